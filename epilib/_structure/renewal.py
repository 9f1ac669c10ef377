"""Tell an outbreak, which uses up its susceptibles, from an infection that can stay."""

from typing import NamedTuple

import sympy as sp

from epilib._algebra.graphs import reachable
from epilib._algebra.symbolic import zeros
from epilib._structure.system import System
from epilib._structure.terms import Term, multiplied_out, split


class Renewal(NamedTuple):
    """Which susceptibles are renewed. A susceptible class is a state, or a pool such as ``N - I``.

    `renewed` holds them and the states that refill them. `is_outbreak` says that every cycle of
    infection passes through one of the `spent` classes, which nothing renews, and so must end.
    """

    spent: frozenset[sp.Expr]
    renewed: frozenset[sp.Symbol]
    is_outbreak: bool


def renewal(system: System) -> Renewal:
    """Find the classes that new infections take from, and see what refills each."""
    gains, infected = system.gains, set(system.infected)

    def taken_from(term: Term, target: sp.Symbol) -> set[sp.Expr]:
        return gains.sources(term, target) - infected or {term.pool} - {None}

    new = [
        (target, term)
        for target, rate in system.new_infections.items()
        for term in split(rate, gains.states, gains.whole)
        if term.order(infected) == 1
    ]
    classes = set().union(*(taken_from(term, target) for target, term in new))
    sources = dict.fromkeys(classes)
    if _renewing(system, sp.Add(*classes)) is not None:  # their sum hides moves among them
        sources = {susceptible: _renewing(system, susceptible) for susceptible in classes}
    spent = {susceptible for susceptible, states in sources.items() if states is None}
    renewed = set().union(*filter(None, sources.values()))
    feeds: dict[sp.Symbol, set[sp.Symbol]] = {}
    for target in infected:
        for gain in gains.of[target]:
            if spent.isdisjoint(taken_from(gain, target)):
                for carrier in gain.carriers & infected:
                    feeds.setdefault(carrier, set()).add(target)
    lasts = any(
        spent.isdisjoint(taken_from(term, target)) and term.carriers & reachable([target], feeds)
        for target, term in new
    )
    return Renewal(frozenset(spent), frozenset(renewed), bool(spent) and not lasts)


def _renewing(system: System, susceptible: sp.Expr) -> set[sp.Symbol] | None:
    """Give the states that keep a class filled, or None if it runs out.

    Those who flow into it are added to it, until the sum gains only by births or not at all.
    Those who return after infection renew it, unless the sum drains away even without disease.
    """
    gains, infected = system.gains, set(system.infected)
    off = zeros([symbol for symbol, value in system.values.items() if value == 0])
    weights = {state: susceptible.diff(state) for state in gains.states & susceptible.free_symbols}
    members, joined = set(weights), set(gains.states.intersection(sp.Add.make_args(susceptible)))
    drift: dict[sp.Expr, Term] = {}
    while weights:
        changed = set()
        for state, weight in weights.items():
            for term in split(system.rates[state], gains.states, gains.whole):
                before = drift[term.part].coefficient if term.part in drift else 0
                pieces = multiplied_out(weight * term.coefficient.xreplace(off))
                drift[term.part] = term._replace(coefficient=sp.Add(before, *pieces))
                changed.add(term.part)
        inflows = [drift[part] for part in changed if _holds_a_gain(system, drift[part])]
        donors = {s for term in inflows for s in term.carriers if gains.losses(s, term)} - joined
        weights, joined = dict.fromkeys(donors, sp.S.One), joined | donors
    has_births = any(_holds_a_gain(system, term) for term in drift.values())
    drains = any(term.rate.xreplace(zeros(infected)) != 0 for term in drift.values())
    if has_births or (joined & infected and not drains):
        return joined | members
    return None


def _holds_a_gain(system: System, term: Term) -> bool:
    """Say whether a term holds a gain, as ``(b - d)*S`` does and ``(p - 1)*g*I`` does not."""
    value = system.gains.value
    pieces = sp.Add.make_args(term.coefficient)
    losses = [piece.free_symbols for piece in pieces if value(piece) < 0]
    return value(term.coefficient) > 0 or any(
        value(piece) > 0 and not any(loss <= piece.free_symbols for loss in losses)
        for piece in pieces
    )
