"""The next-generation matrix and R0."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import sympy as sp

from epilib._algebra.substitution import has_radical
from epilib._algebra.symbolic import factored, natural_signs, size, without_zero_powers
from epilib._model.model import Model, parts
from epilib._r0.assumptions import Assumption, check_assumptions
from epilib._r0.disease_free import (
    closed_form,
    formulas_or_numbers,
    structural_zeros,
)
from epilib._r0.disease_free_state import untied_totals
from epilib._r0.formula import NextGenerationFormulas
from epilib._r0.reproduction_number import ReproductionNumber, linearised, transitions
from epilib._structure.system import System, names, system_of
from epilib._typeset.latex import AT_REST
from epilib._typeset.shown import Block, Formula, FrozenMapping, Shown, Table, notes

_MOST_INFECTED = 24  # with more, no formula would be read
_AGREEMENT = 1e-9  # between the formula and the number


@dataclass(frozen=True, repr=False)
class NextGeneration(Shown):
    """The result of `next_generation`.

    Attributes
    ----------
    infected : tuple of str
        The infected compartments, in the order of the rows.
    new_infections : sympy.ImmutableMatrix
        The rate of new infections into each, as a column.
    transitions : sympy.ImmutableMatrix
        The net rate of all other flows out of each. The equations are the difference of the two.
    disease_free : mapping
        Each state at the disease-free equilibrium: formulas, or numbers if there are none.
    F : sympy.ImmutableMatrix
        The derivative of the new infections there.
    V : sympy.ImmutableMatrix
        The derivative of the transitions there.
    K : sympy.ImmutableMatrix or None
        ``F V^-1``, or None if its closed form is out of reach.
    r0 : sympy.Expr or None
        R0 as a formula in the parameters, or None if that is out of reach.
    value : float
        R0 at the parameter values.
    assumptions : tuple
        A1 to A5 of van den Driessche and Watmough, each with ``name``, ``statement``, ``holds``
        and ``evidence``.
    inferred : tuple of str
        Which of ``"infected"`` and ``"new_infections"`` were inferred.
    warnings : tuple of str
        What was assumed, and what fails.
    """

    infected: tuple[str, ...]
    new_infections: sp.ImmutableMatrix
    transitions: sp.ImmutableMatrix
    disease_free: Mapping[sp.Symbol, sp.Expr]
    F: sp.ImmutableMatrix
    V: sp.ImmutableMatrix
    K: sp.ImmutableMatrix | None
    r0: sp.Expr | None
    value: float
    assumptions: tuple[Assumption, ...]
    inferred: tuple[str, ...]
    warnings: tuple[str, ...]
    _short: Mapping[str, sp.Basic]

    def _blocks(self) -> list[Block]:
        how = {
            key: "inferred" if key in self.inferred else "as given"
            for key in ("infected", "new_infections")
        }
        shown: list[Block] = [
            f"Infected compartments ({how['infected']}): {', '.join(self.infected)}.",
            f"New infections ({how['new_infections']}); every other term is a transition:",
        ]
        for name, rate in zip(self.infected, self.new_infections, strict=True):
            if rate != 0 and len(self.infected) <= _MOST_INFECTED:
                shown.append(Formula(f"into {name}", r"\mathcal{F}_{%s}", rate, sp.Symbol(name)))
        filled = {state: v for state, v in self.disease_free.items() if v != 0}
        shown.append("The disease-free state, where it is not zero, and the matrices there:")
        if len(filled) <= 12:
            shown += [Formula(f"{_at_rest(s)}", "%s", v, _at_rest(s)) for s, v in filled.items()]
        else:
            shown.append(f"(Its {len(filled)} values are left out here.)")
        for name, typeset in (("F", "F"), ("V", "V"), ("K", "K = FV^{-1}")):
            matrix = self._short.get(name)
            if matrix is not None and matrix.rows <= 6 and sum(map(size, matrix)) <= 250:
                shown.append(Formula(name, typeset, matrix))
        if "R" in self._short:
            shown.append(Formula("R0", "R_0", self._short["R"]))
        shown.append(Formula("R0", "R_0", self.value))
        rows = [
            (f"{a.name}: {a.statement}", "yes" if a.holds else "no", a.evidence)
            for a in self.assumptions
        ]
        return [*shown, Table(("Assumption", "Holds", "Evidence"), rows), *notes(self.warnings)]


def _at_rest(state: sp.Symbol) -> sp.Symbol:
    return sp.Symbol(f"{state}{AT_REST}")


def next_generation(model: Model) -> NextGeneration:
    """Derive the next-generation matrix and R0.

    The infected compartments and the new infections are inferred unless the model gives them.

    Parameters
    ----------
    model : Model

    Returns
    -------
    NextGeneration

    Raises
    ------
    ModelError
        If the model has no disease-free equilibrium, or changes in time.

    Examples
    --------
    >>> sis = Model("I' = beta*(1 - I)*I - gamma*I", {"beta": 0.5, "gamma": 0.2})
    >>> next_generation(sis).r0
    beta/gamma
    """
    return system_of(model, delays=True).once(_next_generation)


def _next_generation(system: System) -> NextGeneration:
    numbers = system.once(ReproductionNumber)
    state = formulas_or_numbers(system)
    is_exact = system.once(closed_form) is not None
    # Roots and numbers go in last, so that the algebra stays rational and the display short.
    is_rational = is_exact and not any(has_radical(v) or v.has(sp.Float) for v in state.values())
    early = state if is_rational else system.once(structural_zeros)
    late = {s: v for s, v in state.items() if s not in early}
    new, out, matrix, formula = forms = _closed_forms(system, early)
    r0 = None
    if formula is not None and (is_exact or not formula.has(*late)):
        r0 = formula.xreplace(late)
    marked = {s: _at_rest(s) for s in late}
    short = {
        name: form.xreplace(marked)
        for name, form in zip("FVKR", forms, strict=True)
        if form is not None
    }

    assumptions = check_assumptions(system)
    warnings = [*system.notes, *numbers.notes, *untied_totals(system), *_split_notes(system)]
    if system.model.lags:
        warnings.append(
            "R0 counts cases whenever they arise, so it takes each lagged state at its present "
            "value; a delay can make a state unstable even so"
        )
    warnings += [f"assumption {a.name} fails: {a.evidence}" for a in assumptions if not a.holds]
    if linearised(system) != linearised(system, numbers.at):
        warnings.append(
            "the formulas take each min, max and condition as it is at the disease-free state"
        )
    if matrix is None:
        warnings.append("the next-generation matrix is too large to give in symbols")
    if r0 is None:
        warnings.append("no readable closed form of R0 is within reach, so it is given as a number")
    given = {
        "infected": system.model.infected,
        "new_infections": parts(system.model).new_infections,
    }
    return NextGeneration(
        infected=tuple(s.name for s in system.infected),
        new_infections=sp.ImmutableMatrix(list(system.new_infections.values())),
        transitions=sp.ImmutableMatrix(transitions(system)),
        disease_free=FrozenMapping(state),
        F=new.xreplace(late),
        V=out.xreplace(late),
        K=None if matrix is None else matrix.xreplace(late),
        r0=r0,
        value=numbers.value,
        assumptions=assumptions,
        inferred=tuple(key for key, value in given.items() if not value),
        warnings=tuple(warnings),
        _short=short,
    )


def _closed_forms(
    system: System, state: Mapping[sp.Symbol, sp.Expr]
) -> tuple[sp.ImmutableMatrix, sp.ImmutableMatrix, sp.ImmutableMatrix | None, sp.Expr | None]:
    """Give F, V, K and R0 with `state` put in; the last two may be out of reach."""
    numbers = system.once(ReproductionNumber)
    empty = {s: v for s, v in state.items() if v == 0}
    plain = [matrix.xreplace(empty) for matrix in linearised(system, numbers.at)]
    plain = [without_zero_powers(matrix, system.values) for matrix in plain]
    if len(system.infected) > _MOST_INFECTED:
        return plain[0].xreplace(state), plain[1].xreplace(state), None, None

    def tidy(entry: sp.Expr) -> sp.Expr:
        placed = entry.xreplace(state)
        if any(s not in state for s in entry.free_symbols & set(system.states)):
            return sp.factor_terms(placed)
        short = factored(placed)
        is_simpler = placed != entry or short.free_symbols < entry.free_symbols
        return natural_signs(short, numbers.at) if is_simpler else entry

    new, out = (matrix.applyfunc(tidy) for matrix in plain)
    formulas = NextGenerationFormulas(new, out)
    r0 = formulas.radius()
    if r0 is not None and not math.isclose(numbers.at(r0), numbers.value, rel_tol=_AGREEMENT):
        r0 = None  # the formula takes F and V to have the signs that the theorem asks for
    return new, out, formulas.matrix(), r0


def _split_notes(system: System) -> list[str]:
    given = parts(system.model).new_infections
    skipped = [
        s for s, rate in system.inferred_infections.items() if rate != 0 and s.name not in given
    ]
    if not (given and skipped):
        return []
    return [
        f"[new_infections] does not list {names(skipped)}, so all gains there count as transitions"
    ]
