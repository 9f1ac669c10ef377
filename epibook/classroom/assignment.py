"""An instructor copy: the parts of its format, and the checks that keep its solutions in it."""

from __future__ import annotations

import contextlib
import io
import json
import random
import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from epibook.notebook.files import read_notebook
from epilib._model.errors import ModelError

FORMAT = 1
KEY = "epilib_assignment"

Cell = dict[str, Any]
Variables = dict[str, Any]

_STUBS = {"code": "# YOUR CODE HERE\nraise NotImplementedError()", "markdown": "YOUR ANSWER HERE"}
# The regions that nbgrader removes, and the roles of the cells that may hold each.
_REGIONS = {
    "SOLUTION": ("answer", "written"),
    "HIDDEN TESTS": ("test", "draw"),
    "MARK SCHEME": ("written", "task"),
}
_MARKER = re.compile(f"(BEGIN|END) ({'|'.join(_REGIONS)})")
_NEAR_MARKER = re.compile(r"\s*[#=]+\s*((BEGIN|END)[\s_]*(SOL|HID|MARK)|(HASHED )?AUTOTEST)", re.I)


def check_format(version: object, path: Path) -> None:
    """Refuse a file whose format this release does not know."""
    if version != FORMAT:
        raise ModelError(
            f"{path} has format {version!r}, and this release of epilib reads format {FORMAT}. "
            "If a later release wrote it, upgrade epilib."
        )


def cell_name(cell: Cell) -> str:
    """Return the name by which a cell is found again in a submission."""
    graded = cell["metadata"].get("nbgrader")
    return str((isinstance(graded, dict) and graded.get("grade_id")) or cell.get("id", ""))


def role(cell: Cell) -> str:
    """Return parameters, draw, answer, written, test, task, given (code) or text."""
    graded = cell["metadata"].get("nbgrader", {})
    if cell["cell_type"] != "code":
        return "written" if graded.get("solution") else "task" if graded.get("task") else "text"
    for tag in ("parameters", "draw"):
        if tag in cell["metadata"].get("tags", ()):
            return tag
    return "answer" if graded.get("solution") else "test" if graded.get("grade") else "given"


def points(cell: Cell) -> float:
    """Return the marks that a cell carries."""
    graded = cell["metadata"].get("nbgrader", {})
    return float(graded.get("points", 0)) if graded.get("grade") else 0.0


def student_source(cell: Cell) -> str:
    """Return a cell's source without its solution, hidden tests and mark scheme."""
    kept: list[str] = []
    inside, stubbed = None, False
    stub = _STUBS.get(cell["cell_type"], "")
    for line in cell["source"].split("\n"):
        marker = _MARKER.search(line)
        if marker is None:
            if _NEAR_MARKER.match(line):
                raise ModelError(f"{line.strip()!r} is not a marker that epilib knows.")
            if inside is None:
                kept.append(line)
        elif marker[1] == "END" and inside == marker[2]:
            inside = None
        elif marker[1] == "END" or inside is not None:
            raise ModelError(f"{marker[0]} is out of place: each BEGIN needs its own END.")
        elif role(cell) not in _REGIONS[marker[2]]:
            raise ModelError(f"{marker[0]} stands in a cell whose nbgrader type cannot hold it.")
        else:
            inside = marker[2]
            if inside == "SOLUTION":
                indent = line[: len(line) - len(line.lstrip())]
                kept += [indent + stub_line for stub_line in stub.split("\n")]
                stubbed = True
    if inside is not None:
        raise ModelError(f"BEGIN {inside} has no END {inside}.")
    if role(cell) in _REGIONS["SOLUTION"] and not stubbed:
        return stub
    return "\n".join(kept).rstrip()


def parameters_source(variables: Variables) -> str:
    """Return the source of a parameters cell that sets the given variables."""
    lines = ["# Your own parameters. Marking uses these, whatever is changed here."]
    for name, value in variables.items():
        if isinstance(value, dict):
            lines += [f"{name} = {{", *(f"    {k!r}: {v!r}," for k, v in value.items()), "}"]
        elif isinstance(value, list):
            lines += [f"{name} = [", *(f"    {item!r}," for item in value), "]"]
        else:
            lines.append(f"{name} = {value!r}")
    return "\n".join(lines)


@dataclass(frozen=True)
class Assignment:
    """An instructor copy that has been checked. Its name is its file's."""

    path: Path
    notebook: dict[str, Any]

    @classmethod
    def read(cls, path: Path) -> Assignment:
        """Read an instructor copy; refuse one that could leak a solution or mark wrongly."""
        assignment = cls(path, read_notebook(path))
        about = assignment.notebook["metadata"].get(KEY)
        if not isinstance(about, dict):
            raise ModelError(
                f'{path} is not an instructor copy: its metadata lack "{KEY}": '
                f'{{"format": {FORMAT}}}.'
            )
        check_format(about.get("format"), path)
        if "name" in about:
            raise ModelError(f"{path} is a student copy. Give the instructor copy.")
        names: set[str] = set()
        for number, cell in enumerate(assignment.cells, 1):
            cell.setdefault("id", f"cell-{number}")
            try:
                student_source(cell)
            except ModelError as error:
                raise ModelError(f"{path}, cell {number}: {error}") from None
            if cell_name(cell) in names:
                raise ModelError(f"{path}, cell {number}: {cell_name(cell)!r} names two cells.")
            names.add(cell_name(cell))
        roles = [role(cell) for cell in assignment.cells]
        opening = roles[: roles.index("answer")] if "answer" in roles else []
        for tag in ("parameters", "draw"):
            if roles.count(tag) != 1 or tag not in opening:
                raise ModelError(f"{path} needs one cell tagged {tag!r}, above its answer cells.")
        return assignment

    @property
    def name(self) -> str:
        """The name of the file without its ending."""
        return self.path.stem

    @property
    def cells(self) -> list[Cell]:
        """The notebook's cells."""
        return list(self.notebook["cells"])

    def source(self, cell: Cell, variables: Variables | None) -> str:
        """Return a cell's source, with a student's variables if it is the parameters cell."""
        if variables is not None and role(cell) == "parameters":
            return parameters_source(variables)
        return str(cell["source"])

    def preamble(self, variables: Variables | None = None) -> str:
        """Return the instructor's code above the first answer cell, without IPython's magics."""
        sources = []
        for cell in self.cells:
            if role(cell) == "answer":
                break
            if cell["cell_type"] == "code":
                sources.append(self.source(cell, variables))
        return re.sub(r"(?m)^[%!].*$", "", "\n".join(sources))

    @cached_property
    def _draw(self) -> Callable[[random.Random], Variables]:
        namespace: dict[str, Any] = {}
        with contextlib.redirect_stdout(io.StringIO()):
            exec(compile(self.preamble(), str(self.path), "exec"), namespace)
        draw: Callable[[random.Random], Variables] = namespace["draw"]
        return draw

    def draw(self, student_id: str, seed: str) -> Variables:
        """Return the variables of one student's parameters cell, by running the `draw` cell."""
        try:
            drawn = self._draw(random.Random(f"{seed}/{self.name}/{student_id}"))
            return dict(json.loads(json.dumps(drawn, allow_nan=False)))
        except Exception as error:
            raise ModelError(
                f"{self.path}: draw(rng) must return a dictionary of plain numbers, texts, lists "
                f"and dictionaries, but it failed with {type(error).__name__}: {error}"
            ) from None
