"""An equilibrium in closed form, or in terms of a root of the endemic polynomial."""

import contextlib
from collections.abc import Mapping
from typing import NamedTuple

import sympy as sp

from epilib._algebra.precise import NEGLIGIBLE, Evaluator
from epilib._algebra.substitution import has_radical, solve_in_symbols
from epilib._algebra.switches import piece_at
from epilib._algebra.symbolic import natural_signs, staying_zero
from epilib._equilibria.eliminant import definition_of
from epilib._equilibria.endemic_polynomial import default_polynomial
from epilib._equilibria.notation import LONGEST, MOST_STATES, Named, Notation
from epilib._equilibria.steady_states import all_solutions
from epilib._model.errors import ModelError
from epilib._structure.system import System
from epilib._typeset.latex import ENDEMIC
from epilib._typeset.shown import FrozenMapping

_MOST_EQUILIBRIA = 8
_Formulas = dict[sp.Symbol, sp.Expr]


class StateFormulas(NamedTuple):
    """`expression` is in the parameters alone. `named` may hold the value of `root`."""

    expression: Mapping[str, sp.Expr] | None = None
    named: Named | None = None
    root: sp.Symbol | None = None


def state_formulas(system: System, index: int) -> StateFormulas:
    """Find formulas for one of `all_solutions`. Each has been checked against the numbers."""
    point, dimension = system.once(all_solutions).found[index]
    if dimension or len(system.states) > MOST_STATES or index >= _MOST_EQUILIBRIA:
        return StateFormulas()
    value = system.at(point)
    rates = {state: piece_at(rate, value) for state, rate in system.rates.items()}
    # A state that is empty only because some parameter is zero still needs its formula.
    empty = staying_zero(rates, [state for state in system.states if not point[state]])
    equations = [piece_at(equation, value).xreplace(empty) for equation in system.simpler]

    def solve(more: list[sp.Expr], kept: sp.Symbol | None = None) -> _Formulas | None:
        unknowns = [state for state in system.states if state not in empty and state != kept]
        found = solve_in_symbols([*equations, *more], unknowns, value, LONGEST)
        if found is None:
            return None
        every = {state: (found | empty).get(state, state) for state in system.states}
        agrees = all(abs(value(f) - point[s]) <= NEGLIGIBLE * point[s] for s, f in every.items())
        return every if agrees else None

    shown = closed = solve([])
    root = None
    if closed is None or any(map(has_radical, closed.values())):
        with contextlib.suppress(ModelError):
            polynomial = system.once(default_polynomial)
            variable = polynomial.variable
            meaning = definition_of(system, variable).xreplace(empty)
            point = point | {variable: value(meaning)}
            value = system.at(point)
            is_root = point[variable] and value.vanishes(polynomial.expr)
            in_root = solve([variable - meaning], variable) if is_root else None
            if in_root and list(in_root) != [variable]:
                shown, root = in_root, variable
                if polynomial.symbolic and (
                    found := solve_in_symbols([polynomial.expr], [variable], value, LONGEST)
                ):
                    closed = {state: form.xreplace(found) for state, form in in_root.items()}
    if shown is None or (closed and not _holds_nearby(system, rates, closed)):
        return StateFormulas()

    notation = system.once(Notation)
    stars = {s: sp.Symbol(f"{s}{ENDEMIC}") for s in point}
    forms = {
        stars[state]: notation.forms(form, point)[0].xreplace(stars)
        for state, form in shown.items()
        if state != root and form != 0
    }
    expression = closed and {s.name: natural_signs(form, value) for s, form in closed.items()}
    return StateFormulas(
        FrozenMapping(expression) if expression else None, notation.named(forms), root
    )


def _holds_nearby(system: System, rates: _Formulas, closed: _Formulas) -> bool:
    """Refuse formulas that rest on a coincidence of the values, such as births equal to deaths."""
    value = Evaluator(system.typical, closed)
    return all(map(value.vanishes, rates.values()))
