"""What was released keeps working: names, arguments, commands, flags, keys and stored formats.

``fixtures/release/surface.json`` holds what the functions below gave for commit 3de5942. The
assignment format is held by the classroom tests, and the keys of the scorecard by the build's.
"""

import contextlib
import dataclasses
import importlib
import inspect
import io
import json
import re
from importlib.metadata import entry_points
from pathlib import Path

import pytest
from matplotlib.figure import Figure

import epilib
from epilib.book import Paper

RELEASE = Path(__file__).parent / "fixtures" / "release"
ARINO = Path(__file__).parent / "models" / "arino.toml"
SURFACE = json.loads((RELEASE / "surface.json").read_text(encoding="utf-8"))
PROTOCOLS = {"__call__", "__getitem__", "__iter__", "__len__"}


def arguments(function):
    return [
        [
            p.name,
            p.kind.name,
            None if p.default is p.empty else re.sub(" at 0x.*", "", repr(p.default)),
        ]
        for p in inspect.signature(function).parameters.values()
    ]


def members(cls):
    """Map each public member to its arguments, or to None if it is not a method."""
    found = (
        dict.fromkeys(f.name for f in dataclasses.fields(cls))
        if dataclasses.is_dataclass(cls)
        else {}
    )
    for name in dir(cls):
        member = getattr(cls, name)
        ours = inspect.isfunction(member) and member.__module__.startswith("epi")
        found[name] = arguments(member) if ours and name not in PROTOCOLS else None
    return {name: v for name, v in found.items() if name[0] != "_" or name in PROTOCOLS}


def public(name):
    module, _, attribute = name.rpartition(".")
    assert attribute in importlib.import_module(module).__all__
    return getattr(importlib.import_module(module), attribute)


def command(*words):
    (script,) = entry_points(group="console_scripts", name="epilib")
    out = io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.suppress(SystemExit):
        assert script.load()([str(word) for word in words]) == 0
    return out.getvalue()


def flags(name):
    return sorted(set(re.findall(r"--[a-z-]+", command(name, "--help").split("\n\n")[0])))


def keys(data, path=""):
    if isinstance(data, list):
        return {key for item in data for key in keys(item, f"{path}[]")}
    if isinstance(data, dict):
        return {path} | {key for name in data for key in keys(data[name], f"{path}.{name}")}
    return {path}


def analysis_keys():
    return keys(json.loads(command("analyze", ARINO, "--json", "--vary", "beta=0.01:1")))


def assert_takes(old, new):
    """Old calls work if old arguments keep their places and defaults, and new ones are optional."""
    positional = [p[0] for p in old if p[1].startswith("POSITIONAL")]
    assert [p[0] for p in new][: len(positional)] == positional
    now = {name: (kind, default) for name, kind, default in new}
    for name, kind, default in old:
        if kind.startswith("VAR"):
            assert kind in [kind for kind, _ in now.values()]
        else:
            assert now[name][0] in (kind, "POSITIONAL_OR_KEYWORD")
            assert default in (None, now[name][1])
    added = [p for p in new if p[0] not in [q[0] for q in old]]
    assert all(default is not None or kind.startswith("VAR") for _, kind, default in added)


@pytest.mark.parametrize("name", SURFACE["calls"])
def test_a_function_takes_its_released_arguments(name):
    assert_takes(SURFACE["calls"][name], arguments(public(name)))


@pytest.mark.parametrize("name", SURFACE["classes"])
def test_a_class_keeps_its_members(name):
    now = members(public(name))
    for member, old in SURFACE["classes"][name].items():
        assert member in now
        if old is not None:
            assert_takes(old, now[member])


def test_the_errors_keep_their_bases():
    assert issubclass(epilib.ModelError, ValueError)
    assert issubclass(epilib.SolverError, RuntimeError)
    assert issubclass(epilib.ModelWarning, UserWarning)


@pytest.mark.parametrize("name", SURFACE["commands"])
def test_a_command_keeps_its_flags(name):
    assert set(SURFACE["commands"][name]) <= set(flags(name))


def test_the_analysis_keeps_its_keys():
    assert set(SURFACE["analyze"]) <= analysis_keys()


def test_a_model_file_of_format_1_keeps_its_meaning():
    analysis = json.loads(command("analyze", RELEASE / "model.toml", "--json"))
    assert analysis["r0"]["value"] == pytest.approx(0.6 * 0.5 / (0.51 * 0.21), rel=1e-12)
    assert (analysis["name"], analysis["inferred"]) == ("Every key", [])
    rows = command("simulate", RELEASE / "model.toml", "--until", 2000, "--step", 1000).split()
    assert rows[:2] == ["t,S,E,I,R", "0.0,999.0,0.0,1.0,0.0"]
    assert float(rows[-1].split(",")[1]) == pytest.approx(1000 / analysis["r0"]["value"])


def test_published_claims_of_format_1_keep_their_verdicts(capsys):
    paper, figure = Paper(RELEASE), Figure()
    figure.subplots().plot([1, 2])
    paper.number("number", [1204, 0.339])
    paper.table("table", [[2], [4]])
    paper.formula("formula", paper.model().expression("pi/(mod + e)"))
    paper.statement("statement", False, "A counterexample.")
    paper.figure("figure", figure)
    paper.unverifiable("missing")
    verdicts = [line.split(": ")[1] for line in capsys.readouterr().out.splitlines()]
    assert verdicts == [
        *("reproduced", "corrected", "corrected", "refuted", "regenerated", "unverifiable")
    ]
