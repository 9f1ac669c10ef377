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
        return len(known & set(map(key, row))) if len(row) > 1 else 0

    wanted = f"`{time or 't'},{','.join(list(observe.values() or names)[:3])}`"
    with at(str(source)):
        table = read_table(Path(source), count, wanted, delimiters=",;\t| ")
        return _data(table, "line", names, time, observe, start)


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
    headings: list[str], names: list[str], time: str | None, observe: Mapping[str, str]
) -> tuple[int, dict[str, int]]:
    """Choose the column of the times, and that of each observed name."""
    observed = {name: _required(heading, headings) for name, heading in observe.items()}
    taken = [headings[k] for k in observed.values()] or names
    clocks = (k for word in _TIMES if (k := _find(word, headings, taken)) is not None)
    clock = _required(time, headings) if time else next(clocks, None)
    if clock is None:
        raise ModelError(
            f"no column is headed t, time, day or date. Name one of {', '.join(headings)} with "
            "--time, or `time=` in Python."
        )
    for name in [] if observe else names:
        if (k := _find(name, headings, names)) not in (None, clock):
            if k in observed.values():
                raise ModelError(f"the column {headings[k]} fits two names; say which to observe.")
            observed[name] = k
    if not observed:
        raise ModelError(
            f"no column is named after a state or a named quantity. Say what one of "
            f"{', '.join(headings)} holds, with --observe NAME=COLUMN, or `observe=` in Python."
        )
    return clock, observed


def _data(
    table: Sheet,
    word: str,
    names: list[str],
    time: str | None,
    observe: Mapping[str, str],
    start: str | None,
) -> Data:
    headings, notes = table.headings, []
    clock, observed = _columns(headings, names, time, observe)
    used = [clock, *observed.values()]
    rows = {}
    for line, row in table.rows.items():
        if re.match(r"#(?!N/A|\S+[!?]$)|```", row[0]):  # a comment, but not #DIV/0! or #NAME?
            continue
        if any(row[len(headings) :]):
            raise ModelError(
                f"{word} {line}: there are more cells than headings. If a number has a comma, "
                "write it with a point."
            )
        row = row + [""] * len(headings)
        if not cells.is_missing(row[clock]):
            rows[f"{word} {line}"] = row
        elif not all(cells.is_missing(row[k]) for k in used):
            raise ModelError(f"{word} {line}: the row has no time. Give one, or remove the row.")
    if not rows:
        raise ModelError("there are no rows under the headings.")
    column = {k: {f"{at}, {headings[k]}": row[k] for at, row in rows.items()} for k in used}
    marks = cells.decimal_marks((c for k in used for c in column[k].values()), table.delimiter)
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
    series = {n: np.array(cells.numbers(column[k], marks))[order] for n, k in observed.items()}
    for name, values in series.items():
        if np.isnan(values).all():
            raise ModelError(f"the column {headings[observed[name]]} is empty.")
        if count := int(np.isnan(values).sum()):
            notes.append(f"{count} of the {len(values)} values of {name} are missing.")
    if not observe and (rest := [h for k, h in enumerate(headings) if h and k not in used]):
        notes.append(f"These columns were not used: {', '.join(rest)}.")
    return Data(np.array(times)[order], series, notes)
