"""One look for every figure. Marker and dash tell curves apart where colour cannot."""

import math
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import matplotlib.style
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine

from pipeline.plan.layout import Curve
from pipeline.report.fonts import add_fallback_fonts

_BLUE, _ORANGE, _GREEN, _RED = "#0072B2", "#E69F00", "#009E73", "#D55E00"
_SKY, _PINK, _GREY, _BROWN = "#56B4E9", "#CC79A7", "#666666", "#8C510A"
# A search has the colour of WMMSE on the same hardware. What is not listed gets a spare look.
_LOOKS = {
    "su_digital_svd": ("black", "o", "-"),
    "su_digital_equal": ("black", "v", "-."),
    "su_steering": (_GREEN, "*", "--"),
    "su_full_wmmse": (_BLUE, "s", "-"),
    "su_subarray_wmmse": (_RED, "^", "-"),
    "su_txrx_zf": (_GREEN, "D", "-."),
    "su_analog": (_GREY, "*", ":"),
    "su_full_opt": (_BLUE, "+", "--"),
    "su_subarray_opt": (_RED, "1", "--"),
    "su_connected_opt": (_ORANGE, "2", "--"),
    "su_omp": (_BROWN, "<", ":"),
    "su_pe_altmin": (_PINK, ">", "-."),
    "su_mo_altmin": (_SKY, "p", ":"),
    "su_pc_altmin": (_GREY, "h", "-."),
    "su_sic": (_GREEN, "X", ":"),
    "su_sohrabi_yu": (_RED, "d", ":"),
    "su_wmmse_ei": (_SKY, "P", "-."),
    "mu_digital_wmmse": ("black", "o", "-"),
    "mu_digital_zf": (_PINK, "v", "-."),
    "mu_full_wmmse": (_BLUE, "s", "-"),
    "mu_subarray_wmmse": (_RED, "^", "-"),
    "mu_subarray_zf": (_GREEN, "D", "-."),
    "mu_digital_opt": ("black", "x", "--"),
    "mu_full_opt": (_BLUE, "+", "--"),
    "mu_subarray_opt": (_RED, "1", "--"),
    "mu_connected_opt": (_ORANGE, "2", "--"),
    "mu_wmmse_ei": (_SKY, "P", "-."),
    "mu_rzf": (_PINK, "<", ":"),
    "mu_mrt": (_BROWN, ">", "-."),
    "su_full_bound": (_BLUE, "_", ":"),
    "su_subarray_bound": (_RED, "_", ":"),
    "mu_full_bound": (_BLUE, "_", ":"),
    "mu_subarray_bound": (_RED, "_", ":"),
    "mu_digital_bound": ("black", "_", ":"),
    "mu_digital_bd": ("black", "s", ":"),
    "mu_two_stage": (_GREEN, "*", "-"),
    "mu_hybrid_bd": (_SKY, "h", "-"),
    "mu_phased_zf": (_GREY, "p", "-"),
}
_SPARE = [
    (_ORANGE, "o", "-"),
    (_GREEN, "s", "-."),
    (_PINK, "^", ":"),
    (_SKY, "D", "-"),
    (_BROWN, "v", "--"),
    (_GREY, "p", "-."),
    (_RED, "h", ":"),
]
_SETTINGS: dict[Any, Any] = {
    "font.size": 10,
    "axes.titlesize": 10,
    "figure.titlesize": 11,
    "legend.handlelength": 3,
    "ps.fonttype": 42,
    "svg.hashsalt": "hbf",
    "axes.grid": True,
    "grid.color": "0.88",
    "axes.axisbelow": True,
    "legend.frameon": False,
    "legend.fontsize": 9,
    "legend.title_fontsize": 8,
    "lines.linewidth": 1.3,
    "pdf.fonttype": 42,  # publishers refuse Type 3 fonts
    "text.parse_math": False,  # a label with a $ in it is text
    "text.usetex": False,
}


class Grid(NamedTuple):
    rows: int
    columns: int
    legend_columns: int
    width: float
    height: float


@dataclass(frozen=True)
class Style:
    """Sizes are in inches."""

    settings: dict[Any, Any]
    width: float  # of a figure with one plot
    column: float | None  # of each of several plots; None stacks them within that width
    row: float
    marker_scale: float = 1
    dpi: int = 160

    def letters(self, width: float) -> int:
        """How many fit in a line of the title."""
        return int(width * 121 / self.settings["figure.titlesize"])

    def grid(self, plots: int, legend: list[str], size: tuple[float, float] | None) -> Grid:
        columns = 1 if self.column is None else plots if plots < 4 else 2 if plots == 4 else 3
        rows, font = math.ceil(plots / columns), self.settings["legend.fontsize"]
        width = size[0] if size else self.width if columns == 1 else (self.column or 0) * columns
        entry = font * (0.078 + 0.0072 * max(map(len, legend), default=0))
        per_line = max(min(int(width / entry), len(legend)), 1)
        height = self.row * rows + font * (0.05 + 0.024 * math.ceil(len(legend) / per_line))
        return Grid(rows, columns, per_line, width, size[1] if size else height)


_IEEE: dict[Any, Any] = {
    **dict.fromkeys(["font.size", "axes.titlesize", "figure.titlesize"], 8),
    **dict.fromkeys(["legend.fontsize", "legend.title_fontsize"], 7),
    "font.family": "STIXGeneral",  # a Times that comes with Matplotlib
    "legend.columnspacing": 1,
    "lines.linewidth": 0.9,
    "lines.markeredgewidth": 0.7,
    "axes.linewidth": 0.6,
    "grid.linewidth": 0.4,
}
STYLES = {
    "default": Style(_SETTINGS, 6.2, 4.4, 3.7),
    "ieee": Style(_SETTINGS | _IEEE, 3.5, None, 2.3, marker_scale=0.7, dpi=300),
}


def curve_styles(curves: dict[str, Curve], marker_scale: float = 1) -> dict[str, dict[str, Any]]:
    """Keywords of ``plot`` by label. A user's algorithm, or ours again, gets a spare look."""
    looks: dict[str, tuple[str, str, str]] = {}
    taken = {_LOOKS[each.algorithm][0] for each in curves.values() if each.algorithm in _LOOKS}
    spare, spares = sorted(_SPARE, key=lambda look: look[0] in taken), 0
    for label, curve in curves.items():
        look = _LOOKS.get(curve.algorithm) if curve.is_ours else None
        if look is None or look in looks.values():
            look, spares = spare[spares % len(spare)], spares + 1
        looks[label] = look
    return {
        label: {
            "color": color,
            "marker": marker,
            "linestyle": dash,
            "markersize": (8 if marker in "+12*_" else 5.5) * marker_scale,
            "markerfacecolor": "white",
        }
        for label, (color, marker, dash) in looks.items()
    }


@contextmanager
def figure_file(
    stem: Path,
    width: float,
    height: float,
    style: Style = STYLES["default"],
    formats: Sequence[str] = ("pdf",),
) -> Iterator[Figure]:
    """A figure of this size in inches, which is then saved as PNG and in these formats."""
    # From Matplotlib's defaults, since a user's matplotlibrc could crop or break the layout.
    with matplotlib.style.context(["default", style.settings]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = Figure(figsize=(width, height), layout="constrained")
        yield figure
        add_fallback_fonts(figure)
        stem.parent.mkdir(parents=True, exist_ok=True)
        figure.set_dpi(style.dpi)
        FigureCanvasAgg(figure)
        ConstrainedLayoutEngine().execute(figure)
        figure.set_layout_engine(None)  # with any engine, savefig draws each file twice
        figure.savefig(f"{stem}.png", dpi=style.dpi)
        for kind in set(formats) - {"png"}:
            undated = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}.get(kind)
            figure.savefig(f"{stem}.{kind}", metadata=undated)
