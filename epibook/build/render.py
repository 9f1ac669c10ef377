"""Render a staged copy of the book with Jupyter Book, treating every warning as an error."""

import os
import re
import shutil
import subprocess
import sys
from collections.abc import Mapping
from pathlib import Path

from epibook.output import read_tree
from epilib._model.errors import ModelError, SolverError

# The collector would search Sphinx's large trees again and again, and find little.
_JUPYTER_BOOK = """
import gc
gc.set_threshold(200_000)
from jupyter_book.cli.main import main
main()
"""


def _stage(folder: Path, files: Mapping[str, bytes], fingerprint: str) -> None:
    """Put `files` in ``folder/source``, leaving unchanged ones alone so that Sphinx skips them.

    Sphinx's memory is trusted only after a clean build in which just the text of pages differs.
    """
    stamp = folder / "built"
    source = folder / "source"
    before = read_tree(source) if stamp.exists() else {}
    changed = [name for name, data in files.items() if before.get(name) != data]
    if (
        before.keys() != files.keys()
        or stamp.read_text(encoding="utf-8") != fingerprint
        or not all(name.endswith((".md", ".ipynb")) for name in changed)
    ):
        shutil.rmtree(folder, ignore_errors=True)
        changed = list(files)
    stamp.unlink(missing_ok=True)
    for name in changed:
        (source / name).parent.mkdir(parents=True, exist_ok=True)
        (source / name).write_bytes(files[name])


def _run(command: list[str], folder: Path) -> subprocess.CompletedProcess[str]:
    return subprocess.run(
        command,
        cwd=folder,
        env={**os.environ, "PYTHONUTF8": "1", "NO_COLOR": "1"},
        stdin=subprocess.DEVNULL,
        capture_output=True,
        encoding="utf-8",
        errors="replace",
    )


def render(
    folder: Path, files: Mapping[str, bytes], fingerprint: str, builder: str = "html"
) -> Path:
    """Render `files`, working in `folder`, which is ours alone. Return the folder of the result."""
    _stage(folder, files, fingerprint)
    jupyter_book = [sys.executable, "-c", _JUPYTER_BOOK]
    options = ["--path-output", ".", "--builder", builder, "-q", "-W", "-n", "--keep-going"]
    done = _run([*jupyter_book, "build", "source", *options], folder)
    if done.returncode:
        log = done.stderr.replace(f"{(folder / 'source').resolve()}{os.sep}", "")
        log = re.sub(r"\x1b\[[\d;]*m", "", log)
        warnings = log.rpartition("Traceback (most recent call last)")[0] or log
        raise SolverError(f"the book did not render cleanly:\n{warnings.strip()}")
    (folder / "built").write_text(fingerprint, encoding="utf-8")
    return folder / "_build" / builder


def require_tex() -> None:
    """Raise ModelError unless the programs that make the PDF are installed."""
    for program in ("xelatex", "latexmk"):
        if shutil.which(program) is None:
            raise ModelError(
                f"the PDF needs TeX, and {program} is not on the PATH. On Debian, install "
                "texlive-xetex, texlive-fonts-recommended, fonts-freefont-otf and latexmk"
            )


def typeset(latex: Path) -> bytes:
    """Run TeX in the folder that the LaTeX builder made, and return the PDF."""
    done = _run(["latexmk", "-pdf", "-dvi-", "-ps-", "-interaction=nonstopmode", "book.tex"], latex)
    if done.returncode:
        errors = re.findall(r"^!.*(?:\n.*){0,4}", done.stdout, flags=re.M)[:5] or [done.stderr]
        raise SolverError("\n".join([f"TeX failed; see {latex / 'book.log'}", *errors]))
    if b"There were undefined references" in (latex / "book.log").read_bytes():
        raise SolverError(f"a reference in the PDF has no target; see {latex / 'book.log'}")
    return (latex / "book.pdf").read_bytes()
