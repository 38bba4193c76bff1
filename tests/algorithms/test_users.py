"""Users with several antennas, and their weights."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.linalg import block_diag
from scipy.optimize import minimize

import hbf_algorithms as hbf
from tests.algorithms.users import (
    SNR_GRID,
    USERS,
    WEIGHTS,
    H,
    antenna_loads,
    at_each_snr,
    known,
    user_rates,
)

FOR_GROUPS = [name for name, each in hbf.ALGORITHMS.items() if each.groups]


def design(name, streams=1, **options):
    return hbf.design(
        at_each_snr(H), name, SNR_GRID, rx_per_user=4, n_streams=4 * streams, **options
    )


def stored_paths():
    def responses(angles, size):
        return np.exp(1j * np.pi * np.sin(angles)[..., None, :] * np.arange(size)[:, None])

    arriving = np.array([block_diag(*each) for each in responses(USERS["aoa"], 4)])
    leaving, level = responses(USERS["aod"].reshape(10, 20), 64), np.zeros((10, 20))
    paths = hbf.Paths(USERS["alpha"].reshape(10, 20), leaving, arriving, *[level] * 4)
    return paths.mapped(at_each_snr)


@pytest.mark.parametrize(
    ("published", "name", "streams"),
    [
        ("bd_1", "mu_digital_bd", 1),
        ("bd_2", "mu_digital_bd", 2),
        ("hybrid_bd_1", "mu_hybrid_bd", 1),
        ("hybrid_bd_2", "mu_hybrid_bd", 2),
        ("two_stage_dft", "mu_two_stage", 1),
        ("two_stage_paths", "mu_two_stage", 1),
    ],
)
def test_baselines_match_published_codes(published, name, streams):
    options = {"paths": stored_paths()} if "paths" in published else {}
    behind = design(name, streams, receiver="connected", **options)
    assert_allclose(behind.user_rates, known(published, "user_rates"), atol=1e-6)
    if name != "mu_digital_bd":
        digital = known(published, "rates_digital_receiver")
        assert_allclose(design(name, streams, **options).rate, digital, atol=1e-6)


@pytest.mark.parametrize(
    ("published", "options"), [("phased_zf", {}), ("phased_zf_2bit", {"phase_bits": 2})]
)
def test_phased_zf_matches_its_published_code(published, options):
    result = hbf.design(at_each_snr(H[:, ::4]), "mu_phased_zf", SNR_GRID, **options)
    assert_allclose(result.user_rates, known(published, "user_rates"), atol=1e-6)


def test_phased_zf_water_fills_exactly_where_its_published_code_stops_early():
    result = hbf.design(at_each_snr(H[:, ::4]), "mu_phased_zf", SNR_GRID, water_filling=True)
    assert_allclose(result.rate[1:], known("phased_zf_wf")[1:], atol=1e-6)
    assert_allclose(result.rate[0], known("phased_zf_wf")[0], atol=1e-3)


def test_two_users_who_want_one_beam_get_two():
    twins = np.tile(H[:, :4], (1, 2, 1))
    beams = hbf.design(twins, "mu_two_stage", 10, rx_per_user=4).analog
    assert_allclose(np.vecdot(beams[..., 0], beams[..., 1]), 0, atol=1e-12)


@pytest.mark.parametrize("streams", [1, 2])
def test_zero_forcing_is_block_diagonalisation_behind_the_strongest_modes(streams):
    result = design("mu_digital_zf", streams)
    U = np.linalg.svd(USERS["H"])[0][..., :streams]
    for s, r in itertools.product(range(3), range(10)):
        found = user_rates(H[r], result.precoder[s, r], SNR_GRID[s, 0], 4, block_diag(*U[r]))
        assert found.sum() == pytest.approx(known(f"combiner_first_bd_{streams}")[s, r], abs=1e-6)


@pytest.mark.parametrize(("streams", "weights"), [(1, None), (2, None), (2, WEIGHTS)])
def test_the_digital_search_reaches_the_best_known_rates(streams, weights):
    suffix = f"{streams}{'' if weights is None else '_weighted'}"
    searched, wmmse = (
        design(f"mu_digital_{kind}", streams, user_weights=weights) for kind in ("opt", "wmmse")
    )
    found = searched.user_rates @ (np.ones(4) if weights is None else weights)
    assert (found > known(f"digital_best_{suffix}") - 1e-3).all()
    assert (searched.rate < known("users_sum_capacity")).all()
    found = wmmse.user_rates @ (np.ones(4) if weights is None else weights)
    assert (found.mean(axis=1) > known(f"rwmmse_{suffix}").mean(axis=1)).all()


@pytest.mark.parametrize(
    ("wiring", "streams"), list(itertools.product(["full", "subarray"], [1, 2]))
)
def test_hybrid_designs_are_above_a_separate_wmmse(wiring, streams):
    theirs = np.maximum(*(known(f"grouped_{wiring}_{streams}_{s}") for s in ("zf", "projected")))
    assert (design(f"mu_{wiring}_opt", streams).rate > theirs - 1e-4).all()
    assert ((design(f"mu_{wiring}_wmmse", streams).rate - theirs).mean(axis=1) > -1e-3).all()


@pytest.mark.parametrize("streams", [1, 2])
def test_twenty_rounds_of_subarray_wmmse_match_a_separate_implementation(streams):
    U = np.linalg.svd(USERS["H"])[0][..., :streams]
    rows = (U.conj().mT @ USERS["H"]).reshape(10, 4 * streams, 4 * streams, -1).swapaxes(1, 2)
    beams = np.linalg.pinv(rows).diagonal(axis1=1, axis2=3)
    beams = beams / np.linalg.norm(beams, axis=1, keepdims=True)
    start = np.array([block_diag(*each).T for each in beams.mT])
    result = design("mu_subarray_wmmse", streams, init=start, max_iterations=20, tolerance=0)
    assert_allclose(result.rate, known(f"grouped_subarray_{streams}_zf"), atol=1e-6)


@pytest.mark.parametrize("name", ["full_wmmse", "subarray_wmmse", "full_opt", "subarray_opt"])
def test_the_papers_systems_are_the_two_ends(name):
    channels = USERS["su"][:4]
    alone = hbf.design(channels, f"mu_{name}", 5, rx_per_user=4, n_streams=4)
    assert_allclose(alone.rate, hbf.design(channels, f"su_{name}", 5).rate, atol=1e-9)
    many = hbf.design(channels, f"mu_{name}", 5, rx_per_user=1)
    assert (many.precoder == hbf.design(channels, f"mu_{name}", 5).precoder).all()


@pytest.mark.parametrize("name", FOR_GROUPS)
@pytest.mark.parametrize("receiver", ["digital", "connected", "partial"])
def test_rates_are_those_of_the_weights(name, receiver):
    channels = hbf.ula_channel(3, n_rx=8, n_tx=16, rx_per_user=4, seed=1)
    channels[1, 4:] = 0.9 * channels[1, :4] + 0.1 * channels[1, 4:]
    channels[2, :4] = 0
    streams = 2 if name == "mu_two_stage" else 4
    for snr_db in (-20, 40):
        result = hbf.design(
            channels * 1e-6, name, snr_db + 120, rx_per_user=4, n_streams=streams, receiver=receiver
        )
        assert_allclose(np.linalg.norm(result.precoder, axis=(1, 2)), 1)
        assert_allclose(result.user_rates.sum(axis=1), result.rate)
        assert not result.combiner[:, :4, streams // 2 :].any()
        for each, channel in zip(result, channels, strict=True):
            joint = user_rates(channel, each.precoder, snr_db, 2, each.rx_analog)
            assert each.log_det_rate == pytest.approx(joint.sum(), abs=1e-7)
            if "subarray" not in name:  # the rotation leaves joint decoding nothing to gain
                assert_allclose(each.user_rates, joint, atol=1e-7)


def test_rates_of_any_precoder():
    V = np.random.default_rng(0).normal(size=(64, 8, 2)).view(complex)[..., 0] / 32
    expected = 0
    for k, s in itertools.product(range(4), range(2)):
        G = USERS["H"][0, k] @ V * 10**0.5
        own, others = G[:, 2 * k + s], np.delete(G, 2 * k + s, axis=1)
        whitened = np.linalg.solve(np.eye(4) + others @ others.conj().T, own)
        expected += np.log2(1 + np.vdot(own, whitened).real)
    assert hbf.rate(H[0], V, 10, rx_per_user=4) == pytest.approx(expected)
    assert hbf.log_det_rate(H[0], V, 10, rx_per_user=4) == pytest.approx(
        user_rates(H[0], V, 10, 4).sum()
    )


def test_a_search_of_both_ends_agrees_with_one_of_the_downlink():
    channel = hbf.ula_channel(1, n_rx=6, n_tx=4, rx_per_user=3, seed=2)[0]

    def loss(x):
        A, B = (block_diag(*np.exp(1j * each).reshape(2, -1, 1)) for each in (x[:4], x[4:10]))
        V = A @ x[10:].copy().view(complex).reshape(2, 2)
        return -user_rates(channel, V / np.linalg.norm(V), 5, 2, B).sum()

    starts = np.random.default_rng(0).normal(size=(8, 18)) * 2
    best = -min(minimize(loss, x).fun for x in starts)
    found = hbf.design(
        channel, "mu_full_opt", 5, rx_per_user=3, analog="phase", receiver="connected"
    )
    assert found.rate == pytest.approx(best, abs=1e-3)


@pytest.mark.parametrize(
    "name", ["mu_digital_wmmse", "mu_full_wmmse", "mu_digital_opt", "mu_subarray_opt"]
)
def test_weights_water_fill_users_who_do_not_interfere(name):
    gains, weights = np.array([4.0, 1.0, 2.0]), np.array([1.0, 3.0, 0.0])
    level = (1 + (1 / gains[:2]).sum()) / weights.sum()
    expected = np.log2(np.maximum(weights * level * gains, 1))
    for scale in (1, 1e-9):
        result = hbf.design(
            np.diag(gains**0.5), name, 0, user_weights=scale * weights, tolerance=1e-12, trace=True
        )
        assert_allclose(result.user_rates, expected, atol=1e-4)
        assert result.trace[-1] == pytest.approx(expected @ weights / weights.mean(), abs=1e-6)


@pytest.mark.parametrize("name", ["mu_digital_zf", "mu_digital_bd", "mu_full_wmmse", "mu_full_opt"])
def test_a_flat_band_gives_the_narrowband_rate(name):
    channels = hbf.ula_channel(2, n_rx=4, n_tx=16, rx_per_user=2)
    narrow = hbf.design(channels, name, 0, rx_per_user=2, n_rf=4)
    wide = hbf.design(
        channels[:, None].repeat(3, axis=1), name, 0, rx_per_user=2, n_rf=4, wideband=True
    )
    assert_allclose(wide.rate, narrow.rate, atol=2e-3)


def test_errors_of_an_estimate_follow_each_users_own_power():
    channels = np.ones((1, 4, 4000)) * np.array([1, 3, 1e-3, 3e-3])[:, None]
    errors = np.abs(hbf.noisy_estimate(channels, 0, rx_per_user=2) - channels)[0] ** 2
    assert_allclose(errors.mean(axis=1), [5, 5, 5e-6, 5e-6], rtol=0.06)


@given(
    st.sampled_from(["digital", "connected", "full", "subarray"]),
    st.sampled_from([(1, 1), (2, 1), (2, 2), (4, 2)]),
    st.sampled_from(["digital", "connected", "partial"]),
    st.sampled_from(
        [
            {},
            {"analog": "phase"},
            {"phase_bits": 1},
            {"attenuator_step_db": 3, "attenuator_range_db": 6},
        ]
    ),
    st.sampled_from([None, 2]),
    st.sampled_from([None, [1, 3], [0, 1]]),
    st.sampled_from(["sum_rate", "max_min"]),
    st.sampled_from(["total", "per_antenna"]),
    st.sampled_from([-20, 10, 40]),
)
@settings(max_examples=40, deadline=None, derandomize=True)
@pytest.mark.slow
def test_any_combination_keeps_its_limits(
    wiring, user, receiver, hardware, band, weights, objective, limit, snr_db
):
    rows, streams = user
    hardware = {} if wiring == "digital" else hardware
    channels = hbf.ula_channel(3, n_rx=2 * rows, n_tx=8, rx_per_user=rows, n_subcarriers=band)
    channels[1, ..., :rows, :], channels[2] = 0, 0
    options = {
        "rx_per_user": rows,
        "n_streams": 2 * streams,
        "receiver": receiver if rows > 1 else None,
        "wideband": bool(band),
        "user_weights": weights,
        "objective": objective,
        "power_limit": limit,
        "starts": 8,
    } | hardware
    result = hbf.design(channels, f"mu_{wiring}_opt", snr_db, **options)
    loads = antenna_loads(result, bool(band))
    assert_allclose((loads.max if limit == "per_antenna" else loads.mean)(axis=1)[:2], 1)
    assert limit == "total" or loads.max() < 1 + 1e-9
    assert (result.user_rates[:2, 1] > 0).all() or (
        objective == "sum_rate" and (result.rate[:2] > 0).all()
    )
    capacity = hbf.design(channels, "su_digital_svd", snr_db, wideband=bool(band)).rate
    assert (result.rate <= capacity + 1e-9).all()
    for matrix in [result.analog[0]] * (wiring != "digital"):
        for beam in matrix.T if hardware else ():
            assert hbf.Hardware(**hardware).misfit(beam[beam != 0][None]) is None
    alone = hbf.design(channels[0], f"mu_{wiring}_opt", snr_db, **options)
    assert alone.rate == pytest.approx(result.rate[0], abs=1e-9)


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("mu_full_opt", {"rx_per_user": 3}, "does not divide into users"),
        ("mu_full_opt", {"rx_per_user": 0}, "rx_per_user must be a whole number"),
        ("mu_full_opt", {"rx_per_user": 4, "n_streams": 6}, "does not divide equally among 4"),
        ("mu_digital_zf", {"rx_per_user": 2, "n_streams": 24}, "more than rx_per_user=2"),
        ("mu_full_opt", {"rx_per_user": 4, "n_streams": 8, "n_rf": 4}, "8 streams need"),
        ("mu_full_opt", {"rx_per_user": 4, "user_weights": [1, 2]}, "each of the 4 users"),
        (
            "mu_full_opt",
            {"rx_per_user": 8, "user_weights": [1, -2]},
            "user_weights must be at least 0",
        ),
        ("mu_full_opt", {"rx_per_user": 8, "user_weights": [1, np.nan]}, "finite"),
        ("mu_full_opt", {"rx_per_user": 8, "user_weights": [0, 0]}, "all zero"),
        ("mu_digital_zf", {"rx_per_user": 8, "user_weights": [1, 2]}, "These do: mu_digital_wmmse"),
        ("mu_full_wmmse", {"objective": "max_min"}, "These do: mu_digital_opt"),
        ("mu_full_opt", {"objective": "fair"}, "sum_rate, max_min"),
        ("mu_full_opt", {"power_limit": "each"}, "total, per_antenna"),
        ("mu_full_opt", {"objective": "max_min", "trace": True}, "not for another objective"),
        ("mu_wmmse_ei", {"rx_per_user": 4}, "does not support rx_per_user"),
        ("su_full_opt", {"rx_per_user": 4}, "is for several users"),
        ("su_full_opt", {"objective": "max_min"}, "is for several users"),
        ("mu_two_stage", {"rx_per_user": 4, "n_streams": 8}, "one stream"),
        ("mu_hybrid_bd", {"rx_per_user": 4, "n_rf": 6}, "set n_rf=4"),
        (
            "mu_full_opt",
            {"rx_per_user": 4, "receiver": "partial", "n_rf_rx": 3},
            "rx_per_user=4 antennas",
        ),
    ],
)
def test_bad_settings_are_named(name, options, message):
    with pytest.raises(ValueError, match=message):
        hbf.design(H[0], name, 0, **options)


def test_a_users_function_is_told_of_the_users_and_may_combine_their_antennas():
    def mine(H, snr_db, n_streams, rx_per_user, user_weights=None):
        assert (rx_per_user, user_weights) == (4, [1, 2, 3, 4])
        ours = hbf.design(
            H, "mu_hybrid_bd", snr_db, rx_per_user=4, n_streams=n_streams, receiver="connected"
        )
        return ours.analog, ours.digital, ours.rx_analog

    algorithm = hbf.custom_algorithm(
        mine, multi_user=True, architecture="connected", analog="phase"
    )
    result = design(algorithm, 2, receiver="connected", user_weights=[1, 2, 3, 4])
    assert_allclose(result.user_rates, known("hybrid_bd_2", "user_rates"), atol=1e-6)

    def eavesdropping(H, snr_db):
        return {"precoder": np.eye(64, 4) / 2, "combiner": np.ones((16, 4))}

    with pytest.raises(ValueError, match="block diagonal"):
        design(hbf.custom_algorithm(eavesdropping, multi_user=True))
