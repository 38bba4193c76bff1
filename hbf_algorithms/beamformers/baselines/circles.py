"""Conjugate gradients for |F - A D|^2 over matrices A whose entries have modulus 1."""

from typing import Any

import numpy as np

from hbf_algorithms.base.arrays import Complex, Real, hermitian, phases

_MAX_STEPS = 1000
_MAX_TRIALS = 10
_FLAT = 1e-6  # gradient norm
_SHORTEST = 1e-10  # step


def _dot(X: Complex, Y: Complex) -> Real:
    products: Real = (X.real * Y.real + X.imag * Y.imag).sum(axis=(1, 2), keepdims=True)
    return products


def _tangent(A: Complex, X: Complex) -> Complex:
    return X - (X.real * A.real + X.imag * A.imag) * A


def _cost(F: Complex, A: Complex, D: Complex) -> Real:
    error = F - A @ D
    return _dot(error, error)


def _gradient(F: Complex, A: Complex, D: Complex) -> Complex:
    return _tangent(A, -2 * (F - A @ D) @ hermitian(D))


def minimize_on_circles(F: Complex, start: Complex, D: Complex) -> Complex:
    """Hestenes-Stiefel directions with a halving line search, for a batch of problems."""
    result, live = start.copy(), np.arange(len(start))
    A, gradient = start, _gradient(F, start, D)
    direction, cost = -gradient, _cost(F, A, D)
    length = 1 / np.sqrt(np.maximum(_dot(direction, direction), 1e-300))
    going = _dot(gradient, gradient) >= _FLAT**2
    for _ in range(_MAX_STEPS):
        keep = going.ravel()
        if not keep.any():
            break
        state: list[Any] = [live, F, D, A, gradient, direction, cost, length]
        live, F, D, A, gradient, direction, cost, length = (part[keep] for part in state)
        direction = np.where(_dot(gradient, direction) < 0, direction, -gradient)
        slope = _dot(gradient, direction)

        moved = phases(A + length * direction)
        reached, trials = _cost(F, moved, D), np.ones(cost.shape)
        for _ in range(_MAX_TRIALS - 1):
            short = (reached > cost + 0.5 * length * slope).ravel()
            if not short.any():
                break
            length[short] /= 2
            trials[short] += 1
            moved[short] = phases(A[short] + length[short] * direction[short])
            reached[short] = _cost(F[short], moved[short], D[short])
        helped = reached <= cost
        going = helped & (length * np.sqrt(_dot(direction, direction)) >= _SHORTEST)
        A, cost = np.where(helped, moved, A), np.where(helped, reached, cost)
        length = np.where(trials == 2, length, 2 * length)
        result[live] = A

        carried, previous = _tangent(A, direction), _tangent(A, gradient)
        gradient = _gradient(F, A, D)
        change = gradient - previous
        across = _dot(change, carried)
        beta = _dot(gradient, change) / np.where(across == 0, np.inf, across)
        direction = np.maximum(beta, 0) * carried - gradient
        going &= _dot(gradient, gradient) >= _FLAT**2
    return result
