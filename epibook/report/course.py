"""The sections that follow one solution: an outbreak's peak and final size, and the simulation."""

import contextlib
import math

import numpy as np
import sympy as sp

from epibook.report.prose import filled, line, say, slots
from epibook.report.statement import with_values
from epibook.report.study import LONGEST_LIST, Study
from epilib._algebra.symbolic import size
from epilib._equilibria.notation import MOST_STATES, READABLE
from epilib._model.errors import ModelError, SolverError
from epilib._model.model import Model
from epilib._model.numeric import jacobian
from epilib._r0.reproduction_number import ReproductionNumber
from epilib._solvers.problem import output_times
from epilib._solvers.simulate import integrate
from epilib._solvers.trajectory import Trajectory
from epilib._structure.renewal import renewal
from epilib._structure.system import system_of
from epilib._typeset.shown import Block, Table
from epilib._typeset.text import number

_YEAR = 365.0
_AGREEMENT = 1e-5  # between the two sides of the final-size relation, at the simulated end
_MOMENTS = 5  # times in the table of a solution


def outbreak(study: Study) -> list[Block]:
    """Give the peak and the final size, where the infection must end."""
    course, cause = study.analysis.outbreak, study.reason("no peak or final size is given: ")
    if not study.system.infected:
        return ["No compartment is marked out as infected, so there is no outbreak to follow."]
    if not study.is_outbreak:
        return [
            "Infection here does not rest on a stock of susceptibles that runs out. It need not "
            "end, so it has no final size."
        ]
    if course is None:
        cause = cause.replace("[initial] has no one infected", "no start with infection is given")
        return [f"The peak and the final size depend on the start, and are not found: {cause}."]
    peaks, _, final = course._blocks()
    prose = (
        "The infection uses up susceptibles who are not replaced, so it must end. Solving the "
        "equations numerically from the starting state gives these peaks."
    )
    ending = "By about @ the infected are below a millionth of their peak. The final state is:"
    end = filled("t = %s", float(number(course.end, 3)))
    return [prose, peaks, say(ending, end), final, *_final_size(study)]


def _final_size(study: Study) -> list[Block]:
    """Derive the final-size relation, for one class of susceptibles under mass action."""
    system, generation, course = study.system, study.generation, study.analysis.outbreak
    spent = system.once(renewal).spent
    if not (generation and course) or study.model.lags or len(system.states) > MOST_STATES:
        return []
    if len(spent) != 1 or (susceptible := next(iter(spent))) not in system.states:
        return []
    totals = dict(law.as_independent(*system.states, as_Add=True)[::-1] for law in system.plane)
    rates = sp.Tuple(*(system.rates[x] for x in (susceptible, *system.infected)))
    loss, *gains = rates.xreplace({total: -level for total, level in totals.items()})
    if size(rates) > 2 * READABLE or not all(
        r.is_polynomial(*system.states) for r in (loss, *gains)
    ):
        return []
    force, infected = sp.expand(-loss / susceptible), sp.Matrix(system.infected)
    slopes = jacobian([force], system.infected)
    entering = (sp.Matrix(gains) + generation.V * infected).expand()
    if force == 0 or slopes.has(*system.states) or sp.expand(force - slopes.dot(infected)) != 0:
        return []
    if any(sp.cancel(rate / (susceptible * force)).has(*system.states) for rate in entering):
        return []

    values, start = system.values, study.model.initial
    exits = np.array(generation.V.xreplace(values), dtype=float)
    times = np.linalg.solve(exits, [float(start[x.name]) for x in system.infected])
    seed = float(np.array(slopes.xreplace(values), dtype=float)[0] @ times)
    first, last = float(start[susceptible.name]), course.final[susceptible.name]
    full = float(generation.disease_free[susceptible].xreplace(values))
    if min(last, full) <= 0:
        return []
    left, right = math.log(first / last), generation.value * (first - last) / full + seed
    if not math.isclose(left, right, rel_tol=_AGREEMENT):
        return []
    s = susceptible
    return [
        say(
            r"Let $\mathbf{x}$ be the column of infected states. The force of infection, @, is "
            r"linear in them; call it $\mathbf{b}\mathbf{x}$. With a constant column $\mathbf{p}$ "
            "that shares out the new cases,",
            sp.factor_terms(force),
            title="The final-size relation",
        ),
        line(filled(r"(\ln %s)'", s), "=", r"-\mathbf{b}\mathbf{x}"),
        line(r"\mathbf{x}'", "=", filled(r"-\mathbf{p} \, %s' - \mathbf{V}\mathbf{x}", s)),
        say(
            r"Integrate both over all time. Since $\mathbf{x}$ tends to zero, the second gives its "
            "integral. Put that in the first, and use @:",
            filled(r"R_0 = %s^{0} \, \mathbf{b}\mathbf{V}^{-1}\mathbf{p}", s),
        ),
        line(
            filled(r"\ln \frac{%s(0)}{%s(\infty)}", s, s),
            "=",
            filled(
                r"R_0 \, \frac{%s(0) - %s(\infty)}{%s^{0}} + "
                r"\mathbf{b}\mathbf{V}^{-1}\mathbf{x}(0)",
                *[s] * 3,
            ),
        ),
        say("With the final state above, both sides are @.", float(number(left, 4))),
    ]


def default_span(model: Model) -> float:
    """Choose a time that shows the first wave, or else a year and every dated event."""
    if not model.lags:
        with contextlib.suppress(ModelError, SolverError):
            numbers = system_of(model).once(ReproductionNumber)
            growth = np.linalg.eigvals((numbers.F - numbers.V).astype(float)).real.max()
            slowest = np.diag(numbers.V.astype(float)).min()
            if pace := max(abs(growth), abs(slowest) / 10):
                return float(f"{30 / pace:.1g}")
    dates = [float(time.xreplace(model.values)) for event in model.events for time in event.at]
    return max([_YEAR, *(1.5 * date for date in dates)])


def simulation(model: Model, until: float) -> tuple[list[Block], Trajectory | None]:
    """Solve from the starting state, and tabulate the solution."""
    if not model.initial:
        return ["No starting state is given, so no one solution is singled out."], None
    if missing := [state for state in model.states if state.name not in model.initial]:
        prose = f"The start leaves {slots(missing)} open, so no one solution is singled out."
        return [say(prose, *missing)], None
    moments = np.linspace(0, until, _MOMENTS)
    try:
        run, _ = integrate(model, np.union1d(output_times(until, None, None), moments))
    except (ModelError, SolverError) as error:
        return [f"No solution is given: {str(error).rstrip('.')}."], None
    if len(model.names) > LONGEST_LIST:
        return [say("We solve the equations numerically up to @.", filled("t = %s", until))], run
    places = np.searchsorted(run.t, moments)
    rows = [[sp.Symbol(n), *(float(number(x, 4)) for x in run[n][places])] for n in model.names]
    opening = with_values("From %s, the numerical solution takes these values.", model.initial)
    return [opening, Table([sp.Symbol("t"), *moments], rows)], run
