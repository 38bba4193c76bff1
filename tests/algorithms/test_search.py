"""The converged search: its gradients, and how good its peaks are."""

import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import differential_evolution

import hbf_algorithms as hbf
from hbf_algorithms.kernels.both_ends import evaluate
from hbf_algorithms.kernels.objective import Model
from tests import plain
from tests.algorithms.peers import BEST_KNOWN, PUBLISHED, SNRS, channels_for, noise

DIGITAL_ROWS = [
    name
    for name in PUBLISHED
    if name[:2] == "mu" and not any(k in name for k in ("c_", "subarray"))
]


@pytest.mark.parametrize("architecture", BEST_KNOWN)
def test_the_best_known_rates_are_reached(architecture):
    for snr_db, best in zip(SNRS, BEST_KNOWN[architecture], strict=True):
        rates = hbf.design(channels_for(architecture), f"{architecture}_opt", snr_db).rate
        assert rates.mean() > np.mean(best) - 0.01


def test_no_published_digital_code_is_better():
    assert len(DIGITAL_ROWS) == 10
    best = np.max([PUBLISHED[name] for name in DIGITAL_ROWS], axis=0)
    for snr_db, published in zip(SNRS, best, strict=True):
        assert (
            hbf.design(channels_for("mu"), "mu_digital_opt", snr_db).rate > published - 1e-3
        ).all()


@pytest.mark.parametrize("users", [None, "independent"])
@pytest.mark.parametrize("architecture", [*BEST_KNOWN, "mu_digital"])
def test_wmmse_hardly_ever_wins(architecture, users):
    H = hbf.ula_channel(100, users=users, seed=11)
    for snr_db in (-20, 0, 20, 40):
        search, wmmse = (
            hbf.design(H, f"{architecture}_{m}", snr_db).rate for m in ("opt", "wmmse")
        )
        assert (wmmse > search + 1e-3).sum() <= 1


@pytest.mark.parametrize(
    ("multi_user", "wiring", "phase_only", "n_subcarriers"),
    list(
        itertools.product([False, True], ["full", "subarray", "connected"], [False, True], [1, 2])
    ),
)
@pytest.mark.parametrize("receiver", ["digital", "connected", "partial"])
def test_gradients_match_finite_differences(
    multi_user, wiring, phase_only, n_subcarriers, receiver
):
    rng = np.random.default_rng(0)
    n_streams, n_rf, rank = 3, 3 if wiring == "subarray" else 4, 6
    n_rx = 3 if multi_user else 6
    model = Model(not multi_user, wiring == "subarray", wiring == "connected", phase_only, n_rf, 3)
    width = n_streams * (1 if multi_user or model.diagonal else n_rx)
    R = rng.standard_normal((n_subcarriers, 1 if model.connected else n_rf, n_rx, 2 * rank))
    rest = n_subcarriers * width
    if receiver != "digital" and not multi_user:
        model = model._replace(n_rf_rx=3, rx_connected=receiver == "connected")
        rest = rest * model.diagonal + n_rx * (3 if model.rx_connected else 1)
        R *= 0.5  # so that some modes stay dry
    x = rng.standard_normal(2 * (n_rf * rank + rest))

    def objective(point):
        rate, gradient = np.zeros(1), np.zeros(len(point) // 2, complex)
        evaluate(model, R.view(complex), point.view(complex), rate, gradient)
        return rate[0], gradient.view(float)

    slopes = [(objective(x + d)[0] - objective(x - d)[0]) / 2e-6 for d in 1e-6 * np.eye(len(x))]
    assert_allclose(objective(x)[1], slopes, atol=1e-7)


@pytest.mark.parametrize("architecture", [*BEST_KNOWN, "mu_digital"])
def test_a_global_search_of_the_downlink_agrees(architecture):
    H = hbf.ula_channel(1, n_rx=2, n_tx=2 if "digital" in architecture else 4, seed=4)[0]

    def loss(x):
        z = x.copy().view(complex)
        V = z.reshape(2, 2) if len(z) == 4 and "digital" in architecture else None
        if V is None:
            D = z[4:].reshape(2, 2) if "full" in architecture else np.eye(2)
            V = z[:4, None] * D.repeat(2, axis=0)
        return -plain.rate(H, V / np.linalg.norm(V), noise(8), architecture[:2] == "mu")

    bounds = [(-1, 1)] * (16 if "full" in architecture else 8)
    found = differential_evolution(loss, bounds, rng=1, popsize=8, maxiter=150)
    assert hbf.design(H, f"{architecture}_opt", 8).rate == pytest.approx(-found.fun, abs=1e-4)


@pytest.mark.parametrize("name", ["su_full_opt", "mu_full_opt", "mu_digital_opt", "mu_full_wmmse"])
def test_a_given_precoder_is_a_start(name):
    H = channels_for(name)[:6]
    start = hbf.design(H, name.replace("opt", "wmmse"), 15, max_iterations=2, init="matched")
    result = hbf.design(H, name, 15, init=start.precoder, trace=True)
    assert (result.trace[:, 0] >= start.rate - 1e-9).all()
    assert (result.rate > start.rate).all()


def test_random_starts_follow_the_seed():
    H = channels_for("su")[:4]
    rates = [
        hbf.design(H, "su_subarray_wmmse", 10, init="random", starts=2, seed=seed).rate
        for seed in (1, 1, 2)
    ]
    assert (rates[0] == rates[1]).all()
    assert (rates[0] != rates[2]).all()


@pytest.mark.parametrize("x", [1e-80, 0.3, 2**-0.5, 1 - 1e-12, 1.0])
def test_the_kernels_own_logarithm_is_exact_to_rounding(x):
    gain = np.sqrt(1 / x - 1)
    rate = np.zeros(1)
    model = Model(False, True, False, False, 1, 1)
    evaluate(
        model, np.full((1, 1, 1, 1), gain + 0j), np.ones(2, complex), rate, np.zeros(2, complex)
    )
    assert rate[0] == pytest.approx(-np.log2(x), rel=1e-15, abs=1e-15)
