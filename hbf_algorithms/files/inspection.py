"""What a file holds, and the settings that would load it."""

import math
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from hbf_algorithms.channels._synthesis import blocks
from hbf_algorithms.files.axes import PARTS_AXIS, own_names
from hbf_algorithms.files.containers import as_path, channel_files, open_arrays
from hbf_algorithms.files.guesses import possible_layouts
from hbf_algorithms.files.path_lists import NO_PATH_LISTS
from hbf_algorithms.files.path_table import (
    NYUSIM_REPORT_NAME,
    TableSettings,
    is_path_table,
    rebuild,
)
from hbf_algorithms.files.stored import (
    ENTRY_BYTES,
    MAX_FILE_GIB,
    MAX_MEMORY_GIB,
    ChannelFileError,
    SizeLimits,
    StoredArray,
    reading,
    shape_text,
)
from hbf_algorithms.files.variables import (
    Candidate,
    candidates,
    choose,
    is_path_list,
    likely_channels,
)
from hbf_algorithms.files.view import BLOCK_ENTRIES, View


@dataclass(frozen=True)
class VariableInfo:
    """What ``inspect_channels`` finds out about one array of a file.

    Attributes:
        name: Its name. If it is stored in two parts, this is the name of the real part.
        shape: Its shape, as the program that wrote it shows it. For a NYUSIM path table, it is the
            shape of the rebuilt channels.
        dtype: Its number type.
        power_db: The entries' mean power in dB; None if that is zero or not finite, or if the array
            is too large to read.
        suggestions: Keywords of ``load_channels`` that would load it. There are several sets if the
            order of the axes is unclear, and none if it is unlikely to be a channel.
        note: Why it cannot be loaded, if that is known.
        is_guess: Whether the suggestions are guesses, because the file does not name its axes.
        outcomes: For each suggestion, a description of the channels that it gives.
    """

    name: str
    shape: tuple[int, ...]
    dtype: str
    power_db: float | None
    suggestions: list[dict[str, Any]]
    note: str = ""
    is_guess: bool = False
    outcomes: tuple[str, ...] = ()


def inspect_channels(
    path: str | Path,
    *,
    pattern: str | None = None,
    max_memory_gib: float = MAX_MEMORY_GIB,
    max_file_gib: float = MAX_FILE_GIB,
) -> list[VariableInfo]:
    """List the numeric arrays of a file, or of the first file in a folder.

    :func:`open_channels` describes the settings.
    """
    path, limits = as_path(path), SizeLimits(max_memory_gib, max_file_gib)
    with reading(path):
        file = channel_files(path, pattern)[0]
    common = {} if pattern is None else {"pattern": pattern}
    with reading(file), ExitStack() as cleanup:
        arrays = open_arrays(file, limits, cleanup)
        if not (found := candidates(arrays)):
            choose(arrays, None, None)  # raises, saying what the file holds instead
        has_paths = is_path_list(found)
        likely = [] if has_paths or NYUSIM_REPORT_NAME.match(file.name) else likely_channels(found)
        infos: list[VariableInfo] = []
        for each in found:
            # Real matrices beside complex ones may hold both parts, so they get guesses too.
            is_offered = each in likely or (bool(likely) and _may_hold_parts(each.array))
            settings = common | each.settings if len(arrays) > 1 else common
            info = _describe(file, each, is_offered, settings, limits)
            infos.append(replace(info, note=NO_PATH_LISTS) if has_paths and not infos else info)
        others = {name: a for name, a in arrays.items() if a.problem and a.dtype.kind not in "iufc"}
        return infos + [
            VariableInfo(name, (), "other", None, [], a.problem) for name, a in others.items()
        ]


def _may_hold_parts(array: StoredArray) -> bool:
    return len(array.shape) > 2 and (2 in array.shape or array.shape[-1] % 2 == 0)


def _describe(
    file: Path, candidate: Candidate, likely: bool, settings: dict[str, str], limits: SizeLimits
) -> VariableInfo:
    name, array = candidate.settings["variable"], candidate.array
    if array.problem:
        return VariableInfo(name, array.shape, array.dtype.name, None, [], array.problem)
    try:
        with reading(Path(name)):
            limits.check_file(array.size)
            if likely and is_path_table(file, [name]):
                array = rebuild(file, array, TableSettings(), limits)
                layouts: list[dict[str, Any]] = [{"preset": "nyusim"}]
            else:
                layouts = _parts_in_columns(array) + possible_layouts(array) if likely else []
            power = _mean_power(array, limits)
    except ChannelFileError as error:
        note = str(error).removeprefix(f"{Path(name)}: ")
        return VariableInfo(name, array.shape, array.dtype.name, None, [], note)
    layouts = layouts if power != 0 else []
    is_finite = 0 < power < math.inf
    note = "all zero" if power == 0 else "holds NaN or infinity"
    return VariableInfo(
        name,
        array.shape,
        array.dtype.name,
        10 * math.log10(power) if is_finite else None,
        [settings | layout for layout in layouts],
        "; ".join(array.notes) if is_finite else note,
        own_names(array) is None,
        tuple(_outcome(array, layout, limits) for layout in layouts),
    )


def _outcome(array: StoredArray, layout: dict[str, Any], limits: SizeLimits) -> str:
    shaped = replace(array, shape=tuple(layout.get("reshape", array.shape)))
    names = layout.get("axes") or own_names(array) or []
    text = shape_text(View(shaped, names, layout.get("select"), limits, False).shape)
    dropped = f", keeping only the first {' and '.join(layout.get('select', ()))}"
    is_real = array.dtype.kind != "c" and PARTS_AXIS not in names
    return text + (dropped if "select" in layout else "") + (", purely real" if is_real else "")


def _parts_in_columns(array: StoredArray) -> list[dict[str, Any]]:
    """The two ways in which a real table's columns can hold both parts."""
    if array.dtype.kind == "c" or len(array.shape) not in (2, 3) or own_names(array):
        return []
    *rows, width = array.shape
    if width % 2 or width < 4:
        return []
    lead = ["realization", "rx"][-len(rows) :]
    return [
        {"reshape": [*rows, width // 2, 2], "axes": [*lead, "tx", PARTS_AXIS]},
        {"reshape": [*rows, 2, width // 2], "axes": [*lead, PARTS_AXIS, "tx"]},
    ]


def _mean_power(array: StoredArray, limits: SizeLimits) -> float:
    if not array.shape:
        return float(abs(complex(array.read(()))) ** 2)
    longest = int(np.argmax(array.shape))
    entries = array.size // array.shape[longest]
    limits.check_memory(entries * ENTRY_BYTES, "one slice of the array")
    total = 0.0
    for block in blocks(array.shape[longest], BLOCK_ENTRIES // entries):
        window = tuple(
            block if axis == longest else slice(None) for axis in range(len(array.shape))
        )
        values = array.read(window).astype(np.complex128)
        total += float(np.vdot(values, values).real)
    return total / array.size
