"""Naming the axes of a stored array: by the user, by a preset, or by the file. Never by a guess."""

from collections.abc import Sequence
from typing import Literal

from hbf_algorithms.base.checks import is_list
from hbf_algorithms.files.parts import is_parts_axis
from hbf_algorithms.files.stored import (
    ChannelFileError,
    StoredArray,
    as_override,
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
    "matlab_5g",
    "nyusim",
]

CHANNEL_AXES = ("realization", "subcarrier", "user", "rx", "tx", "path")
PARTS_AXIS = "re_im"

CFR, CIR = "user rx transmitter tx time subcarrier", "user rx transmitter tx path time"
_PRESETS: dict[str, tuple[str, ...]] = {
    "sionna": (f"realization {CFR}",),
    "sionna_cir": (f"realization {CIR}",),
    "sionna_rt": (CFR, f"re_im {CFR}"),
    "sionna_rt_cir": (CIR, f"re_im {CIR}"),
    "deepmimo": ("user rx tx subcarrier", "user rx tx subcarrier time"),
    "deepmimo_paths": ("user rx tx path", "user rx tx path time"),
    "deepmimo_matlab": ("rx tx subcarrier",),
    "quadriga": ("rx tx path realization",),
    "quadriga_fr": ("rx tx subcarrier realization",),
    "quadriga_lib": ("path tx rx",),
    "matlab_phased": ("tx rx", "subcarrier tx rx"),
    "matlab_path_gains": ("realization path tx rx",),
    "matlab_5g": ("subcarrier symbol rx tx",),
}
# Their arrays have the same number of axes, so only the user knows which one it is.
_SIBLINGS = {"sionna": "sionna_cir", "sionna_rt": "sionna_rt_cir"}
_SIBLINGS |= {cir: cfr for cfr, cir in _SIBLINGS.items()}
PRESETS = tuple(_PRESETS)


def axis_name(name: object) -> str:
    """The name in lower case, with our spelling and in the singular if it is one of ours."""
    text = str(name).strip().lower().replace("realisation", "realization")
    return text[:-1] if text.endswith("s") and text[:-1] in CHANNEL_AXES else text


def name_axes(array: StoredArray, axes: Sequence[str] | None, preset: str | None) -> list[str]:
    """A name for each axis, and one for each trailing axis that MATLAB dropped."""
    if preset is not None and axes is not None:
        raise ChannelFileError("axes and preset both give the axis order: keep one")
    if preset is not None:
        axes = _from_preset(array, preset)
    elif axes is None:
        axes = own_names(array)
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
    _check_against_labels(names, array)
    for axis, refusal in array.ragged.items():
        if names[axis] != "path":  # paths are summed, so that their number may differ
            raise ChannelFileError(refusal)
    return names


def _check_against_labels(names: list[str], array: StoredArray) -> None:
    """An axis may be given another name, but not the one that the file gives to another."""
    theirs = [axis_name(label) for label in array.labels or ()]
    has_both = any({"user", "rx"} <= {*each} for each in (names, theirs))
    alike = {} if has_both else {"user": "rx"}
    ours, own = ([alike.get(name, name) for name in each] for each in (names, theirs))
    if any(name in CHANNEL_AXES and name in ours and ours[i] != name for i, name in enumerate(own)):
        raise ChannelFileError(
            f"{as_override('axes', names)} disagrees with the file, which names its axes "
            f"{', '.join(theirs)}: leave axes and preset out, or keep to that order"
        )


def own_names(array: StoredArray) -> list[str] | None:
    """The file's own axis names, if they are ours."""
    names = [PARTS_AXIS if is_parts_axis(each) else axis_name(each) for each in array.labels or ()]
    return names if "tx" in names else None


def _from_preset(array: StoredArray, preset: str) -> list[str]:
    layouts = [layout.split() for layout in _PRESETS[preset]]
    if array.stacked > 1:
        raise ChannelFileError("a preset cannot name both axes of a cell matrix: give axes")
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


def sibling_advice(preset: str | None) -> str:
    if preset not in _SIBLINGS:
        return ""
    other = _SIBLINGS[preset]
    what = "path coefficients" if other.endswith("cir") else "a frequency response"
    return f"If the array holds {what}, use preset={other}. "
