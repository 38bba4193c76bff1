"""Hybrid receivers: published rates, the rate behind a combiner, and the search of both ends."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import orth
from scipy.optimize import minimize

import hbf_algorithms as hbf
from hbf_algorithms.beamformers.search import tuning
from tests import plain
from tests.algorithms.links import PUBLISHED, SNRS, STORED, paths_of, rebuilt

CASES = PUBLISHED["cases"]
SOHRABI = {"water_filling": False}
METHODS = {
    "svd_equal": ("su_digital_equal", {}),
    "omp_fit": ("su_omp", {"rx_target": "svd"}),
    "omp_mmse": ("su_omp", {}),
    "steering": ("su_steering", {}),
    "steering_gain": ("su_steering", {"pick": "gain"}),
    "pe_altmin": ("su_pe_altmin", {}),
    "mo_altmin": ("su_mo_altmin", {}),
    "pc_altmin": ("su_pc_altmin", {}),
    "sohrabi_yu_fc": (
        "su_sohrabi_yu",
        SOHRABI | {"architecture": "connected", "relative_tolerance": 1e-3},
    ),
    "sohrabi_yu_pc": ("su_sohrabi_yu", SOHRABI | {"max_iterations": 20, "tolerance": 0}),
}
HYBRID = [
    name for name, each in hbf.ALGORITHMS.items() if not (each.multi_user or each.is_reference)
]
SEARCHES = ["su_connected_opt", "su_full_opt", "su_subarray_opt"]
WIRINGS = ["connected", "partial"]


def rates(case, name, **options):
    band, streams = case.split("_")
    link = {"n_rf": 4, "n_rf_rx": 4, "n_streams": int(streams), "wideband": band == "wide"}
    H = rebuilt(band)
    return np.array([hbf.design(H, name, snr, **link, **options).rate for snr in SNRS])


def whitened_rate(H, V, W, snr_db):
    """log det behind W, from the noise's own covariance."""
    W = orth(W) @ np.triu(np.ones((np.linalg.matrix_rank(W),) * 2))  # full rank, not orthogonal
    G, noise = W.conj().T @ H @ V, W.conj().T @ W * 10 ** (-snr_db / 10)
    return np.linalg.slogdet(np.eye(len(G)) + np.linalg.solve(noise, G @ G.conj().T))[1] / np.log(2)


@pytest.mark.parametrize(
    ("case", "method"), [(c, m) for c in CASES for m in CASES[c]["methods"] if m in METHODS]
)
def test_published_rates_are_reproduced_from_the_same_starts(case, method):
    (name, options), band = METHODS[method], case.split("_")[0]
    wiring, has = "partial" if "pc" in method else "full", hbf.ALGORITHMS[name].options
    options = options | {"receiver": wiring.replace("full", "connected")}
    if "paths" in has:
        options["paths"] = paths_of(band)
    if "init_phases" in has:
        options["init_phases"] = np.atleast_3d(STORED[f"{band}_phase_tx_{wiring}"])
        options["init_phases_rx"] = np.atleast_3d(STORED[f"{band}_phase_rx_{wiring}"])
    if "altmin" in method:
        options |= {"tolerance": 0.1 / 8 if band == "wide" else 1e-3, "max_iterations": 10_000}
    published = CASES[case]["methods"][method]
    best = published.get("rates_best_digital_combiner", published["rates"])
    assert_allclose(rates(case, name, **options), best, atol=1e-5, rtol=0)
    if best != published["rates"]:
        fitted = rates(case, name, rx_digital="fitted", **options)
        assert_allclose(fitted, published["rates"], atol=1e-5, rtol=0)


@pytest.mark.parametrize("case", ["narrow_4", "narrow_2", "wide_4", "wide_2"])
@pytest.mark.parametrize(
    ("name", "receiver", "wiring"),
    [
        ("su_connected_opt", "connected", "fully_connected"),
        ("su_full_opt", "partial", "partially_connected"),
    ],
)
def test_the_search_reaches_the_best_known_means(case, name, receiver, wiring):
    found = rates(case, name, receiver=receiver, analog="phase")
    assert (
        found.mean(axis=1) > np.array(CASES[case]["joint_search"][wiring]["mean_rate"]) - 0.03
    ).all()
    assert (found <= np.array(CASES[case]["digital_water_filling"]["rates"]) + 1e-8).all()


@pytest.mark.parametrize("receiver", WIRINGS)
@pytest.mark.parametrize("name", HYBRID)
def test_the_weights_fit_the_receiver_and_give_the_rate(name, receiver):
    H = hbf.clustered_channel(4, n_rx=8, n_tx=16) * np.array([1, 1, 1e-6, 0])[:, None, None]
    H[1, 1:] = H[1, :1]  # rank one
    snrs = [-20, 40, 130, 0]
    result = hbf.design(H, name, snrs, n_rf=2, receiver=receiver, n_rf_rx=4)
    assert result.status[3] == hbf.Status.DEGENERATE_CHANNEL
    assert_allclose(np.linalg.norm(result.rx_analog, axis=1), np.ones((4, 4)))
    if receiver == "partial":
        assert not (result.rx_analog * (1 - np.eye(4).repeat(2, axis=0))).any()
    if not hbf.ALGORITHMS[name].free_amplitudes:
        assert np.ptp(np.abs(result.rx_analog[result.rx_analog != 0])) < 1e-12
    for h, V, B, M, snr_db, rate, log_det in zip(
        H[:3],
        result.precoder,
        result.rx_analog,
        result.combiner,
        snrs,
        result.rate,
        result.log_det_rate,
        strict=False,
    ):
        assert log_det == pytest.approx(whitened_rate(h, V, B, snr_db), abs=1e-7)
        assert_allclose(orth(B) @ orth(B).conj().T @ M, M, atol=1e-9 * np.abs(M).max())
        gains, noise = np.abs(M.conj().T @ h @ V) ** 2, 10 ** (-snr_db / 10)
        rest = (gains * (1 - np.eye(len(gains)))).sum(axis=1) + noise * (np.abs(M) ** 2).sum(axis=0)
        sinr = np.diag(gains) / np.maximum(rest, 1e-300)
        assert rate == pytest.approx(np.log2(1 + sinr).sum(), abs=1e-7)


@pytest.mark.parametrize("receiver", WIRINGS)
@pytest.mark.parametrize("name", SEARCHES)
def test_steps_hold_at_both_ends_and_refining_pays(name, receiver):
    H = hbf.clustered_channel(4, n_rx=8, n_tx=16, n_subcarriers=2)
    steps = {"phase_bits": 2, "attenuator_step_db": 3, "attenuator_range_db": 6}
    link = {"n_rf": 2, "receiver": receiver, "wideband": True}
    result = hbf.design(H, name, 5, **link, **steps)
    for matrix in (result.analog, result.rx_analog):
        weights = (matrix / np.abs(matrix).max(axis=1, keepdims=True))[matrix != 0]
        assert_allclose((weights / np.abs(weights)) ** 4, 1, atol=1e-9)
        assert set(np.round(-20 * np.log10(np.abs(weights)), 6)) <= {0, 3, 6}
    assert (result.rate > hbf.design(H, name, 5, refine=False, **link, **steps).rate).all()
    assert (result.rate < hbf.design(H, name, 5, **link).rate).all()


@pytest.mark.parametrize("snr_db", [-20, 40])
@pytest.mark.parametrize("options", [{"n_rf": 2}, {"n_rf": 4, "analog": "phase"}])
def test_connected_ends_with_enough_freedom_reach_the_capacity(options, snr_db):
    H = hbf.clustered_channel(10, n_rx=16)
    found = hbf.design(H, "su_connected_opt", snr_db, n_streams=2, receiver="connected", **options)
    assert_allclose(
        found.rate, hbf.design(H, "su_digital_svd", snr_db, n_streams=2).rate, atol=1e-7
    )


@pytest.mark.parametrize("receiver", WIRINGS)
@pytest.mark.parametrize("name", SEARCHES)
def test_both_ends_ignore_scale_and_batch_and_trace_their_rate(name, receiver):
    H, link = hbf.clustered_channel(5, n_rx=8, n_tx=16), {"n_rf": 2, "receiver": receiver}
    result = hbf.design(H, name, 10, analog="phase", trace=True, **link)
    alone = hbf.design(H[3] * 1e-5, name, 110, analog="phase", **link)
    assert alone.rate == pytest.approx(result.rate[3], abs=1e-9)
    assert_allclose(result.trace[:, -1], result.rate, atol=1e-4)


@pytest.mark.parametrize("name", SEARCHES)
def test_comparing_starts_on_a_sample_of_the_band_loses_little(name, monkeypatch):
    H, link = (
        hbf.clustered_channel(4, n_rx=4, n_tx=16, n_subcarriers=32),
        {"n_rf": 2, "wideband": True},
    )
    sampled = hbf.design(H, name, 0, receiver="partial", analog="phase", **link)
    monkeypatch.setattr(tuning, "SAMPLED_SUBCARRIERS", 32)
    whole = hbf.design(H, name, 0, receiver="partial", analog="phase", **link)
    assert sampled.rate.mean() > whole.rate.mean() - 0.01


def test_coarse_steps_keep_the_order_of_hardware():
    H = hbf.clustered_channel(12, n_rx=8, n_tx=16, seed=5)
    link = {"n_rf": 2, "receiver": "partial", "analog": "phase"}
    most, *simpler = (
        hbf.design(H, name, 20, phase_bits=bits, **link).rate
        for name, bits in [("su_full_opt", 2), ("su_full_opt", 1), ("su_subarray_opt", 2)]
    )
    assert (most > np.max(simpler, axis=0) - 1e-4).all()


def matched(H, snr_db):
    V = H.conj().T[:, :2]
    return V / np.linalg.norm(V)


@pytest.mark.parametrize("receiver", WIRINGS)
def test_a_users_precoder_gets_the_best_combiner(receiver):
    H, rng = hbf.clustered_channel(3, n_rx=4, n_tx=9), np.random.default_rng(0)
    link = {"n_rf": 2, "receiver": receiver, "analog": "phase"}
    with pytest.warns(UserWarning, match="treated as fully digital|unitary transformation"):
        result = hbf.design(H, hbf.custom_algorithm(matched), 5, **link)
    mask = np.eye(2).repeat(2, axis=0) if receiver == "partial" else np.ones((4, 2))

    def loss(angles, h):
        Q = orth(mask * np.exp(1j * angles.reshape(4, 2)))
        return -plain.rate(Q.conj().T @ h, matched(h, 5), 10**-0.5, False)

    for h, V, rate in zip(H, result.precoder, result.rate, strict=True):
        assert_allclose(V, matched(h, 5), atol=1e-12)
        best = max(-minimize(loss, rng.uniform(0, 7, 8), args=(h,)).fun for _ in range(8))
        assert rate == pytest.approx(best, abs=1e-3)


def test_a_paired_combiner_has_the_steps_that_were_asked_for():
    def mine(H, snr_db, analog="phase", phase_bits=2):
        return matched(H, snr_db)

    H = hbf.clustered_channel(3, n_rx=8)
    B = hbf.design(H, hbf.custom_algorithm(mine), 5, n_rf=2, receiver="connected").rx_analog
    assert_allclose((B * 8**0.5) ** 4, 1, atol=1e-9)


def test_a_combiner_designed_for_an_estimate_is_scored_on_the_truth():
    H, guess = hbf.clustered_channel(2, n_rx=8, n_tx=16)
    link = {"n_rf": 2, "receiver": "partial"}
    result = hbf.design(H, "su_full_wmmse", 5, estimate=guess, **link)
    assert_allclose(result.rx_analog, hbf.design(guess, "su_full_wmmse", 5, **link).rx_analog)
    assert result.log_det_rate == pytest.approx(
        whitened_rate(H, result.precoder, result.rx_analog, 5)
    )


def test_references_stay_digital_with_the_links_streams():
    H = hbf.clustered_channel(2, n_rx=8)
    result = hbf.design(H, "su_digital_svd", 0, n_rf=4, receiver="partial", n_rf_rx=2)
    assert result.rx_analog is None
    assert_allclose(result.rate, hbf.design(H, "su_digital_svd", 0, n_streams=2).rate)


def test_a_planar_array_gets_a_planar_grid():
    H, link = hbf.clustered_channel(20, n_clusters=2, n_rays=1), {"n_rf": 2}
    linear, planar, true = (
        hbf.design(H, "su_omp", 10, **link, **options).rate.mean()
        for options in (
            {},
            {"tx_shape": [8, 8]},
            {"paths": hbf.channel_paths("clustered", 20, n_clusters=2, n_rays=1)},
        )
    )
    assert true == pytest.approx(hbf.design(H, "su_digital_equal", 10, **link).rate.mean())
    assert linear < planar
    assert planar > true - 0.2


def test_a_users_function_gets_one_channels_paths():
    def strongest(H, snr_db, paths):
        assert paths.gain.all()
        return paths.tx_response[:, [np.abs(paths.gain).argmax()]] / 8

    H, paths = hbf.nyusim_channel(6), hbf.channel_paths("nyusim", 6)
    theirs = hbf.design(H, hbf.custom_algorithm(strongest), 110, n_streams=1, paths=paths)
    assert_allclose(theirs.rate, hbf.design(H, "su_steering", 110, paths=paths, pick="gain").rate)


def test_a_users_own_parameter_called_receiver_stays_theirs():
    def mine(H, snr_db, receiver="zf"):
        assert receiver == "mmse"
        return matched(H, snr_db)

    result = hbf.design(hbf.ula_channel(1), hbf.custom_algorithm(mine), 0, n_rf=2, receiver="mmse")
    assert result.rx_analog is None


@pytest.mark.parametrize(
    ("receiver", "chains", "weights"), [("digital", 8, 0), ("connected", 2, 16), ("partial", 2, 8)]
)
def test_the_power_model_can_count_the_receiver(receiver, chains, weights):
    request = hbf.check_design("su_full_opt", n_rx=8, n_tx=16, n_rf=2, receiver=receiver)
    more = request.watts(hbf.PowerModel(count_receivers=True)) - request.watts(hbf.PowerModel())
    assert more == pytest.approx(8 * 0.02 + chains * 0.25 + weights * 0.015 + 0.2)


@pytest.mark.parametrize(
    ("name", "settings", "message"),
    [
        ("su_full_opt", {"receiver": "partial", "n_rf_rx": 4}, "n_rx=6 .* one of 1, 2, 3, 6"),
        ("su_full_opt", {"receiver": "partial", "n_rf_rx": 1, "n_streams": 2}, "at the receiver"),
        ("su_subarray_opt", {"receiver": "connected", "n_rf_rx": 1}, "at the receiver"),
        ("su_full_opt", {"receiver": "connected", "n_streams": 3}, "got n_rf=2"),
        ("su_full_opt", {"receiver": "connected", "n_rf_rx": 7}, "more than the n_rx=6"),
        ("su_full_opt", {"receiver": "full"}, "digital.*connected.*partial"),
        ("mu_full_opt", {"receiver": "connected"}, "each user .* has one"),
        ("su_steering", {"pick": "gain"}, "needs the true path angles"),
        ("su_omp", {"paths": True}, "channel_paths"),
        ("su_omp", {"paths": hbf.channel_paths("ula", 3)}, "same settings"),
        ("su_omp", {"tx_shape": [3, 3]}, "does not have n_tx=16"),
    ],
)
def test_what_does_not_fit_is_named(name, settings, message):
    with pytest.raises(ValueError, match=message):
        hbf.design(np.ones((6, 16)), name, 0, n_rf=2, **settings)


@pytest.mark.parametrize(
    ("name", "settings"),
    [
        ("su_full_opt", {"n_rf_rx": 2}),
        ("su_omp", {"rx_target": "svd"}),
        ("su_omp", {"rx_shape": [2, 2]}),
        ("su_steering", {"rx_shape": [2, 2]}),
    ],
)
def test_settings_of_a_missing_combiner_are_reported(name, settings):
    with pytest.warns(UserWarning, match="has no effect"):
        hbf.design(hbf.ula_channel(1), name, 0, **settings)
