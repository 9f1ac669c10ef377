"""Typeset a formula with its terms, factors and brackets in the order the source prints them."""

from __future__ import annotations

import difflib
import re
from collections.abc import Iterator

import sympy as sp

from epilib._model.expression import parse
from epilib._model.syntax import Node, read
from epilib._model.text import plain
from epilib._typeset.latex import ENDEMIC, in_order, latex, powers_of_ten

_FUNCTIONS = {"exp": sp.exp, "log": sp.log, "ln": sp.log, "sin": sp.sin, "cos": sp.cos}
_NUMBER = re.compile(r"(?<![\w.])(?:\d[\d_]*\.?[\d_]*|\.[\d_]+)(?:[eE][-+]?\d+)?")
_GROUP = r"\{(?:[^{}]|\{[^{}]*\})*\}"
_LETTER = rf"\\(?:math|text)\w+{_GROUP}|\\(?!left|right|frac|sqrt|cdot|times)[A-Za-z]+|[A-Za-z]"
#: A name, a number or a sign, which can be coloured; or any other piece of LaTeX.
_PIECE = re.compile(rf"((?:{_LETTER})(?:_{_GROUP})?|[\d.]+|[-+])|\\[A-Za-z]+|\\.|\s+|.")
#: Formulas less alike than this are not coloured, since nearly all would be.
_ALIKE = 0.75


def _unevaluated(node: Node, names: dict[sp.Symbol, str], numbers: Iterator[str]) -> sp.Expr:
    """Build a tree that sympy leaves as it is. Each leaf is a new symbol, named in `names`."""

    def leaf(tex: str) -> sp.Symbol:
        symbol = sp.Symbol(str(len(names)))
        names[symbol] = tex
        return symbol

    parts = [_unevaluated(child, names, numbers) for child in node.children]
    match node.kind, node.value:
        case "number", _:
            return leaf(powers_of_ten(next(numbers)))
        case "name", name:
            return leaf(latex(sp.Symbol(re.sub("_star$", ENDEMIC, str(name)))))
        case "sum", _:
            return sp.Add(*parts, evaluate=False)
        case "product", _:
            factors = list(parts[0].args) if node.children[0].kind == "negative" else parts[:1]
            for factor, child in zip(parts[1:], node.children[1:], strict=True):
                if child.kind == "number":
                    names[factor] = rf"\cdot {names[factor]}"
                if factors[-1].is_Pow and factors[-1].exp == -1:  # a fraction ends here
                    sign = factors[:1] if factors[0] == -1 else []
                    fraction = sp.Mul(*factors[len(sign) :], evaluate=False)
                    factors = [*sign, leaf(in_order(fraction, names))]
                factors.append(factor)
            return sp.Mul(*factors, evaluate=False)
        case "negative", _ if parts[0].is_Mul and parts[0].args[0] == -1:
            return sp.Mul(-1, leaf(rf"\left({in_order(parts[0], names)}\right)"), evaluate=False)
        case "negative", _:
            return sp.Mul(-1, *parts, evaluate=False)
        case "reciprocal", _:
            return sp.Pow(*parts, -1, evaluate=False)
        case "power", _:
            return sp.Pow(*parts, evaluate=False)
        case "call", "sqrt":
            return sp.sqrt(*parts, evaluate=False)
        case "call", name if name in _FUNCTIONS:
            return _FUNCTIONS[str(name)](*parts, evaluate=False)
        case "call", name:
            return sp.Function(name)(*parts)
    raise NotImplementedError(node.kind)


def _pieces(text: str) -> list[re.Match[str]]:
    names: dict[sp.Symbol, str] = {}
    try:
        tex = in_order(_unevaluated(read(text), names, iter(_NUMBER.findall(plain(text)))), names)
    except NotImplementedError:  # a condition, whose order does not matter
        tex = latex(parse(text))
    return list(_PIECE.finditer(tex))


def _coloured(piece: re.Match[str]) -> str:
    red = rf"{{\color{{red}}{{{piece[0]}}}}}"
    return rf"\mathbin{red}" if piece[0] in ("+", "-") else red


def as_printed(text: str, against: str | None = None) -> str:
    """Return LaTeX for `text`, with whatever the formula `against` lacks in colour."""
    pieces = _pieces(text)
    own, other = ([p for p in side if p[0].strip()] for side in (pieces, _pieces(against or text)))
    matcher = difflib.SequenceMatcher(None, [p[0] for p in own], [p[0] for p in other], False)
    changed = [
        piece
        for tag, start, end, _, _ in matcher.get_opcodes()
        if tag != "equal" and matcher.ratio() >= _ALIKE
        for piece in own[start:end]
        if piece[1]
    ]
    return "".join(_coloured(piece) if piece in changed else piece[0] for piece in pieces)
