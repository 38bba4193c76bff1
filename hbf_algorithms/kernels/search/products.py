"""The product C_f = H_f A and its adjoint, which are most of the work for a large array.

H is (f, block, k, p), A is (i, p) and C is (f, k, i). Usually each lane has its own run. Where all
lanes hold the same run, they share out the chains instead. Each sum keeps its order, so both ways
give the same bits.
"""

from hbf_algorithms.base.arrays import Complex
from hbf_algorithms.kernels.runtime.compiler import inner
from hbf_algorithms.kernels.runtime.lanes import (
    WIDTH,
    LaneArray,
    Lanes,
    conj,
    lane_sum,
    only_lane,
    splat,
    where,
)
from hbf_algorithms.kernels.search.spec import NetworkSpec


@inner
def multiply(
    network: NetworkSpec, H: Complex, A: LaneArray, C: LaneArray, packed: LaneArray
) -> None:
    """C = H A. ``packed`` (p,) is work space."""
    n_subcarriers, _, n_rx, length = H.shape
    if not network.is_one_run:
        for i in range(network.n_chains):
            block = i // network.chains_per_block
            for f in range(n_subcarriers):
                for k in range(n_rx):
                    C[f, k, i] = _dot(H[f, block, k], A[i])
        return
    for first in range(0, network.n_chains, WIDTH):
        for p in range(length):
            packed[p] = _pack(A[first:, p])
        for f in range(n_subcarriers):
            for k in range(n_rx):
                _unpack(_dot(H[f, 0, k], packed), C[f, k, first:])


@inner
def multiply_backward(
    network: NetworkSpec, H: Complex, dC: LaneArray, dA: LaneArray, packed: LaneArray
) -> None:
    """dA += the sum over f of H_f^H dC_f."""
    n_subcarriers, _, n_rx, length = H.shape
    if not network.is_one_run:
        for i in range(network.n_chains):
            block = i // network.chains_per_block
            for f in range(n_subcarriers):
                for k in range(n_rx):
                    _add_conjugate(dA[i], H[f, block, k], dC[f, k, i])
        return
    for first in range(0, network.n_chains, WIDTH):
        for p in range(length):
            packed[p] = _pack(dA[first:, p])
        for f in range(n_subcarriers):
            for k in range(n_rx):
                _add_conjugate(packed, H[f, 0, k], _pack(dC[f, k, first:]))
        for p in range(length):
            _unpack(packed[p], dA[first:, p])


@inner
def _dot(row: Complex, beam: LaneArray) -> Lanes:
    total = splat(0j)
    for p in range(len(beam)):
        total += row[p] * beam[p]
    return total


@inner
def _add_conjugate(beam: LaneArray, row: Complex, factor: Lanes) -> None:
    for p in range(len(beam)):
        beam[p] += conj(row[p]) * factor


@inner
def _pack(values: LaneArray) -> Lanes:
    """Lane n takes values[n], which is the same in all of its own lanes."""
    packed = splat(0j)
    for lane in range(min(WIDTH, len(values))):
        packed = where(only_lane(lane), values[lane], packed)
    return packed


@inner
def _unpack(packed: Lanes, values: LaneArray) -> None:
    """The inverse of ``_pack``."""
    for lane in range(min(WIDTH, len(values))):
        values[lane] = splat(lane_sum(where(only_lane(lane), packed, 0.0)))
