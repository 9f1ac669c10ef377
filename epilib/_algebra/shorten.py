"""Write a formula as briefly as the names of its recurring sums allow."""

import sympy as sp

from epilib._algebra.ring import Poly, is_definite, ring_for, unknowns_in
from epilib._algebra.symbolic import BySymbol
from epilib._algebra.work import TooLargeError, Work

_WORK = 4e5  # small, since one result may have dozens of formulas
_MOST_TERMS = 200  # of one factor; no names would make more than these readable


def shortened(expr: sp.Expr, sums: BySymbol) -> sp.Expr | None:
    """Factor an expression and put in names for sums, or give None if it is too large."""
    try:
        return _shortened(expr, sums)
    except (TooLargeError, ZeroDivisionError):
        return None


def _shortened(expr: sp.Expr, sums: BySymbol) -> sp.Expr:
    ring = ring_for([expr, *sums, *sums.values()], Work(_WORK))
    # Each way to trade a term of a sum for its name, as gamma = k1 - mu.
    trades = [
        (ring.generators.index(side * term), side * ring.fraction(name - (meaning - term))[0])
        for name, meaning in sums.items()
        for term in meaning.args
        for side in (1, -1)
        if (side * term).is_Symbol and not (meaning - term).has(side * term)
        if ring.fraction(meaning)[1] == 1
    ]

    def length(poly: Poly) -> tuple[float, int]:
        """Count the terms. A minus sign costs more, since it hides that a sum is positive."""
        multiples = sum(abs(c) > 1 for c in poly.coeffs())  # as in gamma + sigma + 2*mu
        return len(poly) * (1 if is_definite(poly) else 2.5), multiples

    def factors(poly: Poly) -> list[sp.Expr]:
        constant, found = ring.factors(poly)
        return [sp.Integer(constant), *map(irreducible, found)]

    def irreducible(poly: Poly) -> sp.Expr:
        if len(poly) > _MOST_TERMS:
            raise TooLargeError
        held = unknowns_in(poly)
        traded = [ring.substitute(poly, i, top, ring.one) for i, top in trades if i in held]
        if length(best := min(traded, key=length, default=poly)) < length(poly):
            return sp.Mul(*factors(best))
        # Take out the generator that most terms share, and treat the two parts alike.
        i = max(held, key=lambda i: len(poly.derivative(i)))
        quotient = poly // ring.context.gen(i)
        rest = poly.subs({i: 0})
        if len(quotient) < 2:
            return ring.expr(poly)
        return sp.Mul(ring.generators[i], *factors(quotient)) + sp.Mul(*factors(rest))

    top, bottom = ring.fraction(expr)
    common = top.gcd(bottom)
    return sp.Mul(*factors(top / common), *(1 / factor for factor in factors(bottom / common)))
