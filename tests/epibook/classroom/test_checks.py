import random

import numpy as np
import pytest
import sympy as sp

from epilib.classroom import check_formula, check_number, fingerprint

beta, gamma, mu, S = sp.symbols("beta gamma mu S")
RIGHT = beta / (2 * (gamma + mu))


@pytest.mark.parametrize(
    "answer",
    [
        0.5 * beta / (gamma + mu),
        beta * (gamma - mu) / (2 * gamma**2 - 2 * mu**2),
        sp.sqrt(beta**2 / (4 * (gamma + mu) ** 2)),
        sp.exp(sp.log(beta) - sp.log(2 * gamma + 2 * mu)),
        sp.Symbol("beta", positive=True) / (2 * gamma + 2 * mu),
        sp.Derivative(RIGHT * S, S),
        RIGHT * (sp.sin(S) ** 2 + sp.cos(S) ** 2),
        sp.Matrix([RIGHT]),
        "beta / (2*gamma + 2*mu)",
    ],
)
def test_equivalent_forms_are_right(answer, capsys):
    check_formula(answer, fingerprint(RIGHT))
    assert capsys.readouterr().out == "Right.\n"


@pytest.mark.parametrize(
    "answer",
    [
        *(-RIGHT, RIGHT * 1.000001, RIGHT * S, RIGHT.subs(mu, 0), sp.Min(RIGHT, 1), RIGHT * sp.I),
        *(0, None, ..., True, [], sp.nan, sp.zoo, sp.Eq(S, RIGHT), {S: RIGHT}, sp.gamma, "beta S"),
        *([RIGHT, RIGHT], [[1, 2], [3]], sp.Function("f")(S), lambda: RIGHT, fingerprint(RIGHT)),
    ],
)
def test_anything_else_is_wrong_with_a_message(answer):
    with pytest.raises(AssertionError, match="Not right"):
        check_formula(answer, fingerprint(RIGHT))


def test_rearranged_random_formulas_keep_their_fingerprint_and_changed_ones_lose_it():
    rng = random.Random(1)
    for _ in range(15):
        a, b, c = (sum(rng.randint(1, 9) * x for x in (beta, gamma, mu)) for _ in range(3))
        formula = a * b / c - S / a
        assert fingerprint(formula) == fingerprint(sp.cancel(formula))
        assert fingerprint(formula) != fingerprint(formula + mu / 1000)
        assert fingerprint(formula - sp.cancel(formula)) == fingerprint(0)


def test_a_hint_names_the_entry_and_not_the_answer():
    right = sp.Matrix([[beta, 0], [gamma, mu]])
    with pytest.raises(AssertionError) as wrong:
        check_formula(right.T, right, hint="Rows or columns?")
    assert str(wrong.value) == "Not right in entry (1, 2), (2, 1). Rows or columns?"
    with pytest.raises(AssertionError, match=r"Not right in entry .*\. Mind the sign\.$"):
        check_formula(-right, right, hint="General.", slips={fingerprint(-right): "Mind the sign."})
    with pytest.raises(AssertionError, match="a 2 by 2 matrix is wanted, and you gave a list of 4"):
        check_formula(list(right), right)
    with pytest.raises(AssertionError, match="keep the parameters as symbols"):
        check_formula(0.25, RIGHT)


def test_fingerprints_in_notebooks_that_were_handed_out_stay_valid():
    assert fingerprint([RIGHT, sp.sqrt(S - mu), 0]) == "3:74f25a2574b2e7f574"


@pytest.mark.parametrize("answer", [1.235e-30, sp.Float("1.2345e-30"), np.array([1.234e-30 + 0j])])
def test_four_digits_are_enough_at_any_scale(answer, capsys):
    check_number(answer, 1.23456e-30)
    assert capsys.readouterr().out == "Right.\n"


@pytest.mark.parametrize(
    "answer", [0, 1.237, np.nan, np.inf, None, "x", beta, 1.2345 + 1j, [], [1, 2]]
)
def test_a_wrong_number_is_told_nothing_of_the_right_one(answer):
    with pytest.raises(AssertionError, match="Not right") as wrong:
        check_number(answer, 1.23456)
    assert "1.23456" not in str(wrong.value)
