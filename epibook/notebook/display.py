"""Typeset named results and tables in a notebook."""

from __future__ import annotations

import numbers
import sys
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import sympy

from epilib._model.errors import ModelError
from epilib._typeset.latex import latex, latex_number
from epilib._typeset.line_breaks import COLUMN, aligned, width
from epilib._typeset.text import markdown_table, number, text_table

_NOTHING: Any = object()


def publish(markdown: str, text: str, metadata: Mapping[str, Any] | None = None) -> None:
    """Display `markdown` in a notebook, or print `text` anywhere else."""
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    if shell is None:
        print(text)
    else:
        shell.display_pub.publish({"text/markdown": markdown, "text/plain": text}, metadata or {})


def equations(rows: list[tuple[str, str]], room: float = COLUMN) -> str:
    """Return Markdown for a display of aligned ``(left, right)`` rows."""
    return f"$$\n{aligned(rows, room)}\n$$"


def _is_matrix(value: Any) -> bool:
    return isinstance(value, sympy.MatrixBase) or (
        np.ndim(value) == 2 if _is_array(value) else False
    )


def _is_array(value: Any) -> bool:
    return isinstance(value, np.ndarray) and value.ndim > 0


def matrix_latex(rows: Iterable[Iterable[str]]) -> str:
    """Set LaTeX entries as a matrix."""
    body = r" \\ ".join(" & ".join(row) for row in rows)
    return rf"\begin{{bmatrix}} {body} \end{{bmatrix}}"


def to_latex(value: Any, digits: int = 6) -> str:
    """Typeset a number, an expression, a matrix or a sequence of these."""
    if isinstance(value, str):
        return value
    if value is None or isinstance(value, bool | np.bool_):
        return rf"\text{{{value}}}"
    if _is_matrix(value):
        return matrix_latex([to_latex(x, digits) for x in row] for row in value.tolist())
    if isinstance(value, list | tuple) or _is_array(value):
        return r"\left(" + r",\ ".join(to_latex(x, digits) for x in value) + r"\right)"
    if isinstance(value, sympy.Float | float | complex | np.inexact):
        z = complex(value)
        return latex_number(z if z.imag else z.real, digits)
    if isinstance(value, sympy.Basic):
        floats = {x: sympy.Float(x, digits) for x in value.atoms(sympy.Float)}
        return latex(value.xreplace(floats) if floats else value)
    if isinstance(value, numbers.Rational):
        return latex(sympy.Rational(value.numerator, value.denominator))
    raise ModelError(f"cannot typeset a {type(value).__name__}; give a number, a formula or a list")


def indexable(name: str) -> str:
    """Put a name in brackets, unless it can take a subscript as it is."""
    return name if name.removeprefix("\\").isalpha() else rf"\left({name}\right)"


def _rows(name: str, value: Any, digits: int) -> list[tuple[str, str]]:
    """Give one row, or a row for each entry of a matrix or list that is too wide for the page."""
    tex = to_latex(value, digits)
    if width(name) + width(tex) + 1.5 > COLUMN:
        base = indexable(name)
        if _is_matrix(value) and 1 not in value.shape:
            cells = [(i, j, x) for i, row in enumerate(value.tolist()) for j, x in enumerate(row)]
            rows = [
                (f"{base}_{{{i + 1},{j + 1}}}", f"= {to_latex(x, digits)}")
                for i, j, x in cells
                if x != 0
            ]
            if len(rows) < len(cells):
                rows.append(("", r"\quad\text{and every other entry is } 0"))
            return rows
        if _is_matrix(value) or isinstance(value, list | tuple) or _is_array(value):
            entries = [x for row in value.tolist() for x in row] if _is_matrix(value) else value
            return [
                row
                for i, x in enumerate(entries)
                for row in _rows(f"{base}_{{{i + 1}}}", x, digits)
            ]
    return [(name, f"= {tex}")]


def show(name: str | Mapping[Any, Any], value: Any = _NOTHING, *, digits: int = 6) -> None:
    r"""Typeset ``name = value``, broken over lines to fit the page.

    Parameters
    ----------
    name : str or mapping
        LaTeX for the left side, or a mapping from left sides (LaTeX or sympy) to values.
    value : expression, matrix, number or sequence
        The right side. A matrix that is too wide is listed entry by entry.
    digits : int
        Significant digits of floating-point numbers. Exact numbers stay exact.

    Examples
    --------
    >>> show(r"\phi_c", 0.00714785, digits=3)
    \phi_c = 0.00715
    """
    if isinstance(name, Mapping) != (value is _NOTHING):
        raise ModelError('show takes a name and a value, or one mapping: show("R_0", r0)')
    items = list(name.items()) if isinstance(name, Mapping) else [(name, value)]
    if not items:
        publish("(none)", "(none)")
        return
    rows = [row for left, right in items for row in _rows(to_latex(left), right, digits)]
    text = "\n".join(f"{left} = {to_text(right, digits)}" for left, right in items)
    publish(equations(rows), text)


def to_text(value: Any, digits: int = 6) -> str:
    """Write a value as plain text, with floating-point numbers rounded."""
    if _is_matrix(value):
        value = value.tolist()
    if isinstance(value, list | tuple) or _is_array(value):
        return "[" + ", ".join(to_text(x, digits) for x in value) + "]"
    if isinstance(value, sympy.Float | float | complex | np.inexact):
        z = complex(value)
        return number(z if z.imag else z.real, digits)
    if isinstance(value, sympy.Basic):
        return str(value.xreplace({x: sympy.Float(x, digits) for x in value.atoms(sympy.Float)}))
    return str(value)


def _cell(value: Any, digits: int) -> str:
    if value is None:
        return "–"
    if isinstance(value, bool | np.bool_ | sympy.logic.boolalg.BooleanAtom):
        return "yes" if value else "no"
    if isinstance(value, str | numbers.Integral):
        return str(value).replace("-", "−") if not isinstance(value, str) else value
    tex = to_latex(value, digits)
    plain = not tex.strip("-.0123456789")
    return tex.replace("-", "−") if plain else f"${tex}$"


def table(header: Sequence[Any], rows: Iterable[Iterable[Any]], digits: int = 6) -> None:
    """Display a table.

    Parameters
    ----------
    header : sequence
        The column headings.
    rows : iterable of rows
        Cells are Markdown text, numbers or sympy expressions. Booleans show as yes or no, and
        None as a dash.
    digits : int
        Significant digits of floating-point numbers.
    """
    body = [list(row) for row in rows]
    for i, row in enumerate(body, 1):
        if len(row) != len(header):
            raise ModelError(f"row {i} has {len(row)} cells, but there are {len(header)} headings")
    publish(
        markdown_table(
            [_cell(h, digits) for h in header], [[_cell(x, digits) for x in r] for r in body]
        ),
        text_table([str(h) for h in header], [[to_text(x, digits) for x in r] for r in body]),
    )
