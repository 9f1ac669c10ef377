"""Rewrite equations as polynomials in non-negative unknowns.

Each denominator, each sum that multiplies a state (a force of infection) and each root gets an
unknown and an equation of its own. That keeps the polynomials short, and mostly linear in each
unknown. Any other function gets an unknown with no polynomial equation.
"""

from collections.abc import Sequence

import sympy as sp

from epilib._algebra.ring import Ring
from epilib._algebra.work import Work
from epilib._model.numeric import saturation
from epilib._model.positivity import evident_sign

_HIGHEST_ROOT = 4  # a power such as I^1.37 would raise the degree a hundredfold


class Polynomials:
    """Equations as polynomials, with the unknowns that were added to make them so.

    Attributes
    ----------
    symbols : list of sympy.Symbol
        The given unknowns, the parameters, then the added unknowns.
    equations, definitions : list of Poly
        The given equations, and those of the added unknowns.
    nonzero : set of int
        The unknowns that cannot be zero.
    functions : dict
        What each unknown with no polynomial equation stands for.
    """

    def __init__(
        self,
        equations: Sequence[sp.Expr],
        unknowns: Sequence[sp.Symbol],
        work: Work,
        parameters: Sequence[sp.Symbol] = (),
    ) -> None:
        self.symbols = [*unknowns, *parameters]
        self._unknowns = set(unknowns)
        self._added: dict[sp.Expr, sp.Symbol] = {}
        self._defining: list[sp.Expr] = []
        self._nonzero = set(parameters)
        self._functions: dict[sp.Symbol, sp.Expr] = {}
        rewritten = [self._rewrite(equation) for equation in equations]
        self.ring = Ring(self.symbols, work)
        self.equations = [self.ring.fraction(expr)[0] for expr in rewritten]
        self.definitions = [self.ring.fraction(expr)[0] for expr in self._defining]
        self.nonzero = set(map(self.symbols.index, self._nonzero))
        self.functions = {self.symbols.index(symbol): f for symbol, f in self._functions.items()}

    def _varies(self, expr: sp.Expr) -> bool:
        return expr in self._unknowns or any(map(self._varies, expr.args))

    def _new(self, meaning: sp.Expr) -> sp.Symbol:
        self.symbols.append(sp.Symbol(f"#{len(self.symbols)}"))
        self._added[meaning] = self.symbols[-1]
        return self.symbols[-1]

    def _name(self, expr: sp.Expr, root: int = 1) -> sp.Expr:
        """Stand an unknown for a non-negative expression, or for a root of it."""
        if expr.is_Symbol and root == 1:
            return expr
        scale, rest = expr.as_content_primitive() if root == 1 else (1, expr)
        meaning = sp.Tuple(rest, root)
        if meaning not in self._added:
            inner = self._rewrite(rest)
            self._defining.append(self._new(meaning) ** root - inner)
        return scale * self._added[meaning]

    def _function(self, expr: sp.Expr) -> sp.Expr:
        """Stand an unknown for a function; ``(u - 1/u)/2`` takes either sign for a positive u."""
        signed = evident_sign(expr) != 1
        meaning = expr + sp.sqrt(1 + expr**2) if signed else expr
        if meaning not in self._added:
            self._functions[self._new(meaning)] = meaning
        unknown = self._added[meaning]
        if signed or isinstance(expr, sp.exp):
            self._nonzero.add(unknown)
        return (unknown - 1 / unknown) / 2 if signed else unknown

    def _rewrite(self, expr: sp.Expr) -> sp.Expr:
        if expr.is_Atom:
            return expr
        if saturation(expr) and (sign := evident_sign(expr)):
            return sign * self._function(sign * expr)
        if expr.is_Add:
            return sp.Add(*map(self._rewrite, expr.args))
        if expr.is_Mul:
            nonlinear = sum(map(self._varies, expr.args)) > 1
            return sp.Mul(*map(self._factor if nonlinear else self._rewrite, expr.args))
        if not (expr.is_Pow and expr.exp.is_Rational and expr.exp.q <= _HIGHEST_ROOT):
            return self._function(expr)
        base, power = expr.args
        if power.is_Integer and power > 0:
            return self._factor(base) ** power
        if power.q > 1 or evident_sign(base) == 1:
            named = self._name(base, power.q)
            result = named**power.p
        else:
            named = self._name(base**2)
            result = (self._rewrite(base) / named) ** -power
        if power < 0:
            self._nonzero |= named.free_symbols
        return result

    def _factor(self, expr: sp.Expr) -> sp.Expr:
        """Rewrite a factor of a product, naming the totals and forces of infection within it."""
        if not expr.is_Add or saturation(expr):
            return self._rewrite(expr)
        kinds: dict[tuple[bool, bool, int | None], list[sp.Expr]] = {}
        for term in expr.args:
            varying = list(filter(self._varies, sp.Mul.make_args(term)))
            is_linear = len(varying) == 1 and varying[0].is_Symbol
            kinds.setdefault((bool(varying), is_linear, evident_sign(term)), []).append(term)
        return sp.Add(
            *(
                sign * self._name(sign * sp.Add(*terms))
                if varies and sign and len(terms) > 1
                else self._rewrite(sp.Add(*terms))
                for (varies, _, sign), terms in kinds.items()
            )
        )
