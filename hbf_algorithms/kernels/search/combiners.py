"""The receivers' analog network B, which enters the objective in one of two ways.

In a downlink, the receivers see B^H C for orthonormal B, which keeps their noise white. That is
(C^H B)^H, so ``analog.py`` serves this end too, with C^H as its channel.

In the dual uplink, the users send Y = B Z, and Z takes the place of Y as the stream variables.
"""

from typing import NamedTuple

from hbf_algorithms.kernels.runtime.compiler import allocator, inner
from hbf_algorithms.kernels.runtime.lane_arrays import complex_zeros, real_zeros
from hbf_algorithms.kernels.runtime.lanes import LaneArray, conj, splat
from hbf_algorithms.kernels.search.analog import (
    AnalogWork,
    analog_backward,
    analog_forward,
    new_analog_work,
    weight_backward,
    weight_of,
)
from hbf_algorithms.kernels.search.spec import NetworkSpec, Spec


class CombinerWork(NamedTuple):
    network: NetworkSpec  # of all users together
    analog: AnalogWork  # its A is B, and its C is C^H B
    reverse: LaneArray  # (f, block, i, p): C^H, laid out like a channel
    C: LaneArray  # (f, m, i): B^H C
    dC: LaneArray
    Uh: LaneArray  # (f, i, i), and
    gains: LaneArray  # (f * i,): work space of ``capacity.py``
    Y: LaneArray  # B Z, flattened from (f, antenna of a user, s)
    dY: LaneArray


@allocator
def new_combiner_work(
    spec: Spec, rx: NetworkSpec | None, n_subcarriers: int
) -> CombinerWork | None:
    """None for digital receivers. Numba then compiles none of the code that needs it."""
    if rx is None:
        return None
    n_rf, n_blocks = spec.tx.n_chains, rx.n_chains // rx.chains_per_block
    n_sent = n_subcarriers * n_blocks * rx.beam_length // spec.n_users * spec.n_streams
    return CombinerWork(
        rx,
        new_analog_work(rx, n_subcarriers, n_rf),
        complex_zeros((n_subcarriers, n_blocks, n_rf, rx.beam_length)),
        complex_zeros((n_subcarriers, rx.n_chains, n_rf)),
        complex_zeros((n_subcarriers, rx.n_chains, n_rf)),
        complex_zeros((n_subcarriers, n_rf, n_rf)),
        real_zeros((n_subcarriers * n_rf,)),
        complex_zeros((n_sent,)),
        complex_zeros((n_sent,)),
    )


@inner
def conjugate_transposes(source: LaneArray, target: LaneArray) -> None:
    for f in range(len(source)):
        for i in range(source.shape[1]):
            for m in range(source.shape[2]):
                target[f, m, i] = conj(source[f, i, m])


@inner
def combine_forward(C: LaneArray, x: LaneArray, work: CombinerWork) -> None:
    """Fill work.analog.C = C^H B, for C (f, k, i) and the variables x of B."""
    n_subcarriers, n_blocks, n_rf, length = work.reverse.shape
    for f in range(n_subcarriers):
        for block in range(n_blocks):
            for i in range(n_rf):
                for p in range(length):
                    work.reverse[f, block, i, p] = conj(C[f, block * length + p, i])
    analog_forward(work.network, work.reverse, x, work.analog)


@inner
def combine_backward(x: LaneArray, work: CombinerWork, dC: LaneArray, dx: LaneArray) -> None:
    """The adjoint, from work.analog.dC."""
    n_subcarriers, _, n_rf, length = work.reverse.shape
    analog_backward(work.network, work.reverse, x, work.analog, dx)
    for f in range(n_subcarriers):
        for k in range(dC.shape[1]):
            for i in range(n_rf):
                dC[f, k, i] = splat(0j)
        for m in range(work.network.n_chains):
            first = m // work.network.chains_per_block * length
            for i in range(n_rf):
                for p in range(length):
                    dC[f, first + p, i] += work.analog.A[m, p] * conj(work.analog.dC[f, i, m])


@inner
def _places(spec: Spec, work: CombinerWork, f: int, m: int, s: int) -> tuple[int, int, int]:
    """For chain m of the user of stream s: its beam, its place in Z, and its first place in Y."""
    network, n_streams = work.network, spec.n_streams
    chains = network.n_chains // spec.n_users
    antennas = chains // network.chains_per_block * network.beam_length
    beam = s // (n_streams // spec.n_users) * chains + m
    first_antenna = f * antennas + m // network.chains_per_block * network.beam_length
    return beam, (f * chains + m) * n_streams + s, first_antenna * n_streams + s


@inner
def send_forward(spec: Spec, x: LaneArray, Z: LaneArray, work: CombinerWork) -> None:
    """Fill work.Y = B Z. Z depends on the beams themselves, so they are not orthonormalised."""
    B, length = work.analog.A, work.network.beam_length
    for m in range(len(B)):
        for p in range(length):
            index = m * length + p
            B[m, p] = weight_of(work.network, x[index], work.analog.moduli[index])
    for index in range(len(work.Y)):
        work.Y[index] = splat(0j)
    for f in range(len(work.C)):
        for s in range(spec.n_streams):
            for m in range(len(B) // spec.n_users):
                beam, in_Z, in_Y = _places(spec, work, f, m, s)
                for p in range(length):
                    work.Y[in_Y + p * spec.n_streams] += B[beam, p] * Z[in_Z]


@inner
def send_backward(
    spec: Spec, x: LaneArray, Z: LaneArray, work: CombinerWork, dx: LaneArray, dZ: LaneArray
) -> None:
    """The adjoint, from work.dY."""
    B, length = work.analog.A, work.network.beam_length
    for index in range(len(B) * length):
        dx[index] = splat(0j)
    for f in range(len(work.C)):
        for s in range(spec.n_streams):
            for m in range(len(B) // spec.n_users):
                beam, in_Z, in_Y = _places(spec, work, f, m, s)
                total = splat(0j)
                for p in range(length):
                    total += conj(B[beam, p]) * work.dY[in_Y + p * spec.n_streams]
                    dx[beam * length + p] += work.dY[in_Y + p * spec.n_streams] * conj(Z[in_Z])
                dZ[in_Z] = total
    for index in range(len(B) * length):
        dx[index] = weight_backward(work.network, dx[index], x[index], work.analog.moduli[index])
