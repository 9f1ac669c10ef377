"""Read and validate ``published.toml``, the list of what a source states."""

from __future__ import annotations

import math
import re
import tomllib
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from epibook.claims.values import Printed, Tolerance
from epilib._model.errors import ModelError
from epilib._model.names import nearest

#: Where the book's own papers are kept.
PAPERS = Path(__file__).parents[1] / "papers"

VERDICTS = (
    *("reproduced", "ambiguous", "corrected", "refuted"),
    *("regenerated", "unverifiable", "input"),
)
#: The verdicts that record a slip.
SLIPS = ("corrected", "refuted")
#: How much a slip matters, the heaviest first, and how a box says so.
WEIGHTS = {
    "conclusion": "changes a conclusion",
    "error": "an error",
    "misprint": "a misprint",
    "extraction": "perhaps only in our copy",
}
_REQUIRED = ("source", "id", "where", "about", "kind", "printed", "verdict")
_OPTIONAL = {
    "number": ("mended", "labels", "tolerance", "why"),
    "table": ("mended", "columns", "inputs", "tolerance", "why"),
    "formula": ("mended", "labels"),
    "statement": ("mended",),
    "figure": (),
}
_NEEDS = {
    "corrected": ("mended", "consequence"),
    "refuted": ("consequence",),
    "unverifiable": ("missing",),
    "ambiguous": ("holds_if", "fails_if"),
}
_ONLY_FOR = {
    "mended": ("corrected",),
    "missing": ("unverifiable",),
    "weight": SLIPS,
    "cause": SLIPS,
    "holds_if": ("ambiguous",),
    "fails_if": ("ambiguous",),
}
_TEXTS = ("consequence", "missing", "weight", "cause", "holds_if", "fails_if", "formerly")
_FLAGS = ("main", "general")


@dataclass(frozen=True)
class Claim:
    """One entry of ``published.toml``. `title` is that of its source."""

    paper: str
    title: str
    source: str
    id: str
    where: str
    about: str
    kind: str
    printed: Any
    verdict: str
    mended: Any = None
    consequence: str = ""
    missing: str = ""
    labels: Any = None
    columns: Any = None
    inputs: int = 0
    tolerance: Any = "rounded"
    why: str = ""
    weight: str = ""
    cause: str = ""
    holds_if: str = ""
    fails_if: str = ""
    formerly: str = ""
    main: bool = False
    general: bool = False

    @property
    def anchor(self) -> str:
        """The label of the place in the book that checks this claim."""
        return re.sub(r"[^a-z0-9]+", "-", f"claim-{self.paper}-{self.id}".lower())

    def tolerances(self) -> list[Tolerance]:
        """Return a tolerance for each number of a list, or each compared column of a table."""
        table = self.kind == "table"
        count = len(self.columns) - self.inputs if table else len(flat(self.printed))
        return (
            self.tolerance[-count:]
            if isinstance(self.tolerance, list)
            else [self.tolerance] * count
        )


def flat(value: Any) -> list[Any]:
    """List the entries of a single value, a list or a list of rows."""
    return [x for item in value for x in flat(item)] if isinstance(value, list) else [value]


def shape(value: Any) -> tuple[int, ...] | None:
    """Return the shape of nested lists, or None if they are ragged or empty."""
    if not isinstance(value, list):
        return ()
    inner = {shape(item) for item in value}
    first = inner.pop() if len(inner) == 1 else None
    return None if first is None else (len(value), *first)


def suggestion(word: str, known: Collection[str]) -> str:
    """Return a question that names the nearest known word, if one is near."""
    near = nearest(word, known)
    return f"; did you mean {near!r}?" if near else ""


def _require(condition: object, message: str) -> None:
    if not condition:
        raise ModelError(message)


def _check_keys(entry: Mapping[str, Any]) -> None:
    for key in _REQUIRED:
        _require(key in entry, f"{key} is missing")
    for key in {*_REQUIRED, *_TEXTS, "why"} & entry.keys() - {"printed"}:
        _require(isinstance(entry[key], str) and entry[key].strip(), f"{key} must be some text")
    kind, verdict = entry["kind"], entry["verdict"]
    _require(kind in _OPTIONAL, f"kind must be one of {', '.join(_OPTIONAL)}, not {kind!r}")
    _require(verdict in VERDICTS, f"verdict must be one of {', '.join(VERDICTS)}, not {verdict!r}")
    for key in _FLAGS:
        _require(isinstance(entry.get(key, False), bool), f"{key} must be true or false")
    for key, values in {"weight": WEIGHTS, "formerly": VERDICTS}.items():
        _require(
            key not in entry or entry[key] in values, f"{key} must be one of {', '.join(values)}"
        )
    allowed = (*_REQUIRED, *_OPTIONAL[kind], *_TEXTS, *_FLAGS)
    for key in entry:
        _require(key in allowed, f"a {kind} takes no key {key!r}{suggestion(key, allowed)}")
    _require(
        re.fullmatch(r"[a-z0-9]+(-[a-z0-9]+)*", entry["id"]),
        "an id is lower-case letters and digits, joined by hyphens",
    )
    _require(
        verdict == "unverifiable" or (kind == "figure") == (verdict == "regenerated"),
        "a figure is regenerated or unverifiable, and nothing else is regenerated",
    )
    for key in _NEEDS.get(verdict, ()):
        _require(key in entry, f"the verdict {verdict} needs the key {key}")
    for key, verdicts in _ONLY_FOR.items():
        _require(
            key not in entry or verdict in verdicts,
            f"{key} is for a claim that is {' or '.join(verdicts)}",
        )
    _require(
        (kind, verdict) != ("table", "ambiguous"),
        "a table has one reading; make a number claim of the cells that have two",
    )


def _check_cause(claim: Claim, claims: Mapping[str, Claim]) -> None:
    _require(
        claim.cause in claims,
        f"its cause {claim.cause!r} is not a claim here{suggestion(claim.cause, claims)}",
    )
    first = claims[claim.cause]
    _require(first.verdict in SLIPS, f"its cause {first.id} is {first.verdict}, and so has no slip")
    _require(not first.cause, f"its cause {first.id} has a cause of its own; name the first slip")


def _check_values(claim: Claim) -> None:
    ranks = {"number": (0, 1), "table": (2,), "formula": (0, 1, 2)}.get(claim.kind, (0,))
    forms = " or ".join(("a string", "a list of strings", "rows of equal length")[r] for r in ranks)
    size = shape(claim.printed)
    _require(size is not None and len(size) in ranks, f"printed must be {forms}")
    _require(
        claim.mended is None or shape(claim.mended) == size, "mended must have the shape of printed"
    )
    _require(claim.mended != claim.printed, "mended is the same as printed")
    for text in flat(claim.printed) + (flat(claim.mended) if claim.mended is not None else []):
        _require(isinstance(text, str), f"put {text!r} in quotes, so that it stays as printed")
        _require(text.strip() or claim.kind == "table", "a printed or mended value is empty")
        if claim.kind == "number" and claim.verdict != "unverifiable":
            _require(
                Printed.read(text), f"{text!r} is not a number such as 1,200, 2e-5, 1/3 or 1+2i"
            )
    count = len(flat(claim.printed))
    if claim.labels is not None:
        _require(
            _are_texts(claim.labels)
            and len(claim.labels) == (1 if len(size or ()) == 2 else count),
            "labels must be a list with one label for each entry, or one label for a matrix",
        )
    counts = {count}
    if claim.kind == "table":
        count = len(claim.printed[0])
        _require(
            _are_texts(claim.columns) and len(claim.columns) == count,
            f"columns must list {count} headings",
        )
        _require(
            type(claim.inputs) is int and 0 <= claim.inputs < count,
            f"inputs must be from 0 to {count - 1}",
        )
        _require(
            any(x for row in claim.printed for x in row[claim.inputs :]),
            "there is no cell to compare",
        )
        counts = {count, count - claim.inputs}
    if isinstance(claim.tolerance, list):
        _require(
            len(claim.tolerance) in counts,
            f"tolerance must be one value or a list of {min(counts)}",
        )
    for tolerance in flat(claim.tolerance):
        _require(
            tolerance in ("rounded", "digits")
            or (type(tolerance) in (int, float) and 0 <= tolerance < math.inf),
            f'a tolerance is a number, "rounded" or "digits", not {tolerance!r}',
        )
        _require(tolerance == "rounded" or claim.why, "a tolerance needs its reason, in why")


def _are_texts(value: Any) -> bool:
    return isinstance(value, list) and all(isinstance(item, str) for item in value)


def _titles(data: Mapping[str, Any]) -> dict[str, str]:
    for key in data:
        _require(
            key in ("sources", "claims"), f"unknown table {key!r}; expected sources and claims"
        )
    sources = data.get("sources")
    _require(isinstance(sources, dict) and sources, "there is no [sources.NAME] table")
    for name, source in data["sources"].items():
        _require(
            isinstance(source, dict)
            and list(source) == ["title"]
            and isinstance(source["title"], str),
            f"[sources.{name}] must hold a title and nothing else",
        )
    return {name: source["title"] for name, source in data["sources"].items()}


def read_claims(folder: Path) -> dict[str, Claim]:
    """Return the claims in a paper's folder by id, or raise ModelError naming the faulty one."""
    place = f"{folder.name}/published.toml"
    claims: dict[str, Claim] = {}
    try:
        data = tomllib.loads((folder / "published.toml").read_text(encoding="utf-8-sig"))
        titles = _titles(data)
        entries = data.get("claims", [])
        _require(
            isinstance(entries, list) and all(isinstance(entry, dict) for entry in entries),
            "each claim starts with [[claims]]",
        )
        for position, entry in enumerate(entries, 1):
            place = f"{folder.name}/published.toml, claim {entry.get('id', position)}"
            _check_keys(entry)
            source = entry["source"]
            _require(
                source in titles, f"there is no [sources.{source}]{suggestion(source, titles)}"
            )
            _require(entry["id"] not in claims, "this id is used twice")
            claims[entry["id"]] = Claim(folder.name, titles[source], **entry)
            _check_values(claims[entry["id"]])
        for claim in claims.values():
            place = f"{folder.name}/published.toml, claim {claim.id}"
            if claim.cause:
                _check_cause(claim, claims)
    except OSError as error:
        raise ModelError(f"{place}: {error.strerror}") from None
    except (ModelError, tomllib.TOMLDecodeError, UnicodeDecodeError) as error:
        raise ModelError(f"{place}: {error}") from None
    if any(claim.main for claim in claims.values()):
        return claims
    return {id: replace(claim, main=True) for id, claim in claims.items()}  # so nothing folds
