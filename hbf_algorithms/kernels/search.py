"""Multi-start L-BFGS ascent of the objective. The lanes hold eight starts for one channel."""

from typing import NamedTuple

import numpy as np

from hbf_algorithms._arrays import Complex, Flags, Integers, Real
from hbf_algorithms.kernels.compiler import inner, kernel
from hbf_algorithms.kernels.lane_arrays import complex_zeros, load_lane, real_zeros, save_lane
from hbf_algorithms.kernels.lanes import (
    WIDTH,
    LaneArray,
    Lanes,
    abs2,
    any_lane,
    in_lane,
    maximum,
    minimum,
    only_lane,
    real_product,
    splat,
    sqrt,
    where,
)
from hbf_algorithms.kernels.objective import Model, new_work, rate_and_gradient

_MEMORY = 8  # curvature pairs
_PATIENCE = 3  # a run ends after this many steps in a row below the tolerance
_ARMIJO = 1e-4
_LONGEST_STEP = 1.0  # the beams and the loading each have about unit norm


class _History(NamedTuple):
    steps: LaneArray  # (slot, variable)
    falls: LaneArray  # the gradient's decrease over each step
    weights: LaneArray  # (slot,): 1 / (step . fall), or 0 for a pair that is not to be used
    shares: LaneArray  # (slot,): work space of the two-loop recursion


@inner
def _dot(u: LaneArray, v: LaneArray) -> Lanes:
    total = splat(0.0)
    for index in range(len(u)):
        total += real_product(u[index], v[index])
    return total


@inner
def _add_then_dot(u: LaneArray, factor: Lanes, v: LaneArray, w: LaneArray) -> Lanes:
    """u += factor v, then u . w, in one pass over the memory."""
    total = splat(0.0)
    for index in range(len(u)):
        u[index] += factor * v[index]
        total += real_product(u[index], w[index])
    return total


@inner
def _direction(
    history: _History, newest: int, scale: Lanes, gradient: LaneArray, direction: LaneArray
) -> Lanes:
    """The two-loop recursion. Returns the slope along the direction."""
    steps, falls, weights, shares = history
    for index in range(len(gradient)):
        direction[index] = gradient[index]
    product = _dot(direction, steps[newest])
    for age in range(_MEMORY):
        slot = (newest - age) % _MEMORY
        shares[slot] = weights[slot] * product
        after = steps[(slot - 1) % _MEMORY] if age < _MEMORY - 1 else falls[slot]
        product = _add_then_dot(direction, -1.0 * shares[slot], falls[slot], after)
    for index in range(len(gradient)):
        direction[index] *= scale
    product *= scale
    for youth in range(_MEMORY):
        slot = (newest + 1 + youth) % _MEMORY
        after = falls[(slot + 1) % _MEMORY] if youth < _MEMORY - 1 else gradient
        factor = shares[slot] - weights[slot] * product
        product = _add_then_dot(direction, factor, steps[slot], after)
    return product


@inner
def _keep_moduli(start: LaneArray, fresh: Lanes, moduli: LaneArray) -> None:
    for index in range(len(moduli)):
        moduli[index] = where(fresh, sqrt(abs2(start[index])), moduli[index])


@inner
def _restore_moduli(x: Complex, moduli: LaneArray, lane: int) -> None:
    """Steps along a tangent lengthen a weight, which the objective ignores."""
    for index in range(len(moduli)):
        x[index] *= in_lane(moduli[index] / sqrt(abs2(splat(x[index])) + 1e-200), lane)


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
    """For each channel of R, climb from every start (channel, start, variable); keep the best run.

    An iteration is one trial point. A rejected trial still teaches the curvature, so the next one
    takes a new direction as well as a shorter step, and no lane waits for another's line search.
    """
    n_channels, n_starts, n = starts.shape
    work = new_work(model, R.shape[1], R.shape[3], R.shape[4])
    x, gradient, direction = complex_zeros((n,)), complex_zeros((n,)), complex_zeros((n,))
    trial, trial_gradient = complex_zeros((n,)), complex_zeros((n,))
    slots = (_MEMORY,)
    history = _History(
        complex_zeros((_MEMORY, n)),
        complex_zeros((_MEMORY, n)),
        real_zeros(slots),
        real_zeros(slots),
    )
    counts = np.full(WIDTH, -1)  # the iterations of each lane's run; -1 for an idle lane
    traces = np.zeros((WIDTH, trace.shape[1]))

    for channel in range(n_channels):
        best_rate[channel], next_start, running, newest = -1.0, 0, 0, 0
        rate, promised, calm = splat(0.0), splat(0.0), splat(0.0)
        scale, length = splat(1.0), splat(1.0)
        for lane in range(WIDTH):  # idle lanes need finite numbers too
            load_lane(trial, lane, starts[channel, 0])
            load_lane(x, lane, starts[channel, 0])
        while running or next_start < n_starts:
            for lane in range(WIDTH):
                if counts[lane] < 0 and next_start < n_starts:
                    load_lane(trial, lane, starts[channel, next_start])
                    rate = where(only_lane(lane), -np.inf, rate)
                    counts[lane], next_start, running = 0, next_start + 1, running + 1

            fresh = rate < -1.0
            if model.fixed_amplitudes and any_lane(fresh):
                _keep_moduli(trial, fresh, work.moduli)
            trial_rate = rate_and_gradient(model, R[channel], trial, work, trial_gradient)
            gain = trial_rate - rate
            accepted = gain >= _ARMIJO * promised
            newest = (newest + 1) % _MEMORY
            step, fall = history.steps[newest], history.falls[newest]
            for index in range(n):
                step[index] = trial[index] - x[index]
                fall[index] = gradient[index] - trial_gradient[index]
                x[index] = where(accepted, trial[index], x[index])
                gradient[index] = where(accepted, trial_gradient[index], gradient[index])
            rate = where(accepted, trial_rate, rate)
            slight = where(accepted, gain, promised) <= tolerance * minimum(rate, 1.0)
            calm = where(slight, calm + 1.0, 0.0)

            curvature = _dot(step, fall)
            concave = curvature > 1e-100
            history.weights[newest] = where(concave, 1.0 / curvature, 0.0)
            for slot in range(_MEMORY):
                history.weights[slot] = where(fresh, 0.0, history.weights[slot])
            scale = where(concave, curvature / _dot(fall, fall), scale)
            scale = where(fresh, 0.3 / sqrt(_dot(gradient, gradient) + 1e-100), scale)
            # Where the rate curves upwards there is no Newton step to stop at: lengthen the stride.
            length = where(accepted, where(concave, 1.0, 3.0 * length), 0.4 * length)
            slope = _direction(history, newest, scale, gradient, direction)
            length = minimum(
                _LONGEST_STEP / sqrt(_dot(direction, direction)), where(fresh, 1.0, length)
            )
            length = minimum(length, 1e6)
            promised = maximum(length * slope, 0.0)
            for index in range(n):
                trial[index] = x[index] + length * direction[index]

            for lane in range(WIDTH):
                count, reached = counts[lane], in_lane(rate, lane)
                if count < 0:
                    continue
                if count < traces.shape[1]:
                    traces[lane, count] = reached
                settled = tolerance > 0 and in_lane(calm, lane) >= _PATIENCE
                counts[lane] += 1
                if settled or count == max_iterations:
                    counts[lane], running = -1, running - 1
                    if reached > best_rate[channel]:
                        best_rate[channel] = reached
                        save_lane(x, lane, best[channel])
                        if model.fixed_amplitudes:
                            _restore_moduli(best[channel], work.moduli, lane)
                        iterations[channel], converged[channel] = count, settled
                        for index in range(min(count + 1, traces.shape[1])):
                            trace[channel, index] = traces[lane, index]
