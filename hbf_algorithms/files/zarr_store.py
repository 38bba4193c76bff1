"""Zarr stores."""

import json
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import zarr

from hbf_algorithms.files.attributes import with_attributes
from hbf_algorithms.files.numpy_files import PICKLE_REFUSAL
from hbf_algorithms.files.stored import (
    ChannelFileError,
    SizeLimits,
    StoredArray,
    stored_array,
    unreadable,
)


def open_zarr(path: Path, limits: SizeLimits) -> dict[str, StoredArray]:
    """The arrays of a store of format 2 or 3 by name. Chunks are read only when asked for."""
    return dict(_walk(path, "", {}, limits))


def _walk(
    folder: Path, name: str, inherited: dict[str, Any], limits: SizeLimits
) -> Iterator[tuple[str, StoredArray]]:
    """Through the metadata itself, so that codecs are vetted before Zarr sets any up."""
    try:
        metadata = _document(folder / ".zarray") or _document(folder / "zarr.json")
        attributes = metadata.get("attributes") or _document(folder / ".zattrs")
        if metadata and metadata.get("node_type") != "group":
            array = _open_array(folder, name or "the store", metadata, limits)
            yield (
                name or "array",
                with_attributes(name or "the store", array, attributes, inherited),
            )
            return
    except Exception as error:  # the other arrays may be sound
        yield name or "array", unreadable(name or "the store", error)
        return
    for child in sorted(folder.iterdir()):
        if child.is_dir() and not child.is_symlink():
            inner = f"{name}/{child.name}".lstrip("/")
            yield from _walk(child, inner, inherited | attributes, limits)


def _document(file: Path) -> dict[str, Any]:
    return dict(json.loads(file.read_bytes())) if file.is_file() else {}


def _open_array(
    folder: Path, name: str, metadata: dict[str, Any], limits: SizeLimits
) -> StoredArray:
    codecs = [metadata.get(key) for key in ("codecs", "filters", "compressor")]
    if "pickle" in json.dumps(codecs).lower():
        raise ChannelFileError(f"{name} {PICKLE_REFUSAL}")
    old = metadata["zarr_format"] == 2
    array: Any = zarr.open_array(folder, mode="r", zarr_format=2 if old else 3)
    limits.check_memory(math.prod(array.chunks) * array.dtype.itemsize, "one chunk")
    labels = array.attrs.get("_ARRAY_DIMENSIONS") if old else array.metadata.dimension_names
    return stored_array(array, labels)
