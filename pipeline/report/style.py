"""The two styles, and the files that a figure is saved as."""

import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import matplotlib.style
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine

from pipeline.config.figure import Figure as FigureSettings
from pipeline.report.fonts import add_fallback_fonts
from pipeline.report.pgfplots import write_tex

_SETTINGS: dict[Any, Any] = {
    "font.size": 10,
    "axes.titlesize": 10,
    "figure.titlesize": 11,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.xmargin": 0.02,
    "grid.color": "0.88",
    "legend.fontsize": 9,
    "legend.handlelength": 2.8,
    "legend.labelspacing": 0.3,
    "legend.columnspacing": 1,
    "legend.fancybox": False,
    "legend.framealpha": 1,
    "lines.linewidth": 1.2,
    "lines.markersize": 5.5,
    "pdf.fonttype": 42,  # publishers refuse Type 3 fonts
    "ps.fonttype": 42,
    "svg.hashsalt": "hbf",
}
_IEEE: dict[Any, Any] = {
    **dict.fromkeys(["font.size", "axes.titlesize", "figure.titlesize"], 8),
    **dict.fromkeys(["xtick.direction", "ytick.direction"], "in"),
    **dict.fromkeys(["axes.linewidth", "patch.linewidth", "lines.markeredgewidth"], 0.6),
    **dict.fromkeys(["xtick.major.width", "ytick.major.width", "grid.linewidth"], 0.4),
    "font.family": "STIXGeneral",  # a Times that comes with Matplotlib
    "mathtext.fontset": "stix",
    "legend.fontsize": 7,
    "legend.edgecolor": "0.4",
    "lines.linewidth": 0.8,
    "lines.markersize": 4,
}
_TWO_COLUMNS = 7.16  # inches: the width of an IEEE page


class Grid(NamedTuple):
    rows: int
    columns: int
    width: float
    height: float


@dataclass(frozen=True)
class Style:
    """Sizes are in inches."""

    settings: dict[Any, Any]
    single: tuple[float, float]  # the size of a figure with one plot
    each: tuple[float, float]  # of each of several plots
    columns: tuple[int, ...]  # for one plot, two, and so on
    is_for_print: bool  # then it has neither a heading nor bands, unless they are asked for
    dpi: int

    def letters(self, inches: float) -> int:
        """How many fit in a line."""
        em = 0.46 if self.is_for_print else 0.6
        return int(inches * 72 / em / self.settings["figure.titlesize"])

    def grid(self, n_plots: int, size: tuple[float, float] | None) -> Grid:
        columns = self.columns[min(n_plots, len(self.columns)) - 1]
        rows = math.ceil(n_plots / columns)
        usual = self.single if n_plots == 1 else (self.each[0] * columns, self.each[1] * rows)
        scale = min(_TWO_COLUMNS / usual[0], 1) if self.is_for_print else 1
        return Grid(rows, columns, *(size or (usual[0] * scale, usual[1] * scale**0.5)))


STYLES = {
    "default": Style(_SETTINGS, (6.4, 4.8), (4.4, 4), (1, 2, 3, 2, 3), False, 160),
    "ieee": Style(_SETTINGS | _IEEE, (3.5, 2.8), (3.5, 2.3), (1, 1, 1, 2, 2, 2, 3), True, 300),
}


def has_bands(spec: FigureSettings) -> bool:
    return not STYLES[spec.style].is_for_print if spec.bands is None else spec.bands


def keep_as_typed(plot: Axes, math: bool) -> None:
    """A label with a $ in it is text, unless mathematics is asked for."""
    for text in (plot.title, plot.xaxis.label, plot.yaxis.label):
        text.set_parse_math(math)


def lay_out(figure: Figure, math: bool) -> None:
    for plot in figure.axes:
        keep_as_typed(plot, math)
    for text in figure.texts:
        text.set_parse_math(math)
    add_fallback_fonts(figure)
    ConstrainedLayoutEngine().execute(figure)


@contextmanager
def figure_file(
    stem: Path, width: float, height: float, spec: FigureSettings | None = None
) -> Iterator[Figure]:
    """A figure of this size in inches, which is then saved as PNG and in the further formats."""
    spec = spec or FigureSettings()
    style = STYLES[spec.style]
    # From Matplotlib's defaults, since a user's matplotlibrc could crop or break the layout.
    with matplotlib.style.context(["default", style.settings]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = Figure(figsize=(width, height), dpi=style.dpi, layout="constrained")
        FigureCanvasAgg(figure)
        yield figure
        lay_out(figure, spec.math)
        figure.set_layout_engine(None)  # with any engine, savefig draws each file twice
        stem.parent.mkdir(parents=True, exist_ok=True)
        figure.savefig(f"{stem}.png", dpi=style.dpi)
        if "tex" in spec.formats:
            write_tex(figure, stem, is_times=style.is_for_print)
        for kind in set(spec.formats) - {"png", "tex"}:
            undated = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}.get(kind)
            figure.savefig(f"{stem}.{kind}", metadata=undated)
