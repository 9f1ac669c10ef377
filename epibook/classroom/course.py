"""A course folder: the copies to hand out, and the record of who was given what.

`instructor/` holds the instructor copies as they were set and `record.json`. `students/` holds
one folder for each student, and `practice/` the copies that belong to nobody. Grading reads the
parameters from the record and never draws them again, so a later release cannot change them.
"""

from __future__ import annotations

import json
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from epibook.classroom.assignment import FORMAT, Assignment, Variables, check_format
from epibook.classroom.class_list import Student, fold, safe_name
from epibook.classroom.copies import student_copy
from epibook.output import Output
from epibook.sources import book_root
from epilib._model.errors import ModelError
from epilib._model.text import decode, excerpt


@dataclass
class Course:
    """The record of a course folder.

    `students` maps an id to a name and a folder. `assignments` maps a name to its seed and to
    the variables of each student who was given it.
    """

    folder: Path
    students: dict[str, dict[str, str]] = field(default_factory=dict)
    assignments: dict[str, dict[str, Any]] = field(default_factory=dict)

    @property
    def record(self) -> Path:
        """The file that holds the record."""
        return self.folder / "instructor" / "record.json"

    @classmethod
    def read(cls, folder: Path) -> Course:
        """Read the record that `epilib assign` wrote into a folder."""
        path = cls(folder).record
        if not path.is_file():
            raise ModelError(
                f"{folder} is not a course folder: there is no {path}. "
                "Give the folder that `epilib assign` wrote."
            )
        try:
            data = json.loads(decode(path.read_bytes()))
            check_format(data["format"], path)
            return cls(folder, dict(data["students"]), dict(data["assignments"]))
        except (json.JSONDecodeError, KeyError, TypeError):
            raise ModelError(
                f"{path} is damaged. Restore it, or assign again into a new folder with the same "
                "class list and seed, which gives the same parameters."
            ) from None

    def save(self) -> None:
        """Write the record whole or not at all."""
        data = {"format": FORMAT, "students": self.students, "assignments": self.assignments}
        self.record.parent.mkdir(parents=True, exist_ok=True)
        draft = self.record.with_suffix(".draft")
        draft.write_text(json.dumps(data, indent=1, ensure_ascii=False) + "\n", encoding="utf-8")
        draft.replace(self.record)

    def instructor_copy(self, name: str) -> Path:
        """Return the place of the instructor copy from which the course's copies are made."""
        return self.record.with_name(f"{name}.ipynb")

    def variables(self, name: str) -> dict[str, Variables]:
        """Return each student's variables in one assignment."""
        return self.assignments[name]["variables"]

    def draw(
        self, assignment: Assignment, ids: list[str], seed: str | None
    ) -> dict[str, Variables]:
        """Return these students' variables, drawing them only for those who have none yet."""
        latest = next((entry["seed"] for entry in reversed(self.assignments.values())), "")
        fresh: dict[str, Any] = {"seed": latest if seed is None else seed, "variables": {}}
        entry = self.assignments.setdefault(assignment.name, fresh)
        if seed not in (None, entry["seed"]):
            raise ModelError(
                f"{assignment.name} was set in {self.folder} with the seed {entry['seed']!r}. "
                "Leave out --seed to keep the parameters, or give a new folder with --out."
            )
        for student_id in ids:
            if student_id not in entry["variables"]:
                entry["variables"][student_id] = assignment.draw(student_id, entry["seed"])
        return {student_id: entry["variables"][student_id] for student_id in ids}

    def enrol(self, student: Student) -> str:
        """Add a student, or update the name of a known one; return the id in the record."""
        for known, entry in self.students.items():
            if fold(known) == fold(student.id):
                entry["name"] = student.name
                return known
        taken = {fold(entry["folder"]) for entry in self.students.values()}
        folder, count = safe_name(student.id), 1
        while fold(folder) in taken:
            count += 1
            folder = f"{safe_name(student.id)}~{count}"
        self.students[student.id] = {"name": student.name, "folder": folder}
        return student.id


def assign(
    wanted: Sequence[str], students: Sequence[Student], out: Path, seed: str | None
) -> list[str]:
    """Write the copies of the wanted assignments into `out`; return what to tell the lecturer.

    A copy that somebody has changed is kept, and nothing is written until all has been checked.
    """
    output, course = Output(out), Course(out)
    if course.record.exists():
        course = Course.read(out)
    ids = [course.enrol(student) for student in students]
    files: dict[str, bytes] = {}
    assignments = [Assignment.read(path) for path in _sources(wanted, course)]
    for assignment in assignments:
        name, content = assignment.name, assignment.path.read_bytes()
        stored = course.instructor_copy(name)
        if not stored.exists():
            files.setdefault(f"instructor/{name}.ipynb", content)
        if content != (files.get(f"instructor/{name}.ipynb") or stored.read_bytes()):
            raise ModelError(
                f"The course already has another assignment called {name}. Edit {stored} to "
                f"change that one, or rename {assignment.path} to set it as a new one."
            )
        files[f"practice/{name}.ipynb"] = student_copy(assignment)
        drawn = course.draw(assignment, ids, seed) if ids else {}
        for student_id, variables in drawn.items():
            student = course.students[student_id]
            files[f"students/{student['folder']}/{name}.ipynb"] = student_copy(
                assignment, student_id, {"student": student["name"], **variables}
            )
    output.reserve([])
    course.save()
    kept = [
        f"Kept {out / name}, which has been changed. Delete it to get a fresh copy."
        for name in output.write(files, skip=True)
        if not (out / name).is_file() or (out / name).read_bytes() != files[name]
    ]
    lines = [f"Assignments: {', '.join(assignment.name for assignment in assignments)}"]
    if ids:
        lines.append(f"Students in the class list: {len(ids)}")
        lines.append(f"Copies to hand out, in a folder for each student: {out / 'students'}")
    lines.append(f"Practice copies: {out / 'practice'}")
    lines.append(f"Solutions and the record, to keep private: {out / 'instructor'}")
    return lines + kept + _absent(course, ids)


def _sources(wanted: Sequence[str], course: Course) -> list[Path]:
    """Find the instructor copies. For a name, the course's own comes before the book's."""
    book = sorted((book_root() / "notebooks" / "assignments").glob("*.ipynb"), key=by_number)
    known = {path.stem: path for path in [*book, *course.record.parent.glob("*.ipynb")]}
    paths = []
    for word in wanted or [path.stem for path in book]:
        fitting = [word] if word in known else [n for n in known if n.startswith(f"{word}_")]
        if word.lower().endswith(".ipynb"):
            paths.append(Path(word))
        elif len(fitting) == 1:
            paths.append(known[fitting[0]])
        else:
            raise ModelError(
                f"{excerpt(word)} does not name one assignment. Give an .ipynb file or one of: "
                + ", ".join(sorted(fitting or known, key=by_number))
            )
    return list(dict.fromkeys(paths))


def by_number(name: str | Path) -> tuple[int, str]:
    """Give a key for sorting that puts a10 after a9."""
    stem = Path(name).stem
    return len(stem.partition("_")[0]), stem


def _absent(course: Course, ids: list[str]) -> list[str]:
    """Name those who are in the record but no longer in the list, as after a changed id."""
    return [
        f"{excerpt(entry['name'])} ({excerpt(known)}) is not in this class list, but keeps "
        "the assignments already given."
        for known, entry in course.students.items()
        if ids and known not in ids
    ]
