"""Rewrite equations as polynomials in non-negative unknowns.

Each denominator, each sum that multiplies a state (a force of infection) and each root gets an
unknown and an equation of its own. That keeps the polynomials short, and mostly linear in each
unknown. Any other function gets an unknown with no polynomial equation.
"""

from collections.abc import Collection, Sequence
from functools import lru_cache

import sympy as sp
from sympy.polys.rings import PolyElement, PolyRing

from epilib._model.numeric import saturation
from epilib._model.positivity import evident_sign


@lru_cache(maxsize=64)
def ring_of(count: int, domain: sp.polys.domains.Domain = sp.ZZ) -> PolyRing:
    """Give the ring of polynomials in so many unknowns."""
    return PolyRing([f"x{i}" for i in range(count)], domain)


def primitive(poly: PolyElement) -> PolyElement:
    """Divide out what the terms share, and make the leading coefficient positive."""
    if not poly:
        return poly
    lowest = tuple(map(min, zip(*poly, strict=True)))
    if any(lowest):
        poly = poly.new({poly.ring.monomial_ldiv(m, lowest): c for m, c in poly.items()})
    poly = poly.primitive()[1]
    return -poly if poly.LC < 0 else poly


def unknowns_in(poly: PolyElement) -> list[int]:
    """List the unknowns that a polynomial holds."""
    return [i for i, powers in enumerate(zip(*poly, strict=True)) if any(powers)]


def on_face(poly: PolyElement, zero: Collection[int]) -> PolyElement:
    """Set some unknowns to zero."""
    return poly.new({m: c for m, c in poly.items() if not any(m[i] for i in zero)})


def without_positive_sum(poly: PolyElement) -> PolyElement:
    """Divide out a sum such as ``S + I + R``, which the equation of a total tends to hold."""
    poly = primitive(poly)
    for unknown in unknowns_in(poly) if 3 < len(poly) < 40 else ():
        factor = primitive(poly.coeff_wrt(unknown, poly.degree(unknown)))
        if len(factor) > 1 and min(factor.values()) > 0:
            quotient, remainder = poly.div(factor)
            if not remainder and len(quotient) > 1:
                return quotient
    return poly


class Polynomials:
    """Equations as polynomials, with the unknowns that were added to make them so.

    Attributes
    ----------
    symbols : list of sympy.Symbol
        The given unknowns, the parameters, then the added unknowns.
    equations, definitions : list of PolyElement
        The given equations, and those of the added unknowns. Powers may be negative.
    nonzero : set of int
        The unknowns that cannot be zero.
    functions : dict
        What each unknown with no polynomial equation stands for.
    """

    def __init__(
        self,
        equations: Sequence[sp.Expr],
        unknowns: Sequence[sp.Symbol],
        parameters: Sequence[sp.Symbol] = (),
    ) -> None:
        self.symbols = [*unknowns, *parameters]
        self._unknowns = set(unknowns)
        self._added: dict[sp.Expr, sp.Symbol] = {}
        self._defining: list[sp.Expr] = []
        self._nonzero = set(parameters)
        self._functions: dict[sp.Symbol, sp.Expr] = {}
        rewritten = [self._rewrite(equation) for equation in equations]
        self._index = {symbol: i for i, symbol in enumerate(self.symbols)}
        self.ring = ring_of(len(self.symbols))
        self.equations = [self.convert(expr) for expr in rewritten]
        self.definitions = [self.convert(expr) for expr in self._defining]
        self.nonzero = {self._index[symbol] for symbol in self._nonzero}
        self.functions = {self._index[symbol]: f for symbol, f in self._functions.items()}

    def _varies(self, expr: sp.Expr) -> bool:
        return not self._unknowns.isdisjoint(expr.free_symbols)

    def _new(self, meaning: sp.Expr) -> sp.Symbol:
        self.symbols.append(sp.Symbol(f"#{len(self.symbols)}"))
        self._added[meaning] = self.symbols[-1]
        return self.symbols[-1]

    def _name(self, expr: sp.Expr, root: int = 1) -> sp.Expr:
        """Stand an unknown for a non-negative expression, or for a root of it."""
        if expr.is_Symbol and root == 1:
            return expr
        scale = expr.as_content_primitive() if root == 1 else (1, expr)
        meaning = sp.Tuple(scale[1], root)
        if meaning not in self._added:
            inner = self._rewrite(scale[1])
            self._defining.append(self._new(meaning) ** root - inner)
        return scale[0] * self._added[meaning]

    def _function(self, expr: sp.Expr) -> sp.Expr:
        if evident_sign(expr) == 1:
            meaning, signed = expr, False
        else:
            meaning, signed = expr + sp.sqrt(1 + expr**2), True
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
        if not (expr.is_Pow and expr.exp.is_Rational and expr.exp.q <= 4):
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
            is_linear = term.as_independent(*self._unknowns)[1].is_Symbol
            kinds.setdefault((self._varies(term), is_linear, evident_sign(term)), []).append(term)
        return sp.Add(
            *(
                sign * self._name(sign * sp.Add(*terms))
                if varies and sign and len(terms) > 1
                else self._rewrite(sp.Add(*terms))
                for (varies, _, sign), terms in kinds.items()
            )
        )

    def convert(self, expr: sp.Expr) -> PolyElement:
        """Convert an expression in `symbols`, scaled to have whole coefficients."""
        return (
            self._convert(expr, ring_of(self.ring.ngens, sp.QQ))
            .clear_denoms()[1]
            .set_ring(self.ring)
        )

    def _convert(self, expr: sp.Expr, ring: PolyRing) -> PolyElement:
        if expr.is_Rational:
            return ring.ground_new(sp.QQ(expr.p, expr.q))
        if expr.is_Add or expr.is_Mul:
            parts = [self._convert(argument, ring) for argument in expr.args]
            return ring.add(*parts) if expr.is_Add else ring.mul(*parts)
        base, power = expr.as_base_exp()
        if not base.is_Symbol:
            return self._convert(base, ring) ** int(power)
        monomial = [0] * ring.ngens
        monomial[self._index[base]] = int(power)
        return ring.zero.new({tuple(monomial): sp.QQ.one})
