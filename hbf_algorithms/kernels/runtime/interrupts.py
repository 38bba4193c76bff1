"""Letting Ctrl-C, or any exception that Python has pending, end a long kernel."""

import os
from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic

from hbf_algorithms.kernels.runtime.compiler import inner


def _nothing() -> None:
    """On entering any function, Python runs its signal handlers."""


@intrinsic
def clock(_: Any) -> Any:
    """In whole seconds."""

    def generate(context: Any, builder: Any, *_: Any) -> Any:
        kind = ir.FunctionType(ir.IntType(64), [cgutils.voidptr_t])
        name = "_time64" if os.name == "nt" else "time"
        function = cgutils.get_or_insert_function(builder.module, kind, name)
        return builder.call(function, [cgutils.get_null_value(cgutils.voidptr_t)])

    return types.int64(), generate


@intrinsic
def _call_python(_: Any) -> Any:
    def generate(context: Any, builder: Any, *_: Any) -> Any:
        python = context.get_python_api(builder)
        lock = python.gil_ensure()
        function = python.unserialize(python.serialize_object(_nothing))
        with builder.if_then(cgutils.is_not_null(builder, function)):
            python.decref(python.call_function_objargs(function, []))
            python.decref(function)
        has_raised = python.c_api_error()
        python.gil_release(lock)
        with builder.if_then(has_raised, likely=False):
            context.call_conv.return_exc(builder)
        return context.get_dummy_value()

    return types.none(), generate


@inner
def heed_interrupts(last: int) -> int:
    """Once a second, since it waits for the GIL. Takes and returns the ``clock``."""
    now: int = clock()
    if now != last:
        _call_python()
    return now
