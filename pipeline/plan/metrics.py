"""The metrics whose values depend on more than the design: users' own, and those with options."""

import inspect
from collections.abc import Collection
from typing import Any, NamedTuple

from hbf_algorithms import METRICS
from hbf_algorithms.toolkit import check_qam, whole
from pipeline.config.fields import is_reference
from pipeline.config.schema import Config
from pipeline.errors import SweepError
from pipeline.plan.channels import Finder
from pipeline.plan.goal import GOAL_METRICS, GoalCall
from pipeline.plan.keys import content_key
from pipeline.plan.layout import RESULT_NAMES
from pipeline.user_code.function import UserFunction
from pipeline.user_code.running import signature_of

_REQUIRED = inspect.Parameter.empty


class MetricCall(NamedTuple):
    """A metric with the options that it gets at one point."""

    name: str
    function: UserFunction | None  # None for a built-in one
    options: dict[str, Any]
    seed: int
    goal: GoalCall | None = None  # for the value of an objective, or of constraints

    @property
    def kind(self) -> str:
        """Of its arrays. It changes with the code and the options."""
        if self.goal is not None:
            return f"{self.name}-{self.goal.key[:16]}"
        if self.function is None:
            return f"{self.name}-{content_key([self.options, self.seed])[:16]}"
        given = repr(sorted(self.options.items()))  # it may treat 5 and 5.0 differently
        code = content_key([self.function.digest, given]) if self.options else self.function.digest
        return f"{self.name}-{code[:16]}"


class AskedMetric(NamedTuple):
    """A metric of a config, with the defaults of the options that the config can set."""

    name: str
    function: UserFunction | None
    defaults: dict[str, Any]

    def at(self, options: dict[str, Any], seed: int) -> MetricCall:
        """With its share of a point's options."""
        given = {name: options[name] for name in self.defaults if name in options}
        if self.function is None:
            given = self.defaults | {k: v for k, v in given.items() if v is not None}
            given = {k: check_qam(v) if k == "qam" else whole(k, v) for k, v in given.items()}
        for name, default in self.defaults.items():
            if default is _REQUIRED and name not in given:
                raise SweepError(
                    f"the metric {self.name} must take (H, result, snr_db), and then its options. "
                    f"Give {name} a default, or set options.{name}=..."
                )
        return MetricCall(self.name, self.function, given, seed)


def asked_metrics(
    config: Config, find: Finder, of_algorithms: Collection[str], notes: list[str]
) -> list[AskedMetric]:
    """``of_algorithms`` are the names of the algorithms' options. Warnings go to ``notes``."""
    asked = [
        AskedMetric(name, None, dict(METRICS[name].options))
        for name in config.wanted_metrics
        if METRICS[name].options
    ]
    given = {*config.options, *(axis.rpartition(".")[2] for axis in config.sweep)}
    for function in map(find, config.own_metrics):
        taken = {*RESULT_NAMES, "algorithm", *config.sweep, *(each.name for each in asked)}
        taken |= set(
            GOAL_METRICS if config.link.constraints or is_reference(config.link.objective) else ()
        )
        if function.name in taken or not function.name.isidentifier():
            raise SweepError(
                f"a metric cannot be called {function.name}; give it a name of its own"
            )
        defaults = _options_of(function)
        # Such a parameter may mean something else to the metric.
        for name in sorted(given & defaults.keys() & set(of_algorithms)):
            if defaults[name] is not _REQUIRED:
                del defaults[name]
                notes.append(
                    f"{name} is an option of an algorithm, so the metric {function.name} keeps its "
                    "own default. Remove that default if the metric is to get the option too."
                )
        asked.append(AskedMetric(function.name, function, defaults))
    return asked


def _options_of(function: UserFunction) -> dict[str, Any]:
    signature = inspect.signature(signature_of(function))
    try:
        filled = signature.bind_partial("H", "result", "snr_db").arguments
    except TypeError:
        raise SweepError(f"the metric {function.name} must take (H, result, snr_db)") from None
    return {
        name: each.default
        for name, each in signature.parameters.items()
        if name not in filled and each.kind in (each.POSITIONAL_OR_KEYWORD, each.KEYWORD_ONLY)
    }
