"""The search for both ends of one user's link."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from hbf_algorithms.base.arrays import Complex, hermitian, phases
from hbf_algorithms.beamformers.digital import su_digital_svd
from hbf_algorithms.beamformers.options import Iterative, Options, is_random
from hbf_algorithms.beamformers.reduced import reduce_channels
from hbf_algorithms.beamformers.search.alternation import on_steps
from hbf_algorithms.beamformers.search.combiner import as_matrix, as_start, fitted, ideal_moves
from hbf_algorithms.beamformers.search.downlink import digital_matrix, reverse_loading
from hbf_algorithms.beamformers.search.link import Link
from hbf_algorithms.beamformers.search.options import HybridSearchOptions
from hbf_algorithms.beamformers.search.space import Moves, Peak, Point, joined
from hbf_algorithms.beamformers.search.starts import one_or_two, point_for
from hbf_algorithms.beamformers.search.terminals import behind
from hbf_algorithms.beamformers.search.weights import design_at
from hbf_algorithms.beamformers.starts import gaussian, named_start, random_beams, spread_over_band
from hbf_algorithms.kernels.runtime.lanes import WIDTH
from hbf_algorithms.system.description import Architecture, PowerLimit, Receiver
from hbf_algorithms.system.problem import Problem, Solution, iteration_status

_SAMPLED_SUBCARRIERS = 16  # the starts are compared on so many; the winner then climbs on all
_RUGGED_STARTS = 21  # with the three that are not random, whole rounds of the lanes
_SHAKES = 4
_TOLERANCE = 1e-3  # of the climbs that only compare starts
_COARSE_BITS = 2  # up to here luck decides much, so simpler hardware is searched too


def joint_opt(problem: Problem, options: HybridSearchOptions) -> Solution:
    hardware = problem.system.hardware.simplest()
    link = _link(problem, hardware=hardware, power_limit=PowerLimit.TOTAL)
    peak = _peak(link, options)
    tx, rx, loading = link.parts(peak.point)
    if problem.system.is_per_antenna:  # the combiner hardly depends on that limit
        if not link.is_diagonal:
            loading = reverse_loading(
                hermitian(link.heard(rx))[:, None] @ link.space.behind(tx)[0], problem.n_streams
            )
        return behind(problem, rx, Point(tx, loading), options)
    if hardware.analog == "phase":
        tx, rx = phases(tx), phases(rx)
    design = design_at(link.forward(rx), peak._replace(beams=tx, loading=loading))
    return Solution(
        design.analog(problem.architecture),
        design.digital,
        peak.iterations,
        iteration_status(peak.converged),
        peak.trace,
        rx_analog=as_matrix(rx, problem.system.n_rx),
    )


def _link(problem: Problem, **changes: Any) -> Link:
    system = replace(problem.system, **changes)
    return Link(replace(problem, system=system), ideal_moves(system.hardware))


def _peak(link: Link, options: HybridSearchOptions) -> Peak:
    """With steps, the record stays that of the continuous search."""
    peak = _continuous(link, options)
    if not link.problem.system.hardware.is_discrete:
        return peak

    def scored(tx: Complex, rx: Complex, loading: Complex) -> Peak:
        point = link.point(tx, rx, loading)
        rate = (
            replace(link, moves=Moves.BOTH)
            .climb(point.as_start(), Iterative(max_iterations=0))
            .rate
        )
        return peak._replace(**point._asdict(), rate=rate)

    best = scored(*on_steps(link, peak, options))
    for simpler in _simpler(link) if options.is_global and options.refine else ():
        best.adopt_better(scored(*simpler.parts(_peak(simpler, options).point)), options.tolerance)
    return best


def _simpler(link: Link) -> Iterator[Link]:
    """Links whose designs this one's hardware can build as they are."""
    system, bits = link.problem.system, link.problem.system.hardware.phase_bits
    if bits is None or bits > _COARSE_BITS:
        return
    if bits > 1:
        yield _link(link.problem, hardware=replace(system.hardware, phase_bits=bits - 1))
    if system.architecture is Architecture.FULL and system.n_rf == system.n_streams:
        yield _link(link.problem, architecture=Architecture.SUBARRAY)


def _continuous(link: Link, options: HybridSearchOptions) -> Peak:
    n_subcarriers = link.problem.channels.shape[1]
    if n_subcarriers <= _SAMPLED_SUBCARRIERS or not options.is_global:
        return _explore(link, options)
    sample = np.arange(_SAMPLED_SUBCARRIERS) * n_subcarriers // _SAMPLED_SUBCARRIERS
    few = replace(link, problem=replace(link.problem, channels=link.problem.channels[:, sample]))
    named = tuple(start for start in options.init if isinstance(start, str))
    tx, rx, loading = few.parts(_explore(few, replace(options, init=named)).point)
    nearest = np.abs(loading[:, np.abs(np.arange(n_subcarriers)[:, None] - sample).argmin(axis=1)])
    floors = [0.01, 0.1, 1][: 3 if link.is_diagonal else 1]  # a stream that is off would stay off
    starts = [
        link.point(tx, rx, nearest + floor / len(sample) ** 0.5 + 0j).as_start() for floor in floors
    ]
    starts += [_named(link, V, options.seed) for V in options.init if not isinstance(V, str)]
    return link.climb(joined(starts), options)


def _explore(link: Link, options: HybridSearchOptions) -> Peak:
    """Climb from the starts, then from neighbours of the best point."""
    problem, system = link.problem, link.problem.system
    # Subarrays can share out the paths in many ways, each of them a local optimum.
    is_rugged = problem.architecture.has_subarrays or system.receiver is Receiver.PARTIAL
    starts = []
    if options.is_global:
        digital = replace(system, architecture=Architecture.DIGITAL)
        V = su_digital_svd(replace(problem, system=digital, room=None), Options()).digital
        starts.append(_heard(link, fitted(problem, V), problem.H @ V))
        has_twice = min(system.n_rf, system.n_rf_rx) >= 2 * system.n_streams
        if not is_rugged and V.shape[1] == 1 and (has_twice or link.moves is Moves.BOTH):
            return link.climb(starts[0], options)  # it builds the digital design exactly
    count = options.starts or (_RUGGED_STARTS if is_rugged else WIDTH - 3)
    starts += [
        _random(link, count, options.seed)
        if is_random(start)
        else _named(link, start, options.seed)
        for start in options.init
    ]
    shakes = _SHAKES * (is_rugged and options.is_global and count >= WIDTH)
    brief = replace(options, tolerance=max(options.tolerance, _TOLERANCE)) if shakes else options
    peak = link.climb(joined(starts), brief)
    for shake in range(shakes):
        near = _neighbours(link, peak.point, options.seed_for(shake))
        peak.adopt_better(link.climb(near, brief), brief.tolerance)
    return peak.continued(link.climb(peak.point.as_start(), options), options) if shakes else peak


def _heard(link: Link, tx: Complex, G: Complex, loading: Complex | None = None) -> Point:
    """A start with these transmit beams, and receive beams fitted to G."""
    tx = as_start(tx, link.moves)
    rx = as_start(fitted(link.reverse(tx), G), link.moves)
    return link.point(tx, rx, loading).as_start()


def _named(link: Link, start: str | Complex, seed: int) -> Point:
    problem, reduced = link.problem, reduce_channels(link.problem)
    beams, loading = point_for(problem, reduced.R, named_start(problem, reduced, start), seed)
    tx = as_start(reduced.beams(beams), link.moves)
    C = link.space.behind(tx)[0]
    return _heard(link, tx, C @ digital_matrix(problem, C, loading), loading)


def _random(link: Link, count: int, seed: int) -> Point:
    tx = as_start(random_beams(link.space.R, link.problem.n_rf, count, seed), link.moves)
    return link.point(tx, _listening(link, tx, seed))


def _listening(link: Link, tx: Complex, seed: int) -> Complex:
    """For each start, receive beams that are each matched to a random mix of its transmit beams."""
    system, count = link.problem.system, tx.shape[1]
    R = link.space.R[:, spread_over_band(count, link.space.R.shape[1])]
    mix = gaussian(seed, 12, count, system.n_rf_rx, system.n_rf)
    rx = (mix * np.abs(mix) ** 3) @ (R @ tx[..., None])[..., 0]
    if system.receiver is Receiver.PARTIAL:
        blocks = rx.reshape(*rx.shape[:3], system.n_rf_rx, -1)
        rx = blocks.diagonal(axis1=2, axis2=3).swapaxes(2, 3)
    return as_start(rx, link.moves)


def _neighbours(link: Link, best: Point, seed: int) -> Point:
    """Points that differ from the best in one or two beams at each end."""
    system, (tx, rx, _) = link.problem.system, link.parts(best.as_start())
    turn = seed % WIDTH  # so that the rounds pair the beams of the two ends differently
    fresh = random_beams(link.space.R, system.n_rf, WIDTH, seed)
    tx = as_start(np.where(one_or_two(system.n_rf, WIDTH, seed)[..., None], fresh, tx), link.moves)
    redrawn = np.roll(one_or_two(system.n_rf_rx, WIDTH, seed + 1), turn, axis=0)[..., None]
    return link.point(tx, np.where(redrawn, _listening(link, tx, seed), rx))
