import math
import pickle
import warnings
from concurrent.futures import ThreadPoolExecutor
from importlib.resources import files

import numpy as np
import pytest
import scipy

import epilib
from epilib import ModelError, ModelWarning, SolverError, rk4, simulate


def model(equations, initial, constraints=(), **parameters):
    text = equations.replace(";", "\n")
    return epilib.Model(text, parameters, initial=initial, constraints=constraints)


def close(value, rel=1e-7):
    return pytest.approx(value, rel=rel, abs=0)


def second_wave(run):
    k = 1000 + run["I"][1000:].argmax()
    return run.t[k], run["I"][k]


DECAY = model("I' = -I", {"I": 1})


def test_the_logistic_curve():
    run = simulate(model("I' = I*(1 - I)", {"I": 1e-6}), until=30, step=0.5)
    assert run["I"] == close(1 / (1 + (1e6 - 1) * np.exp(-run.t)))
    assert run.warnings == ()


def test_a_closed_epidemic_keeps_its_total_and_has_the_known_final_size():
    sir = model("S' = -2*S*I; I' = 2*S*I - I; R' = I", {"S": 0.999, "I": 0.001, "R": 0})
    run = simulate(sir, until=1e7)
    assert run.y.sum(axis=1) == close(1, 1e-12)
    assert run.final["S"] == close(-scipy.special.lambertw(-1.998 * math.exp(-2)).real / 2)


def test_zhou_and_guos_second_wave():
    zhou = epilib.load(files("epibook") / "papers/zhou_guo/model.toml")
    run = simulate(zhou.with_parameters(sigma=0.85), until=4500, step=1)
    assert second_wave(run) == (4198, pytest.approx(2910.81, abs=0.005))
    assert (run["I"].argmin(), run["I"].min()) == (1926, close(1.351e-24, 4e-4))


@pytest.mark.parametrize(
    "incidence", ["S*I/2", "S*(1 - exp(-I/2))", "S*log(1 + I/2)", "S*(1 - (1 - I/6)^3)"]
)
def test_a_trough_of_a_hundred_decades(incidence):
    sir = model(
        f"S' = mu - {incidence} - mu*S; I' = {incidence} - I/10", {"S": 0.01, "I": 1e-20}, mu=4e-5
    )
    run = simulate(sir, until=9000, step=100)
    integral = run.t - 0.99 * -np.expm1(-4e-5 * run.t) / 4e-5  # of S, while I is negligible
    assert run["I"] == close(1e-20 * np.exp(integral / 2 - run.t / 10))
    assert run["I"].min() < 1e-125


def test_two_infected_states_come_back_from_below_the_smallest_float():
    seir = model(
        "S' = mu - 5*S*I - mu*S; E' = 5*S*I - 2*E; I' = 2*E - I",
        {"S": 0.999, "E": 0.001, "I": 0.001},
        mu=4e-5,
    )
    run = simulate(seir, until=13000, step=1)

    def in_logarithms(t, z):
        s, e, i = z
        return [
            4e-5 * (1 - s) - 5 * s * np.exp(i),
            5 * s * np.exp(i - e) - 2,
            2 * np.exp(e - i) - 1,
        ]

    start = [0.999, math.log(0.001), math.log(0.001)]
    other = scipy.integrate.odeint(in_logarithms, start, run.t, rtol=1e-13, atol=1e-12, tfirst=True)
    assert other[:, 2].min() < -2000
    assert run["I"] == pytest.approx(np.exp(other[:, 2]), rel=1e-4, abs=1e-300)
    assert second_wave(run)[1] > 0.01
    assert "E, I fall below the smallest float" in run.warnings[0]


def test_a_state_can_be_seeded_from_below_the_smallest_float():
    patches = model("I' = -I; J' = J + max(0, min(1, t - 1000))*I", {"I": 1, "J": 0})
    assert simulate(patches, until=2000).final["J"] == close((1 - math.exp(-2)) / 4)


def test_a_strain_that_is_absent_stays_absent_in_a_stiff_model():
    strains = model(
        "S' = 1 - S*(I + 9*J) - S; J' = 9*S*J - J; E' = S*I - 1e9*E; I' = 1e9*E - I/2",
        {"S": 1, "J": 0, "E": 0, "I": 0.1},
    )
    run = simulate(strains, until=1000)
    assert not run["J"].any()
    assert run.final["I"] == close(1)


def test_a_long_chain_that_starts_empty_has_relative_accuracy():
    equations = ["x0' = -x0", *(f"x{i}' = x{i - 1} - x{i}" for i in range(1, 21))]
    run = simulate(model(";".join(equations), {f"x{i}": int(i == 0) for i in range(21)}), 200, 1)
    assert run["x20"] == close(scipy.stats.poisson.pmf(20, run.t))


@pytest.mark.parametrize(
    ("equations", "initial", "until", "exact"),
    [
        ("y' = -1e9*y; x' = 1e9*y - x", {"y": 1, "x": 0}, 100, math.exp(-100)),
        ("x' = 1e9*(cos(t) - x)", {"x": 1}, 1, math.cos(1)),
        ("x' = 1e-12*(1 - x)", {"x": 0}, 1e12, 1 - math.exp(-1)),
        ("x' = 1 - x*y - x; y' = y", {"x": 1000, "y": 1}, 80, math.exp(-80)),
        ("x' = max(0, y - 5); y' = 1", {"x": 0, "y": 0}, 10, 12.5),
    ],
)
def test_stiff_and_badly_scaled_models(equations, initial, until, exact):
    assert simulate(model(equations, initial), until).final["x"] == close(exact)


def test_a_slow_loss_is_not_rounded_away_beside_a_fast_exchange():
    pair = model("a' = k*b - (k + mu)*a; b' = k*a - (k + mu)*b", {"a": 2, "b": 0}, k=1e9, mu=1e-7)
    assert simulate(pair, until=1e8).final["a"] == close(math.exp(-10), 1e-6)


@pytest.mark.parametrize(
    ("pulse", "area"),
    [
        ("max(0, 1 - 1e6*(t - 100.123)^2)", 4e-3 / 3),
        ("exp(-1e4*(t - 5000.123)^2)", math.sqrt(math.pi) / 100),
        ("max(0, min(1, 1e9*(t - 500), 1e9*(501 - t)))", 1),
        ("1/(1 + exp(-50*(t - 20))) - 1/(1 + exp(-50*(t - 21)))", 1),
    ],
)
@pytest.mark.parametrize("start", [0, 1])
def test_no_pulse_is_stepped_over(pulse, area, start):
    run = simulate(model(f"x' = {pulse}", {"x": start}), until=10_000)
    assert run.final["x"] == close(start + area, 1e-8)


def test_seasonal_forcing():
    run = simulate(model("I' = (cos(t) - 0.1)*I", {"I": 1}), until=100)
    assert run["I"] == close(np.exp(np.sin(run.t) - run.t / 10))


@pytest.mark.parametrize(
    ("equation", "start", "message"),
    [
        ("x' = x^2", 1, "x grows without bound.* t = 1\\..*until"),
        ("x' = x", 1, "x grows without bound.* t = 709.78"),
        ("x' = sqrt(1 - t)", 1, "rate of x is undefined.* t = 1,"),
        ("x' = 1/(1 - t)", 1, "rate of x is undefined.* t = 1,"),
        ("x' = x/(x + x^2)", 0, "rate of x is undefined.* t = 0,.*initial values"),
        ("x' = -1 - x^2", 1, "without bound.* t = 2.356.*drive x negative at t = 0.785"),
    ],
)
def test_a_breakdown_is_an_error_that_names_its_cause(equation, start, message):
    with pytest.raises(SolverError, match=message):
        simulate(model(equation, {"x": start}), until=1000)


def test_work_is_bounded():
    with pytest.raises(SolverError, match="max_evaluations"):
        simulate(model("x' = 1e6*y; y' = -1e6*x", {"x": 1, "y": 0}), 1000, max_evaluations=20_000)


def test_a_negative_state_is_reported_and_not_clipped():
    with pytest.warns(ModelWarning, match="drive V negative at t = 0.693147") as caught:
        run = simulate(model("S' = -S; V' = -S", {"S": 2, "V": 1}), until=5)
    assert run.warnings == (str(caught[0].message),)
    assert run.final["V"] == close(2 * math.exp(-5) - 1)


@pytest.mark.parametrize("equation", ["I' = -sqrt(I)", "I' = -I/(1e-12 + I)"])
def test_a_state_that_only_reaches_zero_is_not_carried_through_it(equation):
    run = simulate(model(equation, {"I": 1}), until=3)
    assert run["I"].min() == run.final["I"] == 0
    assert run.warnings


def test_a_rate_that_is_lost_in_rounding_is_reported():
    hidden = model("R' = (1 - R)/10; E' = (1 - R)*(2 + R) - E", {"R": 0, "E": 0})
    with pytest.warns(ModelWarning, match="rate of E is a difference of much larger numbers"):
        run = simulate(hidden, until=1e5)
    assert run.final["R"] == close(1)


@pytest.mark.parametrize("seed", range(8))
def test_random_linear_models_agree_with_the_matrix_exponential(seed):
    random = np.random.default_rng(seed)
    flows = 10 ** random.uniform(-2, 2, (5, 5)) * (random.random((5, 5)) < 0.4) * (1 - np.eye(5))
    matrix = flows - np.diag(flows.sum(axis=0) + random.random(5))
    equations = [
        f"x{i}' = " + " + ".join(f"({rate!r})*x{j}" for j, rate in enumerate(row))
        for i, row in enumerate(matrix.tolist())
    ]
    run = simulate(model(";".join(equations), {f"x{i}": int(i == 0) for i in range(5)}), 5)
    assert run.y[-1] == pytest.approx(scipy.linalg.expm(5 * matrix)[:, 0], rel=1e-7, abs=1e-14)
    assert run.y.min() >= 0


def test_no_warning_is_lost_among_threads():
    leaking = model("S' = -S; V' = -S", {"S": 2, "V": 1})
    recording = warnings.catch_warnings(record=True, action="always")
    with recording as caught, ThreadPoolExecutor(4) as pool:
        ends = set(pool.map(lambda _: simulate(leaking, 5).final["V"], range(24)))
    assert (len(caught), len(ends)) == (24, 1)


def test_radau_takes_a_tolerance_for_each_state_after_it_is_made():
    # scipy does not promise this, and the stiff solver relies on it.
    def work(rtol):
        radau = scipy.integrate.Radau(lambda t, y: [0, -y[1]], 0, [1, 1], 5, rtol=1e-3, atol=0)
        radau.rtol = np.array(rtol)
        while radau.status == "running":
            radau.step()
        return radau.nfev

    assert work([1e-3, 1e-9]) > 5 * work([1e-9, 1e-3])


def test_output_times():
    assert simulate(DECAY, 0.35, step=0.1).t.tolist() == [0, 0.1, 0.2, 0.3, 0.35]
    assert simulate(DECAY, 1, step=5).t.tolist() == [0, 1]
    assert simulate(DECAY, 365).t.tolist() == list(range(366))
    assert simulate(DECAY, times=[2, 3])["I"] == close(np.exp([-2, -3]))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({}, "Give `until`"),
        ({"until": -1}, "`until` must be"),
        ({"until": math.inf}, "`until` must be"),
        ({"until": "ten"}, "`until` must be"),
        ({"until": 1, "step": 0}, "`step` must be"),
        ({"until": 1e9, "step": 1e-9}, "longer `step`"),
        ({"times": [2, 1]}, "must increase"),
        ({"times": [1, math.nan]}, "finite"),
        ({"times": [1, 2], "until": 1}, "past `until`"),
        ({"times": [1], "step": 1}, "not both"),
        ({"until": 1, "rtol": 1e-20}, "`rtol`"),
    ],
)
def test_bad_settings(settings, message):
    with pytest.raises(ModelError, match=message):
        simulate(DECAY, **settings)


@pytest.mark.parametrize("solver", [simulate, rk4])
def test_models_that_cannot_start(solver):
    with pytest.raises(ModelError, match="no initial value for R"):
        solver(model("I' = -I; R' = I", {"I": 1}), 1, 0.1)
    with pytest.raises(ModelError, match="constraint"):
        solver(model("I' = -I; R' = I", {"I": 1, "R": 1}, ["I + R = 1"]), 1, 0.1)


def test_rk4_refuses_a_delay():
    with pytest.raises(ModelError, match="simulate_delay"):
        rk4(model("I' = -I(t - 1)", {"I": 1}), 1, 0.1)


def test_a_start_that_just_misses_a_constraint_is_used_with_a_note():
    run = simulate(model("I' = -I; R' = I", {"I": 1e-6, "R": 1}, ["I + R = 1"]), 1)
    assert "used as given" in run.warnings[0]


def test_a_trajectory_is_read_only_and_pickles():
    run = simulate(DECAY, 1)
    assert pickle.loads(pickle.dumps(run)).final == run.final == {"I": run[DECAY.states[0]][-1]}
    assert "0.36788" in repr(run) and "| I |" in run._repr_markdown_()
    with pytest.raises(ValueError, match="read-only"):
        run["I"][0] = 2
    with pytest.raises(KeyError, match="the states are I"):
        run["J"]


def test_rk4_takes_the_textbook_step():
    assert rk4(DECAY, 1, 1).final["I"] == close(1 - 1 + 1 / 2 - 1 / 6 + 1 / 24, 1e-15)


def test_rk4_has_order_four():
    forced = model("I' = cos(t)*I", {"I": 1})
    errors = [rk4(forced, 2, h).final["I"] - math.exp(math.sin(2)) for h in (0.04, 0.02)]
    assert math.log2(errors[0] / errors[1]) == pytest.approx(4, abs=0.1)


def test_rk4_says_when_its_step_is_too_long():
    with pytest.raises(SolverError, match="Shorten `step`"):
        rk4(model("I' = -1000*I", {"I": 1}), 100, 1)
    with pytest.warns(ModelWarning, match="R is negative at t = 3"):
        rk4(model("I' = -I; R' = I", {"I": 1, "R": 0}), 6, 3)
