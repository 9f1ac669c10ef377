"""Solve equations in symbols, on the branch where a known numerical solution lies."""

from collections.abc import Iterator, Sequence

import sympy as sp

from epilib._algebra.precise import Evaluator
from epilib._algebra.symbolic import coefficients_in, factored, factorisation, size
from epilib._algebra.work import Work
from epilib._model.numeric import jacobian

_LONGEST_EQUATION = 4000  # symbols and numbers
_WORK = 1e5  # for factoring, for each unknown; a small system gets as much as 20 would


def solve_in_symbols(
    equations: Sequence[sp.Expr],
    unknowns: Sequence[sp.Symbol],
    value: Evaluator,
    longest: int,
    work: Work | None = None,
) -> dict[sp.Symbol, sp.Expr] | None:
    """Solve for one unknown at a time, from the equation that has the fewest.

    Give None if that fails, or makes a formula of more than `longest` symbols and numbers.
    """
    work = work or Work(_WORK * max(len(unknowns), 20))
    if not unknowns:
        return {}
    if any(size(equation) > _LONGEST_EQUATION for equation in equations):
        return None
    equations = sorted(
        (e for e in equations if e.has(*unknowns)), key=lambda e: sum(map(e.has, unknowns))
    )
    choices = ((e, *pair) for e in equations for pair in _roots(e, unknowns, value, work))
    if (choice := next(choices, None)) is None:
        return None
    if len(equations) > len(unknowns) and has_radical(choice[-1]):
        # A spare equation picks among the roots of a quadratic, and not always the same one.
        rational = (c for c in choices if not (has_radical(c[-1]) or c[-1].has(*unknowns)))
        choice = next(rational, choice)
    equation, unknown, root = choice
    root = root if has_radical(root) else factored(root, work)
    rest = [e.xreplace({unknown: root}) for e in equations if e is not equation]
    found = solve_in_symbols(rest, [x for x in unknowns if x != unknown], value, longest, work)
    if found is None:
        return None
    formula = root.xreplace(found)
    found[unknown] = formula if has_radical(formula) else factored(formula, work)
    return found if size(found[unknown]) <= longest else None


def has_radical(expr: sp.Expr) -> bool:
    """Say whether an expression holds a root."""
    return any(not power.exp.is_Integer for power in expr.atoms(sp.Pow))


def _roots(
    equation: sp.Expr, unknowns: Sequence[sp.Symbol], value: Evaluator, work: Work
) -> Iterator[tuple[sp.Symbol, sp.Expr]]:
    """Solve the equation, or a factor of it, where it is linear or a quadratic in one unknown."""
    factors, unknowns = None, list(filter(equation.has, unknowns))
    for unknown in unknowns:
        (slope,) = jacobian([equation], [unknown])
        if not slope.has(unknown):
            if value(slope):
                yield unknown, -equation.xreplace({unknown: 0}) / slope
            continue
        factors = factors or sp.Mul.make_args(factorisation(equation, work))
        for factor in (f.as_base_exp()[0] for f in factors if f.has(unknown) and value.vanishes(f)):
            c = coefficients_in(factor, unknown, work) or []
            if len(c) == 2 and value(c[0]):
                yield unknown, -c[1] / c[0]
            if len(c) == 3 and len(unknowns) == 1 and value(c[0]):
                a, b, c0 = c if value(c[0]) > 0 else [-term for term in c]
                side = 1 if value(2 * a * unknown + b) > 0 else -1
                yield unknown, (-b + side * sp.sqrt(b**2 - 4 * a * c0)) / (2 * a)
