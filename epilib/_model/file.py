"""Read a model file: TOML, and the near-TOML that people type."""

import os
import re
import tomllib
from decimal import Decimal
from pathlib import Path
from typing import Any

from epilib._model import limits
from epilib._model.equations import BLOCKS
from epilib._model.errors import ModelError
from epilib._model.model import Model
from epilib._model.names import Places, at, not_among
from epilib._model.sections import LISTS, TABLES, TEXTS
from epilib._model.text import decode, encoding_of, excerpt, is_xml, plain

_KEYS = (*TEXTS, *LISTS, *TABLES, "events")
_ENTRY = re.compile(r"""\s*("[^"]*"|'[^']*'|[^\s=#"'\[{]+)\s*=\s*(.*)""")
_HEADER = re.compile(r"\s*\[\s*([^\]\[\s\"']+)\s*\]\s*(#.*)?")
_EVENT = re.compile(r"\[\[\s*events\s*\]\]\s*(#.*)?")
_INLINE_KEY = re.compile(r"([{,]\s*)(\w+)(?=\s*=(?!=))")
_LATEX = re.compile(r"\\(beta|theta|tau|nu|rho|frac|times|right)\b|\\[^\s\\\"nturU]")
_QUOTES = str.maketrans("\u201c\u201d\u201e", '"""')


def load(path: str | os.PathLike[str]) -> Model:
    """Read a model file. No code is run.

    Parameters
    ----------
    path : path-like
        A TOML file with ``equations`` or ``flows``, and ``[parameters]``, or an SBML file.

    Returns
    -------
    Model

    Raises
    ------
    ModelError
        If the file cannot be read or has a fault. The message gives the line and the fix.
    """
    try:
        with Path(path).open("rb") as stream:
            data = stream.read(limits.FILE_BYTES + 1)
    except OSError as error:
        raise ModelError(f"{path}: {error.strerror}; give the path of a model file") from None
    file = Path(path).name
    if len(data) > limits.FILE_BYTES:
        raise ModelError(f"{file}: the file is past the limit of {limits.FILE_BYTES} bytes")
    text, encoding = decode(data), encoding_of(data)
    doubt = ""
    if encoding.startswith("cp"):
        doubt = f"{file} is not UTF-8, and was read as Windows-{encoding[2:]}; save it as UTF-8"
    elif "\ufffd" in text:
        doubt = f"{file} has bytes that are not {encoding.upper()}; save it again as UTF-8"
    try:
        return _read_text(text, file, (doubt,) if doubt else ())
    except ModelError as error:
        raise ModelError(f"{error} ({doubt})" if doubt else str(error)) from None


def _read_text(text: str, file: str, notes: tuple[str, ...]) -> Model:
    model = Model.__new__(Model)
    if is_xml(text):
        from epilib._model.sbml_read import read_sbml  # it needs the sbml extra

        given, places, assumed = read_sbml(text, file)
        model._read(given, places, notes + assumed)
        return model
    text, places = _as_toml(text, file)
    given = _parse(text, file)
    for key, value in given.items():
        with at(places.key(key) if key.isprintable() else file):
            if key not in _KEYS:
                if isinstance(value, int | Decimal):
                    raise ModelError("unknown key; if it is a parameter, put it below [parameters]")
                raise ModelError(f"unknown key: {not_among(key, _KEYS, 'a key of a model file')}")
    if given.keys().isdisjoint(BLOCKS):
        raise ModelError(f'{file}: there are no equations; add equations = """ ... """ at the top')
    model._read(given, places, notes)
    return model


def _as_toml(text: str, file: str) -> tuple[str, Places]:
    """Quote Greek keys and bare values such as 1/365, and note the line of each entry."""
    lines = text.split("\n")
    keys: dict[tuple[str, str], int] = {}
    offsets: dict[str, int] = {}
    section, fence, opened, events = "", "", 0, 0
    for index, line in enumerate(lines):
        place = f"{file}, line {index + 1}"
        if fence:
            if fence == '"""' and "\\" in line:
                code, mark, comment = line.partition("#")
                if _LATEX.search(code):
                    raise ModelError(f"{place}: write names without LaTeX, as beta*S")
                lines[index] = code + mark + comment.replace("\\", "\\\\")
            fence = "" if fence in line else fence
            continue
        line = re.sub(r"^[\s\u200b]+|\s+$", "", line)
        if line.startswith("```"):  # the fence round a model copied from Markdown
            line = ""
        if '"' not in line:
            line = line.translate(_QUOTES)
        if _EVENT.fullmatch(line):
            events += 1
            section = f"event {events}"
            keys["", section] = index + 1
        elif header := _HEADER.fullmatch(line):
            section = header[1].replace("events.", f"event {events}.")
            keys["", section] = index + 1
        elif entry := _ENTRY.fullmatch(line):
            key, value = entry[1].strip("\"'"), entry[2]
            by_name = section in TABLES or section.endswith(".set")
            takes_formulas = by_name or section.startswith("event ")
            if (section, key) in keys:
                raise ModelError(
                    f"{place}: {excerpt(key)} is given twice (first on line "
                    f"{keys[section, key]}); remove one"
                )
            if section and key in (*TEXTS, *LISTS) and value.startswith(("[", '"""', "'''")):
                raise ModelError(f"{place}: `{key}` belongs above the first [table]; move it up")
            keys[section, key] = index + 1
            if value[:3] in ('"""', "'''") and value[:3] not in value[3:]:
                fence, opened = value[:3], index + 1
                if not section:
                    offsets[key] = index + (value == fence)
            elif takes_formulas and value.startswith("{"):
                value = _INLINE_KEY.sub(r'\1"\2"', value)
            elif takes_formulas and not value.startswith(('"', "'", "[", "{")):
                bare = value.partition("#")[0].strip()
                if not bare:
                    raise ModelError(f"{place}: {excerpt(key)} has no value; give it a number")
                value = '"' + plain(bare).replace("\\", "\\\\").replace('"', '\\"') + '"'
            quoted = f'"{key}"' if by_name and entry[1] == key else entry[1]
            line = f"{quoted} = {value}"
        lines[index] = line
    if fence:
        raise ModelError(f"{file}, line {opened}: the {fence} is never closed; add another")
    return "\n".join(lines), Places(file, offsets, keys)


def _parse(text: str, file: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text, parse_float=Decimal)
    except tomllib.TOMLDecodeError as error:
        fault, _, where = str(error).partition(" (at ")
        found = re.match(r"line (\d+)", where)
        place = f"{file}, line {found[1]}" if found else f"{file}, last line"
        raise ModelError(
            f"{place}: this is not a line of a model file ({fault[:80].lower()}); write "
            'name = value, put text and formulas in "quotes", and the equations between """ marks'
        ) from None
    except (RecursionError, ValueError):
        raise ModelError(f"{file}: a value is nested too deeply or has too many digits") from None
