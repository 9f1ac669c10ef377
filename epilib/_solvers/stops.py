"""The times at which a solver must stop so that it cannot step over a pulse.

Between two such times every forcing term is smooth and monotone, so whatever it does shows at the
end of a step. The search works from the inside of each expression outwards: the top of
``-(t - 100)**2`` is found however narrow the pulse that is made from it.
"""

import bisect
import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Mapping

import numpy as np
import sympy
from sympy.core.function import AppliedUndef

from epilib._model.compiler import TIME
from epilib._model.functions import Real
from epilib._model.numeric import compile_function
from epilib._solvers.trajectory import Floats

CORNERS = (sympy.Min, sympy.Max)
_SAMPLES = 2**16
_HALVINGS = 60  # enough to bring a sample's interval down to one float
_ROUNDING = 1e-13  # relative: times this close are one, and a change this small is no slope
_SHORT_OF = 1 - 1e-15  # a stop falls just before a corner, so that rounding cannot reach past it
_NEAR = 1e-9  # a rough stop this close to another, relatively, is served by it


class Stops:
    """The times at which the solver restarts. ``forced`` lists those of the forcing terms."""

    def __init__(self, until: float) -> None:
        self._exact, self._rough, self.forced = [until], [until], [until]

    def add(self, times: Iterable[float]) -> None:
        """Stop at these very times."""
        for time in times:
            bisect.insort(self._exact, time)

    def add_roughly(self, times: Iterable[float]) -> None:
        """Stop at these times, or very near them."""
        for time in times:
            bisect.insort(self._rough, time)

    def after(self, t: float) -> float:
        """Give the first stop after ``t``."""
        stop = min(_next(self._exact, t), _next(self.forced, t))
        rough = _next(self._rough, t * (1 + _NEAR))
        return rough if rough < stop * (1 - _NEAR) else stop


def _next(times: list[float], t: float) -> float:
    return times[place] if (place := bisect.bisect_right(times, t)) < len(times) else math.inf


def forcing_times(
    expressions: Iterable[sympy.Basic], values: Mapping[sympy.Symbol, Real], until: float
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
        if ends[-1] * (1 + _ROUNDING) < time < until * (1 - _ROUNDING):
            ends.append(time)
    return [*ends[1:], until]


def _terms(expression: sympy.Expr, known: set[sympy.Symbol]) -> Iterator[sympy.Expr]:
    if not expression.has(TIME) or isinstance(expression, AppliedUndef):
        return
    if _is_known(expression, known):
        yield expression
        return
    pure = [x for x in expression.args if _is_known(x, known)]
    if isinstance(expression, (sympy.Add, sympy.Mul, *CORNERS)) and pure:
        pure = [expression.func(*pure)]
    for part in pure + [x for x in expression.args if not _is_known(x, known)]:
        yield from _terms(part, known)


def _is_known(part: sympy.Basic, known: set[sympy.Symbol]) -> bool:
    is_number = isinstance(part, sympy.Expr)
    return is_number and part.free_symbols <= known and not part.has(AppliedUndef)


def _landmarks(term: sympy.Expr, values: Mapping[sympy.Symbol, Real], until: float) -> list[float]:
    def curve(expression: sympy.Expr) -> Callable[[Floats], Floats]:
        f = compile_function([TIME], expression, values)
        return lambda t: np.broadcast_to(f(t), t.shape)

    grid = np.linspace(0, until, _SAMPLES)
    found: list[float] = []
    for part in dict.fromkeys(sympy.postorder_traversal(term)):
        if part.is_Atom or not part.has(TIME) or not isinstance(part, sympy.Expr):
            continue
        turns = _turning_points(curve(part), grid).tolist()
        sides = itertools.combinations(part.args if isinstance(part, CORNERS) else (), 2)
        corners = [time for a, b in sides for time in _zeros(curve(a - b), grid).tolist()]
        found += corners + turns if part == term else corners
        if turns or corners:
            grid = np.union1d(grid, turns + corners)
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
    for _ in range(_HALVINGS if len(low) else 0):
        middle = (low + high) / 2
        before = np.sign(f(middle)) == sign
        low, high = np.where(before, middle, low), np.where(before, high, middle)
    return low * _SHORT_OF


def _turning_points(f: Callable[[Floats], Floats], grid: Floats) -> Floats:
    values = f(grid)
    slope = np.diff(values)
    left, right = _sign_changes(slope, noise=_ROUNDING * np.abs(values[1:]))
    sign = np.sign(slope[left])
    low, best, high = grid[left], grid[left + 1], grid[right + 1]
    for _ in range(_HALVINGS if len(low) else 0):  # keep the best point: a pulse may be a needle
        for side in (low, high):
            trial = (best + side) / 2
            better = sign * f(trial) > sign * f(best)
            other = high if side is low else low
            other[better], side[~better] = best[better], trial[~better]
            best[better] = trial[better]
    return best
