"""Thresholds, folds and Hopf points against closed forms and published values."""

import re
from pathlib import Path

import numpy as np
import pytest
import scipy

import epilib
from epilib import Model, ModelError, ModelWarning

MODELS = Path(__file__).parents[2] / "models"


def test_arino_and_others():
    """The source prints R = 0.8807, and phi = 0.0254 and 0.1506 for the threshold and fold."""
    result = epilib.analyze(epilib.load(MODELS / "arino.toml"), ("phi", 0.001, 0.3))
    assert 0.8807 <= result.next_generation.value < 0.8808
    assert [point.stability for point in result.equilibria] == ["stable", "unstable", "stable"]
    assert round(result.bifurcation.critical_value, 4) == 0.0254
    assert [round(fold, 4) for fold in result.bifurcation.folds] == [0.1506]
    assert result.bifurcation.direction == "backward"
    assert result.centre_manifold.b < 0


def test_chitnis_and_others():
    """The source prints R0 = 1.1. A long simulation is the second method for the rest."""
    model = epilib.load(MODELS / "chitnis.toml")
    generation, found = epilib.next_generation(model), epilib.equilibria(model)
    assert round(generation.value, 1) == 1.1
    assert float(generation.r0.subs(model.values)) == pytest.approx(generation.value)
    assert found.complete
    end = epilib.simulate(model, 1e6, rtol=1e-9).final
    assert dict(found.endemic[0].state) == pytest.approx(dict(end), rel=1e-6)
    for name, index in epilib.sensitivity(model).items():
        p = model.symbols(name)
        exact = (p * generation.r0.diff(p) / generation.r0).xreplace(model.values)
        assert index == pytest.approx(float(exact), rel=1e-9)


def test_giordano_and_others():
    assert round(epilib.next_generation(epilib.load(MODELS / "giordano.toml")).value, 2) == 2.38


def test_two_strains_and_their_invasion_points():
    equations = """
    L1 = b1*(I1 + Y1); L2 = b2*(I2 + Y2)
    S' = 1 - (L1 + L2 + 1)*S + R1/2 + R2 + R
    I1' = L1*S - 2*I1; Y1' = L1*R2 - 2*Y1; R1' = I1 - (L2 + 3/2)*R1
    I2' = L2*S - 2*I2; Y2' = L2*R1 - 2*Y2; R2' = I2 - (L1 + 2)*R2
    R' = Y1 + Y2 - 2*R
    """
    model = Model(equations, {"b1": 4, "b2": 3})
    found = epilib.equilibria(model)
    assert found.complete
    assert [point.kind for point in found] == ["disease-free", "boundary", "boundary", "endemic"]
    assert sorted(1 / point["S"] for point in found[1:3]) == pytest.approx([1.5, 2])
    # Strain 2 invades strain 1, at which S + R1 = 0.7, when 0.7*b2 = 2.
    crossings = [point.parameter for point in epilib.bifurcation(model, "b2", 2.5, 4).points]
    assert crossings == pytest.approx([2 / 0.7], rel=1e-9)
    with pytest.raises(ModelError, match="tie"):
        epilib.sensitivity(model.with_parameters(b2=4))


def test_fold_and_hopf_point_with_saturated_treatment():
    equations = """
    S' = 0.5 - 0.2*S*I/(1 + 0.07*I) - 0.1*S
    I' = 0.2*S*I/(1 + 0.07*I) - 0.4*I - 0.9*w*I/(w + I)
    """
    diagram = epilib.bifurcation(Model(equations, {"w": 0.1}), "w", 0.05, 0.15)

    def on_branch(I):
        """Give w and the trace of the Jacobian along the endemic branch, by hand."""
        force = 0.2 * I / (1 + 0.07 * I)
        S = 0.5 / (force + 0.1)
        share = (force * S / I - 0.4) / 0.9
        trace = -force - 0.1 + 0.2 * S / (1 + 0.07 * I) ** 2 - 0.4 - 0.9 * share**2
        return I * share / (1 - share), trace

    top = scipy.optimize.minimize_scalar(lambda I: -on_branch(I)[0], (0.1, 0.2, 0.3))
    hopf = scipy.optimize.brentq(lambda I: on_branch(I)[1], top.x, 0.5, xtol=1e-14)
    assert diagram.folds == pytest.approx([-top.fun], rel=1e-9)
    assert diagram.hopfs == pytest.approx([on_branch(hopf)[0]], rel=1e-9)
    assert (diagram.critical_value, diagram.direction) == (None, None)


def test_waning_and_boosting_oscillates_between_two_hopf_points():
    equations = """
    S' = m*(1 - S) - b*I*S + 2*k*W; I' = b*I*S - (g + m)*I
    R' = g*I - (2*k + m)*R + nu*b*I*W; W' = 2*k*R - (2*k + m)*W - nu*b*I*W
    """
    model = Model(equations, {"m": "1/80", "b": 260, "g": 17, "k": 0.1, "nu": 3})
    low, high = epilib.bifurcation(model, "nu", 0, 1000).hopfs
    near = np.outer([low, high], [1 - 1e-8, 1 + 1e-8]).ravel()
    found = [epilib.equilibria(model.with_parameters(nu=nu)).endemic[0].stability for nu in near]
    assert found == ["stable", "unstable", "unstable", "stable"]


def test_a_closed_loop_of_equilibria_has_two_folds():
    loop = Model("I' = I*(1 - (I - 2)^2 - (p - 3)^2)", {"p": 3}, new_infections={"I": "I"})
    assert epilib.bifurcation(loop, "p", 1, 5).folds == pytest.approx([2, 4], rel=1e-9)


def test_a_and_b_of_the_sis_model():
    sis = Model("I' = b*I*(1 - I) - g*I", {"b": 3, "g": 2})
    by_b, by_g = epilib.centre_manifold(sis, "b"), epilib.centre_manifold(sis, "g")
    assert (by_b.critical_value, by_b.a, by_b.b) == pytest.approx((2, -4, 1))
    assert (by_g.critical_value, by_g.a, by_g.b) == pytest.approx((3, -6, -1))
    assert by_b.direction == by_g.direction == "forward"


def test_a_threshold_out_of_reach_or_out_of_bounds_is_reported():
    equations = "S' = 1 - p - S - 4*S*I; V' = p - V - 4*e*V*I; I' = 4*(S + e*V)*I - I"
    model = Model(equations, {"p": 0.5, "e": 0.1})
    assert epilib.critical_value(model, "p") == pytest.approx(0.75 / 0.9)
    with pytest.raises(ModelError, match="does not cross 1"):
        epilib.critical_value(model.with_parameters(e=0.5), "p", (0, 1))
    leaky = Model(
        "S' = 1 - 2*S - 4*S*I; V' = S - V - 4*(1 - e)*V*I; I' = 4*(S + (1 - e)*V)*I - I", {"e": 0.5}
    )
    with pytest.warns(ModelWarning, match="meaningful range"):
        assert epilib.critical_value(leaky, "e") == pytest.approx(1.5)


def test_a_diagram_that_runs_out_of_steps_says_so(monkeypatch):
    monkeypatch.setattr("epilib._bifurcation.continuation._ALL_STEPS", 0)
    diagram = epilib.bifurcation(Model("I' = b*(1 - I)*I - I", {"b": 2}), "b", 0.5, 3)
    assert diagram.critical_value == pytest.approx(1)
    assert "ran out" in diagram.warnings[0]


def test_a_diagram_shows_its_points_and_what_it_lacks():
    shown = repr(epilib.bifurcation(epilib.load(MODELS / "arino.toml"), "phi", 0.001, 0.3))
    assert re.search(r"R0 = 1 +0\.025\d+ +1\n +fold +0\.150", shown)
    assert "backward" in shown
    shown = repr(epilib.bifurcation(Model("I' = b*(1 - I)*I - I", {"b": 2}), "b", 2, 3))
    assert "R0 does not cross 1 in this range.\nNo fold or Hopf point was found." in shown
