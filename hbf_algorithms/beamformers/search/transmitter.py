"""The search for a transmitter whose receivers are digital, or given."""

from dataclasses import replace

import numpy as np

from hbf_algorithms.base.arrays import norms, phases, unit
from hbf_algorithms.beamformers.digital import su_digital_svd
from hbf_algorithms.beamformers.options import Options
from hbf_algorithms.beamformers.search.ladder import DIGITAL, Ladder, Rung
from hbf_algorithms.beamformers.search.limited import Limited
from hbf_algorithms.beamformers.search.multipliers import objective, settle
from hbf_algorithms.beamformers.search.options import HybridSearchOptions, SearchOptions
from hbf_algorithms.beamformers.search.space import Point
from hbf_algorithms.beamformers.search.weights import design_at
from hbf_algorithms.scoring.rates import reachable_rates
from hbf_algorithms.scoring.score import received
from hbf_algorithms.system.description import Architecture
from hbf_algorithms.system.hardware import Hardware
from hbf_algorithms.system.problem import Problem, Solution, iteration_status


def su_capacity(problem: Problem, options: Options) -> Solution:
    """In closed form, or for a limit on each antenna in closed form at each of its prices."""
    if problem.system.is_per_antenna:
        return digital_opt(problem, SearchOptions())
    return su_digital_svd(problem, options)


def digital_opt(problem: Problem, options: SearchOptions) -> Solution:
    return _solution(Ladder(problem, options), DIGITAL)


def transmitter_opt(
    problem: Problem, options: HybridSearchOptions, hint: Point | None = None
) -> Solution:
    hardware = problem.system.hardware.simplest()
    ladder = Ladder(problem, options, options.refine or not hardware.is_discrete, hint)
    is_connected = problem.architecture is Architecture.CONNECTED
    if not (is_connected and problem.channels.shape[1] == 1 and hardware == Hardware()):
        return _solution(ladder, Rung(problem.architecture, hardware))
    # With free amplitudes, a fully connected network can be the digital precoder itself.
    digital = _solution(ladder, DIGITAL)
    V, chains = digital.digital, np.eye(problem.n_rf, problem.n_streams)
    analog, D = unit(V[:, 0], -2) @ chains.T, (norms(V, -2) * chains).astype(complex)
    return replace(digital, analog=analog, digital=D)


def _solution(ladder: Ladder, rung: Rung) -> Solution:
    problem, options = ladder.task(rung, ladder.all_rows)
    if problem.system.is_per_antenna:
        design = Limited(ladder).design(rung)
    elif problem.system.is_max_min:
        design = settle(problem, ladder.peak(rung, ladder.all_rows), options)
    else:
        peak = ladder.peak(rung, ladder.all_rows)
        is_level = rung.hardware.analog == "phase"
        design = design_at(problem, peak._replace(beams=phases(peak.beams)) if is_level else peak)
    peak, analog, trace = design.peak, design.analog(rung.architecture), design.peak.trace
    if problem.trace and not rung.hardware.is_discrete:
        # The climb saw H on its grid, but must end at what H itself gives.
        rates = reachable_rates(problem.system, received(problem, analog, design.digital))
        reached = objective(problem, rates)[:, None]
        trace = np.where(trace < np.minimum(reached, peak.rate[:, None]), trace, reached)
    return Solution(
        analog, design.digital, peak.iterations, iteration_status(peak.converged), trace
    )
