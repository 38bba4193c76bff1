"""checkpoints.zarr: arrays of rows, named by content keys. Only the driver makes and grows them."""

import json
import math
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping
from types import MappingProxyType
from typing import Any

import numpy as np

from hbf_algorithms import METRICS, Metric
from hbf_algorithms.toolkit import Real
from pipeline.errors import SweepError
from pipeline.plan.specs import PILOT_SLOTS, WEIGHTS
from pipeline.store.checksums import checksum_holds, parsed, with_checksum
from pipeline.store.location import Location
from pipeline.store.rows import FIELDS, RATES, Rows, RowSet

FORMAT = 1
SLAB = 2**18
_MALFORMED = (ValueError, KeyError, TypeError, IndexError, ZeroDivisionError, RecursionError)
_KINDS = ("channels", "rates", "trace", "analog", "digital")
# One flipped bit here is damage. So a later format must differ by more, as by a further attribute.
_GROUP = json.dumps(
    {"zarr_format": 3, "node_type": "group", "attributes": {"format_version": FORMAT}}, indent=1
).encode()


# Makes calls of one kind that read the checkpoints, here or on workers, and lists their answers.
ParallelMap = Callable[[str, Iterable[Callable[[], Any]]], list[Any]]


def serial_map(_: str, calls: Iterable[Callable[[], Any]]) -> list[Any]:
    return [call() for call in calls]


def rates_array(key: str) -> str:
    return f"{RATES}/{key}"


def of_each_design(values: Real) -> Real:
    """A metric's values; those of a metric of users are their means."""
    return values if values.ndim == 1 else np.asarray(values.mean(axis=1))


def _kind(name: str) -> str:
    return name.partition("/")[0]


def _is_real(name: str) -> bool:
    return _kind(name) not in ("channels", "estimates", *WEIGHTS)


def _metadata(name: str, shape: list[int], block: int) -> dict[str, Any]:
    is_real = _is_real(name)
    return {
        "zarr_format": 3,
        "node_type": "array",
        "shape": shape,
        "data_type": "float64" if is_real else "complex128",
        "fill_value": "NaN" if is_real else ["NaN", "NaN"],
        "chunk_grid": {"name": "regular", "configuration": {"chunk_shape": [block, *shape[1:]]}},
        "chunk_key_encoding": {"name": "default", "configuration": {"separator": "."}},
        # Gaussian numbers hardly compress.
        "codecs": [{"name": "bytes", "configuration": {"endian": "little"}}, {"name": "crc32c"}],
    }


def _is_sound(name: str, document: Any) -> bool:
    """Without a checksum, shape and chunks still vouch for each other, and the rest is fixed."""
    if (state := checksum_holds(document)) is not None:
        return state
    try:
        shape, block = document["shape"], document["chunk_grid"]["configuration"]["chunk_shape"][0]
        expected = _metadata(name, shape, block)
        own = {k: v for k, v in document.items() if (k, v) != ("storage_transformers", [])}
        return shape[0] % block == 0 and own == expected | {"attributes": document["attributes"]}
    except _MALFORMED:
        return False


class Checkpoints:
    def __init__(self, output: Location) -> None:
        self.output, self.location = output, output / "checkpoints.zarr"
        self.damaged: set[str] = set()
        self._rate_names: list[str] | None = None

    def check_format(self) -> None:
        content = (self.location / "zarr.json").read_if_there() or b""
        try:
            found = json.loads(content)["attributes"]["format_version"]
        except _MALFORMED:
            return  # new, or cut short: every chunk is still checked by itself
        flipped = int.from_bytes(content) ^ int.from_bytes(_GROUP)
        if flipped.bit_count() > 1 and (not isinstance(found, int) or found > FORMAT):
            raise SweepError(
                f"{self.location} has format {found}, but this version of hbf-sweep reads up to "
                f"format {FORMAT}. Upgrade hbf-sweep, or choose another output."
            )

    def create(self) -> None:
        self.check_format()
        for name in self._groups():
            (self.location / name).write(_GROUP)

    def _groups(self) -> list[str]:
        kinds = dict.fromkeys([*_KINDS, *self.kinds()])
        return ["zarr.json", *(f"{kind}/zarr.json" for kind in kinds)]

    def damaged_groups(self) -> list[str]:
        found = {name: (self.location / name).read_if_there() or b"" for name in self._groups()}
        return [name for name, content in found.items() if parsed(content) != json.loads(_GROUP)]

    def open(self, name: str) -> Rows | None:
        """None if it is absent, or if its metadata is damaged; then it is listed in ``damaged``."""
        if (content := (self.location / name / "zarr.json").read_if_there()) is None:
            return None
        if not _is_sound(name, document := parsed(content)):
            self.damaged.add(name)
            return None
        chunk = document["chunk_grid"]["configuration"]["chunk_shape"]
        return self.rows(name, tuple(chunk), document["shape"][0])

    def about(self, name: str) -> dict[str, Any]:
        """What an array's key stands for; nothing if it is absent or damaged."""
        document = parsed((self.location / name / "zarr.json").read_if_there() or b"")
        return dict(document["attributes"]) if _is_sound(name, document) else {}

    def rows(self, name: str, chunk: tuple[int, ...], length: int = sys.maxsize) -> Rows:
        """For workers, who are told an array's chunks and need not read its metadata."""
        return Rows(self.location / name, chunk, "<f8" if _is_real(name) else "<c16", length)

    def open_set(self, names: Iterable[str]) -> RowSet | None:
        """None unless all of them open."""
        opened = {_kind(name): self.open(name) for name in names}
        arrays = {kind: rows for kind, rows in opened.items() if rows is not None}
        return RowSet(arrays) if len(arrays) == len(opened) else None

    def require(
        self, name: str, row_shape: tuple[int, ...], count: int, block: int, about: dict[str, Any]
    ) -> tuple[Rows, bool]:
        """An array with room for ``count`` rows, and whether it had to be made anew."""
        length, rows = math.ceil(count / block) * block, self.open(name)
        is_new = rows is None or rows.chunk != (block, *row_shape)
        if rows is not None and not is_new and len(rows) >= length:
            return rows, False
        if is_new:
            (self.location / name).remove()
            if _kind(name) not in _KINDS:  # its group is made when first needed
                (self.location / _kind(name) / "zarr.json").write(_GROUP)
        document = with_checksum(
            _metadata(name, [length, *row_shape], block) | {"attributes": about}
        )
        (self.location / name / "zarr.json").write(json.dumps(document, indent=2).encode())
        return self.rows(name, (block, *row_shape), length), is_new

    def block_of(self, channel: str) -> int | None:
        """The rows in a chunk of a channel; its rates remember that if it is damaged or gone."""
        if (stored := self.open(f"channels/{channel}")) is not None:
            return stored.block
        if self._rate_names is None:
            self._rate_names = (self.location / "rates").names()
        own = (self.open(f"rates/{name}") for name in self._rate_names if name.startswith(channel))
        return next((rows.block for rows in own if rows is not None), None)

    def kinds(self) -> list[str]:
        """Of the arrays that it holds."""
        names = (name for name in self.location.names() if name != "inputs" and "." not in name)
        return [name for name in names if not (self.location / name).is_file()]

    def discard(self, key: str) -> None:
        """All that is stored of a spec."""
        for kind in set(self.kinds()) - {"channels"}:
            self.remove(f"{kind}/{key}")

    def remove(self, name: str) -> None:
        """An array's metadata goes first, which ends it at once."""
        (self.location / name / "zarr.json").remove()
        (self.location / name).remove()

    def slabs(
        self,
        key: str,
        count: int,
        metrics: Iterable[str] = (),
        costs: Mapping[str, float | None] = MappingProxyType({}),
        own: Mapping[str, str] = MappingProxyType({}),
    ) -> Iterator[tuple[slice, dict[str, Real]]]:
        """A spec's fields and these metrics, NaN where not done, in runs of bounded size.

        ``own`` gives the kinds of the arrays of a user's metrics.
        """
        wanted = [METRICS.get(n) or Metric(name=n, title=n) for n in metrics if n not in FIELDS]
        kinds = {RATES, *(metric.source for metric in wanted if metric.source not in FIELDS)}
        if coherence := costs.get("coherence_slots"):
            kinds.add(PILOT_SLOTS)
        arrays = {kind: self.open(f"{own.get(kind, kind)}/{key}") for kind in kinds}
        for first in range(0, count, SLAB):
            size = min(SLAB, count - first)
            found = {kind: rows.read(first, size) for kind, rows in arrays.items() if rows}
            rates = found.pop(RATES) if RATES in found else np.full((size, len(FIELDS)), np.nan)
            fields = dict(zip(FIELDS, rates.T, strict=True))
            # Users with one antenna have nothing to decode jointly.
            joint = fields["log_det_rate"]
            fields["log_det_rate"] = np.where(np.isnan(joint), fields["rate"], joint)
            paid: dict[str, Any] = dict(costs)
            if coherence:  # a spec without pilots has no such array
                paid["slots"] = coherence / np.maximum(
                    coherence - found.get(PILOT_SLOTS, 0), 1e-300
                )
            for metric in wanted:
                source = (fields | found).get(metric.source, np.full(size, np.nan))
                fields[metric.name] = metric.from_source(source, paid)
            yield slice(first, first + size), fields

    def field(
        self,
        key: str,
        count: int,
        name: str = "rate",
        costs: Mapping[str, float | None] = MappingProxyType({}),
        own: Mapping[str, str] = MappingProxyType({}),
    ) -> Real:
        values = np.empty(count)
        for part, fields in self.slabs(key, count, [name], costs, own):
            values[part] = of_each_design(fields[name])
        return values

    def total(self, name: str, count: int) -> float | None:
        """The sum of what is done of an array's first rows; None if nothing is."""
        if (rows := self.open(name)) is None:
            return None
        slabs = (rows.read(first, min(SLAB, count - first)) for first in range(0, count, SLAB))
        sums = [np.nansum(slab) for slab in slabs if not np.isnan(slab).all()]
        return float(sum(sums)) if sums else None

    def extent(self, key: str) -> int:
        """One more than the number of the spec's last realisation that is stored."""
        rows = self.open(rates_array(key))
        filled = np.flatnonzero(~np.isnan(self.field(key, len(rows) if rows else 0, "status")))
        return int(filled[-1]) + 1 if filled.size else 0
