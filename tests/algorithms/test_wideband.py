"""One analog matrix for many subcarriers."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import hbf_algorithms as hbf
from tests import plain
from tests.algorithms.peers import channels_for, noise

WIDEBAND = [name for name, entry in hbf.ALGORITHMS.items() if entry.wideband]


def selective(name, n_subcarriers=6):
    users = "independent" if name[:2] == "mu" else None
    return hbf.ula_channel(4, n_tx=32, users=users, n_subcarriers=n_subcarriers, beam_squint=True)


@pytest.mark.parametrize("name", WIDEBAND)
def test_a_flat_band_gives_the_narrowband_answer(name):
    H = channels_for(name)[:10]
    narrow = hbf.design(H, name, 5).rate
    assert_array_equal(hbf.design(H[:, None], name, 5, wideband=True).rate, narrow)
    flat = hbf.design(H[:, None].repeat(5, axis=1), name, 5, wideband=True)
    # As published, MO-AltMin's inner steps stop on the gradient's sum over the band, so later.
    stops_elsewhere = "opt" in name or "mo_altmin" in name
    assert_allclose(flat.rate, narrow, atol=1e-3 if stops_elsewhere else 1e-6, rtol=0)


@pytest.mark.parametrize("name", WIDEBAND)
def test_one_analog_matrix_one_budget_and_the_mean_rate(name):
    H, algorithm = selective(name), hbf.ALGORITHMS[name]
    result = hbf.design(H, name, 5, wideband=True, trace=algorithm.traced)
    assert_allclose(result.analog[:, None] @ result.digital, result.precoder, atol=1e-12)
    assert_allclose((np.abs(result.precoder) ** 2).sum(axis=(2, 3)).mean(axis=1), 1)
    for channel, precoder, rate in zip(H, result.precoder, result.rate, strict=True):
        pairs = zip(channel, precoder, strict=True)
        rates = [plain.rate(h, V, noise(5), algorithm.multi_user) for h, V in pairs]
        assert rate == pytest.approx(np.mean(rates))
    if algorithm.traced:
        assert np.diff(result.trace).min() > -1e-9
        assert (result.rate >= result.trace[:, -1] - 1e-8).all()
    assert_array_equal(hbf.design(H[2], name, 5, wideband=True).rate, result.rate[2])


def test_the_digital_reference_water_fills_across_the_band():
    H = selective("su")[0]
    gains = np.linalg.svd(H, compute_uv=False).ravel() ** 2 * len(H)
    expected = np.log2(1 + gains * plain.water_fill(gains, noise(-5)) / noise(-5)).sum() / len(H)
    assert hbf.design(H, "su_digital_svd", -5, wideband=True).rate == pytest.approx(expected)


@pytest.mark.parametrize("stem", ["su_full", "su_subarray", "mu_full", "mu_subarray", "mu_digital"])
def test_the_search_ends_where_wmmse_can_gain_no_more(stem):
    H = selective(stem)
    found = hbf.design(H, f"{stem}_opt", 0, wideband=True)
    polished = hbf.design(H, f"{stem}_wmmse", 0, wideband=True, init=found.precoder)
    assert_allclose(polished.rate, found.rate, atol=2e-3, rtol=0)
    assert found.rate.mean() > hbf.design(H, f"{stem}_wmmse", 0, wideband=True).rate.mean() - 1e-3


def test_hardware_limits_apply_across_the_band():
    H = selective("mu")
    rates = [
        hbf.design(H, "mu_full_opt", 5, wideband=True, **hardware).rate
        for hardware in ({}, {"analog": "phase"}, {"analog": "phase", "phase_bits": 2})
    ]
    assert (np.diff(rates, axis=0) < 0).all()
