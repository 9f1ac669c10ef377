"""The subcommands that build the book. They load the Jupyter stack only when they run."""

import argparse
import importlib.util
from pathlib import Path
from typing import Any

from epilib._model.errors import ModelError


def require_book_extra() -> None:
    """Raise ModelError unless the packages that run and render notebooks are installed."""
    for module in ("papermill", "ipykernel", "nbconvert", "jupyter_book", "sphinx_proof"):
        if importlib.util.find_spec(module) is None:
            raise ModelError(
                f"this command needs {module}, from the book extra: "
                'run pip install ".[book]" in a copy of the repository'
            )


def _reproduce(args: argparse.Namespace) -> int:
    require_book_extra()
    from epibook.build.reproduce import reproduce

    return reproduce(args.out, pdf=args.pdf)


def _refresh(args: argparse.Namespace) -> int:
    require_book_extra()
    from epibook.build.refresh import refresh

    return refresh(args.notebooks)


def add_commands(subparsers: Any) -> None:
    """Add ``reproduce`` and ``refresh``."""
    summary = "run every notebook, check every published claim and render the book"
    parser = subparsers.add_parser("reproduce", help=summary, description=summary)
    parser.add_argument(
        "--out", type=Path, default=Path("_build"), metavar="DIR", help="where (default: _build)"
    )
    parser.add_argument("--pdf", action="store_true", help="also write DIR/book.pdf (needs TeX)")
    parser.set_defaults(run=_reproduce)

    summary = "execute notebooks again and store their outputs in place"
    parser = subparsers.add_parser("refresh", help=summary, description=summary)
    parser.add_argument(
        "notebooks",
        nargs="*",
        type=Path,
        default=[Path("notebooks")],
        metavar="NOTEBOOK",
        help="notebooks or folders of them (default: the folder notebooks)",
    )
    parser.set_defaults(run=_refresh)
