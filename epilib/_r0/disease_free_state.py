"""Find the disease-free state in numbers, and the equations that pin it down."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import sympy as sp
from sympy.utilities.iterables import connected_components

from epilib._algebra.eigenvalues import Spectrum, spectrum
from epilib._algebra.graphs import reachable
from epilib._algebra.linear import solve_linear
from epilib._algebra.precise import Evaluator, Point, independent_rows, mp
from epilib._algebra.solutions import Solution, Solutions, nonnegative_solutions
from epilib._algebra.symbolic import with_values, without_zero_powers, zeros
from epilib._model.errors import ModelError
from epilib._model.model import parts
from epilib._structure.flows import flows
from epilib._structure.infected import infer_infected
from epilib._structure.renewal import renewal
from epilib._structure.system import NoR0Error, System, derivatives, names
from epilib._structure.terms import Term, terms_of
from epilib._typeset.text import number

NO_EQUILIBRIUM = (
    "if the population grows or dies out, its proportions may still settle (--proportions, or "
    "epilib.proportions(model))"
)
_SAME_TOTAL = 0.01  # a parameter this near a total is likely to stand for it


class DiseaseFreeState(NamedTuple):
    """The state at which R0 is taken.

    `equations` are independent, in the uninfected states and the parameters. `assumed` are those
    of them that rest on a guessed total. `is_open` says that the model's own equations do not fix
    the state. It is not at rest if an outbreak meets a population that is still changing.
    `others` are the disease-free equilibria that have as good a claim.
    """

    point: Point
    equations: tuple[sp.Expr, ...]
    assumed: tuple[sp.Expr, ...]
    is_open: bool
    is_at_rest: bool
    others: tuple[Point, ...]
    notes: tuple[str, ...]


def require_infected(system: System) -> None:
    """Refuse to go on without knowing who is infected."""
    if not system.infected:
        raise ModelError(
            "".join(system.inference.notes)
            or "cannot tell which compartments are infected, since none is on a cycle of "
            f'infection; check {system.about_signs()}, or list them, as infected = ["E", "I"]'
        )


def seeding(system: System) -> ModelError | None:
    """Give the error to raise if infection arises with no one infected."""
    empty = zeros(system.infected)
    for state in system.infected:
        rest, place = system.rates[state].xreplace(empty), parts(system.model).where(state.name)
        if rest.has(sp.nan, sp.zoo):
            return NoR0Error(
                f"{place}: the rate of {state} is undefined (0/0) when no one is infected, so "
                "there is no R0"
            )
        if system.needs_infection(rest):
            continue
        fault = f"{place}: {state} changes at the rate {rest} when no one is infected"
        carriers = {s for term in terms_of(rest, system.gains.states) for s in term.carriers}
        after = filled_by_infection(system)
        if system.model.infected and carriers and carriers <= after:
            feeders = [s for s in system.uninfected if s in carriers]
            return ModelError(f"{fault}; list {names(feeders)} under `infected`")
        fault += ", so there is no disease-free state and no R0"
        if system.model.infected and state not in infer_infected(system.gains).states:
            return ModelError(f"{fault}; leave {state} out of `infected` if it is not infected")
        if any(value < 0 for value in system.values.values()):
            return ModelError(f"{fault}; check {system.about_signs()}")
        return NoR0Error(fault)
    return None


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
    """Choose the state at which R0 is taken: an equilibrium, or where an outbreak starts."""
    require_infected(system)
    if fault := seeding(system):
        raise fault
    _, renewed, is_outbreak = system.once(renewal)
    if is_outbreak:  # only a population that is renewed, such as the vectors, need be at rest
        rates = [system.rates[state] for state in system.free if state in renewed]
        equations = _without_disease(system, [*rates, *system.totals])
        solutions = solve_uninfected(system, equations)
    else:
        equations = _without_disease(system, system.steady)
        solutions = system.once(all_disease_free)
    is_open = is_outbreak or bool(_dimension(solutions))
    notes: list[str] = []
    if parts(system.model).disease_free:
        equations, solutions = _with_given(system, equations, notes)
    assumed, choices = _without_disease(system, system.assumed), []
    for options, choice, is_guess in _conventions(system) if _dimension(solutions) else ():
        taken = []
        for batch in [options, *([option] for option in options if len(options) > 1)]:
            if not (batch and _dimension(solutions)):
                break
            trial = solve_uninfected(system, [*equations, *batch])
            if trial.found and _dimension(trial) < _dimension(solutions):
                equations, solutions = [*equations, *batch], trial
                taken += batch
                if batch is options:
                    break
        if taken:
            emptied = set(equations) - set(taken)
            involved = [s for s in system.uninfected if sp.Tuple(*taken).has(s)]
            involved = [s for s in involved if s not in emptied]
            choices.append(f"{names(involved)} {choice}")
            assumed += taken if is_guess else []
    if choices:
        reason = "the equations leave the disease-free state open, so R0 takes"
        if is_outbreak:
            reason = "nothing renews the susceptibles, so R0 is taken at the outbreak's start, with"
        notes.append(f"{reason} {', and '.join(choices)}; [disease_free] sets it otherwise")
    *others, point = _candidates(system, solutions, equations, notes)
    if is_open:  # a sum that is zero empties each of its states, which its one equation hides
        equations = [*equations, *(state for state in system.uninfected if not point[state])]
    value = system.at(point)
    slopes = value.matrix(derivatives(tuple(equations), system.uninfected))
    return DiseaseFreeState(
        point,
        tuple(equations[i] for i in independent_rows(slopes)),
        tuple(assumed),
        is_open,
        not is_outbreak or all(map(value.vanishes, system.rates.values())),
        tuple(others),
        tuple(notes),
    )


def _dimension(solutions: Solutions) -> int:
    return max((solution.dimension for solution in solutions.found), default=0)


def _with_given(
    system: System, equations: list[sp.Expr], notes: list[str]
) -> tuple[list[sp.Expr], Solutions]:
    given = {sp.Symbol(name): v for name, v in parts(system.model).disease_free.items()}
    fixed = [state - value for state, value in given.items() if state in system.states]
    fixed = _without_disease(system, fixed)
    if (solutions := solve_uninfected(system, [*equations, *fixed])).found:
        return [*equations, *fixed], solutions
    totals = set(_without_disease(system, system.totals))
    rates = equations if system.once(renewal).is_outbreak else system.rates.values()
    loose = [rate for rate in rates if rate not in totals]
    loose = _without_disease(system, [*loose, *system.model.constraints]) + fixed
    if (solutions := solve_uninfected(system, loose)).found:
        notes.append("[disease_free] does not fit the conserved totals; R0 is taken at it anyway")
        return loose, solutions
    raise ModelError(
        f"{parts(system.model).places.key('disease_free')}: no disease-free equilibrium has these "
        "values; give only the states that the equations leave open, and give them exactly"
    )


def _fills(system: System) -> dict[sp.Symbol, set[sp.Symbol]]:
    fills: dict[sp.Symbol, set[sp.Symbol]] = {}
    for state, gains in system.gains.of.items():
        for source in (s for gain in gains for s in gain.carriers):
            fills.setdefault(source, set()).add(state)
    return fills


def _at_risk(system: System) -> set[sp.Symbol]:
    return {state for term in _infections(system) for state in term.carriers} - set(system.infected)


def _infections(system: System) -> list[Term]:
    rates = system.new_infections.values()
    return [term for rate in rates for term in terms_of(rate, system.gains.states)]


def filled_by_infection(system: System) -> frozenset[sp.Symbol]:
    """Find the compartments that no one enters except through infection."""
    gains, infected, fills = system.gains, set(system.infected), _fills(system)
    after, at_risk = reachable(infected, fills), _at_risk(system)
    # Where immunity wanes, the susceptibles too come after infection.
    allowed = after if at_risk - after else after - at_risk
    # So do larvae that the infected bear, but a population that breeds fills itself.
    healthy = {state: fills[state] - infected for state in fills}
    births = [(s, t) for s in allowed - infected for t in gains.of[s] if not gains.payers(t, s)]
    bred = {s for s, t in births if not t.order(infected) and t.carriers & reachable([s], healthy)}
    return gains.staying_empty(allowed - bred, given=infected)


def _conventions(system: System) -> Iterator[tuple[list[sp.Expr], str, bool]]:
    """Yield, in order of preference, equations that may close an open disease-free state."""
    after, at_risk = filled_by_infection(system), _at_risk(system)
    yield [s for s in system.uninfected if s in after - at_risk], "as empty", False
    yield [s for s in system.uninfected if s in after & at_risk], "as empty", False
    start = {sp.Symbol(name): value for name, value in parts(system.model).initial.items()}
    unconserved = system.once(_unconserved_totals)
    for total in (*system.plane, *unconserved):
        members = [s for s in system.uninfected if total.has(s) and s in start and s not in after]
        first = next((s for s in members if start[s] != 0), None)
        shares = [s * start[first] - first * start[s] for s in members if first and s != first]
        yield shares, "in the ratios of [initial]", False
    yield _without_disease(system, unconserved), "as everyone in [initial]", False
    yield [s - start[s] for s in system.uninfected if s in start], "from [initial]", False
    first_classes = [s for s in at_risk if all(t.order(after) for t in system.gains.of[s])]
    later = reachable(first_classes, _fills(system)) - set(first_classes)
    yield [s for s in system.uninfected if s in later], "as empty", False
    yield _without_disease(system, system.steady), "at rest", False
    yield [s - 1 for s in system.uninfected], "as 1", True


def _unconserved_totals(system: System) -> list[sp.Expr]:
    """Set each population that an outbreak meets, and that loses members, to its starting size."""
    model, (spent, _, is_outbreak) = system.model, system.once(renewal)
    start = parts(model).initial
    unplaced = [s for s in system.uninfected if s in spent and s.name in start]
    unplaced = [s for s in unplaced if is_outbreak and not sp.Tuple(*system.plane).has(s)]
    links = (
        [(f.source, f.target) for f in flows(model) if f.source and f.target] if unplaced else []
    )
    healthy = dict(zip(model.names, model.rhs.xreplace(zeros(system.infected)), strict=True))
    totals = []
    for group in connected_components((list(model.names), links)):
        members = [state for state in system.states if state.name in group and state.name in start]
        if set(members).intersection(unplaced):
            # A running total such as the recovered counts, but not one that the healthy enter.
            counted = [n for n in group if sp.Symbol(n) in members or healthy[n] == 0]
            totals.append(sp.Add(*members) - sp.Add(*(start.get(name, 0) for name in counted)))
    return totals


def untied_totals(system: System) -> list[str]:
    """Point out a total that stays fixed when the parameter that stands for it is changed."""
    given, value = parts(system.model), system.at({})
    terms = [term for terms in system.gains.terms.values() for term in terms]
    contacts = [term for term in terms if len(term.factors) > 1 or term.pool]
    divisors = {
        x for t in contacts for x in sp.Mul.make_args(sp.denom(t.coefficient)) if x.is_Symbol
    }
    notes = []
    for total in (*system.plane, *system.once(_unconserved_totals)):
        level = -total.xreplace(zeros(system.states))
        key = "initial" if given.initial else "disease_free"
        table = {n: v for n, v in getattr(given, key).items() if total.has(sp.Symbol(n))}
        if level.free_symbols or not table or total in system.model.constraints:
            continue
        largest = max(table, key=lambda n: (sp.Symbol(n) in _at_risk(system), value(table[n])))
        for parameter in sorted(divisors, key=str):
            if abs(value(parameter - level)) < _SAME_TOTAL * value(level):
                gap = value(table[largest] - parameter)
                tied = f"{parameter} {'-' if gap < 0 else '+'} {mp.nstr(abs(gap), 15)}"
                notes.append(
                    f"the total {number(value(level), 10)} stays fixed when {parameter} is "
                    f'changed; to tie the two, write {largest} = "'
                    f'{tied.removesuffix(".0") if gap else parameter}" under [{key}]'
                )
    return notes


def _candidates(
    system: System, solutions: Solutions, equations: Sequence[sp.Expr], notes: list[str]
) -> list[Point]:
    """List the states that are stable without infection, or else all; the fullest comes last."""
    points = [solution.point for solution in solutions.found]
    if _dimension(solutions):
        raise ModelError("the equations leave the disease-free state open; give [disease_free]")
    if not points:
        return [_negative_state(system, equations, notes)]
    if len(points) > 1:
        stable = [p for p in points if uninfected_spectrum(system, p).stability == "stable"]
        points = sorted(
            stable or [p for p in points if any(p.values())],
            key=lambda p: (sum(map(bool, p.values())), sum(p.values())),
        )
    if system.uninfected and not any(points[-1].values()) and not _is_reduced(system):
        raise _unsettled(system, "without disease the model settles with no one in it")
    return points


def _is_reduced(system: System) -> bool:
    """Say whether infection goes on at the origin, as when S is written as ``1 - I - R``."""
    return any(term.carriers <= set(system.infected) for term in _infections(system))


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
        raise NoR0Error(
            "a rate is undefined at the disease-free state, as I/(I + R) is, so there is no R0"
        )
    raise _unsettled(system, "the model has no disease-free equilibrium")


def _unsettled(system: System, fault: str) -> ModelError:
    return ModelError("; ".join([fault, NO_EQUILIBRIUM, *system.inference.notes]))
