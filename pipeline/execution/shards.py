"""What a worker is given. A shard owns whole chunks, so running it twice does no harm."""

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
from pipeline.execution.watch import Cause, Host, Interruption, Watch
from pipeline.store.checkpoints import Checkpoints
from pipeline.store.location import Location
from pipeline.user_code.sources import source_digest

_Returned = TypeVar("_Returned")
_MOST_LIVES = 1.5  # of workers, that one call may use up


@functools.cache
def code_version() -> str:
    """Driver and workers must agree on it, down to the source. Pickled code needs one Python."""
    folders = [Path(hbf.__file__).parent, Path(__file__).parents[1]]
    python = f"Python {sys.version_info.major}.{sys.version_info.minor}"
    return f"{hbf.__version__} ({source_digest(folders)[:10]}) on {python}"


class Chore(Protocol):
    """Work that is done block by block."""

    @property
    def key(self) -> str: ...

    @property
    def kind(self) -> str:
        """Chores of one kind take about as long for a row."""

    def run(self, piece: "Piece", bench: "Bench") -> "Piece | None":
        """Returns what is left of the piece."""


class Piece(NamedTuple):
    """Rows start..rows-1 of a block. A chore gets one block at a time."""

    chore: Chore
    block: int
    rows: int
    start: int = 0
    seconds_each: float = math.inf  # at most, as far as the driver knows
    has_killed: bool = False  # a worker
    strikes: int = 0  # crashes and overruns in a row
    lives: float = 0.0  # of workers, that ended during its next row
    blocks: int = 1  # in a row, from that one on

    @property
    def size(self) -> int:
        return self.blocks * (self.rows - self.start)


def block_by_block(pieces: list[Piece]) -> list[Piece]:
    """In an order that reads each block of channels once."""
    single = (p._replace(block=p.block + n, blocks=1) for p in pieces for n in range(p.blocks))
    return sorted(single, key=lambda piece: piece.block)


@dataclass
class Receipt:
    rest: list[Piece] = field(default_factory=list)  # for which there was no time
    spent: dict[str, tuple[int, float]] = field(default_factory=dict)  # by chore: rows, seconds
    found: list[Any] = field(default_factory=list)  # what the chores have to report
    designs: int = 0
    errors: dict[str, str] = field(default_factory=dict)  # recipe: the first error that it raised
    hopeless: set[str] = field(default_factory=set)  # recipes to give up


@dataclass
class Bench:
    """What the pieces of a shard share."""

    store: Checkpoints
    watch: Watch
    ends_at: float
    receipt: Receipt = field(default_factory=Receipt)
    at_hand: dict[str, Any] = field(default_factory=dict)  # the last block of channels
    set_up_s: float = 0.0  # spent once in a process, and so no part of any pace

    @property
    def is_over(self) -> bool:
        return time.monotonic() > self.ends_at or self.watch.host.is_stopped()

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
        self.watch.process = psutil.Process() if is_risky else None
        if is_risky and self.watch.host.is_worker:
            child = Child.of_this_thread()
            self.watch.process, function = child.ready(), functools.partial(child.call, function)
            self.watch.call(what, functools.partial(child.call, prepare), math.inf)
        else:
            prepare()  # compiling is not to be interrupted
        return self.watch.call(what, function, count)

    def cut_short(self, piece: Piece, seconds: float) -> Piece | str:
        """The piece, for another worker; or why no worker will finish it."""
        lifetime_s = self.watch.host.lifetime_s
        if (lives := piece.lives + seconds / lifetime_s) < _MOST_LIVES:
            return piece._replace(lives=lives)
        return (
            f"takes longer than a worker lives, which is {duration(lifetime_s)}; raise "
            "cluster.lifetime and cluster.walltime"
        )

    def excess(self) -> str:
        """Why the watch has ended a call. Raises again if that was no fault of the call's."""
        if self.watch.cause is Cause.TIME:
            return f"no answer within limits.max_design_s={self.watch.limit_s:g} seconds"
        if self.watch.cause is Cause.MEMORY:
            return "it was stopped before it took all of the machine's memory"
        raise Interruption


@dataclass(frozen=True)
class Shard:
    output: Location
    version: str
    pieces: list[Piece]
    allowance_s: float  # after which the rest is handed back
    limit_s: float  # of one call

    def __call__(self, host: Host) -> Receipt:
        if self.version != code_version():
            raise SweepError(f"a worker runs hbf-sweep {code_version()}, the driver {self.version}")
        store, pending = Checkpoints(self.output), block_by_block(self.pieces)[::-1]
        if host.is_worker and (store.location / "zarr.json").read_if_there() is None:
            raise SweepError(f"a worker cannot find {store.location}; is the output shared?")
        with Watch(host, self.limit_s) as watch:
            bench = Bench(store, watch, min(time.monotonic() + self.allowance_s, host.retires_at))
            while pending and not bench.is_over:
                piece, started = pending.pop(), time.perf_counter() - bench.set_up_s
                try:
                    rest = piece.chore.run(piece, bench)
                except Interruption:
                    left = bench.cut_short(piece, time.perf_counter() - bench.set_up_s - started)
                    if isinstance(left, str):
                        raise SweepError(
                            f"{piece.chore.kind}, a block {left}, or lower block_size"
                        ) from None
                    rest = left
                rows, seconds = bench.receipt.spent.get(piece.chore.key, (0, 0.0))
                rows += (rest.start if rest else piece.rows) - piece.start
                seconds += time.perf_counter() - bench.set_up_s - started
                bench.receipt.spent[piece.chore.key] = rows, seconds
                pending += [rest] if rest else []
        if time.monotonic() > host.retires_at and not bench.receipt.spent:
            time.sleep(0.5)  # else it would be offered the same work at once
        bench.receipt.rest = pending[::-1]
        return bench.receipt
