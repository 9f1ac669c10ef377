"""Follow a branch of equilibria as a parameter changes, round its folds.

This is pseudo-arclength continuation in the logarithms of the positive states. A branch that
ends on the boundary, where an infection dies out, then runs off to minus infinity at a fixed
value of the parameter, and never meets the disease-free branch.
"""

import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
import scipy
import sympy as sp

from epilib._algebra.eigenvalues import quick_eigenvalues
from epilib._algebra.precise import Array
from epilib._model.numeric import compile_function
from epilib._structure.system import System, derivatives

_MOST_STEPS = 4000  # each way along one branch
_MOST_EVENTS = 4  # in one step
_ALL_STEPS = 40_000  # for a whole diagram; a large model, whose steps are slow, gets fewer
_ROUNDING = 1e-13  # a real part below this share of its eigenvalue has no sign
_CONVERGED = 1e-12  # a Newton step this short changes nothing
_NOISE = 1e-7  # and one this short that no longer shrinks is rounding
_LOCATED = 1e-11  # how closely an event or the end of the range is approached
_SHORTEST = 1e-9  # a branch that needs a shorter step is given up
_CORNER = 1e-6  # a step this short may turn a corner, as min and max make
_BEND = 0.1  # the share of a step by which the branch may leave its tangent
_AT_THE_END = 1e-5  # a branch that stalls this near an end of the range has reached it
_FINE_STEP, _FINE_DAMPING = 1e-3, 1e-4  # no pair of Hopf points is sought within less than these
_ON_THE_AXIS = 1e-5  # the damping of a pair at a Hopf point that bisection has located
_NEWTON_STEPS, _ASTRAY = 12, 2  # a correction longer than this has left the branch
_LINEAR = 1e-6  # a range that holds zero is followed by ratios outside this share of it
# A branch this steep has reached the boundary. Near it, exp and log are less accurate.
_UPRIGHT, _UPRIGHT_WITH_FUNCTIONS, _UPRIGHT_STEPS = 1e-8, 1e-6, 3
_RANGE_STEP = 0.01  # the share of the range that one step may cover
# And the share of a state, which is larger where the parameter moves by less than _STILL of it.
_STATE_STEP, _STILL_STEP, _STILL = 0.08, 0.4, 1e-3
_FIRST_STEP, _GROWTH = 1 / 8, 1.5  # of the longest step, and from one step to the next
_LARGEST_LOG = 300  # past it, a product of two states is no longer a float


class Step(NamedTuple):
    """A point of a branch. `place` holds the logarithms, then the stretched parameter."""

    place: Array
    tangent: Array
    parameter: float
    state: Array
    eigenvalues: Array
    event: str = ""

    @property
    def signature(self) -> tuple[int, bool]:
        """The count of unstable eigenvalues, and whether the parameter is rising."""
        unstable = self.eigenvalues.real > _ROUNDING * np.abs(self.eigenvalues)
        return int(unstable.sum()), bool(self.tangent[-1] > 0)

    @property
    def is_stable(self) -> bool:
        """Whether every real part is clearly negative."""
        return bool(np.all(self.eigenvalues.real < -_ROUNDING * np.abs(self.eigenvalues)))

    @property
    def damping(self) -> float:
        """The real part over the modulus, for the complex pair nearest the imaginary axis."""
        pairs = self.eigenvalues[self.eigenvalues.imag > 0]
        return float(min(pairs.real / np.abs(pairs), key=abs, default=-1))


class SteadyEquations:
    """The equilibrium equations in floating point, over a range of one parameter."""

    def __init__(self, system: System, parameter: sp.Symbol, low: float, high: float) -> None:
        self.system, self.low, self.high = system, low, high
        self.steps_left = _ALL_STEPS / (1 + (len(system.states) / 30) ** 2)
        self.unit = low if low > 0 else _LINEAR * max(-low, abs(high))
        rows = (*system.rates.values(), *system.plane)
        self.upright = _UPRIGHT_WITH_FUNCTIONS if sp.Tuple(*rows).has(sp.exp, sp.log) else _UPRIGHT
        others = {symbol: v for symbol, v in system.values.items() if symbol != parameter}
        self._infected = [system.states.index(state) for state in system.infected]

        def compiled(rows: tuple[sp.Expr, ...]) -> tuple[Callable[..., Any], tuple[Array, ...]]:
            slopes = derivatives(rows, (*system.states, parameter)).todok()
            exprs = [list(rows), list(slopes.values())]
            function = compile_function([system.states, parameter], exprs, others)
            return function, tuple(np.array(list(slopes)).T)

        self._shape = (len(rows), len(system.states) + 1)
        self._general, resting = compiled(rows), system.near_rest(rows)
        self._resting = self._general if resting == rows else compiled(resting)

    def __call__(self, state: Array, value: float) -> tuple[Array, Array]:
        """Give the rates and the plane, and their slopes by the states and the parameter."""
        function, filled = self._general if state[self._infected].any() else self._resting
        residual, entries = function(state, np.float64(value))
        slopes = np.zeros(self._shape)
        slopes[filled] = entries
        return np.array(residual, dtype=float), slopes

    def stretch(self, value: float) -> float:
        """Map the parameter to a scale that is logarithmic away from zero."""
        return math.asinh(value / self.unit)


class Tracer:
    """The branch through one equilibrium, as `steps`. `stalled` lists where it had to give up."""

    def __init__(self, equations: SteadyEquations, state: Array, value: float) -> None:
        self.equations = equations
        self.support = np.flatnonzero(state)
        self.stalled: list[float] = []
        self._ends = equations.stretch(equations.low), equations.stretch(equations.high)
        self._along = np.eye(len(self.support) + 1)[-1]
        # Each conserved total replaces the busiest of the equations that it makes redundant.
        count = len(state)
        slopes = equations(state, value)[1][:, self.support]
        totals = [row for row in range(count, len(slopes)) if slopes[row].any()]
        self._rows: list[int] = self.support.tolist()
        self._columns = [*self._rows, -1]
        if totals:
            busy = np.abs(slopes[self.support]) @ state[self.support]
            weights = 1 + np.argsort(np.argsort(busy))
            dropped = scipy.linalg.qr(slopes[totals] * weights, pivoting=True)[2][: len(totals)]
            self._rows = np.delete(self.support, dropped).tolist() + totals
        self.steps: list[Step] = []
        if seed := self._correct(self._place(state, value), self._along):
            self.steps = [seed, *self._walk(seed)]
            if len(self.steps) == 1 or self.steps[-1] is not seed:  # no closed loop
                self.steps[:0] = reversed(list(self._walk(seed._replace(tangent=-seed.tangent))))
        else:
            self.stalled.append(value)

    def _place(self, state: Array, value: float) -> Array:
        return np.append(np.log(state[self.support]), self.equations.stretch(value))

    def passes(self, state: Array, value: float) -> bool:
        """Say whether the branch passes through a state at a value of the parameter."""
        if not np.array_equal(np.flatnonzero(state), self.support):
            return False
        places = np.array([step.place for step in self.steps])
        offsets, chords = self._place(state, value) - places[:-1], np.diff(places, axis=0)
        lengths = np.linalg.norm(chords, axis=1) + np.finfo(float).tiny
        shares = np.clip(np.sum(offsets * chords, axis=1) / lengths / lengths, 0, 1)
        gaps = np.linalg.norm(shares[:, None] * chords - offsets, axis=1)
        return bool(np.any(gaps <= _BEND / 2 * lengths + _NOISE))

    def _correct(self, guess: Array, normal: Array) -> Step | None:
        """Return to the branch by Newton's method, at right angles to `normal`."""
        place, last = guess, math.inf
        state = np.zeros(len(self.equations.system.states))
        for _ in range(_NEWTON_STEPS):
            state[self.support] = np.exp(place[:-1])
            value = self.equations.unit * np.sinh(place[-1])
            residual, slopes = self.equations(state, value)
            scale = np.append(state[self.support], self.equations.unit * np.cosh(place[-1]))
            matrix = np.vstack([slopes[np.ix_(self._rows, self._columns)] * scale, normal])
            right = np.column_stack([np.append(-residual[self._rows], 0), self._along])
            sizes = np.abs(matrix).max(axis=1, keepdims=True)
            try:
                change, tangent = np.linalg.solve(matrix / sizes, right / sizes).T
                length = np.abs(change).max()
                if length < _CONVERGED or last / 4 < length < _NOISE:
                    reduced = self.equations.system.restrict(slopes[: len(state), :-1])
                    tangent = tangent / np.linalg.norm(tangent)
                    return Step(place, tangent, float(value), state, quick_eigenvalues(reduced))
            except np.linalg.LinAlgError:
                return None
            if not length < _ASTRAY:
                return None
            place, last = place + change, length
        return None

    def _longest(self, step: Step) -> float:
        span = self.equations.high - self.equations.low
        speed = abs(step.tangent[-1]) * math.hypot(step.parameter, self.equations.unit) / span
        reach = _STATE_STEP if speed > _STILL else _STILL_STEP
        return float(1 / max(np.abs(step.tangent).max() / reach, speed / _RANGE_STEP))

    def _walk(self, seed: Step) -> Iterator[Step]:
        here, length, upright, travelled = seed, self._longest(seed) * _FIRST_STEP, 0, 0.0
        for _ in range(_MOST_STEPS):
            self.equations.steps_left -= 1
            if self.equations.steps_left < 0:
                break
            end = self._ends[bool(here.tangent[-1] > 0)]
            to_end = (end - here.place[-1]) / here.tangent[-1]
            if to_end < _LOCATED:
                return
            length = min(length, self._longest(here))
            is_last = to_end <= length
            guess = here.place + min(length, to_end) * here.tangent
            normal = self._along * np.sign(here.tangent[-1]) if is_last else here.tangent
            there = self._correct(guess, normal)
            if there is None or not self._is_smooth(here, there, guess, length):
                length = min(length, to_end) / 2
                if length > _SHORTEST:
                    continue
                if min(abs(here.place[-1] - edge) for edge in self._ends) < _AT_THE_END:
                    return
                break
            home = (seed.place - here.place) @ here.tangent
            miss = np.linalg.norm(here.place + home * here.tangent - seed.place)
            closes = 0 < home <= length < travelled and miss < 2 * _BEND * length
            there = seed if closes else there
            yield from self._events(here, there)
            yield there
            upright = upright + 1 if abs(there.tangent[-1]) < self.equations.upright else 0
            has_run_off = upright == _UPRIGHT_STEPS or np.abs(there.place).max() > _LARGEST_LOG
            if closes or is_last or has_run_off:
                return
            here, length, travelled = there, length * _GROWTH, travelled + length
        self.stalled.append(here.parameter)

    def _is_smooth(self, here: Step, there: Step, guess: Array, length: float) -> bool:
        """Refuse a step that may have jumped branches, or passed over a pair of Hopf points."""
        if not self._ends[0] - _CONVERGED <= there.place[-1] <= self._ends[1] + _CONVERGED:
            return False
        if length < _CORNER:
            return bool(np.linalg.norm(there.place - guess) < 100 * _CORNER)
        if np.linalg.norm(there.place - guess) > _BEND * length:
            return False
        nearest = min(abs(here.damping), abs(there.damping))
        return length < _FINE_STEP or abs(there.damping - here.damping) <= max(
            nearest, _FINE_DAMPING
        )

    def _events(self, here: Step, there: Step) -> Iterator[Step]:
        """Locate by bisection each change of stability or of direction within a step."""
        if abs(there.tangent[-1]) + abs(here.tangent[-1]) < 10 * self.equations.upright:
            return
        chord = there.place - here.place
        span = chord @ here.tangent

        def point(distance: float) -> Step | None:
            return self._correct(here.place + distance / span * chord, here.tangent)

        before, low = here, 0.0
        for _ in range(_MOST_EVENTS):
            if before.signature == there.signature:
                return
            high, event = span, there
            while high - low > _LOCATED and (middle := point((low + high) / 2)):
                if middle.signature == before.signature:
                    low = (low + high) / 2
                else:
                    high, event = (low + high) / 2, middle
            low = min(high + _CORNER, span)
            after = point(low) or there
            if after.signature[1] != before.signature[1]:
                yield event._replace(event="fold")
            elif after.signature != before.signature:
                is_pair = (after.signature[0] - before.signature[0]) % 2 == 0
                is_hopf = is_pair and abs(event.damping) < _ON_THE_AXIS
                yield event._replace(event="hopf" if is_hopf else "branch")
            before = after
