"""Eigenvalues, with as many digits as it takes to be sure of the signs of their real parts."""

from typing import Literal, NamedTuple

import flint
import numpy as np
import scipy

from epilib._algebra.graphs import blocks
from epilib._algebra.precise import NEGLIGIBLE, Array, Real, is_finite, mp

Stability = Literal["stable", "unstable", "marginal"]
_SMALL = 10  # up to this size, many digits cost too little to do without
_LARGEST_EXACT = 40
_SHOWN = 1e-7  # the relative error that the printed digits of a real part can bear
_FAR_APART = 1e6  # beside a rate this near the floor, a real part under it need not be zero
_EPSILON = float(np.finfo(float).eps)


class Spectrum(NamedTuple):
    """Eigenvalues, the rightmost first. `doubt` says why a verdict is marginal by default."""

    values: tuple[complex, ...]
    stability: Stability
    doubt: str = ""


def spectrum(matrix: Array) -> Spectrum:
    """Find the eigenvalues of a matrix of 80-digit numbers, and the stability they imply."""
    if not is_finite(matrix):
        return Spectrum((), "marginal", "the equations have no derivative there")
    values: list[complex] = []
    doubt = ""
    for block in blocks(matrix):
        found, sure = _block(matrix[np.ix_(block, block)])
        values += found
        if not sure:
            doubt = "an eigenvalue is too near the imaginary axis to place"
    values.sort(key=lambda value: (-float(f"{value.real:.11e}"), -value.imag))
    lead = values[0].real if values else -1
    if lead:
        return Spectrum(tuple(values), "unstable" if lead > 0 else "stable")
    return Spectrum(tuple(values), "marginal", doubt)


def _block(matrix: Array) -> tuple[list[complex], bool]:
    if len(matrix) == 1:
        return [complex(matrix[0, 0])], True
    with np.errstate(invalid="ignore"):  # scipy casts the scales to integers, and never uses those
        balanced = scipy.linalg.matrix_balance(matrix.astype(float), permute=False)[0]
    values, left, right = scipy.linalg.eig(balanced, left=True)
    norm = np.linalg.norm(balanced, 1)
    overlap = np.maximum(np.abs(np.sum(left.conj() * right, axis=0)), _EPSILON**0.75)
    errors = 10 * _EPSILON * norm / overlap
    if np.all(errors < _SHOWN * np.abs(values.real)):
        return list(map(complex, values)), True
    is_safe = _signs_are_safe(balanced)
    floor = float(NEGLIGIBLE) * norm
    largest = _SMALL if is_safe else _LARGEST_EXACT
    found = _many_digits(matrix, floor) if len(matrix) <= largest else []
    if not found:
        clear = is_safe | (np.abs(values.real) > errors)
        return list(map(complex, values.real * clear + 1j * values.imag)), bool(clear.all())
    real, imaginary = np.real(found), np.imag(found)
    clear = np.abs(real) > floor
    imaginary = imaginary * (np.abs(imaginary) > np.maximum(floor, 5 * _EPSILON * np.abs(found)))
    is_sure = clear.all() or np.abs(balanced[balanced != 0]).min() > _FAR_APART * floor
    return list(map(complex, real * clear + 1j * imaginary + 0.0)), bool(is_sure)


def characteristic_polynomial(matrix: Array) -> flint.fmpq_poly:
    """Give that of a matrix of 80-digit numbers, exactly."""

    def fraction(value: Real) -> flint.fmpq:
        mantissa, exponent = mp.frexp(value)
        return int(mp.ldexp(mantissa, mp.prec)) * flint.fmpq(2) ** (exponent - mp.prec)

    return flint.fmpq_mat([list(map(fraction, row)) for row in matrix]).charpoly()


def _many_digits(matrix: Array, floor: float) -> list[complex]:
    """Enclose each eigenvalue to well within `floor`, or give none if that fails."""
    roots = []
    for factor, count in characteristic_polynomial(matrix).numer().factor_squarefree()[1]:
        try:
            found = flint.acb_poly(factor.coeffs()).roots(tol=floor * _EPSILON, maxprec=4000)
        except ValueError:
            return []
        roots += [complex(root) for root in found] * count
    return roots


def _signs_are_safe(matrix: Array) -> bool:
    """Say whether rounding cannot carry an eigenvalue across the imaginary axis.

    If ``A P + P A' = -1``, no change to A smaller than ``1/(2|P|)`` can. That bound holds for the
    clustered eigenvalues of long chains too, whose own condition numbers are useless.
    """
    unit = np.eye(len(matrix))
    with np.errstate(all="ignore"):
        weight = scipy.linalg.solve_sylvester(matrix, matrix.T, -unit)
        residual = np.linalg.norm(matrix @ weight + weight @ matrix.T + unit)
        margin = _EPSILON * np.linalg.norm(matrix) * np.linalg.norm(weight)
    return bool(residual < 0.1 and margin < 1e-3)


def quick_eigenvalues(matrix: Array) -> Array:
    """Find eigenvalues in floating point, taking the very small ones from the inverse."""
    values = np.linalg.eigvals(matrix).astype(complex)
    values = values[np.argsort(np.abs(values))]
    if len(values) < 2 or abs(values[0]) > _SHOWN * abs(values[-1]):
        return values
    try:
        with np.errstate(all="ignore"):
            small = 1 / np.linalg.eigvals(np.linalg.inv(matrix)).astype(complex)
    except np.linalg.LinAlgError:
        return values
    small = small[np.argsort(np.abs(small))]
    middle = np.sqrt(abs(small[0]) * abs(values[-1]))
    return np.where(np.abs(small) < middle, small, values)


def spectral_radius(matrix: Array) -> float:
    """Give the largest modulus of an eigenvalue."""
    return float(np.abs(np.linalg.eigvals(matrix.astype(float))).max(initial=0))
