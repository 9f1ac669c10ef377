"""Conservation laws, running totals, and the populations into which the states fall."""

import itertools
from collections.abc import Collection, Mapping
from functools import lru_cache
from typing import Any

import sympy as sp
from sympy.polys.matrices import DomainMatrix
from sympy.utilities.iterables import connected_components

from epilib._algebra.symbolic import BySymbol, with_values
from epilib._structure.terms import multiplied_out, terms_of


@lru_cache(maxsize=4096)
def _monomials(
    rate: sp.Expr, states: frozenset[sp.Symbol]
) -> dict[tuple[sp.Expr, sp.Expr], sp.Expr]:
    """Split a rate into products of parameters and of states, each with its number."""
    return {
        (product, term.part): amount
        for term in terms_of(rate, states)
        for product, amount in sp.Add(*multiplied_out(term.coefficient))
        .as_coefficients_dict()
        .items()
    }


def _cancelling(columns: Mapping[sp.Symbol, Mapping[Any, sp.Expr]]) -> list[sp.Expr]:
    """Find the weighted sums of states whose columns of numbers cancel."""
    rows: dict[Any, dict[int, Any]] = {}
    for column, entries in enumerate(columns.values()):
        for key, amount in entries.items():
            if amount:
                rows.setdefault(key, {})[column] = sp.QQ(amount.p, amount.q)
    matrix = DomainMatrix(dict(enumerate(rows.values())), (len(rows), len(columns)), sp.QQ)
    return [
        sp.Add(*map(sp.Mul, row, columns))
        for row in matrix.nullspace().rref()[0].to_Matrix().tolist()
    ]


def _general_laws(rates: BySymbol, states: frozenset[sp.Symbol]) -> list[sp.Expr]:
    return _cancelling({state: _monomials(rate, states) for state, rate in rates.items()})


def _counters(rates: BySymbol) -> list[sp.Symbol]:
    used = set().union(*(rate.free_symbols for rate in rates.values()))
    return [state for state in rates if state not in used]


def conservation_laws(rates: BySymbol, values: BySymbol) -> list[sp.Expr]:
    """Find the sums that are always constant, then those that are so at these values."""
    states = frozenset(rates)
    columns = {
        state: {term.part: with_values(term.coefficient, values) for term in terms_of(rate, states)}
        for state, rate in rates.items()
        # A state that is never left obeys a law for any values, with weights that mean nothing.
        if any(state in term.carriers for term in terms_of(rate, states))
    }
    return _general_laws(rates, states) + (_cancelling(columns) if columns else [])


def is_general(law: sp.Expr, rates: BySymbol) -> bool:
    """Say whether a sum is constant whatever the parameters are."""
    return not any(_monomials(law.xreplace(rates), frozenset(rates)).values())


def running_totals(rates: BySymbol, kept: Collection[sp.Symbol]) -> list[sp.Symbol]:
    """Find the states on which nothing depends, and which no conserved total needs."""
    states = frozenset(rates)

    def conserved(left_out: list[sp.Symbol]) -> set[sp.Symbol]:
        rest = {state: rate for state, rate in rates.items() if state not in left_out}
        # A total needs a counter only to count it once. Other weights come of bare numbers.
        laws = [law.as_coefficients_dict() for law in _general_laws(rest, states)]
        return set().union(*(law for law in laws if set(map(abs, law.values())) == {1}))

    found: list[sp.Symbol] = []
    for state in reversed(_counters(rates)):
        if state in kept or len(found) + 1 == len(rates):
            continue
        # Cumulative cases count again a flow that already has both its ends.
        others = [_monomials(rates[s], states) for s in rates if s not in (*found, state)]
        own = _monomials(rates[state], states)
        counts_again = own and not any(sum(other.get(key, 0) for other in others) for key in own)
        if counts_again or conserved([*found, state]) >= conserved(found) - {state}:
            found.append(state)
    return found[::-1]


def populations(rates: BySymbol) -> list[list[sp.Symbol]]:
    """Group the states between which individuals move, such as hosts and vectors."""
    amounts: dict[Any, dict[sp.Symbol, sp.Expr]] = {}
    for state, rate in rates.items():
        for key, amount in _monomials(rate, frozenset(rates)).items():
            amounts.setdefault(key, {})[state] = amount
    transfers = [flow for flow in amounts.values() if sum(flow.values()) == 0]
    edges = [pair for flow in transfers for pair in itertools.pairwise(flow)]
    return list(connected_components((list(rates), edges)))
