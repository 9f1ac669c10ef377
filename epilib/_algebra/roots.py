"""The positive roots of a polynomial in one unknown, isolated exactly and then refined."""

import itertools
from collections.abc import Sequence

import sympy as sp
from sympy.polys.rootisolation import dup_isolate_real_roots_sqf
from sympy.polys.sqfreetools import dup_sqf_part

from epilib._algebra.precise import Real, mp


def positive_roots(coefficients: Sequence[int]) -> list[Real]:
    """Give the distinct positive roots in order. Coefficients are whole, the highest first."""
    poly = [sp.ZZ(c) for c in coefficients]
    while poly and not poly[-1]:
        poly.pop()
    signs = [c > 0 for c in poly if c]
    changes = sum(a != b for a, b in itertools.pairwise(signs))
    if not changes:
        return []
    if len(poly) == 2:
        return [-mp.mpf(int(poly[1])) / int(poly[0])]
    largest = max(map(abs, poly))
    floor, ceiling = sp.QQ(abs(poly[-1]), 4 * largest), sp.QQ(4 * largest, abs(poly[0]))
    if changes == 1:  # by Descartes' rule there is one root, and it is simple
        return [_refine(poly, floor, ceiling)]
    poly = dup_sqf_part(poly, sp.ZZ)
    intervals = dup_isolate_real_roots_sqf(poly, sp.ZZ, inf=sp.QQ(0), fast=True)
    return [_refine(poly, max(low, floor), high) for low, high in intervals]


def _refine(poly: Sequence[int], low: sp.Rational, high: sp.Rational) -> Real:
    """Close in on the one root inside an interval, by bisection and then Newton's method."""
    context = mp.clone() if len(poly) > 6 else mp
    context.dps = mp.dps + (3 * len(poly) if len(poly) > 6 else 0)
    coefficients = [context.mpf(int(c)) for c in poly]
    a, b = (context.mpf(int(end.numerator)) / int(end.denominator) for end in (low, high))
    if a == b:
        return mp.mpf(a)
    # An end may itself be another root, so the sign is read just inside it.
    rising = context.polyval(coefficients, a + min(a, b - a) * context.mpf(10) ** -40) < 0
    x = context.sqrt(a * b)
    for _ in range(600):
        value, slope = context.polyval(coefficients, x, derivative=True)
        step = value / slope if slope else b - a
        if abs(step) < x * 1e-70 or b - a < x * 1e-70:
            break
        a, b = (x, b) if (value < 0) == rising else (a, x)
        x = x - step if b < 2 * a and a < x - step < b else context.sqrt(a * b)
    return mp.mpf(x)
