"""Read the parts of a model other than its equations."""

import re
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import sympy as sp

from epilib._model.equations import Equations, check_names
from epilib._model.errors import ModelError
from epilib._model.expression import TIME, as_text, build, check_values, exact
from epilib._model.names import Places, at, not_among
from epilib._model.numeric import jacobian
from epilib._model.syntax import NAME, read
from epilib._model.text import excerpt, plain

TEXTS = ("name", "equations")
LISTS = ("infected", "constraints")
TABLES = ("parameters", "initial", "disease_free", "new_infections")


@dataclass(frozen=True)
class Sections:
    """The optional parts of a model. Values may be expressions in the parameters."""

    infected: tuple[str, ...] | None
    constraints: tuple[sp.Expr, ...]
    initial: dict[str, sp.Expr]
    disease_free: dict[str, sp.Expr]
    new_infections: dict[str, sp.Expr]
    used: frozenset[str]
    places: Places
    lines: dict[str, int]

    def where(self, name: str) -> str:
        """Name the place of the equation of a state or a named quantity."""
        return self.places.equation(self.lines[name])

    def check_values(self, known: dict[sp.Expr, float | None], places: Places) -> None:
        """Refuse parameter values that make one of these parts undefined."""
        for section in TABLES[1:]:
            for name, expr in getattr(self, section).items():
                with at(places.key(section, name)):
                    check_values(expr, known)
        for constraint in self.constraints:
            with at(places.key("constraints")):
                check_values(constraint, known)


def as_input(expr: sp.Expr) -> str:
    """Write an expression as it would be typed in a model."""
    text = sp.sstr(expr.xreplace({sp.E: sp.exp(1, evaluate=False)}))
    return re.sub(r"\b(Min|Max)\(", lambda found: found[0].lower(), text)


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
            items = items.replace(",", " ").split() if key == "infected" else [items]
        if items is not None and (isinstance(items, Mapping) or not isinstance(items, Iterable)):
            raise ModelError(f'{places.key(key)}: this must be a list, as {key} = ["..."]')
        parts[key] = None if items is None else tuple(map(str, items))
    for key in TABLES:
        table = {} if given.get(key) is None else given[key]
        if not isinstance(table, Mapping):
            raise ModelError(f"{places.key(key)}: this must be a table of name = value, as [{key}]")
        parts[key] = {str(name): value for name, value in table.items()}
    return parts


def read_parameters(given: Mapping[str, object], places: Places) -> dict[str, sp.Expr]:
    """Read the parameter values as exact numbers."""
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
            values[name] = exact(value)
    return values


def read_sections(
    given: Mapping[str, Any], equations: Equations, parameters: Collection[str], places: Places
) -> Sections:
    """Read the infected list, the constraints and the three tables by state."""
    states = list(equations.rates)
    symbols = [sp.Symbol(name) for name in states]
    known = dict.fromkeys([*equations.lines, *parameters, TIME.name])
    used: set[str] = set()

    def state(key: str) -> str:
        name = plain(key).strip()
        if name not in states:
            raise not_among(name, states, "a state")
        return name

    def expression(value: object) -> sp.Expr:
        if isinstance(value, sp.Expr) and value.is_number:
            return exact(value)
        tree = read(as_input(value) if isinstance(value, sp.Expr) else as_text(value))
        check_names(tree, known)
        used.update(tree.names())
        return build(tree, equations.named, states).expr

    tables: dict[str, dict[str, sp.Expr]] = {section: {} for section in TABLES[1:]}
    for section, table in tables.items():
        for key, value in given[section].items():
            with at(places.key(section, key)):
                name, expr = state(key), expression(value)
                if section != "new_infections" and expr.has(*symbols, TIME):
                    raise ModelError("write a number, or an expression in the parameters alone")
                table[name] = expr

    constraints = []
    with at(places.key("constraints")):
        for text in given["constraints"] or ():
            sides = re.split("==?", plain(text))
            if len(sides) != 2 or re.search("[<>\u2264\u2265]", text):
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
        used=frozenset(used),
        places=places,
        lines=equations.lines,
        **tables,
    )
