"""The differential transform method: Taylor series of the solution of a polynomial model."""

import math
from dataclasses import dataclass

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike

from epilib._model.compiler import TIME
from epilib._model.errors import ModelError, SolverError, warn
from epilib._model.model import Model
from epilib._model.printer import as_input
from epilib._model.settings import positive, whole
from epilib._solvers.problem import output_times, require_ordinary, starting_state
from epilib._solvers.trajectory import Floats, Trajectory, column, quantities_along
from epilib._typeset.shown import Block, Shown, Table
from epilib._typeset.text import number

MAX_ORDER = 1000
MAX_STEPS = 200_000
#: Errors, as a share of a state's size, above which a result gets a warning or is refused.
DOUBTFUL, USELESS = 1e-3, 0.1


class _Transform:
    """The recurrence for the Taylor coefficients of a polynomial model.

    Its columns are the series of 1, of time, of each state, and then of each monomial, which is
    the product of two earlier columns. The rates are a linear combination of the columns.
    """

    def __init__(self, model: Model) -> None:
        require_ordinary(model, "A Taylor series")
        start, self.notes = starting_state(model)
        self.start = np.array(start)
        variables = (TIME, *model.states)
        self.columns: dict[tuple[int, ...], int] = {(): 0}
        self.columns |= {(i,): i + 1 for i in range(len(variables))}
        self.products: list[tuple[int, int, int]] = []
        self.linear = True
        terms = []
        for row, rate in enumerate(model.rhs.xreplace(model.values)):
            for term in sp.Add.make_args(rate):
                if term.has(sp.Piecewise, sp.floor) or not term.is_polynomial(*variables):
                    raise ModelError(
                        f"the differential transform needs polynomial rates, but the rate of "
                        f"{model.names[row]} has the term `{as_input(term)}`; use simulate"
                    )
            for powers, coefficient in sp.Poly(rate, *variables).terms():
                self.linear &= sum(powers[1:]) <= 1
                factors = tuple(i for i, power in enumerate(powers) for _ in range(power))
                terms.append((row, self._column(factors), float(coefficient)))
        self.weights = np.zeros((len(self.start), len(self.columns)))
        for row, place, weight in terms:
            self.weights[row, place] = weight

    def _column(self, factors: tuple[int, ...]) -> int:
        if factors not in self.columns:
            half = len(factors) // 2
            left, right = self._column(factors[:half]), self._column(factors[half:])
            self.columns[factors] = len(self.columns)
            self.products.append((self.columns[factors], left, right))
        return self.columns[factors]

    def terms(self, state: Floats, time: float, step: float, order: int) -> Floats:
        """Give X(k)*step**k for k up to `order`, one row each, for the series about `time`."""
        series = np.zeros((order + 1, len(self.columns)))
        states = series[:, 2 : 2 + len(state)]
        series[0, 0], series[:2, 1], states[0] = 1, (time, step), state
        with np.errstate(all="ignore"):
            for k in range(order):
                for place, left, right in self.products:
                    series[k, place] = series[: k + 1, left] @ series[k::-1, right]
                states[k + 1] = self.weights @ series[k] * (step / (k + 1))
        return states

    def radius(self) -> float:
        """Estimate the radius of convergence, rescaling time so that no term overflows."""
        if self.linear:
            return math.inf
        scale = estimate = 1.0
        for order in (8, 16, 32, 64, 128, 256):
            terms = self.terms(self.start, 0, scale, order)
            if not np.isfinite(terms).all():
                raise SolverError("the Taylor coefficients overflow; choose a shorter unit of time")
            estimate = scale * min(map(_reach, terms.T))
            scale = estimate if estimate < math.inf else scale
        return estimate

    def march(self, times: Floats, order: int) -> Floats:
        """Restart the series at each of `times`. The rows after an overflow are NaN."""
        path = np.full((len(times), len(self.start)), np.nan)
        path[0] = self.start
        with np.errstate(all="ignore"):
            for i, step in enumerate(np.diff(times)):
                path[i + 1] = self.terms(path[i], times[i], step, order)[::-1].sum(axis=0)
                if not np.isfinite(path[i + 1]).all():
                    break
        return path


def _reach(terms: Floats) -> float:
    """Give 1/q for terms that grow like q**k, from a line over two peaks of their logarithms.

    Peaks are used because complex singularities make the terms oscillate, and some are zero.
    """
    k = np.flatnonzero(terms)
    quarter = len(terms) // 4
    early, late = k[(k >= quarter) & (k < 2 * quarter)], k[k >= 3 * quarter]
    if not (early.size and late.size):
        return math.inf
    slope = 0.0
    for _ in range(4):
        i, j = (w[np.argmax(np.log(abs(terms[w])) - slope * w)] for w in (early, late))
        slope = (math.log(abs(terms[j])) - math.log(abs(terms[i]))) / (j - i)
    return math.exp(-slope)


@dataclass(frozen=True, eq=False, repr=False)
class TaylorSeries(Shown):
    """A Taylor polynomial about t = 0 for each state of a model.

    ``series["I"]`` gives the coefficients of one state, lowest power first. ``series(t)`` gives
    the value of every state, along the last axis. It issues a `ModelWarning` if `t` is beyond the
    radius, or if the next two terms would change a state by over 0.1% of its size.

    Attributes
    ----------
    names : tuple of str
        The states.
    coefficients : ndarray
        One row for each power of t and one column for each state. Read-only.
    radius : float
        An estimate of the radius of convergence, from 256 terms whatever the order. It is infinite
        for a linear model. For other series that converge everywhere it may be finite.
    """

    names: tuple[str, ...]
    coefficients: Floats
    radius: float
    _omitted: Floats

    @property
    def order(self) -> int:
        """The highest power of t."""
        return len(self.coefficients) - 1

    def __getitem__(self, state: object) -> Floats:
        return self.coefficients[:, column(self.names, state)]

    def __call__(self, t: ArrayLike) -> Floats:
        """Sum the series at a time or an array of times."""
        times = np.asarray(t)
        if times.dtype.kind not in "iufO" or not np.isfinite(times := times.astype(float)).all():
            raise ModelError(f"the times must be finite real numbers, not {t!r}")
        times, far = times[..., None], float(abs(times).max(initial=0))
        with np.errstate(all="ignore"):
            values = np.polynomial.polynomial.polyval(times, self.coefficients, tensor=False)
            omitted = np.polynomial.polynomial.polyval(abs(times), abs(self._omitted), tensor=False)
            omitted = omitted * abs(times) ** (self.order + 1)
        if not np.isfinite(values).all():
            raise SolverError(f"the series overflows at t = {far:g}; use taylor_steps")
        if far >= self.radius:
            fault = f"t = {far:g} is beyond the radius of convergence, about {self.radius:.2g}"
        elif (omitted > DOUBTFUL * np.maximum(abs(values), abs(self.coefficients[0]))).any():
            fault = f"order {self.order} is too low for t = {far:g}"
        else:
            return values
        warn(f"{fault}, so the sum is not the solution; use taylor_steps")
        return values

    def _blocks(self) -> list[Block]:
        radius = f"about {self.radius:.2g}" if self.radius < math.inf else "infinite"
        title = f"Taylor series of order {self.order}; radius of convergence {radius}"
        rows = [[str(k), *(number(x, 5) for x in row)] for k, row in enumerate(self.coefficients)]
        return [title, Table(["Power", *self.names], rows)]


def taylor_series(model: Model, order: int) -> TaylorSeries:
    """Expand the solution of a polynomial model in one Taylor series about t = 0.

    Parameters
    ----------
    model : Model
        A model with initial values, whose rates are polynomials in the states and in time.
    order : int
        The highest power of t to keep.

    Returns
    -------
    TaylorSeries

    Raises
    ------
    ModelError
        If a rate is not a polynomial or an initial value is missing.
    SolverError
        If the coefficients overflow.

    Examples
    --------
    >>> series = taylor_series(Model("x' = x^2", initial={"x": 2}), 3)
    >>> series["x"].tolist(), round(series.radius, 6)
    ([2.0, 4.0, 8.0, 16.0], 0.5)
    """
    order = whole("order", order, most=MAX_ORDER)
    transform = _Transform(model)
    terms = transform.terms(transform.start, 0, 1, order + 2).copy()
    if not np.isfinite(terms).all():
        raise SolverError(f"the Taylor coefficients overflow by order {order}; lower the order")
    terms.flags.writeable = False
    return TaylorSeries(model.names, terms[:-2], transform.radius(), terms[-2:])


def taylor_steps(model: Model, until: float, order: int, step: float) -> Trajectory:
    """Solve a polynomial model by restarting its Taylor series after every step.

    The run is repeated with half the step. If a state then differs by over 0.1% of its largest
    value the result carries a warning, and if by over 10% it is refused.

    Parameters
    ----------
    model : Model
        A model with initial values, whose rates are polynomials in the states and in time.
    until : float
        The last time. The run starts at 0, and its last step is shortened to end here.
    order : int
        The highest power kept in each step. The error is proportional to ``step**order``.
    step : float
        The length of a step.

    Returns
    -------
    Trajectory
        The state after every step.

    Raises
    ------
    ModelError
        If a rate is not a polynomial or an initial value is missing.
    SolverError
        If the steps diverge.
    """
    order = whole("order", order, most=MAX_ORDER)
    times = output_times(until, positive("step", step))
    if len(times) > MAX_STEPS + 1:
        raise ModelError(f"that is over {MAX_STEPS:,} steps; take longer ones, or use simulate")
    halves = np.interp(np.arange(2 * len(times) - 1) / 2, np.arange(len(times)), times)
    transform = _Transform(model)
    path, check = transform.march(times, order), transform.march(halves, order)[::2]
    finite = np.isfinite(check)
    size = np.where(finite, abs(check), 0).max(axis=0)
    with np.errstate(all="ignore"):
        error = np.where(path == check, 0, abs(path - check) / size)
    if (lost := ~(error <= USELESS) | ~finite).any():
        i, j = np.argwhere(lost)[0]
        raise SolverError(
            f"{model.names[j]} is unreliable from t = {times[i]:g} at order {order}: either "
            f"step = {step} is too long, or the solution blows up; shorten it or use simulate"
        )
    notes = [
        f"{name} changes by {worst:.2%} of its largest value when the step is halved"
        for name, worst in zip(model.names, error.max(axis=0), strict=True)
        if worst > DOUBTFUL
    ]
    notes += [
        f"{name} is negative at t = {times[np.argmax(curve < 0)]:g}"
        for name, curve in zip(model.names, path.T, strict=True)
        if curve[0] >= 0 > curve.min()
    ]
    for note in notes:
        warn(note)
    return Trajectory(
        times, path, model.names, (*notes, *transform.notes), quantities_along(model, times, path)
    )
