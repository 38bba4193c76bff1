"""Who sends and who listens; what an algorithm is given, and what it hands back."""
