"""Scheduling climbs of ``quasi_newton.py`` on the lanes, which hold eight starts of one channel."""

import numpy as np

from hbf_algorithms.base.arrays import Complex, Flags, Integers, Real
from hbf_algorithms.kernels.linalg.lbfgs import PATIENCE, advance, first_stride, new_climber
from hbf_algorithms.kernels.runtime.compiler import kernel
from hbf_algorithms.kernels.runtime.interrupts import clock, heed_interrupts
from hbf_algorithms.kernels.runtime.lane_arrays import load_lane, real_zeros, save_lane
from hbf_algorithms.kernels.runtime.lanes import (
    WIDTH,
    any_lane,
    in_lane,
    maximum,
    only_lane,
    splat,
    where,
)
from hbf_algorithms.kernels.search.analog import keep_moduli, restore_moduli, steer, steer_back
from hbf_algorithms.kernels.search.combiners import combined_rate, new_ends
from hbf_algorithms.kernels.search.downlink import direct_rate, new_direct
from hbf_algorithms.kernels.search.link import loaded_rate
from hbf_algorithms.kernels.search.spec import Beams, Model, new_scratch, new_steering, set_users

# A climb also ends when its steps gain less than this share of what it lacks of the best so far.
_HOPELESS = 1e-3


@kernel("best", "best_rate", "iterations", "converged", "trace", "slope")
def climb(
    model: Model,
    rx: Beams | None,
    doublings: int | None,
    R: Complex,
    users: Real,
    starts: Complex,
    max_iterations: int,
    tolerance: float,
    best: Complex,
    best_rate: Real,
    iterations: Integers,
    converged: Flags,
    trace: Real,
    slope: Complex,
) -> None:
    """For each channel of R, climb from every start (channel, start, variable); keep the best.

    R is (channel, f, block, k, p), already divided by the noise amplitude. The objective is that of
    ``both_ends.py`` if there are rx beams, that of ``direct.py`` if there are doublings, and else
    that of ``objective.py``. What is None is not compiled. ``slope`` gets the last best gradient.
    ``best_rate`` first holds a rate that is already known, below which no peak is wanted exactly.
    """
    (n_channels, n_starts, n), (_, n_subcarriers, _, n_rx, rank) = starts.shape, R.shape
    split = n_moduli = model.tx.chains * rank
    heard = n_rx
    if rx is not None:
        heard, n_moduli = rx.chains if model.diagonal else n_rx, split + rx.per_block * n_rx
    tx, work = (
        new_steering(model.tx, n_subcarriers, n_rx, rank),
        new_scratch(model, n_subcarriers, heard),
    )
    if rx is not None:
        ends = new_ends(model, rx, work, n_subcarriers, n_rx)
    if doublings is not None:
        direct = new_direct(model, doublings, work, n_subcarriers, n_rx, rank)
    climber, moduli = new_climber(n), real_zeros((n_moduli,))
    x, dx = climber.trial, climber.trial_gradient
    rest, slopes, rx_moduli = x[split:], dx[split:], moduli[split:]
    counts = np.full(WIDTH, -1)  # the iterations of each lane's run; -1 for an idle lane
    traces, second = np.zeros((WIDTH, trace.shape[1])), clock()

    for channel in range(n_channels):
        rival, best_rate[channel] = best_rate[channel], -1.0
        next_start, running, stride = 0, 0, first_stride()
        set_users(work, users[channel])
        for lane in range(WIDTH):  # idle lanes need finite numbers too
            load_lane(climber.trial, lane, starts[channel, 0])
            load_lane(climber.x, lane, starts[channel, 0])
        while running or next_start < n_starts:
            is_new, second = splat(0.0), heed_interrupts(second)
            for lane in range(WIDTH):
                if counts[lane] < 0 and next_start < n_starts:
                    load_lane(climber.trial, lane, starts[channel, next_start])
                    is_new = where(only_lane(lane), 1.0, is_new)
                    counts[lane], next_start, running = 0, next_start + 1, running + 1

            if model.tx.fixed_amplitudes and any_lane(is_new > 0.0):
                keep_moduli(moduli, x, is_new > 0.0)
            steer(model.tx, R[channel], x, moduli, tx)
            if rx is not None:
                rate = combined_rate(model, tx, rest, rx_moduli, ends, slopes)
            elif doublings is not None:
                rate = direct_rate(model, tx, rest, direct, slopes)
            else:
                rate = loaded_rate(model, tx.C, rest, work, True, tx.dC, slopes)
            steer_back(model.tx, R[channel], x, moduli, tx, dx)
            behind = max(rival, best_rate[channel]) - stride.rate
            slight = maximum(behind * (_HOPELESS if tolerance else 0.0), tolerance)
            stride = advance(climber, rate, stride, is_new > 0.0, slight)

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
                        save_lane(climber.gradient, lane, slope)
                        if model.tx.fixed_amplitudes:
                            restore_moduli(moduli, best[channel], lane)
                        iterations[channel], converged[channel] = count, settled
                        for index in range(min(count + 1, traces.shape[1])):
                            trace[channel, index] = traces[lane, index]
