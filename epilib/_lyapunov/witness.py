"""Find what shows that no one equilibrium attracts every start that has infection."""

from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import scipy
import sympy as sp

from epilib._algebra.symbolic import BySymbol, staying_zero, with_values, zeros
from epilib._equilibria.equilibria import Equilibria
from epilib._equilibria.routh_hurwitz import routh_hurwitz
from epilib._lyapunov.setting import eliminations
from epilib._lyapunov.signs import is_zero, slopes_of
from epilib._model.positivity import leaking_states
from epilib._structure.system import System, names
from epilib._typeset.shown import FrozenMapping

_EDGE = "; this does not settle what becomes of the starts at which every state is positive"
_STEPS = (sp.Rational(1, 10), sp.Rational(1, 10**3), sp.Rational(1, 10**9))  # along a continuum


class Witness(NamedTuple):
    """The argument, and the states that it speaks of, each under its title."""

    reason: str
    states: dict[str, FrozenMapping[str, float]]


def witness_for(system: System, points: Equilibria, among: Sequence[int]) -> Witness | None:
    """Look among the equilibria with the indices `among`, and then along a continuum."""
    rates = {x: with_values(rate, system.values) for x, rate in system.rates.items()}
    plane = [with_values(law, system.values) for law in system.plane]
    found = _among_equilibria(system, rates, points, among)
    if not found and any(point.dimension for point in points):
        for eliminated in eliminations(plane, system.states, system.infected):
            return _on_continuum(rates, eliminated, system.infected)
    return found


def _among_equilibria(
    system: System, rates: BySymbol, points: Equilibria, among: Sequence[int]
) -> Witness | None:
    """Look for a second attractor, a second state with infection, or the lack of a stable one."""
    infected = system.infected

    def witness(reason: str, *chosen: int) -> Witness:
        shown = {f"equilibrium {k + 1}": FrozenMapping(points[k].state) for k in sorted(chosen)}
        return Witness(reason.format(*(k + 1 for k in chosen)), shown)

    stable = [k for k in among if points[k].stability == "stable"]
    ill = [k for k in among if any(points[k][x] for x in infected)]
    if len(stable) > 1:
        reason = "equilibria {} and {} are both stable, so each attracts the starts near it"
        return witness(reason, *stable[:2])
    if len(ill) > 1:
        reason = "equilibria {} and {} both have infection, and a start at either stays there"
        if sum(all(points[k].state.values()) for k in ill) < 2:
            reason += _EDGE
        return witness(reason, *ill[:2])
    if not ill:
        # Where a rate is 0/0, or a state can turn negative, solutions may settle off the list.
        is_regular = not sp.Tuple(*rates.values()).xreplace(zeros(rates)).has(sp.nan, sp.zoo)
        is_regular &= not any(leaking_states(list(rates), list(rates.values()), []))
        if points.complete and is_regular and all(_repels(points, k) for k in range(len(points))):
            reason = "no equilibrium is stable, and an unstable one attracts almost no start"
            return witness(reason, *range(len(points)))
        return None

    only = ill[0]
    stays = "a start at equilibrium {} has infection and stays there, "
    if points[only].dimension:
        return witness(stays + "and so does one at any other point of its continuum", only)
    if stable and stable != ill:
        return witness(stays + "while starts near equilibrium {} tend to that one", only, *stable)
    if _repels(points, only):
        return witness(stays + "but it is unstable, so it attracts almost no other start", only)
    for source, force in system.new_infections.items():
        absent = staying_zero(rates, set(infected) - {source})
        missed = [x for x in infected if x in absent and points[only][x]]
        if missed and not is_zero(force.xreplace(absent)):  # a strain of its own
            reason = f"but one in which only {source} is infected never gains {names(missed)}"
            return witness(stays + reason + _EDGE, only)
    return None


def _repels(points: Equilibria, k: int) -> bool:
    return bool(points[k].stability == "unstable" and not points[k].dimension)


def _on_continuum(
    rates: BySymbol, eliminated: BySymbol, infected: Collection[sp.Symbol]
) -> Witness | None:
    """Find two stable disease-free equilibria where few are susceptible, as after an outbreak.

    The `rates` hold numbers for the parameters. A point of a flat set of equilibria is stable if
    every eigenvalue across the set has a negative real part.
    """
    kept = {x: rate.xreplace(eliminated) for x, rate in rates.items() if x not in eliminated}
    healthy = [x for x in kept if x not in infected]
    steady = [rate.xreplace(zeros(infected)) for rate in kept.values()]
    is_smooth = all(rate.is_rational_function(*kept) for rate in kept.values())
    if not (healthy and is_smooth and all(slopes_of(rate, healthy) for rate in steady)):
        return None
    solved = [dict(zip(healthy, one, strict=True)) for one in sp.linsolve(steady, healthy)]
    if not solved:
        return None
    family = solved[0] | zeros(infected)
    family |= {x: rest.xreplace(family) for x, rest in eliminated.items()}
    free = [x for x in healthy if family[x] == x]
    gain = sp.Add(*(rates[x] for x in infected))
    ill = sp.Add(*(gain.diff(x) for x in infected)).xreplace(zeros(infected))
    risk = sum(family[x] for x in family if ill.diff(x).xreplace(dict.fromkeys(rates, 1)) > 0)
    slopes = sp.Matrix(list(kept.values())).jacobian(list(kept))

    def is_stable(point: BySymbol) -> bool:
        matrix = slopes.xreplace(point)
        if min(point.values()) < 0 or matrix.has(sp.nan, sp.zoo):
            return False
        across = matrix.charpoly().all_coeffs()[: -len(free)]
        return bool(routh_hurwitz(across).stable)

    for pair in _pairs(family, free, sp.sympify(risk)):
        if pair[0] != pair[1] and all(map(is_stable, pair)):
            reason = (
                "the disease-free equilibria form a continuum, and where an outbreak ends depends "
                "on its start: two of them are stable, so starts near either stay near it"
            )
            states = [FrozenMapping({x.name: float(p[x]) for x in rates}) for p in pair]
            return Witness(reason, dict(zip(("one end", "another"), states, strict=True)))
    return None


def _pairs(family: BySymbol, free: Sequence[sp.Symbol], risk: sp.Expr) -> Iterator[list[BySymbol]]:
    """Step from the non-negative point of least `risk` towards other corners of the family."""
    if not free:
        return
    matrix, constants = sp.linear_eq_to_matrix([-value for value in family.values()], free)
    rows, tops = np.array(matrix, float), np.array(constants, float)

    def least(cost: sp.Expr) -> BySymbol:
        prices = [float(cost.diff(x)) for x in free]
        found = scipy.optimize.linprog(prices, rows, tops, bounds=(0, max(1, np.abs(tops).max())))
        exact = [sp.Rational(f"{value:.14g}") for value in found.x] if found.success else []
        return {x: v.xreplace(dict(zip(free, exact, strict=False))) for x, v in family.items()}

    start = least(risk)
    if all(value.is_number for value in start.values()):
        for end in (least(side * x) for x in free for side in (-1, 1)):
            for step in _STEPS:
                yield [{x: v + k * step * (end[x] - v) for x, v in start.items()} for k in (1, 2)]
