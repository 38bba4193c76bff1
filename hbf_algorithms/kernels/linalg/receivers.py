"""Linear MMSE receivers for y = G s + z with unit noise, G being (receive antenna, stream).

Each user has an equal run of the rows and of the streams. The paper's systems are the two ends: one
user with all the rows, and a user for each. Numbers in brackets are those of the paper's equations.
"""

import math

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
    conj,
    log2,
    splat,
    sqrt,
)


@inner
def joint_receiver(
    G: LaneArray, Z: LaneArray, M: LaneArray, errors: LaneArray, first: int, last: int
) -> None:
    """One receiver with all of G: E = (I + G^H G)^-1 (10), M = G E (9), errors = diag(E).

    It wants the streams from first up to last, and fills only their part of M and the errors.

    Orthonormalising the columns of [G; I] into [Z1; Z2] gives E = Z2 Z2^H and M = Z1 Z2^H without
    forming G^H G, which would lose half the digits at high SNR. Z is (stream, antenna + stream),
    the transpose of that matrix; Z2 is triangular, and its determinant squared is det E.
    """
    n_rx, n_streams = G.shape
    for s in range(n_streams):
        for k in range(n_rx):
            Z[s, k] = G[k, s]
        for t in range(n_streams):
            Z[s, n_rx + t] = splat(1 + 0j if s == t else 0j)
        for t in range(s):
            along = splat(0j)
            for k in range(n_rx + t + 1):
                along += Z[s, k] * conj(Z[t, k])
            for k in range(n_rx + t + 1):
                Z[s, k] -= along * Z[t, k]
        energy = splat(0.0)
        for k in range(n_rx + s + 1):
            energy += abs2(Z[s, k])
        inverse_norm = 1.0 / sqrt(energy)
        for k in range(n_rx + s + 1):
            Z[s, k] *= inverse_norm
    for s in range(first, last):
        error = splat(0.0)
        for t in range(s, n_streams):
            error += abs2(Z[t, n_rx + s])
        errors[s] = error
        for k in range(n_rx):
            total = splat(0j)
            for t in range(s, n_streams):
                total += Z[t, k] * conj(Z[t, n_rx + s])
            M[k, s] = total


@inner
def separate_receivers(G: LaneArray, M: LaneArray, errors: LaneArray) -> None:
    """One antenna for each user, who wants stream k only (17, 18). M gets just its diagonal."""
    for k in range(len(G)):
        rest = splat(1.0)  # summed, since total minus signal would cancel at high SNR
        for s in range(len(G)):
            if s != k:
                rest += abs2(G[k, s])
        share = 1.0 / (rest + abs2(G[k, k]))
        M[k, k] = G[k, k] * share
        errors[k] = rest * share


@inner
def mmse_receivers(
    G: LaneArray, n_users: int, Z: LaneArray, M: LaneArray, errors: LaneArray
) -> None:
    """Each user's, over its own rows. M is block diagonal, and gets just those blocks."""
    rows, streams = len(G) // n_users, G.shape[1] // n_users
    if rows == 1 and n_users > 1:
        separate_receivers(G, M, errors)
        return
    for user in range(n_users):
        top, end = user * rows, (user + 1) * rows
        joint_receiver(G[top:end], Z, M[top:end], errors, user * streams, (user + 1) * streams)


@inner
def sum_rate(errors: LaneArray) -> Lanes:
    """The sum of the rates -log2 e_s (4, 6), with one logarithm for four streams."""
    rate = splat(0.0)
    for first in range(0, len(errors), 4):
        product = splat(1.0)
        for s in range(first, min(first + 4, len(errors))):
            product *= errors[s]
        rate -= log2(product)
    return rate


@inner
def weighted_rate(errors: LaneArray, weights: LaneArray) -> Lanes:
    rate = splat(0.0)
    for s in range(len(errors)):
        rate -= weights[s] * log2(errors[s])
    return rate


@inner
def _bits(error: float) -> float:
    return 0.0 if error >= 1 else -math.log2(error)


@kernel("M", "rates", "joint")
def receive(G: Complex, n_users: int, M: Complex, rates: Real, joint: Real) -> None:
    """The receivers and stream rates for a batch of G, and the log-det rate of a single user."""
    count, n_rx, n_streams = G.shape
    G8, M8 = complex_zeros((n_rx, n_streams)), complex_zeros((n_rx, n_streams))
    Z = complex_zeros((n_streams, n_rx + n_streams))
    errors, pivots = real_zeros((n_streams,)), real_zeros((n_streams,))
    for first in range(0, count, WIDTH):
        used = min(WIDTH, count - first)
        for lane in range(used):
            load_lane(G8, lane, G[first + lane])
        mmse_receivers(G8, n_users, Z, M8, errors)
        for s in range(n_streams):
            pivots[s] = abs2(Z[s, n_rx + s])  # their product is det E
        for lane in range(used):
            own, total = rates[first + lane], 0.0
            save_lane(M8, lane, M[first + lane])
            save_lane(pivots, lane, own)
            if n_users == 1:
                for s in range(n_streams):
                    total += _bits(own[s])
            joint[first + lane] = total
            save_lane(errors, lane, own)
            for s in range(n_streams):
                own[s] = _bits(own[s])
