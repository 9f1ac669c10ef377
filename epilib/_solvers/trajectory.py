"""The result of every solver: the states of a model at a list of times."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike, NDArray

from epilib._model.compiler import TIME
from epilib._model.model import Model, lags_in
from epilib._model.numeric import compile_function
from epilib._typeset.drawable import Drawable
from epilib._typeset.shown import Block, FrozenMapping, Shown, Table
from epilib._typeset.text import number

Floats = NDArray[np.float64]


def quantities(
    formulas: Mapping[str, sp.Expr], model: Model, known: Mapping[sp.Expr, ArrayLike]
) -> Mapping[str, Floats]:
    """Evaluate formulas in what is `known` along a run, and in the model's other parameters."""
    function = compile_function([list(known)], list(formulas.values()), model.values)
    shape = np.broadcast_shapes(*map(np.shape, known.values()))
    with np.errstate(all="ignore"):
        curves = [np.broadcast_to(curve, shape) for curve in function(known.values())]
    return FrozenMapping(dict(zip(formulas, curves, strict=True)))


def quantities_along(model: Model, t: Floats, y: Floats) -> Mapping[str, Floats]:
    """Give the named quantities that follow from the time and the states alone."""
    formulas = {name: x for name, x in model.definitions.items() if not lags_in([x])}
    return quantities(formulas, model, {TIME: t} | dict(zip(model.states, y.T, strict=True)))


@dataclass(frozen=True, eq=False, repr=False)
class Trajectory(Shown, Drawable):
    """The states of a model through time.

    ``run["I"]`` is the curve of one state or named quantity, and
    ``plot(ax=None, states=None, log=False)`` draws some.

    Attributes
    ----------
    t : ndarray
        The times, in increasing order. Read-only.
    y : ndarray
        One row for each time and one column for each state. Read-only.
    names : tuple of str
        The states, in the order of the columns.
    warnings : tuple of str
        What the reader of these numbers should know, such as a state that turned negative.
    quantities : mapping of ndarray
        The curve of each named quantity, and of each parameter that an event sets.
    """

    t: Floats
    y: Floats
    names: tuple[str, ...]
    warnings: tuple[str, ...] = ()
    quantities: Mapping[str, Floats] = field(default_factory=dict)

    def __post_init__(self) -> None:
        for name in ("t", "y"):
            view = np.asarray(getattr(self, name), dtype=float).view()
            view.flags.writeable = False
            object.__setattr__(self, name, view)

    def __getitem__(self, state: object) -> Floats:
        if str(state) in self.quantities:
            return self.quantities[str(state)]
        return self.y[:, column(self.names, state)]

    @property
    def final(self) -> dict[str, float]:
        """The value of each state at the last time."""
        return dict(zip(self.names, self.y[-1].tolist(), strict=True))

    def _blocks(self) -> list[Block]:
        title = f"Trajectory at {len(self.t)} times from {self.t[0]:g} to {self.t[-1]:g}"
        rows = [
            [name, *(number(x, 5) for x in (y[0], y[-1], y.min(), y.max()))]
            for name, y in zip(self.names, self.y.T, strict=True)
        ]
        return [title, Table(["State", "First", "Last", "Lowest", "Highest"], rows), *self.warnings]


def column(names: tuple[str, ...], state: object) -> int:
    """Find a state, given by its name or its symbol, among ``names``."""
    if str(state) not in names:
        raise KeyError(f"{state} is not a state; the states are {', '.join(names)}")
    return names.index(str(state))
