"""Exact algebra against sympy and closed forms, and its bounds on size."""

import random
import warnings

import flint
import numpy as np
import pytest
import sympy as sp

import epilib
from epilib._algebra import solutions
from epilib._algebra.eigenvalues import quick_eigenvalues, spectrum
from epilib._algebra.precise import mp
from epilib._algebra.roots import positive_roots
from epilib._algebra.symbolic import coefficients_in, factorisation
from epilib._algebra.work import TooLargeError, Work

a, b, x, y, z = sp.symbols("a b x y z")


def precise(rows):
    return np.array([[mp.mpf(entry) for entry in row] for row in rows], dtype=object)


@pytest.mark.parametrize("seed", range(12))
def test_factors_are_those_of_sympy(seed):
    draw = random.Random(seed)
    letters = [*sp.symbols("a p x mu beta1 beta12 N"), 1]

    def sum_():
        return sum(draw.randint(-3, 3) * draw.choice(letters) ** k for k in (1, 1, 2)) + b

    expr = sp.expand(sum_() * sum_()) / sum_() + sp.Rational(2, 3) * (seed % 2)
    assert factorisation(expr) == sp.factor(expr)


def test_factors_with_long_coefficients():
    product = (10**30 * x**2 + y**2 + 1) * (10**31 * x**2 + y**2 + 5)
    assert factorisation(sp.expand(product)) == product


def test_what_is_too_large_is_left_as_it_is():
    huge = (sum(sp.symbols("c:30")) - 1) ** 60 + 1
    assert factorisation(huge) == huge
    assert epilib.sign(huge) is epilib.sign(x ** (10**9) - 1) is None
    assert coefficients_in(huge + x, x) is coefficients_in(sp.exp(x) + x, x) is None
    assert coefficients_in(a * x - b / x, x) == [a, 0, -b]
    with pytest.raises(epilib.SolverError, match="out of reach"):
        epilib.routh_hurwitz([1, *sp.symbols("c:30")])


def test_a_sign_shows_in_the_terms_or_in_the_factors():
    assert epilib.sign((a + b) ** 3 - 3 * a * b * (a + b)) == 1
    assert epilib.sign((a**2 - b**2) / (b - a)) == -1
    assert epilib.sign(a / (a + b) + b / (a + b) - 1) == 0
    assert epilib.sign((a - b) ** 2) is None


@pytest.mark.parametrize("bits", [8, 53, 500])
def test_roots_that_nearly_meet_have_eighty_digits_at_any_precision_of_flint(bits, monkeypatch):
    monkeypatch.setattr(flint.ctx, "prec", bits)
    found = positive_roots([10**60 - 2, -2 * 10**60, 10**60], Work(1e6))
    gap = mp.sqrt(2) / 10**30
    assert all(abs(r - e) < 1e-78 for r, e in zip(found, [1 - gap, 1 + gap], strict=True))
    assert spectrum(precise([[-1e-20, 1], [-1, -1e-20]])).values[0] == pytest.approx(1j)
    assert spectrum(precise([[-1e-20, 1], [-1, -1e-20]])).values[0].real / 1e-20 == pytest.approx(
        -1
    )
    assert flint.ctx.prec == bits
    with pytest.raises(TooLargeError):
        positive_roots([-2, *[0] * 300, 1], Work(1e6))


@pytest.mark.parametrize("seed", range(10))
def test_elimination_finds_planted_solutions(seed):
    """Three quadrics are made to pass through two positive points."""
    draw = random.Random(seed)
    points = {tuple(draw.randint(1, 4) for _ in range(3)) for _ in range(2)}

    def plane(point):
        return sum(draw.randint(-9, 9) * (s - p) for s, p in zip((x, y, z), point, strict=True))

    equations = [sp.expand(sum(sp.prod(map(plane, points)) for _ in range(2))) for _ in range(3)]
    result = solutions.nonnegative_solutions(equations, [x, y, z])
    found = {tuple(round(float(v), 9) for v in one.point.values()) for one in result.found}
    assert not result.doubt
    assert points <= found


def test_without_room_to_eliminate_a_search_takes_over_and_says_so():
    result = solutions.nonnegative_solutions([x * y - 2, x + y - 3], [x, y], exact_work=0)
    assert result.doubt == solutions.OUT_OF_REACH
    assert sorted(float(one.point[x]) for one in result.found) == pytest.approx([1, 2])


def test_eigenvalues_on_the_axis_touch_no_warning_filter(monkeypatch):
    with warnings.catch_warnings(action="error"), monkeypatch.context() as patch:
        patch.setattr(warnings, "catch_warnings", None)
        found = spectrum(precise(np.eye(12, k=1) - np.eye(12, k=-1)))
    assert (found.stability, found.doubt) == ("marginal", "")
    assert [v.imag for v in found.values] == pytest.approx(
        2 * np.cos(np.arange(1, 13) * np.pi / 13)
    )


def test_a_real_spectrum_may_come_as_complex_numbers(monkeypatch):
    """numpy 2.5 gives it so."""
    eigvals = np.linalg.eigvals
    monkeypatch.setattr(np.linalg, "eigvals", lambda matrix: eigvals(matrix).astype(complex))
    assert quick_eigenvalues(np.diag([-1e-12, -1.0])).real == pytest.approx([-1e-12, -1])
    sis = epilib.Model("I' = b*I*(1 - I) - I", {"b": 2})
    with warnings.catch_warnings(action="error"):
        assert epilib.bifurcation(sis, "b", 0.5, 3).critical_value == pytest.approx(1)
        assert epilib.characteristic_roots(sis, {"I": 0.5}).roots == pytest.approx([-1])


@pytest.mark.parametrize("unit", [sp.Integer(10) ** k for k in (-13, -4, 0, 4, 13)])
def test_a_continuum_of_linear_equations_is_found_in_any_units(unit):
    def dimensions(*equations):
        found = solutions.nonnegative_solutions(equations, [x, y, z]).found
        assert all(min(one.point.values()) >= 0 for one in found)
        return [one.dimension for one in found]

    assert dimensions(x - y / unit + 1, z) == [1]  # from y = unit outwards
    assert dimensions(x + y / unit - 1, z) == [1]  # from y = 0 to y = unit
    assert dimensions(x + y / unit + z - 1) == [2]
    assert dimensions(x + y / unit, z - 1) == [0]
    assert dimensions(x + y / unit + 1, z) == []
