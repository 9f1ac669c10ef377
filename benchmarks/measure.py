"""What the benchmarks share: the clock, the book's models and a row of the table."""

import time
from collections.abc import Callable
from importlib.resources import files
from typing import Any, NamedTuple

import epilib

PAPERS = files("epibook") / "papers"


class Row(NamedTuple):
    work: str
    measured: str
    target: str = ""
    met: bool = True

    def __str__(self) -> str:
        verdict = f"{self.target}: {'met' if self.met else '**missed**'}" if self.target else ""
        return f"| {self.work} | {self.measured} | {verdict} |"


def timed(work: Callable[[], Any], repeats: int = 3) -> tuple[float, Any]:
    """Give the least processor time of a few runs, and the last result."""
    times = []
    for _ in range(repeats):
        start = time.process_time()
        result = work()
        times.append(time.process_time() - start)
    return min(times), result


def paper(name: str) -> epilib.Model:
    return epilib.load(PAPERS / name / "model.toml")
