"""Watching a call that may never return, and interrupting it."""

import ctypes
import math
import signal
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, auto
from typing import Any, Self, TypeVar

import psutil

from pipeline.errors import duration, notify

_Returned = TypeVar("_Returned")
_LOOK_S, _INSIST_S = 0.2, 2
_SLOW_S = 120  # a call is first reported at this age, then whenever that has doubled
_WAKE: Any = getattr(signal, "SIGURG", None)  # harmless if it comes late


class Cause(Enum):
    STOPPED = auto()  # nobody waits for the result any more
    RETIRING = auto()  # the worker's life is over
    TIME = auto()
    MEMORY = auto()


class Interruption(BaseException):
    """``Watchdog.cause`` says why."""


def _never() -> bool:
    return False


@dataclass(frozen=True)
class Runtime:
    """Where a task runs. By default that is the driver."""

    is_worker: bool = False
    is_stopped: Callable[[], bool] = _never
    tell: Callable[[str], None] = notify
    lifetime_s: float = math.inf
    retires_at: float = math.inf  # by time.monotonic


class Watchdog:
    """A thread that can raise in the calling one: in Python code, in a sleep or in our kernels."""

    def __init__(self, runtime: Runtime, limit_s: float) -> None:
        self.runtime, self.limit_s = runtime, limit_s
        self.cause: Cause | None = None
        self.process: psutil.Process | None = None  # that runs a user's code
        self._call: tuple[str, float] | None = None
        self._lock, self._over = threading.Lock(), threading.Event()
        self._thread = threading.current_thread()
        self._by_signal = _WAKE is not None and self._thread is threading.main_thread()

    def __enter__(self) -> Self:
        if self._by_signal:
            self._handler = signal.signal(_WAKE, self._on_signal)
        threading.Thread(target=self._watch, daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        self._over.set()
        if self._by_signal:
            signal.signal(_WAKE, self._handler or signal.SIG_DFL)

    def call(self, what: str, function: Callable[[], _Returned], count: float = 1) -> _Returned:
        """It has the limit for each of ``count`` realisations."""
        self._count = count
        self.cause, self._told_s, self._raised = None, _SLOW_S, -math.inf
        self._call = what, time.monotonic()
        try:
            return function()
        finally:
            self._call = None
            with self._lock:
                if self.cause:  # an exception that is still on its way must not land later
                    _raise_in(self._thread, None)

    def _on_signal(self, *_: object) -> None:
        if self._call and self.cause:
            raise Interruption

    def _watch(self) -> None:
        while not self._over.wait(_LOOK_S):
            with self._lock:
                if (call := self._call) is None or time.monotonic() - self._raised < _INSIST_S:
                    continue
                if cause := self._cause(*call):
                    self.cause, self._raised = cause, time.monotonic()
                    if self._by_signal:
                        signal.pthread_kill(self._thread.ident or 0, _WAKE)
                    else:
                        _raise_in(self._thread, Interruption)

    def _cause(self, what: str, started: float) -> Cause | None:
        age = time.monotonic() - started
        if age > self._told_s:
            self._told_s *= 2
            self.runtime.tell(
                f"{what} has run for {duration(age)}. It is stopped at "
                f"limits.max_design_s={self.limit_s:g}."
            )
        signs = {
            Cause.STOPPED: self.runtime.is_stopped(),
            Cause.TIME: age > self.limit_s * self._count,
            Cause.RETIRING: time.monotonic() > self.runtime.retires_at,
            Cause.MEMORY: self.process is not None and _exhausts_memory(self.process),
        }
        return next((cause for cause in signs if signs[cause]), None)


def _raise_in(thread: threading.Thread, kind: type[BaseException] | None) -> None:
    pending = None if kind is None else ctypes.py_object(kind)
    ctypes.pythonapi.PyThreadState_SetAsyncExc(ctypes.c_ulong(thread.ident or 0), pending)


def _exhausts_memory(process: psutil.Process) -> bool:
    """The machine has next to none left, and this process holds more than its share."""
    memory = psutil.virtual_memory()
    if memory.available > 0.04 * memory.total:
        return False
    try:
        return bool(process.memory_info().rss > memory.total / max(psutil.cpu_count() or 1, 4))
    except psutil.Error:
        return False
