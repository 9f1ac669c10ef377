import math

import numpy as np
import pytest
import scipy

from epilib import Model, ModelError, ModelWarning, SolverError, taylor_series, taylor_steps


def scalar(rate, start):
    return Model(f"x' = {rate}", initial={"x": start})


LOGISTIC = scalar("x*(1 - x)", 0.1)


@pytest.mark.parametrize(
    ("rate", "start", "expected"),
    [
        ("-2*x", 1, [(-2) ** k / math.factorial(k) for k in range(6)]),
        ("1 + x^2", 0, [0, 1, 0, 1 / 3, 0, 2 / 15]),
        ("x^3", 1, [math.comb(2 * k, k) / 2**k for k in range(6)]),
        ("2*t*x", 1, [1, 0, 1, 0, 1 / 2, 0]),
        ("0", 3, [3, 0, 0, 0, 0, 0]),
    ],
)
def test_coefficients_match_closed_forms(rate, start, expected):
    assert taylor_series(scalar(rate, start), 5)["x"] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("rate", "start", "radius"),
    [
        ("x^2", 2, 0.5),
        ("1 + x^2", 0, math.pi / 2),  # every other coefficient is zero
        ("x*(1 - x)", 0.1, math.hypot(math.log(9), math.pi)),  # complex poles
        ("x^3", 1, 0.5),  # a branch point
        ("-1e9*x^2", 1, 1e-9),
        ("-1e-12*x^2", 1, 1e12),
        ("t - 50*x", 1, math.inf),
        ("x*(1 - x)", 1, math.inf),
    ],
)
def test_radius_is_the_distance_to_the_nearest_singularity(rate, start, radius):
    assert taylor_series(scalar(rate, start), 2).radius == pytest.approx(radius, rel=0.01)


def test_series_is_accurate_and_quiet_inside_its_radius(recwarn):
    series, times = taylor_series(LOGISTIC, 40), np.linspace(0, 2, 5)
    assert series(times)[:, 0] == pytest.approx(1 / (1 + 9 * np.exp(-times)), rel=1e-10)
    assert series(1).shape == (1,)
    assert "order 40" in repr(series)
    assert not recwarn


def test_series_warns_when_its_sum_is_not_the_solution():
    with pytest.warns(ModelWarning, match="beyond the radius of convergence, about 3.8"):
        taylor_series(LOGISTIC, 10)([1, -4])
    with pytest.warns(ModelWarning, match="order 4 is too low"):
        taylor_series(scalar("-x", 1), 4)(10)


def test_overflow_is_an_error():
    with pytest.raises(SolverError, match="lower the order"):
        taylor_series(scalar("x^2", 1000), 200)
    with pytest.raises(SolverError, match="overflows"):
        taylor_series(LOGISTIC, 100)(1e9)


@pytest.mark.parametrize("order", [1, 2, 3, 4, 5])
@pytest.mark.filterwarnings("ignore::epilib.ModelWarning")
def test_steps_converge_at_their_order(order):
    model = scalar("-t*x^2 - x^2", 1)  # 1/x = 1 + t + t^2/2
    coarse, fine = (taylor_steps(model, 1, order, h).final["x"] - 0.4 for h in (0.02, 0.01))
    assert math.log2(coarse / fine) == pytest.approx(order, abs=0.15)


@pytest.mark.parametrize("seed", range(4))
def test_steps_agree_with_scipy_on_random_competition_models(seed):
    random = np.random.default_rng(seed)
    matrix, start = random.uniform(0.1, 1, (3, 3)).round(3), random.uniform(0.1, 1, 3)
    lines = [
        f"{x}' = {x}*(1 - {a}*x - {b}*y - {c}*z)"
        for x, (a, b, c) in zip("xyz", matrix, strict=True)
    ]
    run = taylor_steps(
        Model("\n".join(lines), initial=dict(zip("xyz", start, strict=True))), 5, 12, 0.15
    )
    other = scipy.integrate.solve_ivp(
        lambda t, y: y * (1 - matrix @ y), (0, 5), start, "DOP853", run.t, rtol=1e-12, atol=1e-14
    )
    assert run.t[-1] == 5
    assert run.y == pytest.approx(other.y.T, rel=1e-9)
    assert run.warnings == ()


@pytest.mark.parametrize(
    ("rate", "until", "order", "step"),
    [
        ("-100*x", 1, 4, 0.05),  # unstable, though the series converges
        ("-x", 19, 1, 1.9),  # bounded, but it oscillates
        ("-x^2", 3, 20, 1.5),  # beyond the radius
        ("x^2", 2, 6, 0.01),  # the solution itself blows up
    ],
)
def test_steps_never_diverge_silently(rate, until, order, step):
    with pytest.raises(SolverError, match="x is unreliable from t ="):
        taylor_steps(scalar(rate, 1), until, order, step)


def test_a_small_state_is_checked_beside_a_large_one():
    model = Model("x' = -100*x\ny' = 0", initial={"x": 1e-15, "y": 1e9})
    with pytest.raises(SolverError, match="x is unreliable"):
        taylor_steps(model, 0.2, 4, 0.05)


@pytest.mark.parametrize(
    ("rate", "note"), [("-x", "step is halved"), ("-0.7", "negative at t = 1.5")]
)
def test_doubtful_steps_carry_a_warning(rate, note):
    with pytest.warns(ModelWarning, match=note):
        assert note in taylor_steps(scalar(rate, 1), 2, 1, 0.1).warnings[0]


@pytest.mark.parametrize("rate", ["x/(1 + x)", "exp(-x)", "sqrt(x)", "sin(t)*x", "min(x, 1)"])
def test_other_rates_are_refused(rate):
    with pytest.raises(ModelError, match="needs polynomial rates, but the rate of x"):
        taylor_series(scalar(rate, 1), 3)


def test_functions_of_parameters_are_constants():
    model = Model("x' = exp(-a)*x^n/b", {"a": 1, "b": 2, "n": 2}, initial={"x": 1})
    assert taylor_series(model, 1)["x"][1] == pytest.approx(0.5 / math.e)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: taylor_series(LOGISTIC, 0), "`order` must be"),
        (lambda: taylor_series(LOGISTIC, 2.5), "`order` must be"),
        (lambda: taylor_series(LOGISTIC, 3)(math.nan), "finite real"),
        (lambda: taylor_series(Model("x' = -x"), 3), "initial value"),
        (lambda: taylor_series(scalar("-x(t - 1)", 1), 3), "simulate_delay"),
        (lambda: taylor_steps(LOGISTIC, -1, 3, 0.1), "`until` must be"),
        (lambda: taylor_steps(LOGISTIC, 1, 3, 0), "`step` must be"),
        (lambda: taylor_steps(LOGISTIC, 1, 3, 1e-6), "steps"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ModelError, match=message):
        call()
