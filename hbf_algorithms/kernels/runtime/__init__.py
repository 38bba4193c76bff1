"""Compiling and caching kernels, and their number types. Start with ``lanes.py``."""
