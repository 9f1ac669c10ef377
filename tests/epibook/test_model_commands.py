"""The limit by the clock, and the columns and warnings of `epilib simulate`."""

import json
import subprocess
import sys

import pytest

from epibook.cli import main

SEASONS = '''equations = """
cases = b*(1 + cos(2*pi*t))*S*I
S' = pi - cases - S
I' = cases - I
"""
[parameters]
b = 2
pi = 3
[initial]
S = 1
I = 0.5
'''
# One call into C that holds the interpreter's lock for hours.
STUCK = """
import sys, epilib
from epibook import cli
from epibook.commands import model
model.ANALYZE_SECONDS = 0.2
epilib.load = lambda path: sum(range(10**13))
cli.main(["analyze", "any.toml"])
"""


@pytest.fixture
def file(tmp_path):
    (tmp_path / "m.toml").write_text(SEASONS, encoding="utf-8")
    return str(tmp_path / "m.toml")


def test_the_limit_fires_inside_c_code():
    done = subprocess.run([sys.executable, "-c", STUCK], capture_output=True, text=True, timeout=99)
    assert (done.returncode, done.stdout, len(done.stderr.splitlines())) == (1, "", 1)
    assert done.stderr.startswith("epilib: the analysis was stopped after 0.2 s")


def test_named_quantities_are_printed_only_on_request(file, capsys):
    assert main(["simulate", file, "--until", "1"]) == 0
    out, err = capsys.readouterr()
    assert out.split()[:2] == ["t,S,I", "0.0,1.0,0.5"]
    assert "`pi` inside cos" in err
    assert main(["simulate", file, "--until", "1", "--columns", "cases,I"]) == 0
    assert capsys.readouterr().out.split()[:2] == ["t,cases,I", "0.0,2.0,0.5"]
    assert main(["simulate", file, "--until", "1", "--columns", "case"]) == 2
    assert "did you mean `cases`" in capsys.readouterr().err


def test_stochastic_runs_repeat_with_their_seed(tmp_path, capsys):
    (path := tmp_path / "d.toml").write_text('flows = "I -> R: I"\n[initial]\nI = 50\nR = 0\n')
    command = ["simulate", str(path), "--until", "1", "--step", "1"]
    assert main([*command, "--runs", "2"]) == 0
    out, err = capsys.readouterr()
    rows = [row.split(",") for row in out.split()]
    assert (rows[0], rows[3]) == (["run", "t", "I", "R"], ["2", "0.0", "50", "0"])
    assert [int(i) + int(r) for _, _, i, r in rows[1:]] == [50] * 4
    assert main([*command, "--runs", "2", "--seed", err.split()[-1]]) == 0
    assert capsys.readouterr() == (out, "")
    assert main([*command, "--seed", "1"]) == 2


def test_a_doubt_about_the_model_reaches_the_analysis(file, tmp_path, capsys):
    (tmp_path / "m.toml").write_text(SEASONS.replace("2*pi*t", "2*pi"), encoding="utf-8")
    assert main(["analyze", file, "--json"]) == 0
    assert any("`pi` inside cos" in w for w in json.loads(capsys.readouterr().out)["warnings"])
