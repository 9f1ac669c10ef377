"""Gather the non-negative solutions from every face, and say whether none can be missing."""

import itertools
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import numpy as np
import sympy as sp
from sympy.polys.polyerrors import HeuristicGCDFailed
from sympy.polys.rings import PolyElement

from epilib._algebra.budget import within
from epilib._algebra.elimination import UnderdeterminedError, positive_solutions
from epilib._algebra.faces import faces
from epilib._algebra.linear import nonnegative_part, solve_linear
from epilib._algebra.polynomials import (
    Polynomials,
    on_face,
    unknowns_in,
    without_positive_sum,
)
from epilib._algebra.precise import Evaluator, Point, mp
from epilib._algebra.search import Balance, search
from epilib._algebra.symbolic import with_values, zeros
from epilib._model.numeric import jacobian

#: Processor seconds for elimination, and as many again for searching where it fails.
SECONDS = 2.5
OUT_OF_REACH = "exact elimination was out of reach"
_MOST_FACES = 300
_MOST_CASES = 32
_LARGE = 60


class Solution(NamedTuple):
    """A solution, or with a positive dimension one point of a continuum."""

    point: Point
    dimension: int = 0


@dataclass
class Solutions:
    """The solutions found. `doubt` says why some may be missing, and is empty if none can be."""

    found: list[Solution] = field(default_factory=list)
    doubt: str = ""

    def add(self, new: Solution) -> None:
        """Add a solution unless it is there already, or lies on a continuum of the same face."""
        for old in self.found:
            pairs = [(value, new.point[state]) for state, value in old.point.items()]
            if old.dimension and new.dimension and all(bool(a) == bool(b) for a, b in pairs):
                return
            if all(abs(a - b) <= 1e-12 * abs(a) for a, b in pairs):
                return
        self.found.append(new)


def nonnegative_solutions(
    equations: Sequence[sp.Expr],
    unknowns: Sequence[sp.Symbol],
    implied: Sequence[sp.Expr] = (),
    some: Sequence[sp.Symbol] = (),
    guess: Mapping[sp.Symbol, float] | None = None,
    seconds: float = SECONDS,
) -> Solutions:
    """Solve equations whose numbers are all fractions.

    `implied` follow from the equations, and only help to rule out faces. One of `some`, if there
    are any, must be positive. `guess` gives the size of each unknown, for a search.
    """
    if not some and (general := solve_linear(equations, unknowns)) is not None:
        parts = filter(None, map(nonnegative_part, general))
        return Solutions([Solution(*part) for part in parts])
    result = Solutions()
    problem = _Problem(equations, unknowns, guess or {}, result, seconds)
    for case in _cases([*equations, *implied]):
        problem.solve(Polynomials(case, unknowns), [unknowns.index(state) for state in some])
    return result


def _cases(equations: list[sp.Expr]) -> list[list[sp.Expr]]:
    """Split min and max into cases. A solution is later checked against the whole equations."""
    cases, done = [equations], []
    while cases:
        case = cases.pop()
        switches = sorted(set().union(*(e.atoms(sp.Min, sp.Max) for e in case)), key=str)
        if not switches:
            done.append(case)
        else:
            cases += [[e.xreplace({switches[0]: arg}) for e in case] for arg in switches[0].args]
        if len(cases) + len(done) > _MOST_CASES:
            return [equations]
    return done


class Face(NamedTuple):
    """The polynomial equations where some unknowns are zero and `symbols` are positive."""

    equations: list[PolyElement]
    functions: dict[int, sp.Expr]
    symbols: dict[int, sp.Symbol]


def face_of(polys: Polynomials, zero: frozenset[int], count: int) -> Face | None:
    """Restrict the first `count` equations to a face, or give None if a function forbids it."""
    empty = zeros([polys.symbols[i] for i in zero])
    equations = [on_face(poly, zero) for poly in [*polys.equations[:count], *polys.definitions]]
    used = {i for poly in equations for i in unknowns_in(poly)}
    symbols = {i: symbol for i, symbol in enumerate(polys.symbols) if i not in zero}
    functions = {}
    for i, function in polys.functions.items():
        rest = function.xreplace(empty)
        if rest.has(sp.nan, sp.zoo) or (rest == 0) != (i in zero):
            return None
        if i not in used:
            symbols.pop(i, None)
        elif rest.is_number:
            equations.append(polys.convert(polys.symbols[i] - with_values(rest, {})))
        else:
            functions[i] = rest
    return Face([without_positive_sum(poly) for poly in equations if poly], functions, symbols)


@dataclass
class _Problem:
    equations: Sequence[sp.Expr]
    unknowns: Sequence[sp.Symbol]
    guess: Mapping[sp.Symbol, float]
    result: Solutions
    seconds: float

    def __post_init__(self) -> None:
        self.deadline = time.process_time() + self.seconds

    def solve(self, polys: Polynomials, some: Sequence[int]) -> None:
        every = faces([*polys.equations, *polys.definitions], polys.ring.ngens, polys.nonzero, some)
        listed: list[frozenset[int]] = []

        def list_faces() -> bool:
            listed.extend(itertools.islice(every, _MOST_FACES))
            return len(listed) < _MOST_FACES

        if not within(SECONDS, list_faces):
            self.result.doubt = "there are too many ways for compartments to be empty to try all"
        hard = []
        for zero in sorted(listed, key=len, reverse=True):
            face = face_of(polys, zero, len(self.equations))
            if face and (doubt := self._eliminate(face)):
                self.result.doubt = self.result.doubt or doubt
                hard.append(face)
        deadline = time.process_time() + 2 * SECONDS
        for face in reversed(hard):
            if time.process_time() < deadline:
                self._search(face, SECONDS / len(hard))

    def _eliminate(self, face: Face) -> str:
        """Solve one face exactly, or say why that failed."""
        left = self.deadline - time.process_time()
        left = min(left, 0.5) if len(face.symbols) > _LARGE else left
        try:
            work = partial(positive_solutions, face.equations, set(face.symbols))
            points = within(left, work) if left > 0 else None
        except UnderdeterminedError:
            if face.functions:
                return "the equations are not polynomial"
            return "elimination left an unknown open"
        except (HeuristicGCDFailed, OverflowError):
            points = None
        if points is None:
            return OUT_OF_REACH
        for point in points:
            self._accept(Solution(self._whole({face.symbols[i]: v for i, v in point.items()})))
        return ""

    def _whole(self, values: Point) -> Point:
        return {unknown: values.get(unknown, mp.zero) for unknown in self.unknowns}

    def _accept(self, solution: Solution) -> None:
        if all(map(Evaluator(solution.point).vanishes, self.equations)):
            self.result.add(solution)

    def _search(self, face: Face, seconds: float) -> None:
        guess = np.log([self.guess.get(symbol) or 1.0 for symbol in face.symbols.values()])
        if not face.equations:
            found = [(np.exp(guess), len(guess))]
        elif any(len({c > 0 for c in poly.values()}) == 1 for poly in face.equations):
            found = []
        else:
            found = search(Balance(*face), guess, seconds)
        for values, dimension in found:
            point = self._whole(dict(zip(face.symbols.values(), map(mp.mpf, values), strict=True)))
            self._accept(Solution(self._polish(point), dimension))
            if dimension and self.result.found and self.result.found[-1].dimension:
                break

    def _polish(self, point: Point) -> Point:
        """Refine a solution from 16 digits to 50 or so, with derivatives in floating point."""
        positive = [unknown for unknown in self.unknowns if point[unknown]]
        value = Evaluator(point)
        sizes = np.array([value.size(equation) or mp.one for equation in self.equations])
        slopes = value.matrix(jacobian(self.equations, positive)) * [point[x] for x in positive]
        slopes = (slopes / sizes[:, None]).astype(float)
        if not np.isfinite(slopes).all():
            return point
        inverse = np.linalg.pinv(slopes, rcond=1e-13)
        for _ in range(12):
            residual = (list(map(Evaluator(point), self.equations)) / sizes).astype(float)
            step = inverse @ residual
            if not 1e-60 < np.abs(step).max(initial=0) < 0.5:
                break
            point = point | {
                x: point[x] - point[x] * s for x, s in zip(positive, step, strict=True)
            }
        return point
