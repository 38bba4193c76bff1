"""What any solution must be before it is sent: not silent, and within the power limit."""

from dataclasses import replace

import numpy as np

from hbf_algorithms.base.arrays import Complex, Real, abs2
from hbf_algorithms.system.description import System
from hbf_algorithms.system.problem import Solution, Status, hybrid_precoder

_SLACK = 1e-6  # an excess up to here is rounding: it is scaled away, but not marked


def relative_antenna_powers(
    system: System, beams: Complex | None, digital: Complex, delays: Real | None = None
) -> Real:
    """(channel, antenna): each one's mean power over the band, divided by its limit 1 / n_tx."""
    if beams is not None and delays is None and system.architecture.has_subarrays:
        chains = abs2(digital).sum(axis=3).mean(axis=1)
        powers: Real = (abs2(beams) * chains[..., None]).reshape(len(beams), -1)
    else:
        powers = abs2(hybrid_precoder(system, beams, digital, delays)).sum(axis=3).mean(axis=1)
    return powers * system.n_tx


def make_feasible(system: System, solution: Solution) -> Solution:
    """Fill in a beam or a precoder that is zero, and scale down one that overloads an antenna.

    Where a channel offers no direction, any will do: even weights make the power 1.
    """
    beams, digital, status = solution.beams, solution.digital, solution.status
    # A dynamic array may leave a chain unused. Elsewhere, the first weights are a quick test.
    if beams is not None and not system.is_dynamic and not _has_no_zero(beams[..., 0]):
        beams[~beams.any(axis=-1)] = 1 / np.sqrt(beams.shape[-1])
    if _has_no_zero(digital[:, 0, 0, 0]) and not system.is_per_antenna:
        return solution
    silent = ~digital.any(axis=(1, 2, 3))
    digital[silent, :, 0, 0] = 1
    if system.is_per_antenna:
        powers = relative_antenna_powers(system, beams, digital, solution.delays)
        peak = np.maximum(powers.max(axis=1), 1)
        digital /= np.sqrt(peak)[:, None, None, None]
        status = np.where(peak > 1 + _SLACK, Status.SCALED_TO_FIT, status)
    return replace(solution, status=np.where(silent, Status.DEGENERATE_CHANNEL, status))


def _has_no_zero(values: Complex) -> bool:
    return bool(np.count_nonzero(values) == values.size)  # several times quicker than all()
