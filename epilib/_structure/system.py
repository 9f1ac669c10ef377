"""A model made ready for analysis: its infected states, and the plane on which it lives."""

import random
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property, lru_cache
from typing import Any, TypeVar

import numpy as np
import sympy as sp
from sympy.polys.matrices import DomainMatrix

from epilib._algebra.precise import Array, Evaluator, Point, mp, product, settled, solve
from epilib._algebra.symbolic import first_order, size, with_values, zeros
from epilib._model.errors import ModelError
from epilib._model.expression import TIME
from epilib._model.model import Model
from epilib._model.numeric import jacobian
from epilib._model.positivity import evident_sign
from epilib._structure.conservation import (
    conservation_laws,
    is_general,
    populations,
    running_totals,
)
from epilib._structure.gains import Gains
from epilib._structure.infected import Infected, infer_infected
from epilib._structure.new_infections import infer_new_infections
from epilib._typeset.text import number

T = TypeVar("T")

#: `jacobian` for tuples, remembered, since it is the same for every set of parameter values.
derivatives = lru_cache(maxsize=64)(jacobian)


def require_autonomous(model: Model) -> None:
    """Refuse a model whose rates depend on the time or on the past."""
    if not isinstance(model, Model):
        raise TypeError(f"expected a Model, not {type(model).__name__}; see epilib.load")
    if model.lags:
        raise ModelError(
            f"the model has a delay ({model.lags[0].term}), and this analysis is for ordinary "
            "differential equations; simulate it, or use model.without_delay() for R0 and the "
            "equilibria and characteristic_roots for their stability"
        )
    for name, rate in zip(model.names, model.rhs, strict=True):
        if TIME in rate.free_symbols:
            raise ModelError(
                f"{model._where(name)}: the rate of {name} depends on the time t, so the model "
                "has no equilibria and no next-generation matrix; simulate it, or put a constant "
                "for the varying rate (an average gives only an approximate R0)"
            )


@lru_cache(maxsize=16)
def system_of(model: Model) -> "System":
    """Prepare a model once, however many methods are applied to it."""
    return System(model)


class System:
    """What every method needs to know of a model. `notes` holds what was assumed.

    `like` is the same model at other parameter values, whose inferences are kept.
    """

    def __init__(self, model: Model, like: "System | None" = None) -> None:
        require_autonomous(model)
        self.model = model
        self.values = model.values
        self.notes: list[str] = []
        self.assumed: list[sp.Expr] = []
        self._results: dict[Callable[..., Any], Any] = {}
        self.rates = dict(zip(model.states, map(self._unguarded, model.rhs), strict=True))
        self._drop_running_totals()
        self.states = tuple(self.rates)
        self._like = like if like and like.rates == self.rates else None

    def once(self, work: Callable[["System"], T]) -> T:
        """Compute something of this system the first time, and remember it."""
        if work not in self._results:
            self._results[work] = work(self)
        result: T = self._results[work]
        return result

    def at(self, point: Point) -> Evaluator:
        """Evaluate at the parameter values and a state."""
        return Evaluator(self.values, point)

    def needs_infection(self, rate: sp.Expr) -> bool:
        """Say whether a rate is zero with no one infected, trying states of every size."""
        draw = random.Random(2).uniform
        rest = rate.xreplace(zeros(self.infected))
        return rest == 0 or all(
            self.at({s: scale * 10 ** draw(-1, 1) for s in self.states}).vanishes(rest)
            for scale in np.logspace(-12, 12, 25)
        )

    def about_signs(self) -> str:
        """End a message about a fault that a wrong sign may have caused."""
        negative = [symbol for symbol, value in self.values.items() if value < 0]
        return f"the negative value of {names(negative)}" if negative else "the signs of the terms"

    def _unguarded(self, rate: sp.Expr) -> sp.Expr:
        """Read ``max(0, I)`` as ``I``, which it is, and which has a derivative at zero."""
        return rate.xreplace(
            {
                guard: sp.Max(*guard.args[1:])
                for guard in rate.atoms(sp.Max)
                if guard.args[0] == 0 and evident_sign(guard.args[1].xreplace(self.values)) == 1
            }
        )

    def _drop_running_totals(self) -> None:
        """Leave out states such as cumulative cases, which never come to rest."""
        kept = set(map(sp.Symbol, self.model.infected or ()))
        kept.update(*(constraint.free_symbols for constraint in self.model.constraints))
        if found := running_totals(self.rates, kept):
            self.rates = {state: rate for state, rate in self.rates.items() if state not in found}
            self.notes.append(
                f"left out of the analysis: {names(found)}, on which no equation depends "
                "(a running total has no equilibrium)"
            )

    @cached_property
    def typical(self) -> Point:
        """Parameter values near the given ones, with no zero and no coincidence among them."""
        draw = random.Random(0).uniform
        return {
            s: float(v) * draw(0.998, 0.999) or draw(1e-4, 2e-4) for s, v in self.values.items()
        }

    @cached_property
    def gains(self) -> Gains:
        """The gains and losses of each state."""
        return self._like.gains if self._like else Gains(self.rates, Evaluator(self.typical))

    @cached_property
    def inference(self) -> Infected:
        """The infected states as given or inferred, with any other reading of the equations."""
        if self.model.infected is not None:
            return Infected(tuple(map(sp.Symbol, self.model.infected)))
        found = self._like.inference if self._like else infer_infected(self.gains)
        self.notes += [found.note] if found.note else []
        return found

    @property
    def infected(self) -> tuple[sp.Symbol, ...]:
        """The infected states; none if the inference finds none, or two readings."""
        return self.inference.states

    @property
    def uninfected(self) -> tuple[sp.Symbol, ...]:
        """The other states."""
        return tuple(state for state in self.states if state not in self.infected)

    @cached_property
    def inferred_infections(self) -> dict[sp.Symbol, sp.Expr]:
        """The new infections into each infected state, as the equations suggest them."""
        if self._like:
            return self._like.inferred_infections
        return infer_new_infections(self.gains, self.infected)

    @cached_property
    def new_infections(self) -> dict[sp.Symbol, sp.Expr]:
        """The new infections into each infected state, as given or else as inferred."""
        given = self.model._sections.new_infections
        for name in given:
            if sp.Symbol(name) not in self.infected:
                raise ModelError(
                    f"{self.model._places.key('new_infections', name)}: {name} is not among the "
                    f"infected ({names(self.infected)}); list it under `infected`"
                )
            if given[name].has(TIME):
                raise ModelError(
                    f"{self.model._places.key('new_infections', name)}: the equations hold no "
                    "time or delay, so neither can their new infections; remove the t"
                )
        if not given:
            return self.inferred_infections
        return {state: given.get(state.name, sp.S.Zero) for state in self.infected}

    @cached_property
    def plane(self) -> tuple[sp.Expr, ...]:
        """Independent linear expressions that are zero: the constraints, then the totals."""
        plane: list[sp.Expr] = []
        for constraint in self.model.constraints:
            if self._rank([*plane, constraint]) > len(plane):
                plane.append(constraint)
        self._check_constraints(plane)
        for law in conservation_laws(self.rates, self.values):
            if self._rank([*plane, law]) > len(plane):
                plane.append(law - self._total(law))
                if set(law.as_coefficients_dict().values()) != {1} and not is_general(
                    law, self.rates
                ):
                    self.notes.append(
                        f"the weights in {law} are for these parameter values, and so is any "
                        "formula or index that rests on its total"
                    )
        return tuple(plane)

    def _slopes(self, plane: Sequence[sp.Expr], states: Sequence[sp.Symbol]) -> DomainMatrix:
        slopes = jacobian([with_values(expr, self.values) for expr in plane], states)
        return DomainMatrix.from_Matrix(slopes).convert_to(sp.QQ)

    def _rank(self, plane: Sequence[sp.Expr]) -> int:
        return int(self._slopes(plane, self.states).rank())

    def _check_constraints(self, plane: Sequence[sp.Expr]) -> None:
        if not plane:
            return
        place = self.model._places.key("constraints")
        exact = [with_values(constraint, self.values) for constraint in self.model.constraints]
        solutions = sp.linsolve(exact, self.states)
        if not solutions:
            raise ModelError(f"{place}: the constraints contradict each other; remove one")
        draw = random.Random(1).uniform
        free = Evaluator({state: draw(0.001, 0.002) for state in self.states})
        value = self.at(dict(zip(self.states, map(free, *solutions), strict=True)))
        rates = sp.Matrix(list(self.rates.values()))
        for constraint, drift in zip(plane, jacobian(plane, self.states) * rates, strict=True):
            if mp.isfinite(value(drift)) and not value.vanishes(drift):
                level = constraint.xreplace(zeros(self.states))
                raise ModelError(
                    f"{place}: the equations do not keep {constraint - level} = {-level}; mend "
                    "the equations, or drop the constraint and convert to proportions"
                )

    def _total(self, law: sp.Expr) -> sp.Expr:
        parts = self.model._sections
        members = [state for state in self.states if law.has(state)]
        start, rest = (
            law.xreplace({state: table.get(state.name, sp.S.Zero) for state in members})
            for table in (parts.initial, parts.disease_free)
        )
        value = self.at({})
        for name in (state.name for state in members):
            if value(parts.initial.get(name, sp.S.Zero)) < 0:
                raise ModelError(
                    f"{self.model._places.key('initial', name)}: a compartment cannot start "
                    "negative; give zero or more"
                )
        if any(state.name in parts.initial for state in members):
            missing = [state for state in members if state.name not in parts.initial]
            # Starting values are often rounded, so they give way to an all but equal total.
            same = abs(value(start) - value(rest)) <= 1e-6 * abs(value(start))
            total = rest if same else start
            origin = "[initial]" + (f", with 0 for {names(missing)}" if missing else "")
        elif any(state.name in parts.disease_free for state in members):
            total, origin = rest, "[disease_free]"
        else:
            self.assumed.append(law - 1)
            self.notes.append(f"{law} is conserved and no total is given, so it is taken as 1")
            return sp.S.One
        self.notes.append(
            f"{law} is conserved; its total {number(value(total), 10)} is from {origin}"
        )
        return total

    @cached_property
    def _dependence(self) -> tuple[list[int], list[int], Array]:
        """Choose a state for each equation of the plane, and give its slopes by the others."""
        if not self.plane:
            return [], list(range(len(self.states))), np.empty((0, len(self.states)), dtype=object)
        order = sorted(self.states, key=lambda s: (s in self.infected, -len(self.rates[s].args)))
        reduced, pivots = self._slopes(self.plane, order).rref()
        bound = [self.states.index(order[pivot]) for pivot in pivots]
        free = [i for i in range(len(self.states)) if i not in bound]
        slopes = -self.at({}).matrix(reduced.to_Matrix())
        return bound, free, slopes[:, [order.index(self.states[i]) for i in free]]

    @property
    def free(self) -> tuple[sp.Symbol, ...]:
        """The states whose equations remain when the plane stands in for the others."""
        return tuple(self.states[i] for i in self._dependence[1])

    @property
    def steady(self) -> tuple[sp.Expr, ...]:
        """As many expressions as states, all zero at an equilibrium."""
        return (*(self.rates[state] for state in self.free), *self.plane)

    @property
    def simpler(self) -> tuple[sp.Expr, ...]:
        """`steady` with each population's longest equation replaced by that of its total."""
        rates = {state: self.rates[state] for state in self.free}
        for group in populations(self.rates):
            if all(state in rates for state in group):
                longest = max(group, key=lambda state: size(self.rates[state]))
                rates[longest] = sp.Add(*(self.rates[state] for state in group))
        return (*rates.values(), *self.plane)

    def near_rest(self, rates: Iterable[sp.Expr]) -> tuple[sp.Expr, ...]:
        """Give rates with the same slopes as these where no one is infected."""
        value = self.at({})
        return tuple(first_order(rate, self.infected, value) for rate in rates)

    def jacobian_at(self, point: Point) -> Array:
        """Evaluate the Jacobian on the plane where the model lives."""
        rates = tuple(self.rates.values())
        rates = rates if any(point[state] for state in self.infected) else self.near_rest(rates)
        return self.restrict(self.at(point).matrix(derivatives(rates, self.states)))

    def onto_plane(self, point: Point) -> Point:
        """Move a point onto the plane, by changing the states that are not free."""
        bound = tuple(state for state in self.states if state not in self.free)
        value = self.at(point)
        steps = solve(
            value.matrix(derivatives(self.plane, bound)), value.matrix(sp.Matrix(self.plane))
        )
        assert steps is not None  # the bound states are the pivots of the plane
        return point | {s: point[s] - step for s, step in zip(bound, steps.flat, strict=True)}

    def restrict(self, matrix: Array) -> Array:
        """Restrict a Jacobian to the plane, which removes the eigenvalues that lead off it."""
        bound, free, slopes = self._dependence
        inside, across = matrix[free][:, free], matrix[free][:, bound]
        if matrix.dtype != object:
            return np.asarray(inside + across @ slopes.astype(float))
        if not bound:
            return inside
        return np.asarray(np.frompyfunc(settled, 2, 1)(inside + product(across, slopes), inside))


def names(states: Sequence[sp.Symbol]) -> str:
    """List symbols for a message."""
    listed = ", ".join(state.name for state in states[:12])
    return listed if len(states) <= 12 else f"{listed} and {len(states) - 12} more"
