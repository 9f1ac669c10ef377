"""Start kernels on this interpreter, whatever kernels the user has registered.

Importing sympy, scipy and matplotlib takes as long as the code of most chapters. So on Linux, where
a process can safely be forked, the kernels of a build are copies of one that has imported them.
"""

import asyncio
import multiprocessing
import os
import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

import psutil
from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import AsyncKernelManager
from jupyter_client.provisioning.local_provisioner import LocalProvisioner

#: How many notebooks run at once, and how many pages are written at once.
WORKERS = min(os.cpu_count() or 1, 8)
_SERVER = Path(__file__).with_name("kernel_server.py")
_POLL = 0.01  # seconds between two looks at a kernel that is stopping
_ENVIRONMENT = {
    # Notebooks run side by side, and their matrices are small: more threads only compete.
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
    "PYTHONHASHSEED": "0",
    "PYDEVD_DISABLE_FILE_VALIDATION": "1",  # or the debugger, which is not used, prints advice
    "MPLBACKEND": "module://matplotlib_inline.backend_inline",
}


class Server:
    """The process from which kernels are forked. It starts when the first one is asked for."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._process: subprocess.Popen[bytes] | None = None
        self._pipe: Connection

    def fork(self, arguments: list[str], folder: str, environment: dict[str, str]) -> int:
        """Start a kernel, and give its process id."""
        with self._lock:
            if self._process is None:
                self._pipe, other = multiprocessing.Pipe()
                with other:
                    self._process = subprocess.Popen(
                        [sys.executable, _SERVER, str(other.fileno())],
                        env=os.environ | _ENVIRONMENT,
                        stdin=subprocess.DEVNULL,
                        pass_fds=[other.fileno()],
                        start_new_session=True,
                    )
            try:
                self._pipe.send((arguments, folder, environment))
                return int(self._pipe.recv())
            except (EOFError, OSError):
                raise RuntimeError("it could not import the libraries") from None

    def close(self) -> None:
        """Stop the process. Any kernel that is left follows it."""
        if self._process is not None:
            self._pipe.close()
            self._process.wait()


@contextmanager
def kernel_server() -> Iterator[Server | None]:
    """Give a server for the length of a build, or None where kernels have to start afresh."""
    server = Server()
    try:
        yield server if sys.platform == "linux" else None
    finally:
        server.close()


class _Forked(LocalProvisioner):
    """A kernel that is a child of the server, and not of this process."""

    server: Server
    process: Any

    async def launch_kernel(self, cmd: list[str], **options: Any) -> Any:
        self.pid = self.pgid = self.server.fork(
            cmd[cmd.index("-f") :], options["cwd"], options["env"]
        )
        self.process = psutil.Process(self.pid)
        return self.connection_info

    async def poll(self) -> int | None:
        return None if self.process and self.process.is_running() else 0

    async def wait(self) -> int | None:
        while await self.poll() is None:
            await asyncio.sleep(_POLL)
        self.process = None
        return 0


def kernel_manager(folder: Path, settings: Path, server: Server | None) -> type[AsyncKernelManager]:
    """Give the manager of a kernel that works in `folder`, with IPython's files in `settings`."""

    class Manager(AsyncKernelManager):
        async def start_kernel(self, **options: Any) -> None:  # type: ignore[override]
            self.kernel_spec_manager = KernelSpecManager(kernel_dirs=[])
            if server:
                self.provisioner = _Forked(kernel_spec=self.kernel_spec, parent=self)
                self.provisioner.server = server
            options["cwd"] = str(folder.resolve())
            options["env"] = os.environ | _ENVIRONMENT | {"IPYTHONDIR": str(settings)}
            options["extra_arguments"] = ["--HistoryManager.enabled=False", "--log-level=ERROR"]
            await super().start_kernel(**options)

    return Manager
