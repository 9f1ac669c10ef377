"""Find the best values of the unknowns, and how well the data fix them."""

import contextlib
import math
from collections.abc import Callable, Mapping

import numpy as np
import scipy

from epilib._fit.likelihood import Likelihood
from epilib._fit.observed import Observed
from epilib._model.errors import ModelError, SolverError
from epilib._solvers.trajectory import Floats

#: The step of a difference quotient. The solver's error of 1e-10 then shows at 1e-6.
_STEP = 1e-4
#: A direction in which the fit changes this much less than in another is not seen by the data.
_UNSEEN = 1e-5
#: An unknown, or R0, is not identified if this share of it lies along such directions.
_ALONG = 1e-3
_REACH = math.log(1e12)  # no unknown moves further from its start than this factor
_SCATTER = math.log(30)  # other starts lie within this factor of the given one
_SAMPLES, _RESTARTS = 16, 2  # starts that are tried for each unknown, and that are followed
_DECADES = 10  # below the start, that are tried if the search ends badly
_UNITS, _CLEAR = np.logspace(-15, 15, 31), 0.1  # a unit moves the curve by this share of the data
_ROUNDS = 20  # of fitting the means and the negative binomial's size in turn
_SAME_COST = 1e-6  # relative
_EXACT = 1e-7  # a relative misfit this small is the solver's own
_SETTLED = 0.01  # standard errors, which a further step may move a converged estimate


class Optimiser:
    """The search, in coordinates x: the logarithm of a positive unknown, else its value in a unit.

    An unknown that starts at zero, or may be negative, takes its unit from its effect on the curve.
    """

    def __init__(
        self,
        observed: Observed,
        start: Mapping[str, float],
        bounds: Mapping[str, tuple[float, float]],
        likelihood: Likelihood,
    ) -> None:
        self.observed, self.names, self.likelihood = observed, list(start), likelihood
        self.limits = np.array([bounds[name] for name in start], dtype=float).T
        first = np.array(list(start.values()))
        self.is_log = (self.limits[0] >= 0) & (first > 0)
        self.units = np.array([1 if x else self._unit(first, k) for k, x in enumerate(self.is_log)])
        self.x = self.start = self._coordinates(first)
        reach = np.where(self.is_log, _REACH, np.inf)
        self.box = np.clip(self._coordinates(self.limits), self.x - reach, self.x + reach)
        self.free = np.ones(len(start), dtype=bool)

    def _unit(self, first: Floats, k: int) -> float:
        """Find the least power of ten that, added to an unknown, clearly moves the curve."""
        below, above = np.abs(self.limits[:, k] - first[k])
        room, moved = max(below, above) / 2, first.copy()
        before, size = self._means(first), np.linalg.norm(self.observed.values)
        for change in _UNITS[room > _UNITS]:
            moved[k] = first[k] + (change if above >= below else -change)
            if not np.linalg.norm(self._means(moved) - before) <= _CLEAR * size:
                return float(change)
        return float(min(abs(first[k]) or 1, room))

    def _coordinates(self, values: Floats) -> Floats:
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.where(self.is_log, np.log(values), values / self.units)

    def _values(self, x: Floats) -> Floats:
        with np.errstate(over="ignore"):
            return np.clip(np.where(self.is_log, np.exp(x), x * self.units), *self.limits)

    def values(self, x: Floats) -> dict[str, float]:
        """Turn coordinates into the value of each unknown."""
        return dict(zip(self.names, self._values(x).tolist(), strict=True))

    def _means(self, values: Floats) -> Floats:
        try:
            return self.observed.means(dict(zip(self.names, values.tolist(), strict=True)))
        except (ModelError, SolverError):
            return np.full(len(self.observed.values), np.nan)

    def means(self, x: Floats) -> Floats:
        """Give the predictions, or NaN where the model cannot be solved."""
        return self._means(self._values(x))

    def _residuals(self, x: Floats) -> Floats:
        return self.likelihood.residuals(self.observed.values, self.means(x))

    def cost(self, x: Floats) -> float:
        """Give the sum of squares, or the deviance."""
        return float(np.nan_to_num(np.sum(self._residuals(x) ** 2), nan=np.inf))

    def slopes(self, function: Callable[[Floats], Floats], x: Floats) -> Floats:
        """Differentiate by each free coordinate, without leaving the bounds."""
        columns = np.empty((len(function(x)), 0))
        for k in np.flatnonzero(self.free):
            low, high = x.copy(), x.copy()
            low[k], high[k] = np.clip([x[k] - _STEP, x[k] + _STEP], *self.box[:, k])
            slope = (function(high) - function(low)) / (high[k] - low[k])
            columns = np.column_stack([columns, slope])
        return columns

    def _descend(self, x: Floats) -> Floats:
        """Go downhill. The optimiser sees the start as all ones, which sizes its steps."""
        # A ValueError means that the model cannot be solved next to this point.
        with contextlib.suppress(ValueError), np.errstate(all="ignore"):
            found = scipy.optimize.least_squares(
                lambda change: self._residuals(x + change - 1),
                np.ones(len(x)),
                bounds=self.box - x + 1,
                diff_step=_STEP / 100,
                ftol=_SAME_COST**2,
                gtol=None,
                max_nfev=100,
            )
            return np.asarray(x + found.x - 1)
        return x

    def run(self) -> None:
        """Descend from the given start and from the best of some others, and keep the lowest."""
        count = len(self.x)
        shifts = 2 * scipy.stats.qmc.Halton(count, scramble=False).random(_SAMPLES * count) - 1
        self.x = self._descend(self.start)
        self._try_from(self.start + _SCATTER * shifts * self.is_log)

    def look_further(self) -> None:
        """Try each positive unknown far below its start, as a rate per pair of people must be."""
        decades = np.log(10) * np.arange(1, _DECADES + 1)
        shifts = np.kron(np.diag(self.is_log)[self.is_log], decades[:, None])
        self.x, self.free = np.clip(self.x, *self.box), np.ones(len(self.x), dtype=bool)
        self._try_from(self.start - shifts)

    def _try_from(self, starts: Floats) -> None:
        others = sorted(np.clip(starts, *self.box), key=self.cost)
        for x in map(self._descend, others[:_RESTARTS]):
            if self.cost(x) < self.cost(self.x) * (1 - _SAME_COST):
                self.x = x
        for _ in range(_ROUNDS if self.likelihood.name == "negative-binomial" else 0):
            self.likelihood = self.likelihood.with_best_size(
                self.observed.values, self.means(self.x)
            )
            before, self.x = self.x, self._descend(self.x)
            if np.abs(self.x - before).max() < _STEP / 10:
                break
        self._settle_on_bounds()

    def _settle_on_bounds(self) -> None:
        """Put an unknown on a bound if the fit is as good there, and worse well inside it."""
        enough = self.cost(self.x) * (1 + _SAME_COST)
        for limits, inwards in zip(self.limits, (1, -1), strict=True):
            ends = self._coordinates(limits)
            for k in np.flatnonzero(np.isfinite(limits) & self.free):
                on, inside = self.x.copy(), self.x.copy()
                on[k] = ends[k]
                inside[k] = ends[k] + inwards if ends[k] > -np.inf else self.start[k]
                if self.cost(on) <= enough < self.cost(inside):
                    self.x, self.free[k] = on, False


class Uncertainty:
    """The covariance of the free coordinates, from Fisher's information at the best fit."""

    def __init__(self, search: Optimiser) -> None:
        y, self.mean = search.observed.values, search.observed.means(search.values(search.x))
        spread = np.sqrt(search.likelihood.variance(self.mean))
        slopes = search.slopes(search.means, search.x) / spread[:, None]
        self.pearson = (y - self.mean) / spread
        is_solvable = np.isfinite(slopes).all()
        left, sizes, right = np.linalg.svd(np.nan_to_num(slopes), full_matrices=False)
        seen = sizes > _UNSEEN * max(
            sizes.max(initial=0), _STEP * np.linalg.norm(self.mean / spread)
        )
        self.freedom = len(y) - int(seen.sum())
        is_normal = search.likelihood.name == "normal"
        scale = np.linalg.norm(self.pearson) / math.sqrt(self.freedom) if is_normal else 1.0
        self.quantile = (
            scipy.stats.t.ppf(0.975, self.freedom) if is_normal else scipy.stats.norm.ppf(0.975)
        )
        self._root, self._unseen = scale * right[seen] / sizes[seen, None], right[~seen]
        # The next Gauss-Newton step, in standard errors. An exact fit has only rounding left.
        step = np.linalg.norm(left[:, seen].T @ self.pearson)
        floor = _EXACT * np.linalg.norm(self.mean / spread)
        self.converged = bool(is_solvable and step <= _SETTLED * scale + floor)

    @property
    def is_sound(self) -> bool:
        """Whether the search ended at a best fit that fixes every unknown."""
        return self.converged and not len(self._unseen)

    def error(self, gradient: Floats) -> float | None:
        """Give the standard error of a function of the coordinates, if the data fix it."""
        if not np.linalg.norm(self._unseen @ gradient) <= _ALONG * np.linalg.norm(gradient):
            return None
        return float(np.linalg.norm(self._root @ gradient))
