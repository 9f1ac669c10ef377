"""Count each slip once, however many claims inherit it, and write each source's errata."""

import io
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from matplotlib.figure import Figure

from epibook.claims.box import COLOURS, fold, wording
from epibook.claims.checks import forms
from epibook.claims.entries import SLIPS, WEIGHTS, Claim
from epilib._typeset.text import markdown_table

_HEADINGS = {
    "conclusion": "Slips that change a conclusion",
    "error": "Errors that leave the findings standing",
    "misprint": "Misprints",
    "extraction": "Perhaps only in our copy",
    "": "Not weighed",
}
_OUR_COPY = "A machine extracted the text of our copy, so the source itself may be right here."
_SHADES = {
    "conclusion": COLOURS["refuted"],
    "error": COLOURS["corrected"],
    "misprint": "#ecd3a0",
    "extraction": "#d4d4d4",
    "ambiguous": COLOURS["ambiguous"],
    "reproduced": COLOURS["reproduced"],
}


@dataclass(frozen=True)
class Slip:
    """The claim in which a slip first stands, and then those that inherit it."""

    claims: tuple[Claim, ...]

    @property
    def first(self) -> Claim:
        """The claim that is the cause of the others."""
        return self.claims[0]

    @property
    def weight(self) -> str:
        """The heaviest weight among the claims, or nothing if none has one."""
        return next((w for w in WEIGHTS if any(claim.weight == w for claim in self.claims)), "")


def slips_in(claims: Sequence[Claim]) -> list[Slip]:
    """Group the corrected and refuted claims by their cause."""
    return [
        Slip((first, *(c for c in claims if (c.paper, c.cause) == (first.paper, first.id))))
        for first in claims
        if first.verdict in SLIPS and not first.cause
    ]


def _link(claim: Claim) -> str:
    return f"{{ref}}`{claim.where} <{claim.anchor}>`"


def _erratum(claim: Claim) -> tuple[str, str]:
    """Give a heading, and under it the printed form, the corrected form and the consequence."""
    heading = f"**{_link(claim)}. {claim.about.rstrip('.')}.** {{verdict}}`{claim.verdict}`"
    blocks = [*forms(claim), f"**Consequence.** {claim.consequence}"]
    if claim.cause and claim.weight == "extraction":
        blocks.append(_OUR_COPY)
    return heading, "\n\n".join(blocks)


def _entry(slip: Slip, source: str) -> str:
    """Set a slip, and the other places in one source that share it, in one box."""
    first, *others = [claim for claim in slip.claims if claim.source == source]
    blocks = list(_erratum(first))
    if first is not slip.first:
        blocks.append(f"The same slip stands in {slip.first.title}, {_link(slip.first)}.")
    if others:
        blocks += ["It carries into:", *(fold(*_erratum(claim)) for claim in others)]
    return "\n\n".join([f"::::{{container}} erratum claim-{first.verdict}", *blocks, "::::"])


def errata_pages(claims: Sequence[Claim]) -> dict[str, str]:
    """Return a page for each source, with its slips by weight and its claims by cause."""
    slips, pages = slips_in(claims), {}
    titles = {claim.source: claim.title for claim in claims}
    for position, (source, title) in enumerate(titles.items(), 1):
        own = [slip for slip in slips if any(claim.source == source for claim in slip.claims)]
        blocks = [f"(errata-{source})=", f"# Errata: {title}"]
        blocks.append(
            "Each box is one slip, followed by the places that inherit it. A place links to its "
            "derivation or counterexample. Statements are paraphrased."
            if own
            else "We found no slip."
        )
        for weight, heading in _HEADINGS.items():
            if entries := [_entry(slip, source) for slip in own if slip.weight == weight]:
                blocks += [f"## {heading}", *[_OUR_COPY] * (weight == "extraction"), *entries]
        unclear = [c for c in claims if (c.source, c.verdict) == (source, "ambiguous")]
        blocks += ["## True on one reading only"] if unclear else []
        for claim in unclear:
            blocks += [
                "::::{container} erratum claim-ambiguous",
                f"**{_link(claim)}. {claim.about.rstrip('.')}.**",
                *forms(claim),
                f"**On one reading it holds.** {claim.holds_if}",
                f"**On another it fails.** {claim.fails_if}",
                "::::",
            ]
        pages[f"book/errata/{position:02}-{source}.md"] = "\n\n".join(blocks) + "\n"
    return pages


def _tallies(claims: Sequence[Claim]) -> dict[str, Counter[str]]:
    """Count for each source its slips by weight, where they first stand, and what holds."""
    tallies: dict[str, Counter[str]] = {claim.title: Counter() for claim in claims}
    for slip in slips_in(claims):
        tallies[slip.first.title][slip.weight] += 1
    for claim in claims:
        tallies[claim.title][claim.verdict] += 1
    return tallies


def picture(claims: Sequence[Claim]) -> bytes:
    """Draw a bar for each source: its slips by weight, and then the results that hold."""
    tallies = _tallies(claims)
    figure = Figure(figsize=(7.6, 1.1 + 0.62 * len(tallies)), dpi=160, layout="constrained")
    ax = figure.subplots()
    left = [0] * len(tallies)
    for kind, shade in _SHADES.items():
        counts = [tally[kind] for tally in tallies.values()]
        label = f"Slip: {WEIGHTS[kind]}" if kind in WEIGHTS else wording(kind).capitalize()
        bars = ax.barh(range(len(tallies)), counts, 0.5, left, color=shade, ec="white", label=label)
        ink = "white" if shade in COLOURS.values() else "black"
        ax.bar_label(bars, [str(n or "") for n in counts], label_type="center", color=ink, size=9)
        left = [a + b for a, b in zip(left, counts, strict=True)]
    for row, title in enumerate(tallies):
        ax.text(0, row - 0.3, title, size=10)
    ax.set(ylim=(len(tallies) - 0.6, -0.65), xlim=(0, max(left)))
    ax.set_axis_off()
    figure.legend(loc="outside lower left", ncols=3, frameon=False, fontsize=9)
    image = io.BytesIO()
    figure.savefig(image, format="png")
    return image.getvalue()


def findings(claims: Sequence[Claim]) -> dict[str, str]:
    """Return the picture with its caption, the slips that change a conclusion, and a table."""
    slips, tallies = slips_in(claims), _tallies(claims)
    total = sum(tallies.values(), Counter())
    figure = [
        ":::{figure} /book/generated/slips.png",
        ":alt: A bar for each source, with its slips by weight and its reproduced results.",
        "",
        f"Across the sources, {total['reproduced']} results reproduce as printed. There are "
        f"{len(slips)} slips, each counted once; {total['conclusion']} change a conclusion.",
        ":::",
    ]
    heavy = [slip.first for slip in slips if slip.weight == "conclusion"]
    listed = [
        f"{title}\n"
        + "\n".join(
            f": {_link(c)}. *{c.about.rstrip('.')}.* {' '.join(c.consequence.split())}"
            for c in heavy
            if c.title == title
        )
        for title in dict.fromkeys(claim.title for claim in heavy)
    ]
    sources = {claim.title: claim.source for claim in claims}
    rows = [
        [f"{{ref}}`{title} <errata-{sources[title]}>`", *(str(tally[w]) for w in WEIGHTS)]
        for title, tally in tallies.items()
    ]
    rows.append(["**All sources**", *(f"**{total[weight]}**" for weight in WEIGHTS)])
    table = markdown_table(["Errata", *WEIGHTS], rows)
    return {
        "book/generated/picture.md": "\n".join(figure) + "\n",
        "book/generated/conclusions.md": "\n\n".join(listed or ["There is none."]) + "\n",
        "book/generated/slips.md": f":::{{table}}\n:class: scorecard counts\n\n{table}\n:::\n",
    }
