"""The output folder: its lock, its checkpoints, and publishing files into it."""
