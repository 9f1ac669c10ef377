"""The coordinates and tolerances for one stretch of a run.

Errors are controlled relative to each state, however small. Three kinds of state need more:

- one that is exactly zero and has no inflow is left out, so rounding cannot start an epidemic;
- one that is filling from nothing has no size yet, so it borrows the size it is about to have;
- one that has fallen very far is replaced by its logarithm, which neither underflows nor needs
  many steps.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from decimal import Decimal
from typing import Any

import numpy as np
import scipy

from epilib._model.compiler import Rates
from epilib._solvers.trajectory import Floats

DEEP = 1e-30  # below this share of its peak, a state is followed through its logarithm
TINY = 1e-200  # and below this value, whatever its peak
SIGNED = 1e-300  # the floor of a state that has changed sign, and so can have no logarithm
NUDGE = 1e-7  # the relative change by which rates are differentiated
_LOG_TINY = math.log(1e-150)  # above this, even a product of two states is a float
_LN10 = math.log(10)
_SWAMPED = 1000  # an inflow that is about to multiply a state by this sets the state's tolerance


class Segment:
    """An initial value problem ``z' = self(s, z)`` in the local time ``s = t - self.t``.

    Use it in the decimal context ``WIDE``. ``floor`` holds absolute tolerances for states whose
    relative accuracy has been given up, and ``precise`` asks for decimal arithmetic throughout.
    """

    def __init__(
        self,
        rates: Rates,
        t: float,
        state: Sequence[Decimal],
        span: float,
        peak: Floats,
        floor: Floats,
        rtol: float,
        precise: bool,
    ) -> None:
        self.rates, self.t, self.precise, self.size = rates, t, precise, len(state)
        self.evaluations = 0
        self.trouble: tuple[float, list[int]] | None = None  # when, and whose rate was undefined
        self.moment, gain = _look_ahead(rates, Decimal(t), state, Decimal(span))
        self.awake = [i for i, x in enumerate(state) if x or i in gain]
        self.asleep = sorted(set(range(self.size)) - set(self.awake))
        self.logs: list[tuple[int, int, int]] = []  # place in z, place in the state, sign
        self.start = np.array([float(state[i]) for i in self.awake])
        self.rtol = np.full(len(self.awake), rtol)
        self.atol = np.maximum(floor[self.awake], SIGNED)
        for j, i in enumerate(self.awake):
            value = state[i]
            if i in gain and abs(gain[i]) > 1e-280:
                self.atol[j] = max(self.atol[j], rtol * float(abs(gain[i])) / _SWAMPED)
            elif not floor[i] and (i in gain or abs(value) < 1e3 * max(DEEP * peak[i], TINY)):
                # Too small for a float even when filled: start from a negligible seed.
                value += gain.get(i, Decimal(0)).scaleb(-12)
                self.logs.append((j, i, 1 if value > 0 else -1))
                self.start[j], self.rtol[j], self.atol[j] = float(abs(value).ln()), 3e-14, rtol
        self.plain = np.ones(len(self.awake), dtype=bool)
        self.plain[[j for j, _, _ in self.logs]] = False

    def solver(self, span: float, first: float, longest: float, stiff: bool) -> Any:
        """Give LSODA, which changes method by itself, or Radau if LSODA has failed to."""
        problem = (self, 0.0, self.start.copy(), span)
        # LSODA's own differences grow with the rates, which spoils them for a stiff logarithm.
        steps = {
            "first_step": first,
            "max_step": longest,
            "jac": self.jacobian if self.logs else None,
        }
        if not stiff:
            return scipy.integrate.LSODA(*problem, rtol=self.rtol, atol=self.atol, **steps)
        # Radau estimates its error two orders below its own, so it can be given more room.
        radau = scipy.integrate.Radau(*problem, rtol=self.rtol.max(), atol=30 * self.atol, **steps)
        radau.rtol = 30 * self.rtol  # its constructor takes only one number
        return radau

    def sizes(self, z: Floats) -> Floats:
        """Give the change in each coordinate that changes its state by about its own size."""
        return np.where(self.plain, np.abs(z) + self.atol / self.rtol, 1.0)

    def jacobian(self, s: float, z: Floats) -> Floats:
        """Differentiate dz/ds by finite differences."""
        nudges = np.maximum(NUDGE * self.sizes(z), 1e-14 * np.abs(z))
        here = np.array(self(s, z))
        return (np.array([self(s, z + dz) for dz in np.diag(nudges)]) - here).T / nudges

    def __call__(self, s: float, z: Floats) -> Sequence[float]:
        self.evaluations += 1
        dz = self.slope(s, z, self.precise)
        if not math.isfinite(sum(dz)):
            undefined = [i for i, x in zip(self.awake, dz, strict=True) if not math.isfinite(x)]
            self.trouble = self.trouble or (s, undefined)
        # LSODA cannot be interrupted: let it finish the step, which is then thrown away.
        return [0.0] * len(dz) if self.trouble else dz

    def slope(self, s: float, z: Floats, precise: bool) -> Sequence[float]:
        """Give dz/ds, and note it as trouble if a sleeping state has an inflow."""
        y = z.tolist()
        if not (precise or self.logs or self.asleep):
            return self.rates(self.t + s, y)
        if precise or not all(_LOG_TINY < y[j] < 700 for j, _, _ in self.logs):
            state: list[Any] = self.state(z)
            rates = self.rates.wide(Decimal(self.t) + Decimal(s), state)
        else:
            state = [0.0] * self.size
            for i, value in zip(self.awake, y, strict=True):
                state[i] = value
            for j, i, sign in self.logs:
                state[i] = sign * math.exp(y[j])
            rates = self.rates(self.t + s, state)
        for _, i, _ in self.logs:
            rates[i] /= state[i]
        if any(rates[i] for i in self.asleep):
            self.trouble = self.trouble or (s, [i for i in self.asleep if rates[i] != rates[i]])
        return [float(rates[i]) for i in self.awake]

    def state(self, z: Floats) -> list[Decimal]:
        """Give the whole state, in a range wide enough for any trough."""
        state = [Decimal(0)] * self.size
        y = z.tolist()
        for i, value in zip(self.awake, y, strict=True):
            state[i] = Decimal(value)
        for j, i, sign in self.logs:
            decades, rest = divmod(y[j], _LN10)
            state[i] = Decimal(sign * math.exp(rest)).scaleb(Decimal(decades))
        return state

    def floats(self, z: Floats) -> Floats:
        """Give the states as rows, from the columns of ``z``."""
        y = np.zeros((z.shape[1], self.size))
        y[:, self.awake] = z.T
        for j, i, sign in self.logs:
            y[:, i] = sign * np.exp(z[j])
        return y


class Watch:
    """Follow the steps of a segment, and say when its coordinates have worn out."""

    def __init__(self, segment: Segment, peak: Floats, floor: Floats) -> None:
        self.z, self._plain = segment.start, segment.plain.astype(float)
        self.high, self.low = np.abs(self.z) * self._plain, np.zeros_like(self.z)
        floor, self._peak = floor[segment.awake], peak[segment.awake]
        may_log = segment.plain & (floor == 0)
        filling = segment.plain & (segment.atol > np.maximum(floor, SIGNED))
        self._borrowed = filling * segment.atol / segment.rtol
        self._deep, self._worn = DEEP * may_log, np.maximum(self._borrowed, TINY * may_log)

    def crossing(self, z: Floats) -> Iterable[int]:
        """Give the places that a step to ``z`` takes below zero."""
        plain = z * self._plain
        return np.flatnonzero((plain < 0) & (self.z >= 0)).tolist() if plain.min() < 0 else ()

    def is_clear_of_zero(self, j: int) -> bool:
        """Say whether a state is above its own error, so that its sign means something."""
        return bool(self._deep[j] and self.z[j] > self._worn[j])

    def keep_plain(self, j: int) -> None:
        """Never ask for the logarithm of this state."""
        self._deep[j], self._worn[j] = 0, self._borrowed[j]

    def advance(self, z: Floats) -> bool:
        """Take a step, and say whether some state has fallen too far for its tolerance."""
        old, self.z, plain = self.z, z, z * self._plain
        size = np.abs(plain)
        np.minimum(self.low, plain, out=self.low)
        np.maximum(self.high, size, out=self.high)
        fallen = size < np.maximum(self._worn, self._deep * np.maximum(self._peak, self.high))
        return bool(fallen.any() and (fallen & (size < abs(old)) & (self.high > self._worn)).any())


def rate_at_zero(rates: Rates, t: Decimal, state: Sequence[Decimal], i: int) -> Decimal:
    """Give the rate that state ``i`` would have if it were empty."""
    rate: Decimal = rates.wide(t, [*state[:i], Decimal(0), *state[i + 1 :]])[i]
    return rate


def _look_ahead(
    rates: Rates, t: Decimal, state: Sequence[Decimal], span: Decimal
) -> tuple[float, dict[int, Decimal]]:
    """Choose a short moment, and estimate what it brings to the states that it swamps."""
    now = rates.wide(t, state)
    lifetimes = [-x / dx for x, dx in zip(state, now, strict=True) if x * dx < 0]
    # A state that is about to cross zero has almost no lifetime, and says nothing of the others.
    moment = min([span / 1000, *(max(x / 10, span.scaleb(-18)) for x in lifetimes)])
    for _ in range(12):
        probe = [x + dx * moment if abs(dx * moment) < abs(x) else x
                 for x, dx in zip(state, now, strict=True)]  # fmt: skip
        gain: dict[int, Decimal] = {}
        while True:  # each pass reaches one compartment further down a chain
            later = rates.wide(t + moment, probe)
            new = {
                i: dx * moment
                for i, (x, dx) in enumerate(zip(state, later, strict=True))
                if i not in gain
                and _SWAMPED * abs(x) < abs(dx) * moment < math.inf
                and (not x or 2 * abs(rate_at_zero(rates, t + moment, probe, i)) > abs(dx))
            }
            if not new:
                break
            gain |= new
            probe = [x + new.get(i, 0) for i, x in enumerate(probe)]
        if all(later[i] * amount > 0 for i, amount in gain.items()):
            break
        moment /= 100  # the estimate overshot a state that empties quickly
    return float(moment), gain
