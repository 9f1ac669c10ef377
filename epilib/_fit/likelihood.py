"""The three ways to weigh an error. Each makes the best fit a problem of least squares."""

import math
from typing import NamedTuple

import numpy as np
import scipy

from epilib._solvers.trajectory import Floats

LIKELIHOODS = ("normal", "poisson", "negative-binomial")
#: A negative binomial of this size is a Poisson distribution, for any count that people meet.
LARGEST_SIZE = 1e8
_SMALLEST_SIZE = 1e-3
_SMALLEST_MEAN = 1e-300  # so that a count that the model rules out has a finite cost


class Likelihood(NamedTuple):
    """Normal errors of one variance, or counts with the variance ``mean + mean**2/size``."""

    name: str
    size: float = math.inf

    def residuals(self, y: Floats, mean: Floats) -> Floats:
        """Give residuals whose squares add up to the deviance."""
        if self.name == "normal":
            return y - mean
        mean = np.maximum(mean, _SMALLEST_MEAN)
        excess = y - mean
        if self.size < math.inf:
            excess = (y + self.size) * np.log1p(excess / (mean + self.size))
        half = scipy.special.xlogy(y, y) - scipy.special.xlogy(y, mean) - excess
        return np.sign(y - mean) * np.sqrt(2 * np.maximum(half, 0))

    def variance(self, mean: Floats) -> Floats:
        """Give the variance of each value; for normal errors, up to a common factor."""
        if self.name == "normal":
            return np.ones_like(mean)
        return np.maximum(mean, _SMALLEST_MEAN) + mean**2 / self.size

    def log(self, y: Floats, mean: Floats) -> float:
        """Give the logarithm of the likelihood, with the best variance for normal errors."""
        if self.name == "normal":
            spread = math.sqrt(np.mean((y - mean) ** 2)) or _SMALLEST_MEAN
            return float(scipy.stats.norm.logpdf(y, mean, spread).sum())
        mean = np.maximum(mean, _SMALLEST_MEAN)
        if self.size == math.inf:
            return float(scipy.stats.poisson.logpmf(y, mean).sum())
        k = self.size
        ways = -scipy.special.betaln(k, y + 1) - np.log(k + y)
        return float(
            (ways - k * np.log1p(mean / k) + scipy.special.xlogy(y, mean / (mean + k))).sum()
        )

    def with_best_size(self, y: Floats, mean: Floats) -> "Likelihood":
        """Choose the size of the negative binomial that fits best about these means."""
        best = scipy.optimize.minimize_scalar(
            lambda x: -self._replace(size=math.exp(x)).log(y, mean),
            bounds=np.log([_SMALLEST_SIZE, LARGEST_SIZE]),
        )
        return self._replace(size=math.exp(best.x))
