"""Feeding shards to the workers through a bounded window."""

import ctypes
import functools
import itertools
import math
import time
import uuid
from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import ExitStack, suppress
from typing import Any

from threadpoolctl import ThreadpoolController

from pipeline.config.schema import Cluster, InProcess, SlurmWorkers
from pipeline.errors import SweepError
from pipeline.execution.isolation import CRASH
from pipeline.execution.shards import Receipt, Shard
from pipeline.store.location import Location

_SHARDS_FOR_A_THREAD = 4  # in flight: no worker waits, and the driver's memory stays flat
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3


_thread_pools = functools.cache(ThreadpoolController)


def _run(shard: Shard) -> Receipt:
    # One BLAS thread, as on local workers: rounding must not depend on where a shard ran.
    with _thread_pools().limit(limits=1):
        return shard.run()


def _run_on_worker(shard: Shard) -> Receipt:
    _keep_freed_memory()
    return _run(shard)


@functools.cache
def _keep_freed_memory() -> None:
    """Dask has glibc hand freed arrays back to the system, to be faulted in page by page."""
    with suppress(OSError, AttributeError):  # another C library
        set_option = ctypes.CDLL("libc.so.6").mallopt
        set_option(_M_MMAP_THRESHOLD, 2**25)
        set_option(_M_TRIM_THRESHOLD, 2**27)


class Workers:
    """The cluster starts when the first shard needs it, and ends with the given stack."""

    def __init__(self, config: Cluster, output: Location, stack: ExitStack) -> None:
        self._config, self._output, self._stack = config, output, stack
        self._client: Any = None

    def run(self, shards: Iterator[Shard]) -> Iterator[tuple[Shard, Receipt]]:
        """Each shard with its receipt, as they finish."""
        if (first := next(shards, None)) is None:
            return
        shards = itertools.chain([first], shards)
        if isinstance(self._config, InProcess):
            yield from ((shard, _run(shard)) for shard in shards)
            return
        from pipeline.execution.cluster import connect

        if self._client is None:
            self._client = self._stack.enter_context(connect(self._config, self._output))
        killed: list[Shard] = []
        yield from self._through_window(shards, killed)
        # A worker's death also takes its innocent shards with it. So try their recipes again, with
        # each channel in a child process.
        hopeless: set[str] = set()
        for shard in (part for whole in killed for part in whole.parts()):
            keys = {recipe.key for recipe, _ in shard.work}
            again: list[Shard] = [shard] if keys & hopeless else []
            for _, receipt in () if again else self._through_window(iter([shard]), again):
                hopeless |= receipt.hopeless
                yield shard, receipt
            if again and not keys:
                raise SweepError(f"drawing channels from {shard.channel.model} failed: {CRASH}")
            if again:
                hopeless |= keys
                yield shard, Receipt(errors=dict.fromkeys(keys, CRASH))

    def _through_window(
        self, shards: Iterator[Shard], killed: list[Shard]
    ) -> Iterator[tuple[Shard, Receipt]]:
        from distributed import KilledWorker, as_completed

        running: dict[str, Shard] = {}
        finished = as_completed(loop=self._client.loop)
        window, measured = 0, -math.inf
        while True:
            if time.monotonic() - measured > 5:  # workers come and go
                threads = sum(self._client.nthreads().values())
                expected = self._config.n_workers if isinstance(self._config, SlurmWorkers) else 1
                window, measured = _SHARDS_FOR_A_THREAD * max(threads, expected), time.monotonic()
            for shard in itertools.islice(shards, max(window - len(running), 0)):
                future = self._client.submit(_run_on_worker, shard, key=f"shard-{uuid.uuid4().hex}")
                running[future.key] = shard
                finished.add(future)
            if not running:
                return
            for future in finished.next_batch():
                shard = running.pop(future.key)
                try:
                    yield shard, future.result()
                except KilledWorker:
                    killed.append(shard)
                except CancelledError:
                    raise SweepError(
                        "the Dask scheduler went away; repeat the command to resume"
                    ) from None
