"""Copying a user's channel file into the checkpoints, so that no worker needs to see it."""

import warnings
from pathlib import Path

import numpy as np

import hbf_algorithms as hbf
from pipeline.errors import SweepError
from pipeline.plan.channels import Channel
from pipeline.plan.drawing import without_single_subcarrier
from pipeline.store.rows import RATES, Rows, RowSet, RowState


def ingest(channel: Channel, stored: Rows, blocks: list[tuple[int, int]]) -> None:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # the plan has passed them on
        file = hbf.open_channels(**channel.settings, seed=channel.seed)
    path = Path(file.path)
    with file:
        stamp = _stamp(path)
        changed = file.fingerprint != channel.fingerprint
        for number, rows in blocks:
            H = None if changed else file.read(number * stored.block, rows)
            if H is None or _stamp(path) != stamp:
                raise SweepError(f"{path} changed while it was being read; repeat the command")
            stored.write_block(number, without_single_subcarrier(H))


def _stamp(path: Path) -> tuple[int, int]:
    status = path.stat()
    return status.st_size, status.st_mtime_ns


def carry_over(old: Rows, new: Rows, pairs: list[tuple[Rows, Rows]], count: int) -> None:
    """Copy (old, new) rates wherever a changed file has the same channel in the same place."""
    for number, rows in new.blocks(count):
        first = number * new.block
        before, now = old.read(first, rows), new.read(first, rows)
        if before.shape != now.shape:
            return
        same = (before == now).reshape(rows, -1).all(axis=1)
        for source, target in pairs if same.any() else ():
            if first < len(target):
                rates, kept = target.read_block(number), source.read(first, rows)
                had, has = (RowSet.states({RATES: each}) for each in (kept, rates[:rows]))
                usable = np.flatnonzero(same & (had == RowState.DONE) & (has != RowState.DONE))
                if usable.size:
                    rates[usable] = kept[usable]
                    target.write_block(number, rates)
