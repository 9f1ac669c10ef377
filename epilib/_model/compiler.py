"""The one compiler of expressions.

`operation` says what to do at each node of an expression, and `functions` how to do it. A
`Program` writes the operations down as code, to run many times. An `Evaluator` does them at once,
to many digits. The code holds only numbered variables and the table's names, never a user's text.
"""

import functools
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import sympy as sp
from numpy.typing import NDArray
from sympy.codegen.cfunctions import expm1

from epilib._model.errors import ModelError
from epilib._model.functions import PRECISE, Arithmetic, Function, Real, mp, settled

TIME = sp.Symbol("t")
#: A sum this small beside its terms is zero.
NEGLIGIBLE = mp.mpf(10) ** -30

_Powm1 = sp.Function("powm1")
_RENAMED = {sp.And: "both", sp.Or: "either"}
_ASSOCIATIVE = ("add", "mul", "min", "max", "both", "either")
_INFIX = {"add": "+", "sub": "-", "mul": "*", "div": "/"}


def operation(expr: sp.Basic) -> tuple[str, Sequence[sp.Basic]]:
    """Name the operation at the top of an expression, and give its operands."""
    if expr.is_Add:
        return "add", _without_cancellation(list(expr.args))
    if expr.is_Pow and expr.exp is sp.S.Half:
        return "sqrt", [expr.base]
    if isinstance(expr, sp.log) and expr.args[0].is_Add and sp.S.One in expr.args[0].args:
        return "log1p", [expr.args[0] - 1]
    if isinstance(expr, sp.floor):  # 49/49 is 1, where 49*(1/49) is just below it
        return "quotient", expr.args[0].as_numer_denom()
    if isinstance(expr, sp.Piecewise):
        (value, condition), *others = expr.args
        return "ifelse", [
            condition,
            value,
            sp.Piecewise(*others, evaluate=False) if others else sp.nan,
        ]
    if isinstance(expr, sp.Ne | sp.Not):
        return "equal", [~expr, sp.false]
    if isinstance(expr, sp.Eq):
        return "equal", [expr.lhs - expr.rhs, sp.S.Zero]
    if expr.is_Relational:
        name = "greater" if isinstance(expr, sp.Gt | sp.Lt) else "at_least"
        return name, [expr.gts - expr.lts, sp.S.Zero]
    name = _RENAMED.get(expr.func) or expr.func.__name__.lower()
    if name not in PRECISE and expr.is_number and expr.evalf().is_Atom:
        return "add", [expr.evalf(mp.dps)]
    if name not in PRECISE:
        raise ModelError(f"{expr} cannot be evaluated")
    return name, expr.args


def _without_cancellation(terms: list[sp.Expr]) -> list[sp.Expr]:
    """Keep the digits of ``1 - exp(-x)`` and ``1 - (1 - p)**x`` for the x of a rare infection."""
    for term in list(terms):
        for factor in sp.Mul.make_args(term):
            is_power = factor.is_Pow and (factor.base.is_Add or not factor.exp.is_Number)
            if not (isinstance(factor, sp.exp) or (is_power and not factor.exp.is_negative)):
                continue
            scale = term / factor
            if term in terms and -scale in terms:
                if is_power:
                    small = _Powm1(factor.base, factor.base - 1, factor.exp)
                else:
                    small = expm1(factor.exp, evaluate=False)
                terms = [x for x in terms if x not in (term, -scale)] + [scale * small]
    return terms


def _number(atom: sp.Basic) -> Real:
    if atom.is_Rational:
        return mp.mpf(atom.p) / atom.q
    if atom in (sp.true, sp.false):
        return mp.mpf(bool(atom))
    return mp.convert(atom.evalf(mp.dps)) if atom.is_real and atom.is_number else mp.nan


class Evaluator:
    """Evaluate expressions at one point. What is undefined there comes out as NaN."""

    def __init__(self, *points: Mapping[sp.Symbol, Real]) -> None:
        self._known: dict[sp.Expr, Real] = {}
        for point in points:
            for symbol, value in point.items():
                self._known[symbol] = self(value) if isinstance(value, sp.Expr) else mp.mpf(value)

    def __call__(self, expr: sp.Expr) -> Real:
        """Evaluate one expression."""
        value = self._known.get(expr)
        if value is None:
            value = self._known[expr] = self._evaluate(expr)
        return value

    def _evaluate(self, expr: sp.Expr) -> Real:
        if expr.is_Atom:
            return _number(expr)
        if expr.is_Mul:
            return functools.reduce(PRECISE["mul"], map(self, expr.args))
        name, operands = operation(expr)
        parts = list(map(self, operands))
        if name == "add":
            return settled(mp.fsum(parts), max(parts, key=mp.mag))
        return PRECISE[name](*parts)

    def matrix(self, matrix: sp.MatrixBase) -> NDArray[Any]:
        """Evaluate a matrix."""
        values = np.full(matrix.shape, mp.zero, dtype=object)
        for place, entry in matrix.todok().items():
            values[place] = self(entry)
        return values

    def size(self, expr: sp.Expr) -> Real:
        """Give what the expression would come to if none of its terms cancelled."""
        if expr.is_Add:
            return mp.fsum(map(self.size, expr.args))
        return mp.fprod(map(self.size, expr.args)) if expr.is_Mul else abs(self(expr))

    def vanishes(self, expr: sp.Expr) -> bool:
        """Say whether the expression is defined and zero."""
        return bool(abs(self(expr)) <= NEGLIGIBLE * self.size(expr))


class Instruction(NamedTuple):
    """One line of a program, without the variable that it sets."""

    function: str
    operands: tuple[str, ...]


class Program:
    """Code for some expressions in time, variables and parameters, each common part done once.

    The code calls the variables ``y0, y1, ...``, the parameters and all that follows from them
    alone ``c0, c1, ...``, and every other value ``v0, v1, ...``.
    """

    def __init__(
        self,
        expressions: Iterable[sp.Basic],
        variables: Sequence[sp.Expr],
        parameters: Sequence[sp.Symbol] = (),
    ) -> None:
        self._variables = [f"y{i}" for i in range(len(variables))]
        self._parameters = [f"c{i}" for i in range(len(parameters))]
        self._names: dict[sp.Basic, str] = {TIME: "t"}
        self._names |= zip(parameters, self._parameters, strict=True)
        self._names |= zip(variables, self._variables, strict=True)
        self._numbers: dict[str, sp.Basic] = {}
        self._fixed: dict[Instruction, str] = {}
        self.moving: dict[Instruction, str] = {}
        self.results = [self._name(expression) for expression in expressions]
        self._names = {}
        used = {*self.results, *(x for line in self.moving for x in line.operands)}
        self.reads = [i for i, name in enumerate(self._variables) if name in used]

    def constants(self, parameters: Iterable[Any], arithmetic: Arithmetic) -> dict[str, Any]:
        """Evaluate the parts that depend on the parameters alone."""
        kind = mp.mpf if arithmetic is PRECISE else np.float64
        values = {name: kind(_number(atom)) for name, atom in self._numbers.items()}
        values |= zip(self._parameters, parameters, strict=True)
        for (function, operands), name in self._fixed.items():
            values[name] = arithmetic[function](*(values[x] for x in operands))
        return values

    def precise_constants(self, values: Mapping[sp.Symbol, Real]) -> dict[str, Real]:
        """Evaluate those parts to many digits, from the exact value of each parameter."""
        return self.constants(map(Evaluator(values), values), PRECISE)

    def bind(self, constants: Mapping[str, Any], arithmetic: Arithmetic) -> Function:
        """Give the function ``f(t, variables)``, which returns a list, for these constants."""
        lines = ["def f(t, y):", f"[{', '.join(self._variables)}] = y"]
        for (function, operands), name in self.moving.items():
            # A sign is quicker than a call, but many-digit division needs its guard against zero.
            if function in _INFIX and (function != "div" or arithmetic["div"] != PRECISE["div"]):
                lines.append(f"{name} = {_INFIX[function].join(operands)}")
            else:
                lines.append(f"{name} = {function}({', '.join(operands)})")
        lines.append(f"return [{', '.join(self.results)}]")
        namespace = {"__builtins__": {}, **arithmetic, **constants}
        exec(_compiled("\n ".join(lines)), namespace)
        f: Function = namespace["f"]
        return f

    def _next_constant(self) -> str:
        return f"c{len(self._parameters) + len(self._numbers) + len(self._fixed)}"

    def _emit(self, function: str, *operands: str) -> str:
        instruction = Instruction(function, operands)
        if all(operand.startswith("c") for operand in operands):
            return self._fixed.setdefault(instruction, self._next_constant())
        return self.moving.setdefault(instruction, f"v{len(self.moving)}")

    def _fold(self, function: str, operands: Iterable[sp.Basic]) -> str:
        """Combine operands two at a time, constants first so that they are combined only once."""
        names = sorted(map(self._name, operands), key=lambda name: not name.startswith("c"))
        return functools.reduce(functools.partial(self._emit, function), names)

    def _name(self, expr: sp.Basic) -> str:
        if expr not in self._names:
            self._names[expr] = self._translate(expr)
        return self._names[expr]

    def _translate(self, expr: sp.Basic) -> str:
        if expr.is_Symbol:
            raise ModelError(f"{expr} has no value")
        if expr.is_Atom:
            self._numbers[name := self._next_constant()] = expr
            return name
        function, operands = operation(expr)
        if function == "add":  # sympy writes a - b as a + (-1)*b
            minus = [x for x in operands if x.is_Mul and x.args[0] == -1]
            total = self._fold("add", [x for x in operands if x not in minus] or [sp.S.Zero])
            for term in minus:
                total = self._emit("sub", total, self._name(-term))
            return total
        if function == "mul":  # and a/b as a*b**-1
            below = [x for x in operands if x.is_Pow and x.exp.is_Integer and x.exp < 0]
            total = self._fold("mul", [x for x in operands if x not in below] or [sp.S.One])
            for factor in below:
                total = self._emit("div", total, self._name(1 / factor))
            return total
        if function == "pow" and expr.exp == 2:
            return self._fold("mul", [expr.base, expr.base])
        if function in _ASSOCIATIVE:
            return self._fold(function, operands)
        return self._emit(function, *map(self._name, operands))


@functools.lru_cache(maxsize=32)
def _compiled(source: str) -> Any:
    return compile(source, "<equations>", "exec")
