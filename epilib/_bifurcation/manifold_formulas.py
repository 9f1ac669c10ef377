"""The null vectors and the coefficients a and b in symbols, derived as one would by hand."""

from collections.abc import Mapping
from typing import NamedTuple

import sympy as sp

from epilib._algebra.precise import Evaluator, Point
from epilib._algebra.substitution import solve_in_symbols
from epilib._algebra.switches import piece_at
from epilib._algebra.symbolic import factored, size
from epilib._equilibria.notation import LONGEST, MOST_STATES, READABLE, Named, Notation
from epilib._model.numeric import jacobian
from epilib._r0.disease_free import closed_form
from epilib._structure.system import System
from epilib._typeset.latex import AT_REST
from epilib._typeset.shown import Block, FrozenMapping

_AGREEMENT = 1e-9  # between a formula and its number, as a share of the formula's terms


class ManifoldFormulas(NamedTuple):
    """`expression` is in the parameters alone. `scope` says where `backward_if` holds."""

    expression: Mapping[str, sp.Expr]
    named: Named
    backward_if: sp.Basic
    scope: str
    letters: tuple[sp.Symbol, ...]

    def blocks(self) -> list[Block]:
        """Show the derivation and its conclusion."""
        a, b = self.letters
        renamed = f", here written {a} and {b}" if (a.name, b.name) != ("a", "b") else ""
        shown = [f"At R0 = 1, the null vectors give a and b{renamed}:", *self.named.blocks()]
        if self.backward_if == sp.false:
            return [*shown, f"So the bifurcation is forward for {self.scope}."]
        if self.backward_if == sp.true:
            return [*shown, f"So the bifurcation is backward for {self.scope}."]
        return [*shown, f"For {self.scope}, it is backward exactly when {self.backward_if}."]


def manifold_formulas(
    system: System,
    critical: Point,
    right: Mapping[str, float],
    left: Mapping[str, float],
    numbers: Mapping[str, float],
) -> ManifoldFormulas | None:
    """Derive what the numbers at a `critical` value stand for, or give None if that fails."""
    states, infected = system.states, system.infected
    rest = system.once(closed_form) if len(states) <= MOST_STATES else None
    if rest is None:
        return None
    notation = system.once(Notation)
    w = dict(zip(states, notation.unused("wu", [f"_{s}" for s in states]), strict=True))
    v = dict(zip(infected, notation.unused("vz", [f"_{s}" for s in infected]), strict=True))
    at_rest = {s: sp.Symbol(f"{s}{AT_REST}") if form.args else form for s, form in rest.items()}
    filled = {at_rest[state]: form for state, form in rest.items() if form.args}
    unit = next(state for state in infected if right[state.name] == 1)
    point = critical | filled | {w[s]: right[s.name] for s in w} | {v[s]: left[s.name] for s in v}
    value = Evaluator(system.values, point, rest)

    def along_w(expr: sp.Expr) -> sp.Expr:
        return jacobian([expr], states).dot(list(w.values()))

    # The rows of J w, and v J w. One row and one column are redundant, as J is singular.
    rows = {state: along_w(piece_at(rate, value)) for state, rate in system.rates.items()}
    growth = sp.Add(*(v[state] * rows[state] for state in infected))
    columns = dict(zip(infected, jacobian([growth], [w[s] for s in infected]), strict=True))
    entry = next(
        s for s in infected if system.new_infections[s] != 0 and left[s.name] * right[s.name]
    )
    for_w = [*(rows[s] for s in system.free if s != entry), *map(along_w, system.plane)]
    for_v = [*(columns[s] for s in infected if s != entry), sp.Add(-1, *(v[s] * w[s] for s in v))]
    known = at_rest | {w[unit]: sp.S.One}
    vectors: dict[sp.Symbol, sp.Expr] = {}
    for equations, unknowns in ((for_w, w.values()), (for_v, v.values())):
        equations = [equation.xreplace(known) for equation in equations]
        found = solve_in_symbols(equations, [x for x in unknowns if x not in known], value, LONGEST)
        if found is None:
            return None
        vectors |= {x: (known | found)[x] for x in unknowns}
    (parameter,) = critical
    moving = {symbol: form for symbol, form in filled.items() if form.has(parameter)}
    short = {
        "a": along_w(growth).xreplace(known),
        "b": jacobian([growth.xreplace(known).xreplace(moving)], [parameter])[0],
    }
    short = {name: factored(form) for name, form in short.items()}
    whole = {
        name: form.xreplace(vectors).xreplace(vectors).xreplace(filled)
        for name, form in short.items()
    }
    for name, form in whole.items():
        error = abs(value(form) - numbers[name])
        if size(form) > LONGEST or not error <= _AGREEMENT * value.size(short[name]):
            return None

    forms = {name: notation.brief(form, point) for name, form in (filled | vectors).items()}
    unsigned = point | {w[s]: abs(right[s.name]) for s in w}  # so that no sum of w is turned round
    ways = {}
    for name, stems in (("a", "aA"), ("b", "bB")):
        (letter,) = notation.unused(stems, [""])
        written_out = notation.forms(whole[name], point, at_threshold=True)
        ways[letter] = [form for form in written_out if size(form) <= READABLE / 2]
        ways[letter].append(notation.brief(short[name], unsigned))
        forms[letter] = ways[letter][0]
    a, _ = ways
    deciding = _deciding_factor(ways[a], notation, vectors)
    if not deciding.is_number and size(deciding) < min(size(forms[a]) - 1, READABLE):
        (a,) = notation.unused("CDQ", [""])
        forms[a] = deciding
    condition = deciding > 0 if deciding.is_number else a > 0
    named = notation.named(forms)
    return ManifoldFormulas(FrozenMapping(whole), named, condition, notation.scope, tuple(ways))


def _deciding_factor(
    forms: list[sp.Expr], notation: Notation, vectors: Mapping[sp.Symbol, sp.Expr]
) -> sp.Expr:
    """Put its sign for each factor whose sign is proved. Prefer a form of which none is left."""
    rests = []
    for factors in map(sp.Mul.make_args, forms):
        signs = [notation.sign(f.xreplace(vectors).xreplace(vectors)) for f in factors]
        rests.append(sp.Mul(*(f if s is None else s for f, s in zip(factors, signs, strict=True))))
    return min(rests, key=lambda rest: not rest.is_number)
