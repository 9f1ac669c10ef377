"""The times at which a solver must stop so that it cannot step over a pulse.

Between two such times every forcing term is smooth and monotone, so whatever it does shows at the
end of a step. The search works from the inside of each expression outwards: the top of
``-(t - 100)**2`` is found however narrow the pulse that is made from it.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator, Mapping

import numpy as np
import sympy

from epilib._model.compiler import ARRAY, Program
from epilib._solvers.trajectory import Floats

TIME = sympy.Symbol("t")
CORNERS = (sympy.Min, sympy.Max, sympy.Abs)
_SAMPLES = 2**16


def stops(
    expressions: sympy.Matrix, values: Mapping[sympy.Symbol, float], until: float
) -> list[float]:
    """List the corners and turning points of the forcing terms, and then ``until``.

    A forcing term is a largest part of an expression that holds only ``t`` and the symbols in
    ``values``.
    """
    known = {TIME, *values}
    found: list[float] = []
    for term in dict.fromkeys(x for whole in expressions for x in _terms(whole, known)):
        with np.errstate(all="ignore"):
            found += _landmarks(term, values, until)
    ends = [0.0]
    for time in sorted(found):
        if ends[-1] * (1 + 1e-13) < time < until * (1 - 1e-13):
            ends.append(time)
    return [*ends[1:], until]


def _terms(expression: sympy.Expr, known: set[sympy.Symbol]) -> Iterator[sympy.Expr]:
    symbols = expression.free_symbols
    if TIME in symbols and symbols <= known:
        yield expression
    elif TIME in symbols:
        pure = [x for x in expression.args if x.free_symbols <= known]
        if len(pure) > 1 and not expression.is_Pow:
            pure = [expression.func(*pure)]
        for part in pure + [x for x in expression.args if not x.free_symbols <= known]:
            yield from _terms(part, known)


def _landmarks(term: sympy.Expr, values: Mapping[sympy.Symbol, float], until: float) -> list[float]:
    def curve(expression: sympy.Expr) -> Callable[[Floats], Floats]:
        program = Program([expression], [], list(values))
        f = program.bind(program.constants(np.array(list(values.values())), ARRAY), ARRAY)
        return lambda t: np.broadcast_to(f(t, [])[0], t.shape)

    grid = np.linspace(0, until, _SAMPLES)
    found: list[float] = []
    for part in dict.fromkeys(sympy.postorder_traversal(term)):
        if part.is_Atom or not part.has(TIME):
            continue
        marks = [_turning_points(curve(part), grid)]
        if isinstance(part, CORNERS):
            sides = part.args if len(part.args) > 1 else (*part.args, 0)
            marks += [_zeros(curve(a - b), grid) for a, b in itertools.combinations(sides, 2)]
        found += [time for mark in marks[0 if part == term else 1 :] for time in mark.tolist()]
        if any(len(mark) for mark in marks):
            grid = np.union1d(grid, np.concatenate(marks))
    return found


def _sign_changes(values: Floats, noise: Floats | float = 0.0) -> tuple[np.ndarray, np.ndarray]:
    """Give the indices on either side of each change of sign, passing over zeros."""
    clear = np.flatnonzero(np.abs(values) > noise)
    change = np.flatnonzero(np.diff(np.sign(values[clear])))
    return clear[change], clear[change + 1]


def _zeros(f: Callable[[Floats], Floats], grid: Floats) -> Floats:
    left, right = _sign_changes(f(grid))
    low, high = grid[left], grid[right]
    sign = np.sign(f(low))
    for _ in range(60 if len(low) else 0):
        middle = (low + high) / 2
        before = np.sign(f(middle)) == sign
        low, high = np.where(before, middle, low), np.where(before, high, middle)
    return low * (1 - 1e-15)  # just short of the corner, so that rounding cannot reach past it


def _turning_points(f: Callable[[Floats], Floats], grid: Floats) -> Floats:
    values = f(grid)
    slope = np.diff(values)
    left, right = _sign_changes(slope, noise=1e-13 * np.abs(values[1:]))
    sign = np.sign(slope[left])
    low, best, high = grid[left], grid[left + 1], grid[right + 1]
    for _ in range(60 if len(low) else 0):  # always keep the best point: a pulse may be a needle
        for side in (low, high):
            trial = (best + side) / 2
            better = sign * f(trial) > sign * f(best)
            other = high if side is low else low
            other[better], side[~better] = best[better], trial[~better]
            best[better] = trial[better]
    return best
