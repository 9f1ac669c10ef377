"""Solve a model with discrete lags by the method of steps.

While no step is longer than the shortest delay, every lagged value is already known, and the
equations are ordinary ones. So the adaptive solver does the work, and keeps its promises.
"""

from __future__ import annotations

import bisect
import math
import numbers
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import sympy
from numpy.typing import ArrayLike

from epilib._model.compiler import Program
from epilib._model.errors import ModelError, warn
from epilib._model.model import Model
from epilib._model.names import not_among
from epilib._solvers.adaptive import MAX_EVALUATIONS, Run
from epilib._solvers.coordinates import Segment
from epilib._solvers.forcing import stops
from epilib._solvers.history import Echo, Past
from epilib._solvers.problem import output_times, positive, rates_of, starting_state, tolerance
from epilib._solvers.simulate import RTOL
from epilib._solvers.trajectory import Trajectory

History = Mapping[str, float | Callable[[float], float]]

_KINKS = 4  # a jump at time 0 returns after each delay, one derivative smoother
_HISTORY_SAMPLES = 200  # a history that is a function is read at least this often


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
        so a narrower spike can be missed. A state that is left out is held at its initial value,
        and the result's ``warnings`` say so.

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
    grid = output_times(until, step, times)
    limit, end = int(positive("max_evaluations", max_evaluations)), float(grid[-1])
    start, notes = starting_state(model)
    before, assumed = _histories(model, history)

    echoes, stand_ins = {}, {}
    for term, state, delay in model.lags:
        lag = float(delay.xreplace(model.values))
        stand_ins[term] = sympy.Dummy() if lag else state
        if lag:
            echoes[stand_ins[term]] = Echo(model.states.index(state), lag, before[state.name])
    delays = sorted({echo.delay for echo in echoes.values()})
    if delays and end / delays[0] > limit:
        raise ModelError(
            f"No step is longer than the delay of {delays[0]:g}, so t = {end:g} is out of reach. "
            "Shorten `until`, raise `max_evaluations`, or neglect the delay with without_delay()."
        )
    rhs = model.rhs.xreplace(stand_ins)
    program = Program(list(rhs), [*model.states, *echoes], list(model.values))
    past = Past(rates_of(model, program), list(echoes.values()), start)
    forced = stops(rhs, {symbol: float(value) for symbol, value in model.values.items()}, end)
    ends = _with_kinks(forced, delays)
    varying = any(map(callable, (history or {}).values()))
    run = _DelayRun(past, varying, model.names, start, grid, ends, tolerance(rtol), limit)
    for message in run.negative:
        warn(message)
    return Trajectory(grid, run.y, model.names, (*run.negative, *assumed, *notes, *run.notes))


def _histories(
    model: Model, history: History | None
) -> tuple[dict[str, Callable[[float], float]], list[str]]:
    """Give each lagged state its function of time, with a note for each one that was assumed."""
    if not isinstance(history, Mapping | None):
        raise ModelError("`history` must map each lagged state to a number or a function of t.")
    given = {str(name): value for name, value in (history or {}).items()}
    lagged = list(dict.fromkeys(lag.state.name for lag in model.lags))
    for name in given:
        if name not in model.names:
            raise not_among(name, model.names, "a state")
        if name not in lagged:
            raise ModelError(
                f"No equation looks back at {name}, so its history would have no effect. "
                f"The lagged states are: {', '.join(lagged) or 'none'}."
            )
    held = {name: float(model.initial[name]) for name in lagged if name not in given}
    notes = [
        f"No history was given for {name}, so it was held at its initial value, {value:g}, "
        "before t = 0."
        for name, value in held.items()
    ]
    return {name: _checked(name, value) for name, value in (held | given).items()}, notes


def _checked(name: str, source: Any) -> Callable[[float], float]:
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

    return history


def _with_kinks(forced: Sequence[float], delays: Sequence[float]) -> list[float]:
    """Add the times at which the start, or a forcing term, comes back through a delay."""
    found = {time + delay for time in forced for delay in delays}
    generation = {0.0}
    for _ in range(_KINKS):
        generation = {time + delay for time in generation for delay in delays}
        found |= generation
        if len(generation) > 50:
            break
    # The delays themselves must stay exact, since there a lag leaves the history.
    ends = sorted({*forced, *(delay for delay in delays if delay < forced[-1])})
    for time in sorted(time for time in found if time < forced[-1]):
        i = bisect.bisect_left(ends, time)
        if not any(math.isclose(time, end, rel_tol=1e-12) for end in ends[max(i - 1, 0) : i + 1]):
            ends.insert(i, time)
    return ends


class _DelayRun(Run):
    """A run that records its steps, and stops wherever a sharp peak of a lagged state returns."""

    def __init__(self, past: Past, varying_history: bool, *arguments: Any) -> None:
        self.past, self.varying_history = past, varying_history
        self.returns: list[float] = []
        self.heading: dict[int, tuple[int, float, float]] = {}  # direction, extreme value, its time
        self.end = 0.0
        super().__init__(past, *arguments)

    def _reach(self, stop: float) -> None:
        self.past.stop = stop
        self.max_step = math.inf
        for _, delay, _ in self.past.echoes:
            reading = self.varying_history and stop <= delay
            self.max_step = min(self.max_step, delay / _HISTORY_SAMPLES if reading else delay)
        super()._reach(stop)

    def _follow(self, segment: Segment, end: float, careful: bool, shrink: float) -> bool:
        self.returns = [time for time in self.returns if time > self.t * (1 + 1e-9)]
        self.end = min([end, *(time for time in self.returns if time < end * (1 - 1e-9))])
        if not segment.awake:  # no steps will be taken, so look at the past again soon
            self.end = min(self.end, self.t + self.max_step)
        sound = super()._follow(segment, self.end, careful, shrink)
        if not segment.awake:
            self.past.record(self.t, segment, lambda _: segment.start)
        return sound

    def _stepped(self, segment: Segment, solver: Any) -> bool:
        self.past.record(self.t, segment, solver.dense_output())
        simple = not (segment.logs or segment.asleep)
        now = solver.y if simple else segment.floats(solver.y[:, None])[0]
        sooner = False
        for k, (place, delay, _) in enumerate(self.past.echoes):
            value = now[place]
            direction, extreme, when = self.heading.get(k, (1, value, self.t))
            if direction * (value - extreme) >= 0:
                self.heading[k] = direction, value, self.t
            elif abs(value - extreme) > 1e3 * self.rtol * abs(extreme):
                self.heading[k] = -direction, value, self.t
                # A turn made in short steps may be all but invisible to a long step, a delay later.
                if solver.step_size < self.max_step / 20 and when + delay > self.t:
                    self.returns.append(when + delay)
                    sooner |= when + delay < self.end
        return sooner
