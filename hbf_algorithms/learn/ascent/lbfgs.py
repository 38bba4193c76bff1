"""L-BFGS (Nocedal and Wright, chapter 7) for many independent problems at once."""

from collections.abc import Callable

import numpy as np

from hbf_algorithms.base.arrays import Flags, Integers, Real, reciprocal

_HISTORY = 10
_FIRST_STEP, _LONGEST_STEP = 0.1, 1.0
_ARMIJO = 1e-4
_PATIENCE = 3  # steps in a row that gain less than the tolerance


def minimize(
    function: Callable[[Real, Integers], tuple[Real, Real]],
    shape: tuple[int, int],
    max_iterations: int,
    tolerance: float,
) -> tuple[Real, Integers, Flags]:
    """From x = 0 of the shape (problem, variable). Returns x, the iterations, and which converged.

    ``function(x, problems)`` gives the values and gradients of those problems. Each iteration calls
    it once: a problem whose step fails tries a shorter one, while the others go on.
    """
    found, iterations = np.zeros(shape), np.zeros(shape[0], np.int64)
    live, x = np.arange(shape[0]), np.zeros(shape)
    value, gradient = function(x, live)
    history: list[tuple[Real, Real, Real]] = []  # s, y and 1 / s.y, which is 0 for no pair
    scale, reach = _FIRST_STEP * reciprocal(_lengths(gradient)), np.full(len(x), _LONGEST_STEP)
    n_stalled = np.zeros(len(x), np.int64)
    for _ in range(max_iterations):
        s = -_times_inverse_hessian(gradient, history, scale)
        s *= np.minimum(reach * reciprocal(_lengths(s)), 1)[:, None]
        new_value, new_gradient = function(x + s, live)
        slope = np.vecdot(gradient, s)
        is_taken = (new_value <= value + _ARMIJO * slope) & np.isfinite(_lengths(new_gradient))
        reach = np.where(is_taken, np.minimum(4 * reach, _LONGEST_STEP), _lengths(s) / 4)
        is_small = np.where(is_taken, value - new_value, -slope) <= tolerance
        n_stalled = np.where(is_small, n_stalled + 1, np.where(is_taken, 0, n_stalled))
        s[~is_taken], new_gradient[~is_taken] = 0, gradient[~is_taken]
        y = new_gradient - gradient
        curvature, y_squared = np.vecdot(s, y), np.vecdot(y, y)
        is_convex = curvature > 1e-8 * _lengths(s) * np.sqrt(y_squared)
        rho = np.where(is_convex, reciprocal(curvature), 0)
        history = [*history[1 - _HISTORY :], (s, y, rho)]
        grown = np.where(is_taken, 4 * scale, scale)
        scale = np.where(is_convex, curvature * reciprocal(y_squared), grown)
        x, gradient, value = x + s, new_gradient, np.where(is_taken, new_value, value)
        found[live] = x
        iterations[live] += 1
        if not (goes_on := n_stalled < _PATIENCE).all():
            live, x, gradient, value = live[goes_on], x[goes_on], gradient[goes_on], value[goes_on]
            scale, reach, n_stalled = scale[goes_on], reach[goes_on], n_stalled[goes_on]
            history = [(s[goes_on], y[goes_on], rho[goes_on]) for s, y, rho in history]
        if not live.size:
            break
    return found, iterations, ~np.isin(np.arange(shape[0]), live)


def _lengths(vectors: Real) -> Real:
    return np.asarray(np.sqrt(np.vecdot(vectors, vectors)))


def _times_inverse_hessian(
    gradient: Real, history: list[tuple[Real, Real, Real]], scale: Real
) -> Real:
    """The two-loop recursion."""
    q, alphas = gradient.copy(), []
    for s, y, rho in reversed(history):
        alphas.append(rho * np.vecdot(s, q))
        q -= alphas[-1][:, None] * y
    q *= scale[:, None]
    for (s, y, rho), alpha in zip(history, reversed(alphas), strict=True):
        q += (alpha - rho * np.vecdot(y, q))[:, None] * s
    return q
