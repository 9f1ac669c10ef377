"""The build, on a book of one paper and one notebook, with the real configuration."""

import json
import re
import shutil
from pathlib import Path

import nbformat
import pytest
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook

from epibook.build import cache
from epibook.build import reproduce as build
from epibook.build.scorecard import all_claims, gather
from epibook.claims.entries import PAPERS
from epibook.cli import main
from epibook.notebook.execute import execute, open_notebook
from epibook.notebook.files import notebook_bytes
from epibook.sources import book_root, notebooks_in
from epilib import ModelError, SolverError

MODEL = """
equations = "I' = beta*I*(1 - I) - gamma*I"
parameters = {beta = 0.5, gamma = 0.3}
"""
CLAIM = """
[[claims]]
source = "tiny-2020"
id = "{id}"
where = "Section 1"
about = "The growth rate $r$"
kind = "number"
printed = "0.20"
verdict = "reproduced"
"""
CODE = """
from pathlib import Path
from epibook.claims.paper import Paper
paper = Paper(Path({folder!r}), changes)
model = paper.model()
paper.number("growth", model.jacobian()[0].subs(model.values).subs("I", 0))
"""
TOC = """
format: jb-book
root: book/index
chapters:
  - file: book/scorecard
    sections: [glob: book/scorecard/*]
  - file: book/errata
    sections: [glob: book/errata/*]
  - glob: notebooks/tiny/*
  - file: book/status
"""


class Book:
    def __init__(self, folder):
        self.root, self.out, self.paper = folder / "src", folder / "out", folder / "papers" / "tiny"
        self.notebook = self.root / "notebooks" / "tiny" / "one.ipynb"
        self.notebook.parent.mkdir(parents=True)
        self.paper.mkdir(parents=True)
        shutil.copytree(book_root() / "book" / "_static", self.root / "book" / "_static")
        pages = ("scorecard.md", "errata.md", "status.md", "references.bib")
        for name in ("_config.yml", *(f"book/{page}" for page in pages)):
            shutil.copy(book_root() / name, self.root / name)
        published = '[sources.tiny-2020]\ntitle = "Tiny (2020)"\n' + CLAIM.format(id="growth")
        cells = [
            new_markdown_cell("# One\n\nFirst draft.\n\n$$\na = b \\\\ c = d \\tag{1}\n$$"),
            new_code_cell("changes = {}", metadata={"tags": ["parameters"]}),
            new_code_cell(CODE.format(folder=str(self.paper))),
        ]
        for path, text in {
            self.root / "_toc.yml": TOC,
            self.root / "book" / "index.md": "# Tiny\n",
            self.paper / "model.toml": MODEL,
            self.paper / "published.toml": published,
            self.notebook: nbformat.writes(new_notebook(cells=cells)),
        }.items():
            path.write_text(text, encoding="utf-8")

    def build(self):
        return build.reproduce(self.out, root=self.root, papers=self.paper.parent)

    def read(self, name):
        return (self.out / name).read_text(encoding="utf-8")


def edit(path, old, new):
    text = path.read_text(encoding="utf-8")
    assert old in text
    path.write_text(text.replace(old, new, 1), encoding="utf-8")


@pytest.fixture
def book(tmp_path, monkeypatch):
    (tmp_path / "library").mkdir()
    monkeypatch.setattr(cache, "_PACKAGES", [tmp_path / "library"])
    return Book(tmp_path)


@pytest.fixture
def no_sphinx(monkeypatch, tmp_path):
    (tmp_path / "pages").mkdir()
    monkeypatch.setattr(build, "render", lambda *arguments: tmp_path / "pages")


def test_a_build_then_an_edit_then_a_bad_link(book, capsys):
    book.out.mkdir()
    (book.out / "thesis.tex").write_text("mine", encoding="utf-8")
    assert book.build() == 0, capsys.readouterr().err
    (row,) = json.loads(book.read("scorecard.json"))
    keys = ("source", "id", "where", "verdict", "published", "computed", "page")
    assert [row[key] for key in keys] == [
        *("tiny-2020", "growth", "Section 1", "reproduced", "0.20", "0.2000"),
        "notebooks/tiny/one.html",
    ]
    assert set(row) >= {"about", "kind", "basis", "mended", "consequence", "missing", "anchor"}
    assert (row["weight"], row["cause"]) == (None, None)
    page = book.read(f"html/{row['page']}")
    assert f'id="{row["anchor"]}"' in page
    assert r"\begin{split}" not in page
    for name in ("01-tiny-2020", "02-reproduced"):
        assert f"{row['page']}#{row['anchor']}" in book.read(f"html/book/scorecard/{name}.html")
    assert "{container}" not in book.read("html/_sources/notebooks/tiny/one.ipynb")
    assert (book.out / "html" / "index.html").is_file()

    edit(book.out / "notebooks" / "tiny" / "one.ipynb", "First draft", "My notes")
    edit(book.notebook, "# One", "# A new title")
    assert book.build() == 0
    assert "1 of 1 notebooks are unchanged" in capsys.readouterr().out
    assert "A new title" in book.read("html/book/status.html")
    assert "My notes" in book.read("notebooks/tiny/one.ipynb")
    assert book.read("thesis.tex") == "mine"

    edit(book.notebook, "First draft", "{ref}`nowhere`")
    assert book.build() == 1
    assert "nowhere" in capsys.readouterr().err
    assert not (book.out / ".epilib" / "html" / "built").exists()  # so a second try fails too


@pytest.mark.usefixtures("no_sphinx")
def test_a_changed_number_or_term_fails_a_build_that_had_passed(book, capsys):
    assert book.build() == 0
    for name, old, new in [
        ("published", '"0.20"', '"0.21"'),
        ("model", "- gamma*I", "- gamma*I/2"),
    ]:
        edit(book.paper / f"{name}.toml", old, new)
        assert book.build() == 1
        assert "recorded as reproduced, but came out refuted" in capsys.readouterr().err
        assert not (book.out / "scorecard.json").exists()
        edit(book.paper / f"{name}.toml", new, old)


def test_an_unchecked_claim_fails_the_build(book, capsys):
    edit(book.paper / "published.toml", "[[claims]]", CLAIM.format(id="forgotten") + "[[claims]]")
    assert book.build() == 1
    assert "claim forgotten of tiny (Section 1) is checked by no" in capsys.readouterr().err


def test_a_notebook_outside_the_contents_fails_the_build(book, capsys):
    shutil.copy(book.notebook, book.root / "notebooks" / "stray.ipynb")
    assert book.build() == 1
    assert "_toc.yml does not list notebooks/stray" in capsys.readouterr().err


def test_a_foreign_file_stops_the_build_before_it_starts(book):
    book.out.mkdir()
    (book.out / "scorecard.json").write_text("mine", encoding="utf-8")
    with pytest.raises(ModelError, match="in the way"):
        book.build()
    assert [path.name for path in book.out.iterdir()] == ["scorecard.json"]


def test_a_swallowed_verdict_or_a_second_check_is_a_fault(book):
    def checking(*verdicts):
        record = {"paper": "tiny", "id": "growth", "basis": "", "computed": ""}
        outputs = [{"metadata": {"epilib_claim": record | {"verdict": v}}} for v in verdicts]
        notebook = nbformat.from_dict({"cells": [{"outputs": outputs}]})
        return " ".join(gather(all_claims(book.paper.parent), {"one": notebook})[1])

    assert checking("reproduced") == ""
    assert "but is refuted" in checking("refuted")
    assert "more than once" in checking("reproduced", "reproduced")


def test_the_fingerprint_follows_the_library_and_the_installed_versions(
    book, monkeypatch, tmp_path
):
    library = tmp_path / "library"
    seen = [cache.fingerprint(book.paper.parent)]
    for text in ("x = 1", "x = 2"):
        (library / "method.py").write_text(text, encoding="utf-8")
        seen.append(cache.fingerprint(book.paper.parent))
    (tmp_path / "extra-1.0.dist-info").mkdir()
    (tmp_path / "extra-1.0.dist-info" / "METADATA").write_text(
        "Name: extra\nVersion: 1.0\n", "utf-8"
    )
    monkeypatch.syspath_prepend(tmp_path)
    seen.append(cache.fingerprint(book.paper.parent))
    assert len(set(seen)) == 4
    assert cache.fingerprint(book.paper.parent) == seen[-1]


def test_refresh_is_repeatable_and_keeps_a_failing_notebook(tmp_path, capsys):
    paths = [tmp_path / f"{name}.ipynb" for name in ("a", "b", "bad")]
    for path, code in zip(paths, ["print(6 * 7)", "print(6 * 7)", "1 / 0"], strict=True):
        nbformat.write(new_notebook(cells=[new_code_cell(code)], metadata={"jupytext": {}}), path)
    before = paths[2].read_bytes()
    assert main(["refresh", str(tmp_path)]) == 1
    assert "ZeroDivisionError" in capsys.readouterr().err
    assert paths[0].read_bytes() == paths[1].read_bytes()
    assert open_notebook(paths[0]).cells[0].outputs[0].text == "42\n"
    assert paths[2].read_bytes() == before
    assert main(["refresh", str(tmp_path / "absent.ipynb")]) == 2


def test_a_wrong_term_in_a_real_model_fails_its_chapter(tmp_path):
    folder = Path(shutil.copytree(PAPERS / "zhou_guo", tmp_path / "zhou_guo"))
    edit(folder / "model.toml", "dS/dt = A", "dS/dt = 2*A")
    notebook = open_notebook(notebooks_in(book_root() / "notebooks" / "zhou_guo")[0])
    for cell in notebook.cells:
        cell.source = cell.source.replace(
            'Paper("zhou_guo"', f'Paper(__import__("pathlib").Path({str(folder)!r})'
        )
    with pytest.raises(SolverError, match=r"claim .* is recorded as"):
        execute(notebook)


def test_the_stored_notebooks_check_every_claim_once():
    stored = {str(path): open_notebook(path) for path in notebooks_in(book_root() / "notebooks")}
    assert gather(all_claims(PAPERS), stored)[1] == []
    for path, notebook in stored.items():
        assert any("parameters" in cell.metadata.get("tags", []) for cell in notebook.cells), path


@pytest.mark.parametrize(
    ("paper", "changes"),
    [
        ("kanchanarat", {"beta": 0.6}),
        ("zhou_guo", {"k_1": 0.1}),
        ("oluyo_adeyemi", {"mu": 0.02}),
        ("lamesegn", {"h": 2}),
    ],
)
def test_papermill_injects_other_parameters_into_a_chapter_of_each_part(paper, changes):
    stored = open_notebook(notebooks_in(book_root() / "notebooks" / paper)[1])
    done = execute(stored, {"changes": changes})

    def shown(notebook):
        outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
        return [output.data["text/plain"] for output in outputs if "data" in output]

    results = [text for text in shown(done) if "comparison does not apply" not in text]
    assert len(results) < len(shown(done))
    assert set(results) - set(shown(stored))


def test_print_leaves_out_the_code_that_the_pages_fold_away(book, monkeypatch):
    notebook = open_notebook(book.notebook)
    notebook.cells.append(new_code_cell("print(3 * 'ab')", metadata={"tags": ["hide-input"]}))
    notebook.cells.append(new_code_cell("print(3 * 'cd')", metadata={"tags": ["hide-output"]}))
    book.notebook.write_bytes(notebook_bytes(notebook))
    monkeypatch.setattr(build, "require_tex", lambda: None)
    monkeypatch.setattr(build, "typeset", lambda folder: (folder / "book.tex").read_bytes())
    assert build.reproduce(book.out, pdf=True, root=book.root, papers=book.paper.parent) == 0
    tex = book.read("book.pdf")
    assert ("jacobian" in tex, "ababab" in tex, "{print}" in tex) == (True, True, False)
    assert "cdcdcd" not in tex
    # A label before its box could stay behind on the page before.
    assert re.search(r"\{claim-reproduced\}\s*\\phantomsection\\label\{[^\n]*growth", tex)


def test_a_notebook_is_stored_as_jupyter_stores_it():
    notebook = open_notebook(notebooks_in(book_root() / "notebooks" / "kanchanarat")[1])
    assert notebook_bytes(notebook).decode() == nbformat.writes(notebook) + "\n"
