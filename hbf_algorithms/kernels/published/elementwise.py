"""WMMSE-EI: WMMSE with D eliminated, and the phases set element by element. A channel to a lane.

With the receivers M and weights W = T^H T held fixed, and C = H^H M T^H scaled, a round lowers the
weighted error tr T^H (I + C^H A A^H C)^-1 T. For one subarray's beam a, that means raising
|a^H X|^2 / (1 + |a^H Y|^2), which for a single phase is a ratio of two sinusoids. Here
Y = C_i F and X = Y F^H T, where F F^H is that inverse for the other beams alone.

Indices: k receive antenna or user, i RF chain, m antenna of a subarray, s and t streams.
"""

import math
from typing import NamedTuple

import numpy as np

from hbf_algorithms.base.arrays import Complex, Flags, Integers
from hbf_algorithms.kernels.linalg.receivers import joint_receiver, separate_receivers, sum_rate
from hbf_algorithms.kernels.runtime.compiler import allocator, inner, kernel
from hbf_algorithms.kernels.runtime.interrupts import clock, heed_interrupts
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
    in_lane,
    maximum,
    minimum,
    real_product,
    splat,
    sqrt,
    where,
)

_SWEEPS = 3  # over all phases, in each round


class State(NamedTuple):
    H: LaneArray  # (k, i, m)
    a: LaneArray  # (i, m), of modulus 1
    D: LaneArray  # (i, s)
    G: LaneArray  # (k, s): H V
    weighted: LaneArray  # (k, s): M T^H
    T: LaneArray  # (s, t)
    C: LaneArray  # (i, m, s)
    AC: LaneArray  # (i, s): A^H C
    passed: LaneArray  # (i, s): A^H C (I + C^H A A^H C)^-1
    FT: LaneArray  # (s, t): F^H T
    XY: LaneArray  # (2, m, s)
    sums: LaneArray  # (2, s): a^H X and a^H Y
    Z: LaneArray  # work space of the joint receiver
    errors: LaneArray


@allocator
def _new_state(n_rx: int, n_rf: int, size: int, n: int) -> State:
    return State(
        complex_zeros((n_rx, n_rf, size)),
        complex_zeros((n_rf, size)),
        complex_zeros((n_rf, n)),
        complex_zeros((n_rx, n)),
        complex_zeros((n_rx, n)),
        complex_zeros((n, n)),
        complex_zeros((n_rf, size, n)),
        complex_zeros((n_rf, n)),
        complex_zeros((n_rf, n)),
        complex_zeros((n, n)),
        complex_zeros((2, size, n)),
        complex_zeros((2, n)),
        complex_zeros((n, max(n_rx, n_rf) + n)),
        real_zeros((n,)),
    )


@inner
def _receive(state: State, one_user: bool) -> Lanes:
    """M T^H and T for the present G. Returns its rate, with joint decoding for one user."""
    G, weighted, T, Z, errors = state.G, state.weighted, state.T, state.Z, state.errors
    n_rx, n = G.shape
    if not one_user:
        separate_receivers(G, weighted, errors)
        for s in range(n):
            T[s, s] = (1 + 0j) / sqrt(errors[s])
            weighted[s, s] *= T[s, s]
        return sum_rate(errors)
    joint_receiver(G, Z, weighted, errors, 0, 0)  # [G; I] = [Z1; Z2] T, and M T^H is Z1
    for s in range(n):
        errors[s] = abs2(Z[s, n_rx + s])
        for t in range(n):
            total = conj(Z[s, n_rx + t])
            for k in range(n_rx):
                total += conj(Z[s, k]) * G[k, t]
            T[s, t] = total
        for k in range(n_rx):
            weighted[k, s] = Z[s, k]
    return sum_rate(errors)


@inner
def _hear(state: State, i: int) -> None:
    """Row i of A^H C."""
    for s in range(state.C.shape[2]):
        total = splat(0j)
        for m in range(state.C.shape[1]):
            total += conj(state.a[i, m]) * state.C[i, m, s]
        state.AC[i, s] = total


@inner
def _targets(state: State) -> None:
    H, weighted, (n_rf, size, n) = state.H, state.weighted, state.C.shape
    energy = splat(0.0)
    for k in range(len(H)):
        for s in range(n):
            energy += abs2(weighted[k, s])
    scale = where(energy > 0.0, 1.0 / sqrt(energy * size), 0.0)
    for i in range(n_rf):
        for m in range(size):
            for s in range(n):
                total = splat(0j)
                for k in range(len(H)):
                    total += conj(H[k, i, m]) * weighted[k, s]
                state.C[i, m, s] = total * scale
        _hear(state, i)


@inner
def _forms(state: State, i: int) -> None:
    """X and Y of subarray i, and their sums."""
    Z, XY, FT, (n_rf, size, n) = state.Z, state.XY, state.FT, state.C.shape
    for s in range(n):
        state.AC[i, s] = state.sums[0, s] = state.sums[1, s] = splat(0j)
    joint_receiver(state.AC, Z, state.passed, state.errors, 0, 0)  # F[t, s] is Z[s, n_rf + t]
    for s in range(n):
        for t in range(n):
            total = splat(0j)
            for u in range(s + 1):
                total += conj(Z[s, n_rf + u]) * state.T[u, t]
            FT[s, t] = total
    for m in range(size):
        for s in range(n):
            total = splat(0j)
            for t in range(s + 1):
                total += state.C[i, m, t] * Z[s, n_rf + t]
            XY[1, m, s] = total
            state.sums[1, s] += conj(state.a[i, m]) * total
        for t in range(n):
            total = splat(0j)
            for s in range(n):
                total += XY[1, m, s] * FT[s, t]
            XY[0, m, t] = total
            state.sums[0, t] += conj(state.a[i, m]) * total


@inner
def _sinusoid(rows: LaneArray, sums: LaneArray, present: Lanes) -> tuple[Lanes, Lanes]:
    """Take a weight out of the sums. With a new one, their energy is level + 2 Re(swing weight)."""
    level, swing = splat(0.0), splat(0j)
    for s in range(len(sums)):
        sums[s] -= conj(present) * rows[s]
        level += abs2(sums[s]) + abs2(rows[s])
        swing += sums[s] * conj(rows[s])
    return level, swing


@inner
def _turn_phases(state: State, i: int) -> None:
    a, XY, sums = state.a, state.XY, state.sums
    for m in range(a.shape[1]):
        above, wanted = _sinusoid(XY[0, m], sums[0], a[i, m])
        below, unwanted = _sinusoid(XY[1, m], sums[1], a[i, m])
        q = (1.0 + below) * wanted - above * unwanted
        inverse = 1.0 / sqrt(abs2(q))
        sine = maximum(minimum(-2.0 * real_product(1j * unwanted, wanted) * inverse, 1.0), -1.0)
        peak = (sqrt(1.0 - sine * sine) + 1j * sine) * conj(q) * inverse
        a[i, m] = where(abs2(q) > 1e-290, peak, a[i, m])
        for form in range(2):
            for s in range(sums.shape[1]):
                sums[form, s] += conj(a[i, m]) * XY[form, m, s]


@inner
def _transmit(state: State) -> None:
    """The best D for the beams, and G at full power."""
    H, D, G, (n_rf, size, n) = state.H, state.D, state.G, state.C.shape
    joint_receiver(state.AC, state.Z, state.passed, state.errors, 0, n)
    power = splat(0.0)
    for i in range(n_rf):
        for t in range(n):
            total = splat(0j)
            for s in range(n):
                total += state.passed[i, s] * state.T[s, t]
            D[i, t] = total
            power += abs2(total) * size
    scale = where(power > 0.0, 1.0 / sqrt(power), 0.0)
    for k in range(len(H)):
        for i in range(n_rf):
            through = splat(0j)
            for m in range(size):
                through += H[k, i, m] * state.a[i, m]
            for s in range(n):
                part = through * scale * D[i, s]
                G[k, s] = G[k, s] + part if i else part


@kernel("beams", "digital", "iterations", "converged")
def iterate_elements(
    H: Complex,
    first: Complex,
    one_user: bool,
    max_iterations: int,
    tolerance: float,
    beams: Complex,
    digital: Complex,
    iterations: Integers,
    converged: Flags,
) -> None:
    """At least one round from beams (channel, i, m), and from the receivers of G = ``first``."""
    (count, n_rf, size), (_, n_rx, n) = beams.shape, first.shape
    state, runs, last = _new_state(n_rx, n_rf, size, n), np.full(WIDTH, -1), np.zeros(WIDTH)
    waiting, running, second = 0, 0, clock()
    while running or waiting < count:
        second = heed_interrupts(second)
        for lane in range(WIDTH):
            if runs[lane] < 0 and waiting < count:
                load_lane(state.H, lane, H[waiting])
                load_lane(state.a, lane, beams[waiting])
                load_lane(state.G, lane, first[waiting])
                runs[lane], last[lane] = waiting, -math.inf
                waiting, running = waiting + 1, running + 1
        _receive(state, one_user)
        _targets(state)
        for turn in range(_SWEEPS * n_rf):
            _forms(state, turn % n_rf)
            _turn_phases(state, turn % n_rf)
            _hear(state, turn % n_rf)
        _transmit(state)
        rates = _receive(state, one_user)
        for lane in range(WIDTH):
            run = runs[lane]
            if run >= 0:
                gain, last[lane] = in_lane(rates, lane) - last[lane], in_lane(rates, lane)
                iterations[run] += 1
                converged[run] = tolerance > 0 and gain <= tolerance
                if converged[run] or iterations[run] == max_iterations:
                    save_lane(state.a, lane, beams[run])
                    save_lane(state.D, lane, digital[run])
                    runs[lane], running = -1, running - 1
