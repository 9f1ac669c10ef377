"""Check the numbers that a caller gives to a method."""

import math
import numbers
from typing import Any

from epilib._model.errors import ModelError


def positive(name: str, value: Any) -> float:
    """Give a setting as a float, or say why it is not a finite positive number."""
    try:
        number = math.nan if isinstance(value, bool | str) else float(value)
    except (TypeError, ValueError, OverflowError):
        number = math.nan
    if not 0 < number < math.inf:
        raise ModelError(f"`{name}` must be a finite number above zero, not {value!r}.")
    return number


def whole(name: str, value: Any, least: int = 1, most: float = math.inf) -> int:
    """Give a setting as an integer, or say why it is not one in this range."""
    is_whole = isinstance(value, numbers.Integral) and not isinstance(value, bool)
    if not (is_whole and least <= value <= most):
        span = f", {least} or more" if most == math.inf else f" from {least} to {most}"
        raise ModelError(f"`{name}` must be a whole number{span}, not {value!r}.")
    return int(value)
