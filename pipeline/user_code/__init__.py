"""Users' own functions: finding, keying, sending and running them, so that no number is stale."""
