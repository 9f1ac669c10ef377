"""Multiply rates out into terms, each a coefficient times a part that holds the states."""

from collections.abc import Collection, Iterable, Iterator, Set
from functools import lru_cache
from typing import NamedTuple, TypeAlias

import sympy as sp

from epilib._algebra.symbolic import zeros
from epilib._model.numeric import saturation

States: TypeAlias = frozenset[sp.Symbol]
_MOST_TERMS = 2000  # a bracket that would make more is left whole


class Term(NamedTuple):
    """One term. It is zero whenever all the states in one of its `factors` are.

    `pool` is a bracket in it that counts those left to infect, such as ``1 - I`` or ``N - I``.
    """

    coefficient: sp.Expr
    part: sp.Expr
    factors: tuple[States, ...]
    pool: sp.Expr | None

    @property
    def rate(self) -> sp.Expr:
        """The term itself."""
        return self.coefficient * self.part

    @property
    def carriers(self) -> States:
        """The states to which the term is proportional, or nearly so."""
        return frozenset().union(*self.factors)

    def order(self, states: Set[sp.Symbol]) -> int:
        """Count the factors that vanish when these states do."""
        return sum(factor <= states for factor in self.factors)


@lru_cache(maxsize=4096)
def split(rate: sp.Expr, states: States, whole: frozenset[sp.Expr] = frozenset()) -> list[Term]:
    """Multiply a rate out, except for denominators, functions and the brackets in `whole`."""
    return [Term(c, part, *_factors(part, states)) for c, part in _expand(rate, states, whole)]


def terms_of(rate: sp.Expr, states: States) -> list[Term]:
    """Multiply a rate out, and add up like terms."""
    alike: dict[sp.Expr, list[Term]] = {}
    for term in split(rate, states):
        alike.setdefault(term.part, []).append(term)
    totals = [(terms[0], sp.Add(*(t.coefficient for t in terms))) for terms in alike.values()]
    return [term._replace(coefficient=total) for term, total in totals if total != 0]


def multiplied_out(constant: sp.Expr) -> list[sp.Expr]:
    """List the products of parameters that add up to a coefficient."""
    return [
        c * part for c, part in _expand(constant, frozenset(constant.free_symbols), frozenset())
    ]


def _expand(
    expr: sp.Expr, states: States, whole: frozenset[sp.Expr]
) -> list[tuple[sp.Expr, sp.Expr]]:
    if states.isdisjoint(expr.free_symbols):
        return [(expr, sp.S.One)]
    if expr.is_Add:
        return [pair for term in expr.args for pair in _expand(term, states, whole)]
    if expr.is_Pow and expr.exp in (2, 3) and expr.base.is_Add:
        factors = [expr.base] * int(expr.exp)
    elif expr.is_Mul:
        factors = list(expr.args)
    else:
        return [(sp.S.One, expr)]
    products = [(sp.S.One, sp.S.One)]
    for factor in factors:
        pairs = _expand(factor, states, whole)
        if factor in whole or len(products) * len(pairs) > _MOST_TERMS:
            pairs = [(sp.S.One, factor)]
        elif whole and factor.is_Add and -factor in whole:
            pairs = [(sp.S.NegativeOne, -factor)]
        products = [(c * d, p * q) for c, p in products for d, q in pairs]
    return products


@lru_cache(maxsize=4096)
def _factors(part: sp.Expr, states: States) -> tuple[tuple[States, ...], sp.Expr | None]:
    found, pool = [], None
    for factor in sp.Mul.make_args(part):
        base, power = factor.as_base_exp()
        inside = states & base.free_symbols
        if not inside or power.could_extract_minus_sign():
            continue
        taken = states & sp.Tuple(*subtracted(base)).free_symbols
        if base.is_Symbol:
            found += [inside] * (int(power) if power.is_Integer else 1)
        elif alone := [s for s in sorted(inside, key=str) if vanishes(base, [s])]:
            found += [frozenset([s]) for s in alone]
        elif base.is_Add and taken and not vanishes(base, taken):
            pool = base
        else:
            needed = set(inside)
            for state in sorted(inside, key=str):
                if vanishes(base, needed - {state}):
                    needed.remove(state)
            if vanishes(base, needed):
                found.append(frozenset(needed))
    return tuple(found), pool


def vanishes(expr: sp.Expr, states: Collection[sp.Symbol]) -> bool:
    """Say whether an expression is zero when these states are."""
    try:
        rest = expr.xreplace(zeros(states))
    except (ValueError, TypeError):  # 0/0 in a min, a max or a condition
        return False
    return bool(rest == 0 or (isinstance(rest, sp.Min) and 0 in rest.args))


def subtracted(bracket: sp.Expr) -> list[sp.Expr]:
    """List what a sum takes away."""
    return [-part for part in sp.Add.make_args(bracket) if part.as_coeff_Mul()[0] < 0]


def brackets_to_keep(rates: Iterable[sp.Expr], states: States) -> frozenset[sp.Expr]:
    """Find the differences that are one quantity, as ``N - I`` and ``1 - exp(-I)`` are."""

    def search(expr: sp.Expr, outside: sp.Expr) -> Iterator[sp.Expr]:
        for term in sp.Add.make_args(expr):
            for bracket in (f for f in sp.Mul.make_args(term) if f.is_Add):
                rest = outside * term / bracket
                if _is_one_quantity(bracket, rest, states):
                    yield bracket
                else:
                    yield from search(bracket, rest)

    return frozenset(bracket for rate in rates for bracket in search(rate, sp.S.One))


def _is_one_quantity(bracket: sp.Expr, rest: sp.Expr, states: States) -> bool:
    taken = subtracted(bracket)
    if not taken or any(states.isdisjoint(part.free_symbols) for part in taken):
        return False
    if saturation(bracket):
        return True
    # In I*(b - d*N) the bracket holds two rates per head, and in k*(J - I) two flows.
    if states.isdisjoint(rest.free_symbols) or (rest in states and not states.issuperset(taken)):
        return False
    return any(part in states or states.isdisjoint(part.free_symbols) for part in bracket.args)
