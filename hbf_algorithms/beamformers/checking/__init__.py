"""Checking a call of ``design`` before any work is done. Start with ``request.py``."""
