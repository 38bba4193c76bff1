"""Sharing a batch of channels among the cores. No result depends on how it is shared."""

import contextvars
import ctypes
import functools
import math
import os
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from pathlib import Path
from typing import Any

from threadpoolctl import ThreadpoolController

_LEAST_WORK = 2**16  # for a thread, in the time that a closed form takes for an entry of H
_is_single = contextvars.ContextVar("is_single", default=False)


@functools.cache
def _blas_libraries(has_scipy: bool) -> list[Any]:
    """SciPy brings a BLAS of its own, so the search for them is repeated once that is loaded."""
    return list(ThreadpoolController().select(user_api="blas").lib_controllers)


class _OneBlasThread:
    """The limit holds for the whole process, so only the last context to end lifts it."""

    def __init__(self) -> None:
        self._lock, self._depth = threading.Lock(), 0
        self._earlier: list[tuple[Any, int]] = []

    def __enter__(self) -> None:
        with self._lock:
            for library in _blas_libraries("scipy.linalg.lapack" in sys.modules):
                if (count := library.num_threads or 1) > 1:
                    self._earlier.append((library, count))
                    library.set_num_threads(1)
            self._depth += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._depth -= 1
            while self._earlier and not self._depth:
                library, count = self._earlier.pop()
                library.set_num_threads(count)


_ONE_BLAS_THREAD = _OneBlasThread()


def one_blas_thread() -> AbstractContextManager[None]:
    """A context for matrix products, whose last bits would else follow the thread count."""
    return _ONE_BLAS_THREAD


@contextmanager
def single_threaded() -> Iterator[None]:
    """Within this context, the library starts no threads."""
    token = _is_single.set(True)
    try:
        yield
    finally:
        _is_single.reset(token)


def thread_count() -> int:
    """The cores that this process may use, or fewer if the environment asks; 1 in a Dask task."""
    dask_state = getattr(sys.modules.get("distributed.utils"), "thread_state", None)
    if _is_single.get() or hasattr(dask_state, "execution_state"):
        return 1
    count = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    limits = [count or 1, *_container_cores()]
    for name in ("NUMBA_NUM_THREADS", "OMP_NUM_THREADS"):
        with suppress(ValueError):  # OpenMP may list a number for each level of nesting
            limits.append(max(int(os.environ.get(name, "").partition(",")[0]), 1))
    return min(limits)


@functools.cache
def _container_cores() -> list[int]:
    """The limit of its control group, if it has one."""
    try:
        quota, period = Path("/sys/fs/cgroup/cpu.max").read_text().split()
        return [math.ceil(int(quota) / int(period))]
    except (OSError, ValueError):
        return []


def in_batches(work: Callable[[slice], None], count: int, size: int, cost: float) -> None:
    """Call ``work`` on slices that cover ``range(count)``, in several threads if that pays.

    At most ``size`` channels are at work at once in each thread. ``cost`` is a rough guess of one
    channel's work, in the unit of ``_LEAST_WORK``; 0 keeps all work in the calling thread, and
    leaves BLAS as it is.
    """
    n_threads = min(count, int(count * cost / _LEAST_WORK))
    n_threads = min(n_threads, thread_count()) if n_threads > 1 else 1
    n_parts = min(n_threads * math.ceil(count / max(size, 1) / n_threads), count)
    parts = [slice(count * i // n_parts, count * (i + 1) // n_parts) for i in range(n_parts)]
    with one_blas_thread() if cost else nullcontext():
        if n_threads > 1:
            _Team(work, parts).run(n_threads)
        else:
            for part in parts:
                work(part)


class _Stopped(BaseException):
    """Raised in a helper thread, once the calling thread has been interrupted."""


class _Team:
    """The calling thread and its helpers, which each take the next part until none is left."""

    def __init__(self, work: Callable[[slice], None], parts: list[slice]) -> None:
        self._work, self._parts = work, iter(parts)
        self._errors: dict[int, Exception] = {}
        self._busy: set[int] = set()
        self._lock = threading.Lock()

    def run(self, n_threads: int) -> None:
        """Raises the error of the first part that failed, as a loop would."""
        helpers = [
            threading.Thread(target=contextvars.copy_context().run, args=[self._help], daemon=True)
            for _ in range(n_threads - 1)
        ]
        try:
            for helper in helpers:
                helper.start()
            self._take_parts()
            for helper in helpers:
                while helper.is_alive():
                    helper.join(0.1)  # so that an exception from another thread gets through
        except BaseException:
            self._stop()
            raise
        if self._errors:
            raise self._errors[min(self._errors)]

    def _take_parts(self) -> None:
        while not self._errors and (part := next(self._parts, None)) is not None:
            try:
                self._work(part)
            except Exception as error:
                self._errors[part.start] = error

    def _help(self) -> None:
        with suppress(_Stopped):
            with self._lock:
                self._busy.add(threading.get_ident())
            self._take_parts()
            with self._lock:
                self._busy.remove(threading.get_ident())

    def _stop(self) -> None:
        """A kernel heeds such an exception within a second."""
        with self._lock:
            self._parts = iter(())
            for thread in self._busy:
                ctypes.pythonapi.PyThreadState_SetAsyncExc(
                    ctypes.c_ulong(thread), ctypes.py_object(_Stopped)
                )
