"""The commands analyze, simulate and report."""

import csv
import json
import math
import subprocess
import sys
from html.parser import HTMLParser
from pathlib import Path

import pytest

import epilib
from epibook.claims.entries import PAPERS
from epibook.cli import main

ARINO = str(Path(__file__).parents[1] / "models" / "arino.toml")


def run(capsys, *arguments):
    status = main(list(map(str, arguments)))
    return status, *capsys.readouterr()


def write(tmp_path, text):
    path = tmp_path / "model.toml"
    path.write_text(text, encoding="utf-8")
    return path


def test_json_has_the_fixed_keys(capsys):
    _, out, _ = run(
        capsys, "analyze", ARINO, "--json", "--set", "phi=1/20", "--vary", "phi=0.1:0.2"
    )
    result, model = json.loads(out), epilib.load(ARINO).with_parameters(phi=0.05)
    formula = model.expression(result["r0"]["expression"])
    assert result["r0"]["value"] == pytest.approx(float(formula.subs(model.values)))
    assert (result["infected"], result["equilibria_complete"]) == (["I"], True)
    assert result["sensitivity"]["beta"] == pytest.approx(1)
    for point in result["equilibria"]:
        is_stable = all(real < 0 for real, _ in point["eigenvalues"])
        assert is_stable == (point["stability"] == "stable") == point["routh_hurwitz"]["stable"]
    assert result["bifurcation"] == {
        "parameter": "phi",
        **dict.fromkeys(["critical_value", "a", "b", "direction"]),
        "folds": [pytest.approx(0.1506, abs=5e-5)],
        "hopfs": [],
    }


def test_text_and_latex_show_the_same_r0(capsys):
    assert "R0 = 0.88076484" in run(capsys, "analyze", ARINO)[1]
    assert "R_0 & = 0.8807648" in run(capsys, "analyze", ARINO, "--latex")[1]


def test_latex_gives_a_wide_matrix_entry_by_entry_and_accents_as_text():
    rate = " + ".join(f"g{k}" for k in range(14))
    values = {f"g{k}": 1 for k in range(14)}
    model = epilib.Model(f"E' = bé*(1 - I)*I - E; I' = E - ({rate})*I", values | {"bé": 20})
    tex = " ".join(epilib.next_generation(model).latex().split())
    assert "V_{2,1} & = -1" in tex
    assert r"\Bigl[" not in tex
    assert r"\textit{bé} \, I" in tex


def test_a_rate_in_time_simulates_at_full_precision_and_has_no_r0(capsys, tmp_path):
    path = write(tmp_path, 'equations = "I\' = cos(t)*I"\n[initial]\nI = 1')
    rows = list(csv.reader(run(capsys, "simulate", path, "--until", 1, "--step", "1/2")[1].split()))
    assert rows[0] == ["t", "I"]
    assert [float(t) for t, _ in rows[1:]] == [0, 0.5, 1]
    assert float(rows[-1][1]) == pytest.approx(math.exp(math.sin(1)), rel=1e-9)
    status, out, _ = run(capsys, "analyze", path, "--json")
    assert (status, json.loads(out)["r0"]["value"]) == (0, None)
    assert "depends on the time" in out


def test_a_growing_population_is_sent_to_proportions(capsys):
    counts = PAPERS / "kanchanarat" / "counts.toml"
    assert "--proportions" in run(capsys, "analyze", counts)[2]
    result = json.loads(
        run(capsys, "analyze", counts, "--proportions", "--set", "phi=0", "--json")[1]
    )
    assert round(result["r0"]["value"], 2) == 2.82


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["analyze", "absent.toml"], "absent.toml"),
        (["analyze", ARINO, "--set", "betta=1"], "did you mean `beta`"),
        (["analyze", ARINO, "--set", "beta"], "--set beta=0.3"),
        (["analyze", ARINO, "--set", "beta=0,3"], "`0.3`"),
        (["analyze", ARINO, "--vary", "phi=1"], "--vary phi=0:0.01"),
        (["analyze", ARINO, "--vary", "phi=1:0"], "lower end first"),
        (["analyze", ARINO, "--vary", "phi=0:1", "--vary", "beta=0:1"], "one parameter at a time"),
        (["simulate", ARINO, "--until", "soon"], "--until"),
    ],
)
def test_a_fault_gives_status_2_and_one_line(capsys, arguments, message):
    status, out, err = run(capsys, *arguments)
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert message in err


@pytest.mark.parametrize(
    ("code", "heavy"),
    [
        ("from epibook.cli import main", "sympy numpy"),
        ("from epilib import *", "IPython nbformat papermill matplotlib"),
    ],
)
def test_imports_stay_light(code, heavy):
    check = f"{code}\nimport sys\nassert not set({heavy.split()}) & set(sys.modules)"
    subprocess.run([sys.executable, "-c", check], check=True)


def test_the_report_keeps_text_as_text_and_spares_other_files(capsys, tmp_path):
    name = '<script>alert(1)</script> $x$ [a](b) """ {{ x }}'
    source = Path(ARINO).read_text(encoding="utf-8")
    source = source.replace('"An SIS model with a leaky, waning vaccine"', json.dumps(name))
    path = write(tmp_path, source.replace("- I - V", "- I - V  # '''; <img src=x> \"quoted\""))
    out = tmp_path / "out"
    out.mkdir()
    (out / "notes.txt").write_text("mine")
    assert run(capsys, "report", path, "--out", out)[0] == 0

    tags, text, parser = [], [], HTMLParser()
    parser.handle_starttag = lambda tag, _: tags.append(tag)
    parser.handle_data = text.append
    parser.feed((out / "report.html").read_text(encoding="utf-8"))
    assert (tags.count("script"), tags.count("img"), tags.count("a")) == (2, 4, 0)
    assert "".join(text).count(name) >= 3
    assert "0.8807648" in "".join(text)

    (out / "report.ipynb").write_text("my edits")
    status, _, err = run(capsys, "report", path, "--out", out)
    assert (status, "report.ipynb is in the way" in err) == (2, True)
    assert [(out / file).read_text() for file in ("notes.txt", "report.ipynb")] == [
        "mine",
        "my edits",
    ]
