"""The immutable model."""

import copy
import dataclasses
from collections.abc import Iterable, Mapping
from functools import cached_property
from types import MappingProxyType
from typing import Any, NamedTuple, NoReturn

import sympy as sp
from sympy.core.function import AppliedUndef

from epilib._model import sections
from epilib._model.equations import Equations, check_names, read_equations
from epilib._model.errors import ModelError
from epilib._model.expression import TIME, build, check_values
from epilib._model.names import Places, at, not_among
from epilib._model.numeric import jacobian
from epilib._model.positivity import leaking_states
from epilib._model.syntax import read
from epilib._model.text import plain
from epilib._typeset.latex import latex
from epilib._typeset.line_breaks import aligned
from epilib._typeset.text import escape_markdown, number


class Lag(NamedTuple):
    """A term such as ``W(t - h)``, with its state and its delay."""

    term: sp.Expr
    state: sp.Symbol
    delay: sp.Expr


class Model:
    """A compartmental model: differential equations, with a value for each parameter.

    A model never changes; the ``with_`` methods and `replace` return new ones. Every name in it
    is a plain `sympy.Symbol`, except that ``t`` is time. Reading a model runs no code.

    Parameters
    ----------
    equations : str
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

    Raises
    ------
    ModelError
        If the input has a fault. The message gives the line and the mend.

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
        equations: str,
        parameters: Mapping[str, object] | None = None,
        *,
        name: str = "",
        infected: Iterable[str] | None = None,
        constraints: Iterable[str] = (),
        initial: Mapping[str, object] | None = None,
        disease_free: Mapping[str, object] | None = None,
        new_infections: Mapping[str, object] | None = None,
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
        }
        self._read(given, Places())

    def _read(self, given: Mapping[str, Any], places: Places, notes: tuple[str, ...] = ()) -> None:
        given = sections.tidy(given, places)
        parameters = sections.read_parameters(given["parameters"], places)
        equations = read_equations(given["equations"], parameters, places)
        parameters |= equations.constants
        self.__dict__.update(
            _given=given,
            _places=places,
            _notes=notes,
            _equations=equations,
            _parameters=parameters,
            _sections=sections.read_sections(given, equations, parameters, places),
        )
        self._check_values()

    def _check_values(self) -> None:
        known: dict[sp.Expr, float | None] = {s: float(v) for s, v in self.values.items()}
        for name, rate in self._equations.rates.items():
            with at(self._where(name)):
                check_values(rate, known)
                for term in rate.atoms(AppliedUndef):
                    delay = check_values(TIME - term.args[0], known)
                    if delay is None or delay < 0:
                        raise ModelError(f"the delay in `{term}` must be a constant, zero or more")
        self._sections.check_values(known, self._places)

    def _where(self, name: str) -> str:
        return self._places.equation(self._equations.lines[name])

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
        """The names of the states, in the order of their equations."""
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
        return MappingProxyType({name: b.expr for name, b in self._equations.named.items()})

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

    @cached_property
    def lags(self) -> tuple[Lag, ...]:
        """Each delayed term, as ``(term, state, delay)``."""
        terms = sorted(self.rhs.atoms(AppliedUndef), key=str)
        return tuple(Lag(term, sp.Symbol(term.name), TIME - term.args[0]) for term in terms)

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        """Unused parameters, flows that can drive a state negative, and what was assumed."""
        used = self._equations.used | self._sections.used
        found = [*self._notes]
        found += [
            f"{self._places.key('parameters', name)}: no equation uses this parameter"
            for name in self._parameters
            if name not in used
        ]
        values = self.values
        rates = [rate.xreplace(values) for rate in self.rhs]
        constraints = [constraint.xreplace(values) for constraint in self.constraints]
        found += [
            f"{self._where(state.name)}: a flow can drive {state} negative, since d{state}/dt "
            f"can be below zero when {state} = 0 and no other state is negative"
            for state in leaking_states(self.states, rates, constraints)
        ]
        return tuple(found)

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
        known = [*self._equations.lines, *self._parameters, TIME.name]
        wanted = plain(names).replace(",", " ").split()
        for name in wanted:
            if name not in known:
                raise not_among(name, known, "a name in the model")
        return sp.Symbol(wanted[0]) if len(wanted) == 1 else tuple(map(sp.Symbol, wanted))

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
        check_names(tree, [*self._equations.lines, *self._parameters, TIME.name])
        return build(tree, self._equations.named, self.names).expr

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
            if name in self._equations.lines and name not in self._parameters:
                what = "a state" if name in self.names else "defined by an equation"
                raise ModelError(f"`{name}` is {what}, not a parameter; set a parameter instead")
            if name not in self._parameters:
                raise not_among(name, self._parameters, "a parameter")
        changes = sections.read_parameters(values, Places())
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
        found = sections.read_sections(given, self._equations, self._parameters, Places())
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
        arguments, inline = self._arguments()
        model = Model(**(arguments | changes))
        if model.rhs == self.rhs:
            model.__dict__["_lagged_rhs"] = self._lagged_rhs
        return model.with_parameters(**{n: v for n, v in inline.items() if n in model.parameters})

    def _arguments(self) -> tuple[dict[str, Any], dict[str, sp.Expr]]:
        """Give the arguments that make this model, and changes to values typed in its equations."""
        inline = self._equations.constants
        outside = {name: v for name, v in self._parameters.items() if name not in inline}
        changed = {n: self._parameters[n] for n in inline if self._parameters[n] != inline[n]}
        return self._given | {"parameters": outside}, changed

    def without_delay(self) -> "Model":
        """Put ``X`` for each ``X(t - h)``, which keeps the equilibria but not their stability.

        Returns
        -------
        Model
        """
        now = {lag.term: lag.state for lag in self.lags}
        rates = {name: rate.xreplace(now) for name, rate in self._equations.rates.items()}
        lines = [f"d{name}/dt = {sections.as_input(rate)}" for name, rate in rates.items()]
        lines += [
            f"{name} = {sections.as_input(expr.xreplace(now))}"
            for name, expr in self.definitions.items()
            if name in self._sections.used
        ]
        given: dict[str, Any] = {"equations": "\n".join(lines), "parameters": self._parameters}
        given["new_infections"] = {
            name: rate.xreplace(now) for name, rate in self._sections.new_infections.items()
        }
        return Model(**(self._given | given))._changed(_lagged_rhs=lagged_rhs(self))

    def _shown(self) -> list[tuple[sp.Symbol, bool, sp.Expr]]:
        rates = [(sp.Symbol(n), True, rate) for n, rate in self._equations.written.items()]
        return rates + [(sp.Symbol(n), False, expr) for n, expr in self.definitions.items()]

    def __repr__(self) -> str:
        lines = [f"d{x}/dt = {e}" if rate else f"{x} = {e}" for x, rate, e in self._shown()]
        values = ", ".join(f"{name} = {number(value)}" for name, value in self._parameters.items())
        return "\n".join(filter(None, [self.name, *lines, values]))

    def _repr_markdown_(self) -> str:
        rows = [
            (rf"\frac{{d{latex(x)}}}{{dt}}" if rate else latex(x), f"= {latex(expr)}")
            for x, rate, expr in self._shown()
        ]
        title = f"**{escape_markdown(self.name)}**\n\n" if self.name.strip() else ""
        return f"{title}$$\n{aligned(rows)}\n$$"


def parts(model: Model) -> sections.Sections:
    """Give a model's optional parts as formulas, and the places in its file for messages."""
    return model._sections


def arguments(model: Model) -> tuple[dict[str, Any], dict[str, sp.Expr]]:
    """Give the arguments that make a model, and changes to values typed in its equations."""
    return model._arguments()


def lagged_rhs(model: Model) -> sp.ImmutableMatrix:
    """Give the right-hand sides with any lags that `Model.without_delay` took out."""
    return model.rhs if model._lagged_rhs is None else model._lagged_rhs


def with_note(model: Model, note: str) -> Model:
    """Give the same model with one more of its `warnings`."""
    return model._changed(_notes=(*model._notes, note))
