"""One run at a time on an output. A dead run's lock needs no removing."""

import json
import math
import os
import socket
import sys
import tempfile
import threading
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import filelock
import psutil

from pipeline.errors import SweepError
from pipeline.store.location import STAGING, Location

_OWNER = ".owner"
_HEARTBEAT_S = 5
_LEASE_S = 60  # a lease from another machine lapses this long after its last heartbeat
_TRUSTED_S = 3  # a run writes for so long after it last saw that the lock is its own


class OutputBusyError(SweepError):
    def __init__(self, output: Location, owner: dict[str, Any]) -> None:
        who = f" (process {owner['pid']} on {owner['host']})" if owner else ""
        super().__init__(
            f"{output} is in use by another run{who}. Wait for it to end, or choose another output."
        )


class LockLostError(SweepError):
    pass


class _LockRecord:
    """A run's record of its lock. Its driver and its workers look at it before they write."""

    def __init__(self, output: Location, record: Location, content: bytes) -> None:
        self._output, self.record, self.content = output, record, content
        self._seen = -math.inf

    def __reduce__(self) -> tuple[Any, ...]:
        return _LockRecord, (self._output, self.record, self.content)  # clocks differ between hosts

    def is_held(self, record: Location) -> bool:
        """Whoever takes a folder's lock writes a record; whoever takes a lease removes ours."""
        record.refresh()
        found = record.read_if_there()
        return found == self.content or (found is None and record.url.endswith(_OWNER))

    def __call__(self) -> None:
        if (now := time.monotonic()) - self._seen < _TRUSTED_S:
            return
        if not self.is_held(self.record):
            raise LockLostError(
                f"this run has lost its lock on {self._output} to another, and has stopped "
                "writing. Finished work is kept: repeat the command when that run has ended."
            )
        self._seen = now


@contextmanager
def locked(output: Location) -> Iterator[Location]:
    """The output, which now refuses writes once the lock is lost."""
    me = {
        "host": socket.gethostname(),
        "pid": os.getpid(),
        "started": psutil.Process().create_time(),
    }
    is_leased = output.is_s3 or not _has_file_locks(Path(output.url))
    name = f".leases/{uuid.uuid4().hex}" if is_leased else _OWNER
    hold = _LockRecord(output, output / name, json.dumps(me).encode())
    with _lease(output, hold) if is_leased else _file_lock(output, hold):
        yield replace(output, check_lock=hold)


def _has_file_locks(folder: Path) -> bool:
    """Without them, filelock would leave a marker file that outlives a run that is killed."""
    folder.mkdir(parents=True, exist_ok=True)
    if sys.platform == "win32":
        return True
    import fcntl

    with tempfile.TemporaryFile(dir=folder, prefix=STAGING) as file:
        try:
            fcntl.flock(file.fileno(), fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError:
            return False
    return True


def _owner(record: Location) -> dict[str, Any]:
    try:
        return dict(json.loads(record.read()))
    except (FileNotFoundError, ValueError):
        return {}


@contextmanager
def _file_lock(output: Location, hold: _LockRecord) -> Iterator[None]:
    """The operating system frees it when its process ends, however that happens."""
    lock = filelock.FileLock((output / ".lock").url)
    try:
        lock.acquire(timeout=0)
    except filelock.Timeout:
        raise OutputBusyError(output, _owner(hold.record)) from None
    try:
        hold.record.write(hold.content)
        yield
    finally:
        if hold.is_held(hold.record):
            hold.record.remove()
        lock.release()


@contextmanager
def _lease(output: Location, hold: _LockRecord) -> Iterator[None]:
    """In place of a lock: each run announces itself, and goes ahead if it then sees no other."""
    folder, mine, stop = output / ".leases", hold.record.no_retry, threading.Event()

    def beat() -> None:
        while not stop.wait(_HEARTBEAT_S):
            with suppress(Exception):  # the next beat may get through
                if not hold.is_held(mine):
                    return
                mine.write(hold.content)

    heart = threading.Thread(target=beat, daemon=True)
    hold.record.write(hold.content)
    heart.start()
    try:
        # Until none is left, since a late heartbeat may have crossed our removal of its lease.
        while others := _other_leases(folder, hold.record):
            for other in others:
                if (owner := _owner(other)) and _is_alive(other, owner, hold.record):
                    raise OutputBusyError(output, owner)
                other.remove()
                if owner.get("host") != socket.gethostname():
                    time.sleep(_TRUSTED_S)
        yield
    finally:
        stop.set()
        heart.join(2)
        with suppress(OSError):  # it lapses by itself
            mine.remove()


def _other_leases(folder: Location, ours: Location) -> list[Location]:
    leases = (folder / name for name in folder.names() if not name.startswith(STAGING))
    return [lease for lease in leases if lease != ours]


def _is_alive(lease: Location, owner: dict[str, Any], ours: Location) -> bool:
    if owner["host"] == socket.gethostname():
        try:
            process = psutil.Process(owner["pid"])
            same = abs(process.create_time() - owner["started"]) < 2
            return same and process.status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False
    try:
        # Both dates are the store's, so this machine's clock may be wrong.
        last_beat = lease.files.modified(lease.url)
        age = (ours.files.modified(ours.url) - last_beat).total_seconds()
        for _ in range(math.ceil(_LEASE_S - age)):
            time.sleep(1)
            lease.refresh()
            if lease.files.modified(lease.url) != last_beat:
                return True
    except FileNotFoundError:
        pass
    return False
