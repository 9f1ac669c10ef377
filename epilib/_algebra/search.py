"""Search one face for solutions, from many seeded starting points.

Each equation is written as log(gains) = log(losses), in the logarithms of the unknowns. That is
nearly linear and free of units, and a vanishing infection is no solution of it.
"""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import sympy as sp

from epilib._algebra.faces import Face
from epilib._algebra.precise import NEGLIGIBLE, Array, Evaluator, Point, mp
from epilib._algebra.ring import is_definite
from epilib._algebra.work import Work
from epilib._model.numeric import compile_function, jacobian

_STARTS = 60
_FEWEST_STARTS = 4
_WORK_IF_FOUND, _WORK_IF_NOT = 0.15, 0.5  # of a face's share, after which no more starts are made
_SCATTERS = (0, 1, 3, 6, 12)  # of each logarithm about the guess, taken in turn
_SHIFTS = (-9, 3)  # of all the logarithms together; a guess is more often too large
_STEPS, _POLISHES = 80, 12
_SHORTENINGS, _DESCENT = 5, 0.999  # a step is cut to a third until the error falls to this share
_STRIDES, _FIRST_STRIDE = 7, 3  # along a plateau, each longer than the last
_LONGEST_STEP, _LAST_STEP = 5, 1e-3  # in logarithms
_SOLVED = 1e-12  # the residual that rounding leaves, in logarithms
_SAME = 1e-6  # the distance within which two starts have found one solution, even a double one
_FLAT = 1e-13  # a singular value this far below the largest is rounding


class Balance:
    """The equations on one face, as differences of logarithms."""

    def __init__(self, face: Face, work: Work) -> None:
        equations, functions, symbols = face
        self.unknowns, self._work = list(symbols), work
        sides = [
            [(powers, abs(c)) for powers, c in poly.terms() if (c > 0) == positive]
            for poly in equations
            for positive in (True, False)
        ]
        terms = [term for side in sides for term in side]
        self._powers = np.array([[int(m[i]) for i in symbols] for m, _ in terms], dtype=float)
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
        self._work.add(1000 + self._powers.size / 20 + len(logs) ** 3 / 150)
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


def search(
    face: Face, guess: Mapping[sp.Symbol, float], work: Work, faces: int
) -> Iterator[tuple[Point, int]]:
    """Yield the distinct solutions found, each with the number of directions left open.

    `work` is shared among so many `faces`.
    """
    centre = np.log([guess.get(symbol) or 1.0 for symbol in face.symbols.values()])

    def point(logs: Array) -> Point:
        return dict(zip(face.symbols.values(), map(mp.mpf, np.exp(logs)), strict=True))

    if not face.equations:
        yield point(centre), len(centre)
    if not face.equations or any(map(is_definite, face.equations)):
        return
    balance, random, before = Balance(face, work), np.random.default_rng(0), work.done
    found: list[Array] = []
    for attempt in range(_STARTS):
        # A large model gets only a few starts, or some more if none has worked.
        share = (_WORK_IF_FOUND if found else _WORK_IF_NOT) * work.limit / faces
        if attempt >= _FEWEST_STARTS and work.done - before > share:
            return
        scatter = _SCATTERS[attempt % len(_SCATTERS)] * random.normal(size=len(centre))
        start = centre + scatter + random.uniform(*_SHIFTS) * bool(attempt)
        with np.errstate(all="ignore"):
            logs = _descend(balance, start, upward=attempt % 3 < 2)
        if logs is not None and all(np.abs(logs - other).max() > _SAME for other in found):
            found.append(logs)
            yield point(logs), len(logs) - int(np.linalg.matrix_rank(balance(logs)[1], _SOLVED))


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
        step = -np.linalg.lstsq(slopes, residual, rcond=_FLAT)[0]
        length, error = np.abs(step).max(), np.linalg.norm(residual)
        if error < _SOLVED and length < _LAST_STEP:
            return np.asarray(logs + step)
        step *= min(1, _LONGEST_STEP / length) if length else 0
        for _ in range(_SHORTENINGS):
            trial = balance(logs + step)
            if np.linalg.norm(trial[0]) < _DESCENT * error:
                break
            step /= 3
        else:
            if (strides := strides + 1) > _STRIDES:
                return None
            flat = np.linalg.svd(slopes)[2][-1]
            step = flat / max(flat, key=abs) * _FIRST_STRIDE * strides * (1 if upward else -1)
            trial = balance(logs + step)
        logs, (residual, slopes) = logs + step, trial
    return None


def polish(equations: Sequence[sp.Expr], point: Point) -> Point:
    """Refine a solution from 16 digits to 50 or so, with derivatives in floating point."""
    positive = [unknown for unknown in point if point[unknown]]
    value = Evaluator(point)
    sizes = np.array([value.size(equation) or mp.one for equation in equations])
    slopes = value.matrix(jacobian(equations, positive)) * [point[x] for x in positive]
    slopes = (slopes / sizes[:, None]).astype(float)
    if not np.isfinite(slopes).all():
        return point
    inverse = np.linalg.pinv(slopes, rcond=_FLAT)
    for _ in range(_POLISHES):
        step = inverse @ (list(map(Evaluator(point), equations)) / sizes).astype(float)
        if not NEGLIGIBLE**2 < np.abs(step).max(initial=0) < 0.5:
            break
        point = point | {x: point[x] - point[x] * s for x, s in zip(positive, step, strict=True)}
    return point
