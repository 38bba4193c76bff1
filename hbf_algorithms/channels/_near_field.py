"""Spherical waves at the transmit array."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from hbf_algorithms.base.arrays import Real
from hbf_algorithms.base.checks import is_list, positive
from hbf_algorithms.channels._antennas import AntennaArray
from hbf_algorithms.channels._random import Draws

LIGHT_M_PER_NS = 0.299792458


class NearField(NamedTuple):
    """Each path leaves for a point whose distance from the array's centre is uniform in a range."""

    nearest_m: float
    farthest_m: float
    wavelength_m: float

    @classmethod
    def checked(
        cls, distances: float | Sequence[float] | None, tx: AntennaArray, frequency_ghz: float
    ) -> "NearField | None":
        if distances is None:
            return None
        ends = list(distances) if is_list(distances) else [distances] * 2
        limits = [positive("near_field_m", each) for each in ends]
        if len(limits) != 2 or limits[0] > limits[1]:
            raise ValueError(f"near_field_m must be a distance or [from,to], got {distances!r}")
        wavelength = LIGHT_M_PER_NS / frequency_ghz
        radius = math.hypot(tx.rows - 1, tx.columns - 1) * tx.spacing * wavelength / 2
        if limits[0] <= radius:
            raise ValueError(
                f"near_field_m={limits[0]:g} lies inside the array, which reaches {radius:.3g} m "
                f"from its centre at frequency_ghz={frequency_ghz:g}: choose a larger distance"
            )
        return cls(limits[0], limits[1], wavelength)

    def draw(self, paths: Draws) -> Real:
        """Their distances in metres, flattened."""
        shares = paths.uniform("distance").ravel()
        return self.nearest_m + (self.farthest_m - self.nearest_m) * shares
