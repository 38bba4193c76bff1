"""Looking for a good certificate for a box of uplink powers; ``box_proofs.py`` judges it.

The u_k are MMSE receivers at a point of the box. For a full array they are those of the relaxed
problem, in which a subarray's beam becomes a matrix A_i of unit norm, or of rows of equal norms. A
box hands its A_i on to its halves. For phase-only subarrays, A_i holds antenna weights instead.
"""

import math
from typing import NamedTuple

from hbf_algorithms.base.arrays import Complex
from hbf_algorithms.kernels.bounds.box_proofs import (
    Box,
    Certificate,
    Wiring,
    leakage,
    new_certificate,
    peak,
    power_bound,
    support,
    within_simplex,
)
from hbf_algorithms.kernels.runtime.compiler import allocator, inner
from hbf_algorithms.kernels.runtime.lane_arrays import complex_zeros, real_zeros
from hbf_algorithms.kernels.runtime.lanes import (
    LaneArray,
    Lanes,
    abs2,
    any_lane,
    conj,
    log2,
    maximum,
    minimum,
    real,
    splat,
    sqrt,
    where,
)

_TINY = 1e-100
_BISECTIONS = 11
_MOMENTUM = 0.6
_SLIGHT, _PATIENCE = 1e-4, 2  # so many steps in a row that gain fewer bits end an ascent
_FRESH = 0.02  # of the first A_i is mixed in again, so that no direction dies out for good


class Search(NamedTuple):
    certificate: Certificate
    A: LaneArray  # (best, trial or pull, i, m, r)
    C: LaneArray  # (i, k, r): G_i A_i
    M: LaneArray  # (i or 1, k, j): what the receivers see, all alike or each in its subarray
    table: LaneArray  # (k, j): work space of the elimination
    gains: LaneArray  # (k,): c_k
    powers: LaneArray  # (3, k): those of the signals, those heard, and a feasible point


@allocator
def new_search(wiring: Wiring, n_blocks: int, n_users: int, width: int, rank: int) -> Search:
    return Search(
        new_certificate(n_blocks, n_users, width),
        complex_zeros((3, n_blocks, width, rank)),
        complex_zeros((n_blocks, n_users, rank)),
        complex_zeros((1 if wiring.full else n_blocks, n_users, n_users)),
        complex_zeros((n_users, n_users)),
        real_zeros((n_users,)),
        real_zeros((3, n_users)),
    )


@inner
def _covariances(wiring: Wiring, G: Complex, A: LaneArray, search: Search) -> None:
    (n_blocks, n_users, width), C, M = G.shape, search.C, search.M
    for i in range(n_blocks):
        for k in range(n_users):
            if wiring.full:
                for r in range(A.shape[2]):
                    total = splat(0j)
                    for m in range(width):
                        total += G[i, k, m] * A[i, m, r]
                    C[i, k, r] = total
            for j in range(k + 1):
                total = M[0, k, j] if wiring.full and i else splat(0j)
                if wiring.full:
                    for r in range(A.shape[2]):
                        total += C[i, k, r] * conj(C[i, j, r])
                else:
                    for m in range(width):
                        total += real(A[i, m, 0]) * (splat(G[i, k, m]) * conj(splat(G[i, j, m])))
                M[i % len(M), j, k], M[i % len(M), k, j] = conj(total), total


@inner
def _invert(M: LaneArray, heard: LaneArray, table: LaneArray) -> None:
    """(I + diag(heard) M)^-1. But for its rows' scales it is positive definite: no pivoting."""
    n = len(M)
    for j in range(n):
        for k in range(n):
            table[j, k] = M[j, k] * heard[j] + (1.0 if j == k else 0.0)
    for p in range(n):
        pivot = 1.0 / maximum(real(table[p, p]), 1.0)
        table[p, p] = splat(1 + 0j)
        for k in range(n):
            table[p, k] *= pivot
        for j in range(n):
            if j != p:
                factor, table[j, p] = table[j, p], splat(0j)
                for k in range(n):
                    table[j, k] -= factor * table[p, k]


@inner
def _receive(search: Search, powers: LaneArray, heard: LaneArray) -> Lanes:
    """The u_k and w_k when the others are heard at these powers, and the sum rate in bits."""
    U, M, table, n = search.certificate.U, search.M, search.table, len(heard)
    rate = splat(0.0)
    for k in range(n):
        if k < len(M):
            _invert(M[k], heard, table)
        inverse = 1.0 / maximum(real(table[k, k]), _TINY)
        for j in range(n):
            U[j, k] = where(heard[j] > 0.0, table[j, k] * inverse, 0.0)
        U[k, k], gain = splat(1 + 0j), splat(0j)
        for j in range(n):
            gain += M[k % len(M), k, j] * U[j, k]
        search.gains[k] = maximum(real(gain), 0.0)
        search.certificate.w[k] = powers[k] / (1.0 + powers[k] * search.gains[k])
        rate += log2(1.0 + powers[k] * search.gains[k])
    return rate


@inner
def _normalize(phase_only: bool, A: LaneArray) -> None:
    n_blocks, width, rank = A.shape
    rows = 1 if phase_only else width
    for i in range(n_blocks):
        for first in range(0, width, rows):
            energy = splat(1e-200)
            for m in range(first, first + rows):
                for r in range(rank):
                    energy += abs2(A[i, m, r])
            scale = 1.0 / sqrt(energy * (width / rows))
            for m in range(first, first + rows):
                for r in range(rank):
                    A[i, m, r] *= scale


@inner
def _pull(G: Complex, search: Search, pull: LaneArray) -> None:
    """The relaxed rate's gradient, G_i^H (sum of w_k u_k u_k^H) G_i A_i. C is overwritten."""
    U, w, W, C = search.certificate.U, search.certificate.w, search.table, search.C
    n_blocks, n, width = G.shape
    for k in range(n):
        for j in range(k + 1):
            total = splat(0j)
            for u in range(n):
                total += U[k, u] * conj(U[j, u]) * w[u]
            W[j, k], W[k, j] = conj(total), total
    column = search.certificate.gram[0]
    for i in range(n_blocks):
        for r in range(C.shape[2]):
            for k in range(n):
                total = splat(0j)
                for j in range(n):
                    total += W[k, j] * C[i, j, r]
                column[k] = total
            for m in range(width):
                total = splat(0j)
                for k in range(n):
                    total += conj(splat(G[i, k, m])) * column[k]
                pull[i, m, r] = total


@inner
def _ascend(wiring: Wiring, G: Complex, first: Complex, search: Search, steps: int) -> None:
    """A power iteration with momentum. A step that loses is taken again, shorter."""
    best, trial, pull = search.A[0], search.A[1], search.A[2]
    n_blocks, width, rank = best.shape
    for i in range(n_blocks):
        for m in range(width):
            for r in range(rank):
                trial[i, m, r] = best[i, m, r] = best[i, m, r] + _FRESH * first[i, m, r]
    reached, length, calm = splat(-1.0), splat(0.5), 0
    for _ in range(steps):
        _normalize(wiring.phase_only, trial)
        _covariances(wiring, G, trial, search)
        rate = _receive(search, search.powers[0], search.powers[1])
        _pull(G, search, pull)
        _normalize(wiring.phase_only, pull)
        gains, calm = rate >= reached, 0 if any_lane(rate > reached + _SLIGHT) else calm + 1
        length = where(gains, minimum(1.2 * length, 0.7), length / 4)
        reached, onward = maximum(rate, reached), where(gains, length, 0.0)
        for i in range(n_blocks):
            for m in range(width):
                for r in range(rank):
                    here = where(gains, trial[i, m, r], best[i, m, r])
                    moved = _MOMENTUM * (here - best[i, m, r]) + onward * (pull[i, m, r] - here)
                    trial[i, m, r], best[i, m, r] = here + moved, here
        if calm == _PATIENCE:
            break
    _normalize(wiring.phase_only, best)


@inner
def _reweight(G: Complex, search: Search, steps: int) -> None:
    """Least squares for a sum of moduli: each antenna's weight is the inverse of its last one."""
    A, U, (n_blocks, n, width) = search.A[0], search.certificate.U, G.shape
    for _ in range(steps):
        _covariances(Wiring(False, True), G, A, search)
        _receive(search, search.powers[0], search.powers[1])
        for i in range(n_blocks):
            sizes, mean = search.certificate.d[i], splat(_TINY)
            for m in range(width):
                total = splat(0j)
                for j in range(n):
                    total += conj(U[j, i]) * G[i, j, m]
                sizes[m] = sqrt(abs2(total))
                mean += sizes[m] / width
            for m in range(width):
                A[i, m, 0] = mean / (sizes[m] + 1e-6 * mean) + 0j


@inner
def _antenna_weights(G: Complex, search: Search) -> None:
    """The multipliers of the rows' norms, were the A_i at their optimum."""
    pull, d = search.A[2], search.certificate.d
    _pull(G, search, pull)
    for i in range(len(d)):
        most = splat(_TINY)
        for m in range(d.shape[1]):
            energy = splat(0.0)
            for r in range(pull.shape[2]):
                energy += abs2(pull[i, m, r])
            d[i, m] = sqrt(energy)
            most = maximum(d[i, m], most)
        for m in range(d.shape[1]):
            d[i, m] += 1e-6 * most


@inner
def judge_powers(
    wiring: Wiring,
    G: Complex,
    first: Complex,
    steps: int,
    box: Box,
    search: Search,
    widths: LaneArray,
) -> tuple[Lanes, Lanes]:
    """The box's bound, and a value that the relaxation reaches. ``widths`` ranks its sides."""
    is_left, certificate = within_simplex(box), search.certificate
    (lo, hi), (powers, heard, point) = box, (search.powers[0], search.powers[1], search.powers[2])
    for k in range(len(lo)):  # a user who may be silent is not nulled
        heard[k] = 2.0 * lo[k] * hi[k] / (lo[k] + hi[k] + _TINY)
    _covariances(wiring, G, search.A[0], search)
    _receive(search, hi, heard)
    for k in range(len(lo)):  # a weak user's rate is nearly linear, and peaks at the top
        sinr = hi[k] * search.gains[k]
        powers[k] = maximum(hi[k] - (hi[k] - lo[k]) / 2 * sqrt(sinr / (1.0 + sinr)), 1e-30)
    if wiring.full:
        _ascend(wiring, G, first, search, steps)
    elif wiring.phase_only:
        _reweight(G, search, steps)
    if wiring.full or wiring.phase_only:
        _covariances(wiring, G, search.A[0], search)
    _receive(search, powers, heard)
    if wiring.full and wiring.phase_only:
        _antenna_weights(G, search)
    leakage(certificate)

    mu, factor = splat(1.0), math.exp(4)
    best_mu, least = mu, splat(math.inf)
    for _ in range(_BISECTIONS):
        value, spent = mu, splat(_TINY)
        for k in range(len(lo)):
            top, point[k] = peak(lo[k], hi[k], certificate.w[k], certificate.b[k], mu)
            value, spent = value + top, spent + point[k]
        best_mu, least = where(value < least, mu, best_mu), minimum(value, least)
        mu, factor = where(spent > 1.0, mu * factor, mu / factor), math.sqrt(factor)
    bound = power_bound(box, certificate, support(wiring, G, certificate), best_mu)

    # Antenna weights suit only the powers that they were fitted to.
    chosen, spent = heard if wiring.phase_only and not wiring.full else point, splat(_TINY)
    for k in range(len(lo)):
        # Whether a user is silent at all is worth settling early.
        length = (hi[k] - lo[k]) * where(lo[k] > 0.0, 1.0, 3.0)
        widths[k] = length / sqrt((hi[k] + certificate.w[k]) * sqrt(hi[k] + _TINY))
        spent += chosen[k]
    for k in range(len(lo)):
        point[k] = chosen[k] / spent
    return where(is_left, bound, 0.0), _receive(search, point, point) * math.log(2)
