"""The array responses that an estimator looks for."""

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

    @property
    def span(self) -> float:
        """Of the grid. Under squint, directions a whole turn apart no longer look alike."""
        return max(2 * self.spacing, 1) if len(self.stretches) > 1 else 1

    @property
    def grid_shape(self) -> list[int]:
        return [math.ceil(_OVERSAMPLING * length * self.span) for length in self.lengths]

    @cached_property
    def grid(self) -> Real:
        """(direction, axis)."""
        axes = [self.span * (np.arange(count) / count - 0.5) for count in self.grid_shape]
        return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, len(axes))

    def through_grid(self, S: Complex) -> Complex:
        """``through(S, responses(grid))``, but for a phase of each column.

        Along each axis this is a chirp-z transform (Bluestein, 1970), so the responses, whose size
        is quadratic in the antennas, are never formed.
        """
        seen = np.empty(
            (len(S), len(self.stretches), S.shape[1], self.n_groups * len(self.grid)), complex
        )
        for index, stretch in enumerate(self.stretches):
            values = S.reshape(*S.shape[:2], self.n_groups, *self.lengths)
            for count in reversed(self.grid_shape):
                values = np.moveaxis(_spectrum(values, stretch * self.span, count), -1, 3)
            seen[:, index] = values.reshape(*S.shape[:2], -1)
        return seen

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


def _spectrum(x: Complex, span: float, count: int) -> Complex:
    """sum_n x_n exp(2 pi j n u_k) for u_k = span (k / count - 1/2), but for a phase of each k.

    With n k = (n^2 + k^2 - (k - n)^2) / 2 it is a convolution along the last axis.
    """
    n, step = np.arange(x.shape[-1]), span / count
    lags = np.arange(-n[-1], count)
    size = 1 << (len(lags) - 1).bit_length()
    chirped = np.fft.fft(x * phasor(step * n**2 / 2 - span * n / 2), size)
    return np.fft.ifft(chirped * np.fft.fft(phasor(-step * lags**2 / 2), size))[
        ..., n[-1] : len(lags)
    ]
