"""The commands that take a model file: analyze, simulate and report."""

from __future__ import annotations

import argparse
import csv
import json
import sys
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

import epilib
from epibook.commands.book import require_book_extra
from epibook.commands.time_limit import time_limit
from epilib._model.errors import ModelError, ModelWarning
from epilib._model.names import at
from epilib._model.text import excerpt

if TYPE_CHECKING:
    from epilib._model.model import Model

ANALYZE_SECONDS, REPORT_SECONDS = 120, 600


def model_options() -> argparse.ArgumentParser:
    """Give the arguments that choose a model: the file, `--set` and `--proportions`."""
    shared = argparse.ArgumentParser(add_help=False)
    shared.add_argument("file", metavar="FILE", help="a model file")
    shared.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="p=v",
        help="change a parameter; may be repeated",
    )
    shared.add_argument(
        "--proportions", action="store_true", help="first divide each state by the total"
    )
    return shared


def add_commands(commands: argparse._SubParsersAction[argparse.ArgumentParser]) -> None:
    """Add the three subcommands."""
    shared = model_options()
    varied = argparse.ArgumentParser(add_help=False)
    varied.add_argument(
        "--vary", action="append", metavar="p=LO:HI", help="follow the equilibria over this range"
    )

    analyze = commands.add_parser(
        "analyze", parents=[shared, varied], help="R0, equilibria, stability and bifurcation"
    )
    form = analyze.add_mutually_exclusive_group()
    form.add_argument("--json", action="store_true", help="print JSON")
    form.add_argument("--latex", action="store_true", help="print LaTeX, to paste into a thesis")
    analyze.set_defaults(run=_analyze)

    simulate = commands.add_parser(
        "simulate", parents=[shared], help="solve a model, and print CSV"
    )
    simulate.add_argument("--until", required=True, metavar="T", help="the last time")
    simulate.add_argument("--step", metavar="DT", help="the time between rows")
    simulate.add_argument(
        "--columns",
        metavar="A,B",
        help="the states and named quantities to print (default: all the states)",
    )
    simulate.add_argument("--runs", type=int, metavar="N", help="make N exact stochastic runs")
    simulate.add_argument("--seed", type=int, metavar="S", help="the seed of those runs")
    simulate.set_defaults(run=_simulate)

    report = commands.add_parser(
        "report", parents=[shared, varied], help="a worked derivation, as a notebook and a page"
    )
    report.add_argument("--until", metavar="T", help="the last time of the simulation")
    report.add_argument(
        "--out", type=Path, metavar="DIR", help="the folder (default: the file's name with -report)"
    )
    report.add_argument(
        "--latex",
        action="store_true",
        help="print it as a LaTeX section, and write files only if --out is given",
    )
    report.set_defaults(run=_report)


def _changes(args: argparse.Namespace) -> dict[str, str]:
    changes = {}
    for setting in args.set:
        name, sign, value = setting.partition("=")
        if not sign:
            raise ModelError(
                f"--set {excerpt(setting)}: write a name and a value, as --set beta=0.3"
            )
        changes[name.strip()] = value
    return changes


def model_of(args: argparse.Namespace) -> Model:
    """Read the model that the arguments of `model_options` describe."""
    model = epilib.load(args.file)
    changes = _changes(args)
    with at("--set"):
        model = model.with_parameters(**changes) if changes else model
    return epilib.proportions(model) if args.proportions else model


def number_of(flag: str, text: str) -> float:
    """Read a flag's value, which may be arithmetic such as 10*365."""
    from epilib._model.expression import exact

    with at(flag):
        return float(exact(text))


def _vary(args: argparse.Namespace) -> tuple[str, float, float] | None:
    if args.vary is None:
        return None
    if len(args.vary) > 1:
        raise ModelError("--vary takes one parameter at a time; run the command once for each")
    name, _, span = args.vary[0].partition("=")
    if span.count(":") != 1:
        raise ModelError(
            f"--vary {excerpt(args.vary[0])}: write a name and a range, as --vary phi=0:0.01"
        )
    low, high = (number_of("--vary", end) for end in span.split(":"))
    return name.strip(), low, high


def _stopped(work: str, seconds: float) -> str:
    return (
        f"epilib: the {work} was stopped after {seconds:g} s. In Python there is no such limit, "
        "and each step, such as epilib.next_generation, can be run alone."
    )


def _analyze(args: argparse.Namespace) -> int:
    with time_limit(ANALYZE_SECONDS, _stopped("analysis", ANALYZE_SECONDS)):
        analysis = epilib.analyze(model_of(args), _vary(args))
        if args.json:
            text = json.dumps(analysis.to_dict(), indent=1, allow_nan=False)
        else:
            text = analysis.latex() if args.latex else str(analysis)
    print(text)
    return 0


def _simulate(args: argparse.Namespace) -> int:
    from epilib._solvers.problem import output_names

    model = model_of(args)
    until = number_of("--until", args.until)
    step = None if args.step is None else number_of("--step", args.step)
    with at("--columns"):
        names = output_names(model, args.columns or model.names)
    if args.runs is None and args.seed is not None:
        raise ModelError("--seed is for stochastic runs; give --runs too")
    if args.runs is not None and not set(names) <= set(model.names):
        raise ModelError("--columns: with --runs, only states can be printed")
    _warn(model.warnings)
    writer = csv.writer(sys.stdout, lineterminator="\n")
    with warnings.catch_warnings(action="ignore", category=ModelWarning):
        if args.runs is None:
            run = epilib.simulate(model, until, step=step)
            _warn(run.warnings)
            writer.writerow(["t", *names])
            writer.writerows(zip(run.t.tolist(), *(run[x].tolist() for x in names), strict=True))
            return 0
        runs = epilib.gillespie(model, until, args.runs, seed=args.seed, step=step)
    _warn(runs.warnings)
    if args.seed is None:
        print(f"epilib: the seed is {runs.seed}", file=sys.stderr)
    writer.writerow(["run", "t", *names])
    for k in range(len(runs)):
        rows = zip(runs.t.tolist(), *(runs[x][k].tolist() for x in names), strict=True)
        writer.writerows([k + 1, *row] for row in rows)
    return 0


def _report(args: argparse.Namespace) -> int:
    from epibook.report.derivation import Derivation
    from epilib._model.settings import positive

    out = args.out or (None if args.latex else Path(f"{Path(args.file).stem}-report"))
    if out:
        require_book_extra()
    until = None if args.until is None else positive("--until", number_of("--until", args.until))
    written = []
    with time_limit(REPORT_SECONDS, _stopped("report", REPORT_SECONDS)):
        model, vary = model_of(args), _vary(args)
        _warn(model.warnings)
        derivation = Derivation(model, vary, until)  # a fault shows here, before a file is made
        if derivation.analysis is None:
            _warn(["the model is simulated but not analysed; the report says why"])
        latex = derivation.latex() if args.latex else None
        if out:
            from epibook.report.write import write_report

            written = write_report(model, out, vary, until, latex)
    if latex:
        print(latex)
    for path in written:
        print(f"Wrote {path}", file=sys.stderr if latex else sys.stdout)
    return 0


def _warn(messages: Iterable[str]) -> None:
    for message in dict.fromkeys(messages):
        print(f"epilib: warning: {message}", file=sys.stderr)
