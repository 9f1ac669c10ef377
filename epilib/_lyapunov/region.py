"""Prove that solutions stay non-negative, and that a bounded region attracts them."""

from collections.abc import Callable, Collection, Sequence
from typing import NamedTuple

import sympy as sp

from epilib._algebra.symbolic import BySymbol, factorisation
from epilib._lyapunov.signs import Signs, monomials, require, slopes_of
from epilib._structure.terms import terms_of


class Bound(NamedTuple):
    """``total' <= supply - loss*total``, or with ``>=`` if it is not an upper bound."""

    total: sp.Expr
    is_upper: bool
    supply: sp.Expr
    loss: sp.Expr

    @property
    def level(self) -> sp.Expr:
        """The value that the total does not pass in the end."""
        return factorisation(self.supply / self.loss)


def parts_of(expr: sp.Expr, states: Collection[sp.Symbol]) -> dict[sp.Expr, sp.Expr]:
    """Multiply out, leaving denominators whole, and give the coefficient of each part."""
    return {term.part: term.coefficient for term in terms_of(expr, frozenset(states))}


def denominators(expr: sp.Expr, states: Collection[sp.Symbol]) -> list[sp.Expr]:
    """List what an expression divides by, apart from constants."""
    found = {p.base for p in expr.atoms(sp.Pow) if p.exp.is_negative and p.has(*states)}
    return sorted(found, key=str)


class Region:
    """The non-negative states at which each of `limits`, such as ``1 - S - I``, is non-negative.

    Making one proves that no solution leaves it: on each face, the flow does not point outward.
    """

    def __init__(self, rates: BySymbol, limits: Sequence[sp.Expr], signs: Signs) -> None:
        self.rates, self.limits, self.signs = rates, limits, signs
        self.bounds: list[Bound] = []
        self.caps: dict[sp.Symbol, sp.Expr] = {}
        # Under a limit b - s(x), every state is b*y/(s(y) + z) for some y, z >= 0.
        self._lift: dict[sp.Symbol, sp.Expr] = {}
        faces = dict(rates)
        for limit in limits:
            slopes = slopes_of(limit, rates) or {sp.S.One: sp.S.Zero}
            top, room = slopes.pop(sp.S.One), sp.Dummy("room")
            require(signs.here(top) == 1 and self._lift.keys().isdisjoint(slopes), "a bad limit")
            for state, slope in slopes.items():
                require(signs.here(slope) == -1, "a bad limit")
                self._lift[state] = top * state / (top - limit + room)
                self.caps[state] = -top / slope
            faces[room] = self.rate_of(limit)
        self._coordinates = tuple(faces)
        self._feeders = {}
        for face, rate in faces.items():
            feeders = self._products(rate.xreplace(self._lift).xreplace({face: 0}), signs.here)
            name = face if face in rates else "a state that the others determine"
            require(feeders is not None, f"{name} was not shown to stay non-negative")
            self._feeders[face] = feeders or []

    def rate_of(self, expr: sp.Expr) -> sp.Expr:
        """Differentiate along solutions."""
        return sp.Add(*(expr.diff(x) * rate for x, rate in self.rates.items() if expr.has(x)))

    def _products(
        self, expr: sp.Expr, sign: Callable[[sp.Expr], int | None]
    ) -> list[set[sp.Symbol]] | None:
        """Give the states in each term of the numerator, if no term is negative."""
        top, bottom = monomials(expr, self._coordinates)
        if top and {sign(c) for c in (*top.values(), *bottom.values())} not in ({1}, {-1}):
            return None
        return None if expr.has(sp.nan, sp.zoo) else [product.free_symbols for product in top]

    def is_nonnegative(self, expr: sp.Expr) -> bool:
        """Say whether an expression was shown never to be negative here."""
        return self._products(expr.xreplace(self._lift), self.signs.here) is not None

    def is_positive(self, expr: sp.Expr, present: Collection[sp.Symbol] = ()) -> bool:
        """Say whether an expression stays away from zero and infinity, if `present` states do."""
        if not expr.has(*self.rates):
            return self.signs.always(expr) == 1
        if expr.is_Mul or expr.is_Pow:
            factors = expr.args if expr.is_Mul else [expr.base]
            return all(self.is_positive(factor, present) for factor in factors)
        if any(expr == bound.total and not bound.is_upper for bound in self.bounds):
            return True
        products = self._products(expr, self.signs.always) or []
        return any(product <= set(present) for product in products) and all(
            self.is_positive(below, present) for below in denominators(expr, self.rates)
        )

    def filled_from(self, present: Collection[sp.Symbol]) -> set[sp.Symbol]:
        """Give the states that are positive at all later times, if `present` are at the start."""
        filled = set(present)
        while more := {
            face
            for face, feeders in self._feeders.items()
            if face not in filled and any(product <= filled for product in feeders)
        }:
            filled |= more
        return filled

    def bound(self, total: sp.Expr, is_upper: bool) -> Bound:
        """Compare a weighted sum of states with a linear equation, within the earlier bounds."""
        weights = {x: total.diff(x) for x in self.rates if total.has(x)}
        is_sum = total == sum(weight * x for x, weight in weights.items())
        require(is_sum and all(w.is_Rational and w > 0 for w in weights.values()), "not a total")
        rate, side = self.rate_of(total), 1 if is_upper else -1
        parts = parts_of(rate, self.rates)
        for x in (
            x for x in weights if is_upper and x not in self.caps and {x, x**2} <= set(parts)
        ):
            if self.signs.here(parts[x]) == 1 and self.signs.here(parts[x**2]) == -1:
                # Logistic growth lies below its tangent at the capacity.
                rate -= parts[x**2] * (x + parts[x] / parts[x**2]) ** 2
        linear = {part: c for part, c in parts_of(rate, self.rates).items() if part.is_Atom}
        rest = sp.Add(*(c * part for part, c in linear.items())) - rate
        require(self.is_nonnegative(side * rest), f"{total} obeys no linear inequality")
        supply = linear.pop(sp.S.One, sp.S.Zero)
        require(self.signs.here(supply) in ((0, 1) if is_upper else (1,)), f"{total} has no supply")
        slopes = dict.fromkeys(weights, sp.S.Zero) | linear
        signs = {state: self.signs.here(slope) for state, slope in slopes.items()}
        losses = [-slopes[x] / weight for x, weight in weights.items() if signs[x] == -1]
        require(losses and None not in signs.values(), f"{total} was not shown to decay")
        loss = self._extreme(losses, side)
        for state, slope in slopes.items():
            if is_upper and signs[state] != -1:
                require(state in self.caps, f"{total} is fed by {state}, which has no bound")
                supply += (slope + loss * weights.get(state, 0)) * self.caps[state]
            require(is_upper or state in weights or signs[state] != -1, f"{state} drains {total}")
        return Bound(total, is_upper, supply, loss)

    def _extreme(self, losses: Sequence[sp.Expr], side: int) -> sp.Expr:
        """Give the least of some rates, or with side -1 the greatest."""
        kept: list[sp.Expr] = []
        for loss in losses:
            if not any(self.signs.always(side * (loss - other)) in (0, 1) for other in kept):
                kept = [k for k in kept if self.signs.always(side * (k - loss)) != 1] + [loss]
        return kept[0] if len(kept) == 1 else (sp.Min if side == 1 else sp.Max)(*kept)

    def add(self, bound: Bound) -> None:
        """Keep a bound, for later ones to build on."""
        self.bounds.append(bound)
        if bound.is_upper:
            members = bound.total.free_symbols
            new = members if len(members) == 1 else members - self.caps.keys()
            self.caps |= {x: bound.level / bound.total.diff(x) for x in new}

    def slacks(self) -> list[sp.Expr]:
        """List differences that are non-negative within the bounds."""
        found = [self.caps[state] - state for state in self.rates if state in self.caps]
        found += [(b.level - b.total) * (1 if b.is_upper else -1) for b in self.bounds]
        return [s for s in dict.fromkeys([*found, *self.limits]) if not s.has(sp.Min, sp.Max)]
