"""What a text table's header says about its columns: parts of complex numbers, and indices."""

import math
import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hbf_algorithms.channels._files.axes import CHANNEL_AXES, axis_name
from hbf_algorithms.channels._files.stored import (
    ChannelFileError,
    StoredArray,
    join_parts,
    listing,
    stored_array,
)
from hbf_algorithms.channels._files.text import Table
from hbf_algorithms.channels._files.variables import pair_parts

_POLAR = re.compile(r"(?<![a-z])(abs|mag|magnitude|amplitude|phase|angle)(?![a-z])")
_ROW_NUMBERS = ("index", "idx", "id", "row", "no", "unnamed: 0")


def table_as_array(table: Table) -> StoredArray:
    """The table as it stands, unless its header marks real and imaginary parts or indices."""
    values, header = table
    names = [" ".join(name.lower().split()) for name in header or [""] * values.shape[1]]
    if any(map(_POLAR.search, names)):
        raise ChannelFileError(
            "the header names magnitudes or phases, whose units cannot be known: "
            "save real and imaginary parts"
        )
    _numbering(names)
    indices = {axis_name(n): i for i, n in enumerate(names) if axis_name(n) in CHANNEL_AXES}
    data = [i for i, n in enumerate(names) if i not in indices.values() and n not in _ROW_NUMBERS]
    entries = _entries(values, {i: names[i] for i in data})
    if not indices:
        return stored_array(entries)
    grid = _on_grid(entries, {name: values[:, i] for name, i in indices.items()})
    if entries.shape[1] == 1:
        return stored_array(grid[..., 0], list(indices))
    # Several values a row are the transmit antennas, unless an index column says otherwise.
    return stored_array(grid, [*indices, "column" if "tx" in indices else "tx"])


def _numbering(names: list[str]) -> None:
    """Columns are taken by position, so names like ant1, ant2 must not say otherwise."""
    latest: dict[str, int] = {}
    for name in names:
        if numbered := re.fullmatch(r"(\D*)(\d+)(\D*)", name):
            stem, number = f"{numbered[1]}*{numbered[3]}", int(numbered[2])
            if number < latest.get(stem, 0):
                raise ChannelFileError(
                    f"column {name!r} comes after a higher number: sort the columns, or remove "
                    "the header to keep their order"
                )
            latest[stem] = number


def _counts(column: NDArray[Any]) -> bool:
    return bool(np.isfinite(column).all() and (column == np.rint(column.real)).all())


def _entries(values: NDArray[Any], names: dict[int, str]) -> NDArray[Any]:
    """The data columns, with real and imaginary ones joined."""
    columns = list(names)
    pairs = [(columns[real], columns[imag]) for real, imag in pair_parts(list(names.values()))]
    if np.iscomplexobj(values):
        for column in columns:
            if _counts(values[:, column]) and np.ptp(values[:, column].real) > 0:
                raise ChannelFileError(
                    f"column {column + 1} holds whole numbers beside complex ones, like an index: "
                    f"remove it, or head it with one of {', '.join(CHANNEL_AXES)}"
                )
    if not pairs or np.iscomplexobj(values):
        return values[:, columns]
    if unpaired := sorted(set(columns).difference(*pairs)):
        raise ChannelFileError(
            f"these columns are neither a real or imaginary part with its partner nor an index "
            f"({', '.join(CHANNEL_AXES)}): {listing(names[i] for i in unpaired)}; "
            "rename or remove them"
        )
    real, imag = zip(*pairs, strict=True)
    return join_parts(values[:, real], values[:, imag])


def _on_grid(entries: NDArray[Any], indices: dict[str, NDArray[Any]]) -> NDArray[Any]:
    """Each row at the place that its index columns give; they may count from 0, 1 or anything."""
    if not all(map(_counts, indices.values())):
        raise ChannelFileError(
            f"the columns headed {', '.join(indices)} are indices and must hold whole numbers: "
            "repair or rename them"
        )
    places = tuple(np.unique(column, return_inverse=True)[1] for column in indices.values())
    shape = tuple(int(place.max()) + 1 for place in places)
    distinct = len(set(zip(*places, strict=True)))
    if not len(entries) == distinct == math.prod(shape):
        raise ChannelFileError(
            f"the index columns {', '.join(indices)} span a grid of shape {shape}, but there are "
            f"{len(entries)} rows, {distinct} of them distinct: give every combination once"
        )
    grid = np.empty((*shape, entries.shape[1]), entries.dtype)
    grid[places] = entries
    return grid
