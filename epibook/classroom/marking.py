"""Mark one submission with the instructor's tests and the student's own parameters."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass

from epibook.classroom.assignment import (
    Assignment,
    Cell,
    Variables,
    cell_name,
    points,
    role,
    student_source,
)
from epibook.classroom.runner import STOPPED, Failure, Step, run_steps


@dataclass(frozen=True)
class Question:
    """The result of one test cell. `stopped` is true if one of its cells had to be stopped."""

    name: str
    marks: float
    out_of: float
    comment: str
    stopped: bool = False


def _arrange(assignment: Assignment, submitted: list[Cell]) -> dict[str, list[Cell]]:
    """Group a student's cells under the instructor's cell that each is, or comes after."""
    known = {str(cell["id"]): cell for cell in assignment.cells}
    known |= {cell_name(cell): cell for cell in assignment.cells}
    groups: dict[str, list[Cell]] = defaultdict(list)
    anchor = ""
    for cell in submitted:
        original = known.get(cell_name(cell))
        if original is not None:
            anchor = cell_name(original)
            if role(original) in ("parameters", "draw", "test"):
                continue
            if cell["source"].strip() == student_source(original).strip():
                continue
        groups[anchor].append(cell)
    return groups


def _sources(cells: list[Cell], cell_type: str) -> list[str]:
    return [c["source"] for c in cells if c["cell_type"] == cell_type and c["source"].strip()]


def written_answers(assignment: Assignment, submitted: list[Cell]) -> dict[str, str]:
    """Return the text of each written answer, which is empty if none was given."""
    groups = _arrange(assignment, submitted)
    return {
        cell_name(cell): "\n\n".join(_sources(groups[cell_name(cell)], "markdown"))
        for cell in assignment.cells
        if role(cell) == "written"
    }


def mark(
    assignment: Assignment, submitted: list[Cell], variables: Variables | None, timeout: float
) -> list[Question]:
    """Run the instructor's notebook with the student's cells in it, and mark each test cell."""
    groups = _arrange(assignment, submitted)
    steps = [Step(False, source) for source in _sources(groups[""], "code")]
    tests = {}
    for cell in assignment.cells:
        if role(cell) in ("parameters", "given"):
            steps.append(Step(False, assignment.source(cell, variables)))
        elif role(cell) == "test":
            tests[len(steps)] = cell
            steps.append(Step(True, cell["source"]))
        steps += [Step(False, source) for source in _sources(groups[cell_name(cell)], "code")]
    results = run_steps(assignment.preamble(variables), steps, timeout)
    questions, start = [], 0
    for index, cell in tests.items():
        failure, earlier = results[index], [result for result in results[start:index] if result]
        comment = "Right." if failure is None else _comment(failure, earlier)
        stopped = any(result and result.kind == STOPPED for result in results[start : index + 1])
        marks = points(cell) if failure is None else 0.0
        questions.append(Question(cell_name(cell), marks, points(cell), comment, stopped))
        start = index + 1
    return questions


def _comment(failure: Failure, earlier: list[Failure]) -> str:
    """Explain a failed test, and first the faults in the student's cells that led up to it."""
    sentences = [_sentence("A cell of yours", fault) for fault in dict.fromkeys(earlier)]
    if failure.kind in ("AssertionError", "WrongAnswerError"):
        sentences.append(failure.message or "Not right.")
    elif failure.kind == "NameError":
        sentences.append(f"No answer: {failure.message}.")
    elif failure not in earlier:
        sentences.append(_sentence("The test of your answer", failure))
    return " ".join(sentences)


def _sentence(subject: str, failure: Failure) -> str:
    if failure.kind == STOPPED:
        return f"{subject} did not finish: {failure.message}."
    if failure.kind == "NotImplementedError" and not failure.message:
        return "The line `raise NotImplementedError()` is still there."
    return f"{subject} raised {failure.kind}: {failure.message.rstrip('.')}."
