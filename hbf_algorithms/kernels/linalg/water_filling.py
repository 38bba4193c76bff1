"""Water-filling, for the closed forms, the search and the bounds alike.

For parallel channels with power gains g_i and noise of power 1, the powers

    p_i = max(mu - 1 / g_i, 0),   with the water level mu such that sum p_i = budget,

maximise sum log(1 + p_i g_i) (Telatar, Eur. Trans. Telecommun., 1999).
"""

from typing import NamedTuple

from hbf_algorithms.base.arrays import Real
from hbf_algorithms.kernels.runtime.compiler import inner, kernel
from hbf_algorithms.kernels.runtime.lane_arrays import load_lane, real_zeros, save_lane
from hbf_algorithms.kernels.runtime.lanes import (
    WIDTH,
    LaneArray,
    Lanes,
    any_lane,
    maximum,
    minimum,
    splat,
    where,
)

_TINY = 1e-200


class Level(NamedTuple):
    """The level mu in two parts. At a very low SNR, their sum has lost the digits of the second."""

    least_inverse_gain: Lanes
    greatest_power: Lanes


@inner
def _excess(gain: Lanes, least_inverse_gain: Lanes) -> Lanes:
    return 1.0 / (gain + _TINY) - least_inverse_gain


@inner
def find_level(gains: LaneArray, budget: float) -> Level:
    """For gains in any order. Each round drops the channels that got no power in the last one."""
    strongest = splat(0.0)
    for gain in gains:
        strongest = maximum(gain, strongest)
    least_inverse_gain, depth = 1.0 / (strongest + _TINY), splat(budget)
    while True:
        total, n_active = splat(budget), splat(0.0)
        for gain in gains:
            excess = _excess(gain, least_inverse_gain)
            total += where(excess < depth, excess, 0.0)
            n_active += where(excess < depth, 1.0, 0.0)
        if not any_lane(total / n_active < depth):
            return Level(least_inverse_gain, depth)
        depth = minimum(total / n_active, depth)


@inner
def power_for(gain: Lanes, level: Level) -> Lanes:
    """p_i."""
    return maximum(level.greatest_power - _excess(gain, level.least_inverse_gain), 0.0)


@inner
def water_level(gains: LaneArray) -> Lanes:
    """mu, for a budget of 1."""
    level = find_level(gains, 1.0)
    return level.least_inverse_gain + level.greatest_power


@kernel("powers")
def water_filled_powers(gains: Real, budget: float, powers: Real) -> None:
    """Both arrays are (problem, i). Each lane has a problem."""
    values = real_zeros((gains.shape[1],))
    for first in range(0, len(gains), WIDTH):
        used = min(WIDTH, len(gains) - first)
        for lane in range(used):
            load_lane(values, lane, gains[first + lane])
        level = find_level(values, budget)
        for i in range(len(values)):
            values[i] = power_for(values[i], level)
        for lane in range(used):
            save_lane(values, lane, powers[first + lane])
