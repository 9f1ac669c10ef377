"""The files that grading writes: the marks, each student's feedback and the written answers."""

from __future__ import annotations

import csv
import io
import re
import textwrap
from collections.abc import Sequence

from epibook.classroom.assignment import Assignment, cell_name, points, role
from epibook.classroom.course import Course
from epibook.classroom.grading import Result
from epibook.notebook.files import KERNEL, notebook_bytes

# A spreadsheet that splits at semicolons starts a new cell after one, even inside quotes.
_FORMULA_START = re.compile(r'(^|;)(?=[\s"]*[=+\-@])')


def report_names(course: Course, name: str) -> list[str]:
    """Return the names of the marks, the written answers and each student's feedback."""
    folders = [course.students[student_id]["folder"] for student_id in course.variables(name)]
    feedback = [f"{name}/feedback/{folder}.txt" for folder in folders]
    return [f"{name}/marks.csv", f"{name}/written.ipynb", *feedback]


def report_files(
    course: Course, assignment: Assignment, results: Sequence[Result]
) -> dict[str, bytes]:
    """Return the contents of those files, from every student's result in the record's order."""
    names = [course.students[result.student_id]["name"] for result in results]
    contents = [_encode(_marks(results, names), "utf-8-sig"), _written(assignment, results)]
    contents += [_encode(text, "utf-8") for text in map(_feedback, results, names)]
    return dict(zip(report_names(course, assignment.name), contents, strict=True))


def _encode(text: str, encoding: str) -> bytes:
    """Encode text that may hold anything, since some of it comes from a student's code."""
    return text.encode(encoding, errors="replace")


def _as_text(cell: str) -> str:
    """Put an apostrophe before whatever a spreadsheet would take for a formula."""
    return _FORMULA_START.sub(r"\1'", " ".join(cell.split()))


def _marks(results: Sequence[Result], names: Sequence[str]) -> str:
    table = io.StringIO()
    writer = csv.writer(table, quoting=csv.QUOTE_NONNUMERIC)
    header = ["id", "name", "status", "marks", "out_of", "written_out_of"]
    writer.writerow([*header, *(_as_text(q.name) for q in results[0].questions), "note"])
    for result, name in zip(results, names, strict=True):
        texts = map(_as_text, (result.student_id, name, result.status))
        numbers = [result.marks, result.out_of, result.written_out_of]
        numbers += [question.marks for question in result.questions]
        # Whole numbers get no decimal point, which a spreadsheet's language may not accept.
        writer.writerow([*texts, *(x if x % 1 else int(x) for x in numbers), _as_text(result.note)])
    return table.getvalue()


def _feedback(result: Result, name: str) -> str:
    parts = [
        f"{result.assignment.name}: feedback for {name} ({result.student_id})",
        f"{result.marks:g} of {result.out_of:g} marks from the tests. {result.note}",
    ]
    parts += [f"{q.name}: {q.marks:g} of {q.out_of:g}. {q.comment}" for q in result.questions]
    parts += [
        f"{question}: " + ("Written answer, marked by your lecturer." if text else "No answer.")
        for question, text in result.written.items()
    ]
    return "\n\n".join(textwrap.fill(part, 80) for part in parts) + "\n"


def _written(assignment: Assignment, results: Sequence[Result]) -> bytes:
    """Return a notebook with each written question, its model answer and the class's answers."""
    texts = [f"# Written answers: {assignment.name}"]
    for before, cell in zip(assignment.cells, assignment.cells[1:], strict=False):
        if role(cell) == "written":
            name = cell_name(cell)
            texts += [before["source"]] if role(before) == "text" else []
            model = re.sub("(?m)^.*(BEGIN|END) (SOLUTION|MARK SCHEME).*$", "", cell["source"])
            texts.append(f"### Model answer to {name}, out of {points(cell):g}\n\n{model.strip()}")
            for result in results:
                if answer := result.written.get(name):
                    label = result.student_id.replace("`", "'")
                    texts.append(f"### `{label}`\n\n{answer}")
    cells = [
        {"cell_type": "markdown", "id": f"cell-{number}", "metadata": {}, "source": text}
        for number, text in enumerate(texts)
    ]
    return notebook_bytes({"cells": cells, "metadata": {"kernelspec": KERNEL}})
