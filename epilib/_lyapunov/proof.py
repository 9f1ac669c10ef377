"""Write a checked proof out, as a textbook would."""

import itertools
from collections.abc import Iterable, Sequence

import sympy as sp

from epilib._algebra.symbolic import BySymbol, factorisation, size, zeros
from epilib._lyapunov.check import Proof, Summand
from epilib._lyapunov.region import Bound, parts_of
from epilib._lyapunov.signs import is_zero
from epilib._model.positivity import evident_sign
from epilib._typeset.latex import latex
from epilib._typeset.shown import Block, Paragraph, Relation, Written

_INLINE = 9  # symbols and numbers in a weight that stays in its term; a longer one gets a name
_LONGEST = 150  # in a weight that anyone would read; a longer one is given as a number
_DIGITS = 6
_BECAUSE = {
    "zero": "Each term of the derivative is zero, so",
    "case": "The product @ is zero at all times, so one of its factors is. Take the case",
    "derivative": "Since @ is zero at all times, so is its derivative. That gives",
    "linear": "Taken in turn, the equations for the following states are now linear and stable. "
    "Each has just one solution that is bounded in the past:",
}
_NAME = Written("Lyap", r"\mathcal{L}")
_CONSIDER = (
    "Consider a solution that is bounded for all time, past and future, and along which the "
    "derivative is zero."
)
_WITH_LOG = (
    "From %s, each state under a logarithm is positive at all later times. It stays away from "
    "zero, because the function never rises. So by LaSalle's principle the solution tends to the "
    "equilibrium. The equilibrium is also stable. Otherwise, solutions that start ever closer to "
    "it and reach a fixed distance would converge to a second solution that is bounded for all "
    "time, with the function zero along it."
)
_WITHOUT_LOG = (
    "A solution that is bounded for all time lies in the region. By LaSalle's principle, taken "
    "backward in time, it comes from the equilibrium, where the function is zero. The function "
    "can neither rise nor turn negative, so it stays zero, and the solution is the equilibrium. "
    "Limit sets consist of such solutions, so the equilibrium attracts %s. It is also stable. "
    "Otherwise, solutions that start ever closer to it and reach a fixed distance would converge "
    "to a second solution that is bounded for all time."
)


def _written(item: sp.Expr | Written) -> Written:
    if isinstance(item, Written):
        return item
    long = [r for r in item.atoms(sp.Rational) if max(abs(r.p), r.q**2) > 10**_DIGITS]
    item = item.xreplace({r: r.evalf(_DIGITS) for r in long})
    return Written(sp.sstr(item, full_prec=False), latex(item))


def _filled(text: str, tex: str, *items: sp.Expr | Written) -> Written:
    parts = list(map(_written, items))
    return Written(text % tuple(p.text for p in parts), tex % tuple(p.tex for p in parts))


def _line(left: sp.Expr | Written, sign: str, right: sp.Expr | Written) -> Relation:
    return Relation(_written(left), sign, _written(right))


def _grouped(expr: sp.Expr) -> Written:
    return _filled("(%s)", r"\left(%s\right)", expr) if expr.is_Add else _written(expr)


def _gap(left: sp.Expr, right: Written) -> Written:
    return _filled("(%s - %s)", r"\left(%s - %s\right)", left, right)


def _room(expr: sp.Expr, states: BySymbol) -> Written:
    """Write what a limit leaves, as N - (S + I)."""
    top = expr.xreplace(zeros(states))
    if top in (0, expr):
        return _written(expr)
    return _filled("%s - %s", "%s - %s", top, _grouped(top - expr))


def _listed(count: int, word: str) -> str:
    return f"{', '.join('@' * (count - 1))} {word} @" if count > 1 else "@" * count


def starts(proof: Proof) -> Paragraph:
    """Say which starts the proof covers."""
    claim, zero = proof.certificate, sp.S.Zero
    others = [_line(x, ">", zero) for x in proof.needed]
    for total in (bound.total for bound in proof.region.bounds if not bound.is_upper):
        if not (proof.seeds and total.free_symbols >= set(proof.seeds)):  # the rates divide by it
            others.append(_line(total, ">", zero))
    others += [_line(x, sign, _room(rest, claim.point)) for x, sign, rest in claim.conditions()]
    lists = filter(None, [_listed(len(proof.seeds), "or"), _listed(len(others), "and")])
    prose = "every non-negative start" + ", and".join(f" with {items}" for items in lists)
    seeds = [_line(x, ">", zero) for x in proof.seeds]
    return Paragraph(prose, [relation.inline() for relation in (*seeds, *others)])


def statement(proof: Proof, kind: str) -> Paragraph:
    """Say what was proved: for which parameters, and from which starts."""
    claim, covered = proof.certificate, starts(proof)
    scope, conditions = "at the given parameter values", []
    if proof.is_general:
        shares = [share for share in claim.shares if not share.has(*claim.near)]
        conditions = [_line(1 - share, "<", sp.S.One).inline() for share in shares]
        conditions += [Written("R0 < 1", "R_0 < 1")] * (claim.margin is not None)
        scope = "for all positive parameters"
        scope += f" with {_listed(len(conditions), 'and')}" * bool(conditions)
        scope += ", whenever it exists" * bool(claim.near)
        scope += " inside the region" * (len(shares) < len(claim.shares))
    prose = f"the {kind} equilibrium is globally asymptotically stable {scope}; it attracts "
    return Paragraph(prose + covered.prose, [*conditions, *covered.math])


class Writer:
    """Sets out the steps of one proof. `margin` stands for 1 - R0; `mark` ends S* or S0."""

    def __init__(self, proof: Proof, values: BySymbol, margin: sp.Expr, mark: str) -> None:
        self.proof, self.claim, self.region = proof, proof.certificate, proof.region
        signs = self.region.signs
        self.meanings = {**signs.shares, signs.margin: margin}
        self.numbers = {**values, **self.claim.near}
        self.rest = {
            x: v if v == 0 else sp.Symbol(f"{x}{mark}") for x, v in self.claim.point.items()
        }
        self.taken = {str(s).replace("_", "") for s in (*values, *self.region.rates)}
        self.bracket = sp.Symbol(self._fresh(["g", "h", "psi", "Psi"], "g"))
        self.has_log = any(term.shape == "log" for term in self.claim.function)
        self.names: dict[sp.Symbol, sp.Expr] = {}

    def _fresh(self, wishes: Iterable[str], letter: str) -> str:
        """Choose a name that the model does not use."""
        names = itertools.chain(wishes, (f"{letter}_{k}" for k in itertools.count(1)))
        name = next(name for name in names if name.replace("_", "") not in self.taken)
        self.taken.add(name.replace("_", ""))
        return name

    def blocks(self) -> list[Block]:
        """Give the whole proof."""
        return [*self._equilibrium(), *self._region(), *self._function(), *self._lasalle()]

    def _constant(self, expr: sp.Expr) -> sp.Expr:
        return self.region.signs.form(expr).xreplace(self.meanings)

    def _equilibrium(self) -> list[Block]:
        point, rates = self.claim.point, self.region.rates
        shown: list[Block] = []
        if self.claim.eliminated:
            shown.append("The conserved total lets us drop an equation, by putting")
            shown += [
                _line(x, "=", _room(rest, point)) for x, rest in self.claim.eliminated.items()
            ]
        if self.claim.fixed:
            shown.append(f"The values are put in exactly. Long fractions show {_DIGITS} digits.")
        if self.claim.near:
            prose = "A star marks each of its positive states. They satisfy"
            steady = [rate.xreplace(point) for x, rate in rates.items() if point[x] != 0]
            lines = [_line(sp.S.Zero, "=", rate) for rate in steady]
            lines += [_line(x, "=", value) for x, value in point.items() if value == 0]
            return [*shown, Paragraph(prose, title="The equilibrium"), *lines]
        lines = [_line(self.rest[x], "=", self._constant(v)) for x, v in point.items() if v != 0]
        prose = "Its states that are not zero are" if lines else "Each of its states is zero."
        return [*shown, Paragraph(prose, title="The equilibrium"), *lines]

    def _region(self) -> list[Block]:
        rates, limits = self.region.rates, self.claim.limits
        prose = "Where a state is zero, its rate is not negative"
        prose += ", as long as no difference that is named below is negative" * bool(limits)
        shown: list[Block] = [Paragraph(prose + ":", title="Non-negativity")]
        for state, rate in rates.items():
            left = _filled("%s' at %s = 0", r"\left.%s'\right|_{%s = 0}", state, state)
            shown.append(_line(left, "=", rate.xreplace({state: 0})))
        for limit in limits:
            state, room = next(x for x in rates if limit.has(x)), _room(limit, rates)
            edge = {state: sp.expand(state - limit / limit.diff(state))}
            inward = factorisation(self.region.rate_of(limit).xreplace(edge))
            shown.append("Likewise, where this difference is zero,")
            shown.append(_line(_filled("(%s)'", r"\left(%s\right)'", room), "=", inward))
        shown.append("So if none of these quantities is negative at the start, none ever is.")
        if not self.region.bounds:
            return [
                *shown,
                "That confines the solutions to a bounded, positively invariant region.",
            ]
        prose = "Take the equations or their sums, and drop the terms of known sign"
        if any(parts_of(rate, rates).get(x**2) for x, rate in rates.items()):
            prose += ". A parabola, as in logistic growth, may be replaced by a tangent above it"
        prose += ". A line may use the bounds from those above it" * (len(self.region.bounds) > 1)
        shown.append(Paragraph(prose + ":", title="A bounded region"))
        shown += [self._comparison(bound) for bound in self.region.bounds]
        shown.append(
            "By comparison with a linear equation, every solution is bounded and approaches "
            "the following region, and none leaves it:"
        )
        return shown + [
            _line(self._total(b.total), "<=" if b.is_upper else ">=", self._constant(b.level))
            for b in self.region.bounds
        ]

    def _comparison(self, bound: Bound) -> Relation:
        total = self._total(bound.total)
        total = _filled("(%s)", r"\left(%s\right)", total) if not bound.total.is_Atom else total
        parts = self._constant(bound.supply), _grouped(self._constant(bound.loss)), total
        right = _filled("%s - %s*%s", r"%s - %s \, %s", *parts)
        return _line(_filled("%s'", "%s'", total), "<=" if bound.is_upper else ">=", right)

    def _total(self, total: sp.Expr) -> Written:
        """Write a sum of states in the model's order."""
        members = [total.diff(x) * x for x in self.region.rates if total.has(x)]
        form = " + ".join(["%s"] * len(members))
        return _filled(form, form, *members)

    def _gathered(self) -> list[Summand]:
        """Join the terms of the derivative that differ only in front, where that keeps the sign."""
        alike: dict[tuple[str, sp.Expr], list[Summand]] = {}
        for term in self.claim.descent:
            alike.setdefault((term.shape, term.argument), []).append(term)
        found = []
        for terms in alike.values():
            front = factorisation(sp.Add(*(term.weight * term.factor for term in terms)))
            weight, factor = front.as_independent(*self.region.rates, as_Add=False)
            is_clear = len(terms) > 1 and terms[0].shape == "plain" and evident_sign(factor) == 1
            found += [terms[0]._replace(weight=weight, factor=factor)] if is_clear else terms
        return found

    def _weight(self, weight: sp.Expr, letter: str) -> sp.Expr:
        """Give a short weight of evident sign itself, and a name for any other."""
        if size(form := self._constant(weight)) <= _INLINE and self.region.signs.always(weight):
            return form
        name = next((n for n in self.names if self._constant(self.names[n]) == form), None)
        name = name or sp.Symbol(self._fresh([], letter))
        self.names[name] = weight
        return name

    def _term(self, term: Summand, letter: str) -> Written:
        argument, factor = term.argument, term.factor
        at_rest = argument.xreplace(self.rest)
        if term.shape == "log":
            shape = _filled("%s(%s)", r"%s\left(%s\right)", self.bracket, argument / at_rest)
            factor = at_rest if term in self.claim.function else factor
        elif term.shape == "square":
            gap = _grouped(argument) if at_rest == 0 else _gap(argument, _grouped(at_rest))
            shape = _filled("%s**2", "{%s}^{2}", gap)
        elif argument.is_Add and (level := argument.xreplace(zeros(self.rest))) != 0:
            total, sign = level - argument, self.region.signs.always(level) or 1
            is_attained = is_zero(argument.xreplace(self.claim.point))
            level = (
                sign * total.xreplace(self.rest) if is_attained else self._constant(sign * level)
            )
            shape = _gap(level, _grouped(total)) if sign == 1 else _gap(-total, _grouped(level))
        else:
            shape = _grouped(argument)
        above, below = factor.as_numer_denom()
        if term.shape == "square" and below != 1:
            under = Written(_grouped(below).text, _written(below).tex)
            factor, shape = above, _filled("%s/%s", r"\frac{%s}{%s}", shape, under)
        front = self._weight(term.weight, letter) * factor
        return shape if front == 1 else _filled("%s*%s", r"%s \, %s", _grouped(front), shape)

    def _sum(self, terms: Sequence[Summand], sign: str, letter: str) -> Written:
        form = sign.strip("+") + f" {sign} ".join(["%s"] * len(terms))
        return _filled(form, form, *(self._term(term, letter) for term in terms))

    def _definitions(self, first: int) -> list[Block]:
        shown: list[Block] = []
        for name, weight in list(self.names.items())[first:]:
            form, value = self._constant(weight), weight.xreplace(self.numbers).evalf(_DIGITS)
            if size(form) > _LONGEST:
                form = _filled("%s (too long to write)", r"%s \text{ (too long to write)}", value)
            elif not self.proof.is_general:
                form = _filled("%s = %s", "%s = %s", form, value)
            shown.append(_line(name, "=", form))
        return shown

    def _function(self) -> list[Block]:
        shown: list[Block] = [Paragraph("Take", title="The Lyapunov function")]
        shown.append(_line(_NAME, "=", self._sum(self.claim.function, "+", "c")))
        shown += self._definitions(0)
        named = len(self.names)
        if self.has_log:
            bracket = _filled("%s(u) = u - 1 - ln(u)", r"%s(u) = u - 1 - \ln u", self.bracket)
            prose = "Here @, which is positive except at 1, and unbounded near 0."
            shown.append(Paragraph(prose, [bracket]))
        prose = "Differentiate, use the equations of the equilibrium, and group the terms:"
        where = "under the stated conditions" if self.proof.is_general else "at the given values"
        where += ", so the function never rises" + " in the region" * (not self.has_log)
        return [
            *shown,
            Paragraph(prose, title="Its derivative"),
            _line(_filled("%s'", "%s'", _NAME), "=", self._sum(self._gathered(), "-", "a")),
            *self._definitions(named),
            f"Every weight is positive {where}.",
        ]

    def _lasalle(self) -> list[Block]:
        shown: list[Block] = [Paragraph(_CONSIDER, title="LaSalle's principle")]
        runs = itertools.groupby(
            self.proof.steps, lambda step: id(step) if "@" in _BECAUSE[step.kind] else step.kind
        )
        gaps = {x - value: x - self.rest[x] for x, value in self.claim.point.items()}
        for first, *others in (run for _, run in runs):
            prose = _BECAUSE[first.kind]
            shown.append(
                Paragraph(prose, [_written(first.source.xreplace(gaps))] * prose.count("@"))
            )
            for state, value in (pair for step in (first, *others) for pair in step.values.items()):
                is_at_rest = is_zero(value - self.claim.point[state])
                shown.append(_line(state, "=", self.rest[state] if is_at_rest else value))
        covered = starts(self.proof)
        prose = (_WITH_LOG if self.has_log else _WITHOUT_LOG) % covered.prose
        return [
            *shown,
            "So the largest invariant set on which the derivative is zero is the equilibrium.",
            Paragraph(prose, covered.math, "Conclusion"),
        ]
