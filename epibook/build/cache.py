"""Keep the outputs of notebooks for as long as nothing that could change them has changed."""

import hashlib
import json
import platform
import sys
import time
from dataclasses import dataclass
from importlib.metadata import distributions
from pathlib import Path
from typing import Any

import nbformat
from nbformat import NotebookNode

import epilib
from epibook.notebook.execute import execute, normalise
from epibook.notebook.kernels import Server
from epibook.sources import PACKAGE

_PACKAGES = (Path(epilib.__file__).parent, PACKAGE)


def fingerprint(papers: Path) -> str:
    """Hash our code, the papers' data, the interpreter and every installed package's version."""
    installed = sorted({f"{d.name}=={d.version}" for d in distributions()})
    digest = hashlib.sha256(repr([sys.version, platform.machine(), installed]).encode())
    for folder in (*_PACKAGES, papers):
        for path in sorted(folder.rglob("*")):
            parts = path.relative_to(folder).parts
            if path.is_file() and not {"__pycache__", "_book"} & set(parts):
                digest.update(repr(parts).encode() + hashlib.sha256(path.read_bytes()).digest())
    return digest.hexdigest()


@dataclass(frozen=True)
class Run:
    """An executed notebook, how long it took, and whether its outputs came from the cache."""

    notebook: NotebookNode
    seconds: float
    cached: bool


@dataclass(frozen=True)
class Cache:
    """Outputs stored in `folder`, valid for one `fingerprint`.

    A notebook runs in an empty folder, so its code and the fingerprint are all that it depends on.
    Its prose is no part of the key.
    """

    folder: Path
    fingerprint: str
    server: Server | None = None

    def run(self, page: str, notebook: NotebookNode, keep_outputs: bool = True) -> Run:
        """Run `notebook` if need be, and fill in its outputs if they are to be kept."""
        code = [cell for cell in normalise(notebook).cells if cell.cell_type == "code"]
        inputs = [
            self.fingerprint,
            keep_outputs,
            [[c.source, c.metadata.get("tags")] for c in code],
        ]
        key = hashlib.sha256(json.dumps(inputs).encode()).hexdigest()
        path = self.folder / f"{page}.json"
        try:
            stored = json.loads(path.read_text(encoding="utf-8"))
            cached = stored["key"] == key
        except (OSError, ValueError, KeyError):
            cached = False
        if not cached:
            start = time.perf_counter()
            ran = execute(notebook, server=self.server)
            done = [cell for cell in ran.cells if cell.cell_type == "code"]
            cells: list[Any] = [
                [cell.execution_count, cell.outputs if keep_outputs else []] for cell in done
            ]
            stored = {"key": key, "seconds": time.perf_counter() - start, "cells": cells}
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(json.dumps(stored), encoding="utf-8")
        for cell, (count, outputs) in zip(code, stored["cells"], strict=True):
            cell.execution_count, cell.outputs = count, nbformat.from_dict(outputs)
        return Run(notebook, stored["seconds"], cached)
