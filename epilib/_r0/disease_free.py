"""The disease-free state in closed form."""

from collections.abc import Mapping

import sympy as sp

from epilib._algebra.precise import Evaluator, mp
from epilib._algebra.symbolic import (
    coefficients_in,
    factored,
    factorisation,
    natural_signs,
    size,
    zeros,
)
from epilib._model.errors import warn
from epilib._model.model import Model
from epilib._r0.disease_free_state import disease_free_state
from epilib._structure.system import System, system_of

_LONGEST = 400  # symbols and numbers in a formula
_LONGEST_EQUATION = 4000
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
    found = _solve(equations, unknowns, value)
    if found is None:
        return None
    formulas = {
        s: natural_signs(found[s], value) if s in found else known[s] for s in system.states
    }
    agree = all(mp.almosteq(value(f), state.point[s], _AGREEMENT, 0) for s, f in formulas.items())
    return formulas if agree else None


def _solve(
    equations: list[sp.Expr], unknowns: list[sp.Symbol], value: Evaluator
) -> dict[sp.Symbol, sp.Expr] | None:
    """Solve for one unknown at a time, from the equation that has the fewest."""
    if not unknowns:
        return {}
    if any(size(equation) > _LONGEST_EQUATION for equation in equations):
        return None
    equations = sorted(
        (e for e in equations if e.has(*unknowns)), key=lambda e: sum(map(e.has, unknowns))
    )
    for equation in equations:
        present = [unknown for unknown in unknowns if equation.has(unknown)]
        for unknown in present:
            root = _root(equation, unknown, value, quadratic=len(present) == 1)
            if root is None:
                continue
            rest = [e.xreplace({unknown: root}) for e in equations if e is not equation]
            found = _solve(rest, [other for other in unknowns if other != unknown], value)
            if found is None:
                return None
            formula = root.xreplace(found)
            found[unknown] = formula if has_radical(formula) else factored(formula)
            return found if size(found[unknown]) <= _LONGEST else None
    return None


def has_radical(expr: sp.Expr) -> bool:
    """Say whether an expression holds a root."""
    return any(not power.exp.is_Integer for power in expr.atoms(sp.Pow))


def _root(
    equation: sp.Expr, unknown: sp.Symbol, value: Evaluator, quadratic: bool
) -> sp.Expr | None:
    slope = equation.diff(unknown)
    if not slope.has(unknown):
        return -equation.xreplace({unknown: 0}) / slope if value(slope) else None
    for factor in sp.Mul.make_args(factorisation(equation)):
        if not (factor.has(unknown) and value.vanishes(factor)):
            continue
        c = coefficients_in(factor.as_base_exp()[0], unknown) or []
        if len(c) == 2 and value(c[0]):
            return -c[1] / c[0]
        if len(c) == 3 and quadratic and value(c[0]):
            a, b, c0 = c if value(c[0]) > 0 else [-term for term in c]
            side = 1 if value(2 * a * unknown + b) > 0 else -1
            return (-b + side * sp.sqrt(b**2 - 4 * a * c0)) / (2 * a)
    return None
