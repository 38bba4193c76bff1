"""The settings under ``figure``."""

from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from pipeline.config.fields import Count, Frozen, Number, Positive, listed
from pipeline.errors import SweepError

# Matplotlib is slow to import, so only a setting that needs it does so.


def _is_a_color(color: str) -> str:
    from matplotlib.colors import is_color_like

    if not is_color_like(color):
        raise ValueError("should be a colour's name such as red, or a code such as '#0072B2'")
    return color


def _as_place(given: Any) -> Any:
    text = str(given).lower().replace("_", " ")
    return {"true": "best", "false": "none"}.get(text, text)


def check_math(text: str) -> None:
    from matplotlib.mathtext import MathTextParser

    try:
        if (text.count("$") - text.count(r"\$")) % 2:
            raise ValueError("a $ has no partner; write \\$ for the sign itself")
        for line in text.splitlines():
            MathTextParser("path").parse(line)
    except ValueError as error:
        reason = str(error).strip().splitlines()[-1]
        raise SweepError(f"with figure.math=true, {text!r} cannot be typeset: {reason}") from None


Inches = Annotated[Number, Field(ge=1, le=40)]
Dash = Literal["-", "--", ":", "-.", "solid", "dashed", "dotted", "dashdot", "none"]
Marker = Literal["o", "s", "^", "v", "<", ">", "D", "d", "p", "*", "x", "+", "|", ".", "none"]
Scale = Literal["linear", "log"]
Place = Literal[
    "best",
    "below",
    "none",
    "upper left",
    "upper center",
    "upper right",
    "center left",
    "center right",
    "lower left",
    "lower center",
    "lower right",
]


class CurveStyle(Frozen):
    """Keywords of Matplotlib's ``plot``."""

    color: Annotated[str, AfterValidator(_is_a_color)] | None = None
    linestyle: Dash | None = None
    marker: Marker | None = None
    linewidth: Annotated[Positive, Field(le=20)] | None = None
    markersize: Annotated[Positive, Field(le=50)] | None = None


class Figure(Frozen):
    """The settings under ``figure``.

    The limits, labels and scales of the axes apply to the first figure, which is usually the
    curves.

    Attributes:
        x: The swept parameter on the x axis; by default the first. Any other swept parameter gets a
            separate plot for each value, up to twelve plots.
        y: The metric on the y axis.
        curves: A swept parameter whose values get a curve each, in one plot.
        plots: The kinds of figure to draw: the mean ``curves``; their differences from a reference
            (``gaps``); the ``cdf`` at the middle of the x axis; a ``heatmap`` of two swept
            parameters; and beam patterns (``beams``).
        reference: The algorithm from which the differences are measured; by default the first.
        style: ``default``, or ``ieee`` for a figure that goes into a paper. That is one column
            wide, or the whole page for four plots or more.
        size: ``[width,height]`` in inches.
        formats: Any of ``png``, ``pdf``, ``svg``, ``eps`` and ``tex``. PNG is always written,
            because the report needs it. In EPS the confidence bands are opaque.
        bands: Shade the 95 % confidence intervals. This is the default, except with ``style=ieee``.
        title: The title in the picture. By default it names the experiment, the channel and the
            CSI. An empty one removes it.
        labels: What legends and tables call each algorithm, as in
            ``figure.labels.su_omp=Baseline``.
        styles: The look of each curve, as in ``figure.styles.su_omp.color=black``. Set ``color``,
            ``linestyle``, ``marker``, ``linewidth`` or ``markersize`` as in Matplotlib. The markers
            are ``o s ^ v < > D d p * x + .`` and ``none``.
        legend: The place of the legend: ``best``, a place such as ``upper_left`` or
            ``center_right``, ``below``, or ``none``.
        math: Typeset the text between dollar signs as mathematics. Otherwise all text is printed as
            you typed it, in TeX too.
        algorithms: The labels of the algorithms to draw; by default all.
        tx_shape: ``[rows,columns]`` of a planar array, for the beam patterns of channels from a
            file or from your own model.
        xlim, ylim: ``[from,to]`` of the axis.
        xlabel, ylabel: The label of the axis.
        xscale, yscale: ``linear`` or ``log``.
    """

    x: str | None = None
    y: str = "rate"
    curves: str | None = None
    plots: Annotated[
        tuple[Literal["curves", "gaps", "cdf", "heatmap", "beams"], ...], BeforeValidator(listed)
    ] = ("curves", "gaps", "cdf", "heatmap")
    reference: str | None = None
    style: Literal["default", "ieee"] = "default"
    size: tuple[Inches, Inches] | None = None
    formats: Annotated[
        tuple[Literal["png", "pdf", "svg", "eps", "tex"], ...], BeforeValidator(listed)
    ] = ("png", "pdf")
    bands: bool | None = None
    title: str | None = None
    labels: dict[str, str] = {}
    styles: dict[str, CurveStyle] = {}
    legend: Annotated[Place, BeforeValidator(_as_place)] = "best"
    math: bool = False
    algorithms: Annotated[tuple[str, ...], BeforeValidator(listed)] = ()
    tx_shape: tuple[Count, Count] | None = None
    xlim: tuple[Number, Number] | None = None
    ylim: tuple[Number, Number] | None = None
    xlabel: str | None = None
    ylabel: str | None = None
    xscale: Scale | None = None
    yscale: Scale | None = None

    @model_validator(mode="after")
    def _can_be_drawn(self) -> Self:
        if self.curves is not None and self.curves == self.x:
            raise ValueError(f"{self.x} cannot be both figure.x and figure.curves")
        for scale, limits in ((self.xscale, self.xlim), (self.yscale, self.ylim)):
            if scale == "log" and limits and min(limits) <= 0:
                raise ValueError("the limits of a logarithmic axis must be above 0")
        return self
