"""Rates that come in pieces: min, max, conditions and whole parts."""

from collections.abc import Collection, Iterable

import sympy as sp

from epilib._algebra.precise import NEGLIGIBLE, Evaluator, mp


def switches_in(exprs: Iterable[sp.Basic], moving: Collection[sp.Symbol]) -> list[sp.Basic]:
    """List the comparisons and floors whose value depends on the symbols in `moving`."""
    found = sp.Tuple(*exprs).atoms(sp.Rel, sp.floor)
    return sorted((switch for switch in found if switch.has(*moving)), key=str)


def is_on_switch(rates: Iterable[sp.Expr], states: Collection[sp.Symbol], at: Evaluator) -> bool:
    """Say whether a point lies just where a rate may jump as the states change."""
    return any(_is_at(switch, at) for switch in switches_in(rates, states))


def _is_at(switch: sp.Basic, value: Evaluator) -> bool:
    if isinstance(switch, sp.floor):
        inside = value(switch.args[0])
        return bool(abs(inside - mp.nint(inside)) <= NEGLIGIBLE * abs(inside))
    return bool(abs(value(switch.lhs) - value(switch.rhs)) <= NEGLIGIBLE * value.size(switch.lhs))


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
