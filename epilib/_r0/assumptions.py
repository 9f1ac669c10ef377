"""Check the five assumptions of van den Driessche and Watmough."""

from dataclasses import dataclass

import numpy as np

from epilib._algebra.symbolic import zeros
from epilib._model.positivity import can_be_negative, evident_sign, leaking_states
from epilib._r0.disease_free_state import uninfected_spectrum
from epilib._r0.reproduction_number import ReproductionNumber, is_threshold
from epilib._structure.system import System, names


@dataclass(frozen=True)
class Assumption:
    """One assumption of the next-generation theorem.

    Attributes
    ----------
    name : str
        A1 to A5.
    statement : str
        What it asks.
    holds : bool
        Whether it holds at the parameter values.
    evidence : str
        How that is known, or where it fails.
    """

    name: str
    statement: str
    holds: bool
    evidence: str


def check_assumptions(system: System) -> tuple[Assumption, ...]:
    """Check all five, at the parameter values and where the constraints hold."""
    return (
        Assumption("A1", "new infections are not negative", *_not_negative(system)),
        Assumption("A2", "nothing leaves an empty compartment", *_no_leak(system)),
        Assumption(
            "A3", "new infections enter only infected compartments", True, "by construction"
        ),
        Assumption("A4", "without the infected there is no infection", *_no_seed(system)),
        Assumption(
            "A5", "without new infections the disease-free state is stable", *_stable(system)
        ),
    )


def _not_negative(system: System) -> tuple[bool, str]:
    if np.any(system.once(ReproductionNumber).F < 0):
        return False, "F has a negative entry, so R0 need not be a threshold"
    rates = {s: rate.xreplace(system.values) for s, rate in system.new_infections.items()}
    if all(evident_sign(rate) in (0, 1) for rate in rates.values()):
        return True, "every term is non-negative"
    plane = [constraint.xreplace(system.values) for constraint in system.model.constraints]
    if found := [s for s, rate in rates.items() if can_be_negative(rate, system.states, plane)]:
        return (
            True,
            f"near the disease-free state; those into {names(found)} can be negative far from it",
        )
    return True, "a search found no negative value"


def _no_leak(system: System) -> tuple[bool, str]:
    rates = [rate.xreplace(system.values) for rate in system.rates.values()]
    edges = [rate.xreplace(zeros([s])) for s, rate in zip(system.states, rates, strict=True)]
    if all(evident_sign(edge) in (0, 1) for edge in edges):
        return True, "at an empty compartment every term is a gain"
    plane = [constraint.xreplace(system.values) for constraint in system.model.constraints]
    if found := list(leaking_states(system.states, rates, plane)):
        return False, f"{names(found)} can fall below zero from some non-negative states"
    return True, "a search found no such flow"


def _no_seed(system: System) -> tuple[bool, str]:
    if found := [
        s for s, rate in system.new_infections.items() if not system.needs_infection(rate)
    ]:
        return False, f"the new infections into {names(found)} go on with no one infected"
    return True, "the infected equations vanish there"


def _stable(system: System) -> tuple[bool, str]:
    numbers = system.once(ReproductionNumber)
    if not is_threshold(abs(numbers.F), numbers.V, numbers.inverse):
        return False, "V is not an M-matrix, so R0 need not be a threshold; check the split"
    if not numbers.disease_free.is_at_rest:
        return False, "the state is not at rest, so R0 tells only whether an outbreak starts"
    stability = uninfected_spectrum(system, numbers.disease_free.point).stability
    if stability == "stable":
        evidence = "V is an M-matrix, and the uninfected eigenvalues have negative real parts"
        return True, evidence + (", with the delays taken as zero" if system.model.lags else "")
    if numbers.disease_free.is_open:
        return False, "the state lies on a continuum, so R0 tells only whether an outbreak starts"
    return False, f"the uninfected part is {stability} on its own, whatever R0 is"
