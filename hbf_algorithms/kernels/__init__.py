"""The inner loops, compiled by Numba. Nothing is compiled until a kernel is first called.

runtime/     Compiling and caching, and the number types that hold eight problems at once.
linalg/      Linear algebra, MMSE receivers and L-BFGS, which the others share.
search/      The objective of the ``_opt`` algorithms, and the local solvers that raise it.
published/   The iterations of published algorithms.
bounds/      The branch and bound of ``upper_bound``.
"""
