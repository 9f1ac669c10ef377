"""Fits against independent values and closed forms, and what they say when in doubt."""

import datetime

import numpy as np
import pytest
from scipy import stats

from epilib import Model, ModelError, ModelWarning, fit, simulate

SIR = "S' = -beta*S*I/N; I' = beta*S*I/N - gamma*I; R' = gamma*I"
SCHOOL = Model(SIR, {"beta": 1, "gamma": 0.3, "N": 763}, initial={"S": 762, "I": 1, "R": 0})
IN_BED = {"day": range(1, 15), "I": [3, 8, 26, 76, 225, 298, 258, 233, 189, 128, 68, 29, 14, 4]}
INFLOW = Model("X' = a", {"a": 1}, initial={"X": 0})
COUNTS = np.array([3, 19, 0, 7, 31, 2, 11, 5])
PER_DAY = {"t": range(1, 9), "cases": COUNTS}
NEW = {"observe": {"new(X)": "cases"}}


def test_the_boarding_school_from_a_poor_start():
    found = fit(SCHOOL.with_parameters(beta=0.2, gamma=0.6), IN_BED, "beta, gamma")
    beta, gamma = found.estimates.values()
    assert (beta.value, gamma.value) == pytest.approx((1.669226, 0.443450), abs=1e-6)
    assert (beta.se, gamma.se) == pytest.approx((0.026, 0.016), abs=5e-4)
    assert found.sum_of_squares == pytest.approx(4121.94, abs=0.005)
    assert found.r0.interval[0] < found.r0.value < found.r0.interval[1]
    assert found.r0.value == pytest.approx(3.7642, abs=5e-5)
    assert (found.converged, found.warnings) == (True, ())
    assert len(found.plot().lines) == 2


def test_a_straight_line_has_the_errors_of_linear_regression():
    t, y = np.arange(6.0), np.array([-3.1, -0.7, 0.4, 3.2, 4.4, 7.3])
    with pytest.warns(ModelWarning, match="starts negative"):
        found = fit(INFLOW.with_initial(X=-1), {"t": t, "X": y}, ["a", "X"])
    line = stats.linregress(t, y)
    assert found.estimates["a"][:2] == pytest.approx((line.slope, line.stderr), rel=1e-5)
    reach = stats.t.ppf(0.975, 4) * line.intercept_stderr * np.array([-1, 1])
    assert found.estimates["X"].interval == pytest.approx(line.intercept + reach, rel=1e-5)


def test_counts_per_interval_have_their_mean_as_the_rate():
    with pytest.warns(ModelWarning, match="times as much as Poisson"):
        poisson = fit(INFLOW, PER_DAY, "a", likelihood="poisson", **NEW)
    mean = COUNTS.mean()
    assert poisson.estimates["a"][:2] == pytest.approx((mean, (mean / 8) ** 0.5), rel=1e-5)
    found = fit(INFLOW, PER_DAY, "a", likelihood="negative-binomial", **NEW)
    sizes = np.linspace(0.5, 2, 1501)
    logs = [stats.nbinom.logpmf(COUNTS, k, k / (k + mean)).sum() for k in sizes]
    assert found.size == pytest.approx(sizes[np.argmax(logs)], abs=1e-3)
    assert found.log_likelihood == pytest.approx(max(logs))
    se = ((mean + mean**2 / found.size) / 8) ** 0.5
    assert found.estimates["a"][:2] == pytest.approx((mean, se), rel=1e-5)


def test_a_product_cannot_be_split_but_r0_is_still_known():
    model = Model("I' = c*p*I*(1 - I) - I", {"c": 4, "p": 0.3}, initial={"I": 0.1})
    t = np.arange(1, 7)
    y = 0.5 / (1 + 4 * np.exp(-t)) + 0.002 * (-1.0) ** t
    with pytest.warns(ModelWarning, match="cannot identify c, p.*told apart"):
        found = fit(model, {"t": t, "I": y}, "c p")
    assert [e.interval for e in found.estimates.values()] == [None, None]
    assert found.r0.interval[0] < 2 < found.r0.interval[1] < 2.05


@pytest.mark.parametrize(("bounds", "value"), [(None, 0), ({"a": (0.5, 2)}, 0.5)])
def test_an_estimate_on_a_bound_says_so(bounds, value):
    with pytest.warns(ModelWarning, match=f"on its bound, {value}|worse than a constant"):
        found = fit(INFLOW.with_initial(X=9), {"t": [1, 2, 3], "X": [8, 7, 7]}, "a", bounds=bounds)
    assert found.estimates["a"] == (value, None, None)
    assert f"on its bound, {value}" in found.warnings[0]


def test_a_search_that_stops_short_says_so(monkeypatch):
    monkeypatch.setattr("epilib._fit.search.Optimiser._descend", lambda self, x: x)
    with pytest.warns(ModelWarning) as told:
        assert not fit(INFLOW, {"t": [1, 2, 3], "X": [2.5, 4.9, 7.6]}, "a").converged
    assert "did not converge" in str(told[0].message)


@pytest.mark.parametrize(
    ("model", "data", "unknowns", "options", "message"),
    [
        (SCHOOL, IN_BED, "betta", {}, "did you mean `beta`"),
        (SCHOOL, {"t": [1], "I": [3]}, "beta", {}, "need more values"),
        (SCHOOL, {"t": [1, 2], "I": [3, 4.5]}, "beta", {"likelihood": "poisson"}, "hold 4.5"),
        (SCHOOL, IN_BED, "beta", {"bounds": {"beta": (2, 3)}}, "between its bounds"),
        (SCHOOL, IN_BED, "beta", {"observe": {"new(S)": "I"}}, "No flow into S"),
        (SCHOOL, IN_BED, "beta", {"observe": {"I": "ill"}}, "not a column"),
        (SCHOOL.replace(constraints=["S + I + R = N"]), IN_BED, "I", {}, "constraint ties"),
    ],
)
def test_a_faulty_request_is_named(model, data, unknowns, options, message):
    with pytest.raises(ModelError, match=message):
        fit(model, data, unknowns, **options)


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
@pytest.mark.parametrize("bounds", [None, {"a": (None, None)}])
def test_an_unknown_that_starts_at_zero_has_the_same_error_in_any_unit(unit, bounds):
    t, y = np.arange(6.0), np.array([1.1, 3.3, 4.4, 7.2, 8.4, 11.3])
    model = Model("X' = a/u", {"a": 0, "u": unit}, initial={"X": 2})
    found, line = fit(model, {"t": t, "X": y}, "a X", bounds=bounds), stats.linregress(t, y)
    assert found.converged
    slope = np.array(found.estimates["a"][:2]) / unit
    assert slope == pytest.approx((line.slope, line.stderr), rel=1e-4)
    assert found.estimates["X"].se == pytest.approx(line.intercept_stderr, rel=1e-4)


def test_a_start_that_is_many_powers_of_ten_too_high_is_no_fault_of_the_data():
    t = np.arange(1, 7)
    y = 1e8 * (1 - np.exp(-t / 3)) * (1 + 0.001 * (-1.0) ** t)
    model = Model("X' = b*N*(N - X)", {"b": 1e-3, "N": 1e8}, initial={"X": 0})
    found = fit(model, {"t": t, "X": y}, "b")
    assert found.estimates["b"].value == pytest.approx(1 / 3e8, rel=0.01)


def test_new_cases_of_the_sis_model_allow_for_those_already_infected():
    values = {"b": 0.5, "g": 0.2, "N": 1000}
    counted = Model("I' = c - g*I; C' = c; c = b*I*(1 - I/N)", values, initial={"I": 5, "C": 0})
    data = {"t": range(1, 31), "cases": np.diff(simulate(counted, 30, 1)["C"])}
    model = Model("I' = b*I*(1 - I/N) - g*I", values | {"b": 0.4}, initial={"I": 5})
    with pytest.warns(ModelWarning, match="equations do not fix that"):
        found = fit(model, data, "b", observe={"new(I)": "cases"})
    assert found.estimates["b"].value == pytest.approx(0.5)


def test_a_count_that_the_model_rules_out_is_named():
    with pytest.raises(ModelError, match="X at t = 0 is 3, but the model gives 0"):
        fit(INFLOW, {"t": [0, 1, 2], "X": [3, 5, 9]}, "a", likelihood="poisson")


def test_a_curve_that_cannot_follow_the_data_says_so():
    with pytest.warns(ModelWarning, match="worse than a constant"):
        fit(INFLOW, {"t": [1, 2, 3, 4], "X": [9, 8, 6, 5]}, "a")


def test_the_start_may_be_a_date_and_a_bound_must_be_a_pair():
    data = {"date": ["2020-03-02", "2020-03-04"], "X": [2, 6]}
    assert fit(INFLOW, data, "a", start=datetime.date(2020, 3, 1)).t.tolist() == [1, 3]
    with pytest.raises(ModelError, match="two numbers"):
        fit(INFLOW, data, "a", bounds={"a": 3})


def test_the_interval_of_an_unknown_that_starts_at_zero_can_hold_zero():
    with pytest.warns(ModelWarning, match="barely identify"):
        found = fit(INFLOW.with_parameters(a=0), {"t": [1, 2, 3, 4], "X": [1, -1, -1, 1.2]}, "a")
    assert found.estimates["a"].interval[0] == 0 < found.estimates["a"].value
