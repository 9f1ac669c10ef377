"""Formulas as a thesis prints them: in R0, and in names such as ``k1 = sigma + mu``."""

import contextlib
import itertools
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import sympy as sp

from epilib._algebra.precise import Evaluator, Point
from epilib._algebra.shorten import shortened
from epilib._algebra.sign import sign
from epilib._algebra.symbolic import natural_signs, size
from epilib._model.errors import ModelError
from epilib._model.numeric import jacobian
from epilib._r0.next_generation import next_generation
from epilib._structure.system import System, names
from epilib._structure.terms import terms_of
from epilib._typeset.latex import AT_REST, ENDEMIC
from epilib._typeset.shown import Block, Formula, FrozenMapping

#: Formulas are sought for models with up to so many states.
MOST_STATES = 12
#: The symbols and numbers in a formula that is still given to a program, and to a reader.
LONGEST, READABLE = 20_000, 90
_WORTH = 3  # a form in the names says more, and may be longer by so many symbols
_HOPELESS = 1000  # no names will make a formula of this size readable
_MOST_TRIED = 3  # parameters that R0 may replace


class Named(NamedTuple):
    """Formulas for reading.

    `forms` gives each in the parameters, in earlier forms, and in the names that `where` defines.
    `too_long` lists those that are left out.
    """

    forms: Mapping[sp.Symbol, sp.Expr]
    where: Mapping[sp.Symbol, sp.Expr]
    too_long: tuple[sp.Symbol, ...] = ()

    def blocks(self) -> list[Block]:
        """Show the names, then the formulas."""
        pairs = [*self.where.items(), *self.forms.items()]
        shown: list[Block] = [Formula(symbol.name, "%s", form, symbol) for symbol, form in pairs]
        if self.too_long:
            listed = names(self.too_long).replace(ENDEMIC, "").replace(AT_REST, "")
            shown.append(f"Too long to read, and so given in numbers: {listed}.")
        return shown


class Notation:
    """The names of one system. Each sum is the rate at which some state is left, per head."""

    def __init__(self, system: System) -> None:
        self.system = system
        states = frozenset(system.states)
        losses = [
            -term.coefficient
            for state, rate in system.rates.items()
            for term in terms_of(rate, states)
            if term.part == state
        ]
        value = system.at({})
        sums = [loss for loss in dict.fromkeys(losses) if loss.is_Add and value(loss) > 0]
        letters = self.unused("kqh", [str(k) for k in range(1, len(sums) + 1)])
        self.sums = dict(zip(letters, sums, strict=True))
        (self.r0,) = self.unused(["R0", "Rc", "Re"], [""])
        self.where = dict(self.sums)
        brackets = sp.Tuple(*system.rates.values()).atoms(sp.Add)
        #: The parameters p that are below 1, and that the rates hold as ``1 - p``.
        self.shares = [p for p in system.values if 1 - p in brackets and 0 < value(p) < 1]
        self._negative = [p for p in system.values if value(p) < 0]
        self._power: sp.Expr = sp.S.One
        self._trades: list[dict[sp.Symbol, sp.Expr]] = []
        self._unit = sp.Dummy()  # stands for the power of R0 that is rational in the parameters
        with contextlib.suppress(ModelError):
            if (formula := next_generation(system.model).r0) is not None:
                self._take_r0(formula)

    def _take_r0(self, formula: sp.Expr) -> None:
        """Solve the formula of R0 for the parameters in which it is linear."""
        if formula.is_Symbol:
            self.r0 = formula
            return
        if formula.is_Pow and formula.exp.is_Rational and formula.exp.p == 1:
            formula, self._power = formula.base, 1 / formula.exp
        brief = self.brief(formula, {})
        self.where[self.r0] = sp.Pow(brief, 1 / self._power, evaluate=self._power == 1)
        summed = sp.Tuple(*self.sums.values()).free_symbols
        for symbol in sorted(formula.free_symbols, key=lambda s: (s in summed, s.name)):
            (slope,) = jacobian([formula], [symbol])
            if slope != 0 and not slope.has(symbol):
                self._trades.append({symbol: (self._unit - formula.xreplace({symbol: 0})) / slope})

    def unused(self, stems: Iterable[str], endings: list[str]) -> list[sp.Symbol]:
        """Make symbols from the first stem that gives none of the model's own names."""
        model = self.system.model
        own = [*model.names, *model.parameters, *model.definitions]
        taken = {name.replace("_", "") for name in own}
        longer = (stem * count for count in itertools.count(1) for stem in stems)
        free = next(
            s for s in longer if not any((s + e).replace("_", "") in taken for e in endings)
        )
        return [sp.Symbol(free + ending) for ending in endings]

    def brief(self, expr: sp.Expr, point: Point) -> sp.Expr:
        """Write an expression in the sums alone."""
        plain = expr.xreplace({meaning: name for name, meaning in self.sums.items()})
        short = self._shortened(expr)
        best = plain if short is None or size(plain) + _WORTH < size(short) else short
        return natural_signs(best, self._value(point))

    def forms(self, expr: sp.Expr, point: Point, at_threshold: bool = False) -> list[sp.Expr]:
        """Write an expression in each way that the names allow, the shortest first."""
        value = self._value(point)
        found = []
        for trade in [trade for trade in self._trades if expr.has(*trade)][:_MOST_TRIED]:
            traded = expr.xreplace(trade).xreplace({self._unit: 1} if at_threshold else {})
            if (short := self._shortened(traded)) is not None:
                found.append(self._in_r0(natural_signs(short, value)))
        thresholds = {self.below_threshold, -self.below_threshold}

        def length(form: sp.Expr) -> int:
            return size(form) - _WORTH * bool(thresholds.intersection(sp.Mul.make_args(form)))

        return sorted([self.brief(expr, point), *found], key=length)

    def _shortened(self, expr: sp.Expr) -> sp.Expr | None:
        complements = {sp.Symbol(f"1 - {share}"): 1 - share for share in self.shares}
        short = shortened(expr, self.sums | complements) if size(expr) <= _HOPELESS else None
        return None if short is None else short.xreplace(complements)

    def _in_r0(self, expr: sp.Expr) -> sp.Expr:
        """Let the factor ``R0 - 1`` or ``1 - R0`` carry the sign, on either side of 1."""
        for factor in (self._unit - 1, 1 - self._unit):
            if factor in sp.Mul.make_args(expr) and expr.as_coeff_Mul()[0] < 0:
                expr = (expr / -1 / factor) * -factor
                break
        return expr.xreplace({self._unit: self.r0**self._power})

    def _value(self, point: Point) -> Evaluator:
        r0 = {self._unit: self.where[self.r0] ** self._power} if self.r0 in self.where else {}
        return Evaluator(self.system.values, point, self.where, r0)

    def sign(self, expr: sp.Expr) -> int | None:
        """Prove a sign, for the parameters that `scope` describes."""
        decays = [decay for decay in expr.atoms(sp.exp) if self.sign(decay.exp) == -1]
        ranges = {x: 1 / (1 + sp.Dummy()) for x in [*self.shares, *decays]}
        return sign(expr.xreplace(ranges | {p: -p for p in self._negative}))

    @property
    def scope(self) -> str:
        """The parameters for which a sign is proved."""
        limits = [f"{names(self.shares)} below 1"] if self.shares else []
        limits += [f"{loss} > 0" for loss in self.sums.values() if self.sign(loss) != 1]
        scope = "all positive parameters" + (f" with {' and '.join(limits)}" if limits else "")
        return scope + (f", but {names(self._negative)} negative" if self._negative else "")

    @property
    def below_threshold(self) -> sp.Expr:
        """``1 - R0``, or ``1 - R0^2`` where R0 is a square root."""
        return 1 - self.r0**self._power

    def named(self, forms: Mapping[sp.Symbol, sp.Expr]) -> Named:
        """Gather the forms that are readable, with the names that they use."""
        kept = {symbol: form for symbol, form in forms.items() if size(form) <= READABLE}
        used = sp.Tuple(*kept.values()).free_symbols
        used |= self.where.get(self.r0, sp.S.One).free_symbols if self.r0 in used else set()
        where = {name: meaning for name, meaning in self.where.items() if name in used}
        too_long = tuple(symbol for symbol in forms if symbol not in kept)
        return Named(FrozenMapping(kept), FrozenMapping(where), too_long)
