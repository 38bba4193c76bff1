"""MATLAB files up to version 7. Version 7.3 is HDF5."""

import struct
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from hbf_algorithms.channels._files.stored import (
    ChannelFileError,
    Limits,
    StoredArray,
    stored_array,
)

_HEADER_BYTES = 128
_COMPRESSED = 15


def load_workspace(path: Path, limits: Limits) -> dict[str, Any]:
    """Every variable of the file, as SciPy gives it."""
    from scipy.io import loadmat, whosmat

    cure = "save only the channel, or save with -v7.3, which is read in blocks; or "
    with path.open("rb") as file:
        limits.check_memory(_declared_bytes(file, path.stat().st_size), "the workspace", cure)
        for name, shape, kind in whosmat(file):
            if kind in ("cell", "struct"):  # allocated from the shape before any member is read
                limits.check_memory(8 * int(np.prod(shape, dtype=object)), name, cure)
        workspace = loadmat(file)
    return {name: value for name, value in workspace.items() if not name.startswith("__")}


def open_matlab(path: Path, limits: Limits) -> dict[str, StoredArray]:
    """The numeric arrays, those in cells and structs under names like ``data/user/0/H``."""
    workspace = load_workspace(path, limits)
    return dict(found for name, value in workspace.items() for found in _walk(name, value))


def member_name(parent: str, index: tuple[int, ...], shape: tuple[int, ...]) -> str:
    """The name of one element of a cell or struct array: one index for a vector, else all."""
    if sum(size > 1 for size in shape) <= 1:
        index = (sum(index),)
    return "/".join([parent, *map(str, index)])


def _walk(name: str, value: Any) -> Iterator[tuple[str, StoredArray]]:
    if type(value) is not np.ndarray:  # sparse matrices, objects and function handles
        return
    if value.dtype.kind in "iufc":
        yield name, stored_array(value, matlab=True)
    elif value.dtype.kind == "O":
        for index in np.ndindex(value.shape):
            yield from _walk(member_name(name, index, value.shape), value[index])
    elif value.dtype.names:
        for index in np.ndindex(value.shape):
            parent = name if value.size == 1 else member_name(name, index, value.shape)
            for field in value.dtype.names:
                yield from _walk(f"{parent}/{field}", value[index][field])


def _declared_bytes(file: BinaryIO, file_bytes: int) -> int:
    """The size of all variables once inflated, from their tags alone."""
    order = "<" if file.read(_HEADER_BYTES).endswith(b"IM") else ">"
    position, total = _HEADER_BYTES, 0
    while position < file_bytes:
        file.seek(position)
        kind, size = struct.unpack(order + "II", file.read(8))
        position += 8 + size
        if position > file_bytes:
            break
        if kind == _COMPRESSED:
            _, size = struct.unpack(
                order + "II", zlib.decompressobj().decompress(file.read(1024), 8)
            )
        total += size
    if position != file_bytes:
        raise ChannelFileError(
            f"the file is truncated: it ends after {file_bytes} of at least {position} bytes; "
            "copy or export it again"
        )
    return total
