"""Meeting max-min and the limit for each antenna, by Lagrange multipliers around the local solver.

Each round maximises a smooth objective subject to sum_n lambda_n P_n <= 1, where P_n is the power
of antenna n. lambda rises where an antenna is over its limit, and falls where it is under. For
max-min, the objective is a soft minimum of R_u / mu_u. Raising mu_u makes user u look weaker, so it
is raised for the users who are behind.
"""

from dataclasses import replace

import numpy as np

from hbf_algorithms.base.arrays import Flags, Integers, Real, reciprocal
from hbf_algorithms.beamformers.options import Iterative
from hbf_algorithms.beamformers.search import tuning
from hbf_algorithms.beamformers.search.formulation import formulate
from hbf_algorithms.beamformers.search.iterates import Design, Point, Record, better_of, select
from hbf_algorithms.beamformers.search.local_solvers import ascend
from hbf_algorithms.beamformers.search.objective import (
    relative_powers,
    scaled_and_rated,
    user_rates,
)
from hbf_algorithms.system.problem import Problem


class _AntennaMultipliers:
    """lambda (channel, antenna), of mean 1. Each moves by a step of its own on a log scale.

    A step grows while its multiplier moves one way, and shrinks when it turns, as in Rprop
    (Riedmiller and Braun, 1993).
    """

    def __init__(self, shape: tuple[int, int]) -> None:
        self.values, self._last_excess = np.ones(shape), np.zeros(shape)
        self._steps = np.full(shape, tuning.FIRST_MULTIPLIER_STEP)

    def update(self, indices: Integers, powers: Real) -> None:
        """For these channels' powers, over their limits."""
        excess, steps = np.log(np.clip(powers, *tuning.POWER_RATIO_RANGE)), self._steps[indices]
        change = np.clip(steps * excess, -tuning.MOST_LOG_CHANGE, tuning.MOST_LOG_CHANGE)
        raised = self.values[indices] * np.exp(change)
        raised /= raised.mean(axis=1, keepdims=True)
        self.values[indices] = np.maximum(raised, tuning.LEAST_MULTIPLIER)
        has_turned = excess * self._last_excess[indices] < 0
        steps = steps * np.where(has_turned, *tuning.MULTIPLIER_STEP_FACTORS)
        self._steps[indices], self._last_excess[indices] = (
            np.minimum(steps, tuning.LONGEST_MULTIPLIER_STEP),
            excess,
        )


def dual_ascent(
    problem: Problem, start: Point, record: Record, options: Iterative
) -> tuple[Design, Flags]:
    """The best feasible design of all rounds, and whether each channel's gap has stayed open.

    A round's design solves a relaxed problem: its users need not be level, and some antennas may be
    over their limit. So its sum rate is a relaxed value, and the objective after scaling it down is
    a feasible one. When the two meet, the design is a local optimum of the true problem.
    The start's transmit beams are antenna weights.
    """
    system, count = problem.system, len(problem.channels)
    lam, mu = _AntennaMultipliers((count, system.n_tx)), problem.user_weights.copy()
    # Only with an analog network can the multipliers fail to settle at all.
    patience = tuning.DUAL_ROUNDS if system.tx_network is None else tuning.DUAL_PATIENCE
    active, n_stalled = np.arange(count), np.zeros(count, int)
    point, best, has_gap = start, None, np.ones(count, bool)
    for _ in range(tuning.DUAL_ROUNDS):
        # 1. Solve the relaxed problem at the present multipliers.
        batch = problem.select(active)
        form = formulate(batch, lam.values[active] if system.is_per_antenna else None)
        form = replace(form, user_weights=mu[active], softmin_log2_p=tuning.FINAL_SOFTMIN_LOG2_P)
        here = point._replace(tx=form.to_coordinates(point.tx))
        optimum = ascend(form, here.as_starts(), options)
        design = form.design(optimum)
        rates, weights = user_rates(batch, design), batch.user_weights
        relaxed_value = (rates * (weights > 0 if system.is_max_min else weights)).sum(axis=1)
        # 2. Update the multipliers, and scale the design until it is feasible.
        if system.is_max_min:
            mu[active] = updated_user_multipliers(batch, mu[active], rates)
        if system.is_per_antenna:
            lam.update(active, relative_powers(system, design))
        design = scaled_and_rated(batch, design)
        # 3. Keep the best. Drop the channels whose gap has closed, or that no longer improve.
        best = design if best is None else best
        tolerance = tuning.DUALITY_GAP * np.minimum(relaxed_value, 1)
        has_improved = design.value > best.value[active] + tolerance * tuning.LEAST_GAIN_OVER_GAP
        n_stalled[active] = np.where(has_improved, 0, n_stalled[active] + 1)
        best = better_of(best, design, 0, active)
        has_gap[active] = np.abs(relaxed_value - design.value) > tolerance
        unfinished = np.flatnonzero(has_gap[active] & (n_stalled[active] < patience))
        point = select(optimum.point._replace(tx=design.tx, rx=design.rx), unfinished)
        if not (active := active[unfinished]).size:
            break
    assert best is not None
    converged = record.converged & ~np.isin(range(count), active)
    return best._replace(record=record._replace(converged=converged)), has_gap


def updated_user_multipliers(problem: Problem, mu: Real, rates: Real) -> Real:
    """mu_u w_u / R_u, scaled to a mean of 1. Level users leave it as it is."""
    raised = mu * np.where(rates > 0, problem.user_weights * reciprocal(rates), 1)
    return raised * reciprocal(raised.mean(axis=1, keepdims=True))


def level_users(problem: Problem, design: Design) -> Design:
    """Take power from the users who are ahead of the weakest, until all are level.

    This ends what the multipliers leave undone where a user's lead costs the others next to
    nothing. A user of n streams that is to fall from the rate R to R' keeps the share
    (2^(R'/n) - 1) / (2^(R/n) - 1) of its power. That is exact for equal streams. By Jensen's
    inequality, unequal ones lose less, so it does not fall below R', and the others only gain.
    """
    n_streams, active = problem.system.user_streams, np.arange(len(design.value))
    for _ in range(tuning.LEVELLING_ROUNDS):
        batch, ours = problem.select(active), select(design, active)
        rates, weights = user_rates(batch, ours), batch.user_weights
        level = weights * (ours.value * reciprocal(weights.sum(axis=1)))[:, None]
        is_ahead = (rates - level).sum(axis=1) > tuning.DUALITY_GAP * np.minimum(ours.value, 1)
        wanted, present = (np.expm1(np.log(2) * each / n_streams) for each in (level, rates))
        amplitudes = np.sqrt(wanted * reciprocal(present)).repeat(n_streams, axis=1)
        ours = scaled_and_rated(
            batch, ours._replace(digital=ours.digital * amplitudes[:, None, None])
        )
        unfinished = np.flatnonzero(is_ahead & (ours.value > 0))
        if not (active := active[unfinished]).size:
            break
        design = better_of(design, select(ours, unfinished), -1e-9, active)
    return design
