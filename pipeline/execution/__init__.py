"""Doing the work: shards, the workers that run them, and finding what is missing."""
