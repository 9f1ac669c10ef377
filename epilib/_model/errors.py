"""The errors and the warning that epilib raises."""

import warnings


class ModelError(ValueError):
    """A fault in the input, or a model to which a method does not apply.

    The message names the place and the fix.
    """


class SolverError(RuntimeError):
    """A computation that failed. No partial result is returned in its place."""


class ModelWarning(UserWarning):
    """A result that stands but needs attention, such as a state that goes negative."""


def warn(message: str) -> None:
    """Give a `ModelWarning` that points at the caller of the public function."""
    warnings.warn(message, ModelWarning, stacklevel=3)
