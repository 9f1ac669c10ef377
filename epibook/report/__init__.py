"""The analysis of a reader's model, as a notebook and a web page."""
