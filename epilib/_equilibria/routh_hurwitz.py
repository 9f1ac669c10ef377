"""The Routh-Hurwitz test."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import sympy as sp
from sympy.polys.matrices import DomainMatrix

from epilib._algebra.eigenvalues import characteristic_polynomial, spectrum
from epilib._algebra.precise import Array, independent_rows
from epilib._algebra.sign import sign
from epilib._algebra.symbolic import factored, size
from epilib._equilibria.notation import Named, Notation
from epilib._model.errors import ModelError, SolverError
from epilib._r0.next_generation import next_generation
from epilib._structure.system import System
from epilib._typeset.shown import Block, Formula, Shown, Table

_MOST_INFECTED, _LONGEST_BLOCK = 3, 150  # for the test of F - V in symbols
_MOST_ROWS = 60
_MOST_TERMS = 200_000  # as bounded beforehand; that allows ten coefficients in symbols


@dataclass(frozen=True, repr=False)
class RouthHurwitz(Shown):
    """The result of `routh_hurwitz`.

    Attributes
    ----------
    coefficients : tuple
        The coefficients, the highest power first, with a positive first one.
    determinants : tuple
        The Hurwitz determinants. All are positive exactly when every root has a negative real
        part. Both are floats if the input had any, and sympy expressions otherwise.
    stable : bool or None
        Whether all are positive. With symbols, which are taken as positive, it is None when a
        sign is not proved.
    named : Named or None
        In an analysis, the coefficients as they are shown: in named sums and R0.
    """

    coefficients: tuple[Any, ...]
    determinants: tuple[Any, ...]
    stable: bool | None
    named: Named | None = field(default=None, compare=False)

    def _blocks(self) -> list[Block]:
        verdict = {
            True: "Every Hurwitz determinant is positive, so every root has a negative real part.",
            False: "Not every Hurwitz determinant is positive, so some real part is not negative.",
            None: "Every root has a negative real part exactly when every H is positive.",
        }[self.stable]
        if all(isinstance(c, float) or c.is_number for c in self.coefficients):
            first, *others = self.coefficients
            pairs = enumerate(zip(others, self.determinants, strict=True), 1)
            rows = [(str(k), float(a / first), float(h)) for k, (a, h) in pairs]
            name = "Coefficient" if float(first) == 1 else "Coefficient / leading one"
            return [Table(("k", name, "Hurwitz determinant"), rows), verdict]
        letters = sp.symbols(f"a_:{len(self.coefficients)}")
        named = self.named or Named(dict(zip(letters, self.coefficients, strict=True)), {})
        written = zip(named.forms, self.coefficients, strict=True)
        minors = _minors([c if c.is_Number else letter for letter, c in written])
        shown = named.blocks()
        shown += [Formula(f"H_{k}", f"H_{{{k}}}", h) for k, h in enumerate(minors, 1)]
        return [*shown, verdict]


def routh_hurwitz(polynomial: Iterable[Any] | sp.MatrixBase | sp.Poly) -> RouthHurwitz:
    """Test whether every root of a polynomial has a negative real part, in exact arithmetic.

    Parameters
    ----------
    polynomial : sequence, sympy.Poly or square matrix
        Real coefficients with the highest power first, or a matrix, whose characteristic
        polynomial is tested. Entries are numbers or sympy expressions.

    Returns
    -------
    RouthHurwitz

    Examples
    --------
    >>> routh_hurwitz([1, 1, 1, 2]).determinants
    (1, -1, -2)
    """
    given = polynomial.all_coeffs() if isinstance(polynomial, sp.Poly) else polynomial
    entries = np.array(
        given.tolist() if isinstance(given, sp.MatrixBase) else list(given), dtype=object
    )
    exprs = [_expression(entry) for entry in entries.flat]
    is_matrix = entries.ndim == 2 and entries.shape[0] == entries.shape[1] > 0
    if not is_matrix and (entries.ndim != 1 or len(exprs) < 2 or exprs[0] == 0):
        raise ModelError(
            "give a square matrix, or two or more coefficients with a non-zero first one"
        )
    result = _test(_characteristic(sp.Matrix(*entries.shape, exprs)) if is_matrix else exprs)
    has_floats = any(sp.sympify(entry).has(sp.Float) for entry in entries.flat)
    return _in_floats(result) if has_floats and all(e.is_number for e in exprs) else result


def numeric_test(matrix: Array) -> RouthHurwitz:
    """Test a matrix of 80-digit numbers, in which a rounded zero must still count as zero."""
    exact = [sp.Rational(int(c.p), int(c.q)) for c in characteristic_polynomial(matrix).coeffs()]
    lost = len(matrix) - len(independent_rows(matrix))
    test = _in_floats(_test([*reversed(exact[lost:]), *[sp.S.Zero] * lost]))
    if any(value.imag and not value.real for value in spectrum(matrix).values):
        # By Orlando's formula, a pair on the imaginary axis makes the last two determinants zero.
        return replace(test, determinants=(*test.determinants[:-2], 0.0, 0.0), stable=False)
    return test


def _in_floats(test: RouthHurwitz) -> RouthHurwitz:
    coefficients = tuple(map(float, test.coefficients))
    return RouthHurwitz(coefficients, tuple(map(float, test.determinants)), test.stable)


def invasion_test(system: System) -> RouthHurwitz:
    """Test ``F - V`` in symbols, unless that would be too long to read."""
    generation = next_generation(system.model)
    block = generation.F - generation.V
    if block.rows > _MOST_INFECTED or sum(map(size, block)) > _LONGEST_BLOCK:
        raise ModelError("it would be too long to read")
    test, notation = routh_hurwitz(block), system.once(Notation)
    letters = notation.unused("ab", [f"_{k}" for k in range(block.rows + 1)])
    forms = [notation.forms(sp.sympify(c), {})[0] for c in test.coefficients]
    named = notation.named(dict(zip(letters, forms, strict=True)))
    if named.too_long:
        raise ModelError("it would be too long to read")
    return replace(test, named=named)


def _expression(entry: object) -> sp.Expr:
    """Read an entry, taking each float as the decimal that it prints as."""
    try:
        expr = sp.sympify(entry, strict=True)
    except sp.SympifyError:
        expr = sp.nan
    if not isinstance(expr, sp.Expr) or expr.has(sp.nan, sp.I, sp.oo, -sp.oo, sp.zoo):
        raise ModelError(f"{entry!r} is neither a finite real number nor a sympy expression")

    def decimal(number: sp.Float) -> str:
        digits = str(number)  # a double prints only 15 of them
        return repr(float(number)) if digits == str(sp.Float(float(number))) else digits

    return expr.xreplace({x: sp.Rational(decimal(x)) for x in expr.atoms(sp.Float)})


def _characteristic(matrix: sp.MatrixBase) -> list[sp.Expr]:
    """Give the coefficients of the characteristic polynomial, the highest first."""
    letters = [entry if entry.is_Atom else sp.Dummy() for entry in matrix]
    meanings = dict(zip(letters, matrix, strict=True))
    lettered = _within_reach(sp.Matrix(*matrix.shape, letters))
    return [factored(lettered.domain.to_sympy(c).xreplace(meanings)) for c in lettered.charpoly()]


def _within_reach(matrix: sp.Matrix) -> DomainMatrix:
    """Refuse a matrix of letters and numbers whose minors could have too many terms."""
    by_rows = math.prod(1 + sum(not entry.is_Rational for entry in row) for row in matrix.tolist())
    by_letters = math.comb(matrix.rows + len(matrix.free_symbols), matrix.rows)
    if matrix.rows > _MOST_ROWS or min(by_rows, by_letters) > _MOST_TERMS:
        raise SolverError(
            "the Hurwitz determinants are out of reach; put in numbers for some symbols, or take "
            "a smaller block"
        )
    return DomainMatrix.from_Matrix(matrix)


def _test(coefficients: list[sp.Expr]) -> RouthHurwitz:
    leading = sign(coefficients[0])
    if leading != 1:
        coefficients = [c / (leading or coefficients[0]) for c in coefficients]
    # Letters for the coefficients keep each determinant short.
    letters = [c if c.is_Atom else sp.Dummy() for c in coefficients]
    meanings = dict(zip(letters, coefficients, strict=True))
    determinants = [minor.xreplace(meanings) for minor in _minors(letters)]
    signs = [sign(expr) for expr in determinants]
    failed = {0, -1} & {*signs, *map(sign, coefficients)}
    stable = None if None in signs else True
    return RouthHurwitz(tuple(coefficients), tuple(determinants), False if failed else stable)


def _minors(coefficients: list[sp.Expr]) -> list[sp.Expr]:
    degree, padded = len(coefficients) - 1, dict(enumerate(coefficients))
    hurwitz = _within_reach(sp.Matrix(degree, degree, lambda i, j: padded.get(2 * j - i + 1, 0)))
    minors = (hurwitz[:k, :k].det() for k in range(1, degree + 1))
    return [factored(hurwitz.domain.to_sympy(minor)) for minor in minors]
