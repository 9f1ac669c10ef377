"""The positive roots of a polynomial in one unknown, isolated with proof and then refined."""

from collections.abc import Sequence
from typing import Any

import flint

from epilib._algebra.precise import Real, mp
from epilib._algebra.work import Work


def positive_roots(coefficients: Sequence[int], work: Work) -> list[Real]:
    """Give the distinct positive roots in order. Coefficients are whole, the lowest first."""
    roots = []
    for factor, _ in flint.fmpz_poly(list(coefficients)).factor()[1]:
        if factor.degree() == 1:
            roots.append(-mp.mpf(int(factor[0])) / int(factor[1]))
        elif min(factor.coeffs()) < 0:
            work.add(factor.degree() ** 2 * (100 + factor.height_bits() / 10))
            balls: list[Any] = factor.complex_roots()
            roots += [_bisect(factor, z.real) for z, _ in balls if z.imag == 0 and z.real > 0]
    return sorted(root for root in roots if root > 0)


def _bisect(poly: flint.fmpz_poly, ball: flint.arb) -> Real:
    """Close in, in exact arithmetic, on the one simple and irrational root in an interval."""
    middle, radius = ball.mid().fmpq(), ball.rad().fmpq()
    rising = poly(middle + radius) > 0
    while radius * 2**mp.prec > middle:
        radius /= 2
        middle += -radius if (poly(middle) > 0) == rising else radius
    return mp.mpf(int(middle.p)) / int(middle.q)
