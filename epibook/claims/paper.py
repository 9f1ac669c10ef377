"""A paper as a notebook sees it: its models, and a check for each of its claims."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import sympy

from epibook.claims import checks
from epibook.claims.box import RECORD, box, remarks
from epibook.claims.entries import PAPERS, Claim, read_claims, suggestion
from epibook.claims.values import Printed
from epibook.notebook.display import publish, to_text
from epilib._model.errors import ModelError
from epilib._model.expression import parse
from epilib._model.file import load
from epilib._model.model import Model


class Paper:
    """The models and published claims of one paper.

    Each check displays the published result beside the computed one, with the verdict that follows.
    It raises `AssertionError` if that is not the verdict recorded in ``published.toml``.

    Parameters
    ----------
    name : str or pathlib.Path
        The name of one of the book's papers, or the path of a folder with a ``model.toml`` and a
        ``published.toml``.
    changes : mapping, optional
        Parameter values to use in place of the published ones. With any change, the checks say
        that they do not apply, and never raise.

    Examples
    --------
    >>> paper = Paper("kanchanarat", {"phi": 0.003})
    >>> paper.model().parameters["phi"]
    3/1000
    """

    def __init__(self, name: str | Path, changes: Mapping[str, Any] | None = None) -> None:
        self._folder = name.resolve() if isinstance(name, Path) else PAPERS / name
        if not self._folder.is_dir():
            known = ", ".join(sorted(path.parent.name for path in PAPERS.glob("*/published.toml")))
            raise ModelError(f"there is no paper {str(name)!r}; the book has {known}")
        if not isinstance(changes, Mapping | None):
            raise ModelError(f'changes must be a mapping such as {{"beta": 0.3}}, not {changes!r}')
        self._changes = {str(key): value for key, value in (changes or {}).items()}
        if self._changes:
            parameters = {key for path in self._files().values() for key in load(path).parameters}
            for key in self._changes.keys() - parameters:
                raise ModelError(
                    f"{self._folder.name} has no parameter {key!r}{suggestion(key, parameters)}"
                )

    def __repr__(self) -> str:
        return f"Paper({self._folder.name!r}, {self._changes!r})"

    def _files(self) -> dict[str, Path]:
        return {p.stem: p for p in sorted(self._folder.glob("*.toml")) if p.stem != "published"}

    @cached_property
    def _claims(self) -> dict[str, Claim]:
        return read_claims(self._folder)

    def _claim(self, id: str) -> Claim:
        if id not in self._claims:
            raise ModelError(
                f"{self._folder.name} has no claim {id!r}{suggestion(id, self._claims)}"
            )
        return self._claims[id]

    def model(self, name: str = "model") -> Model:
        """Return the model in ``<name>.toml``, with those of the changes that concern it."""
        files = self._files()
        if name not in files:
            raise ModelError(
                f"{self._folder.name} has no model {name!r}; it has {', '.join(files)}"
            )
        model = load(files[name])
        changes = {key: value for key, value in self._changes.items() if key in model.parameters}
        return model.with_parameters(**changes) if changes else model

    def printed(self, id: str) -> Any:
        """Return a claim as printed: a number, an expression, a list, a matrix, rows or text."""
        claim = self._claim(id)

        def read(value: Any) -> Any:
            if isinstance(value, list):
                return [read(item) for item in value]
            if claim.kind == "formula":
                return parse(value)
            number = Printed.read(value) if claim.kind in ("number", "table") else None
            return value if number is None else number.value

        value = read(claim.printed)
        matrix = claim.kind == "formula" and isinstance(claim.printed[0], list)
        return sympy.Matrix(value) if matrix else value

    def number(self, id: str, value: Any, *, other_reading: Any = None) -> None:
        """Check a number, or a list of numbers, to the claim's tolerance.

        For an ambiguous claim, `other_reading` is the value on the reading that fails.
        """
        values = [value] if other_reading is None else [value, other_reading]
        self._check(id, "number", checks.check_number, *([one] for one in values))

    def table(self, id: str, rows: Any) -> None:
        """Check a table cell by cell. The rows may include or leave out its input columns."""
        self._check(id, "table", checks.check_table, [rows])

    def formula(
        self,
        id: str,
        derived: Any,
        names: Mapping[Any, Any] | None = None,
        *,
        other_reading: Mapping[Any, Any] | None = None,
    ) -> None:
        """Check that an expression, a list or a matrix is identical to the printed one.

        Parameters
        ----------
        id : str
            The claim.
        derived : expression, list or matrix
            The notebook's own result. Symbols are matched by name and taken to be positive.
        names : mapping, optional
            The source's abbreviations. They may use one another, and are written out on both
            sides before comparing.
        other_reading : mapping, optional
            For an ambiguous claim, the abbreviations on the reading that fails.
        """
        meanings = [names or {}] if other_reading is None else [names or {}, other_reading]
        self._check(id, "formula", checks.check_formula, *([derived, one] for one in meanings))

    def statement(
        self,
        id: str,
        holds: Any,
        evidence: str,
        proved: bool = False,
        mended_holds: Any = None,
        *,
        other_reading: Any = None,
    ) -> None:
        """Check a theorem or a remark.

        Parameters
        ----------
        id : str
            The claim.
        holds : bool
            The computed truth of the statement as printed.
        evidence : str
            What was computed, in Markdown.
        proved : bool
            True for an exact argument, False for numerical support.
        mended_holds : bool, optional
            The computed truth of the claim's corrected form, if it has one.
        other_reading : bool, optional
            For an ambiguous claim, its computed truth on the reading that should fail.
        """
        truths = [holds] if other_reading is None else [holds, other_reading]
        readings = ([truth, evidence, proved, mended_holds] for truth in truths)
        self._check(id, "statement", checks.check_statement, *readings)

    def figure(self, id: str, figure: Any) -> None:
        """Record that the matplotlib `figure` regenerates a figure of the source."""
        self._check(id, "figure", checks.check_figure, [figure])

    def unverifiable(self, id: str) -> None:
        """Show what the source leaves out, so that a claim cannot be checked."""
        self._check(id, None, checks.check_unverifiable, [])

    def _check(
        self,
        id: str,
        kind: str | None,
        check: Callable[..., checks.Finding],
        *readings: Sequence[Any],
    ) -> None:
        claim = self._claim(id)
        if kind not in (None, claim.kind):
            raise ModelError(f"{id} is a {claim.kind}: check it with paper.{claim.kind}")
        place = f"{claim.title}, {claim.where}"
        if self._changes:
            note = f"The comparison does not apply, because {', '.join(self._changes)} changed."
            if kind == "number":
                note += f" Computed here: {to_text(checks.nested(readings[0][0]))}."
            publish(box(claim, "not compared", [note]), f"{place}: {note}")
            return
        try:
            found = checks.judge(claim, check, readings)
        except ModelError as error:
            raise ModelError(f"claim {id}: {error}") from None
        record = {
            "paper": claim.paper,
            "id": id,
            "anchor": claim.anchor,
            "verdict": found.verdict,
            "basis": found.basis,
            "computed": found.computed,
        }
        if found.verdict == claim.verdict:
            shown = box(claim, found.verdict, [*found.blocks, *remarks(claim, self._claims)])
            publish(shown, f"{place}: {found.verdict}", {RECORD: record})
        elif found.verdict == claim.formerly:  # the build refuses this; a reader's old copy runs on
            note = (
                f"This cell gives the verdict {found.verdict}, as an earlier edition did. The book "
                f"now judges the claim {claim.verdict}: see the present chapter."
            )
            publish(box(claim, "not compared", [note]), f"{place}: {note}", {RECORD: record})
        else:
            shown = box(claim, found.verdict, found.blocks)
            publish(shown, f"{place}: {found.verdict}", {RECORD: record})
            corrected = f"\n  corrected: {claim.mended}" if claim.mended else ""
            raise AssertionError(
                f"claim {id} ({place}) is recorded as {claim.verdict}, but came out {found.verdict}"
                f"\n  published: {claim.printed}{corrected}\n  computed:  {found.computed}"
            )
