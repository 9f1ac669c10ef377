"""Find out why a run is slow or cannot go on, and say so."""

from __future__ import annotations

from collections.abc import Sequence
from decimal import Decimal
from typing import Any

import numpy as np

from epilib._model.errors import SolverError
from epilib._solvers.coordinates import NUDGE, Segment
from epilib._solvers.trajectory import Floats


def rounding(segment: Segment, s: float, z: Floats) -> float:
    """Measure the rounding error of the rates, in tolerances per unit of time."""
    error = np.subtract(segment.slope(s, z, False), segment.slope(s, z, True))
    known = np.abs(z) * segment.rtol >= segment.atol  # a state that is filling has no size yet
    tolerance = segment.atol + segment.rtol * np.abs(z)
    return float(np.max(np.abs(error) / tolerance, where=known | ~segment.plain, initial=0))


def quickest(segment: Segment) -> float:
    """Estimate the quickest rate at which the start responds to a relative change."""
    z = segment.start
    size = segment.sizes(z)
    nudge = NUDGE * size * np.cos(np.arange(len(z)) * 2.4)  # no two coordinates move alike
    after, before = (segment.slope(0, x, segment.precise) for x in (z + nudge, z))
    change = np.subtract(after, before)
    known = ~segment.plain | (np.abs(z) > size / 2)
    return float(
        np.max(np.abs(change) / size, where=known & np.isfinite(change), initial=0) / NUDGE
    )


def conditioning(
    segment: Segment, s: float, z: Floats, pace: float
) -> tuple[Floats, Floats, float]:
    """Linearise the problem, for steps of length ``pace``.

    Returns each coordinate's size, the share of that size by which the last digit of the other
    coordinates moves it in one step, and the fastest rate of decay.
    """
    size = segment.sizes(z) + segment.plain * np.abs(segment(s, z)) * pace
    jacobian = segment.jacobian(s, z) * size / size[:, None]  # of relative changes
    if not np.isfinite(jacobian).all():
        return size, np.zeros_like(size), 0.0
    blur = 2e-16 * np.abs(jacobian).sum(axis=1) / (1 / pace + np.abs(np.diag(jacobian)))
    return size, blur * segment.plain, float(-np.linalg.eigvals(jacobian).real.min())


def breakdown(
    names: Sequence[str],
    t: float,
    state: Sequence[Decimal],
    rates: Sequence[Decimal],
    peak: Floats,
    undefined: Sequence[int],
) -> SolverError:
    """Make the error for a time that no step can pass."""
    for i in sorted(range(len(state)), key=lambda i: -abs(state[i])):
        size = abs(state[i])
        if size > 1e290 or (size >= 0.99 * peak[i] > 0 and rates[i] / state[i] * Decimal(t) > 1e8):
            return unbounded(names[i], t)
    worst = undefined[0] if undefined else max(range(len(rates)), key=lambda i: abs(rates[i]))
    return undefined_rate(names, worst, t, state)


def unbounded(name: str, t: float) -> SolverError:
    """Make the error for a state that blows up or outgrows the floats."""
    return SolverError(
        f"{name} grows without bound: it cannot be followed past t = {t:.6g}. "
        "Check the signs in its equation, or set `until` below that time."
    )


def undefined_rate(names: Sequence[str], i: int, t: float, state: Sequence[Any]) -> SolverError:
    """Make the error for a rate that has no value."""
    values = [f"{name} = {float(x):.3g}" for name, x in zip(names, state, strict=True)]
    where = ", ".join(values) if len(values) <= 8 else values[i]
    return SolverError(
        f"The rate of {names[i]} is undefined or infinite at t = {t:.6g}, where {where}. Look for "
        "a division by zero, or a root or logarithm of a negative number, in its equation"
        + (", or set `until` below that time." if t else " at these initial values and parameters.")
    )


def exhausted(t: float, until: float, evaluations: int) -> SolverError:
    """Make the error for a run that takes too much work."""
    return SolverError(
        f"The solver reached only t = {t:.6g} of {until:g} in {evaluations:,} evaluations of the "
        "rates: the solution changes very often, or a rate jumps. Shorten `until`, loosen `rtol` "
        "or raise `max_evaluations`."
    )
