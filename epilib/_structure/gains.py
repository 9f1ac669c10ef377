"""The gains and losses of each state as they were typed, and whose loss each gain is."""

from collections.abc import Iterable, Iterator, Set

import sympy as sp

from epilib._algebra.precise import Evaluator
from epilib._algebra.symbolic import BySymbol
from epilib._structure.terms import States, Term, brackets_to_keep, multiplied_out, split


class Gains:
    """Sorts the terms of the equations. `value` gives the signs of their coefficients.

    `outside` has the target and rate of each flow that is declared to come from outside.
    """

    def __init__(
        self,
        rates: BySymbol,
        value: Evaluator,
        outside: Iterable[tuple[sp.Symbol, sp.Expr]],
    ) -> None:
        self.rates, self.value = rates, value
        self.states = frozenset(rates)
        self.whole = brackets_to_keep(rates.values(), self.states)
        self.from_outside = {(s, t) for s, r in outside for t in split(r, self.states, self.whole)}
        self.terms = {state: list(self._terms(state)) for state in rates}
        self.of = {s: [t for t in self.terms[s] if value(t.coefficient) > 0] for s in rates}
        self._losses: dict[tuple[sp.Symbol, States], list[Term]] = {}
        for state, terms in self.terms.items():
            for term in (term for term in terms if value(term.coefficient) < 0):
                self._losses.setdefault((state, term.carriers), []).append(term)

    def _terms(self, state: sp.Symbol) -> Iterator[Term]:
        """Split an equation, and part the two rates of ``(b - g)*I`` but not ``(1 - p)*g*I``."""
        terms = split(self.rates[state], self.states, self.whole)
        leading = [term for term in terms if term.order({state}) < 2]
        # A lone term, such as g*(R0 - 1)*I, must hold both the gain and the loss.
        is_lone = len(leading) == 1 and leading[0].carriers == {state}
        for term in split(self.rates[state], self.states) if is_lone else terms:
            rate = term.coefficient
            has_share = any(part.is_number for add in rate.atoms(sp.Add) for part in add.args)
            if term.part != state:
                pieces = [rate]
            elif has_share and not is_lone:
                pieces = list(sp.Add.make_args(rate))
            else:
                pieces = multiplied_out(rate)
            yield from (term._replace(coefficient=piece) for piece in pieces)

    def losses(self, state: sp.Symbol, like: Term) -> list[Term]:
        """List the losses of a state that are proportional to the same states as a term."""
        return self._losses.get((state, like.carriers), [])

    def decays(self, state: sp.Symbol) -> bool:
        """Say whether a state is left at a constant rate per head."""
        return any(t.part == state for t in self._losses.get((state, frozenset([state])), []))

    def payers(self, gain: Term, target: sp.Symbol) -> set[sp.Symbol]:
        """Find the states that lose a gain: by the same rate constant, or a number as large."""

        def pays(state: sp.Symbol) -> bool:
            losses = [t.coefficient for t in self.losses(state, gain) if t.pool == gain.pool]
            if gain.coefficient.is_number:
                return bool(sp.Add(gain.coefficient, *(c for c in losses if c.is_number)) <= 0)
            return any(gain.coefficient.free_symbols & loss.free_symbols for loss in losses)

        # A shared constant outweighs a declared flow, since one move is often written as two flows.
        if gain.coefficient.is_number and (target, gain) in self.from_outside:
            return set()
        return set(filter(pays, gain.carriers - {target}))

    def sources(self, gain: Term, target: sp.Symbol) -> set[sp.Symbol]:
        """Find the states that a contact uses up to make a gain, as S is in ``beta*S*I``."""
        if len(gain.carriers) < 2:
            return set()
        losers = {state for state in gain.carriers - {target} if self.losses(state, gain)}
        if gain.coefficient.free_symbols:  # crowding may take from the other partner too
            losers = self.payers(gain, target) or losers
        if losers != gain.carriers:
            return losers
        # Both are used up when a virion enters a cell, and the virion is the one made by others.
        made = {
            s
            for s in losers
            if self.of[s] and all(t.carriers and s not in t.carriers for t in self.of[s])
        }
        return losers - set(filter(self.decays, made)) or losers

    def staying_empty(self, allowed: Set[sp.Symbol], given: Set[sp.Symbol] = frozenset()) -> States:
        """Find the largest set of allowed states that stays empty, while those `given` do."""
        empty = {*allowed, *given}
        while filled := {s for s in empty - given if any(not t.order(empty) for t in self.of[s])}:
            empty -= filled
        return frozenset(empty)
