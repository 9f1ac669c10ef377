"""Write a model as SBML Level 3 Version 2."""

import html
import json
import re
from collections.abc import Mapping
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef

from epilib._model.compiler import TIME
from epilib._model.errors import ModelError
from epilib._model.events import Event
from epilib._model.model import Model, parts, with_changing_parameters
from epilib._model.printer import as_input
from epilib._model.sbml_document import NAMESPACE, fresh, libsbml
from epilib._typeset.text import spelt_out

_DIGITS = 15  # that libSBML writes of a number
_SYMBOL = '<csymbol definitionURL="http://www.sbml.org/sbml/symbols/{0}">{0}</csymbol>'
_ATOMS = {
    TIME: _SYMBOL.format("time"),
    sp.pi: "<pi/>",
    sp.E: "<exponentiale/>",
    sp.true: "<true/>",
    sp.false: "<false/>",
}
#: MathML's name for each operation, where it is not sympy's in lower case.
_TAGS = {
    **{sp.Add: "plus", sp.Mul: "times", sp.Pow: "power", sp.log: "ln"},
    **{sp.asin: "arcsin", sp.acos: "arccos", sp.atan: "arctan"},
    **{sp.Lt: "lt", sp.Le: "leq", sp.Gt: "gt", sp.Ge: "geq", sp.Eq: "eq", sp.Ne: "neq"},
}


def write_sbml(model: Model) -> tuple[str, list[str]]:
    """Give a model as SBML, and a warning for what other programs will find changed or missing."""
    document = libsbml.SBMLDocument(3, 2)
    writer = _Writer(with_changing_parameters(model), document.createModel())
    notes = [
        f"an SBML id is in ASCII, so `{name}` is written `{new}`"
        for name, new in writer.ids.items()
        if name != new
    ]
    if model.lags:
        notes.append("the model has delays, which many SBML simulators do not solve")
    if missing := [name for name in model.names if name not in model.initial]:
        notes.append(f"there is no initial value for {', '.join(missing)}; a simulator needs one")
    return str(libsbml.writeSBMLToString(document)), notes


def _is_decimal(value: sp.Expr) -> bool:
    return bool(value.is_Rational and sp.Rational(f"{float(value):.{_DIGITS}g}") == value)


def _mathml(expr: sp.Basic, ids: Mapping[str, str]) -> str:
    def apply(head: str, *operands: sp.Basic) -> str:
        return f"<apply>{head}{''.join(_mathml(x, ids) for x in operands)}</apply>"

    if expr in _ATOMS:
        return _ATOMS[expr]
    if expr.is_Symbol:
        return f"<ci>{ids[expr.name]}</ci>"
    if expr.is_Integer or (expr.is_Rational and _is_decimal(expr)):
        return f"<cn>{float(expr)!r}</cn>"
    if isinstance(expr, AppliedUndef):
        return apply(_SYMBOL.format("delay"), sp.Symbol(expr.name), TIME - expr.args[0])
    if expr.is_Piecewise:
        (yes, test), no = expr.args[0], sp.Piecewise(*expr.args[1:])
        piece = f"<piece>{_mathml(yes, ids)}{_mathml(test, ids)}</piece>"
        return f"<piecewise>{piece}<otherwise>{_mathml(no, ids)}</otherwise></piecewise>"
    if expr.is_Mul or expr.is_Pow or expr.is_Rational:
        above, below = (expr.p, expr.q) if expr.is_Rational else sp.fraction(expr, exact=True)
        if below != 1:
            return apply("<divide/>", sp.S(above), sp.S(below))
    if expr.is_Mul and expr.args[0] == -1:
        return apply("<minus/>", sp.Mul(*expr.args[1:]))
    return apply(f"<{_TAGS.get(type(expr), type(expr).__name__.lower())}/>", *expr.args)


class _Writer:
    """Fill an SBML model. Each state is an amount in one compartment of size 1."""

    def __init__(self, model: Model, sbml: Any) -> None:
        names = [*model.names, *model.parameters, *model.definitions]
        self.model, self.sbml, self.taken = model, sbml, {"t", *names}
        self.ids = {
            x: x if x.isascii() else fresh(re.sub(r"(?a)\W", "_", spelt_out(x)), self.taken)
            for x in names
        }
        sbml.setName(re.sub(r"[\x00-\x1f]", " ", model.name))
        self._states()
        for name, value in model.parameters.items():
            self._parameter(name, value, not any(name in event.set for event in model.events))
        for name, formula in model.definitions.items():
            self._parameter(name, None, is_constant=False)
            self._math(sbml.createAssignmentRule(), formula).setVariable(self.ids[name])
        self._rates()
        for event in model.events:
            self._event(event)
        self._annotate()

    def _math(self, element: Any, expr: sp.Basic) -> Any:
        text = f'<math xmlns="http://www.w3.org/1998/Math/MathML">{_mathml(expr, self.ids)}</math>'
        if (tree := libsbml.readMathMLFromString(text)) is None or element.setMath(tree):
            raise ModelError(f"SBML cannot hold the formula {as_input(expr)}")
        return element

    def _assign_start(self, name: str, value: sp.Expr) -> None:
        if not _is_decimal(value):
            self._math(self.sbml.createInitialAssignment(), value).setSymbol(self.ids[name])

    def _parameter(self, name: str, value: sp.Expr | None, is_constant: bool) -> None:
        parameter = self.sbml.createParameter()
        parameter.setId(self.ids[name])
        parameter.setConstant(is_constant)
        if value is not None:
            parameter.setValue(float(value))
            self._assign_start(name, value)

    def _states(self) -> None:
        compartment = self.sbml.createCompartment()
        compartment.setId(fresh("population", self.taken))
        compartment.setSize(1)
        compartment.setConstant(True)
        initial, history = parts(self.model).initial, self.model.history
        for name in self.model.names:
            species = self.sbml.createSpecies()
            species.setId(self.ids[name])
            species.setCompartment(compartment.getId())
            species.setHasOnlySubstanceUnits(True)
            species.setBoundaryCondition(False)
            species.setConstant(False)
            if name in initial:
                species.setInitialAmount(float(self.model.initial[name]))
                before = history.get(name, initial[name])  # an initial assignment holds up to 0
                self._assign_start(name, sp.Piecewise((before, TIME < 0), (initial[name], True)))
            elif name in history:
                raise ModelError(f"SBML cannot hold a history of {name} with no initial value")

    def _rates(self) -> None:
        for count, (source, target, rate) in enumerate(self.model.flows, 1):
            reaction = self.sbml.createReaction()
            reaction.setId(fresh(f"flow_{count}", self.taken))
            reaction.setReversible(False)
            for end, create in (source, reaction.createReactant), (target, reaction.createProduct):
                if end is not None:
                    reference = create()
                    reference.setSpecies(self.ids[end.name])
                    reference.setStoichiometry(1)
                    reference.setConstant(True)
            used = {x.name for x in rate.atoms(sp.Symbol, AppliedUndef)}
            for state in self.model.states:
                if state.name in used and state not in (source, target):
                    reaction.createModifier().setSpecies(self.ids[state.name])
            self._math(reaction.createKineticLaw(), rate)
        flowing = {state for flow in self.model.flows for state in flow[:2]}
        for state, rate in zip(self.model.states, self.model.written, strict=True):
            if state not in flowing:
                self._math(self.sbml.createRateRule(), rate).setVariable(self.ids[state.name])

    def _event(self, event: Event) -> None:
        if event.when is not None:
            self._triggered(event.when, event.set, acts_at_start=False)
        dates = [time if event.every is None else time % event.every for time in event.at]
        if len({date.xreplace(self.model.values) for date in dates}) < len(dates):
            raise ModelError(f"SBML cannot hold an event whose times coincide: {event}")
        for time in event.at:
            changes, acts_at_start = dict(event.set), not time.is_positive
            if event.every is not None:
                name = fresh("repeats", self.taken)
                self.ids[name], changes[name] = name, sp.Symbol(name) + 1
                self._parameter(name, sp.S.Zero, is_constant=False)
                time += sp.Symbol(name) * event.every
            self._triggered(sp.Ge(TIME, time), changes, acts_at_start)

    def _triggered(self, when: sp.Basic, changes: Mapping[str, Any], acts_at_start: bool) -> None:
        event = self.sbml.createEvent()
        event.setUseValuesFromTriggerTime(False)
        trigger = self._math(event.createTrigger(), when)
        trigger.setInitialValue(not acts_at_start)
        trigger.setPersistent(True)
        if len(self.model.events) > 1:  # those that are due together happen in the model's order
            self._math(event.createPriority(), sp.Integer(-self.sbml.getNumEvents()))
        for name, value in changes.items():
            self._math(event.createEventAssignment(), value).setVariable(self.ids[name])

    def _annotate(self) -> None:
        def text(expr: sp.Basic) -> str:
            return re.sub(r"\w+", lambda x: self.ids.get(x[0], x[0]), as_input(expr, self.taken))

        ids, sections = self.ids, parts(self.model)
        keys = {
            "infected": [ids[name] for name in sections.infected or ()],
            "constraints": [f"{text(constraint)} = 0" for constraint in sections.constraints],
            "disease_free": {ids[name]: text(x) for name, x in sections.disease_free.items()},
            "new_infections": {ids[name]: text(x) for name, x in sections.new_infections.items()},
        }
        if given := {key: value for key, value in keys.items() if value}:
            content = html.escape(json.dumps(given), quote=False)
            self.sbml.setAnnotation(f'<analysis xmlns="{NAMESPACE}">{content}</analysis>')
