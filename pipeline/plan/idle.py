"""Settings of a channel model that have no effect anywhere in a sweep."""

from typing import Any

import hbf_algorithms as hbf
from pipeline.config.schema import Config
from pipeline.plan.channels import channel_defaults


def idle_channel_settings(
    config: Config, axes: list[tuple[str, str]], has_delay: bool
) -> list[str]:
    """A warning for each. ``axes`` are the (section, setting) of the config's sweep axes."""
    if (model := hbf.CHANNEL_MODELS.get(str(config.channel.get("model")))) is None:
        return []
    defaults = channel_defaults(config.channel["model"])
    values = {name: [value] for name, value in config.channel.items()}
    for (section, name), swept in zip(axes, config.sweep.values(), strict=True):
        if section == "channel":
            values[name] = swept
    changed = {
        name: f"channel.{name}"
        for name, own in values.items()
        if any(_is_changed(name, value, defaults.get(name)) for value in own)
    }
    if has_delay:  # it designs for an earlier time_ms
        changed["time_ms"] = "link.delay_ms"
    notes = []
    for name, needed in model.needs.items():
        if name in changed and not changed.keys() & needed:
            keys = [f"channel.{each}" for each in needed]
            keys += ["link.delay_ms"] if "time_ms" in needed else []
            notes.append(f"{changed[name]} has no effect until {' or '.join(keys)} is set.")
    return notes


def _is_changed(name: str, value: Any, default: Any) -> bool:
    is_narrow_band = name == "n_subcarriers" and value == 1
    return value is not None and value != default and not is_narrow_band
