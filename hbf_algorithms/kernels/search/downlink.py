"""The link form DOWNLINK, in which the stream variables are the digital precoder D itself.

Antenna p sends the power P_p = sum over f of |row p of A D_f|^2. The precoder is scaled by a gain g
that brings the soft maximum of these to the limit, and G_f = g C_f D_f is rated as the downlink
that it is. So this form meets a limit for each antenna without any multiplier.
"""

from typing import NamedTuple

from hbf_algorithms.kernels.linalg.means import power_mean
from hbf_algorithms.kernels.runtime.compiler import allocator, inner
from hbf_algorithms.kernels.runtime.lane_arrays import complex_zeros, real_zeros
from hbf_algorithms.kernels.runtime.lanes import LaneArray, Lanes, conj, real_product, splat, sqrt
from hbf_algorithms.kernels.search.analog import AnalogWork
from hbf_algorithms.kernels.search.spec import LinkForm, Spec


class DownlinkWork(NamedTuple):
    G: LaneArray  # (f, k, s)
    dG: LaneArray
    ones: LaneArray  # (f * s,): stream variables with which ``link.py`` rates G as it is
    d_ones: LaneArray  # not used
    gram: LaneArray  # (i, chain of its block): of D D^H, summed over the subcarriers
    gram_A: LaneArray  # (i, p): gram^T A
    antenna_powers: LaneArray  # (antenna,)
    softmax_weights: LaneArray  # (antenna,)


@allocator
def new_downlink_work(spec: Spec, n_subcarriers: int, n_rx: int) -> DownlinkWork:
    """It is all but empty for the other forms."""
    n_rf, per_block, length = spec.tx.n_chains, spec.tx.chains_per_block, spec.tx.beam_length
    if spec.form != LinkForm.DOWNLINK:
        n_subcarriers = length = 0
    n_tx = n_rf // per_block * length
    link, ones = (n_subcarriers, n_rx, spec.n_streams), (n_subcarriers * spec.n_streams,)
    work = DownlinkWork(
        complex_zeros(link),
        complex_zeros(link),
        complex_zeros(ones),
        complex_zeros(ones),
        complex_zeros((n_rf, per_block)),
        complex_zeros((n_rf, length)),
        real_zeros((n_tx,)),
        real_zeros((n_tx,)),
    )
    for index in range(len(work.ones)):
        work.ones[index] = splat(1 + 0j)
    return work


@inner
def _antenna_powers(A: LaneArray, D: LaneArray, n_streams: int, work: DownlinkWork) -> None:
    (n_rf, length), per_block = A.shape, work.gram.shape[1]
    for first in range(0, n_rf, per_block):  # the first chain of a block
        for i in range(first, first + per_block):
            for j in range(first, first + per_block):
                total = splat(0j)
                for start in range(0, len(D), n_rf * n_streams):
                    for s in range(start, start + n_streams):
                        total += D[s + i * n_streams] * conj(D[s + j * n_streams])
                work.gram[i, j - first] = total
        for p in range(length):
            power = splat(1e-100)
            for j in range(first, first + per_block):
                total = splat(0j)
                for i in range(first, first + per_block):
                    total += A[i, p] * work.gram[i, j - first]
                work.gram_A[j, p] = total
                power += real_product(A[j, p], total)
            antenna = first // per_block * length + p
            work.antenna_powers[antenna] = work.softmax_weights[antenna] = power


@inner
def downlink_forward(
    spec: Spec, A: LaneArray, C: LaneArray, D: LaneArray, work: DownlinkWork
) -> Lanes:
    """Fill work.G for the flattened D (f, i, s), and return the gain.

    ``link.py`` will divide G by sqrt(n_streams), so the gain makes up for that too.
    """
    (n_subcarriers, n_rx, n_streams), n_rf, n_tx = work.G.shape, len(A), len(work.antenna_powers)
    _antenna_powers(A, D, n_streams, work)
    largest = power_mean(work.softmax_weights, spec.softmax_log2_p)
    gain = sqrt(n_streams * n_subcarriers / n_tx / largest)
    for f in range(n_subcarriers):
        for k in range(n_rx):
            for s in range(n_streams):
                total = splat(0j)
                for i in range(n_rf):
                    total += C[f, k, i] * D[(f * n_rf + i) * n_streams + s]
                work.G[f, k, s] = total * gain
    return gain


@inner
def downlink_backward(
    tx: AnalogWork,
    C: LaneArray,
    D: LaneArray,
    gain: Lanes,
    work: DownlinkWork,
    dC: LaneArray,
    dD: LaneArray,
) -> None:
    """The adjoint, from work.dG. What A does to the gain is left in tx.dA."""
    A, G, dG = tx.A, work.G, work.dG
    (n_subcarriers, n_rx, n_streams), (n_rf, length) = G.shape, A.shape
    radial = splat(0.0)
    for f in range(n_subcarriers):
        for k in range(n_rx):
            for s in range(n_streams):
                radial += real_product(G[f, k, s], dG[f, k, s])
            for i in range(n_rf):
                total = splat(0j)
                for s in range(n_streams):
                    total += dG[f, k, s] * conj(D[(f * n_rf + i) * n_streams + s])
                dC[f, k, i] = total * gain
    # Both arrays are reused: twice the objective's derivative by each P_p, and A^H diag(that) A.
    d_powers, weighted_gram, per_block = work.softmax_weights, work.gram, work.gram.shape[1]
    for antenna in range(len(d_powers)):
        d_powers[antenna] *= (0.0 - radial) / work.antenna_powers[antenna]
    for i in range(n_rf):
        first, d_own = i - i % per_block, d_powers[i // per_block * length :]
        for p in range(length):
            tx.dA[i, p] = work.gram_A[i, p] * d_own[p]
        for j in range(per_block):
            total = splat(0j)
            for p in range(length):
                total += conj(A[i, p]) * A[first + j, p] * d_own[p]
            weighted_gram[i, j] = total
        for f in range(n_subcarriers):
            for s in range(n_streams):
                total = splat(0j)
                for k in range(n_rx):
                    total += conj(C[f, k, i]) * dG[f, k, s]
                total *= gain
                for j in range(per_block):
                    total += weighted_gram[i, j] * D[(f * n_rf + first + j) * n_streams + s]
                dD[(f * n_rf + i) * n_streams + s] = total
