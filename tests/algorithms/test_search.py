"""The converged search: how good its local optima are."""

import numpy as np
import pytest
from scipy.optimize import differential_evolution

import hbf_algorithms as hbf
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
