"""The statistics of every point of a sweep, gathered in bounded memory."""

from collections import defaultdict
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from hbf_algorithms import METRICS, Status
from hbf_algorithms.toolkit import Real
from pipeline.analysis.statistics import Mean, paired
from pipeline.plan.layout import Experiment, Point
from pipeline.plan.specs import UNHEARD_USERS
from pipeline.store.checkpoints import Checkpoints, ParallelMap, of_each_design, serial_map

PERCENTILES = np.arange(101)


@dataclass(frozen=True)
class PointSummary:
    point: Point
    means: dict[str, Mean]  # by metric
    percentiles: Real  # of the rate
    statuses: dict[Status, int]
    blocked_users: int
    unheard_users: int  # who are estimated as zero; several users count them as blocked too
    trace: list[Mean]  # for each iteration
    user_percentiles: Real  # of the rates of all users together, if they were asked for

    @property
    def rate(self) -> Mean:
        return self.means["rate"]

    @property
    def failed(self) -> int:
        return self.statuses[Status.FAILED]

    @property
    def missing(self) -> int:
        return self.point.count - sum(self.statuses.values())

    @property
    def not_converged(self) -> float:
        """The share of the scored designs with any status but CONVERGED."""
        scored = self.rate.count
        return (scored - self.statuses[Status.CONVERGED]) / scored if scored else np.nan


@dataclass(frozen=True)
class Difference:
    point: Point
    reference: Point
    mean: Mean


@dataclass(frozen=True)
class ExperimentSummary:
    experiment: Experiment
    points: list[PointSummary]
    differences: list[Difference]  # each algorithm minus the first one at its position
    unclaimed: list[Difference]  # the converged search minus WMMSE on the same hardware
    gaps: list[Difference]  # in the figure's metric, to the figure's reference
    proven: list[Difference]  # the bound that holds for a design, less the design's rate

    @property
    def with_fewer_bits(self) -> set[str]:
        """The labels of the curves that carry at least 1 % fewer bits than another, somewhere."""
        bits = {
            stats.point.index: stats.means.get("bits_per_use", Mean()).value
            for stats in self.points
        }
        most: dict[tuple[int, ...], float] = defaultdict(float)
        for index, own in bits.items():
            most[index[1:]] = max(most[index[1:]], own)
        labels = self.experiment.axes["algorithm"]
        return {
            str(labels[index[0]]) for index, own in bits.items() if own < 0.99 * most[index[1:]]
        }


def summarize(
    experiment: Experiment, store: Checkpoints, parallel_map: ParallelMap = serial_map
) -> ExperimentSummary:
    positions: dict[tuple[int, ...], list[Point]] = defaultdict(list)
    for point in experiment.points:
        positions[point.index[1:]].append(point)
    # Plans of version 0.1.0 do not list what their figures ask for.
    metrics = list(
        dict.fromkeys([*(m.name for m in experiment.metrics), *(f.y for f in experiment.figures)])
    )
    calls = (
        partial(
            _summarize_position, experiment.model_copy(update={"points": points}), store, metrics
        )
        for points in positions.values()
    )
    parts = parallel_map(f"summarising {experiment.name}", calls)
    points, *differences = ([each for part in parts for each in part[i]] for i in range(5))
    return ExperimentSummary(
        experiment, sorted(points, key=lambda each: each.point.index), *differences
    )


def _summarize_position(
    experiment: Experiment, store: Checkpoints, metrics: list[str]
) -> list[list[Any]]:
    """The lists of an ExperimentSummary, for the points at one position on the swept axes."""
    points, summaries, differences, unclaimed, proven = experiment.points, [], [], [], []
    entries = [experiment.curves[experiment.label(point)].entry for point in points]
    ideal = {
        (entry.name, point.ideal_setting): point
        for point, entry in reversed(list(zip(points, entries, strict=True)))
        if entry and point.ideal_setting
    }
    for point, entry in zip(points, entries, strict=True):
        summary, rates = _summarize_point(point, store, metrics, experiment.trace_length)
        summaries.append(summary)
        if point is points[0]:
            reference = rates
        else:
            differences.append(Difference(point, points[0], paired(rates, reference)))
        for bound in (each for each in points if each.index[0] == point.bound):
            gap = paired(store.field(bound.key, bound.count), rates)
            proven.append(Difference(point, bound, gap))
        if entry and (other := ideal.get((entry.improves_on or "", point.ideal_setting))):
            gain = paired(rates, store.field(other.key, other.count))
            unclaimed.append(Difference(point, other, gain))
    spec = experiment.figures[points[0].job]
    is_repeat = spec.y == "rate" and spec.reference is None and "gaps" in spec.plots
    gaps = differences if is_repeat else _gaps(experiment, points, store)
    return [summaries, differences, unclaimed, gaps, proven]


def _gaps(experiment: Experiment, points: list[Point], store: Checkpoints) -> list[Difference]:
    spec = experiment.figures[points[0].job]
    reference = next(
        (point for point in points if spec.reference in (None, experiment.label(point))), None
    )
    if "gaps" not in spec.plots or reference is None:
        return []

    def values(point: Point) -> Real:
        return store.field(point.key, point.count, spec.y, point.costs, point.own_metrics)

    theirs = values(reference)
    others = (point for point in points if point is not reference)
    return [Difference(point, reference, paired(values(point), theirs)) for point in others]


def _summarize_point(
    point: Point, store: Checkpoints, metrics: list[str], trace_length: int
) -> tuple[PointSummary, Real]:
    """The point's summary, and its rates."""
    means, users = dict.fromkeys(metrics, Mean()), [np.empty(0)]
    rates, statuses, blocked = np.empty(point.count), dict.fromkeys(Status, 0), 0
    for part, fields in store.slabs(
        point.key, point.count, metrics, point.costs, point.own_metrics
    ):
        rates[part] = fields["rate"]
        for name in means:
            trials = fields.get(getattr(METRICS.get(name), "trials", ""))
            means[name] += Mean.of(of_each_design(fields[name]), trials)
        statuses = {s: n + int((fields["status"] == s).sum()) for s, n in statuses.items()}
        blocked += int(np.nansum(fields["blocked_users"]))
        users += [fields[name].ravel() for name in metrics if name == "user_rates"]
    trace = _trace(point, store) if trace_length else []
    of_users = _percentiles(np.concatenate(users))
    unheard = int(store.total(f"{UNHEARD_USERS}/{point.key}", point.count) or 0)
    counts = statuses, blocked, unheard
    return PointSummary(point, means, _percentiles(rates), *counts, trace, of_users), rates


def _percentiles(values: Real) -> Real:
    scored = values[~np.isnan(values)]
    return np.percentile(scored if scored.size else [np.nan], PERCENTILES, overwrite_input=True)


def _trace(point: Point, store: Checkpoints) -> list[Mean]:
    if (stored := store.open(f"trace/{point.key}")) is None:
        return []
    return Mean.of_columns(stored.read_block(n)[:rows] for n, rows in stored.blocks(point.count))
