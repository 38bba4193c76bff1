"""Coordinate ascent of the objective over the settings that the analog hardware offers.

Only the span of the beams matters, so a weight of beam a changes one column of C: with Q the other
beams, orthonormal, that column is (H a - H Q Q^H a) / sqrt(|a|^2 - |Q^H a|^2). Keeping its
numerator and Q^H a up to date makes a trial cost the same for any number of antennas.
"""

from hbf_algorithms.base.arrays import Complex
from hbf_algorithms.kernels.compiler import inner, kernel
from hbf_algorithms.kernels.lane_arrays import complex_zeros, load_lane, save_lane
from hbf_algorithms.kernels.lanes import (
    WIDTH,
    LaneArray,
    Lanes,
    abs2,
    any_lane,
    conj,
    splat,
    sqrt,
    where,
)
from hbf_algorithms.kernels.objective import Model, Scratch, loaded_rate, new_scratch, steer

_MAX_SWEEPS = 20
_LEAST_GAIN = 1e-7  # relative
_LEAST_SWEEP_GAIN = 2e-3  # bit/s/Hz
_SLACK = 1e-4  # for rounding at the ends of the attenuators' range


@inner
def _rotate_beams(x: LaneArray, n_rf: int, size: int) -> None:
    """Make the first beam the last."""
    for index in range((n_rf - 1) * size):
        x[index], x[index + size] = x[index + size], x[index]


@inner
def _improve_beam(
    model: Model,
    R: Complex,
    x: LaneArray,
    i: int,
    work: Scratch,
    sums: LaneArray,
    steps: Complex,
    weakest: float,
) -> Lanes:
    """Try each step on each weight of beam i, the last if they are connected; return the gain."""
    n_subcarriers, _, n_rx, size = R.shape
    A, C, Y = work.A, work.C, x[model.n_rf * size :]
    block, others = (0, i) if model.connected else (i, 0)
    column, slope, along = sums[0], sums[1], work.triangle[i]
    energy = splat(0.0)
    for p in range(size):
        energy += abs2(x[i * size + p])
    for f in range(n_subcarriers):
        for k in range(n_rx):
            column[f, k] = where(work.shrink[i] > 0.0, C[f, k, i] / work.shrink[i], 0.0)
    before = rate = loaded_rate(model, Y, work, False, Y)

    for p in range(size):
        for f in range(n_subcarriers):
            for k in range(n_rx):
                total = splat(R[f, block, k, p])
                for j in range(others):
                    total -= C[f, k, j] * conj(A[j, p])
                slope[f, k] = total
        for step in steps:
            present = x[i * size + p]
            weight = present * step
            power = abs2(weight)
            allowed = (power < 1 + _SLACK) & (power > weakest**2 * (1 - _SLACK))
            change = weight - present
            whole = left = energy + power - abs2(present)
            for j in range(others):
                left -= abs2(along[j] + conj(A[j, p]) * change)
            shrink = where(left > 1e-9 * whole, 1.0 / sqrt(left), 0.0)
            for f in range(n_subcarriers):
                for k in range(n_rx):
                    C[f, k, i] = (column[f, k] + slope[f, k] * change) * shrink
            tried = loaded_rate(model, Y, work, False, Y)
            better: Lanes = allowed & (tried > rate * (1 + _LEAST_GAIN))
            if any_lane(better):
                x[i * size + p] = where(better, weight, present)
                rate, energy = where(better, tried, rate), where(better, whole, energy)
                change = where(better, change, 0.0)
                for j in range(others):
                    along[j] += conj(A[j, p]) * change
                for f in range(n_subcarriers):
                    for k in range(n_rx):
                        column[f, k] += slope[f, k] * change
    return rate - before


@inner
def _sweep(
    model: Model,
    R: Complex,
    x: LaneArray,
    work: Scratch,
    sums: LaneArray,
    steps: Complex,
    weakest: float,
) -> Lanes:
    gain = splat(0.0)
    for beam in range(model.n_rf):
        if model.connected:
            _rotate_beams(x, model.n_rf, R.shape[3])
        steer(model, R, x, work)
        i = model.n_rf - 1 if model.connected else beam
        gain += _improve_beam(model, R, x, i, work, sums, steps, weakest)
    return gain


@kernel("points")
def refine(model: Model, R: Complex, points: Complex, steps: Complex, weakest: float) -> None:
    """Improve the WIDTH points of each channel, (channel, lane, variable), in place.

    A step multiplies one weight, whose modulus must stay between weakest and 1. Each row of steps
    is tried until it brings no more, then the next. The loading is left as it is.
    """
    work = new_scratch(model, R.shape[1], R.shape[3], R.shape[4])
    x, sums = complex_zeros((points.shape[2],)), complex_zeros((2, R.shape[1], R.shape[3]))
    for channel in range(len(R)):
        for lane in range(WIDTH):
            load_lane(x, lane, points[channel, lane])
        for stage in range(len(steps)):
            for _ in range(_MAX_SWEEPS):
                gain = _sweep(model, R[channel], x, work, sums, steps[stage], weakest)
                if not any_lane(gain > _LEAST_SWEEP_GAIN):
                    break
        for lane in range(WIDTH):
            save_lane(x, lane, points[channel, lane])
