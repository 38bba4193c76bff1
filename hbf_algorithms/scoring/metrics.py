"""The metrics. From here each reaches results, summaries, figures, exports and tuning."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any, Literal, NamedTuple

import numpy as np

from hbf_algorithms.base.arrays import Complex, Real, abs2, reciprocal
from hbf_algorithms.scoring.result import Result


class Measured(NamedTuple):
    """A batch of designs."""

    result: Result
    H: Complex  # the true channels
    seconds: float  # for each design
    user_weights: Sequence[float] | None = None
    estimate: Complex | None = None  # what the designs were made for, unless it was H


@dataclass(frozen=True, kw_only=True)
class Metric:
    """One number for each design, or for each of its users.

    Attributes:
        name: In configs, results and tables.
        title: On an axis; ``sum_title`` takes its place for several users.
        unit: Empty for a count.
        higher_is_better: The direction in which it is tuned.
        measure: Its values for a batch. It is None where ``derived_from`` is set.
        derived_from, cost: It is that other metric over a cost that is the same for all channels:
            the ``"watts"`` drawn, or the ``"slots"`` of a coherence block for each one of data.
        users: Whom it applies to, if not to all systems: to "several" users, or to those with
            several "antennas".
        per_user: Whether it has a last axis of users. Its summary is then their mean.
        brings: A metric that is computed with it, for its figures.
        is_whole: Whether its values are whole numbers.
        is_logarithmic: Whether it is drawn on a logarithmic axis.
        is_repeatable: Whether equal input gives equal values.
        is_default: Whether every sweep has it. Others are computed when a config asks for them.
    """

    name: str
    title: str
    sum_title: str = ""
    unit: str = ""
    higher_is_better: bool = True
    measure: Callable[[Measured], Any] | None = None
    derived_from: str | None = None
    cost: Literal["watts", "slots"] | None = None
    users: Literal["antennas", "several"] | None = None
    per_user: bool = False
    brings: str | None = None
    is_whole: bool = False
    is_logarithmic: bool = False
    is_repeatable: bool = True
    is_default: bool = False

    def applies(self, rx_per_user: int | None, has_power_model: bool) -> bool:
        """``rx_per_user`` is None for a single-user system."""
        is_theirs = self.users != {None: "several", 1: "antennas"}.get(rx_per_user, "")
        return is_theirs and (has_power_model or self.cost != "watts")

    @property
    def source(self) -> str:
        """The metric that is measured to get this one."""
        return self.derived_from or self.name

    def from_source(self, values: Real, costs: Mapping[str, float | None]) -> Real:
        return values if self.cost is None else values / (costs.get(self.cost) or np.nan)


def _nmse(batch: Measured) -> Real:
    errors = abs2(batch.H - (batch.H if batch.estimate is None else batch.estimate))
    error, power = (each.reshape(len(each), -1).sum(axis=1) for each in (errors, abs2(batch.H)))
    return np.asarray(error * reciprocal(power))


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
        sum_title="Sum rate with joint decoding",
        unit=_RATE,
        measure=lambda batch: batch.result.log_det_rate,
        users="antennas",
        is_default=True,
    ),
    Metric(
        name="energy_efficiency",
        title="Energy efficiency",
        unit=f"{_RATE}/W",
        derived_from="rate",
        cost="watts",
        is_default=True,
    ),
    Metric(
        name="weakest_user_rate",
        title="Rate of the weakest user",
        unit=_RATE,
        measure=lambda batch: batch.result.user_rates.min(axis=-1),
        users="several",
        brings="user_rates",
    ),
    Metric(
        name="user_rates",
        title="Rate of a user",
        unit=_RATE,
        measure=lambda batch: batch.result.user_rates,
        users="several",
        per_user=True,
    ),
    Metric(
        name="weighted_rate",
        title="Weighted sum rate",
        unit=_RATE,
        measure=lambda batch: np.sum(batch.result.user_rates * (batch.user_weights or 1), axis=-1),
        users="several",
    ),
    Metric(
        name="nmse",
        title="NMSE of the estimate",
        higher_is_better=False,
        measure=_nmse,
        is_logarithmic=True,
    ),
    Metric(
        name="net_rate",
        title="Rate net of pilots",
        sum_title="Sum rate net of pilots",
        unit=_RATE,
        derived_from="rate",
        cost="slots",
    ),
]
METRICS: Mapping[str, Metric] = MappingProxyType({metric.name: metric for metric in _METRICS})
