"""Curves with their intervals on one plot, for the figures of a run and for a user's own axes."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from hbf_algorithms.toolkit import Real
from pipeline.analysis.statistics import Mean
from pipeline.report.words import value_text


def draw_band(plot: Axes, x: Sequence[float], means: list[Mean], bands: bool, **style: Any) -> None:
    plot.plot(x, [mean.value for mean in means], **style)
    if bands:
        low, high = [mean.low for mean in means], [mean.high for mean in means]
        plot.fill_between(x, low, high, color=style["color"], alpha=0.13, linewidth=0)


def draw_curves(
    plot: Axes,
    values: list[Any],
    curves: dict[str, dict[Any, Mean]],
    styles: dict[str, dict[str, Any]],
    bands: bool,
) -> None:
    """``curves`` holds, for each label, the means at some of the x axis's ``values``."""
    is_number = not isinstance(values[0], str | bool)
    positions = {value: value if is_number else i for i, value in enumerate(values)}
    for label, means in curves.items():
        own = sorted(means, key=positions.__getitem__)
        draw_band(
            plot, [positions[x] for x in own], [means[x] for x in own], bands, **styles[label]
        )
    spots = np.sort(np.array(list(positions.values()), float))
    if spots[0] > 0 and len(spots) > 2 and 2 * _unevenness(np.log(spots)) < _unevenness(spots):
        plot.set_xscale("log")
        plot.minorticks_off()
        spots = np.log(spots)
    has_room = len(spots) < 2 or np.diff(spots).min() > 0.08 * np.ptp(spots)
    if not is_number:
        plot.margins(x=0.12)
    if not is_number or has_room:
        plot.set_xticks(list(positions.values()), list(map(value_text, values)))


def _unevenness(spots: Real) -> float:
    gaps = np.diff(spots)
    return float(gaps.std() / gaps.mean())
