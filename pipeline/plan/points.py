"""Expanding one job's sweep axes into points, each checked down to the last option."""

import itertools
import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import hbf_algorithms as hbf
from hbf_algorithms.toolkit import BUILT_IN, TRAINING_SEEDS, UNSPENT_POWER, suggest, whole
from pipeline.config.fields import is_reference
from pipeline.config.schema import AlgorithmEntry, Config, Job, Link
from pipeline.config.settings import settings_by_section
from pipeline.errors import SweepError
from pipeline.plan.assumptions import assumptions_of
from pipeline.plan.axes import checked_axes, sections_of
from pipeline.plan.channels import (
    Channel,
    Finder,
    check_channel,
    share_rx_per_user,
)
from pipeline.plan.design_files import check_designs, choose_file, says_water_filling
from pipeline.plan.function_options import options_of_functions
from pipeline.plan.goal import (
    GOAL_KEYS,
    GOAL_METRICS,
    GoalCall,
    goal_call,
    goal_keywords,
)
from pipeline.plan.idle import idle_channel_settings
from pipeline.plan.keys import content_key
from pipeline.plan.layout import SCALED_TO_FIT, Assumptions
from pipeline.plan.link import snr_db
from pipeline.plan.methods import Method, Settings, check_method, settings_for, shared_options
from pipeline.plan.metrics import MetricCall, asked_metrics
from pipeline.plan.pilots import (
    check_coherence,
    check_knowledge,
    make_pilots,
    refuse_idle_training,
)
from pipeline.plan.point_warnings import DIFFERENT_GOALS, point_warnings
from pipeline.plan.specs import DesignSpec, Sources, make_spec

_DEFAULT_REALIZATIONS = 100
_FILLED_IN = ("rng", "realization")
_IMPLIED_METRICS = {"estimator": "nmse", "delay_ms": "nmse", "coherence_slots": "net_rate"}


@dataclass(frozen=True)
class SweepPoint:
    label: str
    title: str
    spec: DesignSpec
    coordinates: dict[str, Any]  # on the job's own axes
    settings: dict[str, Any]  # every setting's value, for axes that only other jobs have
    count: int
    watts: float | None
    could_rotate: bool
    system: hbf.System
    link: Link
    options: dict[str, Any]  # the algorithm's, with their defaults
    metrics: list[str]
    assumptions: Assumptions | None  # None for a bound


class _Place(NamedTuple):
    """What all algorithms share at one position on the axes."""

    config: Config
    sections: dict[str, dict[str, Any]]
    coordinates: dict[str, Any]
    swept: dict[str, Any]  # those, and the job's own in a multirun
    sources: Sources
    metrics: list[str]
    calls: list[MetricCall]


class Expander:
    """Checks each distinct channel once, and gathers warnings for the user in ``notes``."""

    def __init__(self, find: Finder) -> None:
        self._find = find
        self.notes: list[str] = []
        self._channels: dict[str, Channel] = {}

    def points(self, job: Job) -> Iterator[SweepPoint]:
        config = job.config
        methods = [check_method(entry, config, self._find) for entry in config.algorithms]
        algorithms = [method.algorithm for method in methods]
        labels = [entry.key for entry in config.algorithms]
        if repeated := [label for label in labels if labels.count(label) > 1]:
            label = repeated[0]
            raise SweepError(
                f"{label!r} appears twice; tell them apart, as in {{name: {label}, label: other}}"
            )
        if unknown := config.algorithm_options.keys() - BUILT_IN.keys():
            name = min(unknown)
            raise SweepError(
                f"algorithm_options: unknown algorithm {name!r}. {suggest(name, BUILT_IN)}"
            )
        of_algorithms = {name for each in algorithms for name in each.options}
        asked = asked_metrics(
            config, self._find, of_algorithms | vars(hbf.Hardware()).keys(), self.notes
        )
        base = sections_of(config, self.notes)
        further = [name for each in asked for name in each.defaults]
        further += options_of_functions(config, of_algorithms, self._find, self.notes)
        axes = checked_axes(config, base, algorithms, further)
        given = {name for section, name in axes if section == "link"} | base["link"].keys()
        for entry, algorithm in zip(config.algorithms, algorithms, strict=True):
            own = config.algorithm_options.get(entry.name or "", {}) | entry.options
            given |= {k for k, v in own.items() if v is not None} - algorithm.options.keys()
        typed = {name for name in given if f"link.{name}" not in config.optional}
        refuse_idle_training(typed, any(each.sounds for each in algorithms))
        self.notes += idle_channel_settings(config, axes, "delay_ms" in given)
        metrics = config.wanted_metrics + [m for key, m in _IMPLIED_METRICS.items() if key in given]
        for values in itertools.product(*config.sweep.values()):
            sections = {name: dict(section) for name, section in base.items()}
            for (section, name), value in zip(axes, values, strict=True):
                sections[section][name] = value
            coordinates = {name: value for (_, name), value in zip(axes, values, strict=True)}
            sources = self._sources(config, sections)
            swept = coordinates | {k.rpartition(".")[2]: v for k, v in job.coordinates.items()}
            calls = [each.at(sections["options"], sources.seed) for each in asked]
            place = _Place(config, sections, coordinates, swept, sources, metrics, calls)
            entries = zip(config.algorithms, methods, algorithms, strict=True)
            points = [self._point(place, *each) for each in entries]
            judges = (call.goal for point in points for call in point.spec.metric_calls.values())
            if len({goal.key for goal in judges if goal}) > 1:
                self.notes.append(DIFFERENT_GOALS)
            yield from points

    def _goals(self, place: _Place, chosen: Settings) -> tuple[GoalCall | None, list[MetricCall]]:
        """What an algorithm designs for, and the metrics of the experiment's own functions."""
        own, options, seed = chosen.link.model_dump(), place.sections["options"], place.sources.seed
        shared = {k: v for k, v in place.sections["link"].items() if is_reference(v)}
        judged = goal_call(own | shared, options, seed, self._find)
        names = (
            []
            if judged is None
            else [n for n, k in zip(GOAL_METRICS, GOAL_KEYS, strict=True) if k in judged.functions]
        )
        designed = goal_call(own | dict.fromkeys(chosen.unheeded), options, seed, self._find)
        return designed, [MetricCall(name, None, {}, seed, judged) for name in names]

    def _point(
        self, place: _Place, entry: AlgorithmEntry, method: Method, algorithm: hbf.Algorithm
    ) -> SweepPoint:
        config, sections, channel = place.config, place.sections, place.sources.channel
        link, usual = sections["link"], config.algorithm_options.get(entry.name or "", {})
        has_combiner = (link | usual | entry.options).get("receiver") not in (None, "digital")
        shared = shared_options(entry, algorithm, sections["options"], has_combiner)
        options, has_estimates = usual | shared | entry.options, place.sources.estimate is not None
        chosen = settings_for(method, algorithm, channel, link, options, has_estimates)
        if entry.reference:
            chosen.stated.add("analog")
        if "receiver" in usual | entry.options:
            chosen.stated.add("receiver")
        check_knowledge(chosen.link, has_estimates and not chosen.is_informed)
        *band, n_rx, n_tx = channel.shape
        estimate = chosen.link.estimator and hbf.Estimate
        goal, of_goal = self._goals(place, chosen)
        metrics = place.metrics + [call.name for call in of_goal]
        with _naming(entry, config), goal_keywords(goal) as functions:
            request = hbf.check_design(
                algorithm,
                n_rx=n_rx,
                n_tx=n_tx,
                trace=config.trace,
                estimate=estimate,
                **chosen.keywords | functions,
            )
        request.workspace(math.prod(band))
        sources, system = self._knowing(place, entry, chosen, request.system), request.system
        count, file, allocates_power = self._count(config, channel), None, request.allocates_power
        if entry.file is not None:
            swept = {name: value for name, value in place.swept.items() if name != "snr_db"}
            point = {"snr_db": snr_db(chosen.link)} | swept
            fixed = {k: v for k, v in (link | sections["options"]).items() if k not in point}
            file, function = choose_file(entry.file, channel, system, point, fixed, count)
            allocates_power = says_water_filling(file)
            method = replace(method, function=function)
        spec = make_spec(
            method, request, sources, chosen, config, metrics, place.calls + of_goal, goal
        )
        check_coherence(chosen.link, spec.n_pilots)
        self.notes += filter(None, point_warnings(spec, request, chosen))
        watts = None
        if power := sections["power"]:
            watts = request.watts(self._radiating(_power_model(power), spec, power))
            if system.is_per_antenna:
                self.notes.append(f"Under power_limit=per_antenna, {UNSPENT_POWER}.")
            if goal is not None:
                self.notes.append(f"With your own objective or constraints, {UNSPENT_POWER}.")
        if file is not None:
            check_designs(file, spec, count)
        known = {"snr_db": spec.snr_db, "n_rf": request.n_rf, "seed": sources.seed}
        title = entry.label or _title(algorithm, system)
        if system.is_per_antenna and not algorithm.per_antenna:
            title += SCALED_TO_FIT
        return SweepPoint(
            label=entry.key,
            title=title,
            spec=spec,
            coordinates=place.coordinates,
            settings=sections["options"] | link | channel.settings | known,
            count=count,
            watts=watts,
            could_rotate=bool(algorithm.own and algorithm.own.could_rotate(system)),
            system=system,
            link=chosen.link,
            options={k: v for k, v in vars(request.options).items() if k not in _FILLED_IN},
            metrics=metrics,
            assumptions=None
            if method.is_bound
            else assumptions_of(request, spec, chosen, allocates_power),
        )

    def _knowing(
        self, place: _Place, entry: AlgorithmEntry, chosen: Settings, system: hbf.System
    ) -> Sources:
        """With what this algorithm designs for."""
        link, sources, section = chosen.link, place.sources, place.sections["channel"]
        channel, estimate = sources.channel, None if chosen.is_informed else sources.estimate
        if link.estimator is not None:
            options = place.sections["options"] | ({"phase_bits": None} if entry.reference else {})
            pilots = make_pilots(link, system, channel, sources.seed, options, self._find)
            return Sources(channel, None, sources.seed, pilots)
        if link.delay_ms is not None:
            if "time_ms" not in channel.settings:
                raise SweepError(
                    "link.delay_ms needs a channel that moves, with a time_ms: channel=cdl"
                )
            earlier = section | {"time_ms": channel.settings["time_ms"] - link.delay_ms}
            estimate = self._channel(earlier, sources.seed, place.config, channel.user_rows)
        return sources._replace(estimate=None if estimate and link.delay_ms == 0 else estimate)

    def _radiating(
        self, power: hbf.PowerModel, spec: DesignSpec, given: dict[str, Any]
    ) -> hbf.PowerModel:
        """The power that sets the SNR is the power that is paid for."""
        if (sent := spec.transmit_power_w) is None:
            return power
        if given.get("radiated_power_w") not in (None, sent):
            self.notes.append(
                f"power.radiated_power_w={given['radiated_power_w']} is not used: with a link "
                "budget, the energy efficiency counts link.transmit_power_w as the radiated power."
            )
        return replace(power, radiated_power_w=sent)

    def _sources(self, config: Config, sections: dict[str, dict[str, Any]]) -> Sources:
        seed = whole("seed", sections["top"]["seed"], 0)
        if config.training:
            seed += TRAINING_SEEDS
        rows = share_rx_per_user(sections["link"], sections["channel"])
        channel = self._channel(sections["channel"], seed, config, rows)
        if config.training and channel.is_file:
            self.notes.append(
                "training=true cannot draw other channels from a file. Keep your test channels in "
                "a file of their own."
            )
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


@contextmanager
def _naming(entry: AlgorithmEntry, config: Config) -> Iterator[None]:
    """The user may not know that the experiment lists the algorithm that refuses a setting."""
    try:
        yield
    except ValueError as error:
        if entry.name is None or len(config.algorithms) == 1:
            raise
        raise SweepError(
            f"{str(error).rstrip('.')}. (This run has the algorithm {entry.key}; choose others "
            "with 'algorithms=[...]'.)"
        ) from None


def _title(algorithm: hbf.Algorithm, system: hbf.System) -> str:
    """With any choice of hardware that a reader would not expect of this algorithm."""
    if algorithm.own is None and system.hardware.has_switches:
        return f"{algorithm.title}, switches only"
    if (
        algorithm.own is None
        and "architecture" in algorithm.options
        and system.architecture == "full"
    ):
        return f"{algorithm.title}, partially connected"
    return algorithm.title


def _power_model(section: dict[str, Any]) -> hbf.PowerModel:
    known = settings_by_section()["power"]
    if unknown := section.keys() - set(known):
        name = min(unknown)
        raise SweepError(f"unknown key 'power.{name}'. {suggest(name, known)}")
    return hbf.PowerModel(**section)
