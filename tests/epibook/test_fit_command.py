"""``epilib fit``, on the plague at Eyam."""

import json

import pytest

from epibook.cli import main

MODEL = """
equations = "S' = -beta*S*I; I' = beta*S*I - gamma*I"
parameters = {beta = 0.01, gamma = 2}
initial = {S = 254, I = 7}
"""
DATA = """Months;Well;Ill
0;254;7
0,5;235;14
1;201;22
1,5;153;29
2;121;20
2,5;110;8
3;97;8
4;83;0
"""


def test_the_estimates_are_printed_and_the_plot_replaces_nothing(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "m.toml").write_text(MODEL)
    (tmp_path / "d.csv").write_text(DATA)
    command = "fit m.toml d.csv --estimate beta,gamma --observe S=Well --observe I=Ill --json"
    command += " --bound gamma=0: --plot fit.png"
    assert main(command.split()) == 0
    found = json.loads(capsys.readouterr().out)
    values = [found["estimates"][name]["value"] for name in ("beta", "gamma")]
    assert values == pytest.approx([0.0177310, 2.847175], rel=3e-6)
    assert found["sum_of_squares"] == pytest.approx(167.635, abs=5e-4)
    assert set(found["r0"]) == {"value", "se", "interval"}
    assert (tmp_path / "fit.png").read_bytes().startswith(b"\x89PNG")
    assert main(command.split()) == 2
    assert "name a new file" in capsys.readouterr().err
