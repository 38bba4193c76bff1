"""From the variables of an analog stage to the channel behind it, and back."""

from hbf_algorithms.base.arrays import Complex
from hbf_algorithms.kernels.runtime.compiler import inner
from hbf_algorithms.kernels.runtime.lanes import (
    LaneArray,
    Lanes,
    abs2,
    conj,
    in_lane,
    real_product,
    splat,
    sqrt,
    where,
)
from hbf_algorithms.kernels.search.spec import Beams, Steering

_TINY = 1e-200
_ALIKE = 1e-4  # relative; the finest attenuator step is larger


@inner
def weight_of(beams: Beams, entry: Lanes, modulus: Lanes) -> Lanes:
    """The analog weight that a variable stands for."""
    if beams.fold:
        return entry * (2.0 / (1.0 + beams.fold * abs2(entry)))
    return entry * (modulus / sqrt(abs2(entry) + _TINY)) if beams.fixed_amplitudes else entry


@inner
def slope_of(beams: Beams, slope: Lanes, entry: Lanes, modulus: Lanes) -> Lanes:
    """The gradient in a variable, from that in its weight."""
    if beams.fold:
        factor = 2.0 / (1.0 + beams.fold * abs2(entry))
        slope = (slope - entry * (real_product(entry, slope) * factor * beams.fold)) * factor
    if not (beams.fixed_amplitudes or beams.fixed_phases):
        return slope
    inverse = 1.0 / sqrt(abs2(entry) + _TINY)
    entry *= inverse
    outward = real_product(entry, slope) * entry
    if beams.fixed_phases:
        return splat(0j) if beams.fixed_amplitudes else outward
    return (slope - outward) * (inverse * modulus)


@inner
def steer(beams: Beams, R: Complex, x: LaneArray, moduli: LaneArray, work: Steering) -> None:
    """Orthonormalise the beams of x, and find C."""
    A = work.A
    n_subcarriers, _, n_rx, rank = R.shape
    for i in range(beams.chains):
        block, whole = i // beams.per_block, splat(0.0)
        for p in range(rank):
            A[i, p] = weight_of(beams, x[i * rank + p], moduli[i * rank + p])
            whole += abs2(A[i, p])
        left = whole
        for j in range(block * beams.per_block, 0 if beams.gain else i):
            along, left = splat(0j), splat(0.0)
            for p in range(rank):
                along += conj(A[j, p]) * A[i, p]
            for p in range(rank):
                A[i, p] -= along * A[j, p]
                left += abs2(A[i, p])
            work.triangle[i, j] = along
        to_unit = where(left > 1e-12 * whole, 1.0 / sqrt(left), 0.0)
        work.shrink[i] = splat(beams.gain) if beams.gain else to_unit
        for p in range(rank):
            A[i, p] *= work.shrink[i]
            work.dA[i, p] = splat(0j)
        for f in range(n_subcarriers):
            for k in range(n_rx):
                total = splat(0j)
                for p in range(rank):
                    total += R[f, block, k, p] * A[i, p]
                work.C[f, k, i] = total


@inner
def steer_back(
    beams: Beams, R: Complex, x: LaneArray, moduli: LaneArray, work: Steering, gradient: LaneArray
) -> None:
    """Carry dC back to the beams, and add it to dA.

    Of orthonormalised beams only the span matters: dx = (I - A A^H) H^H dC L^-1.
    """
    A, dA = work.A, work.dA
    n_subcarriers, _, n_rx, rank = R.shape
    for back in range(beams.chains):
        i = beams.chains - 1 - back
        block = i // beams.per_block
        end = (block + 1) * beams.per_block
        for f in range(n_subcarriers):
            for k in range(n_rx):
                pull = work.dC[f, k, i]
                for p in range(rank):
                    dA[i, p] += conj(R[f, block, k, p]) * pull
        for j in range(end - beams.per_block, 0 if beams.gain else end):
            along = splat(0j)
            for p in range(rank):
                along += conj(A[j, p]) * dA[i, p]
            for p in range(rank):
                dA[i, p] -= along * A[j, p]
        for j in range(i + 1, 0 if beams.gain else end):
            for p in range(rank):
                dA[i, p] -= conj(work.triangle[j, i]) * dA[j, p]
        for p in range(rank):
            dA[i, p] *= work.shrink[i]
            index = i * rank + p
            gradient[index] = slope_of(beams, dA[i, p], x[index], moduli[index])


@inner
def keep_moduli(moduli: LaneArray, start: LaneArray, fresh: Lanes) -> None:
    """Fixed amplitudes are those of the start.

    Those that differ by its rounding alone are made equal. Else two beams would gain by all but
    merging, so that the difference of their amplitudes served as a beam.
    """
    last = splat(0.0)
    for index in range(len(moduli)):
        size = sqrt(abs2(start[index]))
        last = where((size > last * (1 - _ALIKE)) & (size < last * (1 + _ALIKE)), last, size)
        moduli[index] = where(fresh, last, moduli[index])


@inner
def restore_moduli(moduli: LaneArray, x: Complex, lane: int) -> None:
    """Steps along a tangent lengthen a weight, which the objective ignores."""
    for index in range(len(moduli)):
        x[index] *= in_lane(moduli[index] / sqrt(abs2(splat(x[index])) + _TINY), lane)
