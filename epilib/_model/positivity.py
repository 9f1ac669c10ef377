"""Find flows that can drive a state negative."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import sympy as sp

from epilib._model.compiler import TIME
from epilib._model.numeric import compile_function, saturation

_SAMPLES = 400
_ROUNDING = 1e-9  # a sum must be below zero by more than this share of its terms


def evident_sign(expr: sp.Expr) -> int | None:
    """Give the sign for positive symbols where it shows without rearranging."""
    if expr.is_number and not expr.has(sp.floor):  # sympy gives up on the floor of a huge number
        return int(sp.sign(expr)) if expr.is_comparable else None
    if expr.is_Symbol or isinstance(expr, sp.exp | sp.core.function.AppliedUndef):
        return 1
    if isinstance(expr, sp.log):
        return 1 if evident_sign(expr.args[0] - 1) == 1 else None
    if (found := saturation(expr)) and (inner := evident_sign(found[1])):
        return -inner * int(sp.sign(found[0]))
    signs = [evident_sign(argument) for argument in expr.args]
    if expr.is_Pow:
        if signs[0] == -1 and expr.exp.is_Integer:
            return -1 if expr.exp % 2 else 1
        return 1 if signs[0] == 1 else None
    if expr.is_Mul and None not in signs:
        return -1 if signs.count(-1) % 2 else 1
    if isinstance(expr, sp.Add | sp.Min | sp.Max) and len(set(signs)) == 1:
        return signs[0]
    return None


def can_be_negative(
    expr: sp.Expr, states: Sequence[sp.Symbol], constraints: Sequence[sp.Expr] = ()
) -> bool:
    """Search the non-negative states for a point where an expression in them is negative.

    False means that the sign is evident or that a seeded search found no such point.
    """
    if evident_sign(expr) in (0, 1):
        return False
    others = sorted({TIME, *expr.atoms(sp.core.function.AppliedUndef)}, key=str)
    random = np.random.default_rng(0)
    points = 10 ** random.uniform(-3, 0, (len(states), _SAMPLES))
    points *= 10 ** random.uniform(-6, 12, _SAMPLES)
    for constraint in constraints:
        inside = [i for i, state in enumerate(states) if constraint.has(state)]
        level = float(constraint.xreplace(dict.fromkeys(states, sp.S.Zero)))
        totals = compile_function([states], constraint)(points) - level
        if level and inside:
            points[inside] *= np.abs(level / totals)
    extra = 10 ** random.uniform(-1, 3, (len(others), _SAMPLES))
    with np.errstate(all="ignore"):
        terms = compile_function([states, others], list(sp.Add.make_args(expr)))(points, extra)
        return bool(np.any(sum(terms) < -_ROUNDING * sum(map(np.abs, terms))))


def leaking_states(
    states: Sequence[sp.Symbol],
    rates: Sequence[sp.Expr],
    constraints: Sequence[sp.Expr],
    values: Mapping[sp.Symbol, sp.Expr] | None = None,
) -> Iterator[sp.Symbol]:
    """Yield each state whose rate of change can be negative when the state is zero."""
    for state, rate in zip(states, rates, strict=True):
        empty = {state: sp.S.Zero}
        try:
            edge = rate.xreplace(values or {}).xreplace(empty)
        except (TypeError, ValueError, ArithmeticError):  # sympy cannot compare 1/0, for one
            continue
        if not edge.has(sp.nan, sp.zoo) and can_be_negative(
            edge, states, [constraint.xreplace(empty) for constraint in constraints]
        ):
            yield state
