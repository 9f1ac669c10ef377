"""Gather the verdicts from executed notebooks, and hold them against ``published.toml``."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from epibook.claims.box import RECORD
from epibook.claims.entries import Claim, read_claims


@dataclass(frozen=True)
class Row:
    """A claim, the page that checks it (a path with no suffix), and what the check found."""

    claim: Claim
    page: str
    basis: str
    computed: Any

    def as_json(self) -> dict[str, Any]:
        """Return the row as ``scorecard.json`` has it."""
        claim = self.claim
        keys = ("source", "id", "where", "about", "kind", "verdict")
        return {key: getattr(claim, key) for key in keys} | {
            "basis": self.basis or None,
            "published": claim.printed,
            "computed": self.computed,
            "mended": claim.mended,
            "consequence": claim.consequence or None,
            "missing": claim.missing or None,
            "weight": claim.weight or None,
            "cause": claim.cause or None,
            "holds_if": claim.holds_if or None,
            "fails_if": claim.fails_if or None,
            "general": claim.general,
            "page": f"{self.page}.html",
            "anchor": claim.anchor,
        }


def all_claims(papers: Path) -> list[Claim]:
    """Read the claims of every paper in the folder `papers`."""
    folders = sorted({path.parent for path in papers.glob("*/*.toml")})
    return [claim for folder in folders for claim in read_claims(folder).values()]


def gather(claims: Iterable[Claim], notebooks: Mapping[str, Any]) -> tuple[list[Row], list[str]]:
    """Return the scorecard's rows and its faults, from executed notebooks in the book's order.

    Papers come in the order of the book, and a paper's claims in the order of its file.
    """
    checks: dict[tuple[str, str], list[tuple[str, Any]]] = {}
    for page, notebook in notebooks.items():
        for output in (output for cell in notebook.cells for output in cell.get("outputs", [])):
            if record := output.get("metadata", {}).get(RECORD):
                checks.setdefault((record["paper"], record["id"]), []).append((page, record))
    papers = list(dict.fromkeys(paper for paper, _ in checks))
    rows, faults = [], []
    for claim in claims:
        name = f"claim {claim.id} of {claim.paper} ({claim.where})"
        match checks.pop((claim.paper, claim.id), []):
            case []:
                faults.append(f"{name} is checked by no notebook in the book")
            case [(page, record)] if record["verdict"] == claim.verdict:
                rows.append(Row(claim, page, record["basis"], record["computed"]))
            case [(page, record)]:
                faults.append(
                    f"{name} is recorded as {claim.verdict}, but is {record['verdict']} in {page}"
                )
            case several:
                pages = ", ".join(page for page, _ in several)
                faults.append(f"{name} is checked more than once: in {pages}")
    for (paper, id), found in checks.items():
        faults.append(f"{found[0][0]} checks claim {id} of {paper}, which is not one of the book's")
    return sorted(rows, key=lambda row: papers.index(row.claim.paper)), faults
