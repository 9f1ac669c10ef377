"""Read a table of text as a spreadsheet saves it. Class lists are read in this way too."""

import csv
import io
import re
import unicodedata
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

from epilib._model.errors import ModelError
from epilib._model.text import decode, encoding_of

_LAST_HEADING_LINE = 30


class Sheet(NamedTuple):
    """The headings, and each row under them by the line on which it starts."""

    headings: list[str]
    rows: dict[int, list[str]]
    delimiter: str
    encoding: str


def key(heading: str) -> str:
    """Give a heading without its case, accents, spaces and punctuation."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKD", heading).casefold())


def read_table(
    path: Path, known: Callable[[list[str]], int], wanted: str, delimiters: str = ",;\t|"
) -> Sheet:
    """Read the table whose headings are the row with the most `known` ones.

    `wanted` says, for a message, what such a row holds. No message names the file.
    """
    try:
        data = path.read_bytes()
    except OSError as error:
        raise ModelError(f"it cannot be read: {error.strerror}.") from None
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise ModelError('it is a workbook. Save it as "CSV UTF-8" and give that file.')
    text = decode(data)

    def parts(mark: str, heading_line: int) -> bool:
        return any(line > heading_line and len(row) > 1 for line, row in _rows(text, mark))

    candidates = [
        (delimiter, line, cells)
        for delimiter in delimiters
        for line, cells in _rows(text, delimiter)
        if line <= _LAST_HEADING_LINE and known(cells)
        if delimiter != " "
        or not any(mark in "".join(cells) and parts(mark, line) for mark in ",;|")
    ]
    if not candidates:
        raise ModelError(f"no row of headings was found. Put a row with {wanted} above the rest.")

    def merit(candidate: tuple[str, int, list[str]]) -> tuple[int, ...]:
        """Prefer a mark that the rows below have too. Spaces part the words of a title as well."""
        mark, line, cells = candidate
        is_clear = mark != " " and (len(cells) == 1 or parts(mark, line))
        return is_clear, known(cells), -line, len(cells)

    delimiter, first, headings = max(candidates, key=merit)
    if len(headings) == 1 and delimiter == ",":
        delimiter = ";"  # In a single column, "Doe, Jane" is one cell.
    rows = {}
    for line, cells in _rows(text, delimiter):
        if line <= first or cells == headings:
            continue
        inner = [rest for cell in cells for rest in cell.strip().split("\n")[1:]]
        if any(rest.count(delimiter) >= len(headings) - 1 for rest in inner):
            raise ModelError(
                f"line {line}: a quotation mark is not closed, and takes in the next row."
            )
        rows[line] = list(map(_tidy, cells))
    return Sheet(list(map(_tidy, headings)), rows, delimiter, encoding_of(data))


def _rows(text: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    """Yield the line on which each row that is not blank starts, and its cells."""
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    start = 1
    try:
        for cells in reader:
            if any(map(_tidy, cells)):
                yield start, cells
            start = reader.line_num + 1
    except csv.Error as error:
        raise ModelError(f"line {start}: {error}") from None


def _tidy(cell: str) -> str:
    visible = re.sub("\x1b\\[[0-9;]*m|[\0-\x08\x0e-\x1f\x7f\u200b\ufeff]", "", cell)
    return " ".join(unicodedata.normalize("NFC", visible).split())
