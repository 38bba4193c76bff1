"""Curves with their intervals on one plot, for the figures of a run and for a user's own axes."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes

from hbf_algorithms.toolkit import Real
from pipeline.analysis.statistics import Mean
from pipeline.config.figure import Figure
from pipeline.plan.layout import Curve
from pipeline.report.looks import line_style, looks_of, variants
from pipeline.report.words import place_text, setting_text, tick_text

# An algorithm's label, and its value on the axis ``figure.curves``. That is None if there is no
# such axis, or if the algorithm does not depend on it.
CurveKey = tuple[str, Any]


class Line(NamedTuple):
    """How one curve is shown."""

    name: str  # in the figure's data
    title: str
    style: dict[str, Any]


def lines_for(keys: list[CurveKey], curves: dict[str, Curve], spec: Figure) -> dict[CurveKey, Line]:
    looks, lines = looks_of(curves), {}
    values = {label: [value for own, value in keys if own == label] for label, _ in keys}
    plain = [looks[label] for label, own in values.items() if own == [None]]
    others = plain if len(values) - len(plain) == 1 else None
    for label, own in values.items():
        curve = curves[label]
        if own == [None]:
            style = line_style(looks[label], label, curve.is_ours, spec)
            lines[label, None] = Line(label, curve.title, style)
            continue
        has_dash = label in spec.styles and spec.styles[label].linestyle is not None
        for value, look in zip(
            own, variants(looks[label], len(own), others, has_dash), strict=True
        ):
            lines[label, value] = Line(
                f"{label} {place_text({str(spec.curves): value})}",
                f"{curve.title}, {setting_text(str(spec.curves), value)}",
                line_style(look, label, curve.is_ours, spec),
            )
    return lines


def as_drawn(mean: Mean) -> Mean:
    """An error rate from too few errors is left out."""
    return Mean() if mean.lacks_errors else mean


def draw_band(
    plot: Axes, x: Sequence[float], means: list[Mean], bands: bool, floor: float, line: Line
) -> None:
    """No band is drawn below ``floor``, which the mean cannot pass."""
    plot.plot(x, [mean.value for mean in means], label=line.title, **line.style)
    if bands:
        low = np.maximum([mean.low for mean in means], floor)
        high = [mean.high for mean in means]
        plot.fill_between(x, low, high, color=line.style["color"], alpha=0.13, linewidth=0)


def draw_curves(
    plot: Axes,
    axis: str,
    values: list[Any],
    curves: list[tuple[Line, dict[Any, Mean]]],
    spec: Figure,
    *,
    bands: bool,
    floor: float = -math.inf,
) -> None:
    """``curves`` holds the means at some of the x axis's ``values``."""
    is_number = not isinstance(values[0], str | bool)
    positions = {value: value if is_number else i for i, value in enumerate(values)}
    for line, means in curves:
        own = sorted(means, key=positions.__getitem__)
        draw_band(plot, [positions[x] for x in own], [means[x] for x in own], bands, floor, line)
    spots = np.sort(np.array(list(positions.values()), float))
    is_geometric = len(spots) > 2 and spots[0] > 0
    is_geometric = is_geometric and 2 * _unevenness(np.log(spots)) < _unevenness(spots)
    if spec.xscale == "log" or (spec.xscale is None and is_geometric):
        plot.set_xscale("log")
        plot.xaxis.minorticks_off()
        spots = np.log(spots)
    has_room = len(spots) < 2 or np.diff(spots).min() > 0.08 * np.ptp(spots)
    if not is_number:
        plot.margins(x=0.2)
    if not is_number or (has_room and set(spec.xlim or ()) <= set(values)):
        texts = [tick_text(axis, value) for value in values]
        plot.set_xticks(list(positions.values()), texts, parse_math=spec.math)


def scale_y(
    plots: Sequence[Axes], is_log: bool, floor: float, xlim: tuple[float, float] | None = None
) -> int:
    """For plots that share their y axis. Returns how many points a logarithmic one leaves out."""
    drawn = [np.asarray(line.get_xydata(), float) for plot in plots for line in plot.lines]
    x, values = np.concatenate([np.empty((0, 2)), *drawn]).T
    if xlim and (is_shown := (x >= min(xlim)) & (x <= max(xlim)) & np.isfinite(values)).any():
        values = values[is_shown]
        if margin := 0.05 * np.ptp(values):
            plots[0].set_ylim(values.min() - margin, values.max() + margin)
    if is_log and (positive := values[values > 0]).size:
        for line in (line for plot in plots for line in plot.lines):
            y = np.asarray(line.get_ydata(), float)
            line.set_ydata(np.where(y > 0, y, np.nan))
        # By the curves alone, since a band may reach down to zero.
        margin = max(positive.max() / positive.min(), 10) ** 0.05
        plots[0].set_ylim(positive.min() / margin, positive.max() * margin)
        plots[0].set_yscale("log")
        return int((values <= 0).sum())
    if plots[0].get_ylim()[0] < floor:
        plots[0].set_ylim(bottom=floor)
    return 0


def _unevenness(spots: Real) -> float:
    gaps = np.diff(spots)
    return float(gaps.std() / gaps.mean())
