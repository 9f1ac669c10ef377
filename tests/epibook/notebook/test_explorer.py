"""The slider figure: its markup holds the right numbers, and is stable and self-contained."""

import base64
import html
import re

import numpy as np
import pytest

import epilib
from epibook.notebook.explorer import explorer

SIS = epilib.Model(
    "I' = beta*(1 - I)*I - gamma*I", {"beta": 0.5, "gamma": 0.2}, initial={"I": 0.01}
)
VALUES = [0.1, 0.4, 0.8]
TIMES = np.linspace(0, 10, 1001)


@pytest.fixture(scope="module")
def figure():
    return explorer(SIS, "beta", VALUES, until=100, ylim=(0, 1))


def frames(figure):
    """Return (hidden, readout, points of the first curve) for each frame in the markup."""
    pattern = r'data-k="\d+"( display="none")? data-text="(.*?)"><path d="M(.*?)"'
    return [
        (
            bool(hidden),
            html.unescape(re.sub("<.*?>", "", html.unescape(text))).replace("\xa0", " "),
            np.array([pair.split(",") for pair in path.split()], float) / 1000,
        )
        for hidden, text, path in re.findall(pattern, figure._repr_html_())
    ]


def given(curve, note="", **options):
    frame = {"run": epilib.Trajectory(TIMES, curve[:, None], ("I",)), "r0": 2, "note": note}
    return explorer(SIS, "beta", [1, 2], frames=[frame, frame], **options)


def test_each_drawn_curve_is_the_logistic_solution(figure):
    t = np.linspace(0, 100, 300)
    for beta, (_, _, points) in zip(VALUES, frames(figure), strict=True):
        level = 1 - 0.2 / beta
        exact = level / (1 + (level / 0.01 - 1) * np.exp(-(beta - 0.2) * t))
        drawn = np.interp(t, 100 * points[:, 0], 1 - points[:, 1])
        np.testing.assert_allclose(drawn, exact, atol=0.015)


def test_the_readout_gives_the_reproduction_number_and_the_stable_equilibrium(figure):
    texts = [text for _, text, _ in frames(figure)]
    assert texts[0].endswith("R = 0.5Stable disease-free equilibrium: I = 0")
    assert texts[2].endswith("R = 4Stable endemic equilibrium: I = 0.75")


def test_the_frame_nearest_the_models_value_shows_first(figure):
    assert [hidden for hidden, _, _ in frames(figure)] == [True, False, True]


def test_both_stable_equilibria_of_a_bistable_model_are_listed():
    clinic = SIS.replace(equations="I' = beta*(1 - I)*I - gamma*I/2 - I/(2 + 20*I)")
    text = frames(explorer(clinic, "beta", [0.5, 0.7], until=10))[0][1]
    assert "Stable disease-free" in text
    assert f"Stable endemic equilibrium: I = {(3.5 + 10.25**0.5) / 10:.4g}" in text


def test_the_markup_is_small_and_needs_nothing_else(figure):
    page = figure._repr_html_()
    assert len(page) < 8000
    assert not re.search(r"http|src=|href=|url\(", page)


def test_rounding_errors_do_not_change_the_markup():
    curve = 0.5 + 0.5 * np.sin(TIMES)
    noise = 1 + 1e-11 * np.random.default_rng(0).normal(size=curve.size)
    assert given(curve)._repr_html_() == given(curve * noise)._repr_html_()


def test_a_narrow_peak_survives():
    points = frames(given(np.where(np.isclose(TIMES, 3.33), 1.0, 0.0)))[0][2]
    assert points[points[:, 1].argmin()] == pytest.approx([0.333, 0])


def test_a_logarithmic_axis_makes_decay_a_straight_line():
    points = frames(given(10.0 ** (-2 * TIMES), log=True))[0][2]
    assert points.tolist() == [[0, 0], [1, 1]]


def test_text_stays_text():
    assert "<em>" not in given(TIMES, note="<em>", label="<em>", ylabel="<em>")._repr_html_()
    assert frames(given(TIMES, note="R < 1 > 0"))[0][1].endswith("R < 1 > 0")


def test_there_is_a_still_picture_for_print(figure):
    assert base64.b64decode(figure._repr_png_()).startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("parameter", "values", "options", "message"),
    [
        ("phi", VALUES, {"until": 1}, "phi is not"),
        ("beta", [1], {"until": 1}, "from 2 to"),
        ("beta", [2, 1], {"until": 1}, "increasing"),
        ("beta", ["low", "high"], {"until": 1}, "numbers"),
        ("beta", VALUES, {}, "either until"),
        ("beta", VALUES, {"frames": [{}]}, "3 values but 1"),
        ("beta", [1, 2], {"frames": [{"r0": 1}] * 2}, "needs run and r0"),
        ("beta", VALUES, {"until": 1, "states": ["R"]}, "R"),
        ("beta", VALUES, {"until": 1, "log": True, "ylim": (0, 1)}, "ylim"),
    ],
)
def test_bad_input_is_refused(parameter, values, options, message):
    with pytest.raises(epilib.ModelError, match=message):
        explorer(SIS, parameter, values, **options)


def test_a_curve_with_a_gap_is_refused():
    with pytest.raises(epilib.ModelError, match="not finite"):
        given(np.where(TIMES > 5, np.nan, 1.0))
