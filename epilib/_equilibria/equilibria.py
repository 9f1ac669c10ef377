"""Every non-negative equilibrium, with its stability."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import sympy as sp

from epilib._algebra.eigenvalues import Stability, spectrum
from epilib._algebra.precise import Point, independent_rows, is_finite
from epilib._algebra.solutions import EXACT_WORK, Solution, Solutions, nonnegative_solutions
from epilib._algebra.symbolic import with_values, zeros
from epilib._model.errors import ModelError
from epilib._model.model import Model
from epilib._r0.disease_free_state import NO_EQUILIBRIUM, all_disease_free, resting_state, seeding
from epilib._structure.system import System, derivatives, names, system_of
from epilib._typeset.shown import Block, Cell, FrozenMapping, Shown, Table, notes

Kind = Literal["disease-free", "endemic", "boundary"]


@dataclass(frozen=True, repr=False)
class Equilibrium(Shown):
    """One equilibrium. ``equilibrium["I"]`` gives a state.

    Attributes
    ----------
    state : mapping of str to float
        The value of each state.
    kind : {"disease-free", "endemic", "boundary"}
        At a boundary equilibrium some infection is present and another, such as a second strain,
        is absent.
    stability : {"stable", "unstable", "marginal"}
        By the eigenvalues. Marginal means that they do not decide.
    eigenvalues : tuple of complex
        The rightmost first, without those that a conservation law or a constraint accounts for.
    dimension : int
        Zero for an isolated equilibrium. Otherwise this is one point of a continuum of that
        dimension, and the stability is that of this point.
    """

    state: Mapping[str, float]
    kind: Kind
    stability: Stability
    eigenvalues: tuple[complex, ...]
    dimension: int = 0

    def __getitem__(self, name: str | sp.Symbol) -> float:
        return self.state[str(name)]

    def _blocks(self) -> list[Block]:
        return [_table([self])]


@dataclass(frozen=True, repr=False)
class Equilibria(Shown, Sequence[Equilibrium]):
    """The result of `equilibria`: a sequence, in order of rising infection.

    Attributes
    ----------
    complete : bool
        True if exact elimination shows that there are no others; False if the list came, wholly
        or in part, from a search.
    warnings : tuple of str
        What was assumed, and why the list may be incomplete.
    """

    _items: tuple[Equilibrium, ...]
    complete: bool
    warnings: tuple[str, ...]

    def __getitem__(self, index: Any) -> Any:
        return self._items[index]

    def __len__(self) -> int:
        return len(self._items)

    @property
    def disease_free(self) -> tuple[Equilibrium, ...]:
        """The disease-free equilibria."""
        return tuple(item for item in self._items if item.kind == "disease-free")

    @property
    def endemic(self) -> tuple[Equilibrium, ...]:
        """The endemic equilibria."""
        return tuple(item for item in self._items if item.kind == "endemic")

    def _blocks(self) -> list[Block]:
        shown: list[Block] = [
            _table(self[start : start + 4], start) for start in range(0, len(self), 4)
        ]
        if self.complete:
            shown.append("Exact elimination shows that there is no other non-negative equilibrium.")
        return [*shown, *notes(self.warnings)]


def _table(items: Sequence[Equilibrium], start: int = 0) -> Table:
    kinds = [
        f"{k}. {e.kind}" + " continuum" * bool(e.dimension) for k, e in enumerate(items, start + 1)
    ]
    rows: list[Sequence[Cell]] = [
        [sp.Symbol(name), *(e[name] for e in items)] for name in items[0].state
    ]
    rows.append(
        ["rightmost eigenvalue", *(e.eigenvalues[0] if e.eigenvalues else "none" for e in items)]
    )
    return Table(["State", *kinds], [*rows, ["stability", *(e.stability for e in items)]])


def equilibria(model: Model) -> Equilibria:
    """Find every non-negative equilibrium that obeys the constraints and conserved totals.

    Parameters
    ----------
    model : Model

    Returns
    -------
    Equilibria

    Examples
    --------
    >>> sis = Model("I' = beta*(1 - I)*I - gamma*I", {"beta": 0.5, "gamma": 0.2})
    >>> [(point["I"], point.stability) for point in equilibria(sis)]
    [(0.0, 'unstable'), (0.6, 'stable')]
    """
    system = system_of(model)
    solutions = system.once(all_solutions)
    items, warnings = [], []
    for count, (point, dimension) in enumerate(solutions.found, 1):
        values, stability, doubt = spectrum(system.jacobian_at(point))
        state = FrozenMapping({s.name: float(value) for s, value in point.items()})
        items.append(Equilibrium(state, kind_of(system, point), stability, values, dimension))
        if doubt:
            warnings.append(f"equilibrium {count} is called marginal because {doubt}")
        if dimension:
            warnings.append(
                f"equilibrium {count} is one point of a continuum of dimension {dimension}, and "
                "stability may change along it"
                + (
                    f"; on all of it {names(system.infected)} = 0"
                    if items[-1].kind == "disease-free"
                    else ""
                )
            )
    if solutions.doubt:
        warnings.append(
            f"the equilibria came from a search, so some may be missing: {solutions.doubt}"
        )
    if not items:
        warnings.append(f"no non-negative equilibrium was found; {NO_EQUILIBRIUM}")
    return Equilibria(tuple(items), not solutions.doubt, (*system.notes, *warnings))


def all_solutions(system: System, exact_work: float = EXACT_WORK) -> Solutions:
    """Solve for the equilibria to 80 digits."""
    has_rest = bool(system.infected) and not seeding(system)
    rest = system.once(all_disease_free) if has_rest else Solutions()
    others = nonnegative_solutions(
        [with_values(expr, system.values) for expr in system.simpler],
        system.states,
        implied=[with_values(rate, system.values) for rate in system.rates.values()],
        some=system.infected if has_rest else (),
        guess=_guess(system, rest),
        exact_work=exact_work,
    )
    found = [_representative(system, solution) for solution in rest.found] + others.found
    found = [one for one in found if not any(_borders(system, one, other) for other in found)]

    def order(solution: Solution) -> list[float]:
        present = [solution.point[state] for state in system.infected]
        return [sum(map(bool, present)), sum(present), *(-v for v in solution.point.values())]

    return Solutions(sorted(found, key=order), rest.doubt or others.doubt, rest.work + others.work)


def _guess(system: System, rest: Solutions) -> dict[sp.Symbol, float]:
    known = [solution.point for solution in rest.found[-1:]]
    known.append({sp.Symbol(name): value for name, value in system.model.initial.items()})
    sizes = {s: float(v) for point in reversed(known) for s, v in point.items() if v > 0}
    typical = float(np.median(list(sizes.values()) or [1]))
    return {state: sizes.get(state, typical / 10) for state in system.states}


def _representative(system: System, solution: Solution) -> Solution:
    """Show a disease-free continuum by the point at which R0 is taken."""
    if not solution.dimension:
        return solution
    try:
        point = system.once(resting_state).point
    except ModelError:
        return solution
    return (
        Solution(point, solution.dimension)
        if all(map(system.at(point).vanishes, system.plane))
        else solution
    )


def _borders(system: System, one: Solution, other: Solution) -> bool:
    """Say whether a solution is only the edge of a continuum, and so part of it."""
    if one.dimension >= other.dimension or not any(
        one.point[s] for s in system.infected or system.states
    ):
        return False
    if any(one.point[state] and not other.point[state] for state in system.states):
        return False
    matrix = system.jacobian_at(one.point)
    return is_finite(matrix) and len(matrix) - len(independent_rows(matrix)) >= other.dimension


def kind_of(system: System, point: Point) -> Kind:
    """Classify an equilibrium. An empty compartment that nothing could infect does not count."""
    absent = tuple(state for state in system.infected or system.states if not point[state])
    if not absent:
        return "endemic"
    if len(absent) == len(system.infected or system.states):
        return "disease-free"
    if not system.infected:
        return "boundary"
    invasion = derivatives(tuple(system.new_infections[state] for state in absent), absent)
    return (
        "boundary" if system.at(point).matrix(invasion.xreplace(zeros(absent))).any() else "endemic"
    )
