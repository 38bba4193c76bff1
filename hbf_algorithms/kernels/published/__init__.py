"""The iterations of published algorithms."""
