"""The operations beside designing: finding what is missing, drawing, estimating, and any call."""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import hbf_algorithms as hbf
from hbf_algorithms.toolkit import Complex, ReturnedDesignError
from pipeline.errors import SweepError
from pipeline.execution.isolation import CRASH, CrashError
from pipeline.execution.tasks import TaskContext, WorkItem
from pipeline.execution.watch import Interruption
from pipeline.plan.channels import Channel
from pipeline.plan.pilots import Pilots
from pipeline.store.inputs import record_reads
from pipeline.store.location import Location
from pipeline.store.rows import RowSet, RowState, Values
from pipeline.user_code.function import describe
from pipeline.user_code.running import reads_of


class Arrays(NamedTuple):
    """Some whose rows belong together."""

    shapes: dict[str, tuple[int, ...]]  # of a row, by name
    block: int

    @property
    def name(self) -> str:
        return next(iter(self.shapes))

    def open(self, context: TaskContext) -> RowSet:
        return RowSet(
            {
                name.partition("/")[0]: context.store.rows(name, (self.block, *shape))
                for name, shape in self.shapes.items()
            }
        )

    def finished(self, first: int, count: int, context: TaskContext) -> Values:
        """Estimates may have blocks of another size than their channels."""
        values = self.open(context).read(first, count)
        if (RowSet.states(values) != RowState.DONE).any():
            raise SweepError("stored channels were damaged during the run; repeat the command")
        return values


class Source(NamedTuple):
    """A channel's realisations. Those that are not kept are drawn again wherever they are used."""

    channel: Channel
    block: int
    is_kept: bool

    @property
    def arrays(self) -> Arrays:
        return Arrays({self.channel.array: self.channel.shape}, self.block)

    def read(self, first: int, count: int, context: TaskContext) -> Complex:
        if context.cached.get("place") != (place := (self.channel.key, first, count)):
            context.cached.clear()
            if self.is_kept:
                H = self.arrays.finished(first, count, context)["channels"]
            else:
                H = self.channel.draw(first, count)
            context.cached.update(place=place, H=H)
        found: Complex = context.cached["H"]
        return found


class Gap(NamedTuple):
    """A block with a row that is not done."""

    key: str
    block: int
    rows: int
    damaged: int = 0


@dataclass(frozen=True)
class Scan:
    arrays: Arrays

    @property
    def key(self) -> str:
        return f"scan {self.arrays.name}"

    @property
    def kind(self) -> str:
        return f"scan {list(self.arrays.shapes.values())}"

    def run(self, item: WorkItem, context: TaskContext) -> None:
        stored = self.arrays.open(context)
        if (stored.states(stored.read_block(item.block, item.rows)) != RowState.DONE).any():
            damaged = sum(len(rows.damaged) for rows in stored.arrays.values())
            context.result.found.append(Gap(self.arrays.name, item.block, item.rows, damaged))


@dataclass(frozen=True)
class Draw:
    source: Source

    @property
    def key(self) -> str:
        return self.source.channel.array

    @property
    def kind(self) -> str:
        return f"drawing channels from {self.source.channel.model}"

    def run(self, item: WorkItem, context: TaskContext) -> None:
        channel, first = self.source.channel, item.block * self.source.block
        draw = functools.partial(_drawn, channel, first, item.rows, context.store.output)
        try:
            H = context.call(self.kind, draw, channel.function is not None, item.rows)
        except (CrashError, Interruption) as error:
            reason = CRASH if isinstance(error, CrashError) else context.excess()
            raise SweepError(f"{self.kind} failed: {reason}") from None
        self.source.arrays.open(context).first.write_block(item.block, H)


def _drawn(channel: Channel, first: int, count: int, output: Location) -> Complex:
    H = channel.draw(first, count)
    if channel.function is not None:
        record_reads(output, channel.function, reads_of(channel.function))
    return H


@dataclass(frozen=True)
class Estimate:
    pilots: Pilots
    source: Source

    @property
    def arrays(self) -> Arrays:
        return Arrays(self.pilots.shapes, self.source.block)

    @property
    def key(self) -> str:
        return self.arrays.name

    @property
    def kind(self) -> str:
        return f"estimating channels by {self.pilots.keywords['estimator']}"

    def run(self, item: WorkItem, context: TaskContext) -> None:
        first = item.block * self.source.block
        H, is_theirs = self.source.read(first, item.rows, context), self.pilots.function is not None
        work = functools.partial(_estimated, self.pilots, H, first, context.store.output)
        try:
            found = context.call(self.kind, work, is_theirs, item.rows)
        except (CrashError, Interruption) as error:
            found = CRASH if isinstance(error, CrashError) else context.excess()
        if isinstance(found, str):
            raise SweepError(f"{self.kind} failed: {found}")
        arrays = self.arrays.open(context).arrays.values()
        for array, values in zip(arrays, vars(found).values(), strict=True):
            array.write_block(item.block, values)


def _estimated(pilots: Pilots, H: Complex, first: int, output: Location) -> hbf.Estimate | str:
    """The estimates, or what went wrong in a user's estimator."""
    if pilots.function is None:
        return pilots.estimate(H, first)
    try:
        found = pilots.estimate(H, first)
    except ReturnedDesignError as error:
        return str(error)
    except (Exception, SystemExit) as error:
        return describe(error)
    record_reads(output, pilots.function, reads_of(pilots.function))
    return found


@dataclass(frozen=True)
class Call:
    """One of several, which the number of its item's block tells apart."""

    kind: str
    function: Callable[[], Any]

    @property
    def key(self) -> str:
        return self.kind

    def run(self, item: WorkItem, context: TaskContext) -> None:
        context.result.found.append((item.block, self.function()))
