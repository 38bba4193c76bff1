"""Which figures an experiment gets. That follows from its axes, never from its name."""

import re
from collections import defaultdict
from typing import Any, NamedTuple

from hbf_algorithms.toolkit import one_of, suggest
from pipeline.config.figure import Figure, check_math
from pipeline.config.validation import checked
from pipeline.errors import SweepError
from pipeline.plan.layout import SCALED_TO_FIT, Coordinate, Experiment, Layout, Point

OTHER_METRICS = {"energy": "energy_efficiency", "nmse": "nmse", "ber": "ber"}  # by kind of figure
BEAMS = ("beams", "beams_band")


class FigureSet(NamedTuple):
    """The figures of one experiment."""

    title: str
    points: list[Point]
    spec: Figure
    axes: dict[str, list[Coordinate]]  # those that vary here, with x first
    stems: dict[str, str]  # of their files, by kind


def figure_sets(experiment: Experiment) -> list[FigureSet]:
    by_name: dict[str, list[Point]] = defaultdict(list)
    for point in sorted(experiment.points, key=lambda point: point.index):
        by_name[str(experiment.coordinates(point).get("experiment", experiment.name))].append(point)
    return [
        _figure_set(experiment, name, experiment.title if len(by_name) == 1 else name, points)
        for name, points in by_name.items()
    ]


def _figure_set(experiment: Experiment, name: str, title: str, points: list[Point]) -> FigureSet:
    spec = experiment.figures[points[0].job]
    points = [point for point in points if experiment.label(point) in spec.algorithms] or points
    places = zip(*(point.index for point in points), strict=True)
    used = {
        axis: [values[i] for i in sorted(set(own))]
        for (axis, values), own in zip(experiment.axes.items(), places, strict=True)
    }
    varied = [axis for axis, values in used.items() if len(values) > 1 and axis != "algorithm"]
    in_order = sorted(varied, key=lambda axis: (axis != spec.x, axis == spec.curves))
    axes = {axis: used[axis] for axis in in_order}
    has_x = axes.keys() - {spec.curves}
    has_gaps = set(used["algorithm"]) - {spec.reference or experiment.axes["algorithm"][0]}
    has_curves = "curves" in spec.plots
    wanted = {
        "curves": has_curves,
        "gaps": "gaps" in spec.plots and has_x and has_gaps and not experiment.trace_length,
        "proven_gaps": "gaps" in spec.plots
        and has_x
        and any(point.bound is not None for point in points),
        "energy": has_curves and has_x and spec.y != "energy_efficiency" and points[0].watts,
        "nmse": has_curves and has_x and spec.y != "nmse" and "nmse" in experiment.asked,
        "ber": has_curves and spec.y != "ber" and "ber" in experiment.asked,
        "cdf": "cdf" in spec.plots,
        "users_cdf": "cdf" in spec.plots and "user_rates" in experiment.asked,
        "heatmap": "heatmap" in spec.plots and len(axes) > 1,
        "beams": "beams" in spec.plots,
        "beams_band": "beams" in spec.plots and any(point.n_subcarriers > 1 for point in points),
    }
    stems = {
        kind: file_name(name) + (f"_{kind}" if kind != "curves" else "")
        for kind, on in wanted.items()
        if on
    }
    return FigureSet(title, points, spec, axes, stems)


def with_figures(experiment: Experiment, figures: list[Figure]) -> Experiment:
    """The experiment with these settings, one for each job, once they are checked against it."""
    curves = dict(experiment.curves)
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
    experiment = experiment.model_copy(update={"figures": figures, "curves": curves})
    for own in figure_sets(experiment):
        _check_drawable(experiment, own)
    return experiment


def texts_of(experiment: Experiment) -> list[str]:
    """All that users may have written into its figures."""
    texts = [
        experiment.title,
        *experiment.axes,
        *(curve.title for curve in experiment.curves.values()),
    ]
    texts += [str(value) for axis in list(experiment.axes.values())[1:] for value in axis]
    typed = (text for spec in experiment.figures for text in (spec.title, spec.xlabel, spec.ylabel))
    return texts + [text for text in typed if text]


def _check_drawable(experiment: Experiment, own: FigureSet) -> None:
    spec = own.spec
    if spec.math:
        for text in texts_of(experiment):
            check_math(text)
    x = next((axis for axis in own.axes if axis != spec.curves), None)
    if (
        x is None
        and spec.curves in own.axes
        and "curves" in own.stems
        and not experiment.trace_length
    ):
        raise SweepError(f"figure.curves={spec.curves} leaves no swept setting for the x axis")
    is_of_x = next(iter(own.stems), "") not in ("cdf", *BEAMS) and not experiment.trace_length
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

    def changed(experiment: Experiment, spec: Figure) -> Figure:
        spec = checked(Figure, _merged(spec.model_dump(), changes), "figure.")
        if changes.get("y"):
            one_of("figure.y, of the stored metrics,", spec.y, [m.name for m in experiment.metrics])
        for key in ("x", "curves"):
            if changes.get(key):
                one_of(f"figure.{key}", changes[key], list(experiment.axes)[1:])
        has_weights = (
            f"digital/{point.key}" in layout.companions[point.key] for point in experiment.points
        )
        if "beams" in spec.plots and not any(has_weights):
            raise SweepError(
                "beam patterns need the weights, which this run did not keep. Repeat `hbf run` "
                "with 'figure.plots=[beams]'."
            )
        return spec

    experiments = [
        with_figures(each, [changed(each, spec) for spec in each.figures])
        for each in layout.experiments
    ]
    return layout.model_copy(update={"experiments": experiments})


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
