"""Run the "your own model" notebook for one model, and write it with its web page."""

import pprint
from pathlib import Path
from typing import Any

import sympy as sp

from epibook.notebook.execute import execute, open_notebook
from epibook.notebook.files import notebook_bytes
from epibook.output import Output
from epibook.report.derivation import title_of
from epibook.report.web_page import web_page
from epibook.sources import book_root
from epilib._model.model import Model
from epilib._model.model import arguments as model_arguments
from epilib._model.printer import as_input
from epilib._typeset.text import escape_markdown

_NOTEBOOK, _PAGE, _LATEX = "report.ipynb", "report.html", "report.tex"


def write_report(
    model: Model,
    out: Path,
    vary: tuple[str, float, float] | None,
    until: float | None,
    latex: str | None = None,
) -> list[Path]:
    """Write the notebook, the page and any `latex` into `out`, and return their paths."""
    extra = {_LATEX: f"{latex}\n".encode()} if latex else {}
    output = Output(out)
    output.reserve([_NOTEBOOK, _PAGE, *extra])

    notebook = open_notebook(book_root() / "notebooks" / "beyond" / "your_own_model.ipynb")
    notebook.cells = [c for c in notebook.cells if "book-only" not in c.metadata.get("tags", ())]
    notebook.cells[0].source = f"# {escape_markdown(title_of(model))}"
    settings = next(c for c in notebook.cells if "parameters" in c.metadata.get("tags", ()))
    settings.source = _settings(model, vary, until)
    done = execute(notebook)
    files = {_NOTEBOOK: notebook_bytes(done), _PAGE: web_page(done, title_of(model)).encode()}
    output.write(files | extra)
    return [out / name for name in files | extra]


def _settings(model: Model, vary: tuple[str, float, float] | None, until: float | None) -> str:
    """Write the parameters cell. Every value is a literal, so the user's text stays text."""
    arguments, changes = model_arguments(model)
    lines = []
    arguments |= {"changes": changes, "vary": vary, "until": until}
    for key, value in arguments.items():
        if key in ("equations", "flows") and _is_plain(value):
            lines.append(f'{key} = """\n{value.strip()}\n"""')
        else:
            lines.append(f"{key} = {pprint.pformat(_literal(value), width=80, sort_dicts=False)}")
    return "\n".join(lines)


def _is_plain(text: str) -> bool:
    """Say whether some text can stand between triple quotes as it is."""
    return bool(text) and all(c == "\n" or (c.isprintable() and c not in '"\\') for c in text)


def _literal(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _literal(item) for key, item in value.items()}
    if isinstance(value, tuple):
        return list(value)
    if isinstance(value, sp.Expr):
        is_decimal = value.is_Rational and sp.Rational(repr(float(value))) == value
        return float(value) if is_decimal else as_input(value)
    return value if isinstance(value, str | int | float | None) else str(value)
