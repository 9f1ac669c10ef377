"""R0 and the equilibria of models with delays, against closed forms and long simulations."""

import math

import pytest

import epilib
from epilib import Model, ModelError

VALUES = {"b": 0.5, "g": 0.2, "w": 10}
IMMUNITY = "S' = -b*S*I + g*I(t - w); I' = b*S*I - g*I"
START = {"S": 0.99, "I": 0.01}


def endemic(model):
    (point,) = epilib.equilibria(model).endemic
    return point


def test_a_total_counts_those_in_transit():
    model = Model(IMMUNITY, VALUES, initial=START, history={"I": 0})
    assert epilib.next_generation(model).value == pytest.approx(2.5)
    for form in (model, model.without_delay()):
        assert dict(endemic(form).state) == pytest.approx({"S": 0.4, "I": 0.6 / (1 + 2)})
    assert any("stability" in note for note in epilib.equilibria(model.without_delay()).warnings)


@pytest.mark.parametrize("history", [{}, {"I": "0.01*exp(t/4)"}])
def test_the_history_sets_the_total_at_which_a_simulation_settles(history):
    model = Model(IMMUNITY, VALUES | {"w": 4}, initial=START, history=history)
    point = endemic(model)
    assert point.stability == "stable"
    assert epilib.simulate(model, 300, rtol=1e-8).final == pytest.approx(
        dict(point.state), rel=1e-5
    )


def test_a_compartment_that_is_left_after_a_fixed_time():
    equations = IMMUNITY + "; R' = g*I - g*I(t - w)"
    model = Model(equations, VALUES, initial=START | {"R": 0}, history={"I": 0})
    assert dict(endemic(model).state) == pytest.approx({"S": 0.4, "I": 0.2, "R": 0.4})
    assert endemic(model).stability == "stable"
    unfitting = epilib.equilibria(model.replace(history={}))
    assert any("simulation will differ" in note for note in unfitting.warnings)


def test_fixed_latent_and_infectious_periods():
    equations = "c = b*S*I; S' = -c; E' = c - c(t - h); I' = c(t - h) - c(t - h - w)"
    model = Model(equations, {"b": 0.3, "h": 2, "w": 7}, disease_free={"S": 1})
    assert epilib.next_generation(model).value == pytest.approx(0.3 * 7)


def test_a_fixed_infectious_period_with_deaths():
    equations = "c = b*S*I; S' = m - c - m*S; I' = c - exp(-m*w)*c(t - w) - m*I"
    model = Model(equations, {"b": 0.3, "m": 0.02, "w": 7})
    assert epilib.next_generation(model).value == pytest.approx(15 * (1 - math.exp(-0.14)))


def test_a_long_immunity_makes_the_endemic_state_unstable():
    model = Model(IMMUNITY, {"b": 2, "g": 1, "w": 20}, initial=START, history={"I": 0})
    result = epilib.analyze(model)
    assert result.equilibria.endemic[0].stability == "unstable"
    assert result.invasion is result.centre_manifold is None
    assert set(result.routh_hurwitz) == {None}


def test_a_constraint_that_forgets_those_in_transit_is_refused():
    with pytest.raises(ModelError, match="in transit"):
        epilib.next_generation(Model(IMMUNITY, VALUES, constraints=["S + I = 1"]))


def test_an_infection_of_fixed_length_returns_its_hosts():
    equations = "c = b*S*I; S' = c(t - D) - c; I' = c - c(t - D)"
    start = {"S": 0.98, "I": 0.02}
    model = epilib.Model(equations, {"b": 0.5, "D": 4}, initial=start, history={"S": 1, "I": 0.01})
    assert epilib.next_generation(model).value == pytest.approx(2)
    assert epilib.equilibria(model)[-1]["I"] == pytest.approx(0.5)


def test_the_change_of_a_running_total_counts_those_who_entered_meanwhile():
    equations = "c = b*S*(C - C(t - h)); S' = m - c - m*S; E' = c - k*E; C' = k*E"
    values = {"m": 0.1, "b": 0.5, "h": 4, "k": 1}
    model = epilib.Model(equations, values)
    assert epilib.next_generation(model).value == pytest.approx(2)
    assert epilib.equilibria(model)[-1]["S"] == pytest.approx(0.5)
    with pytest.raises(epilib.ModelError, match="simulated but not analysed"):
        epilib.equilibria(epilib.Model(equations.replace("C - C(", "C/C("), values))


@pytest.mark.parametrize(
    "rest",
    [
        "I' = b*S*I - (g + m)*I + g*exp(-m*T)*I(t - T)",
        "I' = b*S*I - (g + m)*I + c; R' = g*I - c - m*R; c = p*g*exp(-m*T)*I(t - T)",
        "I' = exp(-m*L)*c(t - L) - exp(-m*T)*c(t - T) - m*I; c = b*S*I",
        "I' = exp(-m*L)*c(t - L) - exp(-m*(L + T))*c(t - L - T) - m*I; c = b*S*I",
    ],
)
def test_r0_with_fixed_stays_is_the_fall_of_the_susceptibles(rest):
    values = {"b": 0.5, "g": 0.2, "m": 0.02, "p": 0.5, "L": 2, "T": 7}
    result = epilib.analyze(epilib.Model(f"S' = m - b*S*I - m*S; {rest}", values))
    assert result.next_generation.value == pytest.approx(1 / result.equilibria.endemic[0]["S"])
