"""R0 as a function of one parameter, and the values at which it crosses 1."""

import itertools
import math
import time
from collections.abc import Sequence

import numpy as np
import scipy
import sympy as sp

from epilib._algebra.eigenvalues import spectral_radius
from epilib._algebra.precise import Array, Evaluator
from epilib._algebra.symbolic import zeros
from epilib._model.errors import ModelError, warn
from epilib._model.model import Model
from epilib._model.numeric import compile_function
from epilib._model.text import plain
from epilib._r0.disease_free import structural_zeros
from epilib._r0.reproduction_number import Reproduction, linearised
from epilib._structure.system import System, derivatives, system_of
from epilib._structure.terms import terms_of
from epilib._typeset.text import number

_SLOW_SECONDS = 2.5


def parameter_of(model: Model, name: str | sp.Symbol) -> sp.Symbol:
    """Look a parameter up, with the usual message if there is no such thing."""
    name = plain(str(name))
    if name not in model.parameters:
        model.with_parameters(**{name: 1})
    return sp.Symbol(name)


def moved(system: System, parameter: sp.Symbol, value: float) -> System:
    """Give the same system at another value of a parameter."""
    return System(system.model.with_parameters(**{parameter.name: float(value)}), like=system)


def check_range(low: float, high: float) -> tuple[float, float]:
    """Refuse a range that is empty or not finite."""
    if not -math.inf < float(low) < float(high) < math.inf:
        raise ModelError(
            f"the range {low} to {high} is empty or not finite; give the lower end first"
        )
    return float(low), float(high)


def grid(low: float, high: float, count: int) -> Array:
    """Cover a range both evenly and by ratios, so that small values are not passed over."""
    if low < 0:
        return np.linspace(low, high, count)
    by_ratio = np.geomspace(low or high * 1e-9, high, count // 2)
    return np.union1d(np.linspace(low, high, count // 2), by_ratio[by_ratio > low][:-1])


class R0Curve:
    """R0 at any value of one parameter; NaN where it is not defined.

    Newton's method follows the disease-free state in floating point. Where that leaves the
    branch, as when a vector dies out, the state is found afresh.
    """

    def __init__(self, system: System, parameter: sp.Symbol) -> None:
        if not system.values[parameter]:  # a zero may conserve a total that nothing else does
            system = moved(system, parameter, system.typical[parameter] * 1e-6)
        self.system, self.parameter = system, parameter
        self.gave_up = False
        resting = system.once(Reproduction).resting
        states = system.uninfected
        empty = zeros(system.infected)
        others = [symbol for symbol in system.values if symbol != parameter]
        self._others = [float(system.values[symbol]) for symbol in others]
        slopes = derivatives(resting.equations, states)
        arguments = [states, parameter, others]
        self._steady = compile_function(arguments, [list(resting.equations), slopes.tolist()])
        self._matrices = compile_function(
            arguments, [m.xreplace(empty).tolist() for m in linearised(system)]
        )
        self._is_linear = not slopes.has(*states)
        always = system.once(structural_zeros)
        self._filled = np.array([state not in always for state in states], dtype=bool)
        self._start = np.array([float(resting.point[state]) for state in states])
        self._known = {float(system.values[parameter]): self._start}
        self._slow = 0.0

    def __call__(self, value: float) -> float:
        """Give R0 at a value of the parameter."""
        with np.errstate(all="ignore"):
            try:
                state = self._follow(np.float64(value))
                if state is None:
                    return self._afresh(value)
                new, out = np.array(
                    self._matrices(state, np.float64(value), self._others), dtype=float
                )
                inverse = np.linalg.inv(out)
                if np.any(new < 0) or np.any(np.diag(inverse) <= 0):
                    return math.nan
                return spectral_radius(new @ inverse)
            except (np.linalg.LinAlgError, ArithmeticError):
                return math.nan

    def _follow(self, value: float) -> Array | None:
        state = self._start
        if not self._is_linear:
            state = self._known[min(self._known, key=lambda known: abs(known - value))]
            if np.any(state[self._filled] <= 0):
                return None
        for _ in range(40 * bool(len(state))):
            residual, slopes = (
                np.array(p, dtype=float) for p in self._steady(state, value, self._others)
            )
            step = np.linalg.solve(slopes, residual)
            state = np.where(self._filled, state - step, 0)
            if np.all(
                np.abs(step[self._filled])
                <= 1e-10 * np.abs(state[self._filled])
                + 1e-15 * np.abs(state).max() * self._is_linear
            ):
                break
        else:
            if len(state):
                return None
        if self._is_linear:
            floor = -1e-12 * np.abs(state).max(initial=0)
            return (
                state
                if np.all((state >= floor) | (self._start < 0))
                else np.full_like(state, np.nan)
            )
        if np.any(state[self._filled] <= 1e-12 * self._start[self._filled]):
            return None
        self._known[value] = state
        return state

    def _afresh(self, value: float) -> float:
        if self._slow > _SLOW_SECONDS:
            self.gave_up = True
            return math.nan
        began = time.process_time()
        result = self.exactly(value)
        self._slow += time.process_time() - began
        return result

    def exactly(self, value: float) -> float:
        """Give R0 by the full method."""
        try:
            return moved(self.system, self.parameter, value).once(Reproduction).value
        except ModelError:
            return math.nan

    def crossings(self, values: Sequence[float] | Array) -> list[float]:
        """Find where R0 passes 1 between the values, the nearest to the model's own first."""
        here = float(self.system.values[self.parameter])
        excess = {v: self(v) - 1 for v in sorted(values, key=lambda v: abs(v - here))}
        for ends in itertools.pairwise(sorted(excess)):
            # A crossing may lie just short of where R0 stops being defined.
            inside, outside = sorted(ends, key=lambda v: math.isnan(excess[v]))
            for _ in range(14 * (math.isnan(excess[outside]) > math.isnan(excess[inside]))):
                middle = (inside + outside) / 2
                excess[middle] = self(middle) - 1
                inside, outside = (
                    (inside, middle) if math.isnan(excess[middle]) else (middle, outside)
                )
        points = sorted(excess)
        found = [v for v in (points[0], points[-1]) if abs(excess[v]) < 1e-15]
        points = [v for v in points if not abs(excess[v]) < 1e-15]
        for low, high in itertools.pairwise(points):
            if excess[low] * excess[high] < 0:
                try:
                    found.append(
                        scipy.optimize.brentq(
                            lambda v: self(v) - 1, low, high, xtol=1e-300, rtol=1e-15
                        )
                    )
                except (ValueError, RuntimeError):  # R0 is undefined somewhere between
                    continue
        # At the root itself the terms of an infected equation may cancel, and conserve its state.
        true = [
            float(root)
            for root in found
            if any(abs(self.exactly(v) - 1) < 1e-8 for v in (root, root * (1 + 1e-12)))
        ]
        return sorted(true, key=lambda root: abs(root - here))


def critical_value(
    model: Model, parameter: str, between: tuple[float, float] | None = None
) -> float:
    """Find the value of a parameter at which R0 is 1.

    Parameters
    ----------
    model : Model
    parameter : str
    between : (float, float), optional
        The range to search. By default, from zero to 1e12 times the present value.

    Returns
    -------
    float

    Warns
    -----
    ModelWarning
        If there are several such values (the nearest to the present one is returned), or if a
        flow turns negative at the value, as with an efficacy above 1.

    Raises
    ------
    ModelError
        If R0 does not cross 1 in the range.

    Examples
    --------
    >>> sis = Model("I' = beta*(1 - I)*I - gamma*I", {"beta": 0.5, "gamma": 0.2})
    >>> round(critical_value(sis, "gamma"), 12)
    0.5
    """
    value, warnings = find_critical(system_of(model), parameter_of(model, parameter), between)
    for warning in warnings:
        warn(warning)
    return value


def find_critical(
    system: System, parameter: sp.Symbol, between: tuple[float, float] | None
) -> tuple[float, list[str]]:
    """Give the critical value, and what there is to say about it."""
    if between:
        values = grid(*check_range(*between), 200)
    else:
        values = np.append(float(system.values[parameter] or 1) * np.logspace(-12, 12, 145), 0)
    curve = R0Curve(system, parameter)
    roots = curve.crossings(values)
    if not roots:
        seen = [r for r in map(curve, values) if math.isfinite(r)]
        span = (
            f"; it stays between {number(min(seen), 4)} and {number(max(seen), 4)}" if seen else ""
        )
        raise ModelError(
            f"R0 does not cross 1 for {parameter} from {number(min(values))} to "
            f"{number(max(values))}{span}; try another parameter or range"
        )
    return roots[0], crossing_notes(system, parameter, roots)


def crossing_notes(system: System, parameter: sp.Symbol, roots: Sequence[float]) -> list[str]:
    """Mention other crossings, and a critical value at which the model makes no sense."""
    notes = [f"R0 is also 1 at {parameter} = {number(root)}" for root in roots[1:]]
    there = system.model.with_parameters(**{parameter.name: roots[0]})
    before, after = system.at({}), Evaluator(there.values)
    states = frozenset(system.states)
    terms = [term for rate in system.new_infections.values() for term in terms_of(rate, states)]
    flips = any(before(term.coefficient) > 0 > after(term.coefficient) for term in terms)
    if flips or set(there.warnings) - set(system.model.warnings):
        notes.append(
            f"at the critical value {parameter} = {number(roots[0])} a flow is negative, so that "
            "value lies outside the parameter's meaningful range"
        )
    return notes
