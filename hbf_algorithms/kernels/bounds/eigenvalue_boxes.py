"""Looking for a good certificate for a box of eigenvalues; ``box_proofs.py`` judges it."""

import math

from hbf_algorithms.base.arrays import Real
from hbf_algorithms.kernels.bounds.box_proofs import Box, eigenvalue_bound, within_cuts
from hbf_algorithms.kernels.linalg.water_filling import water_level
from hbf_algorithms.kernels.runtime.compiler import inner
from hbf_algorithms.kernels.runtime.lanes import (
    LaneArray,
    Lanes,
    log2,
    maximum,
    minimum,
    splat,
    where,
)

_TINY = 1e-200


@inner
def judge_eigenvalues(
    cuts: Real, box: Box, point: LaneArray, widths: LaneArray
) -> tuple[Lanes, Lanes]:
    """The box's bound, and the capacity at a point within the cuts. ``widths`` ranks its sides."""
    is_left, (lo, hi), n = within_cuts(box, cuts), box, len(point)
    step = splat(1.0)  # along the diagonal, as far as the cuts allow
    for cut in cuts:
        room, length = splat(1.0), splat(_TINY)
        for j in range(n):
            room, length = room - cut[j] * lo[j], length + cut[j] * (hi[j] - lo[j])
        step = minimum(maximum(room, 0.0) / length, step)
    for j in range(n):
        point[j] = lo[j] + step * (hi[j] - lo[j])
    level, value, slope = water_level(point), splat(0.0), splat(1e-12)
    for j in range(n):
        one_plus_snr = maximum(point[j] * level, 1.0)
        value, slope = value + log2(one_plus_snr) * math.log(2), slope + (1.0 - 1.0 / one_plus_snr)
        widths[j] = where(hi[j] * level > 1.0, (hi[j] * level + 1.0) / (lo[j] * level + 1.0), 0.0)
    bound = eigenvalue_bound(box, cuts[0], 1.0 / water_level(hi), splat(1e-15))
    for cut in cuts:
        used = splat(1e-15)
        for j in range(n):
            used += cut[j] * point[j]
        bound = minimum(eigenvalue_bound(box, cut, 1.0 / level, slope / used), bound)
    return where(is_left, bound, 0.0), where(is_left, value, 0.0)
