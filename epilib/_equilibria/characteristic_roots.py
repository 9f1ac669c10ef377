"""Stability of an equilibrium of a model with lags, from its characteristic equation."""

import math
import numbers
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy

from epilib._equilibria.delay_spectrum import LinearDelaySystem, Matrix, rightmost
from epilib._model.errors import ModelError, SolverError
from epilib._model.expression import TIME
from epilib._model.model import Model
from epilib._model.names import not_among
from epilib._model.numeric import compile_function, jacobian
from epilib._typeset.shown import Block, Shown, Table

_AT_REST = 1e-6  # an equilibrium's rates may be this share of the flows that make them up
_ON_THE_AXIS = 1e-9  # a real part counts as zero below this share of the root's scale
_ROUNDING = 1e-14  # and below this share it is given as zero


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
        The value of every state. The equilibria are those of ``model.without_delay()``.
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
    if isinstance(count, bool) or not isinstance(count, numbers.Integral) or count < 1:
        raise ModelError(f"`count` must be a whole number, 1 or more, not {count!r}.")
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
    scale = abs(roots[0].imag) or _slowest(system)
    kept = [complex(0, z.imag) if abs(z.real) < _ROUNDING * scale else z for z in roots[:count]]
    kept += [kept[-1].conjugate()] if kept[-1].imag > 0 else []
    real = roots[0].real
    stability = "stable" if real < 0 else "unstable"
    on_axis = abs(real) <= _ON_THE_AXIS * scale
    return CharacteristicRoots(tuple(kept), "marginal" if on_axis else stability, tuple(notes))


def _slowest(system: LinearDelaySystem) -> float:
    """Give the rate against which a real root is small: the slowest at which a state turns over."""
    rates = [*abs(np.diag(system.present)), *(1 / tau for tau in system.past)]
    return min((rate for rate in rates if rate > 1e-12 * max(rates)), default=0.0)


def _point(model: Model, state: Any) -> list[float]:
    if not isinstance(state, Mapping):
        raise ModelError("`state` must map the name of each state to its value.")
    given = {str(name): value for name, value in state.items()}
    for name in sorted(given.keys() - set(model.names)):
        raise not_among(name, model.names, "a state")
    point = []
    for name in model.names:
        try:
            point.append(float(given[name]))
        except (KeyError, TypeError, ValueError):
            point.append(math.nan)
        if not math.isfinite(point[-1]):
            raise ModelError(f"`state` needs a finite number for {name}.")
    return point


def _linearise(model: Model, point: list[float]) -> LinearDelaySystem:
    lagged = {lag.term: sympy.Dummy() for lag in model.lags}
    rhs = model.rhs.xreplace(lagged)
    if rhs.has(TIME):
        raise ModelError("The rates depend on t, so the model has no equilibrium to linearise at.")
    places = [model.states.index(lag.state) for lag in model.lags]
    variables = [*model.states, *lagged.values()]
    x = np.array([*point, *(point[i] for i in places)])
    evaluate = compile_function([variables, list(model.values)], [rhs, jacobian(rhs, variables)])
    with np.errstate(all="ignore"):
        rates, slopes = evaluate(x, np.array(list(model.values.values()), dtype=float))
    for name, rate, row in zip(model.names, rates.ravel(), slopes, strict=True):
        if not np.isfinite([rate, *row]).all():
            raise ModelError(f"The rate of {name} has no derivative at this state.")
        if abs(rate) > _AT_REST * (abs(row) @ abs(x)):
            raise ModelError(
                f"This state is not an equilibrium: d{name}/dt = {rate:.3g} there. "
                "Find one with epilib.equilibria(model.without_delay())."
            )

    n = len(point)
    by_delay: dict[float, Matrix] = {0.0: np.array(slopes[:, :n], dtype=float)}
    for k, (lag, place) in enumerate(zip(model.lags, places, strict=True)):
        delay = float(lag.delay.xreplace(model.values))
        by_delay.setdefault(delay, np.zeros((n, n)))[:, place] += slopes[:, n + k]
    return LinearDelaySystem(by_delay.pop(0.0), by_delay)
