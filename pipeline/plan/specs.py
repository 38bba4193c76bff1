"""A design spec: one algorithm, with all its settings, on one set of channels."""

import dataclasses
import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import hbf_algorithms as hbf
from hbf_algorithms.toolkit import OWN_OBJECTIVE_REVISION, PROBLEM_KEYWORDS, checked_weights
from pipeline.config.schema import Config
from pipeline.plan.channels import Channel
from pipeline.plan.goal import GOAL_METRICS, GoalCall
from pipeline.plan.keys import content_key, without_unset
from pipeline.plan.link import snr_db
from pipeline.plan.methods import Method, Settings
from pipeline.plan.metrics import MetricCall
from pipeline.plan.pilots import Pilots
from pipeline.user_code.function import UserFunction

WEIGHTS = ("analog", "digital", "rx_analog", "precoder")  # the kinds of array that are complex
# Arrays for what a report must say of a curve, and cannot know before the run.
GOT_BEST_COMBINER, UNHEARD_USERS = "got_best_combiner", "unheard_users"
PILOT_SLOTS = "pilot_slots"


@dataclass(frozen=True)
class DesignSpec:
    key: str  # the channel's key, a dash, and the key of all the rest
    channel: Channel
    estimate: Channel | None
    method: Method
    snr_db: float
    keywords: dict[str, Any]  # of design()
    error_seed: int
    extras: dict[str, tuple[int, ...]]  # what to keep beside the rates, and its shape
    ideal_setting: str  # equal for specs with ideal hardware on the same link; else empty
    transmit_power_w: float | None = None
    code_seed: int = 0  # of what a user's function draws from global generators
    wants_paths: bool = False
    metric_calls: dict[str, MetricCall] = dataclasses.field(default_factory=dict)  # by array
    user_weights: tuple[float, ...] | None = None  # of the link, whether it designs for them or not
    pilots: Pilots | None = None
    draws: bool = False  # as in ``Request``
    goal: GoalCall | None = None  # that it designs for

    def extra_bytes(self) -> dict[str, int]:
        """Of a row of each."""
        return {
            k: math.prod(shape) * (16 if k in WEIGHTS else 8) for k, shape in self.extras.items()
        }

    @property
    def user_functions(self) -> list[UserFunction]:
        functions = [self.method.function, *(call.function for call in self.metric_calls.values())]
        for goal in (self.goal, *(call.goal for call in self.metric_calls.values())):
            functions += goal.functions.values() if goal else ()
        return [each for each in functions if each is not None]

    @property
    def n_pilots(self) -> int:
        """The time slots that its estimator, or its algorithm, may spend on measuring."""
        if self.pilots is not None:
            return int(self.pilots.keywords["n_pilots"])
        return int(self.keywords["n_pilots"]) if self.method.sounds else 0

    def channels(self) -> list[Channel]:
        return [self.channel] if self.estimate is None else [self.channel, self.estimate]

    def arrays(self) -> list[str]:
        """The checkpoint arrays that it writes, its rates first."""
        return [f"{kind}/{self.key}" for kind in ("rates", *self.extras)]

    def companions(self) -> list[str]:
        """Those that it reads or writes beside its rates."""
        trained = list(self.pilots.shapes) if self.pilots else []
        return [channel.array for channel in self.channels()] + trained + self.arrays()[1:]

    def request(self) -> hbf.Request:
        n_rx, n_tx = self.channel.shape[-2:]
        return hbf.check_design(
            self.method.algorithm,
            n_rx=n_rx,
            n_tx=n_tx,
            estimate=self.pilots and hbf.Estimate,
            **self.keywords,
        )

    def merged_with(self, other: "DesignSpec | None") -> "DesignSpec":
        """One spec that keeps whatever either of two with the same key is to keep."""
        if other is None:
            return self
        calls = other.metric_calls | self.metric_calls
        return dataclasses.replace(self, extras=other.extras | self.extras, metric_calls=calls)


class Sources(NamedTuple):
    channel: Channel
    estimate: Channel | None
    seed: int
    pilots: Pilots | None = None


def make_spec(
    method: Method,
    request: hbf.Request,
    sources: Sources,
    settings: Settings,
    config: Config,
    metrics: list[str],
    calls: list[MetricCall],
    goal: GoalCall | None,
) -> DesignSpec:
    (channel, estimate, seed, pilots), link, system = sources, settings.link, request.system
    metric_calls = {} if method.is_bound else {call.kind: call for call in calls}
    error_seed = seed if link.nmse_db is not None and estimate is None else 0
    conditions: dict[str, Any] = {
        "link": [snr_db(link), request.n_rf, request.n_streams, link.nmse_db, link.robust],
        "estimate": estimate.key if estimate else error_seed,
    }
    # What is at its default is left out, so that the keys of earlier versions still hold.
    if pilots is not None:
        conditions["pilots"] = pilots.key
    if system.has_combiner:
        conditions["receiver"] = [system.receiver.value, system.n_rf_rx]
    if (system.rx_per_user or 1) > 1:
        conditions["rx_per_user"] = system.rx_per_user
    weights = checked_weights(link.user_weights, system.n_users)
    goals = {
        "user_weights": weights,
        "max_min": system.is_max_min,
        "per_antenna": system.is_per_antenna,
        "functions": goal and [goal.key, OWN_OBJECTIVE_REVISION],
    }
    goals = {name: value for name, value in goals.items() if value}
    goals |= {"is_weighted": True} if system.user_weights else {}
    numbers = list(metric_calls)  # further arrays, of one number for each design
    if request.gets_best_combiner is None:
        numbers.append(GOT_BEST_COMBINER)
    if pilots is not None or (estimate is not None and estimate.is_file):
        numbers.append(UNHEARD_USERS)
    if pilots is not None or method.sounds:
        numbers.append(PILOT_SLOTS)
    code, is_random = _code(method, request, settings, seed)
    content = conditions | goals | {"algorithm": [method.name, code]}
    return DesignSpec(
        key=f"{channel.key}-{content_key(content)}",
        channel=channel,
        estimate=estimate,
        method=method,
        snr_db=snr_db(link),
        keywords=settings.keywords,
        error_seed=error_seed,
        extras=_extras(request, channel, config, metrics) | dict.fromkeys(numbers, ()),
        ideal_setting=content_key(conditions)
        if system.hardware == hbf.Hardware() and not (goals or system.delay_lines)
        else "",
        transmit_power_w=link.transmit_power_w,
        code_seed=seed if is_random else channel.seed,
        wants_paths=settings.wants_paths,
        metric_calls=metric_calls,
        user_weights=weights,
        pilots=pilots,
        draws=request.draws,
        goal=goal,
    )


def _code(
    method: Method, request: hbf.Request, settings: Settings, seed: int
) -> tuple[list[Any], bool]:
    """What stands for the algorithm and its options in a key, and whether it draws numbers."""
    algorithm = request.algorithm
    if method.function is None:
        code: list[Any] = [algorithm.revision, without_unset(vars(request.options))]
    else:  # its defaults are part of its source, and it may treat 5 and 5.0 differently
        passed = {k: settings.keywords[k] for k in PROBLEM_KEYWORDS if k in algorithm.options}
        given = without_unset(passed) | settings.own
        code = [
            method.function.digest,
            request.architecture.value,
            method.multi_user,
            repr(sorted(given.items())),
        ]
        facts = {
            k: v for k, v in method.declared.items() if k not in ("architecture", "multi_user")
        }
        code += [facts] if facts else []
    # The search also makes others' combiners, and the digital stage of two algorithms.
    is_capacity = method.name == "su_digital_svd" and request.system.is_per_antenna
    uses_search = is_capacity or method.name == "mu_focusing"
    if uses_search or request.gets_best_combiner is not False:
        code.append({"paired": hbf.ALGORITHMS["su_full_opt"].revision})
    if request.replaces_combiner and method.function is not None:
        code.append("optimize_combiner")
    # The channel's key covers its own seed, which for a file is not the config's.
    is_random = method.function is not None and method.function.scan.is_random
    is_random |= request.draws and "rng" not in settings.own
    return code + ([seed] if is_random else []), is_random


def _extras(
    request: hbf.Request, channel: Channel, config: Config, metrics: list[str]
) -> dict[str, tuple[int, ...]]:
    if request.algorithm.is_bound:  # it has no weights, and so nothing to measure but its rate
        return {"trace": (1,)} if config.trace else {}
    sources = [hbf.METRICS[hbf.METRICS[name].source] for name in metrics]
    extras: dict[str, tuple[int, ...]] = {
        each.name: ((request.system.n_users,) if each.per_user else ())
        for each in sources
        if not (each.is_default or each.options or each.name in GOAL_METRICS)
    }
    if request.algorithm.sounds:  # it shows no estimate, and an error of 0 would claim perfect CSI
        extras.pop("nmse", None)
    if config.trace:
        extras["trace"] = (request.trace_length,)
    if config.save_weights or config.training or "beams" in config.figure.plots:
        band = channel.shape[:-2]
        if request.architecture == "digital":
            extras["digital"] = (*band, request.n_tx, request.n_streams)
        else:
            extras["analog"] = (request.n_tx, request.n_rf)
            extras["digital"] = (*band, request.n_rf, request.n_streams)
        if request.system.delay_lines:  # the precoder is then no plain product of the others
            extras["delays_ns"] = (request.n_tx, request.n_rf)
            extras["precoder"] = (*band, request.n_tx, request.n_streams)
        if request.system.has_combiner:
            extras["rx_analog"] = (
                request.system.n_rx,
                request.system.n_users * request.system.n_rf_rx,
            )
    return extras
