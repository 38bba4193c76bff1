"""The one loop that looks for the global optimum: multi-start, then iterated local search."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from hbf_algorithms.base.arrays import Integers, Real, norms, unit
from hbf_algorithms.beamformers.power import to_full_power
from hbf_algorithms.beamformers.search import tuning
from hbf_algorithms.beamformers.search.formulation import Formulation, formulate_digital_stage
from hbf_algorithms.beamformers.search.iterates import (
    LocalOptimum,
    Point,
    Record,
    better_of,
    joined,
    no_beams,
    replaced,
    select,
)
from hbf_algorithms.beamformers.search.local_solvers import anneal, ascend, evaluate, rewire
from hbf_algorithms.beamformers.search.options import SearchOptions
from hbf_algorithms.beamformers.search.perturbations import perturb
from hbf_algorithms.beamformers.search.starts import random_starts
from hbf_algorithms.beamformers.search.tuning import Effort


def multistart(
    form: Formulation,
    starts: Point,
    effort: Effort,
    options: SearchOptions,
    near: Callable[[Integers, Point, int], Point] | None = None,
    enough: Real | None = None,
) -> LocalOptimum:
    """Solve locally from the starts, and then in rounds from perturbations of the best point.

    Args:
        starts: (channel, start, ...).
        near: In place of ``perturb``: from the indices of some channels, their best points and a
            seed, to their starts for one round.
        enough: (channel,): the value at which a channel leaves the rounds.
    """
    coarse = replace(options, tolerance=max(options.tolerance, effort.screening_tolerance))
    best = _solve_locally(form, starts, effort, coarse, options.seed)
    best = _with_users_selected(form, best, effort, coarse)
    is_active = np.ones(len(best.value), bool)
    for number in range(effort.rounds):
        if enough is not None:
            is_active &= best.value < enough
        if not (active := np.flatnonzero(is_active)).size:
            break
        part, ours, seed = form.select(active), select(best, active), options.seed_for(number)
        if near is None:
            starts = perturb(part, ours.point, effort.perturbations, seed)
        else:
            starts = near(active, ours.point, seed)
        found = _solve_locally(part, starts, effort, coarse, seed, ours.value)
        gains = found.value - ours.value
        if (wins := np.flatnonzero(gains > coarse.tolerance)).size:
            found = _with_users_selected(part.select(wins), select(found, wins), effort, coarse)
            best = replaced(best, active[wins], found)
        if effort.least_round_gain:
            is_active[active] = gains > effort.least_round_gain
    # Once more, at the powers that the subcarriers now have.
    best = _with_users_selected(form, best, effort, coarse)
    if coarse.tolerance > options.tolerance:
        rest = _ascend_on_hardware(form, best.point.as_starts(), options)
        rest = rest._replace(record=_continued(best.record, rest.record, options.max_iterations))
        best = better_of(best, rest, -coarse.tolerance)
    return best


def _solve_locally(
    form: Formulation,
    starts: Point,
    effort: Effort,
    options: SearchOptions,
    seed: int,
    incumbents: Real | None = None,
) -> LocalOptimum:
    """Round the starts to the hardware, improve what is quantised, and then what is continuous."""
    starts = form.feasible(starts)
    if form.system.is_dynamic:
        starts = rewire(form, starts, effort.rewiring, seed)
    if form.is_quantized:
        starts = anneal(form, starts, effort.annealing, seed)
    return _ascend_on_hardware(form, starts, options, incumbents)


def _ascend_on_hardware(
    form: Formulation, starts: Point, options: SearchOptions, incumbents: Real | None = None
) -> LocalOptimum:
    found = ascend(form, starts, options, incumbents)
    if not form.is_quantized:
        return found
    # Where two beams all but coincide, the ascent may have used their floating-point difference.
    point = form.feasible(found.point)
    return found._replace(point=point, value=evaluate(form, point))


def _with_users_selected(
    form: Formulation, best: LocalOptimum, effort: Effort, options: SearchOptions
) -> LocalOptimum:
    """Perturbations switch a stream on all subcarriers at once, but each may want other users."""
    if not effort.selects_by_subcarrier:
        return best
    start = _select_users_by_subcarrier(form, best.point, options)
    return better_of(best, ascend(form, start.as_starts(), options), options.tolerance)


def _select_users_by_subcarrier(form: Formulation, point: Point, options: SearchOptions) -> Point:
    """Each subcarrier keeps its power, and chooses its streams anew behind the present beams."""
    digital = form.with_digital_receivers(point.rx)
    C = digital.behind_transmitter(point.tx, point.delays)[0]
    streams = to_full_power(form.without_combiners(point).streams)
    # A subcarrier that is off may yet be worth having.
    amplitudes = np.maximum(norms(streams, (2, 3)), tuning.LEAST_SUBCARRIER_AMPLITUDE)
    alone = formulate_digital_stage(digital.system, (C * amplitudes).reshape(-1, 1, *C.shape[2:]))
    none = no_beams(len(alone.channels), 1)
    present = Point(none, none, streams.reshape(len(alone.channels), 1, 1, *streams.shape[2:]))
    effort = tuning.effort_for_streams(alone.system, 1, options.starts)
    starts = joined([present, random_starts(alone, effort.random_starts, options.seed)])
    chosen = multistart(alone, starts, effort, options).point.streams.reshape(streams.shape)
    return form.with_combiners(point._replace(streams=unit(chosen, (2, 3)) * amplitudes), point.rx)


def _continued(first: Record, rest: Record, max_iterations: int) -> Record:
    """The two runs as one, where the trace has room for both."""
    before = np.where(first.iterations + rest.iterations <= max_iterations, first.iterations, 0)
    later = np.arange(first.trace.shape[1]) - before[:, None]
    trace = np.where(later < 0, first.trace, np.take_along_axis(rest.trace, later.clip(0), axis=1))
    return Record(before + rest.iterations, rest.converged, trace)
