"""What the book adds to Sphinx: claim boxes, verdict badges, tagged equations and printed parts."""

import itertools
import json
import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from docutils import nodes
from sphinx import addnodes
from sphinx.application import Sphinx
from sphinx.environment import BuildEnvironment
from sphinx.util.docutils import SphinxRole

from epibook.claims.box import RECORD, as_myst, is_folded, wording
from epibook.notebook.kernels import WORKERS
from epilib._typeset.line_breaks import width

_LINE, _PADDING, _LETTERS_IN_AN_EM = 92, 4, 2  # in letters of code, on the printed page
_WHOLE = re.compile(r"\s*\\begin\{(align|alignat|equation|gather|multline)\*?\}")


class _Verdict(SphinxRole):
    """``{verdict}`refuted``` makes a badge."""

    def run(self) -> tuple[list[nodes.Node], list[nodes.system_message]]:
        return [nodes.inline(self.text, wording(self.text), classes=[f"verdict-{self.text}"])], []


def _claim_boxes(app: Sphinx, docname: str, source: list[str]) -> None:
    """Restate each check's output in MyST. The notebook to download keeps Jupyter's form."""
    if Path(app.env.doc2path(docname)).suffix != ".ipynb":
        return
    notebook = json.loads(source[0])
    for cell in notebook["cells"]:
        if "outputs" in cell:
            cell["outputs"] = list(_restated(cell["outputs"]))
    source[0] = json.dumps(notebook)


def _restated(outputs: list[Any]) -> Iterator[Any]:
    def markdown(output: Any) -> str:
        return "".join(output["data"]["text/markdown"])

    def folded(output: Any) -> bool | None:
        return is_folded(markdown(output)) if RECORD in output.get("metadata", {}) else None

    for kind, run in itertools.groupby(outputs, folded):
        if kind is None:
            yield from run
        else:
            text = as_myst([(markdown(output), output["metadata"][RECORD]) for output in run])
            yield {"output_type": "display_data", "data": {"text/markdown": text}, "metadata": {}}


def _tagged_equations(app: Sphinx, doctree: nodes.document) -> None:
    r"""Keep equations with a ``\tag`` out of Sphinx's ``split`` environment, which forbids one."""
    for node in doctree.findall(nodes.math_block):
        tex = node.astext().strip()
        if node.get("nowrap") or node.get("label") or not (r"\tag" in tex or _WHOLE.match(tex)):
            continue
        if not _WHOLE.match(tex):
            outside = re.sub(r"\\begin\{(\w+)\}.*?\\end\{\1\}", "", tex, flags=re.S)
            name = "align*" if "&" in outside else "gather*" if r"\\" in outside else "equation*"
            tex = f"\\begin{{{name}}}\n{tex}\n\\end{{{name}}}"
        node["nowrap"] = True
        node[:] = [nodes.Text(re.sub(r"\n\s*\n", "\n", tex))]


def _note_targets(app: Sphinx, doctree: nodes.document) -> None:
    """Remember a page's link targets in order, which also fixes the numbers that they get."""
    targets = [id for node in doctree.findall(nodes.Element) for id in node["ids"]]
    app.env.metadata[app.env.docname]["targets"] = " ".join(targets)


def _pages_with_old_links(app: Sphinx, env: BuildEnvironment) -> list[str]:
    """Have every page written again when a title, a label or a number that pages share changes.

    Sphinx would write only the edited page, and leave the links to it in the others as they were.
    """
    shared: list[Any] = [
        {name: title.astext() for name, title in env.titles.items()},
        {name: data.get("targets") for name, data in env.metadata.items()},
        sorted(map(str, env.get_domain("std").get_objects())),
    ]
    state = json.dumps(shared, sort_keys=True, default=str)
    changed = state != getattr(env, "epilib_shared", None)
    env.epilib_shared = state  # type: ignore[attr-defined]
    return list(env.found_docs) if changed else []


def _nothing_folded_in_print(app: Sphinx, doctree: nodes.document) -> None:
    """Leave out of print the code, listings and details of checks that the web pages fold away."""
    if app.builder.name != "latex":
        return
    for part in list(doctree.findall(nodes.container)):
        is_listing = "tag_hide-output" in part["classes"] and _is_plain_text(part[-1])
        if "tag_hide-input" in part["classes"]:
            del part[0]
        elif is_listing or "claim-body" in part["classes"]:
            part.parent.remove(part)


def _is_plain_text(output: nodes.Node) -> bool:
    return isinstance(output, nodes.Element) and all(
        isinstance(piece, nodes.literal_block) for piece in output
    )


def _printed_labels(app: Sphinx, doctree: nodes.document) -> None:
    """Keep a label on the page of its box. Sphinx sets it before, where a page may end."""
    for part in list(doctree.findall(nodes.Element)) if app.builder.name == "latex" else ():
        if isinstance(part, nodes.Admonition):
            tex = r"\par\Needspace{7\baselineskip}"
            if "exercise" in part["classes"]:  # its own label is not the one that a link asks for
                tex += rf"\phantomsection\label{{\detokenize{{{app.env.docname}:{part['label']}}}}}"
            part.parent.insert(part.parent.index(part), nodes.raw("", tex, format="latex"))
        elif "claim" in part["classes"]:
            before = part.parent[part.parent.index(part) - 1]
            if isinstance(before, nodes.target):
                part.parent.remove(before)
                part.insert(0, before)


def _printed_columns(app: Sphinx, doctree: nodes.document) -> None:
    """In a printed table of prose, give each column room for its longest word. TeX would not."""
    for table in doctree.findall(nodes.table) if app.builder.name == "latex" else ():
        for empty in [entry for entry in table.findall(nodes.entry) if not entry.astext()]:
            empty[:] = [nodes.paragraph("", "\N{NO-BREAK SPACE}")]  # or its row gains a line
        columns = list(zip(*(map(_words, row) for row in table.findall(nodes.row)), strict=False))
        least = [_PADDING + max(max(cell, default=0) for cell in cells) for cells in columns]
        wanted = [_PADDING + max(sum(cell) + len(cell) for cell in cells) for cells in columns]
        if "colwidths-given" in table["classes"] or not sum(least) < _LINE < sum(wanted):
            continue
        share = (_LINE - sum(least)) / (sum(wanted) - sum(least))
        table["classes"] = ["colwidths-given", *set(table["classes"]) - {"colwidths-auto"}]
        for column, low, high in zip(table.findall(nodes.colspec), least, wanted, strict=True):
            column["colwidth"] = round(low + share * (high - low))


def _words(cell: nodes.Node) -> list[int]:
    """Give the length of each piece of a cell that cannot be broken, in letters of code."""
    lengths = []
    for text in cell.findall(nodes.Text):
        if isinstance(text.parent, nodes.math):
            lengths.append(math.ceil(_LETTERS_IN_AN_EM * width(text.astext())))
        elif {"doc", "std-doc"} & set(text.parent["classes"]):  # a path, later a title
            lengths += map(len, re.split(r"[\s/_]", text.astext()))
        else:
            lengths += map(len, text.astext().split())
    return lengths


def _printed_parts(app: Sphinx, doctree: nodes.document) -> None:
    """In print, start a part at each caption of the contents, outside the front page's sections."""
    if app.builder.name != "latex" or app.env.docname != app.config.root_doc:
        return
    front, *sections = doctree.findall(nodes.section)
    preface = r"\chapter*{Preface}\addcontentsline{toc}{chapter}{Preface}\markboth{}{Preface}"
    front.insert(1, nodes.raw("", preface, format="latex"))
    for section in sections:
        title = section[0]
        heading = nodes.rubric("", "", *title.children, ids=section["ids"], names=section["names"])
        section.parent.replace(section, [heading, *section[1:]])
    for toctree in list(doctree.findall(addnodes.toctree)):
        if caption := toctree.get("caption"):
            depth = 0 if toctree["numbered"] else -1  # number the chapters as the web pages do
            tex = f"\\part{{{caption}}}\\setcounter{{secnumdepth}}{{{depth}}}"
            part = nodes.raw("", tex, format="latex")
            toctree.parent.insert(toctree.parent.index(toctree), part)


def _write_side_by_side(app: Sphinx, env: BuildEnvironment) -> None:
    """Write the pages in several processes. One extension does not let Sphinx read them so."""
    app.parallel = WORKERS + 1  # Sphinx counts its own process, which only hands the pages out


def setup(app: Sphinx) -> dict[str, Any]:
    """Register the extension."""
    app.set_html_assets_policy("always")  # a title in the side bar may hold mathematics
    app.add_role("verdict", _Verdict())
    app.connect("source-read", _claim_boxes)
    app.connect("doctree-read", _tagged_equations)
    app.connect("doctree-read", _nothing_folded_in_print)
    app.connect("doctree-read", _printed_labels)
    app.connect("doctree-read", _printed_columns)
    app.connect("doctree-read", _printed_parts, priority=900)
    app.connect("doctree-read", _note_targets, priority=900)
    app.connect("env-updated", _write_side_by_side)
    app.connect("env-get-updated", _pages_with_old_links, priority=900)
    return {"parallel_read_safe": True, "parallel_write_safe": True}
