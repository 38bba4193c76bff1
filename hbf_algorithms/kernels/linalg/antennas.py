"""The only kernels whose work grows with the number of antennas.

Their lanes run along the antennas, so matrices with a row for each antenna are held transposed.
"""

import math

from hbf_algorithms.base.arrays import Complex, Real
from hbf_algorithms.kernels.runtime.compiler import inner, kernel
from hbf_algorithms.kernels.runtime.lane_arrays import complex_zeros, load_run, save_run
from hbf_algorithms.kernels.runtime.lanes import WIDTH, LaneArray, abs2, conj, lane_sum, splat

# A row that keeps less than this share of its energy lies in the span of the earlier rows.
_DEPENDENT = 1e-27
# Gram-Schmidt is repeated when it cancels more than this, which keeps the basis orthogonal.
_REPEAT = 1e-2


@inner
def _project_out(vectors: LaneArray, rank: int, coefficients: Complex) -> float:
    """Take from vectors[rank] its parts along the earlier vectors; return the energy left."""
    row, left = vectors[rank], splat(0.0)
    for q in range(rank):
        total, left = splat(0j), splat(0.0)
        for run in range(len(row)):
            total += row[run] * conj(vectors[q, run])
        along = lane_sum(total)
        coefficients[q] += along
        for run in range(len(row)):
            row[run] -= along * vectors[q, run]
            left += abs2(row[run])
    return lane_sum(left)  # type: ignore[no-any-return]


@kernel("power", allocates=False)
def mean_power(H: Complex, scale: Real, most: float, power: Real) -> int:
    """Fill power (channel,) with the mean of |h|^2 over H (channel, entry).

    Stop at the first channel that is NaN or, once scaled, above ``most``; return it, or else -1.
    """
    for channel in range(len(H)):
        total = splat(0.0)
        for start in range(0, H.shape[1], WIDTH):
            total += abs2(load_run(H[channel], start))
        power[channel] = lane_sum(total) / H.shape[1]
        if not power[channel] <= most / (scale[channel] * scale[channel]):
            return channel
    return -1


@kernel("R", "basis")
def factor_blocks(H: Complex, scale: Real, R: Complex, basis: Complex) -> None:
    """Factor each block as scale H_i = R_i basis_i, the rows of basis_i orthonormal or zero.

    H is (channel, row, block, antenna), R (channel, block, row, rank) and zero on entry, basis
    (channel, block, rank, antenna).
    """
    n_runs = (basis.shape[3] + WIDTH - 1) // WIDTH
    _factor_blocks(H, scale, R, basis, complex_zeros((basis.shape[2] + 1, n_runs)))


@inner
def _factor_blocks(H: Complex, scale: Real, R: Complex, basis: Complex, vectors: LaneArray) -> None:
    n_channels, n_blocks, most, size = basis.shape
    n_runs = vectors.shape[1]
    for channel in range(n_channels):
        for block in range(n_blocks):
            rank = 0
            for k in range(H.shape[1]):
                energy = splat(0.0)
                for run in range(n_runs):
                    vectors[rank, run] = (
                        load_run(H[channel, k, block], run * WIDTH) * scale[channel]
                    )
                    energy += abs2(vectors[rank, run])
                whole = left = lane_sum(energy)
                if rank:
                    left = _project_out(vectors, rank, R[channel, block, k])
                if left < _REPEAT * whole:
                    left = _project_out(vectors, rank, R[channel, block, k])
                if rank < most and left > _DEPENDENT * whole:
                    R[channel, block, k, rank] = math.sqrt(left)
                    for run in range(n_runs):
                        vectors[rank, run] *= 1 / math.sqrt(left)
                        save_run(basis[channel, block, rank], run * WIDTH, vectors[rank, run])
                    rank += 1
            for q in range(rank, most):
                for m in range(size):
                    basis[channel, block, q, m] = 0


@kernel("columns")
def expand(basis: Complex, X: Complex, columns: Complex) -> None:
    """columns = (basis^H X)^T, for basis (block, rank, antenna) and X (block, rank, column)."""
    _expand(basis, X, columns, complex_zeros((basis.shape[1],)))


@inner
def _expand(basis: Complex, X: Complex, columns: Complex, vectors: LaneArray) -> None:
    n_blocks, rank, size = basis.shape
    for block in range(n_blocks):
        for start in range(0, size, WIDTH):
            for q in range(rank):
                vectors[q] = conj(load_run(basis[block, q], start))
            for c in range(X.shape[2]):
                total = splat(0j)
                for q in range(rank):
                    total += vectors[q] * X[block, q, c]
                save_run(columns[block, c], start, total)


@kernel("G", allocates=False)
def radiate(H: Complex, columns: Complex, scale: Real, G: Complex) -> None:
    """G[k, c] = scale H[k] . columns[c], where with several blocks column c meets block c only.

    H is (channel, subcarrier, rx, block, antenna), columns (channel, subcarrier or 1, c, antenna).
    """
    n_channels, n_subcarriers, n_rx, n_blocks, size = H.shape
    for channel in range(n_channels):
        for f in range(n_subcarriers):
            for c in range(columns.shape[2]):
                column = columns[channel, f if columns.shape[1] > 1 else 0, c]
                for k in range(n_rx):
                    row, total = H[channel, f, k, c if n_blocks > 1 else 0], splat(0j)
                    for start in range(0, size, WIDTH):
                        total += load_run(row, start) * load_run(column, start)
                    G[channel, f, k, c] = lane_sum(total * scale[channel])


@kernel("analog", "precoder", allocates=False)
def spread_beams(beams: Complex, digital: Complex, analog: Complex, precoder: Complex) -> None:
    """Fill the transposes of the block-diagonal analog matrix (zero on entry) and the precoder.

    beams is (channel, chain, antenna), digital (channel, subcarrier, chain, stream).
    """
    n_channels, n_rf, size = beams.shape
    for channel in range(n_channels):
        for i in range(n_rf):
            beam = beams[channel, i]
            for start in range(0, size, WIDTH):
                save_run(
                    analog[channel, i][i * size : (i + 1) * size], start, load_run(beam, start)
                )
            for f in range(digital.shape[1]):
                for s in range(digital.shape[3]):
                    part = precoder[channel, f, s][i * size : (i + 1) * size]
                    for start in range(0, size, WIDTH):
                        save_run(part, start, load_run(beam, start) * digital[channel, f, i, s])
