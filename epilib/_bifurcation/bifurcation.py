"""The bifurcation diagram in one parameter."""

import itertools
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy as sp

from epilib._algebra.precise import Array
from epilib._algebra.solutions import EXACT_WORK, OUT_OF_REACH
from epilib._bifurcation.centre_manifold import CentreManifold, Direction, reduction
from epilib._bifurcation.continuation import SteadyEquations, Step, Tracer
from epilib._equilibria.equilibria import jump_notes
from epilib._equilibria.steady_states import Kind, all_solutions, kind_of
from epilib._model.errors import ModelError
from epilib._model.model import Model
from epilib._r0.critical_value import (
    R0Curve,
    check_range,
    crossing_notes,
    grid,
    moved,
    parameter_of,
)
from epilib._r0.sensitivity import balancing_parameters
from epilib._structure.system import System, system_of
from epilib._typeset.drawable import Drawable
from epilib._typeset.shown import Block, FrozenMapping, Shown, Table, notes
from epilib._typeset.text import number

_NO_R0 = "the diagram has no R0"
_LABELS = {"threshold": "R0 = 1", "fold": "fold", "hopf": "Hopf point", "branch": "branches cross"}
_SEEDS = 12
_SEED_WORK = 3e7  # past it, only the model's own value and the two ends are seeds
_SAME_VALUE = 1e-7  # how well bisection places an event, even where two branches cross
_INSIDE = 1e-4  # seeds keep this share away from the ends, which may be degenerate


@dataclass(frozen=True, eq=False)
class Branch:
    """A piece of a curve of equilibria over which the stability does not change."""

    kind: Kind
    stable: bool
    parameter: Array
    r0: Array
    states: Mapping[str, Array]


@dataclass(frozen=True)
class SpecialPoint:
    """A fold, a Hopf point, the threshold R0 = 1, or another crossing of branches."""

    kind: str
    parameter: float
    r0: float
    state: Mapping[str, float]


@dataclass(frozen=True, repr=False, eq=False)
class Bifurcation(Shown, Drawable):
    """The result of `bifurcation`.

    ``plot(ax=None, state=None, against="parameter")`` draws it; ``against="r0"`` puts R0 on the
    horizontal axis.

    Attributes
    ----------
    parameter : str
    branches : tuple
        Pieces of constant stability, each with ``kind``, ``stable``, the arrays ``parameter`` and
        ``r0``, and ``states``, an array for each name.
    points : tuple
        Each with ``kind`` (``"threshold"``, ``"fold"``, ``"hopf"``, or ``"branch"`` for another
        crossing of branches), ``parameter``, ``r0`` and ``state``.
    critical_value : float or None
        Where R0 crosses 1, if it does so in the range.
    centre_manifold : CentreManifold or None
        The coefficients there, if the theorem applies.
    warnings : tuple of str
    """

    parameter: str
    branches: tuple[Branch, ...]
    points: tuple[SpecialPoint, ...]
    critical_value: float | None
    centre_manifold: CentreManifold | None
    warnings: tuple[str, ...]

    @property
    def folds(self) -> tuple[float, ...]:
        """The values of the parameter at which a branch turns back."""
        return tuple(point.parameter for point in self.points if point.kind == "fold")

    @property
    def hopfs(self) -> tuple[float, ...]:
        """The values of the parameter at which a complex pair crosses the imaginary axis."""
        return tuple(point.parameter for point in self.points if point.kind == "hopf")

    @property
    def direction(self) -> Direction | None:
        """The direction of the bifurcation at R0 = 1, with respect to R0."""
        return self.centre_manifold.direction if self.centre_manifold else None

    def _blocks(self) -> list[Block]:
        rows = [
            (_LABELS[p.kind], p.parameter, p.r0 if math.isfinite(p.r0) else "none")
            for p in self.points
        ]
        header = "Point", sp.Symbol(self.parameter), sp.Symbol("R_0")
        shown: list[Block] = [Table(header, rows)] if rows else []
        has_r0 = not any(warning.startswith(_NO_R0) for warning in self.warnings)
        if has_r0 and self.critical_value is None:
            shown.append("R0 does not cross 1 in this range.")
        if not (self.folds or self.hopfs):
            shown.append("No fold or Hopf point was found.")
        shown += self.centre_manifold._blocks() if self.centre_manifold else []
        return [*shown, *notes(self.warnings)]


def bifurcation(model: Model, parameter: str, low: float, high: float) -> Bifurcation:
    """Follow the equilibria over a range of one parameter, and locate folds and Hopf points.

    Branches are followed from every equilibrium at about a dozen values and on each side of the
    threshold. A closed loop that lies wholly between two of those values would be missed.

    Parameters
    ----------
    model : Model
    parameter : str
    low, high : float
        The ends of the range.

    Returns
    -------
    Bifurcation
    """
    symbol, (low, high) = parameter_of(model, parameter), check_range(low, high)
    system = system_of(model)
    if not (low <= system.values[symbol] <= high and system.values[symbol]):
        system = moved(system, symbol, low + 0.382 * (high - low))  # at no round value
    if symbol in balancing_parameters(system):
        raise ModelError(
            f"changing {symbol} alone would change a total that is constant now; tie the rates "
            "together in the equations, or vary another parameter"
        )
    warnings = jump_notes(system)
    r0, roots, reduced = _threshold(system, symbol, low, high, warnings)
    curves = list(
        _curves(system, SteadyEquations(system, symbol, low, high), symbol, roots, warnings)
    )
    names = [state.name for state in system.states]
    points: list[SpecialPoint] = []
    for kind, steps in curves:
        for step in (step for step in steps if step.event):
            value = step.parameter
            same = [root for root in roots if math.isclose(root, value, rel_tol=_SAME_VALUE)]
            at_root = bool(same) and kind == "disease-free" and step.event == "branch"
            label, value = ("threshold", same[0]) if at_root else (step.event, value)
            state = FrozenMapping(dict(zip(names, map(float, step.state), strict=True)))
            points.append(SpecialPoint(label, value, r0(value), state))
    return Bifurcation(
        symbol.name,
        tuple(piece for kind, steps in curves for piece in _pieces(kind, steps, names, r0)),
        tuple(sorted(points, key=lambda point: point.parameter)),
        roots[0] if roots else None,
        reduced,
        tuple(dict.fromkeys(warnings)),
    )


def _threshold(
    system: System, parameter: sp.Symbol, low: float, high: float, warnings: list[str]
) -> tuple[Callable[[Any], Any], list[float], CentreManifold | None]:
    try:
        curve = R0Curve(system, parameter)
    except ModelError as error:
        warnings.append(f"{_NO_R0}: {error}")
        return lambda values: values * math.nan, [], None
    roots = curve.crossings(grid(low, high, 200))
    if curve.gave_up:
        warnings.append(
            "R0 could not be followed over the whole range, so a crossing may be missing"
        )
    if not roots:
        return curve, roots, None
    warnings += crossing_notes(system, parameter, roots)
    try:
        return curve, roots, reduction(system, parameter, roots[0])
    except ModelError as error:
        warnings.append(str(error))
        return curve, roots, None


def _seeds(own: float, low: float, high: float, roots: Sequence[float]) -> list[float]:
    """List the values from which branches start, those that matter most first."""
    first, last = low + (high - low) * _INSIDE, high - (high - low) * _INSIDE
    lowest = min(low * (1 + _INSIDE), first) if low > 0 else first
    gaps = {root: min(abs(root) * 1e-3, (high - low) / 99) for root in roots}
    near = [root + side * gap for root, gap in gaps.items() for side in (-1, 1)]
    values = [own, last, lowest, *near, *grid(first, last, _SEEDS)[1:-1]]
    return [value for value in values if low <= value <= high]


def _curves(
    system: System,
    equations: SteadyEquations,
    parameter: sp.Symbol,
    roots: Sequence[float],
    warnings: list[str],
) -> Iterator[tuple[Kind, list[Step]]]:
    """Trace a curve through every equilibrium of the seeds that no earlier curve passes."""
    traced: list[Tracer] = []
    work, exact_work = 0.0, EXACT_WORK
    own = float(system.values[parameter])
    for count, value in enumerate(_seeds(own, equations.low, equations.high, roots)):
        if count >= 3 and work > _SEED_WORK:
            warnings.append(
                f"branches were followed from the equilibria at only {count} values of {parameter}"
            )
            return
        try:
            there = moved(system, parameter, float(f"{value:.12g}")) if count else system
            solutions = all_solutions(there, exact_work) if count else there.once(all_solutions)
        except ModelError as error:
            warnings.append(f"the equilibria at some values of {parameter} are unknown: {error}")
            continue
        work += solutions.work
        if solutions.doubt == OUT_OF_REACH:  # no use trying again
            exact_work = 0
        if solutions.doubt:
            warnings.append(
                "the branches start from equilibria found by a search, so some may be missing"
            )
        for point, dimension in solutions.found:
            if equations.steps_left <= 0:
                warnings.append("the steps for the diagram ran out, so branches may be missing")
                return
            if dimension or there.states != system.states:
                warnings.append("a continuum of equilibria is not drawn")
                continue
            state = np.array([float(point[s]) for s in system.states])
            if any(tracer.passes(state, value) for tracer in traced):
                continue
            with np.errstate(all="ignore"):
                tracer = Tracer(equations, state, value)
            if tracer.steps:
                traced.append(tracer)
                yield kind_of(there, point), tracer.steps
            for stop in tracer.stalled:
                warnings.append(f"a branch could not be followed past {parameter} = {number(stop)}")


def _pieces(
    kind: Kind, steps: Sequence[Step], names: Sequence[str], r0: Callable[[Any], Any]
) -> Iterator[Branch]:
    cuts = [0, *(i for i, step in enumerate(steps) if step.event), len(steps) - 1]
    for start, stop in itertools.pairwise(cuts):
        piece = steps[start : stop + 1]
        votes = [step.is_stable for step in piece if not step.event]
        values = np.array([step.parameter for step in piece])
        columns = np.column_stack([values, r0(values), [step.state for step in piece]]).T
        columns.flags.writeable = False
        states = FrozenMapping(dict(zip(names, columns[2:], strict=True)))
        yield Branch(kind, bool(2 * sum(votes) > len(votes)), columns[0], columns[1], states)
