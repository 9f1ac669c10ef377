"""Run the notebooks, gather their verdicts and render the book."""
