"""A recipe: one algorithm, with all its settings, on one set of channels."""

import dataclasses
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import hbf_algorithms as hbf
from hbf_algorithms.toolkit import suggest
from pipeline.config.schema import AlgorithmEntry, Config, Link
from pipeline.config.validation import checked
from pipeline.errors import SweepError
from pipeline.plan.channels import Channel, Finder
from pipeline.plan.keys import content_key, without_unset
from pipeline.plan.link import design_keywords, snr_db
from pipeline.user_code.function import UserFunction
from pipeline.user_code.precoders import from_files
from pipeline.user_code.running import signature_of


@dataclass(frozen=True)
class Method:
    """An algorithm, named so that any worker can load it."""

    name: str
    multi_user: bool
    function: UserFunction | None = None
    declared: dict[str, Any] = dataclasses.field(default_factory=dict)

    @property
    def algorithm(self) -> hbf.Algorithm:
        """To check settings with. A user's function is called through ``running`` only."""
        if self.function is None:
            return hbf.ALGORITHMS[self.name]
        return self.wrapping(signature_of(self.function))

    def wrapping(self, function: Callable[..., Any]) -> hbf.Algorithm:
        return hbf.custom_algorithm(
            hbf.declare(**self.declared)(function), multi_user=self.multi_user
        )


@dataclass(frozen=True)
class Recipe:
    key: str  # the channel's key, a dash, and the key of all the rest
    channel: Channel
    estimate: Channel | None
    method: Method
    snr_db: float
    keywords: dict[str, Any]  # of design()
    error_seed: int
    extras: dict[str, tuple[int, ...]]  # what to keep beside the rates, and its shape
    ideal_setting: str  # equal for recipes with ideal hardware on the same link; else empty
    transmit_power_w: float | None = None
    code_seed: int = 0  # of what a user's function draws from global generators
    wants_paths: bool = False
    own_metrics: dict[str, UserFunction] = dataclasses.field(default_factory=dict)  # by array

    def extra_bytes(self) -> dict[str, int]:
        """Of a row of each."""
        return {
            k: math.prod(shape) * (16 if k in ("analog", "digital", "rx_analog") else 8)
            for k, shape in self.extras.items()
        }

    def channels(self) -> list[Channel]:
        return [self.channel] if self.estimate is None else [self.channel, self.estimate]

    def arrays(self) -> list[str]:
        """The checkpoint arrays that it writes, its rates first."""
        return [f"{kind}/{self.key}" for kind in ("rates", *self.extras)]

    def companions(self) -> list[str]:
        """Those that it reads or writes beside its rates."""
        return [channel.array for channel in self.channels()] + self.arrays()[1:]

    def request(self) -> hbf.Request:
        n_rx, n_tx = self.channel.shape[-2:]
        return hbf.check_design(self.method.algorithm, n_rx=n_rx, n_tx=n_tx, **self.keywords)

    def merged_with(self, other: "Recipe | None") -> "Recipe":
        """One recipe that keeps whatever either of two with the same key is to keep."""
        if other is None:
            return self
        metrics = other.own_metrics | self.own_metrics
        return dataclasses.replace(self, extras=other.extras | self.extras, own_metrics=metrics)


class Sources(NamedTuple):
    channel: Channel
    estimate: Channel | None
    seed: int


def check_method(entry: AlgorithmEntry, config: Config, find: Finder) -> Method:
    if entry.name is None:
        function = from_files(entry.file) if entry.file else find(str(entry.function))
        declared = entry.declare | (
            {"architecture": entry.architecture} if entry.architecture else {}
        )
        theirs = hbf.custom_algorithm(hbf.declare(**declared)(signature_of(function))).own
        if theirs and theirs.facts.get("multi_user", config.multi_user) != config.multi_user:
            raise SweepError(
                f"{function.name} declares other users than {config.name} has (multi_user)"
            )
        return Method(function.name, config.multi_user, function, declared)
    name = str(entry.name)
    if name not in hbf.ALGORITHMS:
        raise SweepError(f"unknown algorithm {name!r}. {suggest(name, hbf.ALGORITHMS)}")
    if hbf.ALGORITHMS[name].multi_user != config.multi_user:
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
        if name not in hardware:
            return name in algorithm.options
        has_hardware = algorithm.architecture != "digital" or (
            has_combiner and not algorithm.is_reference
        )
        is_limited = has_hardware and shared[name] not in (None, hardware[name])
        return not entry.reference and (name in algorithm.options or is_limited)

    return {name: value for name, value in shared.items() if applies(name)}


def make_recipe(
    method: Method,
    algorithm: hbf.Algorithm,
    sources: Sources,
    link: dict[str, Any],
    options: dict[str, Any],
    config: Config,
    own_metrics: dict[str, UserFunction],
) -> tuple[Recipe, hbf.Request]:
    """``options`` may also hold link settings, which then apply to this algorithm alone."""
    channel, estimate, seed = sources
    settings = Link.model_fields.keys() - (algorithm.options.keys() & {"receiver", "n_rf_rx"})
    own_link = {name: options[name] for name in options.keys() & settings}
    checked_link = checked(Link, link | own_link, "link.")
    if own_link.get("nmse_db", 0) is None:  # this entry asks for perfect knowledge
        estimate = None
    # For our algorithms, null restores an option's default.
    own = {
        k: v for k, v in options.items() if k not in own_link and (v is not None or method.function)
    }
    for name in own.keys() & {"wideband", "trace", "n_rx", "n_tx"}:
        raise SweepError(f"{name} is not an algorithm's option: it follows from the config")
    wants_paths = _wants_paths(method, algorithm, own, channel)
    own |= {"paths": True} if wants_paths else {}
    if method.function is None and not wants_paths:  # a grid must suit the array
        shapes = channel.planar_shapes() if "tx_shape" in algorithm.options else {}
        own = shapes | own
    keywords = design_keywords(checked_link, channel.shape) | own
    n_rx, n_tx = channel.shape[-2:]
    request = hbf.check_design(algorithm, n_rx=n_rx, n_tx=n_tx, trace=config.trace, **keywords)
    request.workspace(math.prod(channel.shape[:-2]))

    snr = snr_db(checked_link)
    error_seed = seed if checked_link.nmse_db is not None and estimate is None else 0
    if method.function is None:
        code: Any = [algorithm.revision, without_unset(vars(request.options))]
    else:  # its defaults are part of its source, and it may treat 5 and 5.0 differently
        code = [
            method.function.digest,
            request.architecture.value,
            method.multi_user,
            repr(sorted(own.items())),
        ]
        code += [facts] if (facts := _beyond_architecture(method.declared)) else []
    # The channel's key covers its own seed, which for a file is not the config's.
    is_random = method.function is not None and method.function.survey.is_random
    is_random |= algorithm.own is not None and "rng" in algorithm.own.asks - own.keys()
    code += [seed] * is_random
    conditions: dict[str, Any] = {
        "link": [snr, request.n_rf, request.n_streams, checked_link.nmse_db, checked_link.robust],
        "estimate": estimate.key if estimate else error_seed,
    }
    if request.system.has_combiner:
        conditions["receiver"] = [request.system.receiver.value, request.system.n_rf_rx]
    content = conditions | {"algorithm": [method.name, code]}
    is_ideal = request.system.hardware == hbf.Hardware()
    setting = content_key(conditions) if is_ideal else ""
    key = f"{channel.key}-{content_key(content)}"
    extras = _extras(request, channel, config) | dict.fromkeys(own_metrics, ())
    code_seed = seed if is_random else channel.seed
    recipe = Recipe(
        key,
        channel,
        estimate,
        method,
        snr,
        keywords,
        error_seed,
        extras,
        setting,
        checked_link.transmit_power_w,
        code_seed,
        wants_paths,
        own_metrics,
    )
    return recipe, request


def _beyond_architecture(declared: dict[str, Any]) -> dict[str, Any]:
    return {k: v for k, v in declared.items() if k not in ("architecture", "multi_user")}


def _wants_paths(
    method: Method, algorithm: hbf.Algorithm, options: dict[str, Any], channel: Channel
) -> bool:
    """``paths: true`` asks for them, and so does a user's parameter ``paths`` without a default."""
    if "paths" not in algorithm.options:
        return False
    default = algorithm.options["paths"]
    is_required = default is dataclasses.MISSING
    is_offered = channel.has_paths and hbf.CHANNEL_MODELS[channel.model].offers_paths
    is_usual = is_required or (is_offered and method.function is None)
    wanted = options.get("paths", is_usual) is True and (is_required or default is None)
    if wanted and not channel.has_paths:
        remedy = "give its parameter paths a default" if is_required else "set options.paths=false"
        raise SweepError(
            f"{method.name} asks for the paths, but channel={channel.model} has none. Use one of "
            f"{', '.join(hbf.CHANNEL_MODELS)}, or {remedy}."
        )
    return wanted


def _extras(request: hbf.Request, channel: Channel, config: Config) -> dict[str, tuple[int, ...]]:
    sources = [hbf.METRICS[hbf.METRICS[name].source] for name in config.wanted_metrics]
    extras: dict[str, tuple[int, ...]] = {each.name: () for each in sources if not each.is_default}
    if config.trace:
        extras["trace"] = (request.trace_length,)
    if config.save_weights:
        band = channel.shape[:-2]
        if request.architecture == "digital":
            extras["digital"] = (*band, request.n_tx, request.n_streams)
        else:
            extras["analog"] = (request.n_tx, request.n_rf)
            extras["digital"] = (*band, request.n_rf, request.n_streams)
        if request.system.has_combiner:
            extras["rx_analog"] = (request.system.n_rx, request.system.n_rf_rx)
    return extras
