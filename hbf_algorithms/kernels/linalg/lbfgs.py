"""One step of L-BFGS, for maximising (Nocedal and Wright, Numerical Optimization, section 7.2).

The caller evaluates the trial point, and ``lbfgs_step`` chooses the next. There is no inner line
search: a trial that fails Armijo's condition still teaches the curvature, so the next one takes a
new direction as well as a shorter step. So no lane waits for another.
"""

from typing import NamedTuple

import numpy as np

from hbf_algorithms.kernels.runtime.compiler import allocator, inner
from hbf_algorithms.kernels.runtime.lane_arrays import complex_zeros, real_zeros
from hbf_algorithms.kernels.runtime.lanes import (
    LaneArray,
    Lanes,
    maximum,
    minimum,
    real_product,
    splat,
    sqrt,
    where,
)

_MEMORY = 8  # curvature pairs
_ARMIJO = 1e-4
_FIRST_STEP, _LONGEST_STEP = 0.3, 1.0  # each part of the variables has about unit norm
_SHORTEN, _LENGTHEN = 0.4, 3.0


class _History(NamedTuple):
    s: LaneArray  # (slot, variable): the steps
    y: LaneArray  # the gradient's decrease over each step
    rho: LaneArray  # (slot,): 1 / (s . y), or 0 for a pair that is not to be used
    alpha: LaneArray  # (slot,): work space of the two-loop recursion


class LbfgsState(NamedTuple):
    x: LaneArray  # the best point so far
    gradient: LaneArray
    trial: LaneArray
    trial_gradient: LaneArray
    direction: LaneArray
    history: _History


class StepState(NamedTuple):
    """What one step hands to the next."""

    value: Lanes  # at x
    predicted_gain: Lanes  # at the trial, by the slope at x
    n_stalled: Lanes  # steps in a row that gained less than the tolerance
    scale: Lanes  # of the initial inverse Hessian
    length: Lanes  # of the step, as a multiple of the direction
    newest: int  # slot of the history


@allocator
def new_lbfgs(n: int) -> LbfgsState:
    pairs, slots = (_MEMORY, n), (_MEMORY,)
    return LbfgsState(
        complex_zeros((n,)),
        complex_zeros((n,)),
        complex_zeros((n,)),
        complex_zeros((n,)),
        complex_zeros((n,)),
        _History(complex_zeros(pairs), complex_zeros(pairs), real_zeros(slots), real_zeros(slots)),
    )


@inner
def first_step() -> StepState:
    return StepState(splat(0.0), splat(0.0), splat(0.0), splat(1.0), splat(1.0), np.int64(0))  # type: ignore[arg-type]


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
    """The two-loop recursion, their algorithm 7.4. Returns the slope along the direction."""
    s, y, rho, alpha = history
    for index in range(len(gradient)):
        direction[index] = gradient[index]
    product = _dot(direction, s[newest])
    for age in range(_MEMORY):
        slot = (newest - age) % _MEMORY
        alpha[slot] = rho[slot] * product
        needed_next = s[(slot - 1) % _MEMORY] if age < _MEMORY - 1 else y[slot]
        product = _add_then_dot(direction, -1.0 * alpha[slot], y[slot], needed_next)
    for index in range(len(gradient)):
        direction[index] *= scale
    product *= scale
    for count in range(_MEMORY):
        slot = (newest + 1 + count) % _MEMORY
        needed_next = y[(slot + 1) % _MEMORY] if count < _MEMORY - 1 else gradient
        product = _add_then_dot(direction, alpha[slot] - rho[slot] * product, s[slot], needed_next)
    return product


@inner
def lbfgs_step(
    state: LbfgsState, trial_value: Lanes, last: StepState, is_new: Lanes, tolerance: Lanes
) -> StepState:
    """Move to the trial point if it gains enough, and choose the next trial.

    In the lanes of ``is_new``, the trial is the start of a new run. Below a value of 1, the
    tolerance is relative.
    """
    x, gradient, trial, trial_gradient, direction, history = state
    value = where(is_new, -np.inf, last.value)
    gain = trial_value - value
    accepted = gain >= _ARMIJO * last.predicted_gain
    newest = (last.newest + 1) % _MEMORY
    s, y = history.s[newest], history.y[newest]
    for index in range(len(x)):
        s[index] = trial[index] - x[index]
        y[index] = gradient[index] - trial_gradient[index]
        x[index] = where(accepted, trial[index], x[index])
        gradient[index] = where(accepted, trial_gradient[index], gradient[index])
    value = where(accepted, trial_value, value)
    is_small = where(accepted, gain, last.predicted_gain) <= tolerance * minimum(value, 1.0)

    curvature = _dot(s, y)
    is_concave = curvature > 1e-100
    history.rho[newest] = where(is_concave, 1.0 / curvature, 0.0)
    for slot in range(_MEMORY):
        history.rho[slot] = where(is_new, 0.0, history.rho[slot])
    scale = where(is_concave, curvature / _dot(y, y), last.scale)
    scale = where(is_new, _FIRST_STEP / sqrt(_dot(gradient, gradient) + 1e-100), scale)
    # Where the objective curves upwards, there is no Newton step to stop at.
    length = where(is_concave, 1.0, _LENGTHEN * last.length)
    length = where(accepted, length, _SHORTEN * last.length)
    slope = _direction(history, newest, scale, gradient, direction)
    length = minimum(_LONGEST_STEP / sqrt(_dot(direction, direction)), where(is_new, 1.0, length))
    length = minimum(length, 1e6)
    for index in range(len(x)):
        trial[index] = x[index] + length * direction[index]
    n_stalled = where(is_small, last.n_stalled + 1.0, 0.0)
    return StepState(value, maximum(length * slope, 0.0), n_stalled, scale, length, newest)
