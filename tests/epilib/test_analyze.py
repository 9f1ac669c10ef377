"""The whole analysis: what it gives, what it says of the rest, and that no clock has a say."""

import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
import sympy as sp

import epilib
from epilib import Model

MODELS = Path(__file__).parents[1] / "models"


def model(equations, values, **rest):
    return Model(equations, dict(pair.split("=") for pair in values.split()), **rest)


def seir():
    equations = "S' = m - b*S*I - m*S; E' = b*S*I - (s + m)*E; I' = s*E - (g + m)*I"
    return model(equations, "m=.02 b=.5 s=.3 g=.1")


def output(_=None):
    results = [epilib.analyze(seir()), epilib.analyze(epilib.load(MODELS / "arino.toml"))]
    return [(repr(result), result.to_dict()) for result in results]


def test_the_output_is_the_same_alone_in_threads_and_with_no_threads(monkeypatch):
    def refuse(_):
        raise RuntimeError("can't start new thread")

    alone = output()
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(output, range(4))) == [alone] * 4
    monkeypatch.setattr(threading.Thread, "start", refuse)
    assert output() == alone


def test_the_invasion_conditions_are_those_of_the_infected_block():
    b, s, g, m = sp.symbols("b s g m")
    found = epilib.analyze(seir()).invasion.coefficients
    expected = [1, s + g + 2 * m, (s + m) * (g + m) - b * s]
    assert [sp.expand(x - y) for x, y in zip(found, expected, strict=True)] == [0, 0, 0]


def test_invasion_conditions_that_are_left_out_get_a_note():
    result = epilib.analyze(epilib.load(MODELS / "giordano.toml"))
    assert result.invasion is None
    assert any("F - V" in warning for warning in result.warnings)


def test_imported_cases_leave_no_r0_but_an_equilibrium():
    equations = "S' = m - b*S*(I + e) - m*S; I' = b*S*(I + e) - (g + m)*I; R' = g*I - m*R"
    result = epilib.analyze(model(equations, "m=.01 b=.3 g=.09 e=.001")).to_dict()
    (point,) = result["equilibria"]
    # With S = 1 - 10*I, the balance 0.3*S*(I + 0.001) = 0.1*I is a quadratic.
    assert point["state"]["I"] == pytest.approx(np.roots([3, -0.197, -0.0003]).max())
    assert (point["stability"], result["infected"]) == ("stable", ["I"])
    assert result["r0"] == {"value": None, "expression": None}
    assert any("no one is infected" in note for note in result["warnings"])


@pytest.mark.parametrize(
    ("rate", "events", "reason"),
    [
        ("b*(1 + cos(2*pi*t)/2)*2/3", [], "depends on the time"),
        ("b", [{"at": 5, "every": 20, "set": {"S": "S/2"}}], "events"),
    ],
)
def test_a_model_that_changes_in_time_has_only_its_starting_number(rate, events, reason):
    equations = f"c = {rate}*S*I; S' = m - c - m*S; I' = c - g*I"
    given = model(equations, "m=.01 b=.3 g=.1", initial={"S": 0.5, "I": 0.01}, events=events)
    analysis = epilib.analyze(given, ("b", 0.1, 1))
    result = analysis.to_dict()
    assert (result["r0"]["value"], result["equilibria"], result["bifurcation"]) == (None, [], None)
    assert result["r_start"] == pytest.approx(1.5)
    assert reason in repr(analysis)
    assert any("no threshold" in note for note in result["warnings"])
    for method in (epilib.next_generation, epilib.equilibria, epilib.sensitivity):
        with pytest.raises(epilib.ModelError, match=reason):
            method(given)


def test_a_switch_at_no_infection_leaves_no_r0():
    given = model("I' = b*(1 - I)*I - I - ifelse(I > 0, c, 0)", "b=3 c=.1")
    with pytest.raises(epilib.ModelError, match="no derivative"):
        epilib.next_generation(given)


def test_the_default_parameter_is_one_that_can_bring_r0_to_one():
    """R0 follows b most, but stays above 1 without it."""
    result = epilib.analyze(model("I' = (b + 2)*(1 - I)*I - (g + h)*I", "b=18 g=.9 h=.1"))
    assert result.centre_manifold.parameter == "g"
    assert result.centre_manifold.critical_value == pytest.approx(19.9)


def test_a_model_of_flows_is_analysed_as_its_equations_are():
    flows = "-> S: m\nS -> E: b*S*I\nE -> I: s*E\nS ->: m*S\nE ->: m*E\nI ->: (g + m)*I"
    found = epilib.next_generation(model("", "m=.02 b=.5 s=.3 g=.1", flows=flows))
    assert (found.infected, found.r0) == (("E", "I"), epilib.next_generation(seir()).r0)
