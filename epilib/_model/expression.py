"""Build sympy expressions from trees, within the limits, and exact numbers from values."""

import functools
import math
import numbers
import re
from collections.abc import Callable, Collection, Mapping
from decimal import Decimal
from fractions import Fraction
from typing import NamedTuple

import sympy as sp

from epilib._model import limits
from epilib._model.compiler import TIME, Evaluator
from epilib._model.conditions import as_condition, as_number, compare
from epilib._model.errors import ModelError
from epilib._model.functions import ELEMENTARY
from epilib._model.names import nearest
from epilib._model.syntax import Node, read, without_comma
from epilib._model.text import excerpt, plain

PI = ("pi", "\u03c0")


def _step(x: sp.Expr) -> sp.Expr:
    return as_number(compare(">=", x, sp.S.Zero))


def _floor(x: sp.Expr) -> sp.Expr:
    if x.is_number:
        _check_floor(Evaluator()(x))
    return sp.floor(x)


def _check_floor(value: float) -> None:
    if abs(value) > limits.FLOOR:  # its last digits, which `mod` needs, would not be known
        raise ModelError(f"floor, ceil or mod takes a constant past the limit of {limits.FLOOR:g}")


#: Each function of a model file: how many arguments it takes, and what it is in sympy.
FUNCTIONS: dict[str, tuple[Collection[int], Callable[..., sp.Expr]]] = {
    **{name: ([1], getattr(sp, name)) for name in ELEMENTARY},
    "ln": ([1], sp.log),
    "log10": ([1], lambda x: sp.log(x, 10)),
    "min": (range(2, 11), sp.Min),
    "max": (range(2, 11), sp.Max),
    "abs": ([1], lambda x: sp.Max(x, -x)),
    "floor": ([1], _floor),
    "ceil": ([1], lambda x: -_floor(-x)),
    "mod": ([2], lambda a, b: a - b * _floor(a / b) if b != 0 else sp.nan),
    "sign": ([1], lambda x: _step(x) - _step(-x)),
    "step": ([1], _step),
    "Heaviside": ([1], _step),
    "ifelse": ([3], lambda test, yes, no: sp.Piecewise((yes, as_condition(test)), (no, True))),
    "not": ([1], lambda test: as_number(~as_condition(test))),
}
#: These are functions even in a model that gives their name a value. The others are not.
ALWAYS_FUNCTIONS = ("exp", "log", "ln", "sqrt", "sin", "cos", "min", "max")
_WRITTEN_TWICE = ("abs", "mod", "sign")  # in sympy, each holds its argument twice
_OPERATORS: dict[str, Callable[..., sp.Expr]] = {
    "sum": sp.Add,
    "product": sp.Mul,
    "power": sp.Pow,
    "negative": lambda x: -x,
    "reciprocal": lambda x: 1 / x,
    "and": lambda *tests: as_number(sp.And(*map(as_condition, tests))),
    "or": lambda *tests: as_number(sp.Or(*map(as_condition, tests))),
    "not": FUNCTIONS["not"][1],
}


class Built(NamedTuple):
    """An expression with bounds on what it would cost to write out."""

    expr: sp.Expr
    operations: int = 1
    degree: float = 1
    depth: int = 1
    doublings: int = 0


class Scope(NamedTuple):
    """The user's `own` names, the `named` quantities, and the `varying` names that take a lag.

    A lagged named quantity also lags the parameters in `changing`.
    """

    own: frozenset[str]
    named: Mapping[str, Built]
    varying: Collection[str] = ()
    changing: Collection[str] = ()


def parse(text: str) -> sp.Expr:
    """Read an expression in which every name is a plain symbol."""
    tree = read(text)
    return build(tree, Scope(frozenset(tree.names()), {})).expr


def build(node: Node, scope: Scope) -> Built:
    """Build a tree, putting in the named quantities. They and the states may have a lag."""
    if isinstance(node.value, Fraction):
        return Built(sp.Rational(node.value), degree=0)
    name = str(node.value)
    if node.kind == "name":
        is_pi = name in PI and name not in scope.own
        return scope.named.get(name) or Built(sp.pi if is_pi else sp.Symbol(name))
    parts = [build(child, scope) for child in node.children]
    arguments = [part.expr for part in parts]
    if node.kind == "call" and (earlier := _lagged(name, arguments, scope)):
        return earlier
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
    doublings = max(part.doublings for part in parts) + (name in _WRITTEN_TWICE)
    if doublings > limits.DOUBLINGS:
        raise ModelError(f"abs, mod and sign are nested past the limit of {limits.DOUBLINGS}")
    if node.kind == "comparison":
        expr = as_number(compare(name, *arguments))
    elif node.kind == "call":
        expr = _call(node, arguments, scope)
    else:
        expr = _OPERATORS[node.kind](*arguments)
    if expr.is_number:
        _check_number(expr)
    return Built(expr, operations, degree, depth, doublings)


def _exponent(base: sp.Expr, exponent: sp.Expr) -> float:
    size = abs(float(exponent))
    limit = limits.MAGNITUDE if base == 10 else limits.EXPONENT
    if size > limit:
        raise ModelError(f"the exponent {size:g} is past the limit of {limit}")
    return size


def _lagged(name: str, arguments: list[sp.Expr], scope: Scope) -> Built | None:
    """Give a state or a named quantity at the time ``t`` or ``t - h``, if that is what is meant."""
    time = arguments[0]
    if len(arguments) > 1 or (TIME - time).has(TIME):
        return None
    if time == TIME and (name in scope.named or name in scope.varying):
        return scope.named.get(name) or Built(sp.Symbol(name))
    if name in scope.varying:
        return Built(sp.Function(name)(time))
    if name not in scope.named or name in ALWAYS_FUNCTIONS:
        return None
    now = scope.named[name]
    then = {sp.Symbol(x): sp.Function(x)(time) for x in (*scope.varying, *scope.changing)}
    then[TIME] = time
    return now._replace(expr=now.expr.xreplace(then)) if now.expr.has(*then) else None


def _call(node: Node, arguments: list[sp.Expr], scope: Scope) -> sp.Expr:
    name = str(node.value)
    if name in scope.own and name not in ALWAYS_FUNCTIONS:
        varies = name in scope.varying or name in scope.named
        raise ModelError(
            f"{excerpt(name)} is one of the model's own names, and not a function; "
            f"if this is a product, write {excerpt(f'{name}*(...)')}"
            + (f"; what changes in time takes a constant lag, as `{name}(t - h)`" if varies else "")
            + (f"; for its value, write {excerpt(name)} alone" if arguments == [TIME] else "")
        )
    if name not in FUNCTIONS:
        near = nearest(name, FUNCTIONS)
        hint = f"did you mean `{near}`?" if near else f"the functions are {', '.join(FUNCTIONS)}"
        raise ModelError(f"{excerpt(name)} is neither a function nor a name in the model; {hint}")
    counts, function = FUNCTIONS[name]
    if len(arguments) not in counts:
        takes = " to ".join(map(str, sorted({min(counts), max(counts)})))
        fault = f"`{name}` takes {takes} argument{'s' * (takes != '1')}, not {len(arguments)}"
        if node.comma.count(",") == 1 and len(arguments) > max(counts):
            fault += f"; if `{node.comma}` is one number, {without_comma(node.comma)}"
        raise ModelError(fault + ("; for the base b, write log(x)/log(b)" if name == "log" else ""))
    if name == "exp" and arguments[0].is_number and abs(float(arguments[0])) > limits.EXP:
        raise ModelError(f"the argument of exp is past the limit of {limits.EXP}")
    return function(*arguments)


def _check_number(expr: sp.Expr) -> None:
    if expr.has(sp.zoo, sp.nan, sp.oo, -sp.oo):
        raise ModelError(
            "the expression divides by zero, or takes a function at its pole, as log(0)"
        )
    if any(max(abs(r.p), r.q).bit_length() > limits.BITS for r in expr.atoms(sp.Rational)):
        raise ModelError(f"worked out exactly, a number is past the limit of {limits.BITS} bits")
    value = Evaluator()(expr)
    if math.isnan(value):
        raise ModelError(
            "a number in the expression has no finite real value, as sqrt(-1) has none"
        )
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


def check_pasted(text: str) -> None:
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
            f"{excerpt(text)} is not one number; if the rest is a unit or a remark, write "
            f"{excerpt(found[1])} alone and put the rest after a #"
        )


def exact(value: object, own: Collection[str] = ()) -> sp.Expr:
    """Turn a value into an exact number. It may hold `pi`, unless that is among the `own` names."""
    if isinstance(value, sp.Expr) and value.is_number and not value.has(sp.Float):
        _check_number(value)
        return value
    text = as_text(value)
    if isinstance(value, str):
        check_pasted(plain(text).strip())
    tree = read(text)
    if all(name in PI and name not in own for name in tree.names()):
        return build(tree, Scope(frozenset(), {})).expr
    if tree.names()[0].lower() in ("nan", "inf", "infinity", "true", "false"):
        raise ModelError(f"{excerpt(value)} is not a finite number; write one, as 0.5 or 1/365")
    raise ModelError(
        f"{excerpt(value)} is not a number; write one, as 0.5 or 1/365, or define the "
        "quantity among the equations if it depends on others"
    )


def value_check(values: Mapping[sp.Symbol, sp.Expr]) -> Callable[[sp.Basic], float | None]:
    """Make a function that refuses an expression if these values leave a part undefined or huge.

    It gives the expression's value, or None if that depends on more than the parameters.
    """
    value = Evaluator(values)

    @functools.cache
    def is_constant(expr: sp.Basic, needed: bool) -> bool:
        if expr.is_Symbol:
            return expr in values
        parts = [is_constant(part, needed and not expr.is_Piecewise) for part in expr.args]
        if expr.is_Pow and parts[1]:
            _exponent(expr.base, value(expr.exp))
        if isinstance(expr, sp.floor) and parts[0]:
            _check_floor(value(expr))
        if needed and all(parts) and not math.isfinite(value(expr)):
            raise ModelError(f"{excerpt(expr)} is undefined or too large at the parameter values")
        return all(parts)

    return lambda expr: float(value(expr)) if is_constant(expr, True) else None
