"""The only kernels whose work grows with the number of antennas."""

import math

from .._arrays import Complex, Real
from .compiler import inner, kernel
from .lane_arrays import load_run, save_run
from .lanes import WIDTH, abs2, conj, lane_sum, splat

# A row that keeps less than this share of its energy lies in the span of the earlier rows.
_DEPENDENT = 1e-27
# Gram-Schmidt is repeated when it cancels more than this, which keeps the basis orthogonal.
_REPEAT = 1e-2


@inner
def _energy(row: Complex) -> float:
    total = splat(0.0)
    for start in range(0, len(row), WIDTH):
        total += abs2(load_run(row, start))
    return lane_sum(total)  # type: ignore[no-any-return]


@inner
def _scale(row: Complex, factor: float, scaled: Complex) -> None:
    for start in range(0, len(row), WIDTH):
        save_run(scaled, start, load_run(row, start) * factor)


@inner
def _project_out(row: Complex, basis: Complex, rank: int, coefficients: Complex) -> float:
    """Move the row's part along the first basis vectors into coefficients; return what is left."""
    for q in range(rank):
        vector, total = basis[q], splat(0j)
        for start in range(0, len(row), WIDTH):
            total += load_run(row, start) * conj(load_run(vector, start))
        along = lane_sum(total)
        coefficients[q] += along
        for start in range(0, len(row), WIDTH):
            save_run(row, start, load_run(row, start) - along * load_run(vector, start))
    return _energy(row)


@kernel
def mean_power(H: Complex, power: Real) -> None:
    """Fill power (channel,) with the mean of |h|^2 over H (channel, entry)."""
    for channel in range(len(H)):
        power[channel] = _energy(H[channel]) / H.shape[1]


@kernel
def factor_blocks(H: Complex, scale: Real, R: Complex, basis: Complex, row: Complex) -> None:
    """Factor each block as scale H_i = R_i basis_i, the rows of basis_i orthonormal or zero.

    H is (channel, row, block, antenna), R (channel, block, row, rank) and zero on entry, basis
    (channel, block, rank, antenna); row (antenna,) is work space.
    """
    for channel in range(len(H)):
        for block in range(H.shape[2]):
            vectors, rank = basis[channel, block], 0
            for k in range(H.shape[1]):
                coefficients = R[channel, block, k]
                _scale(H[channel, k, block], scale[channel], row)
                whole = _energy(row)
                left = _project_out(row, vectors, rank, coefficients)
                if left < _REPEAT * whole:
                    left = _project_out(row, vectors, rank, coefficients)
                if rank < len(vectors) and left > _DEPENDENT * whole:
                    coefficients[rank] = math.sqrt(left)
                    _scale(row, 1 / math.sqrt(left), vectors[rank])
                    rank += 1
            for q in range(rank, len(vectors)):
                _scale(row, 0.0, vectors[q])


@kernel
def spread_beams(beams: Complex, digital: Complex, analog: Complex, precoder: Complex) -> None:
    """Fill the block-diagonal analog matrix (zero on entry) and the precoder.

    beams is (channel, chain, antenna), digital (channel, subcarrier, chain, stream).
    """
    n_channels, n_rf, size = beams.shape
    for channel in range(n_channels):
        for i in range(n_rf):
            for m in range(size):
                analog[channel, i * size + m, i] = beams[channel, i, m]
            for f in range(digital.shape[1]):
                for m in range(size):
                    weight = beams[channel, i, m]
                    for s in range(digital.shape[3]):
                        precoder[channel, f, i * size + m, s] = weight * digital[channel, f, i, s]
