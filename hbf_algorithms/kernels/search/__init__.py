"""The objective of the ``_opt`` algorithms, and the local solvers that raise it."""
