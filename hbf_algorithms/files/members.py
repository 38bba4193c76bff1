"""Looking up a variable, and stacking the members of a cell, struct or pattern."""

import itertools
import re
from collections.abc import Mapping
from dataclasses import replace
from fnmatch import fnmatchcase
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hbf_algorithms.files.numpy_files import PICKLE_REFUSAL
from hbf_algorithms.files.stored import ChannelFileError, StoredArray, Window, listing

Arrays = Mapping[str, StoredArray]
_INDEX = re.compile(r"[{(]\s*((?:\d+|:)(?:\s*,\s*(?:\d+|:))*)\s*[})]")


def natural_order(name: str) -> tuple[list[int | str], str]:
    """A sort key under which numbers in names count by value."""
    pieces = re.split(r"(\d+)", name.lower())
    return [int(piece) if i % 2 else piece for i, piece in enumerate(pieces)], name


def look_up(arrays: Arrays, variable: str) -> StoredArray | None:
    for path in [variable] if variable in arrays else _paths(variable):
        if path in arrays:
            return _usable(path, arrays[path])
        if members := _matching(arrays, path):
            return stack(variable, members)
        if members := _matching(arrays, f"{path}/[0-9]*"):  # a cell's name stands for its members
            if path != variable and variable.endswith(("}", ")")) and _is_grid(members):
                raise ChannelFileError(f"{variable} is part of a matrix: give both indices")
            return stack(variable, members)
        if (members := _matching(arrays, f"{path}/[0-9]*/[0-9]*")) and _is_grid(members):
            rows = itertools.groupby(members.items(), lambda item: item[0].rpartition("/")[0])
            return stack(variable, {row: stack(row, dict(own)) for row, own in rows})
    return None


def _paths(variable: str) -> list[str]:
    """MATLAB's data{2}.H counts from 1; it is data/1/H here. A vector's members have one index."""

    def path(is_vector: bool) -> str:
        def indices(found: re.Match[str]) -> str:
            own = ["*" if ":" in each else str(int(each) - 1) for each in found[1].split(",")]
            return "/" + "/".join(
                [each for each in own if each != "0"] or ["0"] if is_vector else own
            )

        return _INDEX.sub(indices, variable).replace(".", "/").strip("/")

    return [path(False), path(True)]


def _matching(arrays: Arrays, pattern: str) -> dict[str, StoredArray]:
    names = [n for n in arrays if n.count("/") == pattern.count("/") and fnmatchcase(n, pattern)]
    return {name: _usable(name, arrays[name]) for name in sorted(names, key=natural_order)}


def _is_grid(members: Arrays) -> bool:
    return all(array.in_grid for array in members.values())


def _usable(name: str, array: StoredArray) -> StoredArray:
    if array.problem:
        raise ChannelFileError(array.problem)
    if array.dtype.hasobject:
        raise ChannelFileError(f"{name} {PICKLE_REFUSAL}")
    if array.dtype.kind not in "iufc" or array.size == 0:
        raise ChannelFileError(
            f"{name} holds no channel ({array.dtype}, shape {array.shape}): choose another variable"
        )
    return array


def stack(name: str, members: Arrays) -> StoredArray:
    """The members along a new first axis. Short ones are filled up with zeros, and noted."""
    arrays = list(members.values())
    rank = max(len(array.shape) for array in arrays)
    shapes = [array.shape + (1,) * (rank - len(array.shape)) * array.matlab for array in arrays]
    kinds = {array.shape: f"variable={key} {array.shape}" for key, array in members.items()}
    refusal = f"the members of {name} differ in shape; choose one: {listing(kinds.values())}"
    if any(len(shape) != rank for shape in shapes):
        raise ChannelFileError(refusal)
    common = tuple(map(max, zip(*shapes, strict=True)))
    ragged = {
        axis + 1: refusal for shape in shapes for axis in range(rank) if shape[axis] < common[axis]
    }
    ragged |= {axis + 1: text for array in arrays for axis, text in array.ragged.items()}

    def read_one(array: StoredArray, window: Window) -> NDArray[Any]:
        if array.shape == common:
            return array.read(window)
        values = array.read((slice(None),) * len(array.shape))
        values = values.reshape(values.shape + (1,) * (rank - values.ndim))
        return np.pad(values, [(0, int(short)) for short in np.subtract(common, values.shape)])[
            window
        ]

    return replace(
        arrays[0],
        shape=(len(arrays), *common),
        dtype=np.result_type(*{array.dtype for array in arrays}),
        read=lambda window: np.stack([read_one(each, window[1:]) for each in arrays[window[0]]]),
        labels=None,
        stacked=arrays[0].stacked + 1,
        ragged=ragged,
        problem=next((array.problem for array in arrays if array.problem), ""),
        revision=max(array.revision for array in arrays),
    )
