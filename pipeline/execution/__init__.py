"""Doing the work: tasks, the workers that run them, and finding what is missing."""
