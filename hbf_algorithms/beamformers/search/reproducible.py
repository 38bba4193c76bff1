"""Rounding that keeps floating-point differences from choosing the local optimum.

An ascent magnifies a change in the last bit until it ends at another optimum. The kernels give
equal bits for equal input on every processor. So their input is rounded to a grid far above the
differences between processors, or between scalings of H. This has nothing to do with the hardware's
quantisation.
"""

from enum import IntEnum

import numpy as np

from hbf_algorithms.base.arrays import Complex, Real

_GRID = 2.0**-16  # of the noise's amplitude; what is rounded away costs some 1e-10 bit/s/Hz
_LEAST_SIZE = 16  # so that a faint channel keeps 20 bits too
_OFF_POWER_OF_TWO = 1.01  # round numbers must not lie on the boundary between two exponents


class Draw(IntEnum):
    """Each use of random numbers has a stream of its own, so that no use shifts another's."""

    STREAMS = 2
    SUBSETS = 5
    PARTNERS = 6
    TARGETS = 7
    ORDERS = 8
    SPARE_BEAMS = 9
    ZERO_BEAMS = 11
    RECEIVE_MIXTURES = 12
    DIRECTIONS = 14
    RECEIVERS = 15
    ANNEALING = 17
    DELAY_MIXTURES = 18
    DELAY_USERS = 19


def reproducible(values: Complex, step: Real | float = 2.0**-24) -> Complex:
    """Round to multiples of a power of two, which may be one for each channel."""
    steps = np.reshape(step, (-1,) + (1,) * values.ndim)
    parts = np.ascontiguousarray(values)[..., None].view(float) * (1 / steps)
    np.rint(parts, out=parts)
    parts *= steps
    parts += 0.0  # never -0.0, whose angle differs
    rounded: Complex = parts.view(complex)[..., 0]
    return rounded


def power_of_two_above(values: Real) -> Real:
    return np.asarray(np.ldexp(1.0, np.frexp(values * _OFF_POWER_OF_TWO)[1]))


def kernel_input(H_blocks: Complex, x: Complex, weakest_user: Real) -> tuple[Complex, Complex]:
    """The channels H_blocks and the variables x, rounded.

    ``weakest_user`` (channel,) is the amplitude of the faintest user that must keep its digits,
    relative to the strongest.
    """
    size = power_of_two_above(np.abs(H_blocks).max(axis=(1, 2, 3, 4)))
    return (
        reproducible(H_blocks, _GRID * np.minimum(size * weakest_user / _LEAST_SIZE, 1)),
        reproducible(x, _GRID / np.maximum(size, _LEAST_SIZE)),
    )
