"""Which figures a panel gets. That follows from its axes, never from its name."""

import re
from collections import defaultdict
from typing import Any, NamedTuple

from hbf_algorithms.toolkit import one_of, suggest
from pipeline.config.figure import Figure, check_math
from pipeline.config.validation import checked
from pipeline.errors import SweepError
from pipeline.plan.layout import SCALED_TO_FIT, Cell, Coordinate, Layout, Panel

OTHER_METRICS = {"energy": "energy_efficiency", "nmse": "nmse", "ber": "ber"}  # by kind of figure
BEAMS = ("beams", "beams_band")


class FigureSet(NamedTuple):
    """The figures of one experiment."""

    title: str
    cells: list[Cell]
    spec: Figure
    axes: dict[str, list[Coordinate]]  # those that vary here, with x first
    stems: dict[str, str]  # of their files, by kind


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
    in_order = sorted(varied, key=lambda axis: (axis != spec.x, axis == spec.curves))
    axes = {axis: used[axis] for axis in in_order}
    has_x = axes.keys() - {spec.curves}
    has_gaps = set(used["algorithm"]) - {spec.reference or panel.axes["algorithm"][0]}
    has_curves = "curves" in spec.plots
    wanted = {
        "curves": has_curves,
        "gaps": "gaps" in spec.plots and has_x and has_gaps and not panel.trace_length,
        "proven_gaps": "gaps" in spec.plots
        and has_x
        and any(cell.bound is not None for cell in cells),
        "energy": has_curves and has_x and spec.y != "energy_efficiency" and cells[0].watts,
        "nmse": has_curves and has_x and spec.y != "nmse" and "nmse" in panel.asked,
        "ber": has_curves and spec.y != "ber" and "ber" in panel.asked,
        "cdf": "cdf" in spec.plots,
        "users_cdf": "cdf" in spec.plots and "user_rates" in panel.asked,
        "heatmap": "heatmap" in spec.plots and len(axes) > 1,
        "beams": "beams" in spec.plots,
        "beams_band": "beams" in spec.plots and any(cell.n_subcarriers > 1 for cell in cells),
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
        for label in filter(None, [spec.reference, *spec.labels, *spec.styles, *spec.algorithms]):
            if label not in curves:
                raise SweepError(
                    f"figure: there is no algorithm {label!r}. {suggest(label, curves)}"
                )
        for label, title in spec.labels.items():
            if curves[label].title.endswith(SCALED_TO_FIT):
                title = title.removesuffix(SCALED_TO_FIT) + SCALED_TO_FIT
            curves[label] = curves[label].model_copy(update={"title": title})
    panel = panel.model_copy(update={"figures": figures, "curves": curves})
    for own in figure_sets(panel):
        _check_drawable(panel, own)
    return panel


def texts_of(panel: Panel) -> list[str]:
    """All that users may have written into its figures."""
    texts = [panel.title, *panel.axes, *(curve.title for curve in panel.curves.values())]
    texts += [str(value) for axis in list(panel.axes.values())[1:] for value in axis]
    typed = (text for spec in panel.figures for text in (spec.title, spec.xlabel, spec.ylabel))
    return texts + [text for text in typed if text]


def _check_drawable(panel: Panel, own: FigureSet) -> None:
    spec = own.spec
    for text in texts_of(panel) if spec.math else ():
        check_math(text)
    x = next((axis for axis in own.axes if axis != spec.curves), None)
    if x is None and spec.curves in own.axes and "curves" in own.stems and not panel.trace_length:
        raise SweepError(f"figure.curves={spec.curves} leaves no swept setting for the x axis")
    is_of_x = next(iter(own.stems), "") not in ("cdf", *BEAMS) and not panel.trace_length
    if spec.xscale == "log" and x is not None and is_of_x:
        check_log_axis(x, own.axes[x])


def check_log_axis(axis: str, values: list[Any]) -> None:
    if not all(type(value) in (int, float) and value > 0 for value in values):
        raise SweepError(f"xscale=log needs numbers above 0, but {axis} is {values}")


def restyled(layout: Layout, overrides: dict[str, Any]) -> Layout:
    """With other settings of the figures, which need nothing computed."""
    changes: dict[str, Any] = {}
    for key, value in overrides.items():
        section, _, name = key.partition(".")
        if section != "figure" or not name:
            raise SweepError(f"`hbf report` takes figure.* only; for {key}, use `hbf run`")
        part, _, label = name.partition(".")
        if part == "styles" and "." in label:
            label, _, setting = label.rpartition(".")
            changes.setdefault(part, {}).setdefault(label, {})[setting] = value
        elif label:
            changes.setdefault(part, {})[label] = value
        else:
            changes[name] = value

    def changed(panel: Panel, spec: Figure) -> Figure:
        spec = checked(Figure, _merged(spec.model_dump(), changes), "figure.")
        if changes.get("y"):
            one_of("figure.y, of the stored metrics,", spec.y, [m.name for m in panel.metrics])
        for key in ("x", "curves"):
            if changes.get(key):
                one_of(f"figure.{key}", changes[key], list(panel.axes)[1:])
        has_weights = (f"digital/{cell.key}" in layout.companions[cell.key] for cell in panel.cells)
        if "beams" in spec.plots and not any(has_weights):
            raise SweepError(
                "beam patterns need the weights, which this run did not keep. Repeat `hbf run` "
                "with 'figure.plots=[beams]'."
            )
        return spec

    panels = [with_figures(p, [changed(p, spec) for spec in p.figures]) for p in layout.panels]
    return layout.model_copy(update={"panels": panels})


def _merged(settings: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
    """A change to None removes a setting."""
    merged = settings | {
        key: _merged(settings[key], value)
        if isinstance(value, dict) and isinstance(settings.get(key), dict)
        else value
        for key, value in changes.items()
    }
    return {key: value for key, value in merged.items() if value is not None}


def file_name(text: str) -> str:
    return re.sub(r"[^\w-]+", "_", text).strip("_")[:80] or "figure"
