"""``epilib refresh``: execute notebooks again and store them with their new outputs."""

import sys
import time
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from epibook.notebook.execute import execute, open_notebook
from epibook.notebook.files import notebook_bytes
from epibook.notebook.kernels import WORKERS, Server, kernel_server
from epibook.sources import notebooks_in
from epilib._model.errors import ModelError, SolverError


def _refresh(path: Path, server: Server | None) -> bool:
    """Refresh one notebook. It is left as it was if it fails, or is edited while it runs."""
    before, start = path.read_bytes(), time.perf_counter()
    try:
        after = notebook_bytes(execute(open_notebook(path), server=server))
        if path.read_bytes() != before:
            raise SolverError("it was edited while it ran, so the outputs are not stored")
    except SolverError as error:
        print(f"{path} failed: {error}", file=sys.stderr, flush=True)
        return False
    if after != before:
        draft = path.with_name(f".{path.name}.tmp")
        draft.write_bytes(after)
        draft.replace(path.resolve())
    state = "unchanged" if after == before else "updated"
    print(f"{path}: {state} ({time.perf_counter() - start:.1f} s)", flush=True)
    return True


def refresh(paths: Sequence[Path]) -> int:
    """Refresh the given notebooks and folders of notebooks, and return the exit status."""
    notebooks = []
    for path in paths:
        found = notebooks_in(path) if path.is_dir() else [path]
        if not found:
            raise ModelError(f"there are no notebooks in {path}")
        notebooks += found
    for path in notebooks:
        open_notebook(path)  # refuse a wrong name before anything runs
    with kernel_server() as server, ThreadPoolExecutor(WORKERS) as pool:
        done = list(pool.map(lambda path: _refresh(path, server), dict.fromkeys(notebooks)))
    return 0 if all(done) else 1
