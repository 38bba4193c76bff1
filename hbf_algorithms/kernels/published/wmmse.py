"""The paper's WMMSE algorithms, for V_f = A D_f with A block diagonal, in the reduced space.

An iteration is ``receiver_step`` and then ``transmit_steps``. Numbers in brackets are those of the
paper's equations, for one user and for several.

Indices: f subcarrier, i RF chain, k receive antenna or user, p coordinate of a beam, s stream.
R[f, i] is subarray i's channel divided by the noise amplitude, and a[i] its unit-norm beam.
With MMSE receivers M and weights W = diag(w_s / e_s) held fixed, w_s being the weight of stream
s's user, the weighted error (11, 19) is

    |W^(1/2) - P^H V|^2 + constant,    P = H^H M W^(1/2),

which an iteration minimises under the power limit, first over D and then over the a_i together.
The best a_i lies in the span of subarray i's part of P. Where that has fewer columns than a_i has
coordinates, the equations are solved in that span.
"""

from typing import NamedTuple

from hbf_algorithms.kernels.linalg.receivers import mmse_receivers, sum_rate, weighted_rate
from hbf_algorithms.kernels.published.power_limited import (
    Equations,
    new_equations,
    solve_power_limited,
)
from hbf_algorithms.kernels.runtime.compiler import allocator, inner
from hbf_algorithms.kernels.runtime.lane_arrays import complex_zeros, real_zeros
from hbf_algorithms.kernels.runtime.lanes import (
    LaneArray,
    Lanes,
    abs2,
    conj,
    splat,
    sqrt,
    where,
)

# A stream received below this SNR is set to zero: left to decay, it would reach the subnormal
# numbers, on which arithmetic is many times slower.
SWITCHED_OFF = 1e-40
# While a stream dies out, the multiplier can follow it towards zero. The step then rests on
# directions that rounding noise decides, and scaling H alone moved final rates by 0.05 bit/s/Hz.
# So after the first, exact iterations it is held above this share of its stationary value.
LEAST_MULTIPLIER = 1e-2
EXACT_ITERATIONS = 5
_DEPENDENT = 1e-27  # a column that keeps less of its energy lies in the span of the earlier ones


class Variant(NamedTuple):
    n_users: int
    weighted: bool  # whether the users' weights differ
    diagonal: bool  # subarray processing: D is diagonal
    fixed_beams: bool  # a digital design, in which only D moves


class State(NamedTuple):
    R: LaneArray  # (f, i, k, p)
    a: LaneArray  # (i, p)
    D: LaneArray  # (f, i, s)
    G: LaneArray  # (k, s): H V on one subcarrier
    Z: LaneArray  # work space of the joint receiver
    M: LaneArray  # (f, k, s)
    errors: LaneArray  # (f, s)
    P: LaneArray  # (f, i, p, s)
    span: LaneArray  # (i, column, p): orthonormal or zero; it has no columns unless it pays
    P_in_span: LaneArray  # (f, i, column, s)
    AP: LaneArray  # (i, s): A^H P on one subcarrier
    weights: LaneArray  # (s,): w
    root_weights: LaneArray  # (f, s)
    for_digital: Equations
    for_analog: Equations


@allocator
def new_state(
    variant: Variant, n_subcarriers: int, n_rf: int, n_rx: int, rank: int, n_streams: int
) -> State:
    columns = n_subcarriers * n_streams if n_subcarriers * n_streams < rank else 0
    unknowns = columns or rank
    return State(
        complex_zeros((n_subcarriers, n_rf, n_rx, rank)),
        complex_zeros((n_rf, rank)),
        complex_zeros((n_subcarriers, n_rf, n_streams)),
        complex_zeros((n_rx, n_streams)),
        complex_zeros((n_streams, n_rx + n_streams)),
        complex_zeros((n_subcarriers, n_rx, n_streams)),
        real_zeros((n_subcarriers, n_streams)),
        complex_zeros((n_subcarriers, n_rf, rank, n_streams)),
        complex_zeros((n_rf, columns, rank)),
        complex_zeros((n_subcarriers, n_rf, columns, n_streams)),
        complex_zeros((n_rf, n_streams)),
        real_zeros((n_streams,)),
        real_zeros((n_subcarriers, n_streams)),
        new_equations(n_subcarriers, n_rf, n_streams),
        new_equations(n_rf, unknowns, 1)
        if variant.diagonal
        else new_equations(1, n_rf * unknowns, 1),
    )


@inner
def restart(state: State, fresh: Lanes) -> None:
    """These lanes forget the multipliers of their last run."""
    state.for_digital.ratio[0] = where(fresh, 1.0, state.for_digital.ratio[0])
    state.for_analog.ratio[0] = where(fresh, 1.0, state.for_analog.ratio[0])


@inner
def receiver_step(variant: Variant, state: State) -> Lanes:
    """The MMSE receivers M (9, 17) and their errors (13, 18). Returns the weighted rate."""
    R, a, D, G = state.R, state.a, state.D, state.G
    n_subcarriers, n_rf, n_rx, rank = R.shape
    rate = splat(0.0)
    for f in range(n_subcarriers):
        for k in range(n_rx):
            for s in range(G.shape[1]):
                G[k, s] = splat(0j)
            for i in range(n_rf):
                through = splat(0j)
                for p in range(rank):
                    through += R[f, i, k, p] * a[i, p]
                for s in range(G.shape[1]):
                    G[k, s] += through * D[f, i, s]
            for s in range(G.shape[1]):
                G[k, s] = where(abs2(G[k, s]) > SWITCHED_OFF, G[k, s], 0.0)
        errors = state.errors[f]
        mmse_receivers(G, variant.n_users, state.Z, state.M[f], errors)
        rate += weighted_rate(errors, state.weights) if variant.weighted else sum_rate(errors)
    return rate / n_subcarriers


@inner
def transmit_steps(variant: Variant, state: State, iteration: Lanes) -> None:
    """The weights, then D, then the beams."""
    stationary = _weight_step(variant, state) + 1e-200
    least = where(iteration > EXACT_ITERATIONS, LEAST_MULTIPLIER * stationary, 0.0)
    if len(state.D) > 1 or not variant.diagonal:  # else the beams' norms already are D
        _digital_step(state, state.for_digital, variant.diagonal, stationary, least)
    if not variant.fixed_beams:
        _analog_step(state, state.for_analog, variant.diagonal, stationary, least)


@inner
def _weight_step(variant: Variant, state: State) -> Lanes:
    """W = diag(w_s / e_s) (12, 20), and P. Returns tr(W M^H M), the multiplier where it rests."""
    R, M, P = state.R, state.M, state.P
    n_subcarriers, n_rf, n_rx, rank = R.shape
    rows, streams = n_rx // variant.n_users, M.shape[2] // variant.n_users
    multiplier = splat(0.0)
    for f in range(n_subcarriers):
        for s in range(M.shape[2]):
            root = 1.0 / sqrt(state.errors[f, s])
            if variant.weighted:
                root *= sqrt(state.weights[s])
            state.root_weights[f, s] = root
            first = s // streams * rows
            last = first + rows
            for k in range(first, last):
                multiplier += abs2(M[f, k, s] * root)
            for i in range(n_rf):
                for p in range(rank):
                    total = splat(0j)
                    for k in range(first, last):
                        total += conj(R[f, i, k, p]) * M[f, k, s]
                    P[f, i, p, s] = total * root
    return multiplier


@inner
def _digital_step(
    state: State, system: Equations, diagonal: bool, stationary: Lanes, least: Lanes
) -> None:
    """D = (A^H P P^H A + alpha I)^-1 A^H P W^(1/2) (22, 34), or the same with D kept diagonal."""
    P, AP = state.P, state.AP
    n_subcarriers, n_rf, rank, n_streams = P.shape
    for f in range(n_subcarriers):
        for i in range(n_rf):
            for s in range(n_streams):
                total = splat(0j)
                for p in range(rank):
                    total += conj(state.a[i, p]) * P[f, i, p, s]
                AP[i, s] = total
                if s == i or not diagonal:
                    system.B[f, s, i] = total * state.root_weights[f, s]
            for j in range(i if diagonal else 0, i + 1):
                total = splat(0j)
                for s in range(n_streams):
                    total += AP[i, s] * conj(AP[j, s])
                system.Q[f, i, j] = total
    solve_power_limited(
        system, float(n_subcarriers), stationary / n_subcarriers, least / n_subcarriers
    )
    for f in range(n_subcarriers):
        for i in range(n_rf):
            for s in range(n_streams):
                state.D[f, i, s] = system.X[f, s, i]


@inner
def _normalize_rows(D: LaneArray) -> None:
    """Give each RF chain's row unit mean power, so that the power of V is that of the beams."""
    n_subcarriers, n_rf, n_streams = D.shape
    for i in range(n_rf):
        power = splat(0.0)
        for f in range(n_subcarriers):
            for s in range(n_streams):
                power += abs2(D[f, i, s])
        grow = where(power > 1e-200, sqrt(n_subcarriers / power), 0.0)
        for f in range(n_subcarriers):
            for s in range(n_streams):
                D[f, i, s] *= grow


@inner
def _find_span(state: State) -> None:
    """Gram-Schmidt, twice over, so that columns that nearly coincide stay orthogonal."""
    P, span, coordinates = state.P, state.span, state.P_in_span
    n_rf, columns, rank = span.shape
    for i in range(n_rf):
        for column in range(columns):
            f, s = column // P.shape[3], column % P.shape[3]
            whole = left = splat(0.0)
            for p in range(rank):
                span[i, column, p] = P[f, i, p, s]
                whole = left = whole + abs2(P[f, i, p, s])
            for other in range(columns):
                coordinates[f, i, other, s] = splat(0j)
            for turn in range(2 * column):
                other, along, left = turn % column, splat(0j), splat(0.0)
                for p in range(rank):
                    along += conj(span[i, other, p]) * span[i, column, p]
                coordinates[f, i, other, s] += along
                for p in range(rank):
                    span[i, column, p] -= along * span[i, other, p]
                    left += abs2(span[i, column, p])
            shrink = where(left > _DEPENDENT * whole + 1e-290, 1.0 / sqrt(left), 0.0)
            coordinates[f, i, column, s] += left * shrink
            for p in range(rank):
                span[i, column, p] *= shrink


@inner
def _analog_system(state: State, P: LaneArray, system: Equations, diagonal: bool) -> None:
    """Block (i, j) of Q is (d_i^H d_j) P_i P_j^H, and b_i = P_i W^(1/2) conj(d_i), summed over f.

    These are the paper's coupled equations for the a_i (26, 38) as one system. The rows d_i of a
    diagonal D are orthogonal, so each subarray then has a block of its own (28, 44).
    """
    D, Q, B = state.D, system.Q, system.B
    n_subcarriers, n_rf, rank, n_streams = P.shape
    for f in range(n_subcarriers):
        for i in range(n_rf):
            block, row = (i, 0) if diagonal else (0, i * rank)
            for p in range(rank):
                total = B[block, 0, row + p] if f else splat(0j)
                for s in range(n_streams):
                    total += P[f, i, p, s] * (conj(D[f, i, s]) * state.root_weights[f, s])
                B[block, 0, row + p] = total
            for j in range(i if diagonal else 0, i + 1):
                column, overlap = 0 if diagonal else j * rank, splat(0j)
                for s in range(n_streams):
                    overlap += conj(D[f, i, s]) * D[f, j, s]
                for p in range(rank):
                    for q in range(p + 1 if i == j else rank):
                        total = splat(0j)
                        for s in range(n_streams):
                            total += P[f, i, p, s] * conj(P[f, j, q, s])
                        total *= overlap
                        Q[block, row + p, column + q] = (
                            Q[block, row + p, column + q] + total if f else total
                        )


@inner
def _analog_step(
    state: State, system: Equations, diagonal: bool, stationary: Lanes, least: Lanes
) -> None:
    """Solve for all the beams at once, then move their norms into D."""
    a, D, span = state.a, state.D, state.span
    (n_rf, rank), columns = a.shape, span.shape[1]
    _normalize_rows(D)
    _find_span(state)
    _analog_system(state, state.P_in_span if columns else state.P, system, diagonal)
    solve_power_limited(system, 1.0, stationary, least)
    for i in range(n_rf):
        block, row = (i, 0) if diagonal else (0, i * (columns or rank))
        power = splat(0.0)
        for p in range(columns or rank):
            power += abs2(system.X[block, 0, row + p])
        live = power > 1e-200  # an idle subarray keeps its beam, so that D can use it again
        norm = where(live, sqrt(power), 0.0)
        shrink = 1.0 / norm
        for p in range(rank):
            weight = splat(0j) if columns else system.X[block, 0, row + p]
            for column in range(columns):
                weight += span[i, column, p] * system.X[block, 0, row + column]
            a[i, p] = where(live, weight * shrink, a[i, p])
        for f in range(len(D)):
            for s in range(D.shape[2]):
                D[f, i, s] *= norm
