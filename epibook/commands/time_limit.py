"""End a command that runs too long, whatever it is doing."""

import contextlib
import faulthandler
import subprocess
import sys
from collections.abc import Iterator

_ANNOUNCER = """
import os, signal, sys
signal.signal(signal.SIGINT, signal.SIG_IGN)
if os.read(0, 1):
    print(sys.argv[1], file=sys.stderr, flush=True)
    sys.stdin.buffer.read()
"""


@contextlib.contextmanager
def time_limit(seconds: float, message: str) -> Iterator[None]:
    """End the whole process, with status 1 and the message, if the block lasts too long.

    No Python code can interrupt a long call into C. The watchdog of `faulthandler` can, but it
    only writes a traceback. That goes to a small second process, which prints the message instead.
    """
    command = [sys.executable, "-I", "-S", "-c", _ANNOUNCER, message]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL) as announcer:
        assert announcer.stdin is not None
        faulthandler.dump_traceback_later(seconds, exit=True, file=announcer.stdin)
        try:
            yield
        finally:
            faulthandler.cancel_dump_traceback_later()
