"""Pass what the search finds to the check, until one proof holds."""

import math
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction

import sympy as sp

from epilib._algebra.precise import rational
from epilib._algebra.symbolic import BySymbol, factorisation
from epilib._algebra.work import TooLargeError
from epilib._equilibria.steady_states import all_solutions
from epilib._lyapunov.check import Certificate, Proof, check
from epilib._lyapunov.region import denominators
from epilib._lyapunov.search import Search
from epilib._lyapunov.setting import eliminations, margin_of, with_region
from epilib._lyapunov.signs import RejectedError, is_zero
from epilib._r0.next_generation import next_generation
from epilib._structure.conservation import populations
from epilib._structure.system import System
from epilib._typeset.latex import ENDEMIC

_NONE = "no derivative of evident sign was found"
_SAME = 1e-9  # a formula for the disease-free state must give its number this closely
_MOST_POOLED = 5  # states in a denominator; endemic proofs are rare with four, and slow to fail
_DENOMINATOR = 10**24  # the largest that 50 digits of a fraction determine, with room to spare


class Prover:
    """Tries to prove that one equilibrium attracts, and keeps an account of what failed."""

    def __init__(self, system: System, index: int) -> None:
        self.system = system
        self.state = system.once(all_solutions).found[index].point
        self.groups = populations(system.rates)
        self.failures: dict[str, str] = {}

    def proof(self) -> Proof | None:
        """Work in symbols, and failing that with the values put in."""
        system, values = self.system, self.system.values
        used = sp.Tuple(*system.rates.values(), *system.plane).free_symbols & values.keys()
        for fixed in dict.fromkeys([frozenset(s for s in used if values[s] <= 0), frozenset(used)]):
            numbers = {symbol: values[symbol] for symbol in fixed}
            plane = [law.xreplace(numbers) for law in system.plane]
            first = None
            for eliminated in eliminations(plane, system.states, system.infected):
                for proof in self._proofs(numbers, eliminated, is_numeric=fixed == used):
                    if proof.is_general or fixed:
                        return proof
                    first = first or proof
            # Numbers give new bounds, but those help only a function with no logarithm.
            is_endemic = any(self.state[x] for x in system.infected)
            if first or (is_endemic and set(self.failures.values()) == {_NONE}):
                return first
        return None

    def account(self) -> str:
        """Say what was tried, and why it failed."""
        causes: dict[str, list[str]] = {}
        for family, cause in self.failures.items():
            causes.setdefault(cause, []).append(family)
        return ". ".join(f"With {', or '.join(tried)}, {cause}" for cause, tried in causes.items())

    def _proofs(self, numbers: BySymbol, eliminated: BySymbol, is_numeric: bool) -> Iterator[Proof]:
        rates, values, infected = self.system.rates, self.system.values, self.system.infected
        try:
            claim, forces = self._equilibrium(numbers, eliminated, is_numeric)
            claim = replace(claim, fixed=frozenset(numbers), eliminated=eliminated)
            claim, region = with_region(rates, values, claim, self.groups)
            search = Search(claim, region, values, infected, forces, self.groups)
        except (RejectedError, TooLargeError) as failure:
            self.failures = {"these equations": str(failure) or "the algebra grew too large"}
            return
        self.failures.pop("these equations", None)
        is_proved = False
        for family, function in search.families().items():
            if is_proved and any(term.shape == "square" for term in function):
                return
            self.failures[family] = _NONE
            try:
                for found in search.certificates(function):
                    yield check(rates, values, infected, found)
                    is_proved = True
            except (RejectedError, TooLargeError) as failure:
                self.failures[family] = str(failure) or "the algebra grew too large"

    def _equilibrium(
        self, numbers: BySymbol, eliminated: BySymbol, is_numeric: bool
    ) -> tuple[Certificate, BySymbol]:
        """Give the equilibrium in formulas, in fractions or in symbols, and the new infections."""
        system = self.system
        state = {x: self.state[x] for x in system.states if x not in eliminated}
        if not any(state[x] for x in system.infected):
            return self._disease_free(list(state), numbers)
        forces = {x: rate for x, rate in system.new_infections.items() if rate != 0}
        rates = [rate.xreplace(numbers).xreplace(eliminated) for rate in system.rates.values()]
        for below in denominators(sp.Tuple(*rates), state):
            if len(below.free_symbols & state.keys()) > _MOST_POOLED:
                raise RejectedError("a denominator holds too many states for the search")
        if is_numeric:
            guesses = {x: Fraction(str(rational(value))) for x, value in state.items()}
            point = {x: sp.Rational(v.limit_denominator(_DENOMINATOR)) for x, v in guesses.items()}
            if all(is_zero(rate.xreplace(point)) for rate in rates):
                return Certificate(point), forces
        point = {x: sp.Symbol(f"{x}{ENDEMIC}") if v else sp.S.Zero for x, v in state.items()}
        return Certificate(point, {point[x]: float(v) for x, v in state.items() if v}), forces

    def _disease_free(
        self, states: list[sp.Symbol], numbers: BySymbol
    ) -> tuple[Certificate, BySymbol]:
        system, generation = self.system, next_generation(self.system.model)
        point = {x: generation.disease_free[x].xreplace(numbers) for x in states}
        for x, formula in point.items():
            if not math.isclose(formula.xreplace(system.values), self.state[x], rel_tol=_SAME):
                raise RejectedError("R0 is taken at another disease-free state")
        rows = generation.F.xreplace(numbers) * sp.Matrix(system.infected)
        forces = {
            x: factorisation(row).as_independent(*states, as_Add=False)[1]
            for x, row in zip(system.infected, rows, strict=True)
            if row != 0
        }
        margin = None if numbers else margin_of(generation.r0, system.values)
        return Certificate(point, margin=margin), forces
