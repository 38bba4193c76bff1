"""The algorithms, one family to a file. Each turns a ``Problem`` into a ``Solution``."""
