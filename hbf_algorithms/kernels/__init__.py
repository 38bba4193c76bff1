"""The Numba inner loops. Nothing is compiled until a kernel is first called."""
