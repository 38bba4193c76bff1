"""An estimator's run on a channel. Specs with the same training hardware share it."""

import inspect
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import numpy as np

import hbf_algorithms as hbf
from hbf_algorithms.toolkit import Architecture, Complex, estimator_options, suggest, wiring_named
from pipeline.config.fields import is_reference
from pipeline.config.schema import TRAINING_KEYS, Link
from pipeline.errors import SweepError
from pipeline.plan.channels import Channel, Finder
from pipeline.plan.drawing import model_settings
from pipeline.plan.keys import content_key, without_unset
from pipeline.plan.link import snr_db
from pipeline.user_code.function import UserFunction
from pipeline.user_code.running import running, signature_of

_OURS = ("H", "estimator", "pilot_snr_db", "n_pilots", "wideband", "first", "options")
_OPTIONS = [
    name for name in inspect.signature(hbf.estimate_channel).parameters if name not in _OURS
]


@dataclass(frozen=True)
class Pilots:
    key: str  # of all but the channel
    channel: Channel
    keywords: dict[str, Any] = field(compare=False)  # of estimate_channel
    function: UserFunction | None = field(default=None, compare=False)  # a user's estimator

    @property
    def shapes(self) -> dict[str, tuple[int, ...]]:
        """Its arrays in the checkpoints, in the order of ``Estimate``, and the shapes of rows."""
        name, shape = f"{self.channel.key}-{self.key}", self.channel.shape
        rows = {"estimates": shape, "error_variances": shape[-2:-1], "estimator_slots": ()}
        return {f"{kind}/{name}": row for kind, row in rows.items()}

    @property
    def leaves_out_directions(self) -> bool:
        """Whether its estimates are confined to the span of a few beams, whatever the channel."""
        name, given = self.keywords["estimator"], self.keywords
        if name == "ls" and given["architecture"] != "digital":
            return bool(given["n_pilots"] * given["n_rf"] < self.channel.shape[-1])
        return name in hbf.ESTIMATORS and not hbf.ESTIMATORS[name].has_random_beams

    def estimate(self, H: Complex, first: int) -> hbf.Estimate:
        return estimate_with(self.function, H, first, self.keywords)


def estimate_with(
    function: UserFunction | None, H: Complex, first: int, keywords: dict[str, Any]
) -> hbf.Estimate:
    """By a user's function, or else by the built-in estimator that the keywords name."""
    with _estimator(function, keywords, range(first, first + len(H))) as estimator:
        others = {name: value for name, value in keywords.items() if name != "estimator"}
        return hbf.estimate_channel(H, estimator, first=first, **others)


@contextmanager
def _estimator(
    function: UserFunction | None, keywords: dict[str, Any], numbers: Sequence[int]
) -> Iterator[str | Callable[..., Any]]:
    if function is None:
        yield keywords["estimator"]
        return
    with running(function, ["estimator", keywords["seed"]], numbers) as call:
        yield call


def find_estimator(name: Any, find: Finder) -> UserFunction | None:
    """None unless the name is that of a user's function."""
    return find(name) if is_reference(name) else None


def own_options(function: UserFunction | None) -> list[str]:
    return [] if function is None else estimator_options(signature_of(function))


def check_knowledge(link: Link, has_file_of_estimates: bool) -> None:
    """``nmse_db`` beside a file only tells how good the file is."""
    sources = {
        "link.estimator": link.estimator is not None,
        "link.delay_ms": link.delay_ms is not None,
        "a file of estimates" if has_file_of_estimates else "link.nmse_db": has_file_of_estimates
        or link.nmse_db is not None,
    }
    if len(given := [name for name in sources if sources[name]]) > 1:
        raise SweepError(f"{' and '.join(given)} are each a source of imperfect CSI. Keep one.")
    if link.estimator is not None and link.n_pilots is None:
        raise SweepError("link.estimator needs link.n_pilots, the pilot length in time slots")


def refuse_idle_training(given: set[str], any_sounds: bool) -> None:
    """``given`` are the link's settings that have a value anywhere in a job."""
    idle = given & ({"pilot_options"} if any_sounds else {*TRAINING_KEYS, "coherence_slots"})
    if idle and "estimator" not in given:
        raise SweepError(
            f"link.{min(idle)} needs link.estimator: {', '.join(hbf.ESTIMATORS)}, or your own "
            "file.py:function"
        )


def check_coherence(link: Link, n_pilots: int) -> None:
    if link.coherence_slots is not None and n_pilots > link.coherence_slots:
        raise SweepError(
            f"n_pilots={n_pilots} is more than coherence_slots={link.coherence_slots:g}"
        )


def training_keywords(
    link: Link,
    system: hbf.System,
    shape: tuple[int, ...],
    known: dict[str, Any],
    function: UserFunction | None,
) -> dict[str, Any]:
    """Those of ``estimate_channel``, checked. ``known`` holds what the sweep knows beside the link.

    A hybrid design trains through its own hardware. A digital one gets the estimate of a hybrid
    array, and so shows the most that can be made of it.
    """
    names = [*_OPTIONS, *own_options(function)]
    if unknown := (given := link.pilot_options or {}).keys() - set(names):
        name = min(unknown)
        raise SweepError(f"unknown key 'link.pilot_options.{name}'. {suggest(name, names)}")
    has_random_beams = getattr(hbf.ESTIMATORS.get(str(link.estimator)), "has_random_beams", False)
    is_digital = system.architecture == "digital"
    is_connected = system.architecture in ("connected", "analog") or (
        is_digital and not has_random_beams
    )
    keywords = known | {
        "estimator": link.estimator,
        "pilot_snr_db": snr_db(link) if link.pilot_snr_db is None else link.pilot_snr_db,
        "n_pilots": link.n_pilots,
        "wideband": len(shape) == 3,
        "n_rf": system.n_rf,
        "architecture": "connected" if is_connected else "full",
        # The antennas of one receiver share their directions, in a single-user system too.
        "rx_per_user": system.user_rows if system.user_rows > 1 else None,
    }
    if not is_digital or given.get("architecture") == "digital":
        keywords["phase_bits"] = system.hardware.phase_bits
    # The built-in estimators need no more than phase shifters, so more designs can share them.
    if not is_digital and (function is not None or system.hardware.has_switches):
        keywords |= vars(system.hardware)
    if function is not None and system.has_combiner:
        keywords |= {"receiver": system.receiver.value, "n_rf_rx": system.n_rf_rx}
    if not keywords["wideband"]:  # a single subcarrier has no squint
        keywords |= {"squint": None, "spacing": None}
    keywords = without_unset(keywords | given)
    try:
        estimate_with(function, np.zeros((0, *shape), complex), 0, keywords)
    except ValueError as error:
        hint = " (see link.pilot_options)" if given or "n_pilots" not in str(error) else ""
        raise SweepError(f"for the pilots{hint}, {error}") from None
    return keywords | {"architecture": wiring_named(Architecture, keywords["architecture"]).value}


def make_pilots(
    link: Link,
    system: hbf.System,
    channel: Channel,
    seed: int,
    options: dict[str, Any],
    find: Finder,
) -> Pilots:
    """``options`` are the experiment's, whose phase bits hold for a digital design's pilots."""
    function = find_estimator(link.estimator, find)
    names = ["phase_bits", *own_options(function)]
    known = {"seed": seed} | {name: options[name] for name in names if name in options}
    if channel.model in hbf.CHANNEL_MODELS:
        known |= hbf.CHANNEL_MODELS[channel.model].training_options(
            **model_settings(channel.settings)
        )
    keywords = training_keywords(link, system, channel.shape, known, function)
    if function is None:
        code: list[Any] = [hbf.ESTIMATORS[str(link.estimator)].revision, keywords]
    else:  # it may treat 5 and 5.0 differently, and its file may be named in several ways
        code = [function.digest, repr(sorted((keywords | {"estimator": function.name}).items()))]
    return Pilots(content_key(code), channel, keywords, function)
