"""From the channel C behind the analog network, and the stream variables Y, to the objective.

On each subcarrier they make a link T, (receive dimension, stream), with noise of power 1:

    DIAGONAL      T = C diag(y)    the downlink itself
    DUAL_UPLINK   T = C^H Y        the users send, and the transmitter's RF chains receive;
                                   column s of Y is what the user of stream s sends

MMSE receivers leave stream s the error e_s, the diagonal of E = (I + T^H T)^-1, and its rate is
-log2 e_s. One user decodes jointly, at -log2 det E. These are problems (7) and (15) of Majidzadeh
et al., with the receivers at their optimum.

For orthonormal A, the dual uplink reaches the same rates with the same total power as the best D
does in the downlink (Schubert and Boche, IEEE Trans. Veh. Technol., 2004). So D drops out, and with
it the narrow valleys that interference nulling cuts into the downlink's rate at a high SNR.
"""

import math
from typing import NamedTuple

from hbf_algorithms.base.arrays import Real
from hbf_algorithms.kernels.linalg.receivers import (
    joint_receiver,
    separate_receivers,
    sum_rate,
    weighted_rate,
)
from hbf_algorithms.kernels.runtime.compiler import allocator, inner
from hbf_algorithms.kernels.runtime.lane_arrays import complex_zeros, real_zeros
from hbf_algorithms.kernels.runtime.lanes import LaneArray, Lanes, abs2, conj, log2, splat, sqrt
from hbf_algorithms.kernels.search.power import PowerWork, new_power_work, power_backward, power_of
from hbf_algorithms.kernels.search.spec import LinkForm, Spec, Utility
from hbf_algorithms.kernels.search.utility import UtilityWork, new_utility_work, soft_minimum


class LinkWork(NamedTuple):
    T: LaneArray  # (m, s)
    dT: LaneArray
    Z: LaneArray  # work space of ``joint_receiver``
    M: LaneArray  # (m, s): the MMSE receivers
    mse: LaneArray  # (s,)
    stream_scales: LaneArray  # (s,): under the soft minimum, Y is the variables times these
    Y: LaneArray
    power: PowerWork
    utility: UtilityWork


@allocator
def new_link_work(spec: Spec, n_subcarriers: int, n_rx: int) -> LinkWork:
    """``n_rx`` counts the rows of C."""
    n_streams, is_uplink = spec.n_streams, spec.form == LinkForm.DUAL_UPLINK
    link = (spec.tx.n_chains if is_uplink else n_rx, n_streams)
    n_variables = n_subcarriers * n_streams * (n_rx // spec.n_users if is_uplink else 1)
    return LinkWork(
        complex_zeros(link),
        complex_zeros(link),
        complex_zeros((n_streams, link[0] + n_streams)),
        complex_zeros(link),
        real_zeros((n_streams,)),
        real_zeros((n_streams,)),
        complex_zeros((n_variables if spec.utility == Utility.SOFT_MINIMUM else 0,)),
        new_power_work(spec),
        new_utility_work(spec),
    )


@inner
def set_users(work: LinkWork, user_weights: Real, user_scales: Real) -> None:
    """Those of one channel."""
    streams = len(work.mse) // len(user_weights)
    for s in range(len(work.mse)):
        user = s // streams
        work.utility.stream_weights[s] = work.utility.user_weights[user] = splat(user_weights[user])
        work.stream_scales[s] = splat(user_scales[user])


@inner
def _make_link(spec: Spec, C: LaneArray, y: LaneArray, gain: Lanes, T: LaneArray) -> None:
    """T for one subcarrier's C (k, i), and its part y of Y, times the gain."""
    n_rows, n_streams = T.shape
    if spec.form != LinkForm.DUAL_UPLINK:
        for m in range(n_rows):
            for s in range(n_streams):
                T[m, s] = C[m, s] * y[s] * gain
        return
    rows, streams = len(C) // spec.n_users, n_streams // spec.n_users
    for user in range(spec.n_users):
        for s in range(user * streams, (user + 1) * streams):
            for m in range(n_rows):
                total = conj(C[user * rows, m]) * y[s]
                for k in range(1, rows):
                    total += conj(C[user * rows + k, m]) * y[k * n_streams + s]
                T[m, s] = total * gain


@inner
def _link_backward(
    spec: Spec, C: LaneArray, y: LaneArray, dT: LaneArray, dC: LaneArray, dy: LaneArray
) -> None:
    """The adjoint of ``_make_link``, without the gain."""
    n_rows, n_streams = dT.shape
    if spec.form != LinkForm.DUAL_UPLINK:
        for s in range(n_streams):
            total = splat(0j)
            for m in range(n_rows):
                dC[m, s] = dT[m, s] * conj(y[s])
                total += conj(C[m, s]) * dT[m, s]
            dy[s] = total
        return
    rows, streams = len(C) // spec.n_users, n_streams // spec.n_users
    for user in range(spec.n_users):
        for k in range(rows):
            row, first = user * rows + k, user * streams
            for s in range(first, first + streams):
                total, sent = splat(0j), y[k * n_streams + s]
                for m in range(n_rows):
                    term = conj(dT[m, s]) * sent
                    dC[row, m] = dC[row, m] + term if s > first else term
                    total += C[row, m] * dT[m, s]
                dy[k * n_streams + s] = total


@inner
def _errors(spec: Spec, work: LinkWork, with_gradient: bool) -> None:
    """Fill work.mse for the link T. dT becomes the derivative of the rate in nats by conj(T)."""
    T, dT, Z, M, mse = work.T, work.dT, work.Z, work.M, work.mse
    weights, is_uplink = work.utility.stream_weights, spec.form == LinkForm.DUAL_UPLINK
    n_streams, n_receivers = T.shape[1], 1 if is_uplink else spec.n_users
    rows, streams = len(T) // n_receivers, n_streams // n_receivers
    if rows == 1 and n_receivers > 1:
        separate_receivers(T, M, mse)
        if with_gradient:
            for k in range(len(T)):
                # 1 / (all that is received) - 1 / (noise + interference)
                d_interference = (0.0 - weights[k]) * abs2(M[k, k]) / mse[k]
                for s in range(n_streams):
                    dT[k, s] = M[k, k] * weights[k] if s == k else T[k, s] * d_interference
        return

    for receiver in range(n_receivers):
        top, end, first = receiver * rows, (receiver + 1) * rows, receiver * streams
        joint_receiver(T[top:end], Z, M[top:end], mse, first, first + streams)
        # One user's full D can be rotated until its linear receivers reach -log det E.
        if spec.n_users == 1 and is_uplink:  # dT = T E, and the pivots multiply to det E
            for s in range(n_streams):
                mse[s] = abs2(Z[s, rows + s])
                for k in range(rows):
                    dT[k, s] = M[k, s]
        elif with_gradient:  # of -sum w_s log e_s: dT = M diag(w / e) E
            for s in range(first, first + streams):
                weight = weights[s] / mse[s]
                for t in range(n_streams):
                    entry = splat(0j)
                    for u in range(max(s, t), n_streams):
                        entry += Z[u, rows + s] * conj(Z[u, rows + t])
                    entry *= weight
                    for k in range(top, end):
                        dT[k, t] = dT[k, t] + M[k, s] * entry if s > first else M[k, s] * entry


@inner
def _stream_rates(spec: Spec, C: LaneArray, Y: LaneArray, gain: Lanes, work: LinkWork) -> None:
    """Sum each stream's rate over the subcarriers, for the soft minimum."""
    width, rates = len(Y) // len(C), work.utility.stream_rates
    for s in range(spec.n_streams):
        rates[s] = splat(0.0)
    for f in range(len(C)):
        _make_link(spec, C[f], Y[f * width : (f + 1) * width], gain, work.T)
        _errors(spec, work, False)
        for s in range(spec.n_streams):
            rates[s] -= log2(work.mse[s])


@inner
def _weighted_sum_rate(
    spec: Spec,
    C: LaneArray,
    Y: LaneArray,
    gain: Lanes,
    work: LinkWork,
    with_gradient: bool,
    dC: LaneArray,
    dY: LaneArray,
) -> Lanes:
    """Its mean over the subcarriers, with the present stream weights, and on request dC and dY."""
    width, rate = len(Y) // len(C), splat(0.0)
    to_gradient = gain * (2 / math.log(2) / len(C))
    for f in range(len(C)):
        y = Y[f * width : (f + 1) * width]
        _make_link(spec, C[f], y, gain, work.T)
        _errors(spec, work, with_gradient)
        if spec.utility == Utility.SUM:
            rate += sum_rate(work.mse)
        elif spec.utility == Utility.WEIGHTED_SUM:
            rate += weighted_rate(work.mse, work.utility.stream_weights)
        if with_gradient:
            for m in range(len(work.dT)):
                for s in range(spec.n_streams):
                    work.dT[m, s] *= to_gradient
            _link_backward(spec, C[f], y, work.dT, dC[f], dY[f * width : (f + 1) * width])
    return rate / len(C)


@inner
def link_objective(
    spec: Spec,
    C: LaneArray,
    streams: LaneArray,
    work: LinkWork,
    with_gradient: bool,
    dC: LaneArray,
    d_streams: LaneArray,
) -> Lanes:
    """The objective for C (f, k, i) and the stream variables, and on request both gradients."""
    is_soft_minimum = spec.utility == Utility.SOFT_MINIMUM
    Y = work.Y if is_soft_minimum else streams
    if is_soft_minimum:
        for index in range(len(Y)):
            Y[index] = streams[index] * work.stream_scales[index % spec.n_streams]
    power = power_of(spec, Y, work.power)
    gain = sqrt(len(C) / power)
    if is_soft_minimum:
        # Its gradient is that of a weighted sum, whose weights depend on the rates of the band.
        _stream_rates(spec, C, Y, gain, work)
        value = soft_minimum(spec, work.utility, len(C))
        if with_gradient:
            _weighted_sum_rate(spec, C, Y, gain, work, with_gradient, dC, d_streams)
    else:
        value = _weighted_sum_rate(spec, C, Y, gain, work, with_gradient, dC, d_streams)
    if with_gradient:
        power_backward(spec, Y, power, work.power, d_streams)
        for index in range(len(Y)):
            if spec.fixed_streams:
                d_streams[index] = splat(0j)
            elif is_soft_minimum:
                d_streams[index] *= work.stream_scales[index % spec.n_streams]
    return value
