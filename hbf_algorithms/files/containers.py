"""Finding the files behind a path, and opening each by what it holds, not by its extension."""

import hashlib
import os
import re
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path

from hbf_algorithms.files.columns import table_as_array
from hbf_algorithms.files.formats import refuse_other_format
from hbf_algorithms.files.matlab import open_matlab
from hbf_algorithms.files.members import natural_order
from hbf_algorithms.files.numpy_files import PICKLE_REFUSAL, open_npy, open_npz
from hbf_algorithms.files.path_lists import NO_PATH_LISTS, are_of_paths, refuse_path_lists
from hbf_algorithms.files.stored import (
    Blocks,
    ChannelFileError,
    SizeLimits,
    StoredArray,
    listing,
)
from hbf_algorithms.files.text import read_table

_EXTENSIONS = (
    ".mat",
    ".npy",
    ".npz",
    ".h5",
    ".hdf5",
    ".hdf",
    ".nc",
    ".csv",
    ".tsv",
    ".txt",
    ".dat",
)
_ZARR_MARKERS = ("zarr.json", ".zgroup", ".zarray")
_HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"
PATH_TABLE_NAME = re.compile(r"dirpdp(info|_content)", re.IGNORECASE)


def as_path(path: object) -> Path:
    """The checked path, with ``~`` expanded."""
    if not isinstance(path, str | os.PathLike) or not str(path):
        raise ChannelFileError(f"path must name a channel file or folder, got {path!r}")
    return Path(os.path.expanduser(path))  # noqa: PTH111 (Path's version raises on ~unknown)


def _is_zarr(path: Path) -> bool:
    return any((path / marker).is_file() for marker in _ZARR_MARKERS)


def is_hdf5(path: Path) -> bool:
    """Its signature may follow a user block."""
    if not path.is_file():
        return False
    with path.open("rb") as file:
        head = file.read(2**16 + 8)
    return any(head.startswith(_HDF5_SIGNATURE, at) for at in (0, *(2**n for n in range(9, 17))))


def is_collection(path: Path) -> bool:
    """Whether ``path`` is a folder of files, and not one store."""
    return path.is_dir() and not _is_zarr(path)


def channel_files(path: Path, pattern: str | None) -> list[Path]:
    """``path`` itself, or the channel files in that folder, ``H2`` before ``H10``."""
    if not path.exists():
        raise ChannelFileError(f"no such file or folder (looked for {path.absolute()})")
    if not is_collection(path):
        if pattern is not None:
            raise ChannelFileError("pattern chooses among the files of a folder: leave it out")
        refuse_path_lists([path])
        return [path]
    files = [file for file in path.iterdir() if not file.name.startswith((".", "~$"))]
    if pattern is not None:
        files = [file for file in files if file.match(str(pattern))]
        refuse_path_lists(files)
    else:
        readable = [
            f for f in files if _is_zarr(f) or (f.is_file() and f.suffix.lower() in _EXTENSIONS)
        ]
        files = readable or [file for file in files if file.suffix.lower() == ".p2m"]
        # NYUSIM's output folder holds one path table among many reports.
        files = [file for file in files if PATH_TABLE_NAME.match(file.name)] or files
        refuse_path_lists(files)
        kinds = sorted({file.suffix.lower(): f"pattern=*{file.suffix}" for file in files}.values())
        if len(kinds) > 1:
            raise ChannelFileError(
                f"the folder holds several kinds of file; choose: {listing(kinds)}"
            )
    if not files:
        wanted = pattern or ", ".join(_EXTENSIONS)
        raise ChannelFileError(f"the folder holds no channel files (looked for {wanted})")
    return sorted(files, key=lambda file: natural_order(file.name))


def open_arrays(
    path: Path,
    limits: SizeLimits,
    cleanup: ExitStack,
    *,
    path_table: bool = False,
    is_reshaped: bool = False,
) -> dict[str, StoredArray]:
    """The arrays of one file by name; they can be read until ``cleanup`` is closed."""
    if _is_zarr(path):
        from hbf_algorithms.files.zarr_store import open_zarr

        return open_zarr(path, limits)
    if not path.is_file():
        raise ChannelFileError("this is neither a regular file nor a Zarr store")
    with path.open("rb") as file:
        head = file.read(520)
    if is_hdf5(path) or head.startswith(b"MATLAB 7.3"):
        from hbf_algorithms.files.hdf5 import open_hdf5

        return open_hdf5(path, limits, cleanup, matlab=head.startswith(b"MATLAB"))
    if head.startswith(b"MATLAB 5.0") or head[124:128] in (b"\0\1IM", b"\1\0MI"):
        return open_matlab(path, limits)
    if head.startswith(b"\x93NUMPY"):
        return open_npy(path, limits)
    if head.startswith(b"PK\3\4"):
        return open_npz(path, limits, cleanup)
    if re.match(rb"\x80[\2-\5]", head):
        raise ChannelFileError(f"the file {PICKLE_REFUSAL}")
    refuse_other_format(head)
    table = read_table(path, limits, is_reshaped)
    if path_table or PATH_TABLE_NAME.match(path.name):
        table = table._replace(header=(), blocks=Blocks())  # NYUSIM's columns are known by position
    elif not any(table.as_complex) and are_of_paths(table.header):
        raise ChannelFileError(NO_PATH_LISTS)
    return {"table": table_as_array(table, is_reshaped)}


def fingerprint(paths: Sequence[Path]) -> str:
    """SHA-256 over the bytes of the files in order, and over the inner names of a store."""
    digest = hashlib.sha256()
    for path in paths:
        for file in sorted(filter(Path.is_file, path.rglob("*"))) if path.is_dir() else [path]:
            digest.update(file.relative_to(path).as_posix().encode() + b"\0")
            with file.open("rb") as stream:
                digest.update(hashlib.file_digest(stream, "sha256").digest())
    return digest.hexdigest()
