"""Looking for a good W, and antenna weights d, for one user; ``bounds/one_user.py`` judges them.

With H = U diag(s) E, W is U s^-1 L L^H s^-1 U^H, so that L = I is a fair start at any SNR. x holds
L, then for phase-only beams the roots of d. A power mean stands in for each largest eigenvalue.
Each lane has a channel.
"""

import math
from typing import NamedTuple

from hbf_algorithms.base.arrays import Complex, Real
from hbf_algorithms.kernels.linalg.jacobi import decompose
from hbf_algorithms.kernels.linalg.lbfgs import first_step, lbfgs_step, new_lbfgs
from hbf_algorithms.kernels.linalg.means import power_mean
from hbf_algorithms.kernels.linalg.water_filling import water_level
from hbf_algorithms.kernels.runtime.compiler import allocator, inner, kernel
from hbf_algorithms.kernels.runtime.interrupts import clock, heed_interrupts
from hbf_algorithms.kernels.runtime.lane_arrays import (
    complex_zeros,
    load_lane,
    real_zeros,
    save_lane,
)
from hbf_algorithms.kernels.runtime.lanes import (
    WIDTH,
    LaneArray,
    Lanes,
    abs2,
    conj,
    log2,
    maximum,
    real_product,
    splat,
    sqrt,
    where,
)

_TINY = 1e-100


class _Work(NamedTuple):
    E: LaneArray  # (i, k, m)
    s: LaneArray  # (k,)
    point: LaneArray  # (k,): the eigenvalues to cut off, padded with zeros
    A: LaneArray  # (i, k, m): L^H E_i / sqrt(d)
    scales: LaneArray  # (i, m): 1 / sqrt(d)
    X: LaneArray  # (k, k)
    vectors: LaneArray  # (i and lastly W, j, k)
    values: LaneArray  # (i and lastly W, j), falling
    shares: LaneArray  # (i, j): of each eigenvalue in gamma_i
    gamma: LaneArray  # (2, i): and the score's slope in its logarithm
    by_w: LaneArray  # (2, j): the same for the rising w_j, and work space


@allocator
def _new_work(n_blocks: int, n: int, width: int) -> _Work:
    return _Work(
        complex_zeros((n_blocks, n, width)),
        real_zeros((n,)),
        real_zeros((n,)),
        complex_zeros((n_blocks, n, width)),
        real_zeros((n_blocks, width)),
        complex_zeros((n, n)),
        complex_zeros((n_blocks + 1, n, n)),
        real_zeros((n_blocks + 1, n)),
        real_zeros((n_blocks, n)),
        real_zeros((2, n_blocks)),
        real_zeros((2, n)),
    )


@inner
def _eigenvalues(x: LaneArray, log2_p: int, work: _Work) -> None:
    """The gamma_i, and the eigenvalues of W. X is left as the orthogonal rows of s^-1 L."""
    E, A, X, (n_blocks, n, width) = work.E, work.A, work.X, work.E.shape
    for i in range(n_blocks):
        roots, mean = x[n * n + i * width : n * n + (i + 1) * width], splat(0.0)
        for m in range(len(roots)):
            mean += (abs2(roots[m]) + _TINY) / width
        for m in range(width):
            work.scales[i, m] = sqrt(mean / (abs2(roots[m]) + _TINY)) if len(roots) else splat(1.0)
            for j in range(n):
                total = splat(0j)
                for k in range(n):
                    total += conj(x[k * n + j]) * E[i, k, m]
                A[i, j, m] = total * work.scales[i, m]
        for k in range(n):
            for j in range(k + 1):
                total = splat(0j)
                for m in range(width):
                    total += A[i, k, m] * conj(A[i, j, m])
                X[j, k], X[k, j] = conj(total), total
        decompose(X, work.vectors[i], work.values[i])
        for j in range(n):
            work.shares[i, j] = work.values[i, j] = sqrt(work.values[i, j]) + _TINY
        work.gamma[0, i] = power_mean(work.shares[i], log2_p)
    for k in range(n):
        for j in range(n):
            X[k, j] = x[k * n + j] / work.s[k]
    decompose(X, work.vectors[n_blocks], work.values[n_blocks])


@inner
def _cut_score(work: _Work) -> Lanes:
    """The logarithm of how far the point could be scaled before it met the cut."""
    gamma, w, n = work.gamma, work.values[len(work.E)], len(work.s)
    offered, needed = splat(0.0), splat(_TINY)
    for i in range(gamma.shape[1]):
        offered += gamma[0, i]
    for j in range(n):
        needed += work.point[j] * w[n - 1 - j]
    for i in range(gamma.shape[1]):
        gamma[1, i] = gamma[0, i] / offered
    for j in range(n):
        work.by_w[0, j] = 0.0 - work.point[j] * w[n - 1 - j] / needed
    return log2(offered / needed) * math.log(2)


@inner
def _place(gamma: LaneArray, i: int) -> Lanes:
    """Of gamma_i among the falling ones."""
    place = splat(0.0)
    for other in range(len(gamma)):
        place += where(gamma[other] >= gamma[i] if other < i else gamma[other] > gamma[i], 1.0, 0.0)
    return place


@inner
def _subarray_score(work: _Work) -> Lanes:
    """The bound of statement 1."""
    gamma, w, n, gains = work.gamma, work.values[len(work.E)], len(work.s), work.by_w[1]
    for j in range(n):
        gains[j] = splat(0.0)
    for i in range(gamma.shape[1]):
        place = _place(gamma[0], i)
        for j in range(n):
            gains[j] = where((place >= j) & (place <= j), gamma[0, i] / w[n - 1 - j], gains[j])
    level, score = water_level(gains), splat(0.0)
    for j in range(n):
        one_plus_snr = maximum(gains[j] * level, 1.0)
        work.by_w[0, j], score = 1.0 / one_plus_snr - 1.0, score + log2(one_plus_snr) * math.log(2)
    for i in range(gamma.shape[1]):
        place, gamma[1, i] = _place(gamma[0], i), splat(0.0)
        for j in range(n):
            gamma[1, i] = where((place >= j) & (place <= j), 0.0 - work.by_w[0, j], gamma[1, i])
    return score


@inner
def _descent(x: LaneArray, work: _Work, slope: LaneArray) -> None:
    """Minus the score's gradient, from its slopes in the logarithms of the eigenvalues."""
    A, X, (n_blocks, n, width) = work.A, work.X, work.E.shape
    for k in range(n):
        for t in range(n):
            total = splat(0j)
            for j in range(n):
                weight = work.by_w[0, n - 1 - j] / (work.values[n_blocks, j] + _TINY)
                total += conj(work.vectors[n_blocks, j, k]) * X[j, t] * weight
            slope[k * n + t] = total * (-2.0 / work.s[k])
    for i in range(n_blocks):
        for k in range(n):  # X becomes the score's derivative by A A^H
            for t in range(n):
                total = splat(0j)
                for j in range(n):
                    weight = work.gamma[1, i] * work.shares[i, j] / work.values[i, j]
                    total += conj(work.vectors[i, j, k]) * work.vectors[i, j, t] * weight
                X[k, t] = total
        for m in range(width):
            load, scale = splat(0.0), work.scales[i, m]
            for t in range(n):
                total = splat(0j)
                for j in range(n):
                    total += X[t, j] * A[i, j, m]
                load += real_product(A[i, t, m], total)
                total = conj(total) * (2.0 * scale)
                for k in range(n):
                    slope[k * n + t] -= work.E[i, k, m] * total
            index = n * n + i * width + m
            if index < len(x):
                excess = load - work.gamma[1, i] / (width * scale * scale)
                slope[index] = x[index] * (2.0 * excess / (abs2(x[index]) + _TINY))


@kernel("x")
def improve_weighting(
    E: Complex, s: Real, points: Real, stages: Real, steps: int, x: Complex
) -> None:
    """Take so many steps for each of the stages, which give the log2_p of the power mean.

    Without points (channel, j) to cut off, it is the subarray bound that falls.
    """
    count, n_blocks, n, width = E.shape
    work, lbfgs = _new_work(n_blocks, n, width), new_lbfgs(x.shape[1])
    second = clock()
    for first in range(0, count, WIDTH):
        for lane in range(WIDTH):
            channel = min(first + lane, count - 1)
            load_lane(work.E, lane, E[channel])
            load_lane(work.s, lane, s[channel])
            load_lane(work.point, lane, points[channel])
            load_lane(lbfgs.x, lane, x[channel])
        for log2_p in stages:
            last = first_step()
            for index in range(x.shape[1]):
                lbfgs.trial[index] = lbfgs.x[index]
            for step in range(steps):
                second = heed_interrupts(second)
                _eigenvalues(lbfgs.trial, int(log2_p), work)
                score = _cut_score(work) if points.shape[1] else _subarray_score(work)
                _descent(lbfgs.trial, work, lbfgs.trial_gradient)
                last = lbfgs_step(lbfgs, 0.0 - score, last, splat(step) < 1.0, splat(0.0))
        for lane in range(min(WIDTH, count - first)):
            save_lane(lbfgs.x, lane, x[first + lane])
