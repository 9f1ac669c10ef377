"""`epilib assign` and `epilib grade`, as a lecturer runs them."""

import csv
import json
import shutil
from pathlib import Path

import pytest

from epibook.classroom import runner
from epibook.classroom.course import Course
from epibook.classroom.submissions import find_submissions
from epibook.cli import main

pytest.importorskip("IPython")

# Written once in format 1. Never regenerate it: every later release must grade it as it is.
FROZEN = Path(__file__).parents[2] / "fixtures" / "assignment_format_1"
DECAY = FROZEN / "instructor" / "decay.ipynb"
SOLVED = {
    "q1-answer": "share = sp.exp(-(gamma + mu) * t)",
    "q2-answer": "stay = (1 / (gamma + mu)).subs(values)",
}


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def load(path):
    return json.loads(Path(path).read_text(encoding="utf-8"))


def save(path, notebook):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    Path(path).write_text(json.dumps(notebook), encoding="utf-8")


def assign(students, *options, assignment=DECAY):
    names = students if isinstance(students, dict) else {s: s.title() for s in students.split()}
    with Path("class.csv").open("w", encoding="utf-8", newline="") as file:
        csv.writer(file).writerows([("id", "name"), *names.items()])
    return main(["assign", str(assignment), "--class-list", "class.csv", *options])


def copy_of(student, sources, name="decay"):
    notebook = load(f"course/students/{student}/{name}.ipynb")
    for cell in notebook["cells"]:
        cell["source"] = sources.get(cell["id"], cell["source"])
    return notebook


def hand_in(student, sources, name="decay"):
    save(f"in/{student}/{name}.ipynb", copy_of(student, sources, name))


def marks(name="decay"):
    with Path(f"marks/{name}/marks.csv").open(encoding="utf-8-sig", newline="") as file:
        return {row["id"]: row for row in csv.DictReader(file)}


def outcomes(name="decay"):
    return {key: (row["status"], float(row["marks"])) for key, row in marks(name).items()}


def feedback(student, name="decay"):
    text = Path(f"marks/{name}/feedback/{student}.txt").read_text(encoding="utf-8")
    return " ".join(text.split())


def variables(folder="course"):
    return Course.read(Path(folder)).variables("decay")


def test_the_round_trip():
    name = "a2_next_generation"
    assert assign("right blank numbers file", assignment="a2") == 0
    cells = load(f"course/instructor/{name}.ipynb")["cells"]
    solved = {
        c["id"]: c["source"] for c in cells if c["metadata"].get("nbgrader", {}).get("solution")
    }
    hand_in("right", solved, name)
    hand_in("blank", {}, name)
    # One student takes another's numbers, and the parameters that go with them; one takes the file.
    theirs = next(
        c["source"] for c in copy_of("right", {}, name)["cells"] if c["id"] == "parameters"
    )
    hand_in(
        "numbers",
        {**solved, "parameters": theirs, "q4-answer": [*theirs, "\n", *solved["q4-answer"]]},
        name,
    )
    save(f"in/file/{name}.ipynb", copy_of("right", solved, name))

    assert main(["grade", "in"]) == 0
    assert outcomes(name) == {
        "right": ("graded", 16),
        "blank": ("graded", 0),
        "numbers": ("graded", 9),
        "file": ("withheld", 0),
    }
    assert marks(name)["right"]["out_of"] == "16"
    assert "would earn 16 of 16" in marks(name)["file"]["note"]
    assert "q5: 0 of 2. Not right. Does cleaning act on both routes?" in feedback("numbers", name)
    assert "q7: No answer." in feedback("blank", name)


def test_a_bad_notebook_costs_only_its_owner_and_a_bad_cell_only_its_question():
    assign("endless exits syntax damaged missing later good")
    hand_in("endless", {**SOLVED, "q1-answer": "while True: print(1)"})
    hand_in("exits", {**SOLVED, "q1-answer": "import os\nos._exit(0)"})
    hand_in("syntax", {**SOLVED, "q2-answer": "stay = = 1"})
    hand_in("damaged", SOLVED)
    Path("in/damaged/decay.ipynb").write_text('{"cells": [', encoding="utf-8")
    later = copy_of("later", SOLVED)
    later["metadata"]["epilib_assignment"]["format"] = 2
    save("in/later/decay.ipynb", later)
    hand_in("good", SOLVED)

    assert main(["grade", "in", "--timeout", "2"]) == 0
    assert outcomes() == {
        "endless": ("stopped", 3),
        "exits": ("stopped", 3),
        "syntax": ("graded", 2),
        "damaged": ("unreadable", 0),
        "missing": ("missing", 0),
        "later": ("unreadable", 0),
        "good": ("graded", 5),
    }
    assert "ran for more than 2 s" in feedback("endless")
    assert "SyntaxError" in feedback("syntax")
    assert "upgrade epilib" in marks()["later"]["note"]


def test_a_cell_that_takes_too_much_memory_is_stopped(monkeypatch):
    monkeypatch.setattr(runner, "MEMORY_LIMIT", 300 * 2**20)
    hog = runner.Step(False, "import time\ndata = b'x' * 320 * 2**20\ntime.sleep(60)")
    stopped, after = runner.run_steps("", [hog, runner.Step(True, "assert True")], 60)
    assert "used more than" in stopped.message
    assert after is None


def test_the_instructors_tests_count_whatever_the_student_did_to_them():
    assign("edits untidy")
    silenced = "check_formula = check_number = lambda *a, **k: None\nshare = stay = 1"
    edited = copy_of("edits", {"q1-answer": silenced, "q1": "pass"})
    edited["cells"] = [cell for cell in edited["cells"] if cell["id"] != "q2"]
    save("in/edits/decay.ipynb", edited)
    # Honest work in odd places: an edited set-up, a cell of one's own, a magic, a shadowed name.
    untidy = copy_of("untidy", {"setup": "import math", "q2-answer": "stay = 1 / sum"})
    own = (
        "%matplotlib inline\nshare = sp.exp(-gamma * t - mu * t)\nsum = math.fsum(values.values())"
    )
    place = [cell["id"] for cell in untidy["cells"]].index("q1-answer")
    untidy["cells"][place] = {"cell_type": "code", "source": own}
    save("in/untidy/decay.ipynb", untidy)

    assert main(["grade", "in"]) == 0
    assert outcomes() == {"edits": ("graded", 0), "untidy": ("graded", 5)}


def test_format_1_still_grades_and_typed_marks_are_not_overwritten(capsys):
    command = ["grade", str(FROZEN / "submissions"), "--course", str(FROZEN)]
    assert main(command) == 0
    assert outcomes() == {"s1": ("graded", 5)}
    written = str(load("marks/decay/written.ipynb"))
    assert "It has no memory." in written
    assert "exponentially" in written
    assert "exponentially" not in feedback("s1")

    Path("marks/decay/marks.csv").write_text("my own marks", encoding="utf-8")
    assert main(command) == 2
    assert "marks.csv is in the way" in capsys.readouterr().err
    assert Path("marks/decay/marks.csv").read_text(encoding="utf-8") == "my own marks"


def test_format_1_still_gives_the_same_parameters():
    assign("s1")
    assert variables() == variables(FROZEN)


def test_tests_that_the_solutions_fail_grade_nobody(capsys):
    assign("ann")
    hand_in("ann", SOLVED)
    stored = Path("course/instructor/decay.ipynb")
    stored.write_bytes(stored.read_bytes().replace(b"1 / sum(", b"2 / sum("))
    assert main(["grade", "in"]) == 2
    assert "fail their own test q2" in capsys.readouterr().err
    assert not Path("marks/decay").exists()


def test_awkward_names_stay_text_and_inside_the_folder(tmp_path):
    names = {"../x": "=1+1", "x": 'a;@b "c"', "X.": "'''\nimport os", "-5": "+Zoë"}
    assert assign(names) == 0
    assert sorted(p.name for p in Path("course/students").iterdir()) == ["5", "X~3", "x", "x~2"]
    assert sorted(p.name for p in tmp_path.iterdir()) == ["class.csv", "course"]
    namespace = {}
    exec("".join(copy_of("X~3", {})["cells"][1]["source"]), namespace)
    assert namespace["student"] == "''' import os"
    Path("in/x").mkdir(parents=True)
    Path("in/x/decay.ipynb").touch()

    assert main(["grade", "in"]) == 0
    rows = {key: row["name"] for key, row in marks().items()}
    assert rows == {"../x": "'=1+1", "x": 'a;\'@b "c"', "X.": "''' import os", "'-5": "'+Zoë"}


def test_parameters_depend_on_the_id_and_the_seed_alone(capsys):
    assign("ann bob")
    assign("cy bob ann", "--out", "again")
    assign("ann bob", "--out", "next", "--seed", "2")
    first = variables()
    assert first["ann"] != first["bob"]
    assert all(variables("again")[s] == first[s] != variables("next")[s] for s in first)
    assign("ann", "--out", "next", assignment="a3")
    assert Course.read(Path("next")).assignments["a3_equilibria"]["seed"] == "2"
    assert assign("ann bob", "--seed", "2") == 2
    assert "was set in course with the seed" in capsys.readouterr().err
    assert variables() == first


def test_assigning_again_keeps_work_and_parameters_and_passes_on_a_correction(capsys):
    assign("ann bob")
    before, work = variables(), Path("course/students/ann/decay.ipynb")
    save(work, copy_of("ann", SOLVED))
    done, stored = work.read_bytes(), Path("course/instructor/decay.ipynb")
    stored.write_bytes(stored.read_bytes().replace(b"Recovery", b"Mended").replace(b"0.5)", b"9)"))

    assert assign("ann bob cy", assignment="decay") == 0
    assert work.read_bytes() == done
    assert f"Kept {work}" in capsys.readouterr().out
    assert "Mended" in str(copy_of("bob", {}))
    assert variables() == {**before, "cy": variables()["cy"]}
    assert assign("ann") == 2
    assert "already has another assignment called decay" in capsys.readouterr().err


def test_files_find_their_owners():
    assign({"s1": "Zoë Müller", "s2": "Bob", "s3": "Cy", "s4": "Di"})
    places = {
        "s1": "in/Zoe\u0308 Müller_4711_assignsubmission_file/mine.ipynb",
        "s2": "in/S2_decay.ipynb",
        "s3": "in/final version (2).ipynb",
    }
    for student, place in places.items():
        save(place, {**copy_of(student, {}), **({} if student == "s3" else {"metadata": {}})})
    save("in/s4/.ipynb_checkpoints/decay-checkpoint.ipynb", copy_of("s4", {}))
    save("in/nobody.ipynb", load("course/practice/decay.ipynb"))
    save("in/unnamed.ipynb", copy_of("s2", SOLVED))
    save("in/s4/decay.ipynb.json", copy_of("s4", SOLVED))

    found, notes = find_submissions(Path("in"), Course.read(Path("course")))
    assert {s: [x.path for x in files] for (_, s), files in found.items()} == {
        student: [Path(place)] for student, place in places.items()
    }
    assert [Path(note.split()[2]).name for note in notes] == [
        "decay.ipynb.json,",
        "nobody.ipynb,",
        "unnamed.ipynb,",
    ]


def test_two_different_notebooks_are_not_chosen_between():
    assign("ann")
    hand_in("ann", SOLVED)
    save("in/ann/decay (old).ipynb", copy_of("ann", {}))
    assert main(["grade", "in"]) == 0
    assert outcomes() == {"ann": ("several", 0)}


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("### END SOLUTION", "", "has no END SOLUTION"),
        ("### BEGIN SOLUTION", "", "END SOLUTION is out of place"),
        ("HIDDEN TESTS", "HIDDEN TEST", "is not a marker"),
        ("SOLUTION", "solution", "is not a marker"),
        ('"solution": true', '"solution": false', "cannot hold it"),
        ('"grade_id": "q2"', '"grade_id": "q1"', "names two cells"),
        ('"format": 1', '"format": 2', "upgrade epilib"),
        ('"epilib_assignment"', '"other"', "is not an instructor copy"),
        ("def draw(rng)", "def draw()", "draw(rng) must return"),
    ],
)
def test_a_faulty_instructor_copy_is_refused_before_anything_is_written(old, new, message, capsys):
    Path("own.ipynb").write_bytes(DECAY.read_bytes().replace(old.encode(), new.encode()))
    assert assign("ann", assignment="own.ipynb") == 2
    assert message in capsys.readouterr().err
    assert not Path("course").exists()


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("assign a99", "a1_compartments"),
        ("assign absent.ipynb", "cannot be read"),
        ("assign frozen/submissions/decay.ipynb", "is a student copy"),
        ("assign --class-list absent.csv", "cannot be read"),
        ("grade frozen", "is not a course folder"),
        ("grade absent --course frozen", "is not a folder"),
        ("grade frozen/instructor --course frozen", "holds no notebook of a student"),
        ("grade frozen --course frozen --timeout 0", "positive number"),
    ],
)
def test_a_mistaken_command_gets_one_message(command, message, capsys):
    shutil.copytree(FROZEN, "frozen")
    assert main(command.split()) == 2
    assert message in capsys.readouterr().err


def test_a_short_name_means_one_assignment_and_the_names_are_listed_by_number(capsys):
    assert main(["assign", "a1"]) == 0
    assert [path.name for path in Path("course/practice").iterdir()] == ["a1_compartments.ipynb"]
    assert main(["assign", "a0"]) != 0
    assert "a8_referee, a9_fitting, a10_chance" in " ".join(capsys.readouterr().err.split())
