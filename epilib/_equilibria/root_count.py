"""Count the positive roots of a polynomial by cases, with Descartes' rule of signs."""

import itertools
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import sympy as sp

from epilib._equilibria.notation import Notation
from epilib._typeset.shown import Block, Table

_MOST_OPEN = 3  # coefficients of either sign; each doubles the cases


class Case(NamedTuple):
    """Where all the `conditions` hold, the number of positive roots is one of `counts`."""

    conditions: tuple[sp.Basic, ...]
    counts: tuple[int, ...]


def cases_of(coefficients: Mapping[sp.Symbol, sp.Expr], notation: Notation) -> tuple[Case, ...]:
    """List the cases for coefficients by their letters, the highest first; none if too many."""
    signs: list[tuple[int, sp.Expr]] = []  # each is a known sign times that of 1, 1 - R0 or itself
    for letter, coefficient in coefficients.items():
        forms = notation.forms(coefficient, {})
        known = (
            (sign, factor)
            for factor in (sp.S.One, notation.below_threshold)
            for form in forms
            if (sign := notation.sign(form / factor)) is not None
        )
        signs.append(next(known, (1, letter)))
    undecided = list(dict.fromkeys(factor for _, factor in reversed(signs) if factor != 1))
    if len(undecided) > _MOST_OPEN:
        return ()

    def condition(factor: sp.Expr, sign: int) -> sp.Basic:
        if factor == notation.below_threshold:
            return notation.r0 < 1 if sign > 0 else notation.r0 > 1
        return factor > 0 if sign > 0 else factor < 0

    cases = []
    for choice in itertools.product((1, -1), repeat=len(undecided)):
        chosen = dict(zip(undecided, choice, strict=True))
        conditions = tuple(itertools.starmap(condition, chosen.items()))
        row = [sign * chosen.get(factor, 1) for sign, factor in signs if sign]
        changes = sum(a != b for a, b in itertools.pairwise(row))
        if changes == 2 and len(coefficients) == 3:
            a, b, c = coefficients
            cases.append(Case((*conditions, b**2 - 4 * a * c > 0), (2,)))
            cases.append(Case((*conditions, b**2 - 4 * a * c < 0), (0,)))
        else:
            cases.append(Case(conditions, tuple(range(changes % 2, changes + 1, 2))))
    return tuple(cases)


def shown_cases(cases: Sequence[Case], notation: Notation) -> list[Block]:
    """Set the cases out as a table."""
    columns = list(dict.fromkeys(c.lhs for case in cases for c in case.conditions))
    rows = []
    for conditions, counts in cases:
        cells = {c.lhs: f"{c.rel_op} {c.rhs}" for c in conditions}
        rows.append([*(cells.get(c, "any") for c in columns), " or ".join(map(str, counts))])
    return [
        f"Descartes' rule of signs counts the positive roots, for {notation.scope}:",
        Table([*columns, "Positive roots"], rows),
    ]
