"""Counted bit errors, against closed forms and a plain simulation of the whole link."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import erfc

import hbf_algorithms as hbf
from benchmarks.bit_errors import plain_bit_error_rate

N = 40_000


def closed_form(sinr, qam):
    """Cho and Yoon, IEEE Trans. Commun., 2002, equations 14 and 16."""
    L, total = int(qam**0.5), 0
    for k in range(1, int(np.log2(L)) + 1):
        for i in range(int((1 - 2.0**-k) * L)):
            weight = (-1) ** (i * 2 ** (k - 1) // L) * (
                2 ** (k - 1) - int(i * 2 ** (k - 1) / L + 0.5)
            )
            total += weight * erfc((2 * i + 1) * np.sqrt(1.5 * sinr / (qam - 1))) / L
    return total / np.log2(L)


def assert_within_sampling_error(found, expected, bits):
    assert (np.abs(found - expected) <= 6 * np.sqrt(expected / bits) + 3 / bits).all()


@pytest.mark.parametrize(("qam", "snr_db"), [(4, -20), (4, -8), (16, -3), (64, 3), (256, 10)])
@pytest.mark.parametrize("band", [{}, {"n_subcarriers": 3}])
@pytest.mark.parametrize("name", ["su_digital_svd", "mu_digital_zf"])
def test_streams_that_do_not_interfere_follow_the_closed_form(qam, snr_db, band, name):
    H = hbf.ula_channel(4, users="independent" if name[0] == "m" else None, **band) * 1e-5
    result = hbf.design(H, name, snr_db + 100, wideband=bool(band))
    sinr = (np.abs(H @ result.precoder) ** 2).sum(axis=-2).reshape(4, -1) * 10 ** (10 + snr_db / 10)
    is_on = sinr > 1e-12
    assert is_on.any(axis=1).all()
    assert not is_on.all() or snr_db > -20  # water-filling has switched streams off
    expected = (closed_form(sinr, qam) * is_on).sum(axis=1) / is_on.sum(axis=1)
    found = hbf.bit_error_rate(H, result, snr_db + 100, qam, N)
    assert_within_sampling_error(found, expected, N * np.log2(qam) * is_on.sum(axis=1))


@pytest.mark.parametrize(
    ("name", "snr_db", "given"),
    [
        ("mu_mrt", 40, {}),
        ("su_omp", -5, {"receiver": "connected", "n_rf": 2, "rx_digital": "fitted"}),
        ("su_sic", 5, {}),
        ("mu_hybrid_bd", 20, {"rx_per_user": 2, "receiver": "connected", "nmse_db": -5}),
    ],
)
def test_with_interference_it_agrees_with_a_simulation_at_the_antennas(name, snr_db, given):
    H = hbf.rayleigh_channel(3, n_tx=16)
    result = hbf.design(H, name, snr_db, **given)
    expected = plain_bit_error_rate(H, result, snr_db, 16, N)
    assert expected.max() > 1e-3
    assert_within_sampling_error(hbf.bit_error_rate(H, result, snr_db, 16, N), expected, N * 4)


def test_a_stream_that_wmmse_lets_decay_carries_no_bits():
    H = hbf.ula_channel(20, users="independent") * np.array([1, 1, 1e-2, 1e-2])[:, None]
    for name in ("mu_full_wmmse", "mu_full_opt"):
        assert hbf.bit_error_rate(H, hbf.design(H, name, 5), 5, 4, 2000).max() < 0.05


def test_a_near_user_who_needs_hardly_any_power_is_counted():
    H = hbf.ula_channel(3, n_rx=2, users="independent") * np.array([[1e3], [1]])
    result = hbf.design(H, "mu_digital_opt", -10, objective="max_min")
    assert_array_equal(hbf.METRICS["bits_per_use"].measure(hbf.Measured(result, H, 0), qam=16), 8)


def test_a_channel_depends_on_its_number_and_the_seed_alone():
    H = hbf.ula_channel(6).reshape(2, 3, 4, 64)
    result = hbf.design(H, "su_full_opt", -10)
    whole = hbf.bit_error_rate(H, result, -10, n_symbols=3000)
    assert whole.shape == (2, 3)
    assert_allclose(hbf.bit_error_rate(H[1, 1], result[1, 1], -10, 16, 3000, first=4), whole[1, 1])
    assert (hbf.bit_error_rate(H, result, -10, n_symbols=3000, seed=1) != whole).any()


def test_a_zero_channel_gets_half_of_its_bits_wrong():
    H = np.zeros((4, 8))
    assert abs(hbf.bit_error_rate(H, hbf.design(H, "su_analog", 0), 0) - 0.5) < 0.01


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"qam": 8}, "qam must be 4"),
        ({"qam": "16"}, "qam must be 4"),
        ({"n_symbols": 0}, "n_symbols"),
        ({"H": np.ones((3, 4, 64))}, "result is for channels"),
        ({"result": np.ones((64, 4))}, "what design"),
    ],
)
def test_bad_input_is_named(changes, message):
    H = hbf.ula_channel(2)
    given = {"H": H, "result": hbf.design(H, "su_analog", 0), "snr_db": 0}
    with pytest.raises(ValueError, match=message):
        hbf.bit_error_rate(**given | changes)
