"""The link form WATER_FILLED: one user's capacity for so many streams, and its gradient.

With the squared singular values g of each subcarrier's C, the strongest modes get the water-filling
powers p, and the capacity is the mean over the band of sum log2(1 + p g). Since these powers are
optimal, the gradient can hold them fixed.
"""

import math

from hbf_algorithms.kernels.linalg.jacobi import decompose
from hbf_algorithms.kernels.linalg.water_filling import find_level, power_for
from hbf_algorithms.kernels.runtime.compiler import inner
from hbf_algorithms.kernels.runtime.lanes import LaneArray, Lanes, conj, log2, splat


@inner
def water_filled_rate(
    n_streams: int,
    C: LaneArray,
    Uh: LaneArray,
    gains: LaneArray,
    with_gradient: bool,
    dC: LaneArray,
) -> Lanes:
    """The capacity of C (f, i, m), and on request dC. C is overwritten.

    Uh (f, i, i) and the gains, flattened from (f, i), are work space.
    """
    n_modes = C.shape[1]
    for f in range(len(C)):
        own = gains[f * n_modes : (f + 1) * n_modes]
        decompose(C[f], Uh[f], own)
        for s in range(n_streams, n_modes):  # no stream is left for these
            own[s] = splat(0.0)
    level, rate = find_level(gains, float(len(C))), splat(0.0)
    for f in range(len(C)):
        for s in range(n_streams):
            gain = gains[f * n_modes + s]
            power = power_for(gain, level)
            rate += log2(1.0 + power * gain)
            if not with_gradient:
                continue
            weight = power / (1.0 + power * gain) * (2 / math.log(2) / len(C))
            for i in range(C.shape[1]):
                factor = conj(Uh[f, s, i]) * weight
                for m in range(C.shape[2]):
                    dC[f, i, m] = dC[f, i, m] + factor * C[f, s, m] if s else factor * C[f, s, m]
    return rate / len(C)
