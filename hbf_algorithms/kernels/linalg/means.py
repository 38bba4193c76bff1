"""A smooth stand-in for the largest of some values."""

from hbf_algorithms.kernels.runtime.compiler import inner
from hbf_algorithms.kernels.runtime.lanes import LaneArray, Lanes, maximum, splat, sqrt, where


@inner
def power_mean(values: LaneArray, log2_p: int) -> Lanes:
    """(mean v^p)^(1/p) with p = 2^log2_p, for v >= 0. Each v becomes its share of the sum.

    That share is also the derivative of the mean's logarithm by that of the value.
    """
    top, total = splat(1e-200), splat(1e-200)
    for index in range(len(values)):
        top = maximum(values[index], top)
    for index in range(len(values)):
        term = values[index] / top
        for _ in range(log2_p):
            term = where(term > 1e-30, term * term, 0.0)
        values[index] = term
        total += term
    for index in range(len(values)):
        values[index] /= total
    total /= len(values)
    for _ in range(log2_p):
        total = sqrt(total)
    return top * total
