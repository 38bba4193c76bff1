"""The last step of a design: from a solution and the true channel to the metrics."""
