"""What a delay equation remembers: the given history, and the solution so far.

This is the method of steps. While no step is longer than the shortest delay, every lagged value is
already known, and the equations are ordinary ones.
"""

import bisect
import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from epilib._model.functions import Real
from epilib._solvers.coordinates import Coordinates
from epilib._solvers.stops import Stops

_KINKS = 4  # a jump returns after each delay, one derivative smoother, and matters this often
_MAX_KINKS = 50  # or until one generation of them is this large
_HISTORY_SAMPLES = 200  # a history that is a function is read at least this often in a delay
_CLEAR_TURN = 1000  # a lagged state has turned once it is this many tolerances from its extreme
_SHORT_STEP = 1 / 20  # of the longest step: a turn made in such steps could be stepped over later
_SPARE_STEPS = 1000  # steps that no lag can reach are forgotten this many at a time


class Delayed(NamedTuple):
    """A lagged term: the place of its state, its delay, and its values before time 0."""

    place: int
    delay: float
    history: float | Callable[[float], float]


class Past:
    """The function from a time to the values of the lagged terms."""

    def __init__(self, terms: Sequence[Delayed]) -> None:
        self.terms, self.delays = terms, sorted({term.delay for term in terms})
        self.longest_step, self.calls_history = math.inf, False
        self._jumps = [0.0]
        self._windows = [(-math.inf, 0.0)] * len(terms)
        self._ends: list[float] = []
        self._steps: list[tuple[Coordinates, Callable[[float], Any]]] = []
        self._turns: dict[int, tuple[int, float, float]] = {}  # direction, extreme value, its time
        self._asked: tuple[float, list[Real]] = (math.nan, [])

    def jump(self, t: float, stops: Stops) -> None:
        """Note that the solution may jump at ``t``, and stop wherever that comes back."""
        if t > self._jumps[-1]:
            self._jumps.append(t)
        generation = {t + delay for delay in self.delays}
        stops.add(generation)
        for _ in range(_KINKS - 1):
            if len(generation) <= _MAX_KINKS:
                generation = {time + delay for time in generation for delay in self.delays}
                stops.add_roughly(generation)

    def start_at(self, t: float) -> None:
        """Fix the two jumps between which each term looks, from ``t`` to the next stop."""
        self.longest_step, self.calls_history = min(self.delays, default=math.inf), False
        self._asked = (math.nan, [])
        for k, (_, delay, history) in enumerate(self.terms):
            back = bisect.bisect_right(self._jumps, t, key=delay.__add__)
            after = math.nextafter(self._jumps[back - 1], math.inf) if back else -math.inf
            before = self._jumps[back] if back < len(self._jumps) else math.inf
            self._windows[k] = after, before
            if not back and callable(history):
                self.longest_step = min(self.longest_step, delay / _HISTORY_SAMPLES)
                self.calls_history = True

    def record(self, t: float, coordinates: Coordinates, solver: Any, rtol: float) -> list[float]:
        """Keep a step that ends at ``t``, and give the times at which its sharp turns return."""
        self._ends.append(t)
        self._steps.append((coordinates, solver.dense_output()))
        self._asked = (math.nan, [])
        if (old := bisect.bisect_left(self._ends, t - self.delays[-1]) - 1) > _SPARE_STEPS:
            del self._ends[:old], self._steps[:old]
        now = coordinates.floats(solver.y[:, None])[0]
        returns = []
        for k, (place, delay, _) in enumerate(self.terms):
            direction, extreme, when = self._turns.get(k, (1, now[place], t))
            if direction * (now[place] - extreme) >= 0:
                self._turns[k] = direction, now[place], t
            elif abs(now[place] - extreme) > _CLEAR_TURN * rtol * abs(extreme):
                self._turns[k] = -direction, now[place], t
                if solver.step_size < _SHORT_STEP * self.longest_step:
                    returns.append(when + delay)
        return returns

    def __call__(self, t: float) -> list[Real]:
        if self._asked[0] != t:  # a solver asks about one time again and again
            self._asked = t, [self._value(k, t) for k in range(len(self.terms))]
        return self._asked[1]

    def _value(self, k: int, t: float) -> Real:
        (place, delay, history), (earliest, latest) = self.terms[k], self._windows[k]
        then = min(max(t - delay, earliest), latest)
        if then <= 0:
            return history(then) if callable(history) else history
        then = min(then, self._ends[-1])  # only a first guess at a step size looks further ahead
        coordinates, curve = self._steps[bisect.bisect_left(self._ends, then)]
        z = curve(then - coordinates.t)
        return (z if coordinates.is_the_state else coordinates.state(z))[place]
