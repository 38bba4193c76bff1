"""A finished Matplotlib figure as pgfplots code, with the same data, sizes and legend."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import colors, image, rcParams, ticker
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.legend import Legend
from matplotlib.lines import Line2D
from matplotlib.text import Text

from pipeline.report.tex_text import as_tex, foreign_letters

_DASHES = {"-": "solid", "--": "densely dashed", ":": "densely dotted", "-.": "densely dashdotted"}
# Each marker's name and options in pgfplots, and its radius there over Matplotlib's size.
_MARKS = {
    "o": ("*", "", 0.5),
    ".": ("*", "", 0.25),
    "s": ("square*", "", 0.45),
    "D": ("square*", "rotate=45", 0.45),
    "d": ("diamond*", "", 0.65),
    "p": ("pentagon*", "", 0.55),
    "^": ("triangle*", "", 0.6),
    "<": ("triangle*", "rotate=90", 0.6),
    "v": ("triangle*", "rotate=180", 0.6),
    ">": ("triangle*", "rotate=270", 0.6),
    "*": ("star", "", 0.5),
    "x": ("x", "", 0.65),
    "+": ("+", "", 0.5),
    "|": ("|", "", 0.5),
}
_FAR = 10  # times the axis's range. Beyond that, TeX's lengths would overflow
_TIMES = "\n" + r"\IfFileExists{txfonts.sty}{\usepackage{txfonts}}{}"  # a small TeX may lack it
_OPENING = r"""% Compile this file with pdflatex. Or \input it in a paper that loads pgfplots.
\ifdefined\pgfplotsset\def\hbffigureend{{}}\else
\documentclass{{article}}
\usepackage[paperwidth={width:.3f}in,paperheight={height:.3f}in,margin=0pt]{{geometry}}
\usepackage{{amsmath,amssymb,pgfplots}}{fonts}
\pgfplotsset{{compat=1.16}}\pagestyle{{empty}}
\def\hbffigureend{{\end{{document}}}}
\begin{{document}}\noindent
\fi
\begin{{tikzpicture}}[font={font}]
\pgfplotsset{{compat=1.16}}\providecommand{{\text}}{{\textrm}}
\useasboundingbox (0,0) rectangle ({width:.3f}in,{height:.3f}in);"""


def write_tex(figure: Figure, stem: Path, is_times: bool) -> None:
    """Images, such as heat maps, go into PNG files beside it."""
    width, height = figure.get_size_inches()
    foreign = foreign_letters(text.get_text() for text in figure.findobj(Text))
    lines = [
        _OPENING.format(
            width=width,
            height=height,
            fonts=(_TIMES if is_times else "") + "".join(map(_stand_in, foreign)),
            font=_font(rcParams["font.size"]),
        )
    ]
    for number, plot in enumerate(figure.axes):
        legend = plot.get_legend() or next(iter(figure.legends[number:]), None)
        lines += _axis(plot, legend, stem.with_name(f"{stem.name}_image{number}.png"))
    for text in figure.texts:
        place = f"({width / 2:.3f}in,{height:.3f}in)"
        lines.append(rf"\node[anchor=north, align=center] at {place} {{{_text(text)}}};")
    lines += [r"\end{tikzpicture}%", r"\hbffigureend", ""]
    Path(f"{stem}.tex").write_text("\n".join(lines), encoding="utf-8")


def _stand_in(letter: str) -> str:
    return f"\n\\ifdefined\\pdftexversion\\DeclareUnicodeCharacter{{{ord(letter):04X}}}{{?}}\\fi"


def _font(size: Any) -> str:
    return rf"\fontsize{{{size:g}}}{{{1.15 * size:.3g}}}\selectfont"


def _text(text: Text) -> str:
    return as_tex(text.get_text(), text.get_parse_math())


def _color(color: Any) -> str:
    red, green, blue = (round(255 * part) for part in colors.to_rgb(color))
    return f"{{rgb,255:red,{red};green,{green};blue,{blue}}}"


def _axis(plot: Axes, legend: Legend | None, image_path: Path) -> Iterator[str]:
    left, bottom, width, height = np.array(plot.bbox.bounds) / plot.figure.dpi
    is_bar = plot.get_label() == "<colorbar>"
    options = [
        f"at={{({left:.3f}in,{bottom:.3f}in)}}, scale only axis",
        f"width={width:.3f}in, height={height:.3f}in",
        *_direction("x", plot.xaxis),
        *_direction("y", plot.yaxis),
        f"title={{{_text(plot.title)}}}, title style={{align=center, yshift=-4pt, inner sep=1pt}}",
        "label style={align=center, inner sep=1pt}, tick label style={align=right, inner sep=3pt}",
        "axis on top" if plot.images or is_bar else "grid=major, grid style={black!12}",
        "scaled ticks=false, major tick length=2.5pt, unbounded coords=jump",
        *(["yticklabel pos=right"] if is_bar else []),
        *(_legend_options(plot, legend) if legend else []),
    ]
    yield "\\begin{axis}[\n  " + ",\n  ".join(options) + ",\n]"
    if plot.images or is_bar:
        yield _image(plot, image_path)
    if not is_bar:
        for band in plot.collections:
            fill = f"fill={_color(band.get_facecolor()[0])}, fill opacity={band.get_alpha()}"
            for path in band.get_paths():
                yield rf"\addplot[draw=none, {fill}, forget plot] {_points(plot, path.vertices)};"
    for line in sorted(plot.lines, key=Line2D.get_zorder):
        if np.isfinite(line.get_xydata()).all(axis=1).any():
            name = as_tex(str(line.get_label()), False)
            yield f"% {name}"
            yield rf"\addplot[{_look(line)}, forget plot] {_points(plot, line.get_xydata())};"
    if legend:
        for handle, text in zip(legend.get_lines(), legend.get_texts(), strict=True):
            look = _look(handle, in_legend=True)
            yield rf"\addlegendimage{{{look}}}\addlegendentry{{{_text(text)}}}"
    yield r"\end{axis}"


def _direction(name: str, axis: Axis) -> Iterator[str]:
    start, end = axis.get_view_interval()
    low, high = sorted((start, end))
    reverse = f", {name} dir=reverse" if start > end else ""
    yield f"{name}min={low:.6g}, {name}max={high:.6g}{reverse}"
    if axis.get_scale() == "log":
        yield f"{name}mode=log"
    ticks = {}
    for is_minor in (False, True):
        formatter = axis.get_minor_formatter() if is_minor else axis.get_major_formatter()
        texts = axis.get_ticklabels(minor=is_minor)
        for number, place in enumerate(axis.get_ticklocs(minor=is_minor)):
            words = _text(texts[number]) if texts else ""  # plots that share an axis have none
            if words and isinstance(formatter, ticker.ScalarFormatter):  # without its offset
                words = f"${round(place, 12) + 0:.10g}$"
            if low <= place <= high and (words or not is_minor):
                ticks[place] = words
    places = ",".join(f"{place:.6g}" for place in sorted(ticks))
    labels = ",".join(f"{{{ticks[place]}}}" for place in sorted(ticks))
    yield (
        f"{name}tick={{{places}}}, {name}ticklabels={{{labels},}}"
        if ticks
        else f"{name}tick=\\empty"
    )
    yield f"{name}label={{{_text(axis.label)}}}"


def _legend_options(plot: Axes, legend: Legend) -> Iterator[str]:
    """It is held at the same side or corner, since TeX's text is a little narrower."""
    box = legend.get_window_extent().transformed(plot.transAxes.inverted())
    is_inside = plot.get_legend() is legend
    anchor, place = [], []
    for (low, high), names in (
        (box.intervaly, ("south", "north")),
        (box.intervalx, ("west", "east")),
    ):
        side = int(np.sign(round(low + high - 1, 2))) if is_inside else 0
        anchor += [names[side > 0]] if side else []
        place.append({-1: low, 0: (low + high) / 2, 1: high}[side])
    texts = legend.get_texts()
    n_columns = len({round(text.get_window_extent().x0) for text in texts})
    yield (
        f"legend style={{at={{({place[1]:.3f},{place[0]:.3f})}}, "
        f"anchor={' '.join(anchor) or 'center'}, "
        f"font={_font(texts[0].get_fontsize())}, draw={'black!60' if is_inside else 'none'}, "
        "inner sep=2pt, nodes={inner ysep=0.7pt, inner xsep=2pt, align=left}}"
    )
    n_rows = math.ceil(len(texts) / n_columns)  # which a transposed legend calls its columns
    yield "legend cell align=left" + (
        f", transpose legend, legend columns={n_rows}" if n_columns > 1 else ""
    )


def _look(line: Line2D, in_legend: bool = False) -> str:
    options = [f"color={_color(line.get_color())}, line width={line.get_linewidth():g}pt"]
    options.append(_DASHES.get(str(line.get_linestyle()), "only marks"))
    if line.get_marker() not in _MARKS:
        return ", ".join([*options, "mark=none"])
    mark, turned, radius = _MARKS[str(line.get_marker())]
    hollow = "fill opacity=0" if line.get_markerfacecolor() == "none" else ""
    own = ", ".join(
        filter(None, ["solid", f"line width={line.get_markeredgewidth():g}pt", turned, hollow])
    )
    options.append(
        f"mark={mark}, mark size={radius * line.get_markersize():.3g}pt, mark options={{{own}}}"
    )
    if (every := line.get_markevery()) and not in_legend:
        first, step = every if isinstance(every, tuple) else (0, every)
        options.append(f"mark phase={first + 1}, mark repeat={step}")
    return ", ".join(options)


def _points(plot: Axes, points: Any) -> str:
    columns = []
    for values, axis in zip(np.array(points, float).T, (plot.xaxis, plot.yaxis), strict=True):
        scale = axis.get_transform()
        low, high = np.sort(scale.transform(axis.get_view_interval()))
        far = np.array([low - _FAR * (high - low), high + _FAR * (high - low)])
        columns.append(values.clip(*scale.inverted().transform(far.clip(-1e300, 1e300))))
    return (
        "coordinates {"
        + " ".join(f"({x:.6g},{y:.6g})" for x, y in zip(*columns, strict=True))
        + "}"
    )


def _image(plot: Axes, path: Path) -> str:
    """A plot's image, or the gradient of a colour bar."""
    if plot.images:
        shown = plot.images[0]
        pixels, extent = shown.to_rgba(np.ma.asarray(shown.get_array())), shown.get_extent()
    else:
        pixels = plot.collections[-1].get_cmap()(np.linspace(0, 1, 256)[:, None])
        extent = (*plot.get_xlim(), *plot.get_ylim())
    for axis in (0, 1):  # or viewers would blur a few large cells
        pixels = pixels.repeat(max(300 // pixels.shape[axis], 1), axis)
    image.imsave(path, pixels, origin="lower")
    limits = zip(("xmin", "xmax", "ymin", "ymax"), extent, strict=True)
    return rf"\addplot graphics[{', '.join(f'{k}={v:.6g}' for k, v in limits)}] {{{path.name}}};"
