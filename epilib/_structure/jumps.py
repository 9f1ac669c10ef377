"""The jumps of the Markov chain that a model's flows define, and what its equations leave open."""

from collections.abc import Iterator
from typing import NamedTuple

import sympy as sp

from epilib._algebra.precise import NEGLIGIBLE, Evaluator, Point
from epilib._model.model import Model, typed_terms
from epilib._structure.flows import MatchedFlow, joined, single_flows
from epilib._structure.terms import multiplied_out, subtracted, terms_of

_SHIFT = sp.Rational(1, 997)  # of the largest state; it parts the states from zero and each other


class Jump(NamedTuple):
    """One kind of jump: its flow, its rate written out, and the running totals that count it."""

    flow: MatchedFlow
    rate: sp.Expr
    totals: tuple[str, ...] = ()

    @property
    def change(self) -> dict[str, int]:
        """What the jump adds to each state."""
        ends = {self.flow.source: -1} | dict.fromkeys([self.flow.target, *self.totals], 1)
        return {name: amount for name, amount in ends.items() if name}

    def __str__(self) -> str:
        text = f"{self.flow.source or ''} -> {self.flow.target or ''}: {self.flow.rate}".strip()
        return f"{text} (counted in {', '.join(self.totals)})" if self.totals else text


def jumps(model: Model) -> list[Jump]:
    """Give the jumps. A running total, such as cumulative cases, goes up with those it counts."""
    named = {sp.Symbol(name): value for name, value in model.definitions.items()}
    found = [Jump(flow, flow.rate.xreplace(named)) for flow in single_flows(model)]
    counters = [jump for jump in found if _is_counter(model, jump)]
    moves, alone = [jump for jump in found if jump not in counters], []
    for name in dict.fromkeys(str(jump.flow.target) for jump in counters):
        own = [jump for jump in counters if jump.flow.target == name]
        counted = _counted(sp.Add(*(jump.rate for jump in own)), moves)
        for k in counted:
            moves[k] = moves[k]._replace(totals=(*moves[k].totals, name))
        alone += [] if counted else own
    kinds: dict[tuple[str | None, str | None, tuple[str, ...]], list[MatchedFlow]] = {}
    for flow, _, totals in [*moves, *alone]:
        kinds.setdefault((flow.source, flow.target, totals), []).append(flow)
    merged = [(joined(alike), totals) for (*_, totals), alike in kinds.items()]
    return [Jump(f, f.rate.xreplace(named), totals) for f, totals in merged if f.rate != 0]


def _is_counter(model: Model, jump: Jump) -> bool:
    return not (jump.flow.source or model.rhs.has(sp.Symbol(str(jump.flow.target))))


def _counted(rate: sp.Expr, others: list[Jump]) -> list[int]:
    """Find jumps whose rates add up to that of a running total, or give none."""
    left, counted = set(sp.Add.make_args(sp.expand(rate))), []
    for k, jump in enumerate(others):
        if (terms := set(sp.Add.make_args(sp.expand(jump.rate)))) <= left:
            left -= terms
            counted.append(k)
    return [] if left else counted


def open_choices(model: Model, found: list[Jump]) -> Iterator[str]:
    """Say where other jumps would give the same equations. Declared flows leave nothing open."""
    point, typed = _near_start(model), typed_terms(model)
    for jump in found:
        source = jump.flow.source
        is_as_typed = (
            -jump.rate in typed.get(str(source), ()) and jump.rate.as_coeff_Mul()[1].is_Symbol
        )
        if not jump.flow.is_certain and not (is_as_typed and jump.flow.target):
            yield f"other flows than `{jump}` would give the same equations"
        elif source in typed and Evaluator(point | {sp.Symbol(source): 0})(jump.rate) > 0:
            yield f"`{jump}` goes on when {source} is empty, and may be a smaller gain instead"
        elif (
            jump.flow.target in typed and _is_counter(model, jump) and jump.rate.has(*model.states)
        ):
            yield f"`{jump}` was taken as a jump of its own, and not as a count of others"
    for name in typed:
        yield from open_terms(model, found, name)
    members = [n for n in model.names if not any(n in jump.totals for jump in found)]
    drift = sp.Add(*(r for n, r in zip(model.names, model.rhs, strict=True) if n in members))
    value = Evaluator(point)
    has_outside = any(value(j.rate) for j in found if not (j.flow.source and j.flow.target))
    if typed and has_outside and value.vanishes(drift):
        yield f"{' + '.join(members)} is constant in the equations, but varies in these runs"


def open_terms(model: Model, found: list[Jump], name: str) -> Iterator[str]:
    """Say where the gains and losses of one state were not taken as they were typed."""
    if (typed := typed_terms(model).get(name)) is None:
        return
    state, value = sp.Symbol(name), Evaluator(_near_start(model))
    rate = model.rhs[model.names.index(name)]
    own = [jump for jump in found if name in jump.change]
    linear = [t.coefficient for t in terms_of(rate, frozenset(model.states)) if t.part == state]
    has_gain = any(value(piece) > 0 for c in linear for piece in multiplied_out(c))
    turnover, as_typed = (sum(abs(value(x)) for x in xs) for xs in ([j.rate for j in own], typed))
    if turnover < as_typed * (1 - NEGLIGIBLE) or (
        has_gain and all(jump.change[name] < 0 for jump in own)
    ):
        yield f"a gain and a loss in the equation of {name} were taken as one net flow"
    kept = sp.Tuple(*(jump.rate for jump in own))
    for bracket in sorted(rate.atoms(sp.Add) - {rate}, key=str):
        taken, place = subtracted(bracket), f"`{bracket}` in the equation of {name}"
        if sp.Tuple(*taken).has(*model.states) and not kept.has(bracket):
            yield f"{place} was split into a gain and a loss"
        elif sp.Tuple(*taken).has(state) and not any(part.is_Symbol for part in taken):
            yield f"{place} was taken to slow a gain, and not to add a loss"


def _near_start(model: Model) -> Point:
    shift = _SHIFT * (max(model.initial.values()) or 1)
    start = {sp.Symbol(n): x + k * shift for k, (n, x) in enumerate(model.initial.items(), 1)}
    return model.values | start
