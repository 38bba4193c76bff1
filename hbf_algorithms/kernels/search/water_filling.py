"""One user's capacity for so many streams, and its gradient.

With C = U S Z^H, the powers are water-filled over the strongest modes, and since they are optimal,
the gradient can hold them fixed.
"""

import math

from hbf_algorithms.kernels.linalg.jacobi import decompose
from hbf_algorithms.kernels.runtime.compiler import inner
from hbf_algorithms.kernels.runtime.lanes import (
    LaneArray,
    Lanes,
    any_lane,
    conj,
    log2,
    maximum,
    minimum,
    splat,
    where,
)
from hbf_algorithms.kernels.search.spec import Steering

_TINY = 1e-200


@inner
def _water_level(gains: LaneArray, n_streams: int, lowest: Lanes) -> Lanes:
    """Above the lowest floor, so that it keeps its digits. It falls as dry modes drop out."""
    level = splat(1.0) * len(gains)
    while True:
        filled, wet = splat(1.0) * len(gains), splat(0.0)
        for f in range(len(gains)):
            for s in range(n_streams):
                floor = 1.0 / (gains[f, s] + _TINY) - lowest
                filled += where(floor < level, floor, 0.0)
                wet += where(floor < level, 1.0, 0.0)
        if not any_lane(filled / wet < level):
            return level
        level = minimum(filled / wet, level)


@inner
def water_filled_rate(n_streams: int, work: Steering, Uh: LaneArray, gains: LaneArray) -> Lanes:
    """The mean capacity of work.C, which is overwritten, and work.dC."""
    rows, dC = work.C, work.dC
    strongest = splat(0.0)
    for f in range(len(rows)):
        decompose(rows[f], Uh[f], gains[f])
        strongest = maximum(gains[f, 0], strongest)
    lowest = 1.0 / (strongest + _TINY)
    level, rate = _water_level(gains, n_streams, lowest), splat(0.0)
    for f in range(len(rows)):
        for s in range(n_streams):
            power = maximum(level - (1.0 / (gains[f, s] + _TINY) - lowest), 0.0)
            rate += log2(1.0 + power * gains[f, s])
            weight = power / (1.0 + power * gains[f, s]) * (2 / math.log(2) / len(rows))
            for i in range(rows.shape[1]):
                pull = conj(Uh[f, s, i]) * weight
                for m in range(rows.shape[2]):
                    dC[f, i, m] = dC[f, i, m] + pull * rows[f, s, m] if s else pull * rows[f, s, m]
    return rate / len(rows)
