"""One run at a time on an output. A dead run's lock needs no removing."""

import json
import os
import socket
import threading
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import filelock
import psutil

from pipeline.errors import SweepError
from pipeline.store.location import Location

_HEARTBEAT_S = 10
_LEASE_S = 60  # an S3 lease from another machine lapses this long after its last heartbeat


class OutputBusyError(SweepError):
    def __init__(self, output: Location, owner: dict[str, Any]) -> None:
        who = f" (process {owner['pid']} on {owner['host']})" if owner else ""
        super().__init__(
            f"{output} is in use by another run{who}. Wait for it to end, or choose another output."
        )


@contextmanager
def locked(output: Location) -> Iterator[None]:
    me = {
        "host": socket.gethostname(),
        "pid": os.getpid(),
        "started": psutil.Process().create_time(),
    }
    with _lease(output, me) if output.is_s3 else _file_lock(output, me):
        yield


def _owner(record: Location) -> dict[str, Any]:
    try:
        return dict(json.loads(record.read()))
    except (FileNotFoundError, ValueError):
        return {}


@contextmanager
def _file_lock(output: Location, me: dict[str, Any]) -> Iterator[None]:
    """The operating system frees it when its process ends, however that happens."""
    Path(output.url).mkdir(parents=True, exist_ok=True)
    lock, record = filelock.FileLock((output / ".lock").url), output / ".owner"
    try:
        lock.acquire(timeout=0)
    except filelock.Timeout:
        raise OutputBusyError(output, _owner(record)) from None
    try:
        record.write(json.dumps(me).encode())
        yield
    finally:
        record.remove()
        lock.release()


@contextmanager
def _lease(output: Location, me: dict[str, Any]) -> Iterator[None]:
    """S3 has no locks. Each run announces itself, and goes ahead only if it then sees no other."""
    folder, stop = output / ".leases", threading.Event()
    name = uuid.uuid4().hex
    mine, content = folder / name, json.dumps(me).encode()

    def beat() -> None:
        while not stop.wait(_HEARTBEAT_S):
            with suppress(OSError):  # the next beat may get through
                mine.write(content)

    heart = threading.Thread(target=beat, daemon=True)
    mine.write(content)
    heart.start()
    try:
        for other in (folder / each for each in folder.names() if each != name):
            if (owner := _owner(other)) and _is_alive(other, owner, me["host"]):
                raise OutputBusyError(output, owner)
            other.remove()
        yield
    finally:
        stop.set()
        heart.join()
        mine.remove()


def _is_alive(lease: Location, owner: dict[str, Any], this_host: str) -> bool:
    if owner["host"] == this_host:
        try:
            process = psutil.Process(owner["pid"])
            same = abs(process.create_time() - owner["started"]) < 2
            return same and process.status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False
    try:
        last_beat = lease.files.modified(lease.url)
        while (datetime.now(UTC) - last_beat).total_seconds() < _LEASE_S:
            time.sleep(1)
            if lease.files.modified(lease.url) != last_beat:
                return True
    except FileNotFoundError:
        pass
    return False
