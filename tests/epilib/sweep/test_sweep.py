import math
import multiprocessing
import sys
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from importlib.resources import files

import numpy as np
import pytest

import epilib
from epilib import ModelError, ModelWarning, SolverError, sweep
from epilib._solvers import progress
from epilib._sweep.ensemble import _tableau
from epilib._sweep.jobs import Trajectories

SIR = epilib.Model(
    "S' = mu - beta*S*I - mu*S\nI' = beta*S*I - (gamma + mu)*I",
    {"beta": 0.5, "gamma": 0.1, "mu": 4e-5, "I0": 0.01},
    initial={"S": "1 - I0", "I": "I0"},
)


def paper(name):
    return epilib.load(files("epibook") / "papers" / name / "model.toml")


def model(equations, initial, **parameters):
    return epilib.Model(equations.replace(";", "\n"), parameters, initial=initial)


def close(value, rel=1e-7):
    return pytest.approx(value, rel=rel, abs=0)


def member(base, found, k):
    return base.with_parameters(**{name: x[k] for name, x in found.parameters.items()})


@pytest.fixture
def solved_alone(monkeypatch):
    """The models that left the shared steps."""
    seen, alone = [], Trajectories.alone
    monkeypatch.setattr(Trajectories, "alone", lambda job, m: seen.append(m) or alone(job, m))
    return seen


@pytest.mark.parametrize("name", ["kanchanarat", "zhou_guo", "oluyo_adeyemi"])
def test_r0_agrees_with_the_next_generation_matrix(name):
    base, random = paper(name), np.random.default_rng(1)
    values = {p: float(v) * random.uniform(0.5, 1.5, 500) for p, v in base.parameters.items()}
    found = sweep(base, values)
    for k in (0, 499):
        assert found[k] == close(epilib.next_generation(member(base, found, k)).value, 1e-11)


def test_r0_is_not_taken_from_a_formula_that_no_longer_applies():
    logistic = model("S' = S*(a - S) - S*I; I' = S*I - g*I", {}, a=2, g=1)
    with pytest.warns(ModelWarning, match="2 of 5 failed"):
        found = sweep(logistic, {"a": [2, 3, 4, -1, 5], "g": [1, 1, 1, 1, 0]})
    assert found.results[:3] == close([2, 3, 4])
    assert "no one in it" in found.failures[3] and "singular" in found.failures[4]
    assert np.isnan(found.results[3:]).all()
    with pytest.raises(SolverError, match="Member 3 failed"):
        found[3]


def test_r0_keeps_its_digits_when_floats_would_lose_them():
    pair = model(
        "S' = 1 - S*A - S; A' = S*A + k*B - (k + g)*A; B' = k*A - (k + g)*B", {}, k=1, g=1e-6
    ).replace(infected=["A", "B"], new_infections={"A": "S*A"})
    k = np.array([1e-6, 1, 1e9])
    assert sweep(pair, {"k": k}).results == close((k + 1e-6) / (1e-6 * (2 * k + 1e-6)), 1e-10)


def test_equilibria():
    with pytest.warns(ModelWarning, match="1 of 3 failed"):
        found = sweep(SIR, {"beta": [0.05, 0.5, math.nan]}, "equilibria")
    assert not found[0].endemic
    assert found[1].endemic[0]["S"] == close(0.10004 / 0.5)
    assert found.results[2] is None


def test_trajectories_share_steps_and_agree_with_simulate(solved_alone):
    base, random = paper("kanchanarat"), np.random.default_rng(2)
    values = {"beta": random.uniform(0.1, 1, 200), "phi": random.uniform(0, 0.02, 200)}
    found = sweep(base, values, "trajectory", until=200, step=1)
    assert not solved_alone
    assert found["I"].shape == (200, 201)
    for k in (0, 77, 199):
        assert found[k].y == close(epilib.simulate(member(base, found, k), 200, 1).y)


def test_each_member_keeps_its_own_trough(solved_alone):
    gamma = np.r_[np.linspace(0.001, 0.02, 60), 0.2]
    values = {"gamma": gamma, "beta": 5 * gamma, "I0": 1e-100}
    dip = model("I' = (beta*t/4000 - 5*gamma)*I", {"I": "I0"}, beta=1, gamma=1, I0=1)
    with pytest.warns(ModelWarning, match="smallest float"):
        found = sweep(dip, values, "trajectory", until=8000, step=400, rtol=1e-9)
    exact = np.exp(np.outer(5 * gamma, found.t**2 / 8000 - found.t) + math.log(1e-100))
    assert found["I"] == pytest.approx(exact, rel=1e-5, abs=1e-305)
    assert found["I"][:, -1] == close(1e-100, 1e-5)
    assert 1 <= len(solved_alone) <= 5


def test_odd_members_are_solved_alone_and_spoil_nothing(solved_alone):
    odd = model("x' = a*x^2 - c; y' = k*(x - y)", {"x": 1, "y": 1}, a=0, c=0, k=1)
    a, c, k = np.linspace(-1, 0, 100), np.zeros(100), np.ones(100)
    a[10], k[20], (a[30], c[30]), a[40] = 1, 1e9, (0, 1), math.inf
    with pytest.warns(ModelWarning, match="2 of 100 failed.*1 of 100 have warnings"):
        found = sweep(odd, {"a": a, "c": c, "k": k}, "trajectory", until=5, states=["x"])
    assert list(found.failures) == [10, 40] and "without bound" in found.failures[10]
    assert "drive x negative at t = 1" in found[30].warnings[0]
    assert len(solved_alone) == 3
    plain = np.setdiff1d(range(100), [10, 30, 40])
    assert found["x"][plain] == close(1 / (1 - np.outer(a[plain], found.t)))
    assert np.isnan(found["x"][[10, 40]]).all()


@pytest.mark.parametrize("varied", ["a", "when"])
def test_pulses_are_not_stepped_over(varied):
    pulse = model("x' = a*max(0, 1 - 1e4*(t - when)^2)", {"x": 0}, a=300, when=100)
    found = sweep(pulse, {varied: [300, 600]}, "trajectory", until=1000)
    assert found["x"][:, -1] == close([4, 8 if varied == "a" else 4])


def test_a_member_whose_start_breaks_a_constraint_fails():
    sis = model("S' = I - S*I/N; I' = S*I/N - I", {"S": 9, "I": 1}, N=10)
    with pytest.warns(ModelWarning, match="member 1.*constraint"):
        sweep(sis.replace(constraints=["S + I = N"]), {"N": [10, 20]}, "trajectory", until=1)


def mixed_sweep(executor=None):
    values = {"gamma": np.r_[np.linspace(0.1, 0.2, 30), 1e9, math.nan], "I0": 0.02}
    with pytest.warns(ModelWarning):
        return sweep(SIR, values, "trajectory", until=10, step=1, executor=executor)


def check_executor(executor):
    here, there = mixed_sweep(), mixed_sweep(executor)
    np.testing.assert_allclose(there.results, here.results, rtol=1e-9)
    assert (there.failures, there.warnings) == (here.failures, here.warnings)
    assert sweep(SIR, {"beta": [0.10004]}, executor=executor)[0] == close(1)
    assert sweep(SIR, {"beta": [1]}, "equilibria", executor=executor)[0].endemic


def test_threads():
    with ThreadPoolExecutor(2) as pool:
        check_executor(pool)


def test_members_that_run_at_once_in_threads_do_not_disturb_each_other():
    # A corner in a state sends every member to `simulate`, eight to a task.
    capped = model("x' = k*min(1 - x, 0.5); y' = x - 1e4*k*y", {"x": 0, "y": 1}, k=1)
    jobs = [
        (capped, {"k": np.linspace(1, 2, 24)}, "trajectory", {"until": 2, "rtol": 1e-5}),
        (SIR, {"beta": np.linspace(0.2, 1, 24)}, "equilibria", {}),
    ]
    interval = sys.getswitchinterval()
    for base, values, what, settings in jobs:
        alone = sweep(base, values, what, progress=False, **settings)
        sys.setswitchinterval(1e-5)
        try:
            with ThreadPoolExecutor(3) as pool:
                mixed = sweep(base, values, what, progress=False, executor=pool, **settings)
        finally:
            sys.setswitchinterval(interval)
        assert not mixed.failures
        assert list(map(repr, mixed.results)) == list(map(repr, alone.results))


def test_the_coefficients_taken_from_scipy_meet_the_order_conditions():
    times, stages, errors, dense = _tableau()
    assert stages.sum(axis=1) == pytest.approx(times)
    assert [stages[12] @ times**k for k in range(8)] == pytest.approx(1 / np.arange(1, 9))
    for order, weights in zip((5, 3), errors, strict=True):
        moments = [weights @ times[:13] ** k for k in range(order + 1)]
        assert np.flatnonzero(np.abs(moments) > 1e-12).tolist() == [order]
    midpoint = 0.5 ** np.arange(1, 8) @ dense
    assert midpoint @ times**6 == pytest.approx(0.5**7 / 7)


def test_processes():
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        check_executor(pool)


def test_a_task_that_the_executor_loses_costs_only_its_members():
    class Unreliable(ThreadPoolExecutor):
        def submit(self, function, job, block):
            return super().submit(lambda: 1 / 0 if 9 in block["beta"] else function(job, block))

    with Unreliable(1) as pool, pytest.warns(ModelWarning, match="executor lost"):
        found = sweep(SIR, {"beta": np.arange(1.0, 17)}, executor=pool)
    assert list(found.failures) == list(range(8, 16))
    assert found.results[:8] == close(np.arange(1, 9) / 0.10004)


def test_progress_appears_only_on_long_work(monkeypatch, capsys):
    values = {"beta": np.linspace(0.2, 1, 9)}
    monkeypatch.setattr(progress, "_QUIET", 1e9)
    sweep(SIR, values, "equilibria")
    monkeypatch.setattr(progress, "_QUIET", 0)
    sweep(SIR, values, "equilibria", progress=False)
    assert capsys.readouterr().err == ""
    sweep(SIR, values, "equilibria")
    shown = capsys.readouterr().err
    assert "5 of 9 members" in shown and "9 of 9 members" in shown


@pytest.mark.parametrize(
    ("values", "settings", "message"),
    [
        ({}, {}, "mapping"),
        ({"betta": [1]}, {}, "beta"),
        ({"beta": []}, {}, "flat list"),
        ({"beta": [[1]]}, {}, "flat list"),
        ({"beta": ["high"]}, {}, "real numbers"),
        ({"beta": [1, 2], "mu": [1]}, {}, "beta has 2, mu has 1"),
        ({"beta": [1]}, {"what": "peak"}, "`what`"),
        ({"beta": [1]}, {"until": 1}, "trajectory"),
        ({"beta": [1]}, {"what": "trajectory"}, "until"),
        ({"beta": [1]}, {"what": "trajectory", "until": 1, "states": ["X"]}, "a state"),
        ({"beta": [1]}, {"executor": 4}, "Executor"),
    ],
)
def test_bad_arguments(values, settings, message):
    with pytest.raises(ModelError, match=message):
        sweep(SIR, values, **settings)
