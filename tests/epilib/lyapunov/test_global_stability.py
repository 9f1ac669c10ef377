"""Verdicts on models whose global behaviour is known, with each proof checked from outside."""

import json
import pickle
import re
from importlib.resources import files

import numpy as np
import pytest
import sympy as sp

from epilib import Model, equilibria, global_stability, load

VALUES = {"b": 0.2, "m": 0.02, "beta": 0.3, "g": 0.2, "k": 0.3, "a": 0.03, "w": 0.05, "p": 0.3}
VALUES |= {"h": 2, "n": 0.09, "c": 0.7}
SIR = "S' = b - beta*S*I - m*S; I' = beta*S*I - (g + m)*I; R' = g*I - m*R"
SEIRS = (
    "S' = b - beta*S*I - m*S + w*R; E' = beta*S*I - (k + m)*E; I' = k*E - (g + m)*I;"
    "R' = g*I - (m + w)*R"
)
STRAINS = "S' = b - beta*S*I - c*S*J - m*S; I' = beta*S*I - (g + m)*I; J' = c*S*J - (g + m)*J"
STABLE = {
    "SIR": SIR,
    "SIRS": "S' = b - beta*S*I - m*S + w*R; I' = beta*S*I - (g + m + a)*I; R' = g*I - (m + w)*R",
    "SEIS": "S' = b - beta*S*I - m*S + g*I; E' = beta*S*I - (k + m)*E; I' = k*E - (g + m)*I",
    "fast and slow": "S' = b - beta*S*I - m*S; E' = (1 - p)*beta*S*I - (k + m)*E;"
    "I' = p*beta*S*I + k*E - (g + m)*I",
    "relapse": "S' = b - beta*S*I - m*S; I' = beta*S*I - (g + m)*I + w*R; R' = g*I - (m + w)*R",
    "leaky vaccine": "S' = b - beta*S*I - (m + n)*S + w*V; V' = n*S - p*beta*V*I - (m + w)*V;"
    "I' = beta*(S + p*V)*I - (g + m)*I",
    "Ross-Macdonald": "X' = beta*Y*(1 - X) - w*X; Y' = c*X*(1 - Y) - n*Y",
    "virus": "T' = b - beta*T*V - m*T; I' = beta*T*V - g*I; V' = h*I - k*V",
    "saturating": "S' = b - beta*S*I/(1 + h*I) - m*S; I' = beta*S*I/(1 + h*I) - (g + m)*I",
    "reservoir": "S' = b - beta*S*B/(h + B) - m*S; I' = beta*S*B/(h + B) - g*I; B' = k*I - n*B",
    "standard": "N = S + I; S' = b - beta*S*I/N - m*S + g*I; I' = beta*S*I/N - (g + m + a)*I",
    "reduced": "S' = w*(h - S - I) - beta*S*I; I' = beta*S*I - g*I",
}


def model_of(equations, initial=None, **changes):
    words = set(re.findall(r"\w+", equations))
    values = {name: value for name, value in (VALUES | changes).items() if name in words}
    return Model(re.sub("; ?", "\n", equations), values, initial=initial)


def paper(name):
    return load(str(files("epibook") / "papers" / name / "model.toml"))


def assert_falls(model, result):
    rest = equilibria(model)[result.equilibrium].state
    height = result.lyapunov_at_values
    parts = [height.diff(x) * f for x, f in zip(model.states, model.rhs, strict=True)]
    sizes = 1.5 * sum(rest.values()) or 1
    states = sizes * 10 ** np.random.default_rng(0).uniform(-4, 0, (len(rest), 2000))
    for side in result.region_at_values:
        states = states[:, sp.lambdify(model.states, side)(*states)]
    assert states.shape[1] > 100
    slopes = sp.lambdify(model.states, [part.xreplace(model.values) for part in parts])(*states)
    assert np.all(sum(slopes) <= 1e-9 * sum(map(np.abs, slopes)))
    assert np.all(sp.lambdify(model.states, height)(*states) > 0)


@pytest.mark.parametrize("name", STABLE)
@pytest.mark.parametrize(("beta", "kind"), [(0.3, "endemic"), (0.001, "disease-free")])
def test_standard_models_are_proved_for_all_parameters(name, beta, kind):
    model = model_of(STABLE[name], beta=beta)
    result = global_stability(model)
    assert (result.verdict, result.scope) == ("proved", "all parameters")
    assert equilibria(model)[result.equilibrium].kind == kind
    assert ("R0 < 1" in result.reason) == (kind == "disease-free")
    assert ("p < 1" in result.reason) == ("1 - p" in STABLE[name])
    assert_falls(model, result)


@pytest.mark.parametrize(
    ("name", "changes", "index"),
    [("zhou_guo", {}, 1), ("zhou_guo", {"beta": 1e-7}, 0), ("oluyo_adeyemi", {}, 1)],
)
def test_the_papers_are_proved(name, changes, index):
    model = paper(name).with_parameters(**changes)
    result = global_stability(model)
    assert (result.verdict, result.equilibrium, result.scope) == ("proved", index, "all parameters")
    assert_falls(model, result)


def test_a_sum_with_a_share_shows_its_sign():
    shown = repr(global_stability(paper("oluyo_adeyemi").with_parameters(beta_1=0.01, beta_2=0.01)))
    assert "= pi*(mu*(1 - v) + omega)/(mu*(mu + omega))" in shown


def test_the_sir_function_is_the_classical_one():
    S, I, s, i = sp.symbols("S I S_star I_star")
    found = global_stability(model_of(SIR)).lyapunov
    assert found == S - s - s * sp.log(S / s) + I - i - i * sp.log(I / i)


@pytest.mark.parametrize(
    "model",
    [
        model_of(SIR, beta=0.022),  # R0 = 1
        model_of(SEIRS, w=0),
        model_of("I' = (beta - g)*I - beta*I^2"),
        model_of("S' = 1 - beta*S*I - S; E' = beta*S*I + h*I - 3*E; I' = E - I", beta=3),
        model_of(STRAINS, beta=0.001, c=0.002),
        model_of(
            "N = S + I + R; S' = b - beta*S*I/N - m*S; I' = beta*S*I/N - (g + m + a)*I;"
            "R' = g*I - m*R",
            beta=1,
        ),
    ],
)
def test_a_proof_that_needs_the_values_says_so(model):
    result = global_stability(model)
    assert (result.verdict, result.scope) == ("proved", "these values")
    assert_falls(model, result)


def test_a_conserved_total_is_part_of_the_statement():
    model = model_of("S' = g*I - beta*S*I; I' = beta*S*I - g*I", {"S": 9, "I": 1})
    result = global_stability(model)
    assert result.verdict == "proved"
    assert "S = 10 - I" in result.reason


def test_starts_that_are_not_covered_are_named():
    logistic = global_stability(model_of("S' = w*S*(1 - S/h) - beta*S*I; I' = beta*S*I - g*I"))
    assert logistic.verdict == "proved"
    assert "I > 0, and with S > 0" in logistic.warnings[-1]
    silent = "S' = b - beta*S*I - m*S; A' = p*beta*S*I - g*A; I' = (1 - p)*beta*S*I - g*I"
    result = global_stability(model_of(silent).replace(infected=["A", "I"]))
    assert result.verdict == "proved"
    assert "only infection is in A" in result.warnings[-1]
    inherited = "S' = m*(1 - p*I) - c*S*I - m*S; I' = c*S*I + p*m*I - (g + m)*I"
    assert "I + S <= 1" in global_stability(model_of(inherited)).warnings[-1]


@pytest.mark.parametrize(
    ("model", "words", "count"),
    [
        (paper("kanchanarat").with_parameters(theta=0.0001, phi=0.0005), "both stable", 2),
        (model_of(STRAINS), "both have infection", 2),
        (model_of(STRAINS, c=0.001), "only J is infected never gains I", 1),
        (model_of("I' = beta*I - g*I"), "no equilibrium is stable", 1),
        (
            model_of(
                "S' = w*C - beta*S*I; I' = beta*S*I - g*I; A' = g*I - w*A; B' = w*(A - B);"
                "C' = w*(B - C)",
                {"S": 0.99, "I": 0.01},
                beta=1.05,
                g=1,
                w=0.002,
            ),
            "it is unstable",
            1,
        ),
    ],
)
def test_disproved_comes_with_its_witness(model, words, count):
    result = global_stability(model)
    assert (result.verdict, result.equilibrium, result.lyapunov) == ("disproved", None, None)
    assert words in result.reason
    assert len(result.witness) == count


@pytest.mark.parametrize("recovered", ["", "; R' = g*I"])
def test_an_outbreak_has_many_ends(recovered):
    model = model_of("S' = -beta*S*I; I' = beta*S*I - g*I" + recovered, {"S": 9, "I": 1})
    result = global_stability(model)
    one, other = result.witness
    assert result.verdict == "disproved"
    assert one["I"] == other["I"] == 0
    assert 0 <= one["S"] < other["S"] < VALUES["g"] / VALUES["beta"]


@pytest.mark.parametrize(
    ("equations", "words"),
    [
        (SEIRS, "Volterra functions"),
        (SIR.replace("beta*S*I", "beta*S*I*exp(-I)"), "ratios of polynomials"),
        (SIR.replace("R' = g*I", "R' = g*I(t - h)"), "delay"),
        (SIR.replace("beta", "beta*(1 + sin(t)/2)"), "time"),
        ("; ".join(f"X{j}' = b - m*X{j}" for j in range(31)), "more than 30 states"),
        ("I' = beta*I*(1 + V) - g*I; V' = -c*I - V", "no witness"),  # settles at V < 0
        ("X' = b - m*X", "no state is infected"),
    ],
)
def test_unknown_says_why(equations, words):
    result = global_stability(model_of(equations))
    assert (result.verdict, result.scope) == ("unknown", None)
    assert words in result.reason


def test_events_and_conditions_are_not_ignored():
    pulsed = model_of(SIR).replace(events=[{"at": 5, "every": 5, "set": {"S": "S/2"}}])
    switched = model_of(SIR.replace("beta", "ifelse(I > 1, beta/2, beta)"))
    assert "events" in global_stability(pulsed).reason
    assert "jump" in global_stability(switched).reason


def test_the_display_is_the_whole_proof():
    result = global_stability(model_of(SIR))
    steps = ["Non-negativity", "S + I + R <= b/m", "Lyapunov function", "derivative", "LaSalle"]
    places = [repr(result).index(step) for step in steps]
    assert places == sorted(places)
    assert r"\frac{{\left(S - S^{*}\right)}^{2}}{S}" in result._repr_markdown_()
    assert "start with $I > 0$." in result._repr_markdown_()
    assert result.latex().isascii()
    assert json.loads(json.dumps(result.to_dict()))["region_at_values"] == ["I + R + S <= 10"]
    assert repr(pickle.loads(pickle.dumps(result))) == repr(result)


def test_a_denominator_that_holds_an_eliminated_state_does_not_stop_the_search():
    equations = (
        "a = 0.5*S*I/(S + I) - 0.2*I; b = 0.1*U*J/(U + J) - 0.3*J;"
        "S' = (U - S)/20 - a; I' = (J - I)/50 + a; U' = (S - U)/20 - b; J' = (I - J)/50 + b"
    )
    model = Model(equations, {}, initial={"S": 500, "I": 5, "U": 495, "J": 0})
    assert global_stability(model).verdict != "disproved"


def test_a_limit_is_stated_without_the_rate_that_multiplies_it():
    equations = "S' = w*(N - S - I) - b*S*I/N; I' = b*S*I/N - g*I"
    model = Model(equations, {"N": 1000, "b": 0.5, "g": 0.2, "w": 0.01})
    assert global_stability(model).reason.endswith("with I + S <= N")


def test_an_equilibrium_beyond_the_proportions_is_no_witness():
    shares = "s' = m - m*s - beta*s*i + a*s*i; i' = beta*s*i - (m + g + a)*i + a*i^2"
    model = model_of(shares, beta=1)
    result = global_stability(model)
    assert equilibria(model)[2]["i"] > 1
    assert result.verdict != "disproved"
    assert "equilibrium 3 is not taken as a witness" in result.warnings[-1]


@pytest.mark.parametrize("rate", ["a*I^2*(1 - I/100) - g*I", "0.03*I^2*(1 - I/100) - 0.2*I"])
def test_a_limit_that_holds_by_chance_hides_no_witness(rate):
    assert "both stable" in global_stability(model_of(f"I' = {rate}")).reason


def test_a_start_at_which_a_rate_is_undefined_is_not_claimed():
    assert global_stability(model_of(STABLE["standard"], beta=0.01)).reason.endswith("I + S > 0")


def test_non_negativity_names_the_limit_that_it_needs():
    shown = " ".join(repr(global_stability(model_of(STABLE["reduced"]))).split())
    assert "not negative, as long as no difference" in shown
    assert "(h - (I + S))' = I*g" in shown


def test_a_power_of_parameters_can_be_a_rate():
    assert global_stability(model_of(SIR.replace("beta", "beta*h^c"))).verdict == "proved"
