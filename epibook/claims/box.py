"""The box in which a check is shown: HTML around Markdown in Jupyter, and MyST in the book."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

#: The key, in the metadata of a cell's output, under which a check leaves its record.
RECORD = "epilib_claim"

#: Badge colours. White text on each has a contrast above 4.5, on a light or a dark page.
COLOURS = {
    "reproduced": "#00795a",
    "corrected": "#9a6200",
    "refuted": "#b8380b",
    "regenerated": "#0069a5",
    "unverifiable": "#666666",
    "not compared": "#666666",
}


def box(verdict: str, heading: str, blocks: list[str]) -> str:
    """Return Markdown that any notebook viewer shows as a box with a badge."""
    colour = COLOURS[verdict]
    frame = f'<div style="border-left: 4px solid {colour}; padding: 0.2em 0.9em; margin: 0.5em 0">'
    style = f"background-color: {colour}; color: white; padding: 0.1em 0.5em; border-radius: 3px"
    badge = f'<span style="{style}">{verdict}</span>'
    return "\n\n".join([frame, f"{badge} {heading}", *filter(None, blocks), "</div>"])


def as_myst(markdown: str, record: Mapping[str, Any]) -> str:
    """Turn a `box` into MyST with a link target, which renders in HTML and in print."""
    inside = markdown.partition("</span>")[2].rpartition("</div>")[0]
    verdict = record["verdict"]
    opening = f"({record['anchor']})=\n::::{{container}} claim claim-{verdict}"
    return f"{opening}\n\n{{verdict}}`{verdict}`{inside}::::\n"
