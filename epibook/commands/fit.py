"""The subcommand ``fit``."""

from __future__ import annotations

import argparse
import json
import math
import warnings
from pathlib import Path

import epilib
from epibook.commands.model import model_of, model_options, number_of
from epilib._model.errors import ModelError, ModelWarning
from epilib._model.text import excerpt

_PICTURES = (".png", ".pdf", ".svg")


def add_commands(commands: argparse._SubParsersAction[argparse.ArgumentParser]) -> None:
    """Add the subcommand."""
    fit = commands.add_parser(
        "fit", parents=[model_options()], help="estimate parameters from data"
    )
    add = fit.add_argument
    add("data", metavar="DATA", help="a CSV file")
    add(
        "--estimate",
        required=True,
        action="append",
        metavar="p,q",
        help="parameters, or states for their initial values",
    )
    add("--time", metavar="COLUMN", help="the column of times or dates")
    add(
        "--observe",
        action="append",
        default=[],
        metavar="NAME=COLUMN",
        help="a state, a named quantity or new(STATE), and its column; may be repeated",
    )
    add("--likelihood", default="normal", help="normal (default), poisson or negative-binomial")
    add("--bound", action="append", default=[], metavar="p=LO:HI", help="may be repeated")
    add("--start", metavar="DATE", help="the date of time 0 (default: the first in the data)")
    add("--plot", type=Path, metavar="FILE", help="draw the fit in a new .png, .pdf or .svg file")
    add("--json", action="store_true", help="print JSON")
    fit.set_defaults(run=_fit)


def _pairs(flag: str, settings: list[str], example: str) -> dict[str, str]:
    pairs = {}
    for setting in settings:
        name, _, value = (part.strip() for part in setting.partition("="))
        if not value or name in pairs or (":" in example and value.count(":") != 1):
            raise ModelError(f"{flag} {excerpt(setting)}: write {flag} {example}, once for a name")
        pairs[name] = value
    return pairs


def _fit(args: argparse.Namespace) -> int:
    if args.plot and (args.plot.exists() or args.plot.suffix.lower() not in _PICTURES):
        raise ModelError(f"--plot {args.plot}: name a new file, ending in {', '.join(_PICTURES)}")
    bounds = {}
    for name, span in _pairs("--bound", args.bound, "p=0:1").items():
        low, high = span.split(":")
        bounds[name] = (
            number_of("--bound", low) if low else -math.inf,
            number_of("--bound", high) if high else math.inf,
        )
    with warnings.catch_warnings(action="ignore", category=ModelWarning):  # they are printed
        found = epilib.fit(
            model_of(args),
            args.data,
            ",".join(args.estimate),
            time=args.time,
            observe=_pairs("--observe", args.observe, "I=cases"),
            likelihood=args.likelihood,
            bounds=bounds,
            start=args.start,
        )
    print(json.dumps(found.to_dict(), indent=1, allow_nan=False) if args.json else found)
    if args.plot:
        from matplotlib.figure import Figure

        figure = Figure(layout="constrained")
        found.plot(figure.subplots())
        try:
            figure.savefig(args.plot)
        except OSError as error:
            raise ModelError(f"--plot {args.plot}: {error.strerror}") from None
    return 0
