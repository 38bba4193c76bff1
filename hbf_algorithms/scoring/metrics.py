"""The metrics. From here each reaches results, summaries, figures, exports and tuning."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from types import MappingProxyType
from typing import Any, Literal, NamedTuple

import numpy as np

from hbf_algorithms.base.arrays import Complex, Real, abs2, reciprocal
from hbf_algorithms.scoring.bit_errors import bit_error_rate, bits_per_use, bits_sent
from hbf_algorithms.scoring.result import Result


class Measured(NamedTuple):
    """What a metric is computed from: a batch of channels, and the result of their designs."""

    result: Result
    H: Complex  # the true channels
    seconds: float  # for each design
    user_weights: Sequence[float] | None = None
    estimate: Complex | None = None  # what the designs were made for, unless it was H
    snr_db: float = 0.0
    seed: int = 0  # these two are for what a metric draws
    first: int = 0


@dataclass(frozen=True, kw_only=True)
class Metric:
    """An entry of ``METRICS``: something that gives a number for each design, or for each user.

    Attributes:
        name: Its name in settings, results and tables.
        title: Its name on a figure's axis. For several users, ``sum_title`` takes its place.
        remark: Further words that define it, for reports and the manual.
        unit: Its unit, which is empty for a count.
        higher_is_better: Whether tuning maximises it.
        measure: The function that computes it from a ``Measured`` and its options. It is None where
            ``derived_from`` is set.
        options: Its options, with their defaults.
        trials: For an error rate, the metric that gives the number of trials.
        derived_from, cost: It equals that other metric over a cost. The cost is the consumed
            "watts", or the "slots" that are used for each slot of data.
        users: If it does not apply to all systems, whether it needs "several" users, or users with
            several "antennas".
        per_user: Whether it has a last axis for the user. Tables then show the mean over the users.
        brings: Another metric that is computed with it, because its figures need that one.
        is_whole: Whether its values are whole numbers.
        is_logarithmic: Whether it is drawn on a logarithmic axis.
        is_repeatable: Whether equal input gives equal values.
        is_default: Whether every run computes it. The others are computed on request.
    """

    name: str
    title: str
    sum_title: str = ""
    unit: str = ""
    higher_is_better: bool = True
    remark: str = ""
    measure: Callable[..., Any] | None = None
    options: Mapping[str, Any] = field(default_factory=dict, hash=False)
    trials: str | None = None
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

    def from_source(self, values: Real, costs: Mapping[str, float | Real | None]) -> Real:
        if self.cost is None:
            return values
        cost = np.asarray(costs.get(self.cost), float)
        return values / np.where(cost > 0, cost, np.nan)


def _nmse(batch: Measured) -> Real:
    errors = abs2(batch.H - (batch.H if batch.estimate is None else batch.estimate))
    error, power = (each.reshape(len(each), -1).sum(axis=1) for each in (errors, abs2(batch.H)))
    return np.asarray(error * reciprocal(power))


def _ber(batch: Measured, qam: int, n_symbols: int) -> Real:
    given = batch.H, batch.result, batch.snr_db, qam, n_symbols, batch.seed
    return bit_error_rate(*given, first=batch.first)


_COUNTING = {"qam": 16, "n_symbols": 20_000}
_RATE = "bit/s/Hz"
_METRICS = [
    Metric(
        name="rate",
        title="Spectral efficiency",
        sum_title="Sum spectral efficiency",
        remark="with linear MMSE receivers",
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
        title="Run time",
        unit="s",
        higher_is_better=False,
        measure=lambda batch: batch.seconds,
        is_repeatable=False,
        is_default=True,
    ),
    Metric(
        name="log_det_rate",
        title="Spectral efficiency",
        sum_title="Sum spectral efficiency",
        remark="by the log-det formula, for receivers that decode their streams jointly",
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
        title="Weakest user's spectral efficiency",
        unit=_RATE,
        measure=lambda batch: batch.result.user_rates.min(axis=-1),
        users="several",
        brings="user_rates",
    ),
    Metric(
        name="user_rates",
        title="Spectral efficiency per user",
        unit=_RATE,
        measure=lambda batch: batch.result.user_rates,
        users="several",
        per_user=True,
    ),
    Metric(
        name="weighted_rate",
        title="Weighted sum spectral efficiency",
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
        name="pilot_slots",
        title="Pilot slots used",
        higher_is_better=False,
        measure=lambda batch: batch.result.pilot_slots,
        is_whole=True,
    ),
    Metric(
        name="net_rate",
        title="Effective spectral efficiency",
        sum_title="Effective sum spectral efficiency",
        remark="after the pilots' overhead",
        unit=_RATE,
        derived_from="rate",
        cost="slots",
    ),
    Metric(
        name="objective_value",
        title="Objective",
        remark="that you have written",
        measure=lambda batch: batch.result.objective_value,
    ),
    Metric(
        name="feasible",
        title="Share of feasible designs",
        remark="under your own constraints",
        measure=lambda batch: batch.result.feasible,
    ),
    Metric(
        name="ber",
        title="Bit error rate",
        remark="counted on Gray-coded QAM, without channel coding",
        higher_is_better=False,
        measure=_ber,
        options=_COUNTING,
        trials="bits_sent",
        brings="bits_sent",
        is_logarithmic=True,
    ),
    Metric(
        name="bits_sent",
        title="Bits sent",
        remark="on each channel, to count the bit errors",
        measure=lambda batch, **options: bits_sent(batch.result, **options),
        options=_COUNTING,
        brings="bits_per_use",
    ),
    Metric(
        name="bits_per_use",
        title="Bits per channel use",
        remark="of all streams that have power",
        measure=lambda batch, qam: bits_per_use(batch.result, qam),
        options={"qam": _COUNTING["qam"]},
    ),
]
METRICS: Mapping[str, Metric] = MappingProxyType({metric.name: metric for metric in _METRICS})
