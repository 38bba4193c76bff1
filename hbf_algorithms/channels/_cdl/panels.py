"""An array of panels of polarised elements, and what it makes of a ray [7.1, 7.3]."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from hbf_algorithms.base.arrays import Complex, Real
from hbf_algorithms.base.checks import is_list, number, one_of, positive, whole
from hbf_algorithms.channels._antennas import (
    MOST_OF_AN_AXIS,
    AntennaArray,
    antenna_array,
    cos_sin,
    phasor,
)


class Look(NamedTuple):
    """Of some rays, whose axes come last."""

    direction: Real  # (xyz, ...) in the global frame
    steps: Real  # (axis, ...): turns of phase along ``Panels.lengths``; 0 along the slants
    field: Real  # (slant, theta or phi, ...) in the global frame


@dataclass(frozen=True)
class Panels(AntennaArray):
    """It lies in its own y-z plane and faces +x. ``spacing`` is that along a row."""

    row_spacing: float
    panels: tuple[int, int]  # rows, columns
    panel_spacing: tuple[float, float]
    slants_deg: tuple[float, ...]
    is_directive: bool
    orientation_deg: tuple[float, ...]  # bearing, downtilt, roll

    @classmethod
    def checked(cls, end: str, size: int, size_name: str, settings: Mapping[str, Any]) -> "Panels":
        """From the settings of ``cdl_channel`` that begin with ``end``."""

        def listed(name: str, default: Any, length: int, check: Any) -> tuple[Any, ...]:
            key = f"{end}_{name}"
            values = default if settings[key] is None else settings[key]
            values = [values] * length if "spacing" in name and not is_list(values) else values
            if not is_list(values) or len(values) not in ([length] if length else [1, 2]):
                raise ValueError(
                    f"{key} must list {length or 'one or two'} numbers, got {values!r}"
                )
            return tuple(check(f"each entry of {key}", value) for value in values)

        size = whole(size_name, size, 1, MOST_OF_AN_AXIS)
        slants, panels = listed("slants_deg", [0], 0, number), listed("panels", [1, 1], 2, whole)
        groups = len(slants) * math.prod(panels)
        if size % groups:
            raise ValueError(
                f"{size_name}={size} does not divide among {len(slants)} {end}_slants_deg and "
                f"{math.prod(panels)} {end}_panels"
            )
        squarest = antenna_array(end, max(size // groups, 1), 0.5, "URA")
        rows, columns = listed("shape", [squarest.rows, squarest.columns], 2, whole)
        if rows * columns * groups != size:
            raise ValueError(
                f"{end}_shape=[{rows},{columns}] with {len(slants)} {end}_slants_deg and "
                f"{math.prod(panels)} {end}_panels makes {rows * columns * groups} elements, but "
                f"{size_name}={size}"
            )
        up, along = listed("spacing", 0.5, 2, positive)
        if settings[f"{end}_panel_spacing"] is not None and panels == (1, 1):
            raise ValueError(f"{end}_panel_spacing needs several {end}_panels")
        apart = listed("panel_spacing", [rows * up, columns * along], 2, positive)
        spans = (rows - 1) * up, (columns - 1) * along
        if any(n > 1 and step <= span for n, step, span in zip(panels, apart, spans, strict=True)):
            raise ValueError(
                f"{end}_panel_spacing is from centre to centre: at {list(apart)} panels overlap"
            )
        one_of(
            f"{end}_pattern", pattern := str(settings[f"{end}_pattern"]), ["isotropic", "38.901"]
        )
        facing = listed("orientation_deg", [(180 if end == "rx" else 0), 0, 0], 3, number)
        return cls(
            "URA", rows, columns, along, up, panels, apart, slants, pattern == "38.901", facing
        )

    @property
    def lengths(self) -> tuple[int, ...]:
        return self.columns, self.rows, len(self.slants_deg), self.panels[1], self.panels[0]

    @property
    def widest_spacing(self) -> float:
        return max(self.spacing, self.row_spacing)

    def look(self, azimuth_deg: Real, zenith_deg: Real) -> Look:
        bearing, tilt, roll = (angle / 360 for angle in self.orientation_deg)
        (cos_tilt, cos_roll), (sin_tilt, sin_roll) = cos_sin(np.array([tilt, roll]))
        up, level = cos_sin(zenith_deg / 360)
        ahead, aside = cos_sin(azimuth_deg / 360 - bearing)
        cos_bearing, sin_bearing = math.cos(2 * math.pi * bearing), math.sin(2 * math.pi * bearing)
        forward, left = level * ahead, level * aside
        direction = (
            cos_bearing * forward - sin_bearing * left,
            sin_bearing * forward + cos_bearing * left,
            up,
        )
        x, raised = cos_tilt * forward - sin_tilt * up, sin_tilt * forward + cos_tilt * up
        y, z = cos_roll * left + sin_roll * raised, cos_roll * raised - sin_roll * left

        # The angle psi between the array's frame and the global one, as (cos, sin).
        sin = sin_roll * ahead + sin_tilt * cos_roll * aside
        cos = sin_roll * up * aside + cos_roll * (cos_tilt * level - sin_tilt * up * ahead)
        cos = np.where((sin == 0) & (cos == 0), 1, cos)
        gain = 1 / np.sqrt(sin * sin + cos * cos)
        if self.is_directive:
            off_axis = np.arcsin(np.clip(z, -1, 1)) ** 2 + np.arctan2(y, x) ** 2
            gain_db = 8 - np.minimum(12 / math.radians(65) ** 2 * off_axis, 30)
            gain *= np.exp(gain_db * (math.log(10) / 20))
        cos, sin = cos * gain, sin * gain
        slants = zip(*cos_sin(np.array(self.slants_deg) / 360), strict=True)
        return Look(
            np.array(direction),
            np.array(
                [
                    self.spacing * y,
                    self.row_spacing * z,
                    0 * y,
                    self.panel_spacing[1] * y,
                    self.panel_spacing[0] * z,
                ]
            ),
            np.array([[c * cos - s * sin, s * cos + c * sin] for c, s in slants]),
        )

    def centred(self, steps: Real) -> Complex:
        """The phase of the first element, if that at the array's centre is 0."""
        turns = sum(step * ((1 - n) / 2) for step, n in zip(steps, self.lengths, strict=True))
        return phasor(np.asarray(turns))

    def at_positions(self, steps: Real) -> Complex:
        """(..., position): the phases of the elements of one slant."""
        one = replace(self, slants_deg=(0.0,))
        response = np.empty((one.size, *steps.shape[1:]), complex)
        response[0] = self.centred(steps)
        one.fill_response(response, steps)
        return np.moveaxis(response, 0, -1)
