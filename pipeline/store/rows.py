"""Arrays of rows, one row for each realisation, and which of those rows are done.

A chunk is a block of rows, written whole, atomically and with a checksum. Rows that are not done
are NaN, so each row is its own marker and none can be written before its data. A missing or
damaged chunk reads as not done.

Chunks are read and written here and not through Zarr's arrays. Those cost a millisecond a call,
and silently drop a write beyond the shape that they last saw, which on NFS may be an old one.
"""

import math
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from enum import IntEnum
from typing import Any

import google_crc32c
import numpy as np
from numpy.typing import NDArray

from hbf_algorithms import Status
from hbf_algorithms.toolkit import Integers
from pipeline.store.location import Location

RATES = "rates"
# A row of the rates, in format 1. Never widen it: further metrics get arrays of their own.
FIELDS = ("status", "rate", "log_det_rate", "iterations", "solve_time", "blocked_users")
_REQUESTS_AT_ONCE = 16
Values = dict[str, NDArray[Any]]  # the same rows of several arrays, by the arrays' kinds


class RowState(IntEnum):
    MISSING = 0
    FAILED = 1
    DONE = 2


def _checksum(content: NDArray[np.uint8]) -> bytes:
    return int(google_crc32c.value(content)).to_bytes(4, "little")


class Rows:
    """One array. ``damaged`` gathers the numbers of the blocks that failed their checksum."""

    def __init__(self, folder: Location, chunk: tuple[int, ...], dtype: str, length: int) -> None:
        self._folder, self.chunk, self._dtype, self._length = folder, chunk, np.dtype(dtype), length
        self.block = chunk[0]
        self.damaged: set[int] = set()

    def __len__(self) -> int:
        return self._length

    def _file(self, number: int) -> Location:
        return self._folder / f"c.{number}{'.0' * (len(self.chunk) - 1)}"

    def blank(self, count: int | None = None) -> NDArray[Any]:
        shape = (self.block if count is None else count, *self.chunk[1:])
        nothing = complex(math.nan, math.nan) if self._dtype.kind == "c" else math.nan
        return np.full(shape, nothing, self._dtype)

    def read_block(self, number: int) -> NDArray[Any]:
        """It may be read-only."""
        if number * self.block >= len(self) or (raw := self._file(number).read_if_there()) is None:
            return self.blank()
        content = np.frombuffer(raw, np.uint8)[:-4]
        size = math.prod(self.chunk) * self._dtype.itemsize
        if len(content) != size or _checksum(content) != raw[-4:]:
            self.damaged.add(number)
            return self.blank()
        return content.view(self._dtype).reshape(self.chunk)

    def write_block(self, number: int, rows: NDArray[Any]) -> None:
        """Replace a block by these rows, and as many not-done ones as fill it up."""
        if len(rows) < self.block:
            rows = np.concatenate([rows, self.blank(self.block - len(rows))])
        content = np.ascontiguousarray(rows, self._dtype).reshape(self.chunk).ravel().view(np.uint8)
        self._file(number).write(content, _checksum(content))

    def blocks(self, count: int, start: int = 0) -> Iterator[tuple[int, int]]:
        """(number, rows in use) of the blocks that hold realisations start..count-1."""
        for number in range(start // self.block, math.ceil(count / self.block)):
            yield number, min(self.block, count - number * self.block)

    def read(self, first: int, count: int) -> NDArray[Any]:
        numbers = [number for number, _ in self.blocks(first + count, first)]
        if self._folder.is_s3 and numbers[1:]:
            with ThreadPoolExecutor(_REQUESTS_AT_ONCE) as pool:
                parts = list(pool.map(self.read_block, numbers))
        else:
            parts = list(map(self.read_block, numbers))
        return np.concatenate([self.blank(0), *parts])[first % self.block :][:count]


class RowSet:
    """Arrays whose rows belong together, such as a spec's rates and weights."""

    def __init__(self, arrays: dict[str, Rows]) -> None:
        self.arrays, self.first = arrays, next(iter(arrays.values()))

    def read(self, first: int, count: int) -> Values:
        return {kind: rows.read(first, count) for kind, rows in self.arrays.items()}

    def read_block(self, number: int, rows: int) -> Values:
        """Its first rows, which may be read-only."""
        return {kind: array.read_block(number)[:rows] for kind, array in self.arrays.items()}

    @staticmethod
    def states(values: Values) -> Integers:
        """A row is done when every array has it, and its design has not failed."""
        filled = [~np.isnan(rows.reshape(len(rows), -1)[:, 0]) for rows in values.values()]
        states = np.where(np.all(filled, axis=0), RowState.DONE, RowState.MISSING)
        if RATES in values:
            states[values[RATES][:, FIELDS.index("status")] == Status.FAILED] = RowState.FAILED
        return states

    def scan(self, count: int, start: int = 0) -> Iterator[tuple[int, Integers]]:
        """The number of each block that holds realisations start..count-1, and its rows' states."""
        for number, used in self.first.blocks(count, start):
            yield number, self.states(self.read_block(number, used))
