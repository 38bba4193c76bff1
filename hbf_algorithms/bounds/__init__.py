"""Rates that no design on some hardware can exceed. docs/bounds.md has the proofs."""
