"""Switches, events, history and named quantities, against closed forms and scipy."""

import itertools
import math
import pickle

import numpy as np
import pytest
import scipy

import epilib
from epilib import Model, ModelError, ModelWarning, SolverError, simulate


def close(value, rel=1e-7):
    return pytest.approx(value, rel=rel, abs=0)


def at(time, every=None, **changes):
    return {"at": time, "every": every, "set": changes}


def when(condition, **changes):
    return {"when": condition, "set": changes}


def by_scipy(f, span, start, **options):
    return scipy.integrate.solve_ivp(f, span, start, "DOP853", rtol=1e-12, atol=1e-16, **options)


def sir(beta):
    return lambda t, y: [-beta * y[0] * y[1], (beta * y[0] - 0.1) * y[1]]


def outbreak(beta, **more):
    equations = f"{beta}\nS' = -beta*S*I\nI' = beta*S*I - g*I"
    return Model(equations, {"g": 0.1}, initial={"S": 0.999, "I": 0.001}, **more)


@pytest.mark.parametrize(
    "model",
    [
        outbreak("beta = ifelse(20 <= t < 60, 0.05, 0.3)"),
        outbreak("beta = 0.3 - 0.25*(step(t - 20) - Heaviside(t - 60))"),
        outbreak("beta = 0.3", events=[at(20, beta=0.05), when("t >= 60", beta="6*beta")]),
    ],
)
def test_a_lockdown_between_two_dates(model):
    run = simulate(model, until=200, step=5)
    assert run["I"][[5, 15, 40]] == close([0.03726239334, 0.05835808228, 0.0001455915756])
    assert run.final["S"] == close(0.07629865358)
    assert run["beta"][[3, 4, 11, 12]] == close([0.3, 0.05, 0.05, 0.3], 1e-14)
    assert run.warnings == ()


def test_a_ramp_and_a_season():
    ramp = outbreak("beta = 0.3*(1 - 0.6*max(0,min(1,10*(t-30),10*(60-t))))")
    assert simulate(ramp, 200).final == close({"S": 0.1618878037, "I": 0.0002564579288})
    season = "b = 3e-4*(1 + cos(2*pi*t/365)/5); S' = 0.04 - (b*I + m)*S; I' = (b*S - 0.1 - m)*I"
    run = simulate(Model(season, {"m": 4e-5}, initial={"S": 400, "I": 1}), 100)
    assert run.final == close({"S": 321.5042855, "I": 12.07058309})


def test_pulses_of_vaccine_are_made_from_the_values_before_them():
    model = Model(
        flows="-> S: m; S -> I: 1.2*S*I; I -> R: I/5; S ->: m*S; I ->: m*I; R ->: m*R",
        parameters={"m": 0.02, "p": 0.4},
        initial={"S": 0.3, "I": 0.01, "R": 0.69},
        events=[at(5, 20, S="(1 - p)*S", R="R + p*S")],
    )
    run = simulate(model, 100)
    assert run.final == close({"S": 0.2071744842, "I": 0.05570368001, "R": 0.7371218358})
    assert run.y.sum(axis=1) == close(1, 1e-12)


def test_lockdowns_that_the_epidemic_triggers():
    model = outbreak("beta = 0.3", events=[when("I > 0.05", beta=0.05), when("I < 0.01", beta=0.3)])
    t, y, count = 0, [0.999, 0.001], 0
    for beta, threshold in itertools.cycle([(0.3, 0.05), (0.05, 0.01)]):

        def reached(t, y, threshold=threshold):
            return y[1] - threshold

        reached.terminal = True
        part = by_scipy(sir(beta), (t, 300), y, events=reached)
        t, y, count = part.t[-1], part.y[:, -1], count + 1
        if t == 300:
            break
    assert count > 8
    assert simulate(model, 300).y[-1] == close(y, 1e-6)


def test_a_row_at_an_event_has_the_value_after_it():
    counter = Model("n' = 0", initial={"n": 0}, events=[at(0, 0.1, n="n + 1")])
    assert simulate(counter, 2.1, 0.1)["n"].tolist() == list(range(1, 23))
    weeks = Model("n' = 0; day = mod(t, 49)", initial={"n": 0}, events=[when("day < 1", n="n + 1")])
    with pytest.warns(ModelWarning, match="event 1.*already true at t = 0"):
        run = simulate(weeks, 147, 49)
    assert (run["n"].tolist(), run["day"].tolist()) == ([0, 1, 2, 3], [0] * 4)


def test_events_at_one_time_go_in_order_and_can_trigger_others():
    events = [when("x > 5", y="x"), at([1, "T"], x="x + 1"), at(1, x="3*x")]
    run = simulate(Model("x' = 0; y' = 0", {"T": 2}, initial={"x": 1, "y": 0}, events=events), 2, 1)
    assert run.y.tolist() == [[1, 0], [6, 6], [7, 6]]


@pytest.mark.parametrize(
    ("equations", "until", "exact"),
    [
        ("x' = 1e6*(100 <= t < 100 + 2^-20)", 1e4, 1e6 * 2**-20),
        ("x' = mod(t, 7) < 2", 70.5, 20.5),
        ("x' = floor(t)", 10, 45),
        ("x' = cos(t) > 0.9999", 20 * math.pi, 20 * math.acos(0.9999)),
        ("x' = t > 0", 3, 3),
        ("x' = abs(t - 1)", 3, 2.5),
        ("x' = 1 + exp(-1e4*(mod(t, 10) - 3)^2)", 30, 30 + 3 * math.sqrt(math.pi) / 100),
        ("y' = 1; x' = (y - 5.3)^2 < 1e-6", 1000, 2e-3),
        ("y' = cos(t); x' = y > 0.999999", 3, 2 * math.acos(0.999999)),
        ("y' = 1; x' = ifelse(y < 0.3, sqrt(0.3 - y), 0)", 3, 0.3**1.5 / 1.5),
        ("y' = 1; x' = ifelse(y > 0, y/y, 7)", 3, 3),
    ],
)
def test_no_switch_is_stepped_over(equations, until, exact):
    model = Model(equations)
    run = simulate(model.with_initial(**dict.fromkeys(model.names, 0)), until, rtol=1e-12)
    assert run.final["x"] == close(exact, 1e-5 if "0.999999" in equations else 1e-8)


def test_a_stock_that_runs_out_is_exactly_empty():
    model = Model(flows="S -> V: 0.3*(S > 0); S -> I: S/10", initial={"S": 1, "V": 0, "I": 0})
    run = simulate(model, 10)
    assert (run.final["S"], run["S"].min(), run.warnings) == (0, 0, ())
    assert run.final["V"] == close(3 * math.log(4 / 3))


def test_a_condition_sees_a_state_below_the_smallest_float():
    events = [when("log(I) < -1000", I="sqrt(sqrt(I))"), when("I <= 0", n=-1)]
    run = simulate(Model("I' = -I; n' = 0", initial={"I": 1, "n": 0}, events=events), 1001)
    assert run.final == close({"I": math.exp(-251), "n": 0})


def test_an_event_seeds_an_empty_model_and_another_ends_the_infection():
    events = [at(3, I=1), when("0 < I < 0.01", I=0)]
    run = simulate(Model("I' = -I", initial={"I": 0}, events=events), 10, 1)
    assert run["I"] == close([0, 0, 0, *np.exp(-np.arange(5)), 0, 0, 0])


def test_a_pulse_that_an_event_moves_is_still_found():
    model = Model("x' = exp(-1e4*(t - c)^2)", {"c": -9}, initial={"x": 1}, events=[at(1, c=777)])
    assert simulate(model, 2000).final["x"] == close(1 + math.sqrt(math.pi) / 100)


@pytest.mark.parametrize(
    ("equations", "events", "message"),
    [
        ("x' = ifelse(x > 0.5, -1, 1)", [], "x > 1/2.*back and forth.* t = 0.5,"),
        ("x' = 0.1 - (x > 0)", [], "back and forth.* t = 1.11111"),
        ("x' = -sign(x - 1)*(x != 1) + 0.5*(x == 1)", [], "back and forth.* t = "),
        ("x' = v; v' = -2", [when("x < 0", v="-v/2")], "back and forth.* t = 3,"),
        ("x' = 1", [when("x > 2", x=-1), when("x < 0", x=3)], "one another without end at t = 1"),
        ("x' = -1", [at(1, x="log(x - 1)")], "Event 1 gives x no finite value at t = 1"),
    ],
)
def test_switches_and_events_that_do_not_end(equations, events, message):
    model = Model(equations, events=events)
    with pytest.raises(SolverError, match=message):
        simulate(model.with_initial(**{name: int(name == "x") for name in model.names}), 10)


def test_too_many_dates_are_refused_and_a_negative_state_is_reported():
    with pytest.raises(ModelError, match="more than 50,000 times"):
        simulate(Model("x' = 0", initial={"x": 1}, events=[at(0, 1e-9, x=1)]), 10)
    with pytest.warns(ModelWarning, match="Event 1 makes x negative at t = 2"):
        run = simulate(Model("x' = -x", initial={"x": 1}, events=[at(2, x="x - 1")]), 3)
    assert run.final["x"] == close(math.exp(-3) - math.exp(-1))


def test_a_fixed_latent_period():
    model = Model(
        "c = S*I/2000; S' = -c; E' = c - c(t - 5); I' = c(t - 5) - I/5; onsets = c(t - 5)",
        initial={"S": 990, "E": 0, "I": 10},
        history={"S": 1000, "I": 0},
    )
    run = simulate(model, 100, 1)
    assert run.y[40] == close([455.3915573, 126.0217628, 107.9677484])
    assert run.final["S"] == close(106.563929)
    assert run["onsets"] == close(np.r_[np.zeros(5), run["c"][:-5]], 1e-9)
    assert run.warnings == ()
    assert epilib.simulate_delay(model, 1, history={"I": 1})["onsets"] == close(0.5)


@pytest.mark.parametrize(
    ("history", "area"),
    [("exp(k*t)", (1 - math.exp(-20)) / 2), ("1000*(-3.001 < t < -3)", 1), ("k", 20)],
)
def test_a_history_that_is_a_formula(history, area):
    model = Model("x' = 0; y' = x(t - 10)", {"k": 2}, initial={"x": 0, "y": 1})
    assert simulate(model.replace(history={"x": history}), 15).final["y"] == close(1 + area)


def test_jumps_switches_and_changed_parameters_come_back_through_a_delay():
    model = Model(
        "c = b*x; x' = 0; y' = c(t - 0.7); z' = y(t - 1) > 1",
        {"b": 1},
        initial={"x": 0, "y": 0, "z": 0},
        history={"x": 0, "y": 0},
        events=[at(0.1, x=2), at(1, b=3), when("x(t - 2) > 1", x=0)],
    )
    run = simulate(model, times=[0.8, 1.7, 2.8, 5])
    assert run["y"] == pytest.approx([0, 1.8, 8.4, 8.4], rel=1e-9, abs=1e-14)
    assert run.final["z"] == close(5 - 2.3)


def test_a_relay_with_a_delay_oscillates():
    relay = Model("x' = ifelse(x(t - 1) > 5, -1, 1)", initial={"x": 5}, history={"x": 4})
    assert simulate(relay, 20, 1)["x"] == close(5 + np.resize([0, 1, 0, -1], 21))


def test_named_quantities_come_from_every_solver_and_pickle():
    model = Model("x' = -k*x; loss = k*x; life = 1/k", {"k": 2}, initial={"x": 1})
    runs = [simulate(model, 1), epilib.rk4(model, 1, 0.01), epilib.taylor_steps(model, 1, 8, 0.1)]
    for run in pickle.loads(pickle.dumps(runs)):
        assert (run.names, list(run.quantities)) == (("x",), ["loss", "life"])
        assert run["loss"] == close(2 * np.exp(-2 * run.t))
        assert run["life"].tolist() == [0.5] * len(run.t)


@pytest.mark.parametrize(
    "more",
    [
        {},
        {"events": [at("k", x="2*x")]},
        {"equations": "x' = -x*(t > k); loss = k*x"},
        {"equations": "x' = -x*ifelse(k > 1, k, 3); loss = k*x"},
        {"equations": "x' = -x; loss = x(t - k)", "history": {"x": "k + t"}},
    ],
)
def test_a_sweep_equals_its_members_alone(more):
    model = Model("x' = -k*x; loss = k*x*t", {"k": 2}, initial={"x": 1}).replace(**more)
    found = epilib.sweep(model, {"k": [0.5, 2]}, "trajectory", until=3, states=["loss", "x"])
    for member, k in enumerate([0.5, 2]):
        alone = simulate(model.with_parameters(k=k), 3)
        assert close(np.array([alone["loss"], alone["x"]])) == found.results[member].T


def test_fixed_steps_refuse_what_they_cannot_follow():
    pulsed = Model("x' = -x", initial={"x": 1}, events=[at(1, x=1)])
    for solve in (lambda m: epilib.rk4(m, 2, 0.1), lambda m: epilib.taylor_series(m, 3)):
        with pytest.raises(ModelError, match="events"):
            solve(pulsed)
    with pytest.raises(ModelError, match=r"polynomial.*ifelse\(t > 1"):
        epilib.taylor_steps(Model("x' = x*(t > 1)", initial={"x": 1}), 2, 3, 0.1)
