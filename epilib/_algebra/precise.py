"""Linear algebra to 80 digits, so that rates from 1e-12 to 1e9 can meet in one sum."""

from typing import Any, TypeAlias

import numpy as np
import sympy as sp
from numpy.typing import NDArray

from epilib._model.compiler import NEGLIGIBLE as NEGLIGIBLE
from epilib._model.compiler import Evaluator as Evaluator
from epilib._model.functions import Real as Real
from epilib._model.functions import mp as mp
from epilib._model.functions import settled as settled

Array: TypeAlias = NDArray[Any]
Point: TypeAlias = dict[sp.Symbol, Real]

_PIVOT_BITS = 220  # an entry that falls by this many of its 266 bits is taken as eliminated
_SHIFT = mp.mpf(10) ** -50  # keeps inverse iteration off an exactly singular matrix


def rational(value: Real, digits: int = 50) -> sp.Rational:
    """Round a number to a fraction."""
    return sp.Rational(mp.nstr(value, digits))


def is_finite(values: Array) -> bool:
    """Say whether no entry is NaN."""
    return all(map(mp.isfinite, values.flat))


def _reduce(rows: Array, count: int) -> dict[int, int]:
    """Row-reduce the first columns in place, and give the pivot row of each column with one.

    Zeros are skipped. mpmath's own solver does not do that, and is many times slower on the
    sparse matrices of compartmental models.
    """
    scales = [max(map(abs, row[:count]), default=0) or 1 for row in rows]
    spare, pivots = list(range(len(rows))), {}
    for column in range(count):
        if not (candidates := [i for i in spare if rows[i, column]]):
            continue
        pivots[column] = pivot = max(candidates, key=lambda i: abs(rows[i, column]) / scales[i])
        spare.remove(pivot)
        filled = np.flatnonzero(rows[pivot])
        rows[pivot, filled] = rows[pivot, filled] / rows[pivot, column]
        for i in np.flatnonzero(rows[:, column]):
            if i != pivot:
                factor = rows[i, column]
                for j in filled:
                    entry = rows[i, j] - factor * rows[pivot, j]
                    rows[i, j] = settled(entry, rows[i, j], _PIVOT_BITS)
    return pivots


def solve(matrix: Array, right: Array) -> Array | None:
    """Solve linear equations; give None if the matrix is singular."""
    count = matrix.shape[1]
    rows = np.column_stack([matrix, right])
    pivots = list(_reduce(rows, count).values())
    return rows[pivots, count:].reshape((count, *right.shape[1:])) if len(pivots) == count else None


def independent_rows(matrix: Array) -> list[int]:
    """List the rows that are no combination of earlier ones."""
    return list(_reduce(matrix.T.copy(), len(matrix)))


def identity(size: int) -> Array:
    """Make an identity matrix."""
    return np.eye(size, dtype=int).astype(object) * mp.one


def product(left: Array, right: Array) -> Array:
    """Multiply two matrices, skipping zeros."""
    result = np.full((len(left), right.shape[1]), mp.zero, dtype=object)
    for i, k in zip(*np.nonzero(left), strict=True):
        filled = np.flatnonzero(right[k])
        result[i, filled] += right[k, filled] * left[i, k]
    return result


def null_vector(matrix: Array) -> Array:
    """Find the eigenvector of the eigenvalue nearest zero, by inverse iteration."""
    vector = np.full(len(matrix), mp.one, dtype=object)
    shift = _SHIFT * (max(map(abs, matrix.flat)) or 1)
    shifted = matrix - identity(len(matrix)) * shift
    for _ in range(2):
        solution = solve(shifted, vector)
        if solution is None:
            break
        vector = solution / max(solution, key=abs)
    return vector
