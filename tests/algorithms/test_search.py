"""The converged search: its gradients, and how good its peaks are."""

import itertools

import numpy as np
import pytest
from scipy.optimize import differential_evolution

import hbf_algorithms as hbf
from hbf_algorithms.kernels.search.ascend import climb
from hbf_algorithms.kernels.search.spec import Beams, Model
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


def evaluate(model, R, users, x, rx=None, doublings=None):
    """The kernel's objective and gradient, from a climb of no steps."""
    rate, gradient = np.zeros(1), np.zeros_like(x)
    record = np.zeros(1, int), np.zeros(1, bool), np.zeros((1, 0))
    given = R[None], users[None], x[None, None], 0, 0.0
    climb(model, rx, doublings, *given, x[None].copy(), rate, *record, gradient)
    return rate[0], gradient


@pytest.mark.parametrize(("n_users", "rows", "n_streams"), [(1, 6, 3), (3, 1, 3), (2, 4, 4)])
@pytest.mark.parametrize("wiring", ["full", "subarray", "connected"])
@pytest.mark.parametrize("goal", ["sum", "weighted", "max_min"])
@pytest.mark.parametrize("other_end", ["digital", "connected", "partial", "per_antenna"])
def test_gradients_match_finite_differences(n_users, rows, n_streams, wiring, goal, other_end):
    rng = np.random.default_rng(0)
    n_rf, rank = n_streams + (wiring != "subarray"), 6
    users = (
        rng.uniform(0.5, 1.5, (2, n_users))
        if goal != "sum" and n_users > 1
        else np.ones((2, n_users))
    )
    for phase_only, n_subcarriers in itertools.product([False, True], [1, 2]):
        tx = Beams(n_rf, n_rf if wiring == "connected" else 1, phase_only)
        model = Model(tx, n_users, n_streams, wiring == "subarray", weighted=goal == "weighted")
        model = model._replace(fairness=3 * (goal == "max_min" and n_users > 1))
        width, rx, doublings, n_weights = 1 if model.diagonal else rows, None, None, n_rf * rank
        if other_end == "per_antenna" and wiring == "connected":
            model, width, doublings = (
                model._replace(tx=tx._replace(gain=1.0), diagonal=True),
                n_rf,
                2,
            )
            users[1] = 1
        elif other_end == "per_antenna":
            tx = tx._replace(gain=1.0, fold=0.5 * (not phase_only))
            model = model._replace(tx=tx, levelling=2 * model.diagonal)
        elif other_end != "digital" and rows > 1:
            chains = rows // 2
            rx = Beams(n_users * chains, chains if other_end == "connected" else 1, phase_only)
            width = 1 if model.diagonal else chains * (n_users > 1)
            n_weights += rx.per_block * n_users * rows
        shape = n_subcarriers, n_rf // tx.per_block, n_users * rows, 2 * rank
        R = 0.5 * rng.standard_normal(shape).view(complex)  # so that some modes stay dry
        x = rng.standard_normal(2 * (n_weights + n_subcarriers * width * n_streams)).view(complex)
        gradient = evaluate(model, R, users, x, rx, doublings)[1]
        for step in 1e-6 * rng.standard_normal((6, 2 * len(x))).view(complex):
            if phase_only:  # the moduli are those of the point, so turn the weights only
                step[:n_weights] = 1j * step[:n_weights].real * x[:n_weights]
            up, down = (evaluate(model, R, users, x + d, rx, doublings)[0] for d in (step, -step))
            assert (up - down) / 2 == pytest.approx(np.vdot(gradient, step).real, abs=1e-12)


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
    model, R = Model(Beams(1, 1), 1, 1, True), np.full((1, 1, 1, 1), gain + 0j)
    assert evaluate(model, R, np.ones((2, 1)), np.ones(2, complex))[0] == pytest.approx(
        -np.log2(x), rel=1e-15, abs=1e-15
    )
