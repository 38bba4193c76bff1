"""NumPy's .npy and .npz files. Arrays of Python objects are listed, and never unpickled."""

import math
import zipfile
from contextlib import ExitStack
from functools import cached_property
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from hbf_algorithms.files.formats import not_read
from hbf_algorithms.files.stored import (
    ChannelFileError,
    SizeLimits,
    StoredArray,
    Window,
    stored_array,
    unreadable,
)

PICKLE_REFUSAL = (
    "holds pickled Python objects, which are never loaded because they can run code: "
    "save the channels as one plain array with numpy.save"
)
_OTHER_ARCHIVES = {
    "xl/workbook.xml": ("an Excel workbook", "save the sheet as CSV"),
    "content.xml": ("an OpenDocument file", "save the sheet as CSV"),
    "data.pkl": ("a PyTorch file", "save the tensor with numpy.save"),
}


def _header(file: IO[bytes]) -> tuple[tuple[int, ...], np.dtype[Any]]:
    old = npy.read_magic(file) == (1, 0)
    shape, _, dtype = (npy.read_array_header_1_0 if old else npy.read_array_header_2_0)(file)
    return shape, dtype


def open_npy(path: Path, limits: SizeLimits) -> dict[str, StoredArray]:
    """The file's one array, mapped and not read."""
    with path.open("rb") as file:
        shape, dtype = _header(file)
    if dtype.hasobject:
        raise ChannelFileError(f"the file {PICKLE_REFUSAL}")
    limits.check_file(math.prod(shape))
    return {"array": stored_array(np.load(path, mmap_mode="r", allow_pickle=False))}


def open_npz(path: Path, limits: SizeLimits, cleanup: ExitStack) -> dict[str, StoredArray]:
    """The archive's arrays; each is inflated when it is first read."""
    archive = cleanup.enter_context(zipfile.ZipFile(path))
    names = [name for name in archive.namelist() if name.endswith(".npy")]
    for inner, (what, cure) in _OTHER_ARCHIVES.items():
        if any(name.endswith(inner) for name in archive.namelist()):
            raise not_read(what, cure)
    if not names:
        raise ChannelFileError("this zip archive holds no NumPy arrays: unpack it")
    arrays = {}
    for name in names:
        try:
            arrays[name[:-4]] = stored_array(_Member(archive, name, limits))
        except Exception as error:  # the other members may be sound
            arrays[name[:-4]] = unreadable(name[:-4], error)
    return arrays


class _Member:
    def __init__(self, archive: zipfile.ZipFile, name: str, limits: SizeLimits) -> None:
        self._archive, self._name, self._limits = archive, name, limits
        with archive.open(name) as file:
            self.shape, self.dtype = _header(file)

    @cached_property
    def _values(self) -> NDArray[Any]:
        cure = "save it as .npy, which is read in blocks, or "
        self._limits.check_memory(math.prod(self.shape) * self.dtype.itemsize, self._name, cure)
        with self._archive.open(self._name) as file:
            return npy.read_array(file, allow_pickle=False)

    def __getitem__(self, window: Window) -> NDArray[Any]:
        return self._values[window]
