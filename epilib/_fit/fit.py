"""Estimate parameters and initial values from a table."""

from __future__ import annotations

import math
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import scipy
import sympy as sp
from numpy.typing import ArrayLike

from epilib._fit.data import read_data
from epilib._fit.likelihood import LIKELIHOODS, Likelihood
from epilib._fit.observed import Observed, with_unknowns
from epilib._fit.search import Optimiser, Uncertainty
from epilib._model.errors import ModelError, warn
from epilib._model.model import Model
from epilib._model.names import listed, not_among, one_of
from epilib._model.text import plain
from epilib._r0.reproduction_number import ReproductionNumber
from epilib._solvers.simulate import integrate
from epilib._solvers.trajectory import Floats
from epilib._structure.system import system_of
from epilib._typeset.drawable import Drawable
from epilib._typeset.shown import Block, Cell, FrozenMapping, Shown, Table
from epilib._typeset.text import number

_POOR = 1.2  # times the misfit of a constant; data that are level give about 1
_UNLIKELY = 0.001  # the chance of a Poisson misfit at which a warning is given


class Estimate(NamedTuple):
    """A value, its standard error and its 95% interval. The last two are None if unknown."""

    value: float
    se: float | None
    interval: tuple[float, float] | None


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Shown, Drawable):
    """The result of `fit`. ``plot(ax=None)`` draws the data and the fitted curves.

    Attributes
    ----------
    model : Model
        The model with the estimates as its values.
    estimates : mapping
        For each unknown, its ``value``, standard error ``se`` and 95% ``interval``. The last two
        are None for an unknown that is on a bound, or that the data do not fix.
    r0 : tuple or None
        The same three for R0, if the model has one.
    likelihood : str
    size : float or None
        The negative binomial's k, in the variance ``mean + mean**2/k``.
    log_likelihood : float
    sum_of_squares : float
    converged : bool
    t : ndarray
        The times of the data, in order.
    data : mapping of ndarray
        Each series as observed, with NaN where it is missing.
    fitted : mapping of ndarray
        Each series as the model has it.
    warnings : tuple of str
        What was assumed, and what is in doubt.
    """

    model: Model
    estimates: Mapping[str, Estimate]
    r0: Estimate | None
    likelihood: str
    size: float | None
    log_likelihood: float
    sum_of_squares: float
    converged: bool
    t: Floats
    data: Mapping[str, Floats]
    fitted: Mapping[str, Floats]
    warnings: tuple[str, ...]

    def _blocks(self) -> list[Block]:
        named: list[tuple[Cell, Estimate]] = [(sp.Symbol(n), e) for n, e in self.estimates.items()]
        rows = [
            [name, number(value, 5), "-" if se is None else number(se, 2), _span(interval)]
            for name, (value, se, interval) in [*named, *([("R0", self.r0)] if self.r0 else [])]
        ]
        summary = f"Least squares; the sum of squares is {number(self.sum_of_squares)}."
        if self.likelihood != "normal":
            kind = f"Negative binomial with k = {number(self.size, 3)}" if self.size else "Poisson"
            summary = f"{kind}; the log-likelihood is {number(self.log_likelihood)}."
        table = Table(["Unknown", "Estimate", "Standard error", "95% interval"], rows)
        return [summary, table, *(f"Note: {warning}" for warning in self.warnings)]

    def to_dict(self) -> dict[str, Any]:
        """Give the results as plain data, as ``epilib fit --json`` prints them.

        Returns
        -------
        dict
        """
        keys = ("likelihood", "size", "log_likelihood", "sum_of_squares", "converged")
        return {
            "estimates": {name: found._asdict() for name, found in self.estimates.items()},
            "r0": self.r0 and self.r0._asdict(),
            **{key: getattr(self, key) for key in keys},
            "warnings": list(self.warnings),
        }


def _span(interval: tuple[float, float] | None) -> str:
    return " to ".join(number(end, 4) for end in interval) if interval else "-"


def fit(
    model: Model,
    data: str | os.PathLike[str] | Mapping[str, ArrayLike],
    estimate: str | Iterable[str],
    *,
    time: str | None = None,
    observe: Mapping[str, str] | None = None,
    likelihood: str = "normal",
    bounds: Mapping[str, tuple[float | None, float | None]] | None = None,
    start: str | None = None,
) -> Fit:
    """Estimate parameters and initial values from data, starting from the model's own values.

    Parameters
    ----------
    model : Model
    data : path or mapping
        A CSV file, or columns by their headings, as in a dict or a data frame.
    estimate : str or iterable of str
        The unknowns, as ``"beta, gamma"``. A state stands for its initial value.
    time : str, optional
        The column of the model's times. By default it is the one headed t, time, day or the like.
    observe : mapping, optional
        The column for each state or named quantity, or for ``"new(I)"``, the inflow of a state
        since the row before. By default, columns that have the model's own names are used.
    likelihood : {"normal", "poisson", "negative-binomial"}
        The first is least squares.
    bounds : mapping, optional
        The lowest and highest value of an unknown. By default it may not be negative, unless it
        starts so. None stands for no end.
    start : str, optional
        Where the times are dates, the date of time 0, as ``"1978-01-21"``. By default, the first.

    Returns
    -------
    Fit

    Raises
    ------
    ModelError
        If the table cannot be read in just one way, or does not suit the model or the likelihood.

    Warns
    -----
    ModelWarning
        If the search did not converge, an estimate is on a bound, or the data do not fix one.

    Examples
    --------
    >>> decay = Model("I' = -gamma*I", {"gamma": 1}, initial={"I": 80})
    >>> found = fit(decay, {"t": [1, 2, 3], "I": [41, 19, 10]}, "gamma")
    >>> round(found.estimates["gamma"].value, 2)
    0.69
    """
    if likelihood not in LIKELIHOODS:
        raise not_among(likelihood, LIKELIHOODS, "a likelihood")
    first, limits = _unknowns(model, estimate, bounds or {})
    observe = {plain(name): column for name, column in (observe or {}).items()}
    table = read_data(data, [*model.names, *model.definitions], time, observe, start and str(start))
    observed = Observed(model, table)
    y = observed.values
    if len(y) <= len(first):
        raise ModelError(f"{len(first)} unknowns need more values than the {len(y)} given.")
    if likelihood != "normal" and len(odd := y[(y < 0) | (y % 1 != 0)]):
        raise ModelError(f"A {likelihood} likelihood is for counts, but the data hold {odd[0]:g}.")
    observed.means(first)  # a fault of the model itself is raised here, not passed over
    search = Optimiser(observed, first, limits, Likelihood(likelihood))
    search.run()
    if not (known := Uncertainty(search)).is_sound or _is_poor(search):
        search.look_further()
        known = Uncertainty(search)
    for k in np.flatnonzero((known.mean <= 0) & (y > 0) & (likelihood != "normal")).tolist():
        raise ModelError(
            f"The count of {observed.place(k)} is {y[k]:g}, but the model gives {known.mean[k]:g}, "
            "so the likelihood is zero. Start the model earlier, estimate that state's initial "
            "value, or remove the row."
        )
    values = search.values(search.x)
    estimates = {name: _estimate(search, known, k) for k, name in enumerate(values)}
    doubts = [*observed.doubts, *_doubts(search, known, estimates)]
    best = with_unknowns(model, values)
    doubts += integrate(best, np.unique(observed.t))[1]
    try:
        r0 = _r0(model, search, known)
    except ModelError as error:
        r0 = None
        observed.notes.append(f"No R0 is given: {error}.")
    for doubt in doubts:
        warn(doubt)
    return Fit(
        model=best,
        estimates=FrozenMapping(estimates),
        r0=r0,
        likelihood=likelihood,
        size=search.likelihood.size if likelihood == "negative-binomial" else None,
        log_likelihood=search.likelihood.log(y, known.mean),
        sum_of_squares=float(np.sum((y - known.mean) ** 2)),
        converged=known.converged,
        t=observed.t,
        data=FrozenMapping(observed.series),
        fitted=FrozenMapping(observed.curves(values)),
        warnings=(*doubts, *observed.notes, *model.warnings),
    )


def _unknowns(
    model: Model, estimate: str | Iterable[str], bounds: Mapping[str, Any]
) -> tuple[dict[str, float], dict[str, tuple[float, float]]]:
    """Give the first value and the bounds of each unknown."""
    known = {**model.parameters, **model.initial}
    what = "a parameter, or a state with an initial value"
    names = [one_of(word.removesuffix("(0)"), known, what) for word in listed(estimate)]
    if not names:
        raise ModelError("Name at least one parameter to estimate.")
    bounds = {one_of(name, names, "among the unknowns"): ends for name, ends in bounds.items()}
    first, limits = {name: float(known[name]) for name in names}, {}
    for name in names:
        ends = bounds.get(name, (None if first[name] < 0 else 0, None))
        low, high = limits[name] = _ends(name, ends)
        if not (low <= first[name] <= high and low < high):
            raise ModelError(
                f"The search starts at {name} = {first[name]:g}, which must lie between its "
                f"bounds, {low:g} and {high:g}."
            )
        if name in model.names and sp.Tuple(*model.constraints).has(sp.Symbol(name)):
            raise ModelError(
                f"The initial {name} cannot change alone, since a constraint ties it to other "
                "states. Write the initial values with a parameter, and estimate that."
            )
    return first, limits


def _ends(name: str, given: Any) -> tuple[float, float]:
    try:
        low, high = given
        return -math.inf if low is None else float(low), math.inf if high is None else float(high)
    except (TypeError, ValueError):
        raise ModelError(f"The bounds of {name} must be two numbers, or None for no end.") from None


def _is_poor(search: Optimiser) -> bool:
    y = search.observed.values
    flat = np.sum(search.likelihood.residuals(y, search.observed.levels()) ** 2)
    return bool(search.cost(search.x) > _POOR * flat > 0)


def _on_log_scale(value: float, error: float, quantile: float) -> Estimate:
    """Make the estimate of a positive value, from the standard error of its logarithm."""
    factor = math.exp(min(quantile * error, math.log(1e100)))
    return Estimate(value, value * error, (value / factor, value * factor))


def _estimate(search: Optimiser, known: Uncertainty, k: int) -> Estimate:
    value = search.values(search.x)[search.names[k]]
    error = known.error(np.diag(search.units)[k, search.free]) if search.free[k] else None
    if error is None:
        return Estimate(value, None, None)
    found = Estimate(value, error, (value - known.quantile * error, value + known.quantile * error))
    if search.is_log[k]:
        found = _on_log_scale(value, error, known.quantile)
    low, high = np.clip(found.interval or (), *search.limits[:, k]).tolist()
    return found._replace(interval=(low, high))


def _r0(model: Model, search: Optimiser, known: Uncertainty) -> Estimate:
    def r0(x: Floats) -> Floats:
        system = system_of(with_unknowns(model, search.values(x)), delays=True)
        return np.array([system.once(ReproductionNumber).value])

    value = float(r0(search.x)[0])
    error = known.error(search.slopes(r0, search.x)[0] / value) if value else None
    if error is None or not search.free.any():
        return Estimate(value, None, None)
    return _on_log_scale(value, error, known.quantile)


def _doubts(search: Optimiser, known: Uncertainty, estimates: Mapping[str, Estimate]) -> list[str]:
    free = {
        name: e
        for (name, e), is_free in zip(estimates.items(), search.free, strict=True)
        if is_free
    }
    doubts = [
        f"The estimate of {name} is on its bound, {found.value:g}. It has no interval, and the "
        "other intervals take it as known."
        for name, found in estimates.items()
        if name not in free
    ]
    if not known.converged:
        doubts.append(
            "The search did not converge, so these are not the best values, and the intervals do "
            "not hold. Try other starting values, or fewer unknowns."
        )
    if _is_poor(search):
        doubts.append(
            "The curve fits worse than a constant would. Check the units and the columns, or try "
            "other starting values."
        )
    if unfixed := [name for name, found in free.items() if found.se is None]:
        doubts.append(
            f"The data cannot identify {', '.join(unfixed)}: other values fit equally well"
            + (", so they cannot be told apart." if len(unfixed) > 1 else ".")
            + " Fix a value, observe more, or try another start."
        )
    if loose := [name for name, e in free.items() if e.se is not None and e.se > abs(e.value) / 2]:
        doubts.append(
            f"The data barely identify {', '.join(loose)}: the standard error is over half the "
            "estimate, so the interval is only rough."
        )
    misfit = float(np.sum(known.pearson**2))
    if (
        search.likelihood.name == "poisson"
        and scipy.stats.chi2.sf(misfit, known.freedom) < _UNLIKELY
    ):
        doubts.append(
            f"The counts vary about the curve {misfit / known.freedom:.3g} times as much as "
            "Poisson counts would, so the intervals are too narrow. Try the negative binomial."
        )
    return doubts
