"""Reading the flows of a model from its equations, by matching losses with gains."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass

import sympy as sp

from epilib._model.model import Model


@dataclass(frozen=True)
class Flow:
    """A rate that leaves `source` and enters `target`; None stands for the outside."""

    source: str | None
    target: str | None
    rate: sp.Expr


def flows(model: Model) -> tuple[Flow, ...]:
    """Split the equations into flows, so that each equation is its inflows less its outflows.

    A named quantity is kept, unless writing it out lets more terms be matched.
    """
    written = [sp.sympify(expr) for expr in model.written]
    best = _split(model, written)
    for name, definition in model.definitions.items():
        symbol = sp.Symbol(name)
        if any(expr.has(symbol) for expr in written):
            opened = [expr.xreplace({symbol: definition}) for expr in written]
            trial = _split(model, opened)
            if _unmatched(trial) < _unmatched(best):
                written, best = opened, trial
    merged: dict[tuple[str | None, str | None], sp.Expr] = defaultdict(lambda: sp.S.Zero)
    for flow in best:
        merged[flow.source, flow.target] += flow.rate
    return tuple(Flow(*ends, rate) for ends, rate in merged.items() if rate != 0)


def _unmatched(found: list[Flow]) -> int:
    return sum(flow.source is None or flow.target is None for flow in found)


def _split(model: Model, written: list[sp.Expr]) -> list[Flow]:
    """Match the terms, keeping a difference such as ``1 - I - V`` whole if no match is lost."""
    whole, opened = (_match(model, written, keep) for keep in (model.states, ()))
    links = [
        {(f.source, f.target) for f in found if f.source and f.target} for found in (whole, opened)
    ]
    return opened if len(links[1]) > len(links[0]) else whole


def _terms(expr: sp.Expr, keep: Collection[sp.Symbol]) -> list[sp.Expr]:
    """Multiply out products of sums, leaving denominators and functions alone."""
    if expr.is_Add:
        return [term for part in expr.args for term in _terms(part, keep)]
    if not expr.is_Mul:
        return [expr]
    products = [sp.S.One]
    for factor in expr.args:
        signs = {part.as_coeff_Mul()[0].is_negative for part in sp.Add.make_args(factor)}
        whole = len(signs) > 1 and len(factor.free_symbols.intersection(keep)) > 1
        parts = [factor] if whole else _terms(factor, keep)
        products = [product * part for product in products for part in parts]
    return products


class _Sizes:
    """Sizes of coefficients, at parameter values moved off the special values 0 and 1."""

    def __init__(self, model: Model) -> None:
        self.values = {s: sp.Float(0.999 * float(v) or 1e-9) for s, v in model.values.items()}
        for name, definition in model.definitions.items():
            if definition.free_symbols <= model.values.keys():
                self.values[sp.Symbol(name)] = definition.xreplace(self.values)

    def of(self, coefficient: sp.Expr) -> float:
        value = sp.sympify(coefficient.xreplace(self.values)).evalf()
        return abs(float(value)) if value.is_real else math.nan

    def is_share(self, part: sp.Expr, whole: sp.Expr) -> bool:
        """Say whether `part` is `whole` times a factor of at most 1, as p*gamma is of gamma."""
        ratio = part / whole
        divisors = sp.denom(ratio).free_symbols
        return not divisors & whole.free_symbols and self.of(ratio) <= 1 + 1e-12


def _pieces(coefficient: sp.Expr, sizes: _Sizes) -> tuple[list[sp.Expr], list[sp.Expr]]:
    """Return the gains and the losses in a coefficient; ``(1 - p)*gamma`` is one piece."""
    roots: dict[sp.Expr, sp.Expr] = {}
    for atom in sorted(sp.Add.make_args(coefficient), key=lambda a: len(a.free_symbols)):
        root = next((r for r in roots if sizes.is_share(atom, r)), atom)
        roots[root] = roots.get(root, sp.S.Zero) + atom
    negative = {root: root.as_coeff_Mul()[0].is_negative for root in roots}
    return (
        [piece for root, piece in roots.items() if not negative[root]],
        [-piece for root, piece in roots.items() if negative[root]],
    )


def _match(model: Model, written: list[sp.Expr], keep: Collection[sp.Symbol]) -> list[Flow]:
    sizes = _Sizes(model)
    # The part of a term that varies (S*I, or lambda*S) -> state -> its constant coefficient.
    table: dict[sp.Expr, dict[str, sp.Expr]] = defaultdict(dict)
    for name, expr in zip(model.names, written, strict=True):
        for term in _terms(expr, keep):
            factors = sp.Mul.make_args(term)
            constant = sp.Mul(*(f for f in factors if f.free_symbols <= sizes.values.keys()))
            row = table[sp.Mul(*(f for f in factors if not f.free_symbols <= sizes.values.keys()))]
            row[name] = row.get(name, sp.S.Zero) + constant

    found = []
    for varying, row in table.items():
        pieces = {name: _pieces(c, sizes) for name, c in row.items() if c != 0}
        left = {name: sp.Add(*losses) for name, (_, losses) in pieces.items() if losses}
        for target, (gains, _) in pieces.items():
            for gain in gains:
                donors = [
                    (gain not in pieces[name][1], not varying.has(sp.Symbol(name)), name)
                    for name, loss in left.items()
                    if name != target
                    and sizes.of(gain) <= sizes.of(loss) * (1 + 1e-9)
                    and any(
                        sizes.is_share(a, b)
                        for a in sp.Add.make_args(gain)
                        for b in sp.Add.make_args(sp.Add(*pieces[name][1]))
                    )
                ]
                source = min(donors)[-1] if donors else None
                if source is not None:
                    left[source] -= gain
                found.append(Flow(source, target, gain * varying))
        found += [Flow(name, None, loss * varying) for name, loss in left.items() if loss != 0]
    return found
