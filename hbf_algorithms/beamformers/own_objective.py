"""Designing for a user's own objective and constraints, from the designs of the compiled search."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hbf_algorithms.base.arrays import Complex, Flags, Real
from hbf_algorithms.beamformers import search
from hbf_algorithms.beamformers.option_arrays import option_rows
from hbf_algorithms.beamformers.options import is_random
from hbf_algorithms.scoring.feasibility import make_feasible
from hbf_algorithms.scoring.result import Result
from hbf_algorithms.scoring.score import rotated
from hbf_algorithms.system.description import Objective, System
from hbf_algorithms.system.goal import Goal
from hbf_algorithms.system.inputs import ChannelArray, amplitudes
from hbf_algorithms.system.problem import Problem, Solution, Status

OWN_OBJECTIVE_REVISION = 1  # raised whenever the designs change, which retires their checkpoints
RANDOM_STARTS = 16
_ENTRIES_AT_ONCE = 2**18  # of the runs' channels, which bounds the memory


def solve(goal: Goal, problem: Problem, options: search.SearchOptions) -> Solution:
    from hbf_algorithms.learn.ascent.runs import Effort, ascend

    effort = Effort(
        (options.starts or RANDOM_STARTS) if options.is_multistart else 0,
        options.seed,
        options.max_iterations,
        search.SearchOptions.tolerance if options.tolerance is None else options.tolerance,
        options.refines,
    )
    system, (count, n_subcarriers) = problem.system, problem.channels.shape[:2]
    size = (effort.random_starts + 2) * n_subcarriers * system.n_tx * max(system.n_rx, system.n_rf)
    parts = np.array_split(np.arange(count), min(math.ceil(count * size / _ENTRIES_AT_ONCE), count))
    tasks = ((problem.select(part), option_rows(options, part)) for part in parts)
    return _joined([ascend(goal, task[0], _starts(*task), effort) for task in tasks])


def _joined(parts: list[Solution]) -> Solution:
    arrays = [name for name, value in vars(parts[0]).items() if isinstance(value, np.ndarray)]
    joined: dict[str, Any] = {k: np.concatenate([getattr(p, k) for p in parts]) for k in arrays}
    return replace(parts[0], **joined)


def _starts(problem: Problem, options: search.SearchOptions) -> list[Solution]:
    """The designs for the sum rate and for max-min, and each of the user's own precoders."""
    problem, system = replace(problem, out=None), problem.system
    tasks = [
        (problem, replace(options, init=each, starts=None, max_iterations=0))
        for each in options.init
        if not isinstance(each, str)
    ]
    if any(isinstance(each, str) and not is_random(each) for each in options.init):
        usual = replace(options, starts=None)
        tasks.append((problem, usual))
        if system.n_users > 1:
            tasks.append(
                (replace(problem, system=replace(system, objective=Objective.MAX_MIN)), usual)
            )
    return [rotated(problem, make_feasible(system, search.solve(*task))) for task in tasks]


def evaluate_goal(
    goal: Goal, system: System, H: Complex, result: Result, snr_db: ArrayLike
) -> tuple[Real, Flags]:
    """The objective's value for any algorithm's designs, and whether they meet the constraints."""
    from hbf_algorithms.learn.ascent.functions import evaluate

    channels = ChannelArray("H", H, system.wideband)
    (count, n_subcarriers, *_), lead = channels.shape, channels.lead
    problem = Problem(
        system,
        np.asarray(H, complex).reshape(channels.shape),
        amplitudes(snr_db, lead),
        False,
        None,
    )

    def flat(matrices: Complex, *band: int) -> Complex:
        return matrices.reshape(count, *band, *matrices.shape[-2:])

    A = None if system.tx_network is None else flat(result.analog)
    B = None if result.rx_analog is None else flat(result.rx_analog)
    matrices = [flat(result.precoder, n_subcarriers), A, flat(result.digital, n_subcarriers), B]
    values, is_feasible = evaluate(goal, problem, matrices)
    return values.reshape(lead)[()], is_feasible.reshape(lead)[()]


def with_goal(goal: Goal, system: System, H: Complex, result: Result, snr_db: ArrayLike) -> Result:
    """With ``objective_value``, ``feasible``, and the status ``INFEASIBLE``."""
    values, is_feasible = evaluate_goal(goal, system, H, result, snr_db)
    status = np.where(is_feasible, result.status, Status.INFEASIBLE).astype(np.int8)[()]
    return replace(result, objective_value=values, feasible=is_feasible, status=status)
