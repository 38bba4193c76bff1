"""The tables of a run, as rows of plain values."""

import math
from typing import Any, NamedTuple

from hbf_algorithms import METRICS
from pipeline.analysis.statistics import Mean
from pipeline.analysis.summary import CellSummary, Difference, PanelSummary
from pipeline.plan.layout import Cell, Panel
from pipeline.report.words import mean_text, value_text


class Table(NamedTuple):
    header: list[str]
    rows: list[list[str]]


def _places(summaries: list[PanelSummary], panel: Panel, cell: Cell) -> dict[str, Any]:
    """Every record has all the panels' axes, so that these columns come first."""
    axes = dict.fromkeys(axis for summary in summaries for axis in summary.panel.axes)
    return (
        ({"experiment": panel.name} if len(summaries) > 1 else {}) | axes | panel.coordinates(cell)
    )


def _interval(mean: Mean) -> dict[str, Any]:
    return {"mean": mean.value, "ci_low": mean.low, "ci_high": mean.high}


def summary_records(summaries: list[PanelSummary]) -> list[dict[str, Any]]:
    """Solve times are left out, so that the same numbers always give the same file."""
    has_estimates = any(each.estimate for s in summaries for each in s.panel.assumptions or ())
    return [
        _places(summaries, summary.panel, cell.cell)
        | _interval(cell.rate)
        | {f"p{q:02}": float(cell.percentiles[q]) for q in (5, 50, 95)}
        | {"count": cell.rate.count, "not_converged": cell.not_converged}
        | {"failed": cell.failed, "missing": cell.missing, "blocked_users": cell.blocked_users}
        | ({"unheard_users": cell.unheard_users} if has_estimates else {})
        | {
            name: mean.value
            for name, mean in cell.means.items()
            if name != "rate" and getattr(METRICS.get(name), "is_repeatable", True) and mean.count
        }
        | {f"{k}_errors": int(m.n_errors) for k, m in cell.means.items() if m.n_errors < math.inf}
        | {"ci_warning": cell.rate.doubt, "legend": summary.panel.title_of(cell.cell)}
        for summary in summaries
        for cell in summary.cells
    ]


def difference_records(summaries: list[PanelSummary]) -> list[dict[str, Any]]:
    return [
        _places(summaries, summary.panel, difference.cell)
        | {"minus": summary.panel.label(difference.reference)}
        | _interval(difference.mean)
        | {"count": difference.mean.count, "ci_warning": difference.mean.doubt}
        for summary in summaries
        for difference in summary.differences
    ]


def _pivot(panel: Panel, entries: list[tuple[Cell, str]]) -> Table:
    """A row for each point and a column for each algorithm."""
    labels = list(dict.fromkeys(panel.label(cell) for cell, _ in entries))
    rows: dict[tuple[int, ...], list[str]] = {}
    for cell, text in sorted(entries, key=lambda entry: entry[0].index[:0:-1]):
        place = list(map(value_text, panel.coordinates(cell).values()))[1:]
        row = rows.setdefault(cell.index[1:], place + [""] * len(labels))
        row[len(place) + labels.index(panel.label(cell))] = text
    # The legend's name, and below it the label that configs and results use.
    names = ["\n".join(dict.fromkeys([panel.curves[label].title, label])) for label in labels]
    return Table([*list(panel.axes)[1:], *names], list(rows.values()))


def cell_text(cell: CellSummary, metric: str) -> str:
    """A star marks a mean that lacks failed or missing realisations."""
    return mean_text(cell.means[metric]) + ("*" if cell.failed or cell.missing else "")


def means_table(summary: PanelSummary, metric: str) -> Table:
    return _pivot(summary.panel, [(cell.cell, cell_text(cell, metric)) for cell in summary.cells])


def proven_table(summary: PanelSummary) -> Table:
    return _pivot(summary.panel, [(each.cell, mean_text(each.mean)) for each in summary.proven])


def differences_table(panel: Panel, differences: list[Difference]) -> Table:
    return _pivot(panel, [(each.cell, mean_text(each.mean, signed=True)) for each in differences])
