"""Stop symbolic work that runs too long, on any platform and in any thread."""

import ctypes
import gc
import threading
import time
from collections.abc import Callable
from typing import TypeVar

T = TypeVar("T")
_SHORT = 5


def within(seconds: float, work: Callable[[], T]) -> T | None:
    """Run `work`, or give None once it has used so much processor time.

    sympy has no time limit of its own, and signals serve only the main thread of POSIX systems,
    so a watching thread raises an exception in this one. Processor time, unlike the clock, does
    not make the outcome depend on what else the machine is doing.
    """

    class OutOfTime(BaseException):
        pass

    worker = ctypes.c_ulong(threading.get_ident())
    deadline = time.process_time() + seconds
    finished, turn = threading.Event(), threading.Lock()
    running = [True]
    # A garbage collection could use up a short budget, and a finalizer swallow the exception.
    pause = seconds <= _SHORT and gc.isenabled()

    def watch() -> None:
        while not finished.wait(0.1):
            with turn:
                if running and time.process_time() > deadline:
                    ctypes.pythonapi.PyThreadState_SetAsyncExc(worker, ctypes.py_object(OutOfTime))

    try:
        try:
            if pause:
                gc.disable()
            threading.Thread(target=watch, daemon=True).start()
            return work()
        finally:
            with turn:
                running.clear()
            finished.set()
    except OutOfTime:
        running.clear()
        finished.set()
        return None
    finally:
        if pause:
            gc.enable()
