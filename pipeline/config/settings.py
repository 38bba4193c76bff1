"""Which section of the config a setting such as ``n_tx`` belongs to."""

import dataclasses
import inspect
from collections.abc import Callable
from typing import Any

import hbf_algorithms as hbf
from hbf_algorithms.toolkit import BUILT_IN
from pipeline.config.schema import Link

SECTIONS = ("link", "channel", "power", "options")
_SET_BY_THE_PIPELINE = ("n_realizations", "seed", "first", "rng")


def keyword_defaults(function: Callable[..., Any], skip: int = 0) -> dict[str, Any]:
    """A channel function's settings; required ones have ``inspect.Parameter.empty``."""
    parameters = list(inspect.signature(function).parameters.values())[skip:]
    return {
        p.name: p.default
        for p in parameters
        if p.name not in _SET_BY_THE_PIPELINE and p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)
    }


def settings_by_section() -> dict[str, list[str]]:
    """The settings of everything that is built in."""
    channels = [model.draw for model in hbf.CHANNEL_MODELS.values()] + [hbf.open_channels]
    options = [name for algorithm in BUILT_IN.values() for name in algorithm.options]
    options += [name for metric in hbf.METRICS.values() for name in metric.options]
    return {
        "link": list(Link.model_fields),
        "channel": list(dict.fromkeys(name for f in channels for name in keyword_defaults(f))),
        "power": [field.name for field in dataclasses.fields(hbf.PowerModel)],
        "options": list(dict.fromkeys(name for name in options if name != "seed")),
    }


def section_of(name: str) -> str | None:
    return next((part for part, names in settings_by_section().items() if name in names), None)


def split_axis(axis: str) -> tuple[str | None, str]:
    """(section, setting) for ``link.snr_db`` or plain ``snr_db``; no section if it is not ours."""
    section, _, name = axis.rpartition(".")
    return (section or section_of(name)), name
