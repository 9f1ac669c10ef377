"""``epilib reproduce``: run every notebook, check every claim and render the book."""

import fnmatch
import json
import sys
import tempfile
from collections import Counter
from collections.abc import Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor, as_completed
from pathlib import Path
from typing import Any

import yaml

from epibook.build import pages, slips
from epibook.build.cache import Cache, Run, fingerprint
from epibook.build.render import render, require_tex, typeset
from epibook.build.scorecard import all_claims, gather
from epibook.claims.entries import PAPERS
from epibook.classroom.copies import write_student_copies
from epibook.notebook.execute import open_notebook
from epibook.notebook.files import notebook_bytes
from epibook.notebook.kernels import WORKERS, kernel_server
from epibook.output import Output, read_tree
from epibook.sbml import write_sbml
from epibook.sources import book_root, notebooks_in
from epilib._model.errors import SolverError
from epilib._model.file import load

_ASSIGNMENTS = "notebooks/assignments"


def _toc_patterns(entry: Any) -> Iterator[str]:
    """Yield the files and globs of a table of contents, in order."""
    if isinstance(entry, dict):
        yield from (entry[key] for key in ("root", "file", "glob") if key in entry)
    if isinstance(entry, dict | list):
        for child in entry.values() if isinstance(entry, dict) else entry:
            yield from _toc_patterns(child)


def _notebook_pages(root: Path) -> tuple[list[str], list[str]]:
    """Return the book's chapters in order, and the instructor copies, as paths with no suffix."""
    found = [
        p.relative_to(root).with_suffix("").as_posix() for p in notebooks_in(root / "notebooks")
    ]
    assignments = [page for page in found if page.startswith(f"{_ASSIGNMENTS}/")]
    others = [page for page in found if page not in assignments]
    patterns = _toc_patterns(yaml.safe_load((root / "_toc.yml").read_text(encoding="utf-8")))
    chapters = list(
        dict.fromkeys(p for pattern in patterns for p in fnmatch.filter(others, pattern))
    )
    if unlisted := [page for page in others if page not in chapters]:
        raise SolverError(f"_toc.yml does not list {', '.join(unlisted)}")
    return chapters, assignments


def _run_all(
    root: Path, chapters: list[str], assignments: list[str], cache: Cache
) -> dict[str, Run]:
    """Run the notebooks side by side, and return the chapters. Instructor outputs are not kept."""
    notebooks = {page: open_notebook(root / f"{page}.ipynb") for page in chapters + assignments}
    runs, failed = {}, []
    pool = ThreadPoolExecutor(WORKERS)
    try:
        jobs = {pool.submit(cache.run, p, nb, p in chapters): p for p, nb in notebooks.items()}
        for position, job in enumerate(as_completed(jobs), 1):
            label = f"[{position}/{len(jobs)}] {jobs[job]}.ipynb"
            try:
                run = runs[jobs[job]] = job.result()
            except SolverError as error:
                failed.append(f"{jobs[job]}.ipynb")
                print(f"{label} failed: {error}", file=sys.stderr, flush=True)
            else:
                if not run.cached:
                    print(f"{label} ({run.seconds:.1f} s)", flush=True)
    finally:
        pool.shutdown(cancel_futures=True)
    if failed:
        raise SolverError(f"these notebooks failed: {', '.join(sorted(failed))}")
    if cached := sum(run.cached for run in runs.values()):
        print(f"{cached} of {len(runs)} notebooks are unchanged since they last ran.", flush=True)
    return {page: runs[page] for page in chapters}


def _student_copies(root: Path) -> dict[str, bytes]:
    with tempfile.TemporaryDirectory() as scratch:
        paths = write_student_copies(root / _ASSIGNMENTS, Path(scratch, "copies"))
        return {path.name: path.read_bytes() for path in paths}


def _sbml_downloads(papers: Path) -> dict[str, str]:
    """Return each model file of the papers as SBML, by its path among the pages."""
    models = sorted(path for path in papers.glob("*/*.toml") if path.name != "published.toml")
    return {
        f"book/downloads/{path.parent.name}_{path.stem}.xml": write_sbml(load(path))[0]
        for path in models
    }


def _encoded(texts: Mapping[str, str]) -> dict[str, bytes]:
    return {name: text.encode() for name, text in texts.items()}


def _build(output: Output, root: Path, papers: Path, pdf: bool) -> None:
    claims = all_claims(papers)
    chapters, assignments = _notebook_pages(root)
    with kernel_server() as server:
        cache = Cache(output.private / "outputs", fingerprint(papers), server)
        runs = _run_all(root, chapters, assignments, cache)
    rows, faults = gather(claims, {page: run.notebook for page, run in runs.items()})
    if faults:
        raise SolverError("\n  ".join(["the scorecard is not complete:", *faults]))

    notebooks = {f"{page}.ipynb": notebook_bytes(run.notebook) for page, run in runs.items()}
    copies = _student_copies(root) if assignments else {}
    files = read_tree(root / "book", "book/") | notebooks
    files |= {name: (root / name).read_bytes() for name in ("_config.yml", "_toc.yml")}
    files |= {f"book/downloads/{name}": data for name, data in copies.items()}
    files |= _encoded(_sbml_downloads(papers))
    files |= _encoded(pages.status_page({page: run.seconds for page, run in runs.items()}, rows))
    ordered = [row.claim for row in rows]
    files |= _encoded(slips.findings(ordered) | slips.errata_pages(ordered))
    files["book/generated/slips.png"] = slips.picture(ordered)

    print("Rendering the pages.", flush=True)
    html = render(
        output.private / "html", files | _encoded(pages.scorecard_pages(rows)), cache.fingerprint
    )
    output.write(read_tree(html, "html/"), replacing="html/")
    scorecard = json.dumps([row.as_json() for row in rows], indent=1, ensure_ascii=False)
    output.write({"scorecard.json": f"{scorecard}\n".encode()})
    editable = notebooks | {f"{_ASSIGNMENTS}/{name}": data for name, data in copies.items()}
    for name in output.write(editable, replacing="notebooks/", skip=True):
        print(f"Kept your own {output.folder / name}")

    verdicts = Counter(row.claim.verdict for row in rows).most_common()
    print(f"{len(rows)} claims checked: {', '.join(f'{n} {verdict}' for verdict, n in verdicts)}.")
    print(f"The book:          {output.folder / 'html' / 'index.html'}")
    print(f"The scorecard:     {output.folder / 'scorecard.json'}")
    print(f"Notebooks to edit: {output.folder / 'notebooks'}", flush=True)
    if pdf:  # in print, listing every claim a second time by verdict would only add bulk
        files |= _encoded(pages.scorecard_pages(rows, verdicts=["refuted"]))
        latex = render(output.private / "latex", files, cache.fingerprint, "latex")
        output.write({"book.pdf": typeset(latex)})
        print(f"The printed book:  {output.folder / 'book.pdf'}")


def reproduce(
    out: Path, *, pdf: bool = False, root: Path | None = None, papers: Path = PAPERS
) -> int:
    """Build the book in `out`, and return the exit status.

    Parameters
    ----------
    out : pathlib.Path
        Receives ``html``, ``scorecard.json`` and editable ``notebooks``.
    pdf : bool
        Also make ``book.pdf``.
    root, papers : pathlib.Path
        The book's sources and its papers' data, if they are not this package's.
    """
    if pdf:
        require_tex()
    output = Output(out)
    output.reserve(["scorecard.json", "html/index.html", *["book.pdf"] * pdf])
    output.write({}, replacing="scorecard.json")  # a failed build leaves no scorecard
    try:
        _build(output, root or book_root(), papers, pdf)
    except SolverError as error:
        print(f"epilib: {error}", file=sys.stderr)
        return 1
    return 0
