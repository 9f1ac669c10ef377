"""The process in which one submission runs; `runner` starts it and stops it.

It reads one line of JSON, the job, and answers with one line when it is ready and one for each
step: null, or the name and the message of the exception that the step raised.
"""

from __future__ import annotations

import builtins
import json
import os
import threading
from typing import Any

from IPython.core.interactiveshell import InteractiveShell
from traitlets.config import Config


class _Shell(InteractiveShell):
    """IPython with no screen, so that a student's magics work."""

    def enable_matplotlib(self, gui: str | None = None) -> tuple[None, str]:
        return None, "agg"

    def showtraceback(self, *args: Any, **kwargs: Any) -> None:
        """Spare the work of formatting what nobody reads."""


def _attempt(source: str, namespace: dict[str, Any]) -> BaseException | None:
    try:
        exec(compile(source, "<instructor>", "exec", dont_inherit=True, optimize=0), namespace)
    except BaseException as error:
        return error
    return None


def main() -> None:
    """Run the job on standard input."""
    jobs = os.fdopen(os.dup(0), encoding="utf-8")
    replies = os.fdopen(os.dup(1), "w", encoding="utf-8")
    job = json.loads(jobs.readline())
    nowhere = os.open(os.devnull, os.O_RDWR)
    for stream in (0, 1, 2):
        os.dup2(nowhere, stream)

    def reply(error: BaseException | None) -> None:
        described = None if error is None else [type(error).__name__, str(error)[:600]]
        print(json.dumps(described), file=replies, flush=True)

    def end_with_parent() -> None:
        jobs.read()
        os._exit(0)

    watcher = threading.Thread(target=end_with_parent)
    watcher.start()
    shell = _Shell.instance(config=Config({"HistoryManager": {"enabled": False}}))
    # The tests see the student's names, but the instructor's and Python's own come first.
    trusted: dict[str, Any] = {}
    reply(_attempt(job["preamble"], trusted))
    trusted = {**vars(builtins), **trusted}
    for is_test, source in job["steps"]:
        if is_test:
            reply(_attempt(source, {**shell.user_ns, **trusted}))
        else:
            result = shell.run_cell(source, silent=True)
            reply(result.error_before_exec or result.error_in_exec)
    watcher.join()  # Stay, so that the parent can still find any process that a cell started.


if __name__ == "__main__":
    main()
