"""Flow diagrams: the arrows are the equations, and nothing overlaps."""

import math
import random
from importlib.resources import files
from itertools import combinations, pairwise

import numpy as np
import pytest
import sympy as sp
from matplotlib.figure import Figure
from matplotlib.path import Path

import epilib
from epilib._model.expression import parse
from epilib._plot.flow_grid import arrange
from epilib._plot.labels import rate_text
from epilib._structure.flows import flows

PAPERS = ["kanchanarat", "zhou_guo", "oluyo_adeyemi", "lamesegn"]
SIR = epilib.Model("S' = -b*S*I\nI' = b*S*I - g*I\nR' = g*I", {"b": 0.5, "g": 0.2})


def paper(name):
    return epilib.load(files("epibook") / "papers" / name / "model.toml")


def arrows(equations, **parameters):
    found = flows(epilib.Model(equations, parameters))
    return {f"{f.source or ''}>{f.target or ''}": sp.expand(f.rate) for f in found}


def expected(rates):
    return {ends: sp.expand(parse(text)) for ends, text in rates.items()}


def drawn(model, **options):
    ax = epilib.flow_diagram(model, Figure().subplots(), **options)
    return {artist.get_gid(): artist for artist in ax.get_children() if artist.get_gid()}


def extent(patch):
    return patch.get_path().get_extents(patch.get_patch_transform())


def assert_balanced(model):
    found = flows(model)
    named = {sp.Symbol(name): value for name, value in model.definitions.items()}
    for name, rate in zip(model.names, model.rhs, strict=True):
        net = sp.Add(*(f.rate * ((f.target == name) - (f.source == name)) for f in found))
        assert sp.expand(net.xreplace(named) - rate) == 0


def test_a_leaky_vaccine_is_one_arrow_in_the_named_force_of_infection():
    found = {(f.source, f.target): f.rate for f in flows(paper("zhou_guo"))}
    assert sp.expand(found["V", "E"] - parse("(1 - sigma)*lambda*V")) == 0
    assert ("E", "V") not in found


@pytest.mark.parametrize("p", [0, 0.3, 1])
def test_a_flow_splits_in_shares_whatever_their_values(p):
    found = arrows("E' = -k*E\nA' = p*k*E\nI' = (1 - p)*k*E", k=2, p=p)
    assert found == expected({"E>A": "p*k*E", "E>I": "(1 - p)*k*E"})


def test_the_rest_of_a_share_leaves_the_model():
    found = arrows("I' = -g*I\nR' = p*g*I", g=0.2, p=0.9)
    assert found == expected({"I>R": "p*g*I", "I>": "(1 - p)*g*I"})


def test_shedding_is_not_a_transfer():
    found = arrows("I' = -g*I\nW' = x*I\nP' = n*g*I", g=0.2, x=0.1, n=100)
    assert found == expected({"I>": "g*I", ">W": "x*I", ">P": "n*g*I"})


def test_a_named_sum_is_opened_when_it_hides_a_transfer():
    found = arrows("k = g + m\nI' = -k*I\nR' = g*I", g=0.2, m=0.1)
    assert found == expected({"I>R": "g*I", "I>": "m*I"})


def test_migration_goes_both_ways():
    assert arrows("A' = m*(B - A)\nB' = m*(A - B)", m=1) == expected({"A>B": "m*A", "B>A": "m*B"})


@pytest.mark.parametrize("seed", range(8))
def test_the_arrows_of_a_random_model_are_recovered(seed):
    rng = random.Random(seed)
    ends = [(a, b) for a in [*"ABCD", ""] for b in [*"ABCD", ""] if a != b]
    rates = {
        (a, b): f"k{n}*{a or 1}*{rng.choice(['1', 'A', 'C/(1 + D)'])}"
        for n, (a, b) in enumerate(rng.sample(ends, 8))
    }
    lines = [
        f"{x}' = 0"
        + "".join(f" {'-' if a == x else '+'} {r}" for (a, b), r in rates.items() if x in (a, b))
        for x in "ABCD"
    ]
    found = arrows("\n".join(lines), **{f"k{n}": round(rng.uniform(0.1, 3), 2) for n in range(8)})
    assert found == expected({f"{a}>{b}": rate for (a, b), rate in rates.items()})


@pytest.mark.parametrize("name", PAPERS)
def test_the_books_diagrams_balance_and_have_no_overlaps(name):
    model = paper(name)
    assert_balanced(model)
    parts = drawn(model)
    boxes = {gid: extent(p) for gid, p in parts.items() if gid.startswith(("box", "rate"))}
    assert len(boxes) == len(model.names) + len(flows(model))
    for (a, first), (b, second) in combinations(boxes.items(), 2):
        assert not first.overlaps(second), (a, b)
    for gid, line in parts.items():
        if gid.startswith("arrow"):
            for other, box in boxes.items():
                assert not Path(line.get_xydata()).intersects_bbox(box, filled=False), (gid, other)


def test_a_chain_runs_left_to_right_whatever_the_order_of_its_equations():
    assert arrange("RIS", [("S", "I"), ("I", "R")]) == {"S": (0, 0), "I": (1, 0), "R": (2, 0)}


def test_many_compartments_each_get_a_place():
    names = [f"X{k}" for k in range(40)]
    assert len(set(arrange(names, list(pairwise(names[:30]))).values())) == 40


def test_age_groups_are_laid_out_as_a_table():
    names = [f"{letter}{age}" for age in range(6) for letter in "SEIR"]
    links = [(f"{a}{age}", f"{b}{age}") for age in range(6) for a, b in pairwise("SEIR")]
    links += [(f"{x}{age}", f"{x}{age + 1}") for age in range(5) for x in "SEIR"]
    cells = arrange(names, links)
    assert {math.dist(cells[a], cells[b]) for a, b in links} == {1}


def test_an_arrow_bends_round_a_box_in_its_way():
    parts = drawn(SIR, positions={"S": (0, 0), "R": (1, 0), "I": (2, 0)})
    box, points = extent(parts["box:R"]), parts["arrow:S:I"].get_xydata()
    assert points[0, 0] < box.x0 < box.x1 < points[-1, 0]
    assert box.count_contains(points) == 0
    assert np.ptp(points[:, 1]) > 0.1


def test_a_flow_into_a_hidden_state_leaves_the_picture():
    parts = drawn(SIR, hide=["R"])
    assert "arrow:I:None" in parts
    assert "box:R" not in parts


def test_labels_read_as_people_write_them():
    text = rate_text(sp.expand(parse("I*S*b*(1 - g)")), SIR)
    assert text.replace(r"\hspace{0.08}", " ") == r"$b \left(1 - g\right) S I$"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"positions": {"S": (0, 0), "I": (1, 0)}}, "for R"),
        ({"positions": {"S": (0, 0), "I": (1, 0), "R": "up"}}, "for R"),
        ({"positions": {"S": (0, 0), "I": (1, 0), "R": (1, 0)}}, "same place"),
        ({"positions": {"X": (0, 0)}}, "names X"),
        ({"hide": ["X"]}, "names X"),
        ({"hide": ["S", "I", "R"]}, "no compartment"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(epilib.ModelError, match=message):
        drawn(SIR, **options)
