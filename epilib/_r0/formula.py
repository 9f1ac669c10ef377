"""R0 in closed form, kept as readable as a hand derivation would keep it."""

import math
import random

import numpy as np
import sympy as sp

from epilib._algebra.graphs import blocks
from epilib._algebra.precise import NEGLIGIBLE, Evaluator, product
from epilib._algebra.symbolic import factored, size

_LARGEST_CYCLE = 6  # compartments that return to each other, in V
_MOST_LINKS = 18  # entries among them; a determinant's terms grow as a factorial
_LARGEST_BLOCK = 16  # compartments that infect each other, in K
_LONGEST = 700  # symbols and numbers in R0
_LONGEST_MATRIX = 100_000  # and in all of K


class NextGenerationFormulas:
    """Work with F and V while their sums, such as ``gamma + mu``, stand as single letters."""

    def __init__(self, new: sp.MatrixBase, transitions: sp.MatrixBase) -> None:
        self._letters: dict[sp.Expr, sp.Symbol] = {}
        draw = random.Random(0).uniform
        symbols = sorted(new.free_symbols | transitions.free_symbols, key=str)
        self._value = Evaluator({symbol: draw(0.1, 0.9) for symbol in symbols})
        inverse = self._inverse(transitions.applyfunc(self._lettered))
        matrix = None if inverse is None else _times(new.applyfunc(self._lettered), inverse)
        is_small = matrix is not None and size(sp.Tuple(*matrix)) <= _LONGEST_MATRIX
        self._matrix = matrix if is_small else None

    def _lettered(self, expr: sp.Expr) -> sp.Expr:
        factors = []
        for factor in sp.Mul.make_args(expr):
            base, power = factor.as_base_exp()
            if not (base.is_Atom and power.is_Integer):
                base, power = (base, power) if power.is_Integer else (factor, 1)
                factor = (
                    self._letters.setdefault(base, sp.Symbol(f"#{len(self._letters)}")) ** power
                )
            factors.append(factor)
        return sp.Mul(*factors)

    def _spelt(self, expr: sp.Expr) -> sp.Expr:
        meanings: dict[sp.Symbol, sp.Expr] = {}
        for meaning, letter in self._letters.items():
            meanings[letter] = meaning.xreplace(meanings)
        return expr.xreplace(meanings)

    def _inverse(self, matrix: sp.MatrixBase) -> sp.Matrix | None:
        """Invert block by block, so that a chain of stages gives plain products."""
        count = matrix.rows
        inverse = sp.zeros(count)
        for block in _blocks(matrix):
            own = matrix.extract(block, block)
            if len(block) > _LARGEST_CYCLE or len(own.todok()) > _MOST_LINKS:
                return None
            determinant = self._lettered(sp.expand(own.det(method="berkowitz")))
            rows = sp.eye(count).extract(block, list(range(count)))
            rows -= _times(matrix.extract(block, list(range(count))), inverse)
            rows = _times(own.adjugate() / determinant, rows)
            for place, i in enumerate(block):
                inverse[i, :] = rows[place, :]
        return inverse

    def _readable(self, expr: sp.Expr) -> sp.Expr:
        if size(expr) > _LONGEST:
            return self._spelt(expr)
        forms = [self._spelt(form) for form in (factored(expr), sp.factor_terms(expr))]
        return forms[0] if size(forms[0]) <= 1.3 * size(forms[1]) else forms[1]

    def matrix(self) -> sp.ImmutableMatrix | None:
        """Give the next-generation matrix."""
        if self._matrix is None:
            return None
        tidy = self._readable if len(self._matrix.todok()) <= 16 else self._spelt
        return sp.ImmutableMatrix(self._matrix.applyfunc(tidy))

    def radius(self) -> sp.Expr | None:
        """Give the spectral radius: the largest over the blocks, one for each strain."""
        if self._matrix is None:
            return None
        radii = []
        for block in _blocks(self._matrix):
            radius = self._block_radius(self._matrix.extract(block, block))
            if radius is None:
                return None
            if radius != 0 and radius not in radii:
                radii.append(radius)
        result = sp.Max(*radii, evaluate=False) if len(radii) > 1 else sp.Add(*radii)
        return result if size(result) <= _LONGEST else None

    def _block_radius(self, matrix: sp.Matrix) -> sp.Expr | None:
        """Solve the characteristic equation where it is linear or quadratic in some power."""
        if matrix.rows == 1:
            return self._readable(matrix[0])
        if matrix.rows > _LARGEST_BLOCK:
            return None
        present = self._coefficients_present(matrix)
        period = math.gcd(*present)
        if not present or max(present) > 2 * period:
            return None
        power = matrix
        for _ in range(period - 1):
            power = _times(power, matrix)
        trace = power.trace() / period
        if size(trace) > _LONGEST:
            return None
        if max(present) == period:
            radius = self._readable(trace)
        elif matrix.rows == 2:
            a, b, c, d = map(self._readable, matrix)
            radius = (a + d + sp.sqrt((a - d) ** 2 + 4 * b * c)) / 2
        else:
            squares = self._readable(_times(power, power).trace() / period)
            trace = self._readable(trace)
            radius = (trace + sp.sqrt(2 * squares - trace**2)) / 2
        return sp.Pow(radius, sp.Rational(1, period), evaluate=False) if period > 1 else radius

    def _coefficients_present(self, matrix: sp.Matrix) -> list[int]:
        """Find which coefficients of the characteristic polynomial are not identically zero."""
        values = self._value.matrix(matrix.applyfunc(self._spelt))
        power, traces, coefficients, present = values, [], [1], []
        for k in range(1, len(values) + 1):  # Newton's identities
            traces.append(np.trace(power))
            terms = [-c * t / k for c, t in zip(reversed(coefficients), traces, strict=True)]
            is_zero = abs(sum(terms)) <= NEGLIGIBLE * sum(map(abs, terms))
            coefficients.append(0 if is_zero else sum(terms))
            present += [] if is_zero else [k]
            power = product(power, values)
        return present


def _blocks(matrix: sp.MatrixBase) -> list[list[int]]:
    return blocks(np.array(matrix.tolist()) != 0)


def _times(left: sp.MatrixBase, right: sp.MatrixBase) -> sp.Matrix:
    """Multiply without the simplifying, and the search for infinities, that sympy does."""
    rows: dict[int, list[tuple[int, sp.Expr]]] = {}
    for (k, j), entry in right.todok().items():
        rows.setdefault(k, []).append((j, entry))
    terms: dict[tuple[int, int], list[sp.Expr]] = {}
    for (i, k), entry in left.todok().items():
        for j, other in rows.get(k, ()):
            terms.setdefault((i, j), []).append(entry * other)
    return sp.Matrix.from_dok(left.rows, right.cols, {at: sp.Add(*t) for at, t in terms.items()})
