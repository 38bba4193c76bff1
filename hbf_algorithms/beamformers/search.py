"""The converged search: the ``_opt`` algorithms. ``kernels/objective.py`` defines what is climbed.

A point of the search is a pair of beams (..., chain, coordinate) and a loading (..., subcarrier, :).
"""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from .._arrays import Complex, Flags, Integers, Real, abs2, hermitian, norms, phases, unit
from .._linalg import orthonormalizer
from .._metrics import mmse_reception
from ..kernels import discrete
from ..kernels.lanes import WIDTH
from ..kernels.objective import Model
from ..kernels.search import climb
from .digital import su_digital_svd
from .hardware import Hardware
from .options import MultiStart, NoOptions, per_channel
from .power import dual_powers, eigenmodes, stream_powers, to_full_power
from .problem import Architecture, Problem, Solution, iteration_status, new_trace
from .reduced import (
    Reduced,
    as_fixed_beams,
    effective_channel,
    nearest_beams,
    received,
    reduce_channels,
)
from .starts import gaussian, named_start, random_beams


@dataclass(frozen=True, kw_only=True)
class SearchOptions(MultiStart):
    tolerance: float = 1e-6  # quasi-Newton steps can gain little and then much again
    init: Any = per_channel(2, ("matched", "zf", "random"))
    starts: int = 46


@dataclass(frozen=True, kw_only=True)
class HybridSearchOptions(SearchOptions, Hardware):
    pass


@dataclass(frozen=True, kw_only=True)
class ConnectedSearchOptions(HybridSearchOptions):
    starts: int = 6  # with every chain on every antenna there are few local optima


class _Point(NamedTuple):
    beams: Complex
    loading: Complex

    def packed(self) -> Complex:
        lead = self.beams.shape[:-2]
        return np.concatenate([part.reshape(*lead, -1) for part in self], axis=-1)

    def unpacked(self, x: Complex) -> "_Point":
        """x (channel, variable) as a point shaped like each of this one's starts."""
        n_rf, rank = self.beams.shape[-2:]
        return _Point(
            x[:, : n_rf * rank].reshape(-1, n_rf, rank),
            x[:, n_rf * rank :].reshape(-1, *self.loading.shape[-2:]),
        )


class _Summit(NamedTuple):
    point: _Point
    iterations: Integers
    converged: Flags
    trace: Real

    def solution(self, analog: Complex | None, digital: Complex) -> Solution:
        status = iteration_status(self.converged)
        return Solution(analog, digital, self.iterations, status, self.trace)


def mu_digital_opt(problem: Problem, options: SearchOptions) -> Solution:
    space = reduce_channels(problem)
    C = space.R[:, :, 0]
    summit = _fit_loading(problem, C, _starts(problem, space, options).loading, options)
    digital = _downlink(problem, C, summit.point.loading)
    return summit.solution(None, space.precoder(digital[:, :, None]))


def hybrid_opt(problem: Problem, options: HybridSearchOptions) -> Solution:
    connected = problem.architecture is Architecture.CONNECTED
    phase_only = options.deepest_db == 0
    count, n_subcarriers, n_rx, _ = problem.channels.shape
    if connected and n_subcarriers == 1 and not (phase_only or options.is_discrete):
        return _digital_optimum_in_analog(problem, options)

    space = reduce_channels(problem)
    R, starts = space.R, _starts(problem, space, options)
    if phase_only or options.is_discrete:  # such beams leave the channel's row space
        antennas = problem.H.reshape(count, n_subcarriers, n_rx, R.shape[2], -1).swapaxes(2, 3)
    if phase_only:
        R, starts = antennas, starts._replace(beams=unit(phases(space.beams(starts.beams))))
    summit = _climb(problem, _model(problem, problem.n_rf, phase_only), R, starts, options)
    beams, loading = summit.point
    if options.is_discrete:
        R, weights = antennas, beams if phase_only else space.beams(beams)
        beams, loading = _quantize(problem, R, _Point(weights, loading), options)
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
        optimum = replace(optimum, trace=new_trace(problem, len(problem.H), options.max_iterations))
    chains = np.eye(problem.n_rf, problem.n_streams)
    analog = unit(optimum.digital[:, 0], -2) @ chains.T
    return replace(optimum, analog=analog, digital=(norms(optimum.digital, -2) * chains + 0j))


def _model(problem: Problem, n_rf: int, phase_only: bool = False, fixed: bool = False) -> Model:
    connected = problem.architecture is Architecture.CONNECTED and not fixed
    diagonal = problem.architecture is Architecture.SUBARRAY
    return Model(problem.multi_user, diagonal, connected, phase_only, n_rf, problem.n_streams)


def _climb(
    problem: Problem, model: Model, R: Complex, starts: _Point, options: SearchOptions
) -> _Summit:
    x = starts._replace(loading=unit(starts.loading, (-2, -1))).packed()
    best = x[:, 0].copy()
    iterations, converged = np.zeros(len(R), np.int64), np.zeros(len(R), bool)
    trace = new_trace(problem, len(R), options.max_iterations)
    limits = int(options.max_iterations), float(options.tolerance)
    climb(model, R, x, *limits, best, iterations, converged, trace)
    return _Summit(starts.unpacked(best), iterations, converged, trace)


def _fit_loading(problem: Problem, C: Complex, loadings: Complex, options: SearchOptions) -> _Summit:
    """Search the loading alone, from loadings (channel, start, ...), behind the channel C."""
    n_rf = C.shape[-1]
    starts = _Point(np.ones((*loadings.shape[:2], n_rf, 1), complex), loadings)
    return _climb(problem, _model(problem, n_rf, fixed=True), as_fixed_beams(C), starts, options)


def _quantize(problem: Problem, R: Complex, ideal: _Point, options: HybridSearchOptions) -> _Point:
    """Round and refit D; then improve weight by weight, from several roundings, and refit again."""

    def refitted(beams: Complex, loading: Complex) -> _Point:
        C = _orthonormal_channel(problem, R, unit(beams))[0]
        # Even powers too: rounding can make a stream worth having that the ideal design left off.
        even = gaussian(options.seed, 3, 1, loading.shape[2]) * np.ones(loading.shape)
        summit = _fit_loading(problem, C, np.stack([loading, phases(even)], axis=1), options)
        return _Point(beams, summit.point.loading)

    rounded = refitted(options.nearest(ideal.beams), ideal.loading)
    if not options.refine:
        return rounded
    beams = [options.nearest(ideal.beams, lane / WIDTH) for lane in range(WIDTH)]
    starts = _Point(np.stack(beams, axis=1), rounded.loading[:, None].repeat(WIDTH, axis=1))
    best, weakest = rounded.packed(), 10 ** (-options.deepest_db / 20)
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


def _starts(problem: Problem, space: Reduced, options: SearchOptions) -> _Point:
    R = space.R
    count, n_subcarriers, _, n_rx, _ = R.shape
    beams = random_beams(R, problem.n_rf, options.starts, options.seed)
    points = []
    for start in options.init:
        if isinstance(start, str) and start == "random":
            is_matrix = not problem.multi_user and problem.architecture is not Architecture.SUBARRAY
            width = problem.n_streams * (n_rx if is_matrix else 1)
            loadings = gaussian(options.seed, 2, options.starts, 1, width)
            shape = (count, options.starts, n_subcarriers, width)
            points.append(_Point(beams, np.broadcast_to(loadings, shape)))
        else:
            point = _point_for(problem, R, named_start(problem, space, start), beams[:, 0])
            points.append(_Point(point.beams[:, None], point.loading[:, None]))
    return _Point(*(np.concatenate(parts, axis=1) for parts in zip(*points, strict=True)))


def _point_for(problem: Problem, R: Complex, X: Complex, spare_beams: Complex) -> _Point:
    """A point at least as good as the precoder X, if X fits the architecture."""
    if problem.architecture.has_subarrays:
        beams = nearest_beams(X)[0]
    else:
        per_stream = nearest_beams(X.swapaxes(2, 4))[0]
        beams = np.concatenate([per_stream, spare_beams[:, problem.n_streams :]], axis=1)
    powers = stream_powers(X)
    if problem.architecture is Architecture.SUBARRAY:
        return _Point(beams, np.sqrt(powers) + 0j)
    if problem.multi_user:
        gains = abs2(received(R, unit(X, (2, 3))))
        return _Point(beams, np.sqrt(dual_powers(gains, powers)) + 0j)
    reverse = eigenmodes(hermitian(effective_channel(R, beams)), problem.n_streams)
    return _Point(beams, reverse.reshape(*R.shape[:2], -1))
