"""Write the book's generated pages: the scorecard, and the status of the build."""

import platform
from collections.abc import Mapping, Sequence
from importlib.metadata import version

from epibook.build.scorecard import Row
from epibook.claims.box import wording
from epibook.claims.entries import VERDICTS, WEIGHTS
from epibook.claims.values import pretty
from epilib import __version__
from epilib._typeset.text import markdown_table

_LIBRARIES = ("numpy", "scipy", "sympy", "matplotlib", "papermill", "jupyter-book")


def _count(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"


def _table(rows: Sequence[Row], last: str) -> str:
    """List claims. The last column holds the verdict, or how the verdict was reached."""
    lines = [
        "::::{list-table}",
        ":header-rows: 1",
        ":widths: 20 57 23",
        ":class: scorecard longtable",
        "",
    ]
    cells = [[["Place"], ["Claim"], [last]]]
    for row in rows:
        claim = row.claim
        about = [claim.about]
        if claim.kind == "number" and isinstance(row.computed, str) and claim.verdict != "input":
            about.append(f"Published {pretty(claim.printed)}; computed {pretty(row.computed)}.")
        notes = {
            "Consequence": claim.consequence,
            "Missing": claim.missing,
            "On one reading it holds": claim.holds_if,
            "On another it fails": claim.fails_if,
        }
        about += [f"*{name}.* {text}" for name, text in notes.items() if text]
        how = (
            [f"{{verdict}}`{claim.verdict}`", row.basis]
            if last == "Verdict"
            else [claim.kind, row.basis]
        )
        how += [WEIGHTS.get(claim.weight, ""), "inherited" if claim.cause else ""]
        cells.append([[f"{{ref}}`{claim.where} <{claim.anchor}>`"], about, how])
    for line in cells:
        for position, paragraphs in enumerate(line):
            text = "\n\n    ".join(
                " ".join(paragraph.split()) for paragraph in paragraphs if paragraph
            )
            lines.append(f"{' ' if position else '*'} - {text}")
    return "\n".join([*lines, "::::"])


def _summary(rows: Sequence[Row]) -> str:
    verdicts = [row.claim.verdict for row in rows]
    parts = [f"{verdicts.count(verdict)} {verdict}" for verdict in VERDICTS if verdict in verdicts]
    tally = ", ".join(parts).replace("ambiguous", "depending on the reading")
    return f"{_count(len(rows), 'claim')}: {tally}."


def scorecard_pages(rows: Sequence[Row], verdicts: Sequence[str] = VERDICTS) -> dict[str, str]:
    """Return the table of counts, a page for each source, and a page for each of `verdicts`."""
    sources: dict[str, list[Row]] = {}
    for row in rows:
        sources.setdefault(row.claim.source, []).append(row)
    pages = {}
    for source, own in sources.items():
        pages[source] = [f"# {own[0].claim.title}", _summary(own), _table(own, "Verdict")]
    for verdict in verdicts:
        total = sum(row.claim.verdict == verdict for row in rows)
        pages[verdict] = [
            f"# {verdict.capitalize()} claims",
            f"{total} of {_count(len(rows), 'claim')}.",
        ]
        for own in sources.values():
            if chosen := [row for row in own if row.claim.verdict == verdict]:
                pages[verdict] += [f"## {own[0].claim.title}", _table(chosen, "Kind")]

    def counts(group: Sequence[Row]) -> list[str]:
        found = [row.claim.verdict for row in group]
        return [*(str(found.count(verdict)) for verdict in VERDICTS), str(len(group))]

    labels = [
        f"{{ref}}`{wording(v)} <scorecard-{v}>`" if v in verdicts else wording(v) for v in VERDICTS
    ]
    columns = [[*labels, "**all**"], *map(counts, sources.values()), counts(rows)]
    header = ["Verdict", *(f"{{ref}}`scorecard-{source}`" for source in sources), "All"]
    table = markdown_table(header, zip(*columns, strict=True))
    files = {
        "book/generated/counts.md": f":::{{table}}\n:class: scorecard counts\n\n{table}\n:::\n"
    }
    for position, (name, blocks) in enumerate(pages.items(), 1):
        text = "\n\n".join([f"(scorecard-{name})=", *blocks])
        files[f"book/scorecard/{position:02}-{name}.md"] = f"{text}\n"
    return files


def status_page(seconds: Mapping[str, float], rows: Sequence[Row]) -> dict[str, str]:
    """Return the versions in use, and how long each of the book's notebooks took to run."""
    versions = [["Python", platform.python_version()], ["epilib", __version__]]
    versions += [[name, version(name)] for name in _LIBRARIES]
    times = [
        [f"{{doc}}`/{page}`", str(sum(row.page == page for row in rows)), f"{taken:.1f}"]
        for page, taken in seconds.items()
    ]
    blocks = [
        f"The book's {_count(len(seconds), 'notebook')} ran without error on {platform.system()} "
        f"({platform.machine()}), and checked {_summary(rows)}",
        markdown_table(["Software", "Version"], versions),
        "Each time is the wall time of the notebook's latest run, with the start of its kernel. "
        f"They come to {sum(seconds.values()):.0f} s, shared among the machine's cores.",
        markdown_table(["Notebook", "Claims", "Seconds"], times),
    ]
    return {"book/generated/status.md": "\n\n".join(blocks) + "\n"}
