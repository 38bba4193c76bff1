"""The converged search: the ``_opt`` algorithms. It climbs ``kernels/objective.py``."""

import numpy as np

from hbf_algorithms.base.arrays import Complex, norms, phases, unit
from hbf_algorithms.beamformers.search.downlink import digital_matrix
from hbf_algorithms.beamformers.search.joint import joint_opt
from hbf_algorithms.beamformers.search.ladder import Ladder, Rung
from hbf_algorithms.beamformers.search.options import (
    ConnectedSearchOptions,
    HybridSearchOptions,
    SearchOptions,
)
from hbf_algorithms.beamformers.search.space import Moves, Peak, Space
from hbf_algorithms.scoring.rates import mmse_reception
from hbf_algorithms.system.description import Architecture
from hbf_algorithms.system.hardware import Hardware
from hbf_algorithms.system.problem import Problem, Solution, iteration_status

__all__ = [
    "ConnectedSearchOptions",
    "HybridSearchOptions",
    "SearchOptions",
    "hybrid_opt",
    "mu_digital_opt",
]


def mu_digital_opt(problem: Problem, options: SearchOptions) -> Solution:
    peak = _peak(problem, options, Rung(Architecture.DIGITAL, Hardware()))
    return _solution(problem, peak, None, peak.beams, problem.H)


def hybrid_opt(problem: Problem, options: HybridSearchOptions) -> Solution:
    if problem.system.has_combiner:
        return joint_opt(problem, options)
    hardware = problem.system.hardware.simplest()
    is_connected = problem.architecture is Architecture.CONNECTED
    if is_connected and problem.channels.shape[1] == 1 and hardware == Hardware():
        return _digital_optimum_in_analog(problem, options)
    peak = _peak(
        problem,
        options,
        Rung(problem.architecture, hardware),
        options.refine or not hardware.is_discrete,
    )
    beams = unit(phases(peak.beams) if hardware.analog == "phase" else peak.beams)
    C, mixing = Space.of_antennas(problem, Moves.NOTHING).behind(beams)
    D = digital_matrix(problem, C, peak.loading)
    solution = _solution(problem, peak, beams.mT if is_connected else beams, D, C)
    trace = peak.trace if hardware.is_discrete else solution.trace
    return Solution(solution.analog, mixing @ D, solution.iterations, solution.status, trace)


def _peak(problem: Problem, options: SearchOptions, rung: Rung, refine: bool = True) -> Peak:
    return Ladder(problem, options, refine).peak(rung, np.arange(len(problem.channels)))


def _digital_optimum_in_analog(problem: Problem, options: SearchOptions) -> Solution:
    """With free amplitudes, a fully connected network can be the digital precoder itself."""
    peak = _peak(problem, options, Rung(Architecture.DIGITAL, Hardware()))
    V, chains = peak.beams, np.eye(problem.n_rf, problem.n_streams)
    digital = _solution(problem, peak, None, V, problem.H)
    analog, D = unit(V[:, 0], -2) @ chains.T, (norms(V, -2) * chains).astype(complex)
    return Solution(analog, D, digital.iterations, digital.status, digital.trace)


def _solution(
    problem: Problem, peak: Peak, analog: Complex | None, D: Complex, C: Complex
) -> Solution:
    trace = peak.trace
    if problem.trace:  # the climb saw H on its grid, but must end at what H itself gives
        rates = mmse_reception(C @ D, problem.system.rx_per_user).stream_rates
        reached = rates.sum(axis=2).mean(axis=1, keepdims=True)
        trace = np.where(trace < np.minimum(reached, peak.rate[:, None]), trace, reached)
    return Solution(analog, D, peak.iterations, iteration_status(peak.converged), trace)
