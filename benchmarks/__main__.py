"""Run the chosen benchmarks and print one Markdown table."""

import argparse
import importlib
import importlib.metadata
import os
import platform
import sys
from collections.abc import Iterator

from benchmarks.measure import Row

BENCHMARKS = {
    "sweep": ("ensembles", "beside_peers"),
    "r0": ("symbolic", "beside_peer"),
    "tables": ("steady_states", "beside_integration"),
    "analyze": ("analyses", "whole"),
    "stochastic": ("stochastic", "beside_peers"),
    "scaling": ("ensembles", "scaling"),
    "dask": ("ensembles", "on_a_cluster"),
    "help": ("commands", "start_up"),
    "reproduce": ("commands", "reproduce"),
    "test": ("commands", "test"),
}
PACKAGES = (
    "numpy",
    "scipy",
    "sympy",
    "python-flint",
    "libroadrunner",
    "heyoka",
    "pyR0compute",
    "distributed",
    "rebop",
    "gillespy2",
)


def versions() -> Iterator[str]:
    for name in PACKAGES:
        try:
            yield f"{name} {importlib.metadata.version(name)}"
        except importlib.metadata.PackageNotFoundError:
            yield f"no {name}"


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", help=f"any of {', '.join(BENCHMARKS)} (default: all)")
    names = parser.parse_args().names or list(BENCHMARKS)
    if unknown := [name for name in names if name not in BENCHMARKS]:
        parser.error(f"there is no benchmark {unknown[0]}; choose from {', '.join(BENCHMARKS)}")
    machine = f"{platform.system()} on {platform.machine()}, {os.cpu_count()} cores"
    print(f"{machine}; Python {platform.python_version()}, {', '.join(versions())}.\n")
    print("| Work | Measured |\n| --- | --- |", flush=True)
    status = 0
    for name in names:
        module, function = BENCHMARKS[name]
        try:
            for row in getattr(importlib.import_module(f"benchmarks.{module}"), function)():
                print(row, flush=True)
        except ModuleNotFoundError as error:
            print(Row(name, f'not run: it needs {error.name}; pip install ".[bench]"'), flush=True)
            status = 1
    return status


if __name__ == "__main__":
    sys.exit(main())
