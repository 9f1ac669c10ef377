"""The immutable model."""

import copy
import dataclasses
from collections.abc import Collection, Iterable, Mapping
from functools import cached_property
from types import MappingProxyType
from typing import Any, NamedTuple, NoReturn

import sympy as sp
from sympy.core.function import AppliedUndef

from epilib._model import sections
from epilib._model.compiler import TIME
from epilib._model.doubts import doubts, pasted_values
from epilib._model.equations import Equations, Flow, check_names, read_equations
from epilib._model.errors import ModelError
from epilib._model.events import Event, instants, tidy_event
from epilib._model.expression import build, value_check
from epilib._model.names import Places, at, listed, one_of
from epilib._model.numeric import jacobian
from epilib._model.positivity import leaking_states
from epilib._model.printer import as_input
from epilib._model.syntax import Node, read
from epilib._model.text import plain
from epilib._typeset.latex import latex
from epilib._typeset.line_breaks import aligned
from epilib._typeset.text import escape_markdown, number


class Lag(NamedTuple):
    """A term such as ``W(t - h)``, with its state and its delay."""

    term: sp.Expr
    state: sp.Symbol
    delay: sp.Expr


def lags_in(exprs: Iterable[sp.Basic]) -> tuple[Lag, ...]:
    """List the delayed terms of some expressions."""
    terms = sorted(sp.Tuple(*exprs).atoms(AppliedUndef), key=str)
    return tuple(Lag(term, sp.Symbol(term.name), TIME - term.args[0]) for term in terms)


class Model:
    """A compartmental model: differential equations, with a value for each parameter.

    A model never changes; the ``with_`` methods and `replace` return new ones. Every name in it
    is a plain `sympy.Symbol`, except that ``t`` is time, and that ``pi`` is the constant
    unless it is given a value. Reading a model runs no code.

    Parameters
    ----------
    equations : str, optional
        One equation a line, as ``dS/dt = ...`` or ``S' = ...``, and named quantities as
        ``lambda = beta*I/N``, in any order.
    parameters : mapping, optional
        A number or text such as ``"1/365"`` for each parameter. Values are kept exact.
    name : str, optional
        A title for reports.
    infected : iterable of str, optional
        The infected compartments. They are inferred when left out.
    constraints : iterable of str, optional
        Linear equations that the states obey, such as ``"S + I + R = 1"``.
    initial : mapping, optional
        The starting state, which also gives the totals of a closed population.
    disease_free : mapping, optional
        States of the disease-free equilibrium that the equations leave open.
    new_infections : mapping, optional
        The rate of new infections into each compartment, where the split is a choice.
    flows : str, optional
        One flow a line, as ``S -> I: beta*S*I``, in place of equations or beside them.
    history : mapping, optional
        The lagged states before time 0, as numbers or as formulas in ``t`` and the parameters.
    events : iterable of mappings, optional
        Each has ``at`` (and perhaps ``every``) or ``when``, and ``set``, as in
        ``{"when": "I > 0.05", "set": {"beta": 0.1}}``.

    Raises
    ------
    ModelError
        If the input has a fault. The message gives the line and the fix.

    Examples
    --------
    >>> sis = Model("I' = beta*(1 - I)*I - gamma*I", {"beta": 0.5, "gamma": "1/5"})
    >>> sis.with_parameters(beta=0.3).parameters["beta"]
    3/10
    """

    _given: dict[str, Any]
    _places: Places
    _notes: tuple[str, ...]
    _equations: Equations
    _parameters: dict[str, sp.Expr]
    _sections: sections.Sections
    _lagged_rhs: sp.ImmutableMatrix | None = None

    def __init__(
        self,
        equations: str = "",
        parameters: Mapping[str, object] | None = None,
        *,
        name: str = "",
        infected: Iterable[str] | None = None,
        constraints: Iterable[str] = (),
        initial: Mapping[str, object] | None = None,
        disease_free: Mapping[str, object] | None = None,
        new_infections: Mapping[str, object] | None = None,
        flows: str = "",
        history: Mapping[str, object] | None = None,
        events: Iterable[Mapping[str, object] | Event] = (),
    ) -> None:
        given = {
            "equations": equations,
            "parameters": parameters,
            "name": name,
            "infected": infected,
            "constraints": constraints,
            "initial": initial,
            "disease_free": disease_free,
            "new_infections": new_infections,
            "flows": flows,
            "history": history,
            "events": events,
        }
        self._read(given, Places())

    def _read(
        self,
        given: Mapping[str, Any],
        places: Places,
        notes: tuple[str, ...] = (),
        changing: Collection[str] = (),
    ) -> None:
        given = sections.tidy(given, places)
        names = sections.read_parameters(given["parameters"], (), places)
        equations = read_equations(given, names, places, changing)
        # Only now is it known whether `pi` in a value is the constant.
        parameters = sections.read_parameters(given["parameters"], equations.scope.own, places)
        self.__dict__.update(
            _given=given,
            _places=places,
            _notes=notes,
            _equations=equations,
            _parameters=parameters | equations.constants,
            _sections=sections.read_sections(given, equations, places),
        )
        self._check_values()

    def _check_values(self) -> None:
        value = value_check(self.values)
        changing = [sp.Symbol(name) for event in self.events for name in event.set]

        def require_time(expr: sp.Expr, what: str, may_be_zero: bool = True) -> None:
            time = value(expr)
            if time is None or time < 0 or not (time or may_be_zero):
                least = "zero or more" if may_be_zero else "above zero"
                raise ModelError(f"{what} must be a constant, {least}")
            if expr.has(*changing):
                raise ModelError(f"{what} must be a constant, but an event changes it")

        solved = [
            (self._sections.where(name), rate) for name, rate in self._equations.rates.items()
        ]
        for count, event in enumerate(self.events, 1):
            with at(place := self._places.key(f"event {count}")):
                for time in event.at:
                    require_time(time, f"the time `{time}`")
                if event.every is not None:
                    require_time(event.every, "`every`", may_be_zero=False)
            solved += [(place, formula) for formula in event.formulas()]
        for place, formula in [*solved, *self._sections.formulas()]:
            with at(place):
                value(formula)
                for term, _, delay in lags_in([formula]):
                    require_time(delay, f"the delay in `{term}`")

    def _trees(self) -> list[tuple[str, Node]]:
        return self._equations.trees + self._sections.trees

    def _changed(self, **attributes: object) -> "Model":
        model = copy.copy(self)
        model.__dict__.pop("warnings", None)
        model.__dict__.update(attributes)
        model._check_values()
        return model

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise AttributeError("a Model cannot be changed; use with_parameters or replace")

    @property
    def name(self) -> str:
        """The model's title."""
        return str(self._given["name"])

    @property
    def equations(self) -> str:
        """The equations as they were typed."""
        return str(self._given["equations"])

    @property
    def names(self) -> tuple[str, ...]:
        """The names of the states, as they first come in the flows and then in the equations."""
        return tuple(self._equations.rates)

    @cached_property
    def states(self) -> tuple[sp.Symbol, ...]:
        """The states as symbols."""
        return tuple(map(sp.Symbol, self.names))

    @cached_property
    def rhs(self) -> sp.ImmutableMatrix:
        """The right-hand sides as a column, with named quantities written out."""
        return sp.ImmutableMatrix(list(self._equations.rates.values()))

    @property
    def written(self) -> sp.ImmutableMatrix:
        """The right-hand sides as a column, with named quantities left as names."""
        return sp.ImmutableMatrix(list(self._equations.written.values()))

    @property
    def definitions(self) -> Mapping[str, sp.Expr]:
        """The named quantities, each written out in states and parameters."""
        return MappingProxyType(self._equations.named)

    @property
    def parameters(self) -> Mapping[str, sp.Expr]:
        """The exact value of each parameter, by name."""
        return MappingProxyType(self._parameters)

    @property
    def values(self) -> dict[sp.Symbol, sp.Expr]:
        """The exact value of each parameter, by symbol, for ``expr.subs(model.values)``."""
        return {sp.Symbol(name): value for name, value in self._parameters.items()}

    @property
    def initial(self) -> Mapping[str, sp.Expr]:
        """The starting value of each state that has one."""
        values, given = self.values, self._sections.initial
        return MappingProxyType({n: given[n].xreplace(values) for n in self.names if n in given})

    @property
    def infected(self) -> tuple[str, ...] | None:
        """The infected compartments as given, or None if they are to be inferred."""
        return self._sections.infected

    @property
    def constraints(self) -> tuple[sp.Expr, ...]:
        """Expressions that are zero on the set where the model lives."""
        return self._sections.constraints

    @property
    def flows(self) -> tuple[Flow, ...]:
        """The flows that were declared, as ``(source, target, rate)``. None is the outside."""
        return self._equations.flows

    @property
    def events(self) -> tuple[Event, ...]:
        """Each event, as ``(at, every, when, set)``. They do not show in `rhs`."""
        return self._sections.events

    @property
    def history(self) -> Mapping[str, sp.Expr]:
        """The states before time 0, where given, as formulas in ``t`` and the parameters."""
        return MappingProxyType(self._sections.history)

    @cached_property
    def lags(self) -> tuple[Lag, ...]:
        """Each delayed term in the rates, as ``(term, state, delay)``."""
        return lags_in(self.rhs)

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        """Likely slips, flows that can drive a state negative, and what was assumed."""
        trees, where = self._trees(), self._sections.where
        used = {name for _, tree in trees for name in tree.mentions()}
        found = [*self._notes, *doubts(trees, self._equations, self._parameters)]
        found += pasted_values(self._given, self._places)
        found += [
            f"{self._places.key('parameters', name)}: no equation uses this parameter"
            for name in self._parameters
            if name not in used
        ]
        found += [
            f"{where(name)}: `{as_input(test)}` tests for a single instant, which adds nothing to "
            "a solution; a sudden change is an event"
            for name, rate in self._equations.rates.items()
            for test in instants(rate, [TIME])
            if not test.has(*self.states, AppliedUndef)
        ]
        constraints = [constraint.xreplace(self.values) for constraint in self.constraints]
        found += [
            f"{where(state.name)}: a flow can drive {state} negative, since d{state}/dt "
            f"can be below zero when {state} = 0 and no other state is negative"
            for state in leaking_states(self.states, list(self.rhs), constraints, self.values)
        ]
        return tuple(dict.fromkeys(found))

    def symbols(self, names: str) -> Any:
        """Look up symbols, as in ``S, beta = model.symbols("S beta")``.

        Parameters
        ----------
        names : str
            Names of states, parameters or named quantities, with spaces or commas between.

        Returns
        -------
        sympy.Symbol or tuple of sympy.Symbol
            One symbol for one name, as with `sympy.symbols`.
        """
        known = [*self._equations.places, *self._parameters, TIME.name]
        wanted = [sp.Symbol(one_of(name, known, "a name in the model")) for name in listed(names)]
        return wanted[0] if len(wanted) == 1 else tuple(wanted)

    def expression(self, text: str) -> sp.Expr:
        """Read an expression in the model's names, with named quantities written out.

        Parameters
        ----------
        text : str
            An expression such as ``"beta*S*I/N"``.

        Returns
        -------
        sympy.Expr
        """
        tree = read(text)
        check_names(tree, [*self._equations.places, *self._parameters, TIME.name])
        return build(tree, self._equations.scope).expr

    def jacobian(self) -> sp.ImmutableMatrix:
        """Differentiate the right-hand sides by the states.

        Returns
        -------
        sympy.ImmutableMatrix
        """
        return jacobian(list(self.rhs), self.states)

    def with_parameters(self, /, **values: object) -> "Model":
        """Change parameter values.

        Parameters
        ----------
        **values
            New values. For a name such as ``lambda`` write ``**{"lambda": 0.1}``.

        Returns
        -------
        Model
        """
        for name in map(plain, values):
            if name in self._equations.places and name not in self._parameters:
                what = "a state" if name in self.names else "defined by an equation"
                raise ModelError(f"`{name}` is {what}, not a parameter")
            one_of(name, self._parameters, "a parameter")
        changes = sections.read_parameters(values, self._equations.scope.own, Places())
        return self._changed(_parameters=self._parameters | changes)

    def with_initial(self, /, **values: object) -> "Model":
        """Change starting values.

        Parameters
        ----------
        **values
            New starting values, by state. The others are kept.

        Returns
        -------
        Model
        """
        given = self._given | {"initial": self._given["initial"] | values}
        found = sections.read_sections(given, self._equations, Places())
        return self._changed(
            _given=given, _sections=dataclasses.replace(found, places=self._places)
        )

    def replace(self, **changes: Any) -> "Model":
        """Make the model again with some arguments replaced.

        Parameters
        ----------
        **changes
            Any arguments of `Model`. Each replaces the old one whole.

        Returns
        -------
        Model
        """
        given, inline = arguments(self)
        model = Model(**(given | changes))
        if model.rhs == self.rhs:
            model.__dict__["_lagged_rhs"] = self._lagged_rhs
        return model.with_parameters(**{n: v for n, v in inline.items() if n in model.parameters})

    def without_delay(self) -> "Model":
        """Put ``X`` for each ``X(t - h)``, which keeps the equilibria but not their stability.

        The analysis of the result still counts those in transit in a conserved total.

        Returns
        -------
        Model
        """
        own, named = self._equations.scope.own, self.definitions
        new_infections = self._sections.new_infections

        def now(expr: sp.Basic) -> sp.Basic:
            return expr.xreplace({lag.term: lag.state for lag in lags_in([expr])})

        def text(expr: sp.Basic) -> str:
            return as_input(now(expr), own)

        flows = [f"{a or ''} -> {b or ''}: {text(rate)}" for a, b, rate in self.flows]
        flowing = {state for flow in self.flows for state in flow[:2]}
        rates = zip(self.states, self.rhs, strict=True)
        lines = [f"d{x}/dt = {text(rate)}" for x, rate in rates if x not in flowing]
        lines += [f"{name} = {text(expr)}" for name, expr in named.items()]
        events = [
            event._replace(
                when=None if event.when is None else now(event.when),
                set={name: now(value) for name, value in event.set.items()},
            )
            for event in self.events
        ]
        given: dict[str, Any] = {
            "equations": "\n".join(lines),
            "flows": "\n".join(flows),
            "parameters": self._parameters,
            "new_infections": {name: text(rate) for name, rate in new_infections.items()},
            "events": [tidy_event(event, own) for event in events],
        }
        return Model(**(self._given | given))._changed(_lagged_rhs=lagged_rhs(self))

    def _shown(self) -> list[tuple[sp.Symbol, bool, sp.Expr]]:
        rates = [(sp.Symbol(n), True, rate) for n, rate in self._equations.written.items()]
        return rates + [(sp.Symbol(n), False, expr) for n, expr in self.definitions.items()]

    def _remarks(self) -> list[str]:
        before = [f"Before t = 0: {name} = {as_input(x)}" for name, x in self.history.items()]
        return [*before, *map(str, self.events)]

    def __repr__(self) -> str:
        lines = [f"{f'd{x}/dt' if rate else x} = {as_input(e)}" for x, rate, e in self._shown()]
        values = ", ".join(f"{name} = {number(value)}" for name, value in self._parameters.items())
        return "\n".join(filter(None, [self.name, *lines, values, *self._remarks()]))

    def _repr_markdown_(self) -> str:
        rows = [
            (rf"\frac{{d{latex(x)}}}{{dt}}" if rate else latex(x), f"= {latex(expr)}")
            for x, rate, expr in self._shown()
        ]
        title = f"**{escape_markdown(self.name)}**\n\n" if self.name.strip() else ""
        remarks = "".join(f"\n\n{escape_markdown(remark)}" for remark in self._remarks())
        return f"{title}$$\n{aligned(rows)}\n$${remarks}"


def parts(model: Model) -> sections.Sections:
    """Give a model's optional parts as formulas, and the places in its file for messages."""
    return model._sections


def arguments(model: Model) -> tuple[dict[str, Any], dict[str, sp.Expr]]:
    """Give the arguments that make a model, and changes to values typed in its equations."""
    inline, values = model._equations.constants, model._parameters
    outside = {name: value for name, value in values.items() if name not in inline}
    changed = {name: values[name] for name in inline if values[name] != inline[name]}
    return model._given | {"parameters": outside}, changed


def typed_terms(model: Model) -> dict[str, list[sp.Expr]]:
    """Give the terms of each differential equation as typed, before any of them cancel."""
    equations = model._equations
    return {
        name: [build(t, equations.scope).expr for t in (x.children if x.kind == "sum" else [x])]
        for name, x in equations.derivatives.items()
    }


def lagged_rhs(model: Model) -> sp.ImmutableMatrix:
    """Give the right-hand sides with any lags that `Model.without_delay` took out."""
    return model.rhs if model._lagged_rhs is None else model._lagged_rhs


def with_changing_parameters(model: Model) -> Model:
    """Read a model again so that a lagged quantity also lags the parameters that events set."""
    changing = [name for event in model.events for name in event.set if name in model.parameters]
    nodes = (node for _, tree in model._trees() for node in tree.walk())
    if not (changing and any(n.kind == "call" and n.value in model.definitions for n in nodes)):
        return model
    again = Model.__new__(Model)
    again._read(model._given, model._places, changing=changing)
    return again._changed(_parameters=model._parameters)


def with_note(model: Model, note: str) -> Model:
    """Give the same model with one more of its `warnings`."""
    return model._changed(_notes=(*model._notes, note))
