"""Find out why a run is slow or cannot go on, and say so."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from epilib._model.errors import SolverError
from epilib._model.functions import Real
from epilib._solvers.coordinates import NUDGE, SIGNED, Coordinates
from epilib._solvers.trajectory import Floats

RUNAWAY = 1e8  # a state whose rate per head is this many times 1/t is leaving in finite time
_LAST_DIGITS = 1e-14  # an error this small beside its own rate cannot add up to much
_HUGE = 1e290  # and one of this size is leaving the floats
_AT_PEAK = 0.99  # a state that is blowing up is at least this near to its peak


def rounding(coordinates: Coordinates, s: float, z: Floats) -> float:
    """Measure the rounding error of the rates, in tolerances per unit of time."""
    slope = np.array(coordinates.slope(s, z, True))
    error = np.abs(coordinates.slope(s, z, False) - slope)
    known = np.abs(z) * coordinates.rtol >= coordinates.atol  # a filling state has no size yet
    counts = (known | ~coordinates.plain) & (error > _LAST_DIGITS * np.abs(slope))
    tolerance = coordinates.atol + coordinates.rtol * np.abs(z)
    return float(np.max(error / tolerance, where=counts, initial=0))


def safe_step(coordinates: Coordinates) -> float:
    """Estimate a hundredth of the shortest time in which the start responds to a change."""
    z = coordinates.start
    size = coordinates.sizes(z)
    nudge = NUDGE * size * np.cos(np.arange(len(z)) * 2.4)  # no two coordinates move alike
    after, before = (coordinates.slope(0, x, coordinates.precise) for x in (z + nudge, z))
    response = np.abs(np.subtract(after, before)) / size / NUDGE
    known = ~coordinates.plain | (np.abs(z) > size / 2)
    return 0.01 / float(np.max(response, where=known & np.isfinite(response), initial=SIGNED))


def conditioning(
    coordinates: Coordinates, s: float, z: Floats, pace: float
) -> tuple[Floats, Floats, float]:
    """Linearise the problem, for steps of length ``pace``.

    Returns each coordinate's size, the share of that size by which the last digit of the other
    coordinates moves it in one step, and the fastest rate of decay.
    """
    size = coordinates.sizes(z) + coordinates.plain * np.abs(coordinates(s, z)) * pace
    jacobian = coordinates.jacobian(s, z) * size / size[:, None]  # of relative changes
    if not np.isfinite(jacobian).all():
        return size, np.zeros_like(size), 0.0
    blur = (
        np.finfo(float).eps * np.abs(jacobian).sum(axis=1) / (1 / pace + np.abs(np.diag(jacobian)))
    )
    return size, blur * coordinates.plain, float(-np.linalg.eigvals(jacobian).real.min())


def breakdown(
    names: Sequence[str],
    t: float,
    state: Sequence[Real],
    rates: Sequence[Real],
    peak: Floats,
    undefined: Sequence[int],
) -> SolverError:
    """Make the error for a time that no step can pass."""
    for i in sorted(range(len(state)), key=lambda i: -abs(state[i])):
        size = abs(state[i])
        if size > _HUGE or (size >= _AT_PEAK * peak[i] > 0 and rates[i] / state[i] * t > RUNAWAY):
            return unbounded(names[i], t)
    worst = undefined[0] if undefined else max(range(len(rates)), key=lambda i: abs(rates[i]))
    return undefined_rate(names, worst, t, state)


def unbounded(name: str, t: float) -> SolverError:
    """Make the error for a state that blows up or outgrows the floats."""
    return SolverError(
        f"{name} grows without bound: it cannot be followed past t = {t:.6g}. "
        "Check the signs in its equation, or set `until` below that time."
    )


def undefined_rate(names: Sequence[str], i: int, t: float, state: Sequence[Real]) -> SolverError:
    """Make the error for a rate that has no value."""
    values = [f"{name} = {float(x):.3g}" for name, x in zip(names, state, strict=False)]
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
        "rates: the solution changes, or the model switches, very often. Shorten `until`, loosen "
        "`rtol` or raise `max_evaluations`."
    )
