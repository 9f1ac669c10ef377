"""The worked derivation for a reader's model, as a notebook, a web page and LaTeX."""
