"""checkpoints.zarr: arrays of rows, one row for each realisation, named by content keys.

A chunk is a block of rows, written whole, atomically and with a checksum. Rows that are not done
are NaN, so each row is its own marker and none can be written before its data. A missing or
damaged chunk reads as not done. Only the driver creates and grows arrays.
"""

import json
import math
from collections.abc import Iterator
from typing import Any, Literal

import numpy as np
import zarr
from numpy.typing import NDArray
from zarr.codecs import Crc32cCodec

from hbf_algorithms import Status
from hbf_algorithms._arrays import Flags, Real
from pipeline.errors import SweepError
from pipeline.store.location import Location

FORMAT = 1
FIELDS = ("status", "rate", "log_det_rate", "iterations", "solve_time", "blocked_users")
SLAB = 2**16
_KINDS = ("channels", "rates", "trace", "analog", "digital")
_DAMAGE = (ValueError, KeyError, TypeError, RuntimeError)  # as against OSError: cannot be reached


def open_store(location: Location, writable: bool = False) -> Any:
    if not location.is_s3:
        return zarr.storage.LocalStore(location.url, read_only=not writable)
    return zarr.storage.FsspecStore.from_url(
        location.url, location.storage_options, read_only=not writable
    )


def rates_array(key: str) -> str:
    return f"rates/{key}"


def is_filled(rows: NDArray[Any]) -> Flags:
    filled: Flags = ~np.isnan(rows.reshape(len(rows), -1)[:, 0])
    return filled


def has_failed(rates: NDArray[Any]) -> Flags:
    failed: Flags = rates[:, FIELDS.index("status")] == Status.FAILED
    return failed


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
        except _DAMAGE:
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
            except _DAMAGE:
                pass  # find out which blocks, and keep the others
        parts = [self.read_block(n)[:used] for n, used in self.blocks(first + count, first)]
        return np.concatenate(parts)[first % self.block :]


class Checkpoints:
    def __init__(self, output: Location, writable: bool = False) -> None:
        self.location = output / "checkpoints.zarr"
        self._store = open_store(self.location, writable)
        self._mode: Literal["r", "r+"] = "r+" if writable else "r"

    def check_format(self) -> None:
        try:
            found = json.loads((self.location / "zarr.json").read())["attributes"]["format_version"]
        except (FileNotFoundError, NotADirectoryError, *_DAMAGE):
            return  # new, or cut short: every chunk is still checked by itself
        if not isinstance(found, int) or found > FORMAT:
            raise SweepError(
                f"{self.location} has format {found}, but this version of hbf-sweep reads up to "
                f"format {FORMAT}. Upgrade hbf-sweep, or choose another output."
            )

    def create(self) -> None:
        self.check_format()
        group = {"zarr_format": 3, "node_type": "group", "attributes": {"format_version": FORMAT}}
        for folder in (self.location, *(self.location / kind for kind in _KINDS)):
            (folder / "zarr.json").write(json.dumps(group).encode())

    def open(self, name: str) -> Rows | None:
        try:
            return Rows(zarr.open_array(self._store, path=name, zarr_format=3, mode=self._mode))
        except (FileNotFoundError, *_DAMAGE):
            return None

    def require(
        self, name: str, row_shape: tuple[int, ...], count: int, block: int, about: dict[str, Any]
    ) -> tuple[Rows, bool]:
        """An array with room for ``count`` rows, and whether it had to be made anew."""
        length = math.ceil(count / block) * block
        rows = self.open(name)
        if rows is not None and rows._array.chunks == (block, *row_shape):
            if len(rows) < length:
                rows._array.resize((length, *row_shape))
            return rows, False
        (self.location / name).remove()
        kind = name.partition("/")[0]
        is_real = kind in ("rates", "trace")
        array = zarr.create_array(
            self._store,
            name=name,
            shape=(length, *row_shape),
            chunks=(block, *row_shape),
            dtype=float if is_real else complex,
            fill_value=math.nan if is_real else complex(math.nan, math.nan),
            compressors=[Crc32cCodec()],  # Gaussian numbers hardly compress
            chunk_key_encoding={"name": "default", "separator": "."},
            attributes=about,
        )
        return Rows(array), True

    def slabs(self, key: str, count: int) -> Iterator[tuple[slice, dict[str, Real]]]:
        """A recipe's fields, NaN where not done, in runs of realisations of bounded size."""
        rows = self.open(rates_array(key))
        for first in range(0, count, SLAB):
            size = min(SLAB, count - first)
            values = (
                np.full((size, len(FIELDS)), np.nan) if rows is None else rows.read(first, size)
            )
            yield slice(first, first + size), dict(zip(FIELDS, values.T, strict=True))

    def field(self, key: str, count: int, name: str = "rate") -> Real:
        values = np.empty(count)
        for part, fields in self.slabs(key, count):
            values[part] = fields[name]
        return values

    def extent(self, key: str) -> int:
        """One more than the number of the recipe's last realisation that is stored."""
        rows = self.open(rates_array(key))
        filled = np.flatnonzero(~np.isnan(self.field(key, len(rows) if rows else 0, "status")))
        return int(filled[-1]) + 1 if filled.size else 0
