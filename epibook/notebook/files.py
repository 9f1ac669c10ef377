"""Read and write notebook files, without the Jupyter stack, which ``assign`` does not need."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from epilib._model.errors import ModelError
from epilib._model.text import decode

KERNEL = {"display_name": "Python 3", "language": "python", "name": "python3"}


def _in_lines(value: Any, key: str = "") -> Any:
    """Split each text of a cell that the format stores as a list of lines."""
    if isinstance(value, str) and key.startswith(("source", "text", "image/svg")):
        return value.splitlines(keepends=True)
    if isinstance(value, dict) and key != "metadata":
        return {name: _in_lines(item, name) for name, item in value.items()}
    return [_in_lines(item) for item in value] if isinstance(value, list) else value


def read_notebook(path: Path) -> dict[str, Any]:
    """Read a notebook as plain data, with each cell's source as one string."""
    try:
        notebook: dict[str, Any] = json.loads(decode(path.read_bytes()))
        notebook["metadata"] = dict(notebook.get("metadata", {}))
        for cell in notebook["cells"]:
            cell["cell_type"] = str(cell["cell_type"])
            cell["source"] = "".join(cell["source"])
            cell["metadata"] = dict(cell.get("metadata", {}))
    except OSError as error:
        raise ModelError(f"{path} cannot be read: {error.strerror}.") from None
    except (ValueError, TypeError, KeyError, AttributeError, RecursionError):
        raise ModelError(f"{path} is not a Jupyter notebook, or is damaged.") from None
    return notebook


def notebook_bytes(notebook: Mapping[str, Any]) -> bytes:
    """Return a notebook as Jupyter stores it."""
    cells = [_in_lines(cell) for cell in notebook["cells"]]
    stored = {"nbformat": 4, "nbformat_minor": 5, **notebook, "cells": cells}
    return (json.dumps(stored, indent=1, sort_keys=True, ensure_ascii=False) + "\n").encode(
        errors="backslashreplace"
    )
