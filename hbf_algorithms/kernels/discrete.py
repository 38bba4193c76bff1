"""Coordinate ascent of the objective over the settings that the analog hardware offers."""

from hbf_algorithms._arrays import Complex
from hbf_algorithms.kernels.compiler import inner, kernel
from hbf_algorithms.kernels.lane_arrays import complex_zeros, load_lane, save_lane
from hbf_algorithms.kernels.lanes import WIDTH, LaneArray, Lanes, abs2, any_lane, in_lane, where
from hbf_algorithms.kernels.objective import Model, Work, loaded_rate, new_work, steer

_MAX_SWEEPS = 20
_LEAST_GAIN = 1e-7  # relative
_SLACK = 1e-9  # for rounding at the ends of the attenuators' range


@inner
def _sweep(
    model: Model, R: Complex, x: LaneArray, work: Work, moves: Complex, weakest: float
) -> tuple[Lanes, bool]:
    """Try each move on each weight; keep those that pay. Returns the rate and whether any did."""
    size = R.shape[3]
    Y = x[model.n_rf * size :]
    steer(model, R, x, work, 0, model.n_rf)
    rate, moved = loaded_rate(model, Y, work, False, Y), False
    for i in range(model.n_rf):
        last = model.n_rf if model.connected else i + 1
        for index in range(i * size, (i + 1) * size):
            for move in moves:
                present = x[index]
                x[index] = present * move
                steer(model, R, x, work, i, last)
                tried = loaded_rate(model, Y, work, False, Y)
                power = abs2(x[index])
                better = tried > rate * (1 + _LEAST_GAIN)
                better &= (power < 1 + _SLACK) & (power > weakest**2 * (1 - _SLACK))
                x[index], rate = where(better, x[index], present), where(better, tried, rate)
                moved |= any_lane(better)
        steer(model, R, x, work, i, last)
    return rate, moved


@kernel("best")
def refine(
    model: Model, R: Complex, starts: Complex, moves: Complex, weakest: float, best: Complex
) -> None:
    """For each channel, improve WIDTH starts (channel, lane, variable) and keep the best.

    A move multiplies one weight, whose modulus must stay between weakest and 1. Each row of moves
    is tried until it brings no more, then the next. The loading is left as it is.
    """
    work = new_work(model, R.shape[1], R.shape[3], R.shape[4])
    x = complex_zeros((starts.shape[2],))
    for channel in range(len(R)):
        for lane in range(WIDTH):
            load_lane(x, lane, starts[channel, lane])
        winner = 0
        for stage in range(len(moves)):
            for _ in range(_MAX_SWEEPS):
                rate, moved = _sweep(model, R[channel], x, work, moves[stage], weakest)
                for lane in range(WIDTH):
                    if in_lane(rate, lane) > in_lane(rate, winner):
                        winner = lane
                if not moved:
                    break
        save_lane(x, winner, best[channel])
