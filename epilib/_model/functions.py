"""Every operation that an expression can hold, in each of three arithmetics.

Floats are for speed, and arrays for many parameter sets at once. The 80 digits of `mp` are for
values that floats cannot hold (1e-5000) or tell apart (1e9 + 1e-9). Where a result is undefined,
floats raise an error and the other two give NaN.
"""

import math
import operator
from collections.abc import Callable
from typing import Any, TypeAlias

import mpmath
import numpy as np

Real: TypeAlias = Any
Function: TypeAlias = Callable[..., Any]
Arithmetic: TypeAlias = dict[str, Function]

# Threads share this context, so nothing may change its precision, even for a while.
mp = mpmath.MPContext()
mp.dps = 80

_KEPT_BITS = 130  # a sum that cancels by more than half of the 266 bits is taken as zero
_MAX_BITS = 1000  # exp, sin or a power of a number above 2**1000 would take too long
_NEAR_ONE = 0.5  # a base this close to 1 is raised through its logarithm


def settled(total: Real, term: Real, bits: int = _KEPT_BITS) -> Real:
    """Give zero for a sum that is only the rounding error of one of its terms."""
    return mp.zero if total and mp.mag(total) < mp.mag(term) - bits else total


def _real(function: Function, max_bits: float = _MAX_BITS) -> Function:
    """Make a function give NaN where it has no finite real value."""

    def defined(*operands: Real) -> Real:
        if not (all(map(mp.isfinite, operands)) and mp.mag(operands[-1]) < max_bits):
            return mp.nan
        try:
            value = function(*operands)
        except ZeroDivisionError:
            return mp.nan
        return value if isinstance(value, mp.mpf) and mp.isfinite(value) else mp.nan

    return defined


def _expm1(x: Real) -> Real:
    return x if mp.mag(x) < -mp.prec else mp.exp(x, prec=2 * mp.prec) - 1


def _log1p(x: Real) -> Real:
    return x if mp.mag(x) < -mp.prec else mp.ln(mp.fadd(1, x, prec=2 * mp.prec))


def _powm1(expm1: Function, log1p: Function, power: Function) -> Function:
    """Make the function that gives ``base**k - 1``, where ``x`` is ``base - 1``."""
    return lambda base, x, k: expm1(k * log1p(x)) if abs(x) < _NEAR_ONE else power(base, k) - 1


def _array_powm1(base: Any, x: Any, k: Any) -> Any:
    near = np.abs(x) < _NEAR_ONE
    return np.where(near, np.expm1(k * np.log1p(near * x)), np.power(base, k) - 1)


def _quotient(a: Real, b: Real) -> Real:
    """Round down, but not from a whole number that rounding has missed, as in 0.3/0.1."""
    nearest = mp.nint(ratio := a / b)
    return mp.floor(ratio) if settled(ratio - nearest, ratio) else nearest


def _ifelse(condition: bool, yes: Real, no: Real) -> Real:
    return yes if condition else no


#: The functions of one argument, under the name that model files and sympy both give them.
ELEMENTARY: dict[str, tuple[Function, Function, Function]] = {
    "exp": (math.exp, np.exp, _real(mp.exp)),
    "log": (math.log, np.log, _real(mp.ln, math.inf)),
    "sqrt": (math.sqrt, np.sqrt, _real(mp.sqrt, math.inf)),
    "sin": (math.sin, np.sin, _real(mp.sin)),
    "cos": (math.cos, np.cos, _real(mp.cos)),
    "tan": (math.tan, np.tan, _real(mp.tan)),
    "cot": (lambda x: 1 / math.tan(x), lambda x: 1 / np.tan(x), _real(lambda x: 1 / mp.tan(x))),
    "asin": (math.asin, np.arcsin, _real(mp.asin)),
    "acos": (math.acos, np.arccos, _real(mp.acos)),
    "atan": (math.atan, np.arctan, _real(mp.atan)),
    "sinh": (math.sinh, np.sinh, _real(mp.sinh)),
    "cosh": (math.cosh, np.cosh, _real(mp.cosh)),
    "tanh": (math.tanh, np.tanh, _real(mp.tanh)),
}
_TABLE: dict[str, tuple[Function, Function, Function]] = ELEMENTARY | {
    "add": (operator.add, np.add, lambda a, b: settled(a + b, a)),
    "sub": (operator.sub, np.subtract, lambda a, b: settled(a - b, a)),
    "mul": (operator.mul, np.multiply, operator.mul),
    "div": (operator.truediv, np.divide, lambda a, b: a / b if b else mp.nan),
    "quotient": (lambda a, b: a / b // 1, lambda a, b: np.floor(np.divide(a, b)), _real(_quotient)),
    "pow": (math.pow, np.power, _real(operator.pow)),
    "min": (min, np.minimum, _real(min, math.inf)),
    "max": (max, np.maximum, _real(max, math.inf)),
    "abs": (abs, np.abs, abs),
    "expm1": (math.expm1, np.expm1, _real(_expm1)),
    "log1p": (math.log1p, np.log1p, _real(_log1p, math.inf)),
    "powm1": (
        _powm1(math.expm1, math.log1p, math.pow),
        _array_powm1,
        _real(_powm1(_expm1, _log1p, operator.pow)),
    ),
    # The derivatives of min and max. To many digits they have no value at the corner.
    "heaviside": (np.heaviside, np.heaviside, lambda x, _: (mp.sign(x) + 1) / 2 if x else mp.nan),
    "diracdelta": (lambda *_: 0.0, lambda *_: 0.0, lambda x, *_: mp.zero if x else mp.nan),
    "ifelse": (_ifelse, np.where, _ifelse),
    "greater": (operator.gt, np.greater, operator.gt),
    "at_least": (operator.ge, np.greater_equal, operator.ge),
    "equal": (operator.eq, np.equal, operator.eq),
    "both": (min, np.logical_and, min),
    "either": (max, np.logical_or, max),
}
FLOAT, ARRAY, PRECISE = ({name: row[k] for name, row in _TABLE.items()} for k in range(3))
