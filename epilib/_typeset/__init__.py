"""How a result shows as text and as LaTeX."""
