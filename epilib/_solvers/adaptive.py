"""One run of the adaptive solver: scipy's LSODA, restarted whenever its coordinates wear out."""

from __future__ import annotations

import decimal
import math
import threading
import warnings
from collections.abc import Sequence
from decimal import Decimal
from typing import Any

import numpy as np
import scipy

from epilib._model.compiler import WIDE, Rates
from epilib._model.errors import SolverError
from epilib._solvers.coordinates import SIGNED, Segment, Watch, rate_at_zero
from epilib._solvers.diagnosis import (
    breakdown,
    conditioning,
    exhausted,
    quickest,
    rounding,
    unbounded,
    undefined_rate,
)
from epilib._solvers.trajectory import Floats

MAX_EVALUATIONS = 1_000_000
_CHECK_EVERY = 400  # steps between two looks at why progress is slow
_ONE_AT_A_TIME = threading.Lock()  # neither LSODA nor the warnings filter is safe across threads


class Run:
    """Solve on construction. ``y`` holds the states at ``times``.

    ``negative`` holds what the user must be warned of, above all the states that the equations
    drove below zero. ``notes`` holds what only needs recording.
    """

    max_step = math.inf

    def __init__(
        self,
        rates: Rates,
        names: Sequence[str],
        start: Sequence[float],
        times: Floats,
        stops: Sequence[float],
        rtol: float,
        max_evaluations: int = MAX_EVALUATIONS,
    ) -> None:
        self.rates, self.names, self.times, self.rtol = rates, names, times, rtol
        self.t, self.state = 0.0, [Decimal(x) for x in start]
        self.y = np.empty((len(times), len(names)))
        self.filled = int(times[0] == 0)
        self.y[: self.filled] = start
        self.peak, self.lowest = np.abs(start), np.zeros(len(names))
        self.floor = np.zeros(len(names))
        self.crossed: dict[int, float] = {}
        self.underflowed: dict[int, float] = {}
        self.negative: list[str] = []
        self.notes: list[str] = []
        self.precise = self.stiff = False
        self.spent, self.max_evaluations, self.review = 0, max_evaluations, (0, 0.0)
        with _ONE_AT_A_TIME, decimal.localcontext(WIDE), warnings.catch_warnings():
            warnings.simplefilter("ignore")  # each failure is found from the results instead
            try:
                with np.errstate(all="ignore"):
                    for stop in stops:
                        self._reach(stop)
            except SolverError as error:  # what went wrong earlier is often the cause
                self._report(start)
                raise SolverError(" ".join([str(error), *self.negative[:2]])) from None
        if not np.isfinite(self.y).all():
            row, i = np.argwhere(~np.isfinite(self.y))[0]
            raise unbounded(names[i], times[row])
        self._report(start)

    def _reach(self, stop: float) -> None:
        """Integrate to ``stop``, closing in on any obstacle until it is passed or understood."""
        stuck, horizon, undefined = 0.0, stop, list[int]()
        while self.t < stop:
            self._require_defined()
            before = self.t
            segment = Segment(
                self.rates, self.t, self.state, stop - self.t,
                self.peak, self.floor, self.rtol, self.precise,
            )  # fmt: skip
            sound = self._follow(
                segment, horizon, careful=horizon < stop, shrink=1e-4 ** int(stuck)
            )
            if segment.trouble:
                obstacle, undefined = segment.trouble
                horizon = min(stop, max(before + obstacle, math.nextafter(self.t, math.inf)))
                horizon = max((self.t + horizon) / 2, math.nextafter(self.t, math.inf))
            elif self.t >= horizon:
                horizon = stop
            if self.t - before > 1e-12 * self.t:
                stuck = 0
            else:
                stuck += 0.02 if sound else 1
            if stuck > 5:
                self._extinguish_or_fail(undefined if segment.trouble else [])
                stuck, horizon = 0, stop

    def _follow(self, segment: Segment, end: float, careful: bool, shrink: float) -> bool:
        """Step until ``end`` or until new coordinates are needed; say if all went well."""
        span = end - segment.t
        self._spend(20)
        if not segment.awake:  # nothing moves, but a forcing term may yet bring something in
            segment(span, segment.start)
            if not segment.trouble:
                self._fill(segment, lambda s: np.empty((0, len(s))), end)
            return not segment.trouble
        self._sharpen(segment, 0.0, segment.start)
        longest = min(self.max_step, span / 4 if careful else span)
        first = min(longest, segment.moment * 1e-4, 0.01 / max(quickest(segment), 1e-300))
        solver = segment.solver(span, max(first * shrink, 1e-300), longest, self.stiff)
        self.stiff = False
        watch = Watch(segment, self.peak, self.floor)
        sound, steps, checked, sharpened = True, 0, 0.0, first
        while solver.status == "running":
            solver.step()
            self._spend(segment.evaluations)
            segment.evaluations = 0
            sound = (
                not segment.trouble and solver.status != "failed" and np.isfinite(solver.y).all()
            )
            for j in watch.crossing(solver.y) if sound else ():
                self._cross(segment, solver, j, watch)
            if not (sound := bool(sound and not segment.trouble)):
                break
            self.t = end if solver.status == "finished" else min(end, segment.t + solver.t)
            if self.filled < len(self.times) and self.times[self.filled] <= self.t:
                self._fill(segment, solver.dense_output(), self.t)
            if watch.advance(solver.y) | self._stepped(segment, solver):
                break
            if not (sound := solver.step_size > 1e-10 * solver.t or solver.status == "finished"):
                break
            if solver.t > 10 * sharpened:
                sharpened = solver.t
                if self._sharpen(segment, solver.t, solver.y):
                    break
            steps += 1
            if steps % _CHECK_EVERY == 0:
                pace, checked = (solver.t - checked) / _CHECK_EVERY, solver.t
                if self.times[-1] - self.t > 5000 * pace and self._remedy(segment, solver, pace):
                    break
        np.maximum.at(self.peak, segment.awake, watch.high)
        np.minimum.at(self.lowest, segment.awake, watch.low)
        if watch.z is not segment.start:
            self.state = segment.state(watch.z)
        if not sound:
            self._leave_logarithms(segment)
        return sound

    def _stepped(self, segment: Segment, solver: Any) -> bool:
        """See each accepted step, and say whether to restart after it. For the delay solver."""
        return False

    def _fill(self, segment: Segment, curve: Any, t: float) -> None:
        last = int(np.searchsorted(self.times, t, side="right"))
        times = self.times[self.filled : last]
        rows = self.y[self.filled : last] = segment.floats(curve(times - segment.t))
        self.t, self.filled = t, last
        for _, i, _ in segment.logs:
            if self.peak[i] and (lost := times[np.abs(rows[:, i]) < 2.3e-308]).size:
                self.underflowed.setdefault(i, lost[0])

    def _spend(self, evaluations: int) -> None:
        self.spent += evaluations
        if self.spent > self.review[0] + self.max_evaluations / 10:
            # Give up early if a tenth of the work allowed has brought next to no progress.
            hopeless = self.times[-1] - self.t > 1e4 * (self.t - self.review[1])
            if hopeless or self.spent > self.max_evaluations:
                raise exhausted(self.t, self.times[-1], self.spent)
            self.review = self.spent, self.t

    def _cross(self, segment: Segment, solver: Any, j: int, watch: Watch) -> None:
        """Record when a state passed zero, unless the step jumped over a barrier there."""
        i, curve, s = segment.awake[j], solver.dense_output(), solver.t_old
        if i in self.crossed and self.floor[i]:
            return
        if not watch.is_clear_of_zero(j):
            self.crossed.setdefault(i, segment.t + s)
            return
        if curve(s)[j] > 0 > curve(solver.t)[j]:
            s = scipy.optimize.brentq(lambda s: curve(s)[j], s, solver.t, xtol=1e-300, disp=False)
        rate = rate_at_zero(self.rates, Decimal(segment.t + s), segment.state(curve(s)), i)
        if rate.is_finite() and rate < 0:
            self.crossed.setdefault(i, segment.t + s)
            self.floor[i] = SIGNED
            watch.keep_plain(j)
        else:
            segment.trouble = segment.trouble or (s, [i])

    def _leave_logarithms(self, segment: Segment) -> None:
        """Carry through zero any state whose logarithm is running off to minus infinity."""
        t = Decimal(self.t)
        rates = self.rates.wide(t, self.state)
        for _, i, sign in segment.logs:
            imminent = 0 < -self.state[i] / rates[i] < t.scaleb(-7)
            if imminent and sign * rate_at_zero(self.rates, t, self.state, i) < 0:
                self.state[i], self.floor[i] = Decimal(0), SIGNED

    def _sharpen(self, segment: Segment, s: float, z: Floats) -> bool:
        """Change to decimals if rounding in the rates could add up to a visible error."""
        if self.precise or rounding(segment, s, z) * self.times[-1] <= 1e3:
            return False
        self.precise = segment.precise = True
        return True

    def _remedy(self, segment: Segment, solver: Any, pace: float) -> bool:
        """Look for a reason for slow progress other than the solution itself, and remove it."""
        if not self.precise and rounding(segment, solver.t, solver.y) * pace > 1e-3:
            self.precise = True
            return True
        size, blur, fastest = conditioning(segment, solver.t, solver.y, pace)
        blurred = np.flatnonzero(blur > 0.02 * self.rtol)
        for j in blurred:
            i = segment.awake[j]
            if self.floor[i] <= SIGNED:
                self.negative.append(
                    f"From about t = {self.t:.3g} the rate of {self.names[i]} is a difference of "
                    "much larger numbers, lost in rounding. Its smallest values, and any later "
                    "wave that grows from them, cannot be trusted. Give the small quantity an "
                    "equation of its own."
                )
            self.floor[i] = 1e4 * blur[j] * size[j]
        # LSODA can miss stiffness when it starts on a solution that is already smooth.
        if not solver.njev and (self.times[-1] - self.t) / pace * solver.nfev > 1e9:
            self.stiff = fastest * pace > 0.2
        # Radau is slow on a solution that keeps changing, so LSODA gets another turn.
        return self.stiff or bool(blurred.size) or isinstance(solver, scipy.integrate.Radau)

    def _require_defined(self) -> None:
        rates = self.rates.wide(Decimal(self.t), self.state)
        if undefined := [i for i, rate in enumerate(rates) if not rate.is_finite()]:
            raise undefined_rate(self.names, undefined[0], self.t, self.state)

    def _extinguish_or_fail(self, undefined: list[int]) -> None:
        """Deal with a time that no step can pass."""
        t = Decimal(self.t)
        rates = self.rates.wide(t, self.state)
        for i, (x, rate) in enumerate(zip(self.state, rates, strict=True)):
            if x and rate / x * t < -1e8 and rate_at_zero(self.rates, t, self.state, i) == 0:
                self.state[i] = Decimal(0)
                self.notes.append(f"{self.names[i]} reaches exactly zero at t = {self.t:.6g}.")
                return
        raise breakdown(self.names, self.t, self.state, rates, self.peak, undefined)

    def _report(self, start: Sequence[float]) -> None:
        self.negative += [
            f"{name} starts negative." for name, x in zip(self.names, start, strict=True) if x < 0
        ]
        for i, t in sorted(self.crossed.items(), key=lambda item: item[1]):
            if start[i] < 0:
                continue
            if -self.lowest[i] > 100 * max(self.rtol * self.peak[i], self.floor[i]):
                self.negative.append(
                    f"The equations drive {self.names[i]} negative at t = {t:.6g}."
                )
            elif self.y[: self.filled, i].min(initial=0) < 0:
                self.notes.append(
                    f"{self.names[i]} dips below zero from t = {t:.3g}, but by less than the "
                    "solver's error, so its sign there is not known."
                )
        if self.underflowed:
            names = ", ".join(self.names[i] for i in sorted(self.underflowed))
            self.notes.append(
                f"Values of {names} fall below the smallest float (1e-308), first at "
                f"t = {min(self.underflowed.values()):.6g}. They are given as 0, but the solver "
                "kept track of them."
            )
