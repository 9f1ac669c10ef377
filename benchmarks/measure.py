"""What the benchmarks share: the clock, the book's models and a row of the table."""

import multiprocessing
import os
import time
import tracemalloc
from collections.abc import Callable
from importlib.resources import files
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

import epilib

PAPERS = files("epibook") / "papers"
REPEATS = 3
PATIENCE = 300  # seconds


class Row(NamedTuple):
    work: str
    measured: str

    def __str__(self) -> str:
        return f"| {self.work} | {self.measured} |"


def _processor_time() -> float:
    """Count the programs that this process has run too, since one peer works in another."""
    used = os.times()
    return time.process_time() + used.children_user + used.children_system


def timed(work: Callable[[], Any], repeats: int = REPEATS) -> tuple[np.ndarray, Any]:
    """Give the processor time of each of a few runs, and the last result."""
    times = []
    for _ in range(repeats):
        start = _processor_time()
        result = work()
        times.append(_processor_time() - start)
    return np.array(times), result


def alone(work: Callable[..., Any], *arguments: Any) -> Any:
    """Call a function in a new process, because sympy remembers its work."""
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.apply_async(work, arguments).get(PATIENCE)


def span(values: ArrayLike) -> str:
    """Write the range of some measurements to two digits."""
    ends = (f"{float(f'{x:.2g}'):g}" for x in (np.min(values), np.max(values)))
    return " to ".join(dict.fromkeys(ends))


def ratio(top: ArrayLike, bottom: ArrayLike) -> str:
    """Write the range of a ratio, over every pair of runs."""
    return span(np.divide.outer(top, bottom))


def cost(work: Callable[[], Any]) -> tuple[np.ndarray, int]:
    """Give the processor times, and the peak of allocated memory."""
    seconds = timed(lambda: work() is None)[0]
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return seconds, peak


def growth(larger: tuple[np.ndarray, int], base: tuple[np.ndarray, int]) -> str:
    return (
        f"{ratio(larger[0], base[0])} times the time, {span(larger[1] / base[1])} times the memory"
    )


def paper(name: str) -> epilib.Model:
    return epilib.load(PAPERS / name / "model.toml")
