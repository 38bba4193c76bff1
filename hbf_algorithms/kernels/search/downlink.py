"""The objective for fully connected beams under a limit for each antenna: x holds A, then D.

The precoder A D is scaled so that a power mean of the antennas' powers meets the limit. It is rated
in the downlink, where H A D takes the place of a subarray design's C. That climbs more slowly than
the reverse link does at high SNR, so it only finishes what ``multipliers.py`` has begun.
"""

from typing import NamedTuple

from hbf_algorithms.kernels.linalg.means import power_mean
from hbf_algorithms.kernels.runtime.compiler import allocator, inner
from hbf_algorithms.kernels.runtime.lane_arrays import complex_zeros, real_zeros
from hbf_algorithms.kernels.runtime.lanes import LaneArray, Lanes, conj, real_product, splat, sqrt
from hbf_algorithms.kernels.search.link import loaded_rate
from hbf_algorithms.kernels.search.spec import Model, Scratch, Steering


class Direct(NamedTuple):
    doublings: int  # of the power mean
    work: Scratch
    G: LaneArray  # (f, k, s)
    dG: LaneArray
    even: LaneArray  # (2, f * s): a loading that leaves G as it is, and room for its gradient
    P: LaneArray  # (i, j): D D^H, summed over the band
    AP: LaneArray  # (i, p)
    powers: LaneArray  # (2, p): of the antennas, and their shares of the mean


@allocator
def new_direct(
    model: Model, doublings: int, work: Scratch, n_subcarriers: int, n_rx: int, n_tx: int
) -> Direct:
    n_rf, link = model.tx.chains, (n_subcarriers, n_rx, model.n_streams)
    even = complex_zeros((2, n_subcarriers * model.n_streams))
    for index in range(even.shape[1]):
        even[0, index] = splat(1 + 0j)
    return Direct(
        doublings,
        work,
        complex_zeros(link),
        complex_zeros(link),
        even,
        complex_zeros((n_rf, n_rf)),
        complex_zeros((n_rf, n_tx)),
        real_zeros((2, n_tx)),
    )


@inner
def _antenna_powers(A: LaneArray, D: LaneArray, n_streams: int, direct: Direct) -> None:
    P, AP, (n_rf, n_tx) = direct.P, direct.AP, A.shape
    for i in range(n_rf):
        for j in range(n_rf):
            total = splat(0j)
            for first in range(0, len(D), n_rf * n_streams):
                for s in range(first, first + n_streams):
                    total += D[s + i * n_streams] * conj(D[s + j * n_streams])
            P[i, j] = total
    for p in range(n_tx):
        power = splat(1e-100)
        for j in range(n_rf):
            total = splat(0j)
            for i in range(n_rf):
                total += A[i, p] * P[i, j]
            AP[j, p] = total
            power += real_product(A[j, p], total)
        direct.powers[0, p] = direct.powers[1, p] = power


@inner
def direct_rate(model: Model, tx: Steering, D: LaneArray, direct: Direct, dD: LaneArray) -> Lanes:
    """From tx.C to the rate, and back to tx.dC. What the limit adds to dA is left in tx.dA."""
    A, C, G, dG, P, powers = tx.A, tx.C, direct.G, direct.dG, direct.P, direct.powers
    (n_subcarriers, n_rx, n_streams), (n_rf, n_tx) = G.shape, A.shape
    _antenna_powers(A, D, n_streams, direct)
    gain = sqrt(n_streams * n_subcarriers / n_tx / power_mean(powers[1], direct.doublings))
    for f in range(n_subcarriers):
        for k in range(n_rx):
            for s in range(n_streams):
                total = splat(0j)
                for i in range(n_rf):
                    total += C[f, k, i] * D[(f * n_rf + i) * n_streams + s]
                G[f, k, s] = total * gain
    rate = loaded_rate(model, G, direct.even[0], direct.work, True, dG, direct.even[1])

    outward = splat(0.0)
    for f in range(n_subcarriers):
        for k in range(n_rx):
            for s in range(n_streams):
                outward += real_product(G[f, k, s], dG[f, k, s])
            for i in range(n_rf):
                total = splat(0j)
                for s in range(n_streams):
                    total += dG[f, k, s] * conj(D[(f * n_rf + i) * n_streams + s])
                tx.dC[f, k, i] = total * gain
    for p in range(n_tx):
        powers[1, p] *= (0.0 - outward) / powers[0, p]  # the rate's slope in this antenna's power
    for i in range(n_rf):
        for p in range(n_tx):
            tx.dA[i, p] = direct.AP[i, p] * powers[1, p]
        for j in range(n_rf):
            total = splat(0j)
            for p in range(n_tx):
                total += conj(A[i, p]) * A[j, p] * powers[1, p]
            P[i, j] = total
        for f in range(n_subcarriers):
            for s in range(n_streams):
                total = splat(0j)
                for k in range(n_rx):
                    total += conj(C[f, k, i]) * dG[f, k, s]
                total *= gain
                for j in range(n_rf):
                    total += P[i, j] * D[(f * n_rf + j) * n_streams + s]
                dD[(f * n_rf + i) * n_streams + s] = total
    return rate
