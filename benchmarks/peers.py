"""Other solvers, each set up to take a tolerance and return ``y[member, time, state]``.

Compilation happens in the outer function, so it is not timed.
"""

import functools
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy
import sympy

import epilib

Solver = Callable[[np.ndarray, float], np.ndarray]

# The absolute tolerance, as a share of the relative one. It must lie below the smallest state.
FLOOR = 1e-12


def _prepared(model: epilib.Model, varied: list[str]) -> tuple[list[sympy.Expr], list[float]]:
    fixed = {s: sympy.Float(value, 17) for s, value in model.values.items() if s.name not in varied}
    return list(model.rhs.xreplace(fixed)), [float(x) for x in model.initial.values()]


def _translate(expr: sympy.Expr, leaf: Callable[..., Any], join: Callable[..., Any]) -> Any:
    """Rebuild a polynomial in another system's terms."""
    if expr.is_Atom:
        return leaf(expr)
    parts = [expr.base] * int(expr.exp) if expr.is_Pow else expr.args
    return join(expr.is_Add, [_translate(part, leaf, join) for part in parts])


def with_scipy(model: epilib.Model, varied: list[str], times: np.ndarray, method: str) -> Solver:
    rhs, start = _prepared(model, varied)
    f = sympy.lambdify([model.states, sympy.symbols(varied)], rhs, "math", cse=True)

    def rates(t: float, y: np.ndarray, p: list[float]) -> list[float]:
        return f(y.tolist(), p)

    def one(p: list[float], tolerance: float) -> np.ndarray:
        options = {"args": (p,), "rtol": tolerance, "atol": tolerance * FLOOR}
        if method == "odeint":
            return scipy.integrate.odeint(rates, start, times, tfirst=True, **options)
        span = times[[0, -1]]
        return scipy.integrate.solve_ivp(rates, span, start, method, times, **options).y.T

    return lambda members, tolerance: np.array([one(p, tolerance) for p in members.tolist()])


def with_roadrunner(
    model: epilib.Model, varied: list[str], times: np.ndarray, stiff: bool
) -> Solver:
    import roadrunner

    from epibook.sbml import write_sbml

    runner = roadrunner.RoadRunner(write_sbml(model)[0])
    runner.timeCourseSelections = list(model.names)
    runner.integrator.stiff = stiff

    def solve(members: np.ndarray, tolerance: float) -> np.ndarray:
        runner.integrator.relative_tolerance = tolerance
        runner.integrator.absolute_tolerance = tolerance * FLOOR
        y = np.empty((len(members), len(times), len(model.names)))
        for k, member in enumerate(members.tolist()):
            runner.reset()
            for name, value in zip(varied, member, strict=True):
                runner.model[name] = value
            y[k] = runner.simulate(times[0], times[-1], len(times))
        return y

    return solve


def with_heyoka(model: epilib.Model, varied: list[str], times: np.ndarray) -> Solver:
    import heyoka

    rhs, start = _prepared(model, varied)
    names = dict(zip(model.names, heyoka.make_vars(*model.names), strict=True))
    names |= {name: heyoka.par[k] for k, name in enumerate(varied)}

    def leaf(x: sympy.Expr) -> Any:
        return names[x.name] if x.is_Symbol else heyoka.expression(float(x))

    def join(is_sum: bool, parts: list[Any]) -> Any:
        return heyoka.sum(parts) if is_sum else functools.reduce(operator.mul, parts)

    system = [(names[n], _translate(f, leaf, join)) for n, f in zip(model.names, rhs, strict=True)]
    width = heyoka.recommended_simd_size()
    starts, grid = np.tile(start, (width, 1)).T.copy(), np.tile(times, (width, 1)).T.copy()

    @functools.cache  # the first run at a tolerance compiles; the least of several is reported
    def compiled(tolerance: float) -> Any:
        return heyoka.taylor_adaptive_batch(system, starts, tol=tolerance)

    def solve(members: np.ndarray, tolerance: float) -> np.ndarray:
        batch = compiled(tolerance)
        y = np.empty((len(members), len(times), len(start)))
        for k in range(0, len(members), width):
            batch.set_time(0.0)
            batch.state[:], batch.pars[:] = starts, members[k : k + width].T
            y[k : k + width] = batch.propagate_grid(grid)[-1].transpose(2, 0, 1)
        return y

    return solve
