"""Every non-negative equilibrium, with its stability."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import sympy as sp

from epilib._algebra.eigenvalues import Spectrum, Stability, spectrum
from epilib._algebra.precise import Point
from epilib._algebra.switches import is_on_switch, switches_in
from epilib._equilibria.characteristic_roots import delayed_spectrum
from epilib._equilibria.notation import Named
from epilib._equilibria.state_formulas import StateFormulas, state_formulas
from epilib._equilibria.steady_states import Kind, all_solutions, kind_of
from epilib._model.model import Model
from epilib._r0.disease_free_state import NO_EQUILIBRIUM
from epilib._structure.system import System, names, system_of
from epilib._typeset.shown import Block, Cell, FrozenMapping, Shown, Table, notes

_COLUMNS = 4  # equilibria in one table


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
        With delays, the rightmost characteristic roots.
    dimension : int
        Zero for an isolated equilibrium. Otherwise this is one point of a continuum of that
        dimension, and the stability is that of this point.
    """

    state: Mapping[str, float]
    kind: Kind
    stability: Stability
    eigenvalues: tuple[complex, ...]
    dimension: int = 0
    _source: tuple[Model, int] | None = field(default=None, compare=False)

    @property
    def expression(self) -> Mapping[str, sp.Expr] | None:
        """Each state as a formula in the parameters, or None if no closed form is within reach.

        It holds for as long as this equilibrium exists, and each switch stays as it is here.
        """
        return self._formulas.expression

    @property
    def named(self) -> Named | None:
        """The formulas as they are shown, perhaps in terms of the endemic polynomial's root."""
        return self._formulas.named

    @cached_property
    def _formulas(self) -> StateFormulas:
        if self._source is None:
            return StateFormulas()
        model, index = self._source
        return state_formulas(system_of(model, delays=True), index)

    def __getitem__(self, name: str | sp.Symbol) -> float:
        return self.state[str(name)]

    def _blocks(self) -> list[Block]:
        return [_table([self]), *_formulas([self])]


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
        starts = range(0, len(self), _COLUMNS)
        shown: list[Block] = [_table(self[k : k + _COLUMNS], k) for k in starts]
        if self.complete:
            shown.append("Exact elimination shows that there is no other non-negative equilibrium.")
        return [*shown, *_formulas(self._items), *notes(self.warnings)]


def _formulas(items: Sequence[Equilibrium]) -> list[Block]:
    """Show the formulas of the equilibria with infection, once for those that share them."""
    shown: list[Block] = []
    left = {str(k): item for k, item in enumerate(items, 1) if item.kind != "disease-free"}
    while left:
        _, named, root = next(iter(left.values()))._formulas
        same = [count for count, item in left.items() if item.named == named]
        left = {count: item for count, item in left.items() if count not in same}
        title = f"{'Equilibria' if same[1:] else 'Equilibrium'} {', '.join(same)}"
        if named is None:
            shown.append(f"{title}: no formula is within reach.")
        else:
            at_root = f", with {root} at a root of the endemic polynomial" if root else ""
            shown += [f"{title}, in formulas{at_root}:", *named.blocks()]
    return shown


def _table(items: Sequence[Equilibrium], start: int = 0) -> Table:
    kinds = [f"{e.kind} continuum" if e.dimension else e.kind for e in items]
    rightmost = [e.eigenvalues[0] if e.eigenvalues else "none" for e in items]
    rows: list[Sequence[Cell]] = [[sp.Symbol(s), *(e[s] for e in items)] for s in items[0].state]
    rows += [["rightmost eigenvalue", *rightmost], ["stability", *(e.stability for e in items)]]
    return Table(["State", *(f"{k}. {kind}" for k, kind in enumerate(kinds, start + 1))], rows)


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
    system = system_of(model, delays=True)
    solutions = system.once(all_solutions)
    items, warnings = [], jump_notes(system)
    for count, (point, dimension) in enumerate(solutions.found, 1):
        values, stability, doubt = _spectrum(system, point)
        state = FrozenMapping({s.name: float(value) for s, value in point.items()})
        kind, source = kind_of(system, point), (model, count - 1)
        items.append(Equilibrium(state, kind, stability, values, dimension, source))
        if doubt:
            warnings.append(f"equilibrium {count} is called marginal because {doubt}")
        if dimension:
            empty = f"; on all of it {names(system.infected)} = 0" if kind == "disease-free" else ""
            warnings.append(
                f"equilibrium {count} is one point of a continuum of dimension {dimension}, and "
                f"stability may change along it{empty}"
            )
    if solutions.doubt:
        warnings.append(
            f"the equilibria came from a search, so some may be missing: {solutions.doubt}"
        )
    if not items:
        warnings.append(f"no non-negative equilibrium was found; {NO_EQUILIBRIUM}")
    return Equilibria(tuple(items), not solutions.doubt, (*system.notes, *warnings))


def _spectrum(system: System, point: Point) -> Spectrum:
    """Judge stability by eigenvalues or, with delays, by characteristic roots."""
    if is_on_switch(system.rates.values(), system.states, system.at(point)):
        return Spectrum((), "marginal", "it lies just where a rate jumps")
    if system.model.lags:
        return delayed_spectrum(system.model, point, system.zero_roots)
    return spectrum(system.jacobian_at(point))


def jump_notes(system: System) -> list[str]:
    """Warn that a solution can come to rest on a jump, where no rate need be zero."""
    found = switches_in(system.rates.values(), system.states)
    note = (
        f"a rate may jump at {', '.join(map(str, found[:3]))}; a state that is held at a jump, by "
        "rates that point towards it from both sides, is not listed"
    )
    return [note] if found else []
