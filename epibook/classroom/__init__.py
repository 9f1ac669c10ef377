"""Set and grade assignments."""
