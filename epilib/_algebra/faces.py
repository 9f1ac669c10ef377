"""List the faces of the non-negative orthant that can hold a solution.

A face is a choice of which unknowns are zero, the others being positive. Terms of one sign
cannot sum to zero unless each is zero, and that rules out all but a few faces.
"""

from collections.abc import Iterator, Sequence

from epilib._algebra.polynomials import Polynomials
from epilib._algebra.ring import Poly, unknowns_in

# The terms of one sign in an equation, each as a bit mask of its unknowns.
_Side = list[int]


def faces(polys: Polynomials, some: Sequence[int] = ()) -> Iterator[frozenset[int]]:
    """Yield the zero unknowns of each possible face. One of `some`, if any, must be positive."""
    sides = [_sides(poly) for poly in [*polys.equations, *polys.definitions]]
    count = len(polys.symbols)
    order = [*some, *(i for i in range(count) if i not in some)]
    wanted = sum(1 << i for i in some)
    stack = [(0, sum(1 << i for i in polys.nonzero))]
    while stack:
        polys.ring.work.add(20 * sum(len(gains) + len(losses) for gains, losses in sides))
        state = _propagate(sides, *stack.pop())
        if state is None or (wanted and state[0] & wanted == wanted):
            continue
        zero, positive = state
        open_ = next((1 << i for i in order if not (zero | positive) >> i & 1), 0)
        if open_:
            stack += [(zero | open_, positive), (zero, positive | open_)]
        else:
            yield frozenset(i for i in range(count) if zero >> i & 1)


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
                if not other:
                    if 0 in one:
                        return None
                    for mask in one:
                        zero |= mask if mask.bit_count() == 1 else 0
                elif 0 in one:
                    shared = -1
                    for mask in other:
                        shared &= mask
                    positive |= shared
            if zero & positive:
                return None
    return zero, positive
