"""Small pieces of symbolic algebra that stay quick where `sympy.simplify` does not."""

from collections.abc import Collection, Mapping

import sympy as sp

from epilib._algebra.precise import Evaluator, rational
from epilib._algebra.ring import by_power, ring_for
from epilib._algebra.work import TooLargeError, Work

#: An expression for each of some symbols: their rates, their values, or what to put for them.
BySymbol = Mapping[sp.Symbol, sp.Expr]

_LONGEST_FACTORED = 600  # symbols and numbers; no one would read the factors of more
_FACTORED_WORTH = 1.2  # factors say more, and may be so much longer


def with_values(expr: sp.Expr, values: BySymbol) -> sp.Expr:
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


def factorisation(expr: sp.Expr, work: Work | None = None, split: bool = True) -> sp.Expr:
    """Factor as `sympy.factor` does, unless that is too large. Roots and functions stay whole.

    Without `split`, each factor is only multiplied out over a common denominator.
    """
    ring = ring_for([expr], work)
    parts = []
    try:
        for factor in sp.Mul.make_args(expr):
            base, power = factor.args if factor.is_Pow and factor.exp.is_Integer else (factor, 1)
            for poly, exponent in zip(ring.fraction(base), (power, -power), strict=True):
                constant, factors = ring.factors(poly) if split else (1, [poly])
                parts += [f**exponent for f in (sp.Integer(constant), *map(ring.expr, factors))]
    except (TooLargeError, ZeroDivisionError):
        return expr
    number = sp.Mul(*(part for part in parts if part.is_Rational))
    rest = sp.Mul(*(part for part in parts if not part.is_Rational))
    # sympy would multiply the number into a lone sum.
    is_kept = rest.is_Add and abs(number) not in (0, 1)
    return sp.Mul(number, rest, evaluate=False) if is_kept else number * rest


def factored(expr: sp.Expr, work: Work | None = None) -> sp.Expr:
    """Factor an expression if that makes it no harder to read."""
    if expr.is_Atom or size(expr) > _LONGEST_FACTORED:
        return expr
    result = factorisation(expr, work)
    return expr if size(result) > _FACTORED_WORTH * size(expr) else result


def coefficients_in(
    expr: sp.Expr, unknown: sp.Symbol, work: Work | None = None
) -> list[sp.Expr] | None:
    """Give those of the numerator, the highest first; None if it is no polynomial or too large."""
    ring = ring_for([unknown, expr], work)
    if sum(generator.has(unknown) for generator in ring.generators) > 1:
        return None
    try:
        parts = by_power(ring.fraction(expr)[0], ring.generators.index(unknown))
        return [ring.expr(part) for part in reversed(parts)]
    except (TooLargeError, ZeroDivisionError):
        return None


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


def staying_zero(rates: BySymbol, states: Collection[sp.Symbol]) -> dict[sp.Symbol, sp.Expr]:
    """Map to zero the largest set of these states whose rates are zero while they are."""
    empty = zeros(states)
    while filled := [state for state in empty if rates[state].xreplace(empty) != 0]:
        empty = zeros([state for state in empty if state not in filled])
    return empty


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


def without_zero_powers(expr: sp.Expr, values: BySymbol) -> sp.Expr:
    """Put in the value of an exponent where ``I^n`` has become ``0^n``."""
    held = {s for power in expr.atoms(sp.Pow) if power.base == 0 for s in power.exp.free_symbols}
    return expr.xreplace({symbol: values[symbol] for symbol in held if symbol in values})
