"""The tables of a run, as rows of plain values."""

import math
from typing import Any, NamedTuple

from hbf_algorithms import METRICS
from pipeline.analysis.statistics import Mean
from pipeline.analysis.summary import Difference, ExperimentSummary, PointSummary
from pipeline.plan.layout import Experiment, Point
from pipeline.report.words import mean_text, value_text


class Table(NamedTuple):
    header: list[str]
    rows: list[list[str]]


def _places(
    summaries: list[ExperimentSummary], experiment: Experiment, point: Point
) -> dict[str, Any]:
    """Every record has all the experiments' axes, so that these columns come first."""
    axes = dict.fromkeys(axis for summary in summaries for axis in summary.experiment.axes)
    return (
        ({"experiment": experiment.name} if len(summaries) > 1 else {})
        | axes
        | experiment.coordinates(point)
    )


def _interval(mean: Mean) -> dict[str, Any]:
    return {"mean": mean.value, "ci_low": mean.low, "ci_high": mean.high}


def summary_records(summaries: list[ExperimentSummary]) -> list[dict[str, Any]]:
    """Solve times are left out, so that the same numbers always give the same file."""
    has_estimates = any(each.estimate for s in summaries for each in s.experiment.assumptions or ())
    return [
        _places(summaries, summary.experiment, stats.point)
        | _interval(stats.rate)
        | {f"p{q:02}": float(stats.percentiles[q]) for q in (5, 50, 95)}
        | {"count": stats.rate.count, "not_converged": stats.not_converged}
        | {"failed": stats.failed, "missing": stats.missing, "blocked_users": stats.blocked_users}
        | ({"unheard_users": stats.unheard_users} if has_estimates else {})
        | {
            name: mean.value
            for name, mean in stats.means.items()
            if name != "rate" and getattr(METRICS.get(name), "is_repeatable", True) and mean.count
        }
        | {f"{k}_errors": int(m.n_errors) for k, m in stats.means.items() if m.n_errors < math.inf}
        | {"ci_warning": stats.rate.doubt, "legend": summary.experiment.title_of(stats.point)}
        for summary in summaries
        for stats in summary.points
    ]


def difference_records(summaries: list[ExperimentSummary]) -> list[dict[str, Any]]:
    return [
        _places(summaries, summary.experiment, difference.point)
        | {"minus": summary.experiment.label(difference.reference)}
        | _interval(difference.mean)
        | {"count": difference.mean.count, "ci_warning": difference.mean.doubt}
        for summary in summaries
        for difference in summary.differences
    ]


def _pivot(experiment: Experiment, entries: list[tuple[Point, str]]) -> Table:
    """A row for each position and a column for each algorithm."""
    labels = list(dict.fromkeys(experiment.label(point) for point, _ in entries))
    rows: dict[tuple[int, ...], list[str]] = {}
    for point, text in sorted(entries, key=lambda entry: entry[0].index[:0:-1]):
        place = list(map(value_text, experiment.coordinates(point).values()))[1:]
        row = rows.setdefault(point.index[1:], place + [""] * len(labels))
        row[len(place) + labels.index(experiment.label(point))] = text
    # The legend's name, and below it the label that configs and results use.
    names = ["\n".join(dict.fromkeys([experiment.curves[label].title, label])) for label in labels]
    return Table([*list(experiment.axes)[1:], *names], list(rows.values()))


def cell_text(stats: PointSummary, metric: str) -> str:
    """A star marks a mean that lacks failed or missing realisations."""
    return mean_text(stats.means[metric]) + ("*" if stats.failed or stats.missing else "")


def means_table(summary: ExperimentSummary, metric: str) -> Table:
    return _pivot(
        summary.experiment, [(stats.point, cell_text(stats, metric)) for stats in summary.points]
    )


def proven_table(summary: ExperimentSummary) -> Table:
    return _pivot(
        summary.experiment, [(each.point, mean_text(each.mean)) for each in summary.proven]
    )


def differences_table(experiment: Experiment, differences: list[Difference]) -> Table:
    return _pivot(
        experiment, [(each.point, mean_text(each.mean, signed=True)) for each in differences]
    )
