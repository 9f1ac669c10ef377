"""The search for checks that cannot fail finds them, and only them."""

import nbformat
from nbformat.v4 import new_code_cell, new_notebook

from epibook.claims.mutation import examine

CLAIMS = {
    "growth": ("formula", "beta - gamma", ""),
    "loose": ("formula", "beta - gamma + phi", ""),
    "derived": ("statement", "Growth slows.", ""),
    "typed": ("statement", "Growth slows.", ""),
    "square": ("statement", "Squares are positive.", "general = true"),
}
CODE = """
import pathlib, sympy as sp
from epilib.book import Paper
paper = Paper(pathlib.Path({folder!r}))
model = paper.model()
I, beta = model.symbols("I beta")
growth = model.rhs[0].diff(I).subs(I, 0)
paper.formula("growth", growth)
paper.formula("loose", growth, names={{"phi": 0}})
paper.statement("derived", model.rhs[0].diff(I, 2).subs(model.values) < 0, "Concave.")
paper.statement("typed", (-2 * beta).subs(model.values) < 0, "Concave.")
paper.statement("square", sp.Integer(-2) ** 2 > 0, "Four.")
"""


def test_a_typed_in_proof_and_an_ignored_symbol_are_listed(tmp_path):
    (tmp_path / "model.toml").write_text(
        'equations = "I\' = beta*I*(1 - I) - gamma*I"\nparameters = {beta = 0.5, gamma = 0.3}'
    )
    entries = [
        f'[[claims]]\nsource = "s"\nid = "{id}"\nwhere = "1"\nabout = "It"\nkind = "{kind}"\n'
        f'printed = "{printed}"\nverdict = "reproduced"\n{more}\n'
        for id, (kind, printed, more) in CLAIMS.items()
    ]
    (tmp_path / "published.toml").write_text('[sources.s]\ntitle = "S"\n' + "".join(entries))
    cells = [new_code_cell(CODE.format(folder=str(tmp_path)))]
    nbformat.write(new_notebook(cells=cells), tmp_path / "one.ipynb")
    counts, faults = examine(tmp_path / "one.ipynb")
    assert faults == [
        "loose: its printed phi can be altered unnoticed",
        "typed: no change of the model changes its verdict",
    ]
    assert (counts["notice an altered model"], counts["are general mathematics"]) == (3, 1)
