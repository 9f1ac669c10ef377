"""Take the delays out of a model, and count those who are in transit through them.

Whoever enters a delay of length h at the rate c is in transit for that long, so at an equilibrium
there are h*c of them. A conserved total includes them, and at time 0 the history says how many.
"""

from typing import NamedTuple

import numpy as np
import scipy
import sympy as sp
from sympy.core.function import AppliedUndef

from epilib._algebra.precise import mp, rational
from epilib._model.compiler import TIME
from epilib._model.errors import ModelError
from epilib._model.model import Model, lagged_rhs, parts
from epilib._model.numeric import compile_function
from epilib._structure.terms import Term, terms_of

_HISTORY_DIGITS = 12  # to which a history that varies is integrated


class Transit(NamedTuple):
    """The number in transit: as a formula in the states at an equilibrium, and at time 0."""

    at_rest: sp.Expr
    at_start: sp.Expr


class Delays:
    """The rates of a model, with a symbol of its own for each lagged state.

    A compartment that is left after a fixed time, ``R' = g*I - g*I(t - w)``, would have no equation
    without its delay. It is given the exit rate ``R/w``, which keeps the equilibria and R0.
    `stays` has the number that the history puts in each such compartment.
    """

    def __init__(self, model: Model) -> None:
        self.model = model
        rhs = lagged_rhs(model)
        lags = {term: sp.Symbol(str(term)) for term in rhs.atoms(AppliedUndef)}
        self._present = {symbol: sp.Symbol(term.name) for term, symbol in lags.items()}
        self._delay = {symbol: TIME - term.args[0] for term, symbol in lags.items()}
        self._variables = frozenset([*model.states, *lags.values()])
        self._lagged = dict(zip(model.states, rhs.xreplace(lags), strict=True))
        self.stays: dict[sp.Symbol, sp.Expr] = {}
        for state, rate in list(self._lagged.items()) if lags else ():
            self._replace_fixed_stay(state, rate)
        at_rest = self._present | self._differences()
        self.rates = {state: rate.xreplace(at_rest) for state, rate in self._lagged.items()}

    def _differences(self) -> dict[sp.Symbol, sp.Expr]:
        """Read ``C - C(t - h)`` as h times the rate of C, where only such differences are used."""
        lagged = sp.Tuple(*self._lagged.values())
        used = lagged.xreplace(self._present).free_symbols
        found: dict[sp.Symbol, sp.Expr] = {}
        for lag in lagged.free_symbols & self._present.keys():
            if (total := self._present[lag]) in used:
                continue
            rate = self._lagged[total]
            copies = [total, *(s for s in self._present if self._present[s] == total)]
            if any(sp.expand(sum(map(other.diff, copies))) for other in lagged) or rate.has(lag):
                raise ModelError(
                    f"{parts(self.model).where(total.name)}: the rates depend on how {total} has "
                    f"changed since {lag}, in a way that can be simulated but not analysed"
                )
            found |= {total: sp.S.Zero, lag: -self._delay[lag] * rate.xreplace(self._present)}
        return found

    @staticmethod
    def present(expr: sp.Expr) -> sp.Expr:
        """Put the present value for each lagged state."""
        return expr.xreplace({term: sp.Symbol(term.name) for term in expr.atoms(AppliedUndef)})

    def _by_delay(self, rate: sp.Expr) -> dict[sp.Expr | None, list[Term]]:
        """Group terms by their delay, which is None for a term that mixes different times."""
        groups: dict[sp.Expr | None, list[Term]] = {}
        for term in terms_of(rate, self._variables):
            delays = {
                self._delay.get(s, sp.S.Zero) for s in term.part.free_symbols & self._variables
            }
            delay = None if len(delays) > 1 else next(iter(delays), sp.S.Zero)
            groups.setdefault(delay, []).append(term)
        return groups

    def _replace_fixed_stay(self, state: sp.Symbol, rate: sp.Expr) -> None:
        groups = self._by_delay(rate)
        now = terms_of(rate.xreplace(self._present), self._variables)
        delays = {delay.xreplace(self.model.values): delay for delay in groups if delay is not None}
        if now or not len(groups) == len(delays) == 2:
            return
        first, last = delays[min(delays)], delays[max(delays)]
        leaving = groups[last]
        if leaving[0].coefficient.xreplace(self.model.values).is_positive:
            return  # those who return after a fixed time have stayed elsewhere
        change = state / (last - first) + sp.Add(
            *(term.rate for term in leaving)
        )  # zero at an equilibrium
        for other, old in self._lagged.items():
            for term in terms_of(old, self._variables):
                if term.part == leaving[0].part:
                    share = term.coefficient / leaving[0].coefficient
                    new = terms_of(old - share * change, self._variables)
                    self._lagged[other] = sp.Add(*(term.rate for term in new))
        entering = sp.Add(*(term.rate for term in groups[first]))
        self.stays[state] = self._integral(entering, last) - self._integral(entering, first)

    def in_transit(self, total: sp.Expr) -> Transit | None:
        """Count those whom the delays hide from a sum; None if with them nothing is conserved."""
        at_rest = at_start = sp.S.Zero
        if not self._delay:
            return Transit(at_rest, at_start)
        drift = sp.Add(*(total.diff(state) * rate for state, rate in self._lagged.items()))
        for delay, terms in self._by_delay(drift).items():
            if delay is None:
                return None
            arriving = sp.Add(*(term.rate for term in terms))
            at_rest += delay * arriving.xreplace(self._present)
            at_start += self._integral(arriving, delay)
        return Transit(at_rest, at_start)

    def _integral(self, rate: sp.Expr, length: sp.Expr) -> sp.Expr:
        """Integrate a rate over the end of the history. A state with none keeps its first value."""
        if length == 0:
            return sp.S.Zero
        given = parts(self.model).initial | dict(self.model.history)
        past = {state: given.get(state.name, sp.S.Zero) for state in self.model.states}
        rate = rate.xreplace(self._present).xreplace(past)
        if not rate.has(TIME):
            return length * rate
        function = compile_function([TIME], rate.xreplace(self.model.values))
        start = -float(length.xreplace(self.model.values))
        area = scipy.integrate.quad(function, start, 0, epsabs=0, limit=200, full_output=True)[0]
        return rational(mp.mpf(area), _HISTORY_DIGITS) if np.isfinite(area) else sp.nan
