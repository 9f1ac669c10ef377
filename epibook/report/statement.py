"""The sections that open a derivation: what will be found, and the model."""

import collections
from collections.abc import Mapping

import sympy as sp

from epibook.report.prose import as_typed, filled, joined, line, say, slots
from epibook.report.study import LONGEST_LIST, Study
from epilib._model.events import Event
from epilib._model.model import Model
from epilib._structure.flows import flows
from epilib._typeset.latex import latex
from epilib._typeset.shown import Block, Paragraph, Relation, Written

_COUNTS = {1: "one", 2: "two", 3: "three", 4: "four"}


def overview(study: Study) -> list[Block]:
    """Say what the derivation will find."""
    analysis, points = study.analysis, study.points
    found = ["We ask whether the infection can spread, and what becomes of it in the long run."]
    values = []
    if study.generation:
        found.append("At the given parameter values the basic reproduction number is @.")
        values.append(filled("R_0 = %s", study.generation.value))
    elif study.system.changing:
        found.append(f"{study.changing}, so the answer comes from a numerical solution.")
    else:
        found.append("The model has no basic reproduction number.")
    if study.is_outbreak:
        found.append("Nothing renews the susceptibles, so an outbreak runs its course and ends.")
    elif points and not any(point.dimension for point in points):
        counts = collections.Counter(f"{point.stability} {point.kind}" for point in points)
        kinds = [
            f"{_COUNTS.get(n, n)} {kind} equilibri{'a' if n > 1 else 'um'}"
            for kind, n in counts.items()
        ]
        found.append(f"We find {joined(kinds)}.")
    if (local := analysis.centre_manifold) and local.direction:
        found.append(f"The bifurcation at $R_0 = 1$ is {local.direction}.")
    proof = analysis.global_stability
    if proof and points and proof.equilibrium is not None:
        kind = points[proof.equilibrium].kind
        found.append(f"A Lyapunov function proves that the {kind} equilibrium is globally stable.")
    elif proof and proof.verdict == "disproved" and not study.is_outbreak:
        found.append("No one equilibrium attracts every start that has infection.")
    elif points and not study.is_outbreak:
        found.append("Global stability is left open.")
    return [say(" ".join(found), *values)]


def the_model(model: Model) -> list[Block]:
    """State the equations, the events, the history and the parameter values."""
    pairs = zip(model.states, model.written, strict=True)
    rates = [line(filled(r"\frac{d%s}{dt}", state), "=", rate) for state, rate in pairs]
    shown = ["We study the system", *_at_most(rates, "equations")]
    if model.definitions:
        named = [line(sp.Symbol(name), "=", expr) for name, expr in model.definitions.items()]
        shown += ["where", *_at_most(named, "definitions")]
    if model.constraints:
        shown += ["The states obey", *(level_set(model, law) for law in model.constraints)]
    if model.history:
        shown.append(say("Before $t = 0$,"))
        shown += [line(filled("%s(t)", sp.Symbol(n)), "=", x) for n, x in model.history.items()]
    for event in model.events:
        shown.append(_moment(event))
        shown += [line(sp.Symbol(name), r"\mapsto", value) for name, value in event.set.items()]
    if model.parameters:
        shown.append(with_values("The given parameter values are %s.", model.parameters))
    return shown


def level_set(model: Model, law: sp.Expr) -> Relation:
    """Write a linear expression that is zero with its states on the left."""
    constant, total = law.expand().as_independent(*model.states, as_Add=True)
    return line(Written(str(total), latex(total, model.states)), "=", -constant)


def with_values(prose: str, values: Mapping[str, sp.Expr]) -> Paragraph:
    """Put a list of names and exact values in the ``%s`` of a sentence."""
    items = [filled("%s = %s", sp.Symbol(name), as_typed(x)) for name, x in values.items()]
    return say(prose % slots(items), *items)


def arrows(model: Model) -> list[Block]:
    """List the flows, for a text that has no diagram."""
    rows = []
    for flow in flows(model):
        ends = (sp.Symbol(end) if end else "{}" for end in (flow.source, flow.target))
        rows.append(line(filled(r"%s \to %s", *ends), r"\colon\quad", flow.rate))
    if not rows or len(rows) > LONGEST_LIST:
        return []
    prose = "Each equation is the sum of the flows into a compartment less those out of it. "
    return [prose + "An open end of an arrow is the outside, and the rates are", *rows]


def _at_most(rows: list[Relation], what: str) -> list[Block]:
    rest = len(rows) - LONGEST_LIST
    return [*rows[:LONGEST_LIST], *[f"and {rest} more {what}."] * (rest > 0)]


def _moment(event: Event) -> Paragraph:
    change = "these changes are made together:" if len(event.set) > 1 else "this change is made:"
    if event.when is not None:
        return say(f"Each time that @ turns true, {change}", event.when)
    times = [filled("t = %s", as_typed(time)) for time in event.at]
    if event.every is None:
        return say(f"At {slots(times)}, {change}", *times)
    prose = f"At {slots(times)}, and again at intervals of @, {change}"
    return say(prose, *times, as_typed(event.every))
