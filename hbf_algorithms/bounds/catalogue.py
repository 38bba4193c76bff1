"""The bounds as entries that a sweep can list among its algorithms."""

from collections.abc import Mapping
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any, NoReturn

from hbf_algorithms.base.checks import number
from hbf_algorithms.beamformers.algorithm import Algorithm
from hbf_algorithms.beamformers.catalogue import ALGORITHMS
from hbf_algorithms.beamformers.options import Options
from hbf_algorithms.system.description import Architecture, System
from hbf_algorithms.system.hardware import Hardware


@dataclass(frozen=True, kw_only=True)
class BoundOptions(Options):
    """The options of an upper bound.

    Attributes:
        effort: Scales the computation. More effort can tighten the bound, which is valid even at 0.
    """

    effort: float = 1.0

    def __post_init__(self) -> None:
        number("effort", self.effort, 0, 1000)


@dataclass(frozen=True, kw_only=True)
class HybridBoundOptions(BoundOptions):
    analog: str = Hardware.analog


def _refuse(*_: Any) -> NoReturn:
    raise ValueError("a bound gives a rate but no precoder: call upper_bound instead of design")


def _entry(
    name: str, title: str, wiring: str, multi_user: bool = False, revision: int = 1
) -> Algorithm:
    is_hybrid = wiring != "digital"
    return Algorithm(
        name,
        title,
        multi_user,
        Architecture(wiring),
        _refuse,
        HybridBoundOptions if is_hybrid else BoundOptions,
        traced=True,
        revision=revision,
        free_amplitudes=is_hybrid,
        phase_only=is_hybrid,
        is_bound=True,
    )


def covers(bound: System, design: System) -> bool:
    """Whether a bound for the one system holds for the other, on the same channel and SNR."""
    if bound.architecture is Architecture.DIGITAL:
        return design.rx_per_user == 1
    within = {Architecture.FULL: ("subarray", "analog"), Architecture.SUBARRAY: ("analog",)}
    return (
        design.architecture in (bound.architecture, *within[bound.architecture])
        and (design.n_rf, design.rx_per_user) == (bound.n_rf, bound.rx_per_user)
        and bound.hardware.analog in (Hardware.analog, design.hardware.analog)
    )


_ENTRIES = [  # the tightest first
    _entry(
        "su_subarray_bound",
        "Bound, one stream per subarray, joint decoding",
        "subarray",
        revision=2,
    ),
    _entry("su_full_bound", "Partially connected bound", "full"),
    _entry("mu_subarray_bound", "Bound, one stream per subarray", "subarray", multi_user=True),
    _entry("mu_full_bound", "Partially connected bound", "full", multi_user=True, revision=2),
    _entry("mu_digital_bound", "Digital bound", "digital", multi_user=True),
]
BOUNDS: Mapping[str, Algorithm] = MappingProxyType({each.name: each for each in _ENTRIES})
BUILT_IN: Mapping[str, Algorithm] = MappingProxyType({**ALGORITHMS, **BOUNDS})
