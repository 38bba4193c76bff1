"""Drawing results that are in memory."""

import json
from typing import TYPE_CHECKING, Any

from matplotlib.axes import Axes

from hbf_algorithms import METRICS
from hbf_algorithms.toolkit import BUILT_IN, one_of
from pipeline.analysis.statistics import Mean
from pipeline.errors import SweepError
from pipeline.plan.layout import Curve
from pipeline.report.curves import draw_curves
from pipeline.report.style import curve_styles
from pipeline.report.words import axis_label, gap_label

if TYPE_CHECKING:
    import xarray


def selected(results: "xarray.Dataset", place: dict[str, Any]) -> "xarray.Dataset":
    for axis, wanted in place.items():
        if axis not in results.dims:
            raise SweepError(f"{axis} is not one of the axes {', '.join(map(str, results.dims))}")
        values = results[axis].values.tolist()
        if any(each not in values for each in (wanted if isinstance(wanted, list) else [wanted])):
            raise SweepError(f"{axis}={wanted!r} is not among {values}")
    return results.sel(place)


def draw_results(
    results: "xarray.Dataset", plot: Axes, y: str | None, reference: str | None, bands: bool
) -> None:
    about = json.loads(results.attrs.get("figure", "{}"))
    metric, is_sum = y or about.get("y", "rate"), "blocked_users" in results
    one_of(
        "y",
        metric,
        [str(name) for name in results.data_vars if name not in ("trace", "channel_id")],
    )
    values = (
        results[metric] if "algorithm" in results.dims else results[metric].expand_dims("algorithm")
    )
    if metric in METRICS and METRICS[metric].per_user and "user" in values.dims:
        values = values.mean("user")
    axes = [str(axis) for axis in values.dims if axis not in ("algorithm", "realization")]
    varied = [axis for axis in axes if values.sizes[axis] > 1] or axes[:1]
    if len(varied) != 1:
        raise SweepError(
            f"a plot has one axis, but these results vary along {', '.join(varied) or 'none'}. "
            "Sweep one, or choose values of the others, as in plot(results, n_rf=4)."
        )
    x, labels = varied[0], values.algorithm.values.tolist()
    values = values.squeeze([axis for axis in axes if axis != x])
    curves = {label: _curve(label, about) for label in labels}
    if reference is not None:
        one_of("reference", reference, labels)
        values = values - values.sel(algorithm=reference, drop=True)
    places: list[Any] = values[x].values.tolist()
    samples = values.transpose("algorithm", x, "realization", ...).values.astype(float)
    means = {
        label: {place: Mean.of(row.ravel()) for place, row in zip(places, own, strict=True)}
        for label, own in zip(labels, samples, strict=True)
        if label != reference
    }
    styles = {k: style | {"label": curves[k].title} for k, style in curve_styles(curves).items()}
    draw_curves(plot, places, means, styles, bands)
    label = axis_label(metric, is_sum)
    plot.set(
        xlabel=axis_label(x),
        ylabel=gap_label(label, curves[reference].title) if reference else label,
    )
    plot.grid(color="0.88")
    plot.legend()


def _curve(label: str, about: dict[str, Any]) -> Curve:
    if label in about.get("curves", {}):
        return Curve(**about["curves"][label])
    return Curve(algorithm=label, title=BUILT_IN[label].title if label in BUILT_IN else label)
