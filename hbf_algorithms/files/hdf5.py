"""HDF5 files: netCDF-4, MATLAB's version 7.3 and Octave's too. Arrays stay on disk until read."""

import importlib
import math
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from hbf_algorithms.files import octave
from hbf_algorithms.files.attributes import with_attributes
from hbf_algorithms.files.matlab import member_name
from hbf_algorithms.files.stored import (
    ChannelFileError,
    SizeLimits,
    StoredArray,
    not_numbers,
    stored_array,
    unreadable,
)

Found = Iterator[tuple[str, StoredArray]]
_FILTERS = {307: "bzip2", 32001: "Blosc", 32004: "LZ4", 32008: "Bitshuffle", 32015: "Zstandard"}


def open_hdf5(
    path: Path, limits: SizeLimits, cleanup: ExitStack, *, matlab: bool
) -> dict[str, StoredArray]:
    """The file's arrays by path. For MATLAB and Octave, names and axes are as they show them."""
    file = cleanup.enter_context(h5py.File(path, "r"))
    return dict(_Walker(limits, matlab).walk("", file, ()))


@dataclass(frozen=True)
class _Walker:
    limits: SizeLimits
    matlab: bool

    def walk(self, name: str, node: Any, groups: tuple[Any, ...]) -> Found:
        try:
            if all(node.id != group.id for group in groups):
                yield from self._contents(name, node, groups)
        except Exception as error:  # the other variables may be sound
            if not name:
                raise
            yield name, unreadable(name, error, getattr(node, "shape", None) or ())

    def _contents(self, name: str, node: Any, groups: tuple[Any, ...]) -> Found:
        # MATLAB stores text, objects and sparse arrays as integers of its own meaning.
        marks = ("MATLAB_sparse", "MATLAB_object_decode", "MATLAB_int_decode")
        if self.matlab and any(mark in node.attrs for mark in marks):
            yield name, not_numbers(name, "sparse" if marks[0] in node.attrs else "text or object")
        elif octave.is_octave_value(node):
            yield from self._octave(name, node, groups)
        elif isinstance(node, h5py.Group):
            yield from self._each(_group_members(name, node), (*groups, node))
        elif not isinstance(node, h5py.Dataset) or node.shape is None:
            return
        elif "MATLAB_empty" in node.attrs:  # kept, so that a cell with a gap is not closed up
            yield name, stored_array(np.empty((0, 0)), matlab=True)
        elif h5py.check_ref_dtype(node.dtype) and self.matlab:
            self.limits.check_memory(8 * math.prod(node.shape), name)
            yield from self._each(_cell_members(name, node), (*groups, node))
        elif not node.dtype.hasobject:  # text and other values of varying length
            array = self._dataset(name, node, groups)
            yield name, _as_matlab_shows(array) if self.matlab else array

    def _each(self, members: Iterator[tuple[str, Any, bool]], groups: tuple[Any, ...]) -> Found:
        for name, member, in_grid in members:
            for inner, array in self.walk(name, member, groups):
                yield inner, replace(array, in_grid=True) if in_grid else array

    def _octave(self, name: str, node: Any, groups: tuple[Any, ...]) -> Found:
        if not octave.holds_numbers(node):
            yield from self._each(octave.octave_members(name, node), (*groups, node))
        elif "OCTAVE_EMPTY_MATRIX" in node.attrs:
            yield name, stored_array(np.empty((0, 0)), matlab=True)
        else:
            array = self._dataset(name, node["value"], ())
            yield name, replace(_as_matlab_shows(array), revision=2)
            yield node["value"].name[1:], replace(array, is_alias=True)  # as h5py shows it

    def _dataset(self, name: str, dataset: Any, groups: tuple[Any, ...]) -> StoredArray:
        array = stored_array(dataset, [_label(dimension) for dimension in dataset.dims])
        try:
            self._check_readable(name, dataset)
        except ChannelFileError as error:
            return replace(array, problem=str(error))
        own, *outer = (_attributes(node) for node in (dataset, *groups))
        array = with_attributes(name, array, own, {k: v for each in outer for k, v in each.items()})
        return replace(array, is_alias=dataset.is_scale)  # a coordinate is no channel

    def _check_readable(self, name: str, dataset: Any) -> None:
        if dataset.is_virtual or dataset.external:
            raise ChannelFileError(
                f"{name} keeps its values in other files, whose changes would go unnoticed: "
                "copy the values into one file"
            )
        chunk_bytes = math.prod(dataset.chunks or ()) * dataset.dtype.itemsize
        self.limits.check_memory(chunk_bytes, f"one chunk of {name}")
        settings = dataset.id.get_create_plist()
        for code, *_ in map(settings.get_filter, range(settings.get_nfilters())):
            if not h5py.h5z.filter_avail(code) and not _load_filters(code):
                raise ChannelFileError(
                    f"{name} is compressed with the HDF5 filter {_FILTERS.get(code, '')} ({code}), "
                    "which is not installed: pip install hdf5plugin, or save it with gzip"
                )


def _load_filters(code: int) -> bool:
    with suppress(ImportError):
        importlib.import_module("hdf5plugin")
    return bool(h5py.h5z.filter_avail(code))


def _attributes(node: Any) -> dict[str, Any]:
    found = {}
    for key in node.attrs:
        with suppress(OSError, TypeError):  # of a type that h5py cannot read, and so no number
            found[key] = node.attrs[key]
    return found


def _label(dimension: Any) -> str:
    """netCDF names an axis by the coordinate that it attaches."""
    return str(dimension.label or (len(dimension) and dimension[0].name.rpartition("/")[2]) or "")


def _as_matlab_shows(array: StoredArray) -> StoredArray:
    return replace(
        array,
        shape=array.shape[::-1],
        read=lambda window: array.read(window[::-1]).T,
        labels=None,
        matlab=True,
    )


def _group_members(name: str, group: Any) -> Iterator[tuple[str, Any, bool]]:
    for key in group:
        # Links into other files are not followed: the fingerprint would not cover them.
        elsewhere = isinstance(group.get(key, getlink=True), h5py.ExternalLink)
        if not (elsewhere or key.startswith("#") or (member := group.get(key)) is None):
            yield f"{name}/{key}".lstrip("/"), member, False


def _cell_members(name: str, dataset: Any) -> Iterator[tuple[str, Any, bool]]:
    # A struct array is stored as one classless cell for each field; its index goes first.
    parent, _, field = (name, "", "") if "MATLAB_class" in dataset.attrs else name.rpartition("/")
    references = dataset[...].T
    in_grid = sum(size > 1 for size in references.shape) > 1
    for index in np.ndindex(references.shape):
        member = f"{member_name(parent, index, references.shape)}/{field}".strip("/")
        yield member, dataset.file[references[index]], in_grid
