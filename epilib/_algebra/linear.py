"""The non-negative solutions of linear equations."""

from collections.abc import Sequence

import numpy as np
import scipy
import sympy as sp
from sympy.solvers.solveset import NonlinearError

from epilib._algebra.precise import Evaluator, Point, mp

_FARTHEST = 1e3  # how far an unbounded continuum is followed, in units of its nearest point
_TIGHT = 1e-12  # a state, as a share of its largest term, that is zero all over it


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
    # The programmes are solved in floats, so each unknown and each row gets a unit of its own.
    reach = np.divide(levels[:, None], slopes, out=np.zeros_like(slopes), where=slopes != 0)
    units = np.abs(reach).max(axis=0)
    units[units == 0] = np.abs(levels).max() or 1
    rows = np.column_stack([slopes * units, levels])
    rows = rows[rows.any(axis=1)]
    rows /= np.abs(rows).max(axis=1, keepdims=True)
    slopes, levels = rows[:, :-1], rows[:, -1]
    nearest = scipy.optimize.linprog(np.ones(len(free)), -slopes, levels)
    if not nearest.success:
        return None
    # Maximise each state in turn; the mean of those points is positive wherever a state can be.
    bounds = 0, _FARTHEST * max(1, *nearest.x)
    varying = slopes[slopes.any(axis=1)]
    corners = [scipy.optimize.linprog(-row, -slopes, levels, bounds=bounds).x for row in varying]
    centre = np.mean(corners, axis=0)
    tight = np.abs(slopes @ centre + levels) < _TIGHT
    fixed = int(np.linalg.matrix_rank(slopes[tight])) if tight.any() else 0
    value = Evaluator(dict(zip(free, centre * units, strict=True)))
    return {x: max(value(expr), mp.zero) for x, expr in solution.items()}, len(free) - fixed
