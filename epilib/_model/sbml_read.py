"""Translate an SBML model into the parts of a model file.

What reactions, rate rules or events change is a state, except that a parameter stays one if only
events change it. What a formula gives is a named quantity, and the rest are parameters.
"""

import json
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import sympy as sp

from epilib._model.errors import ModelError
from epilib._model.expression import parse
from epilib._model.names import Places, at
from epilib._model.printer import as_input
from epilib._model.sbml_document import ANNOTATED, NAMESPACE, fresh, open_document, unsupported
from epilib._model.sbml_events import read_events
from epilib._model.sbml_math import POWER, PRODUCT, Formulas, Infix, Lookup, literal, names_in
from epilib._model.text import excerpt


@dataclass(frozen=True)
class _Ids(Places):
    """Places that name each line of the translation by the id that it comes from."""

    ids: dict[str, list[str]] = field(default_factory=dict)

    def line(self, block: str, number: int) -> str:
        return f"{self.file}, `{self.ids[block][number - 1]}`"


def read_sbml(text: str, file: str) -> tuple[dict[str, Any], Places, tuple[str, ...]]:
    """Give the arguments of a model, the places of its parts, and what was assumed."""
    with at(file):
        document = open_document(text)  # it owns the model's memory, so it must outlive the reader
        try:
            reader = Reader(document.getModel())
            given, ids = reader.translate()
        except RecursionError:
            raise ModelError("a definition is circular, or is nested too deeply") from None
    return given, _Ids(file, ids=ids), tuple(f"{file}: {note}" for note in reader.math.notes)


def _references(reaction: Any) -> Iterator[tuple[int, Any]]:
    yield from ((-1, reference) for reference in reaction.getListOfReactants())
    yield from ((1, reference) for reference in reaction.getListOfProducts())


def _by_id(pairs: list[tuple[str, Any]], what: str) -> dict[str, Any]:
    found = {}
    for name, item in pairs:
        if name in found:
            raise ModelError(f"{excerpt(name)} has more than one {what}")
        found[name] = item
    return found


def _annotated(model: Any) -> dict[str, Any]:
    """Give the keys of a model file that the annotation carries."""
    annotation = model.getAnnotation()
    for child in map(annotation.getChild, range(annotation.getNumChildren())) if annotation else ():
        if child.getURI() == NAMESPACE:
            try:
                found = json.loads(child.getChild(0).getCharacters())
                return {key: value for key, value in found.items() if key in ANNOTATED}
            except (ValueError, AttributeError):
                raise ModelError("epilib's annotation is damaged; remove it") from None
    return {}


class Reader:
    """The translation of one model. ``named`` and ``rates`` hold formulas as text, by id."""

    def __init__(self, model: Any) -> None:
        if any(rule.isAlgebraic() for rule in model.getListOfRules()):
            raise unsupported("an algebraic rule")
        if model.getNumConstraints():
            raise unsupported("an SBML constraint")
        self.model, self.reactions = model, list(model.getListOfReactions())
        self.taken = {element.getId() for element in self._elements()}
        self.math = Formulas(model, self.taken)
        if "t" in self.taken:
            self._rename("t", fresh("t", self.taken))
        self.elements = _by_id([(x.getId(), x) for x in self._elements()], "definition")
        self.species = {x.getId(): x for x in model.getListOfSpecies()}
        rules = _by_id([(x.getVariable(), x) for x in model.getListOfRules()], "rule")
        self.assigned = {name: rule for name, rule in rules.items() if rule.isAssignment()}
        self.rated = {name: rule for name, rule in rules.items() if rule.isRate()}
        initial = [(x.getSymbol(), x) for x in model.getListOfInitialAssignments()]
        self.starts = _by_id([*initial, *self.assigned.items()], "assignment")
        events = model.getListOfEvents()
        self.reset = {x.getVariable() for e in events for x in e.getListOfEventAssignments()}
        self.targets = {*rules, *self.starts, *self.reset}
        for name in sorted(self.targets):
            self._element(name)
        self.states = {*self.rated, *(self.reset & self.species.keys())}
        self.named: dict[str, str] = {}
        self.rates: dict[str, str] = {}
        self.parameters: dict[str, Any] = {}
        self.locals: dict[tuple[str, str], str] = {}

    def _elements(self) -> list[Any]:
        model = self.model
        found = [*model.getListOfSpecies(), *model.getListOfParameters()]
        found += [*model.getListOfCompartments(), *self.reactions]
        return found + [x for r in self.reactions for _, x in _references(r) if x.isSetId()]

    def _rename(self, old: str, new: str) -> None:
        for element in [self.model, *self.model.getListOfAllElements()]:
            if element.getElementName() != "functionDefinition":  # which knows no id
                element.renameSIdRefs(old, new)
        for element in self._elements():
            if element.getId() == old:
                element.setId(new)
        self.math.notes.append(f"`{old}` is time here, so the id `{old}` was renamed `{new}`")

    def _element(self, name: str) -> Any:
        if name not in self.elements:
            raise ModelError(f"the id {excerpt(name)} is not defined")
        return self.elements[name]

    def formula(self, element: Any, lookup: Lookup | None = None) -> Infix:
        """Translate the formula of a rule, a trigger or the like."""
        with at(f"line {element.getLine()}, {element.getElementName()}"):
            return self.math(element.getMath(), lookup or self._now)

    def reads(self, text: str) -> set[str]:
        """Give the names in a formula, and in the named quantities that it uses."""
        found, waiting = set[str](), [text]
        while waiting:
            new = names_in(waiting.pop()) - found
            found |= new
            waiting += [self.named[name] for name in new if name in self.named]
        return found

    def varies(self, text: str) -> bool:
        """Say whether a formula can change during a run."""
        return bool(self.reads(text) & {"t", *self.states, *self.reset})

    def _now(self, name: str) -> Infix:
        element = self._element(name)
        if element.getElementName() == "speciesReference" and name not in self.targets:
            return literal(element.getStoichiometry())
        return Infix(name)

    def _before(self, name: str) -> Infix:
        """Give what an id stands for up to time 0, in parameters and ``t``."""
        element = self._element(name)
        if element.getElementName() == "reaction":
            return self._rate(element, self._before)
        value = self._start(name)
        is_parameter = name not in self.states and not names_in(value.text) & {"t", *self.taken}
        if name in self.assigned:
            is_parameter = self.assigned[name].getMath().isNumber()
        return self._now(name) if is_parameter else value

    def _start(self, name: str) -> Infix:
        """Give the starting value of a species, parameter, compartment or stoichiometry."""
        if name in self.starts:
            start = self.formula(self.starts[name], self._before)
            if names_in(start.text) & self.math.lags.keys():
                raise unsupported(f"a `delay` in the initial value of `{name}`")
            return start
        if (value := self._value(name)) is None:
            raise ModelError(f"`{name}` has no value")
        with at(f"`{name}`"):
            given, x = literal(value), self.species.get(name)
        if x is None or not value or x.isSetInitialAmount() == self._is_amount(x):
            return given
        size = self._before(x.getCompartment()).within(POWER)
        sign = "/" if x.isSetInitialAmount() else "*"
        return Infix(given.within(PRODUCT) + sign + size, PRODUCT)

    def _value(self, name: str) -> float | None:
        x = self.elements[name]
        for key in ("InitialAmount", "InitialConcentration", "Value", "Size", "Stoichiometry"):
            if getattr(x, f"isSet{key}", bool)():
                return float(getattr(x, f"get{key}")())
        return None

    def _is_amount(self, species: Any) -> bool:
        place = self._element(name := species.getCompartment())
        if place.getElementName() != "compartment":
            raise ModelError(f"`{name}` is not a compartment")
        has_size = place.isSetSize() or name in self.starts
        is_point = place.getSpatialDimensionsAsDouble() == 0 and not has_size
        return bool(species.getHasOnlySubstanceUnits() or is_point)

    def _rate(self, reaction: Any, lookup: Lookup) -> Infix:
        name, law = reaction.getId(), reaction.getKineticLaw()
        if reaction.isSetFast() and reaction.getFast():
            raise unsupported(f"a fast reaction, as `{name}` is")
        if law is None:
            raise ModelError(f"the reaction `{name}` has no kinetic law")
        local = {}
        for parameter in map(law.getParameter, range(law.getNumParameters())):
            if not parameter.isSetValue():
                raise ModelError(f"`{parameter.getId()}` in the reaction `{name}` has no value")
            if (key := (name, parameter.getId())) not in self.locals:
                self.locals[key] = fresh("_".join(key), self.taken)
                self.parameters[self.locals[key]] = literal(parameter.getValue()).text
            local[parameter.getId()] = Infix(self.locals[key])
        return self.formula(law, lambda wanted: local.get(wanted) or lookup(wanted))

    def _changes(self, reaction: Any) -> dict[str, sp.Expr]:
        """Give the net stoichiometry of each species that a reaction changes."""
        changes: dict[str, sp.Expr] = {}
        for sign, reference in _references(reaction):
            if (species := self.species.get(name := reference.getSpecies())) is None:
                raise ModelError(f"{excerpt(name)} in `{reaction.getId()}` is not a species")
            if species.getBoundaryCondition():
                continue
            if species.getConstant() or name in self.assigned or name in self.rated:
                raise ModelError(f"a reaction changes `{name}`, which is constant or has a rule")
            if reference.isSetStoichiometryMath():
                count = fresh(f"{reaction.getId()}_{name}", self.taken)
                self.named[count] = self.formula(reference.getStoichiometryMath()).text
            elif reference.getId() in self.targets:
                count = reference.getId()
            else:
                with at(f"the stoichiometry of `{name}` in `{reaction.getId()}`"):
                    count = literal(reference.getStoichiometry()).text
                count += f"/{reference.getDenominator()}"
            changes[name] = changes.get(name, 0) + sign * parse(count)
        return changes

    def _scale(self, name: str) -> sp.Expr:
        """Give the change in what a species' id stands for, for each unit of a reaction."""
        species = self.species[name]
        factor = species.getConversionFactor() or self.model.getConversionFactor()
        size = "1" if self._is_amount(species) else species.getCompartment()
        return parse(f"{self._now(factor).text if factor else 1}/{size}")

    def _dilute(self) -> None:
        """Let each concentration fall as its compartment grows."""
        for name, species in self.species.items():
            size = species.getCompartment()
            if name in self.assigned or self._is_amount(species) or not self.varies(size):
                continue
            if self.reads(size) & self.reset or not self.rated.keys() & {name, size}:
                raise unsupported(
                    f"a concentration, `{name}`, in a compartment that is resized by an event or "
                    "an assignment rule"
                )
            if name not in self.rated:
                self.states.add(name)
                self.rates[name] = f"-{name}*({self.rates[size]})/{size}"

    def _as_flow(self, rate: Infix, changes: dict[str, sp.Expr]) -> str | None:
        """Write a reaction as a flow, if it moves one unit out of a state, into one, or both."""
        ends = {change: name for name, change in changes.items() if change}
        scales = {self._scale(name) for name in ends.values()}
        is_plain = len(ends) == sum(map(bool, changes.values())) and ends.keys() <= {-1, 1}
        if not is_plain or len(scales) != 1 or self.rates.keys() & changes:
            return None
        text, (scale,) = rate.text, scales
        if rate.binds == PRODUCT and text.startswith(size := f"{as_input(1 / scale)}*"):
            text = text.removeprefix(size)
        elif scale != 1:
            text = rate.within(PRODUCT) + f"*{as_input(scale)}".replace("*1/", "/")
        return f"{ends.get(-1, '')} -> {ends.get(1, '')}: {text}".replace(" :", ":").strip()

    def _react(self, rates: dict[str, Infix], changes: dict[str, Any]) -> dict[str, str]:
        """Give the reactions as flows if all are flows, and else add them to the rates."""
        flows = {r: flow for r in rates if (flow := self._as_flow(rates[r], changes[r]))}
        if len(flows) < len(rates):
            flows = {}
        flowing = {name for r in flows for name, change in changes[r].items() if change}
        for name in self.elements:
            if name in self.states and name not in flowing:
                net = sp.Add(*(x[name] * sp.Symbol(r) for r, x in changes.items() if name in x))
                terms = [as_input(net * self._scale(name))] if net else []
                terms += [self.rates[name]] if name in self.rates else []
                self.rates[name] = " + ".join(terms) or "0"
        return flows

    def _settle(self) -> None:
        """Make a parameter, a named quantity or a state of each id that has only a start."""
        for name, element in self.elements.items():
            is_given = name in self.starts or self._value(name) is not None
            if is_given and name not in self.states and name not in self.named:
                if element.getElementName() == "speciesReference" and name not in self.targets:
                    continue
                start = self._start(name).text
                if not (used := names_in(start) & {"t", *self.taken}):
                    self.parameters[name] = parse(start) if name in self.starts else start
                elif name in self.reset or used & {"t", *self.reset}:
                    self.states.add(name)
                else:
                    self.named[name] = start

    def _tables(self) -> tuple[dict[str, str], dict[str, str]]:
        """Give the initial values, and the history of the states that have a lag."""
        lagged = set[str]()
        for formula, delay in self.math.lags.values():
            if self.varies(delay) or not self.reads(formula) & {"t", *self.states}:
                raise unsupported("a `delay` that varies, or one of a parameter")
            lagged |= self.reads(formula)
        initial, history = {}, dict[str, str]()
        for name in self.elements:
            if name in self.states and (name in self.starts or self._value(name) is not None):
                start = self._start(name).text
                initial[name] = re.sub(r"\bt\b", "0", start)
                history |= {name: start} if name in lagged else {}
        return initial, history

    def translate(self) -> tuple[dict[str, Any], dict[str, list[str]]]:
        """Give the arguments of the model, and the id behind each line of its two blocks."""
        rates = {r.getId(): self._rate(r, self._now) for r in self.reactions}
        changes = {r.getId(): self._changes(r) for r in self.reactions}
        self.states.update(*changes.values())
        self.named |= {name: self.formula(rule).text for name, rule in self.assigned.items()}
        self.named |= {name: rate.text for name, rate in rates.items()}
        self.rates |= {name: self.formula(rule).text for name, rule in self.rated.items()}
        self._dilute()
        self._settle()
        flows = self._react(rates, changes)
        events = read_events(self)
        self.named |= {name: formula for name, (formula, _) in self.math.lags.items()}
        initial, history = self._tables()

        rest = [*flows.values(), *self.rates.values(), *initial.values(), *history.values()]
        rest += [event.get("when", "") for event in events]
        rest += [value for event in events for value in event["set"].values()]
        kept = self.reads(" ".join([*rest, *(self.named.keys() - flows.keys())]))
        if missing := kept & self.elements.keys() - {*self.states, *self.named, *self.parameters}:
            raise ModelError(f"`{min(missing)}` has no value")
        lines = {name: f"{name} = {text}" for name, text in self.named.items() if name in kept}
        lines |= {x: f"d{x}/dt = {self.rates[x]}" for x in self.elements if x in self.rates}
        kept |= {x.getId() for x in self.model.getListOfParameters()} | self.reset
        given = _annotated(self.model) | {
            "name": self.model.getName() or self.model.getId(),
            "flows": "\n".join(flows.values()),
            "equations": "\n".join(lines.values()),
            "parameters": {name: x for name, x in self.parameters.items() if name in kept},
            "initial": initial,
            "history": history,
            "events": events,
        }
        return given, {"flows": list(flows), "equations": list(lines)}
