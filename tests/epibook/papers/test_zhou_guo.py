"""Zhou and Guo's model against its published numbers, closed forms and a second method."""

import numpy as np
import pytest
import sympy as sp

import epilib
from epilib.book import Paper

PAPER = Paper("zhou_guo")
MODEL = PAPER.model()


def closed_form_r(model):
    formula = model.expression(
        "beta*A*(mu + (1 - sigma)*phi)*(k_1 + eta*(mu + d + delta))"
        "/(mu*(mu + phi)*(mu + k_1)*(mu + d + delta))"
    )
    return float(formula.subs(model.values))


def test_endemic_state_has_the_ten_published_digits():
    (point,) = epilib.equilibria(MODEL).endemic
    rounded = [float(f"{point[name]:.10g}") for name in MODEL.names]
    assert rounded == [float(x) for x in PAPER.printed("equilibrium")]


def test_eigenvalues_are_the_published_ones_but_for_a_missing_zero():
    (point,) = epilib.equilibria(MODEL).endemic
    computed = np.sort_complex(point.eigenvalues)
    real = [float(x) for x in PAPER.printed("eigenvalues-real")]
    pair = complex(PAPER.printed("eigenvalues-complex")[1])
    assert computed[:2] == pytest.approx(real, rel=1e-9)
    assert computed[3].imag == pytest.approx(pair.imag, rel=1e-9)
    assert computed[3].real == pytest.approx(pair.real / 10, rel=1e-7)


def test_printed_reproduction_number_belongs_to_the_model_with_eta_on_the_ill():
    swapped = MODEL.replace(equations=MODEL.equations.replace("I + eta*E", "E + eta*I"))
    printed = PAPER.printed("eq-3-1")
    assert sp.cancel(epilib.next_generation(swapped).r0 - printed) == 0
    assert sp.cancel(epilib.next_generation(MODEL).r0 - printed) != 0


def test_disease_invades_where_the_printed_formula_says_it_cannot():
    model = MODEL.with_parameters(beta=5.5e-7)
    found = epilib.equilibria(model)
    assert PAPER.printed("eq-3-1").subs(model.values) < 1
    assert [point.stability for point in found.disease_free] == ["unstable"]
    assert [point.stability for point in found.endemic] == ["stable"]


@pytest.mark.parametrize("seed", range(6))
def test_threshold_is_sharp_and_the_bifurcation_is_forward(seed):
    draw = np.random.default_rng(seed)
    model = MODEL.with_parameters(
        **{name: round(draw.uniform(0.05, 0.95), 2) for name in ("eta", "sigma", "k_1", "delta")},
        phi=round(draw.uniform(1e-5, 1e-3), 5),
    )
    target = 1.1 if seed % 2 else 0.9
    model = model.with_parameters(beta=float(f"{1.8e-5 * target / closed_form_r(model):.3g}"))
    assert epilib.next_generation(model).value == pytest.approx(closed_form_r(model), rel=1e-12)
    stabilities = [point.stability for point in epilib.equilibria(model).endemic]
    assert stabilities == (["stable"] if target > 1 else [])
    assert epilib.centre_manifold(model, "beta").direction == "forward"


def test_second_wave_after_the_deep_trough():
    run = epilib.simulate(MODEL.with_parameters(sigma=0.85), until=5000, step=1)
    ill = run["I"]
    assert (run.t[ill.argmin()], run.t[ill.argmax()]) == (1926, 4198)
    assert ill.min() == pytest.approx(1.351e-24, rel=4e-4, abs=0)
    assert ill.max() == pytest.approx(2910.81, abs=0.005)


def test_eigenvalue_printed_for_the_unvaccinated_model_is_that_of_the_vaccinated_one():
    jacobian = MODEL.jacobian().subs(dict(epilib.disease_free(MODEL)))
    assert sp.expand(jacobian[0, 0] - PAPER.printed("eq-6-2")) == 0


@pytest.mark.parametrize(("sigma", "phi"), [(1, 0.002), (0.973, 10), (0.98, 0.01)])
def test_disease_stays_above_the_critical_rate_that_the_printed_r0_gives(sigma, phi):
    model = MODEL.with_parameters(sigma=sigma, phi=phi)
    r0 = PAPER.printed("r0").subs(model.values)
    rate = PAPER.printed("phi-star").subs({"R_0": r0, "R_1": (1 - sigma) * r0}).subs(model.values)
    assert 0 < rate < phi
    assert [point.stability for point in epilib.equilibria(model).endemic] == ["stable"]
