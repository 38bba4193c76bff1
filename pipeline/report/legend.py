"""Placing a legend: inside a plot if it hides no data there, and else below the figure."""

import itertools
import re
import textwrap
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.legend import Legend
from matplotlib.lines import Line2D
from matplotlib.path import Path
from matplotlib.transforms import Bbox

from pipeline.config.figure import Figure as FigureSettings
from pipeline.report.fonts import add_fallback_fonts
from pipeline.report.style import STYLES, lay_out

Entries = list[tuple[str, dict[str, Any]]]  # each curve's title, and its keywords of ``plot``
# Matplotlib's names for the places, and for the same corners of a box.
_ANCHORS = {
    "upper left": "NW",
    "lower right": "SE",
    "upper right": "NE",
    "lower left": "SW",
    "center right": "E",
    "center left": "W",
    "upper center": "N",
    "lower center": "S",
}
_HEADROOMS = (0, 0.08, 0.16, 0.25, 0.35, 0.5)  # that the y axis may gain, as shares of its range
_LONG_TITLE = 28  # letters
_MARGIN_PT = 4  # around a legend, which also covers the markers


def _new_legend(owner: Axes | Figure, entries: Entries, math: bool, **placing: Any) -> Legend:
    handles = [Line2D([], [], **style) for _, style in entries]
    legend = owner.legend(handles, ["."] * len(entries), **placing)  # it would drop "_mine"
    for text, (title, _) in zip(legend.get_texts(), entries, strict=True):
        text.set(text=title, parse_math=math, linespacing=1)
    return legend


def add_legend(
    figure: Figure, plots: list[Axes], entries: Entries, spec: FigureSettings, may_stretch: bool
) -> None:
    """To one of our figures, whose plots share a y axis. That may be stretched to make room."""
    if spec.legend == "none" or not entries:
        return
    width = STYLES[spec.style].letters(figure.get_figwidth() - 0.5)
    if not spec.math:
        entries = [(textwrap.fill(title, width), style) for title, style in entries]
    if spec.legend in _ANCHORS:
        _new_legend(plots[0], entries, spec.math, loc=spec.legend).set_in_layout(False)
        return
    lay_out(figure, spec.math)
    may_stretch = may_stretch and spec.ylim is None
    if spec.legend == "below" or not _place_inside(plots, entries, spec.math, may_stretch):
        _place_below(figure, entries, spec)


def add_legend_to_axes(plot: Axes, n_ours: int, spec: FigureSettings) -> None:
    """To a user's own, whose last curves are ours. They may be resized, so Matplotlib decides."""
    if spec.legend == "none":
        return
    below: dict[str, Any] = {"loc": "upper center", "bbox_to_anchor": (0.5, -0.15), "ncols": 2}
    ours = plot.lines[len(plot.lines) - n_ours :]
    handles = [each for each in plot.get_legend_handles_labels()[0] if each not in ours] + ours
    placing = below if spec.legend == "below" else {"loc": spec.legend}
    legend = plot.legend(handles, ["."] * len(handles), **placing)  # it would drop "_mine"
    for text, handle in zip(legend.get_texts(), handles, strict=True):
        text.set(text=handle.get_label(), parse_math=spec.math or handle not in ours)


def _place_inside(plots: list[Axes], entries: Entries, math: bool, may_stretch: bool) -> bool:
    """Whether there was room, if need be after the y axis had grown."""
    narrow = [(_in_two_lines(title), style) for title, style in entries]
    forms = [(entries, 1), (narrow, 1), (entries, 2), (narrow, 2)]
    sizes = [_measured(plots[0], own, math, ncols=columns) for own, columns in forms]
    limits = plots[0].get_ylim()
    headrooms = _HEADROOMS if may_stretch else _HEADROOMS[:1]
    for headroom, number, place in itertools.product(headrooms, range(len(forms)), _ANCHORS):
        if not _stretch(plots[0], limits, headroom, place):
            continue
        for plot in plots:
            if _is_free(plot, sizes[number], _ANCHORS[place]):
                own, columns = forms[number]
                _new_legend(plot, own, math, loc=place, ncols=columns).set_in_layout(False)
                return True
    plots[0].set_ylim(limits)
    return False


def _in_two_lines(title: str) -> str:
    """A long one is broken at the comma or "with" that is nearest to its middle."""
    breaks = [found.start() for found in re.finditer(r"(?<=,) | (?=with )", title)]
    if len(title) <= _LONG_TITLE or not breaks or "$" in title:
        return title
    place = min(breaks, key=lambda each: abs(each - len(title) / 2))
    return f"{title[:place]}\n{title[place + 1 :]}"


def _measured(owner: Axes | Figure, entries: Entries, math: bool, **placing: Any) -> Bbox:
    legend = _new_legend(owner, entries, math, **{"loc": "center"} | placing)
    add_fallback_fonts(legend)
    size = legend.get_window_extent()
    legend.remove()
    return size


def _stretch(plot: Axes, limits: tuple[float, float], headroom: float, place: str) -> bool:
    """Widen these limits on the legend's side. An axis of positive values stays positive."""
    scale = plot.yaxis.get_transform()
    low, high = scale.transform(np.array(limits))
    extra = headroom * (high - low)
    wanted = (low, high + extra) if "upper" in place else (low - extra, high)
    bottom, top = scale.inverted().transform(np.array(wanted))
    if headroom and (place.startswith("center") or bottom < 0 <= limits[0]):
        return False
    plot.set_ylim((bottom, top) if headroom else limits)
    return True


def _is_free(plot: Axes, size: Bbox, anchor: str) -> bool:
    room, box = plot.get_window_extent(), size.padded(_MARGIN_PT * plot.figure.dpi / 72)
    if box.width > room.width or box.height > room.height:
        return False
    box = box.anchored(anchor, room)  # type: ignore[arg-type]
    outlines = [line.get_xydata() for line in plot.lines]
    outlines += [path.vertices for band in plot.collections for path in band.get_paths()]
    for outline in outlines:
        points = plot.transData.transform(outline)
        points = points[np.isfinite(points).all(axis=1)]
        if box.count_contains(points) or Path(points).intersects_bbox(box, filled=False):
            return False
    return True


def _place_below(figure: Figure, entries: Entries, spec: FigureSettings) -> None:
    """As low as fits the width. Unless its size is set, the figure grows to hold it."""
    narrow = [(_in_two_lines(title), style) for title, style in entries]
    best, height = (entries, 1), _measured(figure, entries, spec.math).height
    for own in (entries, narrow):
        for columns in range(2, len(entries) + 1):
            size = _measured(figure, own, spec.math, ncols=columns)
            if size.width > 0.98 * figure.bbox.width:
                break
            if size.height < height:
                best, height = (own, columns), size.height
    if spec.size is None:
        figure.set_figheight(figure.get_figheight() + height / figure.dpi)
    placing = {"loc": "outside lower center", "ncols": best[1], "frameon": False}
    _new_legend(figure, best[0], spec.math, **placing)
