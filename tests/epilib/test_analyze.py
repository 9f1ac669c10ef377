"""The whole analysis: what it gives, what it says of the rest, and that no clock has a say."""

from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import sympy as sp

import epilib
from epilib import Model

MODELS = Path(__file__).parents[1] / "models"


def model(equations, values, **rest):
    return Model(equations, dict(pair.split("=") for pair in values.split()), **rest)


def seir():
    equations = "S' = m - b*S*I - m*S; E' = b*S*I - (s + m)*E; I' = s*E - (g + m)*I"
    return model(equations, "m=.02 b=.5 s=.3 g=.1")


def output(_=None):
    results = [epilib.analyze(seir()), epilib.analyze(epilib.load(MODELS / "arino.toml"))]
    return [(repr(result), result.to_dict()) for result in results]


def test_the_output_is_the_same_alone_and_in_threads():
    alone = output()
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(output, range(4))) == [alone] * 4


def test_the_invasion_conditions_are_those_of_the_infected_block():
    b, s, g, m = sp.symbols("b s g m")
    found = epilib.analyze(seir()).invasion.coefficients
    expected = [1, s + g + 2 * m, (s + m) * (g + m) - b * s]
    assert [sp.expand(x - y) for x, y in zip(found, expected, strict=True)] == [0, 0, 0]


def test_invasion_conditions_that_are_left_out_get_a_note():
    result = epilib.analyze(epilib.load(MODELS / "giordano.toml"))
    assert result.invasion is None
    assert any("F - V" in warning for warning in result.warnings)
