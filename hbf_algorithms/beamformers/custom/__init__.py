"""A user's own function as an algorithm. Start with ``function.py``."""
