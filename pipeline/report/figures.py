"""Drawing a panel's figures."""

import math
import textwrap
from collections import defaultdict
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from hbf_algorithms.toolkit import Real
from pipeline.analysis.statistics import Mean
from pipeline.analysis.summary import PERCENTILES, CellSummary, PanelSummary
from pipeline.plan.figures import FigureSet, figure_sets
from pipeline.report.style import curve_styles, figure_file
from pipeline.report.words import axis_label, place_text, value_text

_MAX_FACETS = 12


def draw_figures(summary: PanelSummary, folder: Path, partial: bool) -> list[Path]:
    """Returns the PNG files; each has a PDF beside it."""
    painters = [_Painter(summary, each, folder, partial) for each in figure_sets(summary.panel)]
    return [path for painter in painters for path in painter.draw()]


class _Painter:
    def __init__(self, summary: PanelSummary, own: FigureSet, folder: Path, partial: bool) -> None:
        places = {cell.index for cell in own.cells}
        self.cells = [cell for cell in summary.cells if cell.cell.index in places]
        self.panel, self.spec, self.axes = summary.panel, own.spec, own.axes
        self.title = own.title + " (partial)" * partial
        self.stems = {kind: folder / stem for kind, stem in own.stems.items()}
        self.styles = curve_styles(self.panel.curves)
        self.doubtful: dict[str, None] = {}  # curves of the figure in hand, in order

    def at(self, cell: CellSummary, axis: str) -> Any:
        return self.panel.coordinates(cell.cell)[axis]

    def draw(self) -> list[Path]:
        axes = list(self.axes)
        if "curves" in self.stems:
            if any(cell.trace for cell in self.cells):
                self._facets("curves", axes, self._traces, "iteration", "rate")
            elif axes:
                self._metric_curves("curves", self.spec.y)
            else:
                self._facets("curves", [], self._dots, self.spec.y, "", legend=False)
        if "energy" in self.stems:
            self._metric_curves("energy", "energy_efficiency")
        if "cdf" in self.stems:  # at the middle of the x axis
            middle = {
                axis: values[len(values) // 2] for axis, values in list(self.axes.items())[:1]
            }
            self._facets("cdf", axes, self._cdf, "rate", "share of realisations", only=middle)
        if "heatmap" in self.stems:
            x, y, *rest = axes
            self._facets("heatmap", ["algorithm", *rest], self._heatmap, x, y, legend=False)
        return [Path(f"{stem}.png") for stem in self.stems.values()]

    def _metric_curves(self, kind: str, metric: str) -> None:
        x, *others = self.axes
        self._facets(
            kind, others, lambda plot, cells: self._curves(plot, cells, x, metric), x, metric
        )

    def _facets(
        self,
        kind: str,
        by: list[str],
        paint: Callable[[Axes, list[CellSummary]], None],
        x: str,
        y: str,
        legend: bool = True,
        only: dict[str, Any] | None = None,
    ) -> None:
        """One figure, with a plot for each combination of the axes ``by``."""
        groups: dict[str, list[CellSummary]] = defaultdict(list)
        for cell in self.cells:
            if all(self.at(cell, axis) == value for axis, value in (only or {}).items()):
                groups[place_text({axis: self.at(cell, axis) for axis in by})].append(cell)
        shown = list(groups.items())[:_MAX_FACETS]
        columns = len(shown) if len(shown) < 4 else 2 if len(shown) == 4 else 3
        rows = math.ceil(len(shown) / columns)
        labels = list(dict.fromkeys(self.panel.label(cell.cell) for cell in self.cells))
        longest = max(len(self.panel.curves[label].title) for label in labels)
        width = 6.2 if columns == 1 else 4.4 * columns
        per_line = min(max(int(width / (0.7 + 0.07 * longest)), 1), len(labels))
        height = 3.7 * rows + 0.3 + 0.22 * math.ceil(len(labels) / per_line) * legend
        self.doubtful.clear()
        with figure_file(self.stems[kind], width, height) as figure:
            plots = figure.subplots(rows, columns, squeeze=False, sharey=True).ravel()
            for number, (plot, (place, cells)) in enumerate(zip(plots, shown, strict=False)):
                paint(plot, cells)
                plot.set_title(textwrap.fill(place.replace("algorithm=", ""), 50))
                plot.set_xlabel(axis_label(x, self.panel.multi_user))
                plot.set_ylabel(axis_label(y, self.panel.multi_user) * (number % columns == 0))
            for plot in plots[len(shown) :]:
                plot.remove()
            if not legend and plots[0].images:
                label = axis_label(self.spec.y, self.panel.multi_user)
                figure.colorbar(
                    plots[0].images[0], ax=list(plots[: len(shown)]), label=label, aspect=20 * rows
                )
            note = self._note(int(16 * width)) if self.doubtful else ""
            if note and not legend:
                figure.supxlabel(note, fontsize=8)
            if legend:
                handles = [Line2D([], [], **self.styles[label]) for label in labels]
                titles = [self.panel.curves[label].title for label in labels]
                figure.legend(
                    handles, titles, loc="outside lower center", ncols=per_line, handlelength=3
                ).set_title(note)
            figure.suptitle(self._heading(len(shown), len(groups), int(11 * width)), fontsize=11)

    def _heading(self, shown: int, facets: int, width: int) -> str:
        heading = self.title
        if failed := sum(cell.failed for cell in self.cells):
            heading += f" ({failed} failed designs left out)"
        if shown < facets:
            heading += f" (first {shown} of {facets} cases)"
        return textwrap.fill(heading, width)

    def _note(self, width: int) -> str:
        titles = [self.panel.curves[label].title for label in self.doubtful]
        whose = "all curves" if len(titles) == len(self.panel.curves) > 1 else ", ".join(titles)
        text = f"Unreliable intervals, from samples too small or skewed: {whose}"
        return textwrap.fill(text, width)

    def _by_label(self, cells: list[CellSummary]) -> dict[str, list[CellSummary]]:
        groups = defaultdict(list)
        for cell in cells:
            groups[self.panel.label(cell.cell)].append(cell)
        return groups

    def _band(
        self, plot: Axes, label: str, x: Sequence[float], means: list[Mean], **style: Any
    ) -> None:
        plot.plot(x, [mean.value for mean in means], **self.styles[label] | style)
        self.doubtful |= {label: None} if any(mean.doubt for mean in means) else {}
        low, high = [mean.low for mean in means], [mean.high for mean in means]
        plot.fill_between(x, low, high, color=self.styles[label]["color"], alpha=0.13, linewidth=0)

    def _curves(self, plot: Axes, cells: list[CellSummary], x: str, metric: str) -> None:
        values: list[Any] = self.axes[x]
        is_number = not isinstance(values[0], str | bool)
        positions = {value: value if is_number else i for i, value in enumerate(values)}
        for label, own in self._by_label(cells).items():
            own.sort(key=lambda cell: positions[self.at(cell, x)])
            places = [positions[self.at(cell, x)] for cell in own]
            self._band(plot, label, places, [cell.means[metric] for cell in own])
        spots = np.sort(np.array(list(positions.values()), float))
        if spots[0] > 0 and len(spots) > 2 and 2 * _unevenness(np.log(spots)) < _unevenness(spots):
            plot.set_xscale("log")
            plot.minorticks_off()
            spots = np.log(spots)
        if not is_number or np.diff(spots).min() > 0.08 * np.ptp(spots):  # their labels have room
            plot.set_xticks(list(positions.values()), list(map(value_text, values)))

    def _traces(self, plot: Axes, cells: list[CellSummary]) -> None:
        for cell in cells:
            every = max(len(cell.trace) // 10, 1)
            self._band(
                plot,
                self.panel.label(cell.cell),
                range(len(cell.trace)),
                cell.trace,
                markevery=every,
            )

    def _cdf(self, plot: Axes, cells: list[CellSummary]) -> None:
        for cell in cells:
            style = self.styles[self.panel.label(cell.cell)]
            plot.plot(cell.percentiles, PERCENTILES / 100, markevery=(5, 15), **style)

    def _dots(self, plot: Axes, cells: list[CellSummary]) -> None:
        labels = [self.panel.label(cell.cell) for cell in cells]
        for row, (cell, label) in enumerate(zip(cells, labels, strict=True)):
            mean, style = cell.means[self.spec.y], self.styles[label]
            self.doubtful |= {label: None} if mean.doubt else {}
            plot.errorbar(mean.value, row, xerr=np.nan_to_num(mean.half_width), capsize=3, **style)
        plot.set_yticks(range(len(cells)), [self.panel.curves[label].title for label in labels])
        plot.set_ylim(len(cells) - 0.5, -0.5)

    def _heatmap(self, plot: Axes, cells: list[CellSummary]) -> None:
        (x, columns), (y, rows), *_ = self.axes.items()
        grid = np.full((len(rows), len(columns)), np.nan)
        for cell in cells:
            grid[rows.index(self.at(cell, y)), columns.index(self.at(cell, x))] = cell.means[
                self.spec.y
            ].value
        everywhere = [m.value for cell in self.cells if (m := cell.means[self.spec.y]).count] or [0]
        plot.imshow(grid, origin="lower", aspect="auto", vmin=min(everywhere), vmax=max(everywhere))
        plot.grid(False)
        for axis, values in ((plot.xaxis, columns), (plot.yaxis, rows)):
            ticks = range(0, len(values), math.ceil(len(values) / 10))
            axis.set_ticks(ticks, [value_text(values[i]) for i in ticks])


def _unevenness(spots: Real) -> float:
    gaps = np.diff(spots)
    return float(gaps.std() / gaps.mean())
