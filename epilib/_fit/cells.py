"""Read a column of numbers or of dates. What could be read in two ways is refused."""

import contextlib
import itertools
import math
import re
from collections.abc import Mapping
from datetime import datetime, timedelta

from epilib._model.errors import ModelError
from epilib._model.text import excerpt, plain

#: Cells, by the place that a message gives for each.
Cells = Mapping[str, str]

_MISSING = {"", "-", "?", ".", "na", "n/a", "#n/a", "nan", "nat", "<na>", "null", "none"}
_DAYS = (
    *("%Y %m %d", "%d %m %Y", "%m %d %Y", "%d %m %y", "%m %d %y"),
    *("%d %b %Y", "%d %B %Y", "%b %d %Y", "%B %d %Y", "%d %b %y"),
)
_YEAR = 365  # days; such a gap suggests the wrong century, or a year taken for the day
_HOURS = ("", " %H:%M", " %H:%M:%S", " %H:%M:%S%z", " %I:%M %p", " %I:%M:%S %p")


def is_missing(cell: str) -> bool:
    """Say whether a cell holds no value."""
    return plain(cell).lower() in _MISSING


def _number(cell: str, mark: str) -> float | None:
    """Read a number whose decimal mark is `mark`, and whose thousands may be separated."""
    text, apart = plain(cell), "[ '" + ("," if mark == "." else ".") + "]"
    whole = rf"(\d+|[1-9]\d{{0,2}}({apart}\d{{3}})+)"
    if not re.fullmatch(rf"[-+]?({whole}([{mark}]\d*)?|[{mark}]\d+)([eE][-+]?\d+)?", text):
        return None
    value = float(re.sub(apart, "", text).replace(mark, "."))
    return value if math.isfinite(value) else None


def decimal_marks(columns: list[list[str]], delimiter: str) -> str:
    """Give the decimal marks that a table's cells leave possible."""
    marks, cells = {".", ","}, [cell for column in columns for cell in column]
    for cell in cells:
        fitting = {mark for mark in marks if _number(cell, mark) is not None}
        marks = fitting or marks
    # 1.234 may well be over a thousand between semicolons, or in one column with 950.
    is_mixed = any(
        all(any(re.fullmatch(form, cell) for cell in column) for form in (r"\d{3}", r"\d\.\d{3}"))
        for column in columns
    )
    is_open = delimiter == ";" or (is_mixed and delimiter != ",")
    is_open = is_open or any(re.search(r"\d,\d", cell) for cell in cells)
    if len(marks) == 2 and not is_open:
        return "."
    return "".join(sorted(marks))


def numbers(cells: Cells, marks: str) -> list[float]:
    """Read numbers, with NaN for a missing one."""
    values = []
    for place, cell in cells.items():
        readings = {_number(cell, mark) for mark in marks} if not is_missing(cell) else {math.nan}
        found = sorted(value for value in readings if value is not None)
        if not found:
            is_other = any(_number(cell, mark) is not None for mark in ".,")
            style = " with the decimal mark of the other cells" if is_other else ""
            raise ModelError(
                f"{place}: {excerpt(cell)} is not a number{style}. Correct it, empty the cell or "
                "remove the row."
            )
        if len(found) > 1:
            raise ModelError(
                f"{place}: {excerpt(cell)} may be {found[0]:g} or {found[1]:.0f}. Save the table "
                "with decimal points, commas between the cells and nothing between thousands."
            )
        values.append(found[0])
    return values


def _date(cell: str, form: str) -> datetime | None:
    text = re.sub(r"(?<=\d)T(?=\d)|[-/., ]+", " ", re.sub(r"(?<=:\d\d)\.0+", "", plain(cell)))
    for hour in _HOURS:
        with contextlib.suppress(ValueError):
            return datetime.strptime(text.strip(), form + hour).replace(tzinfo=None)
    return None


def is_date(cell: str) -> bool:
    """Say whether a cell can be read as a date, and not as a number."""
    is_number = any(_number(cell, mark) is not None for mark in ".,")
    return not is_number and any(_date(cell, form) for form in _DAYS)


def days(cells: Cells, start: str | None) -> tuple[list[float], datetime]:
    """Read dates as days since `start`, or since the earliest of them, which is also returned."""
    forms = list(_DAYS)
    for place, cell in cells.items():
        is_dotted = re.match(r"\d+\.\d+\.", cell)  # no country puts the month first with dots
        forms = [f for f in forms if _date(cell, f) and not (is_dotted and f.startswith("%m"))]
        if not forms:
            raise ModelError(f"{place}: {excerpt(cell)} is not a date in the form of the others.")
    readings = [[_date(cell, form) or datetime.min for cell in cells.values()] for form in forms]
    for (place, cell), *dates in zip(cells.items(), *readings, strict=True):
        if len(set(dates)) > 1:
            raise ModelError(
                f"{place}: {excerpt(cell)} may be {dates[0]:%Y-%m-%d} or {dates[1]:%Y-%m-%d}. "
                "Write the dates in that form, with the year first."
            )
    dates = sorted(readings[0])
    if "%y" in forms[0] and any((b - a).days >= _YEAR for a, b in itertools.pairwise(dates)):
        raise ModelError(
            f"with years of two digits, the dates would run from {dates[0]:%Y-%m-%d} to "
            f"{dates[-1]:%Y-%m-%d}. Write them in that form, with the whole year first."
        )
    origin = min(readings[0]) if start is None else _date(start, _DAYS[0])
    if origin is None:
        raise ModelError(f"`start` must be a date such as 1978-01-21, not {excerpt(start)}.")
    return [(date - origin) / timedelta(days=1) for date in readings[0]], origin
