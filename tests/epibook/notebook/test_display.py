"""show, table and the breaking of long formulas."""

import re

import numpy as np
import pytest
import sympy as sp

from epibook.notebook import display
from epilib import ModelError
from epilib._typeset.line_breaks import COLUMN, stacked, width
from epilib.book import show, table

X = sp.symbols("alpha beta gamma delta mu nu")
LONG = sp.expand(sum(X) ** 3)


@pytest.fixture
def shown(monkeypatch):
    outputs = []
    monkeypatch.setattr(display, "publish", lambda markdown, text: outputs.append(markdown))
    return outputs


@pytest.mark.parametrize("formula", [LONG, X[0] * LONG**2, LONG / (1 + LONG), 1 - sp.sqrt(LONG)])
def test_breaking_fits_the_column_and_loses_nothing(formula):
    def bare(tex):
        layout = r"\\(begin|end)\{aligned\}|\\(left|right|Bigl|Bigr|times)|\\\\|[&{}\s]"
        return re.sub(layout, "", tex)

    tex = sp.latex(formula)
    assert width(stacked(tex)) <= COLUMN < width(tex)
    assert bare(stacked(tex)) == bare(tex)


def test_show_rounds_floats_and_lists_a_wide_matrix_by_entry(shown):
    show(
        {"a": 0.00714785, "b": sp.Rational(1, 3), "c": np.array([1e-9, 2]), "d": [6, np.int64(7)]},
        digits=3,
    )
    assert all(part in shown[0] for part in ("0.00715", r"\frac{1}{3}", r"10^{-9}", r"6,\ 7"))
    show("J", sp.Matrix([[0, LONG], [1, 0]]))
    assert re.findall(r"J_\{(\d,\d)\}", shown[1]) == ["1,2", "2,1"]
    with pytest.raises(ModelError, match="a name and a value"):
        show("a")


def test_table(shown):
    table(["a", "b", "c", "d"], [["text", -1.23456, sp.Symbol("beta"), np.True_]], digits=3)
    assert shown[0].endswith(r"| text | −1.23 | $\beta$ | yes |")
    with pytest.raises(ModelError, match="row 1 has 1 cells"):
        table(["a", "b"], [[1]])


def test_outside_a_notebook_it_prints(capsys):
    show("R_0", 2.8245113, digits=4)
    assert capsys.readouterr().out == "R_0 = 2.825\n"
