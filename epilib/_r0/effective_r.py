"""The reproduction number away from the disease-free state: at the start, and along a run."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import sympy as sp

from epilib._algebra.precise import Array, mp
from epilib._algebra.symbolic import zeros
from epilib._model.compiler import TIME
from epilib._model.errors import ModelError, warn
from epilib._model.model import Model
from epilib._model.numeric import compile_matrix
from epilib._r0.disease_free_state import require_infected
from epilib._r0.r0_function import radii
from epilib._r0.reproduction_number import ReproductionNumber, transitions
from epilib._structure.system import System, any_system, derivatives
from epilib._structure.terms import split, vanishes


def effective_r(model: Model, run: Any) -> Array:
    """Compute the effective reproduction number along a run.

    It is the spectral radius of ``F V^-1``, with the rates per infected individual as they are at
    each time. For the SIR model that is ``R0*S/N``, which passes 1 at the peak. A delay is taken
    as zero.

    Parameters
    ----------
    model : Model
    run : Trajectory
        A solution of the model, from `simulate`.

    Returns
    -------
    ndarray
        One value for each of ``run.t``.

    Warns
    -----
    ModelWarning
        If it is NaN at some times, because a rate is negative or the infected have no way out.

    Examples
    --------
    >>> sir = Model("S' = -3*S*I; I' = 3*S*I - I", initial={"S": 0.99, "I": 0.01})
    >>> effective_r(sir, simulate(sir, times=[0, 50])).round(3)
    array([2.97 , 0.176])
    """
    system = any_system(model)
    require_infected(system)
    if getattr(run, "names", None) != model.names:
        raise ModelError("`run` must be a trajectory of this model, as `simulate` gives it")
    changed = {name for event in model.events for name in event.set}
    columns: dict[sp.Symbol, Any]
    columns = {s: run[s.name] if s.name in changed else float(v) for s, v in model.values.items()}
    columns |= {TIME: run.t} | {state: run[state.name] for state in system.states}
    with np.errstate(all="ignore"):
        new, out = (
            compile_matrix(_per_head(system, rates), tuple(columns))(
                [*columns.values()], len(run.t)
            )
            for rates in (system.new_infections.values(), transitions(system))
        )
        values, _ = radii(new, out)
    if np.isnan(values).any():
        warn("the reproduction number is NaN at times when F is negative or V is no M-matrix")
    return values


def _per_head(system: System, rates: Iterable[sp.Expr]) -> sp.ImmutableMatrix:
    """Divide each term among the infected who cause it, so that times them it is the term again."""
    infected, empty, rows = system.infected, zeros(system.infected), []
    for rate in rates:
        row = sp.zeros(1, len(infected))
        for term in split(rate, system.gains.states, system.gains.whole):
            live = sp.Mul(*(f for f in sp.Mul.make_args(term.part) if vanishes(f, infected)))
            weights = slopes = derivatives(system.near_rest([live]), infected).xreplace(empty)
            at_rest = term.rate / live * slopes
            causes = [state for state in infected if state in term.carriers]
            if live == 1 or sp.expand(live - slopes.dot(infected)) == 0 or not causes:
                row = sp.Matrix(row + at_rest)
                continue
            if len(causes) == 1 or term.order(set(infected)) > 1:  # it is of whoever it takes
                owner = next((s for s in causes if system.gains.losses(s, term)), causes[0])
                weights = sp.Matrix([[int(state == owner) for state in infected]])
            heads = weights.dot(infected)
            for k in (k for k, weight in enumerate(weights) if weight != 0):
                row[k] += sp.Piecewise(
                    (term.rate * weights[k] / heads, heads > 0), (at_rest[k], True)
                )
        rows.append(row)
    return sp.ImmutableMatrix.vstack(*rows).as_immutable()


def starting_r(system: System) -> float:
    """Give the spectral radius of ``F V^-1`` at time 0, with the infected taken out."""
    require_infected(system)
    start = system.model.initial
    point = {state: system.at({})(start.get(state.name, sp.S.Zero)) for state in system.uninfected}
    numbers = ReproductionNumber(system, point | dict.fromkeys(system.infected, mp.zero))
    if not numbers.is_threshold:
        raise ModelError("F is negative or V is no M-matrix there")
    if not numbers.value and any(state.name not in start for state in system.uninfected):
        raise ModelError("[initial] does not give the susceptibles")
    return numbers.value
