import math
import warnings

import numpy as np
import pytest
import scipy
from scipy.integrate import trapezoid

import epilib
from epilib.book import Paper

PAPER = Paper("lamesegn")
MODEL, APPENDIX, REPAIRED = (PAPER.model(name) for name in ("model", "appendix", "repaired"))
CAMPAIGN = {"S": 0, "C": 0}


def values(model, names):
    return [float(model.parameters[name]) for name in names.split()]


def solve(model, until, **options):
    with warnings.catch_warnings(action="ignore", category=epilib.ModelWarning):
        return epilib.simulate_delay(model, until, **options)


def by_quadrature(start, until, dt, model=MODEL):
    """Solve (3.1) to (3.5) as printed, by Heun's method and the trapezoid rule, with no W."""
    b, b1, b2, b3, v, mu = values(model, "b beta_1 beta_2 beta_3 v mu")
    gamma, alpha, delta, eta, h, q = values(model, "gamma alpha delta eta h q")
    steps, wait = round(until / dt), round(h / dt)
    y, weight = np.zeros((steps + 1, 5)), np.exp(-mu * dt * np.arange(steps + 1))

    def rates(n):
        S, V, E, I, R = y[n]
        integrand = weight[: n + 1] * y[n::-1, 0]
        new, old = (trapezoid(x, dx=dt) for x in (integrand[: wait + 1], integrand[wait:]))
        failed = q * I * (b2 * new + (1 - v) * b3 * old)
        return np.array(
            [
                b - b1 * S * I - (q + mu) * S,
                q * S - failed - v * q * old - mu * V,
                b1 * S * I + failed - (gamma + eta + mu) * E,
                gamma * E - (alpha + delta + mu) * I,
                v * q * old + eta * E + alpha * I - mu * R,
            ]
        )

    y[0] = start
    for n in range(steps):
        slope = rates(n)
        y[n + 1] = y[n] + dt * slope
        y[n + 1] = y[n] + dt * (slope + rates(n + 1)) / 2
    return y[-1]


def endemic(model):
    b, b1, q, mu, gamma, alpha, delta = values(model, "b beta_1 q mu gamma alpha delta")
    r0 = float(PAPER.printed("eq-3-9").subs(model.values))
    S, I = b / ((q + mu) * r0), (q + mu) * (r0 - 1) / b1
    V, R = (float(x.subs(model.values).subs("R_0", r0)) for x in PAPER.printed("endemic-vr"))
    return {"S": S, "V": V, "E": (alpha + delta + mu) * I / gamma, "I": I, "R": R, "W": S / mu}


def test_one_delay_is_the_same_as_the_printed_integrals():
    coarse, fine = (by_quadrature([5, 0, 0, 0.5, 0], 35, dt) for dt in (0.02, 0.01))
    run = solve(MODEL.with_initial(S=5, I=0.5), 35, history={"W": 0})
    assert run.y[-1, :5] == pytest.approx((4 * fine - coarse) / 3, rel=1e-6)


def test_the_published_start_gives_more_cases_than_people():
    run = solve(MODEL, 45, history={"W": 0}, rtol=1e-7)
    coarse = by_quadrature([1000, 0, 0, 1, 0], 2, 0.001)
    assert run.y[run.t == 2][0, :5] == pytest.approx(coarse, rel=1e-3)
    assert run["I"].max() == pytest.approx(3.9e19, rel=0.01)
    assert "V negative at t = 0.951" in run.warnings[0]


def test_the_total_goes_negative_from_a_start_inside_the_region():
    model = MODEL.with_parameters(beta_2=0.4, beta_3=0.6)
    before, after = (by_quadrature([9, 0, 0, 1, 0], t, 0.02, model).sum() for t in (17.7, 17.8))
    assert before > 0 > after


def test_the_three_models_share_one_r0():
    models = (MODEL, APPENDIX.with_parameters(**MODEL.parameters), REPAIRED)
    for model in models:
        assert epilib.next_generation(model.without_delay()).value == pytest.approx(1.680050)


@pytest.mark.parametrize(
    ("changes", "root", "stability"),
    [
        ({}, -0.0511521 + 0.0839859j, "stable"),
        ({"mu": 0.02, "beta_2": 0.02}, 0.0019966 + 0.0527424j, "unstable"),
    ],
)
def test_the_leading_root_predicts_a_simulation(changes, root, stability):
    model = MODEL.with_parameters(**changes)
    rest = endemic(model)
    found = epilib.characteristic_roots(model, rest)
    assert (found.roots[0], found.stability) == (pytest.approx(root, abs=1e-7), stability)

    start = model.with_initial(**rest | {"I": 1.001 * rest["I"]})
    run = solve(start, 2.5 * math.tau / root.imag, step=0.05, history={"W": rest["W"]})
    first, second = scipy.signal.argrelmax(run["I"])[0][-2:]
    period = run.t[second] - run.t[first]
    growth = math.log((run["I"][second] - rest["I"]) / (run["I"][first] - rest["I"])) / period
    assert (growth, math.tau / period) == pytest.approx((root.real, root.imag), rel=0.02)


def test_an_endemic_state_inside_the_region_can_be_unstable():
    model = MODEL.with_parameters(
        mu=0.02, b=0.5, beta_1=0.2, beta_2=0.002, beta_3=0.5, v=0.1, h=150
    )
    rest = endemic(model)
    assert min(rest.values()) > 0
    root = epilib.characteristic_roots(model, rest).roots[0]

    start = model.with_initial(**rest | {"I": 1.001 * rest["I"]})
    run = solve(start, 2500, step=0.5, history={"W": rest["W"]})
    first, second = scipy.signal.argrelmax(run["I"])[0][-2:]
    ratio = (run["I"][second] - rest["I"]) / (run["I"][first] - rest["I"])
    assert ratio > 1
    assert ratio == pytest.approx(math.exp(math.tau * root.real / root.imag), rel=0.02)


def test_hopf_point():
    def leading(h):
        model = MODEL.with_parameters(mu=0.02, beta_2=0.02, h=h)
        return epilib.characteristic_roots(model, endemic(model)).roots[0]

    assert leading(7.788871).real < 0 < leading(7.788873).real
    assert leading(7.788872).imag == pytest.approx(0.054162, abs=1e-6)


def test_the_repaired_file_starts_consistently_with_a_constant_history():
    run = epilib.simulate_delay(REPAIRED.with_initial(I=0), until=50)
    assert run.y[-1] == pytest.approx(run.y[0], rel=1e-8)


@pytest.mark.parametrize("seed", range(6))
def test_the_repaired_model_stays_non_negative_and_bounded(seed):
    rng = np.random.default_rng(seed)
    changes = {p: float(x) * rng.uniform(0.2, 1.9) for p, x in REPAIRED.parameters.items()}
    size = 10 ** rng.uniform(0, 3)
    model = REPAIRED.with_parameters(**changes).with_initial(S=size, V_1=0, V_2=0, R=0, I=1)
    run = epilib.simulate_delay(model, until=60, history=CAMPAIGN)
    capacity = changes["b"] / changes["mu"]
    bound = capacity + (size + 1 - capacity) * np.exp(-changes["mu"] * run.t)
    assert run.y.min() >= 0
    assert run.warnings == ()
    assert (run.y[:, :6].sum(axis=1) <= bound * (1 + 1e-9)).all()
