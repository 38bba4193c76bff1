"""From checkpoints to results, statistics and verdicts."""
