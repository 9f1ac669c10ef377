"""Compare what a source states with what a notebook derives."""
