"""The objective with an analog combiner B: x holds the beams of A, those of B, then the loading.

Behind A, the receiver is a transmitter of the reverse link with the channel (H A)^H, so
``objective.py`` serves both ends. Subarray designs keep their loading y. All others have none:
with Q_B^H H Q_A = U S Z^H, the powers are water-filled over the strongest modes, and since they
are optimal, the gradient can hold them fixed.
"""

import math
from typing import NamedTuple

from hbf_algorithms.base.arrays import Complex, Real
from hbf_algorithms.kernels.compiler import allocator, inner, kernel
from hbf_algorithms.kernels.jacobi import decompose
from hbf_algorithms.kernels.lane_arrays import complex_zeros, load_lane, real_zeros, save_lane
from hbf_algorithms.kernels.lanes import (
    LaneArray,
    Lanes,
    abs2,
    any_lane,
    conj,
    in_lane,
    log2,
    maximum,
    minimum,
    splat,
    sqrt,
    where,
)
from hbf_algorithms.kernels.objective import (
    Model,
    Scratch,
    loaded_rate,
    new_scratch,
    steer,
    steer_back,
)

_TINY = 1e-200
_ALIKE = 1e-4  # relative; the finest attenuator step is larger


class Ends(NamedTuple):
    """Work space. With a digital receiver, all but ``tx`` is empty."""

    tx: Scratch
    rx: Scratch
    reverse: LaneArray  # (f, block, i, p): (H A)^H, laid out like R
    Uh: LaneArray  # (f, i, i)
    gains: LaneArray  # (f, i)


@inner
def _reversed(model: Model) -> Model:
    """One stream for each subarray is, in reverse, an uplink of separate users."""
    return Model(
        not model.diagonal,
        False,
        model.rx_connected,
        model.fixed_amplitudes,
        model.n_rf_rx,
        model.n_streams,
        model.fixed_phases,
        model.fixed_loading,
        0 * model.n_rf_rx,
        False,
    )


@allocator
def new_ends(model: Model, n_subcarriers: int, n_rx: int, rank: int) -> Ends:
    blocks = model.n_rf_rx if model.n_rf_rx and not model.rx_connected else 1
    bins, n_rf = n_subcarriers if model.n_rf_rx else 0, model.n_rf
    return Ends(
        new_scratch(model, n_subcarriers, n_rx, rank),
        new_scratch(_reversed(model), bins, n_rf, n_rx // blocks),
        complex_zeros((bins, blocks, n_rf, n_rx // blocks)),
        complex_zeros((bins, n_rf, n_rf)),
        real_zeros((bins, n_rf)),
    )


@inner
def _water_level(gains: LaneArray, n_streams: int, lowest: Lanes) -> Lanes:
    """Above the lowest floor, so that it keeps its digits. It falls as dry modes drop out."""
    level = splat(1.0) * len(gains)
    while True:
        filled, wet = splat(1.0) * len(gains), splat(0.0)
        for f in range(len(gains)):
            for s in range(n_streams):
                floor = 1.0 / (gains[f, s] + _TINY) - lowest
                filled += where(floor < level, floor, 0.0)
                wet += where(floor < level, 1.0, 0.0)
        if not any_lane(filled / wet < level):
            return level
        level = minimum(filled / wet, level)


@inner
def _water_filled_rate(n_streams: int, work: Scratch, Uh: LaneArray, gains: LaneArray) -> Lanes:
    """The mean capacity of work.C, which is overwritten, and work.dC."""
    rows, dC = work.C, work.dC
    strongest = splat(0.0)
    for f in range(len(rows)):
        decompose(rows[f], Uh[f], gains[f])
        strongest = maximum(gains[f, 0], strongest)
    lowest = 1.0 / (strongest + _TINY)
    level, rate = _water_level(gains, n_streams, lowest), splat(0.0)
    for f in range(len(rows)):
        for s in range(n_streams):
            power = maximum(level - (1.0 / (gains[f, s] + _TINY) - lowest), 0.0)
            rate += log2(1.0 + power * gains[f, s])
            weight = power / (1.0 + power * gains[f, s]) * (2 / math.log(2) / len(rows))
            for i in range(rows.shape[1]):
                pull = conj(Uh[f, s, i]) * weight
                for m in range(rows.shape[2]):
                    dC[f, i, m] = dC[f, i, m] + pull * rows[f, s, m] if s else pull * rows[f, s, m]
    return rate / len(rows)


@inner
def _combined_rate(model: Model, x: LaneArray, ends: Ends, gradient: LaneArray) -> Lanes:
    """From ends.tx.C to the rate, and back to ends.tx.dC. Here x begins with the beams of B."""
    tx, rx, reverse = ends.tx, ends.rx, ends.reverse
    receiver, (n_subcarriers, blocks, n_rf, size) = _reversed(model), reverse.shape
    for f in range(n_subcarriers):
        for block in range(blocks):
            for i in range(n_rf):
                for p in range(size):
                    reverse[f, block, i, p] = conj(tx.C[f, block * size + p, i])
                    tx.dC[f, block * size + p, i] = splat(0j)
    steer(receiver, reverse, x, rx)
    if model.diagonal:
        split = model.n_rf_rx * size
        rate = loaded_rate(receiver, x[split:], rx, True, gradient[split:])
    else:
        rate = _water_filled_rate(model.n_streams, rx, ends.Uh, ends.gains)
    steer_back(receiver, reverse, x, rx, gradient)
    for f in range(n_subcarriers):
        for m in range(model.n_rf_rx):
            first = 0 if model.rx_connected else m * size
            for i in range(n_rf):
                for p in range(size):
                    tx.dC[f, first + p, i] += rx.A[m, p] * conj(rx.dC[f, i, m])
    return rate


@inner
def rate_and_gradient(
    model: Model, R: Complex, x: LaneArray, ends: Ends, gradient: LaneArray
) -> Lanes:
    """For any receiver. R is (f, block, k, p), already divided by the noise amplitude."""
    split = model.n_rf * R.shape[3]
    steer(model, R, x, ends.tx)
    if model.n_rf_rx:
        rate = _combined_rate(model, x[split:], ends, gradient[split:])
    else:
        rate = loaded_rate(model, x[split:], ends.tx, True, gradient[split:])
    steer_back(model, R, x, ends.tx, gradient)
    return rate


@inner
def keep_moduli(model: Model, ends: Ends, start: LaneArray, fresh: Lanes) -> None:
    """Fixed amplitudes are those of the start.

    Those that differ by its rounding alone are made equal. Else two beams would gain by all but
    merging, so that the difference of their amplitudes served as a beam.
    """
    if model.fixed_amplitudes and any_lane(fresh):
        for moduli, first in ((ends.tx.moduli, 0), (ends.rx.moduli, len(ends.tx.moduli))):
            last = splat(0.0)
            for index in range(len(moduli)):
                size = sqrt(abs2(start[first + index]))
                last = where(
                    (size > last * (1 - _ALIKE)) & (size < last * (1 + _ALIKE)), last, size
                )
                moduli[index] = where(fresh, last, moduli[index])


@inner
def restore_moduli(model: Model, ends: Ends, x: Complex, lane: int) -> None:
    """Steps along a tangent lengthen a weight, which the objective ignores."""
    if model.fixed_amplitudes:
        for moduli, first in ((ends.tx.moduli, 0), (ends.rx.moduli, len(ends.tx.moduli))):
            for index in range(len(moduli)):
                size = sqrt(abs2(splat(x[first + index])) + _TINY)
                x[first + index] *= in_lane(moduli[index] / size, lane)


@kernel("rate", "gradient")
def evaluate(model: Model, R: Complex, x: Complex, rate: Real, gradient: Complex) -> None:
    """The objective at one point, so that it can be checked from outside."""
    x8, gradient8 = complex_zeros((len(x),)), complex_zeros((len(x),))
    load_lane(x8, 0, x)
    ends = new_ends(model, R.shape[0], R.shape[2], R.shape[3])
    for moduli in (ends.tx.moduli, ends.rx.moduli):
        for index in range(len(moduli)):
            moduli[index] = splat(1.0)
    rate[0] = in_lane(rate_and_gradient(model, R, x8, ends, gradient8), 0)
    save_lane(gradient8, 0, gradient)
