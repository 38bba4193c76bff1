"""Reads users' Zarr stores for ``load_channels``, which finds this module by its entry point."""

import json
import math
from pathlib import Path
from typing import Any

import zarr

from hbf_algorithms.channels import ChannelFileError
from hbf_algorithms.channels.plugins import PICKLE_REFUSAL, Limits, StoredArray, stored_array


def open_container(path: Path, limits: Limits) -> dict[str, StoredArray]:
    """The arrays of a store of format 2 or 3 by name. Chunks are read only when asked for."""
    return {name or "array": _open_array(path / name, limits) for name in _array_names(path)}


def _metadata_file(folder: Path) -> Path:
    return folder / (".zarray" if (folder / ".zarray").is_file() else "zarr.json")


def _array_names(folder: Path, prefix: str = "") -> list[str]:
    """Walk the metadata ourselves, so that codecs are vetted before Zarr sets any up."""
    if (file := _metadata_file(folder)).is_file():
        metadata = json.loads(file.read_bytes())
        codecs = [metadata.get(key) for key in ("codecs", "filters", "compressor")]
        if "pickle" in json.dumps(codecs).lower():
            raise ChannelFileError(f"{prefix.rstrip('/') or 'the store'} {PICKLE_REFUSAL}")
        if metadata.get("node_type") != "group":
            return [prefix.rstrip("/")]
    return [
        name
        for child in sorted(folder.iterdir())
        if child.is_dir() and not child.is_symlink()
        for name in _array_names(child, f"{prefix}{child.name}/")
    ]


def _open_array(folder: Path, limits: Limits) -> StoredArray:
    old = _metadata_file(folder).name == ".zarray"
    array: Any = zarr.open_array(folder, mode="r", zarr_format=2 if old else 3)
    limits.check_memory(math.prod(array.chunks) * array.dtype.itemsize, "one chunk")
    labels = array.attrs.get("_ARRAY_DIMENSIONS") if old else array.metadata.dimension_names
    return stored_array(array, labels)
