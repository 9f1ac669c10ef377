"""Solve polynomial equations in positive unknowns by exact elimination.

As one would by hand: solve an equation that is linear in some unknown and substitute, and take
a resultant when none is left. No solution is lost, since the case in which a divisor vanishes
is followed too. Spurious ones fall out when the roots are substituted back.
"""

from collections.abc import Callable, Collection, Sequence
from typing import NamedTuple

from sympy.polys.rings import PolyElement

from epilib._algebra.polynomials import primitive, ring_of, unknowns_in
from epilib._algebra.precise import NEGLIGIBLE, Real, mp
from epilib._algebra.roots import positive_roots

Polys = Sequence[PolyElement]
Solution = dict[int, Real]
_LARGEST_DIVISOR = 60


class UnderdeterminedError(Exception):
    """The equations leave an unknown open, so there may be a continuum of solutions."""


class _Pivot(NamedTuple):
    """An equation ``slope*x + rest = 0``."""

    equation: PolyElement
    unknown: int
    slope: PolyElement
    rest: PolyElement


def positive_solutions(
    equations: Polys, unknowns: Collection[int], nonzero: Polys = ()
) -> list[Solution]:
    """Find all solutions with every unknown positive. `nonzero` may be divided by."""
    system = _tidy(equations, nonzero)
    if system is None:
        return []
    if not system:
        if unknowns:
            raise UnderdeterminedError
        return [{}]
    if len(unknowns) == 1:
        (last,) = unknowns
        poly = _common_factor(system)
        powers = {monomial[last]: c for monomial, c in poly.items()}
        coefficients = [powers.get(k, 0) for k in range(max(powers), -1, -1)]
        return [{last: root} for root in positive_roots(coefficients)]
    if pivot := _best_pivot(system, unknowns):
        return _by_substitution(system, unknowns, nonzero, pivot)
    return _by_resultant([_without_factors(poly, nonzero) for poly in system], unknowns, nonzero)


def eliminant(equations: Polys, unknowns: Collection[int], kept: int) -> PolyElement | None:
    """Eliminate all unknowns but one, supposing that no divisor vanishes.

    Other generators of the ring are parameters. Give None if no equation is left.
    """
    others = set(unknowns) - {kept}
    nonzero: list[PolyElement] = []
    system = _tidy(equations, (), prune=False) or []
    while others & {i for poly in system for i in unknowns_in(poly)}:
        if pivot := _best_pivot(system, others):
            system, nonzero = _substitute_all(system, nonzero, pivot)
        else:
            system = [_without_factors(poly, nonzero) for poly in system]
            system = _resultants(system, _easiest(system, others))
        system = _tidy(system, nonzero, prune=False) or []
    return _without_factors(_common_factor(system), nonzero) if system else None


def _is_definite(poly: PolyElement) -> bool:
    return len({c > 0 for c in poly.values()}) == 1


def _tidy(equations: Polys, nonzero: Polys, prune: bool = True) -> list[PolyElement] | None:
    """Divide out what cannot vanish, and drop repeats. Give None if there is no solution."""
    if not all(nonzero):
        return None
    system: list[PolyElement] = []
    for poly in map(primitive, filter(None, equations)):
        for divisor in nonzero:
            while len(poly) > 1 and (quotient := _quotient(poly, divisor)):
                poly = quotient
        if len(poly) == 1 or (prune and _is_definite(poly)):
            return None
        if poly not in system:
            system.append(poly)
    return system


def _quotient(poly: PolyElement, divisor: PolyElement) -> PolyElement | None:
    # Values at one point rule out nearly every divisor without a long division.
    at_ones = sum(divisor.values())
    if len(divisor) == 1 or (at_ones and sum(poly.values()) % at_ones) or poly.LC % divisor.LC:
        return None
    quotient, remainder = poly.div(divisor)
    return None if remainder else quotient


def _by_power(poly: PolyElement, unknown: int) -> dict[int, PolyElement]:
    parts: dict[int, PolyElement] = {}
    for monomial, c in poly.items():
        part = parts.setdefault(monomial[unknown], poly.ring.zero)
        part[(*monomial[:unknown], 0, *monomial[unknown + 1 :])] = c
    return parts


def _best_pivot(system: Polys, unknowns: Collection[int]) -> _Pivot | None:
    """Choose the linear equation whose substitution should make the fewest terms."""
    powers = [list(zip(*poly, strict=True)) for poly in system]
    best, lowest = None, float("inf")
    for index, poly in enumerate(system):
        for unknown in unknowns:
            column = powers[index][unknown]
            if max(column) != 1:
                continue
            below, above = sum(column), len(column) - sum(column)
            degree = max(map(sum, poly))
            cost = 0.0
            for other in powers[:index] + powers[index + 1 :]:
                if top := max(other[unknown]):
                    made = sum(above**k * below ** (top - k) for k in other[unknown])
                    cost += made * degree**top - len(other[unknown])
            if cost < lowest:
                best, lowest = (poly, unknown), cost
    if best is None:
        return None
    parts = _by_power(*best)
    return _Pivot(*best, parts[1], parts[0])


def _substitute(poly: PolyElement, pivot: _Pivot) -> PolyElement:
    parts = _by_power(poly, pivot.unknown)
    result, scale = parts[max(parts)], poly.ring.one
    for power in range(max(parts) - 1, -1, -1):
        scale *= pivot.slope
        result *= -pivot.rest
        if power in parts:
            result += parts[power] * scale
    return result


def _substitute_all(
    system: Polys, nonzero: Polys, pivot: _Pivot
) -> tuple[list[PolyElement], list[PolyElement]]:
    equations = [_substitute(poly, pivot) for poly in system if poly is not pivot.equation]
    divisors = [pivot.slope, pivot.rest]
    divisors += [_substitute(poly, pivot) for poly in nonzero if len(poly) <= _LARGEST_DIVISOR]
    kept: list[PolyElement] = []
    for divisor in sorted(map(primitive, divisors), key=len):
        for smaller in filter(None, kept):
            while len(divisor) > 1 and (quotient := _quotient(divisor, smaller)):
                divisor = quotient
        if len(divisor) != 1:
            kept.append(divisor)
    return equations, kept


def _value(poly: PolyElement, point: Solution) -> Real:
    """Evaluate, giving exactly zero when the terms cancel."""
    terms = [
        mp.fprod([int(c), *(point[i] ** power for i, power in enumerate(monomial) if power)])
        for monomial, c in poly.items()
    ]
    total = mp.fsum(terms)
    return total if abs(total) > NEGLIGIBLE**1.5 * mp.fsum(terms, absolute=True) else mp.zero


def _by_substitution(
    system: Polys, unknowns: Collection[int], nonzero: Polys, pivot: _Pivot
) -> list[Solution]:
    equations, divisors = _substitute_all(system, nonzero, pivot)
    found = []
    for point in positive_solutions(equations, set(unknowns) - {pivot.unknown}, divisors):
        slope, rest = _value(pivot.slope, point), _value(pivot.rest, point)
        if slope * rest < 0:
            found.append(point | {pivot.unknown: -rest / slope})
    if not (_is_definite(pivot.slope) or _is_definite(pivot.rest)):
        others = [poly for poly in system if poly is not pivot.equation]
        found += positive_solutions([*others, pivot.slope, pivot.rest], unknowns, nonzero)
    return found


def _in_small_ring(
    work: Callable[[PolyElement, PolyElement], PolyElement],
    first: PolyElement,
    second: PolyElement,
    leading: Sequence[int] = (),
) -> PolyElement:
    """Apply `work` with only the unknowns that occur, since sympy recurses over all of them."""
    used = list(dict.fromkeys([*leading, *unknowns_in(first), *unknowns_in(second)])) or [0]
    small = ring_of(len(used) + 1)
    result = work(
        *(
            small.zero.new({(*(m[i] for i in used), 0): c for m, c in poly.items()})
            for poly in (first, second)
        )
    )
    left = used[len(used) + 1 - result.ring.ngens :]
    places = [left.index(i) if i in left else -1 for i in range(first.ring.ngens)]
    return first.new({tuple(m[place] for place in places): c for m, c in result.items()})


def _gcd(first: PolyElement, second: PolyElement) -> PolyElement:
    return primitive(_in_small_ring(PolyElement.gcd, first, second))


def _common_factor(system: Polys) -> PolyElement:
    common = system[0]
    for poly in system[1:]:
        common = _gcd(common, poly) if len(common) > 1 else common.ring.one
    return common


def without_common_factor(polys: Polys) -> list[PolyElement]:
    """Divide polynomials by the factor that they all share."""
    common = _common_factor(sorted(filter(None, polys), key=len))
    return [poly.exquo(common) for poly in polys]


def _without_factors(poly: PolyElement, nonzero: Polys) -> PolyElement:
    for divisor in nonzero:
        while len(poly) > 1 and len(common := _gcd(poly, divisor)) > 1:
            poly = poly.exquo(common)
    return poly


def _easiest(system: Polys, unknowns: Collection[int]) -> int:
    degrees = {i: [d for poly in system if (d := poly.degree(i))] for i in sorted(unknowns)}
    return min((i for i in degrees if degrees[i]), key=lambda i: sum(degrees[i]) - min(degrees[i]))


def _resultants(system: Polys, unknown: int) -> list[PolyElement]:
    first, *others = sorted(
        (p for p in system if p.degree(unknown)), key=lambda p: p.degree(unknown)
    )
    projected = [_in_small_ring(PolyElement.resultant, first, poly, [unknown]) for poly in others]
    return [poly for poly in system if not poly.degree(unknown)] + projected


def _by_resultant(system: Polys, unknowns: Collection[int], nonzero: Polys) -> list[Solution]:
    if _tidy(system, ()) is None:
        return []
    for index, first in enumerate(system):
        for second in system[:index]:
            if len(common := _gcd(first, second)) > 1:
                rest = [poly for poly in system if poly is not first and poly is not second]
                cofactors = [first.exquo(common), second.exquo(common)]
                return positive_solutions([*rest, common], unknowns, nonzero) + positive_solutions(
                    [*rest, *cofactors], unknowns, [*nonzero, common]
                )
    unknown = _easiest(system, unknowns)
    holding = [poly for poly in system if poly.degree(unknown)]
    divisors = [poly for poly in nonzero if not poly.degree(unknown)]
    return [
        point | {unknown: root}
        for point in positive_solutions(
            _resultants(system, unknown), set(unknowns) - {unknown}, divisors
        )
        if all(_value(poly, point) for poly in divisors)
        for root in _lift(holding, unknown, point, nonzero)
    ]


def _lift(system: Polys, unknown: int, point: Solution, nonzero: Polys) -> list[Real]:
    """Find the values of one more unknown that satisfy the equations at a partial solution."""
    for poly in sorted(system, key=lambda p: p.degree(unknown)):
        values = {
            k: v for k, part in _by_power(poly, unknown).items() if (v := _value(part, point))
        }
        if values:
            break
    else:
        raise UnderdeterminedError
    shift = mp.prec - min(map(mp.mag, values.values()))
    whole = [int(mp.ldexp(values.get(k, 0), shift)) for k in range(max(values), -1, -1)]
    # Rounding can part a double root into a complex pair, but the derivative keeps it.
    slopes = [c * (len(whole) - 1 - k) for k, c in enumerate(whole[:-1])]
    roots: list[Real] = []
    for root in positive_roots(slopes) + positive_roots(whole):
        full = point | {unknown: root}
        solves = not any(_value(p, full) for p in system) and all(_value(p, full) for p in nonzero)
        if solves and all(abs(root - other) > 1e-20 * root for other in roots):
            roots.append(root)
    return roots
