"""Designing in a process of its own, to find the channels on which an algorithm crashes."""

import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
from contextlib import suppress
from typing import Any

from pipeline.execution.designing import design_rows, warm_up
from pipeline.store.rows import Values
from pipeline.user_code.function import describe
from pipeline.user_code.inputs import Reads
from pipeline.user_code.running import reads_of

CRASH = "its worker process died: out of memory, or a crash in compiled code"
_HOPELESS = 8  # crashes in a row, after which the rest is not tried


class IsolatedError(Exception):
    """Its text describes what happened in the other process."""


class Isolated:
    """``design_rows`` in a child, which is started again after a crash."""

    def __init__(self) -> None:
        self.reads: Reads = frozenset()
        self._child: Any = None
        self._crashes = 0

    @property
    def has_given_up(self) -> bool:
        return self._crashes >= _HOPELESS

    def design_rows(self, *arguments: Any) -> Values:
        if self.has_given_up:
            raise IsolatedError(f"not tried, after {_HOPELESS} crashes in a row")
        if self._child is None:
            paths = {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))}
            self._child = subprocess.Popen(
                [sys.executable, "-P", "-m", __name__],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                env=os.environ | paths,
            )
        try:
            pickle.dump(arguments, self._child.stdin)
            self._child.stdin.flush()
            answer, reads = pickle.load(self._child.stdout)
        except (EOFError, OSError, pickle.UnpicklingError):
            self.close()
            self._crashes += 1
            raise IsolatedError(CRASH) from None
        self._crashes, self.reads = 0, self.reads | reads
        if isinstance(answer, str):
            raise IsolatedError(answer)
        return dict(answer)

    def close(self) -> None:
        if self._child is not None:
            with suppress(OSError):
                self._child.kill()
                self._child.communicate()
            self._child = None


def _serve() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    requests: queue.Queue[Any] = queue.Queue()
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # what the algorithm prints must not reach the pipe

    def listen() -> None:
        with suppress(EOFError):
            while True:
                requests.put(pickle.load(sys.stdin.buffer))
        os._exit(0)  # the parent is gone

    threading.Thread(target=listen, daemon=True).start()
    while True:
        recipe, *rest = requests.get()
        warm_up(recipe)
        try:
            answer: Values | str = design_rows(recipe, *rest)
        except (Exception, SystemExit) as error:
            answer = describe(error)
        function = recipe.method.function
        pickle.dump((answer, reads_of(function) if function else frozenset()), replies)
        replies.flush()


if __name__ == "__main__":
    _serve()
