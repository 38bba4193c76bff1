"""The search for a transmitter and the analog combiners of several users.

It begins at the best design for digital receivers, and climbs both ends together from combiners
that are fitted to it. Then the transmitter is searched anew behind the combiners, with all that it
is asked for: steps, max-min, a limit for each antenna.
"""

import itertools
from dataclasses import replace

import numpy as np

from hbf_algorithms.base.arrays import (
    Complex,
    Real,
    block_diagonal,
    diagonal_blocks,
    hermitian,
    phases,
    unit,
)
from hbf_algorithms.base.linalg import pinv
from hbf_algorithms.beamformers.search.combiner import as_matrix, as_start, best_beams, ideal_moves
from hbf_algorithms.beamformers.search.downlink import (
    as_loading,
    as_sent,
    digital_matrix,
)
from hbf_algorithms.beamformers.search.ladder import Ladder, Rung
from hbf_algorithms.beamformers.search.link import Link
from hbf_algorithms.beamformers.search.options import HybridSearchOptions
from hbf_algorithms.beamformers.search.space import Peak, Point, Space, joined, on_grid
from hbf_algorithms.beamformers.search.starts import one_or_two
from hbf_algorithms.beamformers.search.transmitter import transmitter_opt
from hbf_algorithms.beamformers.starts import gaussian
from hbf_algorithms.kernels.runtime.lanes import WIDTH
from hbf_algorithms.system.description import PowerLimit
from hbf_algorithms.system.hardware import Hardware
from hbf_algorithms.system.problem import Problem, Solution

_SHAKES = 2
_ROUNDINGS = 4
_LEAST = 0.03  # beside the strongest, the amplitude with which a stream that is off starts again


def terminals_opt(problem: Problem, options: HybridSearchOptions) -> Solution:
    hardware = problem.system.hardware.simplest()
    ideal = replace(
        problem.system, hardware=Hardware(analog=hardware.analog), power_limit=PowerLimit.TOTAL
    )
    link = Link(replace(problem, system=ideal, trace=False), ideal_moves(hardware))
    tx, rx, loading = link.parts(_both_ends(link, options).point)
    sent = _sent(link, as_matrix(rx, ideal.n_rx, False), loading)
    if hardware.is_discrete:
        rx = _on_steps(link, hardware, Point(tx, sent), rx, options)
    return behind(problem, rx, Point(tx, _heard(link, hermitian(link.heard(rx)), sent)), options)


def behind(problem: Problem, rx: Complex, hint: Point, options: HybridSearchOptions) -> Solution:
    """The best transmitter for these receive beams."""
    system = problem.system
    rx = phases(rx) if system.hardware.simplest().analog == "phase" else rx
    seen = Link(problem, ideal_moves(system.hardware)).forward(rx)
    return replace(transmitter_opt(seen, options, hint), rx_analog=as_matrix(rx, system.n_rx))


def _both_ends(link: Link, options: HybridSearchOptions) -> Peak:
    problem, system = link.problem, link.problem.system
    free = replace(problem, system=system.with_digital_receivers(system.user_rows))
    tx, loading = _transmitter(free, options)
    sent = loading if link.is_diagonal else as_sent(system, loading)
    rx = best_beams(problem, _arriving(link, Point(tx, sent)), False)
    peak = link.climb(_around(link, Point(tx, sent), rx, options.seed), options)
    for shake in range(_SHAKES * options.is_global):
        tx, rx, loading = link.parts(peak.point)
        sent = _sent(link, as_matrix(rx, system.n_rx, False), loading)
        starts = [_around(link, Point(tx, sent), rx, options.seed_for(shake))]
        if not shake:
            tx, loading = _transmitter(link.forward(rx), options)
            starts.append(_start(link, Point(tx, _sent(link, link.heard(rx), loading)), rx))
        peak.adopt_better(link.climb(joined(starts), options), options.tolerance)
    return peak


def _transmitter(problem: Problem, options: HybridSearchOptions) -> Point:
    ladder = Ladder(problem, options)
    return ladder.peak(Rung(problem.architecture, problem.system.hardware), ladder.all_rows).point


def _sent(link: Link, B: Complex, loading: Complex) -> Complex:
    """What the users' antennas send in the reverse link, for a loading of the columns of B.

    A subarray design has no reverse link, and keeps its loading throughout.
    """
    return loading if link.is_diagonal else B[:, None] @ as_sent(link.problem.system, loading)


def _heard(link: Link, inverse: Complex, sent: Complex) -> Complex:
    """The loading that comes closest to that, for the B of which this is the pseudo-inverse."""
    return sent if link.is_diagonal else as_loading(link.problem.system, inverse[:, None] @ sent)


def _arriving(link: Link, design: Point) -> Complex:
    """G = H V / sqrt(N0), for transmit beams and what is sent."""
    C, (_, sent) = link.space.behind(design.beams)[0], design
    return C @ digital_matrix(
        link.problem, C, sent if link.is_diagonal else as_loading(link.problem.system, sent)
    )


def _start(link: Link, design: Point, rx: Complex, luck: Complex | float = 0.0) -> Point:
    system, rx = link.problem.system, as_start(rx, link.moves)
    blocks = diagonal_blocks(as_matrix(rx, system.n_rx), system.n_users)
    loading = unit(_heard(link, block_diagonal(pinv(blocks)), design.loading), (1, 2))
    is_off = np.abs(loading) < _LEAST**2 * (not system.is_max_min)
    return link.point(as_start(design.beams, link.moves), rx, loading + is_off * luck).as_start()


def _around(link: Link, design: Point, rx: Complex, seed: int) -> Point:
    """This design, and others in which one or two receive beams are drawn anew."""
    luck = gaussian(seed, 16, WIDTH, *rx.shape[1:])
    redrawn = one_or_two(rx.shape[1], 2 * WIDTH, seed)[seed % WIDTH :, :, None]
    others = (np.where(redrawn[lane], luck[lane], rx) for lane in range(1, WIDTH))
    return joined(
        [_start(link, design, rx), *(_start(link, design, each, _LEAST) for each in others)]
    )


def _on_steps(
    link: Link, hardware: Hardware, design: Point, ideal: Complex, options: HybridSearchOptions
) -> Complex:
    """Of some roundings of the ideal receive beams, those for which the transmitter does best."""
    best = hardware.nearest(on_grid(unit(ideal)))
    if not options.refine:
        return best

    def rate(rx: Complex) -> Real:
        start = Point(design.beams, _heard(link, hermitian(link.heard(rx)), design.loading))
        return Space.of_antennas(link.forward(rx), link.moves).climb(start.as_start(), options).rate

    stepped = replace(link.problem, system=replace(link.problem.system, hardware=hardware))
    others = [hardware.nearest(on_grid(unit(ideal)), n / _ROUNDINGS) for n in range(1, _ROUNDINGS)]
    others.append(hardware.nearest(best_beams(stepped, _arriving(link, design), False)))
    reached, n_users = rate(best), link.problem.system.n_users
    for other, user in itertools.product(others, range(n_users)):  # one user at a time
        is_theirs = np.arange(n_users).repeat(best.shape[1] // n_users)[:, None] == user
        found = rate(tried := np.where(is_theirs, other, best))
        best = np.where((found > reached + options.tolerance)[:, None, None], tried, best)
        reached = np.maximum(found, reached)
    return best
