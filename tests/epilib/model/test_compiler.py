"""The compiler gives the same values in floats, in arrays and to many digits."""

import math

import numpy as np
import pytest
import sympy as sp

from epilib import Model
from epilib._model.compiler import Evaluator, Program
from epilib._model.functions import ARRAY, ELEMENTARY, FLOAT, PRECISE, mp
from epilib._model.numeric import compile_function, jacobian

x, k = sp.symbols("x k")


def every_way(expr, at, parameter):
    program = Program([expr], [x], [k])
    found = [Evaluator({x: at, k: parameter})(expr)]
    for arithmetic, kind in ((FLOAT, float), (ARRAY, np.atleast_1d), (PRECISE, mp.mpf)):
        f = program.bind(program.constants([kind(parameter)], arithmetic), arithmetic)
        found += f(0, [kind(at)])
    return [float(np.ravel(value)[0]) for value in found]


@pytest.mark.parametrize(
    "expr",
    [
        *(getattr(sp, name)(k * x) for name in [*ELEMENTARY, "floor"]),
        sp.Max(x, k, x * k) - sp.Min(x, 1) / (k + x) ** 2 + x**k * sp.pi,
        sp.Piecewise((x, (x > k) | sp.Eq(k, 1)), (k, ~((x <= 1) & sp.Ne(k, 2))), (x * k, True)),
        1 - (1 - 5 * x) ** 3,
        x - x * x ** (k / 100),
    ],
    ids=str,
)
@pytest.mark.parametrize(("at", "parameter"), [(0.3, 2.0), (0.75, 0.5), (1e-30, 1.25)])
def test_values_and_slopes_agree_with_sympy(expr, at, parameter):
    point = {x: sp.Rational(at), k: sp.Rational(parameter)}
    slope = 0 * x if expr.has(sp.floor) else expr.diff(x)
    for ours, theirs in ((expr, expr), (jacobian([expr], [x])[0], slope)):
        exact = float(theirs.subs(point).evalf(60))
        assert every_way(ours, at, parameter) == pytest.approx([exact] * 4, rel=1e-12, abs=0)


@pytest.mark.parametrize("expr", [1 - sp.exp(-k * x), sp.log(1 + k * x), 1 - (1 - x) ** k])
@pytest.mark.parametrize("at", [1e-20, 1e-70, 1e-200])
def test_a_rare_infection_is_not_lost_beside_one(expr, at):
    assert every_way(expr, at, 3.0) == pytest.approx([3 * at] * 4, rel=1e-14, abs=0)


@pytest.mark.parametrize("expr", [1 / x, sp.log(x), sp.sqrt(x - 1), sp.Min(1, k / x)])
def test_what_is_undefined_is_nan_to_many_digits(expr):
    assert math.isnan(Evaluator({x: 0, k: 1})(expr))


def test_a_compiled_function_keeps_the_form_of_its_expressions():
    f = compile_function([[x], k], [x + k, [sp.S.One], sp.Matrix([[x, k], [0, x * k]])])
    total, one, matrix = f([2.0], 3.0)
    assert (total, one, matrix.tolist()) == (5, [1], [[2, 3], [0, 6]])


def test_a_minimum_of_arrays_and_numbers():
    treated = Model("I' = I - min(k*I, c*H)\nH' = 1 - min(k*I, c*H, 2) - I", {"k": 1, "c": 2})
    assert ["drive H negative" in warning for warning in treated.warnings] == [True]
