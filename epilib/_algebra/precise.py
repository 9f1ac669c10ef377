"""Arithmetic to 80 digits, so that rates from 1e-12 to 1e9 can meet in one sum."""

from collections.abc import Mapping
from typing import Any, TypeAlias

import mpmath
import numpy as np
import sympy as sp
from numpy.typing import NDArray

mp = mpmath.MPContext()
mp.dps = 80

Real: TypeAlias = Any
Array: TypeAlias = NDArray[Any]
Point: TypeAlias = dict[sp.Symbol, Real]

#: A sum this small beside its terms is zero.
NEGLIGIBLE = mp.mpf(10) ** -30

_FUNCTIONS = {
    sp.exp: mp.exp,
    sp.log: mp.log,
    sp.sin: mp.sin,
    sp.cos: mp.cos,
    sp.Min: min,
    sp.Max: max,
    sp.Heaviside: lambda x, _: (mp.sign(x) + 1) / 2 if x else mp.nan,
    sp.DiracDelta: lambda x, *_: mp.zero if x else mp.nan,
}


def settled(total: Real, term: Real, bits: int = 130) -> Real:
    """Give zero for a sum that is only the rounding error of one of its terms."""
    return mp.zero if total and mp.mag(total) < mp.mag(term) - bits else total


class Evaluator:
    """Evaluate expressions at one point. What is undefined there comes out as NaN."""

    def __init__(self, *points: Mapping[sp.Symbol, Real]) -> None:
        self._known: dict[sp.Expr, Real] = {}
        for point in points:
            for symbol, value in point.items():
                self._known[symbol] = self(value) if isinstance(value, sp.Expr) else mp.mpf(value)

    def __call__(self, expr: sp.Expr) -> Real:
        """Evaluate one expression."""
        value = self._known.get(expr)
        if value is None:
            value = self._known[expr] = self._evaluate(expr)
        return value

    def _evaluate(self, expr: sp.Expr) -> Real:
        if expr.is_Rational:
            return mp.mpf(expr.p) / expr.q
        if expr.is_Atom:
            return mp.mpf(expr.evalf(mp.dps)._mpf_) if expr.is_real else mp.nan
        parts = [self(argument) for argument in expr.args]
        if expr.is_Add:
            return settled(mp.fsum(parts), max(parts, key=mp.mag))
        if expr.is_Mul:
            return mp.fprod(parts)
        if not all(abs(part) < 1e300 for part in parts):
            return mp.nan
        try:
            value = parts[0] ** parts[1] if expr.is_Pow else _FUNCTIONS[expr.func](*parts)
        except ZeroDivisionError:
            return mp.nan
        return value if isinstance(value, mp.mpf) and mp.isfinite(value) else mp.nan

    def matrix(self, matrix: sp.MatrixBase) -> Array:
        """Evaluate a matrix."""
        values = np.full(matrix.shape, mp.zero, dtype=object)
        for place, entry in matrix.todok().items():
            values[place] = self(entry)
        return values

    def size(self, expr: sp.Expr) -> Real:
        """Give what the expression would come to if none of its terms cancelled."""
        if expr.is_Add:
            return mp.fsum(map(self.size, expr.args))
        return mp.fprod(map(self.size, expr.args)) if expr.is_Mul else abs(self(expr))

    def vanishes(self, expr: sp.Expr) -> bool:
        """Say whether the expression is defined and zero."""
        return bool(abs(self(expr)) <= NEGLIGIBLE * self.size(expr))


def rational(value: Real, digits: int = 50) -> sp.Rational:
    """Round a number to a fraction."""
    return sp.Rational(mp.nstr(value, digits))


def fraction(value: Real) -> Real:
    """Give the exact fraction that a number is, in sympy's field of rationals."""
    return sp.QQ(*mpmath.libmp.to_rational(mp.mpf(value)._mpf_))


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
                    rows[i, j] = settled(rows[i, j] - factor * rows[pivot, j], rows[i, j], 220)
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
    shift = mp.mpf(10) ** -50 * (max(map(abs, matrix.flat)) or 1)
    shifted = matrix - identity(len(matrix)) * shift
    for _ in range(2):
        solution = solve(shifted, vector)
        if solution is None:
            break
        vector = solution / max(solution, key=abs)
    return vector
