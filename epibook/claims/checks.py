"""Compare one claim of each kind with a computed result, and lay the two side by side."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import sympy

from epibook.claims import identity
from epibook.claims.as_printed import as_printed
from epibook.claims.entries import Claim, flat, shape
from epibook.claims.values import Printed, Tolerance, describe, pretty
from epibook.notebook.display import equations, indexable, matrix_latex, to_latex
from epilib._model.errors import ModelError
from epilib._model.expression import parse
from epilib._typeset.latex import latex
from epilib._typeset.line_breaks import COLUMN, width
from epilib._typeset.text import markdown_table

_ROOM = COLUMN - 2  # inside the box


@dataclass(frozen=True)
class Finding:
    """What a check found: `blocks` is Markdown for the reader, `computed` goes to the scorecard."""

    verdict: str
    basis: str
    computed: Any
    blocks: list[str]


def verdict_of(claim: Claim, printed_holds: bool, mended_holds: bool) -> str:
    """Return the verdict that follows from which forms of the claim hold."""
    if printed_holds:
        return "reproduced"
    return "corrected" if claim.mended is not None and mended_holds else "refuted"


def judge(
    claim: Claim, check: Callable[..., Finding], readings: Sequence[Sequence[Any]]
) -> Finding:
    """Apply `check` to what was computed on each reading of a claim, of which there may be two."""
    first, *others = (check(claim, *results) for results in readings)
    if first.verdict != "reproduced":
        return first
    if claim.verdict == "input":
        note = "This checks only that our inputs are the published ones."
        return replace(first, verdict="input", blocks=[*first.blocks, note])
    if not others or others[0].verdict == "reproduced":
        return first
    holds = f"**On one reading it holds.** {claim.holds_if}"
    fails = f"**On another it fails.** {claim.fails_if}"
    blocks = [holds, *first.blocks, fails, *others[0].blocks]
    if claim.kind == "statement":
        published, evidence = others[0].blocks
        blocks = [published, holds, fails, evidence]
    return replace(first, verdict="ambiguous", blocks=blocks)


def nested(value: Any) -> Any:
    """Turn matrices, arrays and other iterables into nested lists."""
    if isinstance(value, sympy.MatrixBase | np.ndarray):
        value = value.tolist()
    iterable = hasattr(value, "__iter__") and not isinstance(value, str | Mapping)
    return [nested(item) for item in value] if iterable else value


def _entries(claim: Claim, computed: Any) -> list[Any]:
    """Flatten `computed`, having checked its shape. A row, a column and a list are alike."""
    wanted, given = shape(claim.printed), shape(computed)
    if given is None or [n for n in given if n > 1] != [n for n in wanted or () if n > 1]:
        raise ModelError(f"the printed value has shape {wanted}, but the computed one has {given}")
    return flat(computed)


def _like_printed(claim: Claim, entries: list[Any]) -> Any:
    return np.array(entries, dtype=object).reshape(shape(claim.printed) or ()).tolist()


@dataclass(frozen=True)
class _Cell:
    """A printed cell beside the computed one."""

    printed: str
    computed: str
    agrees: bool
    mended_agrees: bool
    gap: float

    @classmethod
    def of(cls, printed: str, mended: str, computed: Any, tolerance: Tolerance) -> _Cell:
        number, right = Printed.read(printed), Printed.read(mended)
        if not printed:
            return cls("", "", True, True, 0.0)
        if number is None or right is None or isinstance(computed, str):
            if not isinstance(computed, str):
                raise ModelError(f"the printed cell {printed!r} is text, but {computed!r} is not")
            return cls(printed, computed, computed == printed, computed == mended, 0.0)
        try:
            value = complex(computed)
        except TypeError:
            raise ModelError(f"{computed!r} is not a number; substitute the values first") from None
        if not np.isfinite(value):
            raise ModelError(f"the value computed for {printed} is not finite")
        agrees = number.agrees(value, tolerance)
        text = (number if agrees else right).like(value)
        return cls(printed, text, agrees, right.agrees(value, tolerance), abs(value - number.value))

    def pair(self) -> list[str]:
        mark = "{}" if self.agrees else "**{}**"
        return [mark.format(pretty(self.printed)), mark.format(pretty(self.computed))]


def _numerical(
    claim: Claim, cells: list[_Cell], names: list[str], shown: str, computed: Any
) -> Finding:
    """Sum up compared cells. `names` says what each tolerance applies to."""
    compared = [cell for cell in cells if cell.printed]
    wrong = sum(not cell.agrees for cell in compared)
    tolerances = claim.tolerances()
    words = []
    for tolerance in dict.fromkeys(tolerances):
        places = [i for i, other in enumerate(tolerances) if other == tolerance]
        text = describe(tolerance)
        if len(places) < len(tolerances):
            text += " for " + ", ".join(names[i] for i in places)
        if not isinstance(tolerance, str):
            gap = max(cell.gap for i in places for cell in cells[i :: len(tolerances)])
            if gap > tolerance / 1000:  # anything smaller is rounding, which varies by machine
                text += f" (largest difference {float(f'{gap:.2g}'):g})"
        words.append(text)
    if wrong == len(compared) or (len(compared) <= 2 and not wrong):
        count = "The values differ." if wrong else "The values agree."
    elif wrong:
        count = f"{len(compared) - wrong} of {len(compared)} values agree; the others are in bold."
    else:
        count = f"All {len(compared)} values agree."
    verdict = verdict_of(claim, not wrong, all(cell.mended_agrees for cell in cells))
    note = f"{count} Tolerance: {'; '.join(words)}. {claim.why}".strip()
    return Finding(verdict, "numerical", computed, [shown, note])


def check_number(claim: Claim, computed: Any) -> Finding:
    """Compare a number, or a list of numbers."""
    values = _entries(claim, nested(computed))
    columns = flat(claim.printed), flat(claim.mended or claim.printed), values, claim.tolerances()
    cells = [_Cell.of(*cell) for cell in zip(*columns, strict=True)]
    names = [f"${label}$" for label in claim.labels or []]
    if names:
        rows = [[name, *cell.pair()] for name, cell in zip(names, cells, strict=True)]
        shown = markdown_table(["Quantity", "Published", "Computed"], rows)
    else:
        shown = markdown_table(["Published", "Computed"], [cell.pair() for cell in cells])
    names = names or [f"value {i + 1}" for i in range(len(cells))]
    return _numerical(claim, cells, names, shown, _like_printed(claim, [c.computed for c in cells]))


def check_table(claim: Claim, computed: Any) -> Finding:
    """Compare a table cell by cell. The computed rows may leave out the input columns."""
    rows, given = nested(computed), claim.inputs
    height, count = len(claim.printed), len(claim.columns) - given
    if shape(rows) not in ((height, count), (height, count + given)):
        raise ModelError(
            f"expected {height} rows of {count} values, but the shape is {shape(rows)}"
        )
    cells, lines, texts = [], [], []
    for printed, mended, row in zip(
        claim.printed, claim.mended or claim.printed, rows, strict=True
    ):
        columns = printed[given:], mended[given:], row[-count:], claim.tolerances()
        line = [_Cell.of(*cell) for cell in zip(*columns, strict=True)]
        lines.append([*map(pretty, printed[:given]), "published", *(c.pair()[0] for c in line)])
        lines.append([*[""] * given, "computed", *(c.pair()[1] for c in line)])
        texts.append([*printed[:given], *(cell.computed for cell in line)])
        cells += line
    shown = markdown_table([*claim.columns[:given], "", *claim.columns[given:]], lines)
    return _numerical(claim, cells, claim.columns[given:], shown, texts)


def expression(value: Any) -> Any:
    """Return a sympy expression, reading text with the model's own reader."""
    if isinstance(value, str):
        return parse(value)
    if not isinstance(value, sympy.Expr | int | float | np.number) or isinstance(value, bool):
        raise ModelError(f"{value!r} is not a formula")
    return sympy.sympify(value, strict=True)


def _expand_names(formula: Any, names: Mapping[str, Any]) -> Any:
    for _ in range(len(names) + 1):
        found = {s: names[s.name] for s in formula.free_symbols if s.name in names}
        if not found:
            return formula
        formula = formula.xreplace(found)
    raise ModelError(f"the abbreviation {min(map(str, found))} is defined in terms of itself")


def _labels(claim: Claim) -> list[str]:
    size = shape(claim.printed) or ()
    if len(size) == 2:
        base = f"{indexable(claim.labels[0])}_" if claim.labels else r"\text{entry }"
        pairs = [f"{i + 1},{j + 1}" for i in range(size[0]) for j in range(size[1])]
        return [f"{base}{{{pair}}}" if claim.labels else f"{base}({pair})" for pair in pairs]
    if claim.labels or not size:
        return claim.labels or [""]
    return [rf"\text{{entry {i + 1}}}" for i in range(size[0])]


def _display(labels: list[str], formulas: list[str]) -> str:
    rows = [(a, f"= {b}" if a else b) for a, b in zip(labels, formulas, strict=True)]
    return equations(rows, _ROOM)


def _whole(claim: Claim, entries: list[str], same: list[bool]) -> str:
    """Display every printed entry, as a matrix if it is one and fits."""
    labels = _labels(claim)
    if len(shape(claim.printed) or ()) == 2:
        boxed = [tex if ok else rf"\boxed{{{tex}}}" for tex, ok in zip(entries, same, strict=True)]
        matrix = matrix_latex(_like_printed(claim, boxed))
        if width(matrix) < _ROOM - 4:
            return _display(claim.labels or [""], [matrix])
        kept = [i for i, tex in enumerate(entries) if tex != "0" or not same[i]] or [0]
        labels, entries = [labels[i] for i in kept], [entries[i] for i in kept]
    return _display(labels, entries)


def check_formula(claim: Claim, computed: Any, abbreviations: Mapping[Any, Any]) -> Finding:
    """Decide whether a formula, or each entry of a list or matrix, is the derived one."""
    names = {str(name): expression(value) for name, value in abbreviations.items()}
    names = {name: value for name, value in names.items() if str(value) != name}
    derived = [expression(value) for value in _entries(claim, nested(computed))]
    printed, mended = flat(claim.printed), flat(claim.mended or claim.printed)

    def compare(text: str, i: int) -> identity.Outcome:
        return identity.compare(_expand_names(parse(text), names), _expand_names(derived[i], names))

    outcomes = [compare(text, i) for i, text in enumerate(printed)]
    repairs = [outcomes[i] if m == printed[i] else compare(m, i) for i, m in enumerate(mended)]
    same = [outcome != "different" for outcome in outcomes]
    wrong = [i for i, ok in enumerate(same) if not ok]
    labels = _labels(claim)
    entries = [
        as_printed(p, None if ok else m) for p, m, ok in zip(printed, mended, same, strict=True)
    ]
    blocks = ["Published:", _whole(claim, entries, same)]
    proved = "numerical" not in outcomes + repairs
    equal = (
        "identical" if proved else f"equal to {identity.DIGITS} digits at {identity.POINTS} points"
    )
    if wrong:
        right = [
            to_latex(derived[i]) if repairs[i] == "different" else as_printed(mended[i], printed[i])
            for i in wrong
        ]
        blocks += ["Derived:", _display([labels[i] for i in wrong], right)]
        others = len(same) - len(wrong)
        note = "The two are not equal."
        if len(same) > 1:
            note = f"These differ: {', '.join(f'${labels[i]}$' for i in wrong)}."
            note += {0: "", 1: f" The other entry is {equal}."}.get(
                others, f" The other {others} entries are {equal}."
            )
    else:
        tex = to_latex(derived[0]) if len(derived) == 1 else ""
        if tex and width(tex) <= _ROOM and tex.replace(" ", "") != entries[0].replace(" ", ""):
            blocks += ["Derived:", _display(labels, [tex])]
        subject = "The derived formula is" if len(same) == 1 else "Each derived entry is"
        note = f"{subject} {equal}"
        note += ": the difference cancels exactly." if proved else ", which is not a proof."
    used = {symbol.name for text in printed + mended for symbol in parse(text).free_symbols}
    if listed := [f"${latex(sympy.Symbol(name))}$" for name in names if name in used]:
        note += f" Written out before comparing: {', '.join(listed)}."
    verdict = verdict_of(claim, not wrong, "different" not in repairs)
    texts = _like_printed(claim, [str(value) for value in derived])
    return Finding(verdict, "proved" if proved else "numerical", texts, [*blocks, note])


def _truth(value: Any, name: str) -> bool:
    if not isinstance(value, bool | np.bool_ | sympy.logic.boolalg.BooleanAtom):
        raise ModelError(f"{name} must be True or False, but it is {value!r}")
    return bool(value)


def check_statement(
    claim: Claim, holds: Any, evidence: str, proved: bool, mended_holds: Any
) -> Finding:
    """Turn the computed truth of a statement, and of its corrected form, into a verdict."""
    if not isinstance(evidence, str) or not evidence.strip():
        raise ModelError("evidence must say in words what was computed")
    mended = mended_holds is not None and _truth(mended_holds, "mended_holds")
    verdict = verdict_of(claim, _truth(holds, "holds"), mended)
    lead = "Proved" if proved else "Supported numerically"
    if verdict != "reproduced":
        lead = "Shown exactly" if proved else "Shown numerically"
    blocks = [f"**Published.** {claim.printed}"]
    if verdict == "corrected":
        blocks.append(f"**What holds.** {claim.mended}")
    blocks.append(f"**{lead}.** {evidence}")
    return Finding(verdict, "proved" if proved else "numerical", evidence, blocks)


def check_figure(claim: Claim, figure: Any) -> Finding:
    """Confirm that something was drawn. The source's image is not at hand to compare with."""
    axes = getattr(getattr(figure, "figure", None), "axes", None)
    if axes is None:
        raise ModelError(f"expected a matplotlib figure, not {type(figure).__name__}")
    if not any(ax.has_data() or ax.texts for ax in axes):
        raise ModelError("the figure is empty")
    computed = "Redrawn from its description; not compared with the original image."
    return Finding("regenerated", "", computed, [f"**Published.** {claim.printed}", computed])


def check_unverifiable(claim: Claim) -> Finding:
    """Say what the source leaves out."""
    return Finding("unverifiable", "", None, [*forms(claim), f"**Missing.** {claim.missing}"])


def forms(claim: Claim) -> list[str]:
    """Lay out a claim as published; or, if it has a correction, the entries that differ."""
    printed, mended = flat(claim.printed), flat(claim.mended or claim.printed)
    wrong = [i for i, text in enumerate(printed) if text != mended[i]]
    if claim.kind == "formula" and wrong:
        labels = [_labels(claim)[i] for i in wrong]
        before, after = (
            _display(labels, [as_printed(one[i], other[i]) for i in wrong])
            for one, other in ((printed, mended), (mended, printed))
        )
        return ["Published:", before, "Corrected:", after]
    if claim.kind == "formula":
        entries = [as_printed(text) for text in printed]
        return ["Published:", _whole(claim, entries, [True] * len(entries))]
    if claim.kind == "table":
        cells = [a if a == b else f"{a} → **{b}**" for a, b in zip(printed, mended, strict=True)]
        return [markdown_table(claim.columns, _like_printed(claim, cells))]
    names = [f"${label}$ = " for label in claim.labels] if claim.labels else [""] * len(printed)
    sides = {"Published": printed} | ({"Corrected": mended} if wrong else {})
    return [
        f"**{side}.** " + "; ".join(names[i] + texts[i] for i in wrong or range(len(texts)))
        for side, texts in sides.items()
    ]
