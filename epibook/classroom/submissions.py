"""Find out whose each notebook in a folder is, and which assignment it answers."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from epibook.classroom.assignment import KEY, check_format
from epibook.classroom.class_list import fold
from epibook.classroom.course import Course
from epibook.notebook.files import read_notebook
from epilib._model.errors import ModelError


@dataclass(frozen=True)
class Submission:
    """A file that was handed in. `fault` says why it has no cells, if it has none."""

    path: Path
    cells: list[dict[str, Any]]
    fault: str | None
    assignment: str | None
    issued_to: str | None
    filed_under: str | None


def find_submissions(
    folder: Path, course: Course
) -> tuple[dict[tuple[str, str], list[Submission]], list[str]]:
    """Return the files of each assignment and student, and a note on each file left over.

    A file belongs to the student whom its path names or, failing that, to whom it was issued.
    """
    if not folder.is_dir():
        raise ModelError(f"{folder} is not a folder. Unpack the submissions into one and give it.")
    labels = _labels(course)
    read, notes = [], []
    for path in sorted(folder.rglob("*")):
        place = path.relative_to(folder)
        if path.is_dir() or any(part.startswith((".", "__MACOSX")) for part in place.parts):
            continue
        if path.suffix.lower() == ".ipynb":
            read.append(_read(path, place, course, labels))
        elif path.suffix.lower() in (".zip", ".json", ".txt", ".py", ".html", ".pdf"):
            notes.append(f"Not marked: {path}, because it is not an .ipynb file.")
    # A file that does not say what it answers is taken to answer the same as all the others.
    named = {submission.assignment for submission in read if submission.assignment}
    usual = named or set(course.assignments)
    only = next(iter(usual)) if len(usual) == 1 else None
    groups: dict[tuple[str, str], list[Submission]] = defaultdict(list)
    for submission in read:
        name, owner = submission.assignment or only, submission.filed_under or submission.issued_to
        if name not in course.assignments or owner not in course.variables(name):
            notes.append(_left_over(submission, owner in course.students))
        else:
            groups[name, owner].append(submission)
    found = {}
    for key, group in groups.items():
        best = max(map(_certainty, group))
        found[key] = [submission for submission in group if _certainty(submission) == best]
        notes += [
            f"Not marked: {other.path}, because {found[key][0].path} is that student's."
            for other in group
            if _certainty(other) < best
        ]
    return found, notes


def _certainty(submission: Submission) -> tuple[bool, bool]:
    return submission.assignment is not None, submission.filed_under is not None


def _left_over(submission: Submission, has_owner: bool) -> str:
    if has_owner:
        cause = "it is not an assignment that this student was given. If it is, name it after that"
    else:
        cause = "its owner is not known. Put it in a folder named after the student's id"
    return f"Not marked: {submission.path}, because {cause}."


def _labels(course: Course) -> dict[str, str]:
    """Map each folder name, id and unshared name to a student."""
    names = defaultdict(list)
    for student_id, entry in course.students.items():
        names[fold(entry["name"])].append(student_id)
    return (
        {name: ids[0] for name, ids in names.items() if len(ids) == 1}
        | {fold(student_id): student_id for student_id in course.students}
        | {fold(entry["folder"]): student_id for student_id, entry in course.students.items()}
    )


def _read(path: Path, place: Path, course: Course, labels: dict[str, str]) -> Submission:
    cells, fault, about = [], None, {}
    try:
        notebook = read_notebook(path)
        if isinstance(notebook["metadata"].get(KEY), dict):
            about = notebook["metadata"][KEY]
            check_format(about.get("format"), path)
        cells = notebook["cells"]
    except ModelError as error:
        fault = str(error).replace(str(path), place.name)
    stem = fold(place.stem)
    in_path = [name for name in course.assignments if fold(name) in fold(str(place))]
    from_path = max(in_path, key=len, default=None)
    if from_path:
        stem = stem.replace(fold(from_path), "").strip(" _-")
    parts = [*map(fold, reversed(place.parts[:-1])), stem]
    # A learning platform may add to a name, as in "Ada Lovelace_4711_assignsubmission_file".
    parts += [part.split("_")[0] for part in parts[:-1]]
    name, issued_to = (str(about[key]) if about.get(key) else None for key in ("name", "student"))
    owner = next((labels[part] for part in parts if part in labels), None)
    return Submission(path, cells, fault, name or from_path, issued_to, owner)
