"""What the narrowband, phase-only baselines share. They hold A as a full (tx, chain) matrix."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hbf_algorithms.base.arrays import Complex, Flags, Integers, Real, norms, phases, reciprocal
from hbf_algorithms.base.linalg import orthonormalizer
from hbf_algorithms.beamformers.options import Iterative, PhaseOnly, per_channel
from hbf_algorithms.beamformers.power import eigenmodes
from hbf_algorithms.beamformers.starts import gaussian
from hbf_algorithms.system.problem import Problem, Solution, iteration_status


@dataclass(frozen=True, kw_only=True)
class AnalogStart(PhaseOnly, Iterative):
    init_phases: Real | None = per_channel(2)  # radians, (tx, chain); (tx, 1) with subarrays
    seed: int = 0

    def __post_init__(self) -> None:
        super().__post_init__()
        self._make_whole("seed", 0)
        given = self.init_phases
        if given is not None and not (isinstance(given, np.ndarray) and np.isrealobj(given)):
            raise ValueError("init_phases must be a real NumPy array of shape (..., n_tx, n_rf)")

    def first_analog(self, problem: Problem) -> Complex:
        mask = connection_mask(problem)
        if self.init_phases is None:
            weights = phases(gaussian(self.seed, 4, 1, *mask.shape)).repeat(len(problem.H), axis=0)
            return np.asarray(mask * weights, complex)
        shapes = [mask.shape, (len(mask), 1)][: 1 + problem.architecture.has_subarrays]
        if (given := self.init_phases.shape[-2:]) not in shapes:
            raise ValueError(
                f"init_phases must end in {' or '.join(map(str, shapes))}, got {given}"
            )
        return np.asarray(mask * np.exp(1j * self.init_phases[:, 0]), complex)


class Rounds(NamedTuple):
    iterations: Integers
    converged: Flags


def repeat(step: Callable[[Integers], Real], count: int, options: Iterative) -> Rounds:
    """Call step on the channels that are still running, until the gain it returns is small."""
    rounds = Rounds(np.zeros(count, np.int64), np.zeros(count, bool))
    for _ in range(options.max_iterations):
        live = np.flatnonzero(~rounds.converged)
        if not live.size:
            break
        rounds.converged[live] = (step(live) <= options.tolerance) & (options.tolerance > 0)
        rounds.iterations[live] += 1
    return rounds


def connection_mask(problem: Problem) -> Real:
    n_tx = problem.channels.shape[-1]
    if problem.architecture.has_subarrays:
        return np.eye(problem.n_rf).repeat(n_tx // problem.n_rf, axis=0)
    return np.ones((n_tx, problem.n_rf))


def best_digital(problem: Problem, A: Complex, equal_power: bool = False) -> Complex:
    """The single-user D with the highest rate behind A."""
    mixing = orthonormalizer(A)
    C = problem.H @ (A @ mixing)[:, None]
    return mixing @ eigenmodes(C, problem.n_streams, equal_power)[:, 0]


def hybrid_solution(problem: Problem, A: Complex, D: Complex, rounds: Rounds | None) -> Solution:
    """A D at full power, with unit-norm beams."""
    sizes = norms(A, 1)
    digital = D * sizes.swapaxes(1, 2) * reciprocal(norms(A @ D, (1, 2)))
    analog = A / sizes
    if problem.architecture.has_subarrays:
        analog = analog.sum(axis=2).reshape(len(A), problem.n_rf, -1)
    if rounds is None:
        return Solution(analog, digital[:, None])
    return Solution(analog, digital[:, None], rounds.iterations, iteration_status(rounds.converged))
