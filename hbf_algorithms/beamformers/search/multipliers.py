"""The last stage of a search, for max-min and for a limit on each antenna.

Both are met by multipliers around the same climb. Max-min raises the weight of each user who is
behind, until all are level. For the limit, each antenna's power gets a price, of mean 1: a budget
for the priced sum is the total limit for the channel H / sqrt(price), which the search can solve.
Prices rise where antennas are over the limit and fall where they are under it. Once none is over,
the design is a peak of the limited problem itself. Each round's design is scaled to the limit and
rated, and the best is kept.
"""

from dataclasses import replace

import numpy as np

from hbf_algorithms.base.arrays import Complex, Integers, Real, reciprocal
from hbf_algorithms.beamformers.options import Iterative
from hbf_algorithms.beamformers.search.priced import at_limit, climb_at_prices, loads_of
from hbf_algorithms.beamformers.search.space import Peak
from hbf_algorithms.beamformers.search.weights import Design
from hbf_algorithms.scoring.rates import reachable_rates
from hbf_algorithms.scoring.score import received
from hbf_algorithms.system.description import Architecture
from hbf_algorithms.system.problem import Problem

_ROUNDS = 200
_PATIENCE = 15  # rounds without a gain
_GAP = 1e-3  # bit/s/Hz, or below 1 bit/s/Hz a share
_LEAST_PRICE = 1e-5


class _Prices:
    """Each has its own step, which grows while it moves one way and shrinks when it turns."""

    def __init__(self, shape: tuple[int, int]) -> None:
        self.values, self._excess = np.ones(shape), np.zeros(shape)
        self._steps = np.full(shape, 0.5)  # in a large array, power falls as the price squared

    def adjust(self, rows: Integers, loads: Real) -> None:
        excess = np.log(np.clip(loads, 0.1, 10))
        growth = np.where(excess * self._excess[rows] < 0, 0.6, 1.3)
        raised = self.values[rows] * np.exp(np.clip(self._steps[rows] * excess, -1, 1))
        self.values[rows] = np.maximum(raised / raised.mean(axis=1, keepdims=True), _LEAST_PRICE)
        self._steps[rows], self._excess[rows] = np.minimum(self._steps[rows] * growth, 1e3), excess


def settle(problem: Problem, start: Peak, options: Iterative) -> Design:
    """The best design near the start. Its ``rate`` is the true objective, not a smooth stand-in."""
    system, count = problem.system, len(problem.channels)
    prices, priorities = _Prices((count, system.n_tx)), problem.user_weights.copy()
    live, idle, is_settled = np.arange(count), np.zeros(count, int), np.zeros(count, bool)
    # Only with an analog stage can the prices fail to settle at all.
    patience = _ROUNDS if problem.architecture is Architecture.DIGITAL else _PATIENCE
    here, best = start, None
    for _ in range(_ROUNDS):
        own, present = problem.rows(live), prices.values[live]
        weighted = replace(own, priorities=priorities[live]) if system.is_max_min else own
        found = climb_at_prices(weighted, here, present, options)
        rates, weights = user_rates(own, found), own.user_weights
        promised = (rates * (weights > 0 if system.is_max_min else weights)).sum(axis=1)
        if system.is_max_min:
            priorities[live] = levelled(own, priorities[live], rates)
        if system.is_per_antenna:
            prices.adjust(live, loads_of(own, found))
            found = at_limit(own, found)
            rates = user_rates(own, found)
        value, slack = objective(own, rates), _GAP * np.minimum(promised, 1)
        found = found._replace(peak=found.peak._replace(rate=value))
        if best is None:
            best = found.rows(live)
        idle[live] = np.where(value > best.peak.rate[live] + slack / 10, 0, idle[live] + 1)
        best.adopt_better(live, found)
        is_settled[live] = np.abs(promised - value) <= slack
        going = np.flatnonzero(~is_settled[live] & (idle[live] < patience))
        live, here = live[going], found.peak.rows(going)
        if not live.size:
            break
    assert best is not None
    converged = start.converged & ~np.isin(range(count), live)
    return best._replace(
        peak=best.peak._replace(iterations=start.iterations.copy(), converged=converged)
    )


def levelled(problem: Problem, priorities: Real, rates: Real) -> Real:
    """The weights for max-min's next climb, given the rates that these led to."""
    raised = priorities * np.where(rates > 0, problem.user_weights * reciprocal(rates), 1)
    return raised * reciprocal(raised.mean(axis=1, keepdims=True))


def objective(problem: Problem, rates: Real) -> Real:
    """For the users' rates. That of max-min is the sum rate if they are level."""
    weights = problem.user_weights
    if not problem.system.is_max_min:
        return np.asarray((rates * weights).sum(axis=1))
    least = (rates * reciprocal(weights)).min(axis=1, initial=1e9, where=weights > 0)
    return np.asarray(least * weights.sum(axis=1))


def user_rates(problem: Problem, design: Design) -> Real:
    G: Complex = received(problem, design.analog(problem.architecture), design.digital)
    return reachable_rates(problem.system, G)
