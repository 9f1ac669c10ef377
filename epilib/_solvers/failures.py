"""Say why a run cannot go on."""

from collections.abc import Sequence

from epilib._model.errors import SolverError
from epilib._model.functions import Real
from epilib._solvers.trajectory import Floats

RUNAWAY = 1e8  # a state whose rate per head is this many times 1/t is leaving in finite time
_HUGE = 1e290  # and one of this size is leaving the floats
_LISTED = 8  # a message gives the values of all the states, if there are no more than this
_AT_PEAK = 0.99  # a state that is blowing up is at least this near to its peak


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
    where = ", ".join(values) if len(values) <= _LISTED else values[i]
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
