"""The jumps of the Markov chain that a model's flows define."""

from typing import NamedTuple

import sympy as sp

from epilib._model.model import Model
from epilib._structure.flows import MatchedFlow, flows
from epilib._structure.terms import subtracted


class Jump(NamedTuple):
    """One kind of jump: its flow, its rate written out, and what it adds to each state."""

    flow: MatchedFlow
    rate: sp.Expr
    change: dict[str, int]

    def __str__(self) -> str:
        return f"{self.flow.source or ''} -> {self.flow.target or ''}: {self.flow.rate}".strip()


def jumps(model: Model) -> tuple[list[Jump], list[str]]:
    """Give the jumps, and a doubt for each choice that the equations leave open.

    A running total, such as cumulative cases, goes up with the jumps that it counts.
    """
    named = {sp.Symbol(name): value for name, value in model.definitions.items()}
    found = [
        Jump(f, f.rate.xreplace(named), {s: k for s, k in ((f.source, -1), (f.target, 1)) if s})
        for f in flows(model)
    ]
    used = {symbol.name for symbol in model.rhs.free_symbols}
    for total in [jump for jump in found if not jump.flow.source and jump.flow.target not in used]:
        counted = _counted(total, [j for j in found if j.flow.source or j.flow.target in used])
        for jump in counted:
            jump.change.update(total.change)
        if counted:
            found.remove(total)
    declared = {end.name for f in model.flows for end in (f.source, f.target) if end}
    doubtful = [str(jump) for jump in found if not jump.flow.is_certain]
    doubts = [f"other flows than `{text}` would give the same equations" for text in doubtful]
    kept = sp.Tuple(*(jump.rate for jump in found))
    for name, rate in zip(model.names, model.rhs, strict=True):
        doubts += [
            f"`{bracket}` in the equation of {name} was multiplied out, into a gain and a loss"
            for bracket in sorted(rate.atoms(sp.Add) - {rate}, key=str)
            if name not in declared
            and any(part.has(*model.states) for part in subtracted(bracket))
            and not kept.has(bracket)
        ]
    return found, doubts


def _counted(total: Jump, others: list[Jump]) -> list[Jump]:
    """Find jumps whose rates add up to that of a running total, or give none."""
    left, counted = set(sp.Add.make_args(sp.expand(total.rate))), []
    for jump in others:
        if (terms := set(sp.Add.make_args(sp.expand(jump.rate)))) <= left:
            left -= terms
            counted.append(jump)
    return [] if left else counted
