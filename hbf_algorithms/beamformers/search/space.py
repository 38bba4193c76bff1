"""The space that a climb moves in, its points, and the peak that it reaches."""

from dataclasses import dataclass
from enum import Flag, auto
from typing import Any, NamedTuple

import numpy as np

from hbf_algorithms.base.arrays import Complex, Flags, Integers, Real, unit
from hbf_algorithms.base.linalg import orthonormalizer
from hbf_algorithms.beamformers.options import Iterative
from hbf_algorithms.beamformers.reduced import as_fixed_beams, effective_channel
from hbf_algorithms.kernels.objective import Model
from hbf_algorithms.kernels.search_lanes import climb
from hbf_algorithms.system.description import Architecture
from hbf_algorithms.system.problem import Problem, new_trace

_GRID = 2.0**-16  # of the noise's amplitude; what is rounded away costs some 1e-10 bit/s/Hz
_LEAST_SIZE = 16  # so that a faint channel keeps 20 bits too


class Point(NamedTuple):
    """The variables of ``kernels/objective.py``; they lead with (channel,) or (channel, start)."""

    beams: Complex  # (..., chain, coordinate)
    loading: Complex  # (..., subcarrier, :)

    def packed(self) -> Complex:
        lead = self.beams.shape[:-2]
        return np.concatenate([part.reshape(*lead, -1) for part in self], axis=-1)

    def unpacked(self, x: Complex) -> "Point":
        """x (..., variable) as points shaped like this one's."""
        n_rf, rank = self.beams.shape[-2:]
        return Point(
            x[..., : n_rf * rank].reshape(*x.shape[:-1], n_rf, rank),
            x[..., n_rf * rank :].reshape(*x.shape[:-1], *self.loading.shape[-2:]),
        )

    def as_start(self) -> "Point":
        return Point(self.beams[:, None], self.loading[:, None])


def joined(starts: list[Point]) -> Point:
    return Point(*(np.concatenate(parts, axis=1) for parts in zip(*starts, strict=True)))


class Peak(NamedTuple):
    """The best point of each channel, and the record of the run that reached it."""

    beams: Complex
    loading: Complex
    rate: Real
    iterations: Integers
    converged: Flags
    trace: Real

    @property
    def point(self) -> Point:
        return Point(self.beams, self.loading)

    def rows(self, index: Integers) -> "Peak":
        parts: list[Any] = [part[index] for part in self]
        return Peak(*parts)

    def put(self, index: Integers, other: "Peak") -> None:
        ours: list[Any] = list(self)
        for kept, offered in zip(ours, other, strict=True):
            kept[index] = offered

    def continued(self, rest: "Peak", options: Iterative) -> "Peak":
        """The two runs as one, where the record has room for both."""
        before = self.iterations * (self.iterations + rest.iterations <= options.max_iterations)
        later = np.arange(self.trace.shape[1]) - before[:, None]
        trace = np.where(later < 0, self.trace, np.take_along_axis(rest.trace, later.clip(0), 1))
        return rest._replace(iterations=before + rest.iterations, trace=trace)

    def adopt_better(self, other: "Peak", margin: float = 0.0) -> None:
        wins = np.flatnonzero(other.rate > self.rate + margin)
        self.put(wins, other.rows(wins))


class Moves(Flag):
    """What a climb may change of each analog weight."""

    NOTHING = 0
    PHASE = auto()
    AMPLITUDE = auto()
    BOTH = PHASE | AMPLITUDE


@dataclass(frozen=True)
class Space:
    """R is the reduced channel, or for restricted beams that of the antennas themselves."""

    problem: Problem
    R: Complex  # (channel, subcarrier, block, rx, coordinate)
    moves: Moves = Moves.BOTH
    separate_beams: bool = False  # though the architecture is connected
    fixed_loading: bool = False

    @classmethod
    def of_antennas(cls, problem: Problem, moves: Moves) -> "Space":
        blocks = problem.system.n_blocks
        return cls(
            problem, problem.H.reshape(*problem.H.shape[:3], blocks, -1).swapaxes(2, 3), moves
        )

    @property
    def model(self) -> Model:
        problem = self.problem
        connected = problem.architecture is Architecture.CONNECTED and not self.separate_beams
        return Model(
            one_user=problem.system.one_user,
            diagonal=problem.architecture is Architecture.SUBARRAY,
            connected=connected,
            fixed_amplitudes=Moves.AMPLITUDE not in self.moves,
            n_rf=problem.n_rf if connected else self.R.shape[2],
            n_streams=problem.n_streams,
            fixed_phases=Moves.PHASE not in self.moves,
            fixed_loading=self.fixed_loading,
        )

    def behind(self, beams: Complex) -> tuple[Complex, Complex]:
        """C = H A T and the matrix T that makes the columns of A T orthonormal."""
        beams = unit(beams)
        C = effective_channel(self.R, beams)
        if self.problem.architecture is not Architecture.CONNECTED:
            return C, np.eye(self.problem.n_rf, dtype=complex)
        mixing = orthonormalizer(beams.swapaxes(1, 2))[:, None]
        return C @ mixing, mixing

    def snapped(self, x: Complex) -> tuple[Complex, Complex]:
        """R and the variables x (channel, ...), rounded to grids far above rounding noise.

        A climb magnifies a change in the last bit until it ends on another peak. The kernels give
        equal bits for equal input, and this makes their input equal, whatever the processor or
        the scale of H has done to its last digits.
        """
        size = np.ldexp(1.0, np.frexp(np.abs(self.R).max(axis=(1, 2, 3, 4)) * 1.01)[1])
        return (
            on_grid(self.R, _GRID * np.minimum(size / _LEAST_SIZE, 1)),
            on_grid(x, _GRID / np.maximum(size, _LEAST_SIZE)),
        )

    def climb(self, starts: Point, options: Iterative) -> Peak:
        """From each of the starts (channel, start, ...); the best run is kept."""
        scaled = Point(unit(starts.beams), unit(starts.loading, (-2, -1)))
        return self.climb_as(self.model, scaled, options)

    def climb_as(self, model: Model, starts: Point, options: Iterative) -> Peak:
        R, x = self.snapped(starts.packed())
        count, best = len(R), x[:, 0].copy()
        rate, iterations, converged = np.zeros(count), np.zeros(count, int), np.zeros(count, bool)
        trace = new_trace(self.problem, count, options.max_iterations)
        limits = int(options.max_iterations), float(options.tolerance)
        climb(model, R, x, *limits, best, rate, iterations, converged, trace)
        return Peak(*starts.unpacked(best), rate, iterations, converged, trace)

    def score(self, point: Point) -> Real:
        return self.climb(point.as_start(), Iterative(max_iterations=0)).rate


def fit_loading(problem: Problem, C: Complex, loadings: Complex, options: Iterative) -> Peak:
    """Search the loading alone, from loadings (channel, start, ...), behind the channel C."""
    starts = Point(np.ones((*loadings.shape[:2], C.shape[-1], 1), complex), loadings)
    return Space(problem, as_fixed_beams(C), separate_beams=True).climb(starts, options)


def on_grid(values: Complex, step: Real | float = 2.0**-24) -> Complex:
    """Round to multiples of a power of two, which may be one for each channel."""
    steps = np.reshape(step, (-1,) + (1,) * values.ndim)
    parts = np.ascontiguousarray(values)[..., None].view(float) * (1 / steps)
    np.rint(parts, out=parts)
    parts *= steps
    parts += 0.0  # never -0.0, whose angle differs
    rounded: Complex = parts.view(complex)[..., 0]
    return rounded
