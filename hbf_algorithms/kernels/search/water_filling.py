"""The link form WATER_FILLED: one user's capacity for so many streams, and its gradient.

With the squared singular values g of each subcarrier's C, the strongest modes get the powers
p = max(level - 1 / g, 0), and the capacity is the mean over the band of sum log2(1 + p g) (Telatar,
1999). Since these powers are optimal, the gradient can hold them fixed.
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

_TINY = 1e-200


@inner
def _water_level(gains: LaneArray, n_streams: int, least_inverse_gain: Lanes) -> Lanes:
    """Counted from the least 1 / g, so that it keeps its digits. It falls as modes drop out."""
    level = splat(1.0) * len(gains)
    while True:
        total, n_active = splat(1.0) * len(gains), splat(0.0)
        for f in range(len(gains)):
            for s in range(n_streams):
                inverse_gain = 1.0 / (gains[f, s] + _TINY) - least_inverse_gain
                total += where(inverse_gain < level, inverse_gain, 0.0)
                n_active += where(inverse_gain < level, 1.0, 0.0)
        if not any_lane(total / n_active < level):
            return level
        level = minimum(total / n_active, level)


@inner
def water_filled_rate(
    n_streams: int,
    C: LaneArray,
    Uh: LaneArray,
    gains: LaneArray,
    with_gradient: bool,
    dC: LaneArray,
) -> Lanes:
    """The capacity of C (f, i, m), and on request dC. C is overwritten."""
    strongest = splat(0.0)
    for f in range(len(C)):
        decompose(C[f], Uh[f], gains[f])
        strongest = maximum(gains[f, 0], strongest)
    least_inverse_gain = 1.0 / (strongest + _TINY)
    level, rate = _water_level(gains, n_streams, least_inverse_gain), splat(0.0)
    for f in range(len(C)):
        for s in range(n_streams):
            power = maximum(level - (1.0 / (gains[f, s] + _TINY) - least_inverse_gain), 0.0)
            rate += log2(1.0 + power * gains[f, s])
            if not with_gradient:
                continue
            weight = power / (1.0 + power * gains[f, s]) * (2 / math.log(2) / len(C))
            for i in range(C.shape[1]):
                factor = conj(Uh[f, s, i]) * weight
                for m in range(C.shape[2]):
                    dC[f, i, m] = dC[f, i, m] + factor * C[f, s, m] if s else factor * C[f, s, m]
    return rate / len(C)
