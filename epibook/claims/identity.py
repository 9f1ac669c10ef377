"""Decide whether two formulas are the same function of their (positive) symbols.

One exact value at which they differ proves that they are not. Otherwise their difference is put
over a common denominator and its numerator is multiplied out in a polynomial ring, which proves
that they are. No greatest common divisor is taken, so this stays fast.
"""

from __future__ import annotations

import random
from collections.abc import Iterator
from typing import Any, Literal

import sympy
from sympy.core.function import AppliedUndef

from epilib._model.errors import ModelError

Outcome = Literal["different", "identical", "numerical"]

#: How many points, and to how many digits, formulas must agree if no proof is found.
POINTS, DIGITS = 24, 30


def _positive(*formulas: Any) -> list[Any]:
    """Make floats exact, and make symbols and unknown functions positive symbols, by name."""
    unknown = (sympy.Derivative, sympy.Integral, AppliedUndef, sympy.Symbol)
    return [
        formula.xreplace(
            {x: sympy.Symbol(str(x), positive=True) for x in formula.atoms(*unknown)}
            | {x: sympy.Rational(str(x)) for x in formula.atoms(sympy.Float)}
        )
        for formula in formulas
    ]


def _points(symbols: set[Any], count: int) -> Iterator[dict[Any, Any]]:
    draw = random.Random(0)
    for _ in range(count):
        yield {
            symbol: sympy.Rational(draw.randint(100, 9999), draw.choice([1009, 10007, 100003]))
            for symbol in sorted(symbols, key=str)
        }


def _differ(a: Any, b: Any, point: dict[Any, Any]) -> bool | None:
    """Compare at one point. Return None if either formula is undefined there."""
    x, y = a.xreplace(point), b.xreplace(point)
    if x.is_Rational and y.is_Rational:
        return x != y
    x, y = sympy.N(x, 2 * DIGITS), sympy.N(y, 2 * DIGITS)
    if not (x.is_finite and y.is_finite):
        return None
    size = abs(x) + abs(y) if a != 0 and b != 0 else 1
    return bool(abs(x - y) > size * sympy.Float(10) ** -DIGITS)


def _leaves(expr: Any) -> set[Any]:
    """Return the parts of `expr` that are not sums, products, whole powers or rationals."""
    if expr.is_Add or expr.is_Mul:
        return set().union(*map(_leaves, expr.args))
    if expr.is_Pow and expr.exp.is_Integer:
        return _leaves(expr.base)
    return set() if expr.is_Rational else {expr}


def _cancels(difference: Any) -> bool:
    """Say whether `difference` is zero when each root and exponential is a new unknown."""
    unknowns: dict[Any, Any] = {}

    def unknown(key: Any) -> Any:
        return unknowns.setdefault(key, sympy.Dummy())

    def rewrite(leaf: Any) -> Any:
        if leaf.func is sympy.exp:
            terms = (t.as_coeff_Mul() for t in sympy.Add.make_args(sympy.expand(leaf.exp)))
            return sympy.Mul(*(unknown(sympy.exp(rest / c.q)) ** c.p for c, rest in terms))
        if leaf.is_Pow and leaf.exp.is_Rational:
            return unknown((sympy.cancel(leaf.base), leaf.exp.q)) ** leaf.exp.p
        return unknown(leaf)

    rational = difference.xreplace({x: rewrite(x) for x in _leaves(difference) if not x.is_Symbol})
    numerator = sympy.fraction(sympy.together(rational))[0]
    if not numerator.free_symbols:
        return numerator == 0
    ring = sympy.ring(sorted(numerator.free_symbols, key=str), sympy.QQ)[0]
    polynomial = ring(numerator)
    for key, root in unknowns.items():
        if polynomial and isinstance(key, tuple) and root in ring.symbols:
            base, order = key  # root**order is base: each remaining power of it must cancel alone
            parts = [sympy.S.Zero] * order
            for power in range(polynomial.degree(ring(root)) + 1):
                coefficient = polynomial.coeff_wrt(ring(root), power).as_expr()
                parts[power % order] += coefficient * base ** (power // order)
            back = {
                v: k[0] ** sympy.Rational(1, k[1]) if isinstance(k, tuple) else k
                for k, v in unknowns.items()
            }
            return all(_cancels(part.xreplace(back)) for part in parts)
    return not polynomial


def compare(a: Any, b: Any) -> Outcome:
    """Return "identical" or "different", both proved, or "numerical" for unproved agreement."""
    a, b = _positive(a, b)
    if a == b:
        return "identical"
    symbols = a.free_symbols | b.free_symbols
    if any(_differ(a, b, point) for point in _points(symbols, 1)):
        return "different"
    if _cancels(a - b):
        return "identical"
    if all(leaf.is_Symbol for leaf in _leaves(a - b)):
        return "different"
    results = [_differ(a, b, point) for point in _points(symbols, POINTS)]
    if any(results):
        return "different"
    if None in results:
        raise ModelError(f"cannot decide whether {a} and {b} are equal: one has no finite value")
    return "numerical"
