"""What any solution must be before it is sent: not silent, and within the power limit."""

from dataclasses import replace

import numpy as np

from hbf_algorithms.base.arrays import Complex, Real, abs2
from hbf_algorithms.system.description import System
from hbf_algorithms.system.problem import Solution, Status, delayed_precoder

_SLACK = 1e-6  # an excess up to here is rounding: it is scaled away, but not marked


def antenna_loads(
    system: System, analog: Complex | None, digital: Complex, delays: Real | None = None
) -> Real:
    """(channel, antenna): each one's mean power over the band, times their number."""
    if analog is not None and delays is not None:
        digital, analog = delayed_precoder(system, analog, digital, delays), None
    if analog is not None and system.architecture.has_subarrays:
        chains = abs2(digital).sum(axis=3).mean(axis=1)
        powers: Real = (abs2(analog) * chains[..., None]).reshape(len(analog), -1)
    else:
        powers = (
            abs2(digital if analog is None else analog[:, None] @ digital).sum(axis=3).mean(axis=1)
        )
    return powers * system.n_tx


def on_air(system: System, solution: Solution) -> Solution:
    """Where a channel offers no direction, any will do: use even weights, so the power is 1."""
    analog, digital, status = solution.analog, solution.digital, solution.status
    if analog is not None and not system.is_dynamic:  # where a chain may have no antenna
        beams = analog if system.architecture.has_subarrays else analog.swapaxes(1, 2)
        if not _has_no_zero(beams[..., 0]):  # a quick look first: the full one reads every weight
            beams[~beams.any(axis=-1)] = 1 / np.sqrt(beams.shape[-1])
    if _has_no_zero(digital[:, 0, 0, 0]) and not system.is_per_antenna:
        return solution
    silent = ~digital.any(axis=(1, 2, 3))
    digital[silent, :, 0, 0] = 1
    if system.is_per_antenna:
        peak = np.maximum(antenna_loads(system, analog, digital, solution.delays).max(axis=1), 1)
        digital /= np.sqrt(peak)[:, None, None, None]
        status = np.where(peak > 1 + _SLACK, Status.SCALED_TO_FIT, status)
    return replace(solution, status=np.where(silent, Status.DEGENERATE_CHANNEL, status))


def _has_no_zero(values: Complex) -> bool:
    return bool(np.count_nonzero(values) == values.size)  # several times quicker than all()
