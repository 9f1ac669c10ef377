"""The subcommands ``assign`` and ``grade``. They load the rest only when they run."""

import argparse
import importlib.util
import math
import sys
from pathlib import Path
from typing import Any

from epilib._model.errors import ModelError


def _assign(args: argparse.Namespace) -> int:
    from epibook.classroom.class_list import read_class_list
    from epibook.classroom.course import assign

    students, notes = read_class_list(args.class_list) if args.class_list else ([], [])
    for line in assign(args.assignments, students, args.out, args.seed) + notes:
        print(line)
    return 0


def _grade(args: argparse.Namespace) -> int:
    for module in ("IPython", "psutil"):
        if importlib.util.find_spec(module) is None:
            raise ModelError(
                f"this command needs {module}, from the classroom extra: "
                'run pip install ".[classroom]" in a copy of the repository'
            )
    if not 0 < args.timeout < math.inf:
        raise ModelError("--timeout must be a positive number of seconds")
    from epibook.classroom.assignment import Assignment
    from epibook.classroom.course import Course, by_number
    from epibook.classroom.grading import check_solutions, grade
    from epibook.classroom.reports import report_files, report_names
    from epibook.classroom.submissions import find_submissions
    from epibook.output import Output

    course = Course.read(args.course)
    found, notes = find_submissions(args.submissions, course)
    for note in notes:
        print(note, file=sys.stderr)
    names = sorted({name for name, _ in found}, key=by_number)
    if not names:
        raise ModelError(f"{args.submissions} holds no notebook of a student in {args.course}.")
    assignments = [Assignment.read(course.instructor_copy(name)) for name in names]
    output = Output(args.out)
    for assignment in assignments:
        output.reserve(report_names(course, assignment.name))
        check_solutions(assignment, args.timeout)
    for assignment in assignments:
        print(assignment.name, flush=True)
        results = []
        for result in grade(course, assignment, found, args.timeout):
            marks = f"{result.marks:g}/{result.out_of:g}"
            print(f"  {marks:>7}  {result.status:<10}  {result.student_id}", flush=True)
            results.append(result)
        output.write(report_files(course, assignment, results))
        print(f"Wrote marks.csv, written.ipynb and feedback in {args.out / assignment.name}.")
    return 0


def add_commands(subparsers: Any) -> None:
    """Add ``assign`` and ``grade``."""
    course = {"type": Path, "default": Path("course"), "metavar": "DIR"}
    summary = "make student copies of assignments, each with the student's own parameters"
    parser = subparsers.add_parser("assign", help=summary, description=summary)
    parser.add_argument(
        "assignments",
        nargs="*",
        metavar="ASSIGNMENT",
        help="a name such as a2 or a2_next_generation, or your own instructor copy "
        "(default: all of the book's)",
    )
    parser.add_argument(
        "--class-list", type=Path, metavar="FILE", help="CSV with the columns id and name"
    )
    parser.add_argument("--seed", metavar="TEXT", help="any text; another gives other parameters")
    parser.add_argument("--out", help="the course folder (default: course)", **course)
    parser.set_defaults(run=_assign)

    summary = "run a folder of submitted notebooks, and write marks and feedback"
    warning = "This runs the students' code with your permissions. It is not a sandbox."
    parser = subparsers.add_parser("grade", help=summary, description=summary, epilog=warning)
    parser.add_argument("submissions", type=Path, metavar="SUBMISSIONS", help="a folder")
    parser.add_argument("--course", help="the folder that assign wrote (default: course)", **course)
    parser.add_argument(
        "--out", type=Path, default=Path("marks"), metavar="DIR", help="where (default: marks)"
    )
    parser.add_argument(
        "--timeout",
        type=float,
        default=30,
        metavar="SECONDS",
        help="processor time for each cell (default: 30)",
    )
    parser.set_defaults(run=_grade)
