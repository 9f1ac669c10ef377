"""Read the events of a model: when each happens, and what it sets."""

from collections.abc import Callable, Collection, Iterable, Mapping
from typing import Any, NamedTuple

import sympy as sp

from epilib._model.compiler import TIME
from epilib._model.conditions import as_condition, is_condition
from epilib._model.equations import Equations
from epilib._model.errors import ModelError
from epilib._model.expression import as_text
from epilib._model.names import not_among, one_of
from epilib._model.numeric import jacobian
from epilib._model.printer import as_input
from epilib._model.text import excerpt, plain
from epilib._typeset.shown import FrozenMapping


class Event(NamedTuple):
    """A sudden change of states or parameters, at given times or when a condition turns true."""

    at: tuple[sp.Expr, ...]
    every: sp.Expr | None
    when: sp.Basic | None
    set: Mapping[str, sp.Expr]

    def formulas(self) -> list[sp.Basic]:
        """List the condition, if there is one, and the new values."""
        return [*([] if self.when is None else [self.when]), *self.set.values()]

    def __str__(self) -> str:
        start = f"At t = {', '.join(map(as_input, self.at))}"
        if self.when is not None:
            start = f"When {as_input(self.when)}"
        elif self.every is not None:
            start += f", and every {as_input(self.every)} after"
        return f"{start}: {', '.join(f'{n} becomes {as_input(x)}' for n, x in self.set.items())}"


def tidy_event(given: Any, own: Collection[str] = ()) -> dict[str, Any]:
    """Check the keys of an event, and copy it with each value as text."""

    def text(value: object) -> str:
        return as_input(value, own) if isinstance(value, sp.Basic) else as_text(value)

    if isinstance(given, Event):
        given = given._asdict() | {"at": given.at or None}
    if not isinstance(given, Mapping):
        raise ModelError("an event is a table, with `at` or `when`, and `set`")
    event = {key: value for key, value in given.items() if value is not None}
    for key in event:
        if key not in Event._fields:
            raise not_among(str(key), Event._fields, "a key of an event")
    if ("at" in event) == ("when" in event) or {"every", "when"} <= event.keys():
        raise ModelError("give either `at`, with `every` if the event repeats, or `when`")
    if not (isinstance(event.get("set"), Mapping) and event["set"]):
        raise ModelError('say what the event changes, as set = {S = "S/2", beta = 0.1}')
    tidied: dict[str, Any] = {key: text(event[key]) for key in ("when", "every") if key in event}
    if "at" in event:
        is_list = isinstance(event["at"], Iterable) and not isinstance(event["at"], str | Mapping)
        tidied = {"at": list(map(text, event["at"] if is_list else [event["at"]]))} | tidied
        if not tidied["at"]:
            raise ModelError("`at` lists no time")
    return tidied | {"set": {str(name): text(value) for name, value in event["set"].items()}}


def read_event(
    given: Mapping[str, Any], equations: Equations, expression: Callable[[str], sp.Expr]
) -> Event:
    """Read an event that `tidy_event` has checked."""
    settable = sorted(equations.scope.own - equations.named.keys())
    changes = {}
    for key, value in given["set"].items():
        if (name := plain(key).strip()) in equations.named:
            raise ModelError(
                f"{excerpt(name)} is defined by an equation; an event sets states and parameters"
            )
        changes[one_of(name, settable, "a state or a parameter")] = expression(value)
    when = None
    if "when" in given:
        if not is_condition(when := expression(given["when"])):
            raise ModelError(
                f"`when` must be a condition, as I > 0.05, not {excerpt(given['when'])}"
            )
        moving = [sp.Symbol(name) for name, rate in equations.rates.items() if rate != 0]
        if instant := instants(when, [TIME, *moving]):
            raise ModelError(
                f"{excerpt(as_input(instant[0]))} compares for equality what changes smoothly, and "
                "a solver can step over that instant; use >= or <=, or give times with `at`"
            )
        when = as_condition(when)
    every = expression(given["every"]) if "every" in given else None
    return Event(tuple(map(expression, given.get("at", ()))), every, when, FrozenMapping(changes))


def instants(expr: sp.Basic, moving: list[sp.Symbol]) -> list[sp.Basic]:
    """List the tests for equality whose sides change smoothly with the symbols in `moving`."""
    moving = [*moving, *expr.atoms(sp.core.function.AppliedUndef)]
    tests = sorted(expr.atoms(sp.Eq, sp.Ne), key=str)
    return [x for x in tests if any(slope != 0 for slope in jacobian([x.lhs - x.rhs], moving))]
