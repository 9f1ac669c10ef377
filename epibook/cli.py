"""The ``epilib`` command. Only the standard library is loaded before a subcommand runs."""

import argparse
import io
import os
import sys
from collections.abc import Sequence

from epibook.commands import book, classroom, convert, fit, model
from epilib import __version__
from epilib._model.errors import ModelError, SolverError


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line, and return the exit status."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding="utf-8", errors="backslashreplace")
    parser = argparse.ArgumentParser(
        prog="epilib", description="Analyse compartmental epidemic models, and build the book."
    )
    parser.add_argument("--version", action="version", version=f"epilib {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for module in (model, fit, convert, book, classroom):
        module.add_commands(commands)
    args = parser.parse_args(argv)
    try:
        return int(args.run(args))
    except (ModelError, SolverError) as error:
        print(f"epilib: {error}", file=sys.stderr)
        return 2 if isinstance(error, ModelError) else 1
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except KeyboardInterrupt:
        return 130
