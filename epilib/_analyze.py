"""The whole analysis of one model."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

import sympy as sp

from epilib._algebra.precise import is_finite
from epilib._algebra.symbolic import size
from epilib._bifurcation.bifurcation import Bifurcation, bifurcation
from epilib._bifurcation.centre_manifold import CentreManifold, centre_manifold
from epilib._equilibria.endemic_polynomial import EndemicPolynomial, endemic_polynomial
from epilib._equilibria.equilibria import Equilibria, all_solutions, equilibria
from epilib._equilibria.routh_hurwitz import RouthHurwitz, numeric_test, routh_hurwitz
from epilib._model.errors import ModelError, SolverError
from epilib._model.model import Model
from epilib._model.sections import as_input
from epilib._r0.critical_value import check_range, parameter_of
from epilib._r0.next_generation import NextGeneration, next_generation
from epilib._r0.reproduction_number import transitions
from epilib._r0.sensitivity import Sensitivity, sensitivity
from epilib._structure.system import System, system_of
from epilib._typeset.shown import Block, Heading, Shown, notes

T = TypeVar("T")
_LARGEST_HURWITZ = 12


@dataclass(frozen=True, repr=False, eq=False)
class Analysis(Shown):
    """The result of `analyze`. A part that does not apply is None, and `warnings` says why.

    Attributes
    ----------
    model : Model
    next_generation : NextGeneration
    equilibria : Equilibria
    endemic_polynomial : EndemicPolynomial or None
    invasion : RouthHurwitz or None
        The conditions on ``F - V`` in symbols, for up to three infected compartments.
    routh_hurwitz : tuple of RouthHurwitz or None
        The test at each equilibrium, in numbers, for up to 12 independent states.
    centre_manifold : CentreManifold or None
        In the varied parameter, or else in the transmission parameter that matters most.
    bifurcation : Bifurcation or None
        The diagram, if a parameter was varied.
    sensitivity : Sensitivity or None
    warnings : tuple of str
        Everything that was assumed, that fails, or that was out of reach.
    """

    model: Model
    next_generation: NextGeneration
    equilibria: Equilibria
    endemic_polynomial: EndemicPolynomial | None
    invasion: RouthHurwitz | None
    routh_hurwitz: tuple[RouthHurwitz | None, ...]
    centre_manifold: CentreManifold | None
    bifurcation: Bifurcation | None
    sensitivity: Sensitivity | None
    warnings: tuple[str, ...]

    def _blocks(self) -> list[Block]:
        tests: list[Block] = []
        if self.invasion:
            tests += [
                "For the infected block F - V of the disease-free Jacobian:",
                *self.invasion._blocks(),
            ]
        for count, (point, test) in enumerate(
            zip(self.equilibria, self.routh_hurwitz, strict=True), 1
        ):
            tests += [f"At equilibrium {count} ({point.kind}):", *test._blocks()] if test else []
        parts = {
            "Reproduction number": self.next_generation._blocks(),
            "Equilibria": self.equilibria._blocks(),
            "Endemic polynomial": _blocks_of(self.endemic_polynomial),
            "Routh-Hurwitz": tests,
            "Bifurcation": _blocks_of(self.bifurcation or self.centre_manifold),
            "Sensitivity of R0": _blocks_of(self.sensitivity),
        }
        remarks = notes(self.warnings)
        shown: list[Block] = [self.model.name] if self.model.name else []
        for title, blocks in parts.items():
            own = [block for block in blocks if not (isinstance(block, str) and block in remarks)]
            shown += [Heading(title), *own] if own else []
        return [*shown, Heading("Notes"), *remarks] if remarks else shown

    def to_dict(self) -> dict[str, Any]:
        """Give the results as plain data, as ``epilib analyze --json`` prints them.

        Returns
        -------
        dict
        """
        generation, polynomial, diagram = (
            self.next_generation,
            self.endemic_polynomial,
            self.bifurcation,
        )
        return {
            "name": self.model.name,
            "infected": list(generation.infected),
            "new_infections": dict(
                zip(generation.infected, map(str, generation.new_infections), strict=True)
            ),
            "inferred": list(generation.inferred),
            "disease_free": {
                s.name: float(v.xreplace(self.model.values))
                for s, v in generation.disease_free.items()
            },
            "assumptions": [_pick(a, "name holds evidence") for a in generation.assumptions],
            "r0": {
                "value": generation.value,
                "expression": None if generation.r0 is None else as_input(generation.r0),
            },
            "equilibria": [
                {
                    **_pick(point, "state kind stability dimension"),
                    "eigenvalues": [[z.real, z.imag] for z in point.eigenvalues],
                    "routh_hurwitz": test and _pick(test, "coefficients determinants stable"),
                }
                for point, test in zip(self.equilibria, self.routh_hurwitz, strict=True)
            ],
            "equilibria_complete": self.equilibria.complete,
            "endemic_polynomial": polynomial
            and _pick(polynomial, "variable coefficients symbolic values"),
            "centre_manifold": self.centre_manifold
            and _pick(self.centre_manifold, "parameter critical_value a b direction w v"),
            "sensitivity": dict(self.sensitivity or {}),
            "bifurcation": diagram
            and {
                **_pick(diagram, "parameter critical_value"),
                "a": diagram.centre_manifold and diagram.centre_manifold.a,
                "b": diagram.centre_manifold and diagram.centre_manifold.b,
                **_pick(diagram, "direction folds hopfs"),
            },
            "warnings": list(self.warnings),
        }


def _blocks_of(result: Shown | None) -> list[Block]:
    return [] if result is None else result._blocks()


def _pick(result: object, keys: str) -> dict[str, Any]:
    def plain(value: Any) -> Any:
        if isinstance(value, Mapping):
            return dict(value)
        if isinstance(value, tuple):
            return list(map(plain, value))
        if isinstance(value, float) and not math.isfinite(value):
            return None
        return as_input(value) if isinstance(value, sp.Expr) else value

    return {key: plain(getattr(result, key)) for key in keys.split()}


def analyze(model: Model, vary: tuple[str, float, float] | None = None) -> Analysis:
    """Run the whole analysis: R0, equilibria, stability, bifurcation and sensitivity.

    Parameters
    ----------
    model : Model
    vary : (str, float, float), optional
        A parameter and the ends of its range, for a bifurcation diagram.

    Returns
    -------
    Analysis

    Raises
    ------
    ModelError
        If the model has no R0: it depends on the time, or has no disease-free equilibrium.
    """
    system = system_of(model)
    if vary is not None:
        parameter_of(model, vary[0])
        check_range(*vary[1:])
    skipped: list[str] = []

    def attempt(work: Callable[[], T]) -> T | None:
        try:
            return work()
        except ModelError as error:
            skipped.append(str(error))
            return None

    generation = next_generation(model)
    points = equilibria(model)
    polynomial = None
    if points.complete:
        polynomial = attempt(lambda: endemic_polynomial(model))
    else:
        skipped.append("no endemic polynomial is given, since exact elimination did not succeed")
    if generation.value > 1 and len(points.disease_free) == len(points):
        if not points.complete:
            skipped.append("R0 is above 1, yet the search found no equilibrium with infection")
        elif not any(point.dimension for point in points):
            skipped.append(
                "R0 is above 1, yet there is no equilibrium with infection, so the population may "
                f"die out or grow without bound; check {system.about_signs()}"
            )
    tests = _hurwitz_tests(system)
    if None in tests:
        skipped.append(
            "Routh-Hurwitz is left out for large models, and where there is no derivative"
        )
    if (invasion := _invasion(generation)) is None:
        skipped.append("the Routh-Hurwitz conditions on F - V are too long to give in symbols")
    indices = attempt(lambda: sensitivity(model))
    diagram = None if vary is None else bifurcation(model, *vary)
    reduced = diagram.centre_manifold if diagram else None
    if not diagram and indices and (name := _transmission_parameter(system, indices)):
        reduced = attempt(lambda: centre_manifold(model, name))
    parts = (model, generation, points, polynomial, indices, reduced, diagram)
    warnings = [warning for part in parts if part is not None for warning in part.warnings]
    return Analysis(
        model,
        generation,
        points,
        polynomial,
        invasion,
        tests,
        reduced,
        diagram,
        indices,
        tuple(dict.fromkeys([*warnings, *skipped])),
    )


def _hurwitz_tests(system: System) -> tuple[RouthHurwitz | None, ...]:
    tests = []
    for count, (point, _) in enumerate(system.once(all_solutions).found):
        test = None
        if len(system.free) <= _LARGEST_HURWITZ and count < 16 and system.free:
            matrix = system.jacobian_at(point)
            test = numeric_test(matrix) if is_finite(matrix) else None
        tests.append(test)
    return tuple(tests)


def _invasion(generation: NextGeneration) -> RouthHurwitz | None:
    block = generation.F - generation.V
    if block.rows > 3 or sum(map(size, block)) > 80:
        return None
    try:
        return routh_hurwitz(block)
    except SolverError:
        return None


def _transmission_parameter(system: System, indices: Sensitivity) -> str | None:
    """Choose, among the parameters of the new infections alone, the one that R0 follows most."""
    new = set().union(*(rate.free_symbols for rate in system.new_infections.values()))
    other = set().union(*(rate.free_symbols for rate in transitions(system)))
    names = [name for name in indices if indices[name]]

    def merit(name: str) -> tuple[bool, float, bool]:
        symbol = sp.Symbol(name)
        return (
            symbol in new - other and indices[name] > 0,
            round(abs(indices[name]), 9),
            name[0] in "b\u03b2",
        )

    return max(names, key=merit, default=None)
