"""The result of every solver: the states of a model at a list of times."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from epilib._typeset.drawable import Drawable
from epilib._typeset.shown import Block, Shown, Table
from epilib._typeset.text import number

Floats = NDArray[np.float64]


@dataclass(frozen=True, eq=False, repr=False)
class Trajectory(Shown, Drawable):
    """The states of a model through time. ``run["I"]`` is the curve of one state.

    ``plot(ax=None, states=None, log=False)`` draws it.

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
    """

    t: Floats
    y: Floats
    names: tuple[str, ...]
    warnings: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        for field in ("t", "y"):
            view = np.asarray(getattr(self, field), dtype=float).view()
            view.flags.writeable = False
            object.__setattr__(self, field, view)

    def __getitem__(self, state: object) -> Floats:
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
