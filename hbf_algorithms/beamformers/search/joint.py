"""The search for both ends of one user's link."""

from dataclasses import replace

import numpy as np

from hbf_algorithms.base.arrays import Complex, phases
from hbf_algorithms.beamformers.digital import su_digital_svd
from hbf_algorithms.beamformers.options import Iterative, Options, is_random
from hbf_algorithms.beamformers.reduced import reduce_channels
from hbf_algorithms.beamformers.search.combiner import as_matrix, as_start, fitted, ideal_moves
from hbf_algorithms.beamformers.search.downlink import digital_matrix, reverse_loading
from hbf_algorithms.beamformers.search.ladder import Ladder, Rung
from hbf_algorithms.beamformers.search.link import Link
from hbf_algorithms.beamformers.search.options import HybridSearchOptions
from hbf_algorithms.beamformers.search.rounding import improve, roundings
from hbf_algorithms.beamformers.search.space import Moves, Peak, Point, Space, joined, on_grid
from hbf_algorithms.beamformers.search.starts import one_or_two, point_for
from hbf_algorithms.beamformers.starts import gaussian, named_start, random_beams, spread_over_band
from hbf_algorithms.kernels.lanes import WIDTH
from hbf_algorithms.system.description import Architecture, Receiver
from hbf_algorithms.system.problem import Problem, Solution, iteration_status

_SAMPLED_SUBCARRIERS = 16  # the starts are compared on so many; the winner then climbs on all
_RUGGED_STARTS = 21  # with the three that are not random, whole rounds of the lanes
_SHAKES = 4
_TOLERANCE = 1e-3  # of the climbs that only compare starts
_ALTERNATIONS = 3


def joint_opt(problem: Problem, options: HybridSearchOptions) -> Solution:
    hardware = problem.system.hardware.simplest()
    problem = replace(problem, system=replace(problem.system, hardware=hardware))
    link = Link(problem, ideal_moves(hardware))
    peak = _continuous(link, options)
    tx, rx, loading = link.parts(peak.point)
    if hardware.is_discrete:
        tx, rx, loading = _discrete(link, peak, options)
    if hardware.analog == "phase":
        tx, rx = phases(tx), phases(rx)
    C, mixing = Space.of_antennas(link.forward(rx), Moves.NOTHING).behind(tx)
    A = as_matrix(tx, tx.shape[2])
    return Solution(
        A.mT if problem.architecture.has_subarrays else A,
        mixing @ digital_matrix(problem, C, loading),
        peak.iterations,
        iteration_status(peak.converged),
        peak.trace,
        rx_analog=as_matrix(rx, problem.system.n_rx),
    )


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


def _discrete(
    link: Link, ideal: Peak, options: HybridSearchOptions
) -> tuple[Complex, Complex, Complex]:
    """Round both ends; then each in turn is a one-sided problem, given the other."""
    hardware = link.problem.system.hardware
    *wanted, loading = link.parts(ideal.point)
    beams = [hardware.nearest(on_grid(each)) for each in wanted]
    for round_ in range(_ALTERNATIONS * options.refine):
        for end, view in enumerate((link.forward, link.reverse)):
            own = view(beams[1 - end])
            space = Space.of_antennas(own, link.moves)
            if not link.is_diagonal:
                loading = reverse_loading(space.behind(beams[end])[0], own.n_streams)
            here = Point(beams[end], loading)
            peak = space.climb(here.as_start(), Iterative(max_iterations=0))._replace(
                **here._asdict()
            )
            near = Point(as_start(beams[end] if round_ else wanted[end], link.moves), loading)
            goal = space.climb(near.as_start(), options)
            improve(own, peak, roundings(*goal.point, hardware), options)
            if round_ == 1 and options.is_global:
                ladder = Ladder(own, replace(options, init=HybridSearchOptions.init))
                peak.adopt_better(
                    ladder.peak(Rung(own.architecture, hardware), np.arange(len(loading)))
                )
            beams[end], loading = peak.point
    return beams[0], beams[1], loading
