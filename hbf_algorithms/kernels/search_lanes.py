"""Scheduling climbs of ``quasi_newton.py`` on the lanes, which hold eight starts of one channel."""

import numpy as np

from hbf_algorithms.base.arrays import Complex, Flags, Integers, Real
from hbf_algorithms.kernels.both_ends import new_ends, restore_moduli
from hbf_algorithms.kernels.compiler import kernel
from hbf_algorithms.kernels.lane_arrays import load_lane, save_lane
from hbf_algorithms.kernels.lanes import WIDTH, in_lane, only_lane, splat, where
from hbf_algorithms.kernels.objective import Model
from hbf_algorithms.kernels.quasi_newton import PATIENCE, advance, first_stride, new_climber


@kernel("best", "best_rate", "iterations", "converged", "trace")
def climb(
    model: Model,
    R: Complex,
    starts: Complex,
    max_iterations: int,
    tolerance: float,
    best: Complex,
    best_rate: Real,
    iterations: Integers,
    converged: Flags,
    trace: Real,
) -> None:
    """For each channel of R, climb from every start (channel, start, variable); keep the best."""
    n_channels, n_starts, n = starts.shape
    work, climber = new_ends(model, R.shape[1], R.shape[3], R.shape[4]), new_climber(n)
    counts = np.full(WIDTH, -1)  # the iterations of each lane's run; -1 for an idle lane
    traces = np.zeros((WIDTH, trace.shape[1]))

    for channel in range(n_channels):
        best_rate[channel], next_start, running, stride = -1.0, 0, 0, first_stride()
        for lane in range(WIDTH):  # idle lanes need finite numbers too
            load_lane(climber.trial, lane, starts[channel, 0])
            load_lane(climber.x, lane, starts[channel, 0])
        while running or next_start < n_starts:
            is_new = splat(0.0)
            for lane in range(WIDTH):
                if counts[lane] < 0 and next_start < n_starts:
                    load_lane(climber.trial, lane, starts[channel, next_start])
                    is_new = where(only_lane(lane), 1.0, is_new)
                    counts[lane], next_start, running = 0, next_start + 1, running + 1

            stride = advance(model, R[channel], work, climber, stride, is_new > 0.0, tolerance)

            for lane in range(WIDTH):
                count, reached = counts[lane], in_lane(stride.rate, lane)
                if count < 0:
                    continue
                if count < traces.shape[1]:
                    traces[lane, count] = reached
                settled = tolerance > 0 and in_lane(stride.calm, lane) >= PATIENCE
                counts[lane] += 1
                if settled or count == max_iterations:
                    counts[lane], running = -1, running - 1
                    if reached > best_rate[channel]:
                        best_rate[channel] = reached
                        save_lane(climber.x, lane, best[channel])
                        restore_moduli(model, work, best[channel], lane)
                        iterations[channel], converged[channel] = count, settled
                        for index in range(min(count + 1, traces.shape[1])):
                            trace[channel, index] = traces[lane, index]
