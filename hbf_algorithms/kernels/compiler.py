"""Lazy compilation of the kernels, and the cache that keeps them between processes."""

import functools
import hashlib
import inspect
import logging
import os
import tempfile
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any, ParamSpec, TypeVar, cast

import numba
import numpy as np
import platformdirs
from numba.core import event

_Arguments = ParamSpec("_Arguments")
_Returned = TypeVar("_Returned")
_log = logging.getLogger("hbf_algorithms")
_first_call = threading.Lock()


def inner(function: Callable[_Arguments, _Returned]) -> Callable[_Arguments, _Returned]:
    """Compile a function that only kernels call. It may neither allocate nor return arrays.

    That restriction lets Numba leave out reference counting, which would otherwise cost more
    than the arithmetic on a 4 x 4 matrix.
    """
    compiled = numba.njit(
        _nrt=False, error_model="numpy", no_cpython_wrapper=True, no_cfunc_wrapper=True
    )(function)
    return cast(Callable[_Arguments, _Returned], compiled)


def allocator(function: Callable[_Arguments, _Returned]) -> Callable[_Arguments, _Returned]:
    """Compile a function that only kernels call, and that returns new arrays."""
    compiled = numba.njit(no_cpython_wrapper=True, no_cfunc_wrapper=True)(function)
    return cast(Callable[_Arguments, _Returned], compiled)


def kernel(
    *outputs: str, allocates: bool = True
) -> Callable[[Callable[_Arguments, _Returned]], Callable[_Arguments, _Returned]]:
    """Compile, on first use, a function that Python calls and that fills the named arrays.

    Inputs are copied into C order if need be, so that one compiled version serves all. An output
    in another order is an error, since what was written to its copy would be lost.
    With ``allocates=False`` the kernel has the restriction, and the speed, of ``inner``.
    """

    def decorate(function: Callable[_Arguments, _Returned]) -> Callable[_Arguments, _Returned]:
        names = list(inspect.signature(function).parameters)
        compiled: list[Any] = []

        def in_c_order(name: str, argument: Any) -> Any:
            if not isinstance(argument, np.ndarray) or argument.flags.carray:
                return argument
            if name in outputs:
                raise TypeError(f"{function.__name__} cannot fill {name}: it is not in C order")
            return argument.copy()

        @functools.wraps(function)
        def call(*arguments: Any) -> Any:
            plain = list(map(in_c_order, names, arguments))
            if compiled:
                return compiled[0](*plain)
            with _first_call, event.install_listener("numba:compile", _Announcer()):
                compiled.append(_dispatcher(function, allocates))
                return compiled[0](*plain)

        return cast(Callable[_Arguments, _Returned], call)

    return decorate


class _Announcer(event.Listener):  # type: ignore[misc]
    def on_start(self, _: object) -> None:
        _announce_once()

    def on_end(self, _: object) -> None:
        pass


@functools.cache
def _announce_once() -> None:
    folder = cache_folder()
    kept = f"kept in {folder}" if folder else "not kept: set NUMBA_CACHE_DIR to a writable folder"
    _log.warning("Compiling the solvers for this machine (up to 30 s); they are %s", kept)


def _dispatcher(function: Callable[..., Any], allocates: bool) -> Any:
    dispatcher = numba.njit(_nrt=allocates, nogil=True, error_model="numpy", no_cfunc_wrapper=True)(
        function
    )
    if folder := cache_folder():
        previous, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
        try:
            dispatcher.enable_caching()
        finally:
            numba.config.CACHE_DIR = previous
    return dispatcher


@functools.cache
def cache_folder() -> Path | None:
    """A writable folder named after the kernels' source, or None if there is none.

    Numba notices only edits to a kernel's own file, not to the functions that it calls.
    """
    sources = sorted(Path(__file__).parent.glob("*.py"))
    digest = hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()[:16]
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
