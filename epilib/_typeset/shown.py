"""One description of a result, shown as text, as Markdown or as LaTeX."""

import itertools
import re
import textwrap
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias, TypeVar

import sympy as sp

from epilib._typeset.latex import latex, latex_number
from epilib._typeset.line_breaks import COLUMN, aligned, width
from epilib._typeset.text import escape_markdown, markdown_table, number, spelt_out, text_table

K = TypeVar("K")
V = TypeVar("V")
Cell: TypeAlias = "str | complex | sp.Expr"
_ROWS_ON_A_PAGE = 40


class FrozenMapping(Mapping[K, V]):
    """A mapping that cannot be changed and, unlike a mapping proxy, can be pickled."""

    def __init__(self, items: Mapping[K, V]) -> None:
        self._items = dict(items)

    def __getitem__(self, key: K) -> V:
        return self._items[key]

    def __iter__(self) -> Iterator[K]:
        return iter(self._items)

    def __len__(self) -> int:
        return len(self._items)

    def __repr__(self) -> str:
        return repr(self._items)


class Heading(NamedTuple):
    """The title of a section."""

    text: str


class Formula(NamedTuple):
    """A named value. `symbol`, if given, goes in the ``%s`` of the typeset name."""

    text: str
    typeset: str
    value: sp.Basic | sp.MatrixBase | float
    symbol: sp.Symbol | None = None

    def as_row(self) -> tuple[str, str]:
        """Typeset the two sides of the equation."""
        name = self.typeset % latex(self.symbol) if self.symbol else self.typeset
        is_number = isinstance(self.value, float | sp.Float)
        return name, f"= {latex_number(float(self.value), 7) if is_number else latex(self.value)}"

    def as_rows(self) -> list[tuple[str, str]]:
        """Typeset the equation, giving a matrix that is too wide for the page entry by entry."""
        name, value = self.as_row()
        if not isinstance(self.value, sp.MatrixBase) or width(value) <= COLUMN - 7:
            return [(name, value)]
        entries = sorted(self.value.todok().items())
        rows = [(f"{self.text}_{{{i + 1},{j + 1}}}", f"= {latex(e)}") for (i, j), e in entries]
        rest = [(f"{self.text}_{{i,j}}", r"= 0 \quad \text{otherwise}")]
        return rows + rest * (len(rows) < len(self.value))

    def as_text(self) -> str:
        """Write the equation for a terminal."""
        if isinstance(self.value, sp.MatrixBase):
            rows = [f"[{', '.join(map(str, row))}]" for row in self.value.tolist()]
            return f"  {self.text} = " + ("\n" + " " * (len(self.text) + 5)).join(rows)
        is_number = isinstance(self.value, float | sp.Float)
        return f"  {self.text} = {number(float(self.value), 10) if is_number else self.value}"


class Table(NamedTuple):
    """Rows of text, numbers and symbols under a header."""

    header: Sequence[Cell]
    rows: Sequence[Sequence[Cell]]


class Written(NamedTuple):
    """Mathematics that is already written, for a terminal and in LaTeX."""

    text: str
    tex: str


class Relation(NamedTuple):
    """An equation or inequality. `sign` is ``=``, ``<``, ``<=``, ``>`` or ``>=``."""

    left: Written
    sign: str
    right: Written

    def as_rows(self) -> list[tuple[str, str]]:
        """Typeset the two sides."""
        sign = {"<=": r"\le", ">=": r"\ge"}.get(self.sign, self.sign)
        return [(self.left.tex, f"{sign} {self.right.tex}")]

    def as_text(self) -> str:
        """Write the relation for a terminal."""
        return f"  {self.left.text} {self.sign} {self.right.text}"

    def inline(self) -> Written:
        """Write the relation for a place within a sentence."""
        return Written(self.as_text().strip(), " ".join(self.as_rows()[0]))


class Paragraph(NamedTuple):
    """Prose in which each ``@`` stands for the next piece of `math`, after a `title` in bold."""

    prose: str
    math: Sequence[Written] = ()
    title: str = ""

    def written(self, form: str = "text") -> str:
        """Write the paragraph as "text", "markdown" or "latex"."""
        pieces = (piece.text if form == "text" else f"${piece.tex}$" for piece in self.math)
        body = re.sub("@", lambda _: next(pieces), _cell(self.prose, form))
        bold = {"text": "%s. ", "markdown": "**%s.** ", "latex": r"\textbf{%s.} "}[form]
        return bold % _cell(self.title, form) + body if self.title else body


Block: TypeAlias = str | Heading | Paragraph | Formula | Relation | Table


def notes(warnings: Iterable[str]) -> list[Block]:
    """Make a paragraph of each warning."""
    return [f"Note: {warning}." for warning in warnings]


def _escape_latex(text: str) -> str:
    words = {
        "\\": "textbackslash",
        "^": "textasciicircum",
        "~": "textasciitilde",
        "<": "textless",
        ">": "textgreater",
    }
    return re.sub(
        r"[\\^~<>&%$#_{}]",
        lambda m: rf"\{words[m[0]]}{{}}" if m[0] in words else "\\" + m[0],
        " ".join(spelt_out(text).split()),
    )


def _cell(cell: Cell, form: str) -> str:
    if isinstance(cell, str):
        if form == "text":
            return cell
        text = escape_markdown(cell) if form == "markdown" else _escape_latex(cell)
        return re.sub(r"\bR0\b", "$R_0$", text)
    if form == "text":
        return str(cell) if isinstance(cell, sp.Expr) else number(cell, 7)
    return f"${latex(cell) if isinstance(cell, sp.Expr) else latex_number(cell)}$"


def _rendered(blocks: Iterable[Block], form: str) -> Iterator[str]:
    """Render each block, setting a run of formulas as one aligned display."""
    for is_formula, run in itertools.groupby(blocks, lambda b: isinstance(b, Formula | Relation)):
        members: list[Any] = list(run)
        if not is_formula:
            yield from (_render(block, form) for block in members)
        elif form == "text":
            yield from (formula.as_text() for formula in members)
        else:
            rows = [row for formula in members for row in formula.as_rows()]
            if form == "markdown":
                yield f"$$\n{aligned(rows)}\n$$"
            else:  # TeX cannot break a page within a display
                yield "\n".join(
                    f"\\[\n{aligned(rows[k : k + 6])}\n\\]" for k in range(0, len(rows), 6)
                )


def _render(block: str | Heading | Paragraph | Table, form: str) -> str:
    if isinstance(block, Paragraph):
        return textwrap.fill(block.written(), 100) if form == "text" else block.written(form)
    if isinstance(block, str):
        return textwrap.fill(block, 100) if form == "text" else _cell(block, form)
    if isinstance(block, Heading):
        title = _cell(block.text, form)
        forms = {"text": f"\n{title}\n{'-' * len(title)}", "markdown": f"**{title}**"}
        return forms.get(form, rf"\subsection*{{{title}}}")
    header, *rows = [[_cell(cell, form) for cell in row] for row in [block.header, *block.rows]]
    if form == "text":
        return textwrap.indent(text_table(header, rows), "  ")
    if form == "markdown":
        return markdown_table(header, rows)
    starts = range(0, max(len(rows), 1), _ROWS_ON_A_PAGE)
    return "\n\n".join(_tabular(header, rows[k : k + _ROWS_ON_A_PAGE]) for k in starts)


def _tabular(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    lengths = [
        max(0 if c.startswith("$") else len(c) for c in column)
        for column in zip(header, *rows, strict=True)
    ]
    columns = "".join("p{0.4\\linewidth}" if length > 35 else "l" for length in lengths)
    lines = [" & ".join(header) + r" \\ \hline", *(" & ".join(row) + r" \\" for row in rows)]
    table = "\n".join([rf"\noindent\begin{{tabular}}{{{columns}}}", *lines, r"\end{tabular}"])
    if len(header) < 4:
        return table
    return "\n".join([r"{\footnotesize\setlength{\tabcolsep}{3pt}", table + "}"])


class Shown:
    """A result that shows as text in a terminal and typeset in a notebook."""

    def _blocks(self) -> list[Block]:
        raise NotImplementedError

    def __repr__(self) -> str:
        return "\n".join(_rendered(self._blocks(), "text")).strip("\n")

    def _repr_markdown_(self) -> str:
        return "\n\n".join(_rendered(self._blocks(), "markdown"))

    def latex(self) -> str:
        """Write the result as LaTeX to paste into a document that loads ``amsmath``.

        Returns
        -------
        str
        """
        lines = "\n\n".join(_rendered(self._blocks(), "latex")).split("\n")
        wrapper = textwrap.TextWrapper(78, break_long_words=False, break_on_hyphens=False)
        return "\n".join(map(wrapper.fill, lines))
