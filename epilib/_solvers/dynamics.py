"""A model made ready for the adaptive solver.

The solver's state is the model's states, then the parameters that events set, then the value of
each switch. Those after the model's own have no rate, and change only when the solver restarts.
"""

import math
from collections.abc import Callable, Mapping, Sequence

import sympy as sp

from epilib._algebra.switches import switches_in
from epilib._model.compiler import TIME, Evaluator, Program
from epilib._model.errors import ModelError
from epilib._model.functions import Real
from epilib._model.model import Model, lags_in, with_changing_parameters
from epilib._solvers.delays import Delayed, Past
from epilib._solvers.events import Events, dates
from epilib._solvers.problem import starting_state
from epilib._solvers.rates import Rates
from epilib._solvers.stops import Stops, forcing_times
from epilib._solvers.switches import Switches, level

History = Mapping[str, float | Callable[[float], float]]
RESTART_COST = 20  # in evaluations of the rates


class Dynamics:
    """The rates, switches, events, past and stops of one run.

    ``named`` holds the named quantities, as formulas in ``variables`` and ``lagged``. ``notes``
    says what was assumed.
    """

    def __init__(self, model: Model, until: float, max_evaluations: int, history: History) -> None:
        self.model = model = with_changing_parameters(model)
        self.until, self.max_evaluations, self.stops = until, max_evaluations, Stops(until)
        self._values, self._value = model.values, Evaluator(model.values)
        self.start, self.notes = starting_state(model)
        changing = [p for p in model.parameters if any(p in event.set for event in model.events)]
        self.names = [*model.names, *changing]
        self.start += [float(model.parameters[name]) for name in changing]
        self.variables = list(map(sp.Symbol, self.names))
        self.named = {name: sp.Symbol(name) for name in changing} | {
            name: formula
            for name, formula in model.definitions.items()
            if all(self._value(lag.delay) >= 0 for lag in lags_in([formula]))
        }
        formulas = [formula for event in model.events for formula in event.formulas()]
        self._look_back([*model.rhs, *formulas, *self.named.values()], history)
        self.names_the_past = bool(lags_in(self.named.values()))

        rates = list(model.rhs.xreplace(self.undelayed))
        triggers = [e.when.xreplace(self.undelayed) for e in model.events if e.when is not None]
        moving = [state for state, rate in zip(model.states, rates, strict=True) if rate != 0]
        switches = switches_in([*rates, *triggers], [TIME, *moving])
        self._unread = [sp.Dummy() for _ in switches]
        self.start += [0.0] * len(switches)
        self.constant = {i for i in range(len(self.start)) if i >= len(rates) or rates[i] == 0}
        rates += [sp.S.Zero] * (len(self.start) - len(rates))
        self.rates = self._compiled(rates, switches)
        self.switches = Switches(switches, self._compiled, until)
        dated = dates(model.events, self._value, until, max_evaluations // RESTART_COST)
        self.events = Events(model.events, self.names, len(model.names), self._compiled, dated)
        self.stops.add(time for time, _ in dated)
        self._forced = [*rates, *map(level, switches)]
        self._forced_by: dict[sp.Symbol, float] | None = None

    def _compiled(self, exprs: list[sp.Basic], held: Sequence[sp.Basic] = ()) -> Rates:
        """Compile expressions. The switches in `held` are read from the state."""
        variables = [*self.variables, *(held or self._unread), *self.lagged]
        exprs = [expr.xreplace(self.undelayed) for expr in exprs]
        program = Program(exprs, variables, list(self._values))
        return Rates(program, self.model, self.past if self.lagged else None)

    def _look_back(self, exprs: list[sp.Basic], history: History) -> None:
        """Give each lagged term its past."""
        terms, self.undelayed = {}, dict[sp.Expr, sp.Symbol]()
        for term, state, formula in lags_in(exprs):
            if not (delay := float(self._value(formula))):
                self.undelayed[term] = state
                continue
            if self.until / delay > self.max_evaluations:
                raise ModelError(
                    f"No step is longer than the delay of {delay:g}, so t = {self.until:g} is out "
                    "of reach. Shorten `until`, raise `max_evaluations`, or neglect the delay with "
                    "without_delay()."
                )
            name = state.name
            before = history[name] if name in history else self._history(name, delay)
            terms[term] = Delayed(self.names.index(name), delay, before)
        self.lagged, self.past = list(terms), Past(list(terms.values()))

    def _history(self, name: str, delay: float) -> float | Callable[[float], float]:
        """Give the model's own history of a state, or else its first value."""
        if (formula := self.model.history.get(name)) is None:
            first = self.start[self.names.index(name)]
            if name in self.model.names:
                self.notes.append(
                    f"No history was given for {name}, so it was held at its initial value, "
                    f"{first:g}, before t = 0."
                )
            return first
        if not formula.has(TIME):
            return float(self._value(formula))
        self.stops.add(forcing_times([formula.xreplace({TIME: TIME - delay})], self._values, delay))
        compiled = Rates(Program([formula], [], list(self._values)), self.model)

        def history(t: float) -> float:
            if not math.isfinite(value := compiled(t, [])[0]):
                raise ModelError(f"The history of {name} has no finite value at t = {t:g}.")
            return value

        return history

    def restart(self, t: float, state: list[Real], switched: bool) -> list[Real]:
        """Carry out what is due at ``t``, and give the state from which the solver goes on."""
        self.past.start_at(t)
        state = self.switches.hold(t, state)
        after = self.events.happen(t, state)
        if after is not None or not t:
            state = self.switches.hold(t, after or state)
            self.past.jump(t, self.stops)
            self._stop_for_forcing(state)
        elif switched:
            self.stops.add_roughly(t + delay for delay in self.past.delays)
        self.past.start_at(t)
        return state

    def _stop_for_forcing(self, state: Sequence[Real]) -> None:
        """Find the pulses, afresh if an event has changed a value that may shape them."""
        now = {x: float(state[i]) for i, x in enumerate(self.variables) if i in self.constant}
        if now != self._forced_by:
            self._forced_by = now
            self.stops.forced = times = forcing_times(self._forced, self._values | now, self.until)
            self.stops.add_roughly(time + delay for time in times for delay in self.past.delays)
