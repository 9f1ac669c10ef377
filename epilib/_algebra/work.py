"""Bound work by its size, so that the same input gives the same result on every machine."""


class TooLargeError(Exception):
    """A piece of algebra would be too large to carry out."""


class Work:
    """Counts work before it is done. A unit is about one operation on a term of a polynomial."""

    def __init__(self, limit: float) -> None:
        self.limit = limit
        self.done = 0.0

    def add(self, amount: float) -> None:
        """Count the next step, or refuse it if it would pass the limit."""
        if self.done + amount > self.limit:
            raise TooLargeError
        self.done += amount
