"""Solve equations in symbols, on the branch where a known numerical solution lies."""

from collections.abc import Sequence

import sympy as sp

from epilib._algebra.precise import Evaluator
from epilib._algebra.symbolic import coefficients_in, factored, factorisation, size
from epilib._model.numeric import jacobian

_LONGEST_EQUATION = 4000  # symbols and numbers


def solve_in_symbols(
    equations: Sequence[sp.Expr], unknowns: Sequence[sp.Symbol], value: Evaluator, longest: int
) -> dict[sp.Symbol, sp.Expr] | None:
    """Solve for one unknown at a time, from the equation that has the fewest.

    Give None if that fails, or makes a formula of more than `longest` symbols and numbers.
    """
    if not unknowns:
        return {}
    if any(size(equation) > _LONGEST_EQUATION for equation in equations):
        return None
    equations = sorted(
        (e for e in equations if e.has(*unknowns)), key=lambda e: sum(map(e.has, unknowns))
    )
    for equation in equations:
        present = [unknown for unknown in unknowns if equation.has(unknown)]
        for unknown in present:
            root = _root(equation, unknown, value, quadratic=len(present) == 1)
            if root is None:
                continue
            root = root if has_radical(root) else factored(root)
            rest = [e.xreplace({unknown: root}) for e in equations if e is not equation]
            others = [other for other in unknowns if other != unknown]
            found = solve_in_symbols(rest, others, value, longest)
            if found is None:
                return None
            formula = root.xreplace(found)
            found[unknown] = formula if has_radical(formula) else factored(formula)
            return found if size(found[unknown]) <= longest else None
    return None


def has_radical(expr: sp.Expr) -> bool:
    """Say whether an expression holds a root."""
    return any(not power.exp.is_Integer for power in expr.atoms(sp.Pow))


def _root(
    equation: sp.Expr, unknown: sp.Symbol, value: Evaluator, quadratic: bool
) -> sp.Expr | None:
    (slope,) = jacobian([equation], [unknown])
    if not slope.has(unknown):
        return -equation.xreplace({unknown: 0}) / slope if value(slope) else None
    for factor in sp.Mul.make_args(factorisation(equation)):
        if not (factor.has(unknown) and value.vanishes(factor)):
            continue
        c = coefficients_in(factor.as_base_exp()[0], unknown) or []
        if len(c) == 2 and value(c[0]):
            return -c[1] / c[0]
        if len(c) == 3 and quadratic and value(c[0]):
            a, b, c0 = c if value(c[0]) > 0 else [-term for term in c]
            side = 1 if value(2 * a * unknown + b) > 0 else -1
            return (-b + side * sp.sqrt(b**2 - 4 * a * c0)) / (2 * a)
    return None
