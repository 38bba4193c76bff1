"""Choosing the RF chain of each antenna, for dynamic subarrays, by simulated annealing.

A move takes one antenna to a chain, with the phase that the gradient favours there. The stream
variables stay fixed. No two beams share an antenna, so column i of C is H a_i / |a_i|, and keeping
H a_i and |a_i|^2 up to date makes a move cost the same for any number of antennas.
``discrete.py`` explains the temperatures.
"""

from typing import NamedTuple

from hbf_algorithms.base.arrays import Complex, Real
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
    real_product,
    splat,
    sqrt,
    where,
)
from hbf_algorithms.kernels.search.combiners import CombinerWork, new_combiner_work
from hbf_algorithms.kernels.search.evaluate import Work, evaluate, new_work
from hbf_algorithms.kernels.search.link import set_users
from hbf_algorithms.kernels.search.spec import NetworkSpec, Spec

_LEAST_ENERGY = 1e-9  # of a beam: no move may take its last antenna


class _State(NamedTuple):
    x: LaneArray
    dx: LaneArray
    best: LaneArray  # like x
    S: LaneArray  # (f, k, i): H a_i
    energies: LaneArray  # (i,): |a_i|^2
    phases: LaneArray  # (i,): that suit the antenna whose turn it is, on each chain
    exponentials: LaneArray


@inner
def _set_row(H: Complex, p: int, chain: int, weight: Lanes, state: _State, C: LaneArray) -> Lanes:
    """Fill C as if antenna p had this weight on this chain. Returns the least energy of a beam."""
    (n_subcarriers, _, n_rx, length), least = H.shape, splat(1e300)
    for i in range(len(state.energies)):
        present, new = state.x[i * length + p], weight if i == chain else splat(0j)
        energy = state.energies[i] + abs2(new) - abs2(present)
        least = where(energy < least, energy, least)
        inverse_norm = 1.0 / sqrt(maximum(energy, _LEAST_ENERGY))
        for f in range(n_subcarriers):
            for k in range(n_rx):
                C[f, k, i] = (state.S[f, k, i] + H[f, 0, k, p] * (new - present)) * inverse_norm
    return least


@inner
def _move(H: Complex, p: int, chain: int, weight: Lanes, accepts: Lanes, state: _State) -> None:
    n_subcarriers, _, n_rx, length = H.shape
    for i in range(len(state.energies)):
        present = state.x[i * length + p]
        new = where(accepts, weight if i == chain else splat(0j), present)
        state.x[i * length + p] = new
        state.energies[i] += abs2(new) - abs2(present)
        for f in range(n_subcarriers):
            for k in range(n_rx):
                state.S[f, k, i] += H[f, 0, k, p] * (new - present)


@inner
def _sum_beams(H: Complex, state: _State) -> None:
    n_subcarriers, _, n_rx, length = H.shape
    for i in range(len(state.energies)):
        state.energies[i] = splat(0.0)
        for p in range(length):
            state.energies[i] += abs2(state.x[i * length + p])
        for f in range(n_subcarriers):
            for k in range(n_rx):
                total = splat(0j)
                for p in range(length):
                    total += H[f, 0, k, p] * state.x[i * length + p]
                state.S[f, k, i] = total


@inner
def _favoured_phases(
    spec: Spec,
    H: Complex,
    p: int,
    settings: Complex,
    state: _State,
    work: Work,
    rx: CombinerWork | None,
) -> Lanes:
    """Fill state.phases for antenna p with the settings nearest to H^H dC. Returns the value."""
    C, (n_subcarriers, _, n_rx, _) = work.tx.C, H.shape
    for i in range(len(state.energies)):
        inverse_norm = 1.0 / sqrt(maximum(state.energies[i], _LEAST_ENERGY))
        for f in range(n_subcarriers):
            for k in range(n_rx):
                C[f, k, i] = state.S[f, k, i] * inverse_norm
    value = evaluate(spec, state.x, work, rx, True, state.dx)
    for i in range(len(state.energies)):
        gradient, most = splat(0j), splat(-1.0)
        for f in range(n_subcarriers):
            for k in range(n_rx):
                gradient += conj(H[f, 0, k, p]) * work.tx.dC[f, k, i]
        for setting in settings:
            gain = real_product(splat(setting), gradient)
            state.phases[i] = where(gain > most, splat(setting), state.phases[i])
            most = maximum(gain, most)
    return value


@inner
def _keep_if_best(value: Lanes, best_value: Lanes, state: _State) -> Lanes:
    is_best = value > best_value
    if any_lane(is_best):
        for index in range(len(state.x)):
            state.best[index] = where(is_best, state.x[index], state.best[index])
    return maximum(value, best_value)


@kernel("points")
def improve_wiring(
    spec: Spec,
    rx_network: NetworkSpec | None,
    H: Complex,
    user_weights: Real,
    user_scales: Real,
    points: Complex,
    settings: Complex,
    temperatures: Real,
    exponentials: Real,
) -> None:
    """Improve the points (channel, start, variable) in place. The rest is as for ``ascend``.

    Args:
        settings: The phases that a moved weight may take. It keeps its modulus.
        temperatures: (pass,), beginning with 0.
        exponentials: (WIDTH, any number).
    """
    (n_channels, n_starts, n_variables), (_, n_subcarriers, _, n_rx, length) = points.shape, H.shape
    work, n_chains = new_work(spec, rx_network, n_subcarriers, n_rx), spec.tx.n_chains
    rx = new_combiner_work(spec, rx_network, n_subcarriers)
    state = _State(
        complex_zeros((n_variables,)),
        complex_zeros((n_variables,)),
        complex_zeros((n_variables,)),
        complex_zeros((n_subcarriers, n_rx, n_chains)),
        real_zeros((n_chains,)),
        complex_zeros((n_chains,)),
        real_zeros((exponentials.shape[1],)),
    )
    for lane in range(WIDTH):
        load_lane(state.exponentials, lane, exponentials[lane])
    second = clock()
    for channel in range(n_channels):
        set_users(work.link, user_weights[channel], user_scales[channel])
        n_drawn = 0
        for first_start in range(0, n_starts, WIDTH):
            n_lanes = min(WIDTH, n_starts - first_start)
            for lane in range(WIDTH):
                load_lane(state.x, lane, points[channel, first_start + lane % n_lanes])
            _sum_beams(H[channel], state)
            best_value, mean_change = splat(-1.0), splat(0.0)
            for temperature in temperatures:
                total_change, second = splat(0.0), heed_interrupts(second)
                for p in range(length):
                    value = _favoured_phases(spec, H[channel], p, settings, state, work, rx)
                    best_value, power = _keep_if_best(value, best_value, state), splat(0.0)
                    for i in range(n_chains):
                        power += abs2(state.x[i * length + p])
                    for i in range(n_chains):
                        weight = state.phases[i] * sqrt(power)
                        least = _set_row(H[channel], p, i, weight, state, work.tx.C)
                        gain = evaluate(spec, state.x, work, rx, False, state.dx) - value
                        n_drawn = (n_drawn + 1) % len(state.exponentials)
                        slack = temperature * mean_change * state.exponentials[n_drawn]
                        accepts = (least > _LEAST_ENERGY) & (gain + slack > 0.0)
                        total_change += maximum(gain, 0.0 - gain)
                        if any_lane(accepts):
                            _move(H[channel], p, i, weight, accepts, state)
                            value = where(accepts, value + gain, value)
                    best_value = _keep_if_best(value, best_value, state)
                mean_change = total_change / (length * n_chains)
            for lane in range(n_lanes):
                save_lane(state.best, lane, points[channel, first_start + lane])
