"""Arrays of rows, one row for each realisation, and which of those rows are done.

A chunk is a block of rows, written whole, atomically and with a checksum. Rows that are not done
are NaN, so each row is its own marker and none can be written before its data. A missing or
damaged chunk reads as not done.
"""

import math
from collections.abc import Iterator
from enum import IntEnum
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hbf_algorithms import Status
from hbf_algorithms.toolkit import Integers

RATES = "rates"
# A row of the rates, in format 1. Never widen it: further metrics get arrays of their own.
FIELDS = ("status", "rate", "log_det_rate", "iterations", "solve_time", "blocked_users")
DAMAGE = (ValueError, KeyError, TypeError, RuntimeError)  # as against OSError: cannot be reached
Values = dict[str, NDArray[Any]]  # the same rows of several arrays, by the arrays' kinds


class RowState(IntEnum):
    MISSING = 0
    FAILED = 1
    DONE = 2


class Rows:
    """One array. ``damaged`` gathers the numbers of the blocks that failed their checksum."""

    def __init__(self, array: Any) -> None:
        self._array = array
        self.block: int = array.chunks[0]
        self.damaged: set[int] = set()

    def __len__(self) -> int:
        return int(self._array.shape[0])

    def blank(self, count: int | None = None) -> NDArray[Any]:
        shape = (self.block if count is None else count, *self._array.shape[1:])
        return np.full(shape, self._array.fill_value, self._array.dtype)

    def read_block(self, number: int) -> NDArray[Any]:
        if number * self.block >= len(self):
            return self.blank()
        try:
            return np.asarray(self._array[number * self.block : (number + 1) * self.block])
        except DAMAGE:
            self.damaged.add(number)
            return self.blank()

    def write_block(self, number: int, rows: NDArray[Any]) -> None:
        """Replace a block by these rows, and as many not-done ones as fill it up."""
        whole = (
            rows
            if len(rows) == self.block
            else np.concatenate([rows, self.blank(self.block - len(rows))])
        )
        self._array[number * self.block : (number + 1) * self.block] = whole

    def blocks(self, count: int, start: int = 0) -> Iterator[tuple[int, int]]:
        """(number, rows in use) of the blocks that hold realisations start..count-1."""
        for number in range(start // self.block, math.ceil(count / self.block)):
            yield number, min(self.block, count - number * self.block)

    def read(self, first: int, count: int) -> NDArray[Any]:
        if first + count <= len(self):
            try:
                return np.asarray(self._array[first : first + count])
            except DAMAGE:
                pass  # find out which blocks, and keep the others
        parts = [self.read_block(n)[:used] for n, used in self.blocks(first + count, first)]
        return np.concatenate(parts)[first % self.block :]


class RowSet:
    """Arrays whose rows belong together, such as a recipe's rates and weights."""

    def __init__(self, arrays: dict[str, Rows]) -> None:
        self.arrays, self.first = arrays, next(iter(arrays.values()))

    def read(self, first: int, count: int) -> Values:
        return {kind: rows.read(first, count) for kind, rows in self.arrays.items()}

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
            yield number, self.states(self.read(number * self.first.block, used))
