"""Verdicts, tolerances, formula identity and the validation of published.toml."""

import json
import random
import re

import numpy as np
import pytest
import sympy as sp
from matplotlib.figure import Figure

from epibook.claims import paper as paper_module
from epibook.claims.as_printed import as_printed
from epibook.claims.identity import compare
from epibook.claims.values import Printed
from epibook.sources import book_root
from epilib import ModelError
from epilib._model.expression import parse
from epilib.book import Paper

CORRECTED = {"verdict": "corrected", "consequence": "None."}
TABLE = {"kind": "table", "columns": ["p", "R", "S"], "inputs": 1}
TABLE |= {"printed": [["0.1", "2.24", "1,000"], ["0.2", "", "2,000"]]}


@pytest.fixture
def shown(monkeypatch):
    outputs = []
    monkeypatch.setattr(paper_module, "publish", lambda markdown, *_: outputs.append(markdown))
    return outputs


@pytest.fixture
def paper(tmp_path, shown):
    def make(changes=None, **keys):
        entry = {"source": "s", "id": "c", "where": "Eq. (1)", "about": "A result"}
        entry |= {"kind": "number", "printed": "1.50", "verdict": "reproduced"} | keys
        lines = [
            f"{key} = {json.dumps(value)}" for key, value in entry.items() if value is not None
        ]
        text = '[sources.s]\ntitle = "Source"\n[[claims]]\n' + "\n".join(lines)
        (tmp_path / "published.toml").write_text(text, encoding="utf-8")
        for name, rate in {"model": "a", "counts": "b"}.items():
            model = f'equations = "dI/dt = -{rate}*I"\nparameters = {{{rate} = 1}}'
            (tmp_path / f"{name}.toml").write_text(model, encoding="utf-8")
        return Paper(tmp_path, changes)

    return make


@pytest.mark.parametrize(
    ("text", "tolerance", "inside", "outside"),
    [
        ("0.00715", "rounded", [0.007145, 0.007155], [0.0071449, 0.0071551]),
        ("1.10", "digits", [1.0969, 1.1099], [1.094, 1.11]),
        ("−1.10", "digits", [-1.0969, -1.1099], [-1.094, -1.11, 1.1]),
        ("354,045", 8, [354037, 354053], [354036.9, 354053.1]),
        ("1.8e-5", "rounded", [1.84e-5], [1.86e-5, 0]),
        ("7/27", "rounded", [7 / 27], [0.259259259]),
        ("-0.10+0.2i", "rounded", [-0.104 + 0.24j], [-0.106 + 0.2j, -0.1 - 0.2j]),
        ("0.25i", "rounded", [1e-16 + 0.25j], [0.25, 0.1 + 0.25j]),
        ("0.25", "rounded", [0.25 + 1e-16j], [0.25 + 0.1j, float("nan")]),
    ],
)
def test_agreement_is_as_tight_as_the_printed_digits(text, tolerance, inside, outside):
    printed = Printed.read(text)
    assert all(printed.agrees(complex(x), tolerance) for x in inside)
    assert not any(printed.agrees(complex(x), tolerance) for x in outside)


@pytest.mark.parametrize(
    ("a", "b", "outcome"),
    [
        ("1/a + 1/b", "(a + b)/(a*b)", "identical"),
        ("(a + b)^2", "a^2 + 2*a*b + b^2 + 1e-40", "different"),
        ("exp(-m*h)*(1 + exp(m*h))", "1 + 1/exp(h*m)", "identical"),
        ("exp(-m*(h + k))", "exp(-m*h)*exp(-m*k)", "identical"),
        ("exp(-m*h)", "exp(m*h)", "different"),
        ("(a + sqrt(a^2 + b))*(sqrt(a^2 + b) - a)", "b", "identical"),
        ("sqrt(a*b/c)", "sqrt(a)*sqrt(b*c)/c", "identical"),
        ("sqrt((a - b)^2)", "a - b", "different"),
        ("sqrt((a - b)^2)", "b - a", "different"),
        ("max(a, b)", "a", "different"),
        ("max(a, b)", "b", "different"),
        ("sin(a)^2", "1 - cos(a)^2", "numerical"),
    ],
)
def test_identity(a, b, outcome):
    assert compare(parse(a), parse(b)) == outcome


def test_random_formulas_equal_their_rearrangements_and_no_slip_of_one_symbol():
    draw, symbols = random.Random(1), sp.symbols("a:h")
    for _ in range(15):
        sums = [sum(draw.sample(symbols, 3)) for _ in range(5)]
        formula = sums[0] * sums[1] / sums[2] + sums[3] / sums[4]
        assert compare(formula, sp.cancel(formula)) == "identical"
        slip = (sums[0] + symbols[0]) * sums[1] / sums[2] + sums[3] / sums[4]
        assert compare(slip, sp.cancel(formula)) == "different"


def test_a_verdict_may_not_change_in_either_direction(paper, shown):
    paper().number("c", 1.504)
    assert "| 1.50 | 1.5040 |" in shown[0]
    with pytest.raises(AssertionError, match="recorded as reproduced, but came out refuted"):
        paper().number("c", 1.506)
    mended = paper(mended="15.0", **CORRECTED)
    mended.number("c", 15.01)
    for value, verdict in [(1.5, "reproduced"), (16, "refuted")]:
        with pytest.raises(AssertionError, match=f"came out {verdict}"):
            mended.number("c", value)


def test_a_table_is_compared_cell_by_cell(paper, shown):
    table = paper(**TABLE, tolerance=["digits", 8], why="Truncated.")
    table.table("c", np.array([[2.249, 1007], [9, 2000]]))
    table.table("c", [[0.1, 2.24, 1000], [0.2, None, 2000]])
    assert "All 3 values agree" in shown[0]
    assert "largest difference 7" in shown[0]
    with pytest.raises(AssertionError):
        table.table("c", [[2.24, 1000], [9, 2009]])
    assert re.findall(r"\*\*([\d,.]+)\*\*", shown[-1]) == ["2,000", "2,009.0"]
    with pytest.raises(ModelError, match="expected 2 rows"):
        table.table("c", [[2.24, 1000]])


def test_a_matrix_points_at_the_entry_that_differs(paper, shown):
    forms = {"printed": [["k_2", "0"], ["b", "a - b"]], "mended": [["k_2", "0"], ["b", "a + b"]]}
    matrix = paper(kind="formula", labels=["J"], **forms, **CORRECTED)
    a, b = sp.symbols("a b", positive=True)
    derived = sp.Matrix([[2 * a + 2, 0], [b, a + b]])
    matrix.formula("c", derived, names={"k_2": "2*k_1", "k_1": a + 1})
    assert "These differ: $J_{2,2}$. The other 3 entries are identical" in shown[0]
    assert matrix.printed("c")[1, 1] == parse("a - b")
    with pytest.raises(AssertionError, match="came out refuted"):
        matrix.formula("c", derived)
    with pytest.raises(ModelError, match="in terms of itself"):
        matrix.formula("c", derived, names={"k_2": "2*k_1", "k_1": "k_2"})


def test_printed_order_is_kept():
    assert as_printed("z*(y + a)/(c*b) - 2*x^2") == r"\frac{z \left(y + a\right)}{c b} - 2 x^{2}"
    assert as_printed("a/b/c*2") == r"\frac{\frac{a}{b}}{c} \cdot 2"
    assert as_printed("0.50/k_1*x - (-b)*1.0e-4") == (
        r"\frac{0.50}{k_{1}} x - \left(- b \cdot 1.0 \times 10^{-4}\right)"
    )
    assert as_printed("a*b + c*d", "a*b + c*e") == r"a b + c {\color{red}{d}}"


def test_a_statement_needs_a_truth_value(paper, shown):
    statement = paper(kind="statement", printed="All.", mended="Some.", **CORRECTED)
    statement.statement("c", np.False_, "A case.", proved=True, mended_holds=sp.true)
    assert "**What holds.** Some." in shown[0]
    with pytest.raises(AssertionError, match="came out refuted"):
        statement.statement("c", False, "A case.")
    for holds in (None, [False], sp.Symbol("x") > 0, 0.0):
        with pytest.raises(ModelError, match="True or False"):
            statement.statement("c", holds, "A case.")


def test_a_figure_must_be_drawn_and_a_checkable_claim_checked(paper):
    figure, source = Figure(), paper(kind="figure", printed="A curve.", verdict="regenerated")
    ax = figure.subplots()
    with pytest.raises(ModelError, match="empty"):
        source.figure("c", figure)
    ax.plot([1, 2])
    source.figure("c", figure)
    with pytest.raises(AssertionError, match="came out unverifiable"):
        source.unverifiable("c")
    with pytest.raises(ModelError, match=r"paper\.figure"):
        source.number("c", 1)


def test_an_ambiguous_claim_must_hold_on_one_reading_and_fail_on_the_other(paper, shown):
    readings = {"verdict": "ambiguous", "holds_if": "Per day.", "fails_if": "Per year."}
    paper(**readings).number("c", 1.5, other_reading=547.5)
    paper(kind="formula", printed="k", **readings).formula("c", "a", {"k": "a"}, other_reading={})
    statement = paper(kind="statement", **readings)
    statement.statement("c", True, "Both.", other_reading=False)
    assert all(re.search("depends on the reading.*Per day.*Per year", b, re.S) for b in shown)
    for first, second, verdict in [(True, True, "reproduced"), (False, False, "refuted")]:
        with pytest.raises(AssertionError, match=f"came out {verdict}"):
            statement.statement("c", first, "Both.", other_reading=second)


def test_an_input_is_checked_but_is_not_called_reproduced(paper, shown):
    paper(verdict="input").number("c", 1.5)
    assert ">input<" in shown[0]
    with pytest.raises(AssertionError, match="came out refuted"):
        paper(verdict="input").number("c", 1.6)


def test_a_box_says_when_our_copy_may_be_at_fault(paper, shown):
    paper(mended="15.0", weight="extraction", **CORRECTED).number("c", 15)
    assert "Our copy may be at fault" in shown[0]


def test_a_cell_that_gives_a_former_verdict_runs_on_and_says_so(paper, shown):
    claim = paper(mended="15.0", formerly="reproduced", **CORRECTED)
    claim.number("c", 1.5)
    assert re.search("not compared.*now judges the claim corrected", shown[0], re.S)
    with pytest.raises(AssertionError, match="came out refuted"):
        claim.number("c", 7)


def test_with_changes_the_checks_do_not_apply(paper, shown):
    changed = paper({"b": 3})
    changed.number("c", [])
    assert "does not apply" in shown[0]
    assert changed.model().parameters == {"a": 1}
    assert changed.model("counts").parameters == {"b": 3}
    with pytest.raises(ModelError, match="no parameter 'z'"):
        paper({"z": 3})


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"printed": 1.5}, "in quotes"),
        ({"printed": "1,5"}, "not a number"),
        ({"where": None}, "where is missing"),
        ({"tolerence": 1}, "did you mean 'tolerance'"),
        ({"tolerance": 1}, "needs its reason"),
        ({"tolerance": -1, "why": "So."}, "a tolerance is"),
        ({"source": "t"}, r"no \[sources.t\]"),
        ({"id": "Eq 1"}, "lower-case"),
        ({"verdict": "regenerated"}, "a figure is"),
        ({"verdict": "refuted"}, "needs the key consequence"),
        ({"verdict": "unverifiable"}, "needs the key missing"),
        (CORRECTED, "needs the key mended"),
        (CORRECTED | {"mended": ["1"]}, "shape of printed"),
        (CORRECTED | {"mended": "1.50"}, "same as printed"),
        ({"weight": "error"}, "weight is for a claim that is corrected or refuted"),
        (CORRECTED | {"mended": "1", "weight": "grave"}, "weight must be one of"),
        (CORRECTED | {"mended": "1", "cause": "d"}, "its cause 'd' is not a claim"),
        (CORRECTED | {"mended": "1", "cause": "c"}, "has a cause of its own"),
        ({"verdict": "ambiguous"}, "needs the key holds_if"),
        ({"main": "yes"}, "true or false"),
        ({"labels": ["a", "b"]}, "one label for each"),
        (TABLE | {"printed": [["1", "2", "3"], ["1"]]}, "equal length"),
        (TABLE | {"inputs": 3}, "inputs must be"),
    ],
)
def test_a_faulty_entry_is_named(paper, keys, message):
    with pytest.raises(ModelError, match=rf"published\.toml, claim .*{message}"):
        paper(**keys).printed("c")


def test_the_example_in_the_manual_runs(tmp_path, shown):
    page = (book_root() / "book" / "manual" / "adding-a-paper.md").read_text(encoding="utf-8")
    model, published, code = re.findall(r"```(?:toml|python)\n(.*?)```", page, flags=re.S)
    (tmp_path / "model.toml").write_text(model, encoding="utf-8")
    (tmp_path / "published.toml").write_text(published, encoding="utf-8")
    exec(code.replace('"sis"', "folder"), {"folder": tmp_path, "changes": {}})
    assert [re.search(r">(\w+)</span>", box)[1] for box in shown] == ["corrected", "reproduced"]
