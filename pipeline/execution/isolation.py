"""Calls in a process of their own, which can crash or be killed at no cost to its worker."""

import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import IO, Any

import psutil

from pipeline.processes import collect_rarely, die_with_parent

CRASH = "its worker process died: out of memory, or a crash in compiled code"
_IDLE_S = 30  # after which a child ends, since a shared worker outlives the run
_ONE_THREAD = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_IDLE, _GONE = "idle", "gone"
_of_this_thread = threading.local()


class CrashError(Exception):
    pass


class Child:
    """It starts at the first call, and again after a crash."""

    def __init__(self) -> None:
        self._process: Any = None

    @classmethod
    def of_this_thread(cls) -> "Child":
        child: Child = vars(_of_this_thread).setdefault("child", cls())
        return child

    def ready(self) -> psutil.Process:
        if self._process is None or self._process.poll() is not None:
            self.close()
            paths = {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))}
            self._process = psutil.Popen(
                [sys.executable, "-P", "-m", __name__],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                env=os.environ | paths | _ONE_THREAD,
            )
            self._replies = _inbox(self._process.stdout, lambda: None)
        process: psutil.Process = self._process
        return process

    def call(self, function: Callable[[], Any]) -> Any:
        """Whatever is raised in this thread meanwhile kills the child."""
        self.ready()
        try:
            with suppress(OSError):
                pickle.dump(function, self._process.stdin)
                self._process.stdin.flush()
            reply = None
            while reply is None:
                with suppress(queue.Empty):
                    reply = self._replies.get(timeout=0.1)
        except BaseException:
            self.close()
            raise
        if reply in (_IDLE, _GONE):
            self.close()
            if reply == _IDLE:
                return self.call(function)
            raise CrashError(CRASH)
        answer, error = reply
        if error is not None:
            raise error
        return answer

    def close(self) -> None:
        if (process := self._process) is not None:
            self._process = None
            with suppress(psutil.Error):
                for each in [*process.children(recursive=True), process]:
                    each.kill()
            with suppress(OSError):
                process.stdin.close()
            process.wait()


def _inbox(pipe: IO[bytes], at_its_end: Callable[[], None]) -> queue.Queue[Any]:
    messages: queue.Queue[Any] = queue.Queue()

    def listen() -> None:
        with pipe, suppress(EOFError, pickle.UnpicklingError):
            while True:
                messages.put(pickle.load(pipe))
        messages.put(_GONE)
        at_its_end()

    threading.Thread(target=listen, daemon=True).start()
    return messages


def _serve() -> None:
    die_with_parent()
    collect_rarely()
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    with suppress(OSError):  # when memory runs out, Linux is to kill this process first
        Path("/proc/self/oom_score_adj").write_text("1000")
    replies, requests = os.fdopen(os.dup(1), "wb"), os.fdopen(os.dup(0), "rb")
    os.dup2(2, 1)  # what the code prints must not reach the pipe
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    inbox = _inbox(requests, lambda: os._exit(0))
    reply: Any = None
    while reply != _IDLE:
        try:
            function = inbox.get(timeout=_IDLE_S)
        except queue.Empty:
            reply = _IDLE
        else:
            try:
                reply = function(), None
            except Exception as error:
                reply = None, error
        sys.stdout.flush()
        pickle.dump(reply, replies)
        replies.flush()
    os._exit(0)


if __name__ == "__main__":
    _serve()
