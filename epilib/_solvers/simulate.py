"""Solve a model's equations with an error that is small relative to every state."""

from __future__ import annotations

from collections.abc import Callable, Mapping

from numpy.typing import ArrayLike

from epilib._model.compiler import Program
from epilib._model.errors import ModelError, warn
from epilib._model.model import Model
from epilib._solvers.adaptive import MAX_EVALUATIONS, Integrator
from epilib._solvers.delays import Delayed, Past
from epilib._solvers.problem import output_times, positive, starting_state, tolerance
from epilib._solvers.rates import Rates
from epilib._solvers.stops import Stops, forcing_times
from epilib._solvers.trajectory import Floats, Trajectory

History = Mapping[str, float | Callable[[float], float]]

RTOL = 1e-10


def simulate(
    model: Model,
    until: float | None = None,
    step: float | None = None,
    times: ArrayLike | None = None,
    *,
    rtol: float = RTOL,
    max_evaluations: int = MAX_EVALUATIONS,
) -> Trajectory:
    """Solve the equations from ``model.initial`` at time 0.

    There is no absolute tolerance, so a state keeps its digits through a trough of any depth.
    Stiff models and rates that depend on ``t`` need no setting. Values are never clipped.

    Parameters
    ----------
    model : Model
        A model with an initial value for every state.
    until : float
        The last time. It may be left out when `times` is given.
    step : float, optional
        The spacing of the output, which has no effect on its accuracy. The default is the power
        of ten that gives between 200 and 2,000 intervals.
    times : array_like, optional
        Increasing output times, in place of `step`.
    rtol : float, optional
        The error allowed in one step, relative to each state.
    max_evaluations : int, optional
        How often the rates may be evaluated before the solver gives up.

    Returns
    -------
    Trajectory

    Raises
    ------
    ModelError
        If an initial value is missing, the start breaks a constraint, or a setting is wrong.
    SolverError
        If a state blows up, a rate is undefined, or the work exceeds `max_evaluations`.

    Warns
    -----
    ModelWarning
        If the equations drive a state negative. The run goes on, and the message, which names
        the state and the time, is also in the result's ``warnings``. The same goes for a state
        whose rate is lost in rounding.

    Examples
    --------
    >>> decay = Model("I' = -gamma*I", {"gamma": 2}, initial={"I": 1})
    >>> print(f"{simulate(decay, until=100).final['I']:.5e}")
    1.38390e-87
    """
    run, warnings = solve(model, output_times(until, step, times), rtol, max_evaluations)
    for message in warnings:
        warn(message)
    return run


def solve(
    model: Model,
    times: Floats,
    rtol: float = RTOL,
    max_evaluations: int = MAX_EVALUATIONS,
    history: History | None = None,
) -> tuple[Trajectory, list[str]]:
    """Give the trajectory, and those of its warnings that deserve a Python warning."""
    limit, until = int(positive("max_evaluations", max_evaluations)), float(times[-1])
    if model.events or model.history:
        raise ModelError("The solver takes no events and no [history].")
    start, notes = starting_state(model)
    lagged, history = [lag.state.name for lag in model.lags], history or {}
    held = {name: float(model.initial[name]) for name in lagged if name not in history}
    assumed = [
        f"No history was given for {name}, so it was held at its initial value, {value:g}, "
        "before t = 0."
        for name, value in held.items()
    ]
    terms, undelayed = {}, {}
    for term, state, delay in model.lags:
        if lag := float(delay.xreplace(model.values)):
            terms[term] = Delayed(model.states.index(state), lag, {**held, **history}[state.name])
        else:
            undelayed[term] = state
    past = Past(list(terms.values()))
    if past.delays and until / past.delays[0] > limit:
        raise ModelError(
            f"No step is longer than the delay of {past.delays[0]:g}, so t = {until:g} is out of "
            "reach. Shorten `until`, raise `max_evaluations`, or neglect the delay with "
            "without_delay()."
        )
    rhs = model.rhs.xreplace(undelayed)
    program = Program(rhs, [*model.states, *terms], list(model.values))
    rates = Rates(program, model, past if terms else None)
    forced = forcing_times(rhs, {s: float(value) for s, value in model.values.items()}, until)
    stops = Stops(until)
    stops.add(forced)
    stops.add_roughly(time + delay for time in forced for delay in past.delays)
    run = Integrator(rates, past, model.names, start, times, stops, tolerance(rtol), limit)
    told = (*run.warnings, *assumed, *notes, *run.notes)
    return Trajectory(times, run.y, model.names, told), run.warnings
