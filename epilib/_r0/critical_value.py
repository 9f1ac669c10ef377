"""R0 as a function of one parameter, and the values at which it crosses 1."""

import itertools
import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import scipy
import sympy as sp

from epilib._algebra.precise import Array, Evaluator
from epilib._model.errors import ModelError, warn
from epilib._model.model import Model
from epilib._model.text import plain
from epilib._r0.r0_function import R0Function
from epilib._r0.reproduction_number import ReproductionNumber, transitions
from epilib._structure.system import System, any_system, system_of
from epilib._typeset.text import number

_MOST_AFRESH = 400  # states in all, over the values at which R0 is found by the full method
_MOST_BRANCHES = 4
_MOST_TRIED = 12  # parameters, in the search for one that brings R0 to 1
_HALVINGS = 14  # towards the place where R0 stops being defined
_AT_ONE = 1e-15  # R0 is 1 to rounding
_CONFIRMED = 1e-8  # the full method must find R0 this near 1 at a crossing


def parameter_of(model: Model, name: str | sp.Symbol) -> sp.Symbol:
    """Look a parameter up, with the usual message if there is no such thing."""
    name = plain(str(name))
    if name not in model.parameters:
        model.with_parameters(**{name: 1})
    if sp.Symbol(name) in any_system(model).switches:
        raise ModelError(
            f"{name} stands in a condition, so the equations cannot be followed as it changes; "
            "use a sweep, or analyse each value"
        )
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
    """R0 at any values of one parameter; NaN where it is not defined, or is no threshold.

    Where the disease-free state leaves its branch, as when a vector dies out, it is found afresh.
    """

    def __init__(self, system: System, parameter: sp.Symbol) -> None:
        if not system.values[parameter]:  # a zero may conserve a total that nothing else does
            system = moved(system, parameter, system.typical[parameter] * 1e-6)
        self.system, self.parameter = system, parameter
        self.gave_up = False
        self._here = float(system.values[parameter])
        self._branches = [R0Function(system, [parameter])]
        self._afresh: dict[float, float] = {}

    def __call__(self, values: float | Sequence[float] | Array) -> Any:
        """Give R0 at one value, or at each of several."""
        column = np.array(values, dtype=float).reshape(-1, 1)
        r0, is_done = self._branches[0](column)
        is_done |= self._branches[0].is_linear  # linear equations have no other branch
        tried = 1
        while not is_done.all():
            left = np.flatnonzero(~is_done)
            if tried < len(self._branches):
                r0[left], is_done[left] = self._branches[tried](column[left])
                tried += 1
            else:
                nearest = left[np.argmin(np.abs(column[left] - self._here))]
                r0[nearest], is_done[nearest] = self._find_afresh(column[nearest, 0]), True
        return r0 if np.ndim(values) else float(r0[0])

    def _find_afresh(self, value: float) -> float:
        if value not in self._afresh:
            if len(self._afresh) * len(self.system.states) > _MOST_AFRESH:
                self.gave_up = True
                return math.nan
            self._afresh[value] = self.exactly(value)
            if math.isfinite(self._afresh[value]) and len(self._branches) < _MOST_BRANCHES:
                there = moved(self.system, self.parameter, value)
                self._branches.append(R0Function(there, [self.parameter]))
        return self._afresh[value]

    def exactly(self, value: float) -> float:
        """Give R0 by the full method."""
        try:
            return moved(self.system, self.parameter, value).once(ReproductionNumber).value
        except ModelError:
            return math.nan

    def crossings(self, values: Sequence[float] | Array) -> list[float]:
        """Find where R0 passes 1 between the values, the nearest to the model's own first."""
        excess = dict(zip(values, self(values) - 1, strict=True))
        for ends in itertools.pairwise(sorted(excess)):
            undefined = [end for end in ends if math.isnan(excess[end])]
            if len(undefined) == 1:  # a crossing may lie just short of where R0 ends
                (inside,), (outside,) = set(ends) - set(undefined), undefined
                for _ in range(_HALVINGS):
                    middle = (inside + outside) / 2
                    excess[middle] = self(middle) - 1
                    if math.isnan(excess[middle]):
                        outside = middle
                    else:
                        inside = middle
        found = [end for end in (min(excess), max(excess)) if abs(excess[end]) < _AT_ONE]
        points = sorted(v for v in excess if not abs(excess[v]) < _AT_ONE)
        for low, high in itertools.pairwise(points):
            if excess[low] * excess[high] < 0:
                with suppress(ValueError, RuntimeError):  # R0 is undefined somewhere between
                    root = scipy.optimize.brentq(lambda v: self(v) - 1, low, high, xtol=1e-300)
                    found.append(root)
        # At the root itself the terms of an infected equation may cancel, and conserve its state.
        true = [
            float(root)
            for root in found
            if any(abs(self.exactly(v) - 1) < _CONFIRMED for v in (root, root * (1 + 1e-12)))
        ]
        return sorted(true, key=lambda root: abs(root - self._here))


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
    value, warnings = find_critical(
        system_of(model, delays=True), parameter_of(model, parameter), between
    )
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
        seen = [r for r in curve(values) if math.isfinite(r)]
        span = (
            f"; it stays between {number(min(seen), 4)} and {number(max(seen), 4)}" if seen else ""
        )
        raise ModelError(
            f"R0 does not cross 1 for {parameter} from {number(min(values))} to "
            f"{number(max(values))}{span}; try another parameter or range"
        )
    return roots[0], crossing_notes(system, parameter, roots)


def choose_critical(
    system: System, indices: Mapping[str, float]
) -> tuple[sp.Symbol, float, tuple[str, ...]]:
    """Give a parameter, its critical value and notes: one of transmission that R0 follows most."""
    new = sp.Tuple(*system.new_infections.values()).free_symbols
    other = sp.Tuple(*transitions(system)).free_symbols

    def merit(name: str) -> tuple[bool, float, bool]:
        is_transmission = sp.Symbol(name) in new - other and indices[name] > 0
        return is_transmission, round(abs(indices[name]), 9), name[0] in "b\u03b2"

    ranked = sorted((name for name in indices if indices[name]), key=merit, reverse=True)
    for name in ranked[:_MOST_TRIED]:
        with suppress(ModelError):
            parameter = parameter_of(system.model, name)
            value, notes = find_critical(system, parameter, None)
            if not _is_meaningless(system, parameter, value):
                return parameter, value, tuple(notes)
    raise ModelError("none of the parameters that R0 follows most can bring it to 1 alone")


def _is_meaningless(system: System, parameter: sp.Symbol, value: float) -> bool:
    """Say whether a value turns a gain into a loss, as an efficacy above 1 does."""
    there = system.model.with_parameters(**{parameter.name: value})
    before, after = system.at({}), Evaluator(there.values)
    rates = [gain.coefficient for gains in system.gains.of.values() for gain in gains]
    flips = any(before(rate) > 0 > after(rate) for rate in rates)
    return flips or bool(set(there.warnings) - set(system.model.warnings))


def crossing_notes(system: System, parameter: sp.Symbol, roots: Sequence[float]) -> list[str]:
    """Mention other crossings, and a critical value at which the model makes no sense."""
    notes = [f"R0 is also 1 at {parameter} = {number(root)}" for root in roots[1:]]
    if _is_meaningless(system, parameter, roots[0]):
        notes.append(
            f"at the critical value {parameter} = {number(roots[0])} a flow is negative, so that "
            "value lies outside the parameter's meaningful range"
        )
    return notes
