"""Equations as straight-line code that runs on floats, on arrays or on wide decimals.

The solvers need three arithmetics: floats for speed, arrays for many parameter sets at once, and
decimals for values that floats cannot hold (1e-5000) or tell apart (1e9 + 1e-9). The generated
text holds only numbered variables and the names in ``FLOAT``, never a user's text.
"""

from __future__ import annotations

import decimal
import functools
import math
from collections.abc import Callable, Iterable, Sequence
from decimal import Decimal
from typing import Any

import numpy as np
import sympy

from epilib._model.errors import ModelError

# Without traps an undefined operation gives NaN, which shows whose rate is undefined.
WIDE = decimal.Context(prec=40, Emin=decimal.MIN_EMIN, Emax=decimal.MAX_EMAX, traps=[])
_SMALL = Decimal("1e-20")
_NAN = Decimal("NaN")


def _through_float(function: Callable[[float], float]) -> Callable[[Decimal], Decimal]:
    """Widen a function that is x + O(x**2) near zero."""

    def widened(x: Decimal) -> Decimal:
        try:
            return x if abs(x) < _SMALL else Decimal(function(float(x)))
        except OverflowError:
            return x.exp()
        except ValueError:
            return _NAN

    return widened


def _choose(pick: Callable[..., Decimal]) -> Callable[[Decimal, Decimal], Decimal]:
    return lambda a, b: _NAN if a.is_nan() or b.is_nan() else pick(a, b)


def _wide_exp(x: Decimal) -> Decimal:
    if x < -2000:  # the far tail of a bell-shaped pulse, which is not worth following
        return Decimal(0)
    return Decimal(math.exp(x)) if abs(x) < 700 else x.exp()


def _wide_powm1(x: Decimal, k: Decimal) -> Decimal:
    return k * x if abs(x) < _SMALL and abs(k * x) < _SMALL else (1 + x) ** k - 1


def _powm1(x: float, k: float) -> float:
    return math.expm1(k * math.log1p(x)) if x > -1 else math.pow(1 + x, k) - 1


_NEAR_IDENTITY = ("sin", "expm1", "log1p")
_NAMED = (*_NEAR_IDENTITY, "cos", "exp", "log", "sqrt")
FLOAT: dict[str, Any] = {name: getattr(math, name) for name in (*_NAMED, "pow")}
FLOAT |= {"min": min, "max": max, "abs": abs, "powm1": _powm1}
ARRAY: dict[str, Any] = {name: getattr(np, name) for name in (*_NAMED, "abs")}
ARRAY |= {"min": np.minimum, "max": np.maximum, "pow": np.power}
ARRAY |= {"powm1": lambda x, k: np.expm1(k * np.log1p(x))}
DECIMAL: dict[str, Any] = {name: _through_float(FLOAT[name]) for name in _NEAR_IDENTITY}
DECIMAL |= {"min": _choose(min), "max": _choose(max), "abs": abs, "powm1": _wide_powm1}
DECIMAL |= {"exp": _wide_exp, "log": Decimal.ln, "sqrt": Decimal.sqrt}
DECIMAL |= {"pow": lambda x, k: x**k if k else Decimal(1)}
DECIMAL |= {"cos": lambda x: Decimal(math.cos(x)) if math.isfinite(x) else _NAN}


def wide(value: Any) -> Decimal:
    """Turn a float or an exact real number into a decimal of 40 digits."""
    if isinstance(value, float):
        return Decimal(value)
    exact = sympy.N(value, WIDE.prec)
    if not exact.is_real:
        raise ModelError(f"The model holds {value}, which is not a finite real number.")
    return Decimal(str(exact))


class Program:
    """Code for some expressions in time, states and parameters, each common part done once.

    ``constants(parameters, arithmetic)`` works out all that depends on neither time nor state,
    and ``bind(constants, arithmetic)`` gives the function ``f(t, y)``, which returns a list.
    """

    def __init__(
        self,
        expressions: Sequence[sympy.Expr],
        states: Sequence[sympy.Symbol],
        parameters: Sequence[sympy.Symbol],
    ) -> None:
        self._names: dict[Any, str] = {sympy.Symbol("t"): "t"}
        self._names |= {state: f"y{i}" for i, state in enumerate(states)}
        self._names |= {symbol: f"c{i}" for i, symbol in enumerate(parameters)}
        self._numbers: list[Decimal] = []
        self._count = len(parameters)
        self._fixed: list[str] = []
        self._moving: list[str] = []
        self.steps: list[tuple[str, str, tuple[str, ...]]] = []  # name, template, operands
        self._made: dict[str, str] = {}
        self.results = [self._name(expression) for expression in expressions]
        constants = ", ".join(f"c{i}" for i in range(self._count))
        self._source = "\n".join(
            [
                "def constants(p, k):",
                f" [{', '.join(f'c{i}' for i in range(len(parameters)))}] = p",
                *(f" {line}" for line in self._fixed),
                f" return [{constants}]",
                "def bind(c):",
                f" [{constants}] = c",
                " def f(t, y):",
                f"  [{', '.join(f'y{i}' for i in range(len(states)))}] = y",
                *(f"  {line}" for line in self._moving),
                f"  return [{', '.join(self.results)}]",
                " return f",
            ]
        )
        self._names, self._made = {}, {}

    def constants(self, parameters: Iterable[Any], arithmetic: dict[str, Any]) -> list[Any]:
        """Evaluate the parts that depend on the parameters alone."""
        numbers = self._numbers if arithmetic is DECIMAL else np.array(self._numbers, dtype=float)
        return list(self._load(arithmetic)["constants"](parameters, numbers))

    def bind(self, constants: Sequence[Any], arithmetic: dict[str, Any]) -> Callable[..., Any]:
        """Give the function ``f(t, y)`` for these constants."""
        function: Callable[..., Any] = self._load(arithmetic)["bind"](constants)
        return function

    def _load(self, arithmetic: dict[str, Any]) -> dict[str, Any]:
        namespace = {"__builtins__": {}, **arithmetic}
        exec(_compiled(self._source), namespace)
        return namespace

    def _emit(self, template: str, *operands: str) -> str:
        code = template.format(*operands)
        if code not in self._made:
            if all(operand.startswith("c") for operand in operands):
                self._made[code], lines = f"c{self._count}", self._fixed
                self._count += 1
            else:
                self._made[code], lines = f"v{len(self._moving)}", self._moving
                self.steps.append((self._made[code], template, operands))
            lines.append(f"{self._made[code]} = {code}")
        return self._made[code]

    def _fold(self, template: str, operands: Sequence[str]) -> str:
        """Combine operands two at a time, constants first so that they are combined only once."""
        ordered = sorted(operands, key=lambda operand: not operand.startswith("c"))
        return functools.reduce(functools.partial(self._emit, template), ordered)

    def _name(self, expression: Any) -> str:
        if expression not in self._names:
            self._names[expression] = self._translate(expression)
        return self._names[expression]

    def _translate(self, expression: Any) -> str:
        if expression.is_Atom:
            self._numbers.append(wide(expression))
            return self._emit(f"k[{len(self._numbers) - 1}]")
        if expression.is_Add:
            return self._sum(list(expression.args))
        if expression.is_Mul:
            below = [x for x in expression.args if x.is_Pow and x.exp.is_Integer and x.exp < 0]
            above = [x for x in expression.args if x not in below] or [sympy.S.One]
            top = self._fold("{} * {}", [self._name(x) for x in above])
            for factor in below:
                top = self._emit("{} / {}", top, self._name(1 / factor))
            return top
        if expression.is_Pow:
            base, power = expression.args
            if power == 2:
                return self._emit("{0} * {0}", self._name(base))
            if power == sympy.S.Half:
                return self._emit("sqrt({})", self._name(base))
            return self._emit("pow({}, {})", self._name(base), self._name(power))
        function = type(expression).__name__.lower()
        if function not in FLOAT:
            raise ModelError(f"The solvers cannot evaluate {expression}.")
        if function in ("min", "max"):
            return self._fold(function + "({}, {})", [self._name(x) for x in expression.args])
        (argument,) = expression.args
        if function == "log" and argument.is_Add and sympy.S.One in argument.args:
            return self._emit("log1p({})", self._name(argument - 1))
        return self._emit(function + "({})", self._name(argument))

    def _sum(self, terms: list[Any]) -> str:
        """Add terms, keeping the digits of 1 - exp(-x) and 1 - (1 - p)**x when x is tiny."""
        operands = []
        for term in list(terms):
            for factor in sympy.Mul.make_args(term):
                is_exp = isinstance(factor, sympy.exp)
                if not (is_exp or (factor.is_Pow and not factor.exp.is_negative)):
                    continue
                if term in terms and -term / factor in terms:
                    terms = [x for x in terms if x not in (term, -term / factor)]
                    power = self._name(factor.exp)
                    if is_exp:
                        small = self._emit("expm1({})", power)
                    else:
                        small = self._emit("powm1({}, {})", self._name(factor.base - 1), power)
                    operands.append(self._emit("{} * {}", self._name(term / factor), small))
        minus = [-x for x in terms if x.is_Mul and x.args[0] == -1]
        operands += [self._name(x) for x in terms if not (x.is_Mul and x.args[0] == -1)]
        total = self._fold("{} + {}", operands or [self._name(sympy.S.Zero)])
        for term in minus:
            total = self._emit("{} - {}", total, self._name(term))
        return total


@functools.lru_cache(maxsize=32)
def _compiled(source: str) -> Any:
    return compile(source, "<equations>", "exec")


class Rates:
    """The right-hand side for one set of parameters, in floats and in decimals."""

    def __init__(self, program: Program, parameters: Sequence[Decimal]) -> None:
        with decimal.localcontext(WIDE):
            constants = program.constants(parameters, DECIMAL)
        self.wide = program.bind(constants, DECIMAL)  # to be called in the context WIDE
        self._quick = program.bind([float(c) for c in constants], FLOAT)

    def __call__(self, t: float, y: Sequence[float]) -> Sequence[float]:
        """Give the rates as floats, with NaN or infinity for any that is undefined."""
        try:
            rates: list[float] = self._quick(t, y)
        except (ArithmeticError, ValueError):  # 1/(1 + exp(1000)) overflows, yet has a value
            with decimal.localcontext(WIDE):
                rates = [float(x) for x in self.wide(Decimal(t), [Decimal(x) for x in y])]
        return rates
