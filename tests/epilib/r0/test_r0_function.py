"""R0 at many values agrees with R0 at each, and finds its way where the state changes branch."""

import warnings

import numpy as np
import pytest
import sympy as sp

import epilib
from epilib import Model
from epilib._r0.critical_value import R0Curve
from epilib._r0.r0_function import R0Function
from epilib._structure.system import system_of

VECTOR = Model(
    "N' = (r - m)*N - c*N^2; Y' = a*(N - Y)*I - m*Y; I' = a*Y*(1 - I) - g*I",
    {"r": 0.3, "m": 0.1, "c": 0.01, "a": 0.1, "g": 0.05},
)


def vector_r0(r):
    return np.sqrt(0.01 * np.maximum(r - 0.1, 0) / 0.01 / (0.1 * 0.05))


def alone(model, table):
    members = [dict(zip(table, row, strict=True)) for row in zip(*table.values(), strict=True)]
    return [epilib.next_generation(model.with_parameters(**values)).value for values in members]


def test_a_logistic_state_is_followed_over_many_orders_of_magnitude():
    r = np.geomspace(0.15, 1e6, 30)
    found = R0Function(system_of(VECTOR), [sp.Symbol("r")]).accurately(r[:, None])
    assert found == pytest.approx(vector_r0(r), rel=1e-11)


def test_the_curve_goes_on_where_the_vector_dies_out():
    curve, r = R0Curve(system_of(VECTOR), sp.Symbol("r")), np.linspace(0.011, 0.3, 200)
    assert curve(r) == pytest.approx(vector_r0(r), rel=1e-9)
    assert not curve.gave_up
    assert epilib.critical_value(VECTOR, "r") == pytest.approx(0.105)


def test_a_curve_that_cannot_be_followed_says_so():
    host = Model("S' = S*(a - 1 - S) - S*I; I' = S*I - I", {"a": 3})
    curve = R0Curve(system_of(host), sp.Symbol("a"))
    assert np.isnan(curve(np.linspace(0.1, 0.9, 300))).all()
    assert curve.gave_up


def test_a_crossing_just_short_of_where_r0_ends_is_found():
    leaky = Model("I' = (1 - e)*b*(1 - I)*I - I", {"e": 0.5, "b": 500})
    assert epilib.critical_value(leaky, "e") == pytest.approx(0.998)


@pytest.mark.parametrize(
    ("equations", "values", "table"),
    [
        (  # a pathogen that grows in its reservoir, more slowly than it decays
            "S' = 1 - S*B - S; I' = S*B - 2*I; B' = x*I + n*B - B",
            {"x": 1, "n": 0.5},
            {"n": [0, 0.2, 0.9, 0.99]},
        ),
        (  # births that balance deaths in the middle member only
            "N = S + I; S' = 1 - q + b*N - S*I - S; I' = S*I - I",
            {"b": 0.5, "q": 0.5},
            {"b": [0, 0.2, 0.5], "q": [0.5, 0, 0.1]},
        ),
        (  # two social norms, of which the fuller is stable in some members only
            "S' = 2 - x - 3*S*I - S; I' = 3*S*I - I; x' = x*(1 - x)*(2*x - 1 - w)",
            {"w": 2},
            {"w": [0.5, 2, 3, 4]},
        ),
    ],
)
def test_a_sweep_equals_its_members(equations, values, table):
    model = Model(equations, values, initial={"S": 1, "I": 0.01})
    with warnings.catch_warnings(action="ignore"):
        assert epilib.sweep(model, table).results == pytest.approx(alone(model, table), rel=1e-11)
