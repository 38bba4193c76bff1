"""An estimator's run on a channel. Recipes with the same training hardware share it."""

import inspect
from dataclasses import dataclass, field
from typing import Any

import numpy as np

import hbf_algorithms as hbf
from hbf_algorithms.toolkit import Architecture, Complex, suggest, wiring_named
from pipeline.config.schema import TRAINING_KEYS, Link
from pipeline.errors import SweepError
from pipeline.plan.channels import Channel
from pipeline.plan.drawing import model_settings
from pipeline.plan.keys import content_key, without_unset
from pipeline.plan.link import snr_db

_OURS = ("H", "estimator", "pilot_snr_db", "n_pilots", "wideband", "first")
_OPTIONS = [
    name for name in inspect.signature(hbf.estimate_channel).parameters if name not in _OURS
]


@dataclass(frozen=True)
class Pilots:
    key: str  # of all but the channel
    channel: Channel
    keywords: dict[str, Any] = field(compare=False)  # of estimate_channel

    @property
    def shapes(self) -> dict[str, tuple[int, ...]]:
        """Its arrays in the checkpoints, and the shapes of their rows."""
        name, shape = f"{self.channel.key}-{self.key}", self.channel.shape
        return {f"estimates/{name}": shape, f"error_variances/{name}": shape[-2:-1]}

    def estimate(self, H: Complex, first: int) -> hbf.Estimate:
        return hbf.estimate_channel(H, first=first, **self.keywords)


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


def refuse_idle_training(given: set[str]) -> None:
    """``given`` are the link's settings that have a value anywhere in a job."""
    if "estimator" not in given and (idle := given & {*TRAINING_KEYS, "coherence_slots"}):
        raise SweepError(f"link.{min(idle)} needs link.estimator: {', '.join(hbf.ESTIMATORS)}")


def slots_for_one_of_data(link: Link) -> float | None:
    if link.coherence_slots is None:
        return None
    spent = (link.n_pilots or 0) if link.estimator is not None else 0
    if spent > link.coherence_slots:
        raise SweepError(f"n_pilots={spent} is more than coherence_slots={link.coherence_slots:g}")
    return (
        link.coherence_slots / (link.coherence_slots - spent)
        if spent < link.coherence_slots
        else 1e300
    )


def training_keywords(
    link: Link, system: hbf.System, shape: tuple[int, ...], known: dict[str, Any]
) -> dict[str, Any]:
    """Those of ``estimate_channel``, checked. ``known`` holds what the sweep knows beside the link.

    A hybrid design trains through its own hardware. A digital one gets the estimate of the
    partially connected ones, and so shows the most that can be made of it.
    """
    if unknown := (given := link.pilot_options or {}).keys() - set(_OPTIONS):
        name = min(unknown)
        raise SweepError(f"unknown key 'link.pilot_options.{name}'. {suggest(name, _OPTIONS)}")
    if system.hardware.has_switches:
        raise SweepError(
            "link.estimator is not supported with analog=switch, since its pilots need phase "
            "shifters. For imperfect CSI, set nmse_db."
        )
    is_connected = system.architecture in ("connected", "analog")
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
    if system.architecture != "digital" or given.get("architecture") == "digital":
        keywords["phase_bits"] = system.hardware.phase_bits
    if not keywords["wideband"]:  # a single subcarrier has no squint
        keywords |= {"squint": None, "spacing": None}
    keywords = without_unset(keywords | given)
    try:
        hbf.estimate_channel(np.zeros((0, *shape)), **keywords)
    except ValueError as error:
        hint = " (see link.pilot_options)" if given or "n_pilots" not in str(error) else ""
        raise SweepError(f"for the pilots{hint}, {error}") from None
    return keywords | {"architecture": wiring_named(Architecture, keywords["architecture"]).value}


def make_pilots(
    link: Link, system: hbf.System, channel: Channel, seed: int, phase_bits: int | None
) -> Pilots:
    """``phase_bits`` are those of the experiment's hybrid designs."""
    known: dict[str, Any] = {"seed": seed, "phase_bits": phase_bits}
    if channel.model in hbf.CHANNEL_MODELS:
        known |= hbf.CHANNEL_MODELS[channel.model].training_options(
            **model_settings(channel.settings)
        )
    keywords = training_keywords(link, system, channel.shape, known)
    return Pilots(
        content_key([hbf.ESTIMATORS[str(link.estimator)].revision, keywords]), channel, keywords
    )
