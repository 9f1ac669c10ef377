"""Read arithmetic into a tree. Nothing here evaluates the text.

No name is reserved: `and`, `or` and `not` are operators only where a name could not stand.
"""

import re
from collections.abc import Callable, Iterator
from fractions import Fraction
from typing import NamedTuple

from epilib._model import limits
from epilib._model.errors import ModelError
from epilib._model.text import excerpt, plain

NAME = r"[^\W\d]\w*"
_DIGITS = r"[0-9]+(?:_[0-9]+)*"
_NUMBER = rf"(?:{_DIGITS}\.?(?:{_DIGITS})?|\.{_DIGITS})(?:[eE][-+]?[0-9]+)?"
_TOKEN = re.compile(rf"\s*(?:(?P<number>{_NUMBER})|(?P<name>{NAME})|(?P<sign>\*\*|[<>=!]=|\S))")
_CLOSING = {"(": ")", "[": "]", "{": "}"}
_COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")
_HINTS = {
    "\\": "write names without LaTeX, as beta*S",
    "\b": "write names without LaTeX, as beta*S",
    "=": "to compare, write ==, <= or >=; a second equation needs a line of its own",
    "&": "join conditions with `and`",
    "|": "write `or` between conditions, or abs(...) for a size",
    "!": "to deny a condition, write `not`",
    "'": "a derivative may stand only on the left of `=`",
    "%": "write a share as a number (0.05 for 5%), and a remainder as mod(a, b)",
    "\u221a": "write sqrt(...)",
}


class Node(NamedTuple):
    """A number, a name, a call, or an operation on its children.

    A call keeps any `comma` that stands between two of its arguments' digits, as ``0,5``. That is
    doubtful if the call's other commas have a space after them.
    """

    kind: str
    value: Fraction | str | None = None
    children: tuple["Node", ...] = ()
    comma: str = ""
    comma_is_doubtful: bool = False

    def walk(self) -> Iterator["Node"]:
        """Yield this node and all under it, in the order written."""
        yield self
        for child in self.children:
            yield from child.walk()

    def names(self) -> list[str]:
        """List the names that are not called, in the order written."""
        return [str(node.value) for node in self.walk() if node.kind == "name"]

    def mentions(self) -> set[str]:
        """Give all the names, called or not."""
        return {str(node.value) for node in self.walk() if node.kind in ("name", "call")}


class _Token(NamedTuple):
    kind: str
    text: str
    end: int


def read(text: str) -> Node:
    """Read one expression, or raise a `ModelError` that says how to fix it."""
    if len(text) > limits.FILE_BYTES:
        raise ModelError(f"the expression is longer than {limits.FILE_BYTES} characters")
    parser = _Parser(plain(text))
    tree = parser.expression()
    if parser.next.kind != "end":
        raise parser.unexpected()
    return tree


def _number(text: str) -> Fraction:
    digits, _, exponent = text.replace("_", "").lower().partition("e")
    if len(digits) > limits.DIGITS:
        raise ModelError(f"a number is past the limit of {limits.DIGITS} digits")
    if len(exponent) > 6 or abs(int(exponent or 0)) > limits.MAGNITUDE:
        raise ModelError(
            f"the exponent of {excerpt(text)} is past the limit of {limits.MAGNITUDE}; "
            "change the units"
        )
    return Fraction(digits) * Fraction(10) ** int(exponent or 0)


def without_comma(number: str) -> str:
    """Say how to write a number that was typed with commas."""
    decimal = f"write {excerpt(number.replace(',', '.'))} with a decimal point"
    if not re.fullmatch(r"[1-9]\d{0,2}(,\d{3})+", number):
        return decimal if number.count(",") == 1 else "write one number, with a decimal point"
    whole = f"write {excerpt(number.replace(',', ''))} if it separates thousands"
    return whole if number.count(",") > 1 else f"{decimal}, or {whole}"


class _Parser:
    """Recursive descent with the usual precedence; ``^`` binds to the right."""

    def __init__(self, text: str) -> None:
        self.text = text.strip()
        found = _TOKEN.finditer(self.text)
        self.tokens = [_Token(str(m.lastgroup), m[str(m.lastgroup)], m.end()) for m in found]
        self.tokens.append(_Token("end", "", len(self.text)))
        self.at = 0
        self.depth = 0

    @property
    def next(self) -> _Token:
        return self.tokens[self.at]

    def take(self, *signs: str) -> str:
        if self.next.text not in signs:
            return ""
        self.at += 1
        return self.tokens[self.at - 1].text

    def series(self, kind: str, operand: Callable[[], Node], sign: str, inverse: str = "") -> Node:
        """Read operands with `sign` between them, or with its `inverse`, as - is of +."""
        parts = [operand()]
        while taken := self.take(sign, inverse or sign):
            undo = "negative" if taken == "-" else "reciprocal"
            parts.append(operand() if taken == sign else Node(undo, None, (operand(),)))
        return parts[0] if len(parts) == 1 else Node(kind, None, tuple(parts))

    def expression(self) -> Node:
        return self.series("or", lambda: self.series("and", self.negation, "and"), "or")

    def negation(self) -> Node:
        if self.next.text == "not":
            after = self.tokens[self.at + 1]
            if after.kind in ("name", "number") and after.text not in ("and", "or", "not"):
                self.at += 1
                return Node("not", None, (self.comparison(),))
        return self.comparison()

    def comparison(self) -> Node:
        """Read a sum, or a chain such as ``20 <= t < 60``."""
        starts_with_not = self.next.text == "not" and self.tokens[self.at + 1].text == "("
        left, tests = self.sum(), []
        while sign := self.take(*_COMPARISONS):
            if starts_with_not:
                raise ModelError("after `not`, put the whole comparison inside the brackets")
            right = self.sum()
            tests.append(Node("comparison", sign, (left, right)))
            left = right
        return Node("and", None, tuple(tests)) if tests else left

    def sum(self) -> Node:
        return self.series("sum", lambda: self.series("product", self.power, "*", "/"), "+", "-")

    def power(self) -> Node:
        self.depth += 1
        if self.depth > limits.NESTING:
            raise ModelError(
                f"the expression is nested more than {limits.NESTING} deep; write it more simply"
            )
        if sign := self.take("+", "-"):
            node = Node("negative", None, (self.power(),)) if sign == "-" else self.power()
        else:
            node = self.atom()
            if self.take("^", "**"):
                node = Node("power", None, (node, self.power()))
        self.depth -= 1
        return node

    def atom(self) -> Node:
        kind, text, _ = self.next
        if kind == "number":
            self.at += 1
            return Node("number", _number(text))
        if kind == "name":
            self.at += 1
            return self.call(text) if self.take("(") else Node("name", text)
        if opening := self.take(*_CLOSING):
            inner = self.expression()
            self.close(opening)
            return inner
        raise self.unexpected(operand=True)

    def call(self, name: str) -> Node:
        arguments, commas = [self.expression()], []
        while self.next.text == ",":
            commas.append(self.digits_round_comma())
            self.at += 1
            arguments.append(self.expression())
        self.close("(")
        comma = next(filter(None, commas), "")
        return Node("call", name, tuple(arguments), comma, bool(comma) and ", " in self.text)

    def close(self, opening: str) -> None:
        if self.take(_CLOSING[opening]):
            return
        if self.next.kind == "end" or self.next.text in _CLOSING.values():
            raise ModelError(f"a `{opening}` is never closed; add the `{_CLOSING[opening]}`")
        raise self.unexpected()

    def digits_round_comma(self) -> str:
        """Give the number, such as ``0,5`` or ``1,000``, that the next comma may be part of."""
        before = self.tokens[self.at - 1]
        if not (before.text.isdigit() and self.at):
            return ""
        found = re.compile(r"\d+(?:,\d+)+").match(self.text, before.end - len(before.text))
        return found[0] if found else ""

    def comma(self) -> ModelError:
        if not (found := self.digits_round_comma()):
            return ModelError(
                "a comma may stand only between the arguments of a function; put each equation "
                "on a line of its own"
            )
        return ModelError(f"{excerpt(found)} has a comma in a number; {without_comma(found)}")

    def unexpected(self, operand: bool = False) -> ModelError:
        kind, text, _ = self.next
        before = self.tokens[self.at - 1].text if self.at else ""
        if text == ",":
            return self.comma()
        if kind == "end":
            where = f"after `{before}`" if before else "here"
            return ModelError(f"a number or a name is missing {where}; complete the expression")
        if kind == "number" and self.at and self.tokens[self.at - 1].kind == "number":
            return ModelError(
                f"{excerpt(before)} and {excerpt(text)} stand side by side; write one number "
                "with no spaces and one decimal point, or put `*` between two"
            )
        if text in ("[", "{") and before.endswith("_"):
            return ModelError("write a subscript with no brackets, as beta_1")
        if {before, text} & {"if", "then", "else"}:
            return ModelError("write a choice as ifelse(condition, value, other value)")
        if kind != "sign" or text in _CLOSING:
            return ModelError(
                f"there is no operator between {excerpt(before)} and {excerpt(text)}; "
                f"if it is a product, write {excerpt(f'{before}*{text}')}"
                + (f", and for a subscript {excerpt(f'{before}_1')}" if text == "[" else "")
            )
        if operand and text in ("*", "**", "/", "^", *_COMPARISONS, *_CLOSING.values()):
            return ModelError(f"a number or a name is missing before `{text}`; add it")
        if text in _CLOSING.values():
            return ModelError(f"a `{text}` closes nothing; remove it or open the bracket")
        hint = _HINTS.get(text, "use numbers, names, brackets, comparisons and + - * / ^")
        return ModelError(f"{excerpt(text)} cannot stand in an expression; {hint}")
