"""Stochastic runs against exact distributions, and what they refuse."""

import itertools
from collections import defaultdict

import numpy as np
import pytest
from scipy import stats

import epilib
from epilib import Model, ModelError, ModelWarning, SolverError, gillespie

SIR = "S' = -beta*S*I/N; I' = beta*S*I/N - gamma*I; R' = gamma*I; N = S + I + R"
VALUES = {"beta": 2, "gamma": 1}


def sir(more="", **start):
    return Model(SIR + more, VALUES, initial={"S": 19, "I": 1, "R": 0} | start)


def test_the_final_size_has_its_exact_distribution():
    chance = defaultdict(float, {(19, 1): 1.0})
    for s, i in itertools.product(range(19, -1, -1), range(20, 0, -1)):
        infects = 2 * s / (2 * s + 20)
        chance[s - 1, i + 1] += chance[s, i] * infects
        chance[s, i - 1] += chance[s, i] * (1 - infects)
    left = gillespie(sir(), times=[1000], runs=20_000, seed=1)["S"][:, -1]
    expected = 20_000 * np.array([chance[s, 0] for s in range(20)])
    assert stats.chisquare(np.bincount(left), expected).pvalue > 0.01


def test_immigration_and_death_are_poisson_at_every_time():
    model = Model(flows="-> X: a\nX ->: m*X", parameters={"a": 6, "m": 0.5}, initial={"X": 0})
    runs = gillespie(model, until=4, runs=5000, seed=2, step=0.05)
    mean = 12 * (1 - np.exp(-runs.t / 2))
    assert (np.abs(runs["X"].mean(axis=0) - mean) <= 4 * np.sqrt(mean / 5000)).all()
    assert runs["X"].var(axis=0) == pytest.approx(mean, rel=0.1)


def test_a_seed_repeats_the_runs_whatever_the_spacing_of_the_output():
    first = gillespie(sir(), 10, 30, step=1)
    again = gillespie(sir(), 10, 30, step=0.25, seed=first.seed)
    assert (first.y == again.y[:, ::4]).all()
    assert (first.y != gillespie(sir(), 10, 30, step=1, seed=first.seed + 1).y).any()
    assert (first.y.sum(axis=2) == 20).all()
    assert len(first.plot(states="I").lines) == 30


def test_a_running_total_counts_the_jumps_themselves():
    runs = gillespie(sir("; C' = beta*S*I/N", C=0), 10, 200, seed=3)
    assert (runs["C"] == 19 - runs["S"]).all()
    assert not runs.warnings


def test_a_population_may_die_out_under_standard_incidence():
    text = "N = S + I\nS -> I: 3*S*I/N\nS ->: S\nI ->: I"
    assert not gillespie(Model(flows=text, initial={"S": 5, "I": 2}), 99, 50, seed=4).y[:, -1].any()


@pytest.mark.parametrize(
    ("equations", "start"),
    [
        ("I' = 2*I*(1 - I/50) - I", {"I": 3}),
        ("H' = H - H*P/9; P' = H*P/9 - P; A' = -H*P/9", {"H": 5, "P": 5, "A": 10**6}),
    ],
)
def test_flows_that_the_equations_leave_open_are_named(equations, start):
    with pytest.warns(ModelWarning, match="do not fix the flows.*These were used"):
        gillespie(Model(equations, initial=start), 0.1, seed=5)


@pytest.mark.parametrize(
    ("model", "settings", "error", "message"),
    [
        (sir(S=0.99, I=0.01), {}, ModelError, "initial S is 0.99.*counts"),
        (Model("I' = -t*I", initial={"I": 5}), {}, ModelError, "time t"),
        (Model("I' = -I(t - 1)", initial={"I": 5}), {}, ModelError, "a delay"),
        (sir().replace(events=[{"at": 1, "set": {"I": 0}}]), {}, ModelError, "events"),
        (sir(), {"runs": 0}, ModelError, "`runs` must"),
        (sir(), {"seed": -1}, ModelError, "`seed` must"),
        (sir(), {"runs": 10**9}, ModelError, "longer `step`"),
        (Model(flows="X ->: 3", initial={"X": 2}), {}, SolverError, "empty compartment"),
        (Model(flows="-> X: 2.5 - X", initial={"X": 3}), {}, SolverError, "-0.5 at X = 3"),
        (Model(flows="-> X: X", initial={"X": 9}), {"max_jumps": 99}, SolverError, "99 jumps"),
    ],
)
def test_what_cannot_be_run_exactly_is_refused(model, settings, error, message):
    with pytest.raises(error, match=message):
        epilib.gillespie(model, 50, **{"seed": 6} | settings)


def doubtful(equations, values, **start):
    model = Model(equations, dict(pair.split("=") for pair in values.split()), initial=start)
    with pytest.warns(ModelWarning, match="do not fix the flows") as caught:
        return gillespie(model, times=[5], runs=4000, seed=7), str(caught[0].message)


@pytest.mark.parametrize(
    ("equations", "values", "reason"),
    [
        ("I' = R0*g*I - g*I; X' = 0", "R0=.9 g=1", "one net flow"),
        ("I' = (R0 - 1)*g*I; X' = 0", "R0=.9 g=1", "one net flow"),
        ("I' = 0.3*I - 0.2*I; X' = 0", "", "one net flow"),
        ("I' = -0.25*I; X' = 0.2*I - X", "", "other flows than `I -> X"),
        ("I' = -k*I; X' = g*I - X", "k=.2 g=.15", "other flows than `-> X"),
        ("I' = a - I; X' = a - X", "a=2", "other flows than `-> X"),
        ("I' = -g*I; X' = n*I", "g=.2 n=3", "jump of its own"),
    ],
)
def test_a_reading_that_changes_the_chain_is_never_silent(equations, values, reason):
    assert reason in doubtful(equations, values, I=5, X=5)[1]


def test_births_that_equal_deaths_are_births_and_deaths():
    equations = "N = S + I; S' = m*N - m*S; I' = -m*I"
    runs, message = doubtful(equations, "m=.1", S=60, I=40)
    assert "constant in the equations" in message
    assert runs.y[:, -1].sum(axis=1).var() == pytest.approx(2 * 0.1 * 5 * 100, rel=0.1)


def test_the_sis_model_in_one_equation_slows_its_infections():
    _, message = doubtful("I' = b*I*(1 - I/N) - g*I", "b=2 g=1 N=20", I=3)
    assert "-> I: I*b*(-I/N + 1)" in message


def test_an_error_from_a_misread_flow_says_that_the_flows_were_open():
    equations = "N = S + I; S' = N - I/2 - 9*S*I/N - S; I' = I/2 + 9*S*I/N - I"
    with pytest.raises(SolverError, match=r"empty compartment.*do not fix the flows"):
        gillespie(Model(equations, initial={"S": 20, "I": 5}), 10, 50, seed=8)


def test_a_running_total_counts_one_of_two_flows_with_the_same_ends():
    flows, start = "I ->: a*I\nI ->: m*I", {"I": 20, "D": 0}
    model = Model("D' = a*I", {"a": 3, "m": 1}, flows=flows, initial=start)
    runs = gillespie(model, times=[50], runs=4000, seed=9)
    assert runs.flows == ("I -> : I*a (counted in D)", "I -> : I*m")
    assert runs["D"].var() == pytest.approx(stats.binom(20, 0.75).var(), rel=0.1)


@pytest.mark.parametrize(
    "equations",
    [
        "S' = -S*Y/50; I' = S*Y/100 - g*I; A' = S*Y/100 - g*A; R' = g*Y; Y = I + A",
        "S' = g*(N - S - I) - S*I/50; I' = S*I/50 - I; R' = I - g*R; N = S + I + R",
    ],
)
def test_a_named_sum_in_a_move_keeps_a_closed_population_closed(equations):
    model = Model(equations, {"g": 0.3})
    model = model.with_initial(**dict.fromkeys(model.names, 25))
    runs = gillespie(model, 5, 20, seed=10)
    assert (runs.y.sum(axis=2) == 25 * len(model.names)).all()


def test_bare_rates_that_match_as_typed_leave_nothing_open():
    model = Model("I' = 1 - 0.2*I - 0.01*I; R' = 0.2*I - 0.01*R", initial={"I": 5, "R": 0})
    assert not gillespie(model, 5, seed=11).warnings


def test_logistic_growth_may_start_above_its_capacity():
    runs, _ = doubtful("S' = r*S*(1 - S/K) - m*S", "r=2 K=100 m=.2", S=150)
    assert runs["S"].mean() == pytest.approx(90, rel=0.03)
