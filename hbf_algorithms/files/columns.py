"""Accounting for each column of a text table: an antenna, a part of one, an index, or an error."""

import math
import re
from collections import Counter, defaultdict
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hbf_algorithms.files.axes import CHANNEL_AXES, axis_name
from hbf_algorithms.files.parts import join_parts, pair_parts
from hbf_algorithms.files.stored import (
    ChannelFileError,
    StoredArray,
    listing,
    stored_array,
)
from hbf_algorithms.files.text import TextTable

_MAGNITUDE = r"(?<![a-z])(abs|mag|magnitude|amp|amplitude|modulus)(?![a-z])"
_POLAR = rf"{_MAGNITUDE}|(?<![a-z])(phase|pha?|angle|ang|arg|db|dbm|deg|rad)(?![a-z])"
_ROW_NUMBERS = ("index", "idx", "id", "row", "no", "unnamed: 0")
_INDEX_CURE = f"rename or remove it. An index is headed with one of {', '.join(CHANNEL_AXES)}"


def table_as_array(table: TextTable, is_reshaped: bool) -> StoredArray:
    """The table as it stands, unless its header marks real and imaginary parts or indices."""
    values, notes = table.values, list[str]()
    if values.ndim != 2:
        return replace(stored_array(values), revision=2)
    names = [" ".join(name.lower().split()) for name in table.header or [""] * values.shape[1]]
    axes = [axis_name(name) for name in names]
    indices = {axis: values[:, i] for i, axis in enumerate(axes) if axis in CHANNEL_AXES}
    if repeated := [axis for axis in indices if axes.count(axis) > 1]:
        axis = repeated[0]
        raise ChannelFileError(f"several columns are headed {axis}: an index may stand once only")
    numbering = [i for i, name in enumerate(names) if name in _ROW_NUMBERS]
    numbering += [0] if names[0] == "" and any(names) and _counts(values[:, 0]) else []
    if not indices and any((np.diff(values[:, i].real) < 0).any() for i in numbering):
        notes.append("the row numbers do not rise; the rows are taken in the file's order")
    data = {i: n for i, n in enumerate(names) if axes[i] not in indices and i not in numbering}
    entries, stems = _entries(table, data)
    notes += _numbering_notes(stems, is_reshaped)
    is_real = ~entries.imag.any(axis=0) & entries.any(axis=0)
    if not table.header and len(entries) > 1 and is_real.any() and not is_real.all():
        notes.append(f"column {is_real.argmax() + 1} is purely real, but is taken for an antenna")

    if not indices:
        array = replace(stored_array(entries), blocks=table.blocks)
    elif entries.shape[1] == 1:
        array = stored_array(_on_grid(entries, indices, notes)[..., 0], list(indices))
    else:  # the columns are the transmit antennas, unless their names or an index say otherwise
        own = {axis_name(re.sub(r"[\W\d_]", "", stem)) for stem in stems}
        last = own.pop() if len(own) == 1 and own <= {*CHANNEL_AXES} - {*indices} else "tx"
        labels = [*indices, "column" if last in indices else last]
        array = stored_array(_on_grid(entries, indices, notes), labels)
    return replace(array, notes=tuple(notes), revision=2)


def _counts(column: NDArray[Any]) -> bool:
    return bool(np.isfinite(column).all() and (column == np.rint(column.real)).all())


def _shown(column: int, name: str) -> str:
    return f"column {column + 1}, {name or 'which has no name'}"


def _entries(table: TextTable, names: dict[int, str]) -> tuple[NDArray[Any], list[str]]:
    """The data columns with real and imaginary ones joined, and their names."""
    values, columns = table.values, list(names)
    if not columns:
        raise ChannelFileError("every column is an index, so the table holds no channel")
    pairs = [] if np.iscomplexobj(values) else pair_parts(list(names.values()))
    if pairs:
        real, imag = [columns[p.real] for p in pairs], [columns[p.imag] for p in pairs]
        entries, stems = join_parts(values[:, real], values[:, imag]), [p.stem for p in pairs]
        kept, rest = real, sorted(set(columns) - {*real, *imag})
    else:
        if not np.iscomplexobj(values) and any(re.search(_POLAR, n) for n in names.values()):
            raise ChannelFileError(
                "the header names magnitudes, phases or decibels, whose units cannot be known: "
                "save real and imaginary parts, and nothing else"
            )
        rest = _real_among_complex(table, names)
        kept = [column for column in columns if column not in rest]
        entries, stems = values[:, kept], [names[column] for column in kept]
    if strays := [c for c in rest if not _is_magnitude(names[c], values[:, c], entries)]:
        column = strays[0]
        like = ", and holds whole numbers like an index" if _counts(values[:, column]) else ""
        what = (
            "has no partner as a real or imaginary part" if pairs else "is real beside complex ones"
        )
        raise ChannelFileError(
            f"a column {what}{like}: {_shown(column, names[column])}; {_INDEX_CURE}"
        )
    if strangers := list(_strangers(stems)):
        place = strangers[0]
        raise ChannelFileError(
            f"a column is not named like the antennas: {_shown(kept[place], names[kept[place]])}; "
            f"{_INDEX_CURE}"
        )
    return entries, stems


def _family(name: str) -> str:
    return re.sub(r"\d+", "#", name)


def _real_among_complex(table: TextTable, names: dict[int, str]) -> list[int]:
    """Such a column is no antenna, unless it is written or named like those that are."""
    if not np.iscomplexobj(table.values):
        return []
    has_imag = {column: bool(table.values[:, column].imag.any()) for column in names}
    families = {_family(name) for column, name in names.items() if has_imag[column] and name}

    def is_antenna(column: int) -> bool:
        values, name = table.values[:, column], names[column]
        if has_imag[column] or _family(name) in families or not any(has_imag.values()):
            return True
        is_index = _counts(values) and np.ptp(values.real) > 0
        is_unnamed = not any("#" in family for family in families)
        return is_unnamed and not is_index and table.as_complex[column]

    return [column for column in names if not is_antenna(column)]


def _is_magnitude(name: str, column: NDArray[Any], entries: NDArray[Any]) -> bool:
    """Whether it only repeats the modulus of another column."""
    sizes = np.abs(entries)
    matches = np.isclose(sizes, column.real[:, None], rtol=1e-2, atol=1e-3 * sizes.max())
    return bool(re.search(_MAGNITUDE, name) and matches.all(axis=0).any())


def _strangers(stems: list[str]) -> list[int]:
    """Columns that are alone of their kind beside a numbered series. pandas writes re, re.1, ..."""
    families = list(map(_family, ["0", *stems[1:]] if stems[:2] == ["", "1"] else stems))
    sizes = Counter(families)
    has_series = any("#" in family and size > 1 for family, size in sizes.items())
    return [i for i, family in enumerate(families) if has_series and sizes[family] == 1]


def _numbering_notes(stems: list[str], is_reshaped: bool) -> list[str]:
    """Columns are taken by position, so names like ant1, ant2 must not say otherwise."""
    series: dict[str, list[tuple[int, ...]]] = defaultdict(list)
    for stem in stems:
        if numbers := tuple(int(digits) for digits in re.findall(r"\d{1,18}", stem)):
            own = series[_family(stem)]
            if len(numbers) == 1 and own and numbers < own[-1]:
                raise ChannelFileError(
                    f"column {stem!r} comes after a higher number: sort the columns, or remove "
                    "the header to keep their order"
                )
            own.append(numbers)
    if is_reshaped:
        return []
    notes = []
    for family, own in series.items():
        varying = [values for values in zip(*own, strict=True) if len(set(values)) > 1]
        if len(varying) > 1 and re.search("rx|user|ue|sub|sc", family):
            raise ChannelFileError(
                f"the columns {family} count along {len(varying)} axes: say how with reshape and "
                "axes, the last axis running fastest along a row"
            )
        if len(varying) > 1 or (varying and _is_uneven(np.unique(varying[0]))):
            notes.append(f"the columns {family} are not numbered evenly, but are taken as one axis")
    if len(series) > 1:
        notes.append(f"the columns {listing(series)} are all taken as one axis, in their order")
    return notes


def _is_uneven(levels: NDArray[Any]) -> bool:
    return len(set(np.diff(levels.real))) > 1


def _on_grid(
    entries: NDArray[Any], indices: dict[str, NDArray[Any]], notes: list[str]
) -> NDArray[Any]:
    """Each row at the place that its index columns give; they may count from 0, 1 or anything."""
    if not all(map(_counts, indices.values())):
        raise ChannelFileError(
            f"the columns headed {', '.join(indices)} are indices and must hold whole numbers: "
            "repair or rename them"
        )
    levels, places = zip(
        *(np.unique(c, return_inverse=True) for c in indices.values()), strict=True
    )
    shape, distinct = tuple(map(len, levels)), len(set(zip(*places, strict=True)))
    if not len(entries) == distinct == math.prod(shape):
        raise ChannelFileError(
            f"the index columns {', '.join(indices)} span a grid of shape {shape}, but there are "
            f"{len(entries)} rows, {distinct} of them distinct: give every combination once"
        )
    for axis, own in zip(indices, levels, strict=True):
        if axis in ("tx", "rx") and _is_uneven(own):
            notes.append(
                f"the {axis} indices are uneven ({listing(f'{each.real:g}' for each in own)}), and "
                "were closed up; if an antenna is missing, subarrays have shifted"
            )
    grid = np.empty((*shape, entries.shape[1]), entries.dtype)
    grid[places] = entries
    return grid
