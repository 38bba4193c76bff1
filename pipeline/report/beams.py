"""Figures of beam patterns: curves for a linear array, and maps for a planar one or a band."""

import textwrap
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

import hbf_algorithms as hbf
from hbf_algorithms.toolkit import Complex, Real
from pipeline.config.figure import Figure
from pipeline.plan.drawing import model_settings
from pipeline.plan.figures import FigureSet
from pipeline.plan.layout import Curve, Experiment, Point
from pipeline.report.curves import Line, lines_for
from pipeline.report.figure_data import FigureData
from pipeline.report.legend import add_legend
from pipeline.report.style import STYLES, figure_file
from pipeline.report.words import place_in_words, setting_text
from pipeline.store.checkpoints import Checkpoints

_RANGE_DB = 30  # below the strongest direction
_AZIMUTH, _GAIN = "Azimuth (degrees)", "Gain (dBi)"
_FINE_DEG, _COARSE_DEG = np.linspace(-90, 90, 721), np.linspace(-90, 90, 181)
_MOST_MAPS = 12


def draw_patterns(
    stem: Path,
    weights: dict[str, Complex],
    curves: dict[str, Curve],
    array: dict[str, Any],
    spec: Figure,
    heading: str,
    across_the_band: bool = False,
) -> FigureData | None:
    """One pattern for each label's weights (subcarrier, tx, column), summed over the columns.

    ``array`` holds keywords of ``beam_pattern``. Unless it is ``across_the_band``, the figure shows
    the middle subcarrier. Returns the numbers of a figure of curves.
    """
    is_planar, style = array.get("shape", [1, 1])[-2] > 1, STYLES[spec.style]
    frequencies = np.asarray(array.get("relative_frequency", 1))
    if not across_the_band:
        weights = {label: own[len(own) // 2] for label, own in weights.items()}
        array = array | {"relative_frequency": frequencies.ravel()[frequencies.size // 2]}
    labels = list(weights)[:_MOST_MAPS] if is_planar or across_the_band else []
    grid, data = style.grid(len(labels) or 1, spec.size), None
    with figure_file(stem, grid.width, grid.height, spec) as figure:
        every = figure.subplots(grid.rows, grid.columns, squeeze=False, sharey=True).ravel()
        plots = list(every[: len(labels) or 1])
        for plot in every[len(plots) :]:
            plot.remove()
        if labels:
            mapped = _across_the_band if across_the_band else _over_the_plane
            maps = [mapped(weights[label], array) for label in labels]
            _draw_maps(plots, maps, across_the_band, grid.columns)
            for plot, label in zip(plots, labels, strict=True):
                title, width = curves[label].title, style.letters(grid.width / grid.columns - 0.6)
                plot.set_title(title if spec.math else textwrap.fill(title, width))
            figure.colorbar(plots[0].images[0], ax=plots, label=_GAIN, aspect=20 * grid.rows)
        else:
            lines = lines_for([(label, None) for label in weights], curves, spec)
            gains = [(lines[k, None], _gain_db(V, array, _FINE_DEG)) for k, V in weights.items()]
            data = _draw_curves(plots[0], gains)
        for plot in plots:
            plot.set(xlabel=_AZIMUTH, xlim=(-90, 90), xticks=range(-90, 91, 30))
            own = spec.model_dump(include={"xlim", "ylim", "xlabel", "ylabel"}, exclude_none=True)
            plot.set(**own)
        if spec.title is not None or style.is_for_print:
            heading = spec.title or ""
        if heading:
            figure.suptitle(
                heading if spec.math else textwrap.fill(heading, style.letters(grid.width))
            )
        if not labels:
            add_legend(figure, plots, [line[1:] for line in lines.values()], spec, may_stretch=True)
    return data


def _gain_db(weights: Complex, array: dict[str, Any], *angles: Any) -> Real:
    gains = hbf.beam_pattern(weights, *angles, **array).sum(axis=-1)
    return np.asarray(10 * np.log10(np.maximum(gains, 1e-30)))


def _over_the_plane(weights: Complex, array: dict[str, Any]) -> Real:
    """(elevation, azimuth). Row by row, which bounds the memory."""
    return np.array([_gain_db(weights, array, _COARSE_DEG, each) for each in _COARSE_DEG])


def _across_the_band(weights: Complex, array: dict[str, Any]) -> Real:
    """(subcarrier, azimuth). A planar array is cut at the elevation of its strongest beam."""
    elevation = 0
    if array.get("shape", [1, 1])[-2] > 1:
        centre = _over_the_plane(weights[len(weights) // 2], array | {"relative_frequency": 1})
        elevation = _COARSE_DEG[centre.max(axis=1).argmax()]
    return _gain_db(weights, array, _FINE_DEG, elevation)


def _draw_maps(plots: list[Axes], maps: list[Real], across_the_band: bool, columns: int) -> None:
    top = max(each.max() for each in maps)
    for number, (plot, gains) in enumerate(zip(plots, maps, strict=True)):
        span = (0.5, len(gains) + 0.5) if across_the_band else (-90, 90)
        limits: dict[str, Any] = {"vmin": top - _RANGE_DB, "vmax": top, "extent": (-90, 90, *span)}
        plot.imshow(gains, origin="lower", aspect="auto", interpolation="nearest", **limits)
        plot.grid(False)
        plot.yaxis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 3, 5, 10]))
        if number % columns == 0:
            plot.set_ylabel("Subcarrier" if across_the_band else "Elevation (degrees)")


def _draw_curves(plot: Axes, gains: list[tuple[Line, Real]]) -> FigureData:
    data, top = FigureData(["azimuth_deg"]), max(own.max() for _, own in gains)
    for number, (line, own) in enumerate(gains):
        style = line.style | {"zorder": 5 - line.style["zorder"]}  # a bold line would hide the rest
        plot.plot(_FINE_DEG, own, label=line.title, markevery=(17 * number % 60, 60), **style)
        data.add(line.name, dict(zip(_FINE_DEG.tolist(), own.tolist(), strict=True)))
    plot.set(ylabel=_GAIN, ylim=(top - _RANGE_DB, top + 2))
    return data


def draw_beams_of_a_run(
    experiment: Experiment, own: FigureSet, kind: str, store: Checkpoints, stem: Path
) -> list[str]:
    """Each algorithm's precoder for the first channel, at the middle of every axis.

    Returns warnings.
    """
    as_curves = own.spec.curves if own.spec.curves in own.axes else None
    middle = {axis: at[len(at) // 2] for axis, at in own.axes.items() if axis != as_curves}
    points = [
        point for point in own.points if middle.items() <= experiment.coordinates(point).items()
    ]
    found, curves = {}, {}
    for point in points:
        label, curve = experiment.label(point), experiment.curves[experiment.label(point)]
        if as_curves and len({each.key for each in points if each.index[0] == point.index[0]}) > 1:
            words = setting_text(as_curves, experiment.coordinates(point)[as_curves])
            label, curve = (
                f"{label} {words}",
                curve.model_copy(update={"title": f"{curve.title}, {words}"}),
            )
        found[label], curves[label] = _first_precoder(point, store), curve
    if not (weights := {label: V for label, V in found.items() if V is not None}):
        return [f"{stem.name} is not drawn, as no design for the first channel is stored."]
    n_tx, warnings = next(iter(weights.values())).shape[1], []
    about = store.about(f"channels/{points[0].key.partition('-')[0]}")
    array: dict[str, Any] = {}
    if model := hbf.CHANNEL_MODELS.get(about.get("model", "")):
        array = model.pattern_options(**model_settings(about["settings"]))
    if (shape := own.spec.tx_shape) and not array and shape[0] * shape[1] == n_tx:
        array = {"shape": shape}
    elif shape:
        why = "the channel model gives the array's shape" if array else f"n_tx is {n_tx}"
        warnings.append(f"figure.tx_shape is not used, as {why}.")
    if not array:
        warnings.append(
            "The channels do not say what their array looks like, so the beam patterns are those "
            "of a half-wavelength ULA. For a planar one, set 'figure.tx_shape=[ROWS,COLUMNS]'."
        )
    heading, spec = "Beam patterns for the first channel", own.spec
    if middle and spec.xlabel is None:
        spec = spec.model_copy(update={"xlabel": f"{_AZIMUTH} at {place_in_words(middle)}"})
    data = draw_patterns(stem, weights, curves, array, spec, heading, kind == "beams_band")
    if data is not None:
        data.write(Path(f"{stem}.csv"))
    return warnings if kind == "beams" else []


def _first_precoder(point: Point, store: Checkpoints) -> Complex | None:
    """(subcarrier, tx, stream); None for a bound, and for a design that has failed."""
    analog, digital = (store.open(f"{kind}/{point.key}") for kind in ("analog", "digital"))
    if (whole := store.open(f"precoder/{point.key}")) is not None:  # of a design with delay lines
        analog, digital = None, whole
    if digital is None:
        return None
    V = digital.read(0, 1)[0]
    V = V if analog is None else analog.read(0, 1)[0] @ V
    return V.reshape(-1, *V.shape[-2:]) if np.isfinite(V).all() else None
