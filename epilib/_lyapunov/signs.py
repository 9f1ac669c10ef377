"""Prove the signs of a certificate's constants: for all parameters, or else at the given values."""

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any

import numpy as np
import sympy as sp
from mpmath import iv

from epilib._algebra.ring import Poly, ring_for
from epilib._algebra.symbolic import BySymbol, factorisation, zeros
from epilib._model.positivity import evident_sign

_RADIUS = 1e-11  # of the box round an equilibrium: wide for its rounding, narrow for signs
_ROUNDING = 1e-15  # of a constant such as ln 2, found to 30 digits and held as a float
_MOST_REWRITTEN = 24  # terms in a sum that is rewritten, or used to rewrite another
_KEPT = 6  # forms of it that are kept after each step
_DETOURS = 3  # steps of a rewriting, beyond one for each term of the wrong sign


class RejectedError(Exception):
    """A step of a proof does not hold."""


def require(holds: object, failure: str) -> None:
    """Reject the proof unless a step holds."""
    if not holds:
        raise RejectedError(failure)


def is_zero(expr: sp.Expr) -> bool:
    """Say whether a rational function is zero, by multiplying it out exactly."""
    top, bottom = ring_for([expr]).fraction(expr)
    return bool(top.is_zero() and not bottom.is_zero())


def monomials(expr: sp.Expr, states: Collection[sp.Symbol]) -> list[dict[sp.Expr, sp.Expr]]:
    """Give the coefficient of each product of states, in the numerator and in the denominator."""
    ring = ring_for([expr])
    found: list[dict[sp.Expr, sp.Expr]] = [{}, {}]
    for poly, table in zip(ring.fraction(expr), found, strict=True):
        for term in sp.Add.make_args(ring.expr(poly)) if poly else ():
            coefficient, product = term.as_independent(*states, as_Add=False)
            table[product] = table.get(product, 0) + coefficient
    return found


def evaluate(expr: sp.Expr, known: dict[sp.Expr, Any], leaf: Callable[[sp.Expr], Any]) -> Any:
    """Evaluate a rational function in any arithmetic, remembering its parts in `known`."""
    if expr not in known:
        if expr.is_Add or expr.is_Mul:
            parts = [evaluate(part, known, leaf) for part in expr.args]
            known[expr] = sum(parts) if expr.is_Add else math.prod(parts)
        elif expr.is_Pow and expr.exp.is_Integer:
            known[expr] = evaluate(expr.base, known, leaf) ** int(expr.exp)
        else:
            known[expr] = leaf(expr)
    return known[expr]


class Signs:
    """What is known of the parameters and of the equilibrium, and the signs that follow.

    Every symbol is positive. So is each of `shares`, such as ``1 - p``, and so is `margin`, which
    is ``1 - R0``. The `relations` are zero at an equilibrium close to `near`. All of this is
    verified at the `values`. `is_general` stays true until a sign needs more than these facts.
    """

    def __init__(
        self,
        values: BySymbol,
        shares: Sequence[sp.Expr],
        margin: sp.Expr | None,
        relations: Sequence[sp.Expr],
        near: Mapping[sp.Symbol, float],
    ) -> None:
        self.is_general = True
        self._values = values
        self._box = self._enclosure(relations, near)
        self._forms: dict[sp.Expr, sp.Expr] = {}
        for expr in [*values, *near, *shares, *([] if margin is None else [margin])]:
            require(self._at_values(expr) == 1, f"{expr} is not positive")
        # A symbol stands for each assumed quantity, so that its sign is evident.
        self.shares = {sp.Dummy("share"): share for share in shares}
        self.margin, self._margin = sp.Dummy("margin"), margin
        named = {share: name for name, share in self.shares.items()}
        self._zeros = [name - share for name, share in self.shares.items()]
        self._zeros += [relation.xreplace(named) for relation in relations]

    def _interval(self, constant: sp.Expr) -> Any:
        number = constant.xreplace(self._values)
        if number.is_Rational:
            return iv.mpf(int(number.p)) / int(number.q)
        require(number.is_comparable, f"{constant} has no value")
        return float(number.evalf(30)) * (1 + _ROUNDING * iv.mpf([-1, 1]))

    def _enclosure(
        self, relations: Sequence[sp.Expr], near: Mapping[sp.Symbol, float]
    ) -> dict[sp.Symbol, Any]:
        """Prove by Krawczyk's test that a small box round `near` holds an equilibrium."""
        if not near:
            return {}

        def over(matrix: sp.Matrix, point: Any) -> Any:
            known, rows = dict(zip(near, point, strict=True)), matrix.tolist()
            return iv.matrix([[evaluate(e, known, self._interval) for e in row] for row in rows])

        rates = sp.Matrix(relations)
        slopes = rates.jacobian(list(near))
        centre = iv.matrix(list(near.values()))
        box = centre * (1 + _RADIUS * iv.mpf([-1, 1]))
        middle = np.array(over(slopes, centre).apply(lambda entry: entry.mid).tolist(), float)
        require(np.linalg.det(middle), "the equilibrium is not isolated")
        inverse = iv.matrix(np.linalg.inv(middle).tolist())
        spread = (iv.eye(len(near)) - inverse * over(slopes, box)) * (box - centre)
        image = centre - inverse * over(rates, centre) + spread
        require(
            all(old.a < new.a and new.b < old.b for old, new in zip(box, image, strict=True)),
            "the equilibrium could not be enclosed",
        )
        return dict(zip(near, box, strict=True))

    def _at_values(self, expr: sp.Expr) -> int | None:
        value = evaluate(expr, dict(self._box), self._interval)
        return 1 if value.a > 0 else -1 if value.b < 0 else None

    def always(self, expr: sp.Expr) -> int | None:
        """Give the sign if it is the same for all parameters."""
        return evident_sign(expr) or evident_sign(self.form(expr))

    def here(self, expr: sp.Expr) -> int | None:
        """Give the sign for all parameters if possible, and otherwise at the values."""
        if (found := self.always(expr)) is not None:
            return found
        self.is_general = False
        return self._at_values(expr)

    def form(self, expr: sp.Expr) -> sp.Expr:
        """Rewrite a constant, factor by factor, so that its sign shows."""
        if expr not in self._forms:
            factors = _factors(expr)
            if self._margin is not None:
                ratio = _factors(expr / self._margin)
                if any(b not in ratio and evident_sign(b) is None for b in factors):
                    factors = {**ratio, self.margin: 1}
            parts = []
            for base, power in factors.items():
                rewritten = self._rewritten(base)
                is_turned = evident_sign(rewritten) == -1 and sp.S(power).is_Integer
                sign = sp.Integer(-1 if is_turned else 1)  # goes in front, once
                parts += [sign**power, (sign * rewritten) ** power]
            self._forms[expr] = sp.Mul(*parts)
        return self._forms[expr]

    def _rewritten(self, factor: sp.Expr) -> sp.Expr:
        """Cancel the terms of the wrong sign, by adding multiples of what is known to be zero."""
        if evident_sign(factor) is not None or len(factor.args) > _MOST_REWRITTEN:
            return factor
        if (sign := self._at_values(factor)) is None:
            return factor
        is_constant = not factor.has(*self._box)
        known = [zero for zero in self._zeros if not (is_constant and zero.has(*self._box))]
        ring = ring_for([factor, *known])

        def terms(poly: Poly, side: int) -> list[Poly]:
            return [ring.context.from_dict({p: c}) for p, c in poly.terms() if side * c > 0]

        def badness(form: tuple[Poly, Poly]) -> tuple[int, int]:
            return sum(c < 0 for c in form[0].coeffs()), len(form[0])

        zeros = [side * ring.fraction(zero)[0] for zero in known for side in (1, -1)]
        pivots = [
            (pivot, zero)
            for zero in zeros
            if len(zero) <= _MOST_REWRITTEN
            for pivot in terms(zero, 1)
        ]
        forms = [ring.fraction(sign * factor)]
        for _ in range(badness(forms[0])[0] + _DETOURS):
            forms = [
                (top * pivot - wrong * zero, bottom * pivot)
                for top, bottom in forms
                for wrong in terms(top, -1)[:2]
                for pivot, zero in pivots
            ]
            forms = sorted(forms, key=badness)[:_KEPT]
            if forms and not badness(forms[0])[0]:
                return sign * factorisation(ring.expr(forms[0][0]) / ring.expr(forms[0][1]))
        return factor


def _factors(expr: sp.Expr) -> dict[sp.Expr, sp.Expr]:
    return dict(factorisation(expr).as_powers_dict())


def slopes_of(expr: sp.Expr, states: Collection[sp.Symbol]) -> dict[sp.Expr, sp.Expr] | None:
    """Give the slopes of a linear expression, with its constant under 1; None if not linear."""
    slopes = {state: expr.diff(state) for state in states if expr.has(state)}
    if any(slope.has(*states) for slope in slopes.values()):
        return None
    return {x: s for x, s in slopes.items() if s != 0} | {sp.S.One: expr.xreplace(zeros(states))}
