"""Run notebooks, and show results in them."""
