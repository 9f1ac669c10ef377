"""Infer which compartments are infected.

They are the states that stay empty once they are empty, and that form a cycle of growth: each
makes more of the next. A host population with births forms such a cycle too, so cycles are
ranked by how much they look like transmission, and the best are kept.
"""

from collections.abc import Mapping, Set

import sympy as sp
from sympy.utilities.iterables import strongly_connected_components

from epilib._algebra.graphs import reachable
from epilib._algebra.precise import NEGLIGIBLE, Evaluator, Real
from epilib._structure.terms import Term, terms_of

States = frozenset[sp.Symbol]
_EXCHANGE, _GROWTH, _CONTACT, _TRANSMISSION = range(4)


class Flows:
    """The gains of each state, and the net coefficient of each term in each equation."""

    def __init__(self, rates: Mapping[sp.Symbol, sp.Expr], value: Evaluator) -> None:
        self.states = list(rates)
        self.gains: dict[sp.Symbol, list[Term]] = {state: [] for state in rates}
        self.net: dict[sp.Expr, dict[sp.Symbol, Real]] = {}
        self._names: dict[tuple[sp.Expr, sp.Symbol], set[sp.Symbol]] = {}
        for state, rate in rates.items():
            for term in terms_of(rate, frozenset(rates)):
                amount = value(term.coefficient)
                self.net.setdefault(term.part, {})[state] = amount
                self._names[term.part, state] = term.coefficient.free_symbols
                # A net loss such as (beta - gamma)*I may still hold a gain.
                if amount > 0 or any(value(c) > 0 for c in sp.Add.make_args(term.coefficient)):
                    self.gains[state].append(term)

    def sources(self, term: Term, target: sp.Symbol) -> list[sp.Symbol]:
        """List the states that lose what `target` gains through a contact with another state."""
        net = self.net[term.part]
        if len(term.carriers) < 2 or net[target] <= 0:
            return []
        losers = [state for state in term.carriers if state != target and net.get(state, 0) < 0]
        # Crowding may take from both partners of a contact; the source shares the gain's rate.
        rate = term.coefficient.free_symbols
        losers = [state for state in losers if self._names[term.part, state] & rate] or [
            state for state in losers if self.net.get(target, {}).get(state, 0) <= 0
        ]
        if len(losers) < len(term.carriers):
            return losers
        # Both are used up when a virion enters a cell, and only the cell is a source.
        return [state for state in losers if not self._is_shed(state)] or losers

    def _is_shed(self, state: sp.Symbol) -> bool:
        """Say whether the state decays, and is made only by others."""
        return bool(
            self.gains[state]
            and all(term.carriers - {state} for term in self.gains[state])
            and self.net.get(state, {}).get(state, 0) < 0
        )

    def is_transfer(self, term: Term, target: sp.Symbol) -> bool:
        """Say whether the term moves individuals without making or losing any."""
        net = self.net[term.part]
        spent = term.carriers.difference([target, *self.sources(term, target)])
        amounts = [a for state, a in net.items() if not (state in spent and self._is_shed(state))]
        return bool(abs(sum(amounts)) <= NEGLIGIBLE * sum(map(abs, amounts)))

    def susceptible(self) -> set[sp.Symbol]:
        """Find the states that contacts only ever empty, and that do not relapse."""
        sources, involved = set(), set()
        for target, gains in self.gains.items():
            for term in gains:
                if found := self.sources(term, target):
                    sources.update(found)
                    involved.update({target, *term.carriers.difference(found)})
        relapsing = {s for i in involved for t in self.gains[i] if (s := t.part) in sources}
        return sources - involved - relapsing

    def divisors(self) -> set[sp.Symbol]:
        """Find the states, such as a total with its own equation, that rates are divided by."""
        powers = [factor.as_base_exp() for part in self.net for factor in sp.Mul.make_args(part)]
        return {base for base, power in powers if base.is_Symbol and power.is_negative}

    def is_victim(self, state: sp.Symbol, others: Set[sp.Symbol]) -> bool:
        """Say whether another kills the state, and does not just compete with it for hosts."""
        growth = self._names.get((state, state), set())
        return any(
            net.get(state, 0) < 0
            and not net.get(other, 0)
            and not self._names[state * other, state] & growth
            for other in others - {state}
            if (net := self.net.get(state * other, {}))
        )

    def staying_empty(self, allowed: Set[sp.Symbol]) -> States:
        """Find the largest set of allowed states that nothing outside it can fill."""
        empty = set(allowed)
        while filled := {s for s in empty if any(not t.order(empty) for t in self.gains[s])}:
            empty -= filled
        return frozenset(empty)

    def feeders(self, empty: States) -> dict[sp.Symbol, set[sp.Symbol]]:
        """Map each state to those that fill it when all of `empty` are nearly empty."""
        return {
            state: {s for t in self.gains[state] if self._leads(t, empty) for s in t.carriers}
            & empty
            for state in empty
        }

    @staticmethod
    def _leads(term: Term, empty: States) -> bool:
        return len({factor for factor in term.factors if factor <= empty}) == 1

    def cycles(self, empty: States) -> dict[States, int]:
        """Rank each cycle of growth among the states that stay empty."""
        feeders = self.feeders(empty)
        vertices = [state for state in self.states if state in empty]
        edges = [(state, other) for state in vertices for other in feeders[state]]
        found = map(frozenset, strongly_connected_components((vertices, edges)))
        return {cycle: self._rank(cycle, empty) for cycle in found}

    def _rank(self, cycle: States, empty: States) -> int:
        rank = _EXCHANGE
        for state in cycle:
            for term in self.gains[state]:
                if not (self._leads(term, empty) and term.carriers & cycle):
                    continue
                if self.sources(term, state) and self.is_transfer(term, state):
                    return _TRANSMISSION
                if term.carriers - empty:
                    rank = max(rank, _CONTACT)
                elif (
                    state in term.carriers
                    or self._saturates(state, term)
                    or sum(self.net[term.part].get(other, 0) for other in cycle) > 0
                ):
                    rank = max(rank, _GROWTH)
        return rank

    def _saturates(self, state: sp.Symbol, term: Term) -> bool:
        return bool(self.net.get(term.part * state, {}).get(state, 0) < 0)


def infer_infected(rates: Mapping[sp.Symbol, sp.Expr], value: Evaluator) -> tuple[sp.Symbol, ...]:
    """Give the infected states in the order of the equations, or none if there is no cycle."""
    flows = Flows(rates, value)
    empty = flows.staying_empty(set(rates) - flows.susceptible() - flows.divisors())
    cycles = flows.cycles(empty)
    # A growing host hides the contacts that it takes part in, so look again without it.
    if hosts := {state for cycle, rank in cycles.items() if rank == _GROWTH for state in cycle}:
        rest = flows.staying_empty(empty - hosts)
        others = flows.cycles(rest)
        if max(others.values(), default=_EXCHANGE) > _GROWTH:
            empty, cycles = rest, others
    best = max([_GROWTH, *cycles.values()])
    core = {state for cycle, rank in cycles.items() if rank == best for state in cycle}
    if best == _GROWTH:  # a total that the disease reduces, beside the infected proportion
        core = {state for state in core if not flows.is_victim(state, core)} or core
    infected = reachable(core, flows.feeders(empty))
    while missing := [t for s in infected for t in flows.gains[s] if not t.order(infected)]:
        infected |= missing[0].carriers & empty
    return tuple(state for state in rates if state in infected)
