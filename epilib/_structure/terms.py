"""Multiply rates out into terms, each a coefficient times a part that holds the states."""

from collections.abc import Collection, Set
from functools import lru_cache
from typing import NamedTuple

import sympy as sp

from epilib._algebra.symbolic import zeros

_MOST_TERMS = 2000


class Term(NamedTuple):
    """One term. It is zero whenever all the states in one of its `factors` are."""

    coefficient: sp.Expr
    part: sp.Expr
    factors: tuple[frozenset[sp.Symbol], ...]

    @property
    def carriers(self) -> frozenset[sp.Symbol]:
        """The states to which the term is proportional, or nearly so."""
        return frozenset().union(*self.factors)

    def order(self, states: Set[sp.Symbol]) -> int:
        """Count the factors that vanish when these states do."""
        return sum(factor <= states for factor in self.factors)


@lru_cache(maxsize=4096)
def terms_of(rate: sp.Expr, states: frozenset[sp.Symbol]) -> tuple[Term, ...]:
    """Multiply a rate out. Denominators and functions of the states are left whole."""
    parts = _expand(rate, states)
    return tuple(Term(c, part, _factors(part, states)) for part, c in parts.items() if c != 0)


def _factors(part: sp.Expr, states: Collection[sp.Symbol]) -> tuple[frozenset[sp.Symbol], ...]:
    found = []
    for factor in sp.Mul.make_args(part):
        base, power = factor.as_base_exp()
        inside = frozenset(s for s in base.free_symbols if s in states)
        if not inside or power.could_extract_minus_sign():
            continue
        if base.is_Symbol:
            found += [inside] * (int(power) if power.is_Integer else 1)
        elif alone := [s for s in inside if _vanishes(base, [s])]:
            found += [frozenset([s]) for s in alone]
        else:
            needed = set(inside)
            for state in sorted(inside, key=str):
                if _vanishes(base, needed - {state}):
                    needed.remove(state)
            if _vanishes(base, needed) or needed != inside:
                found.append(frozenset(needed))
    return tuple(found)


def _vanishes(expr: sp.Expr, states: Collection[sp.Symbol]) -> bool:
    try:
        rest = expr.xreplace(zeros(states))
    except ValueError:  # min or max of 0/0
        return False
    return bool(rest == 0 or (isinstance(rest, sp.Min) and 0 in rest.args))


def _expand(expr: sp.Expr, states: frozenset[sp.Symbol]) -> dict[sp.Expr, sp.Expr]:
    if states.isdisjoint(expr.free_symbols):
        return {sp.S.One: expr}
    if expr.is_Add:
        return _gather([pair for term in expr.args for pair in _expand(term, states).items()])
    if expr.is_Pow and expr.exp in (2, 3) and expr.base.is_Add:
        factors = [expr.base] * int(expr.exp)
    elif expr.is_Mul:
        factors = list(expr.args)
    else:
        return {expr: sp.S.One}
    result = {sp.S.One: sp.S.One}
    for factor in factors:
        parts = _expand(factor, states)
        saturating = factor.is_Add and sp.S.One in parts and any(p.has(sp.exp) for p in parts)
        if saturating or len(result) * len(parts) > _MOST_TERMS:
            parts = {factor: sp.S.One}
        result = _gather([(p * q, c * d) for p, c in result.items() for q, d in parts.items()])
    return result


def _gather(pairs: list[tuple[sp.Expr, sp.Expr]]) -> dict[sp.Expr, sp.Expr]:
    groups: dict[sp.Expr, list[sp.Expr]] = {}
    for part, coefficient in pairs:
        groups.setdefault(part, []).append(coefficient)
    return {part: sp.Add(*coefficients) for part, coefficients in groups.items()}
