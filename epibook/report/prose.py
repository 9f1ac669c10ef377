"""Write sentences and displays that hold mathematics."""

import re
from collections.abc import Iterable, Sequence
from typing import TypeAlias

import sympy as sp

from epilib._typeset.latex import latex, latex_number
from epilib._typeset.shown import Block, Paragraph, Relation, Shown, Written
from epilib._typeset.text import number

#: A formula, a number, or LaTeX.
Mathematics: TypeAlias = "sp.Basic | float | str | Written"
_DIGITS = 7
_LONGEST_FRACTION = 10**6  # a numerator or denominator that is still read


class Passage(Shown):
    """Some blocks, to be shown as text, Markdown or LaTeX."""

    def __init__(self, blocks: Iterable[Block]) -> None:
        self.blocks = list(blocks)

    def _blocks(self) -> list[Block]:
        return self.blocks


def written(item: Mathematics) -> Written:
    """Give the text and the LaTeX of a piece of mathematics."""
    if isinstance(item, Written):
        return item
    if isinstance(item, str):
        return Written(item, item)
    if isinstance(item, int | float | sp.Float):
        return Written(number(float(item), _DIGITS), latex_number(float(item), _DIGITS))
    decimals = {r: sp.Float(r, _DIGITS) for r in item.atoms(sp.Rational) if r.q >= 100}
    decimals = {r: x for r, x in decimals.items() if sp.Rational(str(x)) == r}
    item = item.xreplace(decimals)
    return Written(sp.sstr(item, full_prec=False), latex(item))


def as_typed(value: sp.Expr) -> Written:
    """Write an exact value as a decimal if it is one, and otherwise as a fraction or formula."""
    if not value.is_Rational:
        return written(value)
    is_decimal = sp.Rational(repr(float(value))) == value
    if is_decimal or max(abs(value.p), value.q) > _LONGEST_FRACTION:
        return Written(number(float(value), 12), latex_number(float(value), 12))
    return written(str(value))


def line(left: Mathematics, sign: str, right: Mathematics) -> Relation:
    """Make one row of a display."""
    return Relation(written(left), sign, written(right))


def filled(form: str, *items: Mathematics) -> Written:
    """Put mathematics in the place of each ``%s`` of some LaTeX."""
    parts = list(map(written, items))
    return Written(form % tuple(p.text for p in parts), form % tuple(p.tex for p in parts))


def say(prose: str, *items: Mathematics, title: str = "") -> Paragraph:
    """Make a paragraph of our own words, with LaTeX between dollars and an item for each ``@``."""
    rest, marks = iter(items), re.compile(r"\$(.+?)\$|@")
    pieces = [written(found[1] or next(rest)) for found in marks.finditer(prose)]
    return Paragraph(marks.sub("@", prose), pieces, title)


def joined(words: Sequence[str]) -> str:
    """Join words as "a, b and c"."""
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def slots(items: Sequence[object]) -> str:
    """Give the places in a sentence for a list of items."""
    return joined("@" * len(items))
