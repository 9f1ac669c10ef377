"""Many parameter sets at once."""
