"""Which figures a panel gets. That follows from its axes, never from its name."""

import re
from collections import defaultdict
from typing import NamedTuple

from pipeline.config.schema import Figure
from pipeline.plan.layout import Cell, Coordinate, Panel

_SUFFIXES = {"energy": "_energy", "cdf": "_cdf", "heatmap": "_heatmap"}


class FigureSet(NamedTuple):
    """The figures of one experiment."""

    title: str
    cells: list[Cell]
    spec: Figure
    axes: dict[str, list[Coordinate]]  # those that vary here, with x first
    stems: dict[str, str]  # by kind: curves, energy, cdf, heatmap


def figure_sets(panel: Panel) -> list[FigureSet]:
    experiments: dict[str, list[Cell]] = defaultdict(list)
    for cell in sorted(panel.cells, key=lambda cell: cell.index):
        experiments[str(panel.coordinates(cell).get("experiment", panel.name))].append(cell)
    return [
        _figure_set(panel, name, panel.title if len(experiments) == 1 else name, cells)
        for name, cells in experiments.items()
    ]


def _figure_set(panel: Panel, name: str, title: str, cells: list[Cell]) -> FigureSet:
    spec, places = panel.figures[cells[0].job], zip(*(cell.index for cell in cells), strict=True)
    used = {
        axis: [values[i] for i in sorted(set(own))]
        for (axis, values), own in zip(panel.axes.items(), places, strict=True)
    }
    varied = [axis for axis, values in used.items() if len(values) > 1 and axis != "algorithm"]
    axes = {axis: used[axis] for axis in sorted(varied, key=lambda axis: axis != spec.x)}
    has_curves = "curves" in spec.plots
    wanted = {
        "curves": has_curves,
        "energy": has_curves and axes and spec.y != "energy_efficiency" and cells[0].watts,
        "cdf": "cdf" in spec.plots,
        "heatmap": "heatmap" in spec.plots and len(axes) > 1,
    }
    stems = {kind: file_name(name) + _SUFFIXES.get(kind, "") for kind, on in wanted.items() if on}
    return FigureSet(title, cells, spec, axes, stems)


def file_name(text: str) -> str:
    return re.sub(r"[^\w-]+", "_", text).strip("_")[:80] or "figure"
