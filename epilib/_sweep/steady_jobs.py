"""The sweep's jobs for R0 and for equilibria."""

from __future__ import annotations

from typing import Any

import numpy as np
import sympy

from epilib._algebra.symbolic import zeros
from epilib._equilibria.equilibria import equilibria
from epilib._model.compiler import Program
from epilib._model.errors import ModelError
from epilib._model.model import Model
from epilib._r0.disease_free import closed_form, has_radical
from epilib._r0.reproduction_number import Reproduction, linearised
from epilib._solvers.trajectory import Floats
from epilib._structure.system import derivatives, system_of
from epilib._sweep.jobs import Block, Notes, evaluate


class AllEquilibria:
    """Find each member's equilibria, in exact arithmetic and so one at a time."""

    block = 0
    notes: Notes = ()

    def __init__(self, model: Model) -> None:
        system_of(model)  # refuses a model that depends on the time or on the past
        self.model = model

    def together(self, block: Block) -> tuple[Any, Any]:
        """Leave every member to `alone`."""
        return [], None

    def alone(self, model: Model) -> tuple[Any, Notes]:
        """Find the equilibria of one member."""
        found = equilibria(model)
        return found, found.warnings


class ReproductionNumbers:
    """Compute each member's R0.

    F and V are derived once, at the disease-free state of a typical member. Their formulas serve
    only members that are evidently of the same kind: the same signs in the parameters and in the
    disease-free state, the same stability of that state, and an R0 that rounding does not disturb.
    """

    def __init__(self, model: Model, table: Block) -> None:
        self.model, self.block = model, 0
        finite = {name: x[np.isfinite(x)] for name, x in table.items()}
        middle = {name: float(np.sort(x)[len(x) // 2]) for name, x in finite.items() if len(x)}
        try:
            typical = model.with_parameters(**middle)
            self.notes = self.alone(typical)[1]
        except ModelError:  # if the model's own values fail too, the fault is the model's
            typical, self.notes = model, self.alone(model)[1]
        system = system_of(typical)
        if (state := system.once(closed_form)) is None:
            return
        empty = zeros(system.infected)
        rest = tuple(system.rates[s].xreplace(empty) for s in system.uninfected)
        matrices = [*linearised(system), derivatives(rest, system.uninfected)]
        entries = [x.xreplace(empty).xreplace(state) for matrix in matrices for x in matrix]
        if any(entry.has(sympy.Heaviside, sympy.nan, sympy.zoo) for entry in entries):
            return
        self.sizes = len(system.infected), len(system.uninfected)
        self.program = Program([*entries, *state.values()], [], list(model.values))
        self.has_roots = any(map(has_radical, state.values()))
        self.typical = {name: np.array([float(typical.parameters[name])]) for name in table}
        _, sound, self.signs, self.stability = self._radii(self.typical)
        self.block = max(16, 200_000 // len(entries)) if sound[0] else 0

    def together(self, block: Block) -> tuple[Any, Any]:
        """Take the spectral radii in floats, and keep those that can be trusted."""
        r0, sound, signs, stability = self._radii(block)
        sound &= (stability == self.stability).all(axis=1)
        # A zero under a square root may be no more than cancellation.
        sound &= ((signs == self.signs) | ((signs == 0) & (not self.has_roots))).all(axis=1)
        for name, values in block.items():
            sound &= (values >= 0) == (self.typical[name] >= 0)
        nudged = {name: x * (1 + (k + 1) * 2**-50) for k, (name, x) in enumerate(block.items())}
        sound &= np.abs(self._radii(nudged)[0] - r0) <= 1e-11 * r0
        return np.flatnonzero(sound), r0

    def _radii(self, block: Block) -> tuple[Floats, Any, Any, Any]:
        """Give R0, whether F and V are as the theorem asks, and the kind of disease-free state."""
        n, m = self.sizes
        values = evaluate(self.program, self.model, block).T
        sound = np.isfinite(values).all(axis=1) & (np.abs(values) < 1e100).all(axis=1)
        values[~sound] = 0
        new, out, rest, state = np.split(values, np.cumsum([n * n, n * n, m * m]), axis=1)
        new, out = new.reshape(-1, n, n), out.reshape(-1, n, n)
        sound &= np.linalg.slogdet(out)[1] > -200 * n
        out[~sound] = np.eye(n)
        inverse = np.linalg.inv(out)
        sound &= (np.abs(inverse) @ np.abs(out)).diagonal(axis1=1, axis2=2).max(axis=1) < 1e4
        sound &= _has_the_signs(new, out, inverse)
        r0 = np.abs(np.linalg.eigvals(np.nan_to_num(new @ inverse))).max(axis=1)
        growth = np.linalg.eigvals(rest.reshape(len(rest), m, m)).real
        noise = 1e-12 * np.abs(rest).max(axis=1, keepdims=True, initial=0)
        stability = np.stack([(growth > noise).sum(axis=1), (growth < -noise).sum(axis=1)], axis=1)
        return r0, sound, np.sign(state), stability

    def alone(self, model: Model) -> tuple[Any, Notes]:
        """Compute R0 for one member as `next_generation` does, but without the formulas."""
        system = system_of(model)
        numbers = system.once(Reproduction)
        # What follows a colon is one member's own numbers.
        notes = [note.partition(":")[0] for note in numbers.resting.notes]
        notes += system.notes if system.assumed else ()
        matrices = (x.astype(float)[None] for x in (numbers.F, numbers.V, numbers.inverse))
        if not _has_the_signs(*matrices)[0]:
            notes.append("F is not non-negative or V is no M-matrix, so R0 need not be a threshold")
        return numbers.value, tuple(notes)


def _has_the_signs(new: Floats, out: Floats, inverse: Any) -> Any:
    """Say, for each member, whether F is non-negative and V is an M-matrix."""
    off_diagonal = out * (1 - np.eye(out.shape[1]))
    dust = 1e-14 * np.abs(inverse).max(axis=(1, 2), keepdims=True)
    return ((new >= 0) & (off_diagonal <= 0) & (inverse >= -dust)).all(axis=(1, 2))
