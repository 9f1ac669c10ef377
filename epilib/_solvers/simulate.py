"""Solve a model's equations with an error that is small relative to every state."""

from __future__ import annotations

from numpy.typing import ArrayLike

from epilib._model.compiler import Program
from epilib._model.errors import warn
from epilib._model.model import Model
from epilib._solvers.adaptive import MAX_EVALUATIONS, Run
from epilib._solvers.forcing import stops
from epilib._solvers.problem import (
    output_times,
    positive,
    program_of,
    rates_of,
    starting_state,
    tolerance,
)
from epilib._solvers.trajectory import Floats, Trajectory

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
        A model without delays, with an initial value for every state.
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
    grid, limit = output_times(until, step, times), positive("max_evaluations", max_evaluations)
    run, negative = solve(model, program_of(model), grid, tolerance(rtol), int(limit))
    for message in negative:
        warn(message)
    return run


def solve(
    model: Model,
    program: Program,
    times: Floats,
    rtol: float,
    max_evaluations: int = MAX_EVALUATIONS,
) -> tuple[Trajectory, list[str]]:
    """Give the trajectory, and those of its warnings that deserve a Python warning."""
    start, notes = starting_state(model)
    values = {symbol: float(value) for symbol, value in model.values.items()}
    ends = stops(model.rhs, values, float(times[-1]))
    run = Run(rates_of(model, program), model.names, start, times, ends, rtol, max_evaluations)
    return Trajectory(times, run.y, model.names, (*run.negative, *notes, *run.notes)), run.negative
