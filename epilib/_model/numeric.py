"""Differentiate and compile expressions."""

import functools
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import sympy as sp
from numpy.typing import NDArray
from sympy.core.function import AppliedUndef

from epilib._model.compiler import Program
from epilib._model.functions import ARRAY


def compile_function(
    args: Sequence[Any], exprs: Any, values: Mapping[sp.Symbol, Any] | None = None
) -> Callable[..., Any]:
    """Compile expressions into a function of numbers or arrays.

    Each of `args` is a symbol or a sequence of symbols; a lagged state counts as a symbol. Any
    other symbol takes its value from `values`. `exprs` is an expression, a matrix or a nested list
    of them, and the result has its form.
    """
    groups, values = [not isinstance(arg, sp.Expr) or arg.is_Matrix for arg in args], values or {}
    leaves = [sp.sympify(x, strict=True) for x in _leaves(exprs)]
    program = Program(leaves, list(_leaves(args)), list(values))
    constants = program.precise_constants(values)
    f = program.bind({name: np.float64(c) for name, c in constants.items()}, ARRAY)

    def function(*given: Any) -> Any:
        variables: list[Any] = []
        for value, is_group in zip(given, groups, strict=True):
            variables.extend(value if is_group else [value])
        return _arranged(iter(f(None, variables)), exprs)

    return function


@functools.lru_cache(maxsize=64)
def compile_matrix(
    matrix: sp.ImmutableMatrix, symbols: tuple[sp.Symbol, ...]
) -> Callable[[Sequence[Any], int], NDArray[np.float64]]:
    """Make ``f(columns, count)``, which gives `count` matrices from a column for each symbol."""
    entries = matrix.todok()
    function = compile_function([symbols], list(entries.values()))

    def matrices(columns: Sequence[Any], count: int) -> NDArray[np.float64]:
        result = np.zeros((count, *matrix.shape))
        for (i, j), entry in zip(entries, function(columns), strict=True):
            result[:, i, j] = entry
        return result

    return matrices


def _leaves(item: Any) -> Iterator[Any]:
    if isinstance(item, list | tuple | sp.MatrixBase):
        for part in item:
            yield from _leaves(part)
    else:
        yield item


def _arranged(values: Iterator[Any], form: Any) -> Any:
    """Arrange values as the leaves of `form` are."""
    if isinstance(form, sp.MatrixBase):
        return np.array(_arranged(values, form.tolist()))
    return [_arranged(values, x) for x in form] if isinstance(form, (list, tuple)) else next(values)


def saturation(expr: sp.Basic) -> tuple[sp.Expr, sp.Expr] | None:
    """Give c and x if the expression is ``c - c*exp(x)`` for a number c."""
    if not expr.is_Add:
        return None
    level, rest = expr.as_coeff_Add()
    scale, growth = rest.as_coeff_Mul()
    return (level, growth.exp) if isinstance(growth, sp.exp) and scale == -level else None


def jacobian(exprs: Sequence[sp.Expr], symbols: Sequence[sp.Expr]) -> sp.ImmutableMatrix:
    """Differentiate each expression by each symbol, sharing the work on common parts.

    A jump, as in `floor` or a condition, adds nothing: the slopes are those beside it.
    """
    wanted = set(symbols)
    known: dict[sp.Expr, dict[sp.Expr, sp.Expr]] = {}

    def gradient(expr: sp.Expr) -> dict[sp.Expr, sp.Expr]:
        if expr in wanted:
            return {expr: sp.S.One}
        if expr.is_Atom or isinstance(expr, sp.floor | AppliedUndef):
            return {}
        if expr not in known:
            terms: dict[sp.Expr, list[sp.Expr]] = {}
            if isinstance(expr, sp.Piecewise):
                for symbol in {symbol for value, _ in expr.args for symbol in gradient(value)}:
                    pieces = [(gradient(value).get(symbol, 0), when) for value, when in expr.args]
                    terms[symbol] = [sp.Piecewise(*pieces)]
            else:
                for index, argument in enumerate(expr.args):
                    if inner := gradient(argument):
                        outer = _outer_derivative(expr, index)
                        for symbol, slope in inner.items():
                            terms.setdefault(symbol, []).append(outer * slope)
            known[expr] = {symbol: sp.Add(*parts) for symbol, parts in terms.items()}
        return known[expr]

    entries = [gradient(expr).get(symbol, sp.S.Zero) for expr in exprs for symbol in symbols]
    return sp.ImmutableMatrix(len(exprs), len(symbols), entries)


def _outer_derivative(expr: sp.Expr, index: int) -> sp.Expr:
    if expr.is_Add:
        return sp.S.One
    if expr.is_Mul:
        return sp.Mul(*expr.args[:index], *expr.args[index + 1 :])
    if not expr.is_Pow:
        return expr.fdiff(index + 1)
    return expr * sp.log(expr.base) if index else expr.exp * expr.base ** (expr.exp - 1)
