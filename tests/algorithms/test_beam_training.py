"""Codebook searches, limited feedback, and users' functions that measure through ``sound``."""

import inspect

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import ks_2samp

import hbf_algorithms as hbf
from hbf_algorithms.beamformers.baselines.feedback import random_vector_quantized
from tests import wide_cases

CONNECTED = {"architecture": "fully_connected"}


def dft(size):
    return np.fft.fft(np.eye(size)) / size**0.5


def kept_gain(H, estimator, slots, snr_db=30, **told):
    """The share of the array gain that a beam towards the estimate gets."""
    found = hbf.estimate_channel(H, estimator, snr_db, slots, **told).estimate
    sizes = np.linalg.norm(found, axis=-1) * np.linalg.norm(H, axis=-1)
    return np.mean((np.abs(np.vecdot(found, H)) / sizes) ** 2)


def inverted(sound, n_tx):
    return sound(dft(n_tx)) @ dft(n_tx).conj().T


@pytest.mark.parametrize("architecture", ["connected", "full"])
def test_the_searches_keep_most_of_the_gain_of_one_path(architecture):
    H = hbf.ula_channel(400, n_rx=1, n_paths=1)
    assert kept_gain(H, "sweep", 16, n_rf=4, architecture=architecture) > 0.72
    assert kept_gain(H, "hierarchical", 16, n_rf=1, architecture=architecture) > 0.65
    assert kept_gain(H, "hierarchical", 32, n_rf=1, phase_bits=3) > 0.85
    users = hbf.ula_channel(100, n_paths=1, users="independent")
    assert kept_gain(users, "hierarchical", 16, architecture=architecture) > 0.65


@pytest.mark.parametrize("shape", [[1, 64], [8, 8], [4, 16]])
def test_a_sweep_picks_the_strongest_beam_of_the_dft(shape):
    H, beams = hbf.rayleigh_channel(20, n_rx=1), np.kron(*map(dft, shape))
    best = beams.T[np.abs(H[:, 0] @ beams).argmax(axis=1)][:, None]
    found = hbf.estimate_channel(H, "sweep", 150, 64, tx_shape=shape)
    assert_allclose(found.estimate, (H @ best.mT) * best.conj(), atol=1e-6)
    assert (found.pilot_slots == 64).all()


def test_a_plane_is_searched_along_both_axes():
    H = hbf.clustered_channel(200, n_rx=1, n_clusters=1, n_rays=1)
    assert kept_gain(H, "hierarchical", 32, tx_shape=[8, 8]) > 0.75
    assert kept_gain(H, "sweep", 16, n_rf=4, tx_shape=[8, 8]) > 0.55  # 0.77 along each axis


def test_a_user_with_several_antennas_keeps_a_beam_for_each_stream():
    H = hbf.ula_channel(30, n_paths=2)
    known = hbf.estimate_channel(H, "sweep", 30, 128, n_rf=2, rx_per_user=4, **CONNECTED)
    perfect, trained = (
        hbf.design(H, "su_digital_svd", 10, n_streams=2, estimate=e).rate for e in (None, known)
    )
    assert trained.mean() > perfect.mean() - 0.5


def test_the_polar_codebook_is_that_of_cui_and_dai():
    """Written out with distances and a wavelength, as in their paper."""
    size, wavelength, nearest_m = 128, wide_cases.LIGHT / 100, 0.5
    x, words = (np.arange(size) - (size - 1) / 2) * wavelength / 2, []
    for s in 1 - 2 * np.arange(1, size + 1) / size:
        first = (size * wavelength / 2) ** 2 * (1 - s**2) / (2 * wavelength * 1.2**2)
        rings = first / np.arange(1, first // nearest_m + 1)
        for r in (2 * (size * wavelength / 2) ** 2 / wavelength, *rings):
            words.append(np.exp(2j * np.pi * (x * s + x**2 * (1 - s**2) / (2 * r)) / wavelength))
    H = hbf.ula_channel(30, n_rx=1, n_tx=size, n_paths=1, frequency_ghz=100, near_field_m=[0.5, 2])
    gains = np.abs(H[:, 0] @ np.transpose(words)) ** 2 / size
    expected = np.mean(gains.max(axis=1) / np.linalg.norm(H[:, 0], axis=1) ** 2)
    assert kept_gain(H, "polar", len(words), 150) == pytest.approx(expected, abs=1e-6)
    assert expected > kept_gain(H, "sweep", size, 150) + 0.1


@pytest.mark.parametrize("bits", [0, 3, 7])
def test_feedback_errs_as_a_random_codebook_does(bits):
    rng, rows = np.random.default_rng(1), hbf.rayleigh_channel(500, n_rx=3, n_tx=3)
    directions = rows / np.linalg.norm(rows, axis=2, keepdims=True)
    words = rng.normal(size=(500, 3, 2**bits, 3, 2)) @ [1, 1j]
    words /= np.linalg.norm(words, axis=3, keepdims=True)
    searched = np.abs(np.vecdot(words, directions[:, :, None])).max(axis=2)
    drawn = random_vector_quantized(rows, bits, 0, np.arange(500))
    assert_allclose(np.linalg.norm(drawn, axis=2), np.linalg.norm(rows, axis=2))
    cosines = np.abs(np.vecdot(drawn, directions)) / np.linalg.norm(rows, axis=2)
    assert ks_2samp(cosines.ravel(), searched.ravel()).pvalue > 0.001


def test_more_feedback_gives_more_rate_whatever_the_batch():
    H = hbf.ula_channel(60, users="independent")
    rates = [
        hbf.design(H, "mu_two_stage", 10, feedback_bits=b).rate for b in (2, 10, 20, 200, None)
    ]
    assert (np.diff(np.mean(rates[:4], axis=1)) > 0.5).all()
    assert_allclose(rates[3], rates[4], atol=1e-5)
    assert hbf.design(H[7], "mu_two_stage", 10, feedback_bits=10, first=7).rate == rates[1][7]
    assert (hbf.design(H, "mu_two_stage", 10, feedback_bits=10, seed=1).rate != rates[1]).all()


@pytest.mark.parametrize("band", [None, 3])
def test_sound_adds_noise_of_the_stated_power_in_the_units_of_h(band):
    H = hbf.ula_channel(40, n_subcarriers=band) * 1e-5
    told = {"wideband": bool(band), **CONNECTED}
    found = hbf.estimate_channel(H, inverted, 110, 20, **told)
    errors = np.abs(found.estimate - H) ** 2
    assert errors.mean() == pytest.approx(1e-11, rel=0.05)
    assert found.error_variance.mean() == pytest.approx(errors.mean())
    assert (found.pilot_slots == 16).all()
    part = hbf.estimate_channel(H[5:7], inverted, 110, 20, first=5, **told)
    assert (part.estimate == found.estimate[5:7]).all()
    assert (
        hbf.estimate_channel(H, inverted, 110, 20, seed=1, **told).estimate != found.estimate
    ).all()


def test_every_slot_has_noise_of_its_own_however_the_calls_are_split():
    heard = []

    def twice(sound, n_tx, step):
        beams = np.ones((n_tx, 8)) / n_tx**0.5
        heard.append(np.hstack([sound(beams[:, i : i + step]) for i in range(0, 8, step)]))
        return np.zeros((4, n_tx))

    slots = [
        hbf.estimate_channel(np.zeros((4, 16)), twice, 0, 8, step=step, **CONNECTED).pilot_slots
        for step in (8, 4, 1)
    ]
    assert slots == [2, 2, 8]
    assert (heard[0] == heard[1]).all() and len(np.unique(heard[2])) == 32


def test_subarrays_measure_side_by_side_in_any_order():
    def mine(sound):
        beams = np.kron(np.eye(4), dft(16))
        return hbf.Estimate(sound(beams) @ beams.conj().T, 1e-9)

    H = hbf.ula_channel(2)
    found = hbf.estimate_channel(H, mine, 90, 16, analog="phase", phase_bits=4)
    assert_allclose(found.estimate, H, atol=1e-3)
    assert (found.error_variance == 1e-9).all()


def test_receive_beams_take_the_slots_that_the_receivers_chains_need():
    def mine(sound, n_tx, n_rx):
        assert sound(dft(n_tx)[:, 0], dft(n_rx)[:, 0]).shape == ()
        return dft(n_rx) @ sound(dft(n_tx), dft(n_rx)) @ dft(n_tx).conj().T

    H, told = hbf.ula_channel(100, n_tx=8), {"n_rf": 4, "rx_per_user": 4, **CONNECTED}
    digital = hbf.estimate_channel(H, mine, 20, 9, **told)
    hybrid = hbf.estimate_channel(H, mine, 20, 9, receiver="connected", n_rf_rx=1, **told)
    assert (digital.pilot_slots[0], hybrid.pilot_slots[0]) == (1 + 2, 1 + 8)
    assert np.mean(np.abs(hybrid.estimate - H) ** 2) == pytest.approx(0.01, rel=0.1)


def test_hearing_every_antenna_of_a_hybrid_receiver_takes_as_long_as_a_basis_of_beams():
    def mine(sound, n_tx):
        return sound(dft(n_tx)) @ dft(n_tx).conj().T

    told = {"n_rf": 4, "rx_per_user": 4, "receiver": "connected", "n_rf_rx": 2, **CONNECTED}
    assert hbf.estimate_channel(hbf.ula_channel(1, n_tx=8), mine, 20, 9, **told).pilot_slots == 4


@pytest.mark.parametrize(
    ("beams", "told", "message"),
    [
        ((np.tile(dft(16), 2),), CONNECTED, "take 8, after 0 .* n_pilots=4"),
        ((2 * dft(16),), CONNECTED, "unit norm, but column 0 has the norm 2"),
        ((dft(16),), {}, "one subarray of 4 .* architecture=fully_connected"),
        ((np.eye(16),), CONNECTED | {"analog": "phase"}, "same modulus"),
        ((dft(16),), CONNECTED | {"phase_bits": 2}, "phase_bits=2"),
        ((dft(16)[:2],), CONNECTED, r"shape \(16, number of beams\)"),
        ((np.nan * dft(16),), CONNECTED, "finite"),
        ((dft(16), dft(4)), CONNECTED, "two users"),
    ],
)
def test_what_the_hardware_cannot_do_is_named_with_its_line(beams, told, message):
    def mine(sound):
        return sound(*beams)

    line = inspect.getsourcelines(mine)[1] + 1
    with pytest.raises(ValueError, match=f"{message}.*test_beam_training.py, line {line}"):
        hbf.estimate_channel(hbf.ula_channel(1, n_tx=16), mine, 10, 4, **told)


@pytest.mark.parametrize(
    ("estimator", "told", "message"),
    [
        (lambda H, snr_db: H, {}, "never sees H"),
        (lambda sound: np.ones(3), {}, r"a channel of shape \(4, 64\)"),
        (lambda sound: np.full((4, 64), np.nan), {}, "NaN"),
        (lambda sound, depth: 0, {}, "needs the option depth"),
        (lambda sound, depth=1: 0, {"dept": 2}, "Did you mean 'depth'"),
        (lambda sound, seed=0: 0, {}, "take a parameter rng"),
        ("sweep", {"depth": 2}, "no option 'depth'"),
        ("sweep", {"analog": "switch"}, "needs phase shifters"),
        ("polar", {}, "fully_connected"),
        ("polar", CONNECTED | {"tx_shape": [8, 8]}, "linear array"),
    ],
)
def test_a_bad_estimator_is_named(estimator, told, message):
    with pytest.raises(ValueError, match=message):
        hbf.estimate_channel(hbf.ula_channel(1), estimator, 10, 4, **told)


@hbf.declare(architecture="analog", analog="phase")
def best_beam(sound, n_tx):
    return dft(n_tx)[:, [np.linalg.norm(sound(dft(n_tx)), axis=0).argmax()]]


@pytest.mark.parametrize("snr_db", [-10, 20])
def test_an_algorithm_meets_the_noise_that_an_estimator_does(snr_db):
    def estimator(sound, n_tx):
        return best_beam(sound, n_tx).conj().T

    H, mine = hbf.ula_channel(20, n_rx=1, n_tx=16), hbf.custom_algorithm(best_beam)
    found = hbf.design(H, mine, 0, n_pilots=20, pilot_snr_db=snr_db, seed=2)
    known = hbf.estimate_channel(H, estimator, snr_db, 20, seed=2)
    assert_allclose(found.precoder, known.estimate.conj().mT, atol=1e-12)
    assert (found.pilot_slots == 16).all()
    assert (hbf.design(H, "su_analog", 0, estimate=known).pilot_slots == 16).all()


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({}, "needs n_pilots"),
        ({"n_pilots": 8}, "too many time slots"),
        ({"n_pilots": 16, "nmse_db": -10}, "measures the channel itself"),
        ({"n_pilots": 64, "receiver": "connected"}, "its own combiner"),
        ({"n_pilots": 16, "receiver": "connected", "optimize_combiner": True}, "never sees H"),
    ],
)
def test_an_algorithm_that_sounds_gets_no_other_knowledge(settings, message):
    with pytest.raises(ValueError, match=message):
        hbf.design(hbf.ula_channel(2, n_tx=16), hbf.custom_algorithm(best_beam), 0, **settings)
