"""Conjugate gradients for |F - A D|^2 over matrices A whose entries have modulus 1.

The lanes run along the antennas, so F and A are held transposed, and padded with zeros.
"""

import math

from hbf_algorithms.base.arrays import Complex
from hbf_algorithms.kernels.runtime.compiler import inner, kernel
from hbf_algorithms.kernels.runtime.interrupts import clock, heed_interrupts
from hbf_algorithms.kernels.runtime.lane_arrays import complex_zeros, load_run, save_run
from hbf_algorithms.kernels.runtime.lanes import (
    WIDTH,
    LaneArray,
    Lanes,
    abs2,
    lane_sum,
    real_product,
    splat,
    sqrt,
    where,
)

_MAX_STEPS = 1000
_MAX_TRIALS = 10
_FLAT = 1e-6  # gradient norm
_SHORTEST = 1e-10  # step


@inner
def _tangent(weight: Lanes, change: Lanes) -> Lanes:
    return change - real_product(change, weight) * weight


@inner
def _dot(X: LaneArray, Y: LaneArray) -> float:
    total = splat(0.0)
    for i in range(len(X)):
        for run in range(X.shape[1]):
            total += real_product(X[i, run], Y[i, run])
    return lane_sum(total)  # type: ignore[no-any-return]


@inner
def _cost(F: LaneArray, A: LaneArray, D: Complex, error: LaneArray) -> float:
    for s in range(len(F)):
        for run in range(F.shape[1]):
            left = F[s, run]
            for i in range(len(A)):
                left -= A[i, run] * D[i, s]
            error[s, run] = left
    return _dot(error, error)


@inner
def _gradient(error: LaneArray, A: LaneArray, D: Complex, gradient: LaneArray) -> None:
    for i in range(len(A)):
        for run in range(A.shape[1]):
            total = splat(0j)
            for s in range(len(error)):
                total += error[s, run] * D[i, s].conjugate()
            gradient[i, run] = _tangent(A[i, run], -2.0 * total)


@inner
def _move(A: LaneArray, length: float, direction: LaneArray, moved: LaneArray) -> None:
    for i in range(len(A)):
        for run in range(A.shape[1]):
            weight = A[i, run] + length * direction[i, run]
            moved[i, run] = weight * where(abs2(weight) > 0.0, 1.0 / sqrt(abs2(weight)), 0.0)


@inner
def _turn(direction: LaneArray, beta: float, gradient: LaneArray) -> None:
    for i in range(len(gradient)):
        for run in range(gradient.shape[1]):
            direction[i, run] = beta * direction[i, run] - gradient[i, run]


@inner
def _descend(F: LaneArray, D: Complex, error: LaneArray, work: LaneArray) -> None:
    """Hestenes-Stiefel directions with a halving line search, from and into work[0]."""
    A, moved, gradient, change, direction = work[0], work[1], work[2], work[3], work[4]
    cost = _cost(F, A, D, error)
    _gradient(error, A, D, gradient)
    _turn(direction, 0.0, gradient)
    length = 1 / math.sqrt(max(_dot(gradient, gradient), 1e-300))
    for _ in range(_MAX_STEPS):
        if not _dot(gradient, gradient) >= _FLAT**2:
            return
        if not _dot(gradient, direction) < 0:
            _turn(direction, 0.0, gradient)
        slope, trials, reached = _dot(gradient, direction), 0, math.inf
        while trials < _MAX_TRIALS and reached > cost + 0.5 * length * slope:
            length, trials = length / 2 if trials else length, trials + 1
            _move(A, length, direction, moved)
            reached = _cost(F, moved, D, error)
        if not reached <= cost:
            return
        is_short = length * math.sqrt(_dot(direction, direction)) < _SHORTEST
        cost, length = reached, length if trials == 2 else 2 * length
        _gradient(error, moved, D, change)
        for i in range(len(A)):
            for run in range(A.shape[1]):
                A[i, run] = weight = moved[i, run]
                previous, gradient[i, run] = _tangent(weight, gradient[i, run]), change[i, run]
                direction[i, run] = _tangent(weight, direction[i, run])
                change[i, run] -= previous
        if is_short:
            return
        across = _dot(change, direction)
        _turn(direction, max(_dot(gradient, change) / across, 0.0) if across else 0.0, gradient)


@kernel("A")
def minimize_on_circles(F: Complex, D: Complex, A: Complex) -> None:
    """Improve each A (problem, chain, antenna) in place, for F (problem, stream, antenna)."""
    n_runs, second = (A.shape[2] + WIDTH - 1) // WIDTH, clock()
    target, error = complex_zeros((F.shape[1], n_runs)), complex_zeros((F.shape[1], n_runs))
    work = complex_zeros((5, A.shape[1], n_runs))
    for problem in range(len(A)):
        second = heed_interrupts(second)
        for run in range(n_runs):
            for s in range(F.shape[1]):
                target[s, run] = load_run(F[problem, s], run * WIDTH)
            for i in range(A.shape[1]):
                work[0, i, run] = load_run(A[problem, i], run * WIDTH)
                work[4, i, run] = splat(0j)
        _descend(target, D[problem], error, work)
        for run in range(n_runs):
            for i in range(A.shape[1]):
                save_run(A[problem, i], run * WIDTH, work[0, i, run])
