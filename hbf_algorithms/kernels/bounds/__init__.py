"""The branch and bound of ``upper_bound``. Start with ``covering.py``."""
