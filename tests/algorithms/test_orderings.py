"""More freedom never gives less, on any channel."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import hbf_algorithms as hbf

pytestmark = pytest.mark.slow

ALLOWED = 0.1
WIRINGS = ("connected", "full", "subarray")
PHASE = {"analog": "phase"}
DIGITAL = {"su": "su_digital_svd", "mu": "mu_digital_opt"}


def seeded(examples):
    return settings(max_examples=examples, deadline=None, derandomize=True, database=None)


@st.composite
def hard_links(draw, count, **band):
    """Users who share their paths, or of whom two are equal."""
    has_twins, seed = draw(st.booleans()), draw(st.integers(0, 2**31))
    sizes = {"n_rx": draw(st.sampled_from([4, 2])), "n_tx": draw(st.sampled_from([16, 32, 8]))}
    users = "independent" if has_twins else "shared_paths"
    H = hbf.ula_channel(count, users=users, seed=seed, **sizes, **band)
    if has_twins:
        H[..., 1, :] = H[..., 0, :]
    return H, draw(st.sampled_from([20, 30, 10, 0, -10]))


def check_orderings(system, link, amplitudes, bits):
    """Each list runs from most freedom to least."""
    H, snr_db = link
    band = {"wideband": H.ndim == 4}
    rates = np.array(
        [
            hbf.design(H, f"{system}_{wiring}_opt", snr_db, phase_bits=b, **own, **band).rate
            for wiring, own, b in itertools.product(WIRINGS, amplitudes, bits)
        ]
    ).reshape(len(WIRINGS), len(amplitudes), len(bits), -1)
    assert (rates <= hbf.design(H, DIGITAL[system], snr_db, **band).rate + ALLOWED).all()
    for axis in range(3):
        assert (rates - np.minimum.accumulate(rates, axis=axis)).max() <= ALLOWED


@pytest.mark.parametrize("system", DIGITAL)
@seeded(10)
@given(hard_links(8))
def test_continuous_hardware_is_ordered(system, link):
    check_orderings(system, link, [{}, PHASE], [None])


@pytest.mark.parametrize("system", DIGITAL)
@seeded(6)
@given(hard_links(2), st.sampled_from([(2, 2), (1, 10), (3, 20)]))
def test_discrete_hardware_is_ordered(system, link, steps):
    attenuators = dict(zip(("attenuator_step_db", "attenuator_range_db"), steps, strict=True))
    check_orderings(system, link, [{}, attenuators, PHASE], [None, 3, 2, 1])


@seeded(4)
@given(hard_links(2, n_subcarriers=4))
def test_wideband_hardware_is_ordered(link):
    check_orderings("mu", link, [{}, PHASE], [None, 1])


@seeded(10)
@given(hard_links(5, n_subcarriers=8))
def test_a_digital_band_beats_its_subcarriers_alone(link):
    H, snr_db = link
    alone = hbf.design(H, "mu_digital_opt", snr_db).rate.mean(axis=1)
    assert (hbf.design(H, "mu_digital_opt", snr_db, wideband=True).rate >= alone - 1e-3).all()


@pytest.mark.parametrize("system", DIGITAL)
@pytest.mark.parametrize("hardware", [PHASE, {"phase_bits": 1}])
@seeded(6)
@given(hard_links(5))
def test_two_connected_chains_for_each_stream_equal_digital(system, hardware, link):
    H, snr_db = link
    result = hbf.design(H, f"{system}_connected_opt", snr_db, n_rf=2 * H.shape[1], **hardware)
    assert_allclose(result.rate, hbf.design(H, DIGITAL[system], snr_db).rate, atol=1e-3, rtol=0)


def test_channels_on_which_local_optima_mislead():
    shared = hbf.ula_channel(30, users="shared_paths")
    assert hbf.design(shared, "mu_connected_opt", 20, n_rf=8, **PHASE).rate.mean() > 30.305
    connected, full = (hbf.design(shared, f"mu_{w}_opt", 20, **PHASE).rate for w in WIRINGS[:2])
    assert (connected >= full - ALLOWED).all()
    apart = hbf.ula_channel(16, n_tx=32, users="independent", seed=5)
    narrow = {"attenuator_step_db": 2, "attenuator_range_db": 2}
    assert hbf.design(apart, "mu_subarray_opt", 20, **narrow).rate.mean() >= 23.83
    band = hbf.ula_channel(10, n_tx=16, users="shared_paths", n_subcarriers=16)
    assert hbf.design(band, "mu_digital_opt", 20, wideband=True).rate.mean() >= 24.165


@pytest.mark.parametrize("name", ["mu_subarray_opt", "mu_full_opt", "su_full_opt"])
def test_a_given_design_that_fits_the_hardware_is_never_lost(name):
    H = hbf.ula_channel(8, n_tx=32, users="shared_paths", seed=5)
    start = hbf.design(H, name, 20, phase_bits=2, **PHASE)
    richer = {"phase_bits": 3, "attenuator_step_db": 2, "attenuator_range_db": 2}
    assert (hbf.design(H, name, 20, init=start.precoder, **richer).rate >= start.rate - 1e-3).all()


@pytest.mark.parametrize("name", ["mu_digital_wmmse", "mu_full_wmmse", "mu_wmmse_ei"])
@pytest.mark.parametrize("second", [1, 1j, 1 + 1e-9, 0.999])
def test_of_two_equal_users_one_is_served(name, second):
    H = np.array([[1, 1j], [second, second * 1j]])
    assert hbf.design(H, name, 20).rate == pytest.approx(np.log2(1 + 200), abs=1e-4)


@pytest.mark.parametrize("name", [name for name in hbf.ALGORITHMS if name.endswith("_wmmse")])
def test_wmmse_says_converged_only_at_a_peak(name):
    H = hbf.ula_channel(32, users="shared_paths")
    seen = set()
    for snr_db in (-10, 40):
        result = hbf.design(H, name, snr_db)
        climb = hbf.design(H, name.replace("wmmse", "opt"), snr_db, init=result.precoder)
        gain = climb.rate - result.rate
        assert (gain[result.status == hbf.Status.CONVERGED] < 0.03).all()
        assert (gain[result.status == hbf.Status.STALLED] > 0.01).all()
        seen |= set(result.status.tolist())
    assert seen >= {hbf.Status.CONVERGED, hbf.Status.STALLED}
