"""The search for a system whose phase shifters or attenuators have steps.

It starts from roundings of the design with continuous weights, the ideal one. A beam's common phase
and gain are free, and each choice of them rounds differently. ``multistart`` then does the rest.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from hbf_algorithms.base.arrays import Integers, phases, unit
from hbf_algorithms.beamformers.search import tuning
from hbf_algorithms.beamformers.search.embedding import as_digital, point_like
from hbf_algorithms.beamformers.search.finish import finish
from hbf_algorithms.beamformers.search.formulation import Formulation, formulate
from hbf_algorithms.beamformers.search.iterates import (
    Design,
    LocalOptimum,
    Point,
    better_of,
    joined,
    select,
)
from hbf_algorithms.beamformers.search.local_solvers import ascend
from hbf_algorithms.beamformers.search.multistart import multistart
from hbf_algorithms.beamformers.search.options import SearchOptions
from hbf_algorithms.beamformers.search.perturbations import perturb
from hbf_algorithms.beamformers.search.reproducible import reproducible
from hbf_algorithms.beamformers.search.starts import named_start, one_or_two, random_streams
from hbf_algorithms.system.description import Architecture
from hbf_algorithms.system.problem import Problem


def solve_quantized(problem: Problem, options: SearchOptions, ideal: Design) -> Design:
    """From the ideal design, whose record it keeps, and from any precoder in ``init``."""
    system, form = problem.system, formulate(problem)
    effort = tuning.effort_for(system, form.channels.shape[1], None, options.is_multistart)
    anchor = point_like(form, ideal)
    given = [V for V in options.init if isinstance(V, np.ndarray)]
    given_starts = [_with_real_peaks(named_start(form, V, options.seed)) for V in given]
    rounded = _rounded(form, anchor, given_starts, options)._replace(record=ideal.record)
    if not options.refines:
        return finish(form, rounded, options)

    is_connected = system.architecture is Architecture.CONNECTED
    if is_connected and not system.delay_lines and tuning.ROUND_THE_PRECODER:
        # Nearly parallel beams can round to the same one, so the columns of A D are rounded too.
        halves = anchor, point_like(form, as_digital(ideal))
        starts = joined([roundings(form, each, effort.roundings // 2) for each in halves])
    else:
        starts = roundings(form, anchor, effort.roundings)
    # Even starts take the stream variables that were refitted after rounding.
    starts.streams[:, ::2] = rounded.point.streams[:, None]

    def near(indices: Integers, best: Point, seed: int) -> Point:
        count = effort.perturbations // 2
        mixed = _mixed(form, best, select(anchor, indices), count, seed)
        return joined([mixed, perturb(form.select(indices), best, count, seed)])

    enough = ideal.value - tuning.NEGLIGIBLE_LOSS
    optimum = multistart(form, joined([starts, *given_starts]), effort, options, near, enough)
    # Under max-min, annealing raises a softer minimum than the ascent does, and so can lose.
    optimum = better_of(optimum._replace(record=ideal.record), rounded, tuning.TIE)
    design = finish(form, optimum, options)
    if system.is_per_antenna and is_connected and tuning.FINISH_WARM_START:
        # The starts were ranked under the total limit, which tells little of such a network.
        design = better_of(design, finish(form, rounded, options), tuning.TIE)
    return design


def _rounded(
    form: Formulation, anchor: Point, others: list[Point], options: SearchOptions
) -> LocalOptimum:
    """The nearest settings with the best streams for them, unless one of the others does better."""
    nearest = roundings(form, anchor, 1)
    # Rounding can make a stream worth having that the ideal design left off.
    all_on = nearest._replace(streams=random_streams(form.with_digital_receivers(), 1, 0))
    starts = joined([nearest, form.with_combiners(all_on, nearest.rx), *others])
    return ascend(replace(form, fixed_beams=True), form.feasible(starts), options)


def improve_quantized(problem: Problem, options: SearchOptions, design: Design) -> Design:
    """Anneal copies of a design that fits the hardware, each with other random numbers."""
    form = formulate(problem)
    effort = tuning.effort_for(problem.system, form.channels.shape[1])
    effort = effort._replace(rounds=0)
    optimum = multistart(
        form, point_like(form, design).as_starts(effort.roundings), effort, options
    )
    return finish(form, optimum._replace(record=design.record), options)


def roundings(form: Formulation, point: Point, count: int, first: float = 0.0) -> Point:
    """Starts whose beams are shifted by even shares of a step before they are rounded."""
    assert form.tx_network is not None
    tx, rx = reproducible(unit(point.tx)), reproducible(unit(point.rx))
    shifts = (first + np.arange(count)) / count
    tx = np.stack([form.tx_network.nearest(tx, shift) for shift in shifts], axis=1)
    rx = np.stack([form.tx_network.hardware.nearest(rx, shift) for shift in shifts], axis=1)
    return point.as_starts(count)._replace(tx=tx, rx=rx)


def _mixed(form: Formulation, best: Point, anchor: Point, count: int, seed: int) -> Point:
    """The best point itself, and others that take one or two beams from a new rounding."""
    starts = best.as_starts(count)
    rounded = roundings(form, anchor, count, first=seed % 1000 / 1000)

    def mix(ours: Any, theirs: Any) -> Any:
        if ours is None or not (n_chains := ours.shape[2]):
            return ours
        is_new = np.roll(one_or_two(n_chains, 2 * count, seed), seed, axis=0)[:count]
        is_new[0] = False
        return np.where(is_new[..., None], theirs, ours)

    tx, rx = mix(starts.tx, rounded.tx), mix(starts.rx, rounded.rx)
    return Point(tx, rx, starts.streams, mix(starts.delays, rounded.delays))


def _with_real_peaks(start: Point) -> Point:
    """Turn each beam until its strongest weight is real. One that fits a grid then lies on it."""
    strongest = np.abs(reproducible(start.tx)).argmax(axis=-1, keepdims=True)
    return start._replace(tx=start.tx * phases(np.take_along_axis(start.tx, strongest, -1)).conj())
