"""Naming the axes of a stored array: by the user, by a preset, or by the file. Never by a guess."""

from collections.abc import Sequence
from typing import Any, Literal

from hbf_algorithms._checks import is_list
from hbf_algorithms.channels._files.stored import (
    ChannelFileError,
    StoredArray,
    as_override,
    listing,
)

Preset = Literal[
    "sionna",
    "sionna_cir",
    "sionna_rt",
    "sionna_rt_cir",
    "deepmimo",
    "deepmimo_paths",
    "deepmimo_matlab",
    "quadriga",
    "quadriga_fr",
    "quadriga_lib",
    "matlab_phased",
    "matlab_path_gains",
    "nyusim",
]

CHANNEL_AXES = ("realization", "subcarrier", "user", "rx", "tx", "path")
PARTS_AXIS = "re_im"

_CFR, _CIR = "user rx transmitter tx time subcarrier", "user rx transmitter tx path time"
_PRESETS: dict[str, tuple[str, ...]] = {
    "sionna": (f"realization {_CFR}",),
    "sionna_cir": (f"realization {_CIR}",),
    "sionna_rt": (_CFR, f"re_im {_CFR}"),
    "sionna_rt_cir": (_CIR, f"re_im {_CIR}"),
    "deepmimo": ("user rx tx subcarrier", "user rx tx subcarrier time"),
    "deepmimo_paths": ("user rx tx path", "user rx tx path time"),
    "deepmimo_matlab": ("rx tx subcarrier",),
    "quadriga": ("rx tx path realization",),
    "quadriga_fr": ("rx tx subcarrier realization",),
    "quadriga_lib": ("path tx rx",),
    "matlab_phased": ("tx rx", "subcarrier tx rx"),
    "matlab_path_gains": ("realization path tx rx",),
}
_COMMON_ORDERS = (
    "tx",
    "rx tx",
    "tx rx",
    "realization tx",
    "tx realization",
    "realization rx tx",
    "rx tx realization",
    "tx rx realization",
    "realization tx rx",
    "subcarrier tx rx",
    "rx tx subcarrier",
    "realization subcarrier rx tx",
    "rx tx subcarrier realization",
    "realization rx tx subcarrier",
    "tx rx subcarrier realization",
    "rx tx user realization",
    "realization user rx tx",
    "realization user rx tx subcarrier",
    f"realization {_CFR}",
    f"realization {_CIR}",
    _CFR,
    _CIR,
)


def axis_name(name: object) -> str:
    """The name in lower case, with our spelling and in the singular if it is one of ours."""
    text = str(name).strip().lower().replace("realisation", "realization")
    return text[:-1] if text.endswith("s") and text[:-1] in CHANNEL_AXES else text


def name_axes(array: StoredArray, axes: Sequence[str] | None, preset: str | None) -> list[str]:
    """A name for each axis, and one for each trailing axis that MATLAB dropped."""
    if preset is not None:
        if axes is not None:
            raise ChannelFileError("axes and preset both give the axis order: keep one")
        axes = _from_preset(array, preset)
    elif axes is None:
        axes = _own_names(array)
    if axes is None:
        choices = listing(
            " ".join(as_override(*setting) for setting in settings.items())
            for settings in possible_layouts(array)
        )
        raise ChannelFileError(
            f"the file does not say what the axes of its {array.shape} array are. Name them in "
            f"order, or give a preset ({', '.join(_PRESETS)}). Common orders: {choices or 'none'}"
        )
    if not is_list(axes):
        raise ChannelFileError(f"axes must be a list such as [realization,rx,tx], got {axes!r}")
    names, rank = [axis_name(name) for name in axes], len(array.shape)
    shown = as_override("axes", names)
    if len(names) < rank or (len(names) > rank and (not array.matlab or "tx" in names[rank:])):
        raise ChannelFileError(
            f"{shown} names {len(names)} axes, but the array has {rank}, of shape {array.shape}: "
            "give one name for each axis"
        )
    if len(set(names)) < len(names) or "tx" not in names:
        raise ChannelFileError(
            f"{shown} must name tx, and no axis twice; known names: {', '.join(CHANNEL_AXES)}"
        )
    return names


def _own_names(array: StoredArray) -> list[str] | None:
    """The file's own axis names, if they are ours."""
    names = [axis_name(label) for label in array.labels or ()]
    return names if "tx" in names else None


def _from_preset(array: StoredArray, preset: str) -> list[str]:
    layouts = [layout.split() for layout in _PRESETS[preset]]
    if array.stacked and preset not in ("deepmimo", "deepmimo_paths"):
        # The variables of a stack are users in DeepMIMO, and links where snapshots have an axis.
        users = preset == "deepmimo_matlab" or "realization" in layouts[0]
        layouts = [["user" if users else "realization", *layout] for layout in layouts]
    # One DeepMIMO user's matrix must not pass for a set of users that has lost its last axis.
    may_be_short = array.matlab and (array.stacked or layouts[0][0] != "user")
    for layout in layouts:
        if len(layout) == len(array.shape) or (may_be_short and len(layout) > len(array.shape)):
            return layout
    expected = " or ".join(as_override("axes", layout) for layout in layouts)
    raise ChannelFileError(
        f"preset={preset} means {expected}, but the array has shape {array.shape}: "
        "choose another preset or variable, or give axes in its place"
    )


def possible_layouts(array: StoredArray) -> list[dict[str, Any]]:
    """Settings that would load the array: its own axis names, or else the common orders."""
    if own := _own_names(array):
        orders = [own]
    else:
        orders = [order.split() for order in _COMMON_ORDERS]
        if array.dtype.kind != "c" and array.shape[-1:] == (2,):
            orders = [[*order, PARTS_AXIS] for order in orders] + orders
    layouts = []
    for order in orders:
        sizes = dict(zip(order, array.shape, strict=False))
        if len(order) != len(array.shape) or (sizes["tx"] == 1 and not own):
            continue
        extra = [name for name in order if name not in (*CHANNEL_AXES, PARTS_AXIS)]
        if sizes.get("user", 1) > 1:
            extra.append("rx")
        select = {name: 0 for name in extra if sizes.get(name, 1) > 1}
        layouts.append({"axes": order} | ({"select": select} if select else {}))
    return layouts
