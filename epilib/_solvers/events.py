"""Carry out a model's events as a run reaches them."""

import collections
import math
from collections.abc import Callable, Sequence

import sympy as sp

from epilib._model.compiler import Evaluator
from epilib._model.errors import ModelError, SolverError
from epilib._model.events import Event
from epilib._model.functions import Real
from epilib._model.printer import as_input
from epilib._solvers.rates import Rates

_MAX_CHAIN = 100  # triggered events at one instant, for each event of the model


class Events:
    """The events of one run. They set `names`, of which the first `states` are states."""

    def __init__(
        self,
        events: Sequence[Event],
        names: Sequence[str],
        states: int,
        compiled: Callable[[list[sp.Basic]], Rates],
        dates: list[tuple[float, int]],
    ) -> None:
        self._events, self._names, self._dates = events, names, collections.deque(dates)
        self._new_values = [compiled(list(event.set.values())) for event in events]
        self._conditions = compiled([sp.false if e.when is None else e.when for e in events])
        self._states = states
        self._true: set[int] | None = None
        self.warnings: dict[tuple[int, str], str] = {}

    def happen(self, t: float, state: Sequence[Real]) -> list[Real] | None:
        """Give the state after the events that are due, or None if there are none."""
        due = self._triggered(t, state)
        while self._dates and self._dates[0][0] <= t:
            due.append(self._dates.popleft()[1])
        due.sort()
        after, most = list(state), len(due) + _MAX_CHAIN * len(self._events)
        for k in due:  # the list grows as one event triggers another
            self._carry_out(k, t, after)
            due += self._triggered(t, after)
            if len(due) > most:
                raise SolverError(
                    f"Events trigger one another without end at t = {t:.6g}. Event {k + 1} is "
                    f"among them: {self._events[k]}."
                )
        return after if due else None

    def _triggered(self, t: float, state: Sequence[Real]) -> list[int]:
        true = {k for k, holds in enumerate(self._conditions.at_any_size(t, state)) if holds}
        if self._true is None:
            self._true = true
            for k in sorted(k for k in true if self._would_change(k, t, state)):
                self.warnings[k, ""] = (
                    f"The condition of event {k + 1}, {as_input(self._events[k].when)}, is already "
                    "true at t = 0, so the event waits until it has been false. An event with "
                    "`at = 0` acts at the start."
                )
        turned, self._true = true - self._true, true
        return sorted(turned)

    def _would_change(self, k: int, t: float, state: Sequence[Real]) -> bool:
        now = [state[self._names.index(name)] for name in self._events[k].set]
        return self._new_values[k].at_any_size(t, state) != now

    def _carry_out(self, k: int, t: float, state: list[Real]) -> None:
        values = self._new_values[k].at_any_size(t, state)
        for name, value in zip(self._events[k].set, values, strict=True):
            if not math.isfinite(value):
                raise SolverError(f"Event {k + 1} gives {name} no finite value at t = {t:.6g}.")
            i = self._names.index(name)
            if value < 0 <= state[i] and i < self._states:
                message = f"Event {k + 1} makes {name} negative at t = {t:.6g}."
                self.warnings.setdefault((k, name), message)
            state[i] = value


def dates(
    events: Sequence[Event], value: Evaluator, until: float, most: int
) -> list[tuple[float, int]]:
    """List the time and the number of each dated event. The third of ``every = 0.1`` is at 0.3."""
    found: set[tuple[float, int]] = set()
    for k, event in enumerate(events):
        for first in map(value, event.at):
            period = 0 if event.every is None else value(event.every)
            count = int((until - first) / period) + 2 if period else 1
            if len(found) + count > most:
                raise ModelError(
                    f"Event {k + 1} would happen more than {most:,} times by t = {until:g}. "
                    "Shorten `until`, or raise `max_evaluations`."
                )
            found |= {(float(first + n * period), k) for n in range(count)}
    return sorted(date for date in found if date[0] <= until)
