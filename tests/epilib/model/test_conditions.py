"""Conditions, functions, flows, events and history, as the model file takes them."""

import math
import pickle
import re

import pytest
import sympy as sp

import epilib
from epilib import Model, ModelError
from epilib._model.compiler import Evaluator
from epilib._model.printer import as_input

PLAIN = Model("x' = a", {"a": 2})


def value(expr, x):
    return float(Evaluator(PLAIN.values, {sp.Symbol("x"): x})(expr))


@pytest.mark.parametrize(
    ("text", "python"),
    [
        ("ifelse(x >= 1 and x < a, 7, x)", lambda x: 7 if 1 <= x < 2 else x),
        ("(x ≤ 0 or x == a and x ≠ 1)*3", lambda x: 3 * (x <= 0 or x == 2)),
        ("0 < x <= a", lambda x: 0 < x <= 2),
        ("not x > 1 and not (x < 0 or x == 1)", lambda x: 0 <= x < 1),
        ("not (x > 0 and x < a)", lambda x: not 0 < x < 2),
        ("ifelse(x, 1/x, 5)", lambda x: 1 / x if x else 5),
        ("ifelse(ifelse(x > 0, x, -3*x) > a, 1, 2)", lambda x: 1 if max(x, -3 * x) > 2 else 2),
        ("(x > 0) + (x > 1) == 1", lambda x: 0 < x <= 1),
        ("(x > 0) + (x > 0.7) + (x > 1) + (x > 2) + (sin(x) > 0) > 2", lambda x: x > 0.7),
        (
            "".join(f"ifelse(x < {k}/4, {k}, " for k in range(9)) + "0" + ")" * 9 + " > 4",
            lambda x: 1 <= x < 2,
        ),
        ("1/(x > 1) > 0", lambda x: x > 1),
        ("step(x - 1) + 2*Heaviside(-x)", lambda x: (x >= 1) + 2 * (x <= 0)),
        ("abs(x)*sign(x - 1)", lambda x: abs(x) * ((x > 1) - (x < 1))),
        ("floor(x) + 10*ceil(x) + mod(x, 0.75)", lambda x: x // 1 + 10 * math.ceil(x) + x % 0.75),
        ("tanh(x) + tan(pi/2 - x - 4)", lambda x: math.tanh(x) + 1 / math.tan(x + 4)),
        ("log10 (100) + exp(1) + sin(π*x)", lambda x: 2 + math.e + math.sin(math.pi * x)),
        ("max(0,min(1,10*x,10*(a-x)))", lambda x: max(0, min(1, 10 * x, 10 * (2 - x)))),
    ],
)
def test_an_expression_means_what_python_does_and_is_written_back(text, python):
    expr = PLAIN.expression(text)
    again = PLAIN.expression(as_input(expr))
    for x in (-1.5, 0, 0.5, 1, 2, 2.5):
        assert value(expr, x) == value(again, x) == pytest.approx(float(python(x)))


@pytest.mark.parametrize("word", ["abs", "mod", "step", "and", "or", "not", "pi", "ifelse", "tanh"])
def test_a_new_word_is_still_the_users_own_name(word):
    name, x = sp.Symbol(word), sp.Symbol("x")
    assert Model(f"x' = {word} - x*{word}", {word: 1}).rhs[0] == name - x * name
    state = Model(f"{word}' = {word}(t) - {word}(t - 1)")
    assert state.rhs[0] == name - state.lags[0].term
    assert Model(f"{word} = 2*x\nx' = {word}(t)").rhs[0] == 2 * x
    with pytest.raises(ModelError, match="own names"):
        Model(f"x' = {word}(1 - x)", {word: 1})


def test_a_named_quantity_takes_a_lag():
    model = Model("c = b*cos(t)*S*S(t - 1)\nS' = c(t - h)", {"b": 1, "h": 2})
    assert model.rhs[0] == model.expression("b*cos(t - h)*S(t - h)*S(t - h - 1)")
    assert "c(-h + t)" in repr(model)


@pytest.mark.parametrize(
    ("equations", "parameters", "warning"),
    [
        ("x' = pi + cos(2*pi*t)", {"pi": 0.04}, "line 1.*`pi` inside cos.*write `π`"),
        ("w = 2*pi/365\nx' = sin(w*t) + 2", {"pi": 5}, "line 2.*`pi` inside sin"),
        ("pi = 2*x\nx' = 1 + cos(pi*t)", {}, "`pi` inside cos"),
        ("x' = e^(-t)", {"e": 0.3}, r"`e`, as the base.*exp\(...\)"),
        ("x' = pi - x", {}, "`pi` has no value, so it was taken as 3.14159"),
        ("x' = min(0,5*x, 1)", {}, "`0,5` in min.*read as two"),
        ("x' = ifelse(t == 5, 100, 0)", {}, "single instant"),
        ("x' = 1 + cos(2*pi*t) + e^t", {"pi": 3.1416, "e": 2.718}, None),
        ("w = 2*pi\nx' = 1 + cos(w*t) + e*x + ifelse(floor(t) == 5, 1, 0)", {"e": 1}, None),
        ("x' = pi + cos(2*π*t)", {"pi": 2}, None),
    ],
)
def test_likely_slips_get_a_warning(equations, parameters, warning):
    found = [w for w in Model(equations, parameters).warnings if "negative" not in w]
    assert len(found) == (warning is not None)
    assert not warning or re.search(warning, found[0])


def test_pi_in_a_value_is_the_constant_only_if_the_model_has_no_pi():
    assert Model("x' = w", {"w": "2*pi"}).parameters["w"] == 2 * sp.pi
    with pytest.raises(ModelError, match="not a number"):
        Model("pi = 0.3\nx' = w*pi", {"w": "2*pi"})


@pytest.mark.parametrize(
    ("rate", "message", "bad_advice"),
    [
        ("heaviside(t - 5)", "did you mean `Heaviside`", "*("),
        ("erfc(x)", "the functions are exp", "*("),
        ("Max(0,1 - x)", "did you mean `max`", "0.1"),
        ("pow(2,3)", "neither a function", "2.3"),
        ("log(x, 10)", r"log\(x\)/log\(b\)", "remove"),
        ("ifelse(t > 1, 0,5, 1)", "takes 3 arguments, not 4; if `0,5` is one number", "remove"),
        ("max(0,1), x", "between the arguments", "0.1"),
        ("a(t)", "write `a` alone", "lag"),
        ("x(2*t)", "constant lag", "alone"),
        ("x if t > 1 else 0", "ifelse", "*"),
        ("t % 7", "mod", "*"),
        ("(t > 1 && t < 2)", "`and`", "*"),
        ("ifelse(t = 1, 0, 1)", "to compare", "*"),
        ("not (x) > 1", "whole comparison", "*"),
        ("abs(1 - " * 20 + "x" + ")" * 20, "past the limit", "*"),
        ("mod(t, 0)", "divides by zero", "*"),
        (" + ".join(f"(x > {k})" for k in range(30)) + " > 3", "past the limit", "*"),
    ],
)
def test_no_message_advises_another_model(rate, message, bad_advice):
    with pytest.raises(ModelError, match=message) as caught:
        Model(f"x' = {rate}", {"a": 1})
    assert bad_advice not in str(caught.value)


FILE = '''flows = """
N = S + I + R
-> S: mu*N
S → I: β*S*I(t - 1)
    /N
I -> R: g*I
I ->: mu*I     # deaths
"""
equations = "W' = I - W"

[parameters]
mu = 0.1
β = 2
g = 1

[history]
I = exp(g*t)

[[events]]
at = [1, "2*g"]
every = 365/2
set = {S = "S/2", β = 0.12}

[[events]]
when = I > 0.05 and t > 3
[events.set]
W = 2*W
'''


def load(tmp_path, text):
    (tmp_path / "m.toml").write_text(text, encoding="utf-8")
    return epilib.load(tmp_path / "m.toml")


def test_flows_events_and_history_are_read(tmp_path):
    model = load(tmp_path, FILE)
    S, I, R, W, g, t = model.symbols("S I R W g t")
    assert model.states == (S, I, R, W)
    assert [flow[:2] for flow in model.flows] == [(None, S), (S, I), (I, R), (I, None)]
    assert model.rhs[1] == model.expression("β*S*I(t - 1)/N - g*I - mu*I")
    assert dict(model.history) == {"I": sp.exp(g * t)}
    dated, triggered = model.events
    assert dated[:3] == ((1, 2 * g), sp.Rational(365, 2), None)
    assert dict(dated.set) == {"S": S / 2, "β": sp.Rational(3, 25)}
    assert triggered.when == sp.And(sp.Gt(I, sp.Rational(1, 20)), t > 3)
    for shown in (repr(model), model._repr_markdown_()):
        assert "every 365/2 after" in shown and "W becomes 2" in shown and "Before t = 0" in shown


def test_every_copy_keeps_them(tmp_path):
    model = load(tmp_path, FILE)
    copies = [model.with_parameters(g=2), model.with_initial(S=1), model.replace(name="new")]
    copies += [model.replace(events=model.events, history=model.history)]
    for copy in [*copies, pickle.loads(pickle.dumps(model))]:
        assert (copy.events, copy.flows, copy.history) == (model.events, model.flows, model.history)
    now = model.without_delay()
    assert (now.events, now.history, now.lags) == (model.events, model.history, ())
    assert now.flows[1].rate == model.expression("β*S*I/N")
    assert now.names == model.names


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("I -> R:", "I -> I:", "line 6: write a flow"),
        ("I -> R:", "S + I -> R:", "line 6: write a flow"),
        ("I -> R:", "I -> R =", "line 6: write a flow"),
        ("I -> R:", "I -> g:", "line 6: `g` is defined here and is a parameter too"),
        ("g*I\n", "gg*I\n", "line 6: `gg` has no value"),
        ("W' =", "R' =", "line 1 of the equations: `R` has both flows and an equation"),
        ("exp(g*t)", "S", "line 17, history `I`.*in t and the parameters"),
        ("every =", "evry =", "line 19, event 1.*did you mean `every`"),
        ("365/2", "0", "line 19, event 1: `every` must be a constant, above zero"),
        ("[1,", "[-1,", "line 19, event 1.*zero or more"),
        ("[1,", '["S",', "line 19, event 1.*must be a constant"),
        ("β = 0.12", "g = 3", r"line 19, event 1: the time `2\*g`.*an event changes it"),
        ("β = 0.12", "N = 3", "line 19, event 1: `N` is defined by an equation"),
        ("β = 0.12", "Z = 3", "line 19, event 1: `Z` is not a state or a parameter"),
        ('set = {S = "S/2", β = 0.12}', "", "line 19, event 1: say what the event changes"),
        ("when =", "at = 1\nwhen =", "line 24, event 2: give either"),
        ("I > 0.05 and t > 3", "I", "line 24, event 2: `when` must be a condition"),
        ("I > 0.05 and t > 3", "mod(t, 7) == 0", "line 24, event 2.*step over that instant"),
    ],
)
def test_each_fault_has_its_line(tmp_path, old, new, message):
    assert old in FILE
    with pytest.raises(ModelError, match=f"m.toml, {message}"):
        load(tmp_path, FILE.replace(old, new))


def test_a_branch_that_is_not_taken_may_be_undefined():
    assert Model("x' = ifelse(d > 0, x/d, 0)", {"d": 0}).warnings == ()
    with pytest.raises(ModelError, match="undefined"):
        Model("x' = x*ifelse(d < 1, 1/d, 0)", {"d": 0})


@pytest.mark.parametrize(
    "text", ["floor(exp(600))", "ceil(exp(300)) > 1", "mod(exp(p), 7)", "mod(exp(200), 7)"]
)
def test_a_constant_too_large_to_round_is_refused(text):
    with pytest.raises(ModelError, match="past the limit of 1e"):
        Model(f"x' = {text}", {"p": 200})


@pytest.mark.parametrize("text", ["floor(exp(600) + x)", "min(1, floor(exp(600) + x))"])
def test_a_huge_floor_in_a_state_does_not_stop_the_search_for_negative_flows(text):
    assert Model(f"x' = {text}").warnings == ()


@pytest.mark.parametrize("k", range(1, 16))
def test_a_switch_in_the_parameters_is_decided_by_their_exact_values(k):
    model = Model(
        flows="-> x: c\n-> y: 50*(a + b == d)\nc = floor(a/b)",
        parameters={"a": k / 10, "b": 0.1, "d": (k + 1) / 10},
        initial={"x": 0, "y": 0},
    )
    run = epilib.simulate(model, 1)
    swept = epilib.sweep(model, {"a": [k / 10]}, "trajectory", until=1)[0]
    assert run.final == swept.final == pytest.approx({"x": k, "y": 50})
    assert run["c"][0] == k
    assert epilib.gillespie(model, 1, seed=0)["y"][0, -1] > 0
