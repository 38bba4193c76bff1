"""Max-min, and a power limit for each antenna."""

import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import brentq, minimize

import hbf_algorithms as hbf
from tests.algorithms.users import SNR_GRID, USERS, antenna_loads, at_each_snr, known, user_rates

WIRINGS = ["connected", "full", "subarray"]
HARD = {
    "square": hbf.ula_channel(3, n_tx=4, users="independent", seed=2),
    "alike": hbf.ula_channel(3, n_tx=8, seed=3),
    "unequal": hbf.ula_channel(3, n_tx=8, users="independent") * np.logspace(0, -3, 4)[:, None],
}


def common_rate(H):
    """The exact max-min rate for unit noise and total power, by the fixed point of the uplink."""
    gram, powers = H @ H.conj().T, np.full(len(H), 1 / len(H))
    for _ in range(2000):
        errors = np.linalg.inv(np.eye(len(H)) + powers[:, None] * gram).diagonal().real
        sinrs = 1 / errors - 1
        if np.ptp(sinrs) < 1e-7 * sinrs.max():
            break
        powers = powers / sinrs / (powers / sinrs).sum()
    return np.log2(1 + sinrs.max())


def capacity(H):
    gains = np.linalg.svdvals(H) ** 2
    level = brentq(lambda level: np.maximum(level - 1 / gains, 0).sum() - 1, 0, 2 + 1 / gains[0])
    return np.log2(np.maximum(level * gains, 1)).sum()


def least_bound(optimum, H):
    """For prices of mean 1, the optimum for H / sqrt(price) bounds that under the limit."""

    def bound(x):
        return optimum(H / np.sqrt((x**2 + 1e-9) / (x**2 + 1e-9).mean()))

    return minimize(bound, np.ones(H.shape[1]), options={"eps": 1e-5, "gtol": 1e-4}).fun


@pytest.mark.parametrize("limit", ["total", "per_antenna"])
@pytest.mark.parametrize("name", ["mu_digital_opt", "mu_connected_opt"])
def test_max_min_reaches_the_exact_optima(name, limit):
    result = hbf.design(
        at_each_snr(USERS["mu"]), name, SNR_GRID, objective="max_min", power_limit=limit
    )
    shortfall = known(f"max_min_{limit}") - result.user_rates.min(axis=-1)
    assert (shortfall > -1e-6).all() and (shortfall < 1e-3).all()
    assert (result.status == hbf.Status.CONVERGED).all()


@pytest.mark.parametrize("name", ["su_digital_svd", "su_connected_opt"])
def test_one_user_reaches_the_capacity_with_a_limit_for_each_antenna(name):
    result = hbf.design(at_each_snr(USERS["su"]), name, SNR_GRID, power_limit="per_antenna")
    shortfall = known("su_capacity_per_antenna") - result.rate
    assert (shortfall > -1e-6).all() and (shortfall < 2e-3).all()
    assert antenna_loads(result).max() < 1 + 1e-12


@pytest.mark.parametrize(("case", "snr_db"), list(itertools.product(HARD, [-20, 10, 40])))
def test_hard_channels_reach_their_dual_bounds(case, snr_db):
    H, limited = HARD[case] * 10 ** (snr_db / 20), {"power_limit": "per_antenna"}
    found = hbf.design(H * 1e-6, "mu_digital_opt", 120, objective="max_min").user_rates.min(axis=1)
    exact = np.array([common_rate(each) for each in H])
    assert (np.abs(found - exact) < 2e-3 * np.minimum(exact, 1)).all()
    found = hbf.design(H[0], "mu_digital_opt", 0, objective="max_min", **limited).user_rates.min()
    assert -1e-6 < least_bound(common_rate, H[0]) - found < 0.005
    assert (
        -1e-6
        < least_bound(capacity, H[0]) - hbf.design(H[0], "su_digital_svd", 0, **limited).rate
        < 0.005
    )


@pytest.mark.parametrize("wiring", ["digital", *WIRINGS])
def test_max_min_levels_the_users_in_proportion_to_their_weights(wiring):
    H = hbf.ula_channel(2, n_rx=6, n_tx=24, rx_per_user=2, n_subcarriers=2)
    options = {"rx_per_user": 2, "n_streams": 6, "wideband": True, "user_weights": [1, 2, 1.5]}
    fair = hbf.design(H, f"mu_{wiring}_opt", 0, objective="max_min", **options).user_rates / [
        1,
        2,
        1.5,
    ]
    assert_allclose(fair, fair[:, :1].repeat(3, axis=1), atol=3e-3)
    usual = hbf.design(H, f"mu_{wiring}_opt", 0, **options).user_rates / [1, 2, 1.5]
    assert (fair.min(axis=1) > usual.min(axis=1)).all()


@pytest.mark.parametrize("limit", ["total", "per_antenna"])
def test_max_min_leaves_out_blocked_users(limit):
    H = USERS["mu"][:3].copy()
    H[:, 1], H[2] = 0, 0
    options = {"objective": "max_min", "power_limit": limit}
    result = hbf.design(H, "mu_digital_opt", 5, **options)
    without = hbf.design(H[:, [0, 2, 3]], "mu_digital_opt", 5, **options)
    assert_allclose(result.user_rates[:, [0, 2, 3]], without.user_rates, atol=2e-3)
    assert not result.precoder[:2, :, 1].any()
    assert list(result.status) == [0, 0, hbf.Status.DEGENERATE_CHANNEL]
    H[0, 0, :16] = 0  # and a user whom its own subarray cannot reach
    rates = hbf.design(H[0], "mu_subarray_opt", 5, **options).user_rates
    assert_allclose(rates[:2], 0, atol=1e-12)
    assert rates[2] == pytest.approx(rates[3], abs=0.01) and rates[2] > 2


@pytest.mark.parametrize("wiring", ["full", "subarray"])
@pytest.mark.parametrize("objective", ["sum_rate", "max_min"])
def test_a_constrained_search_of_the_downlink_agrees(wiring, objective):
    H = hbf.ula_channel(1, n_rx=2, n_tx=4, users="independent", seed=5)[0]

    def precoder(x):
        z = x[1:].copy().view(complex)
        return z[:4, None] * (z[4:].reshape(2, 2) if wiring == "full" else np.eye(2)).repeat(
            2, axis=0
        )

    def room(x):
        rates = user_rates(H, precoder(x), 12, 2)
        spare = 1 - 4 * (np.abs(precoder(x)) ** 2).sum(axis=1)
        return np.r_[spare, (2 * rates if objective == "max_min" else rates.sum()) - x[0]]

    starts = np.random.default_rng(0).normal(size=(8, 17)) / 2
    runs = [minimize(lambda x: -x[0], x, constraints={"type": "ineq", "fun": room}) for x in starts]
    best = max(run.x[0] for run in runs if room(run.x).min() > -1e-5)
    rates = hbf.design(
        H, f"mu_{wiring}_opt", 12, objective=objective, power_limit="per_antenna"
    ).user_rates
    assert (2 * rates.min() if objective == "max_min" else rates.sum()) == pytest.approx(
        best, abs=5e-3
    )


@pytest.mark.parametrize("users", ["su", "mu"])
@pytest.mark.parametrize(
    "hardware", [{}, {"analog": "phase"}, {"analog": "phase", "phase_bits": 2}]
)
def test_a_design_for_the_limit_beats_one_that_is_scaled_and_keeps_the_order(users, hardware):
    H, above = USERS[users][:3, :, :32], None
    for wiring in WIRINGS:
        total = hbf.design(H, f"{users}_{wiring}_opt", 5, **hardware)
        scale = antenna_loads(total).max(axis=1)[:, None, None] ** -0.5
        scaled = hbf.rate(H, total.precoder * scale, 5, multi_user=users == "mu")
        result = hbf.design(H, f"{users}_{wiring}_opt", 5, power_limit="per_antenna", **hardware)
        assert antenna_loads(result).max() < 1 + 1e-12
        assert (result.rate > scaled).all()
        assert above is None or (above > result.rate - 1e-9).all()
        above = result.rate


@pytest.mark.parametrize("wiring", WIRINGS)
def test_one_user_behind_a_combiner_keeps_the_limit(wiring):
    H = hbf.clustered_channel(2, n_rx=8, n_tx=16)
    options = {"n_rf": 2, "analog": "phase", "receiver": "partial"}
    result = hbf.design(H, f"su_{wiring}_opt", 5, power_limit="per_antenna", **options)
    assert_allclose(antenna_loads(result).max(axis=1), 1)
    assert_allclose(result.rate, hbf.design(H, f"su_{wiring}_opt", 5, **options).rate, atol=0.3)


def test_other_algorithms_are_scaled_to_fit_and_marked():
    H = USERS["mu"]
    with pytest.warns(
        hbf.SettingWarning, match="no antenna exceeds the limit. These do: mu_digital_opt"
    ):
        result = hbf.design(H, "mu_digital_zf", 5, power_limit="per_antenna")
    total = hbf.design(H, "mu_digital_zf", 5)
    assert_allclose(
        result.precoder * antenna_loads(total).max(axis=1)[:, None, None] ** 0.5, total.precoder
    )
    assert_allclose(result.rate, hbf.rate(H, result.precoder, 5, multi_user=True))
    assert (result.status == hbf.Status.SCALED_TO_FIT).all()


def test_a_users_function_may_spend_less_than_all_under_that_limit():
    def mine(H, snr_db, power_limit):
        return np.full((64, 4), 1 / 20)

    result = hbf.design(
        USERS["su"], hbf.custom_algorithm(mine, rotate=True), 5, power_limit="per_antenna"
    )
    assert_allclose(antenna_loads(result), 0.64)
    assert (result.status == hbf.Status.CONVERGED).all()
