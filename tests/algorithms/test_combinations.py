"""Where features combine: a seeded sample of tests/checker.py, and cases that it has found."""

import collections

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import hbf_algorithms as hbf
from tests import checker

pytestmark = pytest.mark.slow

PHASE = {"analog": "phase"}


def faults(part, count):
    tally, found = collections.Counter(), []
    for number in range(count):
        rng = np.random.default_rng([0, list(checker.PARTS).index(part), number])
        found += [
            (what, checker.code_of(case)) for what, _, case, _ in checker.PARTS[part](rng, tally)
        ]
    return found, tally


def test_random_combinations_are_feasible_and_scored_by_their_definitions():
    found, tally = faults("metrics", 40)
    assert tally["designs"] > 50
    assert found == []


def test_more_freedom_gives_no_less_in_random_combinations():
    """At most 0.1 % of the pairs may fail, which in a sample of this size is none."""
    found, tally = faults("orders", 20)
    assert tally["designs"] > 250
    assert found == []


def test_quantised_subarrays_come_near_the_exact_optimum():
    found, tally = faults("exact", 60)
    assert len(found) <= 0.02 * tally["exact optima"]


def test_no_user_is_switched_off_for_want_of_a_null():
    H = hbf.ula_channel(20, n_rx=2, n_tx=16, users="independent")
    exact = [checker.best_two_subarrays(h * 10**1.5, 2, False)[0] for h in H]
    assert np.mean(exact) == pytest.approx(20.1, abs=0.05)
    assert hbf.design(H, "mu_subarray_opt", 30, phase_bits=2, **PHASE).rate.mean() > 20.0


def test_with_one_bit_the_rate_rises_with_the_snr():
    H = hbf.ula_channel(20, users="independent")
    low, high = (hbf.design(H, "mu_subarray_opt", s, phase_bits=1, **PHASE) for s in (10, 20))
    assert high.rate.mean() >= 15.9
    assert (high.rate >= low.rate).all()
    assert high.rate.mean() > hbf.rate(H, low.precoder, 20, multi_user=True).mean()


def test_with_one_bit_at_both_ends_fully_connected_is_no_worse():
    H = hbf.ula_channel(20, n_rx=4, n_tx=8)
    link = {"n_rf": 2, "phase_bits": 1, "receiver": "partial"} | PHASE
    connected, full = (hbf.design(H, f"su_{w}_opt", 10, **link).rate for w in ("connected", "full"))
    assert (connected >= full - 0.05).all()
    assert connected[19] == pytest.approx(11.68, abs=0.01)  # by enumeration


def test_the_total_limit_is_no_worse_than_one_for_each_antenna():
    H = hbf.ula_channel(3, n_rx=4, n_tx=8, seed=901, n_subcarriers=2, users="independent")
    total, each = (
        hbf.design(H, "mu_subarray_opt", 20, wideband=True, power_limit=limit, **PHASE).rate
        for limit in ("total", "per_antenna")
    )
    assert (total >= each - 0.05).all()


def test_digital_is_no_worse_than_hybrid_under_max_min():
    H = hbf.clustered_channel(1, n_rx=8, n_tx=16, seed=614, rx_per_user=2)[0] * 1e-5
    link = {"rx_per_user": 2, "objective": "max_min", "power_limit": "per_antenna"}
    digital, hybrid = (
        hbf.design(H, name, 140, receiver="partial", **link).user_rates.min()
        for name in ("mu_digital_opt", "mu_connected_opt")
    )
    assert digital >= hybrid - 0.05

    H = hbf.cdl_channel(3, n_rx=8, n_tx=16, seed=835, n_subcarriers=2, rx_per_user=4, profile="D")
    link = {"wideband": True, "rx_per_user": 4, "n_streams": 4, "objective": "max_min"} | PHASE
    digital, hybrid = (
        hbf.design(H, "mu_subarray_opt", 40, receiver=each, phase_bits=3, **link).user_rates.min(1)
        for each in ("digital", "connected")
    )
    assert (digital >= hybrid - 0.05).all()


def test_max_min_levels_users_who_hardly_disturb_each_other():
    H = hbf.ula_channel(
        1, n_rx=2, n_tx=8, seed=205, n_subcarriers=4, users="independent", n_paths=1
    )
    link = {"wideband": True, "user_weights": [4, 1], "objective": "max_min", "phase_bits": 1}
    rates = hbf.design(H[0], "mu_connected_opt", 30, **link, **PHASE).user_rates
    assert np.ptp(rates / [4, 1]) < 0.001


def test_under_a_limit_for_each_antenna_fewer_bits_give_no_more():
    H = hbf.ula_channel(6, n_rx=2, n_tx=8, users="independent")
    link = {"power_limit": "per_antenna"} | PHASE
    rates = [hbf.design(H, "mu_connected_opt", 20, phase_bits=b, **link).rate for b in (1, 2, 3)]
    assert (np.diff(rates, axis=0) >= -0.05).all()


def test_a_tolerance_is_used_as_it_is_given():
    H, link = hbf.ula_channel(4), {"tolerance": 3e-5} | PHASE
    stepped, ideal = (
        hbf.design(H, "su_connected_opt", 10, phase_bits=b, **link) for b in (3, None)
    )
    assert_array_equal(stepped.iterations, ideal.iterations)


def test_few_starts_still_get_their_rounds_of_perturbations():
    H = hbf.ula_channel(40)
    fewer, more = (hbf.design(H, "su_subarray_opt", 20, starts=n).rate.mean() for n in (15, 16))
    assert fewer == pytest.approx(more, abs=0.005)
