"""Maximising the objective over quantised weights, one weight at a time.

A move multiplies one weight by a factor that takes it to another setting of the hardware. A pass
tries every move on every weight of one beam. At temperature 0 it accepts only gains, which is
coordinate ascent. At temperature T it accepts a loss L with probability exp(-L / T), which is
simulated annealing (Kirkpatrick, Gelatt and Vecchi, Science, 1983). The beams take turns, and each
ends its turn at the best setting that it has visited, so the objective never falls.

From the outside in, the loops are: stage (a step size), sweep (all beams), turn (one beam), pass
(one temperature), move.

The stream variables stay fixed. A transmit weight then changes one column of C: with Q the other
beams of its block, orthonormal, that column is (H a - H Q Q^H a) / sqrt(|a|^2 - |Q^H a|^2). Keeping
its numerator and Q^H a up to date makes a move cost the same for any number of antennas.
"""

from typing import NamedTuple

import numpy as np

from hbf_algorithms.base.arrays import Complex, Integers, Real
from hbf_algorithms.kernels.runtime.compiler import inner, kernel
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
    any_lane,
    conj,
    maximum,
    splat,
    sqrt,
    where,
)
from hbf_algorithms.kernels.search.combiners import CombinerWork, new_combiner_work
from hbf_algorithms.kernels.search.delays import (
    DelayWork,
    change_weight,
    new_delay_work,
    orthonormalize,
    transmitter_forward,
)
from hbf_algorithms.kernels.search.evaluate import Work, evaluate, new_work
from hbf_algorithms.kernels.search.link import link_objective, set_users
from hbf_algorithms.kernels.search.spec import DelaySpec, LinkForm, NetworkSpec, Spec

_LEAST_GAIN = 1e-7  # relative, so that rounding errors make no move
_RANGE_SLACK = 1e-4  # for rounding errors at the ends of the attenuators' range


class Sweeps(NamedTuple):
    """In a sweep, each beam has one turn."""

    least_modulus: float  # of a weight; the largest is 1
    max_sweeps: int  # with one set of moves
    least_gain: float  # a sweep that gains less is the last
    offset: float  # that a move adds after its factor: 1 toggles a switch, with the factor -1


class _Search(NamedTuple):
    x: LaneArray
    best: LaneArray  # like x: the best setting of the beam whose turn it is
    column: LaneArray  # (f, k): the numerator above
    d_column: LaneArray  # (f, k): its derivative by the weight that is being moved
    exponentials: LaneArray  # random numbers of mean 1, which are used in turn
    n_drawn: Integers  # (1,): of those
    least_modulus: float
    offset: float


class _Walk(NamedTuple):
    """What one move hands to the next."""

    value: Lanes
    best_value: Lanes
    temperature: Lanes
    total_change: Lanes  # the sum of |change of the objective| over the moves of this pass
    n_moves: Lanes


@inner
def _decide(
    search: _Search, walk: _Walk, weight: Lanes, value: Lanes, first: int, index: int, end: int
) -> tuple[_Walk, Lanes]:
    """Set x[index] to this weight, which gives this value, in the lanes that accept the move.

    Its beam is x[first:end]. Returns those lanes too.
    """
    power = abs2(weight)
    least_power = search.least_modulus**2 * (1 - _RANGE_SLACK) - search.offset  # 0 may be off
    is_allowed = (power < 1 + _RANGE_SLACK) & (power > least_power)
    search.n_drawn[0] += 1
    exponential = search.exponentials[search.n_drawn[0] % len(search.exponentials)]
    accepts = is_allowed & (value > walk.value * (1 + _LEAST_GAIN) - walk.temperature * exponential)
    search.x[index] = where(accepts, weight, search.x[index])
    is_best = accepts & (value > walk.best_value * (1 + _LEAST_GAIN))
    if any_lane(is_best):
        for other in range(first, end):
            search.best[other] = where(is_best, search.x[other], search.best[other])
    change = maximum(value - walk.value, walk.value - value)
    return _Walk(
        where(accepts, value, walk.value),
        where(is_best, value, walk.best_value),
        walk.temperature,
        walk.total_change + where(is_allowed, change, 0.0),
        walk.n_moves + where(is_allowed, 1.0, 0.0),
    ), accepts


@inner
def _transmit_pass(
    spec: Spec,
    H: Complex,
    i: int,
    moves: Complex,
    search: _Search,
    walk: _Walk,
    work: Work,
    rx: CombinerWork | None,
) -> _Walk:
    """Over beam i, which must be the last of its block if the beams are orthonormalised."""
    (n_subcarriers, _, n_rx, length), x = H.shape, search.x
    A, C, column, d_column = work.tx.A, work.tx.C, search.column, search.d_column
    block, first, along = i // spec.tx.chains_per_block, i * length, work.tx.r_factor[i]
    others = range(block * spec.tx.chains_per_block, i) if spec.tx.orthonormalize else range(0)
    energy, inverse_norm, streams = splat(0.0), work.tx.inverse_norm[i], x[len(work.tx.moduli) :]
    for p in range(length):
        energy += abs2(x[first + p])
    for f in range(n_subcarriers):
        for k in range(n_rx):
            column[f, k] = where(inverse_norm > 0.0, C[f, k, i] / inverse_norm, 0.0)

    for p in range(length):
        for f in range(n_subcarriers):
            for k in range(n_rx):
                total = splat(H[f, block, k, p])
                for j in others:
                    total -= C[f, k, j] * conj(A[j, p])
                d_column[f, k] = total
        for move in moves:
            present = x[first + p]
            weight = present * move + search.offset
            change = weight - present
            new_energy = remaining = energy + abs2(weight) - abs2(present)
            if spec.tx.orthonormalize:
                for j in others:
                    remaining -= abs2(along[j] + conj(A[j, p]) * change)
                inverse_norm = where(remaining > 1e-9 * new_energy, 1.0 / sqrt(remaining), 0.0)
            for f in range(n_subcarriers):
                for k in range(n_rx):
                    C[f, k, i] = (column[f, k] + d_column[f, k] * change) * inverse_norm
            A[i, p] = weight * spec.tx.scale  # only the form DOWNLINK reads it
            if rx is None and spec.form != LinkForm.DOWNLINK:  # passing all of work takes time
                value = link_objective(spec, C, streams, work.link, False, C, streams)
            else:
                value = evaluate(spec, x, work, rx, False, x)
            walk, accepts = _decide(search, walk, weight, value, first, first + p, first + length)
            if any_lane(accepts):
                energy, change = where(accepts, new_energy, energy), where(accepts, change, 0.0)
                for j in others:
                    along[j] += conj(A[j, p]) * change
                for f in range(n_subcarriers):
                    for k in range(n_rx):
                        column[f, k] += d_column[f, k] * change
        A[i, p] = x[first + p] * spec.tx.scale
    return walk


@inner
def _delayed_pass(
    spec: Spec,
    H: Complex,
    i: int,
    moves: Complex,
    search: _Search,
    walk: _Walk,
    work: Work,
    rx: CombinerWork | None,
    lines: DelayWork,
) -> _Walk:
    """Over beam i of a network with delay lines, whose delays stay as they are."""
    x, length = search.x, H.shape[3]
    first = i * length
    for p in range(length):
        for move in moves:
            weight = x[first + p] * move
            change = weight - x[first + p]
            change_weight(spec.tx, H, i, p, change, work.tx.A, lines)
            orthonormalize(spec.tx, lines, work.tx.C)
            value = evaluate(spec, x, work, rx, False, x)
            walk, accepts = _decide(search, walk, weight, value, first, first + p, first + length)
            change_weight(spec.tx, H, i, p, where(accepts, 0.0, 0.0 - change), work.tx.A, lines)
    return walk


@inner
def _receive_pass(
    spec: Spec,
    first: int,
    end: int,
    moves: Complex,
    search: _Search,
    walk: _Walk,
    work: Work,
    rx: CombinerWork | None,
) -> _Walk:
    """Over the receive beam x[first:end]. These are short, so each move is evaluated afresh."""
    x = search.x
    for index in range(first, end):
        for move in moves:
            present = x[index]
            x[index] = weight = present * move + search.offset
            value = evaluate(spec, x, work, rx, False, x)
            x[index] = present
            walk, _ = _decide(search, walk, weight, value, first, index, end)
    return walk


@inner
def _turn(
    spec: Spec,
    H: Complex,
    first: int,
    end: int,
    moves: Complex,
    temperatures: Real,
    search: _Search,
    work: Work,
    rx: CombinerWork | None,
    lines: DelayWork | None,
) -> Lanes:
    """The passes of the beam x[first:end]. Returns its gain.

    Each temperature is a multiple of the mean change that the moves of the pass before have made.
    """
    x, zero = search.x, splat(0.0)
    transmitter_forward(spec.tx, H, x, work.tx, lines)
    before = evaluate(spec, x, work, rx, False, x)
    walk = _Walk(before, before, zero, zero, zero)
    for index in range(first, end):
        search.best[index] = x[index]
    for number in range(len(temperatures)):
        temperature = temperatures[number] * walk.total_change / maximum(walk.n_moves, 1.0)
        walk = _Walk(walk.value, walk.best_value, temperature, zero, zero)
        if first >= len(work.tx.moduli):
            walk = _receive_pass(spec, first, end, moves, search, walk, work, rx)
            continue
        i = first // (end - first)
        if number > 0:
            transmitter_forward(spec.tx, H, x, work.tx, lines)
        if lines is None:
            walk = _transmit_pass(spec, H, i, moves, search, walk, work, rx)
        else:
            walk = _delayed_pass(spec, H, i, moves, search, walk, work, rx, lines)
    for index in range(first, end):
        x[index] = search.best[index]
    return walk.best_value - before


@inner
def _rewind(search: _Search) -> None:
    """Every channel gets the same random numbers.

    This is a function because Numba drops the assignment if it stands in ``improve_weights``.
    """
    search.n_drawn[0] = 0


@inner
def _first_beam_to_the_end(x: LaneArray, n_beams: int, length: int) -> None:
    for index in range((n_beams - 1) * length):
        x[index], x[index + length] = x[index + length], x[index]


@kernel("points")
def improve_weights(
    spec: Spec,
    rx_network: NetworkSpec | None,
    delays: DelaySpec | None,
    H: Complex,
    user_weights: Real,
    user_scales: Real,
    points: Complex,
    moves: Complex,
    temperatures: Real,
    exponentials: Real,
    sweeps: Sweeps,
) -> None:
    """Improve the points (channel, start, variable) in place. The rest is as for ``ascend``.

    Args:
        moves: (stage, move), from coarse to fine. Each stage sweeps until it gains too little.
        temperatures: (pass,), beginning with 0. The last stage's first sweep makes all these
            passes in each turn; all other sweeps make the first alone.
        exponentials: (WIDTH, any number).
    """
    (n_channels, n_starts, n_variables), (_, n_subcarriers, _, n_rx, length) = points.shape, H.shape
    work = new_work(spec, rx_network, n_subcarriers, n_rx)
    rx = new_combiner_work(spec, rx_network, n_subcarriers)
    n_delays = 0 if delays is None else spec.tx.n_chains * delays.n_lines
    variables = complex_zeros((n_variables,))
    lines = new_delay_work(delays, spec.tx, n_subcarriers, n_rx, variables, variables)
    search = _Search(
        variables[n_delays:],
        complex_zeros((n_variables,)),
        complex_zeros((n_subcarriers, n_rx)),
        complex_zeros((n_subcarriers, n_rx)),
        real_zeros((exponentials.shape[1],)),
        np.zeros(1, np.int64),
        sweeps.least_modulus,
        sweeps.offset,
    )
    for lane in range(WIDTH):
        load_lane(search.exponentials, lane, exponentials[lane])
    # Where each beam lies in x, in the order of their turns. Receive beams have fewer settings, so
    # they go first, and the transmit beams then adapt to them.
    n_tx_weights, n_rf = spec.tx.n_chains * length, spec.tx.n_chains
    # A move is cheap only for the last beam of a block. So the beams of a fully connected array
    # rotate through the last place, and a whole sweep restores their order.
    takes_last_place = spec.tx.orthonormalize and spec.tx.chains_per_block > 1 and n_delays == 0
    firsts = [(n_rf - 1 if takes_last_place else i) * length for i in range(n_rf)]
    beams = [(first, first + length) for first in firsts]
    if rx_network is not None:
        for m in range(rx_network.n_chains):
            first = n_tx_weights + m * rx_network.beam_length
            beams.insert(m, (first, first + rx_network.beam_length))

    second = clock()
    for channel in range(n_channels):
        set_users(work.link, user_weights[channel], user_scales[channel])
        _rewind(search)
        for first_start in range(0, n_starts, WIDTH):
            n_lanes = min(WIDTH, n_starts - first_start)
            for lane in range(WIDTH):
                load_lane(variables, lane, points[channel, first_start + lane % n_lanes])
            for stage in range(len(moves)):
                for sweep in range(sweeps.max_sweeps):
                    is_annealed = stage == len(moves) - 1 and sweep == 0
                    passes = temperatures if is_annealed else temperatures[:1]
                    sweep_gain = splat(0.0)
                    for first, end in beams:
                        second = heed_interrupts(second)
                        if takes_last_place and first < n_tx_weights:
                            _first_beam_to_the_end(search.x, n_rf, length)
                        sweep_gain += _turn(
                            spec,
                            H[channel],
                            first,
                            end,
                            moves[stage],
                            passes,
                            search,
                            work,
                            rx,
                            lines,
                        )
                    if not any_lane(sweep_gain > sweeps.least_gain):
                        break
            for lane in range(n_lanes):
                save_lane(variables, lane, points[channel, first_start + lane])
