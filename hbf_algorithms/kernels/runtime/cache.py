"""The cache that keeps compiled kernels between processes."""

import functools
import hashlib
import os
import pickle
import sys
import tempfile
import uuid
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
import platformdirs
from numba.core.serialize import dumps

_DIGEST_BYTES = 32


class _Files:
    """In place of Numba's index and data files, which a crash or a second writer can corrupt.

    Each compiled version is one file, with a checksum. One that is damaged counts as absent.
    """

    def __init__(self, folder: Path, name: str) -> None:
        self._folder, self._name = folder, name

    def _path(self, key: Any) -> Path:
        identity = repr([key, numba.__version__, sys.implementation.cache_tag])
        return (
            self._folder / f"{self._name}-{hashlib.sha256(identity.encode()).hexdigest()[:24]}.nbc"
        )

    def load(self, key: Any) -> Any:
        with suppress(OSError):
            content = self._path(key).read_bytes()
            if hashlib.sha256(data := content[_DIGEST_BYTES:]).digest() == content[:_DIGEST_BYTES]:
                return pickle.loads(data)
        return None

    def save(self, key: Any, compiled: Any) -> None:
        data, partial = dumps(compiled), self._folder / f".{uuid.uuid4().hex}"
        with suppress(OSError):  # a full disk costs only the next compilation
            try:
                partial.write_bytes(hashlib.sha256(data).digest() + data)
                partial.replace(self._path(key))
            finally:
                partial.unlink(missing_ok=True)

    def flush(self) -> None:
        pass


def enable_cache(dispatcher: Any) -> None:
    if folder := cache_folder():
        previous, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
        try:
            dispatcher.enable_caching()
        finally:
            numba.config.CACHE_DIR = previous
        dispatcher._cache._cache_file = _Files(folder, dispatcher.py_func.__name__)


def source_digest(folder: Path) -> str:
    """Of every Python file in this folder and below it."""
    sources = sorted(folder.rglob("*.py"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()[:16]


@functools.cache
def cache_folder() -> Path | None:
    """A writable folder named after the kernels' source, or None if there is none.

    Numba notices only edits to a kernel's own file, not to the functions that it calls.
    """
    digest = source_digest(Path(__file__).parents[1])
    user = os.getuid() if hasattr(os, "getuid") else 0
    last_resort = Path(tempfile.gettempdir()) / f"hbf-sweep-{user}"
    chosen = os.environ.get("NUMBA_CACHE_DIR")
    for base in (
        Path(chosen) if chosen else platformdirs.user_cache_path("hbf-sweep"),
        last_resort,
    ):
        try:
            base.mkdir(mode=0o700, parents=True, exist_ok=True)
            if base == last_resort and base.lstat().st_uid != user:
                continue  # the cache holds code, so never load another user's
            folder = base / f"kernels-{digest}"
            folder.mkdir(exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        return folder
    return None
