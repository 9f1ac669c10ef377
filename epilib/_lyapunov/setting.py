"""Propose all of a certificate but its function: the equilibrium, the region and its bounds."""

import contextlib
import itertools
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace

import scipy
import sympy as sp

from epilib._algebra.symbolic import BySymbol
from epilib._algebra.work import TooLargeError
from epilib._equilibria.equilibria import Equilibria
from epilib._lyapunov.check import Certificate, region_of
from epilib._lyapunov.region import Region, denominators, parts_of
from epilib._lyapunov.signs import RejectedError, Signs, is_zero, require, slopes_of
from epilib._model.positivity import evident_sign
from epilib._structure.conservation import populations
from epilib._structure.system import System

_MOST_ELIMINATIONS = 3
_DECAY = 0.1  # of a state in a weighted total, against its largest flow: safe from rounding
_INSIDE = 1e-6  # an equilibrium nearer than this to a limit may be on it


def eliminations(
    plane: Sequence[sp.Expr], states: Sequence[sp.Symbol], infected: Collection[sp.Symbol]
) -> Iterator[BySymbol]:
    """Choose an uninfected state for each conserved total, and write it in the others."""
    options = [[x for x in states[::-1] if law.has(x) and x not in infected] for law in plane]
    for chosen in itertools.islice(itertools.product(*options), _MOST_ELIMINATIONS):
        solved = sp.solve(plane, chosen, dict=True) if plane else [{}]
        yield from (found for found in solved if len(found) == len(plane))


def margin_of(r0: sp.Expr | None, values: BySymbol) -> sp.Expr | None:
    """Give 1 - R0, or 1 - R0^2 if R0 is a square root, where that is positive and rational."""
    for power in () if r0 is None else (r0, r0**2):
        if power.is_rational_function():
            return 1 - power if power.xreplace(values) < 1 else None
    return None


def _domains(
    rates: Sequence[sp.Expr],
    states: Collection[sp.Symbol],
    values: BySymbol,
    rests: Sequence[sp.Expr],
    totals: Sequence[sp.Expr],
) -> tuple[list[sp.Expr], list[tuple[sp.Expr, ...]]]:
    """Read off the shares, such as 1 - p, and the choices of limits, which include `rests`."""
    sums = sorted(sp.Tuple(*rates).atoms(sp.Add), key=str)
    shares = [e for e in sums if not e.has(*states) and e.as_coeff_Add()[0] == 1]
    shares = [e for e in shares if evident_sign(e) is None and e.xreplace(values) > 0]
    # A whole rate, such as b - m*S, is no limit; a factor of one of its terms may be.
    terms = sp.Tuple(*(term for rate in rates for term in sp.Add.make_args(rate)))
    inside = sorted(terms.atoms(sp.Add), key=str)
    limits: list[sp.Expr] = []  # differences such as N - S - I, with no state in two of them
    for expr in sorted([*rests, *inside], key=lambda expr: -len(expr.free_symbols & set(states))):
        slopes = {x: v.xreplace(values) for x, v in (slopes_of(expr, states) or {}).items()}
        top = slopes.pop(sp.S.One, 0)
        is_new = slopes and not any(other.has(*slopes) for other in limits)
        if is_new and top > 0 and all(slope < 0 for slope in slopes.values()):
            limits.append(expr)
    needed = [limit for limit in limits if limit in rests]
    # The last choice is for a model in proportions, whose rates are meant for no larger total.
    choices = limits, needed, needed or [1 - total for total in totals]
    return shares, list(dict.fromkeys(map(tuple, choices)))


def beyond_limits(system: System, points: Equilibria) -> list[int]:
    """Find the equilibria outside limits, such as S + I <= 1, that hold for all parameters."""
    fixed = {symbol: value for symbol, value in system.values.items() if value <= 0}
    free = {symbol: value for symbol, value in system.values.items() if value > 0}
    rates = {x: rate.xreplace(fixed) for x, rate in system.rates.items()}
    if any(c.is_number for rate in rates.values() for c in parts_of(rate, rates).values()):
        return []  # with rates written as numbers, a limit may hold by chance
    totals = [sp.Add(*group) for group in populations(rates)]
    shares, choices = _domains(list(rates.values()), rates, free, [], totals)
    states = [free | {x: point[x] for x in rates} for point in points]
    for limits in choices:
        rooms = [min((limit.xreplace(state) for limit in limits), default=0) for state in states]
        outside = [k for k, room in enumerate(rooms) if room < -_INSIDE]
        if 0 < len(outside) < len(points):
            with contextlib.suppress(RejectedError, TooLargeError):
                if Region(rates, limits, Signs(free, shares, None, [], {})).signs.is_general:
                    return outside
    return []


def with_region(
    rates: BySymbol, values: BySymbol, claim: Certificate, groups: Sequence[Sequence[sp.Symbol]]
) -> tuple[Certificate, Region]:
    """Add the shares, the limits, and bounds for as many totals and states as have them."""
    totals = [sp.Add(*(x for x in group if x in claim.point)) for group in groups]
    fixed = {symbol: values[symbol] for symbol in claim.fixed}
    kept = [rates[x].xreplace(fixed).xreplace(claim.eliminated) for x in claim.point]
    shares, choices = _domains(kept, claim.point, values, [*claim.eliminated.values()], totals)
    failures = []
    for choice in choices:
        rooms = [limit.xreplace(claim.point) for limit in choice if claim.near]
        rooms = [room for room in rooms if room.xreplace({**values, **claim.near}) > _INSIDE]
        claim = replace(claim, shares=(*shares, *rooms), limits=choice)
        try:
            region = region_of(rates, values, claim)
        except RejectedError as failure:
            failures.append(failure)
        else:
            _add_bounds(region, totals, claim, values)
            return replace(claim, totals=tuple(bound[:2] for bound in region.bounds)), region
    raise failures[0]


def _add_bounds(
    region: Region, totals: Sequence[sp.Expr], claim: Certificate, values: BySymbol
) -> None:
    """Bound the totals, the denominators from below, and single states, each from the others."""
    states = region.rates.keys()
    below = denominators(sp.Tuple(*region.rates.values()), states)
    wanted = [(total, True) for total in dict.fromkeys([*totals, *states])]
    wanted += [(size, False) for size in below if size == sum(size.free_symbols)]
    count = -1
    while count < len(region.bounds):
        count = len(region.bounds)
        for total, is_upper in wanted:
            if not any(bound[:2] == (total, is_upper) for bound in region.bounds):
                with contextlib.suppress(RejectedError):
                    _add_if_useful(region, total, is_upper, claim)
    if region.caps.keys() != states:
        with contextlib.suppress(RejectedError):
            region.add(region.bound(_weighted_total(region, values), is_upper=True))
    require(region.caps.keys() == states, "no bounded region that attracts was found")


def _weighted_total(region: Region, values: BySymbol) -> sp.Expr:
    """Weigh the states so that, at the values, no term adds to their sum and each state decays."""
    parts = [parts_of(rate, region.rates) for rate in region.rates.values()]
    varying = list(dict.fromkeys(part for own in parts for part in own if part != 1))
    rows = [[float(own.get(part, sp.S.Zero).xreplace(values)) for own in parts] for part in varying]
    tops = [
        -_DECAY * max(map(abs, row)) * part.is_Symbol
        for part, row in zip(varying, rows, strict=True)
    ]
    found = scipy.optimize.linprog([1] * len(parts), rows or None, tops or None, bounds=(1, None))
    require(found.success, "no total decays")
    weights = (sp.Rational(weight).limit_denominator(1000) for weight in found.x)
    return sp.Add(*map(sp.Mul, weights, region.rates))


def _add_if_useful(region: Region, total: sp.Expr, is_upper: bool, claim: Certificate) -> None:
    """Keep a bound that is the first for some state, or one that the equilibrium attains."""
    if not (is_upper and total.free_symbols <= region.caps.keys()):
        region.add(region.bound(total, is_upper))
    elif total in claim.point and not claim.near:
        bound, at_rest = region.bound(total, is_upper), claim.point[total]
        if is_zero(bound.level - at_rest) and not is_zero(region.caps[total] - at_rest):
            region.add(bound)
