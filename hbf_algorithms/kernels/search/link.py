"""The rate as a smooth, unconstrained function of a vector x, and its gradient.

x holds the beams (i, p), then the loading Y (f, ...). Both are normalised inside the function,
which is what removes the power constraint. With C_f = H_f A / sqrt(N0) for orthonormal A:

    subarray designs    T = C diag(y)    the downlink itself, y being the diagonal of D
    all others          T = C^H Y        the reverse link; column s of Y is what the user of
                                         stream s sends from its own antennas

The reverse link reaches the same rates as the best D does in the downlink, so D drops out, and with
it the narrow valleys that interference nulling cuts into the downlink rate at high SNR. A single
user's streams are decoded jointly there. These are the paper's problems (7) and (15), with the
receivers at their optimum.

For max-min, the objective is sum(w) / mean((w_k / R_k)^p)^(1/p) over the users' rates R_k. It tends
to sum(w) min(R_k / w_k), which is the sum rate once the users are level.
Gradients are derivatives with respect to the conjugate, times 2, of the rate in bit/s/Hz.
"""

import math

from hbf_algorithms.kernels.linalg.means import power_mean
from hbf_algorithms.kernels.linalg.receivers import (
    joint_receiver,
    separate_receivers,
    sum_rate,
    weighted_rate,
)
from hbf_algorithms.kernels.runtime.compiler import inner
from hbf_algorithms.kernels.runtime.lanes import (
    LaneArray,
    Lanes,
    abs2,
    conj,
    log2,
    maximum,
    real_product,
    splat,
    sqrt,
)
from hbf_algorithms.kernels.search.spec import Model, Scratch

_FAINT = 1e-30  # a rate or a power that stands in for zero


@inner
def _link_errors(model: Model, work: Scratch, with_gradient: bool) -> None:
    """The errors of the link T. dT becomes its rate's gradient in nats, with respect to conj(T)."""
    T, dT, Z, M, errors = work.T, work.dT, work.Z, work.M, work.errors
    n_streams, n_receivers = T.shape[1], model.n_users if model.diagonal else 1
    rows, streams = len(T) // n_receivers, n_streams // n_receivers
    if rows == 1 and n_receivers > 1:
        separate_receivers(T, M, errors)
        for k in range(len(T) if with_gradient else 0):
            # 1 / total - 1 / (noise + interference)
            harm = (0.0 - work.weights[k]) * abs2(M[k, k]) / errors[k]
            for s in range(n_streams):
                dT[k, s] = M[k, k] * work.weights[k] if s == k else T[k, s] * harm
        return

    for receiver in range(n_receivers):
        top, end, first = receiver * rows, (receiver + 1) * rows, receiver * streams
        joint_receiver(T[top:end], Z, M[top:end], errors, first, first + streams)
        if model.n_users == 1 and not model.diagonal:  # log det: dT = T E
            for s in range(n_streams):
                errors[s] = abs2(Z[s, rows + s])
                for k in range(rows):
                    dT[k, s] = M[k, s]
        elif with_gradient:  # -sum w_s log e_s: dT = M W E
            for s in range(first, first + streams):
                weight = work.weights[s] / errors[s]
                for t in range(n_streams):
                    entry = splat(0j)
                    for u in range(max(s, t), n_streams):
                        entry += Z[u, rows + s] * conj(Z[u, rows + t])
                    entry *= weight
                    for k in range(top, end):
                        dT[k, t] = dT[k, t] + M[k, s] * entry if s > first else M[k, s] * entry


@inner
def _load(model: Model, C: LaneArray, y: LaneArray, gain: Lanes, T: LaneArray) -> None:
    """T from C and one subcarrier's loading (antenna of a user, stream), as in the table above."""
    n_rows, n_streams = T.shape
    if model.diagonal:
        for m in range(n_rows):
            for s in range(n_streams):
                T[m, s] = C[m, s] * y[s] * gain
        return
    rows, streams = len(C) // model.n_users, n_streams // model.n_users
    for user in range(model.n_users):
        for s in range(user * streams, (user + 1) * streams):
            for m in range(n_rows):
                total = conj(C[user * rows, m]) * y[s]
                for k in range(1, rows):
                    total += conj(C[user * rows + k, m]) * y[k * n_streams + s]
                T[m, s] = total * gain


@inner
def _load_back(
    model: Model, C: LaneArray, y: LaneArray, dT: LaneArray, dC: LaneArray, dy: LaneArray
) -> None:
    """The adjoint of ``_load``, without the gain."""
    n_rows, n_streams = dT.shape
    if model.diagonal:
        for s in range(n_streams):
            total = splat(0j)
            for m in range(n_rows):
                dC[m, s] = dT[m, s] * conj(y[s])
                total += conj(C[m, s]) * dT[m, s]
            dy[s] = total
        return
    rows, streams = len(C) // model.n_users, n_streams // model.n_users
    for user in range(model.n_users):
        for k in range(rows):
            row, first = user * rows + k, user * streams
            for s in range(first, first + streams):
                total, sent = splat(0j), y[k * n_streams + s]
                for m in range(n_rows):
                    pull = conj(dT[m, s]) * sent
                    dC[row, m] = dC[row, m] + pull if s > first else pull
                    total += C[row, m] * dT[m, s]
                dy[k * n_streams + s] = total


@inner
def _over_band(
    model: Model,
    C: LaneArray,
    Y: LaneArray,
    gain: Lanes,
    work: Scratch,
    with_gradient: bool,
    dC: LaneArray,
    dY: LaneArray,
) -> Lanes:
    """The mean weighted rate for the loading gain Y. Under max-min it sums work.rates instead."""
    width, rate = len(Y) // len(C), splat(0.0)
    scale = gain * (2 / math.log(2) / len(C))
    for f in range(len(C)):
        y = Y[f * width : (f + 1) * width]
        _load(model, C[f], y, gain, work.T)
        _link_errors(model, work, with_gradient)
        if model.fairness:
            for s in range(0 if with_gradient else model.n_streams):
                work.rates[s] = (work.rates[s] if f else splat(0.0)) - log2(work.errors[s])
        elif model.weighted:
            rate += weighted_rate(work.errors, work.weights)
        else:
            rate += sum_rate(work.errors)
        if with_gradient:
            for m in range(len(work.dT)):
                for s in range(model.n_streams):
                    work.dT[m, s] *= scale
            _load_back(model, C[f], y, work.dT, dC[f], dY[f * width : (f + 1) * width])
    return rate / len(C)


@inner
def _weakest(model: Model, work: Scratch, n_subcarriers: int) -> Lanes:
    """The objective of max-min, from work.rates. Its slopes become the weights."""
    streams, claimed = model.n_streams // model.n_users, splat(0.0)
    for user in range(model.n_users):
        total = splat(0.0)
        for s in range(user * streams, (user + 1) * streams):
            total += work.rates[s]
        work.rates[user * streams] = maximum(total / n_subcarriers, _FAINT)
        work.needs[user] = work.claims[user] / work.rates[user * streams]
        claimed += work.claims[user]
    value = claimed / maximum(power_mean(work.needs, model.fairness), _FAINT)
    for s in range(model.n_streams):
        work.weights[s] = value * work.needs[s // streams] / work.rates[s - s % streams]
    return value


@inner
def _power(model: Model, Y: LaneArray, work: Scratch) -> Lanes:
    """The sum of the powers; when levelled, their q-th power mean over the chains stands for each.

    Then no chain can draw on the others' share, as under a limit for each antenna.
    """
    power = splat(1e-300)
    if not model.levelling:
        for index in range(len(Y)):
            power += abs2(Y[index])
        return power
    for s in range(model.n_streams):
        total = splat(_FAINT)
        for index in range(s, len(Y), model.n_streams):
            total += abs2(Y[index])
        work.powers[s] = work.shares[s] = total
    return model.n_streams * power_mean(work.shares, model.levelling)


@inner
def loaded_rate(
    model: Model,
    C: LaneArray,
    x: LaneArray,
    work: Scratch,
    with_gradient: bool,
    dC: LaneArray,
    dx: LaneArray,
) -> Lanes:
    """The objective behind C for the loading's variables x, and on request dC and dx."""
    Y = work.Y if model.fairness else x
    for index in range(len(work.Y)):
        Y[index] = x[index] * work.scales[index % model.n_streams]
    power, rate = _power(model, Y, work), splat(0.0)
    gain = sqrt(len(C) / power)
    # Max-min takes two passes: its weights are known only once the whole band has been rated.
    for last in range(0 if model.fairness else 1, 2 if with_gradient or not model.fairness else 1):
        found = _over_band(model, C, Y, gain, work, with_gradient and last == 1, dC, dx)
        if not model.fairness:
            rate = found
        elif last == 0:
            rate = _weakest(model, work, len(C))
    if with_gradient:
        outward = splat(0.0)
        for index in range(len(Y)):
            outward += real_product(Y[index], dx[index])
        pull = outward / power
        for index in range(len(Y)):
            if model.levelling:
                pull = outward * work.shares[index % len(work.shares)]
                pull /= work.powers[index % len(work.shares)]
            dx[index] = splat(0j) if model.fixed_loading else dx[index] - pull * Y[index]
        for index in range(len(work.Y)):
            dx[index] *= work.scales[index % model.n_streams]
    return rate
