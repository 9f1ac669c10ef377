"""Write an expression as it would be typed in a model."""

from collections.abc import Collection
from typing import Any

import sympy as sp
from sympy.printing.str import StrPrinter

from epilib._model.expression import PI


class _Printer(StrPrinter):
    """sympy's text, in the model file's words."""

    def __init__(self, own: Collection[str]) -> None:
        super().__init__()
        self.pi = next((name for name in PI if name not in own), "acos(-1)")

    def call(self, name: str, *arguments: Any) -> str:
        return f"{name}({', '.join(map(self.doprint, arguments))})"

    def joined(self, expr: sp.Basic) -> str:
        parts = (
            f"({x})" if " or " in x or " and " in x else x for x in map(self.doprint, expr.args)
        )
        return (" and " if isinstance(expr, sp.And) else " or ").join(parts)

    _print_And = _print_Or = joined

    def _print_Not(self, expr: sp.Not) -> str:
        return self.call("not", *expr.args)

    def _print_Relational(self, expr: sp.Rel) -> str:
        return f"{self.doprint(expr.lhs)} {expr.rel_op} {self.doprint(expr.rhs)}"

    def _print_Piecewise(self, expr: sp.Piecewise) -> str:
        (value, condition), *others = expr.args
        return self.call("ifelse", condition, value, sp.Piecewise(*others))

    def _print_LatticeOp(self, expr: sp.Min | sp.Max) -> str:
        return self.call(type(expr).__name__.lower(), *sorted(expr.args, key=sp.default_sort_key))

    def _print_BooleanAtom(self, expr: sp.Basic) -> str:
        return "1 > 0" if expr else "0 > 1"

    _print_BooleanTrue = _print_BooleanFalse = _print_BooleanAtom

    def _print_Exp1(self, expr: sp.Expr) -> str:
        return "exp(1)"

    def _print_Pi(self, expr: sp.Expr) -> str:
        return self.pi


def as_input(expr: sp.Basic, own: Collection[str] = ()) -> str:
    """Write an expression as it would be typed in a model that has the names `own`."""
    return str(_Printer({*own, *map(str, expr.free_symbols)}).doprint(expr))
