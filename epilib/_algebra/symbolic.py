"""Small pieces of symbolic algebra that stay quick where `sympy.simplify` does not."""

import math
from collections.abc import Collection, Mapping

import sympy as sp

from epilib._algebra.budget import within
from epilib._algebra.precise import Evaluator, rational
from epilib._model.positivity import evident_sign


def sign(expr: sp.Expr) -> int | None:
    """Prove the sign that an expression has for all positive values of its symbols.

    The proof is that, over a common denominator, the terms of each factor share one sign.

    Parameters
    ----------
    expr : sympy.Expr
        The expression. To use a bound such as ``x < 1``, first put ``1/(1 + y)`` for ``x``.

    Returns
    -------
    int or None
        1, -1 or 0, or None when this test does not decide.

    Examples
    --------
    >>> a, b = sp.symbols("a b")
    >>> sign(1 - a / (a + b)), sign(a - b)
    (1, None)
    """
    expr = sp.sympify(expr, strict=True)
    if (found := evident_sign(expr)) is not None:
        return found

    def expanded() -> int | None:
        top, bottom = sp.fraction(sp.together(expr))
        factors = [factor.as_base_exp() for factor in sp.Mul.make_args(top / bottom)]
        return evident_sign(sp.Mul(*(sp.expand(base) ** power for base, power in factors)))

    found = within(5, expanded)
    return within(5, lambda: evident_sign(sp.factor(expr))) if found is None else found


def with_values(expr: sp.Expr, values: Mapping[sp.Symbol, sp.Expr]) -> sp.Expr:
    """Put in values, and round irrational constants such as exp(-1/5) to 50-digit fractions."""
    expr = expr.xreplace(values)
    odd = [atom for atom in expr.atoms(sp.Function, sp.Pow, sp.NumberSymbol) if atom.is_number]
    return expr.xreplace({atom: rational(Evaluator()(atom)) for atom in odd}) if odd else expr


def size(expr: sp.Expr, known: dict[sp.Expr, int] | None = None) -> int:
    """Count the symbols and numbers that an expression has when it is written out."""
    known = {} if known is None else known
    if expr not in known:
        known[expr] = sum(size(argument, known) for argument in expr.args) or 1
    return known[expr]


def factored(expr: sp.Expr, seconds: float = 0.5) -> sp.Expr:
    """Factor an expression if that is quick and makes it no harder to read."""
    if expr.is_Atom or size(expr) > 600:
        return expr
    result = within(seconds, lambda: sp.factor(expr))
    return expr if result is None or size(result) > 1.2 * size(expr) else result


def opened(expr: sp.Expr) -> sp.Expr:
    """Multiply out, unless that would make too many terms."""

    def count(part: sp.Expr) -> float:
        if part.is_Pow and part.exp.is_Rational:
            return min(count(part.base), 1e3) ** min(abs(float(part.exp)), 100)
        counts = list(map(count, part.args))
        return sum(counts) if part.is_Add else math.prod(counts, start=1.0)

    return sp.expand(expr) if count(expr) <= 500 else expr


def natural_signs(expr: sp.Expr, value: Evaluator) -> sp.Expr:
    """Turn factors such as ``-(sigma - 1)`` round, so that each is positive at the values."""
    if expr.is_Atom:
        return expr
    parts = [natural_signs(argument, value) for argument in expr.args]
    if not expr.is_Mul:
        return expr.func(*parts)
    factors, flips = [], 0
    for part in parts:
        base, power = part.as_base_exp()
        if base.is_Add and power.is_Integer and value(base) < 0:
            part, flips = (-base) ** power, flips + power
        factors.append(part)
    return sp.Mul((-1) ** (flips % 2), *factors)


def zeros(symbols: Collection[sp.Symbol]) -> dict[sp.Symbol, sp.Expr]:
    """Map each symbol to zero."""
    return dict.fromkeys(symbols, sp.S.Zero)


def first_order(expr: sp.Expr, small: Collection[sp.Symbol], value: Evaluator) -> sp.Expr:
    """Drop powers that do not touch the slope where `small` are zero, as in ``I/(1 + I^n)``.

    Differentiating them would give zero times infinity there.
    """
    empty = zeros(small)
    powers = {
        power: sp.S.Zero
        for power in expr.atoms(sp.Pow)
        if not power.exp.is_Integer and power.base.xreplace(empty) == 0 and value(power.exp) > 0
    }

    def drop(part: sp.Expr) -> sp.Expr:
        if not (part.has(*powers) and (part.is_Add or part.is_Mul)):
            return part
        if part.is_Mul and any(not f.has(*powers) and f.xreplace(empty) == 0 for f in part.args):
            return part.xreplace(powers)
        return part.func(*map(drop, part.args))

    return drop(expr) if powers else expr


def without_zero_powers(expr: sp.Expr, values: Mapping[sp.Symbol, sp.Expr]) -> sp.Expr:
    """Put in the value of an exponent where ``I^n`` has become ``0^n``."""
    held = {s for power in expr.atoms(sp.Pow) if power.base == 0 for s in power.exp.free_symbols}
    return expr.xreplace({symbol: values[symbol] for symbol in held if symbol in values})
