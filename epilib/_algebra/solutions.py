"""Gather the non-negative solutions from every face, and say whether none can be missing."""

import contextlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import sympy as sp

from epilib._algebra.elimination import UnderdeterminedError, positive_solutions
from epilib._algebra.faces import Face, faces
from epilib._algebra.linear import nonnegative_part, solve_linear
from epilib._algebra.polynomials import Polynomials
from epilib._algebra.precise import Evaluator, Point, mp
from epilib._algebra.ring import Ring
from epilib._algebra.search import polish, search
from epilib._algebra.work import TooLargeError, Work

#: The work allowed for elimination, which is a second or two.
EXACT_WORK = 2e7
OUT_OF_REACH = "exact elimination was out of reach"
_OPEN = "elimination left an unknown open"
_MANY_FACES = "there are too many ways for compartments to be empty to try all"
_SEARCH_WORK = 4e7
_MOST_FACES = 300
_MOST_CASES = 32
_LARGE = 60  # with more unknowns, elimination ends soon or not at all
_SAME = 1e-12  # the relative distance within which two solutions are one


class Solution(NamedTuple):
    """A solution, or with a positive dimension one point of a continuum."""

    point: Point
    dimension: int = 0


@dataclass
class Solutions:
    """The solutions found. `doubt` says why some may be missing, and is empty if none can be."""

    found: list[Solution] = field(default_factory=list)
    doubt: str = ""
    work: float = 0.0

    def add(self, new: Solution) -> None:
        """Add a solution unless it is there already, or lies on a continuum of the same face."""
        for old in self.found:
            pairs = [(value, new.point[state]) for state, value in old.point.items()]
            if old.dimension and new.dimension and all(bool(a) == bool(b) for a, b in pairs):
                return
            if all(abs(a - b) <= _SAME * abs(a) for a, b in pairs):
                return
        self.found.append(new)


def nonnegative_solutions(
    equations: Sequence[sp.Expr],
    unknowns: Sequence[sp.Symbol],
    implied: Sequence[sp.Expr] = (),
    some: Sequence[sp.Symbol] = (),
    guess: Mapping[sp.Symbol, float] | None = None,
    exact_work: float = EXACT_WORK,
) -> Solutions:
    """Solve equations whose numbers are all fractions.

    `implied` follow from the equations, and only help to rule out faces. One of `some`, if there
    are any, must be positive. `guess` gives the size of each unknown, for a search.
    """
    if not some and (general := solve_linear(equations, unknowns)) is not None:
        parts = filter(None, map(nonnegative_part, general))
        return Solutions([Solution(*part) for part in parts])
    result = Solutions()
    exact_work /= 8 if len(unknowns) > _LARGE else 1
    listing, exact, searching = Work(EXACT_WORK), Work(exact_work), Work(_SEARCH_WORK)

    def whole(values: Point) -> Point:
        return {unknown: values.get(unknown, mp.zero) for unknown in unknowns}

    def accept(point: Point, dimension: int = 0) -> None:
        if all(map(Evaluator(point).vanishes, equations)):
            result.add(Solution(point, dimension))

    listed: list[tuple[Ring, Face]] = []
    try:
        for case in _cases([*equations, *implied]):
            polys = Polynomials(case, unknowns, listing)
            for count, face in enumerate(faces(polys, len(equations), some)):
                if count == _MOST_FACES:
                    raise TooLargeError
                listed.append((Ring(polys.symbols, exact), face))
    except TooLargeError:
        result.doubt = _MANY_FACES if listed else OUT_OF_REACH

    hard = []
    for ring, face in sorted(listed, key=lambda pair: len(pair[1].symbols)):
        try:
            for values in list(positive_solutions(ring, face.equations, face.symbols)):
                accept(whole({face.symbols[i]: value for i, value in values.items()}))
            continue
        except TooLargeError:
            doubt = OUT_OF_REACH
        except UnderdeterminedError:
            doubt = "the equations are not polynomial" if face.functions else _OPEN
        result.doubt = result.doubt or doubt
        hard.append(face)

    with contextlib.suppress(TooLargeError):  # the doubt already says that some may be missing
        for face in reversed(hard):
            for point, dimension in search(face, guess or {}, searching, len(hard)):
                accept(polish(equations, whole(point)), dimension)
                if dimension and result.found and result.found[-1].dimension:
                    break
    result.work = listing.done + exact.done + searching.done
    return result


def _cases(equations: list[sp.Expr]) -> list[list[sp.Expr]]:
    """Split min, max and conditions into cases. Solutions are checked against the whole."""
    cases, done = [equations], []
    while cases:
        case = cases.pop()
        if switches := sp.Tuple(*case).atoms(sp.Min, sp.Max, sp.Piecewise):
            first = min(switches, key=str)
            pieces = [piece.expr if first.is_Piecewise else piece for piece in first.args]
            cases += [[e.xreplace({first: piece}) for e in case] for piece in pieces]
        else:
            done.append(case)
        if len(cases) + len(done) > _MOST_CASES:
            return [equations]
    return done
