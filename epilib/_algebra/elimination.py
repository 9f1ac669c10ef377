"""Solve polynomial equations in positive unknowns by exact elimination.

As one would by hand: factor, solve an equation that is linear in some unknown and substitute,
and take a resultant when none is left. No solution is lost, since each factor is followed, and so
is the case in which a divisor vanishes. Spurious ones fall out when roots are substituted back.
"""

import math
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from epilib._algebra.precise import NEGLIGIBLE, Real, mp
from epilib._algebra.ring import Poly, Ring, by_power, is_definite, unknowns_in, words
from epilib._algebra.roots import positive_roots

Values = dict[int, Real]
_LARGEST_DIVISOR = 60  # terms; a longer one costs more to carry along than it ever divides out
_CANCELLED = NEGLIGIBLE**1.5  # stricter than the final check, since a false zero loses a solution


class UnderdeterminedError(Exception):
    """The equations leave an unknown open, so there may be a continuum of solutions."""


class Stage(NamedTuple):
    """The equations that give one unknown, once those of the earlier steps are known."""

    unknown: int
    equations: list[Poly]
    nonzero: Sequence[Poly] = ()


@dataclass(frozen=True)
class _Factor:
    """An irreducible polynomial. FLINT's own cannot be kept in a set."""

    poly: Poly = field(hash=False)
    unknowns: frozenset[int]
    degrees: Sequence[int] = field(compare=False)


#: Some factor of an equation is zero.
_Equation = tuple[_Factor, ...]


class Elimination:
    """Brings equations to triangular form. Generators that are not unknowns are parameters.

    With `last`, that unknown is eliminated last, and its values need not be positive.
    """

    def __init__(self, ring: Ring, last: int | None = None) -> None:
        self.ring, self.last = ring, last

    def cases(self, equations: Sequence[Poly], unknowns: Collection[int]) -> Iterator[list[Stage]]:
        """Yield the steps for each case; first that in which no divisor vanishes."""
        system = self._factored(equations)
        positive = frozenset(f for equation in system for f in equation if is_definite(f.poly))
        return self._cases(system, frozenset(unknowns), positive)

    def _factored(self, polys: Sequence[Poly]) -> list[_Equation]:
        factors = (self.ring.factors(poly)[1] for poly in polys if poly)
        sums = ([f for f in each if len(f) > 1] for each in factors)
        return [tuple(_Factor(f, frozenset(unknowns_in(f)), f.degrees()) for f in s) for s in sums]

    def _equations(self, polys: Sequence[Poly]) -> list[_Equation]:
        """Factor, and keep the factors that can be zero."""
        return [
            tuple(f for f in equation if self.last is not None or not is_definite(f.poly))
            for equation in self._factored(polys)
        ]

    def _cases(
        self, system: list[_Equation], unknowns: frozenset[int], nonzero: frozenset[_Factor]
    ) -> Iterator[list[Stage]]:
        self.ring.work.add(300 * (len(system) + 1))
        system = [
            tuple(f for f in equation if f.unknowns & unknowns and f not in nonzero)
            for equation in dict.fromkeys(system)
        ]
        if not all(system):
            return
        present = unknowns & set().union(*(f.unknowns for equation in system for f in equation))
        if len(present) <= 1:
            steps = [Stage(unknown, []) for unknown in sorted(unknowns - present)]
            if not system:
                yield steps
            elif common := [f.poly for f in system[0] if all(f in other for other in system)]:
                yield [Stage(min(present), [self.ring.times(*common)]), *steps]
        elif product := next((equation for equation in system if len(equation) > 1), None):
            for k, factor in enumerate(product):
                case = [(factor,) if equation is product else equation for equation in system]
                yield from self._cases(case, unknowns, nonzero.union(product[:k]))
        else:
            factors = list(dict.fromkeys(factor for (factor,) in system))
            yield from self._eliminate(factors, unknowns, nonzero)

    def _eliminate(
        self, system: list[_Factor], unknowns: frozenset[int], nonzero: frozenset[_Factor]
    ) -> Iterator[list[Stage]]:
        self.ring.work.add(100 * sum(len(factor.unknowns) for factor in system))
        pivot, unknown = _best_pivot(system, unknowns - {self.last})
        others = [factor for factor in system if factor is not pivot]
        kept: list[_Equation] = [(f,) for f in others if unknown not in f.unknowns]
        holding = [f.poly for f in others if unknown in f.unknowns]
        divisors = {f for f in nonzero if unknown not in f.unknowns}
        parts = by_power(pivot.poly, unknown)
        if len(parts) == 2:
            step = Stage(unknown, [pivot.poly])
            root = unknown, -parts[0], parts[1]
            made = [self.ring.substitute(poly, *root) for poly in holding]
            short = [f.poly for f in nonzero - divisors if len(f.poly) <= _LARGEST_DIVISOR]
            more = [*parts, *(self.ring.substitute(poly, *root) for poly in short)]
            divisors.update(*self._factored(more))
        else:
            step, more = Stage(unknown, [pivot.poly, *holding], [f.poly for f in nonzero]), []
            made = [self._resultant(pivot.poly, poly, unknown) for poly in holding]
        if all(more):
            rest = kept + self._equations(made)
            for steps in self._cases(rest, unknowns - {unknown}, frozenset(divisors)):
                yield [*steps, step]
        if len(parts) == 2 and not any(map(is_definite, parts)):
            rest = [*((f,) for f in others), *self._equations(parts)]
            yield from self._cases(rest, unknowns, nonzero)

    def _resultant(self, first: Poly, second: Poly, unknown: int) -> Poly:
        m, n = int(first.degrees()[unknown]), int(second.degrees()[unknown])
        pairs = zip(first.degrees(), second.degrees(), strict=True)
        degrees = [int(n * a + m * b) for i, (a, b) in enumerate(pairs) if i != unknown and a + b]
        total = int(first.total_degree() * second.total_degree())
        terms = min(
            math.prod(degree + 1 for degree in degrees),
            math.comb(total + len(degrees), total),
            len(first) ** n * len(second) ** m,
            10**30,
        )
        length = n * words(first) + m * words(second)
        self.ring.work.add(m * n * (terms * length) ** 1.7 / 80)  # as fitted to FLINT's method
        return first.resultant(second, unknown)


def _best_pivot(system: Sequence[_Factor], unknowns: Collection[int]) -> tuple[_Factor, int]:
    """Choose a short linear equation in a rare unknown (Markowitz), or else the lowest degrees."""
    pairs = [(f, i) for f in system for i in sorted(f.unknowns.intersection(unknowns))]
    degrees: dict[int, list[int]] = {}
    for factor, i in pairs:
        degrees.setdefault(i, []).append(factor.degrees[i])
    if linear := [(f, i) for f, i in pairs if f.degrees[i] == 1]:
        return min(linear, key=lambda pair: (len(pair[0].poly) - 1) * (sum(degrees[pair[1]]) - 1))
    unknown = min(sorted(degrees), key=lambda i: sum(degrees[i]) - min(degrees[i]))
    return min((f for f, i in pairs if i == unknown), key=lambda f: f.degrees[unknown]), unknown


def positive_solutions(
    ring: Ring, equations: Sequence[Poly], unknowns: Collection[int]
) -> Iterator[Values]:
    """Yield every solution with all unknowns positive, and perhaps some points that are none."""
    for steps in Elimination(ring).cases(equations, unknowns):
        points: list[Values] = [{}]
        for step in steps:
            points = [p | {step.unknown: root} for p in points for root in _lift(ring, step, p)]
        yield from points


def _lift(ring: Ring, step: Stage, point: Values) -> list[Real]:
    """Find the values of one more unknown that satisfy its equations at a partial solution."""
    for poly in step.equations:
        parts = by_power(poly, step.unknown)
        if all(part.is_constant() for part in parts):
            return positive_roots([int(part.leading_coefficient()) for part in parts], ring.work)
        values = [_value(ring, part, point) for part in parts]
        if len(values) == 2:  # the case that both vanish is followed apart
            return [-values[0] / values[1]] if values[0] * values[1] < 0 else []
        if any(values):
            break
    else:
        for divisor in step.nonzero:
            if not any(_value(ring, part, point) for part in by_power(divisor, step.unknown)):
                return []
        raise UnderdeterminedError
    shift = mp.prec - min(mp.mag(value) for value in values if value)
    whole = [int(mp.ldexp(value, shift)) for value in values]
    # Rounding can part a double root into a complex pair, but the derivative keeps it.
    slopes = [k * c for k, c in enumerate(whole)][1:]
    return [
        root
        for root in positive_roots(slopes, ring.work) + positive_roots(whole, ring.work)
        if not any(_value(ring, poly, point | {step.unknown: root}) for poly in step.equations)
    ]


def _value(ring: Ring, poly: Poly, point: Values) -> Real:
    """Evaluate, giving exactly zero when the terms cancel."""
    held = unknowns_in(poly)
    ring.work.add(50 * len(poly) * (1 + len(held)))  # mpmath is that much slower than FLINT
    terms = [
        mp.fprod([int(c), *(point[i] ** int(powers[i]) for i in held if powers[i])])
        for powers, c in poly.terms()
    ]
    total = mp.fsum(terms)
    return total if abs(total) > _CANCELLED * mp.fsum(terms, absolute=True) else mp.zero
