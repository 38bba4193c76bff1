"""Which section of the config each sweep axis belongs to."""

from typing import Any

import hbf_algorithms as hbf
from hbf_algorithms.toolkit import DELAY_SETTINGS, PROBLEM_KEYWORDS, suggest
from pipeline.config.schema import LATER_KEYS, TRAINING_KEYS, Config, Link
from pipeline.config.settings import SECTIONS, section_of, settings_by_section, split_axis
from pipeline.errors import SweepError
from pipeline.plan.channels import channel_defaults
from pipeline.plan.keys import canonical, content_key


def sections_of(config: Config, notes: list[str]) -> dict[str, dict[str, Any]]:
    """Without what an experiment has set for another channel model than the one that is used."""
    model, channel = config.channel.get("model"), config.channel
    inherited = {name for name in channel if f"channel.{name}" in config.optional}
    if inherited and (foreign := sorted(inherited - channel_defaults(model).keys())):
        channel = {name: value for name, value in channel.items() if name not in foreign}
        notes.append(
            f"The experiment sets {', '.join(foreign)}, which channel={model} does not have. "
            "They are left out."
        )
    link = config.link.model_dump(exclude_unset=True, exclude_none=True)
    return {
        "link": link,
        "channel": channel,
        "power": config.power or {},
        "options": config.options,
        "top": {"seed": config.seed},
    }


def checked_axes(
    config: Config,
    base: dict[str, dict[str, Any]],
    algorithms: list[hbf.Algorithm],
    further_options: list[str],
) -> list[tuple[str, str]]:
    """(section, setting) of each sweep axis.

    Every option must reach an algorithm, or be one of those that metrics and estimators have.
    """
    known = {
        "top": ["seed"],
        "link": list(Link.model_fields),
        "channel": list(channel_defaults(config.channel.get("model"))),
        "power": settings_by_section()["power"],
        "options": list(dict.fromkeys(name for each in algorithms for name in each.options)),
    }
    if any(each.sounds for each in algorithms):  # these get the link's pilots
        known["options"] = [name for name in known["options"] if name not in TRAINING_KEYS]
    known["options"] += [*further_options, *(name for name in config.optional if "." not in name)]
    if any(each.phase_only for each in algorithms):
        known["options"].append("analog")
    swept = config.sweep.get("receiver", config.sweep.get("link.receiver", []))
    wirings = [base["link"].get("receiver"), *swept]
    has_own_hybrid = any(each.own and each.architecture != "digital" for each in algorithms)
    if has_own_hybrid or any(wiring not in (None, "digital") for wiring in wirings):
        known["options"] += vars(hbf.Hardware())
    if any(each.uses_delay_lines for each in algorithms):
        known["options"] += DELAY_SETTINGS
    axes: list[tuple[str, str]] = []
    for axis, values in config.sweep.items():
        usual, name = split_axis(axis)
        holders = [part for part, names in known.items() if name in names]
        if len(holders) > 1 and name in LATER_KEYS and not _suit_the_link(name, values, config):
            holders.remove("link")
        section = usual if "." in axis or not holders else holders[0]
        if section not in holders:
            _refuse(f"sweep.{axis}", name, section, known, algorithms)
        if section != "top" and base[str(section)].get(name) is not None:
            raise SweepError(
                f"{section}.{name} is both set and swept. Remove one, or set it to null."
            )
        if len({content_key(value) for value in values}) < len(values):
            raise SweepError(f"sweep.{axis} lists a value twice: {canonical(values)}")
        if name in [other for _, other in axes]:
            raise SweepError(f"two sweep axes are called {name}; keep one")
        axes.append((str(section), name))
    unset = {name for name, value in config.options.items() if value is None and section_of(name)}
    for name in config.options.keys() - {*known["options"], *unset}:
        _refuse(f"options.{name}", name, "options", known, algorithms)
    return axes


def _suit_the_link(name: str, values: list[Any], config: Config) -> bool:
    """If not, the axis is a parameter of the user's own that happens to have such a name."""
    if name not in PROBLEM_KEYWORDS:  # only those are handed on to the user's own parameters
        return False
    try:
        for value in values:
            Link.model_validate({name: value})
    except ValueError:
        return False
    return config.multi_user or name not in ("rx_per_user", "user_weights", "objective")


def _refuse(
    key: str,
    name: str,
    section: str | None,
    known: dict[str, list[str]],
    algorithms: list[hbf.Algorithm],
) -> None:
    alike = [
        each for each in hbf.ALGORITHMS.values() if each.multi_user == algorithms[0].multi_user
    ]
    if section == "options" and (able := [each.name for each in alike if name in each.options]):
        raise SweepError(
            f"{key}: none of these algorithms supports it. These do: {', '.join(able)}."
        )
    if section == "options" and (
        able := [m.name for m in hbf.METRICS.values() if name in m.options]
    ):
        raise SweepError(f"{key} is an option of the metric {able[0]}: add metrics={able[0]}")
    if section == "options" and name in known["link"]:
        raise SweepError(f"{name} is a parameter of the system, so write {name}=... for {key}")
    choices = (
        known[section] if section in SECTIONS else [n for names in known.values() for n in names]
    )
    raise SweepError(f"unknown key {key!r}. {suggest(name, choices)}")
