"""One step of L-BFGS up the objective."""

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
PATIENCE = 3  # a run ends after this many steps in a row below the tolerance
_ARMIJO = 1e-4
_LONGEST_STEP = 1.0  # the beams and the loading each have about unit norm


class _History(NamedTuple):
    steps: LaneArray  # (slot, variable)
    falls: LaneArray  # the gradient's decrease over each step
    weights: LaneArray  # (slot,): 1 / (step . fall), or 0 for a pair that is not to be used
    shares: LaneArray  # (slot,): work space of the two-loop recursion


class Climber(NamedTuple):
    x: LaneArray  # the best point so far
    gradient: LaneArray
    trial: LaneArray
    trial_gradient: LaneArray
    direction: LaneArray
    history: _History


class Stride(NamedTuple):
    """What one step hands to the next."""

    rate: Lanes  # at x
    promised: Lanes  # the gain that the slope promises at the trial
    calm: Lanes  # steps in a row below the tolerance
    scale: Lanes  # of the inverse Hessian
    length: Lanes
    newest: int  # slot of the history


@allocator
def new_climber(n: int) -> Climber:
    pairs, slots = (_MEMORY, n), (_MEMORY,)
    return Climber(
        complex_zeros((n,)),
        complex_zeros((n,)),
        complex_zeros((n,)),
        complex_zeros((n,)),
        complex_zeros((n,)),
        _History(complex_zeros(pairs), complex_zeros(pairs), real_zeros(slots), real_zeros(slots)),
    )


@inner
def first_stride() -> Stride:
    return Stride(splat(0.0), splat(0.0), splat(0.0), splat(1.0), splat(1.0), np.int64(0))  # type: ignore[arg-type]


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
def advance(
    climber: Climber,
    trial_rate: Lanes,
    last: Stride,
    fresh: Lanes,
    tolerance: Lanes,
) -> Stride:
    """Move to the trial point, which has been rated, if that pays. Choose the next one.

    In the ``fresh`` lanes the trial is a new start. A rejected trial still teaches the curvature,
    so the next one takes a new direction as well as a shorter step, and no lane waits for
    another's line search.
    """
    x, gradient, trial, trial_gradient, direction, history = climber
    rate = where(fresh, -np.inf, last.rate)
    gain = trial_rate - rate
    accepted = gain >= _ARMIJO * last.promised
    newest = (last.newest + 1) % _MEMORY
    step, fall = history.steps[newest], history.falls[newest]
    for index in range(len(x)):
        step[index] = trial[index] - x[index]
        fall[index] = gradient[index] - trial_gradient[index]
        x[index] = where(accepted, trial[index], x[index])
        gradient[index] = where(accepted, trial_gradient[index], gradient[index])
    rate = where(accepted, trial_rate, rate)
    slight = where(accepted, gain, last.promised) <= tolerance * minimum(rate, 1.0)

    curvature = _dot(step, fall)
    concave = curvature > 1e-100
    history.weights[newest] = where(concave, 1.0 / curvature, 0.0)
    for slot in range(_MEMORY):
        history.weights[slot] = where(fresh, 0.0, history.weights[slot])
    scale = where(concave, curvature / _dot(fall, fall), last.scale)
    scale = where(fresh, 0.3 / sqrt(_dot(gradient, gradient) + 1e-100), scale)
    # Where the rate curves upwards there is no Newton step to stop at: lengthen the stride.
    length = where(accepted, where(concave, 1.0, 3.0 * last.length), 0.4 * last.length)
    slope = _direction(history, newest, scale, gradient, direction)
    length = minimum(_LONGEST_STEP / sqrt(_dot(direction, direction)), where(fresh, 1.0, length))
    length = minimum(length, 1e6)
    for index in range(len(x)):
        trial[index] = x[index] + length * direction[index]
    calm = where(slight, last.calm + 1.0, 0.0)
    return Stride(rate, maximum(length * slope, 0.0), calm, scale, length, newest)
