"""The whole analysis of one model. `analyze` lists the steps; each has a folder of its own."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

import sympy as sp

from epilib._bifurcation.bifurcation import Bifurcation, bifurcation
from epilib._bifurcation.centre_manifold import CentreManifold, reduction
from epilib._equilibria.endemic_polynomial import EndemicPolynomial, endemic_polynomial
from epilib._equilibria.equilibria import Equilibria, equilibria
from epilib._equilibria.routh_hurwitz import RouthHurwitz, invasion_test, numeric_test
from epilib._equilibria.steady_states import all_solutions
from epilib._lyapunov.global_stability import GlobalStability, global_stability
from epilib._model.errors import ModelError, SolverError
from epilib._model.model import Model, parts
from epilib._model.printer import as_input
from epilib._r0.critical_value import check_range, choose_critical, parameter_of
from epilib._r0.effective_r import starting_r
from epilib._r0.next_generation import NextGeneration, next_generation
from epilib._r0.sensitivity import Sensitivity, sensitivity
from epilib._solvers.outbreak import Outbreak, outbreak
from epilib._structure.renewal import renewal
from epilib._structure.system import NoR0Error, System, any_system
from epilib._typeset.shown import Block, Formula, Heading, Shown, notes

T = TypeVar("T")
_LARGEST_HURWITZ = 12  # independent states
_MOST_HURWITZ = 16  # equilibria


def analyze(model: Model, vary: tuple[str, float, float] | None = None) -> "Analysis":
    """Run the whole analysis: R0, equilibria, stability, bifurcation and sensitivity.

    Where there is no R0, as with imported cases or rates that vary in time, the result has all
    that does apply, and its warnings say why the rest is missing.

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
        If it is not clear who is infected, or the population does not settle without disease.
    """
    system = any_system(model)
    if vary is not None:
        parameter_of(model, vary[0])
        check_range(*vary[1:])
    remarks: list[str] = []

    def attempt(step: Callable[..., T], *arguments: Any, gives: str = "") -> T | None:
        """Take a step that may not apply, and note why if it does not."""
        try:
            return step(*arguments)
        except (ModelError, SolverError) as error:
            reason = str(error).rstrip(".")
            remarks.append(f"no {gives} is given: {reason}" if gives else reason)
            return None

    try:
        generation = next_generation(model)
    except NoR0Error as error:
        generation = None
        remarks.append(str(error))
    indices = attempt(sensitivity, model) if generation else None
    is_outbreak = bool(system.infected) and system.once(renewal).is_outbreak
    r_start = attempt(starting_r, system, gives="r_start") if model.initial else None
    course = attempt(outbreak, system, gives="peak or final size") if is_outbreak else None
    if system.changing and r_start is not None:
        remarks.append("r_start takes the rates as they are at time 0, and is no threshold")

    points = polynomial = invasion = diagram = reduced = None
    tests: tuple[RouthHurwitz | None, ...] = ()
    if not system.changing:
        points = equilibria(model)
        polynomial = None if is_outbreak else attempt(_polynomial, model, points)
        tests = _hurwitz_tests(system, points, remarks)
    if generation and points is not None and not is_outbreak:
        remarks += _missing_endemic_state(system, generation, points)
    if generation and is_outbreak and generation.F.has(sp.Float):
        remarks.append("no Routh-Hurwitz test in symbols is given: the state is only in numbers")
    elif generation and not model.lags:
        invasion = attempt(invasion_test, system, gives="Routh-Hurwitz test of F - V in symbols")

    if vary and (system.changing or model.lags):
        attempt(bifurcation, model, *vary, gives="bifurcation diagram")
    elif vary:
        diagram = bifurcation(model, *vary)
        reduced = diagram.centre_manifold
    elif generation and is_outbreak:
        remarks.append("an outbreak has no endemic state, so no endemic polynomial or bifurcation")
    elif indices:
        reduced = attempt(_default_centre_manifold, system, indices, gives="centre manifold")

    proof = global_stability(model)
    results = (model, generation, points, polynomial, indices, reduced, diagram, proof)
    warnings = [warning for result in results if result is not None for warning in result.warnings]
    return Analysis(
        model=model,
        next_generation=generation,
        equilibria=points,
        endemic_polynomial=polynomial,
        invasion=invasion,
        routh_hurwitz=tests,
        centre_manifold=reduced,
        bifurcation=diagram,
        sensitivity=indices,
        warnings=tuple(dict.fromkeys([*warnings, *system.notes, *remarks])),
        r_start=r_start,
        outbreak=course,
        global_stability=proof,
    )


def _polynomial(model: Model, points: Equilibria) -> EndemicPolynomial:
    if not points.complete:
        raise ModelError("no endemic polynomial is given, since exact elimination did not succeed")
    return endemic_polynomial(model)


def _hurwitz_tests(
    system: System, points: Equilibria, remarks: list[str]
) -> tuple[RouthHurwitz | None, ...]:
    applies = 0 < len(system.free) <= _LARGEST_HURWITZ and not system.model.lags
    tests = []
    for count, (point, _) in enumerate(system.once(all_solutions).found):
        is_tested = applies and count < _MOST_HURWITZ and points[count].eigenvalues
        tests.append(numeric_test(system.jacobian_at(point)) if is_tested else None)
    if system.model.lags:
        remarks.append("Routh-Hurwitz does not apply with a delay; the characteristic roots decide")
    elif None in tests:
        remarks.append(
            "Routh-Hurwitz is left out for large models, and where there is no derivative"
        )
    return tuple(tests)


def _missing_endemic_state(
    system: System, generation: NextGeneration, points: Equilibria
) -> list[str]:
    if generation.value <= 1 or len(points.disease_free) < len(points):
        return []
    if not points.complete:
        return ["R0 is above 1, yet the search found no equilibrium with infection"]
    if any(point.dimension for point in points) or system.model.rhs.has(sp.Piecewise):
        return []  # the infection may burn out, or be held at a jump
    return [
        "R0 is above 1, yet there is no equilibrium with infection, so the population may die out "
        f"or grow without bound; check {system.about_signs()}"
    ]


def _default_centre_manifold(system: System, indices: Sensitivity) -> CentreManifold:
    if system.model.lags:
        raise ModelError("its coefficients are for ordinary differential equations")
    return reduction(system, *choose_critical(system, indices))


@dataclass(frozen=True, repr=False, eq=False)
class Analysis(Shown):
    """The result of `analyze`. A part that does not apply is None, and `warnings` says why.

    Attributes
    ----------
    model : Model
    next_generation : NextGeneration or None
    equilibria : Equilibria or None
    endemic_polynomial : EndemicPolynomial or None
    invasion : RouthHurwitz or None
        The conditions on ``F - V`` in symbols, for up to three infected compartments.
    routh_hurwitz : tuple of RouthHurwitz or None
        The test at each equilibrium, in numbers, for up to 12 independent states.
    centre_manifold : CentreManifold or None
        In the varied parameter, or else in the one that matters most and can bring R0 to 1.
    bifurcation : Bifurcation or None
        The diagram, if a parameter was varied.
    sensitivity : Sensitivity or None
    warnings : tuple of str
        Everything that was assumed, that fails, or that was out of reach.
    r_start : float or None
        The reproduction number at time 0, among the uninfected of the starting state.
    outbreak : Outbreak or None
        Where the infection must end: ``peak``, ``peak_time`` and ``final`` by state, and ``end``.
    global_stability : GlobalStability
        Whether one equilibrium attracts every start that has infection, with a proof or a witness.
    """

    model: Model
    next_generation: NextGeneration | None
    equilibria: Equilibria | None
    endemic_polynomial: EndemicPolynomial | None
    invasion: RouthHurwitz | None
    routh_hurwitz: tuple[RouthHurwitz | None, ...]
    centre_manifold: CentreManifold | None
    bifurcation: Bifurcation | None
    sensitivity: Sensitivity | None
    warnings: tuple[str, ...]
    r_start: float | None = None
    outbreak: Outbreak | None = None
    global_stability: GlobalStability | None = None

    def _blocks(self) -> list[Block]:
        start: list[Block] = []
        if self.r_start is not None:
            start += [
                "Among the uninfected of the starting state, the reproduction number is:",
                Formula("r_start", r"R_{\mathrm{start}}", self.r_start),
            ]
        tests: list[Block] = []
        if self.invasion:
            tests += ["For the infected block F - V of the disease-free Jacobian:"]
            tests += self.invasion._blocks()
        for count, (point, test) in enumerate(self._tested(), 1):
            tests += [f"At equilibrium {count} ({point.kind}):", *test._blocks()] if test else []
        sections = {
            "Reproduction number": [*_blocks_of(self.next_generation), *start],
            "Outbreak": _blocks_of(self.outbreak),
            "Equilibria": _blocks_of(self.equilibria),
            "Endemic polynomial": _blocks_of(self.endemic_polynomial),
            "Routh-Hurwitz": tests,
            "Global stability": _blocks_of(self.global_stability),
            "Bifurcation": _blocks_of(self.bifurcation or self.centre_manifold),
            "Sensitivity of R0": _blocks_of(self.sensitivity),
        }
        remarks = notes(self.warnings)
        shown: list[Block] = [self.model.name] if self.model.name else []
        for title, blocks in sections.items():
            # The notes come at the end, and a name such as k1 is defined only once.
            said = [*remarks, *filter(_is_definition, shown)]
            own = [block for block in blocks if block not in said]
            shown += [Heading(title), *own] if own else []
        return [*shown, Heading("Notes"), *remarks] if remarks else shown

    def _tested(self) -> list[tuple[Any, RouthHurwitz | None]]:
        return list(zip(self.equilibria or (), self.routh_hurwitz, strict=True))

    def to_dict(self) -> dict[str, Any]:
        """Give the results as plain data, as ``epilib analyze --json`` prints them.

        Returns
        -------
        dict
        """
        system, generation, diagram = any_system(self.model), self.next_generation, self.bifurcation
        state = generation.disease_free if generation else {}
        given = {
            "infected": self.model.infected,
            "new_infections": parts(self.model).new_infections,
        }
        return {
            "name": self.model.name,
            "infected": [state.name for state in system.infected],
            "new_infections": {s.name: as_input(rate) for s, rate in system.new_infections.items()},
            "inferred": [key for key, value in given.items() if not value],
            "disease_free": {s.name: float(v.xreplace(system.values)) for s, v in state.items()},
            "assumptions": [
                _pick(a, "name holds evidence")
                for a in (generation.assumptions if generation else ())
            ],
            "r0": {
                "value": generation and generation.value,
                "expression": generation and _plain(generation.r0),
            },
            "r_start": self.r_start,
            "outbreak": _pick(self.outbreak, "final peak peak_time end"),
            "equilibria": [
                {
                    **_pick(point, "state kind stability dimension expression"),
                    "eigenvalues": [[z.real, z.imag] for z in point.eigenvalues],
                    "routh_hurwitz": _pick(test, "coefficients determinants stable"),
                }
                for point, test in self._tested()
            ],
            "equilibria_complete": self.equilibria is not None and self.equilibria.complete,
            "endemic_polynomial": _pick(
                self.endemic_polynomial, "variable coefficients symbolic values"
            ),
            "centre_manifold": _pick(
                self.centre_manifold, "parameter critical_value a b direction w v expression"
            ),
            "global_stability": self.global_stability and self.global_stability.to_dict(),
            "sensitivity": dict(self.sensitivity or {}),
            "bifurcation": diagram
            and {
                **_pick(diagram, "parameter critical_value"),
                **(_pick(diagram.centre_manifold, "a b") or dict.fromkeys("ab")),
                **_pick(diagram, "direction folds hopfs"),
            },
            "warnings": list(self.warnings),
        }


def _is_definition(block: Block) -> bool:
    if not isinstance(block, Formula):
        return False
    return block.text == str(block.symbol) and isinstance(block.value, sp.Add | sp.Mul | sp.Pow)


def _blocks_of(result: Shown | None) -> list[Block]:
    return [] if result is None else result._blocks()


def _pick(result: object, keys: str) -> Any:
    """Give some attributes of a result as plain data, or None if there is no result."""
    return None if result is None else {key: _plain(getattr(result, key)) for key in keys.split()}


def _plain(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, tuple):
        return list(map(_plain, value))
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return as_input(value) if isinstance(value, sp.Expr) else value
