"""Coordinate ascent of the objective over the settings that the analog hardware offers.

Only the span of the beams matters, so a weight of beam a changes one column of C: with Q the other
beams, orthonormal, that column is (H a - H Q Q^H a) / sqrt(|a|^2 - |Q^H a|^2). Keeping its
numerator and Q^H a up to date makes a trial cost the same for any number of antennas.
"""

from hbf_algorithms.base.arrays import Complex, Real
from hbf_algorithms.kernels.runtime.compiler import inner, kernel
from hbf_algorithms.kernels.runtime.interrupts import clock, heed_interrupts
from hbf_algorithms.kernels.runtime.lane_arrays import complex_zeros, load_lane, save_lane
from hbf_algorithms.kernels.runtime.lanes import (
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
from hbf_algorithms.kernels.search.analog import steer
from hbf_algorithms.kernels.search.link import loaded_rate
from hbf_algorithms.kernels.search.spec import (
    Model,
    Scratch,
    Steering,
    new_scratch,
    new_steering,
    set_users,
)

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
    beams: Steering,
    work: Scratch,
    sums: LaneArray,
    steps: Complex,
    weakest: float,
) -> Lanes:
    """Try each step on each weight of beam i, the last if they are connected; return the gain."""
    n_subcarriers, _, n_rx, size = R.shape
    A, C, Y = beams.A, beams.C, x[model.tx.chains * size :]
    block, others = (0, i) if model.tx.per_block > 1 else (i, 0)
    column, slope, along = sums[0], sums[1], beams.triangle[i]
    energy = splat(0.0)
    for p in range(size):
        energy += abs2(x[i * size + p])
    for f in range(n_subcarriers):
        for k in range(n_rx):
            column[f, k] = where(beams.shrink[i] > 0.0, C[f, k, i] / beams.shrink[i], 0.0)
    before = rate = loaded_rate(model, C, Y, work, False, C, Y)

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
            if model.tx.gain:
                shrink = splat(model.tx.gain)
            for f in range(n_subcarriers):
                for k in range(n_rx):
                    C[f, k, i] = (column[f, k] + slope[f, k] * change) * shrink
            tried = loaded_rate(model, C, Y, work, False, C, Y)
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
    beams: Steering,
    work: Scratch,
    sums: LaneArray,
    steps: Complex,
    weakest: float,
) -> Lanes:
    gain = splat(0.0)
    for beam in range(model.tx.chains):
        if model.tx.per_block > 1:
            _rotate_beams(x, model.tx.chains, R.shape[3])
        steer(model.tx, R, x, beams.shrink, beams)  # no moduli are fixed here
        i = model.tx.chains - 1 if model.tx.per_block > 1 else beam
        gain += _improve_beam(model, R, x, i, beams, work, sums, steps, weakest)
    return gain


@kernel("points")
def refine(
    model: Model, R: Complex, users: Real, points: Complex, steps: Complex, weakest: float
) -> None:
    """Improve the WIDTH points of each channel, (channel, lane, variable), in place.

    A step multiplies one weight, whose modulus must stay between weakest and 1. Each row of steps
    is tried until it brings no more, then the next. The loading is left as it is.
    """
    beams = new_steering(model.tx, R.shape[1], R.shape[3], R.shape[4])
    work = new_scratch(model, R.shape[1], R.shape[3])
    x, sums = complex_zeros((points.shape[2],)), complex_zeros((2, R.shape[1], R.shape[3]))
    second = clock()
    for channel in range(len(R)):
        set_users(work, users[channel])
        for lane in range(WIDTH):
            load_lane(x, lane, points[channel, lane])
        for stage in range(len(steps)):
            for _ in range(_MAX_SWEEPS):
                second = heed_interrupts(second)
                gain = _sweep(model, R[channel], x, beams, work, sums, steps[stage], weakest)
                if not any_lane(gain > _LEAST_SWEEP_GAIN):
                    break
        for lane in range(WIDTH):
            save_lane(x, lane, points[channel, lane])
