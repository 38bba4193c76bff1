"""Copying a user's channel file into the checkpoints, so that no worker needs to see it."""

import math
import threading
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

import hbf_algorithms as hbf
from hbf_algorithms.channels import ChannelFile
from pipeline.errors import SweepError
from pipeline.execution.operations import Gap, Source
from pipeline.execution.tasks import TaskContext, WorkItem
from pipeline.plan.channels import Channel, file_stamp
from pipeline.plan.drawing import without_single_subcarrier
from pipeline.store.rows import Rows, RowSet, RowState

_LEAST_SPREAD_BYTES = 2**28
_WORKERS_MEMORY_GIB = 0.25  # a format that must be loaded whole is left to the driver
_of_this_thread = threading.local()


def _opened(channel: Channel, **changes: Any) -> ChannelFile:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # the plan has passed them on
        return hbf.open_channels(**channel.settings | changes, seed=channel.seed)


def ingest(channel: Channel, stored: Rows, blocks: dict[int, int]) -> None:
    with _opened(channel) as file:
        path = Path(file.path)
        stamp = file_stamp(path)
        changed = file.fingerprint != channel.fingerprint
        for number, rows in sorted(blocks.items()):
            H = None if changed else file.read(number * stored.block, rows)
            if H is None or file_stamp(path) != stamp:
                raise SweepError(f"{path} changed while it was being read; repeat the command")
            stored.write_block(number, without_single_subcarrier(H))


@dataclass(frozen=True)
class Copy:
    """The same on a worker. A block that it cannot read from the very same files is a Gap."""

    source: Source
    path: Path
    kind = "reading channels"

    @classmethod
    def if_worthwhile(cls, source: Source, blocks: dict[int, int]) -> "Copy | None":
        channel = source.channel
        size = 16 * math.prod(channel.shape) * sum(blocks.values())
        # Scaling by the whole file would have each worker read all of it.
        if size < _LEAST_SPREAD_BYTES or channel.settings["normalize"] == "dataset":
            return None
        return cls(source, Path(channel.settings["path"]).expanduser().absolute())

    @property
    def key(self) -> str:
        return self.source.channel.array

    def run(self, item: WorkItem, context: TaskContext) -> None:
        if self.key not in context.cached:
            context.cached[self.key] = self._file()
        file, H = context.cached[self.key], None
        try:
            H = file and file.read(item.block * self.source.block, item.rows)
        except (OSError, ValueError):
            context.cached[self.key] = None
        if H is None:
            context.result.found.append(Gap(self.key, item.block, item.rows))
        else:
            stored = self.source.arrays.open(context).first
            stored.write_block(item.block, without_single_subcarrier(H))

    def _file(self) -> ChannelFile | None:
        """It stays open for the next task."""
        channel, held = self.source.channel, vars(_of_this_thread)
        try:
            if file_stamp(self.path) != channel.stamp:
                return None
            if held.get("stamp") != (stamp := (channel.key, channel.stamp)):
                held.update(stamp=stamp, file=None)
                held["file"] = _opened(channel, path=self.path, max_memory_gib=_WORKERS_MEMORY_GIB)
        except (OSError, ValueError):
            return None
        file: ChannelFile | None = held["file"]
        return file


def carry_over(old: Rows, new: Rows, pairs: list[tuple[RowSet, RowSet]], count: int) -> None:
    """Copy (old, new) designs wherever a changed file has the same channel in the same place."""
    for number, rows in new.blocks(count):
        first = number * new.block
        before, now = old.read(first, rows), new.read(first, rows)
        if before.shape != now.shape:
            return
        same = (before == now).reshape(rows, -1).all(axis=1)
        if not same.any():
            continue
        for source, target in pairs:
            if first >= len(target.first):
                continue
            values, kept = target.read(first, rows), source.read(first, rows)
            had, has = (RowSet.states(each) == RowState.DONE for each in (kept, values))
            if (usable := np.flatnonzero(same & had & ~has)).size:
                for kind, array in reversed(target.arrays.items()):
                    block = array.read(first, array.block)
                    block[usable] = kept[kind][usable]
                    array.write_block(number, block)
