"""Find the moment at which a condition or a `floor` changes its value.

The solver holds each such switch fixed, so that it only ever meets smooth rates. After each step
it asks whether one has changed, and if so goes back to that moment and restarts.
"""

import collections
from collections.abc import Callable, Sequence

import numpy as np
import sympy as sp

from epilib._model.errors import SolverError
from epilib._model.functions import Real
from epilib._model.printer import as_input
from epilib._model.text import excerpt
from epilib._solvers.rates import Rates
from epilib._solvers.trajectory import Floats

_HALVINGS = 120  # bring any step down to neighbouring floats, except right at time 0
_CHATTER = 8  # a switch chatters if it changes this often within _INSTANT
_INSTANT = 1e-9  # a share of the time so far, or near the start of _START
_START = 1e-6  # a share of the run


def level(switch: sp.Basic) -> sp.Expr:
    """Give the quantity that moves a switch by passing zero, or a whole number."""
    return switch.lhs - switch.rhs if switch.is_Relational else switch.args[0]


class Switches:
    """The switches of a model. Their ``held`` values end the solver's state."""

    def __init__(
        self, switches: list[sp.Basic], compiled: Callable[[list[sp.Basic]], Rates], until: float
    ) -> None:
        self._switches, self._until = switches, until
        self._evaluate = compiled([*switches, *map(level, switches)])
        self.held = np.zeros(len(switches))
        self._changes = [collections.deque[float](maxlen=_CHATTER) for _ in switches]

    def _at(self, t: float, state: Sequence[Real]) -> tuple[Floats, Floats]:
        found = np.array(self._evaluate.at_any_size(t, state), dtype=float)
        return found[: len(self.held)], found[len(self.held) :]

    def _differ(self, values: Floats) -> Floats:
        differ: Floats = (values != self.held) & ~(np.isnan(values) & np.isnan(self.held))
        return differ

    def changed(self, t: float, state: Sequence[Real]) -> bool:
        """Say whether any switch now has another value than the one held."""
        return bool(self._switches and self._differ(self._at(t, state)[0]).any())

    def hold(self, t: float, state: Sequence[Real]) -> list[Real]:
        """Hold each switch at its present value, and give the state with those values."""
        values = self._at(t, state)[0]
        for k in np.flatnonzero(self._differ(values)):
            changes = self._changes[k]
            if t not in changes:
                changes.append(t)
            instant = _INSTANT * max(t, _START * self._until)
            if len(changes) == _CHATTER and t - changes[0] < instant:
                raise SolverError(
                    f"{excerpt(as_input(self._switches[k]))} switches back and forth without end "
                    f"at t = {t:.6g}, and the solver cannot pass that time. If "
                    "the state is meant to stay at this threshold, say how: by a smooth switch "
                    "such as tanh, or by events with separate thresholds for on and off."
                )
        self.held = values
        return [*state[: len(state) - len(values)], *values.tolist()]

    def first_change(
        self, start: float, end: float, state: Callable[[float], Sequence[Real]]
    ) -> tuple[float, float] | None:
        """Give the times just before and just after the first change in a step, if there is one."""
        times = start, (start + end) / 2, end
        values, (first, middle, last) = zip(*(self._at(t, state(t)) for t in times), strict=True)
        late = [t for t, now in zip(times, values, strict=True) if self._differ(now).any()]
        # A level may pass its threshold and come back, so look where its parabola turns as well.
        turns = times[1] + (end - start) * (first - last) / (4 * (first - 2 * middle + last))
        late += [t for t in turns.tolist() if start < t < end and self.changed(t, state(t))]
        late = [t for t in late if t > start]  # at the start, a difference is only rounding
        if not late:
            return None
        before, after = start, min(late)
        for _ in range(_HALVINGS):
            if not before < (t := (before + after) / 2) < after:
                break
            before, after = (before, t) if self.changed(t, state(t)) else (t, after)
        return before, after
