"""What a delay equation remembers: the given history, and the solution so far."""

from __future__ import annotations

import bisect
import math
from collections.abc import Callable, Sequence
from decimal import Decimal
from typing import Any, NamedTuple

from epilib._model.compiler import Rates
from epilib._solvers.coordinates import Segment


class Echo(NamedTuple):
    """A lagged term: the place of its state, its delay, and its values before time 0."""

    place: int
    delay: float
    history: Callable[[float], float]


class Past(Rates):
    """The rates as a function of time and the present state alone, with the lags looked up.

    ``rates`` takes the states followed by the lagged terms. The solution may jump at time 0, so
    ``stop``, the end of the present stretch, decides on which side of that jump a lag falls.
    """

    def __init__(self, rates: Rates, echoes: Sequence[Echo], start: Sequence[float]) -> None:
        self.echoes, self.stop = echoes, 0.0
        self.wide = self._wide
        self._rates, self._start = rates, start
        self._longest = max((echo.delay for echo in echoes), default=0.0)
        self._ends: list[float] = []
        self._steps: list[tuple[Segment, Callable[[float], Any]]] = []
        self._last: tuple[tuple[float, float], list[float | Decimal]] = ((math.nan, 0.0), [])

    def record(self, end: float, segment: Segment, curve: Callable[[float], Any]) -> None:
        """Keep one step of the solution, and forget those that no lag can reach."""
        self._ends.append(end)
        self._steps.append((segment, curve))
        self._last = ((math.nan, 0.0), [])
        if (old := bisect.bisect_left(self._ends, end - self._longest) - 1) > 1000:
            del self._ends[:old], self._steps[:old]

    def __call__(self, t: float, y: Sequence[float]) -> Sequence[float]:
        return self._rates(t, [*y, *map(float, self._lagged(t))])

    def _wide(self, t: Decimal, y: Sequence[Decimal]) -> Any:
        return self._rates.wide(t, [*y, *map(Decimal, self._lagged(float(t)))])

    def _lagged(self, t: float) -> list[float | Decimal]:
        if self._last[0] != (t, self.stop):  # a solver asks about one time again and again
            self._last = (t, self.stop), [self._value(echo, t) for echo in self.echoes]
        return self._last[1]

    def _value(self, echo: Echo, t: float) -> float | Decimal:
        if self.stop <= echo.delay:
            return echo.history(min(t - echo.delay, 0.0))
        if t <= echo.delay or not self._ends:
            return self._start[echo.place]
        # No step is longer than a delay. Only a first guess at a step size looks further ahead.
        then = min(t - echo.delay, self._ends[-1])
        segment, curve = self._steps[bisect.bisect_left(self._ends, then)]
        z = curve(then - segment.t)
        if segment.logs or segment.asleep:
            return segment.state(z)[echo.place]
        return z[echo.place]
