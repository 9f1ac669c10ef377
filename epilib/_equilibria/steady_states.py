"""The non-negative equilibria to 80 digits, and their kinds."""

from typing import Literal

import numpy as np
import sympy as sp

from epilib._algebra.precise import Point, independent_rows, is_finite
from epilib._algebra.solutions import EXACT_WORK, Solution, Solutions, nonnegative_solutions
from epilib._algebra.symbolic import with_values, zeros
from epilib._model.errors import ModelError
from epilib._r0.disease_free_state import all_disease_free, disease_free_state, seeding
from epilib._structure.system import System, derivatives

Kind = Literal["disease-free", "endemic", "boundary"]


def all_solutions(system: System, exact_work: float = EXACT_WORK) -> Solutions:
    """Solve for the equilibria to 80 digits."""
    has_rest = bool(system.infected) and not seeding(system)
    rest = system.once(all_disease_free) if has_rest else Solutions()
    equations = system.simpler
    implied = [rate for rate in system.rates.values() if rate not in equations]
    others = nonnegative_solutions(
        [with_values(expr, system.values) for expr in equations],
        system.states,
        implied=[with_values(rate, system.values) for rate in implied],
        some=system.infected if has_rest else (),
        guess=_guess(system, rest),
        exact_work=exact_work,
    )
    found = [_representative(system, solution) for solution in rest.found] + others.found
    found = [one for one in found if not any(_borders(system, one, other) for other in found)]

    def order(solution: Solution) -> list[float]:
        present = [solution.point[state] for state in system.infected]
        sizes = [sum(map(bool, present)), sum(present), *(-v for v in solution.point.values())]
        return list(map(float, sizes))  # so that the last of 80 digits breaks no tie

    return Solutions(sorted(found, key=order), rest.doubt or others.doubt, rest.work + others.work)


def _guess(system: System, rest: Solutions) -> dict[sp.Symbol, float]:
    known = [solution.point for solution in rest.found[-1:]]
    known.append({sp.Symbol(name): value for name, value in system.model.initial.items()})
    sizes = {s: float(v) for point in reversed(known) for s, v in point.items() if v > 0}
    typical = float(np.median(list(sizes.values()) or [1]))
    return {state: sizes.get(state, typical / 10) for state in system.states}


def _representative(system: System, solution: Solution) -> Solution:
    """Show a disease-free continuum by the point at which R0 is taken."""
    if not solution.dimension:
        return solution
    try:
        point = system.once(disease_free_state).point
    except ModelError:
        return solution
    if all(map(system.at(point).vanishes, system.steady)):
        return Solution(point, solution.dimension)
    return solution


def _borders(system: System, one: Solution, other: Solution) -> bool:
    """Say whether a solution is only the edge of a continuum, and so part of it."""
    has_infection = any(one.point[state] for state in system.infected or system.states)
    if one.dimension >= other.dimension or not has_infection:
        return False
    if any(one.point[state] and not other.point[state] for state in system.states):
        return False
    matrix = system.jacobian_at(one.point)
    return is_finite(matrix) and len(matrix) - len(independent_rows(matrix)) >= other.dimension


def kind_of(system: System, point: Point) -> Kind:
    """Classify an equilibrium. An empty compartment that nothing could infect does not count."""
    absent = tuple(state for state in system.infected or system.states if not point[state])
    if not absent:
        return "endemic"
    if len(absent) == len(system.infected or system.states):
        return "disease-free"
    if not system.infected:
        return "boundary"
    invasion = derivatives(tuple(system.new_infections[state] for state in absent), absent)
    can_invade = system.at(point).matrix(invasion.xreplace(zeros(absent))).any()
    return "boundary" if can_invade else "endemic"
