"""Equilibria, their stability, the endemic polynomial and Routh-Hurwitz."""

import pickle

import numpy as np
import pytest
import scipy
import sympy as sp

import epilib
from epilib import Model, ModelError
from epilib._algebra.precise import mp
from epilib._equilibria.routh_hurwitz import numeric_test

SIRS = "S' = w*R - b*S*I; I' = b*S*I - g*I; R' = g*I - w*R"


def test_a_conservation_law_does_not_make_a_point_marginal():
    closed = Model(SIRS, {"b": 0.01, "g": 0.2, "w": 0.05}, initial={"S": 99, "I": 1, "R": 0})
    free, endemic = found = epilib.equilibria(closed)
    assert found.complete
    assert (free["S"], free.stability, endemic.stability) == (100, "unstable", "stable")
    assert dict(endemic.state) == pytest.approx({"S": 20, "I": 16, "R": 64})
    assert np.poly(endemic.eigenvalues) == pytest.approx([1, 0.21, 0.04])
    assert pickle.loads(pickle.dumps(found)) == found


def test_a_continuum_is_reported_once():
    sir = Model(SIRS, {"b": 0.5, "g": 0.2, "w": 0}, constraints=["S + I + R = 1"])
    (line,) = epilib.equilibria(sir)
    assert (line.kind, line.dimension, line["S"]) == ("disease-free", 1, 1)
    twins = Model("S' = 1 - 2*S*(I + J) - S; I' = 2*S*I - I; J' = 2*S*J - J")
    _, line = epilib.equilibria(twins)
    assert (line.dimension, line.stability) == (1, "marginal")
    assert line["I"] + line["J"] == pytest.approx(0.5)


def test_a_constraint_must_be_kept_by_the_equations():
    with pytest.raises(ModelError, match="do not keep"):
        epilib.equilibria(Model("S' = -S*I; I' = S*I - I", constraints=["S + I = 1"]))


def test_at_the_threshold_and_at_a_fold_the_point_is_marginal():
    (point,) = epilib.equilibria(Model("I' = I*(1 - I)/3 - I/3"))
    assert point.stability == "marginal"
    _, fold = epilib.equilibria(Model("I' = 4*I^2*(1 - I)/7 - I/7"))
    assert (fold["I"], fold.stability) == (0.5, "marginal")


def test_stability_across_twenty_one_orders_of_magnitude():
    equations = "S' = A - b*S*I - m*S; E' = b*S*I - (s + m)*E; I' = s*E - (g + m)*I"
    values = {"A": 1e-3, "b": 1e-9, "m": 1e-12, "s": 1e9, "g": 0.3}
    (endemic,) = epilib.equilibria(Model(equations, values)).endemic
    assert endemic["S"] == pytest.approx(3e8, rel=1e-10)
    assert endemic.stability == "stable"
    assert endemic.eigenvalues[0].real == pytest.approx(-1e-12 * (10 / 3) / 2, rel=1e-3)


def test_each_piece_of_a_capacity_limit_is_solved():
    equations = "S' = 80 - 0.8*S - 0.015*S*I; I' = 0.015*S*I - 0.82*I - min(I, 2)"
    found = epilib.equilibria(Model(equations))
    I = np.polynomial.Polynomial([0, 1])
    roots = (0.015 * 80 * I - (0.82 * I + 2) * (0.8 + 0.015 * I)).roots()
    assert found.complete
    assert [point["I"] for point in found.endemic] == pytest.approx(roots)


def test_a_rate_that_is_not_rational_is_searched_and_says_so():
    found = epilib.equilibria(Model("I' = 3*exp(-2*I)*I*(1 - I) - I"))
    root = scipy.optimize.brentq(lambda x: 3 * np.exp(-2 * x) * (1 - x) - 1, 0, 1, xtol=1e-15)
    assert not found.complete
    assert "search" in found.warnings[0]
    assert [point["I"] for point in found] == pytest.approx([0, root])


def test_imported_cases_leave_no_disease_free_state():
    (point,) = epilib.equilibria(Model("I' = (I + 1/4)*(1 - I) - 3*I/4", infected=["I"]))
    assert (point.kind, point["I"]) == ("endemic", 0.5)


def age_structured(groups):
    lines = []
    for i in range(groups):
        contacts = " + ".join(f"{3 / (1 + abs(i - j)):.3f}*I{j}/N{j}" for j in range(groups))
        flows = {
            "S": f"-L{i}*S{i}",
            "E": f"L{i}*S{i} - s*E{i}",
            "I": f"s*E{i} - g*I{i}",
            "R": f"g*I{i}",
        }
        lines += [f"N{i} = S{i} + E{i} + I{i} + R{i}", f"L{i} = b*({contacts})"]
        for x, flow in flows.items():
            arriving = f"a*{x}{i - 1}" if i else {"S": "B"}.get(x, "0")
            lines.append(f"{x}{i}' = {arriving} + {flow} - (a + m)*{x}{i}")
    values = {"b": 0.05, "s": 0.3, "g": 0.2, "a": "1/1825", "m": 4e-5, "B": 100}
    return Model("\n".join(lines), values)


def test_sixty_four_states_fall_back_on_numbers():
    model = age_structured(16)
    generation, (endemic,) = epilib.next_generation(model), epilib.equilibria(model).endemic
    assert generation.r0 is None
    leaving, ageing = 1 / 1825 + 4e-5, np.eye(16, k=-1) / 1825
    sizes = (leaving * 1825) ** -np.arange(16.0)
    contacts = np.round(3 / (1 + np.abs(np.subtract.outer(range(16), range(16)))), 3)
    stay_e, stay_i = (np.linalg.inv((r + leaving) * np.eye(16) - ageing) for r in (0.3, 0.2))
    matrix = 0.05 * contacts * np.outer(sizes, 1 / sizes) @ stay_i @ stay_e * 0.3
    assert generation.value == pytest.approx(max(abs(np.linalg.eigvals(matrix))), rel=1e-10)
    point = model.values | dict(zip(model.states, endemic.state.values(), strict=True))
    assert max(abs(rate.xreplace(point)) for rate in model.rhs) < 1e-9
    assert endemic.stability == "stable"


def test_the_endemic_polynomial_in_the_force_of_infection():
    equations = "L = b*I; S' = m - L*S - m*S; E' = L*S - (s + m)*E; I' = s*E - (g + m)*I"
    model = Model(equations, {"m": 0.02, "b": 0.5, "s": 0.3, "g": 0.1})
    m, b, s, g, L = model.symbols("m b s g L")
    polynomial = epilib.endemic_polynomial(model)
    slope, level = polynomial.coefficients
    assert (polynomial.variable, polynomial.symbolic) == (L, True)
    assert sp.cancel(-level / slope - m * (b * s / ((s + m) * (g + m)) - 1)) == 0


def test_routh_hurwitz_in_symbols_and_on_the_boundary():
    a, b, c = sp.symbols("a b c")
    cubic = epilib.routh_hurwitz([1, a, b, c])
    assert (cubic.determinants, cubic.stable) == ((a, a * b - c, c * (a * b - c)), None)
    assert epilib.routh_hurwitz(sp.Matrix([[-a, b], [-c, -a]])).stable is True
    assert epilib.routh_hurwitz([-1, -3, -2]).stable is True
    assert epilib.routh_hurwitz([1, 0.1, 0.2, 0.02]).stable is False
    for bad in ([0, 1, 2], [1], [1, float("nan")], [1, "a"]):
        with pytest.raises(ModelError):
            epilib.routh_hurwitz(bad)


@pytest.mark.parametrize("force", ["log(1 + {})", "(1 - exp(-{}))"])
def test_a_saturating_force_is_followed_to_the_threshold_in_any_units(force):
    infections = f"{force.format('b*I/1e9')}*S"
    model = Model(f"S' = 1e-9 - {infections} - S; I' = 1e18*{infections} - 3*I", {"b": 9})
    diagram = epilib.bifurcation(model, "b", 1, 20)
    assert len(epilib.equilibria(model).endemic) == 1
    assert [(point.kind, point.parameter) for point in diagram.points] == [
        ("threshold", pytest.approx(3))
    ]


def test_a_verdict_lost_between_rates_too_far_apart_says_so():
    found = epilib.equilibria(Model("S' = 1e-80*(1 - S) - 2*S*I; I' = 2*S*I - I"))
    assert found.endemic[0].stability == "marginal"
    assert "too near the imaginary axis" in found.warnings[0]


def test_a_law_whose_weights_are_parameters_says_so():
    equations = "S' = k*(g*I - b*S*I); I' = b*S*I - g*I"
    given = Model(equations, {"k": 3, "b": 2, "g": 1}, initial={"S": 1})
    assert any("weights" in warning for warning in epilib.equilibria(given).warnings)
    fixed = given.replace(equations=equations.replace("k", "3"))
    assert not any("weights" in warning for warning in epilib.equilibria(fixed).warnings)


def test_routh_hurwitz_reads_a_float_as_the_decimal_that_it_prints_as():
    assert epilib.routh_hurwitz([1, 1, 0.1 + 0.2, 0.3]).stable is True
    assert epilib.routh_hurwitz([1, 1, sp.Float("0.3" + "0" * 25 + "1", 40), 0.3]).stable is True
    assert epilib.routh_hurwitz([1, 1, sp.Float("0.3", 40), 0.3]).stable is False


def test_characteristic_roots_show_as_every_result_does():
    found = epilib.characteristic_roots(Model("x' = -2*x"), {"x": 0})
    assert repr(found).split("\n")[0] == "The equilibrium is stable."
    assert "$-2$" in found._repr_markdown_()
    assert "tabular" in found.latex()


@pytest.mark.parametrize("k", range(3, 14))
def test_rounding_does_not_decide_routh_hurwitz_at_a_hopf_point(k):
    """The characteristic polynomial is (z + a)(z^2 + b)."""
    a, b = mp.one / k, mp.one / 19
    test = numeric_test(np.array([[0, 1, 0], [0, 0, 1], [-a * b, -b, -a]]) * mp.one)
    assert (test.stable, test.determinants[1:]) == (False, (0, 0))
