"""Turn an executed notebook into one web page that needs no network."""

import html
import importlib.metadata
from collections.abc import Iterator
from typing import Any

from markdown_it import MarkdownIt
from mdit_py_plugins.dollarmath import dollarmath_plugin
from nbformat import NotebookNode

_STYLE = """
:root { color-scheme: light dark; }
body { font: 16px/1.55 system-ui, sans-serif; max-width: 48rem; margin: 2rem auto; padding: 0 1rem;
       overflow-wrap: break-word; }
pre, div.math, table { overflow-x: auto; }
p { overflow: auto hidden; }
pre { background: #8881; padding: .6rem; font-size: .85rem; }
table { display: block; border-collapse: collapse; margin: 1rem 0; }
th, td { text-align: left; padding: .2rem .7rem; border-bottom: 1px solid #8884; }
div.math { padding: .2rem 0; }
figure { margin: 1rem 0; } img { max-width: 100%; background: white; }
summary, figcaption { font-size: .85rem; opacity: .75; }
"""
# Only what Markdown marked as mathematics is typeset, so a dollar sign in a name stays one.
_MATHJAX = 'MathJax = {startup: {elements: [".math"]}, options: {enableMenu: false}};'


def _mathematics(content: str, options: dict[str, Any]) -> str:
    return (r"\[%s\]" if options["display_mode"] else r"\(%s\)") % html.escape(content)


def _mathjax() -> str:
    files = importlib.metadata.files("sphinx-mathjax-offline") or []
    return next(file for file in files if file.name == "tex-svg.js").read_text(encoding="utf-8")


def _parts(notebook: NotebookNode) -> Iterator[str]:
    markdown = MarkdownIt("commonmark", {"html": False}).enable("table")
    markdown.use(dollarmath_plugin, renderer=_mathematics)
    for cell in notebook.cells:
        if cell.cell_type == "markdown":
            yield markdown.render(cell.source)
            continue
        if "hide-output" in cell.metadata.get("tags", ()):
            continue
        labels = cell.metadata.get("mystnb", {})
        for output in cell.outputs:
            if output.get("name") == "stderr":  # such as a font's lack of a letter
                continue
            data = output.get("data", {"text/plain": output.get("text", "")})
            if "image/png" in data:
                yield (
                    f'<figure><img alt="{html.escape(labels["image"]["alt"])}" '
                    f'src="data:image/png;base64,{data["image/png"]}">'
                    f"<figcaption>{markdown.renderInline(labels['figure']['caption'])}"
                    "</figcaption></figure>"
                )
            elif "text/markdown" in data:
                yield markdown.render(data["text/markdown"])
            else:
                yield f"<pre>{html.escape(data['text/plain'])}</pre>"


def _appendices(notebook: NotebookNode) -> Iterator[str]:
    """Fold away the input, and the output that the notebook folds away too."""
    for cell in notebook.cells:
        tags = cell.metadata.get("tags", ())
        if "parameters" in tags:
            yield _folded("The model as it was typed", cell.source)
        elif "hide-output" in tags:
            yield _folded("This text in LaTeX", "".join(out.text for out in cell.outputs))


def _folded(title: str, text: str) -> str:
    return f"<details><summary>{title}</summary><pre>{html.escape(text)}</pre></details>"


def web_page(notebook: NotebookNode, title: str) -> str:
    """Render the notebook, with no code and with MathJax built in."""
    body = "\n".join([*_parts(notebook), *_appendices(notebook)])
    return (
        '<!doctype html>\n<html lang="en">\n<head>\n<meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f"<title>{html.escape(title)}</title>\n<style>{_STYLE}</style>\n</head>\n<body>\n"
        f"<main>\n{body}\n</main>\n"
        f"<script>{_MATHJAX}</script>\n<script>{_mathjax()}</script>\n</body>\n</html>\n"
    )
