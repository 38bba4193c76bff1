"""What the catalogue says of an algorithm."""

import dataclasses
from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass
from types import MappingProxyType
from typing import Any

from hbf_algorithms.beamformers.custom.declared import DeclaredFunction
from hbf_algorithms.system.description import Architecture, Receiver
from hbf_algorithms.system.problem import Problem, Solution

# The attributes of an Algorithm that say what it supports, and what messages and tables call them.
FEATURES: Mapping[str, str] = MappingProxyType(
    {
        "free_amplitudes": "free amplitudes",
        "phase_only": "phase only",
        "quantized": "quantised",
        "wideband": "wideband channels",
        "traced": "trace",
        "groups": "rx_per_user",
        "weighted": "user_weights",
        "max_min": "max_min",
        "per_antenna": "per_antenna",
    }
)


@dataclass(frozen=True)
class Algorithm:
    """An entry of the catalogue, or the result of ``custom_algorithm``.

    Attributes:
        name: What ``design`` and the configs call it.
        title: What a figure's legend calls it.
        multi_user: Whether the rows of H belong to separate users.
        architecture: The wiring that it designs for, by default.
        wideband: Whether it accepts ``wideband=True``.
        traced: Whether it accepts ``trace=True``.
        source: The publication that it comes from.
        revision: Raised whenever its results change, which retires their checkpoints.
        free_amplitudes: Whether it can design analog weights of any modulus.
        phase_only: Whether it can design analog weights of one modulus.
        quantized: Whether it takes ``phase_bits``. The searches take attenuators with steps too.
        groups: Whether it serves several users with several antennas each.
        weighted, max_min: Whether it designs for ``user_weights``, and for that objective.
        per_antenna: Whether it designs for that power limit. Else it is scaled down to fit.
        improves_on: The algorithm for the same hardware whose unclaimed rate it shows.
        receivers: The wirings for which it designs the receiver itself. For others, its precoder
            is paired with the best combiner that the search finds.
        optimizes_combiner: Whether those combiners maximise the rate already, so that
            ``optimize_combiner`` leaves them as they are.
        allocates_power: Whether it shares the power between streams and subcarriers by their gains.
            Where it has an option ``water_filling``, that decides.
        is_reference: Whether it stays digital at both ends, whatever the ``receiver``.
        is_bound: Whether it is one of ``BOUNDS``, which give a rate but no weights.
        own: For a user's algorithm, the function and what is declared of it.
    """

    name: str
    title: str
    multi_user: bool
    architecture: Architecture
    _solve: Callable[[Problem, Any], Solution] = dataclasses.field(repr=False)
    _options: type = dataclasses.field(repr=False)
    wideband: bool = False
    traced: bool = False
    source: str = ""
    revision: int = 1
    _: KW_ONLY
    free_amplitudes: bool = False
    phase_only: bool = False
    quantized: bool = False
    groups: bool = False
    weighted: bool = False
    max_min: bool = False
    per_antenna: bool = False
    improves_on: str | None = None
    receivers: tuple[Receiver, ...] = ()
    optimizes_combiner: bool = False
    allocates_power: bool = True
    is_reference: bool = False
    is_bound: bool = False
    own: DeclaredFunction | None = dataclasses.field(default=None, repr=False)

    @property
    def options(self) -> dict[str, Any]:
        """The algorithm's own options, with their defaults."""
        return {
            field.name: field.default_factory()
            if callable(field.default_factory)
            else field.default
            for field in dataclasses.fields(self._options)
        }

    def needs(self, option: str) -> bool:
        """Whether this option of its own has no default."""
        return self.options[option] is dataclasses.MISSING

    @property
    def supports(self) -> dict[str, bool]:
        """By the words in ``FEATURES``."""
        return {words: getattr(self, attribute) for attribute, words in FEATURES.items()}
