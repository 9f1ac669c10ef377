"""Write SBML's formulas in the model file's syntax."""

import math
import re
from collections.abc import Callable
from decimal import Decimal
from typing import Any, NamedTuple

from epilib._model import limits
from epilib._model.errors import ModelError
from epilib._model.sbml_document import fresh, libsbml, unsupported
from epilib._model.text import excerpt

LOGIC, COMPARISON, SUM, PRODUCT, POWER, ATOM = range(6)
_KINDS = {
    code: re.sub("^AST_(FUNCTION_|LOGICAL_|RELATIONAL_|CONSTANT_)?", "", name).lower()
    for name, code in vars(libsbml).items()
    if name.startswith("AST_")
}
#: For any number of operands: the sign, how tightly it binds, and the value with no operand.
_SERIES = {
    "plus": (" + ", SUM, "0"),
    "times": ("*", PRODUCT, "1"),
    "and": (" and ", LOGIC, "1"),
    "or": (" or ", LOGIC, "0"),
}
_COMPARISONS = {"lt": "<", "leq": "<=", "gt": ">", "geq": ">=", "eq": "==", "neq": "!="}
_CALLS = {name: name for name in ("exp", "abs", "floor", "min", "max", "cot")}
_CALLS |= {name + h: name + h for name in ("sin", "cos", "tan") for h in ("", "h")}
_CALLS |= {"ln": "log", "ceiling": "ceil", "arcsin": "asin", "arccos": "acos", "arctan": "atan"}
_TEMPLATES = {
    "name_time": ("t", ATOM),
    "name_avogadro": ("6.02214179e23", ATOM),  # as SBML Level 3 fixes it
    "e": ("exp(1)", ATOM),
    "pi": ("acos(-1)", ATOM),  # `pi` may be an id
    "true": ("1", ATOM),
    "false": ("0", ATOM),
    "xor": ("0", ATOM),  # of no operands
    "power": ("{0}^{1}", POWER),
    "root": ("{1}^(1/{0})", POWER),
    "log": ("log({1})/log({0})", PRODUCT),
    "not": ("not({0})", LOGIC),
    "implies": ("not({0}) or {1}", LOGIC),
    "quotient": ("sign({0}/{1})*floor(abs({0}/{1}))", PRODUCT),
    "rem": ("sign({0})*mod(abs({0}), abs({1}))", PRODUCT),
    "sec": ("1/cos({0})", PRODUCT),
    "csc": ("1/sin({0})", PRODUCT),
    "sech": ("1/cosh({0})", PRODUCT),
    "csch": ("1/sinh({0})", PRODUCT),
    "coth": ("1/tanh({0})", PRODUCT),
    "arcsec": ("acos(1/{0})", ATOM),
    "arccsc": ("asin(1/{0})", ATOM),
    "arccot": ("atan(1/{0})", ATOM),
    "arcsinh": ("log({0} + sqrt({0}^2 + 1))", ATOM),
    "arccosh": ("log({0} + sqrt({0}^2 - 1))", ATOM),
    "arctanh": ("log((1 + {0})/(1 - {0}))/2", PRODUCT),
}
# Writing out nested functions can take exponential time, so all the text made on the way counts.
_CHARACTERS = limits.NESTING * limits.FILE_BYTES
_NODE_COST = 200  # in characters


class Infix(NamedTuple):
    """Text, and how tightly its outermost operation binds."""

    text: str
    binds: int = ATOM

    def within(self, binds: int) -> str:
        """Give the text as an operand that must bind at least so tightly."""
        return self.text if self.binds >= binds else f"({self.text})"


Lookup = Callable[[str], Infix]


def names_in(text: str) -> set[str]:
    """Give the names in a formula, with those of its functions."""
    return set(re.findall(r"\b[A-Za-z_]\w*", text))


def literal(value: float, exponent: int = 0) -> Infix:
    """Write a float as the shortest decimal that gives it."""
    if not math.isfinite(value):
        raise unsupported(f"the number {value}")
    text = repr(value).removesuffix(".0")
    if exponent:
        text = f"{Decimal(text):f}e{exponent}"
    return Infix(text, SUM if text.startswith("-") else ATOM)


class Formulas:
    """The translator of one model's formulas.

    ``lags`` holds the formula and the delay of each named quantity that stands for a ``delay``.
    """

    def __init__(self, model: Any, taken: set[str]) -> None:
        self._functions = {f.getId(): f for f in model.getListOfFunctionDefinitions()}
        self._taken, self._characters = taken, 0
        self.lags: dict[str, tuple[str, str]] = {}
        self.notes: list[str] = []

    def __call__(self, node: Any, lookup: Lookup) -> Infix:
        """Translate a tree, in which `lookup` gives the meaning of each id."""
        if node is None:
            raise ModelError("the formula is missing")
        kind = _KINDS.get(node.getType(), "unknown")
        parts = [self(node.getChild(k), lookup) for k in range(node.getNumChildren())]
        if kind == "name":
            formula = lookup(node.getName())
        elif kind == "function":
            formula = self._written_out(node.getName(), parts)
        elif kind == "rational":
            formula = Infix(f"{node.getNumerator()}/{node.getDenominator()}", SUM)
        elif kind == "real_e":
            formula = literal(node.getMantissa(), node.getExponent())
        elif node.isNumber():
            formula = literal(node.getValue())
        else:
            formula = self._operation(kind, parts, node.getName() or kind)
        self._characters += _NODE_COST + len(formula.text)
        if len(formula.text) > limits.FILE_BYTES or self._characters > _CHARACTERS:
            raise ModelError("written out, the formulas are past the limit on their size")
        return formula

    def _written_out(self, name: str, parts: list[Infix]) -> Infix:
        if (function := self._functions.get(name)) is None:
            raise ModelError(f"the function {excerpt(name)} is not defined")
        names = [function.getArgument(k).getName() for k in range(function.getNumArguments())]
        if len(names) != len(parts):
            raise ModelError(f"{excerpt(name)} takes {len(names)} arguments, not {len(parts)}")

        def argument(wanted: str) -> Infix:
            if wanted not in names:
                raise ModelError(f"{excerpt(wanted)} is not an argument of {excerpt(name)}")
            return parts[names.index(wanted)]

        return self(function.getBody(), argument)

    def _operation(self, kind: str, parts: list[Infix], name: str) -> Infix:
        if kind in _SERIES:
            sign, binds, empty = _SERIES[kind]
            operands = [part.within(max(binds, COMPARISON)) for part in parts]
            return Infix(sign.join(operands + [empty] * (2 - len(parts))), binds)
        if kind in _COMPARISONS and len(parts) > 1:
            sign = f" {_COMPARISONS[kind]} "
            return Infix(sign.join(part.within(SUM) for part in parts), COMPARISON)
        match kind, parts:
            case "minus", [a]:
                return Infix(f"-{a.within(PRODUCT)}", SUM)
            case "minus", [a, b]:
                return Infix(f"{a.within(SUM)} - {b.within(PRODUCT)}", SUM)
            case "divide", [a, b]:
                return Infix(f"{a.within(PRODUCT)}/{b.within(POWER)}", PRODUCT)
            case (("min" | "max" | "piecewise"), [a]):
                return a
            case "piecewise", [a, _]:
                self.notes.append("a piecewise has no `otherwise`; its last piece was used as that")
                return a
            case "piecewise", [a, test, *others]:
                return self._call("ifelse", [test, a, self._operation(kind, others, name)])
            case "xor", [a, *others]:
                rest = self._operation(kind, others, name)
                return self._filled("(not({})) != (not({}))", [a.text, rest.text], COMPARISON)
            case "delay", [a, delay]:
                lagged = fresh(f"lagged_{len(self.lags) + 1}", self._taken)
                self.lags[lagged] = a.text, delay.text
                return Infix(f"{lagged}(t - {delay.within(PRODUCT)})")
            case _, [_, *_] if kind in _CALLS:
                return self._call(_CALLS[kind], parts)
        if kind not in _TEMPLATES:
            raise unsupported(f"the function {excerpt(name)}")
        template, binds = _TEMPLATES[kind]
        if len(set(re.findall(r"{\d}", template))) != len(parts):
            raise unsupported(f"{excerpt(name)} with {len(parts)} arguments")
        return self._filled(template, [part.within(ATOM) for part in parts], binds)

    def _call(self, function: str, parts: list[Infix]) -> Infix:
        return self._filled(function + "({})", [", ".join(part.text for part in parts)], ATOM)

    def _filled(self, template: str, operands: list[str], binds: int) -> Infix:
        if clash := self._taken.intersection(re.findall(r"(\w+)\(", template)):
            raise unsupported(f"an id `{min(clash)}` beside the function of that name")
        return Infix(template.format(*operands), binds)
