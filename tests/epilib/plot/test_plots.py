"""The style, and that each plot draws its result's own numbers."""

import pickle
import subprocess
import sys

import matplotlib
import numpy as np
import pytest
from matplotlib.figure import Figure

import epilib
from epilib._plot.style import colour, line_styles
from epilib.book import use_style

SIS = epilib.Model(
    "S' = -beta*S*I + gamma*I\nI' = beta*S*I - gamma*I",
    {"beta": 0.5, "gamma": 0.2},
    constraints=["S + I = 1"],
    initial={"S": 0.99, "I": 0.01},
)


@pytest.fixture
def ax():
    return Figure().subplots()


@pytest.mark.parametrize("names", ["S V E I R", "S V E I_A I_S T", "Sh Eh Ih Rh Sv Ev Iv"])
def test_the_usual_models_get_a_colour_for_each_compartment(names):
    assert len({colour(name) for name in names.split()}) == len(names.split())


def test_a_compartment_keeps_its_colour_under_other_names():
    assert {colour(name) for name in ("I", "i", "I_S", "Ih", "I1", "Infected")} == {colour("I")}


def test_lines_differ_in_any_model():
    names = [f"{letter}{k}" for letter in "SIQ" for k in range(12)]
    assert len({str(style) for style in line_styles(names).values()}) == len(names)


def test_figures_are_opaque_so_that_a_dark_page_does_not_show_through():
    with matplotlib.rc_context({"figure.facecolor": "none"}):
        use_style()
        assert Figure().get_facecolor() == (1, 1, 1, 1)


def test_a_trajectory_is_drawn_in_the_books_colours(ax):
    run = epilib.simulate(SIS, until=20)
    assert run.plot(ax) is ax
    for line, name in zip(ax.lines, "SI", strict=True):
        assert line.get_color() == colour(name)
        np.testing.assert_array_equal(line.get_xydata(), np.c_[run.t, run[name]])


def test_a_trajectory_takes_line_options(ax):
    epilib.simulate(SIS, until=20).plot(ax, states="I", log=True, ls="--", label="slow")
    (line,) = ax.lines
    assert (line.get_linestyle(), line.get_label(), ax.get_yscale()) == ("--", "slow", "log")


@pytest.mark.parametrize(("states", "message"), [(["R"], "R"), ([], "empty")])
def test_a_trajectory_refuses_states_it_lacks(ax, states, message):
    with pytest.raises(epilib.ModelError, match=message):
        epilib.simulate(SIS, until=1).plot(ax, states=states)


def test_a_bifurcation_diagram_is_dashed_where_unstable(ax):
    diagram = epilib.bifurcation(SIS, "beta", 0.1, 0.6)
    diagram.plot(ax, against="r0")
    styles = [line.get_linestyle() for line in ax.lines]
    assert sorted(styles) == ["-", "-", "--", "None"]
    for line, style in zip(ax.lines, styles, strict=True):
        r0, level = line.get_xydata().T
        if style == "--":
            assert r0.min() == pytest.approx(1)
            np.testing.assert_allclose(level, 0, atol=1e-9)
        else:
            np.testing.assert_allclose(level, np.maximum(0, 1 - 1 / r0), atol=1e-6)
    with pytest.raises(epilib.ModelError, match="against"):
        diagram.plot(ax, against="time")


def test_sensitivity_bars_are_the_indices_in_order_of_size(ax):
    model = epilib.Model("I' = b*(1 - I)*I - (m + g)*I", {"m": 0.1, "g": 0.3, "b": 1})
    epilib.sensitivity(model).plot(ax)
    assert [label.get_text() for label in ax.get_yticklabels()] == ["$b$", "$g$", "$m$"]
    assert [bar.get_width() for bar in ax.patches] == pytest.approx([1, -0.75, -0.25])


def test_an_unpickled_result_plots_in_a_new_process():
    run = epilib.simulate(epilib.Model("I' = -I", initial={"I": 1}), until=1)
    code = "import pickle, sys; print(len(pickle.load(sys.stdin.buffer).plot().lines))"
    done = subprocess.run(
        [sys.executable, "-c", code], input=pickle.dumps(run), capture_output=True
    )
    assert done.stdout.strip() == b"1", done.stderr
