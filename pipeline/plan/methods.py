"""An entry of a config's algorithms, and which of the config's settings go to it."""

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import hbf_algorithms as hbf
from hbf_algorithms.toolkit import BUILT_IN, DELAY_SETTINGS, suggest
from pipeline.config.fields import is_reference
from pipeline.config.schema import LATER_KEYS, AlgorithmEntry, Config, Link
from pipeline.config.validation import checked
from pipeline.errors import SweepError
from pipeline.plan.channels import Channel, Finder
from pipeline.plan.goal import GOAL_KEYS
from pipeline.plan.link import design_keywords
from pipeline.user_code.function import UserFunction
from pipeline.user_code.precoders import as_function, matching_files
from pipeline.user_code.running import signature_of

_SOURCES = ("nmse_db", "estimator", "delay_ms")  # an entry that unsets one has none of the link's
_NO_MATTER_TO_BOUNDS = (
    "n_streams",
    "receiver",
    "n_rf_rx",
    "user_weights",
    "objective",
    "constraints",
    "power_limit",
    "robust",
    "optimize_combiner",
)
_OF_FAIRNESS = ("optimize_combiner", "water_filling", "analog", "paths")
_UNLESS_ESTIMATED = "unless_estimated"  # a value of the option paths


@dataclass(frozen=True)
class Method:
    """An algorithm, named so that any worker can load it."""

    name: str
    multi_user: bool
    function: UserFunction | None = None
    declared: dict[str, Any] = dataclasses.field(default_factory=dict)
    sounds: bool = False  # the function measures the channel itself

    @property
    def algorithm(self) -> hbf.Algorithm:
        """To check settings with. A user's function is called through ``running`` only."""
        if self.function is None:
            return BUILT_IN[self.name]
        return self.wrapping(signature_of(self.function))

    @property
    def is_bound(self) -> bool:
        return self.function is None and self.name in hbf.BOUNDS

    def wrapping(self, function: Callable[..., Any]) -> hbf.Algorithm:
        return hbf.custom_algorithm(
            hbf.declare(**self.declared)(function), multi_user=self.multi_user
        )


class Settings(NamedTuple):
    """Of one algorithm at one point."""

    link: Link
    own: dict[str, Any]  # its options
    keywords: dict[str, Any]  # of design()
    wants_paths: bool
    is_informed: bool  # its entry declines the link's sources of imperfect knowledge, and any file
    unheeded: list[str]  # goals of the link that it cannot design for
    stated: set[str]  # the settings that decide whether a comparison is fair, if they were given
    notes: list[str]


def check_method(entry: AlgorithmEntry, config: Config, find: Finder) -> Method:
    if entry.name is None:
        if entry.file:  # each point then chooses its own file, and its part of that
            function = as_function(entry.file, matching_files(entry.file)[0], {})
        else:
            function = find(str(entry.function))
        declared = entry.declare | (
            {"architecture": entry.architecture} if entry.architecture else {}
        )
        theirs = Method(function.name, False, function, declared).algorithm.own
        if theirs and theirs.facts.get("multi_user", config.multi_user) != config.multi_user:
            raise SweepError(
                f"{function.name} declares a value of multi_user that does not match the "
                f"experiment {config.name}"
            )
        return Method(
            function.name, config.multi_user, function, declared, bool(theirs and theirs.sounds)
        )
    name = str(entry.name)
    if name not in BUILT_IN:
        raise SweepError(f"unknown algorithm {name!r}. {suggest(name, BUILT_IN)}")
    if BUILT_IN[name].multi_user != config.multi_user:
        kinds = ["single-user", "multi-user"][:: -1 if config.multi_user else 1]
        own, other = ("mu", "su") if config.multi_user else ("su", "mu")
        raise SweepError(
            f"{name} is a {kinds[1]} algorithm, but {config.name} is a {kinds[0]} experiment. Use "
            f"an algorithm that starts with {own}_, or experiment={other}_snr."
        )
    return Method(name, config.multi_user)


def shared_options(
    entry: AlgorithmEntry,
    algorithm: hbf.Algorithm,
    shared: dict[str, Any],
    has_combiner: bool = False,
) -> dict[str, Any]:
    """Those of the experiment's options that go to this algorithm.

    It gets the options that it has. It also gets, and so refuses, hardware limits that it lacks:
    else its curve would pass for a constrained one. Digital designs have no such hardware.
    """
    hardware = dataclasses.asdict(hbf.Hardware()) | {"refine": True}
    if algorithm.phase_only and not algorithm.free_amplitudes:
        hardware["analog"] = "phase"

    def applies(name: str) -> bool:
        if name in DELAY_SETTINGS and algorithm.uses_delay_lines:
            return True
        if name not in hardware or algorithm.is_bound:  # it holds for steps of any size
            return name in algorithm.options and not (entry.reference and name in hardware)
        has_hardware = algorithm.architecture != "digital" or (
            has_combiner and not algorithm.is_reference
        )
        is_limited = has_hardware and shared[name] not in (None, hardware[name])
        return not entry.reference and (name in algorithm.options or is_limited)

    return {name: value for name, value in shared.items() if applies(name)}


def settings_for(
    method: Method,
    algorithm: hbf.Algorithm,
    channel: Channel,
    link: dict[str, Any],
    options: dict[str, Any],
    has_file_of_estimates: bool,
) -> Settings:
    """``options`` may also hold link settings, which then apply to this algorithm alone."""
    if algorithm.is_bound:
        # It holds whatever else holds a design back, and whatever that design aims at.
        link = {name: value for name, value in link.items() if name not in _NO_MATTER_TO_BOUNDS}
        options = {"nmse_db": None} | options
        if len(channel.shape) == 3 or (link | options).get("rx_per_user") not in (None, 1):
            raise SweepError(
                f"{method.name}: no proof covers wideband channels, or users with several antennas"
            )
        for name in options.keys() & {*_NO_MATTER_TO_BOUNDS, *_SOURCES}:
            if options[name] is not None:
                raise SweepError(
                    f"{method.name} is valid for every value of {name}, so leave that option out"
                )
    if algorithm.sounds:  # it has the link's pilots, and none of its other sources of knowledge
        pilots = {name: link[name] for name in ("n_pilots", "pilot_snr_db") if name in link}
        options = {"nmse_db": None} | pilots | options
    names = Link.model_fields.keys() - (algorithm.options.keys() & LATER_KEYS)
    own_link = {name: options[name] for name in options.keys() & names}
    is_informed = any(own_link.get(name, 0) is None for name in _SOURCES)
    checked_link = checked(
        Link, link | dict.fromkeys(_SOURCES if is_informed else ()) | own_link, "link."
    )
    is_perfect = checked_link.estimator is None and checked_link.nmse_db is None
    if is_perfect and (is_informed or "estimator" in link):
        # Beside estimates, perfect knowledge has no error to be robust against.
        checked_link = checked_link.model_copy(update={"robust": own_link.get("robust", False)})
    # For our algorithms, null restores an option's default.
    own = {
        k: v for k, v in options.items() if k not in own_link and (v is not None or method.function)
    }
    if derived := own.keys() & {"wideband", "trace", "n_rx", "n_tx"}:
        name = min(derived)
        raise SweepError(f"{name} is not an algorithm's option: it follows from the config")
    given = link | options
    stated = {name for name in _OF_FAIRNESS if given.get(name) not in (None, _UNLESS_ESTIMATED)}
    if given.get("attenuator_step_db") is not None:  # which says as much of the amplitudes
        stated.add("analog")
    is_estimated = (
        not is_perfect or bool(checked_link.delay_ms) or (has_file_of_estimates and not is_informed)
    )
    is_estimated |= measures_or_reports(algorithm, own) != ""
    if own.get("paths") == _UNLESS_ESTIMATED:
        own["paths"] = not is_estimated
    wants_paths = _wants_paths(method, algorithm, own, channel, is_estimated)
    own |= {"paths": True} if wants_paths else {}
    notes = []
    if method.function is None and own.get("pick") == "gain" and not wants_paths:
        own["pick"] = "pair"
        notes.append(
            f"{method.name}: pick=gain needs the true paths, which it does not get in this run, "
            "so it picks the best pair of beams from a codebook. Set paths=true to give it the "
            "true paths."
        )
    if method.function is None and not wants_paths:  # a grid must suit the array
        shapes = channel.planar_shapes() if "tx_shape" in algorithm.options else {}
        own = shapes | own
    if algorithm.uses_delay_lines and (algorithm.own or own.get("n_ttd")):
        own = _with_band(own, channel, notes)
    keywords = design_keywords(checked_link, channel.shape) | own
    # A baseline's rates are true whatever the others aim at, so it may stand beside them.
    lacks = {
        "user_weights": checked_link.user_weights is not None and not algorithm.weighted,
        "objective": checked_link.objective == "max_min" and not algorithm.max_min,
    }
    unheeded = [
        name for name in lacks if lacks[name] and name not in own_link and method.multi_user
    ]
    functions = [name for name in GOAL_KEYS if is_reference(getattr(checked_link, name))]
    keywords |= dict.fromkeys(functions)  # a GoalCall brings them
    unheeded += [
        name for name in functions if not (algorithm.takes_functions or name in algorithm.options)
    ]
    keywords |= dict.fromkeys(unheeded)
    return Settings(checked_link, own, keywords, wants_paths, is_informed, unheeded, stated, notes)


def measures_or_reports(algorithm: hbf.Algorithm, options: dict[str, Any]) -> str:
    """In words, the imperfect CSI that an algorithm brings with it; else nothing."""
    if algorithm.sounds:
        return "measured by the algorithm"
    is_limited = algorithm.own is None and options.get("feedback_bits") is not None
    return "from limited feedback" if is_limited else ""


def _with_band(options: dict[str, Any], channel: Channel, notes: list[str]) -> dict[str, Any]:
    """Delay lines work in the band of the channel."""
    band = channel.band()
    for name in band.keys() & options.keys():
        if options[name] != band[name]:
            raise SweepError(
                f"options.{name}={options[name]}, but the channel has {name}={band[name]:g}. Leave "
                "the option out, since delay lines take the band from the channel model."
            )
    if channel.has_paths and len(channel.shape) == 3 and not channel.settings.get("beam_squint"):
        notes.append(
            "Delay lines correct beam squint, which this channel does not have. Set "
            "beam_squint=true with channel=ula, clustered or cdl."
        )
    return band | options


def _wants_paths(
    method: Method,
    algorithm: hbf.Algorithm,
    options: dict[str, Any],
    channel: Channel,
    is_estimated: bool,
) -> bool:
    """``paths: true`` asks for them, and so does a user's parameter ``paths`` without a default.

    Some models offer them unasked, and the baselines for delay lines get them from any model. A
    design for an estimate never gets them unasked.
    """
    if "paths" not in algorithm.options:
        return False
    default = algorithm.options["paths"]
    is_required = default is dataclasses.MISSING
    is_offered = channel.has_paths and (
        hbf.CHANNEL_MODELS[channel.model].offers_paths or algorithm.uses_delay_lines
    )
    is_usual = is_required or (is_offered and method.function is None and not is_estimated)
    wanted = options.get("paths", is_usual) is True and (is_required or default is None)
    if wanted and not channel.has_paths:
        remedy = "give its parameter paths a default" if is_required else "set options.paths=false"
        raise SweepError(
            f"{method.name} asks for the paths, but channel={channel.model} has none. Use one of "
            f"{', '.join(hbf.CHANNEL_MODELS)}, or {remedy}."
        )
    return wanted
