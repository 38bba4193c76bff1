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
    x: str | None = None
    y: str = "rate"
    curves: str | None = None  # an axis whose values get a curve each, and not a plot each
    plots: Annotated[
        tuple[Literal["curves", "gaps", "cdf", "heatmap", "beams"], ...], BeforeValidator(listed)
    ] = ("curves", "gaps", "cdf", "heatmap")
    reference: str | None = None  # of the gaps; by default the first algorithm
    style: Literal["default", "ieee"] = "default"
    size: tuple[Inches, Inches] | None = None
    formats: Annotated[
        tuple[Literal["png", "pdf", "svg", "eps", "tex"], ...], BeforeValidator(listed)
    ] = ("png", "pdf")
    bands: bool | None = None  # by default as the style has it
    title: str | None = None
    labels: dict[str, str] = {}  # what legends and tables call the algorithms
    styles: dict[str, CurveStyle] = {}
    legend: Annotated[Place, BeforeValidator(_as_place)] = "best"
    math: bool = False  # typeset what stands between dollar signs
    algorithms: Annotated[tuple[str, ...], BeforeValidator(listed)] = ()  # to draw; by default all
    tx_shape: tuple[Count, Count] | None = None  # for the beams, where the channels do not say it
    # These six are for the first figure that is drawn.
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
