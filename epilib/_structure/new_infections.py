"""Infer which terms of the infected equations are new infections.

Every gain of an infected compartment is a new infection, unless it moves someone who is infected
already, or enters a reservoir: a compartment that is fed by shedding and not by infection.
"""

from collections.abc import Sequence

import sympy as sp

from epilib._structure.gains import Gains
from epilib._structure.terms import States, Term, split, subtracted


def infer_new_infections(
    gains: Gains, states: Sequence[sp.Symbol]
) -> tuple[dict[sp.Symbol, sp.Expr], list[str]]:
    """Give the rate of new infections into each infected state, and notes on what is in doubt."""
    infected = frozenset(states)
    made = {s: [t for t in gains.of[s] if not _is_move(gains, t, s, infected)] for s in states}
    contacts = [(s, gain) for s in states for gain in made[s] if _is_contact(gain, s, infected)]
    entered = {state for state, _ in contacts}
    infectious = set().union(*(gain.carriers for _, gain in contacts))
    latent = {s for s in entered - infectious if all((s, gain) in contacts for gain in gains.of[s])}
    rates, notes = {}, []
    for state in states:
        is_fed = any(state not in gain.carriers for gain in made[state])
        # With no contact anywhere the susceptibles are taken as constant, as in E' = beta*I - ...
        is_reservoir = is_fed and bool(entered) and state not in entered
        new = [gain for gain in gains.of[state] if _is_birth(gains, gain, infected)]
        for gain in (gain for gain in made[state] if gain not in new and not is_reservoir):
            # An exit rate that is one constant, k = sigma + mu, hides whose loss a gain is.
            is_open = state in entered and gain.part in infected - {state}
            is_open = is_open and not gain.coefficient.is_number and gains.decays(gain.part)
            is_new = not is_open or gain.part not in latent
            new += [gain] * is_new
            if is_open:
                notes.append(
                    f"{gain.part} has no loss that matches the gain {gain.rate} of {state}, which "
                    f"is taken as {'births into infection' if is_new else 'a move'}; "
                    "[new_infections] sets it otherwise"
                )
        # A product of the infected alone, as when deaths raise a proportion, infects no one.
        new = [
            gain for gain in new if gain.order(infected) < 2 or _is_contact(gain, state, infected)
        ]
        new += [
            loss for loss in gains.terms[state] if any(_ends(gains, loss, gain) for gain in new)
        ]
        rates[state] = _as_typed(gains, state, new)
    return rates, notes


def _is_contact(gain: Term, target: sp.Symbol, infected: States) -> bool:
    """Say whether a gain comes of meeting the uninfected. ``B*(1 - B/K)`` is only growth."""
    if gain.pool and (gain.carriers != {target} or target in subtracted(gain.pool)):
        return True
    return not gain.carriers <= infected


def _is_move(gains: Gains, gain: Term, target: sp.Symbol, infected: States) -> bool:
    """Say whether a gain is progression, relapse, migration or failed treatment."""
    payers = gains.payers(gain, target) & infected
    if not gains.sources(gain, target) <= infected:
        return any(_is_host(gains, payer, infected) for payer in payers)
    if payers:
        return True
    constants = gain.coefficient.free_symbols
    own = [term.coefficient for term in gains.terms[target] if term.part == target]
    own = [rate for rate in own if constants and gains.value(rate) < 0]
    if gain.part == target:  # a share of those leaving stays, or survives a delay and returns
        shared = (
            _constants(gain) if gain.coefficient.has(sp.exp) else _shared(gains, gain, infected)
        )
        return any(rate.has(*shared) for rate in own)
    return gain.part in infected and -gain.coefficient in own  # mixing, as in k*(J - I)


def _is_host(gains: Gains, state: sp.Symbol, infected: States) -> bool:
    """Tell a patient who takes a bed from a virion that takes a cell: one infects and remains."""
    return any(
        state in gain.carriers
        and gains.sources(gain, s) - infected
        and not gains.losses(state, gain)
        for s in infected
        for gain in gains.of[s]
    )


def _shared(gains: Gains, gain: Term, infected: States) -> set[sp.Symbol]:
    """Find the constants of a gain that stand in a like term of an uninfected equation."""
    like = [t for s in gains.states - infected for t in gains.terms[s] if t.part == gain.part]
    return _constants(gain) & set().union(*map(_constants, like))


def _constants(term: Term) -> set[sp.Symbol]:
    """Give the constants of a term, but for those in a chance of surviving, ``exp(-mu*tau)``."""
    return set(term.coefficient.replace(sp.exp, lambda _: sp.S.One).free_symbols)


def _is_birth(gains: Gains, gain: Term, infected: States) -> bool:
    """Say whether a gain is withheld from the births of the uninfected, or comes at their rate.

    Infected newborns look like a move when the births are written to equal the deaths.
    """
    if len(gain.carriers) != 1 or not (shared := _shared(gains, gain, infected)):
        return False
    every = [term.coefficient for terms in gains.terms.values() for term in terms]
    rates = [c for c in shared if not all(rate.has(c) for rate in every)]  # unlike a volume
    for state in gains.states - infected:
        like = sp.Add(*(t.coefficient for t in gains.terms[state] if t.part == gain.part))
        births = [t for t in gains.of[state] if not (t.order(infected) or gains.payers(t, state))]
        if gains.value(like) < 0 or any(term.coefficient.has(*rates) for term in births):
            return True
    return False


def _ends(gains: Gains, loss: Term, gain: Term) -> bool:
    """Say whether a loss takes back a share of a gain: ``u*b*S*I``, or a fixed stay's survivors."""
    if loss.part != gain.part or loss.coefficient.as_coeff_Mul()[0] > 0:
        return False
    share, constants = -loss.coefficient / gain.coefficient, gain.coefficient.free_symbols
    is_averted = len(gain.carriers) > 1 and bool(constants) and not share.has(*constants)
    return is_averted or (isinstance(sp.powsimp(share), sp.exp) and gains.value(share) < 1)


def _as_typed(gains: Gains, state: sp.Symbol, chosen: list[Term]) -> sp.Expr:
    """Add up some terms of an equation, keeping the brackets that hold no others."""
    left, typed = list(chosen), []
    for summand in sp.Add.make_args(gains.rates[state]):
        terms = split(summand, gains.states, gains.whole)
        if all(terms.count(term) <= left.count(term) for term in terms):
            typed.append(summand)
            for term in terms:
                left.remove(term)
    return sp.Add(*typed, *(term.rate for term in left))
