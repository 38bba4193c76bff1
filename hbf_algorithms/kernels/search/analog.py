"""From the variables of an analog network to the channel behind it, C_f = H_f A, and back.

``delays.py`` does the same for a network with delay lines.
"""

from typing import NamedTuple

from hbf_algorithms.base.arrays import Complex
from hbf_algorithms.kernels.runtime.compiler import allocator, inner
from hbf_algorithms.kernels.runtime.lane_arrays import complex_zeros, real_zeros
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
from hbf_algorithms.kernels.search.products import multiply, multiply_backward
from hbf_algorithms.kernels.search.spec import NetworkSpec

_TINY = 1e-200
_SAME_MODULUS = 1e-4  # relative; the finest attenuator step is larger


class AnalogWork(NamedTuple):
    A: LaneArray  # (i, p): the beams, orthonormal within a block unless the spec says otherwise
    dA: LaneArray
    r_factor: LaneArray  # (i, j): what Gram-Schmidt took off beam i along beam j
    inverse_norm: LaneArray  # (i,): and the factor by which it then scaled it
    moduli: LaneArray  # (i * p,): of the weights, where amplitudes are fixed
    C: LaneArray  # (f, k, i)
    dC: LaneArray
    packed: LaneArray  # (p,): work space of ``products.py``


@allocator
def new_analog_work(network: NetworkSpec, n_subcarriers: int, n_rx: int) -> AnalogWork:
    n_chains, length = network.n_chains, network.beam_length
    return AnalogWork(
        complex_zeros((n_chains, length)),
        complex_zeros((n_chains, length)),
        complex_zeros((n_chains, n_chains)),
        real_zeros((n_chains,)),
        real_zeros((n_chains * length,)),
        complex_zeros((n_subcarriers, n_rx, n_chains)),
        complex_zeros((n_subcarriers, n_rx, n_chains)),
        complex_zeros((length,)),
    )


@inner
def weight_of(network: NetworkSpec, x: Lanes, modulus: Lanes) -> Lanes:
    """The weight a that a variable x stands for, with N the beam's length.

    Bounded modulus: a = 2 x / (1 + N |x|^2), which maps the plane onto the disc |a|^2 <= 1 / N.
    Fixed amplitude: a = modulus x / |x|. Otherwise a = x.
    """
    if network.bounded_modulus:
        return x * (2.0 / (1.0 + network.beam_length * abs2(x)))
    if network.fixed_amplitudes:
        return x * (modulus / sqrt(abs2(x) + _TINY))
    return x


@inner
def weight_backward(network: NetworkSpec, da: Lanes, x: Lanes, modulus: Lanes) -> Lanes:
    """The adjoint of ``weight_of``. With fixed phases, only the part along x is kept."""
    if network.keeps_zeros:
        da = where(abs2(x) > 0.0, da, 0.0)
    if network.bounded_modulus:
        factor = 2.0 / (1.0 + network.beam_length * abs2(x))
        da = (da - x * (real_product(x, da) * factor * network.beam_length)) * factor
    if not (network.fixed_amplitudes or network.fixed_phases):
        return da
    inverse = 1.0 / sqrt(abs2(x) + _TINY)
    direction = x * inverse
    radial = real_product(direction, da) * direction
    if network.fixed_phases:
        return splat(0j) if network.fixed_amplitudes else radial
    return (da - radial) * (inverse * modulus)


@inner
def analog_forward(network: NetworkSpec, H: Complex, x: LaneArray, work: AnalogWork) -> None:
    """Fill work.A from x by Gram-Schmidt, and work.C = H A. H is (f, block, k, p).

    A beam that lies in the span of the earlier ones becomes zero. work.dA is cleared.
    """
    A, length = work.A, network.beam_length
    for i in range(network.n_chains):
        block, energy = i // network.chains_per_block, splat(0.0)
        for p in range(length):
            A[i, p] = weight_of(network, x[i * length + p], work.moduli[i * length + p])
            energy += abs2(A[i, p])
        if network.orthonormalize:
            remaining = energy
            for j in range(block * network.chains_per_block, i):
                along, remaining = splat(0j), splat(0.0)
                for p in range(length):
                    along += conj(A[j, p]) * A[i, p]
                for p in range(length):
                    A[i, p] -= along * A[j, p]
                    remaining += abs2(A[i, p])
                work.r_factor[i, j] = along
            work.inverse_norm[i] = where(remaining > 1e-12 * energy, 1.0 / sqrt(remaining), 0.0)
        else:
            work.inverse_norm[i] = splat(network.scale)
        for p in range(length):
            A[i, p] *= work.inverse_norm[i]
            work.dA[i, p] = splat(0j)
    multiply(network, H, A, work.C, work.packed)


@inner
def analog_backward(
    network: NetworkSpec, H: Complex, x: LaneArray, work: AnalogWork, dx: LaneArray
) -> None:
    """The adjoint of ``analog_forward``: dx from work.dC, and from what work.dA holds already.

    Of orthonormalised beams X = A R only the span matters, so dX = (I - A A^H) H^H dC R^-H.
    """
    A, dA, length = work.A, work.dA, network.beam_length
    multiply_backward(network, H, work.dC, dA, work.packed)
    for i in range(network.n_chains - 1, -1, -1):
        end = (i // network.chains_per_block + 1) * network.chains_per_block
        if network.orthonormalize:
            for j in range(end - network.chains_per_block, end):
                along = splat(0j)
                for p in range(length):
                    along += conj(A[j, p]) * dA[i, p]
                for p in range(length):
                    dA[i, p] -= along * A[j, p]
            for j in range(i + 1, end):
                for p in range(length):
                    dA[i, p] -= conj(work.r_factor[j, i]) * dA[j, p]
        for p in range(length):
            dA[i, p] *= work.inverse_norm[i]
            index = i * length + p
            dx[index] = weight_backward(network, dA[i, p], x[index], work.moduli[index])


@inner
def remember_moduli(moduli: LaneArray, start: LaneArray, is_new: Lanes, last: Lanes) -> Lanes:
    """In the lanes that begin a new run, fixed amplitudes become those of its start.

    Those that differ by rounding alone are made equal. Else two beams would gain by all but
    merging, so that the difference of their amplitudes served as a beam. ``last`` is the modulus
    before the first of these, and the last of these is returned.
    """
    for index in range(len(moduli)):
        size = sqrt(abs2(start[index]))
        is_same = (size > last * (1 - _SAME_MODULUS)) & (size < last * (1 + _SAME_MODULUS))
        last = where(is_same, last, size)
        moduli[index] = where(is_new, last, moduli[index])
    return last


@inner
def restore_moduli(moduli: LaneArray, x: Complex, lane: int) -> None:
    """Steps along a tangent lengthen a variable, which the objective ignores. Undo that."""
    for index in range(len(moduli)):
        x[index] *= in_lane(moduli[index] / sqrt(abs2(splat(x[index])) + _TINY), lane)
