"""Rates that come in pieces: min, max, conditions and whole parts."""

from collections.abc import Collection, Iterable

import sympy as sp
from sympy.core.relational import Relational

from epilib._algebra.precise import NEGLIGIBLE, Evaluator, mp


def jumps(rates: Iterable[sp.Expr], states: Collection[sp.Symbol]) -> list[sp.Basic]:
    """List the conditions and whole parts at which rates may jump as the states change."""
    found = sp.Tuple(*rates).atoms(Relational, sp.floor)
    return sorted((jump for jump in found if jump.has(*states)), key=str)


def is_at(jump: sp.Basic, value: Evaluator) -> bool:
    """Say whether a point lies just where a jump is."""
    if isinstance(jump, sp.floor):
        inside = value(jump.args[0])
        return bool(abs(inside - mp.nint(inside)) <= NEGLIGIBLE * abs(inside))
    return bool(abs(value(jump.lhs) - value(jump.rhs)) <= NEGLIGIBLE * value.size(jump.lhs))


def piece_at(expr: sp.Expr, value: Evaluator) -> sp.Expr:
    """Keep of each switch the piece that holds at a point."""
    if not expr.has(sp.Min, sp.Max, sp.Piecewise, sp.floor):
        return expr
    if isinstance(expr, sp.floor):
        return sp.Integer(int(value(expr)))
    if expr.is_Piecewise:
        holding = (piece for piece, when in expr.args if value(sp.Piecewise((1, when), (0, True))))
        return piece_at(next(holding, sp.nan), value)
    if isinstance(expr, sp.Min | sp.Max):
        return piece_at((min if isinstance(expr, sp.Min) else max)(expr.args, key=value), value)
    return expr.func(*(piece_at(argument, value) for argument in expr.args))
