"""The disease-free state in closed form."""

from collections.abc import Mapping

import sympy as sp

from epilib._algebra.precise import mp
from epilib._algebra.substitution import solve_in_symbols
from epilib._algebra.symbolic import (
    natural_signs,
    zeros,
)
from epilib._model.errors import warn
from epilib._model.model import Model
from epilib._r0.disease_free_state import disease_free_state
from epilib._structure.system import System, system_of

_LONGEST = 400  # symbols and numbers in a formula
_PLAIN_FRACTION = 9  # the largest denominator that is kept in an open state
_AGREEMENT = 1e-20  # between a formula and the state, both to 80 digits


def disease_free(model: Model) -> Mapping[sp.Symbol, sp.Expr]:
    """Find the disease-free equilibrium, or for an outbreak the population that it meets.

    Parameters
    ----------
    model : Model

    Returns
    -------
    mapping
        Each state, as a formula in the parameters.

    Warns
    -----
    ModelWarning
        If a choice was made, or if no closed form was found and the values are numbers.

    Raises
    ------
    ModelError
        If there is no such equilibrium, as in a growing population.
    """
    system = system_of(model, delays=True)
    found = system.once(disease_free_state)
    for note in [*found.notes, *(system.notes if system.assumed else ())]:
        warn(note)
    if found.others:
        warn("this is the fullest of several disease-free states; [disease_free] chooses another")
    if system.once(closed_form) is None:
        warn("the disease-free state has no closed form within reach, so it is given in numbers")
    return formulas_or_numbers(system)


def formulas_or_numbers(system: System) -> dict[sp.Symbol, sp.Expr]:
    """Give the closed form, or else the numbers."""
    found = system.once(disease_free_state)
    formulas = system.once(closed_form)
    if formulas is None:
        return {state: sp.Float(float(v)) if v else sp.S.Zero for state, v in found.point.items()}
    # A total of starting values is a measurement, and reads better as 0.99 than as 99/100.
    fractions = sp.Tuple(*formulas.values()).atoms(sp.Rational) if found.is_open else ()
    decimals = {x: sp.Float(float(x)) for x in fractions if x.q > _PLAIN_FRACTION}
    return {state: formula.xreplace(decimals) for state, formula in formulas.items()}


def structural_zeros(system: System) -> dict[sp.Symbol, sp.Expr]:
    """Map to zero the states that are empty without disease, whatever the parameters."""
    point = system.once(disease_free_state).point
    empty = {state for state, value in point.items() if not value}
    always = system.gains.staying_empty(empty, given=set(system.infected))
    return zeros([state for state in system.states if state in always])


def closed_form(system: System) -> dict[sp.Symbol, sp.Expr] | None:
    """Solve the disease-free equations in symbols, on the branch that the numbers lie on."""
    state = system.once(disease_free_state)
    known = system.once(structural_zeros)
    value = system.at(state.point)
    unknowns = [s for s in system.states if s not in known]
    equations = [equation.xreplace(known) for equation in state.equations]
    found = solve_in_symbols(equations, unknowns, value, _LONGEST)
    if found is None:
        return None
    formulas = {
        s: natural_signs(found[s], value) if s in found else known[s] for s in system.states
    }
    agree = all(mp.almosteq(value(f), state.point[s], _AGREEMENT, 0) for s, f in formulas.items())
    return formulas if agree else None
