"""The rate as a smooth, unconstrained function of a vector x, and its gradient.

x holds the beams (i, p), then the loading Y (f, ...). Both are normalised inside the function,
which is what removes the power constraint. With C_f = H_f A / sqrt(N0) for orthonormal A:

    subarray designs      T = C diag(y)      the downlink itself, y being the diagonal of D
    full, several users   T = C^H diag(y)    the dual uplink, y^2 being the users' powers
    full, single user     T = C^H Y          the reverse link, under joint decoding

The uplink reaches the same rates as the best D does in the downlink, so D drops out, and with it
the narrow valleys that interference nulling cuts into the downlink rate at high SNR.
These are the paper's problems (7) and (15), with the receivers at their optimum.
Gradients are derivatives with respect to the conjugate, times 2, of the rate in bit/s/Hz.
"""

import math
from typing import NamedTuple

from hbf_algorithms.base.arrays import Complex
from hbf_algorithms.kernels.compiler import allocator, inner
from hbf_algorithms.kernels.lane_arrays import complex_zeros, real_zeros
from hbf_algorithms.kernels.lanes import (
    LaneArray,
    Lanes,
    abs2,
    conj,
    real_product,
    splat,
    sqrt,
    where,
)
from hbf_algorithms.kernels.receivers import joint_receiver, separate_receivers, sum_rate

_TINY = 1e-200


class Model(NamedTuple):
    one_user: bool
    diagonal: bool  # subarray processing
    connected: bool  # every beam spans the whole array, and R has one block
    fixed_amplitudes: bool  # each weight keeps the modulus in ``Scratch.moduli``
    n_rf: int
    n_streams: int
    fixed_phases: bool = False  # up to a sign: the gradient lies along each weight
    fixed_loading: bool = False
    n_rf_rx: int = 0  # the chains of an analog combiner that is designed too: see ``both_ends.py``
    rx_connected: bool = False


class Scratch(NamedTuple):
    A: LaneArray  # (i, p): the orthonormal beams
    dA: LaneArray
    moduli: LaneArray  # (i * p,)
    triangle: LaneArray  # (i, j): what Gram-Schmidt took off beam i along beam j
    shrink: LaneArray  # (i,): and the factor by which it then scaled it
    C: LaneArray  # (f, k, i)
    dC: LaneArray
    T: LaneArray
    dT: LaneArray
    Z: LaneArray
    M: LaneArray
    errors: LaneArray


@allocator
def new_scratch(model: Model, n_subcarriers: int, n_rx: int, rank: int) -> Scratch:
    n_rf, n_streams = model.n_rf, model.n_streams
    link = (n_rx if model.diagonal else n_rf, n_streams)
    return Scratch(
        complex_zeros((n_rf, rank)),
        complex_zeros((n_rf, rank)),
        real_zeros((n_rf * rank,)),
        complex_zeros((n_rf, n_rf)),
        real_zeros((n_rf,)),
        complex_zeros((n_subcarriers, n_rx, n_rf)),
        complex_zeros((n_subcarriers, n_rx, n_rf)),
        complex_zeros(link),
        complex_zeros(link),
        complex_zeros((n_streams, link[0] + n_streams)),
        complex_zeros(link),
        real_zeros((n_streams,)),
    )


@inner
def steer(model: Model, R: Complex, x: LaneArray, work: Scratch) -> None:
    """Orthonormalise the beams of x, and find C."""
    A = work.A
    n_subcarriers, _, n_rx, rank = R.shape
    for i in range(model.n_rf):
        whole = splat(0.0)
        for p in range(rank):
            entry = x[i * rank + p]
            if model.fixed_amplitudes:
                entry *= work.moduli[i * rank + p] / sqrt(abs2(entry) + _TINY)
            A[i, p] = entry
            whole += abs2(A[i, p])
        left = whole
        for j in range(i if model.connected else 0):
            along, left = splat(0j), splat(0.0)
            for p in range(rank):
                along += conj(A[j, p]) * A[i, p]
            for p in range(rank):
                A[i, p] -= along * A[j, p]
                left += abs2(A[i, p])
            work.triangle[i, j] = along
        work.shrink[i] = where(left > 1e-12 * whole, 1.0 / sqrt(left), 0.0)
        for p in range(rank):
            A[i, p] *= work.shrink[i]
        block = 0 if model.connected else i
        for f in range(n_subcarriers):
            for k in range(n_rx):
                total = splat(0j)
                for p in range(rank):
                    total += R[f, block, k, p] * A[i, p]
                work.C[f, k, i] = total


@inner
def steer_back(model: Model, R: Complex, x: LaneArray, work: Scratch, gradient: LaneArray) -> None:
    """Carry dC back to the beams. Only their span matters: dx = (I - A A^H) H^H dC L^-1."""
    A, dA = work.A, work.dA
    n_subcarriers, _, n_rx, rank = R.shape
    for back in range(model.n_rf):
        i = model.n_rf - 1 - back
        block = 0 if model.connected else i
        for p in range(rank):
            dA[i, p] = splat(0j)
        for f in range(n_subcarriers):
            for k in range(n_rx):
                pull = work.dC[f, k, i]
                for p in range(rank):
                    dA[i, p] += conj(R[f, block, k, p]) * pull
        for j in range(0 if model.connected else i, model.n_rf if model.connected else i + 1):
            along = splat(0j)
            for p in range(rank):
                along += conj(A[j, p]) * dA[i, p]
            for p in range(rank):
                dA[i, p] -= along * A[j, p]
        for j in range(i + 1, model.n_rf if model.connected else 0):
            for p in range(rank):
                dA[i, p] -= conj(work.triangle[j, i]) * dA[j, p]
        for p in range(rank):
            dA[i, p] *= work.shrink[i]
            slope, entry = dA[i, p], x[i * rank + p]
            if model.fixed_amplitudes or model.fixed_phases:
                inverse = 1.0 / sqrt(abs2(entry) + _TINY)
                entry *= inverse
                outward = real_product(entry, slope) * entry
                if model.fixed_phases:
                    slope = splat(0j) if model.fixed_amplitudes else outward
                else:
                    slope = (slope - outward) * (inverse * work.moduli[i * rank + p])
            gradient[i * rank + p] = slope


@inner
def _link_rate(model: Model, work: Scratch, with_gradient: bool) -> Lanes:
    """The rate of the link T. dT becomes its gradient in nats, with respect to conj(T)."""
    T, dT, Z, M, errors = work.T, work.dT, work.Z, work.M, work.errors
    n_rows, n_streams = T.shape
    if model.diagonal and not model.one_user:
        separate_receivers(T, M, errors)
        for k in range(n_rows if with_gradient else 0):
            harm = -1.0 * abs2(M[k, k]) / errors[k]  # 1 / total - 1 / (noise + interference)
            for s in range(n_streams):
                dT[k, s] = M[k, k] if s == k else T[k, s] * harm
        return sum_rate(errors)

    joint_receiver(T, Z, M, errors)
    if model.one_user and not model.diagonal:  # log det: dT = T E
        for s in range(n_streams):
            errors[s] = abs2(Z[s, n_rows + s])
            for k in range(n_rows):
                dT[k, s] = M[k, s]
    elif with_gradient:  # -sum log e_s: dT = M W E
        for s in range(n_streams):
            weight = 1.0 / errors[s]
            for t in range(n_streams):
                entry = splat(0j)
                for u in range(max(s, t), n_streams):
                    entry += Z[u, n_rows + s] * conj(Z[u, n_rows + t])
                entry *= weight
                for k in range(n_rows):
                    dT[k, t] = dT[k, t] + M[k, s] * entry if s else M[k, s] * entry
    return sum_rate(errors)


@inner
def _load(model: Model, C: LaneArray, y: LaneArray, gain: Lanes, T: LaneArray) -> None:
    """T from C and one subcarrier's loading, as in the table above."""
    n_rows, n_streams = T.shape
    for m in range(n_rows):
        for s in range(n_streams):
            if model.diagonal:
                total = C[m, s] * y[s]
            elif not model.one_user:
                total = conj(C[s, m]) * y[s]
            else:
                total = splat(0j)
                for k in range(len(C)):
                    total += conj(C[k, m]) * y[k * n_streams + s]
            T[m, s] = total * gain


@inner
def _load_back(
    model: Model, C: LaneArray, y: LaneArray, dT: LaneArray, dC: LaneArray, dy: LaneArray
) -> None:
    """The adjoint of ``_load``, without the gain."""
    n_rows, n_streams = dT.shape
    for index in range(len(y)):
        dy[index] = splat(0j)
    for m in range(n_rows):
        if model.diagonal:
            for s in range(n_streams):
                dC[m, s] = dT[m, s] * conj(y[s])
                dy[s] += conj(C[m, s]) * dT[m, s]
        elif not model.one_user:
            for s in range(n_streams):
                dC[s, m] = conj(dT[m, s]) * y[s]
                dy[s] += C[s, m] * dT[m, s]
        else:
            for k in range(len(C)):
                total = splat(0j)
                for s in range(n_streams):
                    total += conj(dT[m, s]) * y[k * n_streams + s]
                    dy[k * n_streams + s] += C[k, m] * dT[m, s]
                dC[k, m] = total


@inner
def loaded_rate(
    model: Model, Y: LaneArray, work: Scratch, with_gradient: bool, dY: LaneArray
) -> Lanes:
    """The mean rate over the subcarriers for the present C, and on request work.dC and dY."""
    C, dC = work.C, work.dC
    n_subcarriers = len(C)
    width = len(Y) // n_subcarriers
    power = splat(1e-300)
    for index in range(len(Y)):
        power += abs2(Y[index])
    gain = sqrt(n_subcarriers / power)
    scale = gain * (2 / math.log(2) / n_subcarriers)
    rate = splat(0.0)
    for f in range(n_subcarriers):
        y = Y[f * width : (f + 1) * width]
        _load(model, C[f], y, gain, work.T)
        rate += _link_rate(model, work, with_gradient)
        if with_gradient:
            for m in range(len(work.dT)):
                for s in range(model.n_streams):
                    work.dT[m, s] *= scale
            _load_back(model, C[f], y, work.dT, dC[f], dY[f * width : (f + 1) * width])
    if with_gradient:
        outward = splat(0.0)
        for index in range(len(Y)):
            outward += real_product(Y[index], dY[index])
        outward /= power
        for index in range(len(Y)):
            dY[index] = splat(0j) if model.fixed_loading else dY[index] - outward * Y[index]
    return rate / n_subcarriers
