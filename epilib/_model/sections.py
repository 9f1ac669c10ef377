"""Read the parts of a model other than its equations."""

import re
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef

from epilib._model.compiler import TIME
from epilib._model.equations import BLOCKS, Equations, check_names
from epilib._model.errors import ModelError
from epilib._model.events import Event, read_event, tidy_event
from epilib._model.expression import as_text, build, exact
from epilib._model.names import Places, at, listed, one_of
from epilib._model.numeric import jacobian
from epilib._model.printer import as_input
from epilib._model.syntax import NAME, Node, read
from epilib._model.text import excerpt, plain

TEXTS = ("name", *BLOCKS)
LISTS = ("infected", "constraints")
TABLES = ("parameters", "initial", "disease_free", "new_infections", "history")


@dataclass(frozen=True)
class Sections:
    """The optional parts of a model, and where its parts stand. Values are formulas."""

    infected: tuple[str, ...] | None
    constraints: tuple[sp.Expr, ...]
    initial: dict[str, sp.Expr]
    disease_free: dict[str, sp.Expr]
    new_infections: dict[str, sp.Expr]
    history: dict[str, sp.Expr]
    events: tuple[Event, ...]
    trees: list[tuple[str, Node]]
    places: Places
    equation_places: dict[str, str]

    def where(self, name: str) -> str:
        """Name the place of the equation of a state or a named quantity."""
        return self.equation_places[name]

    def formulas(self) -> Iterator[tuple[str, sp.Basic]]:
        """Yield the formulas of the tables and the constraints, each with its place."""
        for section in TABLES[1:]:
            for name, expr in getattr(self, section).items():
                yield self.places.key(section, name), expr
        for constraint in self.constraints:
            yield self.places.key("constraints"), constraint


def tidy(given: Mapping[str, Any], places: Places) -> dict[str, Any]:
    """Check the type of each part, and copy it so that the caller cannot change it."""
    parts: dict[str, Any] = {}
    for key in TEXTS:
        parts[key] = given.get(key, "")
        if not isinstance(parts[key], str):
            raise ModelError(f'{places.key(key)}: this must be text; put it between """ marks')
    for key in LISTS:
        items = given.get(key)
        if isinstance(items, str):
            items = listed(items) if key == "infected" else [items]
        if items is not None and (isinstance(items, Mapping) or not isinstance(items, Iterable)):
            raise ModelError(f'{places.key(key)}: this must be a list, as {key} = ["..."]')
        parts[key] = None if items is None else tuple(map(str, items))
    for key in TABLES:
        table = {} if given.get(key) is None else given[key]
        if not isinstance(table, Mapping):
            raise ModelError(f"{places.key(key)}: this must be a table of name = value, as [{key}]")
        parts[key] = {str(name): value for name, value in table.items()}
    events = given.get("events") or ()
    if isinstance(events, str | Mapping | Event) or not isinstance(events, Iterable):
        raise ModelError(f"{places.key('events')}: this must be a list; start each with [[events]]")
    parts["events"] = ()
    for number, event in enumerate(events, 1):
        with at(places.key(f"event {number}")):
            parts["events"] += (tidy_event(event, parts["parameters"]),)
    return parts


def read_parameters(
    given: Mapping[str, object], own: Collection[str], places: Places
) -> dict[str, sp.Expr]:
    """Read the parameter values as exact numbers, for a model that has the names `own`."""
    values: dict[str, sp.Expr] = {}
    for key, value in given.items():
        name = plain(key).strip()
        with at(places.key("parameters", key)):
            if not re.fullmatch(NAME, name):
                raise ModelError("a name is letters, digits and _, and starts with a letter")
            if name == TIME.name:
                raise ModelError("`t` is time; choose another name")
            if name in values:
                raise ModelError(f"this is a second value for {excerpt(name)}; remove one")
            values[name] = exact(value, own)
    return values


def read_sections(given: Mapping[str, Any], equations: Equations, places: Places) -> Sections:
    """Read the infected list, the constraints, the tables by state and the events."""
    states = list(equations.rates)
    symbols = [sp.Symbol(name) for name in states]
    known = dict.fromkeys([*sorted(equations.scope.own), TIME.name])
    trees = []

    def state(key: str) -> str:
        return one_of(key, states, "a state")

    def expression(value: object) -> sp.Expr:
        if isinstance(value, sp.Expr) and value.is_number:
            return exact(value)
        tree = read(as_input(value, known) if isinstance(value, sp.Expr) else as_text(value))
        check_names(tree, known)
        trees.append((place, tree))
        return build(tree, equations.scope).expr

    tables: dict[str, dict[str, sp.Expr]] = {section: {} for section in TABLES[1:]}
    for section, table in tables.items():
        for key, value in given[section].items():
            with at(place := places.key(section, key)):
                name, expr = state(key), expression(value)
                if section == "history" and expr.has(*symbols, AppliedUndef):
                    raise ModelError("write a number, or an expression in t and the parameters")
                if section in ("initial", "disease_free") and expr.has(*symbols, TIME):
                    raise ModelError("write a number, or an expression in the parameters alone")
                table[name] = expr

    events = []
    for number, event in enumerate(given["events"], 1):
        with at(place := places.key(f"event {number}")):
            events.append(read_event(event, equations, expression))

    constraints = []
    with at(place := places.key("constraints")):
        for text in given["constraints"] or ():
            sides = re.split("==?", plain(text))
            if len(sides) != 2 or re.search("[<>!]", plain(text)):
                raise ModelError(f"{excerpt(text)} must be one equation, as `S + I + R = 1`")
            constraint = expression(sides[0]) - expression(sides[1])
            slopes = jacobian([constraint], symbols)
            if slopes.is_zero_matrix or slopes.has(*symbols) or constraint.has(TIME):
                raise ModelError(
                    f"{excerpt(text)} must be a linear condition on the states, as `S + I + R = 1`"
                )
            constraints.append(constraint)

    infected = None
    if given["infected"] is not None:
        with at(places.key("infected")):
            infected = tuple(dict.fromkeys(map(state, given["infected"])))
            if not infected:
                raise ModelError("the list is empty; name a state, or leave it out to infer them")
    return Sections(
        infected,
        tuple(constraints),
        events=tuple(events),
        trees=trees,
        places=places,
        equation_places=equations.places,
        **tables,
    )
