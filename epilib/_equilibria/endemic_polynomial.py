"""The polynomial whose positive roots give the endemic equilibria."""

import contextlib
from collections.abc import Mapping
from dataclasses import dataclass

import sympy as sp

from epilib._algebra.elimination import Elimination
from epilib._algebra.faces import faces
from epilib._algebra.polynomials import Polynomials
from epilib._algebra.precise import Real
from epilib._algebra.ring import by_power
from epilib._algebra.solutions import EXACT_WORK
from epilib._algebra.symbolic import factored, natural_signs, size, with_values, zeros
from epilib._algebra.work import TooLargeError, Work
from epilib._equilibria.equilibria import all_solutions
from epilib._model.errors import ModelError
from epilib._model.model import Model
from epilib._model.names import not_among
from epilib._model.text import plain
from epilib._structure.system import System, system_of
from epilib._typeset.shown import Block, Formula, Shown, notes

_LONGEST = 900
_MOST_TERMS = 400
_HIGHEST_DEGREE = 4


@dataclass(frozen=True, repr=False)
class EndemicPolynomial(Shown):
    """The result of `endemic_polynomial`.

    Every endemic equilibrium is a positive root. A positive root may still make another state
    negative; `equilibria` tells which are real.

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

    @property
    def expr(self) -> sp.Expr:
        """The polynomial itself."""
        return sp.Add(*(c * self.variable**k for k, c in enumerate(reversed(self.coefficients))))

    def _blocks(self) -> list[Block]:
        degree = len(self.coefficients) - 1
        general = sp.Add(*(sp.Symbol(f"c_{k}") * self.variable**k for k in range(degree + 1)))
        shown: list[Block] = [
            "Each endemic equilibrium gives a positive root of",
            Formula("P", "P", general),
        ]
        for values in [self.coefficients] * self.symbolic + [self.values]:
            shown += ["where" if len(shown) == 2 else "At the parameter values,"]
            shown += [
                Formula(f"c_{degree - k}", f"c_{{{degree - k}}}", c) for k, c in enumerate(values)
            ]
        return [*shown, *notes(self.warnings)]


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
    system = system_of(model)
    name = plain(str(variable)) if variable else _default_variable(system)
    known = [*(state.name for state in system.states), *model.definitions]
    if name not in known:
        raise not_among(name, known, "a state or a named quantity")
    symbol = sp.Symbol(name)
    defining = [symbol - model.definitions[name]] if name in model.definitions else []
    try:
        numeric = _eliminate(system, symbol, defining, system.values)
    except TooLargeError:
        raise ModelError(
            "the endemic polynomial is out of reach; the equilibria come from numbers"
        ) from None
    coefficients = _in_symbols(system, symbol, defining, numeric)
    warnings = []
    if coefficients is None:
        coefficients = [c / numeric[0] for c in numeric]
        warnings.append("the endemic polynomial has no readable closed form, so it is in numbers")
    values = tuple(float(system.at({})(c)) for c in coefficients)
    return EndemicPolynomial(symbol, tuple(coefficients), not warnings, values, tuple(warnings))


def _default_variable(system: System) -> str:
    states = system.infected or system.states
    definitions = system.model.definitions
    forces = [n for n, e in definitions.items() if e.xreplace(zeros(states)) == 0]
    used = [name for name in forces if system.model.written.has(sp.Symbol(name))]
    if len(used) == 1 and definitions[used[0]].is_rational_function(*system.states):
        return used[0]
    found = system.once(all_solutions).found
    present = [s for s in states if found and found[-1].point[s]] or states
    return str(min(present, key=lambda state: not state.name.upper().startswith("I")).name)


def _has_factor(general: list[sp.Expr], numeric: list[sp.Expr]) -> bool:
    x = sp.Dummy()
    return (
        any(general)
        and sp.Poly(general, x, domain=sp.QQ).rem(sp.Poly(numeric, x, domain=sp.QQ)).is_zero
    )


def _lettered(
    expr: sp.Expr, unknowns: list[sp.Symbol], letters: dict[sp.Expr, sp.Symbol], sums: bool
) -> sp.Expr:
    """Put a letter for each constant such as exp(-mu*tau) and, if asked, for each sum of rates."""
    if expr.is_Atom:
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


def _eliminate(
    system: System,
    kept: sp.Symbol,
    defining: list[sp.Expr],
    values: Mapping[sp.Symbol, Real],
    sums: bool = False,
) -> list[sp.Expr]:
    """Eliminate on the fullest face, with `values` put in and the other parameters as symbols."""
    unknowns = [*system.states, *([kept] if defining else [])]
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
    some = [unknowns.index(state) for state in system.infected]
    index, poly = unknowns.index(kept), None
    zero = next((zero for zero in faces(polys, some) if index not in zero), None)
    if zero is not None and (face := polys.face(zero, len(needed))):
        present = [i for i, s in face.symbols.items() if s not in parameters]
        for steps in Elimination(polys.ring, index).cases(face.equations, present):
            if steps[0].unknown == index and steps[0].equations:
                poly = steps[0].equations[0]
                break
    if not poly:
        raise ModelError(
            "there is no endemic polynomial, since the equations allow no isolated endemic state"
        )
    parts = by_power(poly, index)[::-1]
    if sum(map(len, parts)) > _MOST_TERMS:
        raise ModelError("the endemic polynomial is too long to read")
    meanings = {letter: atom for atom, letter in letters.items()}
    coefficients = map(polys.ring.expr, parts)
    return [factored(c).xreplace(meanings) for c in coefficients]


def _in_symbols(
    system: System, kept: sp.Symbol, defining: list[sp.Expr], numeric: list[sp.Expr]
) -> list[sp.Expr] | None:
    """Give the shortest symbolic polynomial that has the numerical one as a factor, if any."""
    forms = []
    for sums in (True, False) if len(numeric) <= _HIGHEST_DEGREE + 1 else ():
        with contextlib.suppress(ModelError, TooLargeError):
            form = _eliminate(system, kept, defining, {}, sums)
            if form and _has_factor([with_values(c, system.values) for c in form], numeric):
                forms.append(form)
    best = min(forms, key=lambda form: (len(form), sum(map(size, form))), default=None)
    if best is None or sum(map(size, best)) > _LONGEST:
        return None
    value = system.at({})
    turn = -1 if value(best[0]) < 0 else 1
    return [natural_signs(turn * c, value) for c in best]
