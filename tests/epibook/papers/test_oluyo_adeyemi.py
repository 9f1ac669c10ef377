import numpy as np
import pytest

import epilib
from epilib.book import Paper

PAPER = Paper("oluyo_adeyemi")
MODEL = PAPER.model()


def published_r0(model):
    short = {
        "k_1": "mu + rho",
        "k_2": "mu + delta + gamma",
        "k_3": "mu + delta + gamma + tau",
        "q": "1 - v + omega*v/(mu + omega)",
    }
    formula = PAPER.printed("eq-2-7").subs({k: model.expression(e) for k, e in short.items()})
    return float(formula.subs(model.values))


def test_reproduction_number_is_the_published_formula():
    assert epilib.next_generation(MODEL).value == pytest.approx(published_r0(MODEL), rel=1e-12)
    assert published_r0(MODEL) == pytest.approx(1.483910, abs=5e-7)


def test_a_long_run_ends_at_the_endemic_equilibrium():
    (point,) = epilib.equilibria(MODEL).endemic
    assert epilib.simulate(MODEL, until=4000).final == pytest.approx(dict(point.state), rel=1e-7)
    assert point["S"] == pytest.approx(0.884268, abs=5e-7)


@pytest.mark.parametrize("seed", range(4))
def test_the_threshold_decides_which_equilibrium_is_stable(seed):
    random = np.random.default_rng(seed)
    varied = MODEL.with_parameters(
        **{p: round(float(x) * random.uniform(0.5, 2), 5) for p, x in MODEL.parameters.items()}
    )
    scale = (0.7, 3)[seed % 2] / published_r0(varied)
    varied = varied.with_parameters(pi=round(float(varied.parameters["pi"]) * scale, 6))
    found = {point.kind: point.stability for point in epilib.equilibria(varied)}
    above = {"disease-free": "unstable", "endemic": "stable"}
    assert found == (above if seed % 2 else {"disease-free": "stable"})


def test_one_series_is_right_inside_its_radius_and_wrong_outside():
    series = epilib.taylor_series(MODEL, 150)
    inside, outside = 0.8 * series.radius, 1.2 * series.radius
    exact = epilib.simulate(MODEL, times=[inside, outside]).y
    assert series(inside) == pytest.approx(exact[0], rel=1e-7)
    with pytest.warns(epilib.ModelWarning, match="radius"):
        assert abs(series(outside) - exact[1]).max() > 1e6


def test_two_methods_agree_that_treatment_lowers_the_asymptomatic_class():
    ends = [MODEL.with_parameters(tau=tau) for tau in (0.1, 0.9)]
    stepped = np.diff([epilib.taylor_steps(end, 1, 12, 0.01).final["I_A"] for end in ends])
    adaptive = np.diff([epilib.simulate(end, until=1).final["I_A"] for end in ends])
    assert stepped == pytest.approx(adaptive, rel=1e-3)
    assert stepped < 0


def test_the_endemic_eigenvalues_solve_the_equation_that_proves_them_stable():
    p = {name: float(x) for name, x in MODEL.parameters.items()}
    mu, k_1, k_2 = p["mu"], p["mu"] + p["rho"], p["mu"] + p["delta"] + p["gamma"]
    k_3, r0 = k_2 + p["tau"], published_r0(MODEL)
    share = published_r0(MODEL.with_parameters(beta_2=0)) / r0
    (point,) = epilib.equilibria(MODEL).endemic
    z = np.array([e for e in point.eigenvalues if not np.isclose(e, [-mu, -mu - p["omega"]]).any()])
    assert len(z) == 4
    left = (z + mu * r0) / (z + mu) * (z + k_1) / k_1
    assert left == pytest.approx(share * k_2 / (z + k_2) + (1 - share) * k_3 / (z + k_3))


def test_the_series_is_that_of_a_double_pole():
    p = {name: float(x) for name, x in MODEL.parameters.items()}
    mean_beta = p["epsilon"] * p["beta_1"] + (1 - p["epsilon"]) * p["beta_2"]
    reduced = epilib.taylor_series(MODEL, 150)["S"] / np.arange(1, 152)
    radius = -reduced[149] / reduced[150]
    assert reduced[150] * radius**152 == pytest.approx(2 / (p["rho"] * mean_beta), rel=0.01)
