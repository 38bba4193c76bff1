"""Designs under a budget for the priced power of the antennas; see ``multipliers.py``."""

from dataclasses import replace

import numpy as np

from hbf_algorithms.base.arrays import Complex, Real, norms, reciprocal, unit
from hbf_algorithms.beamformers.options import Iterative
from hbf_algorithms.beamformers.reduced import reduce_channels
from hbf_algorithms.beamformers.search.explore import digital_peak_at, eigenmode_peak
from hbf_algorithms.beamformers.search.rounding import continuous_moves
from hbf_algorithms.beamformers.search.space import Moves, Peak, Point, Space, fit_loading
from hbf_algorithms.beamformers.search.weights import Design, design_at
from hbf_algorithms.scoring.on_air import antenna_loads
from hbf_algorithms.system.description import Architecture
from hbf_algorithms.system.problem import Problem


def loads_of(problem: Problem, design: Design) -> Real:
    """(channel, antenna). A subarray has one price, so all its antennas count as the fullest."""
    system = problem.system
    loads = antenna_loads(system, design.analog(system.architecture), design.digital)
    if not system.has_peak_limit:
        return loads
    size = system.n_tx // system.n_rf
    return np.repeat(loads.reshape(len(loads), -1, size).max(axis=2), size, axis=1)


def at_limit(problem: Problem, design: Design) -> Design:
    """Scaled so that its fullest antenna is."""
    gain = np.sqrt(reciprocal(loads_of(problem, design).max(axis=1)))
    return design._replace(digital=design.digital * gain[:, None, None, None])


def climb_at_prices(problem: Problem, start: Peak, prices: Real, options: Iterative) -> Design:
    """The weights, of the start too, are those of the true antennas."""
    hardware, (seen, roots) = problem.system.hardware, _priced(problem, prices)
    if problem.architecture is Architecture.DIGITAL:
        if problem.system.one_user:
            peak = eigenmode_peak(seen, options)
        else:
            reduced = reduce_channels(seen)
            found = fit_loading(seen, reduced.R[:, :, 0], start.loading[:, None], options)
            peak = digital_peak_at(seen, reduced, found)
        V = peak.beams / roots[..., None]
        return Design(peak._replace(beams=V), V)

    moves = continuous_moves(hardware)
    if moves is Moves.BOTH and not problem.system.has_peak_limit:
        reduced = reduce_channels(seen)
        here = Point(reduced.beam_coordinates(start.beams * roots), start.loading)
        peak = Space(seen, reduced.R).climb(here.as_start(), options)
        return _design_with(seen, roots, peak, reduced.beams(unit(peak.beams)) / roots)
    here = Point(start.beams * roots, start.loading)
    peak = Space.of_antennas(seen, moves).climb(here.as_start(), options)
    return _design_with(seen, roots, peak, hardware.nearest(peak.beams / roots))


def _priced(problem: Problem, prices: Real) -> tuple[Problem, Real]:
    """The problem for H / sqrt(price), and those roots as (channel, block, antenna)."""
    roots = np.sqrt(prices)
    seen = replace(problem, channels=problem.channels / roots[:, None, None], room=None)
    return seen, roots.reshape(len(roots), problem.system.n_blocks, -1)


def _design_with(seen: Problem, roots: Real, peak: Peak, beams: Complex) -> Design:
    beams = unit(beams)
    D = design_at(seen, peak._replace(beams=beams * roots)).digital
    return Design(peak._replace(beams=beams), D * reciprocal(norms(beams * roots))[:, None])
