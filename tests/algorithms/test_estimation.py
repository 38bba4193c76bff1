"""Estimation from pilots."""

import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose

import hbf_algorithms as hbf
from hbf_algorithms.estimation.random_beams import listen
from hbf_algorithms.estimation.sounding import Sounder
from hbf_algorithms.estimation.training import Training, array_geometry, training_system

# The polar codebook is for a fully connected array only.
WIRING = {name: "connected" if name == "polar" else "full" for name in hbf.ESTIMATORS}
BAND = {"users": "independent", "n_subcarriers": 16}


def nmse_db(estimate, H):
    return 10 * np.log10((np.abs(estimate - H) ** 2).sum() / (np.abs(H) ** 2).sum())


def found_db(H, estimator, snr_db, slots, **options):
    known = hbf.estimate_channel(H, estimator, snr_db, slots, wideband=H.ndim == 4, **options)
    return nmse_db(known.estimate, H)


def heard(H, slots, architecture="full", phase_bits=None):
    unset = dict.fromkeys(["n_rf", "rx_per_user", "receiver", "n_rf_rx"])
    hardware = hbf.Hardware(phase_bits=phase_bits)
    system = training_system(H.shape[1:], hardware, architecture=architecture, **unset)
    sounder = Sounder(Training.of(system, slots), H, 0, np.arange(len(H)))
    return listen(sounder, array_geometry(H.shape[1:], None, None, None))


@pytest.mark.parametrize("snr_db", [10, 20])
def test_gridless_is_as_good_as_known_angles(snr_db):
    H, paths = hbf.ula_channel(40, **BAND), hbf.channel_paths("ula", 40, **BAND)
    S, y = heard(H * 10 ** (snr_db / 20), 8)
    A = paths.tx_response.conj().reshape(40, 64, 4, 5).swapaxes(1, 2)
    fitted = (A @ np.linalg.pinv(S[:, None] @ A) @ y[:, :, 0]).transpose(0, 3, 1, 2)
    known = hbf.estimate_channel(H, "gridless", snr_db, 8, wideband=True)
    found = nmse_db(known.estimate, H)
    assert abs(found - nmse_db(fitted / 10 ** (snr_db / 20), H)) < 1
    assert found < snr_db * -1 - 6
    assert found + 1 < found_db(H, "omp", snr_db, 8) < found_db(H, "ls", snr_db, 8) - 10
    assert known.error_variance.mean() == pytest.approx(
        np.mean(np.abs(known.estimate - H) ** 2), rel=0.2
    )


def test_least_squares_is_the_regularised_inverse_of_what_was_heard():
    H = hbf.rayleigh_channel(3, n_subcarriers=4) * 3
    S, y = heard(H, 10)
    power = (np.abs(H) ** 2).mean(axis=(1, 3))
    gram = (S.conj().mT @ S)[:, None] + np.eye(64) / power[..., None, None]
    expected = np.linalg.solve(gram, S.conj().mT[:, None] @ y[:, :, 0]).transpose(0, 3, 1, 2)
    assert_allclose(
        hbf.estimate_channel(H, "ls", 0, 10, wideband=True).estimate, expected, atol=1e-9
    )


def test_a_digital_array_meets_the_closed_form():
    H = hbf.rayleigh_channel(50)
    assert found_db(H, "ls", 3, 5, architecture="digital") == pytest.approx(
        -10 * np.log10(1 + 5 * 10**0.3), abs=0.15
    )


@pytest.mark.parametrize(
    ("band", "slots", "snr_db"),
    [(None, 8, 10), (None, 16, 30), (16, 8, 20), (4, 16, 20), (16, 1, 0)],
)
def test_without_paths_gridless_falls_back_on_least_squares(band, slots, snr_db):
    H = hbf.rayleigh_channel(12, n_subcarriers=band)
    assert found_db(H, "gridless", snr_db, slots) < found_db(H, "ls", snr_db, slots) + 0.5


@pytest.mark.parametrize("estimator", hbf.ESTIMATORS)
def test_with_no_signal_nothing_is_known(estimator):
    H = hbf.ula_channel(60, users="independent")
    for channel, snr_db in ((H, -200), (0 * H, 20)):
        known = hbf.estimate_channel(channel, estimator, snr_db, 8, architecture=WIRING[estimator])
        assert not known.estimate.any()
        assert_allclose(known.error_variance, (np.abs(channel) ** 2).mean(axis=2))


@pytest.mark.parametrize("estimator", hbf.ESTIMATORS)
@pytest.mark.parametrize("model", ["ula", "rayleigh", "cdl"])
def test_no_estimate_is_worse_than_zero_and_each_knows_its_error(estimator, model):
    H = getattr(hbf, f"{model}_channel")(40, n_tx=32, users="independent", seed=3) * 1e-5
    told = {"architecture": WIRING[estimator]}
    told |= {"tx_shape": [4, 8]} if model == "cdl" and estimator != "polar" else {}
    for slots in (2, 8):
        for snr_db in (-30, -20, -15, -10, -5, 0, 30):
            known = hbf.estimate_channel(H, estimator, snr_db + 100, slots, **told)
            error = np.mean(np.abs(known.estimate - H) ** 2)
            assert nmse_db(known.estimate, H) < 0.2
            assert abs(10 * np.log10(known.error_variance.mean() / error)) < 5


def test_weak_pilots_give_the_rate_of_textbook_least_squares():
    H = hbf.ula_channel(200, users="independent")
    noise = np.random.default_rng(0).normal(size=(*H.shape, 2)) @ [1, 1j] * np.sqrt(10 / 2)
    ours = hbf.estimate_channel(H, "ls", -10, 1, architecture="digital").estimate
    rates = [hbf.design(H, "mu_digital_opt", 5, estimate=e).rate for e in (ours, (H + noise) / 11)]
    assert rates[0].mean() > rates[1].mean() - 0.3  # twice the standard error of the difference


@pytest.mark.parametrize(
    ("shape", "squint"), [(None, None), ([4, 6], None), ([2, 3, 4], 0.2), (None, 0.2)]
)
def test_the_grid_is_seen_as_its_responses_would_be(shape, squint):
    geometry = array_geometry((3, 1, 24), shape, squint, squint and 0.7)
    S = hbf.rayleigh_channel(2, n_rx=5, n_tx=24)
    plain = geometry.through(S, geometry.responses(geometry.grid))
    ratio = geometry.through_grid(S) / plain
    assert_allclose(np.abs(ratio), 1, atol=1e-9)
    assert_allclose(ratio, np.broadcast_to(ratio[:1, :, :1], ratio.shape), atol=1e-9)


@pytest.mark.parametrize(
    ("estimator", "slots", "told"),
    [
        ("gridless", 8, {}),
        ("gridless", 8, {"tx_shape": [64, 64]}),
        ("sweep", 1024, {"architecture": "connected"}),
    ],
)
def test_4096_antennas_need_under_500_mb(estimator, slots, told):
    H = hbf.ula_channel(1, n_tx=4096, users="independent")
    tracemalloc.start()
    try:
        hbf.estimate_channel(H, estimator, 20, slots, **told)
        assert tracemalloc.get_traced_memory()[1] < 500e6
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    ("architecture", "bits", "used"),
    [("full", None, 16), ("subarray", 1, 16), ("connected", 2, 64)],
)
def test_the_beams_are_those_of_the_hardware(architecture, bits, used):
    H = np.zeros((2, 1, 4, 64), complex)
    S, y = heard(H, 6, architecture=architecture, phase_bits=bits)
    support = np.ones((4, 64)) if used == 64 else np.eye(4).repeat(16, axis=1)
    assert_allclose(
        np.abs(S).reshape(2, 6, 4, 64), np.broadcast_to(support / used**0.5, (2, 6, 4, 64))
    )
    assert np.allclose((S[S != 0] * used**0.5) ** (2 ** (bits or 2)), 1) == bool(bits)
    assert np.mean(np.abs(y) ** 2) == pytest.approx(1, abs=0.25)
    fewer = heard(H, 2, architecture=architecture, phase_bits=bits)
    assert (S[:, :8] == fewer[0]).all() and (y[..., :8, :] == fewer[1]).all()


def test_what_it_is_told_of_the_array_is_used():
    planar = hbf.clustered_channel(8, n_rays=1, **BAND)
    assert (
        found_db(planar, "gridless", 20, 8, tx_shape=[8, 8])
        < -26
        < -20
        < found_db(planar, "gridless", 20, 8)
    )
    dual = np.concatenate([planar[..., :32], planar[::, ::-1, :, :32]], axis=-1)
    assert found_db(dual, "gridless", 20, 8, tx_shape=[2, 4, 8]) < -22
    wide = hbf.ula_channel(8, beam_squint=True, bandwidth_mhz=2800, **BAND)
    assert (
        found_db(wide, "gridless", 20, 8, squint=0.1)
        < -26
        < -22
        < found_db(wide, "gridless", 20, 8)
    )
    one = hbf.ula_channel(30)
    assert (
        found_db(one, "gridless", 10, 8, n_rf=4, rx_per_user=4)
        < found_db(one, "gridless", 10, 8) - 2
    )


@pytest.mark.parametrize("estimator", hbf.ESTIMATORS)
@pytest.mark.parametrize("band", [None, 3])
def test_an_estimate_depends_on_neither_its_batch_nor_the_path_loss(estimator, band):
    H = hbf.ula_channel(70, users="independent", n_subcarriers=band)
    H[1, ..., 2, :] = 0
    options = {"wideband": bool(band), "seed": 3, "architecture": WIRING[estimator]}
    whole = hbf.estimate_channel(H, estimator, 15, 6, **options)
    for first, count in ((1, 1), (20, 7), (69, 1)):
        part = hbf.estimate_channel(
            H[first : first + count], estimator, 15, 6, first=first, **options
        )
        assert (part.estimate == whole.estimate[first : first + count]).all()
        assert (part.error_variance == whole.error_variance[first : first + count]).all()
    faint = hbf.estimate_channel(H[:9] * 1e-6, estimator, 135, 6, **options)
    assert_allclose(faint.estimate * 1e6, whole.estimate[:9], atol=1e-6)
    assert_allclose(faint.error_variance * 1e12, whole.error_variance[:9], rtol=1e-5)


@pytest.mark.parametrize("estimator", hbf.ESTIMATORS)
@pytest.mark.parametrize(("n_tx", "n_rf", "slots"), [(1, 1, 1), (2, 1, 3), (4, 4, 9), (16, 1, 1)])
def test_tiny_systems_and_extreme_snrs_stay_finite(estimator, n_tx, n_rf, slots):
    H = hbf.ula_channel(4, n_rx=2, n_tx=n_tx, n_paths=1)
    H[3] = 0
    hardware = {"n_rf": n_rf, "phase_bits": 1, "architecture": WIRING[estimator]}
    known = hbf.estimate_channel(H, estimator, [-20, 40, 150, 0], slots, **hardware)
    assert np.isfinite(known.estimate).all() and (known.error_variance >= 0).all()
    if n_tx == 4 and hbf.ESTIMATORS[estimator].has_random_beams:
        assert nmse_db(known.estimate[2], H[2]) < -100


def test_a_robust_design_counts_the_estimators_own_error_as_noise():
    H = hbf.ula_channel(60)  # users who look alike, for whom nulls are fragile
    known = hbf.estimate_channel(H, "gridless", 10, 12)
    naive, robust = (
        hbf.design(H, "mu_digital_opt", 30, estimate=known, robust=r) for r in (False, True)
    )
    assert (naive.rate == hbf.design(H, "mu_digital_opt", 30, estimate=known.estimate).rate).all()
    shrunk = known.estimate / np.sqrt(1 + 1000 * known.error_variance)[..., None]
    assert_allclose(
        robust.rate, hbf.design(H, "mu_digital_opt", 30, estimate=shrunk).rate, atol=1e-6
    )
    assert robust.rate.mean() > naive.rate.mean() + 1
    with pytest.raises(ValueError, match="two sources"):
        hbf.design(H, "mu_digital_zf", 30, estimate=known, nmse_db=-10)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"n_pilots": 0}, "n_pilots, the pilot length, must be"),
        ({"estimator": "music"}, "ls, omp, gridless"),
        ({"tx_shape": [4, 8]}, "32 antennas, but n_tx=64"),
        ({"n_rf": 3}, "do not divide"),
        ({"architecture": "digital", "phase_bits": 2}, "no phase shifters"),
        ({"squint": 0.1}, "wideband"),
        ({"spacing": 0.7}, "squint"),
        ({"pilot_snr_db": np.nan}, "pilot_snr_db must be"),
        ({"rx_per_user": 3}, "does not divide"),
    ],
)
def test_bad_settings_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        hbf.estimate_channel(
            hbf.ula_channel(1), **{"estimator": "omp", "pilot_snr_db": 0, "n_pilots": 4} | options
        )


@pytest.mark.parametrize("estimator", ["ls", "gridless"])
def test_a_user_who_is_not_heard_does_not_take_the_others_power(estimator):
    H = hbf.ula_channel(3, n_tx=16, users="independent")
    H[:, 1] *= 1e-3
    known = hbf.estimate_channel(H, estimator, 20, 8)
    assert not known.estimate[:, 1].any()
    rates = hbf.design(H, "mu_digital_opt", 10, estimate=known, objective="max_min").user_rates
    assert (np.delete(rates, 1, axis=1) > 1).all()
