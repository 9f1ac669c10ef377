"""Names and rates as labels for figures."""

from __future__ import annotations

from functools import lru_cache

import sympy as sp
from sympy.printing.latex import LatexPrinter

from epilib._model.model import Model
from epilib._typeset.latex import latex


@lru_cache(maxsize=512)
def _typeset(code: str, plain: str) -> str:
    """Return the LaTeX between dollars, or the plain text if matplotlib cannot typeset it."""
    from matplotlib.mathtext import MathTextParser

    try:
        MathTextParser("path").parse(f"${code}$")
    except ValueError:
        return plain.replace("$", r"\$")
    return f"${code}$"


def mathtext(name: str) -> str:
    """Return a state's or parameter's name as matplotlib should show it."""
    return _typeset(latex(sp.Symbol(name)), name)


class _RatePrinter(LatexPrinter):
    """Writes parameters before named quantities before states, and gains before losses."""

    def __init__(self, model: Model) -> None:
        super().__init__({"order": "none"})
        self.states = list(model.states)
        self.parameters = set(model.values)

    def _rank(self, factor: sp.Expr) -> tuple[int, int, int, str]:
        if factor.free_symbols <= self.parameters:
            return (0 if factor.is_number else 1, not factor.is_Add, 0, str(factor))
        used = [k for k, state in enumerate(self.states) if factor.has(state)]
        return (3 if used else 2, not factor.is_Add, min(used, default=0), str(factor))

    def _print_Symbol(self, expr: sp.Symbol, style: str = "plain") -> str:
        return latex(expr)

    def _print_Add(self, expr: sp.Expr, order: str | None = None) -> str:
        terms = sorted(expr.args, key=lambda t: (_negative(t), self._rank(t.as_coeff_Mul()[1])))
        parts = [f"- {self._print(-t)}" if _negative(t) else f"+ {self._print(t)}" for t in terms]
        return " ".join(parts).removeprefix("+ ")

    def _print_Mul(self, expr: sp.Expr) -> str:
        number, factors = expr.as_coeff_Mul()[0], list(sp.Mul.make_args(expr.as_coeff_Mul()[1]))
        for k, factor in enumerate(factors):
            if number < 0 and factor.is_Add and any(map(_negative, factor.args)):
                number, factors[k] = -number, -factor  # (1 - p), not -(p - 1)
        below = [1 / f for f in factors if f.is_Pow and f.exp.is_negative]
        above = [f for f in factors if not (f.is_Pow and f.exp.is_negative)]
        text = self._product(above + [abs(number)] * (abs(number) != 1), alone=bool(below))
        if below:
            text = rf"\dfrac{{{text}}}{{{self._product(below, alone=True)}}}"
        return "-" + text if number < 0 else text

    def _product(self, factors: list[sp.Expr], alone: bool) -> str:
        bare = alone and len(factors) == 1
        parts = [
            rf"\left({self._print(f)}\right)" if f.is_Add and not bare else self._print(f)
            for f in sorted(factors, key=self._rank)
        ]
        words = any("mathit" in part for part in parts)
        return (r"\hspace{0.3}" if words else r"\hspace{0.08}").join(parts) or "1"

    def _print_Rational(self, expr: sp.Rational) -> str:
        short = f"{float(expr):g}"
        return (
            short
            if "e" not in short and sp.Rational(short) == expr
            else super()._print_Rational(expr)
        )


def _negative(term: sp.Expr) -> bool:
    return bool(term.as_coeff_Mul()[0].is_negative)


def rate_text(rate: sp.Expr, model: Model) -> str:
    """Return a rate in a short form, as matplotlib should show it."""
    forms = [rate, sp.factor_terms(rate, clear=False, fraction=False)]
    if rate.is_polynomial() and sp.count_ops(rate) < 40:
        forms.append(sp.factor(rate))
    forms += [sp.collect(forms[1], sorted(model.values, key=str), sp.factor_terms)]
    shortest = min(
        forms, key=lambda form: sum(leaf.is_Symbol for leaf in sp.preorder_traversal(form))
    )
    return _typeset(_RatePrinter(model).doprint(shortest), str(shortest))
