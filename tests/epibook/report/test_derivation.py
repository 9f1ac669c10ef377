"""The worked derivation says what holds for each kind of model, and why the rest is missing."""

import functools
import json
import math
import re
import shutil
import subprocess

import pytest
import scipy

import epilib
from epibook.cli import main
from epibook.notebook.files import read_notebook
from epibook.report.write import _settings
from epibook.sources import book_root
from epilib.book import Derivation

SEIR = """
-> S: mu
S -> E: beta*S*I
E -> I: sigma*E
S ->: mu*S
E ->: mu*E
I ->: (gamma + mu)*I
"""
SIR = "S' = -beta*S*I; I' = beta*S*I - gamma*I; R' = gamma*I"
RATES = {"beta": 0.5, "gamma": 0.25}
START = {"S": 0.99, "I": 0.01, "R": 0}
MODELS = {
    "seir": {"flows": SEIR, "parameters": RATES | {"sigma": 0.2, "mu": 0.01}},
    "outbreak": {"equations": SIR, "parameters": RATES, "initial": START},
    "saturating": {
        "equations": SIR.replace("beta*S*I", "beta*S*I/(1 + I)"),
        "parameters": RATES,
        "initial": START,
    },
    "events": {
        "equations": SIR,
        "parameters": RATES,
        "initial": START,
        "events": [{"at": 400, "set": {"S": "S + R", "R": 0}}],
        "name": "50% @ $home & {x}_\\",
    },
    "delay": {
        "equations": "I' = beta*(1 - I)*I(t - tau) - gamma*I",
        "parameters": RATES | {"tau": 2},
        "initial": {"I": 0.1},
        "history": {"I": "0.1*exp(t)"},
    },
    "imports": {
        "equations": "I' = beta*(1 - I)*(I + m) - gamma*I",
        "parameters": RATES | {"m": 0.01},
        "infected": ["I"],
    },
    "unsettled": {
        "equations": "S' = r*S - beta*S*I; I' = beta*S*I - gamma*I",
        "parameters": RATES | {"r": 0.01},
        "initial": {"S": 1, "I": 0.1},
        "infected": ["I"],
    },
}


@functools.cache
def latex(name):
    return Derivation(epilib.Model(**MODELS[name])).latex()


def section(name, title):
    parts = re.split(r"\\subsection\*\{(.*?)\}", " ".join(latex(name).split()))
    return dict(zip(parts[1::2], parts[2::2], strict=True))[title]


@pytest.mark.parametrize("name", MODELS)
def test_every_section_says_something_and_nothing_about_the_software(name):
    assert all(len(section(name, title)) > 30 for title in Derivation.titles)
    text = "".join(section(name, title) for title in Derivation.titles)
    assert not re.search(r"\b(cell|notebook|library|None|nan)\b", text.replace("None is", ""))


def test_seir_is_derived_in_named_sums_that_are_defined_once():
    assert r"R_{0} & = \frac{\beta \sigma}{k_{1} k_{2}}" in section(
        "seir", "The reproduction number"
    )
    assert r"k_{1} k_{2} \left(1 - R_{0}\right)" in section("seir", "The Routh–Hurwitz test")
    assert r"\frac{\mu}{k_{1}} = 0.04761905" in section("seir", "Sensitivity")  # 0.01/0.21
    assert latex("seir").count("k_{1} & =") == 1


def test_the_region_comes_once_and_before_the_proof_that_uses_it():
    assert r"S + E + I & \le 1" in section("seir", "The invariant region")
    assert "LaSalle" in section("seir", "Global stability")
    assert latex("seir").count("Non-negativity") == 1


def test_the_region_needs_no_lyapunov_function():
    assert "bounded, positively invariant" in section("outbreak", "The invariant region")
    assert "have not proved" in section("unsettled", "The invariant region")


def test_the_final_size_relation_is_given_only_where_it_holds():
    last = -scipy.special.lambertw(-2 * 0.99 * math.exp(-2)).real / 2
    assert f"both sides are ${math.log(0.99 / last):.4g}$" in section(
        "outbreak", "Peak and final size"
    )
    assert "The final state is" in section("saturating", "Peak and final size")
    assert "relation" not in section("saturating", "Peak and final size")


@pytest.mark.parametrize(
    ("name", "title", "words"),
    [
        ("seir", "Simulation", "No starting state"),
        ("seir", "Peak and final size", "no final size"),
        ("outbreak", "Endemic equilibria", "no endemic equilibrium"),
        ("events", "The model", r"S & \mapsto R + S"),
        ("events", "Simulation", "$600$"),
        ("events", "Global stability", "Events interrupt"),
        ("delay", "The model", "Before $t = 0$"),
        ("delay", "The Routh–Hurwitz test", "no polynomial"),
        ("imports", "The disease-free state", "when no one is infected"),
        ("imports", "Endemic equilibria", "stable"),
        ("unsettled", "Simulation", "numerical solution"),
    ],
)
def test_a_section_fits_the_model(name, title, words):
    assert words in section(name, title)


def test_a_model_that_can_be_neither_analysed_nor_simulated_is_refused():
    with pytest.raises(epilib.ModelError, match="without disease"):
        Derivation(epilib.Model(**MODELS["unsettled"] | {"initial": None}))


def test_the_chapter_shows_every_section_under_its_title():
    cells = read_notebook(book_root() / "notebooks/beyond/your_own_model.ipynb")["cells"]
    sources = [cell["source"] for cell in cells]
    places = [sources.index(f'derivation.show("{title}")') for title in Derivation.titles]
    assert places == sorted(places)
    assert [sources[k - 1] for k in places] == [f"## {title}" for title in Derivation.titles]


@pytest.mark.parametrize("name", ["seir", "events", "delay"])
def test_the_notebook_is_given_the_whole_model(name):
    model, names = epilib.Model(**MODELS[name]), {}
    exec(_settings(model, None, None), {}, names)
    again = epilib.Model(
        **{k: v for k, v in names.items() if k not in ("changes", "vary", "until")}
    )
    assert (repr(again), again.flows, again.initial) == (repr(model), model.flows, model.initial)


def test_latex_alone_is_printed_and_writes_no_file(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    path, sis = tmp_path / "sis.toml", "dI/dt = beta*(1 - I)*I - gamma*I"
    path.write_text(f"equations = {json.dumps(sis)}\n[parameters]\nbeta = 0.5\ngamma = 0.25\n")
    assert main(["report", str(path), "--latex"]) == 0
    assert capsys.readouterr().out.startswith(r"\section{Model analysis}")
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs TeX")
def test_the_latex_compiles_with_amsmath_alone(tmp_path):
    parts = [*map(latex, MODELS), epilib.analyze(epilib.Model(**MODELS["seir"])).latex()]
    opening = r"\documentclass{article}\usepackage{amsmath}\begin{document}"
    (tmp_path / "all.tex").write_text("\n".join([opening, *parts, r"\end{document}"]), "utf-8")
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "-draftmode", "all.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout[-1000:]
