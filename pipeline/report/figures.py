"""Drawing a panel's figures, and writing the numbers that they show."""

import math
import textwrap
from collections import defaultdict
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import LogFormatter

from hbf_algorithms import METRICS
from pipeline.analysis.statistics import Mean
from pipeline.analysis.summary import PERCENTILES, CellSummary, PanelSummary
from pipeline.plan.figures import FigureSet, figure_sets
from pipeline.report.curves import draw_band, draw_curves
from pipeline.report.figure_data import FigureData
from pipeline.report.style import STYLES, curve_styles, figure_file
from pipeline.report.words import axis_label, description, gap_label, place_text, value_text

_MAX_FACETS = 12


def draw_figures(summary: PanelSummary, folder: Path, partial: bool) -> list[Path]:
    """Returns the PNG files; each has its other formats and its data beside it."""
    painters = [_Painter(summary, each, folder, partial) for each in figure_sets(summary.panel)]
    return [path for painter in painters for path in painter.draw()]


class _Chart(NamedTuple):
    """One figure, with a plot for each combination of the axes ``by``."""

    by: list[str]
    paint: Callable[[Axes, list[CellSummary]], None]
    x: str
    y_label: str
    subject: str  # what is plotted, in words
    legend: bool = True
    only: dict[str, Any] | None = None


class _Painter:
    def __init__(self, summary: PanelSummary, own: FigureSet, folder: Path, partial: bool) -> None:
        places = {cell.index for cell in own.cells}
        self.cells = [cell for cell in summary.cells if cell.cell.index in places]
        self.panel, self.spec, self.axes = summary.panel, own.spec, own.axes
        self.gaps = {each.cell.index: each for each in summary.gaps if each.cell.index in places}
        self.proven = {each.cell.index: each.mean for each in summary.proven}
        self.title, self.is_partial = own.title, partial
        self.stems = {kind: folder / stem for kind, stem in own.stems.items()}
        self.style = STYLES[own.spec.style]
        self.styles = curve_styles(self.panel.curves, self.style.marker_scale)
        # Of the figure in hand:
        self.drawn: dict[str, bool] = {}  # its curves in order, and whether each is doubtful
        self.data = FigureData([])

    def at(self, cell: CellSummary, axis: str) -> Any:
        return self.panel.coordinates(cell.cell)[axis]

    def label(self, name: str) -> str:
        return axis_label(name, self.panel.multi_user)

    def draw(self) -> list[Path]:
        for kind in self.stems:
            self._figure(kind, self._chart(kind))
        return [Path(f"{stem}.png") for stem in self.stems.values()]

    def _chart(self, kind: str) -> _Chart:
        axes, metric = (
            list(self.axes),
            {"energy": "energy_efficiency", "nmse": "nmse"}.get(kind, self.spec.y),
        )
        words, y_label = partial(description, self.panel.multi_user), self.label(metric)
        if kind == "curves" and any(cell.trace for cell in self.cells):
            return _Chart(
                axes, self._traces, "iteration", self.label("rate"), words("rate", "iteration")
            )
        middle = {axis: self.axes[axis][len(self.axes[axis]) // 2] for axis in axes[:1]}
        if kind == "users_cdf":  # words have no middle
            only = {axis: at for axis, at in middle.items() if not isinstance(at, str)}
            paint, subject = partial(self._cdf, of_users=True), "Distribution of the users' rates"
            return _Chart(axes, paint, "user_rates", "Share of users", subject, only=only)
        if kind == "cdf":
            subject = f"Distribution of the {words('rate').lower()}"
            return _Chart(axes, self._cdf, "rate", "Share of realisations", subject, only=middle)
        if kind == "heatmap":
            x, y, *rest = axes
            return _Chart(
                ["algorithm", *rest], self._heatmap, x, self.label(y), words(metric, x, y), False
            )
        if not axes:
            return _Chart([], self._dots, metric, "", words(metric), legend=False)
        means, subject = {c.cell.index: c.means[metric] for c in self.cells}, words(metric, axes[0])
        if kind == "proven_gaps":
            means, y_label = self.proven, gap_label(self.label("rate"), "the bound")
            subject = "The most that any design on the same hardware could gain"
        if kind == "gaps":
            means = {index: gap.mean for index, gap in self.gaps.items()}
            names = {self.panel.title_of(gap.reference) for gap in self.gaps.values()}
            y_label = gap_label(y_label, " or ".join(sorted(names)))
            subject = f"Paired gaps in {subject[0].lower()}{subject[1:]}"
        is_log = "gaps" not in kind and metric in METRICS and METRICS[metric].is_logarithmic
        paint = partial(self._curves, axes[0], means, is_log=is_log)
        return _Chart(axes[1:], paint, axes[0], y_label, subject)

    def _figure(self, kind: str, chart: _Chart) -> None:
        groups: dict[str, list[CellSummary]] = defaultdict(list)
        in_heading = {"snr_db"} & (chart.only or {}).keys() if self.spec.title is None else ()
        unsaid = {"algorithm", *in_heading}
        for cell in self.cells:
            if all(self.at(cell, axis) == value for axis, value in (chart.only or {}).items()):
                rest = place_text({a: self.at(cell, a) for a in chart.by if a not in unsaid})
                whose = [self.panel.label(cell.cell)] if "algorithm" in chart.by else []
                groups[", ".join(filter(None, [*map(self._title, whose), rest]))].append(cell)
        shown = list(groups.items())[:_MAX_FACETS]
        titles = [curve.title for curve in self.panel.curves.values()] * chart.legend
        grid = self.style.grid(len(shown), titles, self.spec.size)
        self.drawn = {}
        index = {"cdf": ["share"], "users_cdf": ["share"], "heatmap": list(self.axes)[:2]}.get(
            kind, [chart.x]
        )
        self.data = FigureData(index)
        stem = self.stems[kind]
        with figure_file(stem, grid.width, grid.height, self.style, self.spec.formats) as figure:
            plots = figure.subplots(
                grid.rows, grid.columns, squeeze=False, sharex=kind == "users_cdf", sharey=True
            ).ravel()
            for number, (plot, (place, cells)) in enumerate(zip(plots, shown, strict=False)):
                named = [a for a in chart.by if a != "algorithm" and a not in (chart.only or {})]
                self.data.facet = place_text({axis: self.at(cells[0], axis) for axis in named})
                chart.paint(plot, cells)
                plot.set_title(textwrap.fill(place, int(11 * grid.width / grid.columns)))
                own = self.spec if kind == next(iter(self.stems)) else type(self.spec)()
                plot.set_xlabel(self.label(chart.x) if own.xlabel is None else own.xlabel)
                y_label = chart.y_label if own.ylabel is None else own.ylabel
                plot.set_ylabel(y_label if number % grid.columns == 0 else "")
                is_numeric = not isinstance(self.axes.get(chart.x, [0])[0], str | bool)
                if own.xlim and is_numeric and plot.get_xscale() == "linear" and not plot.images:
                    plot.set_xscale("linear")  # which frees the ticks from the swept values
                plot.set(**{k: v for k, v in {"xlim": own.xlim, "ylim": own.ylim}.items() if v})
            for plot in plots[len(shown) :]:
                plot.remove()
            if plots[0].images:
                around, label = list(plots[: len(shown)]), self.label(self.spec.y)
                figure.colorbar(plots[0].images[0], ax=around, label=label, aspect=20 * grid.rows)
            self._key(figure, chart, grid.legend_columns, self.style.letters(grid.width))
            if heading := self._heading(chart, shown, len(groups), self.style.letters(grid.width)):
                figure.suptitle(heading)
        self.data.write(Path(f"{stem}.csv"))

    def _title(self, label: str) -> str:
        return self.panel.curves[label].title

    def _key(self, figure: Figure, chart: _Chart, columns: int, letters: int) -> None:
        """The legend, and a note on the intervals that are drawn but not to be trusted."""
        titles = {label: self._title(label) for label in self.drawn}
        doubtful = [titles[label] for label, is_doubtful in self.drawn.items() if is_doubtful]
        whose = "all curves" if len(doubtful) == len(titles) > 1 else "; ".join(doubtful)
        note = f"Unreliable intervals, from samples too small or skewed: {whose}" * bool(doubtful)
        note = textwrap.fill(note, int(1.3 * letters))
        if chart.legend and titles:
            handles = [Line2D([], [], **self.styles[label]) for label in titles]
            figure.legend(
                handles, titles.values(), loc="outside lower center", ncols=columns
            ).set_title(note)
        elif note:
            figure.supxlabel(note, fontsize=8)

    def _heading(
        self, chart: _Chart, shown: list[tuple[str, list[CellSummary]]], facets: int, letters: int
    ) -> str:
        """What a reader must know of gaps in the data stays, even under a title of the user's."""
        levels = {cell.cell.level for _, cells in shown for cell in cells}
        subject = chart.subject + (
            f" at {levels.pop()}" if len(levels) == 1 and all(levels) else ""
        )
        lines = [self.title, subject] if self.spec.title is None else [self.spec.title]
        failed = sum(cell.failed for cell in self.cells)
        lines[-1] += " (partial)" if self.is_partial else ""
        lines[-1] += f" ({failed} failed designs left out)" if failed else ""
        lines[-1] += f" (first {len(shown)} of {facets} cases)" if len(shown) < facets else ""
        return "\n".join(textwrap.fill(line, letters) for line in lines)

    def _note(self, label: str, means: dict[Any, Mean], has_band: bool) -> None:
        is_doubtful = has_band and any(mean.doubt for mean in means.values())
        self.drawn[label] = self.drawn.get(label, False) or is_doubtful
        self.data.add_means(label, means)

    def _curves(
        self, x: str, means: dict[Any, Mean], plot: Axes, cells: list[CellSummary], is_log: bool
    ) -> None:
        curves: dict[str, dict[Any, Mean]] = defaultdict(dict)
        for cell in (cell for cell in cells if cell.cell.index in means):
            curves[self.panel.label(cell.cell)][self.at(cell, x)] = means[cell.cell.index]
        if is_log and (
            shown := {k: own for k, own in curves.items() if any(m.value > 0 for m in own.values())}
        ):
            curves = shown
        draw_curves(plot, self.axes[x], curves, self.styles, self.spec.bands)
        if is_log and shown:
            plot.set_yscale("log", nonpositive="mask")
            plot.yaxis.set_major_formatter("{x:g}")
            plot.yaxis.set_minor_formatter(LogFormatter(labelOnlyBase=False))
        for label, own in curves.items():
            self._note(label, own, self.spec.bands)

    def _traces(self, plot: Axes, cells: list[CellSummary]) -> None:
        for cell in cells:
            label, every = self.panel.label(cell.cell), max(len(cell.trace) // 10, 1)
            style = self.styles[label] | {"markevery": every}
            draw_band(plot, range(len(cell.trace)), cell.trace, self.spec.bands, **style)
            self._note(label, dict(enumerate(cell.trace)), self.spec.bands)

    def _cdf(self, plot: Axes, cells: list[CellSummary], of_users: bool = False) -> None:
        for cell in cells:
            rates = cell.user_percentiles if of_users else cell.percentiles
            label, shares = self.panel.label(cell.cell), PERCENTILES / 100
            plot.plot(rates, shares, markevery=(5, 15), **self.styles[label])
            self.drawn[label] = False
            self.data.add(label, dict(zip(shares.tolist(), rates.tolist(), strict=True)))

    def _dots(self, plot: Axes, cells: list[CellSummary]) -> None:
        self.data = FigureData(["point"])
        for row, cell in enumerate(cells):
            mean, label = cell.means[self.spec.y], self.panel.label(cell.cell)
            error = np.nan_to_num(mean.half_width) if self.spec.bands else None
            plot.errorbar(mean.value, row, xerr=error, capsize=3, **self.styles[label])
            self._note(label, {0: mean}, self.spec.bands)
        plot.set_yticks(range(len(cells)), [self.panel.title_of(cell.cell) for cell in cells])
        plot.set_ylim(len(cells) - 0.5, -0.5)

    def _heatmap(self, plot: Axes, cells: list[CellSummary]) -> None:
        (x, columns), (y, rows), *_ = self.axes.items()
        means = {(self.at(cell, x), self.at(cell, y)): cell.means[self.spec.y] for cell in cells}
        grid = [[means.get((column, row), Mean()).value for column in columns] for row in rows]
        self.data.add_means(self.panel.label(cells[0].cell), means)
        everywhere = [m.value for cell in self.cells if (m := cell.means[self.spec.y]).count] or [0]
        plot.imshow(grid, origin="lower", aspect="auto", vmin=min(everywhere), vmax=max(everywhere))
        plot.grid(False)
        for axis, values in ((plot.xaxis, columns), (plot.yaxis, rows)):
            ticks = range(0, len(values), math.ceil(len(values) / 10))
            axis.set_ticks(ticks, [value_text(values[i]) for i in ticks])
