"""A model made ready for analysis: its infected states, and the plane on which it lives."""

import random
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property, lru_cache
from typing import Any, TypeVar

import numpy as np
import sympy as sp
from sympy.core.relational import Relational
from sympy.polys.matrices import DomainMatrix

from epilib._algebra.precise import Array, Evaluator, Point, mp, product, settled, solve
from epilib._algebra.symbolic import first_order, size, with_values, zeros
from epilib._model.compiler import TIME
from epilib._model.errors import ModelError
from epilib._model.model import Model, lagged_rhs, parts
from epilib._model.numeric import jacobian
from epilib._model.positivity import evident_sign
from epilib._structure.conservation import (
    conservation_laws,
    is_general,
    populations,
    running_totals,
)
from epilib._structure.delays import Delays
from epilib._structure.gains import Gains
from epilib._structure.infected import Infected, infer_infected
from epilib._structure.new_infections import infer_new_infections
from epilib._typeset.text import number

T = TypeVar("T")
_ROUNDED_START = 1e-6  # the share by which starting values may miss their total

#: `jacobian` for tuples, remembered, since it is the same for every set of parameter values.
derivatives = lru_cache(maxsize=64)(jacobian)


class NoR0Error(ModelError):
    """The model is sound, but has no R0. The rest of an analysis may still apply."""


def system_of(model: Model, delays: bool = False) -> "System":
    """Prepare a model whose rates are constant in time. `delays` says that a method takes those."""
    system = any_system(model)
    if system.changing:
        raise NoR0Error(f"{system.changing}, so the model has no equilibria and no R0")
    if model.lags and not delays:
        raise ModelError(
            f"the model has a delay ({model.lags[0].term}), and this method is for ordinary "
            "differential equations"
        )
    return system


@lru_cache(maxsize=16)
def any_system(model: Model) -> "System":
    """Prepare a model once, however many methods are applied to it."""
    if not isinstance(model, Model):
        raise TypeError(f"expected a Model, not {type(model).__name__}; see epilib.load")
    return System(model)


class System:
    """What every method needs to know of a model. `notes` holds what was assumed.

    `rates` have no delays. `changing` says why they change in time, if they do; they are then
    evaluated at time 0. `like` is the same model at other values, whose inferences are kept.
    """

    def __init__(self, model: Model, like: "System | None" = None) -> None:
        self.model = model
        self.values = model.values
        self.notes: list[str] = []
        self.assumed: list[sp.Expr] = []
        self._results: dict[Callable[..., Any], Any] = {}
        self._delays = Delays(model)
        self.rates = {state: self._unguarded(rate) for state, rate in self._delays.rates.items()}
        self.switches = self._settle_conditions()
        self._drop_running_totals()
        self.states = tuple(self.rates)
        self._like = like if like and like.rates == self.rates else None
        self._note_delays()
        self.changing = "events change it as it runs" if model.events else ""
        if timed := [state.name for state, rate in self.rates.items() if rate.has(TIME)]:
            place = parts(model).where(timed[0])
            self.changing = f"{place}: the rate of {timed[0]} depends on the time t"
            self.values |= {TIME: sp.S.Zero}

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
        """Read ``max(0, I)`` and ``abs(I)`` as ``I``, which has a derivative at zero."""
        plain = {}
        for guard in rate.atoms(sp.Max):
            signs = {part: evident_sign(part.xreplace(self.values)) for part in guard.args}
            if 1 in signs.values():
                plain[guard] = sp.Max(*(part for part in signs if signs[part] not in (0, -1)))
        return rate.xreplace(plain)

    def _settle_conditions(self) -> set[sp.Symbol]:
        """Decide the conditions that hold only parameters, and give those parameters."""
        tests = sp.Tuple(*self.rates.values()).atoms(Relational)
        truth = {t: t.xreplace(self.values) for t in tests if t.free_symbols <= self.values.keys()}
        self.rates = {state: rate.xreplace(truth) for state, rate in self.rates.items()}
        if switches := set().union(*(test.free_symbols for test in truth)):
            listed = names(sorted(switches, key=str))
            self.notes.append(f"formulas hold while the conditions on {listed} are as they are now")
        return switches

    def _note_delays(self) -> None:
        if not self.model.lags and lagged_rhs(self.model) != self.model.rhs:
            self.notes.append(
                "the equilibria are those of the model before its delays were taken out, but their "
                "stability need not be; analyse that model itself"
            )
        value = self.at({})
        for state, entered in self._delays.stays.items():
            if not value.vanishes(parts(self.model).initial.get(state.name, entered) - entered):
                self.notes.append(
                    f"{state} is left after a fixed time, and is taken to hold just those who "
                    f"entered in that time; by the history that is {number(value(entered))} at the "
                    "start, which [initial] does not give, so a simulation will differ"
                )

    def _drop_running_totals(self) -> None:
        """Leave out states such as cumulative cases, which never come to rest."""
        kept = set(map(sp.Symbol, self.model.infected or ()))
        kept.update(*(constraint.free_symbols for constraint in self.model.constraints))
        kept.update(*(sp.Tuple(*e.formulas()).free_symbols for e in self.model.events))
        if found := running_totals(self.rates, kept):
            self.rates = {state: rate for state, rate in self.rates.items() if state not in found}
            self.notes.append(
                f"left out of the analysis: {names(found)}, on whose level nothing depends "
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
        if self._like:
            return self._like.gains
        outside = [(flow.target, flow.rate) for flow in self.model.flows if flow.source is None]
        return Gains(self.rates, Evaluator(self.typical), outside)

    @cached_property
    def inference(self) -> Infected:
        """The infected states as given or inferred, with any other reading of the equations."""
        if self.model.infected is not None:
            return Infected(tuple(map(sp.Symbol, self.model.infected)))
        found = self._like.inference if self._like else infer_infected(self.gains)
        self.notes += found.notes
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
        rates, notes = infer_new_infections(self.gains, self.infected)
        self.notes += [] if parts(self.model).new_infections else notes
        return rates

    @cached_property
    def new_infections(self) -> dict[sp.Symbol, sp.Expr]:
        """The new infections into each infected state, as given or else as inferred."""
        given = parts(self.model).new_infections
        for name in given:
            if sp.Symbol(name) not in self.infected:
                raise ModelError(
                    f"{parts(self.model).places.key('new_infections', name)}: {name} is not "
                    f"among the infected ({names(self.infected)}); list it under `infected`"
                )
        rates = {name: self._delays.present(rate) for name, rate in given.items()}
        for name, rate in rates.items():
            if rate.has(TIME) and TIME not in self.values:
                raise ModelError(
                    f"{parts(self.model).places.key('new_infections', name)}: this holds the "
                    "time t and the equations do not, so it is no term of theirs"
                )
        if not given:
            return self.inferred_infections
        return {state: rates.get(state.name, sp.S.Zero) for state in self.infected}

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

    @cached_property
    def totals(self) -> tuple[sp.Expr, ...]:
        """The `plane` at an equilibrium, where a total also counts those in transit."""
        transits = map(self._delays.in_transit, self.plane)
        return tuple(e + (t.at_rest if t else 0) for e, t in zip(self.plane, transits, strict=True))

    @property
    def zero_roots(self) -> int:
        """How many characteristic roots are zero because something is conserved."""
        return len(self.plane) + len(self._delays.stays)

    def _slopes(self, plane: Sequence[sp.Expr], states: Sequence[sp.Symbol]) -> DomainMatrix:
        slopes = jacobian([with_values(expr, self.values) for expr in plane], states)
        return DomainMatrix.from_Matrix(slopes).convert_to(sp.QQ)

    def _rank(self, plane: Sequence[sp.Expr]) -> int:
        return int(self._slopes(plane, self.states).rank())

    def _check_constraints(self, plane: Sequence[sp.Expr]) -> None:
        if not plane:
            return
        place = parts(self.model).places.key("constraints")
        exact = [with_values(constraint, self.values) for constraint in self.model.constraints]
        solutions = sp.linsolve(exact, self.states)
        if not solutions:
            raise ModelError(f"{place}: the constraints contradict each other; remove one")
        draw = random.Random(1).uniform
        free = Evaluator({state: draw(0.001, 0.002) for state in self.states})
        value = self.at(dict(zip(self.states, map(free, *solutions), strict=True)))
        rates = sp.Matrix(list(self.rates.values()))
        for constraint, drift in zip(plane, jacobian(plane, self.states) * rates, strict=True):
            transit = self._delays.in_transit(constraint)
            is_hidden = transit is None or transit.at_rest != 0
            if is_hidden or (mp.isfinite(value(drift)) and not value.vanishes(drift)):
                level = constraint.xreplace(zeros(self.states))
                raise ModelError(
                    f"{place}: the equations do not keep {constraint - level} = {-level}"
                    + (", since some are in transit through a delay" if is_hidden else "")
                )

    def _total(self, law: sp.Expr) -> sp.Expr:
        given = parts(self.model)
        members = [state for state in self.states if law.has(state)]
        initial = given.initial | {
            s.name: n for s, n in self._delays.stays.items() if given.initial
        }
        start, rest = (
            law.xreplace({state: table.get(state.name, sp.S.Zero) for state in members})
            for table in (initial, given.disease_free)
        )
        label = f"{law}"
        if (transit := self._delays.in_transit(law)) is None:
            self.notes.append(
                f"the delays let {law} drift while the infection lasts, so its total at an "
                "equilibrium may differ from the one taken here"
            )
        elif transit.at_rest != 0:
            start, label = start + transit.at_start, f"{law}, with {transit.at_rest} in transit,"
        value = self.at({})
        for name in (state.name for state in members):
            if value(given.initial.get(name, sp.S.Zero)) < 0:
                raise ModelError(
                    f"{parts(self.model).places.key('initial', name)}: a compartment cannot start "
                    "negative; give zero or more"
                )
        if any(state.name in given.initial for state in members):
            missing = [state for state in members if state.name not in initial]
            # Starting values are often rounded, so they give way to an all but equal total.
            same = abs(value(start) - value(rest)) <= _ROUNDED_START * abs(value(start))
            total = rest if same else start
            origin = "[initial]" + (f", with 0 for {names(missing)}" if missing else "")
        elif any(state.name in given.disease_free for state in members):
            total, origin = rest, "[disease_free]"
        else:
            self.assumed.append(law - 1)
            self.notes.append(f"{label} is conserved and no total is given, so it is taken as 1")
            return sp.S.One
        self.notes.append(
            f"{label} is conserved; its total {number(value(total), 10)} is from {origin}"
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
        return (*(self.rates[state] for state in self.free), *self.totals)

    @property
    def simpler(self) -> tuple[sp.Expr, ...]:
        """`steady` with each population's longest equation replaced by that of its total."""
        rates = {state: self.rates[state] for state in self.free}
        for group in populations(self.rates):
            if all(state in rates for state in group):
                longest = max(group, key=lambda state: size(self.rates[state]))
                rates[longest] = sp.Add(*(self.rates[state] for state in group))
        return (*rates.values(), *self.totals)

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
