"""What the phase-only baselines share. They hold A as a full (tx, chain) matrix."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hbf_algorithms.base.arrays import Complex, Flags, Integers, Real, norms, phases, reciprocal
from hbf_algorithms.base.linalg import orthonormalizer
from hbf_algorithms.beamformers.options import Iterative, PhaseOnly, per_channel
from hbf_algorithms.beamformers.power import eigenmodes
from hbf_algorithms.beamformers.starts import gaussian
from hbf_algorithms.system.description import Receiver
from hbf_algorithms.system.problem import Problem, Solution, iteration_status


@dataclass(frozen=True, kw_only=True)
class AnalogStart(PhaseOnly, Iterative):
    """The options of a method that iterates from a first F_RF.

    Attributes:
        init_phases: The phases of the first F_RF in radians, as an array ``(n_tx, n_rf)``, or
            ``(n_tx, 1)`` if it is partially connected. By default they are random.
        seed: The seed of those random phases. In a sweep, write it as ``options.seed``.
    """

    init_phases: Real | None = per_channel(2)
    seed: int = 0

    def __post_init__(self) -> None:
        super().__post_init__()
        self._make_whole("seed", 0)
        _check_phases("init_phases", self.init_phases, "n_tx, n_rf")

    def first_analog(self, problem: Problem) -> Complex:
        mask = connection_mask(
            problem.system.n_tx, problem.n_rf, problem.architecture.has_subarrays
        )
        return self._first("init_phases", 4, mask, len(problem.channels))

    def _first(self, name: str, purpose: int, mask: Real, count: int) -> Complex:
        if (given := getattr(self, name)) is None:
            weights = phases(gaussian(self.seed, purpose, 1, *mask.shape)).repeat(count, axis=0)
            return np.asarray(mask * weights, complex)
        shapes = [mask.shape] if mask.all() else [mask.shape, (len(mask), 1)]
        if given.shape[-2:] not in shapes:
            raise ValueError(
                f"{name} must end in {' or '.join(map(str, shapes))}, got {given.shape[-2:]}"
            )
        return np.asarray(mask * np.exp(1j * given), complex)


@dataclass(frozen=True, kw_only=True)
class BothStarts(AnalogStart):
    """The options of a method that also iterates from a first W_RF.

    Attributes:
        init_phases_rx: The phases of the first W_RF, as ``init_phases`` gives those of F_RF.
    """

    init_phases_rx: Real | None = per_channel(2, rx=True)

    def __post_init__(self) -> None:
        super().__post_init__()
        _check_phases("init_phases_rx", self.init_phases_rx, "n_rx, n_rf_rx")

    def first_combiner(self, problem: Problem) -> Complex:
        system = problem.system
        mask = connection_mask(system.n_rx, system.n_rf_rx, system.receiver is Receiver.PARTIAL)
        return self._first("init_phases_rx", 13, mask, len(problem.channels))


def _check_phases(name: str, given: object, axes: str) -> None:
    if given is not None and not (isinstance(given, np.ndarray) and np.isrealobj(given)):
        raise ValueError(f"{name} must be a real NumPy array of shape (..., {axes})")


class Rounds(NamedTuple):
    iterations: Integers
    converged: Flags

    def beside(self, other: "Rounds") -> "Rounds":
        """Of both ends."""
        return Rounds(
            np.maximum(self.iterations, other.iterations), self.converged & other.converged
        )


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


def connection_mask(n_antennas: int, n_rf: int, has_subarrays: bool) -> Real:
    if has_subarrays:
        return np.eye(n_rf).repeat(n_antennas // n_rf, axis=0)
    return np.ones((n_antennas, n_rf))


def best_digital(problem: Problem, A: Complex, equal_power: bool = False) -> Complex:
    """The single-user D with the highest rate behind A."""
    mixing = orthonormalizer(A)
    C = problem.H @ (A @ mixing)[:, None]
    return mixing[:, None] @ eigenmodes(C, problem.n_streams, equal_power)


def hybrid_solution(
    problem: Problem, A: Complex, D: Complex, rounds: Rounds | None, even: bool = True
) -> Solution:
    """A D at full power, with unit-norm beams. ``even`` gives all subcarriers the same power."""
    sizes, sent = norms(A, 1), norms(A[:, None] @ D, (2, 3))
    gain = reciprocal(sent) if even else np.ones(sent.shape)
    gain *= reciprocal(np.sqrt(((gain * sent) ** 2).mean(axis=1, keepdims=True)))
    digital = D * sizes.swapaxes(1, 2)[:, None] * gain
    beams = (A / sizes).mT
    if problem.architecture.has_subarrays:
        beams = beams.sum(axis=1).reshape(len(A), problem.n_rf, -1)
    if rounds is None:
        return Solution(beams, digital)
    return Solution(beams, digital, rounds.iterations, iteration_status(rounds.converged))
