"""Setting up our own processes: how they end, also when no Python code can run, and their GC."""

import atexit
import ctypes
import gc
import importlib
import os
import signal
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from types import FrameType, ModuleType

_PR_SET_PDEATHSIG = 1
_RARELY = 100_000  # new objects between two collections
_HEEDED = 0  # no signal has this number
# It reads the numbers of its parent's signals, as Python's C handler writes them.
_KILL_TIMER = """
import os, select, signal, sys, time
deadline, parent = None, os.getppid()
while select.select([0], [], [], deadline and max(deadline - time.monotonic(), 0))[0]:
    if not (numbers := os.read(0, 64)):
        sys.exit()
    if deadline is None and {signal.SIGINT, signal.SIGTERM} & set(numbers):
        deadline = time.monotonic() + 5
    if deadline and 0 in numbers:
        deadline += 40
print("Stopped by force, since a call would not return. Finished work is kept.", file=sys.stderr)
os.kill(parent, signal.SIGKILL)
"""


def collect_rarely() -> None:
    """Imports make a million lasting objects, which Python would scan often, and again at exit."""
    gc.set_threshold(_RARELY, 10, 10)
    atexit.register(gc.freeze)


def import_without_gc(name: str) -> ModuleType:
    """After ``collect_rarely``, the objects that this makes are never scanned at all."""
    if gc.get_threshold()[0] != _RARELY:
        return importlib.import_module(name)
    gc.disable()
    try:
        return importlib.import_module(name)
    finally:
        gc.freeze()
        gc.enable()


def die_with_parent() -> None:
    """On Linux, the kernel kills this process when the thread that started it ends."""
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)


@contextmanager
def stopped_by_signals(by_force: bool) -> Iterator[None]:
    """SIGTERM acts like Ctrl-C, and either kills this process if compiled code ignores it."""
    if os.name != "posix" or not by_force:
        signal.signal(signal.SIGTERM, signal.default_int_handler)
        yield
        return
    command = [sys.executable, "-I", "-S", "-c", _KILL_TIMER]
    with subprocess.Popen(command, stdin=subprocess.PIPE, start_new_session=True) as kill_timer:
        assert kill_timer.stdin is not None
        os.set_blocking(pipe := kill_timer.stdin.fileno(), False)

        heard: list[int] = []

        def heed(number: int, _: FrameType | None) -> None:
            heard.append(number)
            with suppress(OSError):
                os.write(pipe, bytes([_HEEDED]))
            raise KeyboardInterrupt

        is_background = signal.getsignal(signal.SIGINT) == signal.SIG_IGN
        numbers = [signal.SIGTERM] if is_background else [signal.SIGTERM, signal.SIGINT]
        earlier = {number: signal.signal(number, heed) for number in numbers}
        wakeup = signal.set_wakeup_fd(pipe, warn_on_full_buffer=False)
        try:
            yield
        except Exception as error:
            if heard:  # Pydantic, for one, wraps the interrupt in an error of its own
                raise KeyboardInterrupt from error
            raise
        finally:
            signal.set_wakeup_fd(wakeup)
            for number, handler in earlier.items():
                signal.signal(number, handler)
            kill_timer.kill()
