"""Compare a student's answer with the right one, without showing the right one."""

from __future__ import annotations

import hashlib
import math
import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import sympy
from sympy.core.function import AppliedUndef

from epilib._model.errors import ModelError
from epilib._model.expression import parse

# Fingerprints stand in notebooks that have been handed out, so none of these may ever change.
_POINTS = 12
_WORKING_DIGITS = 60
_ZERO = 1e-40
_WIDTH = 6
_FINGERPRINT = re.compile(r"(\d+(?:x\d+)?):([0-9a-f]+)")


class WrongAnswerError(AssertionError):
    """An answer that is not right; the message is meant for the student."""

    def _render_traceback_(self) -> list[str]:
        """Have Jupyter show the message alone, since the fault is not in this file."""
        return [str(self)]


def fingerprint(formula: Any) -> str:
    """Return a short text that identifies a formula but does not reveal it.

    Each entry is evaluated at twelve fixed points between 0.1 and 10 and the values are hashed,
    so forms that are equal for all positive values of their symbols share a fingerprint.
    Symbols are matched by name. The result is the same in every release.

    Parameters
    ----------
    formula : sympy expression, str, list or matrix
        A list, a row and a column with the same entries count as the same.

    Returns
    -------
    str
        The shape, a colon, and six hexadecimal digits for each entry.

    Raises
    ------
    ModelError
        If `formula` is not a formula.
    """
    shape, entries = _entries(formula)
    return shape + ":" + "".join(_digest(place, entry) for place, entry in enumerate(entries))


def check_formula(
    answer: Any, expected: Any, *, hint: str = "", slips: Mapping[str, str] | None = None
) -> None:
    """Accept a symbolic answer in any equivalent form, or raise with a hint.

    Parameters
    ----------
    answer : sympy expression, str, list or matrix
        The student's answer.
    expected : str or formula
        The `fingerprint` of the right answer or, in a hidden test, the right answer itself.
    hint : str, optional
        Shown when the answer is wrong.
    slips : mapping, optional
        Fingerprints of common wrong answers, each with a hint to show in place of `hint`.

    Raises
    ------
    AssertionError
        If the answer is wrong. The message says which entries are, and never what they should be.
    """
    if not (isinstance(expected, str) and _FINGERPRINT.fullmatch(expected)):
        expected = fingerprint(expected)
    try:
        given = fingerprint(answer)
    except ModelError as error:
        raise WrongAnswerError(f"Not right: {error}") from None
    if given == expected:
        print("Right.")
        return
    message = f"Not right{_difference(given, expected)}. {(slips or {}).get(given, hint)}"
    if not any(entry.free_symbols for entry in _entries(answer)[1]):
        message += " Your answer contains numbers only: keep the parameters as symbols."
    raise WrongAnswerError(message.strip())


def check_number(answer: Any, expected: Any = None, *, hint: str = "", rtol: float = 1e-3) -> None:
    """Accept a numerical answer within a relative tolerance, or raise with a hint.

    Parameters
    ----------
    answer : number or sequence of numbers
        The student's answer.
    expected : number or sequence of numbers, optional
        The right answer; give it in hidden tests only. Without it, the check is only that
        `answer` consists of finite real numbers.
    hint : str, optional
        Shown when the answer is wrong.
    rtol : float, default 0.001
        The error allowed, relative to the right answer. Four significant digits always meet
        the default.

    Raises
    ------
    AssertionError
        If the answer is wrong. The message holds neither the right answer nor the distance to it.
    """
    try:
        given = _numbers(answer)
    except ModelError as error:
        raise WrongAnswerError(f"Not right: {error}") from None
    if expected is None:
        print("The answer has the form asked for. Its value is marked after you hand in.")
        return
    right = _numbers(expected)
    if len(given) != len(right):
        shapes = f"{_shape(str(len(right)))} is wanted, and you gave {_shape(str(len(given)))}"
        raise WrongAnswerError(f"Not right: {shapes}.")
    wrong = [abs(mine - true) > rtol * abs(true) for mine, true in zip(given, right, strict=True)]
    if any(wrong):
        raise WrongAnswerError(f"Not right{_places(wrong, str(len(right)))}. {hint}".strip())
    print("Right.")


def _numbers(answer: Any) -> list[float]:
    """Flatten an answer to finite real numbers."""
    numbers = []
    for entry in np.array(answer, dtype=object).ravel():
        if symbols := getattr(entry, "free_symbols", None):
            names = ", ".join(sorted(map(str, symbols)))
            raise ModelError(f"a number is wanted, and the answer still contains {names}.")
        try:
            number = complex(entry)
        except (TypeError, ValueError, OverflowError):
            raise ModelError(f"a number is wanted, not {entry!r:.60}.") from None
        if not math.isfinite(abs(number)) or abs(number.imag) > 1e-9 * abs(number.real):
            raise ModelError(f"a finite real number is wanted, not {entry!r:.60}.")
        numbers.append(number.real)
    return numbers


def _entries(formula: Any) -> tuple[str, list[sympy.Expr]]:
    """Return the shape, as "n" or "rowsxcolumns", and the entries row by row."""
    if isinstance(formula, sympy.MatrixExpr):
        formula = formula.as_explicit()
    array = np.array(formula, dtype=object).squeeze()
    if array.ndim > 2 or array.size == 0:
        raise ModelError("an expression, a list of expressions or a matrix is wanted.")
    return "x".join(map(str, array.shape or (1,))), [_expression(x) for x in array.ravel()]


def _expression(entry: Any) -> sympy.Expr:
    """Return one entry as an expression with exact coefficients."""
    try:
        expression = parse(entry) if isinstance(entry, str) else sympy.sympify(entry, strict=True)
    except sympy.SympifyError:
        expression = None
    if not isinstance(expression, sympy.Expr) or expression.atoms(AppliedUndef):
        raise ModelError(f"an expression in the given symbols is wanted, not {entry!r:.60}.")
    exact = {x: sympy.nsimplify(x, rational=True) for x in expression.atoms(sympy.Float)}
    return expression.xreplace(exact).doit()


def _coordinate(name: str, point: int) -> sympy.Float:
    """Return the value of the symbol `name` at one of the fixed points."""
    digest = hashlib.sha256(f"{name} {point}".encode()).digest()
    numerator = 1000 + int.from_bytes(digest[:4], "big") % 9000
    # Prime denominators keep the values of a formula away from ties in the rounding.
    return sympy.Float(numerator, _WORKING_DIGITS) / (1009 if digest[4] % 2 else 10007)


def _digest(place: int, entry: sympy.Expr) -> str:
    """Hash the values of one entry; `place` keeps equal entries from looking equal."""
    values = [str(place)]
    for point in range(_POINTS):
        at = {symbol: _coordinate(symbol.name, point) for symbol in entry.free_symbols}
        try:
            value = complex(entry.xreplace(at).evalf(_WORKING_DIGITS))
        except (TypeError, ValueError, ArithmeticError):
            value = complex(math.nan)
        values += ["0" if abs(x) < _ZERO else f"{x:.8e}" for x in (value.real, value.imag)]
    return hashlib.sha256(" ".join(values).encode()).hexdigest()[:_WIDTH]


def _difference(given: str, expected: str) -> str:
    """Say where two fingerprints differ."""
    (shape, mine), (wanted, true) = given.split(":"), expected.split(":")
    if shape != wanted:
        return f": {_shape(wanted)} is wanted, and you gave {_shape(shape)}"
    starts = range(0, len(true), _WIDTH)
    return _places([mine[i : i + _WIDTH] != true[i : i + _WIDTH] for i in starts], shape)


def _shape(shape: str) -> str:
    if "x" in shape:
        return f"a {shape.replace('x', ' by ')} matrix"
    return "a single value" if shape == "1" else f"a list of {shape}"


def _places(wrong: list[bool], shape: str) -> str:
    """Name the wrong entries, counting from 1."""
    if len(wrong) == 1:
        return ""
    places = [place for place, is_wrong in enumerate(wrong) if is_wrong]
    if "x" not in shape:
        return " in entry " + ", ".join(str(place + 1) for place in places)
    columns = int(shape.split("x")[1])
    return " in entry " + ", ".join(f"({p // columns + 1}, {p % columns + 1})" for p in places)
