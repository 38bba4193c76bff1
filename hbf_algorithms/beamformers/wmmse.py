"""The five WMMSE algorithms: one loop, told which receivers to use and which of A and D to move."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from hbf_algorithms.base.arrays import Complex, Real, unit
from hbf_algorithms.base.memory import Workspace
from hbf_algorithms.beamformers.options import Iterative, MultiStart, is_random
from hbf_algorithms.beamformers.power import to_full_power
from hbf_algorithms.beamformers.reduced import (
    Reduced,
    as_fixed_beams,
    effective_channel,
    nearest_beams,
    reduce_channels,
    reduced_rank,
    stream_rows,
)
from hbf_algorithms.beamformers.search.formulation import formulate
from hbf_algorithms.beamformers.search.iterates import no_beams
from hbf_algorithms.beamformers.search.local_solvers import ascend
from hbf_algorithms.beamformers.search.starts import start_at
from hbf_algorithms.beamformers.starts import (
    evenly_nulled,
    gaussian,
    named_precoder,
    projected,
    random_beams,
    without_collinear_users,
)
from hbf_algorithms.beamformers.wmmse_large import is_large, iterate_large
from hbf_algorithms.beamformers.zero_forcing import null_users
from hbf_algorithms.kernels.published.wmmse import Variant
from hbf_algorithms.kernels.published.wmmse_lanes import iterate
from hbf_algorithms.kernels.runtime.lanes import WIDTH
from hbf_algorithms.scoring.rates import reachable_rates
from hbf_algorithms.system.description import Architecture, PowerLimit, System
from hbf_algorithms.system.problem import Problem, Solution, Status, iteration_status, new_trace

_STALL = 0.02  # bit/s/Hz below a local optimum that lies straight uphill
_PROBE = Iterative(max_iterations=200, tolerance=1e-6)


@dataclass(frozen=True, kw_only=True)
class WmmseOptions(MultiStart):
    def workspace(self, system: System, n_subcarriers: int) -> Workspace:
        unknowns = system.n_blocks * reduced_rank(system, n_subcarriers)
        run = n_subcarriers * unknowns * (system.n_rx + system.n_streams)
        return (
            super()
            .workspace(system, n_subcarriers)
            .plus(self.n_starts * run, 2 * WIDTH * (unknowns**2 + run))
        )


def wmmse(problem: Problem, options: MultiStart) -> Solution:
    space = reduce_channels(problem)
    is_digital = problem.architecture is Architecture.DIGITAL
    R = as_fixed_beams(space.R[:, :, 0]) if is_digital else space.R
    starts = _starts(problem, space, R, options)
    count, n_starts = len(R), len(starts)
    beams, digital = (
        np.stack(part, axis=1).reshape(count * n_starts, *part[0].shape[1:]).copy()
        for part in zip(*starts, strict=True)
    )
    iterations, converged = np.zeros(len(beams), np.int64), np.zeros(len(beams), bool)
    trace = new_trace(problem, len(beams), options.max_iterations)
    variant = Variant(
        n_users=problem.system.n_users,
        weighted=problem.is_weighted,
        diagonal=problem.architecture is Architecture.SUBARRAY,
        fixed_beams=is_digital,
    )
    limits = int(options.max_iterations), float(options.tolerance)
    weights = problem.user_weights[0]
    of_streams = weights.repeat(problem.system.user_streams)
    run = iterate_large if is_large(variant, R, problem.n_streams) else iterate
    run(variant, R, of_streams, beams, digital, *limits, iterations, converged, trace)
    digital = to_full_power(digital)  # the weighted error can be least inside the power limit

    G = effective_channel(R.repeat(n_starts, axis=0), beams) @ digital
    rates = (reachable_rates(problem.system, G) * weights).sum(axis=-1)
    best = np.arange(count) * n_starts + rates.reshape(count, n_starts).argmax(axis=1)
    status = iteration_status(converged[best])
    if (stopped := np.flatnonzero(converged[best])).size:
        runs = best[stopped]
        part = problem.select(stopped), space.select(stopped)
        nearby = _optimum_nearby(*part, beams[runs], digital[runs])
        status[stopped[nearby > rates[runs] + _STALL]] = Status.STALLED
    return Solution(
        None if is_digital else space.beams(beams[best]),
        space.precoder(digital[best, :, None]) if is_digital else digital[best],
        iterations[best],
        status,
        trace[best],
    )


def _optimum_nearby(problem: Problem, space: Reduced, beams: Complex, digital: Complex) -> Real:
    """WMMSE's steps shrink as the SNR grows, so a small gain proves nothing. L-BFGS tells."""
    system = problem.system.with_digital_receivers(problem.system.user_rows)
    system = replace(system, power_limit=PowerLimit.TOTAL)
    form = formulate(replace(problem, system=system, trace=False), row_space=space)
    X = beams[:, None, :, :, None] * digital[:, :, :, None]
    if form.tx_network is None:
        X, beams = digital[:, :, None], no_beams(len(X))
    return ascend(form, start_at(form, space, X, beams), _PROBE).value


def _starts(
    problem: Problem, space: Reduced, R: Complex, options: MultiStart
) -> list[tuple[Complex, Complex]]:
    """Pairs of beams and D."""
    count, n_subcarriers, n_rf = R.shape[:3]
    shape = (n_rf, problem.n_streams)
    support = np.eye(*shape) if problem.architecture is Architecture.SUBARRAY else np.ones(shape)
    fixed = np.ones((count, n_rf, 1), complex)
    is_digital = problem.architecture is Architecture.DIGITAL

    def split(X: Complex) -> tuple[Complex, Complex]:
        return (fixed, X[:, :, 0]) if is_digital else nearest_beams(X)

    starts = []
    for start in options.init:
        if is_random(start):
            beams = random_beams(R, n_rf, options.random_starts, options.seed)
            for index, D in enumerate(gaussian(options.seed, 1, options.random_starts, *shape)):
                everywhere = np.broadcast_to(
                    unit(D * support, None), (count, n_subcarriers, *shape)
                )
                starts.append((fixed if is_digital else beams[:, index], everywhere))
        else:
            starts.append(split(named_precoder(problem, space, start)))
    if any(isinstance(start, str) and start == "zf" for start in options.init):
        starts += map(split, _further_nullings(problem, space.R))
    return starts


def _further_nullings(problem: Problem, R: Complex) -> Iterator[Complex]:
    """What "zf" also stands for: serving just one of two collinear users; digital ZF cut down."""
    system = problem.system
    if system.one_user:
        return
    rows = stream_rows(system, R)
    if (distinct := without_collinear_users(rows)) is not rows:
        yield (
            evenly_nulled(problem, distinct)
            if system.has_groups
            else null_users(distinct).precoder()
        )
    if system.has_groups and problem.architecture.has_subarrays:
        yield projected(problem, rows)
