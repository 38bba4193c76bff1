"""A link's checked settings, and what follows from them alone: losses and the LOS probability."""

import math
from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np

from hbf_algorithms.base.arrays import Real
from hbf_algorithms.base.checks import flag, number, one_of, positive
from hbf_algorithms.channels._nyusim.parameters import Parameters, Scenario
from hbf_algorithms.channels._random import Draws

LineOfSight = bool | Literal["random"] | None
Building = Literal["none", "low", "high"]

LIGHT_M_PER_NS = 0.3

# GHz: dB/km, in air at 1013.25 mbar, 50 % humidity and 20 C.
_AIR = {
    1: 0.00515, 6: 0.00953, 10: 0.0154, 15: 0.0337, 20: 0.1283, 22: 0.216, 24: 0.2034, 26: 0.1498,
    28: 0.1223, 30: 0.1124, 32: 0.1115, 35: 0.1196, 38: 0.1356, 42: 0.1702, 45: 0.2129, 48: 0.29,
    50: 0.3978, 52: 0.7311, 54: 2.279, 56: 7.044, 57: 10.01, 58: 12.2, 60: 14.42, 62: 13.9,
    64: 6.813, 66: 2.074, 68: 0.7883, 70: 0.5223, 73: 0.4241, 77: 0.3981, 80: 0.4032, 90: 0.4706,
    100: 0.5745, 110: 0.7288, 115: 0.9679, 118.75: 2.108, 122: 1.13, 125: 0.9867, 130: 1.01,
    140: 1.184, 150: 1.444,
}  # fmt: skip


@dataclass(frozen=True)
class Propagation:
    """The settings that shape a drop; ``nyusim_channel`` describes them."""

    scenario: Scenario
    los: LineOfSight
    distance_m: float
    frequency_ghz: float
    bandwidth_mhz: float
    mast_height_m: float
    atmosphere: bool
    rain_mm_per_h: float
    foliage_m: float
    foliage_db_per_m: float
    building_loss: Building

    def __post_init__(self) -> None:
        one_of("scenario", self.scenario, get_args(Scenario))
        if not isinstance(self.los, bool | np.bool_ | None) and str(self.los) != "random":
            raise ValueError(f"los must be true, false or random, got {self.los!r}")
        indoor, where = self.scenario == "InH", f" in NYUSIM's {self.scenario} scenario"
        number("distance_m", self.distance_m, 1 if indoor else 10, 10_000, where)
        number("frequency_ghz", self.frequency_ghz, 0.5, 150 if indoor else 100, where)
        positive("bandwidth_mhz", self.bandwidth_mhz)
        number("mast_height_m", self.mast_height_m, 10, 150)
        flag("atmosphere", self.atmosphere)
        if number("rain_mm_per_h", self.rain_mm_per_h, 0) > 0:
            number("frequency_ghz", self.frequency_ghz, 8.5, where=" unless rain_mm_per_h is 0")
        number("foliage_m", self.foliage_m, 0, self.distance_m, " (the link's distance_m)")
        number("foliage_db_per_m", self.foliage_db_per_m, 0)
        one_of("building_loss", self.building_loss, get_args(Building))
        if indoor and self.building_loss != "none":
            raise ValueError(
                "building_loss is for an outdoor transmitter, and InH is indoors at both ends: "
                "set building_loss=none, or choose an outdoor scenario"
            )

    @property
    def los_probability(self) -> float:
        """The share of drops with a line of sight."""
        d = self.distance_m
        if isinstance(self.los, bool | np.bool_):
            return float(self.los)
        if self.scenario == "RMa":
            return math.exp(-(d - 10) / 1000)
        if self.scenario == "InH":
            near = min(1, math.exp(-(d - 1.2) / 4.7))
            return near if d < 6.5 else 0.32 * math.exp(-(d - 6.5) / 32.6)
        d1, d2 = (22, 100) if self.scenario == "UMi" else (20, 160)
        return (min(d1 / d, 1) * (1 - math.exp(-d / d2)) + math.exp(-d / d2)) ** 2

    @property
    def least_gain(self) -> float:
        """The floor that the receiver's dynamic range puts under every path."""
        return 1e-19 if self.distance_m <= 500 else 1e-22

    def path_loss_db(self, drops: Draws, model: Parameters) -> Real:
        """Close-in path loss with shadowing and the optional losses, one value a drop."""
        f, d = self.frequency_ghz, self.distance_m
        median = (
            20 * math.log10(4 * math.pi * f / LIGHT_M_PER_NS)
            + 10 * model.loss_exponent * math.log10(d)
            + (self._air_db_per_km() + self._rain_db_per_km()) * d / 1000
            + self.foliage_m * self.foliage_db_per_m
        )
        shadowing, wall = drops.normals("shadowing")
        loss = median + model.shadowing_db * shadowing
        if self.building_loss != "none":
            a, b, std_db = (5, 0.03, 4) if self.building_loss == "low" else (10, 5, 6)
            loss += 10 * math.log10(a + b * f**2) + std_db * wall
        return loss

    def _air_db_per_km(self) -> float:
        logarithm = np.interp(self.frequency_ghz, list(_AIR), np.log(list(_AIR.values())))
        return math.exp(logarithm) if self.atmosphere else 0.0

    def _rain_db_per_km(self) -> float:
        f = self.frequency_ghz
        factor = 4.21e-5 * f**2.42 if f < 54 else 0.0409 * f**0.699
        exponent = 1.41 * f**-0.0779 if f < 25 else 2.63 * f**-0.272
        return float(factor * self.rain_mm_per_h**exponent)
