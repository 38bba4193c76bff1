"""The array responses that an estimator looks for."""

import itertools
import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hbf_algorithms.base.arrays import Complex, Real
from hbf_algorithms.channels._antennas import phasor

_OVERSAMPLING = 4


@dataclass(frozen=True)
class Geometry:
    """A direction is the turns of phase from one element to the next, along each axis.

    Groups of elements, such as polarisations, share a path's direction and have a gain each.
    """

    shape: tuple[int, ...]  # groups, rows, columns
    stretches: tuple[float, ...]  # of those turns at each wavelength
    spacing: float

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def n_groups(self) -> int:
        return self.shape[0]

    @property
    def lengths(self) -> list[int]:
        """Of the axes along which a direction shows."""
        return [length for length in self.shape[1:] if length > 1] or [1]

    @cached_property
    def positions(self) -> Real:
        """(axis, element of a group), from the centre."""
        places = np.indices(self.lengths).reshape(len(self.lengths), -1)
        return np.asarray(places - places.mean(axis=1, keepdims=True))

    @cached_property
    def grid(self) -> Real:
        """(direction, axis). Under squint, directions a whole turn apart no longer look alike."""
        span = max(2 * self.spacing, 1) if len(self.stretches) > 1 else 1
        axes = [
            np.linspace(-span / 2, span / 2, math.ceil(_OVERSAMPLING * n * span), endpoint=False)
            for n in self.lengths
        ]
        return np.array(list(itertools.product(*axes)))

    def responses(self, directions: Real) -> Complex:
        """(..., wavelength, element of a group, path) for directions (..., path, axis)."""
        turns = sum(
            places[:, None] * directions[..., None, None, :, axis]
            for axis, places in enumerate(self.positions)
        )
        return phasor(np.array(self.stretches)[:, None, None] * turns)

    def slopes(self, responses: Complex) -> Complex:
        """Their derivatives, (..., wavelength, element, axis and path)."""
        factors = (
            2j * np.pi * np.array(self.stretches)[:, None, None, None] * self.positions.T[..., None]
        )
        slopes: Complex = np.multiply(responses[..., None, :], factors)
        return slopes.reshape(*responses.shape[:-1], -1)

    def through(self, S: Complex, responses: Complex) -> Complex:
        """(problem, wavelength, measurement, group and column); S has a row for each problem."""
        by_group = S.reshape(len(S), 1, -1, self.size // self.n_groups)
        return (by_group @ responses).reshape(len(S), len(self.stretches), S.shape[1], -1)
