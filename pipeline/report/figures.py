"""Drawing an experiment's figures, and writing the numbers that they show."""

import math
import textwrap
from collections import defaultdict
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from matplotlib.axes import Axes

from hbf_algorithms import METRICS
from pipeline.analysis.statistics import Mean
from pipeline.analysis.summary import PERCENTILES, ExperimentSummary, PointSummary
from pipeline.plan.figures import BEAMS, OTHER_METRICS, FigureSet, figure_sets
from pipeline.report.beams import draw_beams_of_a_run
from pipeline.report.curves import (
    CurveKey,
    Line,
    as_drawn,
    draw_band,
    draw_curves,
    lines_for,
    scale_y,
)
from pipeline.report.figure_data import FigureData
from pipeline.report.legend import add_legend
from pipeline.report.style import STYLES, figure_file, has_bands
from pipeline.report.words import (
    axis_label,
    capitalized,
    description,
    gap_label,
    place_in_words,
    place_text,
    tick_text,
    uncapitalized,
)
from pipeline.store.checkpoints import Checkpoints

_MOST_PLOTS = 12
_OF_THE_FIRST_FIGURE = ("xlim", "ylim", "xlabel", "ylabel", "xscale", "yscale")


def draw_figures(
    summary: ExperimentSummary, store: Checkpoints, folder: Path, partial: bool, warnings: list[str]
) -> list[Path]:
    """Returns the PNG files; each has its other formats and its data beside it."""
    drawn = []
    for own in figure_sets(summary.experiment):
        later = own.spec.model_copy(update=dict.fromkeys(_OF_THE_FIRST_FIGURE))
        for number, (kind, stem) in enumerate(own.stems.items()):
            figures = own._replace(spec=later) if number else own
            if kind in BEAMS:
                warnings += draw_beams_of_a_run(
                    summary.experiment, figures, kind, store, folder / stem
                )
            else:
                warnings += _Painter(summary, figures, kind, partial).draw(folder / stem)
            drawn.append(folder / f"{stem}.png")
    return [path for path in drawn if path.exists()]


class _Chart(NamedTuple):
    """One figure, with a plot for each combination of the axes ``by``."""

    by: list[str]
    paint: Callable[[Axes, list[PointSummary]], None]
    columns: list[str]  # the first columns of its data; the very first is on the x axis
    y_label: str
    subject: str  # what is plotted, in words
    has_legend: bool = True
    only: dict[str, Any] = {}
    floor: float = -math.inf  # that what is on the y axis cannot pass
    is_log: bool = False


class _Painter:
    """Of one figure."""

    def __init__(
        self, summary: ExperimentSummary, own: FigureSet, kind: str, partial: bool
    ) -> None:
        places = {point.index for point in own.points}
        self.summary, self.experiment, self.kind = summary, summary.experiment, kind
        self.points = [stats for stats in summary.points if stats.point.index in places]
        self.spec, self.axes, self.title, self.is_partial = own.spec, own.axes, own.title, partial
        self.style, self.bands = STYLES[own.spec.style], has_bands(own.spec)
        self.metric = OTHER_METRICS.get(kind, self.spec.y)
        self.as_curves = own.spec.curves if own.spec.curves in own.axes else None
        self.varying = self._labels_that_vary()
        keys = list(dict.fromkeys(map(self._key, self.points)))
        self.lines = lines_for(keys, self._curves_with_their_bits(), self.spec)
        self.drawn: set[CurveKey] = set()
        self.chart = self._chart()
        self.data = FigureData(self.chart.columns)

    def at(self, stats: PointSummary, axis: str) -> Any:
        return self.experiment.coordinates(stats.point)[axis]

    def label(self, name: str) -> str:
        return axis_label(name, self.experiment.multi_user)

    def _labels_that_vary(self) -> set[str]:
        """Along the axis ``figure.curves``. The others are drawn once."""
        found = defaultdict(set)
        if self.as_curves:
            for stats in self.points:
                place = self.experiment.coordinates(stats.point)
                rest = tuple(value for axis, value in place.items() if axis != self.as_curves)
                found[rest].add(repr([stats.rate, stats.means[self.metric]]))
        return {str(rest[0]) for rest, means in found.items() if len(means) > 1}

    def _key(self, stats: PointSummary) -> CurveKey:
        label = self.experiment.label(stats.point)
        return label, self.at(stats, str(self.as_curves)) if label in self.varying else None

    def _curves_with_their_bits(self) -> dict[str, Any]:
        """A lower error rate can come from switching weak streams off, so the legend says that."""
        fewer = self.summary.with_fewer_bits if self.metric == "ber" else set()
        return {
            label: curve.model_copy(update={"title": f"{curve.title} (fewer bits)"})
            if label in fewer
            else curve
            for label, curve in self.experiment.curves.items()
        }

    def _chart(self) -> _Chart:
        kind, metric, words = (
            self.kind,
            self.metric,
            partial(description, self.experiment.multi_user),
        )
        axes = [axis for axis in self.axes if axis != self.as_curves]
        if kind == "curves" and any(stats.trace for stats in self.points):
            subject = words("rate", "iteration")
            return _Chart(axes, self._traces, ["iteration"], self.label("rate"), subject, floor=0)
        middle = {axis: self.axes[axis][len(self.axes[axis]) // 2] for axis in axes[:1]}
        if kind in ("cdf", "users_cdf"):
            metric = "rate" if kind == "cdf" else "user_rates"
            if kind == "users_cdf":  # words have no middle
                middle = {axis: at for axis, at in middle.items() if not isinstance(at, str)}
            subject = f"Distribution of the {uncapitalized(words(metric))}"
            return _Chart(axes, self._cdf, [metric], "CDF", subject, only=middle)
        if kind == "heatmap":
            x, y, *rest = self.axes
            subject = words(metric, x, y)
            return _Chart(
                ["algorithm", *rest], self._heatmap, [x, y], self.label(y), subject, False
            )
        if not axes:
            return _Chart([], self._dots, [metric], "", words(metric), has_legend=False)
        means = {stats.point.index: stats.means[metric] for stats in self.points}
        y_label, subject, floor, is_log = (
            self.label(metric),
            words(metric, axes[0]),
            -math.inf,
            False,
        )
        if kind == "proven_gaps":
            means = {each.point.index: each.mean for each in self.summary.proven}
            y_label, floor = "Distance to the upper bound (bit/s/Hz)", 0
            subject = "The most that any algorithm could gain under the same RF constraints"
        elif kind == "gaps":
            gaps = [gap for gap in self.summary.gaps if gap.point.index in means]
            unsure = {
                stats.point.index
                for stats in self.summary.points
                if stats.means[metric].lacks_errors
            }
            means = {
                gap.point.index: Mean()
                if unsure & {gap.point.index, gap.reference.index}
                else gap.mean
                for gap in gaps
            }
            names = " or ".join(sorted({self.experiment.title_of(gap.reference) for gap in gaps}))
            y_label = gap_label(y_label, names)
            subject = f"Paired differences in {uncapitalized(subject)}"
        elif metric in METRICS and not any(mean.value < 0 for mean in means.values()):
            floor, is_log = 0, METRICS[metric].is_logarithmic
        paint = partial(self._curves, means)
        return _Chart(axes[1:], paint, axes[:1], y_label, subject, floor=floor, is_log=is_log)

    def draw(self, stem: Path) -> list[str]:
        """Returns warnings."""
        chart, spec, groups = self.chart, self.spec, self._groups()
        shown = list(groups.items())[:_MOST_PLOTS]
        grid, warnings = self.style.grid(len(shown), spec.size), []
        if len(shown) < len(groups):
            warnings.append(f"{stem.name} shows the first {len(shown)} of {len(groups)} plots.")
        heading = self._heading(shown, len(groups), self.style.letters(grid.width))
        with figure_file(stem, grid.width, grid.height, spec) as figure:
            shape, is_cdf = (grid.rows, grid.columns), self.kind == "users_cdf"
            every = figure.subplots(*shape, squeeze=False, sharex=is_cdf, sharey=True).ravel()
            plots = list(every[: len(shown)])
            for plot in every[len(shown) :]:
                plot.remove()
            for number, (plot, (place, points)) in enumerate(zip(plots, shown, strict=True)):
                named = [a for a in chart.by if a != "algorithm" and a not in chart.only]
                self.data.facet = place_text({axis: self.at(points[0], axis) for axis in named})
                chart.paint(plot, points)
                x_label = self.label(chart.columns[0])
                if shown[1:] or "algorithm" in chart.by:
                    plot.set_title(self._wrapped(place, grid.width / grid.columns - 0.5))
                elif place and not (heading and list(chart.only) == ["snr_db"]):
                    x_label += f" at {uncapitalized(place)}"
                plot.set_xlabel(x_label if spec.xlabel is None else spec.xlabel)
                if number % grid.columns == 0:
                    y_label = self._wrapped(chart.y_label, grid.height / grid.rows - 0.4)
                    plot.set_ylabel(y_label if spec.ylabel is None else spec.ylabel)
            warnings += self._scale(plots, stem.name)
            if plots[0].images:
                label, aspect = self.label(self.metric), 20 * grid.rows
                figure.colorbar(plots[0].images[0], ax=plots, label=label, aspect=aspect)
            if heading:
                figure.suptitle(heading)
            if chart.has_legend:
                entries = [line[1:] for key, line in self.lines.items() if key in self.drawn]
                add_legend(figure, plots, entries, spec, may_stretch="cdf" not in self.kind)
        self.data.write(Path(f"{stem}.csv"))
        return warnings

    def _groups(self) -> dict[str, list[PointSummary]]:
        """The points of each plot, by its title."""
        chart, groups = self.chart, defaultdict(list)
        for stats in self.points:
            if all(self.at(stats, axis) == value for axis, value in chart.only.items()):
                place = place_in_words({a: self.at(stats, a) for a in chart.by if a != "algorithm"})
                if "algorithm" in chart.by:
                    place = ", ".join(filter(None, [self.experiment.title_of(stats.point), place]))
                groups[place if "algorithm" in chart.by else capitalized(place)].append(stats)
        return groups

    def _wrapped(self, text: str, inches: float) -> str:
        return text if self.spec.math else textwrap.fill(text, self.style.letters(inches))

    def _scale(self, plots: list[Axes], name: str) -> list[str]:
        spec, warnings = self.spec, []
        if self.chart.has_legend:
            xlim = None if "cdf" in self.kind else spec.xlim
            is_log = spec.yscale == "log" or (spec.yscale is None and self.chart.is_log)
            if (lost := scale_y(plots, is_log, self.chart.floor, xlim)) and spec.yscale:
                warnings.append(
                    f"The logarithmic axis of {name} leaves out {lost} points that are zero or "
                    "negative."
                )
        elif spec.yscale or (spec.xscale and plots[0].images):
            warnings.append(f"{name} is not a plot of curves, so its scales cannot be set.")
        for plot in plots:
            if spec.xscale == "log" and plot.get_xscale() != "log" and not plot.images:
                plot.set_xscale("log")
            plot.set(**{k: v for k, v in {"xlim": spec.xlim, "ylim": spec.ylim}.items() if v})
        return warnings

    def _heading(
        self, shown: list[tuple[str, list[PointSummary]]], n_plots: int, width: int
    ) -> str:
        """It tells of gaps in the data. A figure for print has only the user's title."""
        if self.style.is_for_print:
            lines = [self.spec.title or ""]
        else:
            levels = {stats.point.level for _, points in shown for stats in points}
            level = f" at {levels.pop()}" if len(levels) == 1 and all(levels) else ""
            title = "; ".join(filter(None, [self.title, self.experiment.conditions]))
            lines = (
                [title, self.chart.subject + level]
                if self.spec.title is None
                else [self.spec.title]
            )
            failed = sum(stats.failed for stats in self.points)
            lines[-1] += " (partial)" if self.is_partial else ""
            lines[-1] += f" ({failed} failed designs left out)" if failed else ""
            lines[-1] += f" (first {len(shown)} of {n_plots} cases)" if len(shown) < n_plots else ""
        return "\n".join(line if self.spec.math else textwrap.fill(line, width) for line in lines)

    def _shown(self, key: CurveKey) -> Line:
        self.drawn.add(key)
        return self.lines[key]

    def _once_each(self, points: list[PointSummary]) -> dict[CurveKey, PointSummary]:
        return {self._key(stats): stats for stats in points}

    def _curves(self, means: dict[Any, Mean], plot: Axes, points: list[PointSummary]) -> None:
        x, chart = self.chart.columns[0], self.chart
        curves: dict[CurveKey, dict[Any, Mean]] = defaultdict(dict)
        for stats in (stats for stats in points if stats.point.index in means):
            curves[self._key(stats)][self.at(stats, x)] = as_drawn(means[stats.point.index])
        if chart.is_log:  # a curve with nothing to show gets no place in the legend
            positive = {
                k: own for k, own in curves.items() if any(m.value > 0 for m in own.values())
            }
            curves = positive or curves
        lines = [(self._shown(key), own) for key, own in curves.items()]
        draw_curves(plot, x, self.axes[x], lines, self.spec, bands=self.bands, floor=chart.floor)
        for line, own in lines:
            self.data.add_means(line.name, own)

    def _traces(self, plot: Axes, points: list[PointSummary]) -> None:
        for key, stats in self._once_each(points).items():
            line = self._shown(key)
            line = line._replace(style=line.style | {"markevery": max(len(stats.trace) // 10, 1)})
            draw_band(plot, range(len(stats.trace)), stats.trace, self.bands, 0, line)
            self.data.add_means(line.name, dict(enumerate(stats.trace)))

    def _cdf(self, plot: Axes, points: list[PointSummary]) -> None:
        self.data.index = ["share"]
        for key, stats in self._once_each(points).items():
            rates = stats.percentiles if self.kind == "cdf" else stats.user_percentiles
            line, shares = self._shown(key), PERCENTILES / 100
            plot.plot(rates, shares, markevery=(5, 15), label=line.title, **line.style)
            self.data.add(line.name, dict(zip(shares.tolist(), rates.tolist(), strict=True)))
        plot.set_ylim(0, 1)

    def _dots(self, plot: Axes, points: list[PointSummary]) -> None:
        self.data.index, titles = ["point"], []
        for row, (key, stats) in enumerate(self._once_each(points).items()):
            mean, line = as_drawn(stats.means[self.metric]), self._shown(key)
            if self.bands:
                plot.plot([mean.low, mean.high], [row, row], "|-", color=line.style["color"])
            plot.plot(mean.value, row, label=line.title, **line.style)
            self.data.add_means(line.name, {0: mean})
            titles.append(self._wrapped(line.title, self.style.single[0] / 2.2))
        plot.set_yticks(range(len(titles)), titles, parse_math=self.spec.math)
        plot.set_ylim(len(titles) - 0.5, -0.5)
        plot.margins(x=0.05)

    def _heatmap(self, plot: Axes, points: list[PointSummary]) -> None:
        (x, columns), (y, rows), *_ = self.axes.items()
        means = {
            (self.at(stats, x), self.at(stats, y)): as_drawn(stats.means[self.metric])
            for stats in points
        }
        grid = [[means.get((column, row), Mean()).value for column in columns] for row in rows]
        self.data.add_means(self.experiment.label(points[0].point), means)
        everywhere = [
            m.value for stats in self.points if (m := stats.means[self.metric]).count
        ] or [0]
        plot.imshow(grid, origin="lower", aspect="auto", vmin=min(everywhere), vmax=max(everywhere))
        plot.grid(False)
        for axis, name, values in ((plot.xaxis, x, columns), (plot.yaxis, y, rows)):
            ticks = range(0, len(values), math.ceil(len(values) / 10))
            axis.set_ticks(
                ticks, [tick_text(name, values[i]) for i in ticks], parse_math=self.spec.math
            )
