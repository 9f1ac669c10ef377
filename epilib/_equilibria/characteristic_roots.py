"""Stability of an equilibrium of a model with lags, from its characteristic equation."""

import contextlib
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy

from epilib._algebra.eigenvalues import Spectrum, Stability
from epilib._algebra.precise import Array, Evaluator, Point
from epilib._algebra.symbolic import zeros
from epilib._equilibria.delay_spectrum import LinearDelaySystem, rightmost
from epilib._model.compiler import TIME
from epilib._model.errors import ModelError, SolverError
from epilib._model.model import Model
from epilib._model.names import one_of
from epilib._model.numeric import jacobian
from epilib._model.settings import whole
from epilib._structure.delays import Delays
from epilib._typeset.shown import Block, Shown, Table

_AT_REST = 1e-6  # an equilibrium's rates may be this share of the flows that make them up
_ON_THE_AXIS = 1e-9  # a real part counts as zero below this share of the root's scale
_ROUNDING = 1e-14  # and below this share it is given as zero
_IDLE = 1e-12  # a rate this far below the fastest is the rounding of a zero
_CONSERVED = 1e-6  # a repeated root at zero is found only to this share of the fastest rate


@dataclass(frozen=True, repr=False)
class CharacteristicRoots(Shown):
    """The rightmost roots of a characteristic equation.

    Attributes
    ----------
    roots : tuple of complex
        By falling real part, and as often as each is repeated. Of a conjugate pair, the root with
        positive imaginary part comes first.
    stability : str
        ``"stable"``, ``"unstable"`` or ``"marginal"``, by the sign of the first real part. A
        conserved quantity has a root at zero, and so makes an otherwise stable state marginal.
    warnings : tuple of str
        Says so if fewer roots could be resolved than were asked for.
    """

    roots: tuple[complex, ...]
    stability: str
    warnings: tuple[str, ...] = ()

    def _blocks(self) -> list[Block]:
        table = Table(["Rightmost roots"], [[root] for root in self.roots])
        return [f"The equilibrium is {self.stability}.", table, *self.warnings]


def characteristic_roots(
    model: Model, state: Mapping[Any, float], count: int = 6
) -> CharacteristicRoots:
    r"""Find the rightmost roots of the characteristic equation at an equilibrium.

    With lags the equation is :math:`\det(\lambda I - A - \sum_k B_k e^{-\lambda\tau_k}) = 0`,
    which as a rule has infinitely many roots. The search is refined until a bound on their size
    shows that it covers every root to the right of those returned.

    Parameters
    ----------
    model : Model
        A model with constant lags, or none, whose rates do not otherwise depend on time.
    state : mapping or Equilibrium
        The value of every state. `equilibria` finds such states.
    count : int, optional
        How many roots to return. A conjugate pair is never split, and fewer are returned if the
        equation has no more.

    Returns
    -------
    CharacteristicRoots

    Raises
    ------
    ModelError
        If `state` is not an equilibrium, or the rates have no derivative there.
    SolverError
        If a delay is so long, beside the fastest rates, that no root can be resolved.

    Examples
    --------
    >>> logistic = Model("x' = r*x*(1 - x(t - h))", {"r": 1, "h": 2})
    >>> found = characteristic_roots(logistic, {"x": 1})
    >>> print(found.stability, f"{found.roots[0]:.4f}")
    unstable 0.0864+0.8368j
    """
    count = whole("count", count)
    system = _linearise(model, _point(model, getattr(state, "state", state)))
    roots, edge = rightmost(system, count)
    if not roots:
        raise SolverError(
            "No characteristic root could be resolved: the longest delay spans too many of the "
            "model's fastest oscillations. Try a shorter delay, or simulate_delay."
        )
    notes = []
    if len(roots) < count and edge > -math.inf:
        notes.append(
            f"Only {len(roots)} of the {count} roots asked for could be resolved. Any others have "
            f"a real part below {edge:.6g}."
        )
    return CharacteristicRoots(*_judged(system, roots, count), tuple(notes))


def delayed_spectrum(model: Model, point: Point, conserved: int, count: int = 6) -> Spectrum:
    """Judge an equilibrium by its roots, leaving out one at zero for each conserved quantity."""
    try:
        system = _linearise(model, point)
    except ModelError:
        return Spectrum((), "marginal", "the equations have no derivative there")
    conserved += len(system.present) - len(point)  # running totals
    roots, edge = rightmost(system, count + conserved)
    fastest = np.abs([np.diag(m) for m in [system.present, *system.past.values()]]).max()
    for root in sorted(roots, key=abs)[:conserved]:
        if abs(root) <= _CONSERVED * fastest:
            roots.remove(root)
    if roots:
        return Spectrum(*_judged(system, roots, count))
    if edge == -math.inf:
        return Spectrum((), "stable")
    return Spectrum((), "marginal", "its characteristic roots could not be resolved")


def _judged(
    system: LinearDelaySystem, roots: list[complex], count: int
) -> tuple[tuple[complex, ...], Stability]:
    """Keep the first roots, without splitting a pair, and give the verdict."""
    scale = abs(roots[0].imag) or _slowest(system)
    kept = [complex(0, z.imag) if abs(z.real) < _ROUNDING * scale else z for z in roots[:count]]
    kept += [kept[-1].conjugate()] if kept[-1].imag > 0 else []
    if abs(roots[0].real) <= _ON_THE_AXIS * scale:
        return tuple(kept), "marginal"
    return tuple(kept), "stable" if roots[0].real < 0 else "unstable"


def _slowest(system: LinearDelaySystem) -> float:
    """Give the rate against which a real root is small: the slowest at which a state turns over."""
    rates = [*abs(np.diag(system.present)), *(1 / tau for tau in system.past)]
    return min((rate for rate in rates if rate > _IDLE * max(rates)), default=0.0)


def _point(model: Model, state: Any) -> Point:
    if not isinstance(state, Mapping):
        raise ModelError("`state` must map the name of each state to its value.")
    given = {one_of(name, model.names, "a state"): value for name, value in state.items()}
    point = {}
    for symbol in model.states:
        with contextlib.suppress(KeyError, TypeError, ValueError):
            point[symbol] = float(given[symbol.name])
        if not math.isfinite(point.get(symbol, math.nan)):
            raise ModelError(f"`state` needs a finite number for {symbol}.")
    return point


def _linearise(model: Model, point: Point) -> LinearDelaySystem:
    """Linearise the equations of the states in `point`.

    A running total C is not among them, but is taken in if they use ``C - C(t - h)``.
    """
    rhs = dict(zip(model.states, model.rhs, strict=True))
    used = sympy.Tuple(*(rhs[state] for state in point))
    totals = [lag.state for lag in model.lags if lag.state not in point and used.has(lag.term)]
    present = point | zeros(totals)
    states = list(present)
    lags = [lag for lag in model.lags if lag.state in present]
    lagged = {lag.term: sympy.Dummy() for lag in lags}
    rates = [rhs[state].xreplace(lagged) for state in states]
    if model.events:
        raise ModelError("Events change the model as it runs, so it has no equilibrium.")
    if any(rate.has(TIME) for rate in rates):
        raise ModelError("The rates depend on t, so the model has no equilibrium to linearise at.")
    past = {
        lagged[lag.term]: point.get(lag.state, -lag.delay * Delays.present(rhs[lag.state]))
        for lag in lags
    }
    variables, value = [*present, *past], Evaluator(model.values, present, past)
    slopes = value.matrix(jacobian(rates, variables)).astype(float)
    sizes = np.abs(np.array(list(map(value, variables)), dtype=float))
    for state, rate, row in zip(states, map(float, map(value, rates)), slopes, strict=True):
        if not np.isfinite([rate, *row]).all():
            raise ModelError(f"The rate of {state} has no derivative at this state.")
        if state in point and abs(rate) > _AT_REST * (abs(row) @ sizes):
            raise ModelError(
                f"This state is not an equilibrium: d{state}/dt = {rate:.3g} there. "
                "Find one with epilib.equilibria(model)."
            )

    n = len(states)
    by_delay: dict[float, Array] = {0.0: slopes[:, :n].copy()}
    for k, lag in enumerate(lags):
        matrix = by_delay.setdefault(float(value(lag.delay)), np.zeros((n, n)))
        matrix[:, states.index(lag.state)] += slopes[:, n + k]
    return LinearDelaySystem(by_delay.pop(0.0), by_delay)
