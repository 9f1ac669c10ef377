"""Search one face for solutions, from many seeded starting points.

Each equation is written as log(gains) = log(losses), in the logarithms of the unknowns. That is
nearly linear and free of units, and a vanishing infection is no solution of it.
"""

import time
from collections.abc import Mapping, Sequence

import numpy as np
import sympy as sp
from sympy.polys.rings import PolyElement

from epilib._algebra.precise import Array, mp
from epilib._model.numeric import compile_function, jacobian

_STARTS = 60
_STEPS = 80
_STRIDES = 7


class Balance:
    """The equations on one face, as differences of logarithms."""

    def __init__(
        self,
        equations: Sequence[PolyElement],
        functions: Mapping[int, sp.Expr],
        symbols: Mapping[int, sp.Symbol],
    ) -> None:
        self.unknowns = list(symbols)
        sides = [
            [(m, abs(c)) for m, c in poly.items() if (c > 0) == positive]
            for poly in equations
            for positive in (True, False)
        ]
        terms = [term for side in sides for term in side]
        self._powers = np.array([[m[i] for i in symbols] for m, _ in terms], dtype=float)
        self._logs = np.array([float(mp.log(int(c))) for _, c in terms])
        self._counts = np.array([len(side) for side in sides])
        self._starts = np.cumsum(self._counts) - self._counts
        self._named = [self.unknowns.index(i) for i in functions]
        variables = list(symbols.values())
        # Taking the logarithm by hand keeps exp(-m*I) from underflowing far from a solution.
        exprs = [f.exp if isinstance(f, sp.exp) else sp.log(f) for f in functions.values()]
        self._functions = compile_function(
            [variables], [exprs, jacobian(exprs, variables).tolist()]
        )

    def __call__(self, logs: Array) -> tuple[Array, Array]:
        """Give the residuals and their derivatives."""
        terms = self._logs + self._powers @ logs
        largest = np.maximum.reduceat(terms, self._starts)
        shares = np.exp(terms - np.repeat(largest, self._counts))
        sums = np.add.reduceat(shares, self._starts)
        sides = largest + np.log(sums)
        slopes = np.add.reduceat(shares[:, None] * self._powers, self._starts) / sums[:, None]
        residual, slopes = sides[::2] - sides[1::2], slopes[::2] - slopes[1::2]
        if self._named:
            point = np.exp(logs)
            values, gradient = (np.array(part, dtype=float) for part in self._functions(point))
            rows = np.eye(len(logs))[self._named] - gradient * point
            residual = np.append(residual, logs[self._named] - values)
            slopes = np.vstack([slopes, rows])
        return residual, slopes


def search(balance: Balance, guess: Array, seconds: float) -> list[tuple[Array, int]]:
    """Give the distinct solutions found, each with the number of directions left open."""
    random = np.random.default_rng(0)
    deadline = time.process_time() + seconds
    found: list[tuple[Array, int]] = []
    for attempt in range(_STARTS):
        # On a large model a few starts are all that the time allows; go on longer if none worked.
        if attempt > 3 and time.process_time() > deadline - 0.7 * seconds * bool(found):
            break
        spread = (0, 1, 3, 6, 12)[attempt % 5]
        start = (
            guess + spread * random.normal(size=len(guess)) + random.uniform(-9, 3) * bool(attempt)
        )
        with np.errstate(all="ignore"):
            logs = _descend(balance, start, upward=attempt % 3 < 2)
        if logs is None or any(np.abs(logs - other).max() < 1e-6 for other, _ in found):
            continue
        singular = np.linalg.svd(balance(logs)[1], compute_uv=False)
        found.append((logs, len(logs) - int(np.sum(singular > 1e-12))))
    return [(np.exp(logs), dimension) for logs, dimension in found]


def _descend(balance: Balance, logs: Array, upward: bool) -> Array | None:
    """Take damped Gauss-Newton steps to a solution.

    Where infection is far too rare or too common, its level hardly affects the balance. On such
    a plateau the search strides along the flat direction, up or down.
    """
    residual, slopes = balance(logs)
    strides = 0
    for _ in range(_STEPS):
        if not (np.isfinite(residual).all() and np.isfinite(slopes).all()):
            return None
        step = -np.linalg.lstsq(slopes, residual, rcond=1e-13)[0]
        length, error = np.abs(step).max(), np.linalg.norm(residual)
        if error < 1e-12 and length < 1e-3:
            return np.asarray(logs + step)
        step *= min(1, 5 / length) if length else 0
        for _ in range(5):
            trial = balance(logs + step)
            if np.linalg.norm(trial[0]) < 0.999 * error:
                break
            step /= 3
        else:
            if (strides := strides + 1) > _STRIDES:
                return None
            flat = np.linalg.svd(slopes)[2][-1]
            step = flat / max(flat, key=abs) * 3 * strides * (1 if upward else -1)
            trial = balance(logs + step)
        logs, (residual, slopes) = logs + step, trial
    return None
