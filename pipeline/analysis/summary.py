"""The statistics of every point of a sweep, gathered in bounded memory."""

from collections import defaultdict
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from hbf_algorithms import METRICS, Status
from hbf_algorithms.toolkit import Real
from pipeline.analysis.statistics import Mean, paired
from pipeline.plan.layout import Cell, Panel
from pipeline.plan.recipes import UNHEARD_USERS
from pipeline.store.checkpoints import Checkpoints, ParallelMap, of_each_design, serial_map

PERCENTILES = np.arange(101)


@dataclass(frozen=True)
class CellSummary:
    cell: Cell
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
        return self.cell.count - sum(self.statuses.values())

    @property
    def not_converged(self) -> float:
        """The share of the scored designs with any status but CONVERGED."""
        scored = self.rate.count
        return (scored - self.statuses[Status.CONVERGED]) / scored if scored else np.nan


@dataclass(frozen=True)
class Difference:
    cell: Cell
    reference: Cell
    mean: Mean


@dataclass(frozen=True)
class PanelSummary:
    panel: Panel
    cells: list[CellSummary]
    differences: list[Difference]  # each algorithm minus the first one at its point
    unclaimed: list[Difference]  # the converged search minus WMMSE on the same hardware
    gaps: list[Difference]  # in the figure's metric, to the figure's reference
    proven: list[Difference]  # the bound that holds for a design, less the design's rate

    @property
    def with_fewer_bits(self) -> set[str]:
        """The labels of the curves that carry at least 1 % fewer bits than another, somewhere."""
        bits = {c.cell.index: c.means.get("bits_per_use", Mean()).value for c in self.cells}
        most: dict[tuple[int, ...], float] = defaultdict(float)
        for index, own in bits.items():
            most[index[1:]] = max(most[index[1:]], own)
        labels = self.panel.axes["algorithm"]
        return {
            str(labels[index[0]]) for index, own in bits.items() if own < 0.99 * most[index[1:]]
        }


def summarize(
    panel: Panel, store: Checkpoints, parallel_map: ParallelMap = serial_map
) -> PanelSummary:
    points: dict[tuple[int, ...], list[Cell]] = defaultdict(list)
    for cell in panel.cells:
        points[cell.index[1:]].append(cell)
    # Plans of version 0.1.0 do not list what their figures ask for.
    metrics = list(dict.fromkeys([*(m.name for m in panel.metrics), *(f.y for f in panel.figures)]))
    calls = (
        partial(_summarize_point, panel.model_copy(update={"cells": cells}), store, metrics)
        for cells in points.values()
    )
    parts = parallel_map(f"summarising {panel.name}", calls)
    cells, *differences = ([each for part in parts for each in part[i]] for i in range(5))
    return PanelSummary(panel, sorted(cells, key=lambda each: each.cell.index), *differences)


def _summarize_point(panel: Panel, store: Checkpoints, metrics: list[str]) -> list[list[Any]]:
    """The lists of a PanelSummary, for a panel of one point."""
    cells, summaries, differences, unclaimed, proven = panel.cells, [], [], [], []
    entries = [panel.curves[panel.label(cell)].entry for cell in cells]
    ideal = {
        (entry.name, cell.ideal_setting): cell
        for cell, entry in reversed(list(zip(cells, entries, strict=True)))
        if entry and cell.ideal_setting
    }
    for cell, entry in zip(cells, entries, strict=True):
        summary, rates = _summarize_cell(cell, store, metrics, panel.trace_length)
        summaries.append(summary)
        if cell is cells[0]:
            reference = rates
        else:
            differences.append(Difference(cell, cells[0], paired(rates, reference)))
        for bound in (each for each in cells if each.index[0] == cell.bound):
            gap = paired(store.field(bound.key, bound.count), rates)
            proven.append(Difference(cell, bound, gap))
        if entry and (other := ideal.get((entry.improves_on or "", cell.ideal_setting))):
            gain = paired(rates, store.field(other.key, other.count))
            unclaimed.append(Difference(cell, other, gain))
    spec = panel.figures[cells[0].job]
    is_repeat = spec.y == "rate" and spec.reference is None and "gaps" in spec.plots
    gaps = differences if is_repeat else _gaps(panel, cells, store)
    return [summaries, differences, unclaimed, gaps, proven]


def _gaps(panel: Panel, cells: list[Cell], store: Checkpoints) -> list[Difference]:
    spec = panel.figures[cells[0].job]
    reference = next((cell for cell in cells if spec.reference in (None, panel.label(cell))), None)
    if "gaps" not in spec.plots or reference is None:
        return []

    def values(cell: Cell) -> Real:
        return store.field(cell.key, cell.count, spec.y, cell.costs, cell.own_metrics)

    theirs = values(reference)
    others = (cell for cell in cells if cell is not reference)
    return [Difference(cell, reference, paired(values(cell), theirs)) for cell in others]


def _summarize_cell(
    cell: Cell, store: Checkpoints, metrics: list[str], trace_length: int
) -> tuple[CellSummary, Real]:
    """The cell's summary, and its rates."""
    means, users = dict.fromkeys(metrics, Mean()), [np.empty(0)]
    rates, statuses, blocked = np.empty(cell.count), dict.fromkeys(Status, 0), 0
    for part, fields in store.slabs(cell.key, cell.count, metrics, cell.costs, cell.own_metrics):
        rates[part] = fields["rate"]
        for name in means:
            trials = fields.get(getattr(METRICS.get(name), "trials", ""))
            means[name] += Mean.of(of_each_design(fields[name]), trials)
        statuses = {s: n + int((fields["status"] == s).sum()) for s, n in statuses.items()}
        blocked += int(np.nansum(fields["blocked_users"]))
        users += [fields[name].ravel() for name in metrics if name == "user_rates"]
    trace = _trace(cell, store) if trace_length else []
    of_users = _percentiles(np.concatenate(users))
    unheard = int(store.total(f"{UNHEARD_USERS}/{cell.key}", cell.count) or 0)
    counts = statuses, blocked, unheard
    return CellSummary(cell, means, _percentiles(rates), *counts, trace, of_users), rates


def _percentiles(values: Real) -> Real:
    scored = values[~np.isnan(values)]
    return np.percentile(scored if scored.size else [np.nan], PERCENTILES, overwrite_input=True)


def _trace(cell: Cell, store: Checkpoints) -> list[Mean]:
    if (stored := store.open(f"trace/{cell.key}")) is None:
        return []
    return Mean.of_columns(stored.read_block(n)[:rows] for n, rows in stored.blocks(cell.count))
