"""HDF5 files, MATLAB's version 7.3 among them. Arrays stay on disk until they are read."""

import math
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from hbf_algorithms.channels._files.matlab import member_name
from hbf_algorithms.channels._files.stored import (
    ChannelFileError,
    Limits,
    StoredArray,
    stored_array,
)


def open_hdf5(
    path: Path, limits: Limits, cleanup: ExitStack, *, matlab: bool
) -> dict[str, StoredArray]:
    """The file's arrays by path. For MATLAB, names and axes are as in its older formats."""
    file = cleanup.enter_context(h5py.File(path, "r"))

    def walk(name: str, node: Any, ancestors: tuple[Any, ...]) -> Iterator[tuple[str, StoredArray]]:
        if node.id in ancestors or (matlab and _holds_no_numbers(node)):
            return
        if isinstance(node, h5py.Group):
            children = _group_members(name, node)
        elif not isinstance(node, h5py.Dataset) or node.shape is None:
            return
        elif "MATLAB_empty" in node.attrs:  # kept, so that a cell with a gap is not closed up
            yield name, stored_array(np.empty((0, 0)), matlab=True)
            return
        elif h5py.check_ref_dtype(node.dtype):
            limits.check_memory(8 * math.prod(node.shape), name)
            children = _cell_members(name, node) if matlab else iter(())
        elif node.dtype.hasobject:  # text and other values of varying length
            return
        else:
            yield name, _dataset(name, node, limits, matlab)
            return
        for child_name, child in children:
            yield from walk(child_name, child, (*ancestors, node.id))

    return dict(walk("", file, ()))


def _holds_no_numbers(node: Any) -> bool:
    """MATLAB stores text, objects and sparse arrays as integers of its own meaning."""
    marks = ("MATLAB_sparse", "MATLAB_object_decode", "MATLAB_int_decode")
    return any(mark in node.attrs for mark in marks)


def _group_members(name: str, group: Any) -> Iterator[tuple[str, Any]]:
    for key in group:
        # Links into other files are not followed: the fingerprint would not cover them.
        elsewhere = isinstance(group.get(key, getlink=True), h5py.ExternalLink)
        if not (elsewhere or key.startswith("#") or (member := group.get(key)) is None):
            yield f"{name}/{key}".lstrip("/"), member


def _cell_members(name: str, dataset: Any) -> Iterator[tuple[str, Any]]:
    # A struct array is stored as one classless cell for each field; its index goes first.
    parent, _, field = (name, "", "") if "MATLAB_class" in dataset.attrs else name.rpartition("/")
    references = dataset[...].T
    for index in np.ndindex(references.shape):
        member = f"{member_name(parent, index, references.shape)}/{field}".strip("/")
        yield member, dataset.file[references[index]]


def _dataset(name: str, dataset: Any, limits: Limits, matlab: bool) -> StoredArray:
    if dataset.is_virtual or dataset.external:
        raise ChannelFileError(
            f"{name} keeps its values in other files, whose changes would go unnoticed: "
            "copy the values into one file"
        )
    chunk_bytes = math.prod(dataset.chunks or ()) * dataset.dtype.itemsize
    limits.check_memory(chunk_bytes, f"one chunk of {name}")
    if not matlab:
        return stored_array(dataset, [dimension.label for dimension in dataset.dims])
    array = stored_array(dataset, matlab=True)
    return replace(array, shape=array.shape[::-1], read=lambda window: array.read(window[::-1]).T)
