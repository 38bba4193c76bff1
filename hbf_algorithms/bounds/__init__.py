"""Rates that no design on some hardware can exceed. docs/validation/bounds.md has the proofs."""
