"""Normalised sensitivity indices of R0."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import sympy as sp

from epilib._algebra.precise import mp
from epilib._model.errors import ModelError
from epilib._model.model import Model
from epilib._model.numeric import jacobian
from epilib._r0.disease_free_state import untied_totals
from epilib._r0.reproduction_number import ReproductionNumber
from epilib._structure.system import System, names, system_of
from epilib._typeset.drawable import Drawable
from epilib._typeset.shown import Block, Shown, Table, notes


@dataclass(frozen=True, repr=False, eq=False)
class Sensitivity(Shown, Drawable, Mapping[str, float]):
    """The result of `sensitivity`: the index of each parameter, by name. ``plot`` draws bars.

    Attributes
    ----------
    warnings : tuple of str
        What was held fixed that a change of parameter would move.
    """

    _indices: dict[str, float]
    warnings: tuple[str, ...] = ()

    def __getitem__(self, name: str) -> float:
        return self._indices[str(name)]

    def __iter__(self) -> Iterator[str]:
        return iter(self._indices)

    def __len__(self) -> int:
        return len(self._indices)

    def _blocks(self) -> list[Block]:
        ranked = sorted(self.items(), key=lambda item: -round(abs(item[1]), 9))
        shown: list[Block] = [
            Table(("Parameter", "Index"), [(sp.Symbol(n), v) for n, v in ranked[:30]])
        ]
        if ranked[30:]:
            shown.append(f"The other {len(ranked) - 30} indices are smaller.")
        return [*shown, *notes(self.warnings)]


def sensitivity(model: Model) -> Sensitivity:
    """Compute the normalised index ``(p/R0) dR0/dp`` of every parameter.

    The derivatives are exact, allow for the shift of the disease-free state, and need no closed
    form of R0.

    Parameters
    ----------
    model : Model

    Returns
    -------
    Sensitivity

    Raises
    ------
    ModelError
        If R0 has no derivative: it is zero, or two strains tie for it.

    Examples
    --------
    >>> sis = Model("I' = beta*(1 - I)*I - (gamma + mu)*I", {"beta": 2, "gamma": 3, "mu": 1})
    >>> sensitivity(sis)["gamma"]
    -0.75
    """
    return system_of(model, delays=True).once(_sensitivity)


def _sensitivity(system: System) -> Sensitivity:
    numbers = system.once(ReproductionNumber)
    if not numbers.is_simple:
        cause = "two cycles of infection tie for it" if numbers.value else "it is zero"
        raise ModelError(f"R0 has no sensitivity indices here, since {cause}")
    indices, rough = {}, []
    for symbol, slope in numbers.slopes(tuple(system.values)).items():
        index = numbers.at(symbol) * slope / numbers.value if system.values[symbol] else 0
        if mp.isfinite(index):
            indices[symbol.name] = float(index)
        else:
            rough.append(symbol)
    warnings = tuple(untied_totals(system))
    if rough:
        warnings += (f"R0 has no derivative by {names(rough)} here, so no index is given",)
    if unbalancing := balancing_parameters(system):
        warnings += (
            f"changing {names(unbalancing)} alone would change a total that is constant now; "
            "the indices hold that total fixed",
        )
    return Sensitivity(indices, warnings)


def balancing_parameters(system: System) -> list[sp.Symbol]:
    """List the non-zero parameters whose present values make a total constant, as with b = mu."""
    if not system.plane:
        return []
    rates = sp.Matrix(list(system.rates.values()))
    drifts = list(jacobian(system.plane, system.states) * rates)
    free = {state: mp.mpf(1) / (1000 + k) for k, state in enumerate(system.states)}
    point = system.onto_plane(free)
    parameters = [symbol for symbol, value in system.values.items() if value]
    slopes = system.at(point).matrix(jacobian(drifts, parameters))
    return [symbol for symbol, column in zip(parameters, slopes.T, strict=True) if column.any()]
