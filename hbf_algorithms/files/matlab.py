"""MATLAB files up to version 7. Version 7.3 is HDF5."""

import io
import math
import struct
import zlib
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from hbf_algorithms.files.stored import (
    ChannelFileError,
    SizeLimits,
    StoredArray,
    not_numbers,
    stored_array,
    unreadable,
)

_HEADER_BYTES = 128
_COMPRESSED = 15


def load_workspace(path: Path, limits: SizeLimits) -> dict[str, Any]:
    """Every variable as SciPy gives it, or a ``StoredArray`` that says why it cannot be read.

    Each is handed to SciPy as a file of its own, since one that it trips over would hide the rest.
    """
    from scipy.io import loadmat

    workspace: dict[str, Any] = {}
    cure = "save only the channel, or save with -v7.3, which is read in blocks; or "
    with path.open("rb") as file:
        header, held = file.read(_HEADER_BYTES), 0
        for number, (position, size, inflated) in enumerate(_elements(file, header), 1):
            file.seek(position)
            name, shape, kind = _listed(header, file.read(min(size, 2**12)), f"variable {number}")
            # Cells and structs are allocated from the shape before any member is read.
            needed = max(inflated, (8 * math.prod(shape) if kind in ("cell", "struct") else 0))
            try:
                limits.check_memory(held + needed, f"the workspace up to {name}", cure)
                file.seek(position)
                found, held = loadmat(io.BytesIO(header + file.read(size))), held + needed
            except Exception as error:
                found = {name: unreadable(name, error, shape)}
            if (opaque := found.pop("None", None)) is not None:  # SciPy's name for any object
                name = bytes(opaque[0][0]).decode(errors="replace")
                found[name] = not_numbers(name, "a MATLAB object")
            workspace |= {key: value for key, value in found.items() if not key.startswith("__")}
    return workspace


def _listed(header: bytes, beginning: bytes, otherwise: str) -> tuple[str, tuple[int, ...], str]:
    from scipy.io import whosmat

    with suppress(Exception):  # as it does for objects
        if _COMPRESSED in (beginning[0], beginning[3]):
            beginning = zlib.decompressobj().decompress(beginning[8:], 2**10)
        name, shape, kind = whosmat(io.BytesIO(header + beginning))[0]
        return name, tuple(map(int, shape)), kind
    return otherwise, (), ""


def open_matlab(path: Path, limits: SizeLimits) -> dict[str, StoredArray]:
    """The numeric arrays, those in cells and structs under names like ``data/user/0/H``."""
    workspace = load_workspace(path, limits)
    return dict(found for name, value in workspace.items() for found in _walk(name, value))


def member_name(parent: str, index: tuple[int, ...], shape: tuple[int, ...]) -> str:
    """The name of one element of a cell or struct array: one index for a vector, else all."""
    if sum(size > 1 for size in shape) <= 1:
        index = (sum(index),)
    return "/".join([parent, *map(str, index)])


def _walk(name: str, value: Any, in_grid: bool = False) -> Iterator[tuple[str, StoredArray]]:
    if isinstance(value, StoredArray):
        yield name, value
    elif type(value) is not np.ndarray:
        yield name, not_numbers(name, "sparse" if hasattr(value, "nnz") else "a MATLAB object")
    elif value.dtype.kind in "iufc":
        yield name, replace(stored_array(value, matlab=True), in_grid=in_grid)
    elif value.dtype.kind == "O":
        for index in np.ndindex(value.shape):
            is_grid = sum(size > 1 for size in value.shape) > 1
            yield from _walk(member_name(name, index, value.shape), value[index], is_grid)
    elif value.dtype.names:
        for index in np.ndindex(value.shape):
            parent = name if value.size == 1 else member_name(name, index, value.shape)
            for field in value.dtype.names:
                yield from _walk(f"{parent}/{field}", value[index][field])


def _elements(file: BinaryIO, header: bytes) -> list[tuple[int, int, int]]:
    """Each variable's place, its size, and its size once inflated, from the tags alone."""
    tag = struct.Struct("<II" if header.endswith(b"IM") else ">II")
    position, file_bytes, elements = _HEADER_BYTES, file.seek(0, io.SEEK_END), []
    while position + tag.size <= file_bytes:
        file.seek(position)
        kind, size = tag.unpack(file.read(tag.size))
        inflated = size
        if kind == _COMPRESSED:
            with suppress(zlib.error, struct.error):  # loading it will say that it is damaged
                inflated = tag.unpack(zlib.decompressobj().decompress(file.read(1024), 8))[1]
        if not size:
            break
        elements.append((position, tag.size + size, inflated))
        position += tag.size + size
    if position != file_bytes:
        raise ChannelFileError(
            f"the file is truncated: its variables take {position} bytes or more, and it has "
            f"{file_bytes}; copy or export it again"
        )
    return elements
