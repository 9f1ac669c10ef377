"""Write names, numbers and tables as plain text and as Markdown."""

import re
import unicodedata
from collections.abc import Iterable, Sequence


def spelt_out(name: str) -> str:
    """Spell Greek letters in Latin ones."""

    def spell(letter: re.Match[str]) -> str:
        words = unicodedata.name(letter[0], "?").replace("LAMDA", "LAMBDA").split()
        return words[-1].title() if "CAPITAL" in words else words[-1].lower()

    return re.sub("[\u0391-\u03c9]", spell, name)


def number(value: complex, digits: int = 6) -> str:
    """Write a real or complex number to so many significant digits."""
    value = complex(value)
    real = f"{value.real + 0.0:.{digits}g}"
    return f"{real}{value.imag:+.{digits}g}i" if value.imag else real


def escape_markdown(text: str) -> str:
    """Keep the user's text as text in Markdown and in the HTML made from it."""

    def escape(found: re.Match[str]) -> str:
        # MathJax reads the finished page, entities and all, but skips code.
        return f"`{found[0]}`" if found[0][0] in "$\\" else f"&#{ord(found[0])};"

    special = r"[$\\]+|[&<>\[\]{}|`*~#!]|(?<![^\W_])_|_(?![^\W_])"
    return re.sub(special, escape, " ".join(text.split()))


def markdown_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """Lay out a Markdown table."""
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(line) + " |" for line in lines)


def text_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """Lay out a table in aligned columns."""
    lines = [header, *rows]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return "\n".join("  ".join(map(str.ljust, line, widths)).rstrip() for line in lines)
