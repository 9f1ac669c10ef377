"""The coefficients a and b of Castillo-Chavez and Song, and the direction of the bifurcation."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

import numpy as np
import sympy as sp

from epilib._algebra.precise import Array, is_finite, mp, solve
from epilib._algebra.switches import is_on_switch
from epilib._bifurcation.manifold_formulas import ManifoldFormulas, manifold_formulas
from epilib._equilibria.notation import Named
from epilib._model.errors import ModelError
from epilib._model.model import Model
from epilib._model.names import one_of
from epilib._r0.critical_value import find_critical, moved, parameter_of
from epilib._r0.disease_free_state import uninfected_spectrum
from epilib._r0.reproduction_number import ReproductionNumber
from epilib._structure.system import System, derivatives, system_of
from epilib._typeset.shown import Block, Formula, FrozenMapping, Shown, Table, notes

Direction = Literal["forward", "backward"]
_NO_FORMULAS = "No formulas for a and b are within reach."
_CANCELLED = 1e-14  # the critical value has 16 digits, so a sum this far below its terms is zero
_MOST_SHOWN = 16  # entries of w and v


@dataclass(frozen=True, repr=False)
class CentreManifold(Shown):
    """The result of `centre_manifold`. On the manifold, ``dc/dt = (a/2) c^2 + b (p - p*) c``.

    Attributes
    ----------
    parameter : str
    critical_value : float
        The value at which R0 is 1.
    a : float
        The coefficient of the quadratic term.
    b : float
        The slope of the critical eigenvalue, allowing for the shift of the disease-free state. It
        is negative when the parameter lowers R0.
    w : mapping of str to float
        The right null vector.
    v : mapping of str to float
        The left null vector, with ``v . w = 1``.
    direction : {"forward", "backward"} or None
        With respect to R0: backward means endemic states just below R0 = 1. None if `a` is zero.
    warnings : tuple of str
    """

    parameter: str
    critical_value: float
    a: float
    b: float
    w: Mapping[str, float]
    v: Mapping[str, float]
    direction: Direction | None
    warnings: tuple[str, ...]
    _model: Model | None = field(default=None, compare=False)

    @property
    def expression(self) -> Mapping[str, sp.Expr] | None:
        """``"a"`` and ``"b"`` as formulas in the parameters, or None if they are out of reach.

        They hold wherever R0 is 1, with the same entry of ``w`` set to 1 as here.
        """
        return self._formulas and self._formulas.expression

    @property
    def named(self) -> Named | None:
        """The vectors, a and b as they are shown, in named sums and in one another."""
        return self._formulas and self._formulas.named

    @property
    def backward_if(self) -> sp.Basic | None:
        """The condition for ``a > 0``, on one of `named`; false or true if its sign is proved."""
        return self._formulas and self._formulas.backward_if

    @cached_property
    def _formulas(self) -> ManifoldFormulas | None:
        if self._model is None:
            return None
        numbers = {"a": self.a, "b": self.b}
        critical = {sp.Symbol(self.parameter): self.critical_value}
        return manifold_formulas(system_of(self._model), critical, self.w, self.v, numbers)

    def _blocks(self) -> list[Block]:
        meaning = {
            "forward": "The coefficient a is negative, so the bifurcation is forward: stable "
            "endemic states appear just above R0 = 1.",
            "backward": "The coefficient a is positive, so the bifurcation is backward: unstable "
            "endemic states exist just below R0 = 1.",
            None: "The coefficient a is zero, so terms of higher order decide the direction.",
        }[self.direction]
        vectors = Table(("State", "w", "v"), [(sp.Symbol(n), self.w[n], self.v[n]) for n in self.w])
        formulas = self._formulas.blocks() if self._formulas else [_NO_FORMULAS]
        symbol = sp.Symbol(self.parameter)
        return [
            *formulas,
            "At the parameter values,",
            Formula(f"critical {symbol}", "{%s}^{*}", self.critical_value, symbol),
            *([vectors] if len(self.w) <= _MOST_SHOWN else []),
            Formula("a", "a", self.a),
            Formula("b", "b", self.b),
            meaning,
            *notes(self.warnings),
        ]


def centre_manifold(
    model: Model,
    parameter: str,
    *,
    normalise: str | None = None,
    between: tuple[float, float] | None = None,
) -> CentreManifold:
    """Reduce the model to its centre manifold where a parameter brings R0 to 1.

    Parameters
    ----------
    model : Model
    parameter : str
        The bifurcation parameter.
    normalise : str, optional
        The infected state whose entry in ``w`` is 1. By default it is the largest one.
    between : (float, float), optional
        Where to look for the critical value, as in `critical_value`.

    Returns
    -------
    CentreManifold

    Raises
    ------
    ModelError
        If R0 does not cross 1, or the theorem does not apply there.
    """
    system, symbol = system_of(model), parameter_of(model, parameter)
    value, warnings = find_critical(system, symbol, between)
    return reduction(system, symbol, value, tuple(warnings), normalise)


def reduction(
    system: System,
    parameter: sp.Symbol,
    value: float,
    warnings: tuple[str, ...] = (),
    normalise: str | None = None,
) -> CentreManifold:
    """Compute a and b at a known critical value."""
    model, system = system.model, moved(system, parameter, value)
    numbers = system.once(ReproductionNumber)
    if (
        not numbers.is_simple
        or not numbers.disease_free.is_at_rest
        or uninfected_spectrum(system, numbers.disease_free.point).stability != "stable"
    ):
        raise ModelError(
            "the centre-manifold theorem does not apply, since at R0 = 1 zero is not a simple "
            "eigenvalue with all others stable (as in an outbreak model with no renewal of "
            "susceptibles, or when two strains tie)"
        )
    if is_on_switch(system.rates.values(), system.states, numbers.at):
        raise ModelError("a rate jumps at the disease-free state, so a and b are not defined")
    left, right = numbers.vectors
    infected = [state.name for state in system.infected]
    if normalise is None:
        unit = max(right)
    elif not (unit := right[infected.index(one_of(normalise, infected, "an infected state"))]):
        raise ModelError(f"{normalise} is zero in the null vector; normalise by another state")
    right = right / unit
    left = left / left.dot(right)
    w = _with_uninfected(system, numbers, right)
    a = _curvature(system, numbers, left, w)
    # The eigenvalue v (F - V) w moves as v V w times R0 does.
    b = numbers.slopes((parameter,))[parameter] * left.dot(numbers.V.dot(right))
    v = dict(zip(infected, left, strict=True))
    return CentreManifold(
        parameter.name,
        value,
        float(a),
        float(b),
        FrozenMapping({s.name: float(x) for s, x in zip(system.states, w, strict=True)}),
        FrozenMapping({s.name: float(v.get(s.name, 0)) for s in system.states}),
        None if not a else "backward" if a > 0 else "forward",
        warnings,
        model,
    )


def _with_uninfected(system: System, numbers: ReproductionNumber, right: Array) -> Array:
    """Extend the null vector to the uninfected states, along the plane."""
    rows = (*(system.rates[s] for s in system.free if s not in system.infected), *system.plane)
    own = numbers.at.matrix(derivatives(rows, system.uninfected))
    across = numbers.at.matrix(derivatives(rows, system.infected))
    rest = solve(own, -across.dot(right)) if rows else ()
    if rest is None:
        raise ModelError("the disease-free state is degenerate, so a and b are not defined")
    entries = dict(zip((*system.infected, *system.uninfected), (*right, *rest), strict=True))
    return np.array([entries[state] for state in system.states], dtype=object)


def _curvature(system: System, numbers: ReproductionNumber, left: Array, w: Array) -> float:
    """Sum v_k w_i w_j times the second derivatives; zero if the terms cancel to rounding."""
    rates = sp.Tuple(*(system.rates[s] for s in system.infected))
    # With n = 1 in symbols, the second derivative of I^n would be zero times infinity.
    exponents = set().union(*(power.exp.free_symbols for power in rates.atoms(sp.Pow)))
    rates = rates.xreplace({s: v for s, v in system.values.items() if s in exponents})
    first = derivatives(tuple(rates), system.states).todok()
    second = numbers.at.matrix(derivatives(tuple(first.values()), system.states))
    if not is_finite(second):
        raise ModelError("the equations have no second derivative at the disease-free state")
    terms = [
        left[k] * w[i] * w[j] * row[j]
        for (k, i), row in zip(first, second, strict=True)
        for j in np.flatnonzero(row)
    ]
    total = mp.fsum(terms)
    return float(total) if abs(total) > _CANCELLED * mp.fsum(terms, absolute=True) else 0.0
