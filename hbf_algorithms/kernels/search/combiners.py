"""The objective with analog combiners B: x holds the beams of A, those of B, then the loading.

Behind A, a receiver is a transmitter of the reverse link with the channel (H A)^H, so
``steering.py`` serves both ends. Subarray designs keep their loading y. Otherwise, several users
send Y = B Z in the reverse link, and Z is their loading; one user needs none, as it water-fills.
"""

from typing import NamedTuple

from hbf_algorithms.kernels.runtime.compiler import allocator, inner
from hbf_algorithms.kernels.runtime.lane_arrays import complex_zeros, real_zeros
from hbf_algorithms.kernels.runtime.lanes import (
    LaneArray,
    Lanes,
    conj,
    splat,
)
from hbf_algorithms.kernels.search.analog import slope_of, steer, steer_back, weight_of
from hbf_algorithms.kernels.search.link import loaded_rate
from hbf_algorithms.kernels.search.spec import (
    Beams,
    Model,
    Scratch,
    Steering,
    new_steering,
)
from hbf_algorithms.kernels.search.water_filling import water_filled_rate


class Ends(NamedTuple):
    beams: Beams  # of all users
    work: Scratch
    rx: Steering
    reverse: LaneArray  # (f, block, i, p): (H A)^H, laid out like R
    C: LaneArray  # (f, m, i): B^H H A for orthonormal B
    dC: LaneArray
    Uh: LaneArray  # (f, i, i)
    gains: LaneArray  # (f, i)
    Y: LaneArray  # B Z, laid out like a loading
    dY: LaneArray


@allocator
def new_ends(model: Model, beams: Beams, work: Scratch, n_subcarriers: int, n_rx: int) -> Ends:
    n_rf, blocks = model.tx.chains, beams.chains // beams.per_block
    sent = n_subcarriers * n_rx // model.n_users * model.n_streams
    return Ends(
        beams,
        work,
        new_steering(beams, n_subcarriers, n_rf, n_rx // blocks),
        complex_zeros((n_subcarriers, blocks, n_rf, n_rx // blocks)),
        complex_zeros((n_subcarriers, beams.chains, n_rf)),
        complex_zeros((n_subcarriers, beams.chains, n_rf)),
        complex_zeros((n_subcarriers, n_rf, n_rf)),
        real_zeros((n_subcarriers, n_rf)),
        complex_zeros((sent,)),
        complex_zeros((sent,)),
    )


@inner
def _conjugate_transposes(source: LaneArray, target: LaneArray) -> None:
    for f in range(len(source)):
        for i in range(source.shape[1]):
            for m in range(source.shape[2]):
                target[f, m, i] = conj(source[f, i, m])


@inner
def _received_rate(
    model: Model, tx: Steering, x: LaneArray, moduli: LaneArray, ends: Ends, gradient: LaneArray
) -> Lanes:
    """Only the span of each user's beams matters."""
    rx, reverse = ends.rx, ends.reverse
    n_subcarriers, blocks, n_rf, size = reverse.shape
    for f in range(n_subcarriers):
        for block in range(blocks):
            for i in range(n_rf):
                for p in range(size):
                    reverse[f, block, i, p] = conj(tx.C[f, block * size + p, i])
                    tx.dC[f, block * size + p, i] = splat(0j)
    steer(ends.beams, reverse, x, moduli, rx)
    if model.diagonal:
        split = ends.beams.chains * size
        _conjugate_transposes(rx.C, ends.C)
        rate = loaded_rate(model, ends.C, x[split:], ends.work, True, ends.dC, gradient[split:])
        _conjugate_transposes(ends.dC, rx.dC)
    else:
        rate = water_filled_rate(model.n_streams, rx, ends.Uh, ends.gains)
    steer_back(ends.beams, reverse, x, moduli, rx, gradient)
    for f in range(n_subcarriers):
        for m in range(ends.beams.chains):
            first = m // ends.beams.per_block * size
            for i in range(n_rf):
                for p in range(size):
                    tx.dC[f, first + p, i] += rx.A[m, p] * conj(rx.dC[f, i, m])
    return rate


@inner
def _send(model: Model, ends: Ends, Z: LaneArray, backwards: bool, dZ: LaneArray) -> None:
    """Add B Z to ends.Y; backwards, carry ends.dY to dZ and to the beams' ends.rx.dA."""
    B, dB, n_streams = ends.rx.A, ends.rx.dA, model.n_streams
    chains, size = len(B) // model.n_users, B.shape[1]
    rows, streams = chains // ends.beams.per_block * size, n_streams // model.n_users
    for f in range(len(ends.C)):
        for s in range(n_streams):
            for m in range(chains):
                beam, first = s // streams * chains + m, f * rows + m // ends.beams.per_block * size
                index, total = (f * chains + m) * n_streams + s, splat(0j)
                for p in range(size):
                    sent = (first + p) * n_streams + s
                    if backwards:
                        total += conj(B[beam, p]) * ends.dY[sent]
                        dB[beam, p] += ends.dY[sent] * conj(Z[index])
                    else:
                        ends.Y[sent] += B[beam, p] * Z[index]
                dZ[index] = total


@inner
def _uplink_rate(
    model: Model, tx: Steering, x: LaneArray, moduli: LaneArray, ends: Ends, gradient: LaneArray
) -> Lanes:
    """Z depends on the beams themselves, so they are taken as they are."""
    B, dB = ends.rx.A, ends.rx.dA
    size, split = B.shape[1], len(moduli)
    for index in range(split):
        B[index // size, index % size] = weight_of(ends.beams, x[index], moduli[index])
        dB[index // size, index % size] = splat(0j)
    for index in range(len(ends.Y)):
        ends.Y[index] = splat(0j)
    _send(model, ends, x[split:], False, gradient[split:])
    rate = loaded_rate(model, tx.C, ends.Y, ends.work, True, tx.dC, ends.dY)
    _send(model, ends, x[split:], True, gradient[split:])
    for index in range(split):
        slope = dB[index // size, index % size]
        gradient[index] = slope_of(ends.beams, slope, x[index], moduli[index])
    return rate


@inner
def combined_rate(
    model: Model, tx: Steering, x: LaneArray, moduli: LaneArray, ends: Ends, gradient: LaneArray
) -> Lanes:
    """From tx.C to the rate, and back to tx.dC. Here x and the moduli begin with the beams of B."""
    if model.diagonal or model.n_users == 1:
        return _received_rate(model, tx, x, moduli, ends, gradient)
    return _uplink_rate(model, tx, x, moduli, ends, gradient)
