"""Search for a Lyapunov function. Nothing here is trusted: `check` decides.

Each candidate term of L, and of -L', is non-negative. So a proof is a choice of non-negative
weights for which the two sides agree, and that is a linear programme. It is solved in floating
point, and the few terms that it picks are then weighed again exactly, in symbols.
"""

import functools
import itertools
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import scipy
import sympy as sp

from epilib._algebra.graphs import reachable
from epilib._algebra.ring import Poly, ring_for
from epilib._algebra.symbolic import BySymbol, factorisation
from epilib._algebra.work import TooLargeError
from epilib._lyapunov.check import Certificate, Summand, derivative
from epilib._lyapunov.region import Region, denominators, parts_of
from epilib._lyapunov.signs import RejectedError, evaluate, require

ONE = sp.S.One
_MOST_TERMS = 500  # candidates in one programme
_LONGEST = 600  # terms in all the exact weights; with numbers put in they are shorter
_INEXACT = "the weights that were found in floating point could not be made exact"
# Prices steer the programme to the proof that reads best. Any other term costs 1.
_FUNCTION_PRICE, _FORCE_PRICE, _SQUARE_PRICES = 0.01, 0.1, (0.2, 20)
_NOISE = 1e-10  # a singular value or a weight below this share of the largest is rounding


class Search:
    """The candidates for one equilibrium.

    `forces` holds the force of each new infection, and `groups` the states of each population.
    """

    def __init__(
        self,
        claim: Certificate,
        region: Region,
        values: BySymbol,
        infected: Collection[sp.Symbol],
        forces: BySymbol,
        groups: Sequence[Sequence[sp.Symbol]],
    ) -> None:
        self.claim, self.region, self.values, self.infected = claim, region, values, infected
        self.states = states = region.rates
        depends = {x: rate.free_symbols & states.keys() for x, rate in states.items()}
        acting = reachable(forces or infected, depends)  # the others feed back on nothing
        self.core = [x for x in states if x in acting]
        self.absent = [x for x in self.core if claim.point[x] == 0]
        self.is_endemic = any(claim.point[x] != 0 for x in infected)
        self.forces = [] if self.is_endemic else list(forces.values())
        self.below = denominators(sp.Tuple(*(states[x] for x in self.core)), states)
        groups = [[x for x in group if x in acting] for group in groups]
        self.totals = [sp.Add(*group) for group in groups if len(group) > 1]

    def families(self) -> dict[str, list[Summand]]:
        """List the terms that L may have, in ever wider families."""
        point = self.claim.point
        linear = [Summand(ONE, "plain", x) for x in self.absent]
        volterra = [Summand(point[x], "log", x) for x in self.core if x not in self.absent] + linear
        squares = [Summand(ONE, "square", form) for form in (*self.core, *self.totals)]
        found = {} if self.is_endemic else {"weighted sums of the infected": linear}
        found["Volterra functions"] = volterra
        found["Volterra functions with squares"] = volterra + squares
        if self.is_endemic and (sizes := [n for n in self.totals if n in self.below]):
            terms = [term for term in volterra if term.argument in self.infected]
            terms += [Summand(n.xreplace(point), "log", n) for n in sizes]
            terms += [Summand(1 / n, "square", x) for n in sizes for x in self.core if n.has(x)]
            found["Volterra functions of the totals"] = terms
        return found

    def certificates(self, function: Sequence[Summand]) -> Iterator[Certificate]:
        """Weigh a family's terms: preferring squares in the derivative, and then brackets."""
        changes = [derivative(term, self.region, self.claim.point) for term in function]
        parts = list(dict.fromkeys(p for change in changes for p in parts_of(change, self.states)))
        is_linear = all(term.shape == "plain" for term in function)
        descent = self._sinks(parts, self.region.slacks() if is_linear else self.region.limits)
        if not is_linear:
            descent += self._wells(parts, is_wide=any(t.shape == "square" for t in function))
        terms = [*function, *dict.fromkeys(descent)]
        if len(terms) > _MOST_TERMS:
            raise TooLargeError
        columns = [*changes, *(term.value(self.claim.point) for term in terms[len(function) :])]
        rows = _conditions(_sampled(columns, parts + self.below, self.claim, self.values))
        single = [k for k, t in enumerate(function) if t.shape != "square" and t.argument.is_Atom]
        wanted = [k for k in single if function[k].argument in self.infected]
        wanted += [k for k in single if function[k].shape == "log" and not self.is_endemic]

        for square in _SQUARE_PRICES[: 1 if is_linear else None]:
            prices = [_FUNCTION_PRICE] * len(function)
            prices += [
                _FORCE_PRICE if t.argument in self.forces else square if t.shape == "square" else 1
                for t in terms[len(function) :]
            ]
            weights = _weights(columns, rows, prices, wanted, self.states)
            if not weights:
                return
            scale = ONE
            if is_linear and not self.claim.fixed:  # clear the fractions, as a textbook would
                for weight in (weights[k] for k in weights if k < len(function)):
                    below = sp.denom(factorisation(scale * weight))
                    scale *= below if self.region.signs.always(below) == 1 else 1
            chosen = {k: terms[k]._replace(weight=scale * weights[k]) for k in sorted(weights)}
            yield replace(
                self.claim,
                function=tuple(term for k, term in chosen.items() if k < len(function)),
                descent=tuple(term for k, term in chosen.items() if k >= len(function)),
            )

    def _sinks(self, parts: Sequence[sp.Expr], slacks: Sequence[sp.Expr]) -> list[Summand]:
        """Offer terms that vanish with the infection, such as I and (S0 - S)*I."""
        found = [Summand(ONE, "plain", force) for force in self.forces]
        for part in (part for part in parts if _lowered(part, self.absent)):
            found.append(Summand(ONE, "plain", part))
            is_ratio = bool(denominators(part, self.states))
            for state, rest in [*_lowered(part, self.states), *[(ONE, part)] * is_ratio]:
                if _lowered(rest, self.absent):
                    found += [Summand(ONE, "plain", rest * x) for x in self.absent]
                    found += [Summand(rest, "plain", s) for s in slacks if is_ratio or s.has(state)]
        return found

    def _wells(self, parts: Sequence[sp.Expr], is_wide: bool) -> list[Summand]:
        """Offer brackets g(u) and squares, which vanish at the equilibrium."""
        present = [x for x in self.core if x not in self.absent]
        found = []
        for part in (*parts, *self.below):
            if part != 1 and part.free_symbols & self.states.keys() <= set(present):
                found.append(Summand(ONE, "log", part))
            found += [Summand(rest / x, "square", x) for x, rest in _lowered(part, present)]
        factors, forms = [ONE, *(1 / n for n in self.below)], list(present)
        if is_wide:
            sizes = [n for n in self.totals if n in self.below]
            factors += [x / n**2 for n in sizes for x in (ONE, *present)]
            forms += self.totals + [n - x for n in sizes for x in self.core if n.has(x)]
        return found + [Summand(factor, "square", form) for factor in factors for form in forms]


def _lowered(part: sp.Expr, states: Collection[sp.Symbol]) -> list[tuple[sp.Symbol, sp.Expr]]:
    """Divide a part by each state in its numerator."""
    return [(x, part / x) for x in states if part.as_powers_dict().get(x, 0) > 0]


def _sampled(
    columns: Sequence[sp.Expr], logged: Sequence[sp.Expr], claim: Certificate, values: BySymbol
) -> Any:
    """Evaluate at random states. Two sums that agree at enough of them are the same function."""
    known: dict[sp.Expr, Any] = dict(claim.near)

    def value(expr: sp.Expr) -> Any:
        return evaluate(expr, known, lambda constant: float(constant.xreplace(values)))

    sizes = {x: value(at_rest) for x, at_rest in claim.point.items()}
    typical = np.median([size for size in sizes.values() if size] or [1])
    random, count = np.random.default_rng(0), 2 * len(columns)
    known |= {x: (s or typical) * np.exp(random.normal(size=count)) for x, s in sizes.items()}
    for base in {base for part in logged for base in part.as_powers_dict()}:
        if at_rest := value(base.xreplace(claim.point)):
            known[sp.Symbol(f"ln({base})")] = np.log(np.abs(value(base) / at_rest))
    return np.array([value(column) + np.zeros(count) for column in columns]).T


def _conditions(samples: Any) -> Any:
    """Give independent linear equations that say that scaled columns cancel."""
    for axis in (0, 1, 0):
        samples = samples / (
            np.linalg.norm(samples, axis=axis, keepdims=True) + np.finfo(float).tiny
        )
    _, singular, rows = np.linalg.svd(samples, full_matrices=False)
    return rows[singular > _NOISE * singular[0]]


def _weights(
    columns: Sequence[sp.Expr],
    rows: Any,
    costs: Sequence[float],
    wanted: Sequence[int],
    states: Collection[sp.Symbol],
) -> dict[int, sp.Expr]:
    """Find positive weights under which columns cancel, using as many of `wanted` as possible."""
    weights: dict[int, sp.Expr] = {}
    for column in (k for k in wanted if k not in weights):
        limits = [(1, 1) if k == column else (0, None) for k in range(len(columns))]
        options = {"primal_feasibility_tolerance": _NOISE, "presolve": False}
        best = scipy.optimize.linprog(
            costs, A_eq=rows, b_eq=0 * rows[:, 0], bounds=limits, method="highs-ds", options=options
        )
        used = np.flatnonzero(best.x > _NOISE * max(best.x)).tolist() if best.success else []
        exact = _cancelling([columns[k] for k in used], states) if used else []
        for k, weight in zip(used, exact, strict=True):
            weights[k] = weights.get(k, 0) + weight
    return weights


def _cancelling(columns: Sequence[sp.Expr], states: Collection[sp.Symbol]) -> list[sp.Expr]:
    """Find the exact weights, the first being 1, under which the columns cancel."""
    ring = ring_for(columns)
    varying = [g in states or str(g).startswith("ln(") for g in ring.generators]
    fractions = [ring.fraction(column) for column in columns]
    common = functools.reduce(lambda a, b: a * b / a.gcd(b), (low for _, low in fractions))
    zero = 0 * ring.one
    table: dict[tuple[int, ...], list[Poly]] = {}
    for k, (top, bottom) in enumerate(fractions):
        for powers, number in ring.times(top, common / bottom).terms():
            product = tuple(itertools.compress(powers, varying))
            rest = tuple(0 if varies else p for p, varies in zip(powers, varying, strict=True))
            row = table.setdefault(product, [zero] * len(columns))
            row[k] = row[k] + ring.context.from_dict({rest: number})

    def without(k: int, row: list[Poly], pivot: list[Poly]) -> list[Poly]:
        pairs = zip(row, pivot, strict=True)
        row = [ring.times(a, pivot[k]) - ring.times(b, row[k]) for a, b in pairs]
        content = functools.reduce(lambda a, b: a.gcd(b), row)
        return [entry / content for entry in row] if content else row

    rows = list(table.values())
    pivots: dict[int, list[Poly]] = {}
    for k in reversed(range(1, len(columns))):
        pivot = min((row for row in rows if row[k]), key=lambda r: sum(map(len, r)), default=None)
        if pivot is None:
            raise RejectedError(_INEXACT)
        rows = [without(k, row, pivot) if row[k] else row for row in rows]
        pivots = {j: without(k, row, pivot) if row[k] else row for j, row in pivots.items()}
        pivots[k] = pivot
    require(not any(row[0] for row in rows), _INEXACT)
    if sum(len(entry) for row in pivots.values() for entry in row) > _LONGEST:
        raise TooLargeError
    rest_of = [ring.expr(-pivots[k][0]) / ring.expr(pivots[k][k]) for k in sorted(pivots)]
    return [ONE, *map(factorisation, rest_of)]
