"""Whole commands, timed by the clock. The checkout itself is never changed."""

import os
import re
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from benchmarks.measure import Row, span

ROOT = Path(__file__).parent.parent
EPILIB = (sys.executable, "-m", "epilib")


def run(*command: str, folder: Path = ROOT) -> tuple[float, str]:
    start = time.perf_counter()
    done = subprocess.run(
        command,
        cwd=folder,
        env=os.environ | {"PYTHONPATH": str(folder)},
        capture_output=True,
        encoding="utf-8",
        errors="replace",
    )
    if done.returncode:
        raise RuntimeError(f"{' '.join(command)} failed:\n{(done.stdout + done.stderr)[-3000:]}")
    return time.perf_counter() - start, done.stdout


@contextmanager
def fresh_copy() -> Iterator[Path]:
    """Copy the files that git tracks, so that nothing is cached."""
    with tempfile.TemporaryDirectory() as scratch:
        for name in run("git", "ls-files", "-z")[1].split("\0"):
            if (ROOT / name).is_file():
                Path(scratch, name).parent.mkdir(parents=True, exist_ok=True)
                shutil.copy(ROOT / name, Path(scratch, name))
        yield Path(scratch)


def start_up() -> Iterator[Row]:
    seconds = [run(*EPILIB, "--help")[0] for _ in range(5)]
    yield Row("`epilib --help`", f"{span(seconds)} s")


def reproduce() -> Iterator[Row]:
    with fresh_copy() as copy:
        seconds, log = run(*EPILIB, "reproduce", folder=copy)
        yield Row("`epilib reproduce`, cold", f"{seconds:.0f} s")
        times = {page: float(s) for page, s in re.findall(r"(\S+\.ipynb) \(([\d.]+) s\)", log)}
        slowest = max(times, key=times.__getitem__)
        text = f"{times[slowest]:.0f} s (`{slowest}`)"
        yield Row(f"The slowest of its {len(times)} notebooks", text)

        # An edit to code, so that the notebook has to run again; the median one by run time.
        chapters = sorted((p for p in times if "assignments" not in p), key=times.__getitem__)
        page = copy / chapters[len(chapters) // 2]
        notebook = page.read_text(encoding="utf-8")
        if "import " not in notebook:
            raise RuntimeError(f"found nothing to edit in {page}")
        page.write_text(notebook.replace("import ", "import  "), encoding="utf-8")
        seconds = run(*EPILIB, "reproduce", folder=copy)[0]
        yield Row("After an edit to a chapter's code", f"{seconds:.0f} s")


def test() -> Iterator[Row]:
    with fresh_copy() as copy:
        run("make", ".venv/dev.installed", f"PYTHON={sys.executable}", folder=copy)
        seconds = run("make", "test", folder=copy)[0]
    yield Row("`make test`, once installed", f"{seconds:.0f} s")
