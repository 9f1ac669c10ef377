"""Import what every notebook imports, and then fork a kernel for each request.

`kernels.Kernels` runs this file, and gives it the descriptor of a pipe to itself.
"""

import gc
import importlib
import os
import signal
import sys
from multiprocessing.connection import Connection

_LIBRARIES = (
    *("ipykernel.kernelapp", "ipykernel.debugger", "matplotlib.pyplot", "scipy.integrate"),
    *("scipy.stats", "epilib._api", "epilib.book"),
)


def serve(pipe: Connection) -> list[str]:
    """Fork until the pipe closes. Return only in a new process, with the kernel's arguments."""
    for library in _LIBRARIES:
        importlib.import_module(library)
    gc.freeze()  # or each kernel's collector would search, and so copy, all that was imported
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)  # nothing waits for a kernel that has ended
    while True:
        try:
            arguments, folder, environment = pipe.recv()
        except EOFError:
            sys.exit()
        if not os.fork():
            break
    signal.signal(signal.SIGCHLD, signal.SIG_DFL)
    os.setsid()  # so that whatever the notebook starts is stopped with it
    for library in ("numpy.random", "sympy.core.random"):  # or all copies would draw alike
        importlib.import_module(library).seed()
    os.chdir(folder)
    os.environ.update(environment)
    pipe.send(os.getpid())
    pipe.close()
    return [*arguments, f"--IPKernelApp.parent_handle={os.getppid()}"]


if __name__ == "__main__":
    if not sys.flags.safe_path:
        del sys.path[0]  # this folder; IPython puts the notebook's own in its place
    sys.argv[1:] = serve(Connection(int(sys.argv[1])))
    importlib.import_module("ipykernel.kernelapp").launch_new_instance()
