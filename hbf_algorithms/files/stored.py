"""What all containers share: the array that they hand over, their errors and the size limits."""

import errno
import math
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hbf_algorithms.base.checks import positive
from hbf_algorithms.files.parts import join_parts, pair_parts

Window = tuple[slice, ...]
ENTRY_BYTES = 16  # of complex128, which everything becomes
MAX_MEMORY_GIB = 4.0
MAX_FILE_GIB = 64.0


class ChannelFileError(ValueError):
    """A file cannot be read as channels with the given settings."""


class RealChannelWarning(UserWarning):
    """The channels have no imaginary part, which usually means that it was left behind."""


class ChannelFileWarning(UserWarning):
    """The channels were read, but the file may mean something else."""


class Blocks(NamedTuple):
    """A text table that falls into runs of equal length."""

    number: int = 1
    are_headed: bool = False  # by comments, and not merely set apart by blank lines


@dataclass(frozen=True)
class StoredArray:
    """An array in a file, not necessarily read yet, with its axes as its producer shows them."""

    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    read: Callable[[Window], NDArray[Any]]
    labels: tuple[str, ...] | None = None  # axis names, where the file has them
    matlab: bool = False  # MATLAB drops trailing axes of length 1
    stacked: int = 0  # so many first axes run over separate variables
    ragged: Mapping[int, str] = field(default_factory=dict)  # axes filled up with zeros, and why
    in_grid: bool = False  # a member of a cell or struct matrix
    is_alias: bool = False  # it can be asked for by name, but is not offered
    blocks: Blocks = Blocks()
    problem: str = ""  # why it cannot be read, and the cure
    notes: tuple[str, ...] = ()  # warnings for whoever loads it
    revision: int = 1  # 2 for the kinds of array that an earlier version could misread

    @property
    def size(self) -> int:
        return math.prod(self.shape)


def stored_array(
    source: Any, labels: Sequence[str | None] | None = None, *, matlab: bool = False
) -> StoredArray:
    """Wrap anything with ``shape``, ``dtype`` and slicing. Compounds of parts become complex."""
    dtype = np.dtype(source.dtype)
    fields = dtype.names or ()
    pairs = [pair for pair in pair_parts(fields) if len(fields) == 2 and dtype[0].kind in "iuf"]

    def read(window: Window) -> NDArray[Any]:
        values = np.asarray(source[window])
        return join_parts(*(values[fields[i]] for i in pairs[0][:2])) if pairs else values

    problem = ""
    if pairs:
        dtype = np.result_type(dtype[0], dtype[1], np.complex64)
    elif fields:
        problem = (
            f"an array has the fields {', '.join(fields)}, but only a real and an imaginary part "
            "are read: save those two alone, named re and im"
        )
    names = tuple(map(str, labels)) if labels and all(labels) else None
    return StoredArray(tuple(source.shape), dtype, read, names, matlab, problem=problem)


def unreadable(name: str, error: Exception, shape: tuple[int, ...] = ()) -> StoredArray:
    """It may be the channel, so it stands in the way of choosing another unasked."""
    problem = str(error) if isinstance(error, ChannelFileError) else f"{name} {_failure(error)}"
    return replace(stored_array(np.empty(0, complex)), shape=shape, problem=problem)


def not_numbers(name: str, kind: str) -> StoredArray:
    cure = "save full(...) of it" if kind == "sparse" else "save H as a plain numeric array"
    problem = f"{name} is of a kind that is not read ({kind}): {cure}"
    return replace(stored_array(np.empty(0, object)), problem=problem)


@dataclass(frozen=True)
class SizeLimits:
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
        raise ChannelFileError(f"{path}: the file {_failure(error)}") from error


def _failure(error: Exception) -> str:
    """The system's errors, and features that a library lacks, say nothing against the file."""
    reason = f"{type(error).__name__}: {error}"[:300]
    is_system = isinstance(error, OSError) and error.errno not in (None, errno.EINVAL)
    is_lacking = isinstance(error, NotImplementedError | ImportError | MemoryError | RecursionError)
    if is_system or is_lacking or re.search("codec|encrypted|not supported|No NumPy equiv", reason):
        return f"cannot be read here ({reason}); save the channels as a plain array"
    return f"is truncated or damaged ({reason}); copy or export it again"


def as_override(name: str, value: object) -> str:
    """A setting as it is typed after ``channel.``, such as ``axes=[rx,tx]``."""
    return f"{name}={value}".replace("'", "").replace(", ", ",").replace(": ", ":")


def listing(items: Iterable[str], most: int = 12) -> str:
    """Items for a message, cut short when there are many."""
    shown = list(items)
    more = f"; and {len(shown) - most} more" if len(shown) > most else ""
    return "; ".join(shown[:most]) + more


def shape_text(shape: tuple[int, ...]) -> str:
    """Of channels (realization, [subcarrier,] rx, tx)."""
    band = f"{shape[1]:,} subcarriers x " if len(shape) == 4 else ""
    noun = "realisation" if shape[0] == 1 else "realisations"
    return f"{shape[0]:,} {noun} of {band}{shape[-2]} rx x {shape[-1]} tx"
