"""Eliminate all states but one at an endemic equilibrium, in numbers or in symbols."""

import contextlib
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import sympy as sp

from epilib._algebra.elimination import Elimination
from epilib._algebra.faces import faces
from epilib._algebra.polynomials import Polynomials
from epilib._algebra.precise import Point, Real
from epilib._algebra.ring import by_power
from epilib._algebra.solutions import EXACT_WORK
from epilib._algebra.symbolic import factored, natural_signs, size, with_values
from epilib._algebra.work import TooLargeError, Work
from epilib._model.errors import ModelError
from epilib._structure.system import System

_LONGEST = 900  # symbols and numbers in all the coefficients
_MOST_TERMS = 400
_HIGHEST_DEGREE = 4  # in symbols


def definition_of(system: System, variable: sp.Symbol) -> sp.Expr:
    """Write a named quantity in the states at an equilibrium; a state stands for itself."""
    meaning = system.model.definitions.get(variable.name, variable)
    return meaning.xreplace({lag.term: lag.state for lag in system.model.lags})


def polynomial_in(coefficients: Sequence[sp.Expr], variable: sp.Symbol) -> sp.Expr:
    """Write out the polynomial with these coefficients, the highest first."""
    return sp.Add(*(c * variable**k for k, c in enumerate(reversed(coefficients))))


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


def non_roots(
    system: System, kept: sp.Symbol, points: list[Point], coefficients: list[sp.Expr]
) -> list[Point]:
    """List the points that give no positive root."""
    polynomial = polynomial_in(coefficients, kept)
    return [p for p in points if not (p[kept] and system.at(p).vanishes(polynomial))]


def eliminant(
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
        left = non_roots(system, kept, lacking, factor)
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


def symbolic_eliminant(
    system: System, kept: sp.Symbol, endemic: list[Point], numeric: list[sp.Expr]
) -> list[sp.Expr] | None:
    """Give the shortest symbolic polynomial that has the numerical one as a factor, if any."""
    if len(numeric) > _HIGHEST_DEGREE + 1:
        return None
    forms, divisor = [], sp.Poly(numeric, kept, domain=sp.QQ)
    for sums in (True, False):
        with contextlib.suppress(ModelError, TooLargeError):
            form = eliminant(system, kept, endemic, {}, sums)
            here = sp.Poly([with_values(c, system.values) for c in form], kept, domain=sp.QQ)
            if not here.is_zero and here.rem(divisor).is_zero:
                forms.append(form)
    best = min(forms, key=lambda form: (len(form), sum(map(size, form))), default=None)
    if best is None or sum(map(size, best)) > _LONGEST:
        return None
    value = system.at({})
    turn = -1 if value(best[0]) < 0 else 1
    return [natural_signs(turn * c, value) for c in best]
