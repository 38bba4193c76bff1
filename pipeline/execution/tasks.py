"""What a worker is given. A task owns whole chunks, so running it twice does no harm."""

import functools
import math
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple, Protocol, TypeVar

import psutil

import hbf_algorithms as hbf
from pipeline.errors import SweepError, duration
from pipeline.execution.isolation import Child
from pipeline.execution.watch import Cause, Interruption, Runtime, Watchdog
from pipeline.store.checkpoints import Checkpoints
from pipeline.store.location import Location
from pipeline.user_code.sources import source_digest

_Returned = TypeVar("_Returned")
_MOST_LIFETIMES = 1.5  # of workers, that one call may use up


@functools.cache
def code_version() -> str:
    """Driver and workers must agree on it, down to the source. Pickled code needs one Python."""
    folders = [Path(hbf.__file__).parent, Path(__file__).parents[1]]
    python = f"Python {sys.version_info.major}.{sys.version_info.minor}"
    return f"{hbf.__version__} ({source_digest(folders)[:10]}) on {python}"


class Operation(Protocol):
    """Work that is done block by block."""

    @property
    def key(self) -> str: ...

    @property
    def kind(self) -> str:
        """Operations of one kind take about as long for a row."""

    def run(self, item: "WorkItem", context: "TaskContext") -> "WorkItem | None":
        """Returns what is left of the item."""


class WorkItem(NamedTuple):
    """Rows start..rows-1 of a block. An operation gets one block at a time."""

    operation: Operation
    block: int
    rows: int
    start: int = 0
    seconds_each: float = math.inf  # at most, as far as the driver knows
    has_killed: bool = False  # a worker
    consecutive_failures: int = 0  # crashes and overruns in a row
    lifetimes_used: float = 0.0  # of workers, that ended during its next row
    blocks: int = 1  # in a row, from that one on

    @property
    def size(self) -> int:
        return self.blocks * (self.rows - self.start)


def block_by_block(items: list[WorkItem]) -> list[WorkItem]:
    """In an order that reads each block of channels once."""
    single = (p._replace(block=p.block + n, blocks=1) for p in items for n in range(p.blocks))
    return sorted(single, key=lambda item: item.block)


@dataclass
class TaskResult:
    rest: list[WorkItem] = field(default_factory=list)  # for which there was no time
    spent: dict[str, tuple[int, float]] = field(default_factory=dict)  # by operation: rows, seconds
    found: list[Any] = field(default_factory=list)  # what the operations have to report
    designs: int = 0
    errors: dict[str, str] = field(default_factory=dict)  # spec: the first error that it raised
    abandoned: set[str] = field(default_factory=set)  # specs to give up
    mistake: str = ""  # in the form of a user's first design, which ends the run


@dataclass
class TaskContext:
    """What the items of a task share."""

    store: Checkpoints
    watchdog: Watchdog
    ends_at: float
    result: TaskResult = field(default_factory=TaskResult)
    cached: dict[str, Any] = field(default_factory=dict)  # the last block of channels
    set_up_s: float = 0.0  # spent once in a process, and so no part of any row's time

    @property
    def is_over(self) -> bool:
        is_late = time.monotonic() > self.ends_at
        return is_late or self.watchdog.runtime.is_stopped() or bool(self.result.mistake)

    def call(
        self,
        what: str,
        function: Callable[[], _Returned],
        is_risky: bool,
        count: int = 1,
        prepare: Callable[[], object] = code_version,  # which has a child import this package
    ) -> _Returned:
        """Watched. On a worker, a risky call is made in a child process.

        ``prepare`` runs first in the same process, so that starting up is not held to the limit.
        """
        self.watchdog.process = psutil.Process() if is_risky else None
        if is_risky and self.watchdog.runtime.is_worker:
            child = Child.of_this_thread()
            self.watchdog.process, function = child.ready(), functools.partial(child.call, function)
            self.watchdog.call(what, functools.partial(child.call, prepare), math.inf)
        else:
            prepare()  # compiling is not to be interrupted
        return self.watchdog.call(what, function, count)

    def cut_short(self, item: WorkItem, seconds: float) -> WorkItem | str:
        """The item, for another worker; or why no worker will finish it."""
        lifetime_s = self.watchdog.runtime.lifetime_s
        if (used := item.lifetimes_used + seconds / lifetime_s) < _MOST_LIFETIMES:
            return item._replace(lifetimes_used=used)
        return (
            f"takes longer than a worker lives, which is {duration(lifetime_s)}; raise "
            "cluster.lifetime and cluster.walltime"
        )

    def excess(self) -> str:
        """Why the watchdog has ended a call. Raises again if that was no fault of the call's."""
        if self.watchdog.cause is Cause.TIME:
            return f"no answer within limits.max_design_s={self.watchdog.limit_s:g} seconds"
        if self.watchdog.cause is Cause.MEMORY:
            return "it was stopped before it took all of the machine's memory"
        raise Interruption


@dataclass(frozen=True)
class Task:
    output: Location
    version: str
    items: list[WorkItem]
    allowance_s: float  # after which the rest is handed back
    limit_s: float  # of one call

    def __call__(self, runtime: Runtime) -> TaskResult:
        if self.version != code_version():
            raise SweepError(
                f"a worker runs hbf-sweep {code_version()}, but the main process runs "
                f"{self.version}"
            )
        store, pending = Checkpoints(self.output), block_by_block(self.items)[::-1]
        if runtime.is_worker and (store.location / "zarr.json").read_if_there() is None:
            raise SweepError(f"a worker cannot find {store.location}; is the output shared?")
        with Watchdog(runtime, self.limit_s) as watchdog:
            context = TaskContext(
                store, watchdog, min(time.monotonic() + self.allowance_s, runtime.retires_at)
            )
            while pending and not context.is_over:
                item, started = pending.pop(), time.perf_counter() - context.set_up_s
                try:
                    rest = item.operation.run(item, context)
                except Interruption:
                    left = context.cut_short(item, time.perf_counter() - context.set_up_s - started)
                    if isinstance(left, str):
                        raise SweepError(
                            f"{item.operation.kind}, a block {left}, or lower block_size"
                        ) from None
                    rest = left
                rows, seconds = context.result.spent.get(item.operation.key, (0, 0.0))
                rows += (rest.start if rest else item.rows) - item.start
                seconds += time.perf_counter() - context.set_up_s - started
                context.result.spent[item.operation.key] = rows, seconds
                pending += [rest] if rest else []
        if time.monotonic() > runtime.retires_at and not context.result.spent:
            time.sleep(0.5)  # else it would be offered the same work at once
        context.result.rest = pending[::-1]
        return context.result
