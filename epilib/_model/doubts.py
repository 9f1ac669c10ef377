"""Find what is valid in a model, yet is seldom what its author means."""

import math
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import sympy as sp

from epilib._model.equations import Equations
from epilib._model.errors import ModelError
from epilib._model.expression import PI, check_pasted
from epilib._model.names import Places
from epilib._model.syntax import Node
from epilib._model.text import plain

_PERIODIC = ("sin", "cos", "tan")
_TYPED_OUT = 2e-3  # a parameter this close to pi or e, as 3.14 is, is meant as that constant


def doubts(
    trees: Iterable[tuple[str, Node]], equations: Equations, parameters: Mapping[str, sp.Expr]
) -> Iterator[str]:
    """Yield a warning for each doubt about the expressions, which come with their places."""
    own = equations.scope.own

    def is_not(name: str, constant: float) -> bool:
        value = float(parameters.get(name, math.inf))
        return name in own and not math.isclose(value, constant, rel_tol=_TYPED_OUT)

    nodes = [(place, node) for place, tree in trees for node in tree.walk()]
    in_angles: set[str] = set()
    for place, node in nodes:
        if node.kind == "call" and node.value in _PERIODIC:
            in_angles |= (names := _reached(node, equations))
            for name, other in (PI, PI[::-1]):
                if name in names and is_not(name, math.pi):
                    yield (
                        f"{place}: `{name}` inside {node.value}(...) has your own value, not "
                        f"3.14159...; if you mean the constant there, write `{other}`"
                    )
        if node.kind == "power" and node.children[0] == Node("name", "e") and is_not("e", math.e):
            yield (
                f"{place}: `e`, as the base of a power, has your own value, not 2.71828...; if "
                "you mean the exponential there, write exp(...)"
            )
        if node.value in ("min", "max") and len(node.children) > 2 and node.comma_is_doubtful:
            yield (
                f"{place}: `{node.comma}` in {node.value}(...) was read as two arguments; if it is "
                "one number, write it with a decimal point"
            )
    for place, node in nodes:
        if node.kind == "name" and node.value in PI and node.value not in own | in_angles:
            yield (
                f"{place}: `{node.value}` has no value, so it was taken as 3.14159...; if it is a "
                "parameter, give it a value under [parameters]"
            )


def pasted_values(given: Mapping[str, Any], places: Places) -> Iterator[str]:
    """Yield a warning for each value of a state that would be refused as a parameter's."""
    for section in ("initial", "disease_free", "history"):
        for name, value in given[section].items():
            try:
                check_pasted(plain(str(value)).strip())
            except ModelError as error:
                yield f"{places.key(section, name)}: {error}"


def _reached(node: Node, equations: Equations) -> set[str]:
    """Give the names in an expression, and in the named quantities that it uses."""
    found, waiting = set[str](), [node]
    while waiting:
        new = waiting.pop().mentions() - found
        found |= new
        waiting += [equations.definitions[name] for name in new if name in equations.definitions]
    return found
