"""List the faces of the non-negative orthant that can hold a solution.

A face is a choice of which unknowns are zero, the others being positive. Terms of one sign
cannot sum to zero unless each is zero, and that rules out all but a few faces.
"""

import functools
import operator
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import sympy as sp

from epilib._algebra.polynomials import Polynomials
from epilib._algebra.ring import Poly, unknowns_in
from epilib._algebra.symbolic import with_values, zeros

# The terms of one sign in an equation, each as a bit mask of its unknowns.
_Side = list[int]


class Face(NamedTuple):
    """The polynomial equations where some unknowns are zero and `symbols` are positive."""

    equations: list[Poly]
    functions: dict[int, sp.Expr]
    symbols: dict[int, sp.Symbol]


def faces(polys: Polynomials, count: int, some: Sequence[sp.Symbol] = ()) -> Iterator[Face]:
    """Yield the first `count` equations on each possible face; the others only rule faces out.

    One of `some`, if there are any, must be positive.
    """
    sides = [_sides(poly) for poly in [*polys.equations, *polys.definitions]]
    first = list(map(polys.symbols.index, some))
    order = list(dict.fromkeys([*first, *range(len(polys.symbols))]))
    wanted = sum(1 << i for i in first)
    stack = [(0, sum(1 << i for i in polys.nonzero))]
    while stack:
        polys.ring.work.add(20 * sum(len(gains) + len(losses) for gains, losses in sides))
        state = _propagate(sides, *stack.pop())
        if state is None or (wanted and state[0] & wanted == wanted):
            continue
        zero, positive = state
        if undecided := next((1 << i for i in order if not (zero | positive) >> i & 1), 0):
            stack += [(zero | undecided, positive), (zero, positive | undecided)]
        elif face := _restricted(polys, count, {i for i in order if zero >> i & 1}):
            yield face


def _restricted(polys: Polynomials, count: int, zero: set[int]) -> Face | None:
    """Set some unknowns to zero, or give None if a function forbids that."""
    equations = [
        poly.subs(dict.fromkeys(zero.intersection(unknowns_in(poly)), 0))
        for poly in [*polys.equations[:count], *polys.definitions]
    ]
    used = {i for poly in equations for i in unknowns_in(poly)}
    symbols = {i: symbol for i, symbol in enumerate(polys.symbols) if i not in zero}
    functions = {}
    for i, function in polys.functions.items():
        rest = function.xreplace(zeros([polys.symbols[j] for j in zero]))
        if rest.has(sp.nan, sp.zoo) or (rest == 0) != (i in zero):
            return None
        if i not in used:
            symbols.pop(i, None)
        elif rest.is_number:
            equations.append(polys.ring.fraction(polys.symbols[i] - with_values(rest, {}))[0])
        else:
            functions[i] = rest
    return Face([poly for poly in equations if poly], functions, symbols)


def _sides(poly: Poly) -> list[_Side]:
    held, gains, losses = unknowns_in(poly), list[int](), list[int]()
    for powers, coefficient in poly.terms():
        (gains if coefficient > 0 else losses).append(sum(1 << i for i in held if powers[i]))
    return [gains, losses]


def _propagate(sides: list[list[_Side]], zero: int, positive: int) -> tuple[int, int] | None:
    """Draw every conclusion that signs allow; give None on a contradiction."""
    before = None
    while before != (zero, positive):
        before = zero, positive
        for equation in sides:
            gains, losses = ([m & ~positive for m in side if not m & zero] for side in equation)
            for one, other in ((gains, losses), (losses, gains)):
                is_positive = 0 in one  # a term with no factor left that could be zero
                if is_positive and not other:
                    return None
                if is_positive:  # so is a factor that all terms of the other side share
                    positive |= functools.reduce(operator.and_, other)
                elif not other:  # each term is zero, and so is its last open factor
                    zero |= sum({mask for mask in one if mask.bit_count() == 1})
            if zero & positive:
                return None
    return zero, positive
