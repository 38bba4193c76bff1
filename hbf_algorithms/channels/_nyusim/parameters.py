"""NYUSIM 3.0's statistical parameters by scenario, line-of-sight state and frequency."""

import math
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np

Scenario = Literal["UMi", "UMa", "RMa", "InH"]
MOST_LOBES = 5


class Lobes(NamedTuple):
    """Spatial lobes at one end of the link. Angles are in degrees."""

    number: float  # outdoors a Poisson mean, indoors the largest count
    elevation_mean: float
    elevation_std: float
    azimuth_offset_std: float
    elevation_offset_std: float


@dataclass(frozen=True)
class Parameters:
    """One column of NYUSIM's parameter table; the comments give NYU's symbols."""

    loss_exponent: float  # n
    shadowing_db: float  # sigma_SF
    clusters: float  # outdoors N_max, indoors lambda_C
    most_subpaths: int  # M_max
    subpath_delay: float  # outdoors X_max, indoors mu_rho in ns
    cluster_delay_ns: float  # mu_tau
    void_ns: float
    cluster_decay_ns: float  # Gamma
    cluster_shadowing_db: float  # sigma_Z
    subpath_decay_ns: float  # gamma
    subpath_shadowing_db: float  # sigma_U
    departure: Lobes
    arrival: Lobes
    indoor: bool = False
    several_subpaths_share: float = 1.0  # beta_S
    extra_subpaths: float = 0.0  # mu_S


def parameters(
    scenario: Scenario, los: bool, frequency_ghz: float, mast_height_m: float
) -> Parameters:
    """The parameters of one scenario and state. Only the indoor ones follow the frequency."""
    if scenario == "InH":
        return _indoor(los, frequency_ghz)
    urban = _urban(los)
    if scenario == "UMi" and not los:
        return replace(urban, loss_exponent=3.2)
    if scenario != "RMa":
        return urban
    exponent, slope = (2.31, 0.03) if los else (3.07, 0.049)
    return replace(
        urban,
        loss_exponent=exponent * (1 - slope * (mast_height_m - 35) / 35),
        shadowing_db=1.7 if los else 6.7,
        clusters=1,
        most_subpaths=2,
        # A Poisson count of mean 0, clipped from below, is always one lobe.
        departure=urban.departure._replace(number=0),
        arrival=urban.arrival._replace(number=0),
    )


def _urban(los: bool) -> Parameters:
    return Parameters(
        loss_exponent=2 if los else 2.9,
        shadowing_db=4 if los else 7,
        clusters=6,
        most_subpaths=30,
        subpath_delay=0.2 if los else 0.5,
        cluster_delay_ns=123 if los else 83,
        void_ns=25,
        cluster_decay_ns=25.9 if los else 51,
        cluster_shadowing_db=1 if los else 3,
        subpath_decay_ns=16.9 if los else 15.5,
        subpath_shadowing_db=6,
        departure=Lobes(1.9, -12.6, 5.9, 8.5, 2.5) if los else Lobes(1.5, -4.9, 4.5, 11, 3),
        arrival=Lobes(1.8, 10.8, 5.3, 10.5, 11.5) if los else Lobes(2.1, 3.6, 4.8, 7.5, 6),
    )


def _indoor(los: bool, frequency_ghz: float) -> Parameters:
    def at(low: float, high: float) -> float:
        """Between the values measured at 28 and at 140 GHz."""
        return float(np.interp(frequency_ghz, (28, 140), (low, high)))

    def rounded(low: int, high: int) -> int:
        return math.floor(at(low, high) + 0.5)

    if los:
        exponent = float(np.interp(frequency_ghz, (1, 28, 140), (1.8, 1.2, 1.8)))
        departure = Lobes(rounded(3, 2), at(-7.3, -6.8), at(3.8, 4.9), at(20.6, 4.8), at(15.7, 4.3))
        arrival = Lobes(rounded(3, 2), 7.4, at(3.8, 4.5), at(17.7, 4.7), at(14.4, 4.4))
    else:
        exponent = 2.7
        departure = Lobes(3, at(-5.5, -2.5), at(2.9, 2.7), at(27.1, 4.8), at(16.2, 2.8))
        arrival = Lobes(rounded(3, 2), at(5.5, 4.8), at(2.9, 2.8), at(20.3, 6.6), at(15, 4.5))
    return Parameters(
        loss_exponent=exponent,
        shadowing_db=at(3, 2.9) if los else at(9.8, 6.6),
        clusters=at(3.6, 0.9) if los else at(5.1, 1.8),
        most_subpaths=rounded(35, 10),
        subpath_delay=at(3.4, 1.1) if los else at(22.7, 2.7),
        cluster_delay_ns=at(17.3, 14.6) if los else at(10.9, 21),
        void_ns=6,
        cluster_decay_ns=at(20.7, 18.2) if los else at(23.6, 16.1),
        cluster_shadowing_db=at(10, 9) if los else 10,
        subpath_decay_ns=2 if los else at(9.2, 2.4),
        subpath_shadowing_db=5 if los else 6,
        departure=departure,
        arrival=arrival,
        indoor=True,
        several_subpaths_share=at(0.7, 1),
        extra_subpaths=at(3.7, 1.4) if los else at(5.3, 1.2),
    )
