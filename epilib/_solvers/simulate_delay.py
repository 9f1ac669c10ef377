"""`simulate`, with the history of the lagged states given in Python."""

import math
import numbers
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import sympy
from numpy.typing import ArrayLike

from epilib._model.errors import ModelError, warn
from epilib._model.model import Model, lags_in
from epilib._model.names import one_of
from epilib._solvers.adaptive import MAX_EVALUATIONS
from epilib._solvers.dynamics import History
from epilib._solvers.problem import output_times
from epilib._solvers.simulate import RTOL, integrate
from epilib._solvers.trajectory import Trajectory


def simulate_delay(
    model: Model,
    until: float | None = None,
    step: float | None = None,
    times: ArrayLike | None = None,
    *,
    history: History | None = None,
    rtol: float = RTOL,
    max_evaluations: int = MAX_EVALUATIONS,
) -> Trajectory:
    """Solve equations with lags such as ``I(t - h)``, from ``model.initial`` at time 0.

    The error is controlled as in `simulate`: relative to each state, through a trough of any
    depth, and with nothing clipped. No step is longer than the shortest delay.

    Parameters
    ----------
    model : Model
        A model with an initial value for every state. Its delays are constants, zero or more.
    until, step, times, rtol, max_evaluations
        As for `simulate`.
    history : mapping, optional
        For each lagged state, its value before time 0: a number, or a function of ``t <= 0``.
        It need not join the initial value. A function is read at least 200 times in each delay,
        so a narrower spike can be missed. A state that is left out has the model's own ``history``.
        With none, it is held at its initial value, and the result's ``warnings`` say so.

    Returns
    -------
    Trajectory

    Raises
    ------
    ModelError
        If an initial value is missing, or the history or a setting is wrong.
    SolverError
        If a state blows up, a rate is undefined, or the work exceeds `max_evaluations`.

    Warns
    -----
    ModelWarning
        If the equations drive a state negative. The message names the state and the time.

    Examples
    --------
    >>> growth = Model("x' = x(t - h)", {"h": 1}, initial={"x": 1})
    >>> print(f"{simulate_delay(growth, until=2, history={'x': 1}).final['x']:.6f}")
    3.500000
    """
    if not isinstance(history, Mapping | None):
        raise ModelError("`history` must map each lagged state to a number or a function of t.")
    named = {one_of(name, model.names, "a state"): past for name, past in (history or {}).items()}
    given = {name: _checked(model, name, past) for name, past in named.items()}
    run, warnings = integrate(model, output_times(until, step, times), rtol, max_evaluations, given)
    for message in warnings:
        warn(message)
    return run


def _checked(model: Model, name: str, source: Any) -> float | Callable[[float], float]:
    """Refuse a history that no equation reads, and any value of it that is no finite number."""
    formulas = [*model.definitions.values(), *(x for e in model.events for x in e.formulas())]
    lagged = dict.fromkeys(lag.state.name for lag in lags_in([*model.rhs, *formulas]))
    if name not in lagged:
        raise ModelError(
            f"No equation looks back at {name}, so its history would have no effect. "
            f"The lagged states are: {', '.join(lagged) or 'none'}."
        )

    def history(t: float) -> float:
        value = source(t) if callable(source) else source
        if isinstance(value, np.ndarray) and not value.ndim:
            value = value.item()
        real = isinstance(value, numbers.Real) or (isinstance(value, sympy.Expr) and value.is_real)
        if not (real and math.isfinite(value)):
            raise ModelError(
                f"The history of {name} must be a finite number, but at t = {t:g} it is {value!r}."
            )
        return float(value)

    return history if callable(source) else history(0.0)
