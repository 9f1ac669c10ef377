"""Typeset a formula with its terms, factors and brackets in the order the source prints them."""

from __future__ import annotations

import difflib
import re

import sympy

from epilib._model.expression import parse
from epilib._typeset.latex import latex

_TOKEN = re.compile(r"(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?|[^\W\d]\w*|\*\*|\S")
_FUNCTIONS = {
    "log": r"\log",
    "ln": r"\ln",
    "sin": r"\sin",
    "cos": r"\cos",
    "min": r"\min",
    "max": r"\max",
}


def _changed(tokens: list[str], others: list[str]) -> set[int]:
    """Return the positions of the tokens that `others` lacks, if the two are mostly alike."""
    matcher = difflib.SequenceMatcher(None, tokens, others, autojunk=False)
    if matcher.ratio() < 0.75:
        return set()
    return {
        i for tag, lo, hi, _, _ in matcher.get_opcodes() if tag != "equal" for i in range(lo, hi)
    }


class _Reader:
    """A recursive-descent reader that writes LaTeX as it goes."""

    def __init__(self, tokens: list[str], marked: set[int]) -> None:
        self.tokens, self.marked, self.at = [*tokens, ""], marked, 0

    def peek(self) -> str:
        return self.tokens[self.at]

    def take(self, tex: str | None = None) -> str:
        """Consume a token and return its LaTeX, in colour if it is marked."""
        tex = self.peek() if tex is None else tex
        self.at += 1
        if self.at - 1 not in self.marked:
            return tex
        coloured = rf"{{\color{{red}}{{{tex}}}}}"
        return rf"\mathbin{coloured}" if tex in ("+", "-") else coloured

    def expect(self, token: str) -> None:
        if self.peek() != token:
            raise SyntaxError(token)
        self.at += 1

    def sum(self) -> str:
        parts = [] if self.peek() in ("+", "-") else [self.product()]
        while self.peek() in ("+", "-"):
            parts += [self.take(), self.product()]
        return " ".join(parts)

    def product(self) -> str:
        factors = [self.power()]
        while self.peek() in ("*", "/"):
            divide = self.peek() == "/"
            self.at += 1
            factor = self.power()
            if divide:
                top = _bare(factors[0]) if len(factors) == 1 else " ".join(factors)
                factors = [rf"\frac{{{top}}}{{{_bare(factor)}}}"]
            else:
                number = re.match(r"(\{\\color\{red\}\{)?[\d.]", factor)
                factors.append(rf"\cdot {factor}" if number else factor)
        return " ".join(factors)

    def power(self) -> str:
        if self.peek() in ("+", "-"):
            return _Bracket(f"{self.take()} {self.power()}")
        base = self.atom()
        if self.peek() not in ("^", "**"):
            return base
        self.at += 1
        if "^" in base and not isinstance(base, _Bracket):
            base = f"{{{base}}}"
        return f"{base}^{{{_bare(self.power())}}}"

    def atom(self) -> str:
        token = self.peek()
        if token == "(":
            self.at += 1
            inside = [self.sum()]
            while self.peek() == ",":
                inside += [self.take(), self.sum()]
            self.expect(")")
            return _Bracket(" ".join(inside))
        if re.match(r"[\d.]", token):
            return self.take(re.sub(r"[eE]\+?(-?)0*(\d+)", r" \\times 10^{\1\2}", token))
        if not token.isidentifier():
            raise SyntaxError(token)
        if self.tokens[self.at + 1] == "(" and token in ("exp", "sqrt"):
            self.at += 1
            inside_tex = _bare(self.atom())
            return f"e^{{{inside_tex}}}" if token == "exp" else rf"\sqrt{{{inside_tex}}}"
        call = self.tokens[self.at + 1] == "("
        name = self.take((call and _FUNCTIONS.get(token)) or latex(sympy.Symbol(token)))
        return f"{name} {self.atom()}" if call else name


class _Bracket(str):
    """LaTeX in brackets, which a fraction bar, a root or an exponent makes needless."""

    inside: str

    def __new__(cls, inside: str) -> _Bracket:
        bracket = super().__new__(cls, rf"\left({inside}\right)")
        bracket.inside = inside
        return bracket


def _bare(tex: str) -> str:
    return tex.inside if isinstance(tex, _Bracket) else tex


def as_printed(text: str, against: str | None = None) -> str:
    """Return LaTeX for `text`, with whatever the formula `against` lacks in colour."""
    tokens = _TOKEN.findall(text)
    reader = _Reader(tokens, _changed(tokens, _TOKEN.findall(against)) if against else set())
    try:
        tex = reader.sum()
        reader.expect("")
    except SyntaxError:  # a notation that only the model's own reader knows
        return latex(parse(text))
    return tex
