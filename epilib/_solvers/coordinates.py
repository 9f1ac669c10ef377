"""The coordinates and tolerances in which the solver works until it next restarts.

Errors are controlled relative to each state, however small. Three kinds of state need more:

- one that is exactly zero and has no inflow is left out, so rounding cannot start an epidemic;
- one that is filling from nothing has no size yet, so it borrows the size it is about to have;
- one that has fallen very far is replaced by its logarithm, which neither underflows nor needs
  many steps.
"""

import math
from collections.abc import Collection, Iterable, Sequence
from typing import Any

import numpy as np
import scipy

from epilib._model.functions import Real, mp
from epilib._solvers.rates import SMALLEST_FACTOR, Rates
from epilib._solvers.trajectory import Floats

DEEP = 1e-30  # below this share of its peak, a state is followed through its logarithm
TINY = 1e-200  # and below this value, whatever its peak
SIGNED = 1e-300  # the floor of a state that has changed sign, and so can have no logarithm
_NUDGE = 1e-7  # the relative change by which rates are differentiated
SMALLEST_START = 1e-280  # `rtol` times anything smaller is too near the end of the floats
_MARGIN = 1000  # a state this near to needing a logarithm gets one, to spare a restart
_SWAMPED = 1000  # an inflow that is about to multiply a state by this sets the state's tolerance
_SEED = 1e-12  # an empty state's logarithm starts from this share of its first inflow
_LOG_RTOL = 3e-14  # the least that scipy takes; a logarithm's error is held by `atol`
_FLOAT_LOGS = math.log(SMALLEST_FACTOR), 700  # between these logarithms, floats will do
_LAST_DIGITS = 1e-14  # an error this small beside its own rate cannot add up to much
_EXP_BITS = 60  # a state that comes from a float's logarithm has no more than these
_MOMENT = 1e-18, 1000  # the moment looked ahead is over this share of a span, and under 1/this
_TRIES, _SHORTER = 12, 100  # how often, and by how much, a moment that overshoots is shortened
_RADAU_ROOM = 30  # Radau estimates its error two orders below its own, so it can be given more


class Coordinates:
    """An initial value problem ``z' = self(s, z)`` in the local time ``s = t - self.t``.

    ``z`` holds the ``active`` states, or their logarithms. The others are empty, or have no rate
    and are listed in ``constant``. ``floor`` holds absolute tolerances for states whose relative
    accuracy has been given up, and ``precise`` asks for many digits.
    """

    def __init__(
        self,
        rates: Rates,
        constant: Collection[int],
        t: float,
        state: Sequence[Real],
        span: float,
        peak: Floats,
        floor: Floats,
        rtol: float,
        precise: bool,
    ) -> None:
        self.rates, self.t, self.precise, self.size = rates, t, precise, len(state)
        self.evaluations = 0
        self.obstacle: tuple[float, list[int]] | None = None  # when, and whose rate was undefined
        self.moment, gain = _look_ahead(rates, t, state, span)
        moving = [i for i, x in enumerate(state) if (x or i in gain) and i not in constant]
        self._moving, self._empty = moving, sorted(set(range(self.size)) - {*moving, *constant})
        self._unmoved = [float(x) for x in state]
        self.active = moving or [0]  # the solver needs a coordinate, even one that stands still
        self.logs: list[tuple[int, int, int]] = []  # place in z, place in the state, sign
        self.start = np.array([float(state[i]) for i in self.active])
        self.rtol = np.full(len(self.active), rtol)
        self.atol = np.maximum(floor[self.active], SIGNED)
        self.plain = np.ones(len(self.active), dtype=bool)
        for j, i in enumerate(moving):
            is_deep = abs(state[i]) < _MARGIN * max(DEEP * peak[i], TINY)
            if i in gain and abs(gain[i]) > SMALLEST_START:
                self.atol[j] = max(self.atol[j], rtol * float(abs(gain[i])) / _SWAMPED)
            elif not floor[i] and (i in gain or is_deep):
                value = state[i] + _SEED * gain.get(i, 0)
                self.logs.append((j, i, 1 if value > 0 else -1))
                self.start[j], self.plain[j] = float(mp.ln(abs(value))), False
                self.rtol[j], self.atol[j] = _LOG_RTOL, rtol
        self.is_the_state = len(moving) == self.size and not self.logs

    def solver(self, span: float, first: float, longest: float, radau: bool) -> Any:
        """Give LSODA, which handles stiffness by itself, or Radau."""
        problem = (self, 0.0, self.start.copy(), span)
        # LSODA's own differences grow with the rates, which spoils them for a stiff logarithm.
        jacobian = self.jacobian if self.logs else None
        settings = {"first_step": first, "max_step": longest, "jac": jacobian}
        if not radau:
            return scipy.integrate.LSODA(*problem, rtol=self.rtol, atol=self.atol, **settings)
        atol = _RADAU_ROOM * self.atol
        solver = scipy.integrate.Radau(*problem, rtol=self.rtol.max(), atol=atol, **settings)
        solver.rtol = _RADAU_ROOM * self.rtol  # its constructor takes only one number
        return solver

    def sizes(self, z: Floats) -> Floats:
        """Give the change in each coordinate that changes its state by about its own size."""
        return np.where(self.plain, np.abs(z) + self.atol / self.rtol, 1.0)

    def jacobian(self, s: float, z: Floats) -> Floats:
        """Differentiate dz/ds by finite differences."""
        nudges = _NUDGE * np.maximum(self.sizes(z), _NUDGE * np.abs(z))
        here = np.array(self(s, z))
        return (np.array([self(s, z + dz) for dz in np.diag(nudges)]) - here).T / nudges

    def rounding(self, s: float, z: Floats) -> float:
        """Measure the rounding error of the rates, in tolerances per unit of time."""
        slope = np.array(self.slope(s, z, True))
        error = np.abs(self.slope(s, z, False) - slope)
        known = np.abs(z) * self.rtol >= self.atol  # a filling state has no size yet
        counts = (known | ~self.plain) & (error > _LAST_DIGITS * np.abs(slope))
        return float(np.max(error / (self.atol + self.rtol * np.abs(z)), where=counts, initial=0))

    def safe_step(self) -> float:
        """Estimate a hundredth of the shortest time in which the start responds to a change."""
        z, size = self.start, self.sizes(self.start)
        nudge = _NUDGE * size * np.cos(np.arange(len(z)) * 2.4)  # no two coordinates move alike
        after, before = (self.slope(0, x, self.precise) for x in (z + nudge, z))
        response = np.abs(np.subtract(after, before)) / size / _NUDGE
        known = ~self.plain | (np.abs(z) > size / 2)
        return 0.01 / float(np.max(response, where=known & np.isfinite(response), initial=SIGNED))

    def conditioning(self, s: float, z: Floats, pace: float) -> tuple[Floats, Floats, float]:
        """Linearise the problem, for steps of length ``pace``.

        Returns each coordinate's size, the share of that size by which the last digit of the other
        coordinates moves it in one step, and the fastest rate of decay.
        """
        size = self.sizes(z) + self.plain * np.abs(self(s, z)) * pace
        jacobian = self.jacobian(s, z) * size / size[:, None]  # of relative changes
        if not np.isfinite(jacobian).all():
            return size, np.zeros_like(size), 0.0
        push = np.finfo(float).eps * np.abs(jacobian).sum(axis=1)
        blur = push / (1 / pace + np.abs(np.diag(jacobian)))
        return size, blur * self.plain, float(-np.linalg.eigvals(jacobian).real.min())

    def __call__(self, s: float, z: Floats) -> Sequence[float]:
        self.evaluations += 1
        dz = self.slope(s, z, self.precise)
        if not math.isfinite(sum(dz)):
            undefined = [i for i, x in zip(self.active, dz, strict=True) if not math.isfinite(x)]
            self.obstacle = self.obstacle or (s, undefined)
        # LSODA cannot be interrupted: let it finish the step, which is then thrown away.
        return [0.0] * len(dz) if self.obstacle else dz

    def slope(self, s: float, z: Floats, precise: bool) -> Sequence[float]:
        """Give dz/ds. An inflow to an empty state is an obstacle."""
        if self.is_the_state and not precise:
            return self.rates(self.t + s, z.tolist())
        state = self.state(z)
        if precise or any(not isinstance(state[i], float) for _, i, _ in self.logs):
            rates = self.rates.precise(mp.mpf(self.t) + s, state)
        else:
            rates = self.rates(self.t + s, state)
        for _, i, _ in self.logs:
            rates[i] /= state[i]
        if any(rates[i] for i in self._empty):
            self.obstacle = self.obstacle or (s, [i for i in self._empty if mp.isnan(rates[i])])
        return [float(rates[i]) for i in self.active]

    def state(self, z: Floats) -> list[Real]:
        """Give the whole state: in floats, except for values deep in a trough."""
        state: list[Real] = self._unmoved.copy()
        for i, value in zip(self._moving, z.tolist(), strict=False):
            state[i] = value
        for _, i, sign in self.logs:
            if _FLOAT_LOGS[0] < state[i] < _FLOAT_LOGS[1]:
                state[i] = sign * math.exp(state[i])
            else:
                state[i] = sign * (mp.exp(state[i], prec=_EXP_BITS) or mp.nan)
        return state

    def floats(self, z: Floats) -> Floats:
        """Give the states as rows, from the columns of ``z``."""
        if self.is_the_state:
            return z.T
        y = np.tile(self._unmoved, (z.shape[1], 1))
        y[:, self._moving] = z.T[:, : len(self._moving)]
        for j, i, sign in self.logs:
            y[:, i] = sign * np.exp(z[j])
        return y


class Extremes:
    """Follow the steps in one set of coordinates, and say when a state has outgrown them."""

    def __init__(self, coordinates: Coordinates, peak: Floats, floor: Floats) -> None:
        self.z, self._plain = coordinates.start, coordinates.plain.astype(float)
        self.high, self.low = np.abs(self.z) * self._plain, np.zeros_like(self.z)
        floor, self._peak = floor[coordinates.active], peak[coordinates.active]
        may_log = coordinates.plain & (floor == 0)
        filling = coordinates.plain & (coordinates.atol > np.maximum(floor, SIGNED))
        self._borrowed = filling * coordinates.atol / coordinates.rtol
        self._deep, self._least = DEEP * may_log, np.maximum(self._borrowed, TINY * may_log)

    def crossing(self, z: Floats) -> Iterable[int]:
        """Give the places that a step to ``z`` takes below zero."""
        plain = z * self._plain
        return np.flatnonzero((plain < 0) & (self.z >= 0)).tolist() if plain.min() < 0 else ()

    def is_clear_of_zero(self, j: int) -> bool:
        """Say whether a state is above its own error, so that its sign means something."""
        return bool(self._deep[j] and self.z[j] > self._least[j])

    def keep_plain(self, j: int) -> None:
        """Never ask for the logarithm of this state."""
        self._deep[j], self._least[j] = 0, self._borrowed[j]

    def advance(self, z: Floats) -> bool:
        """Take a step, and say whether some state has fallen too far for its tolerance."""
        old, self.z, plain = self.z, z, z * self._plain
        size = np.abs(plain)
        np.minimum(self.low, plain, out=self.low)
        np.maximum(self.high, size, out=self.high)
        fallen = size < np.maximum(self._least, self._deep * np.maximum(self._peak, self.high))
        return bool(fallen.any() and (fallen & (size < abs(old)) & (self.high > self._least)).any())


def _look_ahead(
    rates: Rates, t: float, state: Sequence[Real], span: float
) -> tuple[float, dict[int, Real]]:
    """Choose a short moment, and estimate what it brings to the states that it swamps."""
    now = list(zip(state, rates.precise(t, state), strict=True))
    lifetime = min((float(-x / dx) for x, dx in now if x * dx < 0), default=math.inf)
    # A state that is about to cross zero has almost no lifetime, and says nothing of the others.
    moment = mp.mpf(min(span / _MOMENT[1], max(lifetime / 10, span * _MOMENT[0])))
    for _ in range(_TRIES):
        probe = [x + dx * moment if abs(dx * moment) < abs(x) else x for x, dx in now]
        gain: dict[int, Real] = {}
        while True:  # each pass reaches one compartment further down a chain
            later = rates.precise(t + moment, probe)
            new = {
                i: dx * moment
                for i, (x, dx) in enumerate(zip(state, later, strict=True))
                if i not in gain
                and _SWAMPED * abs(x) < abs(dx) * moment
                and (not x or 2 * abs(rates.when_empty(t + moment, probe, i)) > abs(dx))
            }
            if not new:
                break
            gain |= new
            probe = [x + new.get(i, 0) for i, x in enumerate(probe)]
        if all(later[i] * amount > 0 for i, amount in gain.items()):
            break
        moment /= _SHORTER  # the estimate overshot a state that empties quickly
    return float(moment), gain
