"""``epilib convert``: print a model file as SBML, or SBML as a model file."""

from __future__ import annotations

import argparse
import json
import re
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import epilib
from epilib._model.text import decode, is_xml

if TYPE_CHECKING:
    from epilib._model.model import Model


def add_commands(commands: argparse._SubParsersAction[argparse.ArgumentParser]) -> None:
    """Add ``convert``."""
    summary = "print a model file as SBML, or SBML as a model file"
    parser = commands.add_parser("convert", help=summary, description=summary)
    parser.add_argument("file", metavar="FILE", help="a model file, or SBML")
    parser.add_argument("--to", choices=["toml", "sbml"], help="the format (default: the other)")
    parser.set_defaults(run=_convert)


def _convert(args: argparse.Namespace) -> int:
    model = epilib.load(args.file)
    text, notes = decode(Path(args.file).read_bytes()), list[str]()
    if is_xml(text) and args.to != "sbml":
        text = _as_toml(model)
    elif not is_xml(text) and args.to != "toml":
        from epibook.sbml import write_sbml

        text, notes = write_sbml(model)
    for message in [*model.warnings, *notes]:
        print(f"epilib: warning: {message}", file=sys.stderr)
    print(text.rstrip())
    return 0


def _as_toml(model: Model) -> str:
    """Write the file of a model that was read from SBML."""
    from epilib._model.equations import BLOCKS
    from epilib._model.model import arguments
    from epilib._model.sections import LISTS, TABLES

    given, _ = arguments(model)
    lines = [f"name = {json.dumps(model.name, ensure_ascii=False)}"] if model.name else []
    lines += [f"{key} = {_value(given[key])}" for key in LISTS if given[key]]
    lines += [f'{key} = """\n{given[key]}\n"""' for key in BLOCKS if given[key]]
    tables = [(f"[{key}]", given[key]) for key in TABLES if given[key]]
    for header, table in [*tables, *(("[[events]]", event) for event in given["events"])]:
        lines += ["", header, *_entries(table)]
    return "\n".join(lines)


def _entries(table: Mapping[str, Any]) -> list[str]:
    return [f"{key} = {_value(value)}" for key, value in table.items()]


def _value(value: Any) -> str:
    import sympy

    from epilib._model.printer import as_input
    from epilib._model.sbml_math import literal

    if isinstance(value, Mapping):
        return f"{{{', '.join(_entries(value))}}}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_value, value))}]"
    text = str(value)
    if isinstance(value, sympy.Expr):
        decimal = literal(float(value)).text
        text = decimal if sympy.Rational(decimal) == value else as_input(value, ["pi"])
    if re.fullmatch(r"-?(0|[1-9]\d*)(\.\d+)?(e[-+]?\d+)?", text):
        return text
    return json.dumps(text, ensure_ascii=False)
