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
    """What is known of an algorithm: an entry of ``ALGORITHMS``, or a ``custom_algorithm``.

    Attributes:
        name: Its name in ``design`` and in experiments.
        title: Its name in a figure's legend.
        multi_user: Whether the rows of H belong to several users.
        architecture: The transmitter's architecture, unless an option changes it.
        wideband: Whether it supports OFDM (``wideband=True``).
        traced: Whether it can record a convergence history (``trace=True``).
        source: The publication that it comes from.
        revision: A number that is raised whenever its results change, so that cached results are
            computed again.
        free_amplitudes: Whether it can design analog weights of any amplitude.
        phase_only: Whether it can design unit-modulus analog weights.
        quantized: Whether it takes ``phase_bits``.
        groups: Whether it serves several users with several antennas each.
        weighted: Whether it can maximise a weighted sum rate (``user_weights``).
        max_min: Whether it can maximise the lowest user rate.
        per_antenna: Whether it designs for a per-antenna power limit. If not, it is scaled down.
        improves_on: For an optimiser, the WMMSE algorithm with the same architecture. Reports show
            how much the one gains over the other.
        receivers: The receiver architectures for which it designs its own combiner. For any other,
            its precoder is given an optimised combiner.
        optimizes_combiner: Whether its own combiners maximise the rate already, so that
            ``optimize_combiner`` leaves them as they are.
        allocates_power: Whether it allocates power between streams and subcarriers. If it has an
            option ``water_filling``, that option decides.
        is_reference: Whether it is fully digital at both ends, whatever ``receiver`` is.
        takes_functions: Whether it designs for your own ``objective`` and ``constraints``.
        is_bound: Whether it is one of ``BOUNDS``, which give a rate but no precoder.
        own: For a user's algorithm, the function and what was declared about it.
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
    takes_functions: bool = False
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

    @property
    def uses_delay_lines(self) -> bool:
        """Whether it takes the setting ``n_ttd``."""
        return self.own.has_delay_lines(self.options) if self.own else "n_ttd" in self.options

    @property
    def sounds(self) -> bool:
        """Whether it is a user's function that measures the channel, in place of seeing it."""
        return self.own is not None and self.own.sounds

    def needs(self, option: str) -> bool:
        """Whether this option of its own has no default."""
        return self.options[option] is dataclasses.MISSING

    @property
    def supports(self) -> dict[str, bool]:
        """By the words in ``FEATURES``."""
        return {words: getattr(self, attribute) for attribute, words in FEATURES.items()}
