"""Exact arithmetic on polynomials with whole coefficients, by FLINT, with its size counted."""

from collections.abc import Iterable, Sequence
from typing import Any, TypeAlias, cast

import flint
import sympy as sp

from epilib._algebra.work import TooLargeError, Work

#: A `flint.fmpz_mpoly`.
Poly: TypeAlias = Any

_HIGHEST_DEGREE = 400  # that of a model's expressions; past it, factoring a short sum can be slow
_FORMULA_WORK = 4e6  # a few tenths of a second, and far more terms than anyone reads


class Ring:
    """The polynomials in some generators. Whatever would be too large raises TooLargeError."""

    def __init__(self, generators: Sequence[sp.Expr], work: Work | None = None) -> None:
        self.generators = list(generators)
        self.work = work or Work(_FORMULA_WORK)
        self.context = flint.fmpz_mpoly_ctx.get(("x", len(generators) or 1), "lex")
        self.one: Poly = self.context.constant(1)
        self._fractions = {g: (self.context.gen(i), self.one) for i, g in enumerate(generators)}

    def times(self, *polys: Poly) -> Poly:
        """Multiply."""
        result = self.one
        for poly in polys:
            each = 1 + (words(result) + words(poly)) / 8 + len(self.generators) / 32
            self.work.add(50 + len(result) * len(poly) * each)
            result = result * poly
        return result

    def substitute(self, poly: Poly, unknown: int, top: Poly, bottom: Poly) -> Poly:
        """Put in a fraction for a generator by Horner's rule, and clear the denominator."""
        *lower, result = by_power(poly, unknown)
        scale = self.one
        for part in reversed(lower):
            scale = self.times(scale, bottom)
            result = self.times(result, top) + self.times(part, scale)
        return result

    def factors(self, poly: Poly) -> tuple[int, list[Poly]]:
        """Give the constant and the irreducible factors, each as often as it divides."""
        degree = int(poly.total_degree())
        if degree > _HIGHEST_DEGREE:
            raise TooLargeError
        held, degrees = unknowns_in(poly), poly.degrees()
        if linear := [i for i in held if degrees[i] == 1]:
            # What is linear in a generator is irreducible, but for what its two parts share.
            self.work.add(300 + len(poly) * (len(held) + degree) * words(poly))
            shared = poly.derivative(linear[0]).gcd(poly)
            shared = shared if poly.leading_coefficient() > 0 else -shared
            constant, rest = self.factors(shared)
            return constant, [*rest, poly / shared]
        self.work.add(len(poly) * len(held) ** 2 * degree * words(poly) ** 1.2 / 3)
        try:
            constant, found = poly.factor()
        except OverflowError:  # python-flint 0.9 cannot sort whole factors with long coefficients
            constant, found = cast(Poly, flint.fmpq_mpoly(poly)).factor()
            found = [(self.context.from_dict({m: c.p for m, c in f.terms()}), k) for f, k in found]
        return int(constant), [factor for factor, power in found for _ in range(power)]

    def fraction(self, expr: sp.Expr) -> tuple[Poly, Poly]:
        """Put a rational function of the generators over its least common denominator."""
        if expr not in self._fractions:
            self._fractions[expr] = self._fraction(expr)
        return self._fractions[expr]

    def _fraction(self, expr: sp.Expr) -> tuple[Poly, Poly]:
        if expr.is_Rational:
            return self.one * expr.p, self.one * expr.q
        if expr.is_Pow:
            count = abs(int(expr.exp))
            if count > _HIGHEST_DEGREE:
                raise TooLargeError
            top, bottom = (self.times(*[part] * count) for part in self.fraction(expr.base))
            return (top, bottom) if expr.exp > 0 else (bottom, top)
        tops, bottoms = zip(*map(self.fraction, expr.args), strict=True)
        if expr.is_Mul:
            return self.times(*tops), self.times(*bottoms)
        common = self.one
        for bottom in bottoms:
            if bottom.is_zero():
                raise ZeroDivisionError
            common = self.times(common, bottom / bottom.gcd(common))
        terms = (self.times(top, common / low) for top, low in zip(tops, bottoms, strict=True))
        return sum(terms), common

    def expr(self, poly: Poly) -> sp.Expr:
        """Write a polynomial as an expression."""
        self.work.add(len(poly) * (500 + 5 * len(self.generators)))  # sympy is that much slower
        terms = []
        for powers, coefficient in poly.terms():
            factors = (self.generators[i] ** int(k) for i, k in enumerate(powers) if k)
            terms.append(sp.Mul(int(coefficient), *factors))
        return sp.Add(*terms)


def ring_for(exprs: Iterable[sp.Expr], work: Work | None = None) -> Ring:
    """Make a ring whose generators are the symbols, roots and functions in some expressions."""
    seen, found, queue = set(), [], list(exprs)
    while queue:
        if (part := queue.pop()) in seen or part.is_Rational:
            continue
        seen.add(part)
        if part.is_Add or part.is_Mul or (part.is_Pow and part.exp.is_Integer):
            queue.extend(part.args)
        else:
            found.append(part)

    def as_sympy_orders(part: sp.Expr) -> tuple[Any, ...]:
        """Put x to z first, then p to w, then a to o: that decides the sign of each factor."""
        name = str(part).rstrip("0123456789")
        place = "xyzpqrstuvwabcdefghijklmno".find(name) if len(name) == 1 else -1
        return place < 0, place, name, int(str(part)[len(name) :] or 0), sp.default_sort_key(part)

    return Ring(sorted(found, key=as_sympy_orders), work)


def words(poly: Poly) -> float:
    """Measure the longest coefficient in machine words."""
    return 1 + int(max(map(flint.fmpz.bit_length, poly.coeffs()), default=0)) / 64


def unknowns_in(poly: Poly) -> list[int]:
    """List the generators that a polynomial holds."""
    return [i for i, degree in enumerate(poly.degrees()) if degree > 0]


def is_definite(poly: Poly) -> bool:
    """Say whether all terms have one sign, so that there is no positive zero."""
    return len({c > 0 for c in poly.coeffs()}) == 1


def by_power(poly: Poly, unknown: int) -> list[Poly]:
    """Give the coefficients of the powers of one generator, the lowest first."""
    parts = []
    while poly:
        poly, rest = divmod(poly, poly.context().gen(unknown))
        parts.append(rest)
    return parts
