"""A line on standard error that shows how far long work has come. No result depends on it."""

import math
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_QUIET = 2.0  # seconds before the first report


@contextmanager
def reporting(label: str, wanted: bool) -> Iterator[Callable[[str], None]]:
    """Give a function that takes the latest state of the work, and shows it once a second."""
    began = time.monotonic()
    due = began + _QUIET if wanted and sys.stderr else math.inf
    latest, shown = "", False

    def show(end: str) -> None:
        seconds = time.monotonic() - began
        print(f"\r{label}: {latest} in {seconds:.0f} s", end=end, file=sys.stderr, flush=True)

    def report(state: str) -> None:
        nonlocal due, latest, shown
        latest = state
        if time.monotonic() >= due:
            show(end="")
            due, shown = time.monotonic() + _QUIET / 2, True

    try:
        yield report
    finally:
        if shown:
            show(end="\n")
