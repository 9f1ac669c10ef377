"""Find the disease-free state in numbers, and the equations that pin it down."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import sympy as sp

from epilib._algebra.eigenvalues import Spectrum, spectrum
from epilib._algebra.graphs import reachable
from epilib._algebra.linear import solve_linear
from epilib._algebra.precise import Evaluator, Point, independent_rows, mp
from epilib._algebra.solutions import Solution, Solutions, nonnegative_solutions
from epilib._algebra.symbolic import with_values, without_zero_powers, zeros
from epilib._model.errors import ModelError
from epilib._structure.system import System, derivatives, names
from epilib._structure.terms import terms_of
from epilib._typeset.text import number

NO_EQUILIBRIUM = (
    "a population that grows or dies out has none in counts, so analyse it in proportions "
    "(--proportions, or epilib.proportions(model))"
)


class DiseaseFreeState(NamedTuple):
    """The disease-free state.

    `equations` are independent, in the uninfected states and the parameters. `assumed` are those
    of them that rest on a guessed total. `is_open` says that the state lies on a continuum.
    """

    point: Point
    equations: tuple[sp.Expr, ...]
    assumed: tuple[sp.Expr, ...]
    is_open: bool
    notes: tuple[str, ...]


def seeding(system: System) -> str:
    """Say how infection arises with no one infected, or nothing if it cannot."""
    empty = zeros(system.infected)
    for state in system.infected:
        rest = system.rates[state].xreplace(empty)
        if rest.has(sp.nan, sp.zoo):
            return (
                f"{system.model._where(state.name)}: the rate of {state} is undefined (0/0) when "
                "no one is infected; write it so that it has a limit there"
            )
        if not system.needs_infection(rest):
            feeders = [s for s in system.uninfected if rest.has(s)]
            mend = f"list {names(feeders)} under `infected`, or " if feeders else ""
            if system.model.infected and not feeders:
                mend = f"leave {state} out of `infected` if it is not infected, or "
            return (
                f"{system.model._where(state.name)}: {state} changes at the rate {rest} when no "
                f"one is infected, so there is no disease-free state and no R0; {mend}set that "
                f"term to zero, and check {system.about_signs()}"
            )
    return ""


def _without_disease(system: System, exprs: Sequence[sp.Expr]) -> list[sp.Expr]:
    empty = zeros(system.infected)
    emptied = (without_zero_powers(expr.xreplace(empty), system.values) for expr in exprs)
    return [rest for rest in emptied if rest != 0]


def solve_uninfected(system: System, equations: Sequence[sp.Expr]) -> Solutions:
    """Solve for the uninfected states, and keep the points where the model is defined."""
    exact = [with_values(equation, system.values) for equation in equations]
    if any(equation.has(sp.nan, sp.zoo) for equation in exact):
        return Solutions()
    start = {sp.Symbol(name): float(value) for name, value in system.model.initial.items()}
    result = nonnegative_solutions(exact, system.uninfected, guess=start)
    found = []
    for point, dimension in result.found:
        whole = {state: point.get(state, mp.zero) for state in system.states}
        if all(map(mp.isfinite, map(system.at(whole), system.rates.values()))):
            found.append(Solution(whole, dimension))
    return Solutions(found, result.doubt)


def all_disease_free(system: System) -> Solutions:
    """Find every non-negative disease-free equilibrium."""
    return solve_uninfected(system, _without_disease(system, system.steady))


def uninfected_spectrum(system: System, point: Point) -> Spectrum:
    """Give the eigenvalues that govern the return to a disease-free state without infection."""
    rows = [i for i, state in enumerate(system.free) if state not in system.infected]
    matrix = system.jacobian_at(point)
    return spectrum(matrix[np.ix_(rows, rows)])


def disease_free_state(system: System) -> DiseaseFreeState:
    """Choose the disease-free state at which R0 is taken."""
    if not system.infected:
        raise ModelError(
            system.inference.note
            or "cannot tell which compartments are infected, since none forms a cycle of infection "
            f"that stays empty once empty; check {system.about_signs()}, set any import of cases "
            'to zero, or list them, as infected = ["E", "I"]'
        )
    if fault := seeding(system):
        raise ModelError(fault)
    equations = _without_disease(system, system.steady)
    every = solutions = system.once(all_disease_free)
    notes: list[str] = []
    if system.model._sections.disease_free:
        equations, solutions = _with_given(system, equations, notes)
    assumed = _without_disease(system, system.assumed)
    for options, note, is_guess in _conventions(system) if _dimension(solutions) else ():
        taken = []
        for batch in [options, *([option] for option in options if len(options) > 1)]:
            if not _dimension(solutions):
                break
            trial = solve_uninfected(system, [*equations, *batch])
            if trial.found and _dimension(trial) < _dimension(solutions):
                equations, solutions = [*equations, *batch], trial
                taken += batch
                if batch is options:
                    break
        if taken:
            involved = [s for s in system.uninfected if any(e.has(s) for e in taken)]
            notes.append(
                f"the equations leave the disease-free state open, so R0 takes {names(involved)} "
                f"{note}; "
                "[disease_free] sets it otherwise"
            )
            assumed += taken if is_guess else []
    point = _choose(system, solutions, equations, notes)
    slopes = system.at(point).matrix(derivatives(tuple(equations), system.uninfected))
    independent = tuple(equations[i] for i in independent_rows(slopes))
    return DiseaseFreeState(
        point, independent, tuple(assumed), bool(_dimension(every)), tuple(notes)
    )


resting_state = disease_free_state


def _dimension(solutions: Solutions) -> int:
    return max((solution.dimension for solution in solutions.found), default=0)


def _with_given(
    system: System, equations: list[sp.Expr], notes: list[str]
) -> tuple[list[sp.Expr], Solutions]:
    given = {sp.Symbol(name): v for name, v in system.model._sections.disease_free.items()}
    fixed = [state - value for state, value in given.items() if state in system.states]
    fixed = _without_disease(system, fixed)
    if (solutions := solve_uninfected(system, [*equations, *fixed])).found:
        return [*equations, *fixed], solutions
    loose = _without_disease(system, [*system.rates.values(), *system.model.constraints]) + fixed
    if (solutions := solve_uninfected(system, loose)).found:
        notes.append("[disease_free] does not fit the conserved totals; R0 is taken at it anyway")
        return loose, solutions
    raise ModelError(
        f"{system.model._places.key('disease_free')}: no disease-free equilibrium has these "
        "values; give only the states that the equations leave open, and give them exactly"
    )


def _conventions(system: System) -> Iterator[tuple[list[sp.Expr], str, bool]]:
    """Yield, in order of preference, equations that may close an open disease-free state."""
    fills: dict[sp.Symbol, set[sp.Symbol]] = {}
    for state, gains in system.gains.of.items():
        for source in (s for term in gains for s in term.carriers):
            fills.setdefault(source, set()).add(state)
    states = frozenset(system.states)
    new = [term for rate in system.new_infections.values() for term in terms_of(rate, states)]
    at_risk = {s for term in new for s in term.carriers} - set(system.infected)
    after = reachable(system.infected, fills)
    spent = after if at_risk - after else after - at_risk
    yield [s for s in system.uninfected if s in spent - at_risk], "as empty", False
    yield [s for s in system.uninfected if s in spent & at_risk], "as empty", False
    start = {sp.Symbol(name): value for name, value in system.model._sections.initial.items()}
    for total in system.plane:
        members = [s for s in system.uninfected if total.has(s) and s in start and s not in spent]
        first = next((s for s in members if start[s] != 0), None)
        shares = [s * start[first] - first * start[s] for s in members if first and s != first]
        yield shares, "in the ratios of [initial]", False
    yield [s - start[s] for s in system.uninfected if s in start], "from [initial]", False
    yield [s - 1 for s in system.uninfected], "as 1", True


def _choose(
    system: System, solutions: Solutions, equations: Sequence[sp.Expr], notes: list[str]
) -> Point:
    points = [solution.point for solution in solutions.found]
    if _dimension(solutions):
        raise ModelError("the equations leave the disease-free state open; give [disease_free]")
    if not points:
        return _negative_state(system, equations, notes)
    if len(points) > 1:
        stable = [p for p in points if uninfected_spectrum(system, p).stability == "stable"]
        points = sorted(
            stable or points, key=lambda p: (sum(map(bool, p.values())), sum(p.values()))
        )
        if len(points) > 1:
            notes.append(
                f"there are {len(solutions.found)} disease-free equilibria, and R0 is taken at "
                "the fullest; [disease_free] chooses another"
            )
    point = points[-1]
    if system.uninfected and not any(point.values()) and not _is_reduced(system):
        raise ModelError(f"the only disease-free equilibrium has no one in it; {NO_EQUILIBRIUM}")
    return point


def _is_reduced(system: System) -> bool:
    """Say whether infection goes on at the origin, as when S is written as ``1 - I - R``."""
    states = frozenset(system.states)
    terms = [t for rate in system.new_infections.values() for t in terms_of(rate, states)]
    return any(term.carriers <= set(system.infected) for term in terms)


def _negative_state(system: System, equations: Sequence[sp.Expr], notes: list[str]) -> Point:
    """Accept an attracting state with a negative entry, which is the equations' own fault."""
    exact = [with_values(equation, system.values) for equation in equations]
    is_defined = not any(equation.has(sp.nan, sp.zoo) for equation in exact)
    for solution in (solve_linear(exact, system.uninfected) or []) if is_defined else []:
        if all(value.is_number for value in solution.values()):
            point = {s: Evaluator()(solution.get(s, sp.S.Zero)) for s in system.states}
            negative = [f"{s} = {number(value)}" for s, value in point.items() if value < 0]
            if negative and uninfected_spectrum(system, point).stability == "stable":
                notes.append(f"the disease-free state is not biological: {', '.join(negative)}")
                return point
            if any(point.values()) and not negative:
                is_defined = all(map(mp.isfinite, map(system.at(point), system.rates.values())))
    if not is_defined:
        raise ModelError(
            "a rate is undefined at the disease-free state, as I/(I + R) is; write it so that it "
            "has a value there, or simulate the model instead"
        )
    raise ModelError(f"the model has no disease-free equilibrium; {NO_EQUILIBRIUM}")
