"""A stored array seen as ``(realization, [subcarrier,] rx, tx)``, and read piece by piece."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hbf_algorithms.base.arrays import Complex
from hbf_algorithms.base.checks import is_list, whole
from hbf_algorithms.channels._antennas import Indices
from hbf_algorithms.files.axes import CHANNEL_AXES, PARTS_AXIS, axis_name
from hbf_algorithms.files.parts import join_parts
from hbf_algorithms.files.stored import (
    ENTRY_BYTES,
    ChannelFileError,
    SizeLimits,
    StoredArray,
    as_override,
)

Selection = Mapping[str, int | Sequence[int]]
BLOCK_ENTRIES = 2**20
_SKIPPED_ENTRIES = 2**13  # reading across a gap this small beats starting another read


class View:
    """The selected part of an array with named axes.

    Its items are realisations. With ``pool`` set and no realisation axis, they are single users.
    The rows of several users of ``rx_per_user`` antennas follow each other.
    """

    def __init__(
        self,
        array: StoredArray,
        names: Sequence[str],
        select: Selection | None,
        limits: SizeLimits,
        pool: bool,
        advice: str = "",
        rx_per_user: int = 1,
    ) -> None:
        limits.check_file(array.size)
        self._array, self._names, self._limits = array, list(names), limits
        self._sizes = dict.fromkeys(names, 1) | dict(zip(names, array.shape, strict=False))
        self._picks: dict[str, Indices] = {}
        fixed = self._select(select)
        if PARTS_AXIS in names and (self._length(PARTS_AXIS) != 2 or array.dtype.kind == "c"):
            raise ChannelFileError(
                f"{PARTS_AXIS} must be an axis of length 2 in a real array, but the array is "
                f"{array.dtype} {array.shape}: check the order of axes"
            )
        rows = self._row_axes(rx_per_user)
        self.is_pool = pool and ("realization" not in names or "realization" in fixed)
        band = ["subcarrier"] if "subcarrier" in set(names) - fixed else []
        if self.is_pool and len(rows) == 1 < rx_per_user:
            raise ChannelFileError(
                f"to draw users of rx_per_user={rx_per_user} antennas, the array needs both a "
                "user and an rx axis: name them in axes, after a reshape if need be"
            )
        lead = rows.pop(0) if self.is_pool else "realization"
        self._kept = [lead, *band, *rows, "tx"]
        self.shape = tuple(
            math.prod(map(self._length, names)) for names in ([lead], *zip(band), rows, ["tx"])
        )
        for name in names:
            if name not in (*CHANNEL_AXES, PARTS_AXIS) and self._length(name) > 1:
                raise ChannelFileError(
                    f"the extra axis {name!r} has {self._length(name)} entries. {advice}"
                    f"To drop all of them but one, set select={{{name}:0}}. If the axis is "
                    f"one of {', '.join(CHANNEL_AXES)} or {PARTS_AXIS}, say so in axes"
                )

    def _length(self, name: str) -> int:
        return len(self._picks[name]) if name in self._picks else self._sizes.get(name, 1)

    def _select(self, select: Selection | None) -> set[str]:
        """Note the picked indices; returns the axes that a single index removes."""
        if not isinstance(select, Mapping | None):
            raise ChannelFileError(
                f"select must map axes to indices, like {{tx:[0,1]}}: {select!r}"
            )
        fixed = set()
        for key, chosen in (select or {}).items():
            name = axis_name(key)
            if name not in self._sizes:
                name = {"user": "rx", "rx": "user"}.get(name, name)
            if name not in self._sizes or name in self._picks:
                raise ChannelFileError(
                    f"select names {key!r}, but can name only these, once each: "
                    + ", ".join(self._sizes)
                )
            size, listed = self._sizes[name], chosen if is_list(chosen) else [chosen]
            try:
                picks = [whole(f"an index in select.{key}", index, 0) for index in listed]
            except ValueError as error:
                raise ChannelFileError(str(error)) from None
            if not picks or max(picks) >= size or len(set(picks)) < len(picks):
                raise ChannelFileError(
                    f"select.{key} must be distinct indices from 0 to {size - 1}, got {chosen!r}"
                )
            self._picks[name] = np.array(picks)
            if not is_list(chosen):
                fixed.add(name)
        return fixed

    def _row_axes(self, rx_per_user: int) -> list[str]:
        n_users, n_antennas = self._length("user"), self._length("rx")
        if n_users > 1 and "rx" in self._names and rx_per_user > 1:
            if n_antennas != rx_per_user:
                raise ChannelFileError(
                    f"rx_per_user={rx_per_user}, but each user has {n_antennas} in the file: set "
                    f"rx_per_user={n_antennas}, or take some of them with select={{rx:[0,1]}}"
                )
            return ["user", "rx"]
        if n_users > 1 and n_antennas > 1:
            cures = f"rx_per_user={n_antennas} to keep them all, "
            cures += "select={rx:0} for single-antenna users, or select={user:0} for one receiver"
            if "realization" not in self._names:
                renamed = ["realization" if name == "user" else name for name in self._names]
                cures += f", or {as_override('axes', renamed)} for each user as a realisation"
            raise ChannelFileError(
                f"there are {n_users} users of {n_antennas} antennas each, so say what the rows "
                f"of H are: set {cures}"
            )
        if (rows := n_users * n_antennas) % rx_per_user:
            raise ChannelFileError(
                f"the {rows} rows do not divide into users of rx_per_user={rx_per_user}: "
                "check it, and the order of axes"
            )
        return ["user" if n_users > 1 else "rx"]

    def read(self, items: Indices) -> Complex:
        """The given items, in any order, shape ``(len(items), *shape[1:])``."""
        lead = self._kept[0]
        wanted = self._picks[lead][items] if lead in self._picks else items
        spans = {name: int(np.ptp(picks)) + 1 for name, picks in self._picks.items()}
        entries = math.prod(size for name, size in (self._sizes | spans).items() if name != lead)
        self._limits.check_memory(entries * ENTRY_BYTES, "one realisation", "select less, or ")
        order = np.argsort(wanted)
        rising = wanted[order]
        far = (np.diff(rising) - 1) * entries > _SKIPPED_ENTRIES
        full = np.diff(rising // max(BLOCK_ENTRIES // entries, 1)) > 0
        runs = np.split(rising, np.flatnonzero(far | full) + 1)
        windows = [self._read_window(self._picks | {lead: run}) for run in runs]
        H: Complex = np.concatenate(windows, dtype=np.complex128)
        return H if np.array_equal(wanted, rising) else H[np.argsort(order)]

    def _read_window(self, picks: Mapping[str, Indices]) -> NDArray[Any]:
        names, rank = self._names, len(self._array.shape)
        spans = {name: slice(int(p.min()), int(p.max()) + 1) for name, p in picks.items()}
        values = self._array.read(tuple(spans.get(name, slice(None)) for name in names[:rank]))
        values = values.reshape(values.shape + (1,) * (len(names) - rank))
        for axis, name in enumerate(names):
            if name in picks and (np.diff(picks[name]) != 1).any():
                values = values[(slice(None),) * axis + (picks[name] - spans[name].start,)]
        if not np.isfinite(values).all():
            place = np.unravel_index(np.isfinite(values).argmin(), values.shape)
            where = ", ".join(
                f"{name} {picks[name][i] if name in picks else i}"
                for name, i in zip(names, place, strict=True)
            )
            raise ChannelFileError(
                f"the channel holds {'NaN' if np.isnan(values[place]) else 'infinity'} at {where} "
                "(counting from 0): repair it, or leave it out with select"
            )
        front = [names.index(name) for name in (PARTS_AXIS, "path", *self._kept) if name in names]
        values = np.moveaxis(values, front, range(len(front)))
        if PARTS_AXIS in names:
            values = join_parts(values[0], values[1])
        if "path" in names:  # added one by one, so that the rounding is the same in any block
            values = sum(values[1:], values[0].astype(np.complex128))
        return values.reshape(-1, *self.shape[1:])
