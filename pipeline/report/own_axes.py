"""Drawing results that are in memory."""

import json
import math
from typing import TYPE_CHECKING, Any

from matplotlib.axes import Axes

from hbf_algorithms import METRICS
from hbf_algorithms.toolkit import BUILT_IN, one_of
from pipeline.analysis.fairness import with_marks
from pipeline.analysis.statistics import Mean
from pipeline.config.figure import Figure, check_math
from pipeline.config.validation import checked
from pipeline.errors import SweepError
from pipeline.plan.figures import check_log_axis
from pipeline.plan.layout import Curve
from pipeline.report.curves import CurveKey, as_drawn, draw_curves, lines_for, scale_y
from pipeline.report.legend import add_legend_to_axes
from pipeline.report.style import has_bands, keep_as_typed
from pipeline.report.words import axis_label, gap_label

if TYPE_CHECKING:
    import xarray


def selected(results: "xarray.Dataset", place: dict[str, Any]) -> "xarray.Dataset":
    for axis, wanted in place.items():
        if axis not in results.dims:
            hint = f". For figure.{axis}, use `hbf report`" if axis in Figure.model_fields else ""
            axes = ", ".join(map(str, results.dims))
            raise SweepError(f"{axis} is not one of the swept parameters {axes}{hint}")
        values = results[axis].values.tolist()
        if any(each not in values for each in (wanted if isinstance(wanted, list) else [wanted])):
            raise SweepError(f"{axis}={wanted!r} is not among {values}")
    return results.sel(place)


def draw_results(results: "xarray.Dataset", plot: Axes, settings: dict[str, Any]) -> None:
    """``settings`` are some of those under ``figure``. The run's own fill in the others."""
    about = json.loads(results.attrs.get("figure", "{}"))
    inherited = {"y": about.get("y", "rate")} | about.get("settings", {})
    if settings.get("y", inherited["y"]) != inherited["y"] or "reference" in settings:
        inherited.pop("yscale", None)
    if inherited.get("curves") not in results.dims:
        inherited.pop("curves", None)
    spec = checked(Figure, inherited | settings)
    if "algorithm" not in results.dims:
        results = results.expand_dims("algorithm")
    labels = results.algorithm.values.tolist()
    for label in filter(None, [spec.reference, *spec.labels, *settings.get("styles", ())]):
        one_of("each of reference, labels and styles", label, labels)
    curves = {label: _curve(label, about, spec) for label in labels}
    x, means = _means(results, spec)
    lines = lines_for(list(means), curves, spec)
    y_label = axis_label(spec.y, "blocked_users" in results)
    if spec.reference:
        y_label = gap_label(y_label, curves[spec.reference].title)
    for text in (line.title for line in lines.values() if spec.math):
        check_math(text)
    places = results[x].values.tolist()
    if spec.xscale == "log":
        check_log_axis(x, places)

    is_ours = spec.y in METRICS and not spec.reference
    is_positive = not any(mean.value < 0 for own in means.values() for mean in own.values())
    floor = 0 if is_ours and is_positive else -math.inf
    shown = [(lines[key], own) for key, own in means.items()]
    draw_curves(plot, x, places, shown, spec, bands=has_bands(spec), floor=floor)
    if spec.yscale == "log" or (not spec.yscale and is_ours and METRICS[spec.y].is_logarithmic):
        scale_y([plot], True, floor)
    plot.set(xlabel=axis_label(x), ylabel=y_label)
    keep_as_typed(plot, spec.math)
    plot.grid(color="0.88")
    add_legend_to_axes(plot, len(shown), spec)


def _means(results: "xarray.Dataset", spec: Figure) -> tuple[str, dict[CurveKey, dict[Any, Mean]]]:
    """The axis that goes along x, and each curve's means on it."""
    names = [str(name) for name in results.data_vars if name not in ("trace", "channel_id")]
    one_of("y", spec.y, names)
    values, metric = results[spec.y], METRICS.get(spec.y)
    if metric and metric.per_user and "user" in values.dims:
        values = values.mean("user")
    axes = [str(axis) for axis in values.dims if axis not in ("algorithm", "realization")]
    if spec.curves is not None:
        one_of("curves", spec.curves, axes)
        axes.remove(spec.curves)
    varied = [axis for axis in axes if values.sizes[axis] > 1] or axes[:1]
    if len(varied) != 1:
        raise SweepError(
            f"a plot has one x axis, but these results vary with {', '.join(varied) or 'none'}. "
            "Choose one value of each of the others, as in plot(results, NAME=VALUE), or draw "
            'one as curves, with curves="NAME".'
        )
    x, trials = varied[0], results.get(metric.trials) if metric and metric.trials else None

    def samples(array: Any, place: dict[str, Any]) -> Any:
        return None if array is None else array.sel(place).values.astype(float).ravel()

    def mean_at(place: dict[str, Any]) -> Mean:
        own = Mean.of(samples(values, place), samples(trials, place))
        if spec.reference is None:
            return own
        other = place | {"algorithm": spec.reference}
        if own.lacks_errors or Mean.of(samples(values, other), samples(trials, other)).lacks_errors:
            return Mean()
        return Mean.of(samples(values, place) - samples(values, other))

    def along_x(place: dict[str, Any]) -> dict[Any, Mean]:
        return {at: as_drawn(mean_at(place | {x: at})) for at in values[x].values.tolist()}

    means: dict[CurveKey, dict[Any, Mean]] = {}
    for label in (each for each in values.algorithm.values.tolist() if each != spec.reference):
        own = (
            {None: along_x({"algorithm": label})}
            if spec.curves is None
            else {
                value: along_x({"algorithm": label, spec.curves: value})
                for value in values[spec.curves].values.tolist()
            }
        )
        first, *others = own.values()
        own = {None: first} if all(each == first for each in others) else own
        means |= {(label, value): each for value, each in own.items()}
    return x, means


def _curve(label: str, about: dict[str, Any], spec: Figure) -> Curve:
    curve = Curve(algorithm=label, title=BUILT_IN[label].title if label in BUILT_IN else label)
    if label in about.get("curves", {}):
        curve = Curve(**about["curves"][label])
    if label not in spec.labels:
        return curve
    title = spec.labels[label]
    return curve.model_copy(update={"title": with_marks(title, curve.marks)})
