#!/usr/bin/env bash
# Runs a command as on an old x86-64 processor: no AVX or FMA in Numba, NumPy, OpenBLAS or libm.
export NUMBA_CPU_NAME=nehalem NUMBA_CPU_FEATURES=
export NPY_DISABLE_CPU_FEATURES="X86_V3 X86_V4 AVX512_ICL AVX512_SPR AVX2 FMA3 AVX512F AVX512_SKX"
export OPENBLAS_CORETYPE=Nehalem
export GLIBC_TUNABLES=glibc.cpu.hwcaps=-AVX2,-FMA,-AVX512F
exec "$@"
