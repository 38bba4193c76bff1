"""Expanding one job's sweep axes into points, each checked down to the last option."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import hbf_algorithms as hbf
from hbf_algorithms.toolkit import SERVICE_KEYWORDS, suggest, whole
from pipeline.config.schema import Config, Link
from pipeline.config.settings import SECTIONS, section_of, settings_by_section, split_axis
from pipeline.errors import SweepError
from pipeline.plan.channels import (
    Channel,
    Finder,
    channel_defaults,
    check_channel,
    share_rx_per_user,
)
from pipeline.plan.keys import canonical, content_key
from pipeline.plan.link import NMSE_BESIDE_FILE, level_warning
from pipeline.plan.methods import Settings, check_method, settings_for, shared_options
from pipeline.plan.own_work import check_own_metrics, check_precoders
from pipeline.plan.recipes import Recipe, Sources, make_recipe

_DEFAULT_REALIZATIONS = 100


@dataclass(frozen=True)
class SweepPoint:
    label: str
    title: str
    recipe: Recipe
    coordinates: dict[str, Any]  # on the job's own axes
    settings: dict[str, Any]  # every setting's value, for axes that only other jobs have
    count: int
    watts: float | None
    could_rotate: bool
    system: hbf.System


class Expander:
    """Checks each distinct channel once, and gathers warnings for the user in ``notes``."""

    def __init__(self, find: Finder) -> None:
        self._find = find
        self.notes: list[str] = []
        self._channels: dict[str, Channel] = {}

    def points(self, config: Config) -> Iterator[SweepPoint]:
        methods = [check_method(entry, config, self._find) for entry in config.algorithms]
        algorithms = [method.algorithm for method in methods]
        labels = [entry.key for entry in config.algorithms]
        for label in (label for label in labels if labels.count(label) > 1):
            raise SweepError(
                f"{label!r} appears twice; tell them apart, as in {{name: {label}, label: other}}"
            )
        for name in config.algorithm_options.keys() - hbf.ALGORITHMS.keys():
            raise SweepError(
                f"algorithm_options: unknown algorithm {name!r}. {suggest(name, hbf.ALGORITHMS)}"
            )
        base, metrics = _sections(config), check_own_metrics(config, self._find)
        axes = _axes(config, base, algorithms)
        for values in itertools.product(*config.sweep.values()):
            sections = {name: dict(section) for name, section in base.items()}
            for (section, name), value in zip(axes, values, strict=True):
                sections[section][name] = value
            coordinates = {name: value for (_, name), value in zip(axes, values, strict=True)}
            sources = self._sources(config, sections)
            count = self._count(config, sources.channel)
            power = _power_model(sections["power"]) if sections["power"] else None
            for entry, method, algorithm in zip(
                config.algorithms, methods, algorithms, strict=True
            ):
                link = sections["link"]
                usual = config.algorithm_options.get(entry.name or "", {})
                has_combiner = (link | usual | entry.options).get("receiver") not in (
                    None,
                    "digital",
                )
                shared = shared_options(entry, algorithm, sections["options"], has_combiner)
                chosen = settings_for(
                    method, algorithm, sources.channel, link, usual | shared | entry.options
                )
                *band, n_rx, n_tx = sources.channel.shape
                request = hbf.check_design(
                    algorithm, n_rx=n_rx, n_tx=n_tx, trace=config.trace, **chosen.keywords
                )
                request.workspace(math.prod(band))
                recipe = make_recipe(method, request, sources, chosen, config, metrics)
                self.notes += filter(None, _warnings(recipe, request, chosen))
                known = {"snr_db": recipe.snr_db, "n_rf": request.n_rf, "seed": sources.seed}
                settings = sections["options"] | sections["link"] | sources.channel.settings | known
                title, watts = entry.label or algorithm.title, None
                if request.system.is_per_antenna and not algorithm.per_antenna:
                    title += ", scaled to fit"
                if power is not None:
                    watts = request.watts(self._radiating(power, recipe, sections["power"]))
                if entry.file is not None:
                    check_precoders(recipe, count)
                could_rotate = bool(algorithm.own and algorithm.own.could_rotate(request.system))
                yield SweepPoint(
                    entry.key,
                    title,
                    recipe,
                    coordinates,
                    settings,
                    count,
                    watts,
                    could_rotate,
                    request.system,
                )

    def _radiating(
        self, power: hbf.PowerModel, recipe: Recipe, given: dict[str, Any]
    ) -> hbf.PowerModel:
        """The power that sets the SNR is the power that is paid for."""
        if (sent := recipe.transmit_power_w) is None:
            return power
        if given.get("radiated_power_w") not in (None, sent):
            self.notes.append(
                f"power.radiated_power_w={given['radiated_power_w']} is not used: with a link "
                "budget, the energy efficiency counts link.transmit_power_w as the radiated power."
            )
        return replace(power, radiated_power_w=sent)

    def _sources(self, config: Config, sections: dict[str, dict[str, Any]]) -> Sources:
        seed = whole("seed", sections["top"]["seed"], 0)
        rows = share_rx_per_user(sections["link"], sections["channel"])
        channel = self._channel(sections["channel"], seed, config, rows)
        if config.estimate is None:
            return Sources(channel, None, seed)
        if not channel.is_file:
            raise SweepError("an estimate from a file needs channel=file; or set link.nmse_db")
        estimate = self._channel(sections["channel"] | config.estimate, seed, config, rows)
        if (estimate.available, estimate.shape) != (channel.available, channel.shape):
            raise SweepError(
                f"the estimate holds {estimate.available} channels of shape {estimate.shape}, but "
                f"the true file {channel.available} of shape {channel.shape}"
            )
        return Sources(channel, estimate, seed)

    def _channel(self, section: dict[str, Any], seed: int, config: Config, rows: int) -> Channel:
        key = content_key([section, seed, config.multi_user, rows])
        if key not in self._channels:
            self._channels[key] = check_channel(
                section, seed, config.multi_user, self.notes, self._find, rows
            )
        return self._channels[key]

    def _count(self, config: Config, channel: Channel) -> int:
        asked, held = config.n_realizations, channel.available
        if held is None or asked is None:
            return asked or held or _DEFAULT_REALIZATIONS
        if asked > held:
            self.notes.append(
                f"{asked} realisations were asked for, but {channel.settings['path']} holds only "
                f"{held}; each is used once"
            )
        return min(asked, held)


def _warnings(recipe: Recipe, request: hbf.Request, settings: Settings) -> Iterator[str | None]:
    yield level_warning(recipe.channel.power_db, recipe.snr_db, recipe.transmit_power_w is not None)
    yield _estimate_warning(recipe)
    yield from request.warnings
    for name in settings.unheeded:
        yield f"{recipe.method.name} cannot design for link.{name}, and is shown as it is without."
    if (system := request.system).one_user and system.rx_per_user:
        yield (
            f"n_rx={system.n_rx} counts the antennas of all users, so rx_per_user={system.n_rx} "
            "leaves a single user."
        )


def _estimate_warning(recipe: Recipe) -> str | None:
    has_nmse = recipe.keywords["nmse_db"] is not None
    if "trace" in recipe.extras and (has_nmse or recipe.estimate):
        return "Traces show the rate on the estimate, which is above the rate that is achieved."
    if has_nmse and recipe.estimate and not recipe.keywords["robust"]:
        return NMSE_BESIDE_FILE
    return None


def _sections(config: Config) -> dict[str, dict[str, Any]]:
    link = config.link.model_dump(exclude_unset=True, exclude_none=True)
    return {
        "link": link,
        "channel": config.channel,
        "power": config.power or {},
        "options": config.options,
        "top": {"seed": config.seed},
    }


def _axes(
    config: Config, base: dict[str, dict[str, Any]], algorithms: list[hbf.Algorithm]
) -> list[tuple[str, str]]:
    """(section, setting) of each sweep axis. Every option must reach some algorithm."""
    known = {
        "top": ["seed"],
        "link": list(Link.model_fields),
        "channel": list(channel_defaults(config.channel.get("model"))),
        "power": settings_by_section()["power"],
        "options": list(dict.fromkeys(name for each in algorithms for name in each.options)),
    }
    known["options"] += config.optional
    if any(each.phase_only for each in algorithms):
        known["options"].append("analog")
    wirings = [base["link"].get("receiver"), *config.sweep.get("receiver", [])]
    has_own_hybrid = any(each.own and each.architecture != "digital" for each in algorithms)
    if has_own_hybrid or any(wiring not in (None, "digital") for wiring in wirings):
        known["options"] += vars(hbf.Hardware())
    axes: list[tuple[str, str]] = []
    for axis, values in config.sweep.items():
        usual, name = split_axis(axis)
        holders = [part for part, names in known.items() if name in names]
        if (
            len(holders) > 1
            and name in SERVICE_KEYWORDS
            and not _suit_the_link(name, values, config)
        ):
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
    choices = (
        known[section] if section in SECTIONS else [n for names in known.values() for n in names]
    )
    raise SweepError(f"unknown key {key!r}. {suggest(name, choices)}")


def _power_model(section: dict[str, Any]) -> hbf.PowerModel:
    known = settings_by_section()["power"]
    for name in section.keys() - set(known):
        raise SweepError(f"unknown key 'power.{name}'. {suggest(name, known)}")
    return hbf.PowerModel(**section)
