"""Solve a model's equations with an error that is small relative to every state."""

from numpy.typing import ArrayLike

from epilib._model.compiler import TIME
from epilib._model.errors import warn
from epilib._model.model import Model
from epilib._model.settings import positive
from epilib._solvers.adaptive import MAX_EVALUATIONS, Integrator
from epilib._solvers.dynamics import Dynamics, History
from epilib._solvers.problem import output_times, tolerance
from epilib._solvers.trajectory import Floats, Trajectory, quantities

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
    Stiff models, delays and rates that depend on ``t`` need no setting. Values are never clipped.
    The solver stops at each switch and event; a row at an event's time has the values after it.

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
        If a state blows up, a rate is undefined, a switch or events repeat without end, or the
        work exceeds `max_evaluations`.

    Warns
    -----
    ModelWarning
        If the equations drive a state negative. The run goes on, and the message, which names
        the state and the time, is also in the result's ``warnings``. The same goes for a state
        whose rate is lost in rounding, and an event whose condition is true from the start.

    Examples
    --------
    >>> decay = Model("I' = -gamma*I", {"gamma": 2}, initial={"I": 1})
    >>> print(f"{simulate(decay, until=100).final['I']:.5e}")
    1.38390e-87
    """
    run, warnings = integrate(model, output_times(until, step, times), rtol, max_evaluations)
    for message in warnings:
        warn(message)
    return run


def integrate(
    model: Model,
    times: Floats,
    rtol: float = RTOL,
    max_evaluations: int = MAX_EVALUATIONS,
    history: History | None = None,
) -> tuple[Trajectory, list[str]]:
    """Give the trajectory, and those of its warnings that deserve a Python warning."""
    limit = int(positive("max_evaluations", max_evaluations))
    dynamics = Dynamics(model, float(times[-1]), limit, history or {})
    run = Integrator(dynamics, times, tolerance(rtol))
    known = {TIME: times} | dict(zip(dynamics.variables, run.y.T, strict=False))
    known |= dict(zip(dynamics.lagged, run.lagged.T, strict=True))
    known |= {term: known[state] for term, state in dynamics.undelayed.items()}
    told = tuple(dict.fromkeys([*run.warnings, *dynamics.notes, *run.notes]))
    states, curves = run.y[:, : len(model.names)], quantities(dynamics.named, model, known)
    return Trajectory(times, states, model.names, told, curves), run.warnings
