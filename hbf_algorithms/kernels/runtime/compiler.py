"""Lazy compilation of the kernels."""

import functools
import gc
import inspect
import logging
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, ParamSpec, TypeVar, cast

import numba
import numpy as np
from numba.core import event

from hbf_algorithms.kernels.runtime.cache import cache_folder, enable_cache
from hbf_algorithms.kernels.runtime.linking import LinkingCompiler

_Arguments = ParamSpec("_Arguments")
_Returned = TypeVar("_Returned")
_log = logging.getLogger("hbf_algorithms")
_ONLY_LINKED = {
    "no_cpython_wrapper": True,
    "no_cfunc_wrapper": True,
    "pipeline_class": LinkingCompiler,
}
_first_call = threading.Lock()


def inner(function: Callable[_Arguments, _Returned]) -> Callable[_Arguments, _Returned]:
    """Compile a function that only kernels call. It may neither allocate nor return arrays.

    That restriction lets Numba leave out reference counting, which would otherwise cost more
    than the arithmetic on a 4 x 4 matrix.
    """
    compiled = numba.njit(_nrt=False, error_model="numpy", **_ONLY_LINKED)(function)
    return cast(Callable[_Arguments, _Returned], compiled)


def allocator(function: Callable[_Arguments, _Returned]) -> Callable[_Arguments, _Returned]:
    """Compile a function that only kernels call, and that returns new arrays."""
    compiled = numba.njit(**_ONLY_LINKED)(function)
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
            if name in outputs:
                raise TypeError(f"{function.__name__} cannot fill {name}: it is not in C order")
            return argument.copy()

        @functools.wraps(function)
        def call(*arguments: Any) -> Any:
            for each in arguments:
                if isinstance(each, np.ndarray) and not each.flags.carray:
                    break
            else:
                if compiled:
                    return compiled[0](*arguments)
            plain = [
                in_c_order(name, each)
                if isinstance(each, np.ndarray) and not each.flags.carray
                else each
                for name, each in zip(names, arguments, strict=True)
            ]
            if compiled:
                return compiled[0](*plain)
            with _first_call, event.install_listener("numba:compile", _Announcer()), _without_gc():
                compiled.append(_dispatcher(function, allocates))
                return compiled[0](*plain)

        return cast(Callable[_Arguments, _Returned], call)

    return decorate


@contextmanager
def _without_gc() -> Iterator[None]:
    """Compiling makes millions of objects, which Python would scan again and again."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


class _Announcer(event.Listener):  # type: ignore[misc]
    def on_start(self, _: object) -> None:
        _announce_once()

    def on_end(self, _: object) -> None:
        pass


@functools.cache
def _announce_once() -> None:
    folder = cache_folder()
    kept = f"kept in {folder}" if folder else "not kept: set NUMBA_CACHE_DIR to a writable folder"
    _log.warning(
        "Compiling the solvers for this machine (some seconds each, once); they are %s", kept
    )


def _dispatcher(function: Callable[..., Any], allocates: bool) -> Any:
    dispatcher = numba.njit(_nrt=allocates, nogil=True, error_model="numpy", no_cfunc_wrapper=True)(
        function
    )
    enable_cache(dispatcher)
    return dispatcher
