"""Build sympy expressions from trees, within the limits, and exact numbers from values."""

import math
import numbers
import re
from collections.abc import Callable, Collection, Mapping
from decimal import Decimal
from fractions import Fraction
from typing import NamedTuple

import sympy as sp

from epilib._model import limits
from epilib._model.compiler import TIME as TIME
from epilib._model.errors import ModelError
from epilib._model.syntax import Node, read
from epilib._model.text import excerpt, plain

FUNCTIONS: dict[str, Callable[..., sp.Expr]] = {
    "exp": sp.exp,
    "log": sp.log,
    "ln": sp.log,
    "sqrt": sp.sqrt,
    "sin": sp.sin,
    "cos": sp.cos,
    "min": sp.Min,
    "max": sp.Max,
}
_BITS = 20_000


class Built(NamedTuple):
    """An expression with bounds on what it would cost to write out."""

    expr: sp.Expr
    operations: int = 1
    degree: float = 1
    depth: int = 1


def parse(text: str) -> sp.Expr:
    """Read an expression in which every name is a plain symbol."""
    return build(read(text), {}).expr


def build(node: Node, named: Mapping[str, Built], states: Collection[str] = ()) -> Built:
    """Build a tree, putting in the named quantities. States may be called with a lag."""
    if isinstance(node.value, Fraction):
        return Built(sp.Rational(node.value), degree=0)
    name = str(node.value)
    if node.kind == "name":
        return named[name] if name in named else Built(sp.Symbol(name))
    parts = [build(child, named, states) for child in node.children]
    arguments = [part.expr for part in parts]
    if node.kind == "call" and name in named and arguments == [TIME]:
        return named[name]
    operations = 1 + sum(part.operations for part in parts)
    depth = 1 + max(part.depth for part in parts)
    degree = (sum if node.kind == "product" else max)(part.degree for part in parts)
    if node.kind == "power" and arguments[1].is_number:
        degree *= _exponent(*arguments)
    if operations > limits.OPERATIONS or degree > limits.DEGREE or depth > 3 * limits.NESTING:
        raise ModelError(
            "with its named quantities written out, the expression is past the limits of "
            f"{limits.OPERATIONS} operations, degree {limits.DEGREE} or {3 * limits.NESTING} "
            "levels; write it more simply"
        )
    expr = _call(name, arguments, states) if node.kind == "call" else _apply(node.kind, arguments)
    if expr.is_number:
        _check_number(expr)
    return Built(expr, operations, degree, depth)


def _exponent(base: sp.Expr, exponent: sp.Expr) -> float:
    size = abs(float(exponent))
    limit = limits.MAGNITUDE if base == 10 else limits.EXPONENT
    if size > limit:
        raise ModelError(f"the exponent {size:g} is past the limit of {limit}; use a smaller one")
    return size


def _apply(kind: str, arguments: list[sp.Expr]) -> sp.Expr:
    if kind == "sum":
        return sp.Add(*arguments)
    if kind == "product":
        return sp.Mul(*arguments)
    if kind == "negative":
        return -arguments[0]
    return sp.Pow(arguments[0], -1 if kind == "reciprocal" else arguments[1])


def _call(name: str, arguments: list[sp.Expr], states: Collection[str]) -> sp.Expr:
    if name in states and len(arguments) == 1 and arguments[0].has(TIME):
        if arguments[0] == TIME:
            return sp.Symbol(name)
        if not (TIME - arguments[0]).has(TIME):
            return sp.Function(name)(arguments[0])
    if name not in FUNCTIONS:
        if name.lower() in FUNCTIONS:
            raise ModelError(f"{excerpt(name)} is not a function; write `{name.lower()}`")
        if name in ("abs", "tan", "tanh", "sinh", "cosh", "log10", "pow", "sum"):
            raise ModelError(
                f"there is no function `{name}`; write it with ^ and {', '.join(FUNCTIONS)}"
            )
        raise ModelError(
            f"{excerpt(name)} is not a function (those are {', '.join(FUNCTIONS)}); "
            f"for a product write {excerpt(f'{name}*(...)')}"
        )
    if name in ("min", "max"):
        if not 2 <= len(arguments) <= 10:
            raise ModelError(f"`{name}` takes from two to ten arguments, with commas between")
    elif len(arguments) != 1:
        raise ModelError(f"`{name}` takes one argument; remove the others")
    if name == "exp" and arguments[0].is_number and abs(float(arguments[0])) > 700:
        raise ModelError("the argument of exp is past the limit of 700; change the units")
    return FUNCTIONS[name](*arguments)


def _check_number(expr: sp.Expr) -> None:
    if expr.has(sp.zoo, sp.nan, sp.oo, -sp.oo):
        raise ModelError("the expression divides by zero or takes log(0); mend the number")
    if any(max(abs(r.p), r.q).bit_length() > _BITS for r in expr.atoms(sp.Rational)):
        raise ModelError("a number has too many digits; round it")
    value = expr if expr.is_Rational else expr.evalf()
    if not value.is_real:
        raise ModelError("a number in the expression is not real; check roots and logarithms")
    if not math.isfinite(float(value)) or (value != 0 and float(value) == 0):
        raise ModelError(
            f"a number is outside 1e-{limits.MAGNITUDE} to 1e{limits.MAGNITUDE}; change the units"
        )


def as_text(value: object) -> str:
    """Write a value given in Python as the text that means the same, so 0.1 is 1/10."""
    if isinstance(value, bool) or not isinstance(value, str | numbers.Real | Decimal | sp.Expr):
        raise ModelError(f"{excerpt(value)} is not a number; write one, as 0.5 or 1/365")
    if isinstance(value, int) and value.bit_length() > 3.4 * limits.MAGNITUDE:
        raise ModelError(f"a number is past the limit of 1e{limits.MAGNITUDE}; change the units")
    return str(value)


def _check_pasted(text: str) -> None:
    """Refuse what a table of parameters turns into when pasted, much of it valid arithmetic."""
    if found := re.fullmatch(r"(?:([\d.]+) *\* *)?10 ?(- ?\d\d?|(?<=[* ]10)[2-9])", text):
        meant = f"{found[1] or 1}e{found[2].replace(' ', '')}"
        raise ModelError(
            f"{excerpt(text)} looks like a power of ten that lost its superscript; write "
            f"`{meant}`, or else the result of the arithmetic"
        )
    found = re.fullmatch(r"(\d*\.?\d{1,20}) *- *(\d*\.?\d{1,20})", text[:100])
    if found and float(found[1]) < float(found[2]):
        raise ModelError(f"{excerpt(text)} looks like a range; give one number")
    if found := re.fullmatch(r"(\d[\d./]*(?:[eE]-?\d+)?)(?: +[^\W\d].*|[,;](?!\d).*)", text):
        raise ModelError(
            f"{excerpt(text)} is not one number; write {excerpt(found[1])} alone on its line, "
            "with any unit or remark after a #"
        )


def exact(value: object) -> sp.Expr:
    """Turn a value into an exact number."""
    if isinstance(value, sp.Expr) and value.is_number and not value.has(sp.Float):
        _check_number(value)
        return value
    text = as_text(value)
    if isinstance(value, str):
        _check_pasted(plain(text).strip())
    tree = read(text)
    if not tree.names():
        return build(tree, {}).expr
    if tree.names()[0].lower() in ("nan", "inf", "infinity", "true", "false"):
        raise ModelError(f"{excerpt(value)} is not a finite number; write one, as 0.5 or 1/365")
    raise ModelError(
        f"{excerpt(value)} is not a number; write one, as 0.5 or 1/365, or define the "
        "quantity among the equations if it depends on others"
    )


def check_values(expr: sp.Expr, known: dict[sp.Expr, float | None]) -> float | None:
    """Refuse values that make a part of an expression undefined or huge.

    `known` starts as the parameter values, and remembers the parts already seen. The result is
    the value of the expression, or None where it depends on the state.
    """
    if expr in known:
        return known[expr]
    if expr.is_Atom:
        return float(expr) if expr.is_number else None
    parts = [check_values(argument, known) for argument in expr.args]
    if expr.is_Pow and parts[1] is not None:
        _exponent(expr.base, parts[1])
    value = None
    if None not in parts:
        number = expr.func(*map(sp.Float, parts)).evalf()
        value = float(number) if number.is_real else math.nan
        if not math.isfinite(value):
            raise ModelError(
                f"{excerpt(expr)} is undefined or too large at the parameter values; change them"
            )
    known[expr] = value
    return value
