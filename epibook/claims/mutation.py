"""Find checks that cannot fail, by running the chapters on altered claims and altered models.

Run it as ``python -m epibook.claims.mutation [NOTEBOOK ...]``. It needs POSIX timers.
"""

import contextlib
import io
import itertools
import os
import re
import signal
import sys
import time
import warnings
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any
from unittest import mock

import matplotlib.pyplot as plt
import sympy as sp

import epilib.book
from epibook.claims import checks
from epibook.claims.entries import PAPERS, Claim, flat
from epibook.claims.paper import Paper
from epibook.claims.values import Printed, Tolerance
from epibook.notebook.execute import open_notebook
from epibook.sources import book_root
from epilib._model.expression import parse
from epilib._model.model import Model
from epilib._model.printer import as_input

#: An altered model may make a cell run for ever. It gets so many times its usual time, plus 1 s.
_PATIENCE = 3


class _OutOfTime(BaseException):
    """Not an `Exception`, so that no cell catches it."""


@dataclass
class _Chapter:
    """One run of a chapter's code. A cell that fails is passed over, and no check raises."""

    cells: Sequence[str]
    models: dict[str, Model] = field(default_factory=dict)
    alter_printed: bool = False
    seconds: list[float] = field(default_factory=list)
    outcomes: dict[str, Any] = field(default_factory=dict)
    calls: dict[str, tuple[int, Claim, Any, Any]] = field(default_factory=dict)

    def run(self, usual: Sequence[float] = ()) -> "_Chapter":
        chapter = self

        class Recording(Paper):
            def model(self, name: str = "model") -> Model:
                return chapter.models.setdefault(name, super().model(name))

            def _claim(self, id: str) -> Claim:
                claim = super()._claim(id)
                return _all_altered(claim) if chapter.alter_printed else claim

            def _check(self, id: str, kind: str | None, check: Any, *readings: Any) -> None:
                claim = self._claim(id)
                found = checks.judge(claim, check, readings)
                chapter.calls[id] = len(chapter.seconds), claim, check, readings
                # Chance will not make a false claim true, so its counterexample has to move.
                evidence = found.computed if claim.verdict == "refuted" else None
                chapter.outcomes[id] = found.verdict, evidence

        names: dict[str, Any] = {"display": print}
        with (
            mock.patch.multiple(epilib.book, Paper=Recording, explorer=mock.Mock()),
            contextlib.redirect_stdout(io.StringIO()),
            contextlib.redirect_stderr(io.StringIO()),
            warnings.catch_warnings(action="ignore"),
        ):
            for position, cell in enumerate(self.cells):
                start = time.process_time()
                if usual:
                    with contextlib.suppress(Exception, _OutOfTime):
                        _run_within(1 + _PATIENCE * usual[position], cell, names)
                else:
                    exec(cell, names)
                self.seconds.append(time.process_time() - start)
                plt.close("all")
        return self


def _run_within(seconds: float, cell: str, names: dict[str, Any]) -> None:
    def stop(*_: object) -> None:
        raise _OutOfTime

    signal.signal(signal.SIGPROF, stop)
    signal.setitimer(signal.ITIMER_PROF, seconds, seconds)
    try:
        exec(cell, names)
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)


def _alterations(kind: str, text: str, tolerance: Tolerance = 0) -> dict[str, str]:
    """Alter a printed number, or a printed formula in each of its symbols, by what was altered."""
    if kind == "formula":
        symbols = sorted(symbol.name for symbol in parse(text).free_symbols)
        doubled = {s: re.sub(rf"(?<![\w.]){s}(?![\w(])", f"(2*{s})", text) for s in symbols}
        return {s: new for s, new in doubled.items() if new != text} or {text: f"{text} + 1"}
    number = Printed.read(text) if kind in ("number", "table") else None
    if number is None:
        return {}
    value = complex(number.value).real
    shift = abs(value) + 1 + (0 if isinstance(tolerance, str) else 2 * tolerance)
    return {text: f"{value + shift:.12f}"}


def _all_altered(claim: Claim) -> Claim:
    def altered(value: Any) -> Any:
        if isinstance(value, list):
            return [altered(item) for item in value]
        return next(iter(_alterations(claim.kind, value).values()), value)

    return replace(claim, printed=altered(claim.printed))


def _unseen_in_print(claim: Claim, check: Callable[..., checks.Finding], first: Any) -> list[str]:
    """List the numbers and symbols of the form that holds which can be altered unnoticed."""
    if claim.kind not in ("number", "table", "formula") or claim.verdict == "refuted":
        return []
    texts, computed = claim.mended or claim.printed, checks.nested(first[0])
    if claim.kind == "table":
        count = len(claim.columns) - claim.inputs
        texts, computed = ([row[-count:] for row in rows] for rows in (texts, computed))
        check = checks.check_number
    tolerances = itertools.cycle(claim.tolerances())
    unseen = []
    for text, value, tolerance in zip(flat(texts), flat(computed), tolerances, strict=False):
        for part, altered in _alterations(claim.kind, text, tolerance).items():
            kind = "formula" if claim.kind == "formula" else "number"
            one = replace(
                claim, kind=kind, printed=altered, mended=None, labels=None, tolerance=tolerance
            )
            if check(one, value, *first[1:]).verdict == "reproduced":
                unseen.append(part)
    return unseen


def _altered_rates(model: Model) -> Iterator[list[sp.Expr]]:
    """Alter the right-hand sides: everywhere at once, and then one term at a time."""
    rates, factors = list(model.written), (sp.Rational(k, 10) for k in itertools.count(11))
    scaled = {symbol: symbol * next(factors) for symbol in model.values}
    yield [rate.xreplace(scaled) for rate in model.rhs]
    opposite = {symbol: value**2 / symbol for symbol, value in model.values.items() if value}
    yield [rate.xreplace(opposite) for rate in rates]  # each parameter acts the other way
    terms = [rate.as_ordered_terms() for rate in rates]
    yield [sp.Add(*(term * next(factors) for term in own)) for own in terms]
    yield [-rate for rate in rates]
    changes = [(i, -2 * term) for i, own in enumerate(terms) for term in own]
    changes += [(i, state**2) for i, state in enumerate(model.states)]
    changes += [(i, sp.Add(*model.states)) for i in range(len(rates))]
    changes += [(i, sp.Integer(-1)) for i in range(len(rates))]
    for i, change in changes:
        yield [*rates[:i], rates[i] + change, *rates[i + 1 :]]


def _altered_models(model: Model) -> Iterator[Model]:
    """Alter a model's equations, and its values."""
    named = [f"{name} = {as_input(value)}" for name, value in model.definitions.items()]
    for count, rates in enumerate(_altered_rates(model)):
        lines = [f"{x}' = {as_input(rate)}" for x, rate in zip(model.names, rates, strict=True)]
        changes = {"constraints": ()} if count else {}  # only the first keeps every total
        yield model.replace(
            equations="\n".join(named + lines), parameters=model.parameters, **changes
        )
        if not count:
            values, start = (
                {name: value * sp.Rational(9, 10 + k) for k, (name, value) in enumerate(t.items())}
                for t in (model.parameters, model.initial)
            )
            yield model.with_parameters(**values)
            yield model.replace(initial=start, constraints=())


def examine(path: Path) -> tuple[Counter[str], list[str]]:
    """Count a chapter's claims by what they notice, and describe those that notice nothing."""
    plt.switch_backend("agg")
    cells = [cell.source for cell in open_notebook(path).cells if cell.cell_type == "code"]
    usual = _Chapter(cells).run()
    calls = {
        id: call
        for id, call in usual.calls.items()
        if call[1].verdict not in ("regenerated", "unverifiable")
    }
    faults = [
        f"{id}: its printed {', '.join(unseen)} can be altered unnoticed"
        for id, (_, claim, check, readings) in calls.items()
        if (unseen := _unseen_in_print(claim, check, readings[0]))
    ]

    def unchanged(ids: set[str], **alteration: Any) -> set[str]:
        last = max(calls[id][0] for id in ids)
        outcomes = _Chapter(cells[: last + 1], **alteration).run(usual.seconds).outcomes
        return {id for id in ids if outcomes.get(id, usual.outcomes[id]) == usual.outcomes[id]}

    general = {id for id, call in calls.items() if call[1].general}
    pure = unchanged(general, alter_printed=True) if general else set()
    blind, runs = calls.keys() - general, 0
    for models in itertools.zip_longest(*map(_altered_models, usual.models.values())):
        if not blind:
            break
        altered = {name: m for name, m in zip(usual.models, models, strict=True) if m is not None}
        blind, runs = unchanged(blind, models=altered), runs + 1
    faults += [f"{id}: no change of the model changes its verdict" for id in sorted(blind)]
    counts = {
        "claims": len(calls),
        "notice an altered model": len(calls) - len(general) - len(blind),
        "notice only altered printed values": len(general) - len(pure),
        "are general mathematics": len(pure),
        "runs on altered models": runs,
    }
    return Counter(counts), faults


def main(arguments: Sequence[str]) -> int:
    """Examine the given notebooks, or all the papers' chapters. Return 1 if any check is blind."""
    folders = [book_root() / "notebooks" / paper.name for paper in sorted(PAPERS.iterdir())]
    paths = list(map(Path, arguments)) or [p for f in folders for p in sorted(f.glob("*.ipynb"))]
    total: Counter[str] = Counter()
    failed = False
    with ProcessPoolExecutor(min(os.cpu_count() or 1, len(paths))) as pool:
        for path, (counts, faults) in zip(paths, pool.map(examine, paths), strict=True):
            title = f"{path.parent.name}/{path.stem}: {counts['claims']} claims"
            print(title, *faults, sep="\n  ", flush=True)
            total.update(counts)
            failed |= bool(faults)
    print("; ".join(f"{count} {what}" for what, count in total.items()))
    return int(failed)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
