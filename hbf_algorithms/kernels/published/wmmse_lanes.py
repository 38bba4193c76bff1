"""Scheduling runs of ``wmmse.py`` on the lanes. A lane whose run ends takes the next one."""

import numpy as np

from hbf_algorithms.base.arrays import Complex, Flags, Integers, Real
from hbf_algorithms.kernels.published.wmmse import (
    Variant,
    new_state,
    receiver_step,
    restart,
    transmit_steps,
)
from hbf_algorithms.kernels.runtime.compiler import kernel
from hbf_algorithms.kernels.runtime.interrupts import clock, heed_interrupts
from hbf_algorithms.kernels.runtime.lane_arrays import load_lane, save_lane
from hbf_algorithms.kernels.runtime.lanes import WIDTH, in_lane, only_lane, splat, where


@kernel("beams", "digital", "iterations", "converged", "trace")
def iterate(
    variant: Variant,
    R: Complex,
    weights: Real,
    beams: Complex,
    digital: Complex,
    max_iterations: int,
    tolerance: float,
    iterations: Integers,
    converged: Flags,
    trace: Real,
) -> None:
    """Improve beams (run, i, p) and digital (run, f, i, s) in place.

    Each channel of R (channel, f, i, k, p) has the same number of consecutive runs. trace (run,
    iteration) is filled as far as its length allows.
    """
    n_channels, n_subcarriers, n_rf, n_rx, rank = R.shape
    n_runs = len(digital)
    state = new_state(variant, n_subcarriers, n_rf, n_rx, rank, digital.shape[3])
    for s in range(len(weights)):
        state.weights[s] = splat(weights[s])
    runs = np.full(WIDTH, -1)  # -1 for an idle lane
    unscored = np.zeros(WIDTH, np.bool_)
    last_rate = np.zeros(WIDTH)
    next_run, second = 0, clock()
    while True:
        second = heed_interrupts(second)
        for lane in range(WIDTH):
            if runs[lane] < 0 and next_run < n_runs:
                load_lane(state.R, lane, R[next_run // (n_runs // n_channels)])
                load_lane(state.a, lane, beams[next_run])
                load_lane(state.D, lane, digital[next_run])
                restart(state, only_lane(lane))
                runs[lane], unscored[lane], last_rate[lane] = next_run, True, -np.inf
                next_run += 1

        rates = receiver_step(variant, state)
        running = 0
        for lane in range(WIDTH):
            run, rate = runs[lane], in_lane(rates, lane)
            if unscored[lane]:
                unscored[lane] = False
                if iterations[run] < trace.shape[1]:
                    trace[run, iterations[run]] = rate
                converged[run] = tolerance > 0 and rate - last_rate[lane] < tolerance
                last_rate[lane] = rate
                if converged[run] or iterations[run] == max_iterations:
                    save_lane(state.a, lane, beams[run])
                    save_lane(state.D, lane, digital[run])
                    runs[lane] = -1
            running += runs[lane] >= 0
        if running < WIDTH and next_run < n_runs:
            continue
        if running == 0:
            return

        numbers = splat(np.inf)  # of the iteration that each lane is about to take
        for lane in range(WIDTH):
            if runs[lane] >= 0:
                iterations[runs[lane]] += 1
                unscored[lane] = True
                numbers = where(only_lane(lane), iterations[runs[lane]], numbers)
        transmit_steps(variant, state, numbers)
