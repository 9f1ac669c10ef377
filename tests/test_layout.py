"""Imports point one way, and the manual covers every public name."""

import ast
import doctest
import inspect
import re
from collections import Counter
from pathlib import Path

import pytest
import sympy

import epilib

PACKAGE = Path(epilib.__file__).parent
ORDER = [
    *("_typeset", "_model", "_algebra", "_structure", "_r0", "_equilibria", "_bifurcation"),
    *("_lyapunov", "_solvers", "_sweep", "_fit", "_analyze", "_plot", "_api"),
]
FORWARDERS = {"__init__", "__main__", "book", "classroom"}


def imported(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def test_imports_point_to_earlier_folders():
    backward = set()
    for path in PACKAGE.rglob("*.py"):
        own = path.relative_to(PACKAGE).parts[0].removesuffix(".py")
        if own not in FORWARDERS:
            allowed = tuple(f"epilib.{name}." for name in ORDER[: ORDER.index(own) + 1])
            ours = [name for name in imported(path) if name.startswith(("epilib", "epibook"))]
            backward |= {(path.name, name) for name in ours if not name.startswith(allowed)}
    assert backward == {("drawable.py", "epilib._plot.plots.draw")}


def test_a_name_that_other_files_can_import_has_one_meaning():
    defined = Counter(
        node.name
        for path in PACKAGE.rglob("*.py")
        for node in ast.parse(path.read_text(encoding="utf-8")).body
        if isinstance(node, ast.ClassDef | ast.FunctionDef) and not node.name.startswith("_")
    )
    assert [name for name, count in defined.items() if count > 1] == []


@pytest.mark.parametrize("name", epilib.__all__)
def test_a_public_name_is_in_the_manual_and_its_examples_run(name):
    manual = Path(__file__).parents[1] / "book" / "manual" / "api.md"
    assert re.search(rf":: epilib\.{name}\b", manual.read_text(encoding="utf-8"))
    item = getattr(epilib, name)
    names = {other: getattr(epilib, other) for other in epilib.__all__}
    names |= vars(inspect.getmodule(item)) | {"epilib": epilib, "sp": sympy}
    examples = doctest.DocTestParser().get_doctest(item.__doc__, names, name, None, None)
    assert doctest.DocTestRunner().run(examples).failed == 0
