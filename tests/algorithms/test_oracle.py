"""Agreement with the plain NumPy oracle and with the rates of published codes."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import brentq

import hbf_algorithms as hbf
from tests import plain
from tests.algorithms.peers import PUBLISHED, SNRS, STORED, channels_for, noise

FULL_START = {"init_phases": STORED["init_phase_full"]}
PARTIAL_START = {"init_phases": STORED["init_phase_partial"][..., None]}
TWENTY_EQUAL = {"max_iterations": 20, "tolerance": 0, "water_filling": False}


def joint_rates(name, **options):
    results = [hbf.design(channels_for(name), name, snr, **options) for snr in SNRS]
    return np.array([r.rate if r.log_det_rate is None else r.log_det_rate for r in results])


@pytest.mark.parametrize(
    ("name", "options", "published"),
    [
        ("su_digital_svd", {}, "su_digital_wf"),
        ("mu_digital_zf", {}, "mu_zf_wf"),
        ("mu_subarray_zf", {}, "mu_subarray_zf_wf"),
        ("mu_rzf", {}, "mu_rzf_wf"),
        ("su_omp", {"departure_angles": STORED["su_aod"]}, "su_omp"),
        ("su_pe_altmin", FULL_START, "su_pe_altmin"),
        ("su_mo_altmin", FULL_START, "su_mo_altmin"),
        ("su_pc_altmin", PARTIAL_START, "su_pc_altmin"),
        ("su_sic", {}, "su_sic"),
        ("su_sic", {"analog": "amplitude_phase"}, "su_sic_amplitude"),
        ("su_sohrabi_yu", PARTIAL_START | TWENTY_EQUAL, "su_pc_sohrabi_yu"),
    ],
)
def test_published_rates_are_reproduced(name, options, published):
    assert_allclose(joint_rates(name, **options), PUBLISHED[published], atol=1e-6, rtol=0)


def test_mrt_is_water_filled_exactly():
    rates = joint_rates("mu_mrt")
    for snr_db, row in zip(SNRS, rates, strict=True):
        for h, rate in zip(STORED["mu"], row, strict=True):
            gains = np.linalg.norm(h, axis=1) ** 2
            V = h.conj().T * np.sqrt(plain.water_fill(gains, noise(snr_db)) / gains)
            assert rate == pytest.approx(plain.rate(h, V, noise(snr_db), True), abs=1e-10)
    # On one channel the published rate is 7e-5 below that of exact water-filling.
    assert (np.abs(rates - PUBLISHED["mu_mrt_wf"]) > 1e-6).sum() == 1


TEN_CONNECTED = FULL_START | {"architecture": "connected", "max_iterations": 10, "tolerance": 0}
NINETEEN = PARTIAL_START | {"max_iterations": 19, "tolerance": 1e-4 / np.log(2)}


@pytest.mark.parametrize(
    ("name", "options", "means"),
    [
        ("su_sic", {"full_power": True}, [2.380, 11.536, 27.195]),
        ("su_sohrabi_yu", TEN_CONNECTED, [4.804, 16.841, 33.739]),
        ("su_wmmse_ei", NINETEEN, [3.822, 13.109, 28.385]),
        ("mu_wmmse_ei", NINETEEN, [3.221, 15.499, 34.636]),
    ],
)
def test_variants_reach_the_means_of_a_separate_implementation(name, options, means):
    assert_allclose(joint_rates(name, **options).mean(axis=1), means, atol=1e-3, rtol=0)


def oracle_traces(name, snr_db):
    H, multi_user = channels_for(name), name[:2] == "mu"
    if "digital" in name:
        return np.array([plain.mu_digital_wmmse(h, noise(snr_db), 5)[1] for h in H])
    solver = plain.full_wmmse if "full" in name else plain.subarray_wmmse
    return np.array([solver(h, noise(snr_db), 4, multi_user, 5)[1] for h in H])


def uncut_solve(Q, B):
    def solution(alpha):
        return np.linalg.solve(Q + alpha * np.eye(len(Q)), B)

    bracket = (1e-9, np.linalg.norm(B))
    return solution(brentq(lambda alpha: np.linalg.norm(solution(alpha)) - 1, *bracket, xtol=1e-20))


@pytest.mark.parametrize("snr_db", SNRS)
@pytest.mark.parametrize(
    "name",
    [
        "su_full_wmmse",
        "su_subarray_wmmse",
        "mu_full_wmmse",
        "mu_subarray_wmmse",
        "mu_digital_wmmse",
    ],
)
def test_wmmse_follows_the_oracle(name, snr_db, monkeypatch):
    H = channels_for(name)
    result = hbf.design(H, name, snr_db, init="matched", max_iterations=5, tolerance=0, trace=True)
    expected = oracle_traces(name, snr_db)
    if name == "su_full_wmmse":
        # The oracle drops eigenvalues below 1e-13 of the largest. While a stream dies out, that
        # alone moves its trace by up to 4e-5 on three channels; there the uncut solve decides.
        monkeypatch.setattr(plain, "power_limited_solve", uncut_solve)
        uncut = oracle_traces(name, snr_db)
        assert_allclose(result.trace, uncut, atol=1e-9, rtol=0)
        cut = np.abs(expected - uncut).max(axis=1) > 1e-7
        assert list(np.flatnonzero(cut)) == {-10: [], 5: [1, 21], 20: [25]}[snr_db]
        expected[cut] = uncut[cut]
    assert_allclose(result.trace, expected, atol=1e-7, rtol=0)
    assert (result.iterations == 5).all()
    assert (result.status == hbf.Status.ITERATION_LIMIT).all()


@pytest.mark.parametrize(("n_rx", "n_tx"), [(3, 15), (5, 35), (7, 21)])
def test_wmmse_follows_the_oracle_at_odd_sizes(n_rx, n_tx):
    H = hbf.ula_channel(3, n_rx=n_rx, n_tx=n_tx, users="independent", n_paths=12)
    expected = [plain.full_wmmse(h, noise(0), n_rx, True, 30)[1] for h in H]
    options = {"init": "matched", "max_iterations": 30, "tolerance": 0, "trace": True}
    assert_allclose(hbf.design(H, "mu_full_wmmse", 0, **options).trace, expected, atol=1e-7, rtol=0)


@pytest.mark.parametrize(("n_rx", "rounds"), [(4, 1), (8, 1), (8, 6)])
def test_transmit_receive_zf_follows_the_oracle(n_rx, rounds):
    H = hbf.ula_channel(10, n_rx=n_rx, n_paths=12)
    expected = [plain.rate(h, plain.su_txrx_zf(h, 0.3, 4, rounds), 0.3, False) for h in H]
    options = {"n_rf": 4, "max_iterations": rounds, "tolerance": 0}
    result = hbf.design(H, "su_txrx_zf", -10 * np.log10(0.3), **options)
    assert_allclose(result.rate, expected, atol=1e-7, rtol=0)
    assert (result.iterations == rounds).all()


def test_analog_is_one_stream_on_the_strongest_mode():
    H = channels_for("su")
    result = hbf.design(H, "su_analog", 5, n_rf=4)
    assert_allclose(result.rate, np.log2(1 + np.linalg.norm(H, 2, axis=(1, 2)) ** 2 / noise(5)))
    assert result.precoder.shape == result.analog.shape == (30, 64, 1)


@pytest.mark.parametrize("name", ["su_subarray_wmmse", "mu_full_wmmse"])
def test_the_combiner_and_the_metrics_are_the_oracle_s(name):
    H, multi_user = 1e-3 * channels_for(name)[0], name[:2] == "mu"
    result = hbf.design(H, name, 65)
    combiner, errors = plain.receiver(H, result.precoder, noise(65), multi_user)
    assert_allclose(result.combiner, combiner, atol=1e-8)
    assert_allclose(result.stream_rates, -np.log2(errors), atol=1e-10)
    assert_allclose(hbf.rate(H, result.precoder, 65, multi_user=multi_user), result.rate)
    expected = plain.log_det_rate(H, result.precoder, noise(65))
    assert_allclose(hbf.log_det_rate(H, result.precoder, 65), expected)


@pytest.mark.parametrize("name", ["su_full_wmmse", "su_subarray_wmmse"])
@pytest.mark.parametrize("snr_db", [-20, 5, 40])
def test_beams_found_in_the_span_of_few_streams_follow_the_oracle(name, snr_db):
    H = hbf.rayleigh_channel(3, n_rx=12, n_tx=48)
    solver = plain.subarray_wmmse if "subarray" in name else plain.full_wmmse
    options = {"init": "matched", "max_iterations": 4, "tolerance": 0, "trace": True}
    for h, trace in zip(H, hbf.design(H, name, snr_db, n_rf=3, **options).trace, strict=True):
        assert_allclose(trace, solver(h, 10 ** (-snr_db / 10), 3, False, 4)[1], atol=1e-6)


@pytest.mark.parametrize("snr_db", [-20, 5, 40])
@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("su_full_wmmse", {}),
        ("mu_full_wmmse", {"user_weights": [1, 2, 3, 0]}),
        ("mu_full_wmmse", {"rx_per_user": 2, "n_rf": 4}),
    ],
)
def test_the_iteration_for_large_arrays_is_that_of_the_lanes(name, options, snr_db, monkeypatch):
    H = hbf.ula_channel(6, n_tx=32, users="independent") * 1e-5
    H[0], H[1, 1], H[2, :, :8], H[3, 1] = 0, 0, 0, 0.9 * H[3, 0] + 0.1 * H[3, 1]
    options = options | {"max_iterations": 12, "tolerance": 0, "trace": True, "init": "matched"}
    in_lanes = hbf.design(H, name, snr_db + 100, **options)
    monkeypatch.setattr("hbf_algorithms.beamformers.wmmse_large.suits_lapack", lambda _: True)
    alone = hbf.design(H, name, snr_db + 100, **options)
    assert_allclose(alone.trace, in_lanes.trace, atol=1e-6)
    assert hbf.design(H[4], name, snr_db + 100, **options).rate == alone.rate[4]
