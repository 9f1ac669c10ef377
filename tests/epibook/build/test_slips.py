"""Slips are counted once, and the errata group claims by their cause."""

import re

from epibook.build.slips import errata_pages, findings, slips_in
from epibook.claims.box import as_myst, box
from epibook.claims.entries import Claim


def claim(id, source="paper", verdict="corrected", **keys):
    keys = {"mended": "x*a + b", "consequence": f"After {id}."} | keys
    return Claim(
        "p", source.title(), source, id, f"Eq. {id}", "It", "formula", "x*a - b", verdict, **keys
    )


CLAIMS = [
    claim("holds", verdict="reproduced", mended=None),
    claim("copied", verdict="input", mended=None),
    claim("sign", weight="error"),
    claim("forecast", weight="conclusion", cause="sign"),
    claim("again", "thesis", weight="error", cause="sign"),
    claim("index", "thesis", weight="misprint"),
]


def test_a_slip_counts_once_with_its_heaviest_weight():
    assert [(s.first.id, s.weight, len(s.claims)) for s in slips_in(CLAIMS)] == [
        ("sign", "conclusion", 3),
        ("index", "misprint", 1),
    ]
    pages = findings(CLAIMS)
    assert re.findall(r"\d+", pages["book/generated/picture.md"]) == ["1", "2", "1"]
    assert re.findall(r"After \w+", pages["book/generated/conclusions.md"]) == ["After sign"]


def test_each_source_has_its_own_errata_in_order_of_weight():
    paper, thesis = errata_pages(CLAIMS).values()
    assert re.findall(r"After (\w+)", paper) == ["sign", "forecast"]
    assert re.findall(r"After (\w+)", thesis) == ["again", "index"]
    assert "The same slip stands in Paper" in thesis
    assert re.search(r"Published:.*red.*-.*Corrected:.*red.*\+", paper, re.S)


def test_minor_checks_fold_and_keep_their_link_targets():
    def page(main):
        claims = [claim(id, main=main) for id in "xyz"]
        return as_myst(
            [
                (box(c, c.verdict, ["Body"]), {"verdict": c.verdict, "anchor": c.anchor})
                for c in claims
            ]
        )

    assert "<details>" not in page(main=True)
    assert page(main=False).count("<details>") == 4
    assert re.findall(r"\(claim-p-(\w)\)=", page(main=False)) == ["x", "y", "z"]
