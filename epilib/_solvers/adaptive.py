"""The adaptive solver: scipy's LSODA, restarted at each stop and when it needs new coordinates."""

import contextlib
import math
import threading
from typing import Any

import numpy as np
import scipy

from epilib._model.errors import SolverError
from epilib._model.functions import Real, mp
from epilib._solvers.coordinates import SIGNED, Coordinates, Extremes
from epilib._solvers.dynamics import RESTART_COST, Dynamics
from epilib._solvers.failures import RUNAWAY, breakdown, exhausted, unbounded, undefined_rate
from epilib._solvers.trajectory import Floats

MAX_EVALUATIONS = 1_000_000
_HOPELESS = 1e4  # give up if a tenth of the work allowed covers under 1/this of what remains
_FIRST_STEP = 1e-4  # of the moment looked ahead; and as much shorter again after each failure
_PROGRESS = 1e-12  # a restart that moves t by less than this share of it has got nowhere
_MAX_FAILURES, _MAX_IDLE = 5, 250  # such restarts in a row, after a failure and in all
_STALLED = 1e-10  # a step this small beside the time since the restart has failed
_OVER_THE_EDGE = 1e-10  # of t: one Euler step, to leave a branch that is undefined past its switch
_IMMINENT = 1e-7  # a state that will reach zero within this share of t is taken as there
_VISIBLE_ROUNDING = 1e3  # tolerances over a whole run
_CHECK_EVERY = 400  # steps between two looks at why progress is slow
_SLOW = 5000  # progress is slow if this many steps remain
_STEP_ROUNDING = 1e-3  # tolerances in one step, above which rounding can be what slows it
_BLURRED = 0.02  # the same, for the rounding of the states themselves
_BLUR_FLOOR = 1e4  # a blurred state's absolute tolerance, in units of its blur
_ENDLESS, _STIFF = 1e9, 0.2  # LSODA has missed stiffness if remaining work, step*decay pass these
_TRUE_DIP = 100  # tolerances below zero, for a state to count as negative

# LSODA keeps its state in global variables. It never runs a user's function, so cannot deadlock.
_LSODA = threading.Lock()


class Integrator:
    """Solve on construction. ``y`` holds the state at ``times``, and ``lagged`` the lagged terms.

    ``warnings`` holds what the user must be told, above all the states that the equations drove
    below zero. ``notes`` holds what only needs recording, and ``steps`` the end of each step.
    """

    def __init__(self, dynamics: Dynamics, times: Floats, rtol: float) -> None:
        self.dynamics, self.times, self.rtol = dynamics, times, rtol
        self.rates, self.past, self.stops = dynamics.rates, dynamics.past, dynamics.stops
        self.switches, self.names, start = dynamics.switches, dynamics.model.names, dynamics.start
        self.t, self.state = 0.0, list[Real](start)
        self.y, self.filled = np.empty((len(times), len(start))), 0
        self.lagged = np.full((len(times), len(dynamics.lagged)), np.nan)
        self.peak, self.lowest = np.abs(start), np.zeros(len(start))
        self.floor = np.zeros(len(start))
        self.crossed: dict[int, float] = {}
        self.underflowed: dict[int, float] = {}
        self.warnings: list[str] = []
        self.notes: list[str] = []
        self.steps = [0.0]
        self.precise = self.stiff = False
        self.spent, self.review = 0, (0, 0.0)
        try:
            with np.errstate(all="ignore"):
                self._restart(switched=False)
                while self.t < times[-1]:
                    self._reach(stop := self.stops.after(self.t))
                    self._restart(switched=self.t < stop)
        except SolverError as error:  # what went wrong earlier is often the cause
            self._report()
            raise SolverError(" ".join([str(error), *self.warnings[:2]])) from None
        if not np.isfinite(states := self.y[:, : len(self.names)]).all():
            row, i = np.argwhere(~np.isfinite(states))[0]
            raise unbounded(self.names[i], times[row])
        self._report()

    def _restart(self, switched: bool) -> None:
        """Let events and switches act. A row at this very time gets the values after them."""
        self.state = self.dynamics.restart(self.t, self.state, switched)
        now = np.array(self.state, dtype=float)
        self.peak = np.maximum(self.peak, np.abs(now))
        first = min(self.filled, int(np.searchsorted(self.times, self.t)))
        self.filled = int(np.searchsorted(self.times, self.t, side="right"))
        self.y[first : self.filled], self.lagged[first : self.filled] = now, self.past(self.t)

    def _reach(self, stop: float) -> None:
        """Go on to a stop or a switch, closing in on any obstacle until passed or understood."""
        failures, idle, horizon = 0, 0, stop
        while self.t < stop <= self.stops.after(self.t):
            if self.switches.changed(self.t, self.state):
                return
            self._require_defined()
            before = self.t
            coordinates = Coordinates(
                self.rates, self.dynamics.constant, self.t, self.state, stop - self.t,
                self.peak, self.floor, self.rtol, self.precise,
            )  # fmt: skip
            # Radau is plain Python, so a history function under it may call a solver itself.
            radau, self.stiff = self.stiff or self.past.calls_history, False
            with contextlib.nullcontext() if radau else _LSODA:
                sound = self._follow(coordinates, horizon, horizon < stop, failures, radau)
            distance, undefined = coordinates.obstacle or (0.0, [])
            if coordinates.obstacle:
                halfway = (self.t + min(stop, before + distance)) / 2
                horizon = max(halfway, math.nextafter(self.t, math.inf))
            elif self.t >= horizon:
                horizon = stop
            failures, idle = failures + (not sound), idle + 1
            if self.t - before > _PROGRESS * self.t:
                failures = idle = 0
            elif failures > _MAX_FAILURES or idle > _MAX_IDLE:
                self._pass_or_fail(stop, undefined)
                failures, idle, horizon = 0, 0, stop

    def _follow(
        self, coordinates: Coordinates, end: float, careful: bool, failures: int, radau: bool
    ) -> bool:
        """Step until ``end`` or until a restart is needed; say if all went well."""
        span = end - self.t
        self._spend(RESTART_COST)
        self._sharpen(coordinates, 0.0, coordinates.start)
        longest = min(self.past.longest_step, span / 4 if careful else span)
        first = min(longest, _FIRST_STEP * coordinates.moment, coordinates.safe_step())
        solver = coordinates.solver(
            span, max(first * _FIRST_STEP**failures, SIGNED), max(longest, SIGNED), radau
        )
        extremes = Extremes(coordinates, self.peak, self.floor)
        sound, steps, checked, sharpened = True, 0, 0.0, first
        while solver.status == "running":
            step = self._step(coordinates, solver, extremes, end)
            if step is None:
                sound = False
                break
            self.t, z = step
            self.steps.append(self.t)
            self._fill(coordinates, solver)
            restart = extremes.advance(z) or z is not solver.y
            if self.past.terms:
                self.stops.add_roughly(self.past.record(self.t, coordinates, solver, self.rtol))
                restart |= self.stops.after(self.t) < end
            if restart or solver.status == "finished":
                break
            sound = solver.step_size > _STALLED * solver.t
            if solver.t > 10 * sharpened:
                sharpened = solver.t
                restart = self._sharpen(coordinates, solver.t, solver.y)
            steps += 1
            if steps % _CHECK_EVERY == 0 and not restart:
                pace, checked = (solver.t - checked) / _CHECK_EVERY, solver.t
                is_slow = self.times[-1] - self.t > _SLOW * pace
                restart = is_slow and self._remedy(coordinates, solver, pace)
            if restart or not sound:
                break
        np.maximum.at(self.peak, coordinates.active, extremes.high)
        np.minimum.at(self.lowest, coordinates.active, extremes.low)
        if extremes.z is not coordinates.start:
            self.state = coordinates.state(extremes.z)
        if not sound:
            self._leave_logarithms(coordinates)
        return sound

    def _step(
        self, coordinates: Coordinates, solver: Any, extremes: Extremes, end: float
    ) -> tuple[float, Floats] | None:
        """Take one step, cut short at any switch. Give its end, unless it must be thrown away."""
        solver.step()
        self._spend(coordinates.evaluations)
        coordinates.evaluations = 0
        if coordinates.obstacle or solver.status == "failed" or not np.isfinite(solver.y).all():
            return None
        t, z = end if solver.status == "finished" else min(end, coordinates.t + solver.t), solver.y
        if self.switches.held.size:
            curve = solver.dense_output()
            change = self.switches.first_change(
                self.t, t, lambda time: coordinates.state(curve(time - coordinates.t))
            )
            if change:
                t, (before, z) = change[1], (curve(time - coordinates.t) for time in change)
                z[coordinates.plain & (before * z < 0)] = 0  # a stock that runs out is empty
        for j in extremes.crossing(z):
            self._cross(coordinates, solver, j, extremes)
        return None if coordinates.obstacle else (t, z)

    def _fill(self, coordinates: Coordinates, solver: Any) -> None:
        """Interpolate at the output times that the last step passed."""
        if self.filled == len(self.times) or self.times[self.filled] > self.t:
            return
        last = int(np.searchsorted(self.times, self.t, side="right"))
        times = self.times[self.filled : last]
        rows = coordinates.floats(solver.dense_output()(times - coordinates.t))
        if self.dynamics.names_the_past:
            self.lagged[self.filled : last] = list(map(self.past, times.tolist()))
        self.y[self.filled : last], self.filled = rows, last
        for _, i, _ in coordinates.logs:
            if self.peak[i] and (lost := times[np.abs(rows[:, i]) < np.finfo(float).tiny]).size:
                self.underflowed.setdefault(i, lost[0])

    def _spend(self, evaluations: int) -> None:
        self.spent += evaluations
        if self.spent > self.review[0] + self.dynamics.max_evaluations / 10:
            hopeless = self.times[-1] - self.t > _HOPELESS * (self.t - self.review[1])
            if hopeless or self.spent > self.dynamics.max_evaluations:
                raise exhausted(self.t, self.times[-1], self.spent)
            self.review = self.spent, self.t

    def _cross(self, coordinates: Coordinates, solver: Any, j: int, extremes: Extremes) -> None:
        """Record when a state passed zero, unless the step jumped over a barrier there."""
        i, curve, s = coordinates.active[j], solver.dense_output(), solver.t_old
        if i in self.crossed and self.floor[i]:
            return
        if not extremes.is_clear_of_zero(j):
            self.crossed.setdefault(i, coordinates.t + s)
            return
        if curve(s)[j] > 0 > curve(solver.t)[j]:
            s = scipy.optimize.brentq(lambda s: curve(s)[j], s, solver.t, xtol=SIGNED, disp=False)
        if self.rates.when_empty(coordinates.t + s, coordinates.state(curve(s)), i) < 0:
            self.crossed.setdefault(i, coordinates.t + s)
            self.floor[i] = SIGNED
            extremes.keep_plain(j)
        else:
            coordinates.obstacle = coordinates.obstacle or (s, [i])

    def _leave_logarithms(self, coordinates: Coordinates) -> None:
        """Carry through zero any state whose logarithm is running off to minus infinity."""
        rates = self.rates.precise(self.t, self.state)
        for _, i, sign in coordinates.logs:
            imminent = 0 < sign * self.state[i] < -sign * rates[i] * _IMMINENT * self.t
            if imminent and sign * self.rates.when_empty(self.t, self.state, i) < 0:
                self.state[i], self.floor[i] = 0.0, SIGNED

    def _sharpen(self, coordinates: Coordinates, s: float, z: Floats) -> bool:
        """Change to many digits if rounding in the rates could add up to a visible error."""
        if self.precise:
            return False
        rounding = coordinates.rounding(s, z) * self.times[-1]
        self.precise = coordinates.precise = not rounding <= _VISIBLE_ROUNDING
        return self.precise

    def _remedy(self, coordinates: Coordinates, solver: Any, pace: float) -> bool:
        """Look for a reason for slow progress other than the solution itself, and remove it."""
        if not self.precise and coordinates.rounding(solver.t, solver.y) * pace > _STEP_ROUNDING:
            self.precise = True
            return True
        size, blur, fastest = coordinates.conditioning(solver.t, solver.y, pace)
        blurred = np.flatnonzero(blur > _BLURRED * self.rtol)
        for j in blurred:
            i = coordinates.active[j]
            if self.floor[i] <= SIGNED:
                self.warnings.append(
                    f"From about t = {self.t:.3g} the rate of {self.names[i]} is a difference of "
                    "much larger numbers, lost in rounding. Its smallest values, and any later "
                    "wave that grows from them, cannot be trusted. Give the small quantity an "
                    "equation of its own."
                )
            self.floor[i] = _BLUR_FLOOR * blur[j] * size[j]
        # LSODA can miss stiffness when it starts on a solution that is already smooth.
        if not solver.njev and (self.times[-1] - self.t) / pace * self.spent > _ENDLESS:
            self.stiff = fastest * pace > _STIFF
        # Radau is slow on a solution that keeps changing, so LSODA gets another turn.
        return self.stiff or bool(blurred.size) or isinstance(solver, scipy.integrate.Radau)

    def _require_defined(self) -> None:
        for i, rate in enumerate(self.rates.precise(self.t, self.state)):
            if not mp.isfinite(rate):
                raise undefined_rate(self.names, i, self.t, self.state)

    def _pass_or_fail(self, stop: float, undefined: list[int]) -> None:
        """Deal with a time that no step can pass: a state dies out, or a switch is next."""
        rates = self.rates.precise(self.t, self.state)
        for i, (x, rate) in enumerate(zip(self.state, rates, strict=True)):
            is_plunging = x and rate / x * self.t < -RUNAWAY
            if is_plunging and self.rates.when_empty(self.t, self.state, i) == 0:
                self.state[i] = 0.0
                self.notes.append(f"{self.names[i]} reaches exactly zero at t = {self.t:.6g}.")
                return
        t = min(stop, self.t * (1 + _OVER_THE_EDGE))
        ahead = [x + (t - self.t) * rate for x, rate in zip(self.state, rates, strict=True)]
        if not self.switches.changed(t, ahead):
            state = self.state[: len(self.names)]
            raise breakdown(self.names, self.t, state, rates, self.peak, undefined)
        self.t, self.state = t, ahead

    def _report(self) -> None:
        start = self.dynamics.start
        self.warnings += self.dynamics.events.warnings.values()
        self.warnings += [
            f"{name} starts negative." for name, x in zip(self.names, start, strict=False) if x < 0
        ]
        for i, t in sorted(self.crossed.items(), key=lambda item: item[1]):
            if start[i] < 0:
                continue
            name = self.names[i]
            if -self.lowest[i] > _TRUE_DIP * max(self.rtol * self.peak[i], self.floor[i]):
                self.warnings.append(f"The equations drive {name} negative at t = {t:.6g}.")
            elif self.y[: self.filled, i].min(initial=0) < 0:
                self.notes.append(
                    f"{name} dips below zero from t = {t:.3g}, but by less than the "
                    "solver's error, so its sign there is not known."
                )
        if self.underflowed:
            names = ", ".join(self.names[i] for i in sorted(self.underflowed))
            self.notes.append(
                f"Values of {names} fall below the smallest float (1e-308), first at "
                f"t = {min(self.underflowed.values()):.6g}. They are given as 0, but the solver "
                "kept track of them."
            )
