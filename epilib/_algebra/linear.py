"""The non-negative solutions of linear equations."""

from collections.abc import Sequence

import numpy as np
import scipy
import sympy as sp
from sympy.solvers.solveset import NonlinearError

from epilib._algebra.precise import Evaluator, Point, mp

_FARTHEST = 1e3  # how far an unbounded continuum is followed, in units of its largest constant
_TIGHT = 1e-12  # and in those units, a state that is zero all over it


def solve_linear(
    equations: Sequence[sp.Expr], unknowns: Sequence[sp.Symbol]
) -> list[dict[sp.Symbol, sp.Expr]] | None:
    """Give the general solution in a list, an empty list if there is none, or None if nonlinear."""
    equations = [equation for equation in equations if equation != 0]
    if not (equations and unknowns):
        return [] if equations else [{unknown: unknown for unknown in unknowns}]
    try:
        solutions = sp.linsolve(equations, list(unknowns))
    except NonlinearError:
        return None
    return [dict(zip(unknowns, solution, strict=True)) for solution in solutions]


def nonnegative_part(solution: dict[sp.Symbol, sp.Expr]) -> tuple[Point, int] | None:
    """Give a central non-negative point of a general solution, and the dimension of them all."""
    free = [unknown for unknown, expr in solution.items() if expr == unknown]
    if not free:
        point = {unknown: Evaluator()(expr) for unknown, expr in solution.items()}
        return (point, 0) if all(value >= 0 for value in point.values()) else None
    slopes, levels = sp.linear_eq_to_matrix(list(solution.values()), free)
    slopes, levels = np.array(slopes, dtype=float), -np.array(levels, dtype=float).ravel()
    scale = np.abs(levels).max() or 1.0
    # Maximise each state in turn; the mean of those points is positive wherever a state can be.
    corners = []
    for row in slopes[np.abs(slopes).sum(axis=1) > 0]:
        best = scipy.optimize.linprog(-row, -slopes, levels / scale, bounds=(0, _FARTHEST))
        if not best.success:
            return None
        corners.append(best.x)
    centre = np.mean(corners, axis=0)
    tight = np.abs(slopes @ centre + levels / scale) < _TIGHT
    fixed = int(np.linalg.matrix_rank(slopes[tight])) if tight.any() else 0
    value = Evaluator(dict(zip(free, centre * scale, strict=True)))
    return {x: max(value(expr), mp.zero) for x, expr in solution.items()}, len(free) - fixed
