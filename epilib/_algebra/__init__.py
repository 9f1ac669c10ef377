"""General mathematics: polynomial systems, many digits, eigenvalues and graphs."""
