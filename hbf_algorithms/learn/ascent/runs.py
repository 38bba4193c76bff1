"""From many starting points to the best design of each channel."""

import math
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from hbf_algorithms.learn.ascent.functions import Functions, check_at_starts
from hbf_algorithms.learn.ascent.multipliers import Runs, one_round
from hbf_algorithms.learn.ascent.points import (
    free_parts,
    point_of,
    quantized,
    random_points,
    solution_of,
)
from hbf_algorithms.learn.ascent.variables import Point, matrices_of
from hbf_algorithms.learn.tensors import abs2
from hbf_algorithms.system.goal import Goal
from hbf_algorithms.system.problem import Problem, Solution

_ROUND = 30  # iterations
_ROUNDS_FOR_ALL = 2  # after so many, each round drops the worse half of a channel's runs
_FINALISTS = 2
_JITTER = 0.02  # moves a given design off the points without a gradient, such as a stream of 0
_QUANTIZED_SHARES = (0.5, 0.75, 0.9, 1.0)  # of the weights, after each stage
_CLEARLY_INFEASIBLE = 1  # a violation that ranks a run below all those that have less


class Effort(NamedTuple):
    random_starts: int
    seed: int
    max_iterations: int  # of a run, in each stage
    tolerance: float
    refine: bool  # quantise in stages


def ascend(goal: Goal, problem: Problem, starts: list[Solution], effort: Effort) -> Solution:
    """From these designs, which count as they are too, and from random ones."""
    system, count = problem.system, len(problem.channels)
    functions, rng = Functions(goal, problem), np.random.default_rng(effort.seed)
    given = [point_of(system, each, goal.takes("rx_analog")) for each in starts]
    drawn = random_points(problem, effort.random_starts, goal.takes("rx_analog"), rng)
    runs = _as_runs(functions, [*(_jittered(functions, each, rng) for each in given), *drawn])
    check_at_starts(functions, runs.channels, matrices_of(system, runs.point))
    if system.architecture == "subarray":
        runs = _with_equal_powers(functions, runs, effort)
    best = _Best(functions, count)
    if given:
        best.offer(_as_runs(functions, given))
    if not system.hardware.is_discrete:
        _solve(functions, runs, effort, best)
    else:
        runs = _solve(functions, runs, effort, None)
        for share in _QUANTIZED_SHARES if effort.refine else (1.0,):
            point, is_free = quantized(system, runs.point, runs.is_free, share)
            runs = runs._replace(point=point, is_free=is_free)
            runs = _solve(functions, runs, effort, best if share == 1 else None)
        if given:  # their weights are on the hardware's settings already
            runs = _as_runs(functions, [_jittered(functions, each, rng) for each in given])
            point, is_free = quantized(system, runs.point, runs.is_free, 1.0)
            _solve(functions, runs._replace(point=point, is_free=is_free), effort, best)
    return solution_of(system, best.point, best.iterations, best.has_converged)


def _as_runs(functions: Functions, points: list[Point]) -> Runs:
    point = {
        name: torch.stack([each[name] for each in points], 1).flatten(0, 1) for name in points[0]
    }
    channels = torch.arange(len(points[0]["digital"])).repeat_interleave(len(points))
    return Runs.starting(channels, point, free_parts(functions.system, point))


def _jittered(functions: Functions, point: Point, rng: np.random.Generator) -> Point:
    D = point["digital"]
    noise = torch.tensor(rng.normal(size=(*D.shape[1:], 2)) @ [1, 1j])
    if functions.system.architecture == "subarray":
        noise = noise * torch.eye(D.shape[3])
    return point | {"digital": D + _JITTER * noise / abs2(noise).sum((1, 2)).mean().sqrt()}


def _with_equal_powers(functions: Functions, runs: Runs, effort: Effort) -> Runs:
    """A first round, in which every second run holds its streams' powers.

    Subarrays can only null with their beams. Until they do, switching a user off is the quickest
    gain.
    """
    places = torch.arange(len(runs.channels)) - torch.searchsorted(runs.channels, runs.channels)
    held = runs.is_free | {"digital": (places % 2 == 1)[:, None, None, None]}
    size = min(_ROUND, effort.max_iterations)
    found = one_round(functions, runs._replace(is_free=held), size, effort.tolerance)
    return found._replace(is_free=runs.is_free)


def _solve(functions: Functions, runs: Runs, effort: Effort, best: "_Best | None") -> Runs:
    """Rounds until a channel's last runs converge. ``best`` is offered the result of each."""
    ended, limits = [], runs.iterations + effort.max_iterations
    for number in range(1, effort.max_iterations + 2):
        size = min(_ROUND, effort.max_iterations)
        runs = one_round(functions, runs, size, effort.tolerance)
        if best is not None:
            best.offer(runs)
        is_kept = (
            _is_leading(runs) if number >= _ROUNDS_FOR_ALL else torch.ones_like(runs.has_converged)
        )
        is_going = is_kept & ~runs.has_converged & (runs.iterations < limits)
        goes_on = is_kept & torch.isin(runs.channels, runs.channels[is_going])
        ended.append(runs.select(is_kept & ~goes_on))
        runs, limits = runs.select(goes_on), limits[goes_on]
        if not goes_on.any():
            break
    return _joined(ended)


def _is_leading(runs: Runs) -> Tensor:
    """The better half of each channel's runs."""
    doubt = torch.where(runs.violation < _CLEARLY_INFEASIBLE, 0, runs.violation)
    order = np.lexsort((-runs.merit.numpy(), doubt.numpy(), runs.channels.numpy()))
    firsts = torch.searchsorted(runs.channels, runs.channels)
    counts = torch.searchsorted(runs.channels, runs.channels, right=True) - firsts
    return torch.tensor(np.argsort(order)) - firsts < (counts / 2).clamp(_FINALISTS)


def _joined(parts: list[Runs]) -> Runs:
    joined = Runs._make(
        {name: torch.cat([part[name] for part in each]) for name in each[0]}
        if isinstance(each[0], dict)
        else torch.cat(each)
        for each in zip(*parts, strict=True)
    )
    return joined.select(joined.channels.argsort(stable=True))


class _Best:
    """Each channel's best design so far: the best feasible one, or else the nearest to that."""

    def __init__(self, functions: Functions, count: int) -> None:
        self._functions = functions
        self.point: Point = {}
        self._ranks = [(-math.inf, -math.inf)] * count
        self.iterations, self.has_converged = np.zeros(count, np.int64), np.zeros(count, bool)

    def offer(self, runs: Runs) -> None:
        system, point = self._functions.system, runs.point
        with torch.no_grad():
            if system.is_per_antenna:  # a run may exceed that limit on its way
                loads = abs2(matrices_of(system, point).precoder).sum(3).mean(1) * system.n_tx
                point = point | {
                    "digital": point["digital"] / loads.amax(1).clamp(1).sqrt()[:, None, None, None]
                }
            value, slack = self._functions(runs.channels, matrices_of(system, point))
        ranks = torch.stack([slack.clamp(max=0).sum(1), value], 1).nan_to_num(-1e308).tolist()
        self.point = self.point or {
            name: part.new_zeros(len(self._ranks), *part.shape[1:]) for name, part in point.items()
        }
        winners = {}
        for run, channel in enumerate(runs.channels.tolist()):
            if (rank := tuple(ranks[run])) > self._ranks[channel]:
                self._ranks[channel], winners[channel] = rank, run
        channels, index = list(winners), list(winners.values())
        for name, part in point.items():
            self.point[name][channels] = part[index]
        self.iterations[channels] = runs.iterations[index].numpy()
        # The channel has converged if its most promising run has, even where an earlier design won.
        for channel, run in _leaders(runs).items():
            self.has_converged[channel] = runs.has_converged[run]


def _leaders(runs: Runs) -> dict[int, int]:
    order = runs.merit.argsort(stable=True).tolist()
    return dict(zip(runs.channels[order].tolist(), order, strict=True))
