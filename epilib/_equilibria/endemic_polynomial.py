"""The polynomial whose positive roots give the endemic equilibria."""

import contextlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import sympy as sp

from epilib._algebra.elimination import Elimination
from epilib._algebra.faces import faces
from epilib._algebra.polynomials import Polynomials
from epilib._algebra.precise import Point, Real
from epilib._algebra.ring import by_power
from epilib._algebra.solutions import EXACT_WORK
from epilib._algebra.symbolic import factored, natural_signs, size, with_values, zeros
from epilib._algebra.work import TooLargeError, Work
from epilib._equilibria.notation import Named, Notation
from epilib._equilibria.root_count import Case, cases_of, shown_cases
from epilib._equilibria.steady_states import all_solutions, kind_of
from epilib._model.errors import ModelError
from epilib._model.model import Model
from epilib._model.names import not_among
from epilib._model.text import plain
from epilib._structure.system import System, system_of
from epilib._typeset.shown import Block, Formula, Shown, notes
from epilib._typeset.text import number

_LONGEST = 900  # symbols and numbers in all the coefficients
_MOST_TERMS = 400
_HIGHEST_DEGREE = 4  # in symbols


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
        return _polynomial(self.coefficients, self.variable)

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
            Formula("P", "P", _polynomial(self._letters, self.variable)),
        ]
        if self.named:
            shown += ["where", *self.named.blocks()]
        if self.cases and self._notation:
            shown += shown_cases(self.cases, self._notation)
        shown.append("At the parameter values," if self.named else "where")
        pairs = zip(self._letters, self.values, strict=True)
        return [*shown, *(Formula(c.name, "%s", v, c) for c, v in pairs), *notes(self.warnings)]


def _polynomial(coefficients: Sequence[sp.Expr], variable: sp.Symbol) -> sp.Expr:
    return sp.Add(*(c * variable**k for k, c in enumerate(reversed(coefficients))))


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
    if (name := plain(str(variable))) not in known:
        raise not_among(name, known, "a state or a named quantity")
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


def definition_of(system: System, variable: sp.Symbol) -> sp.Expr:
    """Write a named quantity in the states at an equilibrium; a state stands for itself."""
    meaning = system.model.definitions.get(variable.name, variable)
    return meaning.xreplace({lag.term: lag.state for lag in system.model.lags})


def _endemic_polynomial(system: System, variable: sp.Symbol) -> EndemicPolynomial:
    endemic = [
        point | {variable: system.at(point)(definition_of(system, variable))}
        for point, dimension in system.once(all_solutions).found
        if not dimension and kind_of(system, point) == "endemic"
    ]
    try:
        numeric = _product(system, variable, endemic, system.values)
    except TooLargeError:
        raise ModelError(
            "the endemic polynomial is out of reach; the equilibria come from numbers"
        ) from None
    symbolic = _in_symbols(system, variable, endemic, numeric)
    coefficients = symbolic or [c / numeric[0] for c in numeric]
    warnings = [
        f"the endemic polynomial lacks the equilibrium with {variable} = {number(point[variable])}"
        for point in _lacking(system, variable, endemic, numeric)
    ]
    if not symbolic:
        warnings.append("the endemic polynomial has no readable closed form, so it is in numbers")
    values = tuple(float(system.at({})(c)) for c in coefficients)
    return EndemicPolynomial(
        variable, tuple(coefficients), bool(symbolic), values, tuple(warnings), system.model
    )


def _lettered(
    expr: sp.Expr, unknowns: list[sp.Symbol], letters: dict[sp.Expr, sp.Symbol], sums: bool
) -> sp.Expr:
    """Put a letter for each constant such as exp(-mu*tau) and, if asked, for each sum of rates."""
    if expr.is_Atom or (expr.is_Piecewise and expr.has(*unknowns)):
        return expr
    if not expr.has(*unknowns):
        if not (expr.is_Mul or (expr.is_Pow and expr.exp.is_Integer) or (expr.is_Add and not sums)):
            return letters.setdefault(expr, sp.Symbol(f"#p{len(letters)}"))
    elif expr.is_Add and sums:
        groups: dict[sp.Expr, sp.Expr] = {}
        for term in expr.args:
            constant, part = term.as_independent(*unknowns, as_Add=False)
            groups[part] = groups.get(part, 0) + constant
        factors = ((sp.factor_terms(constant), part) for part, constant in groups.items())
        return sp.Add(
            *(sp.Mul(*(_lettered(f, unknowns, letters, sums) for f in pair)) for pair in factors)
        )
    return expr.func(*(_lettered(argument, unknowns, letters, sums) for argument in expr.args))


def _lacking(
    system: System, kept: sp.Symbol, points: list[Point], coefficients: list[sp.Expr]
) -> list[Point]:
    """List the points that give no positive root."""
    polynomial = _polynomial(coefficients, kept)
    return [p for p in points if not (p[kept] and system.at(p).vanishes(polynomial))]


def _product(
    system: System,
    kept: sp.Symbol,
    endemic: list[Point],
    values: Mapping[sp.Symbol, Real],
    sums: bool = False,
) -> list[sp.Expr]:
    """Multiply the polynomial of the general case by those that other endemic states need."""
    result: list[sp.Expr] = []
    lacking = [point for point in endemic if point[kept]]
    for is_fullest, factor in _eliminate(system, kept, values, sums):
        left = _lacking(system, kept, lacking, factor)
        if len(left) < len(lacking) or (is_fullest and not result):
            product = np.convolve(np.array(result or [1], object), np.array(factor, object))
            result, lacking = list(product), left
        if not lacking:
            break
    if not result:
        raise ModelError(
            "there is no endemic polynomial, since the equations allow no isolated endemic state"
        )
    return result


def _eliminate(
    system: System, kept: sp.Symbol, values: Mapping[sp.Symbol, Real], sums: bool
) -> Iterator[tuple[bool, list[sp.Expr]]]:
    """Yield the coefficients for each case, and whether no state is empty in it that need not be.

    `values` are put in, and the other parameters stay as symbols.
    """
    defining = [] if kept in system.states else [kept - definition_of(system, kept)]
    unknowns = list(dict.fromkeys([*system.states, kept]))
    needed = [*(system.steady if sums else system.simpler), *defining]
    letters: dict[sp.Expr, sp.Symbol] = {}
    equations = [
        _lettered(with_values(equation, values), unknowns, letters, sums)
        for equation in [*needed, *system.rates.values()]
    ]
    parameters = sorted(set().union(*(e.free_symbols for e in equations)) - set(unknowns), key=str)
    polys = Polynomials(equations, unknowns, Work(EXACT_WORK / 4), parameters)
    if polys.functions:
        raise ModelError(
            "there is no endemic polynomial, since the rates are not rational functions"
        )
    meanings = {letter: atom for atom, letter in letters.items()}
    index = unknowns.index(kept)
    possible = (f for f in faces(polys, len(needed), system.infected) if index in f.symbols)
    for count, face in enumerate(possible):
        present = [i for i, symbol in face.symbols.items() if symbol not in parameters]
        for first, *_ in Elimination(polys.ring, index).cases(face.equations, present):
            if first.unknown == index and first.equations:
                parts = by_power(first.equations[0], index)[::-1]
                if sum(map(len, parts)) > _MOST_TERMS:
                    raise TooLargeError
                coefficients = (factored(polys.ring.expr(part)) for part in parts)
                yield count == 0, [c.xreplace(meanings) for c in coefficients]


def _in_symbols(
    system: System, kept: sp.Symbol, endemic: list[Point], numeric: list[sp.Expr]
) -> list[sp.Expr] | None:
    """Give the shortest symbolic polynomial that has the numerical one as a factor, if any."""
    if len(numeric) > _HIGHEST_DEGREE + 1:
        return None
    forms, divisor = [], sp.Poly(numeric, kept, domain=sp.QQ)
    for sums in (True, False):
        with contextlib.suppress(ModelError, TooLargeError):
            form = _product(system, kept, endemic, {}, sums)
            here = sp.Poly([with_values(c, system.values) for c in form], kept, domain=sp.QQ)
            if not here.is_zero and here.rem(divisor).is_zero:
                forms.append(form)
    best = min(forms, key=lambda form: (len(form), sum(map(size, form))), default=None)
    if best is None or sum(map(size, best)) > _LONGEST:
        return None
    value = system.at({})
    turn = -1 if value(best[0]) < 0 else 1
    return [natural_signs(turn * c, value) for c in best]
