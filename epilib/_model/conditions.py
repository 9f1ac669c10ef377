"""Conditions, which a model also uses as the numbers 1 and 0."""

import math

import sympy as sp

from epilib._model import limits
from epilib._model.errors import ModelError


def is_condition(expr: sp.Expr) -> bool:
    """Say whether an expression is 1 or 0, as a condition is."""
    return all(value in (0, 1) for value, _ in (expr.args if expr.is_Piecewise else [(expr, 1)]))


def as_condition(expr: sp.Expr) -> sp.Basic:
    """Give the condition that an expression is not zero."""
    if expr.is_Piecewise and [value for value, _ in expr.args] == [1, 0]:
        return expr.args[0].cond
    return compare("!=", expr, sp.S.Zero)


def as_number(condition: sp.Basic) -> sp.Expr:
    """Give 1 where a condition holds, and 0 elsewhere."""
    return sp.Piecewise((1, condition), (0, True))


def _cases(expr: sp.Basic) -> int:
    if expr.is_Piecewise:
        return sum(_cases(value) for value, _ in expr.args)
    return math.prod(map(_cases, expr.args))


def compare(sign: str, left: sp.Expr, right: sp.Expr) -> sp.Basic:
    """Compare two sides case by case. sympy would do so by solving inequalities, for minutes."""
    sides = sp.Tuple(left, right)
    if _cases(sides) > limits.CASES:
        raise ModelError(f"the sides of a comparison are past the limit of {limits.CASES} cases")
    choice = next((part for part in sp.preorder_traversal(sides) if part.is_Piecewise), None)
    if choice is None:
        try:
            return sp.Rel(left, right, sign)
        except TypeError:  # in this case a side is undefined
            return sp.false
    result = sp.false
    for value, condition in reversed(choice.args):
        holds = compare(sign, *sides.xreplace({choice: value}))
        result = holds if holds == result else (condition & holds) | (~condition & result)
    return result
