"""Feeding tasks to the workers through a bounded window."""

import ctypes
import functools
import math
import pickle
import queue
import threading
import time
import uuid
from collections.abc import Callable
from contextlib import ExitStack, suppress
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import psutil
from threadpoolctl import ThreadpoolController

from hbf_algorithms.toolkit import single_threaded
from pipeline.config.schema import Config
from pipeline.config.workers import LocalWorkers, SlurmWorkers
from pipeline.errors import notify, unsupported
from pipeline.execution.backlog import Backlog, task_seconds
from pipeline.execution.tasks import Task, TaskResult, WorkItem, block_by_block, code_version
from pipeline.execution.watch import Runtime
from pipeline.store.location import Location

if TYPE_CHECKING:
    from pipeline.execution.cluster import Connection

_TASKS_FOR_A_THREAD = 2  # in flight: no worker waits, and the driver's memory stays flat
_MOST_AT_ONCE = 500  # in one message
_OVERRUN = 5  # a task hands back what is left after so many times its planned length
_LOOK_S, _RESULT_WAIT_S = 0.5, 30
_LAST_S = 2  # of a worker's life, in which it saves and reports
# Light work stays in the driver unless it would take longer than this.
_WORTH_STARTING_S = {"local": 4, "remote": 2, "slurm": 120}
_WORTH_SENDING_S = 1
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3
_TOPIC = "hbf-sweep"

_thread_pools = functools.cache(ThreadpoolController)


def _run(task: Task, runtime: Runtime) -> TaskResult:
    # One BLAS thread, as on local workers: rounding must not depend on where a task ran.
    # And one thread of the library's, so that solve_time means the same for every algorithm.
    with _thread_pools().limit(limits=1), single_threaded():
        return task(runtime)


def _run_on_worker(pickled: bytes) -> None:
    """A task and its result travel as bytes, into which no part of Dask looks.

    The result is sent as an event. A future's value would have to be fetched from a worker, which
    may be gone by then.
    """
    from distributed import get_worker

    _keep_freed_memory()
    worker = get_worker()
    if not (hasattr(worker, "lifetime") and hasattr(getattr(worker, "state", None), "tasks")):
        raise unsupported("distributed", "has no Worker.lifetime or Worker.state.tasks")
    key, lifetime_s = worker.get_current_task(), worker.lifetime or math.inf
    age_s = time.time() - psutil.Process().create_time()
    runtime = Runtime(
        is_worker=True,
        is_stopped=lambda: (
            worker.status.name not in ("running", "paused", "closing_gracefully")
            or getattr(worker.state.tasks.get(key), "state", "") not in ("executing", "resumed")
        ),
        tell=lambda text: worker.log_event(_TOPIC, [key, text]),
        lifetime_s=lifetime_s,
        retires_at=time.monotonic() - age_s + lifetime_s - min(_LAST_S, lifetime_s / 10),
    )
    worker.log_event(_TOPIC, [key, pickle.dumps(_run(pickle.loads(pickled), runtime))])


@functools.cache
def _keep_freed_memory() -> None:
    """Dask has glibc hand freed arrays back to the system, to be faulted in page by page."""
    with suppress(OSError, AttributeError):  # another C library
        set_option = ctypes.CDLL("libc.so.6").mallopt
        set_option(_M_MMAP_THRESHOLD, 2**25)
        set_option(_M_TRIM_THRESHOLD, 2**27)


class Workers:
    """The cluster starts when the first task needs it, and ends with the given stack."""

    def __init__(self, config: Config, output: Location, stack: ExitStack) -> None:
        self.is_stopped: Callable[[], bool] = lambda: False  # by someone other than a signal
        self._are_optional = False
        self._config, self._output, self._stack = config, output, stack
        self._connection: Connection | None = None
        self._events: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._news = threading.Event()
        self._unreported: dict[str, float] = {}  # tasks that ended, and since when

    @property
    def exist(self) -> bool:
        return self._config.cluster.kind != "none"

    def run(self, backlog: Backlog, is_light: bool = False) -> None:
        """Light work can be done by the driver, which is quicker if there is little of it."""
        kind = self._config.cluster.kind
        is_light |= self._are_optional and not self._connection
        worth_s = _WORTH_SENDING_S if self._connection else _WORTH_STARTING_S.get(kind, math.inf)
        while not self.exist or (is_light and backlog.seconds <= worth_s):
            self.heed_stop()
            if not (items := backlog.take(1)):
                return
            task = self._task(items, 1)
            task = replace(task, allowance_s=_WORTH_SENDING_S) if self.exist else task
            backlog.settle(items, _run(task, Runtime(is_stopped=self.is_stopped)))
        if backlog.rows:
            self._through_window(backlog, self._connected())

    def start_only_if_worthwhile(self) -> None:
        """Count all work as light, unless the user has asked for particular workers."""
        cluster = self._config.cluster
        self._are_optional = isinstance(cluster, LocalWorkers) and cluster.n_workers is None

    def start_if_local(self) -> None:
        """For a driver that has time to spare."""
        if self._config.cluster.kind == "local" and not self._are_optional:
            self._connected()

    def heed_stop(self) -> None:
        if self.is_stopped():
            raise KeyboardInterrupt

    def _task(self, items: list[WorkItem], threads: int) -> Task:
        allowance_s, limit_s = _OVERRUN * task_seconds(threads), self._config.limits.max_design_s
        return Task(self._output, code_version(), items, allowance_s, limit_s)

    def _connected(self) -> "Connection":
        from pipeline.execution.cluster import connect

        if self._connection is None:
            opening = connect(self._config.cluster, self._output, self.heed_stop)
            self._connection = self._stack.enter_context(opening)
            self._connection.client.subscribe_topic(_TOPIC, self._hear)
        return self._connection

    def _hear(self, event: Any) -> None:
        self._events.put(event)
        self._news.set()

    def _through_window(self, backlog: Backlog, connection: "Connection") -> None:
        cluster = self._config.cluster
        running: dict[str, tuple[Any, list[WorkItem]]] = {}
        try:
            while backlog.rows or running:
                self.heed_stop()
                threads = max(connection.threads(), 1)
                # An adaptive cluster grows to the work that it is shown.
                wanted = cluster.n_workers if isinstance(cluster, SlurmWorkers) else threads
                room = min(_TASKS_FOR_A_THREAD * wanted - len(running), _MOST_AT_ONCE)
                if taken := list(filter(None, (backlog.take(wanted) for _ in range(room)))):
                    futures = connection.client.map(
                        _run_on_worker,
                        [pickle.dumps(self._task(items, wanted)) for items in taken],
                        key=[f"task-{uuid.uuid4().hex}" for _ in taken],
                    )
                    running |= {f.key: (f, own) for f, own in zip(futures, taken, strict=True)}
                self._news.wait(_LOOK_S)
                time.sleep(min(threads / 2000, 0.5))  # messages are cheaper in batches
                self._news.clear()
                self._settle(running, backlog, connection)
        finally:
            for future, _ in running.values():
                future.release()

    def _settle(
        self,
        running: dict[str, tuple[Any, list[WorkItem]]],
        backlog: Backlog,
        connection: "Connection",
    ) -> None:
        while not self._events.empty():
            key, message = self._events.get()[1]
            if key in running and isinstance(message, str):  # else it is another run's, or a repeat
                notify(message)
            elif key in running:
                backlog.settle(running.pop(key)[1], pickle.loads(message))
        for key in [key for key, (future, _) in running.items() if connection.is_killed(future)]:
            backlog.killed(running.pop(key)[1])
        now, ended = (
            time.monotonic(),
            [k for k, (f, _) in running.items() if f.status == "finished"],
        )
        self._unreported = {key: self._unreported.get(key, now) for key in ended}
        for key in (key for key in ended if now - self._unreported[key] > _RESULT_WAIT_S):
            items = running.pop(key)[1]  # what it has stored is found, and not computed again
            backlog.settle(items, TaskResult(rest=block_by_block(items)))
