"""Kanchanarat's published results, and our counterexample, from the library alone."""

import math

import numpy as np
import pytest

import epilib
from epilib.book import Paper

PAPER = Paper("kanchanarat")
VARIED = {2: "phi", 3: "kappa", 4: "gamma", 5: "theta"}
ROWS = [(name, row) for n, name in VARIED.items() for row in PAPER.printed(f"paper-table-{n}")]


@pytest.fixture(scope="module")
def model():
    return PAPER.model()


@pytest.fixture(scope="module")
def brief(model):
    return model.with_parameters(delta=0.1, phi=0.02, beta=0.85)


def test_both_sources_print_the_same_23_rows():
    assert len(ROWS) == 23
    for n in VARIED:
        assert PAPER.printed(f"thesis-table-4-{n}") == PAPER.printed(f"paper-table-{n}")


def test_the_model_file_is_the_counts_in_proportions(model):
    derived = epilib.proportions(PAPER.model("counts"))
    S, *others = model.states
    assert (derived.rhs - model.rhs).subs(S, 1 - sum(others)).expand().is_zero_matrix
    assert model.parameters.items() <= PAPER.model("counts").parameters.items()


@pytest.mark.parametrize(("name", "row"), ROWS, ids=[f"{name}={row[0]}" for name, row in ROWS])
def test_table_row(model, name, row):
    value, printed_r, *people = row
    varied = model.with_parameters(**{"phi": 0.001, name: value})
    hundredths = 100 * epilib.next_generation(varied).value
    assert round(100 * printed_r) in (math.floor(hundredths), round(hundredths))
    (stable,) = [e for e in epilib.equilibria(varied) if e.stability == "stable"]
    np.testing.assert_allclose([1e6 * stable[x] for x in model.names], people, rtol=0, atol=8)


def test_critical_vaccination_rate(model):
    critical = epilib.critical_value(model, "phi")
    assert round(critical, 5) == PAPER.printed("paper-phi-c")
    r0 = epilib.next_generation(model.with_parameters(phi=0)).value
    formula = PAPER.printed("paper-10").subs("R_0", r0).subs(model.values)
    assert critical == pytest.approx(float(formula), rel=1e-9)


def test_the_published_bifurcation_is_forward(model):
    centre = epilib.centre_manifold(model, "beta", normalise="I")
    found = (centre.critical_value, centre.a, centre.b)
    assert found == pytest.approx((0.339909, -20.4785, 0.449675), rel=3e-6)
    assert centre.direction == "forward"


def test_two_endemic_states_below_the_threshold(brief):
    assert epilib.next_generation(brief).value == pytest.approx(0.985143, abs=5e-7)
    endemic = sorted(epilib.equilibria(brief).endemic, key=lambda e: e["I"])
    assert [e["I"] for e in endemic] == pytest.approx([0.00127933, 0.178446], rel=4e-6)
    assert [e.stability for e in endemic] == ["unstable", "stable"]


def test_the_counterexample_folds(brief):
    diagram = epilib.bifurcation(brief, "beta", 0.55, 1.05)
    assert diagram.direction == "backward"
    assert diagram.folds == pytest.approx((0.669642,), abs=5e-7)


def test_a_tabulated_waning_rate_gives_a_backward_bifurcation(model):
    lasting = model.with_parameters(theta=0.0001)
    beyond = lasting.with_parameters(phi=1.02 * epilib.critical_value(lasting, "phi"))
    assert epilib.next_generation(beyond).value < 1
    assert len(epilib.equilibria(beyond).endemic) == 2


def test_the_disease_stays_below_the_threshold_from_the_published_start(model):
    lasting = model.with_parameters(theta=0.0001, phi=0.0005)
    assert epilib.next_generation(lasting).value == pytest.approx(0.931, abs=5e-4)
    (stable,) = [e for e in epilib.equilibria(lasting).endemic if e.stability == "stable"]
    assert stable["I"] == pytest.approx(0.00399, abs=5e-6)
    run = epilib.simulate(lasting, until=200 * 365, step=365, rtol=1e-8)
    assert run["I"][-1] == pytest.approx(stable["I"], rel=1e-3)
