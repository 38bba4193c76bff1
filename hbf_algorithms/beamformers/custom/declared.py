"""What users say of their own function."""

import dataclasses
import inspect
from collections.abc import Callable, Container
from dataclasses import dataclass
from typing import Any, TypeVar

from hbf_algorithms.base.checks import flag, one_of, suggest
from hbf_algorithms.system.delays import DELAY_SETTINGS, DelayLines, DelaySettings
from hbf_algorithms.system.description import Architecture, Receiver, System, wiring_named
from hbf_algorithms.system.hardware import Hardware

_Function = TypeVar("_Function", bound=Callable[..., Any])
_ATTRIBUTE = "_hbf_declared"
_HARDWARE = [field.name for field in dataclasses.fields(Hardware)]
_LINES = ["n_ttd", "max_delay_ns", "ttd_layout"]
_FACTS = ["multi_user", "architecture", "power", "rotate", "batch", "tensors", *_HARDWARE, *_LINES]
_WORTH_ROTATING = 0.005  # bit/s/Hz


def declare(**facts: Any) -> Callable[[_Function], _Function]:
    """A decorator that states your function's architecture, RF constraints and power convention.

    It takes the keywords of ``custom_algorithm``, and does not change what the function does.
    """
    _check(facts)

    def record(function: _Function) -> _Function:
        setattr(function, _ATTRIBUTE, getattr(function, _ATTRIBUTE, {}) | facts)
        return function

    return record


def _check(facts: dict[str, Any]) -> None:
    if unknown := facts.keys() - set(_FACTS):
        name = min(unknown)
        raise ValueError(f"a function cannot declare {name!r}. {suggest(name, _FACTS)}")
    wiring_named(Architecture, facts.get("architecture", "digital"))
    one_of("power", facts.get("power", "one"), ["one", "streams"])
    for name in ("rotate", "batch", "tensors"):
        flag(name, facts.get(name, False))
    if isinstance(facts.get("multi_user"), str):  # 0 and 1 have always been accepted
        flag("multi_user", facts["multi_user"])


@dataclass(frozen=True, eq=False)
class DeclaredFunction:
    """A user's function, with the ``facts`` that are declared of it.

    ``injected`` are those of its parameters that ``design`` fills in for each channel. One that
    ``sounds`` measures the channel, and does not get H.
    """

    function: Callable[..., Any]
    facts: dict[str, Any]
    injected: frozenset[str]
    sounds: bool = False

    @classmethod
    def of(
        cls, function: Callable[..., Any], given: dict[str, Any], injected: set[str], sounds: bool
    ) -> "DeclaredFunction":
        facts = getattr(function, _ATTRIBUTE, {}) | {
            k: v for k, v in given.items() if v is not None
        }
        _check(facts)
        own = cls(function, facts, frozenset(injected), sounds)
        Hardware(**own.declared_hardware)
        if own.declared_hardware and own.architecture is Architecture.DIGITAL:
            raise ValueError(
                "a function without an architecture counts as fully digital, and so has no analog "
                'hardware. Declare architecture="fully_connected" or "partially_connected" too.'
            )
        if facts.get("rotate") and own.architecture == "subarray":
            raise ValueError(
                "rotate=True multiplies F_BB by a unitary matrix, so it needs an architecture "
                "with a full digital matrix"
            )
        if sounds and any(map(facts.get, ("rotate", "batch", "tensors"))):
            raise ValueError(
                "a function with a parameter sound measures one channel at a time, and never sees "
                "H, so leave out batch, rotate and tensors"
            )
        return own

    @property
    def architecture(self) -> Architecture:
        return wiring_named(Architecture, self.facts.get("architecture", "digital"))

    @property
    def declared_hardware(self) -> dict[str, Any]:
        return {name: self.facts[name] for name in _HARDWARE if name in self.facts}

    @property
    def snr_note(self) -> str | None:
        """For a second parameter that looks like an option of the function's own."""
        if self.sounds:
            return None
        second = list(inspect.signature(self.function).parameters.values())[1]
        if second.default is second.empty or "snr" in second.name.lower():
            return None
        return f"its second parameter, {second.name}, gets the SNR in dB. Put options after snr_db"

    def could_rotate(self, system: System) -> bool:
        is_free = system.user_streams > 1 and system.architecture is not Architecture.SUBARRAY
        return is_free and not (self.facts.get("rotate") or self.sounds)

    def has_delay_lines(self, parameters: Container[str]) -> bool:
        """A parameter ``n_ttd`` may mean anything, unless the function declares its hardware."""
        return "n_ttd" in self.facts or ("n_ttd" in parameters and bool(self.declared_hardware))

    def delay_lines(self, defaults: dict[str, Any], given: dict[str, Any]) -> DelayLines | None:
        """What its delays are checked against. What it has no parameter for leaves ``given``."""
        if not self.has_delay_lines(defaults):
            return None
        asked = {name: (defaults | given).get(name) for name in DELAY_SETTINGS}
        for name in set(DELAY_SETTINGS) - defaults.keys():
            given.pop(name, None)
        asked = {k: v for k, v in asked.items() if v not in (None, dataclasses.MISSING)}
        declared = {name: self.facts[name] for name in _LINES if name in self.facts}
        return DelaySettings(**declared | asked).delay_lines

    def hardware(
        self, defaults: dict[str, Any], given: dict[str, Any], wiring: Receiver, notes: list[str]
    ) -> Hardware:
        """What its weights are checked against. What it has no parameter for leaves ``given``.

        Parameters so named may mean anything, unless it declares hardware or has a combiner.
        """
        is_digital, has_combiner = self.architecture == "digital", wiring != Receiver.DIGITAL
        if is_digital and not has_combiner:
            return Hardware()
        asked = {name: given.pop(name) for name in _HARDWARE if name in given.keys() - defaults}
        if self.declared_hardware or has_combiner:
            asked |= {name: (defaults | given)[name] for name in _HARDWARE if name in defaults}
        asked = {k: v for k, v in asked.items() if v not in (None, dataclasses.MISSING)}
        if is_digital and Hardware(**asked) != Hardware():
            notes.append(
                "your function is treated as fully digital, so its unit-modulus constraint is "
                "not checked. If it is hybrid, write above it: "
                '@hbf.declare(architecture="fully_connected", analog="phase")'
            )
        return Hardware(**self.declared_hardware | asked)


def rotation_note(name: str, gain: float) -> str | None:
    """For a user's precoder whose ``log_det_rate`` exceeds its ``rate`` by this on average."""
    if not gain > _WORTH_ROTATING:
        return None
    return (
        f"{name}: a unitary transformation of F_BB, which the built-in algorithms get, would "
        f"raise its rate by {gain:.2f} bit/s/Hz with a linear receiver. Declare rotate=True, or "
        "use log_det_rate."
    )
