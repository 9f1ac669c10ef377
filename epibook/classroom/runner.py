"""Run a submission's cells in a process of their own, under limits of time and memory."""

from __future__ import annotations

import contextlib
import json
import os
import queue
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterator, Sequence
from typing import IO, NamedTuple

import psutil

from epilib._model.errors import ModelError, SolverError

MEMORY_LIMIT = 2 * 2**30
MOST_STOPS = 3
STOPPED = "Stopped"
_START_SECONDS = 120.0
_PATIENCE = 10  # a cell that only waits is stopped after this many times the limit


class Step(NamedTuple):
    """A cell to run: the instructor's test, or code for the student's namespace."""

    is_test: bool
    source: str


class Failure(NamedTuple):
    """The name and the message of an exception, or `STOPPED` and the reason."""

    kind: str
    message: str


def run_steps(preamble: str, steps: Sequence[Step], timeout: float) -> list[Failure | None]:
    """Return how each step ended.

    A step that has to be stopped takes its process with it. The notebook is then run again
    without that step, so that the other questions keep their marks.
    """
    stopped: dict[int, Failure] = {}
    results: list[Failure | None] = []
    while len(stopped) < MOST_STOPS:
        left = [Step(False, "") if i in stopped else step for i, step in enumerate(steps)]
        results = []
        with _worker(preamble, left) as worker:
            for index in range(len(steps)):
                failure = worker.reply(timeout)
                results.append(stopped.get(index, failure))
                if failure is not None and failure.kind == STOPPED:
                    # A skipped step can fail only through a thread that an earlier one left.
                    stopped[-len(stopped) - 1 if index in stopped else index] = failure
                    break
        if len(results) == len(steps):
            return results
    unrun = Failure(STOPPED, f"it was not run, because {MOST_STOPS} cells had been stopped")
    return results + [unrun] * (len(steps) - len(results))


class _Worker:
    """The parent's end of a running `worker` process."""

    def __init__(self, process: psutil.Popen) -> None:
        self._process = process
        self._lines: queue.SimpleQueue[bytes] = queue.SimpleQueue()
        threading.Thread(target=self._read, args=(process.stdout,), daemon=True).start()

    def _read(self, stream: IO[bytes]) -> None:
        with stream:
            for line in stream:
                self._lines.put(line)
        self._lines.put(b"")

    def family(self) -> list[psutil.Process]:
        """Return the process and all that it has started."""
        try:
            return [self._process, *self._process.children(recursive=True)]
        except psutil.Error:
            return []

    def _use(self) -> tuple[float, int]:
        """Return the processor time and the memory of the family."""
        seconds, memory = 0.0, 0
        for member in self.family():
            with contextlib.suppress(psutil.Error):
                seconds += sum(member.cpu_times()[:2])
                memory += member.memory_info().rss
        return seconds, memory

    def reply(self, timeout: float) -> Failure | None:
        """Wait for the end of the step that is running.

        The limit is on processor time, so that a busy computer does not cost a student marks.
        """
        deadline, before = time.monotonic() + _PATIENCE * timeout, self._use()[0]
        while True:
            try:
                reply = json.loads(self._lines.get(timeout=0.2))
                return None if reply is None else Failure(*reply)
            except (ValueError, TypeError):
                return Failure(STOPPED, "it ended the Python process")
            except queue.Empty:
                seconds, memory = self._use()
                if seconds - before > timeout or time.monotonic() > deadline:
                    return Failure(STOPPED, f"it ran for more than {timeout:g} s")
                if memory > MEMORY_LIMIT:
                    return Failure(STOPPED, f"it used more than {MEMORY_LIMIT / 2**30:g} GiB")


@contextlib.contextmanager
def _worker(preamble: str, steps: Sequence[Step]) -> Iterator[_Worker]:
    """Start a worker in an empty folder, and end it and its children afterwards."""
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        settings = {"MPLBACKEND": "agg", "IPYTHONDIR": folder, "OMP_NUM_THREADS": "1"}
        process = psutil.Popen(
            [sys.executable, "-m", "epibook.classroom.worker"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            cwd=folder,
            env={**os.environ, **settings},
        )
        worker = _Worker(process)
        try:
            with contextlib.suppress(OSError):  # A worker that did not start is reported below.
                process.stdin.write(json.dumps({"preamble": preamble, "steps": steps}).encode())
                process.stdin.write(b"\n")
                process.stdin.flush()
            if failure := worker.reply(_START_SECONDS):
                if failure.kind == STOPPED:
                    raise SolverError(f"Python did not start for grading: {failure.message}.")
                raise ModelError(
                    "The instructor's cells above the first answer raised "
                    f"{failure.kind}: {failure.message}"
                )
            yield worker
        finally:
            for member in worker.family():
                with contextlib.suppress(psutil.Error):
                    member.kill()
            process.wait()
            with contextlib.suppress(OSError):
                process.stdin.close()
