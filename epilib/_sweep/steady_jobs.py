"""The sweep's jobs for R0 and for equilibria."""

from contextlib import suppress
from typing import Any

import numpy as np
import sympy

from epilib._equilibria.equilibria import equilibria
from epilib._model.errors import ModelError
from epilib._model.model import Model
from epilib._r0.r0_function import R0Function, can_follow
from epilib._r0.reproduction_number import ReproductionNumber
from epilib._structure.system import any_system, system_of
from epilib._sweep.jobs import Members, Notes

_MOST_KINDS = 8
_BLOCK_ENTRIES = 200_000  # numbers in the matrices of one block, which then stay in the cache


class AllEquilibria:
    """Find each member's equilibria, in exact arithmetic and so one at a time."""

    block = 0
    notes: Notes = ()

    def __init__(self, model: Model) -> None:
        system_of(model, delays=True)  # refuses a model that changes in time
        self.model = model

    def together(self, block: Members) -> tuple[Any, Any]:
        """Leave every member to `alone`."""
        return [], None

    def alone(self, model: Model) -> tuple[Any, Notes]:
        """Find the equilibria of one member."""
        found = equilibria(model)
        return found, found.warnings


class ReproductionNumbers:
    """Compute each member's R0.

    Members whose parameters have the same signs are of one kind. The middle member of each kind is
    analysed in full, and the others follow from it. Any that cannot is analysed in full too.
    """

    def __init__(self, model: Model, table: Members) -> None:
        self.model = model
        self.functions: list[R0Function] = []
        varied = [sympy.Symbol(name) for name in table]
        values = np.column_stack(list(table.values()))
        signs = np.sign(values)
        is_left = np.isfinite(values).all(axis=1)
        notes: list[Notes] = []
        for _ in range(_MOST_KINDS):
            if not is_left.any():
                break
            left = np.flatnonzero(is_left)
            is_kind = is_left & (signs == signs[left[len(left) // 2]]).all(axis=1)
            is_left &= ~is_kind
            middle = np.quantile(values[is_kind], 0.5, axis=0, method="higher").tolist()
            with suppress(ModelError):
                member = model.with_parameters(**dict(zip(table, middle, strict=True)))
                notes.append(self.alone(member)[1])
                if notes[-1] == notes[0] and can_follow(system := any_system(member), varied):
                    self.functions.append(R0Function(system, varied))
        # If the model's own values fail too, the fault is the model's.
        self.notes = notes[0] if notes else self.alone(model)[1]
        self.block = max(16, _BLOCK_ENTRIES // self.functions[0].entries) if self.functions else 0

    def together(self, block: Members) -> tuple[Any, Any]:
        """Compute R0 in floats, and keep the members for which that can be trusted."""
        values = np.column_stack(list(block.values()))
        r0 = np.fmax.reduce([function.accurately(values) for function in self.functions])
        return np.flatnonzero(np.isfinite(r0)), r0

    def alone(self, model: Model) -> tuple[Any, Notes]:
        """Compute R0 for one member as `next_generation` does, but without the formulas."""
        system = system_of(model, delays=True)
        numbers = system.once(ReproductionNumber)
        # What follows a colon is one member's own numbers.
        notes = [note.partition(":")[0] for note in numbers.notes]
        notes += system.notes if system.assumed else ()
        if not numbers.is_threshold:
            notes.append("F is not non-negative or V is no M-matrix, so R0 need not be a threshold")
        return numbers.value, tuple(notes)
