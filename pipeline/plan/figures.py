"""Which figures a panel gets. That follows from its axes, never from its name."""

import re
from collections import defaultdict
from typing import Any, NamedTuple

from hbf_algorithms.toolkit import one_of, suggest
from pipeline.config.schema import Figure
from pipeline.config.validation import checked
from pipeline.errors import SweepError
from pipeline.plan.layout import SCALED_TO_FIT, Cell, Coordinate, Layout, Panel


class FigureSet(NamedTuple):
    """The figures of one experiment."""

    title: str
    cells: list[Cell]
    spec: Figure
    axes: dict[str, list[Coordinate]]  # those that vary here, with x first
    stems: dict[
        str, str
    ]  # by kind: curves, gaps, proven_gaps, energy, nmse, cdf, users_cdf, heatmap


def figure_sets(panel: Panel) -> list[FigureSet]:
    experiments: dict[str, list[Cell]] = defaultdict(list)
    for cell in sorted(panel.cells, key=lambda cell: cell.index):
        experiments[str(panel.coordinates(cell).get("experiment", panel.name))].append(cell)
    return [
        _figure_set(panel, name, panel.title if len(experiments) == 1 else name, cells)
        for name, cells in experiments.items()
    ]


def _figure_set(panel: Panel, name: str, title: str, cells: list[Cell]) -> FigureSet:
    spec = panel.figures[cells[0].job]
    cells = [cell for cell in cells if panel.label(cell) in spec.algorithms] or cells
    places = zip(*(cell.index for cell in cells), strict=True)
    used = {
        axis: [values[i] for i in sorted(set(own))]
        for (axis, values), own in zip(panel.axes.items(), places, strict=True)
    }
    varied = [axis for axis, values in used.items() if len(values) > 1 and axis != "algorithm"]
    axes = {axis: used[axis] for axis in sorted(varied, key=lambda axis: axis != spec.x)}
    has_gaps = set(used["algorithm"]) - {spec.reference or panel.axes["algorithm"][0]}
    has_curves = "curves" in spec.plots
    wanted = {
        "curves": has_curves,
        "gaps": "gaps" in spec.plots and axes and has_gaps and not panel.trace_length,
        "proven_gaps": "gaps" in spec.plots
        and axes
        and any(cell.bound is not None for cell in cells),
        "energy": has_curves and axes and spec.y != "energy_efficiency" and cells[0].watts,
        "nmse": has_curves and axes and spec.y != "nmse" and "nmse" in panel.asked,
        "cdf": "cdf" in spec.plots,
        "users_cdf": "cdf" in spec.plots and "user_rates" in panel.asked,
        "heatmap": "heatmap" in spec.plots and len(axes) > 1,
    }
    stems = {
        kind: file_name(name) + (f"_{kind}" if kind != "curves" else "")
        for kind, on in wanted.items()
        if on
    }
    return FigureSet(title, cells, spec, axes, stems)


def with_figures(panel: Panel, figures: list[Figure]) -> Panel:
    """The panel with these settings, one for each job. They are checked against what it holds."""
    curves = dict(panel.curves)
    for spec in figures:
        for label in filter(None, [spec.reference, *spec.labels, *spec.algorithms]):
            if label not in curves:
                raise SweepError(
                    f"figure: there is no algorithm {label!r}. {suggest(label, curves)}"
                )
        for label, title in spec.labels.items():
            if curves[label].title.endswith(SCALED_TO_FIT):
                title = title.removesuffix(SCALED_TO_FIT) + SCALED_TO_FIT
            curves[label] = curves[label].model_copy(update={"title": title})
    return panel.model_copy(update={"figures": figures, "curves": curves})


def restyled(layout: Layout, overrides: dict[str, Any]) -> Layout:
    """With other settings of the figures, which need nothing computed."""
    changes: dict[str, Any] = {}
    for key, value in overrides.items():
        section, _, name = key.partition(".")
        if section != "figure" or not name:
            raise SweepError(f"`hbf report` takes figure.* only; for {key}, use `hbf run`")
        if name.startswith("labels."):
            changes.setdefault("labels", {})[name.removeprefix("labels.")] = value
        else:
            changes[name] = value

    def changed(panel: Panel, spec: Figure) -> Figure:
        given = {k: v for k, v in (spec.model_dump() | changes).items() if v is not None}
        spec = checked(Figure, given, "figure.")
        if changes.get("y"):
            one_of("figure.y, of the stored metrics,", spec.y, [m.name for m in panel.metrics])
        if changes.get("x"):
            one_of("figure.x", spec.x, list(panel.axes)[1:])
        return spec

    panels = [with_figures(p, [changed(p, spec) for spec in p.figures]) for p in layout.panels]
    return layout.model_copy(update={"panels": panels})


def file_name(text: str) -> str:
    return re.sub(r"[^\w-]+", "_", text).strip("_")[:80] or "figure"
