"""Seeing which files a user's code reads, through Python's audit hook."""

import functools
import hashlib
import os
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from pipeline.user_code.sources import is_installed

ABSENT = "absent"
Reads = frozenset[tuple[str, str]]  # (path, digest); a path is there twice if it has changed

_SYSTEM = ("/proc/", "/sys/", "/dev/", "/etc/", "/usr/lib", "/usr/share/")
_watching: list["Inputs"] = []
_hashing = threading.local()


class Inputs:
    """What one loaded module has read. It may keep any of it in memory, so none is forgotten."""

    def __init__(self, package: Path | None = None) -> None:
        self._package = package  # its own data counts, though it is installed
        self._read: set[tuple[str, str]] = set()
        self._written: set[str] = set()
        self._since = 0

    @property
    def reads(self) -> Reads:
        return frozenset(each for each in self._read if each[0] not in self._written)

    def add(self, path: Path) -> None:
        self._read.add((str(path.absolute()), digest_of(path)))

    @contextmanager
    def watching(self) -> Iterator[None]:
        _install_hook()
        self._since = time.time_ns()
        _watching.append(self)
        try:
            yield
        finally:
            _watching.pop()

    def _opened(self, path: Path, flags: int) -> None:
        if flags & (os.O_WRONLY | os.O_CREAT):
            self._written.add(str(path))
            return
        is_own = self._package is not None and path.is_relative_to(self._package)
        is_system = str(path).startswith(_SYSTEM) and not path.is_relative_to("/dev/shm")
        is_noise = is_system or (_is_library(path) and not is_own)
        if is_noise or path.is_dir() or path.suffix in (".pyc", ".nbi", ".nbc"):
            return
        # Written during this very call, as by a program that it started: an output, then.
        if not (path.exists() and self._since <= path.stat().st_mtime_ns <= time.time_ns()):
            self.add(path)


@functools.lru_cache(4096)
def _is_library(path: Path) -> bool:
    return is_installed(path) or "checkpoints.zarr" in path.parts


def changes(reads: Reads) -> list[tuple[str, str]]:
    """The paths that no longer hold what was read, with what they hold now."""
    return sorted({(path, now) for path, then in reads if (now := digest_of(Path(path))) != then})


def digest_of(path: Path) -> str:
    """Of a file, or of all files in a folder."""
    if path.is_dir():
        files = sorted(each for each in path.rglob("*") if each.is_file())
        listing = [(each.relative_to(path).as_posix(), digest_of(each)) for each in files]
        return hashlib.sha256(repr(listing).encode()).hexdigest()
    try:
        status = path.stat()
        stamp = status.st_size, status.st_mtime_ns, status.st_ctime_ns, status.st_ino
        # Clocks of file systems are coarse: a fresh file can change again under the same stamp.
        is_settled = time.time_ns() - status.st_ctime_ns > 2e9
        return _file_digest(path, stamp, is_settled or time.time_ns()) if path.is_file() else ABSENT
    except OSError:
        return ABSENT


@functools.lru_cache(4096)
def _file_digest(path: Path, *_: object) -> str:
    _hashing.is_busy = True
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    finally:
        _hashing.is_busy = False


@functools.cache
def _install_hook() -> None:
    def hook(event: str, arguments: tuple[Any, ...]) -> None:
        is_wanted = _watching and event == "open" and not getattr(_hashing, "is_busy", False)
        if is_wanted and not isinstance(arguments[0], int):
            for inputs in _watching[-1:]:  # another thread may just have ended the watch
                inputs._opened(Path(os.fsdecode(arguments[0])).absolute(), arguments[2])

    sys.addaudithook(hook)
