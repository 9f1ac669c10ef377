"""The box in which a check is shown: HTML around Markdown in Jupyter, and MyST in the book."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

from epibook.claims.entries import VERDICTS, WEIGHTS, Claim

#: The key, in the metadata of a cell's output, under which a check leaves its record.
RECORD = "epilib_claim"

#: Badge colours. White text on each has a contrast above 4.5, on a light or a dark page.
COLOURS = {
    "reproduced": "#00795a",
    "ambiguous": "#7a4fa3",
    "corrected": "#9a6200",
    "refuted": "#b8380b",
    "regenerated": "#0069a5",
    "unverifiable": "#666666",
    "input": "#666666",
    "not compared": "#666666",
}
#: So many folded boxes in a row fold into one line.
_GROUP = 3


def wording(verdict: str) -> str:
    """Return what the badge of a verdict says."""
    return "depends on the reading" if verdict == "ambiguous" else verdict


def remarks(claim: Claim, claims: Mapping[str, Claim]) -> list[str]:
    """Say where a slip comes from, how much it matters, and whose it may be."""
    found = []
    if claim.cause:
        first = claims[claim.cause]
        source = "" if first.source == claim.source else f"{first.title}, "
        place = f"{source}{first.where.rstrip('.')}"
        found.append(f"**Cause.** It shares the slip in {place}: {first.about.rstrip('.')}.")
    if claim.consequence:
        found.append(f"**Consequence.** {claim.consequence}")
    if claim.weight == "extraction":
        found.append(
            "**Our copy may be at fault.** A machine extracted its text, so the source itself may "
            "be right here."
        )
    if claim.general:
        found.append("This check does not depend on the model.")
    return found


def box(claim: Claim, verdict: str, blocks: list[str]) -> str:
    """Return Markdown that any notebook viewer shows as a box, open for a main result."""
    colour = COLOURS[verdict]
    frame = f'style="border-left: 4px solid {colour}; padding: 0.2em 0.9em; margin: 0.5em 0"'
    style = f"background-color: {colour}; color: white; padding: 0.1em 0.5em; border-radius: 3px"
    heading = f"**{claim.title}, {claim.where.rstrip('.')}.** {claim.about.rstrip('.')}."
    if claim.weight and verdict == claim.verdict:
        heading += f" *({WEIGHTS[claim.weight].capitalize()}.)*"
    heading = f'<span style="{style}">{wording(verdict)}</span> {heading}'
    if claim.main or verdict != claim.verdict:
        return "\n\n".join([f"<div {frame}>", heading, *blocks, "</div>"])
    return "\n\n".join(
        [f"<details {frame}><summary>", heading, "</summary>", *blocks, "</details>"]
    )


def is_folded(markdown: str) -> bool:
    """Say whether a `box` shows only its heading until it is opened."""
    return markdown.startswith("<details")


def fold(heading: str, body: str) -> str:
    """Return MyST that shows `heading`, and `body` on a click."""
    return f"<details><summary>\n\n{heading}\n\n</summary>\n\n{body}\n\n</details>"


def _as_myst(markdown: str, record: Mapping[str, Any]) -> str:
    verdict = record["verdict"]
    inside = f"{{verdict}}`{verdict}`" + markdown.partition("</span>")[2].rpartition("</")[0]
    if is_folded(markdown):
        heading, _, body = inside.partition("</summary>")
        inside = fold(heading, f":::{{container}} claim-body\n{body}\n:::")
    return f"({record['anchor']})=\n::::{{container}} claim claim-{verdict}\n\n{inside}\n::::\n"


def as_myst(boxes: Sequence[tuple[str, Mapping[str, Any]]]) -> str:
    """Turn boxes in a row, all open or all folded, into MyST with a link target for each."""
    text = "\n".join(_as_myst(markdown, record) for markdown, record in boxes)
    if len(boxes) < _GROUP or not is_folded(boxes[0][0]):
        return text
    counts = Counter(record["verdict"] for _, record in boxes)
    tally = ", ".join(f"{counts[v]} {{verdict}}`{v}`" for v in VERDICTS if v in counts)
    heading = f"{len(boxes)} further checks against the source: {tally}"
    return f":::::{{container}} claims\n\n{fold(heading, text)}\n:::::\n"
