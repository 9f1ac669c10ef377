"""Grade a folder of submissions: one result for each student and assignment."""

from __future__ import annotations

import os
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from functools import partial

from epibook.classroom.assignment import Assignment, cell_name, points, role
from epibook.classroom.course import Course
from epibook.classroom.marking import Question, mark, written_answers
from epibook.classroom.submissions import Submission
from epilib._model.errors import ModelError


@dataclass(frozen=True)
class Result:
    """What one student earned in one assignment."""

    assignment: Assignment
    student_id: str
    status: str
    questions: list[Question]
    note: str = ""
    written: dict[str, str] = field(default_factory=dict)

    @property
    def marks(self) -> float:
        """The marks from the tests."""
        return sum(question.marks for question in self.questions)

    @property
    def out_of(self) -> float:
        """The most that the tests can give."""
        return sum(question.out_of for question in self.questions)

    @property
    def written_out_of(self) -> float:
        """The marks that are left to the lecturer."""
        return sum(points(c) for c in self.assignment.cells if role(c) not in ("test", "draw"))


def check_solutions(assignment: Assignment, timeout: float) -> None:
    """Refuse to grade with tests that the instructor's own solutions do not pass."""
    for question in mark(assignment, assignment.cells, None, timeout):
        if question.marks < question.out_of:
            raise ModelError(
                f"The solutions in {assignment.path} fail their own test {question.name}, so "
                f"nothing was graded. Correct that notebook or raise --timeout. {question.comment}"
            )


def grade(
    course: Course,
    assignment: Assignment,
    found: dict[tuple[str, str], list[Submission]],
    timeout: float,
) -> Iterator[Result]:
    """Yield the result of each student who was given the assignment, in the record's order."""
    ids = list(course.variables(assignment.name))
    files = [found.get((assignment.name, student_id), []) for student_id in ids]
    # Half the processors, so that one notebook does not take the time of another.
    with ThreadPoolExecutor(max(1, min(4, (os.cpu_count() or 1) // 2))) as pool:
        yield from pool.map(partial(_grade_one, course, assignment, timeout), ids, files)


def _grade_one(
    course: Course, assignment: Assignment, timeout: float, student_id: str, files: list[Submission]
) -> Result:
    tests = [cell for cell in assignment.cells if role(cell) == "test"]
    unmarked = [Question(cell_name(cell), 0.0, points(cell), "Not marked.") for cell in tests]
    nothing = Result(assignment, student_id, "missing", unmarked, "No notebook was found.")
    if not files:
        return nothing
    submission = files[0]
    if any(_text(other) != _text(submission) for other in files[1:]):
        names = ", ".join(other.path.name for other in files)
        return replace(nothing, status="several", note=f"Different notebooks were found: {names}.")
    if submission.fault:
        return replace(nothing, status="unreadable", note=submission.fault)
    variables = course.variables(assignment.name)[student_id]
    questions = mark(assignment, submission.cells, variables, timeout)
    status = "stopped" if any(question.stopped for question in questions) else "graded"
    written = written_answers(assignment, submission.cells)
    result = Result(assignment, student_id, status, questions, "", written)
    if submission.issued_to not in (None, student_id):
        note = (
            f"This notebook was issued to another student ({submission.issued_to:.60}). With the "
            f"right parameters it would earn {result.marks:g} of {result.out_of:g}."
        )
        return replace(result, status="withheld", questions=unmarked, note=note)
    return result


def _text(submission: Submission) -> list[str]:
    return [cell["source"] for cell in submission.cells]
