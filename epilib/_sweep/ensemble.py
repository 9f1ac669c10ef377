"""Many parameter sets advanced together, by the eighth-order method of Dormand and Prince.

The members share each step, which turns the work into a few operations on long arrays. A step is
accepted only if it meets the relative tolerance in every state of every member. A member that
needs more than this method gives, because it is stiff, turns negative, nears the end of the floats
or holds the others back, is dropped, and the caller solves it alone.
"""

import functools
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import scipy

from epilib._model.compiler import Program
from epilib._model.functions import ARRAY
from epilib._solvers.trajectory import Floats

_CHECK_EVERY = 25  # steps between two looks at who is holding the others back
_COST_ALONE = 50  # solving one member alone costs about as much as this many shared steps
_MAX_STEPS = 100_000
_STABLE = 6  # the method is stable while step * rate of decay is below about this
_FIRST_STEP = 1e-6  # of the whole run
_STALLED = 1e-4  # a member that fails at this share of the first step leaves
_SAFETY = 0.8  # the share of the largest allowed step that is tried
_GROWTH = 0.2, 10  # the least and the most by which one step is multiplied to give the next
_STIFF = 0.5  # a member is stiff if step * rate of decay is above this
_COMFORTABLE = 1e-250, 1e250  # beyond these, a product of a state and a rate may not be a float
_ROUNDING = 1e-14  # a relative gap between two stages that is too small to give a rate of decay
_NOT_ZERO = 1e-300  # added to a divisor


def _tableau() -> tuple[Floats, Floats, Floats, Floats]:
    """Give the times and weights of the 16 stages, and the weights of errors and interpolant."""
    method = scipy.integrate.DOP853
    stages = np.zeros((16, 16))
    stages[:12, :12], stages[12, :12], stages[13:] = method.A, method.B, method.A_EXTRA
    first, last, whole = np.eye(16)[0], np.eye(16)[12], stages[12]
    dense = np.vstack([whole, first - whole, 2 * whole - first - last, method.D])
    return np.r_[method.C, 1, method.C_EXTRA], stages, np.array([method.E5, method.E3]), dense


def _in_place(program: Program, constants: Mapping[str, Any], y: Floats) -> Callable[..., None]:
    """Make ``f(t, out)``, which writes the rates at ``y`` into the rows of ``out``.

    Arithmetic on short arrays is limited by memory, so intermediate values share a few buffers.
    """
    values = {name: np.asarray(c) for name, c in constants.items()} | {"t": np.zeros(())}
    values |= {f"y{i}": row for i, row in enumerate(y)}
    last_use = {x: name for (_, operands), name in program.moving.items() for x in operands}
    spare: list[Floats] = []
    steps = []
    for (function, operands), name in program.moving.items():
        done = {x for x in operands if x[0] == "v" and last_use[x] == name} - set(program.results)
        spare += [values[x] for x in sorted(done)]
        out = values[name] = spare.pop() if spare else np.empty(y.shape[1])
        steps.append(_writing(ARRAY[function], [values[x] for x in operands], out))
    results = [values[name] for name in program.results]

    def f(t: float, out: Floats) -> None:
        values["t"][()] = t
        for step in steps:
            step()
        for i, result in enumerate(results):
            out[i] = result

    return f


def _writing(function: Callable[..., Any], operands: list[Any], out: Floats) -> Callable[[], Any]:
    if isinstance(function, np.ufunc) and function not in (np.minimum, np.maximum):
        return functools.partial(function, *operands, out)  # quicker than by keyword
    return lambda: np.copyto(out, function(*operands))


class Ensemble:
    """Solve on construction.

    ``start`` has a row for each state and a column for each member, and each of ``parameters`` is
    a number or an array over the members. Afterwards ``y[time, state, member]`` holds the states
    listed in ``keep``, for the members listed in ``alive``.
    """

    def __init__(
        self,
        program: Program,
        parameters: Sequence[Any],
        start: Floats,
        times: Floats,
        stops: Sequence[float],
        rtol: float,
        keep: list[int],
    ) -> None:
        self.program, self.times, self.rtol = program, times, rtol
        self.keep = slice(None) if keep == list(range(len(start))) else keep
        self.c, self.a, self.errors, self.dense = _tableau()
        self.alive = np.arange(start.shape[1])
        self.y = np.empty((len(times), len(keep), start.shape[1]))
        self.k = np.zeros((17, *start.shape))  # the state, and then the slope at each stage
        self.k[0] = start
        self.t, self.filled, self.steps = 0.0, int(times[0] == 0), 0
        self.y[: self.filled] = start[self.keep]
        self.h = self.first = _FIRST_STEP * times[-1]
        with np.errstate(all="ignore"):
            self.constants = program.constants(parameters, ARRAY)
            self._bind()
            self.f(0.0, self.k[1])
            total = sum(self.constants.values()) + self.k[1].sum(axis=0)
            self._drop(~np.isfinite(total) | _outside(start))
            for stop in stops:
                while self.t < stop and self.alive.size:
                    self._attempt(stop)

    def _bind(self) -> None:
        self.flat, self.point = self.k.reshape(17, -1), self.k[0].copy()
        self.f = _in_place(self.program, self.constants, self.point)

    def _stage(self, weights: Floats, s: int, h: float) -> Floats:
        np.dot(weights[s, : s + 1], self.flat[: s + 1], out=self.point.ravel())
        self.f(self.t + self.c[s] * h, self.k[s + 1])
        return self.point

    def _attempt(self, stop: float) -> None:
        h, old = min(self.h, stop - self.t), self.k[0]
        weights = np.column_stack([np.ones(16), h * self.a])
        for s in range(1, 11):
            self._stage(weights, s, h)
        guess, new = self._stage(weights, 11, h).copy(), self._stage(weights, 12, h).copy()
        scale = np.maximum(old, np.abs(new)) + _NOT_ZERO
        if h <= self.first:  # a state that grows like t**9 from zero has no relative accuracy yet
            scale[old == 0] = np.inf
        estimates = self.errors @ self.flat[1:14]
        fifth, third = (np.abs(estimates.reshape(2, *old.shape)) / scale).max(axis=1)
        error = h / self.rtol * fifth**2 / np.sqrt(fifth**2 + 0.01 * third**2 + _NOT_ZERO)
        error[~np.isfinite(error + new.sum(axis=0))] = np.inf
        factor = np.clip(_SAFETY * error**-0.125, *_GROWTH)

        self.steps += 1
        leaving = np.zeros(len(error), dtype=bool)
        if self.steps % _CHECK_EVERY == 0:
            change = np.abs([self.k[13] - self.k[12], new - guess]) / scale
            slope, gap = change.max(axis=1)
            leaving = self._laggards(h, factor, np.where(gap > _ROUNDING, slope / gap, 0))
        if error.max() <= 1:
            end = stop if h == stop - self.t else self.t + h
            leaving |= self._fill(weights, h, end) | _outside(new)
            self.t, self.k[0], self.k[1] = end, new, self.k[13]
        elif h < _STALLED * self.first:
            leaving |= error > 1
        if h == self.h or error.max() > 1:  # a step cut short by a stop says little of the next
            self.h = h * factor.min(where=~leaving, initial=_GROWTH[1])
        self._drop(leaving)

    def _fill(self, weights: Floats, h: float, end: float) -> Any:
        """Interpolate at the output times in this step, and say which members went astray."""
        last = int(np.searchsorted(self.times, end, side="right"))
        if last == self.filled:
            return False
        for s in range(13, 16):
            self._stage(weights, s, h)
        x = (self.times[self.filled : last, None] - self.t) / h
        basis = np.cumprod(np.where(np.arange(7) % 2, 1 - x, x), axis=1)
        mix = np.column_stack([np.ones(len(x)), h * basis @ self.dense])
        rows = (mix @ self.k[:, self.keep].reshape(17, -1)).reshape(len(x), -1, len(self.alive))
        columns = slice(None) if len(self.alive) == self.y.shape[2] else self.alive
        self.y[self.filled : last, :, columns] = rows
        self.filled = last
        return False if rows.min() >= 0 and rows.max() < np.inf else _outside(rows).any(axis=0)

    def _laggards(self, h: float, factor: Floats, decay: Floats) -> Any:
        """Choose the members that are cheaper to solve alone than to wait for."""
        if self.steps >= _MAX_STEPS:
            return np.ones(len(factor), dtype=bool)
        # A stiff member will need short steps to the end; guess that any other will go on as it is
        # for as long as the run has lasted.
        stiff = np.where(h * decay > _STIFF, (self.times[-1] - self.t) * decay / _STABLE, 0)
        steps = np.maximum(stiff, self.steps / factor)
        order = np.argsort(-steps)
        alone = _COST_ALONE + np.where(stiff > self.steps, 0, self.steps / 4)[order]
        best = np.argmin(np.r_[steps[order], 0] + np.r_[0, np.cumsum(alone)])
        return np.isin(np.arange(len(factor)), order[:best])

    def _drop(self, leaving: Any) -> None:
        if leaving.any():
            staying = ~leaving
            self.alive, self.k = self.alive[staying], np.ascontiguousarray(self.k[:, :, staying])
            self.constants = {n: c[staying] if np.ndim(c) else c for n, c in self.constants.items()}
            self._bind()


def _outside(y: Floats) -> Any:
    """Say which members have a state that is neither zero nor a comfortable positive float."""
    return ~((y == 0) | ((y > _COMFORTABLE[0]) & (y < _COMFORTABLE[1]))).all(axis=-2)
