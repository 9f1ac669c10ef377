"""Translate SBML's events. A model's own happen in order, each from the values left by the last."""

from __future__ import annotations

import re
from typing import TYPE_CHECKING, Any

from epilib._model.errors import ModelError
from epilib._model.sbml_document import fresh, unsupported
from epilib._model.sbml_math import COMPARISON, Infix

if TYPE_CHECKING:
    from epilib._model.sbml_read import Reader


def read_events(reader: Reader) -> list[dict[str, Any]]:
    """Give the events of a model file, and add the parameters that they need to the reader's."""
    events = [event for event in reader.model.getListOfEvents() if event.getNumEventAssignments()]
    if has_priorities := len(events) > 1 and any(event.isSetPriority() for event in events):
        events = _by_priority(events)
    sets = [{x.getVariable(): x for x in event.getListOfEventAssignments()} for event in events]
    first, then, started = [], [], ""
    for k, (event, assignments) in enumerate(zip(events, sets, strict=True)):
        if event.isSetDelay() and reader.formula(event.getDelay()).text != "0":
            raise unsupported(f"an event with a delay, as on line {event.getLine()}")
        if (trigger := event.getTrigger()) is None:
            raise ModelError(f"the event on line {event.getLine()} has no trigger")
        others = set[str]().union(*sets[:k], *sets[k + 1 :])
        condition = _condition(reader, trigger)
        is_linked = reader.reads(condition.text) & others
        if is_linked and has_priorities and len(events) > 2:
            raise unsupported("priorities among three or more events that can trigger one another")

        moment = {"when": condition.text}
        if date := re.fullmatch(r"t >= ([\d.]+)", condition.text):
            if float(date[1]) or not trigger.getInitialValue():
                moment = {"at": date[1]}
        elif not trigger.getInitialValue():  # it turns true at time 0 if it holds then
            if not started:
                reader.parameters[started := fresh("started", reader.taken)] = "0"
                first.append({"at": "0", "set": {started: "1"}})
            moment = {"when": f"{condition.within(COMPARISON)} and {started} > 0"}

        changes, held = {}, {}
        for name, assignment in assignments.items():
            value = reader.formula(assignment).text
            if event.getUseValuesFromTriggerTime() and reader.reads(value) & others:
                reader.parameters[holder := fresh(f"next_{name}", reader.taken)] = "0"
                held[holder], value = value, holder
            is_cancellable = is_linked and not trigger.getPersistent()
            changes[name] = (
                f"ifelse({condition.text}, {value}, {name})" if is_cancellable else value
            )
        first += [moment | {"set": held}] if held else []
        then.append(moment | {"set": changes})
    return first + then


def _by_priority(events: list[Any]) -> list[Any]:
    nodes = [event.getPriority() and event.getPriority().getMath() for event in events]
    ranks = {x.getValue(): e for x, e in zip(nodes, events, strict=True) if x and x.isNumber()}
    if len(ranks) < len(events):
        raise unsupported("event priorities, unless each event has a different number")
    return [ranks[rank] for rank in sorted(ranks, reverse=True)]


def _condition(reader: Reader, trigger: Any) -> Infix:
    """Translate a trigger. ``t == T`` turns true when ``t >= T`` does, which a solver can find."""
    condition = reader.formula(trigger)
    date = re.fullmatch(r"t == ([\w.]+)|([\w.]+) == t", condition.text)
    if not date or reader.varies(time := date[1] or date[2]):
        return condition
    return Infix(f"t >= {time}" if time[0].isdigit() else f"t >= {time} >= 0", COMPARISON)
