"""Statement 3 of docs/validation/bounds.md: boxes of uplink powers, each with its certificate."""

import numpy as np

from hbf_algorithms.base.arrays import Complex, Real, hermitian, unit
from hbf_algorithms.bounds.facts import TOLERANCE, subarrays
from hbf_algorithms.kernels.bounds.box_proofs import Wiring
from hbf_algorithms.kernels.bounds.covering import cover

# Boxes, and the most steps of the solver in each.
_EFFORT = {
    Wiring(full=True, phase_only=False): (2500, 12),
    Wiring(full=True, phase_only=True): (1000, 20),
    Wiring(full=False, phase_only=True): (2500, 10),
    Wiring(full=False, phase_only=False): (10000, 0),
}
_MOST_ENTRIES = 2**23  # that the boxes of a channel hand on


def sum_rate(H: Complex, n_blocks: int, wiring: Wiring, effort: float, known: Real) -> Real:
    """``known`` is a bound to improve on."""
    G = subarrays(H, n_blocks, wiring.phase_only)
    if not wiring.full:
        first = np.ones((*G.shape[:2], G.shape[3], 1), complex)
    elif wiring.phase_only:
        first = unit(hermitian(G)) / G.shape[3] ** 0.5
    else:
        first = np.tile(unit(np.eye(G.shape[3], dtype=complex), None), (*G.shape[:2], 1, 1))
    boxes, steps = _EFFORT[wiring]
    most, bounds = min(int(boxes * effort), _MOST_ENTRIES // first[0].size), known.copy()
    tops = np.ones(H.shape[:2])
    cover(
        None, wiring, G, first, int(steps * effort**0.5), tops, TOLERANCE, most, bounds, tops.copy()
    )
    return bounds
