"""Real processes for the tests, all on loopback."""

import os
import signal
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import psutil

HBF = [sys.executable, "-P", "-m", "pipeline"]


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def wait_for(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.05)
    return value


def listens(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def is_gone(process):
    try:
        return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


class Process(subprocess.Popen):
    def __init__(self, command, cwd=None, **environment):
        handle, self._log = tempfile.mkstemp(".log")
        variables = os.environ | environment
        super().__init__(
            command, stdout=handle, stderr=handle, cwd=cwd, env=variables, start_new_session=True
        )
        os.close(handle)

    @property
    def text(self):
        return Path(self._log).read_text()

    def family(self):
        return psutil.Process(self.pid).children(recursive=True)

    def finish(self, expect=0):
        assert self.wait(300) == expect, self.text
        return self.text

    def end(self):
        with suppress(ProcessLookupError):
            os.killpg(self.pid, signal.SIGKILL)  # the group that this process leads
        self.wait()
        Path(self._log).unlink()


class Processes:
    def __init__(self):
        self._started = []

    def start(self, *command, **keywords):
        self._started.append(Process([str(part) for part in command], **keywords))
        return self._started[-1]

    def hbf(self, *arguments, **keywords):
        return self.start(*HBF, *arguments, **keywords)

    def module(self, *arguments, **keywords):
        return self.start(sys.executable, "-P", "-m", *arguments, **keywords)

    def end_all(self):
        for process in self._started:
            process.end()
