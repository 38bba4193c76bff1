"""The space that a climb moves in, its points, and the peak that it reaches."""

from dataclasses import dataclass
from enum import Flag, auto
from typing import Any, NamedTuple

import numpy as np

from hbf_algorithms.base.arrays import Complex, Flags, Integers, Real, abs2, norms, reciprocal, unit
from hbf_algorithms.base.linalg import orthonormalizer
from hbf_algorithms.beamformers.options import Iterative
from hbf_algorithms.beamformers.reduced import as_fixed_beams, effective_channel
from hbf_algorithms.kernels.search.ascend import Stopping, ascend
from hbf_algorithms.kernels.search.spec import LinkForm, NetworkSpec, Spec, Utility
from hbf_algorithms.system.description import Architecture
from hbf_algorithms.system.problem import Problem, new_trace

_GRID = 2.0**-16  # of the noise's amplitude; what is rounded away costs some 1e-10 bit/s/Hz
_LEAST_SIZE = 16  # so that a faint channel keeps 20 bits too
_FAIRNESS, _LAST_FAIRNESS = 5, 8  # of ``Spec``, while exploring and while levelling the users
_LEVELLING = 4
_OFF = 1e-5
_BELOW_PEAK = 0.999


class Point(NamedTuple):
    """The variables of the kernels; they lead with (channel,) or (channel, start)."""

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
    rivals: Real | float = 0.0  # rates already reached, far below which a climb may end early

    @classmethod
    def of_antennas(cls, problem: Problem, moves: Moves) -> "Space":
        blocks = problem.system.n_blocks
        return cls(
            problem, problem.H.reshape(*problem.H.shape[:3], blocks, -1).swapaxes(2, 3), moves
        )

    @property
    def is_peak_limited(self) -> bool:
        return self.problem.system.has_peak_limit and not self.separate_beams

    @property
    def model(self) -> Spec:
        problem, system = self.problem, self.problem.system
        connected = problem.architecture is Architecture.CONNECTED and not self.separate_beams
        diagonal = problem.architecture is Architecture.SUBARRAY
        tx = self.stage(problem.n_rf, problem.n_rf) if connected else self.stage(self.R.shape[2], 1)
        if self.is_peak_limited:
            tx = tx._replace(orthonormalize=False, bounded_modulus=not tx.fixed_amplitudes)
        utility = Utility.WEIGHTED_SUM if problem.is_weighted else Utility.SUM
        return Spec(
            tx,
            LinkForm.DIAGONAL if diagonal else LinkForm.DUAL_UPLINK,
            system.n_users,
            problem.n_streams,
            Utility.SOFT_MINIMUM if system.is_max_min else utility,
            _FAIRNESS if problem.priorities is None else _LAST_FAIRNESS,
            _LEVELLING * (diagonal and system.is_per_antenna),
            self.fixed_loading,
        )

    def stage(self, count: int, per_block: int, length: int = 0) -> NetworkSpec:
        fixed = Moves.AMPLITUDE not in self.moves, Moves.PHASE not in self.moves
        return NetworkSpec(count, per_block, length or self.R.shape[4], *fixed)

    def users(self, scales: Real | float = 1.0) -> Real:
        """As the kernels take them: (channel, weight or scale, user)."""
        problem = self.problem
        users = np.ones((len(self.R), 2, problem.system.n_users))
        if problem.system.is_max_min or problem.priorities is not None:
            users[:, 0], users[:, 1] = problem.user_weights, scales
        elif problem.is_weighted:
            users[:, 0] = problem.user_weights[0]
        return users

    def behind(self, beams: Complex) -> tuple[Complex, Complex]:
        """C = H A T, for unit beams A and the matrix T that makes the columns of A T orthonormal.

        Under a peak limit, T takes each beam to that limit instead.
        """
        beams = unit(beams)
        C = effective_channel(self.R, beams)
        if self.is_peak_limited:
            sizes = norms(_at_peak(beams)).mT[:, None]
            return C * sizes, (sizes * np.eye(self.problem.n_rf)).astype(complex)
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
        faintest = size
        if self.problem.system.is_max_min:  # there the weakest user counts most
            faintest = size * np.where(scales := usual_scales(self.problem), scales, 1).min(axis=1)
        return (
            on_grid(self.R, _GRID * np.minimum(faintest / _LEAST_SIZE, 1)),
            on_grid(x, _GRID / np.maximum(size, _LEAST_SIZE)),
        )

    def climb(self, starts: Point, options: Iterative) -> Peak:
        """From each of the starts (channel, start, ...); the best run is kept."""
        model, loading = self.model, unit(starts.loading, (-2, -1))
        beams = _at_peak(starts.beams) if self.is_peak_limited else unit(starts.beams)
        fold = float(self.R.shape[4])
        if not model.tx.bounded_modulus:
            return self.climb_as(model, Point(beams, loading), options)
        # A weight at its very peak has no slope in its modulus, and would never leave.
        beams = beams * (_BELOW_PEAK if options.max_iterations else 1)
        unfolded = beams / (1 + np.sqrt(np.maximum(1 - fold * abs2(beams), 0)))
        peak = self.climb_as(model, Point(unfolded, loading), options)
        return peak._replace(beams=2 * peak.beams / (1 + fold * abs2(peak.beams)))

    def climb_as(
        self, model: Spec, starts: Point, options: Iterative, rx: NetworkSpec | None = None
    ) -> Peak:
        """With ``rx``, the points' loadings begin with those beams."""
        first = starts.beams[0, 0].size + (rx.chains_per_block * self.R.shape[3] if rx else 0)
        x, loading = starts.packed(), np.s_[..., first:]
        scales = usual_scales(self.problem) if self.problem.system.is_max_min else np.ones((1, 1))
        if self.problem.system.is_max_min:
            x[loading] = _all_served(x[loading], scales, model.n_streams)
        best, rate, *record = self.run(model, x, self.users(scales), options, rx)
        if self.problem.system.is_max_min:
            best[loading] = unit(
                best[loading] * spread(scales, model.n_streams, best[loading].shape[1])
            )
        return Peak(*starts.unpacked(best), rate, *record)

    def run(
        self,
        model: Spec,
        x: Complex,
        users: Real,
        options: Iterative,
        rx: NetworkSpec | None = None,
    ) -> list[Any]:
        """The kernel's climb: the best variables, and the rest of a ``Peak``."""
        R, x = self.snapped(x)
        count, best = len(R), x[:, 0].copy()
        trace = new_trace(self.problem, count, options.max_iterations)
        rate = np.zeros(count) + self.rivals
        iterations, converged = np.zeros(count, int), np.zeros(count, bool)
        found, slope = (best, rate, iterations, converged, trace), np.empty(x.shape[2], complex)
        most, tolerance = int(options.max_iterations), float(options.tolerance)
        stopping = Stopping(most, tolerance, 3, 1e-3)
        ascend(model, rx, R, users[:, 0], users[:, 1], x, rate.copy(), stopping, *found, slope)
        return list(found)

    def score(self, point: Point) -> Real:
        return self.climb(point.as_start(), Iterative(max_iterations=0)).rate


def _at_peak(beams: Complex) -> Complex:
    """Scaled so that the strongest weight is that of an even beam of unit norm."""
    return beams * reciprocal(np.abs(beams).max(axis=-1, keepdims=True) * np.sqrt(beams.shape[-1]))


def usual_scales(problem: Problem) -> Real:
    """(channel, user): powers of two near the amplitudes that would give all the same SNR.

    Max-min climbs in these units, as path loss sets its powers many orders apart. Users who are
    left out get 0.
    """
    wanted = np.sqrt(reciprocal(problem.user_gains)) * (problem.user_weights > 0)
    relative = wanted * reciprocal(wanted.max(axis=1, keepdims=True))
    return np.where(relative > 0, np.ldexp(1.0, np.frexp(relative * 1.01)[1] - 1), 0)


def spread(of_users: Real, n_streams: int, length: int) -> Real:
    """For each entry of a loading, whose fastest axis is that of the streams."""
    return np.tile(of_users.repeat(n_streams // of_users.shape[-1], axis=-1), length // n_streams)


def _all_served(loading: Complex, scales: Real, n_streams: int) -> Complex:
    """The variables of loadings (channel, start, :). A user that is off would stay off."""
    x = unit(loading * spread(reciprocal(scales), n_streams, loading.shape[-1])[:, None])
    by_user = x.reshape(*x.shape[:2], -1, scales.shape[1], n_streams // scales.shape[1])
    is_off = norms(by_user, (2, 4)) < _OFF
    fill = 0.1 * np.exp(1j * np.arange(x.shape[2]) ** 2).reshape(by_user.shape[2:])
    return np.where(is_off, fill / np.sqrt(x.shape[2]), by_user).reshape(x.shape)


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
