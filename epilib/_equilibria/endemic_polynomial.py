"""The polynomial whose positive roots give the endemic equilibria."""

from dataclasses import dataclass, field
from functools import cached_property

import sympy as sp

from epilib._algebra.symbolic import zeros
from epilib._algebra.work import TooLargeError
from epilib._equilibria.eliminant import (
    definition_of,
    eliminant,
    non_roots,
    polynomial_in,
    symbolic_eliminant,
)
from epilib._equilibria.notation import Named, Notation
from epilib._equilibria.root_count import Case, cases_of, shown_cases
from epilib._equilibria.steady_states import all_solutions, kind_of
from epilib._model.errors import ModelError
from epilib._model.model import Model
from epilib._model.names import one_of
from epilib._structure.system import System, system_of
from epilib._typeset.shown import Block, Formula, Shown, notes
from epilib._typeset.text import number


@dataclass(frozen=True, repr=False)
class EndemicPolynomial(Shown):
    """The result of `endemic_polynomial`.

    Every endemic equilibrium at the parameter values is a positive root, unless `warnings` says
    otherwise. A positive root may still make another state negative; `equilibria` tells which
    are real.

    Attributes
    ----------
    variable : sympy.Symbol
    coefficients : tuple of sympy.Expr
        The highest power first: formulas in the parameters if `symbolic`, and otherwise exact
        fractions, the first being 1.
    symbolic : bool
    values : tuple of float
        The coefficients at the parameter values.
    warnings : tuple of str
    """

    variable: sp.Symbol
    coefficients: tuple[sp.Expr, ...]
    symbolic: bool
    values: tuple[float, ...]
    warnings: tuple[str, ...]
    _model: Model | None = field(default=None, compare=False)

    @property
    def expr(self) -> sp.Expr:
        """The polynomial itself."""
        return polynomial_in(self.coefficients, self.variable)

    @cached_property
    def named(self) -> Named | None:
        """The coefficients as they are shown, in named sums and R0; None if they are numbers."""
        if self._notation is None:
            return None
        forms = [self._notation.forms(c, {})[0] for c in self.coefficients]
        return self._notation.named(dict(zip(self._letters, forms, strict=True)))

    @cached_property
    def cases(self) -> tuple[Case, ...]:
        """Pairs of conditions and the numbers of positive roots that Descartes' rule allows."""
        if self._notation is None:
            return ()
        return cases_of(dict(zip(self._letters, self.coefficients, strict=True)), self._notation)

    @property
    def _notation(self) -> Notation | None:
        if self._model is None or not sp.Tuple(*self.coefficients).free_symbols:
            return None
        return system_of(self._model, delays=True).once(Notation)

    @property
    def _letters(self) -> list[sp.Symbol]:
        powers = [f"_{k}" for k in reversed(range(len(self.coefficients)))]
        if self._notation is None:
            return [sp.Symbol(f"c{power}") for power in powers]
        return self._notation.unused("cdp", powers)

    def _blocks(self) -> list[Block]:
        shown: list[Block] = [
            "Each endemic equilibrium gives a positive root of",
            Formula("P", "P", polynomial_in(self._letters, self.variable)),
        ]
        if self.named:
            shown += ["where", *self.named.blocks()]
        if self.cases and self._notation:
            shown += shown_cases(self.cases, self._notation)
        shown.append("At the parameter values," if self.named else "where")
        pairs = zip(self._letters, self.values, strict=True)
        return [*shown, *(Formula(c.name, "%s", v, c) for c, v in pairs), *notes(self.warnings)]


def endemic_polynomial(model: Model, variable: str | None = None) -> EndemicPolynomial:
    """Eliminate all states but one from the equations of an endemic equilibrium.

    Parameters
    ----------
    model : Model
    variable : str, optional
        The state or named quantity to keep, such as the force of infection. By default it is the
        named force of infection if there is just one, and otherwise an infected state.

    Returns
    -------
    EndemicPolynomial

    Raises
    ------
    ModelError
        If the equations are not rational, allow no endemic state, or are out of reach.

    Examples
    --------
    >>> sis = Model("I' = beta*(1 - I)*I - gamma*I", {"beta": 0.5, "gamma": 0.2})
    >>> endemic_polynomial(sis).coefficients
    (beta, -beta + gamma)
    """
    system = system_of(model, delays=True)
    if not variable:
        return system.once(default_polynomial)
    known = [*(state.name for state in system.states), *model.definitions]
    name = one_of(variable, known, "a state or a named quantity")
    return _endemic_polynomial(system, sp.Symbol(name))


def default_polynomial(system: System) -> EndemicPolynomial:
    """Give the polynomial in the force of infection, or else in an infected state."""
    states = system.infected or system.states
    named = [s for s in map(sp.Symbol, system.model.definitions) if system.model.written.has(s)]
    forces = [s for s in named if definition_of(system, s).xreplace(zeros(states)) == 0]
    if len(forces) == 1 and definition_of(system, forces[0]).is_rational_function(*system.states):
        return _endemic_polynomial(system, forces[0])
    found = system.once(all_solutions).found
    present = [s for s in states if found and found[-1].point[s]] or states
    return _endemic_polynomial(system, next((s for s in present if s.name[0] in "Ii"), present[0]))


def _endemic_polynomial(system: System, variable: sp.Symbol) -> EndemicPolynomial:
    endemic = [
        point | {variable: system.at(point)(definition_of(system, variable))}
        for point, dimension in system.once(all_solutions).found
        if not dimension and kind_of(system, point) == "endemic"
    ]
    try:
        numeric = eliminant(system, variable, endemic, system.values)
    except TooLargeError:
        raise ModelError(
            "the endemic polynomial is out of reach; the equilibria come from numbers"
        ) from None
    symbolic = symbolic_eliminant(system, variable, endemic, numeric)
    coefficients = symbolic or [c / numeric[0] for c in numeric]
    warnings = [
        f"the endemic polynomial lacks the equilibrium with {variable} = {number(point[variable])}"
        for point in non_roots(system, variable, endemic, numeric)
    ]
    if not symbolic:
        warnings.append("the endemic polynomial has no readable closed form, so it is in numbers")
    values = tuple(float(system.at({})(c)) for c in coefficients)
    return EndemicPolynomial(
        variable, tuple(coefficients), bool(symbolic), values, tuple(warnings), system.model
    )
