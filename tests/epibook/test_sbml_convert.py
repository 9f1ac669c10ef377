"""``epilib convert``: a model keeps its meaning on the way to SBML and back."""

import re
from pathlib import Path

import libsbml
import numpy as np
import pytest

import epilib
from epibook.build.reproduce import _sbml_downloads
from epibook.claims.entries import PAPERS
from epibook.cli import main
from epilib._model.model import parts

pytestmark = pytest.mark.filterwarnings("ignore::epilib.ModelWarning")
BOOK = sorted(path for path in PAPERS.glob("*/*.toml") if path.name != "published.toml")
SIR = '''
flows = """
N = S + I + R
-> S: mu*N
S -> I: beta*S*I/N
I -> R: gamma*I
S ->: mu*S
I ->: mu*I
R ->: mu*R
"""
[parameters]
beta = 0.6
gamma = "1/7"
mu = "log(2)/100"
p = 0.3
first = 2
[initial]
S = "1000 - first"
I = "first"
R = 0
'''
MODELS = {
    "flows": SIR,
    "events": SIR
    + """
[[events]]
at = [0, 3]
every = 10
set = {S = "(1 - p)*S", R = "R + p*S"}
[[events]]
at = "first + 1"
set = {S = "S + 100"}
[[events]]
when = "I > 20 and t > 1"
set = {beta = "beta/2"}
""",
    "functions": '''
equations = """
x' = ifelse(t < 2 or not (t < 9 and x > 0), 1, -x/3) + abs(sin(pi*t/7)) + (mod(t, 7) >= 5)
time' = min(x, 2, e)/(1 + time^2) - tanh(time)*exp(-1) + sqrt(x)^-3 + atan(x)*log10(x)
"""
[parameters]
e = 1.2345678901234567
[initial]
x = 1
time = "1/3"
''',
    "delays": '''
equations = """
c = beta*x
x' = c(t - tau) - x(t - 1)/2
"""
[parameters]
beta = 0.4
tau = 2
[initial]
x = 1
[history]
x = "2*exp(t)"
[[events]]
at = 5
set = {beta = 0.6}
''',
}


@pytest.fixture
def convert(tmp_path, capsys):
    def convert(text, *options):
        (tmp_path / "given").write_text(text, encoding="utf-8")
        status = main(["convert", str(tmp_path / "given"), *options])
        out, err = capsys.readouterr()
        if status:
            return None, out, err
        (tmp_path / "made").write_text(out, encoding="utf-8")
        return epilib.load(tmp_path / "made"), out, err

    return convert


def faults(text):
    document = libsbml.readSBMLFromString(text)
    document.checkConsistency()
    found = map(document.getError, range(document.getNumErrors()))
    return [fault.getMessage() for fault in found if fault.isError()]


@pytest.mark.parametrize("name", MODELS)
def test_a_round_trip_is_valid_and_keeps_the_course(convert, name):
    original, same, _ = convert(MODELS[name], "--to", "toml")
    assert same.strip() == MODELS[name].strip()
    _, sbml, _ = convert(MODELS[name])
    assert faults(sbml) == []
    back, toml, _ = convert(sbml)
    assert "<math" not in toml
    assert back.flows == original.flows
    first, second = (epilib.simulate(m, until=25, step=1) for m in (original, back))
    for state in original.names:
        np.testing.assert_allclose(second[state], first[state], rtol=1e-7)


@pytest.mark.parametrize("path", BOOK, ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_the_books_models_come_back_exactly(convert, path):
    original = epilib.load(path)
    _, sbml, _ = convert(path.read_text(encoding="utf-8"))
    assert faults(sbml) == []
    back, _, _ = convert(sbml)
    for key in ("name", "names", "parameters", "initial", "infected", "constraints"):
        assert getattr(back, key) == getattr(original, key)
    assert (back.rhs - original.rhs).expand().is_zero_matrix


def test_the_manual_offers_every_download():
    page = Path(__file__).parents[2] / "book" / "manual" / "sbml.md"
    offered = re.findall(r"<\.\./(downloads/.*?)>", page.read_text(encoding="utf-8"))
    assert sorted(f"book/{name}" for name in offered) == sorted(_sbml_downloads(PAPERS))


def test_greek_names_are_spelt_out_in_the_tables_too(convert):
    text = """
name = 'A "small" <model> & more'
infected = ["Ι"]
equations = "S' = -β*S*Ι; Ι' = β*S*Ι - beta*Ι"
[parameters]
β = 2
beta = 1
[disease_free]
S = "β/2"
[new_infections]
Ι = "β*S*Ι"
"""
    _, sbml, warnings = convert(text)
    assert "`β` is written `beta_`" in warnings
    assert "no initial value for S" in warnings
    back, _, _ = convert(sbml)
    assert (back.name, back.infected) == ('A "small" <model> & more', ("Iota",))
    assert parts(back).new_infections == {"Iota": back.expression("beta_*S*Iota")}
    assert epilib.next_generation(back).value == pytest.approx(2)


@pytest.mark.parametrize(
    "more",
    ["[history]\nx = 1", "[[events]]\nat = [1, 5]\nevery = 2\nset = {x = '2*x'}"],
)
def test_what_sbml_cannot_hold_is_refused(convert, more):
    _, out, err = convert(f'equations = "dx/dt = -x(t - 1)"\n{more}')
    assert not out
    assert "SBML cannot hold" in err
