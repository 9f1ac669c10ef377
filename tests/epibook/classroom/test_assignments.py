"""The book's assignments: what the copies hold, and whether each student's question is sound."""

import itertools
import json
import re

import numpy as np
import pytest

import epilib
from epibook.classroom.assignment import Assignment, points, role, student_source
from epibook.classroom.copies import student_copy, write_student_copies
from epibook.sources import book_root

nbformat = pytest.importorskip("nbformat")

FOLDER = book_root() / "notebooks" / "assignments"
ASSIGNMENTS = {
    path.stem.split("_")[0]: Assignment.read(path) for path in sorted(FOLDER.glob("*.ipynb"))
}
each = pytest.mark.parametrize("assignment", ASSIGNMENTS.values(), ids=ASSIGNMENTS)


def instructors_names(assignment):
    namespace = {}
    exec(assignment.preamble(), namespace)
    return namespace


@each
def test_a_copy_holds_no_solution_hidden_test_or_output(assignment):
    copy = nbformat.reads(student_copy(assignment).decode(), as_version=4)
    nbformat.validate(copy)
    shown = "\n".join(cell.source for cell in copy.cells)
    whole = "\n".join(cell["source"] for cell in assignment.cells)
    regions = re.findall(r"BEGIN (?:SOLUTION|HIDDEN TESTS)(.*?)END (?:SOL|HID)", whole, re.S)
    secrets = [line.strip() for line in "".join(regions).splitlines() if len(line.strip()) > 25]
    assert len(secrets) > 20
    manuscript = instructors_names(assignment).get("printed", [])  # meant to be read
    assert {line.strip('",') for line in secrets if line in shown} <= set(manuscript)
    assert not any(cell.get("outputs") or cell.get("execution_count") for cell in copy.cells)
    assert sum(map(points, assignment.cells)) == 20


@each
def test_nbgrader_accepts_the_instructor_copy_and_strips_it_alike(assignment):
    steps = pytest.importorskip("nbgrader.preprocessors")
    notebook = nbformat.read(assignment.path, as_version=4)
    for step in (steps.CheckCellMetadata, steps.ClearSolutions, steps.ClearHiddenTests):
        notebook, _ = step().preprocess(notebook, {})
    ours = [student_source(cell) for cell in assignment.cells]
    assert [cell.source.rstrip() for cell in notebook.cells] == ours


def test_the_downloads_are_practice_copies_and_the_page_offers_them_all(tmp_path):
    page = (book_root() / "book" / "assignments.md").read_text(encoding="utf-8")
    written = write_student_copies(FOLDER, tmp_path / "downloads")
    assert len(written) == len(ASSIGNMENTS) >= 6
    for path, assignment in zip(written, ASSIGNMENTS.values(), strict=True):
        assert path.read_bytes() == student_copy(assignment)
        assert f"downloads/{path.name}" in page


def test_what_an_editor_stored_beside_the_cells_stays_behind(tmp_path):
    notebook = json.loads(ASSIGNMENTS["a1"].path.read_text(encoding="utf-8"))
    notebook["metadata"]["widgets"] = {"state": "secret"}
    notebook["cells"][-1]["attachments"] = {"proof.png": {"image/png": "secret"}}
    notebook["cells"][-1]["metadata"]["history"] = "secret"
    (tmp_path / "own.ipynb").write_text(json.dumps(notebook), encoding="utf-8")
    assert b"secret" not in student_copy(Assignment.read(tmp_path / "own.ipynb"))


@each
def test_the_solutions_pass_with_other_students_parameters(assignment, capsys):
    """The solutions and the hidden tests reach each number by different routes."""
    for student in ("ann", "bob", "cy"):
        variables, namespace = assignment.draw(student, ""), {}
        for cell in assignment.cells:
            if cell["cell_type"] == "code":
                exec(assignment.source(cell, variables), namespace)
        assert "Right." in capsys.readouterr().out


def backward_with_two_states(v, a):
    return 0 < a["endemic"][0] < a["endemic"][1] < 0.6 and a["growth"][1] < 0 < a["growth"][0]


SENSE = {
    "a1": lambda v, a: 0.05 < a["long_run"][0] < 0.6 and abs(a["long_run"][1]) > 0.03,
    "a2": lambda v, a: 1 < a["numbers"][1] < a["numbers"][0] < a["delta_c"] / v["delta"] < 10,
    "a3": lambda v, a: backward_with_two_states(v, a) and a["beta_fold"] < v["beta"],
    "a4": lambda v, a: all(
        0 < a[k][0] < a[k][1] and len(a[k]) == 2 for k in ("hopf", "hopf_staged")
    ),
    "a5": lambda v, a: 0 < a["estimate"] < a["exact"][0] < 1.25 * a["estimate"] < a["exact"][1] < 1,
    "a6": lambda v, a: a["best"][0] > 0 and a["best"][1] > 0 and 0 < a["times"][1] < a["times"][0],
    "a7": lambda v, a: 2.7 < a["order"] < 3.1 and 0 < a["wave"][0] < 1e-12 and a["wave"][1] < 2900,
    "a8": lambda v, a: (
        a["coverages"][0] < v["p"] < a["coverages"][1] < 1 and np.min(a["states"]) > 0
    ),
    "a9": lambda v, a: (
        1.1 < a["interval"][0] < a["poisson"][0] / a["poisson"][1] < a["interval"][1] < 5
    ),
    "a10": lambda v, a: (
        0.1 < 1 - a["chances"][0] < a["raised"] < 0.9 and np.isclose(sum(a["sizes"]), 1)
    ),
}


@pytest.mark.parametrize("key", ASSIGNMENTS)
def test_each_of_many_students_has_a_sensible_question_with_answers_of_their_own(key):
    assignment = ASSIGNMENTS[key]
    reference = instructors_names(assignment)["reference"]
    answers = []
    for student in range(60 if key in ("a6", "a7", "a9") else 200):
        values = assignment.draw(str(student), "many")["values"]
        answer = reference(**values)
        answer.pop("backward", None)
        assert all(np.mean(value) > 0 for value in values.values())
        assert all(np.isrealobj(number) for number in answer.values()), values
        assert SENSE[key](values, answer), values
        answers.append(answer)
    pairs = np.array(list(itertools.combinations(range(len(answers)), 2))).T
    shared = []
    for name in answers[0]:
        first, second = np.array([np.ravel(answer[name]) for answer in answers])[pairs]
        shared.append(np.isclose(first, second, rtol=1e-3, atol=0).all(axis=1))
    assert not np.all(shared, axis=0).any()
    assert np.mean(shared, axis=1).max() < 0.07


@each
def test_no_name_that_a_test_needs_from_the_student_is_the_instructors(assignment):
    """In grading the instructor's names come first, so such an answer would never be read."""
    given = instructors_names(assignment)
    answers = [cell["source"] for cell in assignment.cells if role(cell) == "answer"]
    asked = re.findall(r"(?m)^(?:# Define|def) (\w+)(?: and (\w+))?", "\n".join(answers))
    assert len(asked) == len(answers)
    assert not set(itertools.chain(*asked)) & set(given)


def test_every_planted_slip_is_wrong_and_every_other_form_is_right():
    assignment = ASSIGNMENTS["a8"]
    names = instructors_names(assignment)
    solution = next(cell["source"] for cell in assignment.cells if role(cell) == "answer")
    for variant, expected in enumerate([set(), set(), set(range(1, 8)), set(range(1, 8))]):
        printed = [forms[variant] for forms in names["forms"]]
        exec(assignment.preamble({"values": {}, "printed": printed}) + "\n" + solution, names)
        assert names["wrong"] == names["planted"] == expected


def test_the_library_refutes_the_manuscripts_theorem_too():
    assignment = ASSIGNMENTS["a8"]
    values = assignment.draw("ann", "")["values"]
    model = epilib.Model(
        """
        G = beta*(I + eta*C)
        S' = (1 - p)*mu - G*S - mu*S + omega*P + delta*C
        P' = p*mu - sigma*G*P - (omega + mu)*P
        I' = G*(S + sigma*P) - (gamma + mu)*I
        C' = gamma*I - (delta + mu)*C
        """,
        parameters=values,
    )
    assert epilib.next_generation(model).value < 1
    found = sorted(epilib.equilibria(model).endemic, key=lambda state: state["I"])
    states = instructors_names(assignment)["reference"](**values)["states"]
    np.testing.assert_allclose([[state[x] for x in "SPIC"] for state in found], states, rtol=1e-8)
