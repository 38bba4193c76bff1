"""The kernels' share of a core's peak arithmetic rate: python -m benchmarks.arithmetic

A second process compiles the kernels with a counter on each arithmetic instruction for lanes. The
peak is that of a large real matrix product in BLAS, which fuses multiplications and additions.
"""

import ctypes
import os
import subprocess
import sys
import tempfile
from functools import partial

import numpy as np
from llvmlite import ir

import hbf_algorithms as hbf
from benchmarks.solvers import channels, our_wmmse
from benchmarks.timing import side_by_side

H = channels("mu", 200)
CALLS = {
    "WMMSE": partial(our_wmmse("mu_full_wmmse", 5), H),
    "The optimiser": partial(hbf.design, H, "mu_full_opt", 5, analog="phase"),
}


def print_operation_counts():
    counter, word = ctypes.c_int64(), ir.IntType(64)

    def counting(emit):
        def emit_and_count(builder, left, *others, **keywords):
            if isinstance(left.type, ir.VectorType):
                place = builder.inttoptr(word(ctypes.addressof(counter)), word.as_pointer())
                builder.store(builder.add(builder.load(place), word(left.type.count)), place)
            return emit(builder, left, *others, **keywords)

        return emit_and_count

    for name in ("fadd", "fsub", "fmul", "fdiv"):
        setattr(ir.IRBuilder, name, counting(getattr(ir.IRBuilder, name)))
    for call in CALLS.values():
        counter.value = 0
        call()
        print(counter.value)


def operation_counts():
    with tempfile.TemporaryDirectory() as cache:
        variables = os.environ | {"NUMBA_CACHE_DIR": cache, "OMP_NUM_THREADS": "1"}
        script = f"import {__spec__.name} as this; this.print_operation_counts()"
        printed = subprocess.check_output([sys.executable, "-c", script], env=variables)
    return map(int, printed.split())


if __name__ == "__main__":
    A = np.ones((1500, 1500))
    for (name, call), count in zip(CALLS.items(), operation_counts(), strict=True):
        seconds, product = side_by_side(call, partial(np.matmul, A, A))
        ours, peak = count / seconds / 1e9, 2 * len(A) ** 3 / product / 1e9
        print(f"{name}: {ours:.1f} of {peak:.0f} billion operations a second, {ours / peak:.0%}")
