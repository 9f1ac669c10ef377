"""Solutions over time."""
