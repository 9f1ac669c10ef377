"""Reading the flows of a model from its equations, by matching losses with gains."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace

import sympy as sp

from epilib._algebra.precise import Evaluator
from epilib._model.model import Model
from epilib._structure.terms import States, brackets_to_keep, multiplied_out, split, subtracted

_ROUNDING = 1e-9  # by which a share may seem to exceed the whole


@dataclass(frozen=True)
class MatchedFlow:
    """A rate that leaves `source` and enters `target`; None stands for the outside.

    `is_certain` is False where other flows would give the same equations: two states lose the
    same term or gain it from outside, a gain from outside has the rate constant of another state's
    loss, or only its size could make a gain a share of a loss.
    """

    source: str | None
    target: str | None
    rate: sp.Expr
    is_certain: bool = True


def flows(model: Model) -> tuple[MatchedFlow, ...]:
    """Give one flow for each arrow, so that each equation is its inflows less its outflows."""
    arrows: dict[tuple[str | None, str | None], list[MatchedFlow]] = defaultdict(list)
    for flow in single_flows(model):
        arrows[flow.source, flow.target].append(flow)
    return tuple(flow for flow in map(joined, arrows.values()) if flow.rate != 0)


def joined(alike: list[MatchedFlow]) -> MatchedFlow:
    """Add up flows that have the same ends."""
    rate, is_certain = sp.Add(*(f.rate for f in alike)), all(f.is_certain for f in alike)
    return replace(alike[0], rate=rate, is_certain=is_certain)


def single_flows(model: Model) -> list[MatchedFlow]:
    """Give the flows that the model declares, and then those of its equations, term by term.

    A named quantity is kept, unless writing it out lets more terms be matched.
    """
    declared = [
        MatchedFlow(f.source and f.source.name, f.target and f.target.name, f.rate)
        for f in model.flows
    ]
    done = {end for flow in declared for end in (flow.source, flow.target)}
    written = [
        sp.S.Zero if n in done else e for n, e in zip(model.names, model.written, strict=True)
    ]
    sizes = _Sizes(model)
    best = _match(model, written, sizes)
    for name, definition in model.definitions.items():
        pairs = zip(model.states, written, strict=True)
        opened = [_written_out(sp.Symbol(name), definition, *pair, sizes) for pair in pairs]
        trial = _match(model, opened, sizes) if opened != written else best
        if _unmatched(trial) < _unmatched(best):
            written, best = opened, trial
    return [*declared, *best]


def _written_out(
    name: sp.Symbol, meaning: sp.Expr, state: sp.Symbol, rate: sp.Expr, sizes: "_Sizes"
) -> sp.Expr:
    """Put in a named quantity, but not in births ``mu*N``, which are no moves from N's members."""
    terms = sp.Add.make_args(rate) if state in meaning.args and meaning.is_Add else ()
    per_head = [t for t in terms if (t / name).free_symbols <= sizes.values.keys()]
    births = sp.Add(*(term for term in per_head if term.as_coeff_Mul()[0] > 0))
    return (rate - births).xreplace({name: meaning}) + births


def _unmatched(found: list[MatchedFlow]) -> int:
    return sum(flow.source is None or flow.target is None for flow in found)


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
        return not divisors & whole.free_symbols and self.of(ratio) <= 1 + _ROUNDING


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


def _match(model: Model, written: list[sp.Expr], sizes: _Sizes) -> list[MatchedFlow]:
    """Tabulate the terms by the part that varies (S*I, or lambda*S), and match each row."""
    varying: States = frozenset(sp.Tuple(*written).free_symbols - sizes.values.keys())
    # Logistic growth, r*S*(1 - S/K), is births less deaths. But as the only gain of a state that
    # has a loss beside it, and that starts below K, it is a gain that slows, as in the SIS model.
    start = Evaluator(model.values, {sp.Symbol(name): x for name, x in model.initial.items()})
    decaying = {
        state
        for state, rate in zip(model.states, written, strict=True)
        if any((t / state).free_symbols.isdisjoint(varying) for t in subtracted(rate))
        and len(subtracted(-rate)) == 1
    }
    whole = frozenset(
        bracket
        for bracket in brackets_to_keep(written, varying)
        if len(varying & bracket.free_symbols) > 1
        or (bracket.has(*decaying) and not start(bracket) < 0)
        or any(part.is_Symbol or part.has(sp.exp) for part in subtracted(bracket))
    )
    table: dict[sp.Expr, dict[str, sp.Expr]] = defaultdict(dict)
    used = {symbol.name for symbol in model.rhs.free_symbols}
    equations = dict(zip(model.names, written, strict=True))
    for name in sorted(equations, key=lambda name: name not in used):  # running totals come last
        for term in split(equations[name], varying, whole):
            row = table[term.part]
            row[name] = sp.Add(row.get(name, 0), *multiplied_out(term.coefficient))
    return [flow for part, row in table.items() for flow in _match_row(part, row, sizes)]


def _match_row(part: sp.Expr, row: dict[str, sp.Expr], sizes: _Sizes) -> Iterator[MatchedFlow]:
    pieces = {name: _pieces(c, sizes) for name, c in row.items() if c != 0}
    losses = {name: lost for name, (_, lost) in pieces.items() if lost}
    left = {name: sp.Add(*lost) for name, lost in losses.items()}

    matches = []
    for target, (gains, _) in pieces.items():
        for gain in gains:
            others = {name: lost for name, lost in losses.items() if name != target}
            donors = [
                name
                for name, lost in others.items()
                if sizes.of(gain) <= sizes.of(left[name]) * (1 + _ROUNDING)
                and any(
                    sizes.is_share(a, b)
                    for a in sp.Add.make_args(gain)
                    for b in sp.Add.make_args(sp.Add(*lost))
                )
            ]
            donors.sort(key=lambda n: (gain not in losses[n], not part.has(sp.Symbol(n)), n))
            source = donors[0] if donors else None
            if source is not None:
                left[source] -= gain
            matches.append((source, target, gain))
    from_outside = [gain for source, _, gain in matches if source is None]
    for source, target, gain in matches:
        rivals = [lost for name, lost in losses.items() if name not in (source, target)]
        if source:
            is_open = gain.is_number and left[source] != 0
        else:
            spare = [sizes.of(loss) for name, loss in left.items() if name != target]
            is_open = from_outside.count(gain) > 1 or any(x >= sizes.of(gain) for x in spare)
        yield MatchedFlow(source, target, gain * part, not (is_open or _is_related(gain, rivals)))
    for name, loss in left.items():
        if loss != 0:
            rivals = [lost for other, lost in losses.items() if other != name]
            yield MatchedFlow(name, None, loss * part, not _is_related(loss, rivals))


def _is_related(rate: sp.Expr, losses: list[list[sp.Expr]]) -> bool:
    """Say whether a rate equals one of the losses, or is a multiple of one."""
    pieces = [piece for lost in losses for piece in lost]
    return any(p == rate or set() < p.free_symbols <= rate.free_symbols for p in pieces)
