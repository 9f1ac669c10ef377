"""Models in which nothing renews the susceptibles."""

import math
import re

import numpy as np
import pytest
import scipy

import epilib
from epilib import Model


def model(equations, values, **rest):
    return Model(equations, dict(pair.split("=") for pair in values.split()), **rest)


SIR = "S' = -b*S*I/N; I' = b*S*I/N - g*I; R' = g*I"
VALUES = "b=.3 g=.1 N=1000"


def test_the_start_the_peak_and_the_final_size_of_the_sir_model():
    result = epilib.analyze(model(SIR, VALUES, initial={"S": 499, "I": 1, "R": 500}))
    left = scipy.optimize.brentq(lambda s: math.log(s / 499) + 0.003 * (500 - s), 1, 333)
    assert (result.next_generation.value, result.r_start) == pytest.approx((3, 1.497))
    assert dict(result.outbreak.final) == pytest.approx({"S": left, "I": 0, "R": 1000 - left})
    assert result.outbreak.peak["I"] == pytest.approx(500 - (1 + math.log(1.497)) / 0.003)


@pytest.mark.parametrize(
    ("equations", "start", "r0"),
    [
        (  # a leaky vaccine
            "S' = -b*S*I/N - v*S; V' = v*S - b*V*I/(5*N); I' = b*(S + V/5)*I/N - g*I; R' = g*I",
            {"S": 999, "V": 0, "I": 1, "R": 0},
            3,
        ),
        (  # a vaccine that has made a quarter immune already
            "S' = -b*S*I/N - v*S; I' = b*S*I/N - g*I; R' = g*I + v*S",
            {"S": 600, "I": 200, "R": 200},
            3 * 0.75,
        ),
        (  # ageing into a class that mixes less
            "S' = -b*S*I/N - v*S; U' = v*S - b*U*I/(2*N); I' = b*(S + U/2)*I/N - g*I",
            {"S": 400, "U": 400, "I": 200},
            3 * 0.75,
        ),
        (  # deaths
            "S' = -b*S*I/N - v*S; I' = b*S*I/N - (g + v)*I; R' = g*I - v*R",
            {"S": 899, "I": 1, "R": 100},
            0.3 / 0.101,
        ),
        (  # deaths, and immunity that wanes
            "S' = R/90 - b*S*I/N - v*S; I' = b*S*I/N - (g + v)*I; R' = g*I - R/90 - v*R",
            {"S": 999, "I": 1, "R": 0},
            0.3 / 0.101,
        ),
        (  # a fixed number of doses a day, until they run out
            "u = v*(100 - U); S' = -b*S*I/N - u; V' = u - b*V*I/(5*N); U' = u;"
            "I' = b*(S + V/5)*I/N - g*I",
            {"S": 900, "V": 0, "U": 0, "I": 100},
            3,
        ),
        (  # the susceptibles left unwritten
            "S = N - I - R - V; V' = v*S; I' = b*S*I/N - g*I; R' = g*I",
            {"V": 0, "I": 1, "R": 0},
            3,
        ),
        (  # vectors that are renewed, and so at rest
            "S' = -b*S*Y/N - v*S; I' = b*S*Y/N - g*I; M' = 1 - M*I/N - M; Y' = M*I/N - Y",
            {"S": 999, "I": 1, "M": 7, "Y": 0},
            math.sqrt(0.003),
        ),
    ],
)
def test_r0_is_taken_where_the_outbreak_starts(equations, start, r0):
    given = model(equations, VALUES + " v=.001", initial=start)
    result = epilib.analyze(given)
    assert result.next_generation.value == pytest.approx(r0)
    assert result.sensitivity["b"] > 0
    assert not result.next_generation.assumptions[4].holds
    run = epilib.simulate(given, result.outbreak.end, step=result.outbreak.end / 20000)
    assert result.outbreak.peak["I"] == pytest.approx(run["I"].max(), rel=1e-3)
    assert result.outbreak.final["S" if "S" in start else "R"] == pytest.approx(
        run.final["S" if "S" in start else "R"]
    )


def test_with_no_starting_state_no_one_is_vaccinated_yet():
    equations = "S' = -b*S*I - v*S; V' = v*S - b*V*I/5; I' = b*(S + V/5)*I - g*I; R' = g*I"
    result = epilib.analyze(model(equations, "b=.3 g=.1 v=.01", constraints=["S + V + I + R = 1"]))
    assert result.next_generation.value == pytest.approx(3)
    assert result.r_start is result.outbreak is None


def test_a_class_that_is_never_refilled_does_not_make_an_outbreak():
    equations = "S' = m - b*S*I - m*S; V' = -b*V*I/5 - m*V; I' = b*(S + V/5)*I - g*I"
    result = epilib.analyze(model(equations, "b=.3 g=.1 m=.01", initial={"S": 0, "V": 1, "I": 0.1}))
    assert (result.next_generation.value, result.r_start) == pytest.approx((3, 0.6))
    assert result.outbreak is None


def test_cumulative_cases_are_no_part_of_the_population():
    equations = "S' = -b*S*I; C' = b*S*I; I' = b*S*I - I"
    given = model(equations, "b=.003", initial={"S": 999, "C": 50, "I": 1})
    assert epilib.next_generation(given).value == pytest.approx(3)


def test_the_final_state_waits_for_those_in_hospital():
    equations = "S' = -S*I - v*S; V' = v*S; I' = S*I - I/2; H' = I/2 - H/500; R' = H/500"
    start = {"S": 0.99, "V": 0, "I": 0.01, "H": 0, "R": 0}
    final = epilib.analyze(model(equations, "v=.05", initial=start)).outbreak.final
    assert final["R"] + final["V"] == pytest.approx(1)


def test_the_ageing_of_the_recovered_does_not_prolong_an_outbreak():
    equations = "S' = -S*I - a*S; U' = a*S; I' = S*I - I/2; R' = I/2 - a*R; Q' = a*R"
    start = {"S": 0.99, "U": 0, "I": 0.01, "R": 0, "Q": 0}
    assert epilib.analyze(model(equations, "a=1e-4", initial=start)).outbreak.end < 100


def test_a_fixed_latent_period_leaves_the_final_size():
    equations = "c = b*S*I; S' = -c; E' = c - c(t - 5); I' = c(t - 5) - g*I; R' = g*I"
    start = {"S": 0.99, "E": 0, "I": 0.01, "R": 0}
    result = epilib.analyze(model(equations, "b=.5 g=.2", initial=start, history={"I": 0}))
    left = result.outbreak.final["S"]
    assert math.log(left / 0.99) == pytest.approx(-2.5 * (1 - left))


def test_two_outcomes_leave_the_indices():
    equations = "S' = -b*S*I/N; I' = b*S*I/N - (g + a)*I; R' = g*I; D' = a*I"
    given = model(equations, "b=.5 g=.2 a=.05 N=1000", disease_free={"S": "N"})
    assert dict(epilib.sensitivity(given)) == pytest.approx({"b": 1, "g": -0.8, "a": -0.2, "N": 0})


def test_a_formula_holds_a_total_as_a_decimal():
    given = model(
        SIR.replace("/N", ""), "b=.5 g=.33", initial={"S": 0.999999999999998, "I": 1.27e-6}
    )
    found = epilib.analyze(given).to_dict()["r0"]
    assert not re.search(r"/\(?\d", found["expression"])
    formula = given.expression(found["expression"])
    assert float(formula.subs(given.values)) == pytest.approx(0.5 * 1.00000127 / 0.33, rel=1e-12)


def test_the_advice_ties_a_total_to_its_parameter_and_changes_nothing():
    given = model(SIR, VALUES, initial={"S": 990, "I": 10, "R": 0})
    loose = epilib.sensitivity(given)
    tied = given.with_initial(S=re.search(r'write S = "(.*)"', loose.warnings[0])[1])
    assert dict(tied.initial) == dict(given.initial)
    assert (loose["N"], epilib.sensitivity(tied)["N"]) == (pytest.approx(-1), 0)
    assert not epilib.sensitivity(tied).warnings


@pytest.mark.parametrize(
    "equations",
    [
        "N = S + I + R; " + SIR,
        "S = 1000 - I - R; I' = b*S*I/1000 - g*I; R' = g*I",
        "S' = -b*S*I/(1000 + 9*I); I' = b*S*I/(1000 + 9*I) - g*I; R' = g*I",
    ],
)
def test_the_effective_number_is_one_at_the_peak(equations):
    start = {"I": 1, "R": 0} | ({"S": 999} if "S'" in equations else {})
    given = model(equations, "b=.3 g=.1", initial=start)
    run = epilib.simulate(given, times=[0, epilib.analyze(given).outbreak.peak_time["I"]])
    assert epilib.effective_r(given, run) == pytest.approx([3, 1], rel=0.01)
    assert epilib.effective_r(given, run)[1] == pytest.approx(1, rel=1e-3)


@pytest.mark.parametrize(
    ("rate", "events"), [("ifelse(t >= 20, b/6, b)", []), ("b", [{"at": 20, "set": {"b": 0.05}}])]
)
def test_the_effective_number_follows_a_lockdown(rate, events):
    start = {"S": 999, "I": 1, "R": 0}
    given = model(SIR.replace("b*", f"{rate}*"), VALUES, initial=start, events=events)
    run = epilib.simulate(given, times=[0, 10, 30, 40])
    assert epilib.effective_r(given, run) == pytest.approx(
        np.array([3, 3, 0.5, 0.5]) * run["S"] / 1000
    )


def test_an_outbreak_that_returns_after_a_long_lockdown_is_followed_to_its_end():
    equations = SIR.replace("b*", "ifelse(t >= 20 and t < 400, 0, b)*")
    result = epilib.analyze(model(equations, VALUES, initial={"S": 999, "I": 1, "R": 0}))
    assert result.outbreak.peak_time["I"] > 400
    assert result.outbreak.final["S"] < 100


@pytest.mark.parametrize("w", [0.005, 0.001])
def test_the_first_wave_is_the_peak_however_long_the_later_ones_last(w):
    equations = "S' = -S*I - 10*S*I + w*P; P' = 10*S*I - w*P; I' = S*I - I/4; R' = I/4"
    given = model(equations, f"w={w}", initial={"S": 0.9999, "P": 0, "I": 1e-4, "R": 0})
    found = epilib.analyze(given).outbreak

    def rates(t, y):
        s, p, i = y
        return [-11 * s * i + w * p, 10 * s * i - w * p, s * i - i / 4]

    top = scipy.integrate.solve_ivp(
        rates, (0, 20), [0.9999, 0, 1e-4], events=lambda t, y: y[0] - 0.25, rtol=1e-11, atol=1e-15
    )
    assert found.end > 1000
    assert found.peak["I"] == pytest.approx(top.y_events[0][0, 2], rel=1e-7)
    assert found.peak_time["I"] == pytest.approx(top.t_events[0][0], rel=1e-4)


def test_a_rumour_ends_though_its_stiflers_stay():
    equations = "X' = -k*X*Y; Y' = k*X*Y - a*Y*(Y + Z); Z' = a*Y*(Y + Z)"
    given = model(equations, "k=1 a=1", initial={"X": 0.99, "Y": 0.01, "Z": 0})
    left = scipy.optimize.brentq(lambda x: 0.01 + 2 * (0.99 - x) + math.log(x / 0.99), 0.01, 0.5)
    final = epilib.analyze(given).outbreak.final
    assert dict(final) == pytest.approx({"X": left, "Y": 0, "Z": 1 - left})


START = {"S": 0.999, "I": 0.001, "R": 0}
PLAIN = "S' = -b*S*I; I' = b*S*I - I; R' = I"


@pytest.mark.parametrize(
    ("equations", "events"),
    [
        (PLAIN + "; b = ifelse(3 <= t < 730, 0.2, 2)", []),
        (PLAIN + "; b = ifelse(3 <= t < 1500, 0.2, 2)", []),  # the trough is below any float
        (PLAIN + "; b = 0.5", [{"when": "t >= 365", "set": {"b": 2, "I": 0.001}}]),
    ],
)
def test_a_wave_long_after_the_first_has_ended_is_found(equations, events):
    given = Model(equations, initial=START, events=events)
    found, run = epilib.analyze(given).outbreak, epilib.simulate(given, 4000, 0.1)
    assert found.peak["I"] == pytest.approx(run["I"].max(), rel=1e-3)
    assert found.peak["I"] > 0.1
    assert found.final["S"] == pytest.approx(run.final["S"])


def test_with_pulses_that_go_on_the_final_state_is_that_at_the_end():
    pulses = [{"at": 1, "every": 3, "set": {"S": "0.8*S", "R": "R + 0.2*S"}}]
    given = model(PLAIN, "b=3", initial=START, events=pulses)
    found = epilib.analyze(given).outbreak
    assert found.final["S"] == pytest.approx(epilib.simulate(given, found.end).final["S"])


def test_of_equal_peaks_the_first_is_given():
    events = [{"when": "I > 0.05", "set": {"b": 0.5}}, {"when": "I < 0.01", "set": {"b": 3}}]
    found = epilib.analyze(model(PLAIN, "b=3", initial=START, events=events)).outbreak
    assert found.peak["I"] == pytest.approx(0.05)
    assert found.peak_time["I"] == pytest.approx(math.log(50) / 2, rel=0.05)


@pytest.mark.parametrize(
    ("force", "care"),
    [("3*I", "I + min(I, 0.02)"), ("log(1 + 30*I)/10", "I"), ("1 - exp(-3*I)", "I + 2*I^2")],
)
def test_the_effective_number_is_1_at_the_peak_whatever_the_form_of_the_rates(force, care):
    given = Model(flows=f"S -> I: S*({force})\nI -> R: {care}", initial=START)
    result = epilib.analyze(given)
    run = epilib.simulate(given, times=[0, result.outbreak.peak_time["I"]])
    first, at_peak = epilib.effective_r(given, run)
    assert first == pytest.approx(result.r_start, rel=0.02)
    assert at_peak == pytest.approx(1, rel=1e-4)


def test_a_rate_that_happens_to_equal_the_total_is_not_tied_to_it():
    given = model("S' = -3*S*I; I' = 3*S*I - I/D; R' = I/D", "D=1", initial=START)
    assert not any("to tie" in note for note in epilib.analyze(given).warnings)


def test_a_distant_date_changes_neither_the_end_nor_the_state_there():
    equations = "S' = -b*S*I - S/50; I' = b*S*I - I; R' = I + S/50; b = "
    near, far = (
        epilib.analyze(Model(equations + b, initial=START)).outbreak
        for b in ("3", "ifelse(t < 1e6, 3, 1)")
    )
    at_end = epilib.simulate(Model(equations + "3", initial=START), near.end).final
    assert at_end["I"] == pytest.approx(1e-6 * near.peak["I"], rel=1e-3)
    assert (far.end, far.final["S"]) == pytest.approx((near.end, at_end["S"]), rel=1e-3)
