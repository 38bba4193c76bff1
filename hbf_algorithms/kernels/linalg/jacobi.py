"""The singular value decomposition of many small matrices, by one-sided Jacobi rotations."""

from hbf_algorithms.base.arrays import Complex, Real
from hbf_algorithms.kernels.runtime.compiler import inner, kernel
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
    any_lane,
    conj,
    splat,
    sqrt,
    where,
)

_ORTHOGONAL = 1e-30  # squared cosine between two rows
_NEGLIGIBLE = 1e-34  # a row's share of the matrix's energy, below which it is rounding noise
RANK_TOLERANCE = 1e-26  # on squared singular values, relative to the largest
_MAX_SWEEPS = 40


@inner
def _rotate(X: LaneArray, i: int, j: int, cosine: Lanes, sine: Lanes) -> None:
    for m in range(X.shape[1]):
        upper, lower = X[i, m], X[j, m]
        X[i, m] = cosine * upper + sine * lower
        X[j, m] = cosine * lower - conj(sine) * upper


@inner
def _swap(X: LaneArray, i: int, j: int, mask: Lanes) -> None:
    for m in range(X.shape[1]):
        X[i, m], X[j, m] = where(mask, X[j, m], X[i, m]), where(mask, X[i, m], X[j, m])


@inner
def _measure(X: LaneArray, energies: LaneArray) -> Lanes:
    total = splat(0.0)
    for i in range(len(X)):
        energy = splat(0.0)
        for m in range(X.shape[1]):
            energy += abs2(X[i, m])
        energies[i] = energy
        total += energy
    return total


@inner
def _sweep(X: LaneArray, Uh: LaneArray, noise_floor: Lanes) -> bool:
    """Make each pair of rows orthogonal in turn; say whether any lane needed it."""
    moved = False
    for i in range(len(X)):
        for j in range(i + 1, len(X)):
            upper, lower, overlap = splat(0.0), splat(0.0), splat(0j)
            for m in range(X.shape[1]):
                upper += abs2(X[i, m])
                lower += abs2(X[j, m])
                overlap += X[i, m] * conj(X[j, m])
            needed = abs2(overlap) > _ORTHOGONAL * upper * lower
            needed &= (upper > noise_floor) & (lower > noise_floor)
            if any_lane(needed):
                moved = True
                half_gap = 0.5 * (upper - lower)
                radius = sqrt(half_gap * half_gap + abs2(overlap))
                step = 1.0 / where(half_gap < 0.0, half_gap - radius, half_gap + radius)
                tangent = where(needed, overlap * step, 0.0)
                cosine = 1.0 / sqrt(1.0 + abs2(tangent))
                _rotate(X, i, j, cosine, cosine * tangent)
                _rotate(Uh, i, j, cosine, cosine * tangent)
    return moved


@inner
def decompose(X: LaneArray, Uh: LaneArray, energy: LaneArray) -> None:
    """``orthogonalize_rows`` in the lanes. X becomes the rows."""
    for i in range(len(X)):
        for j in range(len(X)):
            Uh[i, j] = splat(1 + 0j if i == j else 0j)
    noise_floor = _NEGLIGIBLE * _measure(X, energy)
    for _ in range(_MAX_SWEEPS):
        if not _sweep(X, Uh, noise_floor):
            break
    _measure(X, energy)
    for i in range(len(X)):
        for j in range(i + 1, len(X)):
            swap = energy[j] > energy[i]
            _swap(X, i, j, swap)
            _swap(Uh, i, j, swap)
            stronger = where(swap, energy[j], energy[i])
            energy[j] = where(swap, energy[i], energy[j])
            energy[i] = stronger


@kernel("Uh", "rows", "energies")
def orthogonalize_rows(X: Complex, Uh: Complex, rows: Complex, energies: Real) -> None:
    """For a batch of X, find the unitary Uh whose rows = Uh X are orthogonal, strongest first."""
    count, n_rows, n_columns = X.shape
    X8, Uh8 = complex_zeros((n_rows, n_columns)), complex_zeros((n_rows, n_rows))
    energy = real_zeros((n_rows,))
    for first in range(0, count, WIDTH):
        used = min(WIDTH, count - first)
        for lane in range(used):
            load_lane(X8, lane, X[first + lane])
        decompose(X8, Uh8, energy)
        for i in range(1, n_rows):
            energy[i] = where(energy[i] > RANK_TOLERANCE * energy[0], energy[i], 0.0)
        for lane in range(used):
            save_lane(Uh8, lane, Uh[first + lane])
            save_lane(X8, lane, rows[first + lane])
            save_lane(energy, lane, energies[first + lane])
