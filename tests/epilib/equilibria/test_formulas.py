"""Formulas against closed forms, and against the numbers at other parameter values."""

import pickle
import random
from pathlib import Path

import pytest
import sympy as sp

import epibook
import epilib
from epilib import Model
from epilib._equilibria.routh_hurwitz import invasion_test
from epilib._structure.system import system_of

SEIR = Model(
    "S' = L - beta*S*I - mu*S; E' = beta*S*I - (sigma + mu)*E; I' = sigma*E - (gamma + mu)*I",
    {"L": 0.2, "beta": 0.1, "mu": 0.02, "sigma": 0.3, "gamma": 0.2},
)
HOST_VECTOR = Model(
    "X' = p*Y*(1 - X) - r*X; Y' = q*X*(1 - Y) - m*Y", {"p": 0.4, "q": 0.15, "r": 0.05, "m": 0.1}
)
LEAKY = Model(
    """
    S' = m - beta*S*I - (m + p)*S + w*V + g*I
    V' = p*S - (1 - e)*beta*V*I - (m + w)*V
    I' = beta*(S + (1 - e)*V)*I - (g + m)*I
    """,
    {"beta": 6, "m": 0.01, "p": 1, "w": 0.01, "e": 0.9, "g": 1},
)
MODELS = {
    "SEIR": SEIR,
    "host and vector": HOST_VECTOR,
    "two endemic states": LEAKY,
    "no vaccination yet": LEAKY.with_parameters(p=0),
    "standard incidence": Model(
        "G = beta*I/(S + I + R); S' = L - G*S - m*S; I' = G*S - (g + m + d)*I; R' = g*I - m*R",
        {"L": 5, "beta": 0.6, "m": 0.02, "g": 0.2, "d": 0.05},
    ),
    "closed": Model(
        "S' = w*R - beta*S*I; I' = beta*S*I - g*I; R' = g*I - w*R",
        {"beta": 0.01, "g": 0.2, "w": 0.05},
        initial={"S": 99, "I": 1, "R": 0},
    ),
    "capacity": Model(
        "S' = L - m*S - beta*S*I; I' = beta*S*I - g*I - min(r*I, c)",
        {"L": 80, "m": 0.8, "beta": 0.015, "g": 0.82, "r": 1, "c": 2},
    ),
}
k1, k2, R0 = sp.symbols("k1 k2 R0")


def elsewhere(model):
    draw = random.Random(0).uniform
    values = {name: float(v) * draw(0.98, 1.02) or 0.01 for name, v in model.parameters.items()}
    return model.with_parameters(**values)


def numbers(named, known):
    """Work out the names, then each formula from the earlier ones."""
    known = dict(known)
    for symbol, form in [*named.where.items(), *named.forms.items()]:
        known[symbol] = form.xreplace(known)
    return {symbol.name: float(value) for symbol, value in known.items()}


def test_seir_reads_as_in_a_thesis():
    L, beta, mu, sigma, gamma = SEIR.symbols("L beta mu sigma gamma")
    test = invasion_test(system_of(SEIR))
    assert list(test.named.forms.values()) == [1, k1 + k2, k1 * k2 * (1 - R0)]
    assert dict(test.named.where) == {
        k1: sigma + mu,
        k2: gamma + mu,
        R0: L * beta * sigma / (k1 * k2 * mu),
    }
    assert test.coefficients[2].free_symbols == set(SEIR.values)
    assert "I\N{STAR OPERATOR} = mu*(R0 - 1)/beta" in repr(epilib.equilibria(SEIR))
    for model in (SEIR, SEIR.with_parameters(beta=0.001)):
        polynomial = epilib.endemic_polynomial(model)
        assert list(polynomial.named.forms.values())[-1] == k1 * k2 * mu * (1 - R0)
        assert polynomial.cases == (((R0 < 1,), (0,)), ((R0 > 1,), (1,)))


def test_a_square_root_gives_one_minus_r0_squared():
    level = list(epilib.endemic_polynomial(HOST_VECTOR).named.forms.values())[-1]
    assert level == sp.Mul(*HOST_VECTOR.symbols("m r"), 1 - R0**2)


def test_the_names_avoid_the_models_own():
    model = Model(
        "S' = 1 - b*S*I - S; I' = b*S*I - (k_1 + 1)*I; R0' = k_1*I - R0", {"b": 5, "k_1": 2}
    )
    named = epilib.equilibria(model).endemic[0].named
    assert [symbol.name for symbol in named.where] == ["q1", "Rc"]


@pytest.mark.parametrize("name", MODELS)
def test_an_equilibrium_s_formulas_hold_at_other_values(name):
    model, other = MODELS[name], elsewhere(MODELS[name])
    for here, there in zip(epilib.equilibria(model), epilib.equilibria(other), strict=True):
        found = {s: float(form.xreplace(other.values)) for s, form in here.expression.items()}
        assert found == pytest.approx(dict(there.state), rel=1e-9)
        root = {sp.Symbol("I\N{STAR OPERATOR}"): there.state.get("I", 0)}
        shown = numbers(here.named, other.values | root)
        shown = {s: shown.get(f"{s}\N{STAR OPERATOR}", 0) for s in there.state}
        assert shown == pytest.approx(dict(there.state), rel=1e-9)


@pytest.mark.parametrize("name", MODELS)
def test_the_centre_manifold_s_formulas_hold_at_other_values(name):
    model, other = MODELS[name], elsewhere(MODELS[name])
    for parameter in ["beta" if "beta" in model.parameters else "p", *{"L"} & {*model.parameters}]:
        if (name, parameter) == ("standard incidence", "L"):
            continue
        here, there = (epilib.centre_manifold(m, parameter) for m in (model, other))
        values = other.values | {sp.Symbol(parameter): there.critical_value}
        found = [float(here.expression[key].xreplace(values)) for key in "ab"]
        assert found == pytest.approx([there.a, there.b], rel=1e-9)
        shown = numbers(here.named, values)
        assert [shown["a"], shown["b"]] == pytest.approx(found, rel=1e-9)
        assert {s: shown[f"w_{s}" if f"w_{s}" in shown else f"u_{s}"] for s in there.w} == (
            pytest.approx(dict(there.w), rel=1e-9)
        )
        backward = here.backward_if.xreplace({sp.Symbol(k): v for k, v in shown.items()})
        assert bool(backward) == (there.direction == "backward")


def test_the_latex_holds_nothing_that_tex_cannot_read():
    for result in (epilib.equilibria(LEAKY), epilib.centre_manifold(LEAKY, "beta")):
        assert result.latex().isascii()


def test_a_proved_direction_and_a_condition():
    assert epilib.centre_manifold(SEIR, "beta").backward_if == sp.false
    assert "backward exactly when C > 0" in repr(epilib.centre_manifold(LEAKY, "beta"))


def test_the_cases_count_the_endemic_states():
    polynomial, seen = epilib.endemic_polynomial(LEAKY), set()
    for beta in (1, 3, 6, 20):
        model = LEAKY.with_parameters(beta=beta)
        values = {sp.Symbol(k): v for k, v in numbers(polynomial.named, model.values).items()}
        (counts,) = [n for tests, n in polynomial.cases if all(t.xreplace(values) for t in tests)]
        assert counts == (len(epilib.equilibria(model).endemic),)
        seen.update(counts)
    assert seen == {0, 1, 2}


def test_kanchanarat_s_a_and_b_are_those_of_the_chapter():
    model = epilib.load(Path(epibook.__file__).parent / "papers" / "kanchanarat" / "model.toml")
    beta_E, beta_I, beta_V, sigma, gamma = model.symbols("beta_E beta_I beta_V sigma gamma")
    beta, delta, r, kappa, alpha, theta, phi = model.symbols("beta delta r kappa alpha theta phi")
    e_1, e_2, V0 = r + kappa + sigma, r + alpha + gamma, phi / (r + theta + phi)
    m0, w3 = 1 - (1 - beta_V) * V0, e_2 / sigma
    D = (1 + sigma / e_2 + (kappa + gamma * sigma / e_2) / (r + delta)) / e_1
    g = e_1 * w3 / m0
    critical = g / (beta_E * w3 + beta_I)
    w2 = -V0 * (D * e_1 * w3 + (beta_V * g - alpha) / (r + theta + phi))
    v3 = 1 / (w3 + critical * beta_I * m0 / e_2)
    chapter = {
        "a": 2 * v3 * g * (-D * e_1 * w3 - (1 - beta_V) * w2) + 2 * alpha,
        "b": v3 * m0 * (beta_E * w3 + beta_I),
    }
    found = epilib.centre_manifold(model, "beta", normalise="I").expression
    draw = random.Random(0).randint
    for _ in range(3):  # two rational functions that agree exactly at random fractions are one
        values = {symbol: sp.Rational(draw(1, 10**9), 10**9) for symbol in model.values}
        values[beta] = critical.xreplace(values)
        for name, formula in chapter.items():
            assert found[name].xreplace(values) == formula.xreplace(values)


def test_what_has_no_formula_says_so():
    curved = epilib.equilibria(Model("I' = b*exp(-2*I)*I*(1 - I) - I", {"b": 3}))
    assert curved.endemic[0].expression is None
    assert "no formula is within reach" in repr(curved)
    rates = {f"g{k}": 0.01 for k in range(100)}
    long = Model(f"I' = 2*I*(1 - I) - I; R' = ({' + '.join(rates)})*I - R", rates)
    assert "Too long to read, and so given in numbers: R." in epilib.equilibria(long).latex()


def test_formulas_that_rest_on_a_coincidence_are_withheld():
    equations = "S' = c*(S + I) - b*S*I - m*S; I' = b*S*I - m*I"
    model = Model(equations, {"b": 3, "c": 1, "m": 1}, initial={"S": 1, "I": 0})
    assert epilib.equilibria(model).endemic[0].expression is None


def test_formulas_come_through_a_pickle():
    for result in (epilib.equilibria(SEIR)[1], epilib.centre_manifold(SEIR, "beta")):
        before = pickle.dumps(result)
        assert result.expression == pickle.loads(before).expression
        assert pickle.loads(pickle.dumps(result)) == result


def test_the_cases_allow_for_a_negative_parameter():
    model = Model("S' = 1 - b*S*I - S; I' = b*S*I - g*I + c*I^2", {"b": 3, "g": 1.5, "c": -0.2})
    polynomial = epilib.endemic_polynomial(model)
    assert polynomial.cases == (((R0 < 1,), (0,)), ((R0 > 1,), (1,)))
    assert "but c negative" in repr(polynomial)


def test_a_proof_of_signs_says_when_it_needs_a_named_sum_to_be_positive():
    """With q > g + mu, infection grows without bound: R0 > 1 and there is no endemic state."""
    model = epilib.Model(
        "S' = L - b*S*I - mu*S\nI' = b*S*I + q*I - (g + mu)*I",
        {"L": 1, "b": 2, "mu": 0.1, "g": 1, "q": 0.2},
    )
    assert not epilib.equilibria(model.with_parameters(q=2)).endemic
    for result in (epilib.endemic_polynomial(model), epilib.centre_manifold(model, "b")):
        assert "positive parameters with g + mu - q > 0" in " ".join(repr(result).split())


def test_a_formula_does_not_pass_through_a_quadratic_whose_roots_change_places():
    model = epilib.Model(
        "T' = s + r*T*(1 - (T + I)/K) - d*T - (1 - eta)*b*V*T\n"
        "I' = (1 - eta)*b*V*T + q*I*(1 - (T + I)/K) - de*I\n"
        "V' = (1 - ep)*p*I - c*V",
        {"s": 1e4, "r": 0.5, "K": 1e7, "d": 0.01, "eta": 0.1, "b": 1e-7, "q": 0.2}
        | {"de": 0.3, "ep": 0.5, "p": 10, "c": 6},
    )
    formulas = epilib.equilibria(model).endemic[0].expression
    other = model.with_parameters(de=0.309, ep=0.515, c=6.18)
    found = {state: float(form.xreplace(other.values)) for state, form in formulas.items()}
    assert found == pytest.approx(dict(epilib.equilibria(other).endemic[0].state))


def test_a_window_on_a_running_total_has_the_roots_of_its_integral():
    """With x' = 1 - (integral of x over the last h), a pair crosses the axis at h = pi/sqrt(2)."""
    window = "x' = 1 - C + C(t - h) - e*x\nC' = x"
    for h, stability in ((2.2, "stable"), (2.25, "unstable")):
        (point,) = epilib.equilibria(epilib.Model(window, {"h": h, "e": 1e-9}))
        z = point.eigenvalues[0]
        assert point["x"] == pytest.approx(1 / h)
        assert complex(z * z + 1 - sp.exp(-z * h)) == pytest.approx(0, abs=1e-7)
        assert point.stability == stability
