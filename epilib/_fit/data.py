"""Match the columns of a table with a model's time, states and named quantities."""

import os
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from epilib._fit import cells
from epilib._fit.table import Sheet, key, read_table
from epilib._model.errors import ModelError
from epilib._model.names import at, not_among
from epilib._model.text import excerpt
from epilib._solvers.trajectory import Floats

_TIMES = ("t", "time", "day", "days", "week", "weeks", "month", "months", "year", "years", "date")
_LATE = 10  # times the span of the data


class Data(NamedTuple):
    """Times in order, a series for each observed name with NaN where it is missing, and notes."""

    t: Floats
    series: dict[str, Floats]
    notes: list[str]


def read_data(
    source: Any, names: list[str], time: str | None, observe: Mapping[str, str], start: str | None
) -> Data:
    """Read a file, or a mapping of columns. Without `observe`, headings are matched by `names`."""
    if not isinstance(source, str | os.PathLike):
        return _data(_from_columns(source), "row", names, time, observe, start)
    known = set(map(key, [*(observe.values() or names), *([time] if time else _TIMES)]))

    def count(row: list[str]) -> int:
        return len(known & {*map(key, row), *map(_clock, row)}) if len(row) > 1 else 0

    wanted = f"`{time or 't'},{','.join(list(observe.values() or names)[:3])}`"
    with at(str(source)):
        table = read_table(Path(source), count, wanted, delimiters=",;\t| ")
        return _data(_aligned(table), "line", names, time, observe, start)


def _aligned(table: Sheet) -> Sheet:
    """Put each cell under its heading, and refuse a gap that spaces hide."""
    headings, rows, mark, _ = table
    if mark == " " and headings[0] == "#":  # as numpy writes them
        headings = headings[1:]
    lines = {n: list(filter(None, row)) if mark == " " else row for n, row in rows.items()}
    lines = {n: row for n, row in lines.items() if not _is_comment(row)}
    longest = max(lines.values(), key=len, default=[""])
    for line, row in lines.items() if mark == " " and len(longest) > 2 else ():
        if len(row) < len(longest) <= len(headings) and re.search(r"\d$", longest[-1]):
            raise ModelError(
                f"line {line}: a cell is empty, and spaces do not say which. Write NA."
            )
    return table._replace(headings=headings, rows=lines)


def _is_comment(row: list[str]) -> bool:
    return bool(re.match(r"#(?!N/A|\S+[!?]$)|```", row[0]))  # but not #DIV/0! or #NAME?


def _counts_rows(column: list[str]) -> bool:
    return any(column == [str(k + first) for k in range(len(column))] for first in (0, 1))


def _clock(heading: str) -> str:
    """Give the word for time in a heading such as ``Time (days)``, or else nothing."""
    word = key(re.sub(r"[(\[].*", "", heading))
    return word if word in _TIMES else ""


def _from_columns(source: Any) -> Sheet:
    try:
        columns = {str(heading): list(map(str, values)) for heading, values in source.items()}
        rows = dict(enumerate(map(list, zip(*columns.values(), strict=True)), 1))
    except (AttributeError, TypeError, ValueError):
        raise ModelError(
            "`data` must be a file's path, or map each heading to a column of the same length."
        ) from None
    return Sheet(list(columns), rows, ",", "")


def _find(name: str, headings: list[str], others: Iterable[str] = ()) -> int | None:
    """Find a column by its exact heading, or else loosely, unless it is that of another name."""
    exact = [k for k, heading in enumerate(headings) if heading == name]
    loose = [k for k, h in enumerate(headings) if key(h) == key(name) != "" and h not in others]
    if len(found := exact or loose) > 1:
        raise ModelError(f"several columns are headed {excerpt(name)}. Rename all but one.")
    return found[0] if found else None


def _required(name: str, headings: list[str]) -> int:
    if (found := _find(name, headings)) is None:
        raise not_among(name, list(filter(None, headings)), "a column")
    return found


def _columns(
    table: Sheet, names: list[str], time: str | None, observe: Mapping[str, str]
) -> tuple[list[int], dict[str, int]]:
    """Choose the columns that may hold the times, the best first, and that of each name."""
    headings = table.headings
    observed = {name: _required(heading, headings) for name, heading in observe.items()}
    taken = [headings[k] for k in observed.values()] or names
    words = ["" if heading in taken else _clock(heading) for heading in headings]
    # A bare heading comes first, since `T` and `Time (min)` may be something else.
    ranks = {
        k: (key(heading) != word, heading == "T", _TIMES.index(word))
        for k, (heading, word) in enumerate(zip(headings, words, strict=True))
        if word
    }
    clocks = sorted(ranks, key=ranks.__getitem__)
    if time:
        clocks = [_required(time, headings)]
    elif not clocks:
        raise ModelError(
            f"no column is headed t, time, day or date. Name one of {', '.join(headings)} with "
            "--time, or `time=` in Python."
        )
    elif list(ranks.values()).count(ranks[clocks[0]]) > 1:
        raise ModelError(f"several columns are headed `{words[clocks[0]]}`. Rename all but one.")
    for name in [] if observe else names:
        if (k := _find(name, headings, names)) not in (None, clocks[0]):
            if k in observed.values():
                raise ModelError(f"the column {headings[k]} fits two names; say which to observe.")
            is_index = not k and _counts_rows([row[0] for row in table.rows.values()])
            if headings[k] == name or not is_index:  # `i` may number the rows, and not be I
                observed[name] = k
    if not observed:
        raise ModelError(
            f"no column is named after a state or a named quantity. Say what one of "
            f"{', '.join(headings)} holds, with --observe NAME=COLUMN, or `observe=` in Python."
        )
    return clocks, observed


def _runs_back(other: cells.Cells, times: list[float], marks: str) -> bool:
    """Say whether another column of times or dates ever falls as `times` rise."""
    try:
        is_date = cells.is_date(next(iter(other.values())))
        values = cells.days(other, None)[0] if is_date else cells.numbers(other, marks)
    except ModelError:
        return False  # it holds words, such as the days of the week
    return bool(
        (np.diff([value for _, value in sorted(zip(times, values, strict=True))]) < 0).any()
    )


def _data(
    table: Sheet,
    word: str,
    names: list[str],
    time: str | None,
    observe: Mapping[str, str],
    start: str | None,
) -> Data:
    headings, notes = table.headings, []
    (clock, *rivals), observed = _columns(table, names, time, observe)
    used = [clock, *observed.values()]
    rows = {}
    for line, row in table.rows.items():
        if any(row[len(headings) :]):
            raise ModelError(
                f"{word} {line}: there are more cells than headings. Give each column a heading, "
                "even one that numbers the rows. If a number has a comma, write it with a point."
            )
        row = row + [""] * len(headings)
        if not cells.is_missing(row[clock]):
            rows[f"{word} {line}"] = row
        elif not all(cells.is_missing(row[k]) for k in used):
            raise ModelError(f"{word} {line}: the row has no time. Give one, or remove the row.")
    if not rows:
        raise ModelError("there are no rows under the headings.")
    column = {k: {f"{at}, {headings[k]}": row[k] for at, row in rows.items()} for k in used}
    marks = cells.decimal_marks([list(column[k].values()) for k in used], table.delimiter)
    if cells.is_date(next(iter(column[clock].values()))):
        times, origin = cells.days(column[clock], start)
        notes.append(f"The dates were read as days, with {origin:%Y-%m-%d} as the model's time 0.")
    elif start is not None:
        raise ModelError(f"`start` is for dates, but the column {headings[clock]} holds numbers.")
    else:
        times = cells.numbers(column[clock], marks)
        if min(times) > _LATE * (max(times) - min(times)) > 0:
            notes.append(
                f"The data start at t = {min(times):g}, long after the model does. If the times "
                "are years, or a spreadsheet's numbers for dates, count them from 0."
            )
    if min(times) < 0 or max(times) == 0:
        raise ModelError(
            f"the times run from {min(times):g} to {max(times):g}, but the model runs on from 0."
        )
    order = np.argsort(times, kind="stable")
    falls = np.diff(times) < 0
    for k in rivals if key(headings[clock]) not in ("t", "time") else ():
        other = {place: row[k] for place, row in rows.items()}
        if falls.any() and not falls.all() and _runs_back(other, times, marks):
            raise ModelError(
                f"the columns {headings[clock]} and {headings[k]} put the rows in different "
                "orders. Name one that counts on from the start with --time, or `time=` in Python."
            )
        notes.append(f"The times are those under {headings[clock]}, and not {headings[k]}.")
    if falls.sum() == 1 and times[-1] < times[0] and len(times) > 2:
        notes.append("The times start again partway, as weeks do in a new year; they were sorted.")
    series = {n: np.array(cells.numbers(column[k], marks))[order] for n, k in observed.items()}
    for name, values in series.items():
        if np.isnan(values).all():
            raise ModelError(f"the column {headings[observed[name]]} is empty.")
        if count := int(np.isnan(values).sum()):
            notes.append(f"{count} of the {len(values)} values of {name} are missing.")
    if not observe and (rest := [h for k, h in enumerate(headings) if h and k not in used]):
        notes.append(f"These columns were not used: {', '.join(rest)}.")
    return Data(np.array(times)[order], series, notes)
