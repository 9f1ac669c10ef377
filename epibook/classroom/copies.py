"""Student copies: an instructor copy with everything that students must not see left out."""

from __future__ import annotations

from pathlib import Path

from epibook.classroom.assignment import (
    FORMAT,
    KEY,
    Assignment,
    Variables,
    role,
    student_source,
)
from epibook.notebook.files import KERNEL, notebook_bytes


def student_copy(
    assignment: Assignment, student_id: str | None = None, variables: Variables | None = None
) -> bytes:
    """Return one student's notebook or, with no student, the practice copy.

    The copy is built from a list of what may go in, so that outputs, widget states and whatever
    else an editor has stored in the instructor copy stay behind.
    """
    cells = []
    for cell in assignment.cells:
        kind = role(cell)
        if kind == "draw":
            continue
        metadata = {k: v for k, v in cell["metadata"].items() if k in ("nbgrader", "tags")}
        metadata["deletable"] = False
        source = student_source({**cell, "source": assignment.source(cell, variables)})
        copy = {"cell_type": cell["cell_type"], "id": cell["id"], "source": source}
        if kind not in ("answer", "written"):
            metadata["editable"] = False
        if cell["cell_type"] == "code":
            copy |= {"outputs": [], "execution_count": None}
        if images := {k: v for k, v in cell.get("attachments", {}).items() if k in source}:
            copy["attachments"] = images
        cells.append({**copy, "metadata": metadata})
    about = {"format": FORMAT, "name": assignment.name, "student": student_id}
    return notebook_bytes({"cells": cells, "metadata": {"kernelspec": KERNEL, KEY: about}})


def write_student_copies(source: Path, out: Path) -> list[Path]:
    """Write the practice copy of each instructor copy in `source` into the folder `out`.

    This is for the book's downloads: it runs no notebook, and replaces files of the same name.
    """
    out.mkdir(parents=True, exist_ok=True)
    written = []
    for path in sorted(source.glob("*.ipynb")):
        written.append(out / path.name)
        written[-1].write_bytes(student_copy(Assignment.read(path)))
    return written
