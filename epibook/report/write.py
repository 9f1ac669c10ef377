"""Run the "your own model" notebook for one model, and write it with its web page."""

import pprint
from pathlib import Path
from typing import Any

import numpy as np
import sympy as sp

from epibook.notebook.execute import execute, open_notebook
from epibook.notebook.files import notebook_bytes
from epibook.output import Output
from epibook.report.web_page import web_page
from epibook.sources import book_root
from epilib._model.expression import TIME
from epilib._model.model import Model
from epilib._model.model import arguments as model_arguments
from epilib._model.sections import as_input
from epilib._r0.critical_value import check_range, parameter_of
from epilib._r0.reproduction_number import ReproductionNumber
from epilib._solvers.problem import positive
from epilib._structure.system import system_of
from epilib._typeset.text import escape_markdown

_NOTEBOOK, _PAGE = "report.ipynb", "report.html"
_DEFAULT_SPAN = 365.0


def write_report(
    model: Model, out: Path, vary: tuple[str, float, float] | None, until: float | None
) -> list[Path]:
    """Write the notebook and the page into `out`, and return their paths."""
    if vary:
        parameter_of(model, vary[0])
        check_range(*vary[1:])
    span = _span(model)
    span = span if until is None else positive("--until", until)
    output = Output(out)
    output.reserve([_NOTEBOOK, _PAGE])

    notebook = open_notebook(book_root() / "notebooks" / "beyond" / "your_own_model.ipynb")
    title = model.name or "Model analysis"
    notebook.cells = [c for c in notebook.cells if "book-only" not in c.metadata.get("tags", ())]
    notebook.cells[0].source = f"# {escape_markdown(title)}"
    settings = next(c for c in notebook.cells if "parameters" in c.metadata.get("tags", ()))
    settings.source = _settings(model, vary, span)
    done = execute(notebook)
    output.write({_NOTEBOOK: notebook_bytes(done), _PAGE: web_page(done, title).encode()})
    return [out / _NOTEBOOK, out / _PAGE]


def _span(model: Model) -> float:
    """Choose a time that shows the first wave. A model with no R0 is refused here, early."""
    if model.lags or model.events or model.rhs.has(TIME):
        return _DEFAULT_SPAN
    numbers = system_of(model).once(ReproductionNumber)
    growth = np.linalg.eigvals((numbers.F - numbers.V).astype(float)).real.max()
    slowest = np.diag(numbers.V.astype(float)).min()
    return float(f"{30 / max(abs(growth), abs(slowest) / 10):.1g}")


def _settings(model: Model, vary: tuple[str, float, float] | None, until: float) -> str:
    """Write the parameters cell. Every value is a literal, so the user's text stays text."""
    arguments, changes = model_arguments(model)
    equations = arguments.pop("equations")
    is_plain = all(c == "\n" or (c.isprintable() and c not in '"\\') for c in equations)
    lines = [
        f'equations = """\n{equations.strip()}\n"""' if is_plain else f"equations = {equations!r}"
    ]
    for key, value in (arguments | {"changes": changes, "vary": vary, "until": until}).items():
        lines.append(f"{key} = {pprint.pformat(_literal(value), width=80, sort_dicts=False)}")
    return "\n".join(lines)


def _literal(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _literal(item) for key, item in value.items()}
    if isinstance(value, tuple):
        return list(value)
    if isinstance(value, sp.Expr):
        is_decimal = value.is_Rational and sp.Rational(repr(float(value))) == value
        return float(value) if is_decimal else as_input(value)
    return value if isinstance(value, str | int | float | None) else str(value)
