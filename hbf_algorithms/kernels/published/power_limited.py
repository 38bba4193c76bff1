"""X = (Q + alpha I)^-1 B for the least alpha >= 0 that keeps |X|^2 within a power budget."""

from typing import NamedTuple

from hbf_algorithms.kernels.runtime.compiler import allocator, inner
from hbf_algorithms.kernels.runtime.lane_arrays import complex_zeros, real_zeros
from hbf_algorithms.kernels.runtime.lanes import (
    LaneArray,
    Lanes,
    abs2,
    any_lane,
    conj,
    maximum,
    minimum,
    real,
    splat,
    sqrt,
    where,
)

# alpha stays above this share of tr Q, where it acts as the pseudo-inverse does for a singular Q.
FLOOR = 1e-12
# Of X. While a stream dies out, the iteration magnifies any error some 10,000 times.
RELATIVE_ERROR = 1e-15
MAX_STEPS = 40


class Equations(NamedTuple):
    """Independent Hermitian blocks that share one multiplier."""

    Q: LaneArray  # (block, n, n), the lower triangle only
    B: LaneArray  # (block, column, n)
    X: LaneArray  # as B
    slope: LaneArray  # -dX/dalpha
    curve: LaneArray  # half of the second derivative
    L: LaneArray  # Cholesky factor, below the diagonal
    pivots: LaneArray  # (block, n): reciprocals of the factor's diagonal
    ratio: LaneArray  # (1,): the last alpha over its typical value, which drifts only slowly


@allocator
def new_equations(blocks: int, n: int, columns: int) -> Equations:
    sides = (blocks, columns, n)
    return Equations(
        complex_zeros((blocks, n, n)),
        complex_zeros(sides),
        complex_zeros(sides),
        complex_zeros(sides),
        complex_zeros(sides),
        complex_zeros((blocks, n, n | 1)),  # an odd row length spreads the rows over the cache
        real_zeros((blocks, n)),
        real_zeros((1,)),
    )


@inner
def _cholesky(Q: LaneArray, alpha: Lanes, L: LaneArray, pivots: LaneArray) -> None:
    """Factor Q + alpha I in 2 x 2 tiles, which halves the loads. No exact pivot is below alpha."""
    n = len(Q)
    for i in range(0, n, 2):
        k = min(i + 1, n - 1)  # an odd last row is paired with itself
        for j in range(0, i, 2):
            ij, im, kj, km = Q[i, j], Q[i, j + 1], Q[k, j], Q[k, j + 1]
            for p in range(j):
                left, right = conj(L[j, p]), conj(L[j + 1, p])
                ij -= L[i, p] * left
                im -= L[i, p] * right
                kj -= L[k, p] * left
                km -= L[k, p] * right
            ij *= pivots[j]
            kj *= pivots[j]
            L[i, j], L[k, j] = ij, kj
            L[i, j + 1] = (im - ij * conj(L[j + 1, j])) * pivots[j + 1]
            L[k, j + 1] = (km - kj * conj(L[j + 1, j])) * pivots[j + 1]
        ii, ki, kk = real(Q[i, i]) + alpha, Q[k, i], real(Q[k, k]) + alpha
        for p in range(i):
            ii -= abs2(L[i, p])
            ki -= L[k, p] * conj(L[i, p])
            kk -= abs2(L[k, p])
        pivots[i] = 1.0 / sqrt(maximum(ii, alpha))
        if k > i:
            L[k, i] = ki * pivots[i]
            pivots[k] = 1.0 / sqrt(maximum(kk - abs2(L[k, i]), alpha))


@inner
def _solve(L: LaneArray, pivots: LaneArray, B: LaneArray, X: LaneArray) -> tuple[Lanes, Lanes]:
    """X = (L L^H)^-1 B in every block. Returns |L^-1 B|^2 and |X|^2."""
    blocks, columns, n = B.shape
    halfway, final = splat(0.0), splat(0.0)
    for b in range(blocks):
        for i in range(n):
            for c in range(columns):
                value = B[b, c, i]
                for p in range(i):
                    value -= L[b, i, p] * X[b, c, p]
                value *= pivots[b, i]
                X[b, c, i] = value
                halfway += abs2(value)
        for back in range(n):
            i = n - 1 - back
            for c in range(columns):
                value = X[b, c, i] * pivots[b, i]
                X[b, c, i] = value
                final += abs2(value)
                for p in range(i):
                    X[b, c, p] -= conj(L[b, i, p]) * value
    return halfway, final


@inner
def solve_power_limited(system: Equations, budget: float, typical: Lanes, least: Lanes) -> None:
    """Fill system.X, by Halley's method on 1/|X(alpha)|, which is nearly linear in alpha.

    The last step is taken along the Taylor series of X and needs no factorisation.
    A lane that is done keeps its alpha, and so repeats its result exactly while it waits.
    The search starts near ``typical`` and does not go below ``least``.
    """
    Q, B, X, slope, curve, L, pivots, ratio = system
    floor = splat(1e-100)
    for b in range(len(Q)):
        for i in range(Q.shape[1]):
            floor += FLOOR * real(Q[b, i, i])
    least = maximum(least, floor)
    alpha, step = maximum(ratio[0] * typical, least), splat(0.0)
    for _ in range(MAX_STEPS):
        for b in range(len(Q)):
            _cholesky(Q[b], alpha, L[b], pivots[b])
        power = _solve(L, pivots, B, X)[1]
        fall, bend = _solve(L, pivots, X, slope)
        newton = power / fall * (sqrt(power / budget) - 1.0)
        halley = newton / maximum(1.0 + 1.5 * newton * (fall / power - bend / fall), 0.5)
        step = maximum(alpha + halley, maximum(alpha / 64.0, least)) - alpha
        # The series' third-order term is at most |step|^3 |slope| / alpha^2.
        share = step / minimum(alpha, alpha + step)
        unsettled = share * share * sqrt(step * step * bend / power) > RELATIVE_ERROR
        alpha = where(unsettled, alpha + step, alpha)
        step = where(unsettled, 0.0, step)
        if not any_lane(unsettled):
            break
    ratio[0] = (alpha + step) / typical
    _solve(L, pivots, slope, curve)
    # At the floor, X holds the rounding noise in the null space of Q magnified by 1 / alpha.
    # So does alpha * slope, which holds little else.
    first = where(alpha + step <= floor, alpha, step)
    for b in range(len(X)):
        for c in range(X.shape[1]):
            for i in range(X.shape[2]):
                X[b, c, i] += step * step * curve[b, c, i] - first * slope[b, c, i]
