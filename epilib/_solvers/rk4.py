"""The classical Runge–Kutta method with a fixed step."""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from epilib._model.compiler import Program
from epilib._model.errors import SolverError, warn
from epilib._model.model import Model
from epilib._model.settings import positive
from epilib._solvers.failures import undefined_rate
from epilib._solvers.problem import output_times, require_ordinary, starting_state
from epilib._solvers.rates import Rates
from epilib._solvers.trajectory import Trajectory, quantities_along


def rk4(model: Model, until: float, step: float) -> Trajectory:
    """Solve the equations by the classical fourth-order Runge–Kutta method.

    The error is neither estimated nor controlled. Use this to repeat a published computation or
    to study the method, and `simulate` for an answer.

    Parameters
    ----------
    model : Model
        A model without delays or events, with an initial value for every state. No step stops at
        a jump in a rate, so the error there is of the first order.
    until : float
        The last time. The last step is shortened to end there.
    step : float
        The length of a step.

    Returns
    -------
    Trajectory
        The states after every step.

    Raises
    ------
    ModelError
        If an initial value is missing, the start breaks a constraint, or a setting is wrong.
    SolverError
        If the numbers overflow or a rate is undefined.

    Warns
    -----
    ModelWarning
        If a state turns negative.
    """
    times = output_times(until, positive("step", step))
    require_ordinary(model, "RK4")
    rates = Rates(Program(model.rhs, model.states, list(model.values)), model)
    y, notes = starting_state(model)
    for i, rate in enumerate(rates(0.0, y)):
        if not math.isfinite(rate):
            raise undefined_rate(model.names, i, 0, y)

    def ahead(h: float, slope: Sequence[float]) -> list[float]:
        return [x + h * dx for x, dx in zip(y, slope, strict=True)]

    rows = np.empty((len(times), len(y)))
    rows[0] = y
    for row, (t, end) in enumerate(itertools.pairwise(times.tolist()), start=1):
        h = end - t
        k1 = rates(t, y)
        k2 = rates(t + h / 2, ahead(h / 2, k1))
        k3 = rates(t + h / 2, ahead(h / 2, k2))
        k4 = rates(end, ahead(h, k3))
        y = ahead(h / 6, [a + 2 * (b + c) + d for a, b, c, d in zip(k1, k2, k3, k4, strict=True)])
        if not all(map(math.isfinite, y)):
            name = model.names[int(np.argmin(np.isfinite(y)))]
            raise SolverError(
                f"RK4 has no finite value for {name} at t = {end:.6g}: the method is unstable at "
                f"`step` = {step}, or the solution itself breaks down. Shorten `step`, or use "
                "epilib.simulate, which tells the two apart."
            )
        rows[row] = y

    negative = [
        f"{name} is negative at t = {times[np.argmax(curve < 0)]:.6g}, "
        "through the equations or because `step` is too long."
        for name, curve in zip(model.names, rows.T, strict=True)
        if curve.min() < 0
    ]
    for message in negative:
        warn(message)
    return Trajectory(
        times, rows, model.names, (*negative, *notes), quantities_along(model, times, rows)
    )
