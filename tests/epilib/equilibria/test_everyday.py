"""Empty compartments, switches, imported cases and delays."""

import math

import numpy as np
import pytest
import scipy

import epilib
from epilib import Model, ModelError

RESPONSE = "x' = 1 - x - b*x*y; y' = b*x*y - y - y*z; z' = c*y*z - z"


@pytest.mark.parametrize(("c", "roots"), [(1, [0.75, 1]), (2, [0.5, 0.75])])
def test_the_polynomial_has_the_endemic_states_with_an_empty_compartment(c, roots):
    model = Model(RESPONSE, {"b": 4, "c": c})
    polynomial = epilib.endemic_polynomial(model)
    assert (polynomial.symbolic, polynomial.warnings) == (True, ())
    assert sorted(np.roots(polynomial.values)) == pytest.approx(roots)


def test_the_polynomial_says_which_state_it_lacks():
    polynomial = epilib.endemic_polynomial(Model(RESPONSE, {"b": 4, "c": 2}), "z")
    assert np.roots(polynomial.values) == pytest.approx([1 / 3])
    assert polynomial.warnings == ("the endemic polynomial lacks the equilibrium with z = 0",)


def test_each_side_of_a_condition_is_solved():
    found = epilib.equilibria(Model("I' = ifelse(I < 0.6, 2, 4)*I*(1 - I) - I"))
    assert [(e["I"], e.stability) for e in found.endemic] == [(0.5, "stable"), (0.75, "stable")]
    assert found.complete
    with pytest.raises(ModelError, match="not rational"):
        epilib.endemic_polynomial(Model("I' = ifelse(I < 0.6, 2, 4)*I*(1 - I) - I"))


def test_a_state_held_at_a_jump_is_warned_of():
    model = Model("I' = ifelse(I < 0.6, b, 2)*I*(1 - I) - I", {"b": 4})
    found = epilib.equilibria(model)
    assert not found.endemic
    assert "held at a jump" in found.warnings[0]
    diagram = epilib.bifurcation(model, "b", 0.5, 5)
    assert any("held at a jump" in warning for warning in diagram.warnings)
    assert any("past b = 2.5" in warning for warning in diagram.warnings)


def test_a_state_just_at_a_jump_gets_no_verdict():
    found = epilib.equilibria(Model("I' = ifelse(I <= 0.5, 2, 9)*I*(1 - I) - I"))
    assert (found[1]["I"], found[1].stability) == (0.5, "marginal")
    assert any("just where a rate jumps" in warning for warning in found.warnings)


@pytest.mark.parametrize(
    ("text", "contact", "is_complete"),
    [
        ("3 - abs(I - 0.2)", lambda x: 3 - abs(x - 0.2), True),
        ("3 - tanh(4*I)", lambda x: 3 - math.tanh(4 * x), False),
        ("3 - floor(4*I + 0.5)/4", lambda x: 3 - math.floor(4 * x + 0.5) / 4, False),
    ],
)
def test_other_functions(text, contact, is_complete):
    found = epilib.equilibria(Model(f"I' = ({text})*I*(1 - I) - I"))
    root = scipy.optimize.brentq(lambda x: contact(x) * (1 - x) - 1, 0.1, 1)
    assert [(e["I"], e.stability) for e in found if 0 < e["I"] < 1] == [
        (pytest.approx(root), "stable")
    ]
    assert found.complete == is_complete


def test_imported_cases_have_a_polynomial_and_a_diagram_but_no_threshold():
    model = Model("I' = b*(I + e)*(1 - I) - I", {"b": 2, "e": 0.25}, infected=["I"])
    (point,) = epilib.equilibria(model)
    assert float(point.expression["I"].xreplace(model.values)) == pytest.approx(point["I"])
    assert max(np.roots(epilib.endemic_polynomial(model).values)) == pytest.approx(point["I"])
    diagram = epilib.bifurcation(model, "b", 0.1, 3)
    ((b, I),) = [(branch.parameter, branch.states["I"]) for branch in diagram.branches]
    assert b * (I + 0.25) * (1 - I) == pytest.approx(I)
    assert "has no R0" in repr(diagram)
    assert "does not cross" not in repr(diagram)


@pytest.mark.parametrize(("h", "stability"), [(1.5, "stable"), (1.6, "unstable")])
def test_a_delay_decides_stability(h, stability):
    """The linearised equation is x' = -x(t - h), which is stable for h below pi/2."""
    model = Model("I' = 2*I*(1 - I(t - h)) - I; C' = I", {"h": h}, infected=["I"])
    (point,) = epilib.equilibria(model).endemic
    assert (point["I"], point.stability) == (0.5, stability)
    assert point.eigenvalues[0] == pytest.approx(scipy.special.lambertw(-h) / h)
    for method in (epilib.centre_manifold, lambda m, p: epilib.bifurcation(m, p, 1, 2)):
        with pytest.raises(ModelError, match="delay"):
            method(model, "h")


@pytest.mark.parametrize(("w", "stability"), [(10, "stable"), (60, "unstable")])
def test_a_total_that_counts_those_in_transit_leaves_no_root_at_zero(w, stability):
    equations = "S' = -b*S*I + g*I(t - w); I' = b*S*I - g*I"
    values = {"b": 0.5, "g": 0.2, "w": w}
    model = Model(equations, values, initial={"S": 0.99, "I": 0.01}, history={"I": 0})
    (point,) = epilib.equilibria(model).endemic
    assert (point["I"], point.stability) == (pytest.approx(0.6 / (1 + 0.2 * w)), stability)
    z = point.eigenvalues[0]
    assert z + 0.5 * point["I"] * (1 + 0.2 * (1 - np.exp(-z * w)) / z) == pytest.approx(0, abs=1e-9)
    assert float(point.expression["I"].xreplace(model.values)) == pytest.approx(point["I"])
