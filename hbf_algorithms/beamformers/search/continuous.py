"""The search for a system whose analog weights are continuous."""

from dataclasses import replace

import numpy as np

from hbf_algorithms.base.arrays import unit
from hbf_algorithms.beamformers.search import tuning
from hbf_algorithms.beamformers.search.embedding import embed, point_like
from hbf_algorithms.beamformers.search.finish import finish
from hbf_algorithms.beamformers.search.formulation import Formulation, formulate
from hbf_algorithms.beamformers.search.iterates import (
    Design,
    LocalOptimum,
    Point,
    better_of,
    joined,
)
from hbf_algorithms.beamformers.search.local_solvers import ascend
from hbf_algorithms.beamformers.search.multistart import multistart
from hbf_algorithms.beamformers.search.options import SearchOptions
from hbf_algorithms.beamformers.search.starts import starts_of_init
from hbf_algorithms.beamformers.search.tuning import Effort
from hbf_algorithms.system.description import Architecture
from hbf_algorithms.system.problem import Problem


def solve_continuous(problem: Problem, options: SearchOptions, relaxed: Design | None) -> Design:
    """From the starts of ``init``, and from any design for a freer system."""
    form, system, n_subcarriers = formulate(problem), problem.system, problem.channels.shape[1]
    effort = tuning.effort_for(system, n_subcarriers, options.starts, options.is_multistart)
    needs_no_others = (
        relaxed is not None and tuning.is_large_connected(system) and options.has_default_starts
    )
    starts = [] if needs_no_others else starts_of_init(form, options, effort.random_starts)
    if relaxed is not None:
        starts.insert(0, point_like(form, relaxed).as_starts())
    if n_subcarriers > effort.most_subcarriers:
        optimum = _multistart_on_a_sample(form, joined(starts), effort, options)
    else:
        optimum = multistart(form, joined(starts), effort, options)
    design = finish(form, optimum, options)
    is_connected = system.architecture is Architecture.CONNECTED
    if relaxed is not None and system.is_per_antenna and is_connected and tuning.FINISH_WARM_START:
        # The starts were ranked under the total limit, which tells little of such a network.
        design = better_of(design, improve_continuous(problem, options, relaxed), tuning.TIE)
        if relaxed.system.tx_network is None and not system.has_combiner:
            design = better_of(design, embed(problem, relaxed), tuning.TIE)
    return design


def improve_continuous(problem: Problem, options: SearchOptions, design: Design) -> Design:
    """The local optimum that is reached from a design for this or another system."""
    form = formulate(problem)
    start = form.feasible(point_like(form, design).as_starts())
    return finish(form, ascend(form, start, options), options)


def _multistart_on_a_sample(
    form: Formulation, starts: Point, effort: Effort, options: SearchOptions
) -> LocalOptimum:
    """Compare the starts on evenly spaced subcarriers, and let the winner ascend on all."""
    n_subcarriers, n_sampled = form.channels.shape[1], int(effort.most_subcarriers)
    sample = np.arange(n_sampled) * n_subcarriers // n_sampled
    few = (
        replace(form, channels=form.channels[:, sample]),
        starts._replace(streams=starts.streams[:, :, sample]),
    )
    winner = multistart(*few, effort, options).point
    nearest = np.abs(np.arange(n_subcarriers)[:, None] - sample).argmin(axis=1)
    amplitudes = np.abs(unit(winner.streams, (1, 2, 3)))[:, nearest] * n_sampled**0.5
    # A stream that is off has no gradient, so each gets some amplitude to start from.
    floors = tuning.AMPLITUDE_FLOORS if amplitudes.size else (0,)
    final = [winner._replace(streams=amplitudes + floor + 0j).as_starts() for floor in floors]
    return multistart(
        form, joined(final), effort._replace(rounds=0, screening_tolerance=0), options
    )
