"""Infer which terms of the infected equations are new infections.

A gain is a new infection when it comes of contact with the uninfected, when births to the
infected are withheld from the uninfected, or when a compartment breeds its own kind.
Progression between infected compartments, and shedding into a reservoir, are transitions.
"""

from collections.abc import Iterator, Mapping, Sequence, Set

import sympy as sp

from epilib._algebra.precise import Evaluator
from epilib._algebra.symbolic import opened, zeros
from epilib._structure.terms import Term, terms_of


class Split:
    """Sorts the gains. `value` gives signs, at typical parameters and with little infection."""

    def __init__(
        self, rates: Mapping[sp.Symbol, sp.Expr], infected: Sequence[sp.Symbol], value: Evaluator
    ) -> None:
        self._states, self._infected, self._value = frozenset(rates), frozenset(infected), value
        self._rates = rates
        self._table = {
            state: {term.part: term.coefficient for term in terms_of(rate, self._states)}
            for state, rate in rates.items()
        }
        self._contacts: dict[sp.Symbol, list[sp.Expr]] = {state: [] for state in infected}
        self._others: dict[sp.Symbol, list[sp.Expr]] = {state: [] for state in infected}
        for state in infected:
            for flow in filter(self._is_gain, self._flows(rates[state])):
                if not (self._carriers(flow) - self._infected or self._pools(flow)):
                    self._others[state].append(flow)
                elif not self._is_progression(flow, state):
                    self._contacts[state].append(flow)

    def new_infections(self) -> dict[sp.Symbol, sp.Expr]:
        """Give the rate of new infections into each infected state."""
        return {state: sp.Add(*self._into(state)) for state in self._contacts}

    def _into(self, state: sp.Symbol) -> list[sp.Expr]:
        if self._is_reservoir(state):
            return []
        # With no contact anywhere the susceptibles are taken as constant, as in E' = beta*I - ...
        is_linearised = not any(self._contacts.values())
        return self._contacts[state] + [
            flow
            for flow in self._others[state]
            if not self._is_outcome(flow)
            and (
                self._carriers(flow) == {state}
                or self._withholders(flow)
                or (is_linearised and not self._is_progression(flow, state))
            )
        ]

    def _is_reservoir(self, state: sp.Symbol) -> bool:
        """Say whether others feed the state, and any growth of its own is less than its decay."""
        return (
            all(flow.free_symbols & self._states == {state} for flow in self._contacts[state])
            and any(not flow.has(state) for flow in self._others[state])
            and any(flows for other, flows in self._contacts.items() if other != state)
            and self._value(self._table[state].get(state, sp.S.Zero)) < 0
            and not any(map(self._withholders, self._others[state]))
        )

    def _is_progression(self, flow: sp.Expr, target: sp.Symbol) -> bool:
        """Say whether another infected compartment loses what this flow brings."""

        def pays(gain: sp.Expr, loss: sp.Expr) -> bool:
            if self._value(loss) >= 0:
                return False
            if gain.is_number:
                return bool(self._value(gain + loss) <= 0)
            return bool(gain.free_symbols & loss.free_symbols)

        def is_paid(term: Term, donors: Set[sp.Symbol]) -> bool:
            losses = (self._table[donor].get(term.part, sp.S.Zero) for donor in donors)
            return any(pays(term.coefficient, loss) for loss in losses)

        # A virion is used up in infecting a cell, but it is the cell that becomes infected.
        return all(
            is_paid(term, term.carriers & self._infected - {target})
            and not is_paid(term, term.carriers - self._infected)
            for term in terms_of(flow, self._states)
        )

    def _withholders(self, flow: sp.Expr) -> list[sp.Symbol]:
        """List the uninfected compartments that lose this very flow, as they do newborns."""
        return [
            state
            for term in terms_of(flow, self._states)
            for state in self._states - self._infected
            if term.part in self._table[state]
            and set(sp.Add.make_args(opened(-term.coefficient)))
            <= set(sp.Add.make_args(opened(self._table[state][term.part])))
        ]

    def _is_outcome(self, flow: sp.Expr) -> bool:
        """Say whether the flow is a share of those leaving a compartment, as failed treatment is.

        Infected newborns look the same when births equal deaths, but their rate acts without
        disease too.
        """
        if not (withholders := self._withholders(flow)):
            return False
        donors = self._carriers(flow)
        losses = [f for s in donors for f in self._flows(self._rates[s]) if not self._is_gain(f)]
        shared = flow.free_symbols & set().union(*(f.free_symbols for f in losses)) - self._states
        terms = [term for state in withholders for term in sp.Add.make_args(self._rates[state])]
        healthy = [term.xreplace(zeros(self._infected)) for term in terms]
        return bool(shared) and not any(term.has(*shared) for term in healthy)

    def _carriers(self, flow: sp.Expr) -> set[sp.Symbol]:
        return {state for term in terms_of(flow, self._states) for state in term.carriers}

    def _flows(self, rate: sp.Expr) -> Iterator[sp.Expr]:
        """Yield the terms as typed, opening brackets such as ``I*(beta*S - gamma)``."""
        for term in sp.Add.make_args(rate):
            factors = sp.Mul.make_args(term)
            bracket = next((f for f in factors if self._mixes_gain_and_loss(f, term)), None)
            if bracket is None:
                yield term
                continue
            rest = sp.Mul(*(factor for factor in factors if factor is not bracket))
            for part in bracket.args:
                yield from self._flows(rest * part)

    def _mixes_gain_and_loss(self, factor: sp.Expr, term: sp.Expr) -> bool:
        if not factor.is_Add or len(set(map(self._is_gain, factor.args))) == 1:
            return False
        if self._is_constant(factor):
            # (beta - gamma)*I holds two rates; (1 - sigma)*beta*S*I holds one.
            return not any(part.is_number for part in factor.args) and term / factor in self._states
        return not self._is_pool(factor)

    def _is_constant(self, expr: sp.Expr) -> bool:
        return self._states.isdisjoint(expr.free_symbols)

    def _is_pool(self, factor: sp.Expr) -> bool:
        """Recognise those left to infect, written as a difference: ``1 - I - V`` or ``N - I``."""
        taken = [part for part in factor.args if not self._is_gain(part)]
        whole = [part for part in factor.args if part not in taken]
        return (
            bool(taken)
            and not any(map(self._is_constant, taken))
            and any(
                part in self._states - self._infected or self._is_constant(part) for part in whole
            )
        )

    def _pools(self, flow: sp.Expr) -> list[sp.Expr]:
        return [part for part in flow.atoms(sp.Add) if self._is_pool(part)]

    def _is_gain(self, flow: sp.Expr) -> bool:
        inner = [pool for part in flow.args for pool in self._pools(part)]
        return bool(self._value(flow.xreplace(dict.fromkeys(inner, sp.S.One))) > 0)
