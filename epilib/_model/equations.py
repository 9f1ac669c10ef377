"""Read the text of the equations and flows: rates of change and named quantities."""

import graphlib
import re
import unicodedata
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import sympy as sp

from epilib._model import limits
from epilib._model.compiler import TIME
from epilib._model.errors import ModelError
from epilib._model.expression import ALWAYS_FUNCTIONS, FUNCTIONS, PI, Built, Scope, build
from epilib._model.names import Places, as_product, at, nearest
from epilib._model.syntax import NAME, Node, read
from epilib._model.text import excerpt, plain

BLOCKS = ("flows", "equations")
_EQUALS = re.compile("(?<![<>=!])=(?!=)")
_JOINS_ABOVE = re.compile(r"[-+*/]|(and|or)\b")
_JOINS_BELOW = re.compile(r"([-+*/^=<>:]|\band|\bor)$")
_OF_TIME = r"(?:\(t\))?"
_DERIVATIVES = [
    rf"d\(?({NAME}){_OF_TIME}\)?/dt",
    rf"d/dt\(?({NAME}){_OF_TIME}\)?",
    rf"({NAME}){_OF_TIME}'{_OF_TIME}",
]


class Flow(NamedTuple):
    """A flow from one state to another. None stands for the outside."""

    source: sp.Symbol | None
    target: sp.Symbol | None
    rate: sp.Expr


class _Statement(NamedTuple):
    """A "derivative", "quantity" or "flow". A flow has two names, of which one may be empty."""

    kind: str
    names: tuple[str, ...]
    tree: Node
    place: str


@dataclass(frozen=True)
class Equations:
    """The equations of a model, with every name accounted for."""

    places: dict[str, str]
    rates: dict[str, sp.Expr]
    written: dict[str, sp.Expr]
    flows: tuple[Flow, ...]
    named: dict[str, sp.Expr]
    constants: dict[str, sp.Expr]
    scope: Scope
    definitions: dict[str, Node]
    derivatives: dict[str, Node]
    trees: list[tuple[str, Node]]


def _logical_lines(text: str, block: str, places: Places) -> Iterator[tuple[str, str]]:
    """Drop comments, and join a statement that runs over several lines. Give each its place."""
    pieces: list[str] = []
    place, depth = "", 0
    for number, line in enumerate(re.split(r"\r\n|\r|\n", text), 1):
        for raw in plain(line.partition("#")[0]).split(";"):
            if not (piece := raw.strip()):
                continue
            if "->" in piece or _EQUALS.search(piece):
                if pieces:
                    yield place, " ".join(pieces)
                place, pieces, depth = places.line(block, number), [], 0
            elif not (
                pieces and (depth or _JOINS_ABOVE.match(piece) or _JOINS_BELOW.search(pieces[-1]))
            ):
                raise ModelError(
                    f"{places.line(block, number)}: {excerpt(piece)} has no single `=`; write an "
                    "equation as `dS/dt = ...`, a flow as `S -> I: ...`, and a comment after #"
                )
            pieces.append(piece)
            depth += sum(map(piece.count, "([{")) - sum(map(piece.count, ")]}"))
    if pieces:
        yield place, " ".join(pieces)


def _statement(place: str, text: str) -> _Statement:
    if "->" in text:
        found = re.fullmatch(rf"({NAME})?\s*->\s*({NAME})?\s*:(.*)", text)
        if not found or found[1] == found[2]:
            raise ModelError(
                "write a flow from one state to another as `S -> I: rate`, one from outside as "
                "`-> S: rate`, and one to outside as `I ->: rate`"
            )
        return _Statement("flow", (found[1] or "", found[2] or ""), read(found[3]), place)
    left, right = _EQUALS.split(text, maxsplit=1)
    squeezed = "".join(left.split())
    if re.fullmatch(rf"{NAME}\(0\)", squeezed):
        raise ModelError(f"a starting value goes under [initial], as `{squeezed[:-3]} = ...`")
    label = re.search(r"(\b\w+|\)),? +(\(\d+(?:\.\d+)?[a-z]?\))$", right)
    if label and label[1] not in (*FUNCTIONS, "and", "or"):
        raise ModelError(
            f"if `{label[2]}` is the equation's number, put # before it; if not, a `*`"
        )
    tree = read(right.rstrip(" ,"))
    for pattern in _DERIVATIVES:
        if found := re.fullmatch(pattern, squeezed):
            return _Statement("derivative", (found[1],), tree, place)
    if found := re.fullmatch(rf"({NAME})\s*{_OF_TIME}", left.strip()):
        return _Statement("quantity", (found[1],), tree, place)
    raise ModelError(
        f"cannot read {excerpt(left)} on the left of `=`; write `dS/dt`, `S'` or one name"
    )


def _first_statements(
    statements: list[_Statement], parameters: Collection[str]
) -> dict[str, _Statement]:
    """Give the statement that brings in each name, and refuse a name with two meanings."""
    found: dict[str, _Statement] = {}
    for statement in statements:
        for name in filter(None, statement.names):
            first = found.setdefault(name, statement)
            with at(statement.place):
                if name == TIME.name:
                    raise ModelError("`t` is time; choose another name")
                if first is not statement and not first.kind == statement.kind == "flow":
                    mixed = "flow" in (first.kind, statement.kind)
                    what = "both flows and an equation" if mixed else "a second equation"
                    raise ModelError(f"{excerpt(name)} has {what}; see also {first.place}")
                if name in parameters:
                    is_state = statement.kind != "quantity"
                    fix = "move its value to [initial]" if is_state else "remove one"
                    raise ModelError(
                        f"{excerpt(name)} is defined here and is a parameter too; if they are one "
                        f"thing, {fix}, and if not, rename one"
                    )
    return found


def _undotted(name: str) -> str:
    """Give the state whose derivative a name such as ``dS``, ``dSdt`` or ``S_dot`` may mean."""
    return re.sub("^d|_?do?t$|\u0307", "", unicodedata.normalize("NFD", name))


def check_names(tree: Node, known: Collection[str], spare: Collection[str] = ()) -> None:
    """Refuse a name with no meaning. `spare` names are unused, so the likeliest to be meant."""
    missing = [n for n in dict.fromkeys(tree.names()) if n not in known and n not in PI]
    if not missing:
        return
    name = missing[0]
    fix = "give it a value under [parameters]"
    if left := next((n for n in spare if _undotted(n) == name), None):
        fix = f"if {excerpt(left)} is its derivative, write that as `d{name}/dt`; if not, {fix}"
    elif name == "e":
        fix = f"write exp(...) for the exponential, or {fix}"
    elif near := nearest(name, spare) or as_product(name, known) or nearest(name, known):
        fix = f"did you mean {excerpt(near)}? If not, {fix}"
    others = f" (also without one: {', '.join(missing[1:9])})" if missing[1:] else ""
    raise ModelError(f"{excerpt(name)} has no value{others}; {fix}")


def _in_order(named: dict[str, _Statement]) -> list[str]:
    needs = {name: sorted(s.tree.mentions() & named.keys()) for name, s in named.items()}
    try:
        return list(graphlib.TopologicalSorter(needs).static_order())
    except graphlib.CycleError as error:
        cycle = error.args[1][::-1]
        raise ModelError(
            f"{named[cycle[0]].place}: the definition is circular "
            f"({' -> '.join(cycle[:12])}); define one of these without the others"
        ) from None


def _statements(texts: Mapping[str, str], places: Places) -> Iterator[_Statement]:
    for block in BLOCKS:
        if len(texts[block]) > limits.FILE_BYTES:
            raise ModelError(f"the {block} are past the limit of {limits.FILE_BYTES} characters")
        for place, line in _logical_lines(texts[block], block, places):
            with at(place):
                statement = _statement(place, line)
            yield statement


def read_equations(
    texts: Mapping[str, str],
    parameters: Collection[str],
    places: Places,
    changing: Collection[str] = (),
) -> Equations:
    """Read the equations and flows. A name set equal to a plain number is one more parameter."""
    statements = list(_statements(texts, places))
    found = _first_statements(statements, parameters)
    quantities = {name: s for name, s in found.items() if s.kind == "quantity"}
    states = [name for name in found if name not in quantities]
    if not 0 < len(states) <= limits.STATES:
        raise ModelError(
            f"{places.key('equations')}: there are {len(states)} differential equations; write "
            f"from 1 to {limits.STATES}, each as `dS/dt = ...` or `S' = ...`, or as flows"
        )
    used = {name for s in statements for name in s.tree.mentions()}
    known = dict.fromkeys([*found, *parameters, TIME.name])
    spare = [name for name in known if name not in used and name not in (*states, TIME.name)]
    for statement in statements:
        with at(statement.place):
            check_names(statement.tree, known, spare)

    named: dict[str, Built] = {}
    constants = {}
    bare = {name: Built(sp.Symbol(name)) for name in quantities}
    scope = Scope(frozenset([*found, *parameters]), named, states, changing)
    as_written = Scope(scope.own, bare, (*states, *(bare.keys() - ALWAYS_FUNCTIONS)))
    for name in _in_order(quantities):
        with at(found[name].place):
            named[name] = build(found[name].tree, scope)
        if named[name].expr.is_number and set(found[name].tree.names()) <= set(PI) - scope.own:
            constants[name], named[name] = named[name].expr, bare[name]

    terms: dict[str, list[tuple[sp.Expr, sp.Expr]]] = {name: [] for name in ("", *states)}
    flows, total = [], 0
    for kind, names, tree, place in (s for s in statements if s.kind != "quantity"):
        with at(place):
            built, written = build(tree, scope), build(tree, as_written).expr
            if (total := total + built.operations) > limits.OPERATIONS:
                raise ModelError(
                    f"written out, the equations pass the limit of {limits.OPERATIONS} operations"
                )
        terms[names[-1]].append((built.expr, written))
        if kind == "flow":
            terms[names[0]].append((-built.expr, -written))
            source, target = (sp.Symbol(name) if name else None for name in names)
            flows.append(Flow(source, target, built.expr))
    return Equations(
        places={name: statement.place for name, statement in found.items()},
        rates={name: sp.Add(*(full for full, _ in terms[name])) for name in states},
        written={name: sp.Add(*(short for _, short in terms[name])) for name in states},
        flows=tuple(flows),
        named={name: named[name].expr for name in quantities if name not in constants},
        constants=constants,
        scope=scope,
        definitions={name: statement.tree for name, statement in quantities.items()},
        derivatives={name: s.tree for name, s in found.items() if s.kind == "derivative"},
        trees=[(statement.place, statement.tree) for statement in statements],
    )
