"""What a file holds, and the settings that would load it."""

import math
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from hbf_algorithms.channels._files.axes import PARTS_AXIS, possible_layouts
from hbf_algorithms.channels._files.containers import as_path, channel_files, open_arrays
from hbf_algorithms.channels._files.path_table import (
    NYUSIM_REPORT_NAME,
    TableSettings,
    is_path_table,
    rebuild,
)
from hbf_algorithms.channels._files.stored import (
    ENTRY_BYTES,
    MAX_FILE_GIB,
    MAX_MEMORY_GIB,
    ChannelFileError,
    Limits,
    StoredArray,
    reading,
)
from hbf_algorithms.channels._files.variables import Candidate, candidates, choose, likely_channels
from hbf_algorithms.channels._files.view import BLOCK_ENTRIES
from hbf_algorithms.channels._synthesis import blocks


@dataclass(frozen=True)
class VariableInfo:
    """One array of a file.

    Attributes:
        name: Its name; for two parts, that of the real one.
        shape: As its producer shows it. For a NYUSIM path table, that of the rebuilt channels.
        dtype: Its number type.
        power_db: Mean ``|h|^2`` in dB; ``None`` if it is zero, not finite, or too large to read.
        suggestions: Keywords of :func:`load_channels` that would load it; several when the axis
            order is unclear, none when it is unlikely to be a channel.
        note: What keeps it from loading, if anything is known to.
    """

    name: str
    shape: tuple[int, ...]
    dtype: str
    power_db: float | None
    suggestions: list[dict[str, Any]]
    note: str = ""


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
    path, limits = as_path(path), Limits(max_memory_gib, max_file_gib)
    with reading(path):
        file = channel_files(path, pattern)[0]
    common = {} if pattern is None else {"pattern": pattern}
    with reading(file), ExitStack() as cleanup:
        arrays = open_arrays(file, limits, cleanup)
        if not (found := candidates(arrays)):
            choose(arrays, None, None)  # raises, saying what the file holds instead
        likely = [] if NYUSIM_REPORT_NAME.match(file.name) else likely_channels(found)
        if len(arrays) > 1:
            return [_describe(file, c, c in likely, common | c.settings, limits) for c in found]
        return [_describe(file, found[0], bool(likely), common, limits)]


def _describe(
    file: Path, candidate: Candidate, likely: bool, settings: dict[str, str], limits: Limits
) -> VariableInfo:
    name, array = candidate.settings["variable"], candidate.array
    try:
        limits.check_file(array.size)
        if likely and is_path_table(file, [name]):
            array = rebuild(file, array, TableSettings(), limits)
            layouts: list[dict[str, Any]] = [{"preset": "nyusim"}]
        else:
            layouts = _parts_in_columns(array) + possible_layouts(array) if likely else []
        power = _mean_power(array, limits)
    except ChannelFileError as error:
        return VariableInfo(name, array.shape, array.dtype.name, None, [], str(error))
    suggestions = [settings | layout for layout in layouts]
    if 0 < power < math.inf:
        return VariableInfo(
            name, array.shape, array.dtype.name, 10 * math.log10(power), suggestions
        )
    note = "all zero" if power == 0 else "holds NaN or infinity"
    return VariableInfo(name, array.shape, array.dtype.name, None, suggestions * (power != 0), note)


def _parts_in_columns(array: StoredArray) -> list[dict[str, Any]]:
    """The two ways in which a real table's columns can hold both parts."""
    if array.dtype.kind == "c" or len(array.shape) != 2 or array.shape[1] % 2 or array.shape[1] < 4:
        return []
    rows, half = array.shape[0], array.shape[1] // 2
    return [
        {"reshape": [rows, half, 2], "axes": ["rx", "tx", PARTS_AXIS]},
        {"reshape": [rows, 2, half], "axes": ["rx", PARTS_AXIS, "tx"]},
    ]


def _mean_power(array: StoredArray, limits: Limits) -> float:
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
