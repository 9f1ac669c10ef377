"""Check a certificate of global stability exactly. Only this can give the verdict "proved".

It trusts nothing that the search found. It rests on `signs` and `region`, and on LaSalle's
principle: a bounded solution along which L does not rise approaches the largest invariant set on
which L' = 0.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import sympy as sp

from epilib._algebra.symbolic import BySymbol, factorisation, zeros
from epilib._equilibria.routh_hurwitz import routh_hurwitz
from epilib._lyapunov.region import Region, denominators, parts_of
from epilib._lyapunov.signs import RejectedError, Signs, is_zero, require, slopes_of

_RATIONAL = "the rates are not ratios of polynomials in the states"


class Summand(NamedTuple):
    """``weight*factor`` times g(a/a*), (a - a*)^2 or a, by `shape`; g(u) is u - 1 - ln u."""

    factor: sp.Expr
    shape: Literal["log", "square", "plain"]
    argument: sp.Expr
    weight: sp.Expr = sp.S.One

    def root(self, point: BySymbol) -> sp.Expr:
        """Give what is zero exactly where the shape is."""
        at_rest = self.argument.xreplace(point)
        if self.shape == "log":
            return self.argument / at_rest - 1
        return self.argument - at_rest if self.shape == "square" else self.argument

    def value(self, point: BySymbol) -> sp.Expr:
        """Write the term out. A symbol stands for ln(b/b*), for each factor b of the argument."""
        root = self.root(point)
        if self.shape == "log":
            powers = self.argument.as_powers_dict().items()
            root -= sum(power * sp.Symbol(f"ln({base})") for base, power in powers)
        return self.weight * self.factor * (root**2 if self.shape == "square" else root)


@dataclass(frozen=True)
class Certificate:
    """The claim that L, the sum of `function`, has as its derivative minus the sum of `descent`."""

    point: BySymbol  # the equilibrium: formulas, or symbols for the values in `near`
    near: Mapping[sp.Symbol, float] = field(default_factory=dict)
    fixed: frozenset[sp.Symbol] = frozenset()  # parameters whose values are put in
    shares: tuple[sp.Expr, ...] = ()
    margin: sp.Expr | None = None
    eliminated: BySymbol = field(default_factory=dict)  # states that a conserved total determines
    limits: tuple[sp.Expr, ...] = ()
    totals: tuple[tuple[sp.Expr, bool], ...] = ()  # each to be bounded above, or below
    function: tuple[Summand, ...] = ()
    descent: tuple[Summand, ...] = ()

    def conditions(self) -> list[tuple[sp.Expr, str, sp.Expr]]:
        """List the conserved totals and the limits, which a start must obey to be covered."""
        found = [(x, "=", rest) for x, rest in self.eliminated.items()]
        for limit in (e for e in self.limits if e not in self.eliminated.values()):
            top = limit.xreplace(zeros(self.point))
            found.append((top - limit, "<=", top))
        return found


class Deduction(NamedTuple):
    """One deduction on the invariant set: from ``source = 0``, or from its derivative."""

    kind: Literal["zero", "derivative", "linear", "case"]
    source: sp.Expr
    values: BySymbol


class Proof(NamedTuple):
    """A certificate that passed. It covers starts with all `needed`, and one of any `seeds`."""

    certificate: Certificate
    region: Region
    steps: tuple[Deduction, ...]
    needed: tuple[sp.Symbol, ...]
    seeds: tuple[sp.Symbol, ...]
    is_general: bool


def region_of(rates: BySymbol, values: BySymbol, claim: Certificate) -> Region:
    """Check the equilibrium, the conserved totals and the region of a certificate."""
    fixed = {symbol: values[symbol] for symbol in claim.fixed}
    every = {x: rate.xreplace(fixed).xreplace(claim.eliminated) for x, rate in rates.items()}
    kept = {x: rate for x, rate in every.items() if x not in claim.eliminated}
    require(all(rate.is_rational_function(*rates) for rate in kept.values()), _RATIONAL)
    require(claim.point.keys() == kept.keys(), "the point does not give every state")
    require(not any(v.has(*rates) for v in claim.point.values()), "the point is not constant")
    require(claim.near.keys().isdisjoint(values), "the point is named as a parameter")
    at_rest = {x: rate.xreplace(claim.point) for x, rate in kept.items()}
    relations = [at_rest.pop(x) for x in kept if claim.point[x] in claim.near]
    require(len(relations) == len(claim.near), "the point is not an equilibrium")
    require(all(map(is_zero, at_rest.values())), "the point is not an equilibrium")
    used = set().union(*(e.free_symbols for e in (*every.values(), *claim.eliminated.values())))
    require(used <= {*values, *kept}, "the rates hold more than states and parameters")
    free = {symbol: value for symbol, value in values.items() if symbol in used}
    signs = Signs(free, claim.shares, claim.margin, relations, claim.near)
    region = Region(kept, claim.limits, signs)
    for state, rest in claim.eliminated.items():
        require(is_zero(region.rate_of(rest) - every[state]), f"{state} is not {rest}")
        require(region.is_nonnegative(rest), f"{state} can be negative")
    for total, is_upper in claim.totals:
        region.add(region.bound(total, is_upper))
    return region


def derivative(term: Summand, region: Region, point: BySymbol) -> sp.Expr:
    """Differentiate a term of L, taking from each rate a multiple of its value at rest, zero.

    The multiple removes the constant inflow if there is one, and otherwise the linear loss.
    """
    if term.shape != "log":
        value = term.value(point)
        return sum(value.diff(x) * (f - f.xreplace(point)) for x, f in region.rates.items())
    rate, ratio = region.rate_of(term.argument), term.root(point) + 1
    multiple = 1 if sp.S.One in parts_of(rate, region.rates) else ratio
    slope = term.weight * term.factor / term.argument.xreplace(point)
    return slope * (1 - 1 / ratio) * (rate - multiple * rate.xreplace(point))


def check(
    rates: BySymbol, values: BySymbol, infected: Collection[sp.Symbol], claim: Certificate
) -> Proof:
    """Verify a certificate against the right-hand sides, or raise `RejectedError`."""
    region, point = region_of(rates, values, claim), claim.point
    states = tuple(region.rates)
    require(region.caps.keys() == set(states), "no bounded region that attracts was found")
    for below in denominators(sp.Tuple(*region.rates.values()), states):
        require(region.is_positive(below), f"{below} was not shown to stay away from zero")

    # While L is bounded, each state that it holds in a logarithm stays away from zero.
    logs = [term for term in claim.function if term.shape == "log"]
    present = {term.argument for term in logs} & set(states)
    require(not any(term.factor.has(*states) for term in logs), "a logarithm's factor varies")
    require(all(region.is_positive(term.factor) for term in logs), "a logarithm has no weight")
    # The bounds hold only in the limit, where a logarithm might be infinite.
    slacks = [] if logs else region.slacks()
    symbols = {*states, *claim.near, *values} - claim.fixed
    for term in (*claim.function, *claim.descent):
        pieces = sp.Tuple(term.weight, term.factor, term.argument)
        require(pieces.free_symbols <= symbols, "a term holds more than states and parameters")
        require(all(e.is_rational_function(*states) for e in pieces), "a term is not rational")
        require(not term.weight.has(*states), "a weight is not constant")
        require(region.signs.here(term.weight) == 1, "a weight is not positive")
        require(region.is_nonnegative(term.factor), f"{term.factor} can be negative")
        for below in denominators(sp.Tuple(term.factor, term.argument), states):
            require(region.is_positive(below, present), f"{below} can be zero")
        if term.shape == "log":
            require(region.is_positive(term.argument, present), f"{term.argument} can be zero")
            require(region.is_positive(term.argument.xreplace(point)), "a logarithm of zero")
        if term.shape == "plain" and term.argument not in slacks:
            require(region.is_nonnegative(term.argument), f"{term.argument} can be negative")
    require(all(is_zero(t.root(point).xreplace(point)) for t in claim.function), "L is not 0")

    change = [derivative(term, region, point) for term in claim.function]
    change += [term.value(point) for term in claim.descent]
    require(is_zero(sp.Add(*change)), "the terms do not add up to the derivative")

    zero = [(term.factor * term.root(point), None) for term in claim.descent]
    steps = _LaSalle(region, point, present).settle(zero, {})

    needed = present - set(infected) - region.filled_from(present & set(infected))
    seeds = [x for x in infected if present <= region.filled_from({x, *needed})]
    require(seeds, "no one infected state was shown to fill the others")
    is_general = region.signs.is_general and not claim.fixed
    if present <= region.filled_from(needed):
        seeds = []
    ordered = tuple(x for x in states if x in needed)
    return Proof(claim, region, tuple(steps), ordered, tuple(seeds), is_general)


#: An expression that is zero at all times, and the one whose derivative it is, if any.
Zero = tuple[sp.Expr, sp.Expr | None]


class _LaSalle:
    """Show that the equilibrium is the only solution that is bounded for all time with L' = 0."""

    def __init__(self, region: Region, point: BySymbol, present: Collection[sp.Symbol]) -> None:
        self.region, self.point, self.present = region, point, present
        self.rates = {x: f - f.xreplace(point) for x, f in region.rates.items()}

    def settle(self, vanishing: list[Zero], known: BySymbol) -> list[Deduction]:
        """Fix one more state, or a block of them, and go on until all are at rest."""
        if len(known) == len(self.point):
            at_rest = all(is_zero(known[x] - self.point[x]) for x in known)
            require(at_rest, "L' = 0 on another solution")
            return []
        products = []
        for expr, origin in vanishing:
            factors = self._factors(expr.xreplace(known))
            products.append(factors)
            if len(factors) == 1 and (found := self._solved(factors[0])):
                kind: Literal["zero", "derivative"] = "zero" if origin is None else "derivative"
                return self._after(Deduction(kind, origin or expr, found), vanishing, known)
        if found := self._stable_block(known):
            return self._after(Deduction("linear", sp.S.Zero, found), vanishing, known)
        # Solutions are analytic, so a product is zero at all times only if one factor is.
        for factors in products:
            cases = [self._solved(factor) for factor in factors]
            if cases and all(cases):
                steps = [Deduction("case", sp.Mul(*factors), case) for case in cases]
                return [later for step in steps for later in self._after(step, vanishing, known)]
        raise RejectedError("L' = 0 was not shown to hold only at the equilibrium")

    def _after(self, step: Deduction, vanishing: list[Zero], known: BySymbol) -> list[Deduction]:
        gaps = [x - value for x, value in step.values.items()]
        slopes = [(sum(gap.diff(x) * f for x, f in self.rates.items()), gap) for gap in gaps]
        updated = {x: value.xreplace(step.values) for x, value in known.items()}
        return [step, *self.settle([*vanishing, *slopes], {**updated, **step.values})]

    def _factors(self, expr: sp.Expr) -> list[sp.Expr]:
        """List the factors that can be zero."""
        powers = (factor.as_base_exp() for factor in sp.Mul.make_args(factorisation(expr)))
        bases = [base for base, power in powers if not power.is_negative]
        constants = [base for base in bases if not base.has(*self.rates)]
        varying = [base for base in bases if base.has(*self.rates)]
        if not varying or not all(map(self.region.signs.always, constants)):
            return []
        return [base for base in varying if not self.region.is_positive(base, self.present)]

    def _solved(self, factor: sp.Expr) -> BySymbol:
        """Solve a linear equation. A sum of non-negative terms is zero only if each is."""
        slopes = slopes_of(factor, self.rates) or {sp.S.One: sp.S.One}
        constant = slopes.pop(sp.S.One)
        signs = {x: self.region.signs.always(slope) for x, slope in slopes.items()}
        if constant == 0 and set(signs.values()) in ({1}, {-1}):
            return dict.fromkeys(slopes, sp.S.Zero)
        for state in (x for x in slopes if signs[x]):
            return {state: factorisation(state - factor / slopes[state])}
        return {}

    def _stable_block(self, known: BySymbol) -> BySymbol:
        """Find states with stable linear equations of their own: back in time they blow up."""
        rest = [x for x in self.rates if x not in known]
        rates = sp.Matrix([self.rates[x].xreplace(known) for x in rest])
        slopes = rates.jacobian(rest).applyfunc(factorisation)
        for block in slopes.strongly_connected_components():
            at_rest = {rest[i]: self.point[rest[i]] for i in block}
            matrix = slopes[block, block]
            linear = matrix * sp.Matrix([x - value for x, value in at_rest.items()])
            if not matrix.has(*rest) and all(map(is_zero, rates[block, :] - linear)):
                minors = routh_hurwitz(matrix).determinants
                if all(self.region.signs.here(minor) == 1 for minor in minors):
                    return at_rest
        return {}
