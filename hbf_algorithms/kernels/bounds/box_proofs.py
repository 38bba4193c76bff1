"""What a certificate proves of a box. Numbers in brackets are those of docs/validation/bounds.md.

Any certificate gives a true bound, so nothing here depends on how it was found. Rates are in nats,
and the noise and the power are 1.
"""

import math
from typing import NamedTuple

from hbf_algorithms.base.arrays import Complex, Real
from hbf_algorithms.kernels.linalg.jacobi import decompose
from hbf_algorithms.kernels.runtime.compiler import allocator, inner
from hbf_algorithms.kernels.runtime.lane_arrays import complex_zeros, real_zeros
from hbf_algorithms.kernels.runtime.lanes import (
    LaneArray,
    Lanes,
    abs2,
    conj,
    log2,
    maximum,
    minimum,
    splat,
    sqrt,
    where,
)

_TINY = 1e-300
_ROUNDING = 1e-13  # by which a box is left too large


class Box(NamedTuple):
    lo: LaneArray
    hi: LaneArray


class Wiring(NamedTuple):
    """Of several users. A digital array is one subarray that each user has to itself."""

    full: bool
    phase_only: bool


class Certificate(NamedTuple):
    """Of statement 3, but for mu."""

    U: LaneArray  # (j, k), with a unit diagonal
    w: LaneArray  # (k,)
    d: LaneArray  # (i, m): positive antenna weights
    b: LaneArray  # (j,): filled by ``leakage``
    Z: LaneArray  # the rest is work space
    gram: LaneArray
    vectors: LaneArray
    values: LaneArray


@allocator
def new_certificate(n_blocks: int, n_users: int, width: int) -> Certificate:
    square, users = (n_users, n_users), (n_users,)
    return Certificate(
        complex_zeros(square),
        real_zeros(users),
        real_zeros((n_blocks, width)),
        real_zeros(users),
        complex_zeros((n_users, width)),
        complex_zeros(square),
        complex_zeros(square),
        real_zeros(users),
    )


@inner
def phi(x: Lanes) -> Lanes:
    """Of fact (3)."""
    above = maximum(x, 1.0)
    return log2(above) * math.log(2) - 1.0 + 1.0 / above


@inner
def peak(lo: Lanes, hi: Lanes, w: Lanes, b: Lanes, slope: Lanes) -> tuple[Lanes, Lanes]:
    """The maximum (5) of phi(x / w) + b / x - slope x over [lo, hi], and where it lies."""
    root = (1.0 + sqrt(maximum(1.0 - 4.0 * slope * (w + b), 0.0))) / (2.0 * slope)
    top, place = splat(-math.inf), lo
    for x in (lo, hi, minimum(maximum(root, lo), hi)):
        value = phi(x / w) + b / maximum(x, _TINY) - slope * x
        top, place = where(value <= top, top, value), where(value <= top, place, x)
    return top, place


@inner
def within_cuts(box: Box, cuts: Real) -> Lanes:
    """Shrink a box to the falling eigenvalues that meet all cuts (6). Says whether any are left."""
    lo, hi, n = box.lo, box.hi, len(box.lo)
    for j in range(1, n):
        hi[j], lo[n - 1 - j] = minimum(hi[j], hi[j - 1]), maximum(lo[n - 1 - j], lo[n - j])
    least = splat(1.0)
    for cut in cuts:
        room = splat(1.0 + _ROUNDING)
        for j in range(n):
            room -= cut[j] * lo[j]
        for j in range(n):
            hi[j] = minimum(lo[j] + maximum(room, 0.0) / cut[j], hi[j])
        least = minimum(room, least)
    for j in range(n):
        least = minimum(hi[j] - lo[j], least)
        hi[j] = maximum(hi[j], lo[j])
    return least >= 0.0


@inner
def eigenvalue_bound(box: Box, cut: Real, mu: Lanes, nu: Lanes) -> Lanes:
    """(7), for mu > 0 and nu > 0."""
    total = mu + nu
    for j in range(len(cut)):
        total += peak(box.lo[j], box.hi[j], mu, splat(0.0), nu * cut[j])[0]
    return total


@inner
def within_simplex(box: Box) -> Lanes:
    """Shrink a box to the powers that sum to 1. Says whether any are left."""
    least, most = splat(0.0), splat(0.0)
    for k in range(len(box.lo)):
        least += box.lo[k]
        most += box.hi[k]
    for k in range(len(box.lo)):
        lo, hi = box.lo[k], box.hi[k]
        box.lo[k] = minimum(maximum(1.0 - _ROUNDING - (most - hi), lo), hi)
        box.hi[k] = maximum(minimum(1.0 + _ROUNDING - (least - lo), hi), box.lo[k])
    return (least <= 1.0 + _ROUNDING) & (most >= 1.0 - _ROUNDING)


@inner
def leakage(certificate: Certificate) -> None:
    """b_j, the sum of w_k |u_jk|^2 over the other users k."""
    U, w = certificate.U, certificate.w
    for j in range(len(U)):
        total = splat(0.0)
        for k in range(len(U)):
            if k != j:
                total += w[k] * abs2(U[j, k])
        certificate.b[j] = total


@inner
def _heard(G: Complex, certificate: Certificate, k: int) -> None:
    """Row k of Z becomes sqrt(w_k) u_k^H G."""
    root = sqrt(certificate.w[k])
    for m in range(G.shape[1]):
        total = splat(0j)
        for j in range(len(G)):
            total += conj(certificate.U[j, k]) * G[j, m]
        certificate.Z[k, m] = total * root


@inner
def support(wiring: Wiring, G: Complex, certificate: Certificate) -> Lanes:
    """S (9), for the subarrays' channels G (i, k, m)."""
    Z, gram, (n_blocks, n_users, width) = certificate.Z, certificate.gram, G.shape
    total = splat(0.0)
    if not wiring.full:
        for k in range(n_users):
            _heard(G[k % n_blocks], certificate, k)
            energy, length = splat(0.0), splat(0.0)
            for m in range(width):
                energy += abs2(Z[k, m])
                length += sqrt(abs2(Z[k, m]))
            total += length * length / width if wiring.phase_only else energy
    else:
        for i in range(n_blocks):  # gamma_i (1), or (4) with antenna weights
            for k in range(n_users):
                _heard(G[i], certificate, k)
            if wiring.phase_only:
                mean = splat(0.0)
                for m in range(width):
                    mean += certificate.d[i, m] / width
                for m in range(width):
                    scale = sqrt(mean / certificate.d[i, m])
                    for k in range(n_users):
                        Z[k, m] *= scale
            for k in range(n_users):
                for j in range(k + 1):
                    entry = splat(0j)
                    for m in range(width):
                        entry += Z[k, m] * conj(Z[j, m])
                    gram[k, j], gram[j, k] = entry, conj(entry)
            decompose(gram, certificate.vectors, certificate.values)
            total += sqrt(certificate.values[0])
    return total


@inner
def power_bound(box: Box, certificate: Certificate, S: Lanes, mu: Lanes) -> Lanes:
    """(8), for mu > 0. It is all but infinite if a user who may be silent is nulled."""
    total = S + mu
    for k in range(len(box.lo)):
        total += peak(box.lo[k], box.hi[k], certificate.w[k], certificate.b[k], mu)[0]
    return total
