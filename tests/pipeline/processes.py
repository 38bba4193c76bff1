"""Real processes for the tests, all on loopback."""

import os
import signal
import socket
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import suppress
from pathlib import Path

import psutil

HBF = [sys.executable, "-P", "-m", "pipeline"]
LOOPBACK = ["--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0", "--no-dashboard"]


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


class Relay:
    """A port that leads to another, and that can be cut off like a server that is away."""

    def __init__(self, target):
        self.port, self._target, self._sockets = free_port(), target, []
        self.restore()

    def restore(self):
        self._sockets.append(listener := socket.create_server(("127.0.0.1", self.port)))
        threading.Thread(target=self._accept, args=(listener,), daemon=True).start()

    def cut(self):
        while self._sockets:
            with suppress(OSError), self._sockets.pop(0) as each:
                each.shutdown(socket.SHUT_RDWR)

    def _accept(self, listener):
        with suppress(OSError):
            while True:
                ends = listener.accept()[0], socket.create_connection(("127.0.0.1", self._target))
                self._sockets += ends
                for pair in (ends, ends[::-1]):
                    threading.Thread(target=self._pass, args=pair, daemon=True).start()

    @staticmethod
    def _pass(source, sink):
        with suppress(OSError):
            while data := source.recv(2**16):
                sink.sendall(data)
            sink.shutdown(socket.SHUT_WR)


def start_cluster(
    processes, protocol="tcp", flags=(), prefix=(), own=("--no-nanny",), **environment
):
    """The worker starts in a folder of its own, where it sees none of the user's files."""
    port = free_port()
    address = f"{protocol}://127.0.0.1:{port}"
    processes.module("dask", "scheduler", *LOOPBACK, "--port", port, "--protocol", protocol, *flags)
    Path("elsewhere").mkdir()
    worker = [sys.executable, "-P", "-m", "dask", "worker", address, *LOOPBACK, "--nthreads", 1]
    processes.worker = processes.start(
        *prefix, *worker, *own, *flags, cwd="elsewhere", **environment
    )
    wait_for(lambda: listens(port))
    return ["cluster=remote", f"cluster.address={address}"]
