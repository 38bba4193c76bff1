"""The converged search: the ``_opt`` algorithms. It climbs ``kernels/objective.py``."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from hbf_algorithms._arrays import (
    Complex,
    Flags,
    Integers,
    Real,
    abs2,
    hermitian,
    norms,
    phases,
    unit,
)
from hbf_algorithms._linalg import orthonormalizer
from hbf_algorithms._metrics import mmse_reception
from hbf_algorithms.beamformers.digital import su_digital_svd
from hbf_algorithms.beamformers.hardware import Hardware
from hbf_algorithms.beamformers.options import MultiStart, NoOptions, is_random, per_channel
from hbf_algorithms.beamformers.power import dual_powers, eigenmodes, to_full_power
from hbf_algorithms.beamformers.problem import (
    Architecture,
    Problem,
    Solution,
    iteration_status,
    new_trace,
)
from hbf_algorithms.beamformers.reduced import (
    Reduced,
    as_fixed_beams,
    effective_channel,
    reduce_channels,
)
from hbf_algorithms.beamformers.search_starts import Point, neighbours, point_for, random_points
from hbf_algorithms.beamformers.starts import named_start
from hbf_algorithms.kernels import discrete
from hbf_algorithms.kernels.lanes import WIDTH
from hbf_algorithms.kernels.objective import Model
from hbf_algorithms.kernels.search import climb

_SHAKES = 2  # rounds of starts around the best point, each of half as many as the random starts


@dataclass(frozen=True, kw_only=True)
class SearchOptions(MultiStart):
    tolerance: float = 1e-6  # quasi-Newton steps can gain little and then much again
    init: Any = per_channel(2, ("matched", "zf", "random"))

    def default_starts(self) -> int:
        return 46  # with the two named starts, whole rounds of the lanes


@dataclass(frozen=True, kw_only=True)
class HybridSearchOptions(SearchOptions, Hardware):
    def default_starts(self) -> int:
        return 16 if self.analog == "phase" else super().default_starts()  # each costs more


@dataclass(frozen=True, kw_only=True)
class ConnectedSearchOptions(HybridSearchOptions):
    tolerance: float = 3e-5

    def default_starts(self) -> int:
        # With free amplitudes this is the digital search; else there are few local optima.
        return 6 if self.analog == "phase" else super().default_starts()


class _Summit(NamedTuple):
    point: Point
    rate: Real
    iterations: Integers
    converged: Flags
    trace: Real

    def solution(self, analog: Complex | None, digital: Complex) -> Solution:
        status = iteration_status(self.converged)
        return Solution(analog, digital, self.iterations, status, self.trace)

    def adopt_better(self, other: "_Summit", margin: float) -> None:
        wins = other.rate > self.rate + margin
        ours: list[Any] = [*self.point, *self[1:]]
        theirs: list[Any] = [*other.point, *other[1:]]
        for kept, offered in zip(ours, theirs, strict=True):
            kept[wins] = offered[wins]


def mu_digital_opt(problem: Problem, options: SearchOptions) -> Solution:
    space = reduce_channels(problem)
    C = space.R[:, :, 0]
    summit = _explore(problem, space, space.R, options)
    digital = _downlink(problem, C, summit.point.loading)
    return summit.solution(None, space.precoder(digital[:, :, None]))


def hybrid_opt(problem: Problem, options: HybridSearchOptions) -> Solution:
    connected = problem.architecture is Architecture.CONNECTED
    phase_only = options.deepest_db == 0
    count, n_subcarriers, n_rx, _ = problem.channels.shape
    if connected and n_subcarriers == 1 and not (phase_only or options.is_discrete):
        return _digital_optimum_in_analog(problem, options)

    space = reduce_channels(problem)
    if phase_only or options.is_discrete:  # such beams leave the channel's row space
        antennas = problem.H.reshape(count, n_subcarriers, n_rx, space.R.shape[2], -1).swapaxes(
            2, 3
        )
    R = antennas if phase_only else space.R
    summit = _explore(problem, space, R, options)
    beams, loading = summit.point
    if options.is_discrete:
        R, weights = antennas, beams if phase_only else space.beams(beams)
        beams, loading = _quantize(problem, R, Point(weights, loading), options)
    elif phase_only:
        beams = phases(beams)

    beams = unit(beams)
    C, mixing = _orthonormal_channel(problem, R, beams)
    digital = mixing @ _downlink(problem, C, loading)
    weights = space.beams(beams) if R is space.R else beams
    return summit.solution(weights.swapaxes(1, 2) if connected else weights, digital)


def _digital_optimum_in_analog(problem: Problem, options: SearchOptions) -> Solution:
    """With free amplitudes, a fully connected network can be the digital precoder itself."""
    digital_problem = replace(problem, architecture=Architecture.DIGITAL)
    if problem.multi_user:
        optimum = mu_digital_opt(digital_problem, options)
    else:
        optimum = su_digital_svd(digital_problem, NoOptions())
    chains = np.eye(problem.n_rf, problem.n_streams)
    analog = unit(optimum.digital[:, 0], -2) @ chains.T
    return replace(
        optimum, analog=analog, digital=(norms(optimum.digital, -2) * chains).astype(complex)
    )


def _explore(problem: Problem, space: Reduced, R: Complex, options: SearchOptions) -> _Summit:
    """Climb from the starts, then from neighbours of the best point.

    R is the reduced channel, or for phase-only beams the channel of the antennas themselves.
    """
    phase_only = R is not space.R

    def climb_from(starts: Point) -> _Summit:
        if problem.architecture is Architecture.DIGITAL:
            return _fit_loading(problem, R[:, :, 0], starts.loading, options)
        if phase_only:
            starts = Point(unit(phases(starts.beams)), starts.loading)
        return _climb(problem, _model(problem, problem.n_rf, phase_only), R, starts, options)

    points = []
    for start in options.init:
        if is_random(start):
            points.append(random_points(problem, R, options.random_starts, options.seed))
        else:
            beams, loading = point_for(
                problem, space.R, named_start(problem, space, start), options.seed
            )
            points.append(
                Point((space.beams(beams) if phase_only else beams)[:, None], loading[:, None])
            )
    summit = climb_from(
        Point(*(np.concatenate(parts, axis=1) for parts in zip(*points, strict=True)))
    )

    count = options.random_starts // 2 if any(map(is_random, options.init)) else 0
    # One user's subarrays can share out the paths in many ways, each of them a local optimum.
    rugged = problem.architecture is Architecture.SUBARRAY and not (
        problem.multi_user or phase_only
    )
    shakes = 2 * _SHAKES if rugged else _SHAKES
    for shake in range(1, 1 + shakes * (count >= WIDTH)):
        seed = int(np.random.SeedSequence([options.seed, shake]).generate_state(1)[0])
        best = summit.point
        if problem.architecture is Architecture.DIGITAL:
            best = Point(np.ones((len(R), problem.n_rf, R.shape[4]), complex), best.loading)
        summit.adopt_better(
            climb_from(neighbours(problem, R, best, count, seed)), options.tolerance
        )
    return summit


def _model(problem: Problem, n_rf: int, phase_only: bool = False, fixed: bool = False) -> Model:
    connected = problem.architecture is Architecture.CONNECTED and not fixed
    diagonal = problem.architecture is Architecture.SUBARRAY
    return Model(problem.multi_user, diagonal, connected, phase_only, n_rf, problem.n_streams)


def _climb(
    problem: Problem, model: Model, R: Complex, starts: Point, options: SearchOptions
) -> _Summit:
    x = starts._replace(loading=unit(starts.loading, (-2, -1))).packed()
    best = x[:, 0].copy()
    iterations, converged = np.zeros(len(R), np.int64), np.zeros(len(R), bool)
    trace = new_trace(problem, len(R), options.max_iterations)
    limits = int(options.max_iterations), float(options.tolerance)
    rate = np.zeros(len(R))
    climb(model, R, x, *limits, best, rate, iterations, converged, trace)
    return _Summit(starts.unpacked(best), rate, iterations, converged, trace)


def _fit_loading(
    problem: Problem, C: Complex, loadings: Complex, options: SearchOptions
) -> _Summit:
    """Search the loading alone, from loadings (channel, start, ...), behind the channel C."""
    n_rf = C.shape[-1]
    starts = Point(np.ones((*loadings.shape[:2], n_rf, 1), complex), loadings)
    return _climb(problem, _model(problem, n_rf, fixed=True), as_fixed_beams(C), starts, options)


def _quantize(problem: Problem, R: Complex, ideal: Point, options: HybridSearchOptions) -> Point:
    """Round and refit D; then improve weight by weight, from several roundings, and refit again."""

    def refitted(beams: Complex, loading: Complex) -> Point:
        C = _orthonormal_channel(problem, R, unit(beams))[0]
        # All streams too: rounding can make one worth having that the ideal design left off.
        every = random_points(problem, R, 1, options.seed).loading
        summit = _fit_loading(
            problem, C, np.concatenate([loading[:, None], every], axis=1), options
        )
        return Point(beams, summit.point.loading)

    rounded = refitted(options.nearest(ideal.beams), ideal.loading)
    if not options.refine:
        return rounded
    beams = [options.nearest(ideal.beams, lane / WIDTH) for lane in range(WIDTH)]
    starts = Point(np.stack(beams, axis=1), rounded.loading[:, None].repeat(WIDTH, axis=1))
    best, weakest = rounded.packed().copy(), 10 ** (-options.deepest_db / 20)
    model = _model(problem, problem.n_rf)
    discrete.refine(model, R, starts.packed(), options.moves(), weakest, best)
    refined = starts.unpacked(best)
    return refitted(options.nearest(refined.beams), refined.loading)


def _orthonormal_channel(problem: Problem, R: Complex, beams: Complex) -> tuple[Complex, Complex]:
    """C = H A T and the matrix T that makes the columns of A T orthonormal."""
    C = effective_channel(R, beams)
    if problem.architecture is not Architecture.CONNECTED:
        return C, np.eye(problem.n_rf, dtype=complex)
    mixing = orthonormalizer(beams.swapaxes(1, 2))[:, None]
    return C @ mixing, mixing


def _downlink(problem: Problem, C: Complex, loading: Complex) -> Complex:
    """The D that reaches, behind C, the rate that the objective promises for this loading."""
    loading = to_full_power(loading)
    if problem.architecture is Architecture.SUBARRAY:
        return np.abs(loading)[..., None] * np.eye(problem.n_streams, dtype=complex)
    if not problem.multi_user:
        return eigenmodes(C, problem.n_streams)
    uplink = hermitian(C)
    directions = unit(mmse_reception(uplink * loading[..., None, :], False).combiner, -2)
    powers = dual_powers(abs2(hermitian(directions) @ uplink), abs2(loading))
    return to_full_power(directions * np.sqrt(powers)[..., None, :])
