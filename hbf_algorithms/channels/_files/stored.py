"""What all containers share: the array that they hand over, their errors and the size limits."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hbf_algorithms._checks import positive

Window = tuple[slice, ...]
ENTRY_BYTES = 16  # of complex128, which everything becomes
MAX_MEMORY_GIB = 4.0
MAX_FILE_GIB = 64.0
_PART_FIELDS = (("real", "imag"), ("r", "i"), ("re", "im"))


class ChannelFileError(ValueError):
    """A file cannot be read as channels with the given settings."""


class RealChannelWarning(UserWarning):
    """The channels have no imaginary part, which usually means that it was left behind."""


@dataclass(frozen=True)
class StoredArray:
    """An array in a file, not necessarily read yet, with its axes as its producer shows them."""

    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    read: Callable[[Window], NDArray[Any]]
    labels: tuple[str, ...] | None = None  # axis names, where the file has them
    matlab: bool = False  # MATLAB drops trailing axes of length 1
    stacked: bool = False  # the first axis runs over separate variables

    @property
    def size(self) -> int:
        return math.prod(self.shape)


def stored_array(
    source: Any, labels: Sequence[str | None] | None = None, *, matlab: bool = False
) -> StoredArray:
    """Wrap anything with ``shape``, ``dtype`` and slicing. Compounds of parts become complex."""
    dtype = np.dtype(source.dtype)
    parts = next((pair for pair in _PART_FIELDS if set(pair) == set(dtype.names or ())), None)

    def read(window: Window) -> NDArray[Any]:
        values = np.asarray(source[window])
        return values if parts is None else join_parts(values[parts[0]], values[parts[1]])

    if parts is not None:
        dtype = np.result_type(dtype[0], np.complex64)
    names = tuple(map(str, labels)) if labels and all(labels) else None
    return StoredArray(tuple(source.shape), dtype, read, names, matlab)


def join_parts(real: NDArray[Any], imag: NDArray[Any]) -> NDArray[np.complex128]:
    """``real + j imag``, without the arithmetic that would spread an infinity."""
    values = real.astype(np.complex128)
    values.imag = imag
    return values


@dataclass(frozen=True)
class Limits:
    """The most that may be held in memory in one piece, and that the files may declare."""

    max_memory_gib: float
    max_file_gib: float

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            positive(name, value)

    def check_memory(self, n_bytes: int, what: str, cure: str = "") -> None:
        self._check("max_memory_gib", n_bytes, what, cure)

    def check_file(self, n_entries: int) -> None:
        self._check("max_file_gib", n_entries * ENTRY_BYTES, "the declared array", "")

    def _check(self, setting: str, n_bytes: int, what: str, cure: str) -> None:
        limit = getattr(self, setting)
        if n_bytes > limit * 2**30:
            raise ChannelFileError(
                f"{what} takes {n_bytes / 2**30:.3g} GiB, over the limit of {limit:g} GiB: "
                f"{cure}raise {setting} if that size is right"
            )


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Name the file in errors, and turn whatever a parser raises on bad bytes into one of ours."""
    try:
        yield
    except ChannelFileError as error:
        raise ChannelFileError(f"{path}: {error}") from None
    except PermissionError as error:
        raise ChannelFileError(f"{path}: no permission to read it") from error
    except Exception as error:
        raise ChannelFileError(
            f"{path}: the file is truncated or damaged ({type(error).__name__}: {error}); "
            "copy or export it again"
        ) from error


def as_override(name: str, value: object) -> str:
    """A setting as it is typed after ``channel.``, such as ``axes=[rx,tx]``."""
    return f"{name}={value}".replace("'", "").replace(", ", ",").replace(": ", ":")


def listing(items: Iterable[str], most: int = 12) -> str:
    """Items for a message, cut short when there are many."""
    shown = list(items)
    more = f"; and {len(shown) - most} more" if len(shown) > most else ""
    return "; ".join(shown[:most]) + more
