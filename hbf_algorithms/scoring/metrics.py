"""The metrics. From here each reaches results, summaries, figures, exports and tuning."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any, Literal, NamedTuple

from hbf_algorithms.base.arrays import Complex, Real
from hbf_algorithms.scoring.result import Result


class Measured(NamedTuple):
    """A batch of designs."""

    result: Result
    H: Complex  # the true channels
    seconds: float  # for each design


@dataclass(frozen=True, kw_only=True)
class Metric:
    """One number for each design.

    Attributes:
        name: In configs, results and tables.
        title: On an axis; ``sum_title`` takes its place for several users.
        unit: Empty for a count.
        higher_is_better: The direction in which it is tuned.
        measure: Its values for a batch. It is None where ``per_watt`` is set.
        per_watt: It is that other metric over the power drawn, and so needs a power model.
        users: Whom it applies to, if not to all systems.
        is_whole: Whether its values are whole numbers.
        is_repeatable: Whether equal input gives equal values.
        is_default: Whether every sweep has it. Others are computed when a config asks for them.
    """

    name: str
    title: str
    sum_title: str = ""
    unit: str = ""
    higher_is_better: bool = True
    measure: Callable[[Measured], Any] | None = None
    per_watt: str | None = None
    users: Literal["one", "several"] | None = None
    is_whole: bool = False
    is_repeatable: bool = True
    is_default: bool = False

    def applies(self, multi_user: bool, has_power_model: bool) -> bool:
        is_theirs = self.users in (None, "several" if multi_user else "one")
        return is_theirs and (has_power_model or self.per_watt is None)

    @property
    def source(self) -> str:
        """The metric that is measured to get this one."""
        return self.per_watt or self.name

    def from_source(self, values: Real, watts: float) -> Real:
        return values / watts if self.per_watt else values


_RATE = "bit/s/Hz"
_METRICS = [
    Metric(
        name="rate",
        title="Rate",
        sum_title="Sum rate",
        unit=_RATE,
        measure=lambda batch: batch.result.rate,
        is_default=True,
    ),
    Metric(
        name="iterations",
        title="Iterations",
        higher_is_better=False,
        measure=lambda batch: batch.result.iterations,
        is_whole=True,
        is_default=True,
    ),
    Metric(
        name="solve_time",
        title="Solve time",
        unit="s",
        higher_is_better=False,
        measure=lambda batch: batch.seconds,
        is_repeatable=False,
        is_default=True,
    ),
    Metric(
        name="log_det_rate",
        title="Rate with joint decoding",
        unit=_RATE,
        measure=lambda batch: batch.result.log_det_rate,
        users="one",
        is_default=True,
    ),
    Metric(
        name="energy_efficiency",
        title="Energy efficiency",
        unit=f"{_RATE}/W",
        per_watt="rate",
        is_default=True,
    ),
    Metric(
        name="weakest_user_rate",
        title="Rate of the weakest user",
        unit=_RATE,
        measure=lambda batch: batch.result.stream_rates.min(axis=-1),
        users="several",
    ),
]
METRICS: Mapping[str, Metric] = MappingProxyType({metric.name: metric for metric in _METRICS})
