import math
from fractions import Fraction

import numpy as np
import pytest
import scipy

import epilib
from epilib import Model, ModelError, ModelWarning, SolverError
from epilib._equilibria.delay_spectrum import LinearDelaySystem, rightmost

LINEAR = Model("x' = a*x + c*x(t - h)", {"a": 0, "c": 1, "h": 1}, initial={"x": 1})


def delayed_exponential(c, h, t):
    """Solve x' = c x(t - h) exactly, for x = 0 before time 0 and x(0) = 1."""
    c, h, t = (Fraction(str(x)) for x in (c, h, t))
    return float(sum((c * (t - k * h)) ** k / math.factorial(k) for k in range(t // h + 1)))


@pytest.mark.parametrize(("c", "h"), [(1, 1), (-0.3, 1), (2, 0.1), (0.5, 30)])
def test_exact_solution_with_a_jump_at_the_start(c, h):
    run = epilib.simulate_delay(LINEAR.with_parameters(c=c, h=h), 12, 0.25, history={"x": 0})
    assert run["x"] == pytest.approx([delayed_exponential(c, h, t) for t in run.t], rel=1e-7)
    assert run.warnings == ()


def test_default_history_is_constant_and_is_stated():
    run = epilib.simulate_delay(LINEAR, until=6, step=0.5)
    assert run["x"] == pytest.approx([delayed_exponential(1, 1, t + 1) for t in run.t], rel=1e-8)
    assert "held at its initial value, 1" in run.warnings[0]


def test_error_follows_the_tolerance():
    exact = delayed_exponential(1, 1, 10)
    loose, tight = (
        abs(epilib.simulate_delay(LINEAR, 10, history={"x": 0}, rtol=rtol).final["x"] / exact - 1)
        for rtol in (1e-5, 1e-11)
    )
    assert tight < 1e-9 < loose < 1e-3


def test_two_delays_and_a_function_as_history():
    model = Model("x' = a*x(t - 1) + c*x(t - 0.37)", {"a": 0.2, "c": 0.3}, initial={"x": 1})
    rate = scipy.optimize.brentq(lambda r: 0.2 / math.e**r + 0.3 / math.e ** (0.37 * r) - r, 0, 1)
    run = epilib.simulate_delay(model, until=20, history={"x": lambda t: math.exp(rate * t)})
    assert run["x"] == pytest.approx(np.exp(rate * run.t), rel=1e-7)


@pytest.mark.parametrize("depth", [100, 900])
def test_trough_and_back_through_a_lag(depth):
    # x = exp(-depth*t*(20 - t)/100) falls below the smallest float. y is x, one time unit late.
    model = Model(
        "x' = k*(t - 10)*x \n y' = k*(t - 11)*x(t - 1)",
        {"k": depth / 50},
        initial={"x": 1, "y": 2},
    )
    run = epilib.simulate_delay(model, times=[5, 20, 21], history={"x": 0})
    assert run["x"][:2] == pytest.approx([math.exp(-0.75 * depth), 1], rel=1e-5, abs=0)
    assert run["y"] == pytest.approx([1, 1, 2], rel=1e-5)


def test_lagged_values_below_the_floats_keep_their_digits():
    model = Model("x' = -3*x \n y' = x(t - 1)/x", initial={"x": 1, "y": 0})
    history = {"x": lambda t: math.exp(-3 * t)}
    run = epilib.simulate_delay(model, until=400, history=history)
    assert run.final["y"] == pytest.approx(400 * math.exp(3), rel=1e-6)


def test_a_short_epidemic_is_not_stepped_over_when_it_returns():
    equations = "S' = -2*S*I \n I' = 2*S*I - I \n R' = I \n Z' = I(t - 5000)"
    model = Model(equations, initial={"S": 1, "I": 1e-250, "R": 0, "Z": 1})
    final = epilib.simulate_delay(model, until=9000, history={"I": 0}).final
    assert final["Z"] - 1 == pytest.approx(final["R"], rel=1e-6)
    assert final["R"] == pytest.approx(1 + scipy.special.lambertw(-2 / math.e**2).real / 2)


def test_an_empty_system_wakes_when_its_history_arrives():
    history = {"x": lambda t: float(-0.5 < t < -0.25)}
    run = epilib.simulate_delay(LINEAR.with_initial(x=0), until=1, history=history)
    assert run.final["x"] == pytest.approx(0.25, rel=1e-6)


def test_a_history_function_may_itself_run_a_solver():
    decay = Model("x' = -x", initial={"x": 1})

    def history(t):
        return epilib.simulate(decay, times=[1 - t], rtol=1e-8).final["x"] if t < -0.99 else 0

    run = epilib.simulate_delay(LINEAR, until=1.5, history={"x": history}, rtol=1e-6)
    assert run.final["x"] == pytest.approx(1.5 + 1.5 * (math.exp(-1.99) - math.exp(-2)), rel=1e-4)


def test_zero_delay_is_an_ordinary_equation():
    run = epilib.simulate_delay(LINEAR.with_parameters(h=0), until=3)
    assert run["x"] == pytest.approx(np.exp(run.t), rel=1e-8)


def test_a_negative_state_is_named_and_not_clipped():
    with pytest.warns(ModelWarning, match=r"x negative at t = 0\.5\b"):
        run = epilib.simulate_delay(LINEAR.with_parameters(c=-2), until=1)
    assert run.final["x"] == pytest.approx(-1)


def test_failure_raises():
    with pytest.raises(SolverError, match="x grows without bound"):
        epilib.simulate_delay(Model("x' = x^2*x(t - 2)", initial={"x": 1}), until=3)
    with pytest.raises(SolverError, match="undefined"):
        epilib.simulate_delay(Model("x' = log(x(t - 1))", initial={"x": 0.9}), until=30)


@pytest.mark.parametrize(
    ("history", "message"),
    [
        (1.0, "must map"),
        ({"z": 1}, "not a state"),
        ({"y": 1}, "no effect"),
        ({"x": "one"}, "finite number"),
        ({"x": lambda t: math.nan if t > -0.5 else 1}, "finite number"),
    ],
)
def test_bad_history(history, message):
    model = Model("x' = x(t - 1) \n y' = x", initial={"x": 1, "y": 0})
    with pytest.raises(ModelError, match=message):
        epilib.simulate_delay(model, until=2, history=history)


def test_a_hopelessly_short_delay_is_refused_at_once():
    with pytest.raises(ModelError, match="without_delay"):
        epilib.simulate_delay(LINEAR.with_parameters(h=1e-9), until=10)


def lambert_roots(a, c, h, count):
    roots = a + scipy.special.lambertw(c * h * math.exp(-a * h), np.arange(-count, count + 1)) / h
    return sorted(roots, key=lambda z: (-round(z.real, 11), -z.imag))


@pytest.mark.parametrize("seed", range(25))
def test_roots_agree_with_lambert_w(seed):
    rng = np.random.default_rng(seed)
    h = 10 ** rng.uniform(-3, 3)
    a, c = rng.uniform(-5, 2) / h, rng.choice([-1, 1]) * 10 ** rng.uniform(-2, 2) / h
    found = epilib.characteristic_roots(LINEAR.with_parameters(a=a, c=c, h=h), {"x": 0}, count=9)
    exact = lambert_roots(a, c, h, 12)
    assert len(found.roots) in (9, 10)
    assert found.roots == pytest.approx(exact[: len(found.roots)], rel=1e-9)
    assert found.stability == ("stable" if exact[0].real < 0 else "unstable")


def test_a_fast_unstable_oscillation_is_not_missed():
    # Coupled copies of x' = (-1 +- 150i)x + 2x(t - 1), beyond the reach of a coarse collocation.
    system = LinearDelaySystem(np.array([[-1.0, 150], [-150, -1]]), {1.0: 2 * np.eye(2)})
    exact = -1 + 150j + scipy.special.lambertw(2 * np.exp(1 - 150j))
    assert rightmost(system, 2)[0][0] == pytest.approx(exact)


def test_hopf_point_and_double_root():
    def at(c):
        return epilib.characteristic_roots(LINEAR.with_parameters(c=c), {"x": 0}, count=2)

    assert [at(c).stability for c in (-1.57, -math.pi / 2, -1.571)] == [
        "stable",
        "marginal",
        "unstable",
    ]
    assert at(-1 / math.e).roots == pytest.approx([-1, -1], abs=1e-6)


def test_a_conserved_quantity_is_marginal():
    found = epilib.characteristic_roots(LINEAR.with_parameters(a=-1), {"x": 3})
    assert found.stability == "marginal"


def test_a_lag_outside_every_loop_leaves_finitely_many_roots():
    model = Model("x' = -x \n y' = x(t - 4) - 2*y")
    found = epilib.characteristic_roots(model, {"x": 0, "y": 0})
    assert (found.roots, found.warnings) == ((-1, -2), ())
    assert "stable" in repr(found)
    assert "$-2$" in found._repr_markdown_()


def test_unresolved_roots_are_reported():
    model = Model("x' = -x + 100000*y + 2*x(t - 1) \n y' = -y - 100000*x")
    with pytest.raises(SolverError, match="could be resolved"):
        epilib.characteristic_roots(model, {"x": 0, "y": 0})


@pytest.mark.parametrize(
    ("equations", "state", "message"),
    [
        ("x' = 1 - x(t - 1)", {"x": 0.9}, "not an equilibrium"),
        ("x' = 1 - x(t - 1)", {}, "finite number for x"),
        ("x' = 1 - x(t - 1)", {"x": 1, "y": 0}, "not a state"),
        ("x' = 1 - x(t - 1)", [1], "must map"),
        ("x' = -t*x(t - 1)", {"x": 0}, "depend on t"),
        ("x' = -sqrt(x(t - 1))", {"x": 0}, "no derivative"),
    ],
)
def test_bad_state(equations, state, message):
    with pytest.raises(ModelError, match=message):
        epilib.characteristic_roots(Model(equations), state)
