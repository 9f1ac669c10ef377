"""R0 at many values of the parameters at once, by following one system in floating point."""

import math
from collections.abc import Sequence

import numpy as np
import sympy as sp

from epilib._algebra.precise import Array
from epilib._algebra.symbolic import zeros
from epilib._model.numeric import compile_matrix
from epilib._model.positivity import evident_sign
from epilib._r0.disease_free import structural_zeros
from epilib._r0.disease_free_state import all_disease_free
from epilib._r0.reproduction_number import ReproductionNumber, is_threshold, linearised
from epilib._r0.sensitivity import balancing_parameters
from epilib._structure.system import System, derivatives

_STRIDE = 1.25  # the factor by which a parameter may move before Newton's method catches up
_NEWTON_STEPS = 12
_CONVERGED = 1e-10  # a relative step this small leaves an error far smaller still
_NOISE = 1e-13  # rounding, beside the largest state or rate
_WORST_CONDITION = 1e4  # of V, so that its inverse keeps 12 digits
_ACCURACY = 1e-11


def can_follow(system: System, varied: Sequence[sp.Symbol]) -> bool:
    """Say whether the full method would choose the same state at other values of these."""
    filled = sum(map(bool, system.once(ReproductionNumber).disease_free.point.values()))
    every = system.once(all_disease_free).found
    rivals = sum(not dim and sum(map(bool, point.values())) >= filled for point, dim in every)
    return rivals <= 1 and set(varied).isdisjoint([*balancing_parameters(system), *system.switches])


class R0Function:
    """The `ReproductionNumber` of a system, as a function of some of its parameters.

    The same equations give the disease-free state, and the same F and V give R0. Values come as
    one row for each set. It holds only expressions, so that it can be sent to another process.
    """

    def __init__(self, system: System, varied: Sequence[sp.Symbol]) -> None:
        found = system.once(ReproductionNumber).disease_free
        empty = system.once(structural_zeros)
        states = tuple(state for state in system.uninfected if state not in empty)
        fixed = [symbol for symbol in system.values if symbol not in varied]
        self._symbols = (*states, *varied, *fixed)
        self._state, self._values, self._fixed = (
            np.array([float((found.point | system.values)[symbol]) for symbol in group])
            for group in (states, varied, fixed)
        )
        equations = tuple(filter(None, (e.xreplace(empty) for e in found.equations)))
        rates = tuple(system.rates[s].xreplace(zeros(system.infected)) for s in system.uninfected)
        self._steady = derivatives(equations, states).row_join(
            sp.Matrix(len(equations), 1, equations)
        )
        self._jacobian = derivatives(rates, system.uninfected).xreplace(empty)
        self._matrices = [matrix.xreplace(empty) for matrix in linearised(system)]
        self._moves = sp.Tuple(*found.equations).has(*varied)
        self.is_linear = not derivatives(found.equations, system.uninfected).has(*system.states)
        coefficients = {t.coefficient for terms in system.gains.terms.values() for t in terms}
        unsure = [c for c in coefficients if c.has(*varied) and evident_sign(c) is None]
        self._signs = sp.ImmutableMatrix([[*varied, *unsure]])
        self.entries = sum(map(len, [self._steady, *self._matrices]))

    def __call__(self, values: Array) -> tuple[Array, Array]:
        """Give R0, NaN where it is no threshold, and say where the state could be followed."""
        with np.errstate(all="ignore"):
            state = self._follow(values)
            return self._radius(state, values)[0], np.asarray(np.isfinite(state).all(axis=1))

    def accurately(self, values: Array) -> Array:
        """Give R0 where no term or state changes sign and rounding does no harm, and else NaN."""
        result = np.full(len(values), np.nan)
        with np.errstate(all="ignore"):
            both = np.vstack([self._values, values])
            signs = np.sign(self._at(self._signs, self._state[None], both))[:, 0]
            is_alike = (signs[1:] == signs[0]).all(axis=1)
            values = values[is_alike]
            nudged = values * (1 + np.arange(1, values.shape[1] + 1) * 4 * np.finfo(float).eps)
            state = self._follow(values)
            r0, condition = self._radius(state, values)
            again, _ = self._radius(self._newton(state, nudged), nudged)
        is_filled = state > _NOISE * np.abs(state).max(axis=1, keepdims=True, initial=0)
        is_sound = (np.abs(again - r0) <= _ACCURACY * r0) & (condition < _WORST_CONDITION)
        is_sound &= (is_filled == (self._state > 0)).all(axis=1)
        result[is_alike] = np.where(is_sound, r0, np.nan)
        return result

    def _at(self, matrix: sp.ImmutableMatrix, state: Array, values: Array) -> Array:
        columns = [*state.T, *values.T, *self._fixed]
        return compile_matrix(matrix, self._symbols)(columns, len(values))

    def _radius(self, state: Array, values: Array) -> tuple[Array, Array]:
        r0, condition = radii(*(self._at(matrix, state, values) for matrix in self._matrices))
        return np.where(np.isfinite(state).all(axis=1), r0, np.nan), condition

    def _follow(self, values: Array) -> Array:
        """Carry the disease-free state along. It is NaN if it turns negative or changes kind."""
        state = np.tile(self._state, (len(values), 1))
        if not self._moves:
            return state
        ratios = values / self._values
        by_ratio = np.isfinite(ratios) & (ratios > 0)
        farthest = np.abs(np.log(ratios[by_ratio])).max(initial=0)
        strides = 1 if self.is_linear else math.ceil(farthest / math.log(_STRIDE))
        for share in np.linspace(0, 1, strides + 1)[1:-1]:
            evenly = self._values + share * (values - self._values)
            state = self._newton(state, np.where(by_ratio, self._values * ratios**share, evenly))
        state = self._newton(state, values)
        floor = -_NOISE * np.abs(state).max(axis=1, keepdims=True, initial=0)
        is_kept = ((state >= floor) | (self._state < 0)).all(axis=1)
        if not self.is_linear:
            is_kept &= ((state > -floor) == (self._state > 0)).all(axis=1)
            own = self._unstable(self._state[None], self._values[None])
            is_kept &= self._unstable(state, values) == own
        return np.where(is_kept[:, None], state, np.nan)

    def _newton(self, state: Array, values: Array) -> Array:
        if not self._moves:
            return state
        if self._steady.rows != len(self._state):
            return state * np.nan
        for _ in range(_NEWTON_STEPS):
            both = self._at(self._steady, state, values)
            step = (_inverses(both[:, :, :-1]) @ both[:, :, -1:])[:, :, 0]
            state = state - step
            largest = np.abs(state).max(axis=1, keepdims=True, initial=0)
            is_moving = np.abs(step) > _CONVERGED * np.maximum(np.abs(state), _NOISE * largest)
            if not is_moving.any():
                break
        return np.where(is_moving, np.nan, state)

    def _unstable(self, state: Array, values: Array) -> Array:
        """Count the directions in which the uninfected move away from the state."""
        slopes = np.nan_to_num(self._at(self._jacobian, state, values), posinf=0, neginf=0)
        noise = _NOISE * np.abs(slopes).max(axis=(1, 2))
        return np.asarray((np.linalg.eigvals(slopes).real > noise[:, None]).sum(axis=1))


def radii(new: Array, out: Array) -> tuple[Array, Array]:
    """Give R0 for each F and V, or NaN where it is no threshold, and the condition of each V."""
    inverse = _inverses(out)
    matrix = new @ inverse
    is_sound = is_threshold(new, out, inverse) & np.isfinite(matrix).all(axis=(1, 2))
    r0 = np.full(len(new), np.nan)
    r0[is_sound] = np.abs(np.linalg.eigvals(matrix[is_sound])).max(axis=1)
    return r0, np.einsum("kij,kji->ki", np.abs(inverse), np.abs(out)).max(axis=1)


def _inverses(matrices: Array) -> Array:
    """Invert each matrix; one that is singular gives NaN."""
    try:
        return np.linalg.inv(matrices)
    except np.linalg.LinAlgError:
        is_regular = np.isfinite(np.linalg.slogdet(matrices)[1])
    result = np.full_like(matrices, np.nan)
    result[is_regular] = np.linalg.inv(matrices[is_regular])
    return result
