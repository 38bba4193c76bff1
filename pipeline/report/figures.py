"""A panel's figures. Which ones there are follows from its axes, never from its name."""

import math
import textwrap
from collections import defaultdict
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from hbf_algorithms._arrays import Real
from pipeline.analysis.statistics import Mean
from pipeline.analysis.summary import PERCENTILES, CellSummary, PanelSummary
from pipeline.report.style import curve_styles, figure_file
from pipeline.report.words import axis_label, file_name, place_text, value_text

_MAX_FACETS = 12


def draw_figures(summary: PanelSummary, folder: Path, partial: bool) -> list[Path]:
    """Returns the PNG files; each has a PDF beside it."""
    panel = summary.panel
    experiments: dict[str, list[CellSummary]] = defaultdict(list)
    for cell in summary.cells:
        experiments[str(panel.coordinates(cell.cell).get("experiment", panel.name))].append(cell)
    drawn = []
    for name, cells in experiments.items():
        title = panel.title if len(experiments) == 1 else name
        drawn += _Painter(
            summary, cells, title + " (partial)" * partial, folder / file_name(name)
        ).draw()
    return drawn


class _Painter:
    def __init__(
        self, summary: PanelSummary, cells: list[CellSummary], title: str, stem: Path
    ) -> None:
        self.panel, self.cells, self.title, self.stem = summary.panel, cells, title, stem
        self.spec = self.panel.figures[cells[0].cell.job]
        self.styles = curve_styles(self.panel.curves)
        # The axes that vary here, with their values; x comes first.
        used = {axis: {self.at(cell, axis) for cell in cells} for axis in self.panel.axes}
        varied = sorted(
            (axis for axis, values in used.items() if len(values) > 1 and axis != "algorithm"),
            key=lambda axis: axis != self.spec.x,
        )
        self.axes = {axis: [v for v in self.panel.axes[axis] if v in used[axis]] for axis in varied}
        self.drawn: list[Path] = []

    def at(self, cell: CellSummary, axis: str) -> Any:
        return self.panel.coordinates(cell.cell)[axis]

    def draw(self) -> list[Path]:
        axes, plots = list(self.axes), self.spec.plots
        if "curves" in plots:
            if any(cell.trace for cell in self.cells):
                self._facets("", axes, self._traces, "iteration", "rate")
            elif axes:
                self._metric_curves("", self.spec.y)
            else:
                self._facets("", [], self._dots, self.spec.y, "", legend=False)
            if axes and self.spec.y != "energy_efficiency" and self.cells[0].cell.watts:
                self._metric_curves("_energy", "energy_efficiency")
        if "cdf" in plots:  # at the middle of the x axis
            middle = {
                axis: values[len(values) // 2] for axis, values in list(self.axes.items())[:1]
            }
            self._facets("_cdf", axes, self._cdf, "rate", "share of realisations", only=middle)
        if "heatmap" in plots and len(axes) > 1:
            x, y, *rest = axes
            self._facets("_heatmap", ["algorithm", *rest], self._heatmap, x, y, legend=False)
        return self.drawn

    def _metric_curves(self, suffix: str, metric: str) -> None:
        x, *others = self.axes
        self._facets(
            suffix, others, lambda plot, cells: self._curves(plot, cells, x, metric), x, metric
        )

    def _facets(
        self,
        suffix: str,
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
        stem = self.stem.with_name(self.stem.name + suffix)
        with figure_file(stem, width, height) as figure:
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
            if legend:
                handles = [Line2D([], [], **self.styles[label]) for label in labels]
                titles = [self.panel.curves[label].title for label in labels]
                figure.legend(
                    handles, titles, loc="outside lower center", ncols=per_line, handlelength=3
                )
            figure.suptitle(self._heading(len(shown), len(groups), int(11 * width)), fontsize=11)
        self.drawn.append(Path(f"{stem}.png"))

    def _heading(self, shown: int, facets: int, width: int) -> str:
        heading = self.title
        if failed := sum(cell.failed for cell in self.cells):
            heading += f" ({failed} failed designs left out)"
        if shown < facets:
            heading += f" (first {shown} of {facets} cases)"
        return textwrap.fill(heading, width)

    def _by_label(self, cells: list[CellSummary]) -> dict[str, list[CellSummary]]:
        groups = defaultdict(list)
        for cell in cells:
            groups[self.panel.label(cell.cell)].append(cell)
        return groups

    def _band(
        self, plot: Axes, label: str, x: Sequence[float], means: list[Mean], **style: Any
    ) -> None:
        plot.plot(x, [mean.value for mean in means], **self.styles[label] | style)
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
