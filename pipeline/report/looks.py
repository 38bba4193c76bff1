"""The colour, marker and dash of each curve. Marker and dash tell them apart in greyscale too."""

from typing import Any, NamedTuple

from pipeline.config.figure import Figure
from pipeline.plan.layout import Curve
from pipeline.report.style import STYLES


class Look(NamedTuple):
    color: str
    marker: str
    linestyle: str


# All are dark enough to print. Red and the filled markers are kept for the user's own curves.
_BLUE, _ORANGE, _GREEN, _PURPLE = "#0062A3", "#C26A00", "#007A55", "#882288"
_TEAL, _GREY, _BROWN = "#11808F", "#555555", "#7A4A10"
# An algorithm looks the same in every figure, for one user or several. A search has the colour of
# WMMSE on the same hardware.
_LOOKS = {
    "digital_svd": Look("black", "o", "-"),
    "digital_wmmse": Look("black", "o", "-"),
    "digital_equal": Look("black", "v", "-."),
    "digital_opt": Look("black", "x", "--"),
    "digital_bd": Look("black", "s", ":"),
    "digital_zf": Look(_PURPLE, "v", "-."),
    "full_wmmse": Look(_BLUE, "s", "-"),
    "full_opt": Look(_BLUE, "+", "--"),
    "subarray_wmmse": Look(_ORANGE, "^", "-"),
    "subarray_opt": Look(_ORANGE, "d", "--"),
    "connected_opt": Look(_GREEN, "D", "--"),
    "dynamic_opt": Look(_PURPLE, "x", "--"),
    "txrx_zf": Look(_TEAL, "p", "-."),
    "subarray_zf": Look(_TEAL, "p", "-."),
    "analog": Look(_GREY, "*", ":"),
    "steering": Look(_GREY, "*", "--"),
    "omp": Look(_BROWN, "<", ":"),
    "pe_altmin": Look(_PURPLE, ">", "-."),
    "mo_altmin": Look(_BLUE, "s", ":"),
    "pc_altmin": Look(_ORANGE, "^", "-."),
    "digital_bound": Look("black", "none", ":"),
    "full_bound": Look(_BLUE, "none", "-."),
    "subarray_bound": Look(_ORANGE, "none", "--"),
}
_USERS = [Look("#C1121F", "o", "-"), Look("#3A0CA3", "s", "--"), Look("#004B23", "^", "-.")]
_COLORS = (_BLUE, _ORANGE, _GREEN, _PURPLE, _TEAL, _BROWN, _GREY)
_MARKERS = "os^Dvp<>x*d+"
_DASHES = ("-", "--", "-.", ":")
_THIN_MARKERS = "+*"
_BOLDER = 2.0  # the user's line, over the others'


def spare_look(taken: list[Look]) -> Look:
    """Of each of its parts, the one that is used least."""
    choices = zip((_COLORS, _MARKERS, _DASHES), Look._fields, strict=True)
    return Look(
        *(min(own, key=[getattr(look, part) for look in taken].count) for own, part in choices)
    )


def looks_of(curves: dict[str, Curve]) -> dict[str, Look]:
    """By label. No two share both marker and dash, as long as there are enough of those."""
    theirs = [label for label, curve in curves.items() if not curve.is_ours]
    looks = dict(zip(theirs, _USERS, strict=False))
    for label, curve in curves.items():
        look = _LOOKS.get(curve.algorithm.partition("_")[2]) if curve.is_ours else None
        if look and look[1:] not in [other[1:] for other in looks.values()]:
            looks[label] = look
    for label in (label for label in curves if label not in looks):
        looks[label] = spare_look(list(looks.values()))
    return looks


def variants(look: Look, count: int, others: list[Look] | None, has_dash: bool) -> list[Look]:
    """For one algorithm at several values of an axis.

    If it is the only one with several, they stand out from the ``others`` in every way. Else the
    colour tells the algorithm and the dash tells the value. Where the dashes run out, or the user
    has set one, the marker changes too.
    """
    looks = [look]
    if others is None:
        markers = [look.marker, *_MARKERS.replace(look.marker, "")]
        return [
            Look(
                look.color,
                markers[(k if has_dash else k // len(_DASHES)) % len(markers)],
                _DASHES[k % len(_DASHES)],
            )
            for k in range(count)
        ]
    while len(looks) < count:
        looks.append(spare_look([*looks, *others]))
    return looks


def line_style(look: Look, label: str, is_ours: bool, spec: Figure) -> dict[str, Any]:
    """Keywords of ``plot``. A user's curve is bolder, has filled markers, and lies on top."""
    settings = STYLES[spec.style].settings
    style: dict[str, Any] = look._asdict() | {
        "linewidth": settings["lines.linewidth"] * (1 if is_ours else _BOLDER),
        "markersize": settings["lines.markersize"] * (1.4 if look.marker in _THIN_MARKERS else 1),
        "markerfacecolor": "none" if is_ours else "auto",
        "zorder": 2 if is_ours else 3,
    }
    return style | (
        spec.styles[label].model_dump(exclude_none=True) if label in spec.styles else {}
    )
