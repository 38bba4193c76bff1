"""Maximising the objective by L-BFGS, from many starting points.

The lanes hold eight runs on one channel. A lane whose run has ended takes the next start.
"""

from typing import NamedTuple

import numpy as np

from hbf_algorithms.base.arrays import Complex, Flags, Integers, Real
from hbf_algorithms.kernels.linalg.lbfgs import first_step, lbfgs_step, new_lbfgs
from hbf_algorithms.kernels.runtime.compiler import kernel
from hbf_algorithms.kernels.runtime.interrupts import clock, heed_interrupts
from hbf_algorithms.kernels.runtime.lane_arrays import load_lane, save_lane
from hbf_algorithms.kernels.runtime.lanes import (
    WIDTH,
    any_lane,
    in_lane,
    maximum,
    only_lane,
    splat,
    where,
)
from hbf_algorithms.kernels.search.analog import remember_moduli, restore_moduli
from hbf_algorithms.kernels.search.combiners import new_combiner_work
from hbf_algorithms.kernels.search.delays import (
    new_delay_work,
    transmitter_backward,
    transmitter_forward,
)
from hbf_algorithms.kernels.search.evaluate import evaluate, new_work
from hbf_algorithms.kernels.search.link import set_users
from hbf_algorithms.kernels.search.spec import DelaySpec, NetworkSpec, Spec

_IDLE = -1  # in place of the iterations of a lane's run


class Stopping(NamedTuple):
    """A run ends after ``patience`` steps in a row that each gain too little, or at the limit."""

    max_iterations: int
    tolerance: float  # 0 runs all iterations
    patience: int
    trailing_share: float  # a gain is also too little below this share of the run's deficit


@kernel("best", "best_value", "iterations", "converged", "trace", "last_gradient")
def ascend(
    spec: Spec,
    rx_network: NetworkSpec | None,
    delays: DelaySpec | None,
    H: Complex,
    user_weights: Real,
    user_scales: Real,
    starts: Complex,
    incumbents: Real,
    stopping: Stopping,
    best: Complex,
    best_value: Real,
    iterations: Integers,
    converged: Flags,
    trace: Real,
    last_gradient: Complex,
) -> None:
    """For each channel, run L-BFGS from every start, and keep the best run.

    Args:
        rx_network: None for digital receivers.
        delays: None without delay lines.
        H: (channel, f, block, k, p), for noise of power 1.
        user_weights, user_scales: (channel, user); see ``link.py``.
        starts: (channel, start, variable).
        incumbents: (channel,): values that are known already. A run's deficit is what it lacks of
            that, or of the best run so far.
        best, best_value, iterations, converged, trace: For each channel, of its best run.
        last_gradient: (variable,): at the last channel's best point.
    """
    (n_channels, n_starts, n_variables), (_, n_subcarriers, _, n_rx, _) = starts.shape, H.shape
    work = new_work(spec, rx_network, n_subcarriers, n_rx)
    rx = new_combiner_work(spec, rx_network, n_subcarriers)
    lbfgs, n_tx_weights = new_lbfgs(n_variables), len(work.tx.moduli)
    n_delays = 0 if delays is None else spec.tx.n_chains * delays.n_lines
    x, dx = lbfgs.trial[n_delays:], lbfgs.trial_gradient[n_delays:]
    lines = new_delay_work(delays, spec.tx, n_subcarriers, n_rx, lbfgs.trial, lbfgs.trial_gradient)
    counts, traces = np.full(WIDTH, _IDLE), np.zeros((WIDTH, trace.shape[1]))
    trailing_share = stopping.trailing_share if stopping.tolerance else 0.0
    beams_move = n_delays > 0 or not (spec.tx.fixed_amplitudes and spec.tx.fixed_phases)
    second = clock()

    for channel in range(n_channels):
        best_value[channel], next_start, n_running, step = -1.0, 0, 0, first_step()
        set_users(work.link, user_weights[channel], user_scales[channel])
        for lane in range(WIDTH):  # idle lanes need finite numbers too
            load_lane(lbfgs.trial, lane, starts[channel, 0])
            load_lane(lbfgs.x, lane, starts[channel, 0])
        while n_running or next_start < n_starts:
            # 1. Give the idle lanes new starts.
            started, second = splat(0.0), heed_interrupts(second)
            for lane in range(WIDTH):
                if counts[lane] == _IDLE and next_start < n_starts:
                    load_lane(lbfgs.trial, lane, starts[channel, next_start])
                    started = where(only_lane(lane), 1.0, started)
                    if spec.tx.is_one_run:  # the other lanes have this start too, and follow it
                        started = splat(1.0)
                    counts[lane], next_start, n_running = 0, next_start + 1, n_running + 1
            is_new = started > 0.0
            if spec.tx.fixed_amplitudes and any_lane(is_new):
                last = remember_moduli(work.tx.moduli, x, is_new, splat(0.0))
                if rx_network is not None:
                    remember_moduli(rx.analog.moduli, x[n_tx_weights:], is_new, last)  # type: ignore[union-attr]

            # 2. Evaluate the trial points, and take a step in every lane.
            if beams_move or any_lane(is_new):
                transmitter_forward(spec.tx, H[channel], x, work.tx, lines)
            value = evaluate(spec, x, work, rx, True, dx)
            if beams_move:
                transmitter_backward(spec.tx, H[channel], x, work.tx, lines, dx)
            deficit = max(incumbents[channel], best_value[channel]) - step.value
            least_gain = maximum(deficit * trailing_share, stopping.tolerance)
            step = lbfgs_step(lbfgs, value, step, is_new, least_gain)

            # 3. End the runs that are done, and keep the best.
            for lane in range(WIDTH):
                count, reached = counts[lane], in_lane(step.value, lane)
                if count == _IDLE:
                    continue
                if count < traces.shape[1]:
                    traces[lane, count] = reached
                has_stalled = in_lane(step.n_stalled, lane) >= stopping.patience
                has_converged = has_stalled and stopping.tolerance > 0
                counts[lane] += 1
                if not has_converged and count < stopping.max_iterations:
                    continue
                counts[lane], n_running = _IDLE, n_running - 1
                if reached > best_value[channel]:
                    best_value[channel] = reached
                    iterations[channel], converged[channel] = count, has_converged
                    for index in range(min(count + 1, traces.shape[1])):
                        trace[channel, index] = traces[lane, index]
                    save_lane(lbfgs.gradient, lane, last_gradient)
                    save_lane(lbfgs.x, lane, best[channel])
                    if spec.tx.fixed_amplitudes:
                        weights = best[channel, n_delays:]
                        restore_moduli(work.tx.moduli, weights, lane)
                        if rx_network is not None:
                            restore_moduli(rx.analog.moduli, weights[n_tx_weights:], lane)  # type: ignore[union-attr]
