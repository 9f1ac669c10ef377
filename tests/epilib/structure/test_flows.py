"""The flows of a model, and whether its equations fix them."""

import pytest

from epilib import Model
from epilib._model.expression import parse
from epilib._structure.flows import flows

VALUES = {"b": 0.5, "g": 0.2, "p": 0.3, "n": 20, "m": 0.01}


def test_a_pool_of_susceptibles_stays_in_its_flow():
    found = flows(Model("I' = b*(n - I)*I/n - g*I", VALUES))
    assert {(f.source, f.target): f.rate for f in found} == {
        (None, "I"): parse("b*(n - I)*I/n"),
        ("I", None): parse("g*I"),
    }


@pytest.mark.parametrize(
    ("equations", "is_fixed"),
    [
        ("S' = m - b*S*I - m*S; I' = b*S*I - (g + m)*I; R' = g*I - m*R", True),
        ("E' = -g*E; A' = p*g*E; I' = (1 - p)*g*E", True),
        ("I' = -g*I; R' = p*g*I", True),
        ("I' = -g*I; B' = p*I", True),
        ("S' = -b*S*I; I' = b*S*I; C' = b*S*I", False),  # a counter, or births?
        ("T' = -b*T*V; Y' = b*T*V; V' = -b*T*V", False),  # one event, or two?
        ("Y' = -g*Y; V' = n*g*Y", False),  # a burst, or steady shedding?
    ],
)
def test_flows_say_whether_the_equations_fix_them(equations, is_fixed):
    assert all(flow.is_certain for flow in flows(Model(equations, VALUES))) == is_fixed
