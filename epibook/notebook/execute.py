"""Run notebooks with papermill, on this interpreter, and store them in a normal form."""

import copy
import hashlib
import logging
import re
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import nbformat
import papermill
from nbformat import NotebookNode

from epibook.notebook.files import KERNEL, read_notebook
from epibook.notebook.kernels import Server, kernel_manager
from epilib._model.errors import SolverError

_LANGUAGE = {"file_extension": ".py", "name": "python", "pygments_lexer": "ipython3"}
_TRANSIENT = {
    *("ExecuteTime", "collapsed", "execution", "jupytext", "lines_to_next_cell", "papermill"),
    *("scrolled", "trusted", "vscode", "widgets"),
}


def open_notebook(path: Path) -> NotebookNode:
    """Read a notebook into the form that Jupyter's tools take."""
    return nbformat.v4.to_notebook(read_notebook(path))


def normalise(notebook: NotebookNode) -> NotebookNode:
    """Drop the metadata that varies from run to run, and give the cells repeatable ids.

    An id that a person chose is kept. A random one, as editors make them, is replaced by a hash of
    the cell's text, so that converting a notebook to text and back changes nothing.
    """
    notebook.nbformat_minor = 5
    kept = {key: value for key, value in notebook.metadata.items() if key not in _TRANSIENT}
    notebook.metadata = nbformat.from_dict(
        kept | {"kernelspec": KERNEL, "language_info": _LANGUAGE}
    )
    taken = set()
    for cell in notebook.cells:
        cell.metadata = nbformat.from_dict(
            {
                k: v
                for k, v in cell.metadata.items()
                if k not in _TRANSIENT and (k, v) != ("tags", [])
            }
        )
        if re.fullmatch(r"([0-9a-f]{8}(-[0-9a-f-]{27})?)?", cell.get("id", "")):
            cell.id = hashlib.sha256(cell.source.encode()).hexdigest()[:8]
        while cell.id in taken:
            cell.id = hashlib.sha256(cell.id.encode()).hexdigest()[:8]
        taken.add(cell.id)
        if cell.cell_type == "code":
            cell.outputs = _join_streams(cell.outputs)
    return notebook


def _join_streams(outputs: list[NotebookNode]) -> list[NotebookNode]:
    """Join printed text that happened to arrive in several messages."""
    joined: list[NotebookNode] = []
    for output in outputs:
        if joined and output.output_type == "stream" and joined[-1].get("name") == output.name:
            joined[-1].text += output.text
        else:
            joined.append(output)
    return joined


def execute(
    notebook: NotebookNode,
    parameters: Mapping[str, Any] | None = None,
    *,
    folder: Path | None = None,
    timeout: int = 600,
    server: Server | None = None,
) -> NotebookNode:
    """Return an executed, normalised copy of `notebook`. Several threads may call this at once.

    Parameters
    ----------
    notebook : NotebookNode
        The notebook, which is left as it is.
    parameters : mapping, optional
        Values that papermill injects after the cell tagged ``parameters``.
    folder : pathlib.Path, optional
        The working folder. By default it is a new, empty one.
    timeout : int
        Seconds allowed for each cell.
    server : Server, optional
        The process from which to fork the kernel. By default it starts afresh.

    Raises
    ------
    SolverError
        If a cell raises or runs out of time, or the kernel dies.
    """
    logging.getLogger("papermill").setLevel(logging.ERROR)
    prepared = normalise(copy.deepcopy(notebook))
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        try:
            done = papermill.execute_notebook(
                prepared,
                None,
                parameters=dict(parameters or {}),
                progress_bar=False,
                request_save_on_cell_execute=False,
                execution_timeout=timeout,
                shutdown_kernel="immediate",  # a graceful exit costs a second a notebook
                kernel_manager_class=kernel_manager(
                    folder or Path(scratch), Path(scratch, ".ipython"), server
                ),
            )
        except papermill.PapermillExecutionError as error:
            source = "".join(f"\n    | {line}" for line in error.source.splitlines())
            raise SolverError(
                f"{error.ename}: {error.evalue}\n  in code cell {error.exec_count}:{source}"
            ) from None
        except (RuntimeError, TimeoutError) as error:
            raise SolverError(f"the kernel stopped: {error}") from None
    return normalise(done)
