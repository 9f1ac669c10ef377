"""Check what every solver is given: the start, the output times and the tolerance."""

import math
from collections.abc import Iterable
from fractions import Fraction

import numpy as np
from numpy.typing import ArrayLike

from epilib._model.errors import ModelError
from epilib._model.model import Model
from epilib._model.names import listed, one_of
from epilib._model.settings import positive
from epilib._solvers.coordinates import SMALLEST_START
from epilib._solvers.trajectory import Floats

MAX_TIMES = 5_000_000
_RTOLS = 1e-13, 1e-2  # floats cannot meet a smaller one, and error estimates fail at a larger
_UNTILS = 1e-100, 1e100  # well inside the floats, to leave room for the shortest steps
ROUNDED_START = 1e-5  # a start may miss a constraint by this share, as S = 1, I = 1e-6 does
ROUNDING = 1e-12  # a relative difference this small comes from the floats alone


def tolerance(rtol: float) -> float:
    """Give the relative tolerance, if it is one that floats can meet."""
    if not _RTOLS[0] <= positive("rtol", rtol) <= _RTOLS[1]:
        raise ModelError(f"`rtol` must lie between 1e-13 and 0.01, not {rtol!r}.")
    return float(rtol)


def output_times(
    until: float | None, step: float | None = None, times: ArrayLike | None = None
) -> Floats:
    """Give ``times``, or else 0, ``step``, 2 ``step``, ... and ``until`` itself.

    The default step is the power of ten that gives between 200 and 2,000 intervals.
    """
    if times is not None:
        return _listed(times, until, step)
    if until is None:
        raise ModelError("Give `until`, the time at which the run ends, or a list of `times`.")
    end = positive("until", until)
    if not _UNTILS[0] <= end <= _UNTILS[1]:
        raise ModelError(f"`until` must lie between 1e-100 and 1e100, not {until!r}.")
    if step is None:
        step = float(f"1e{math.floor(math.log10(end / 200))}")
    step = positive("step", step)
    if end / step > MAX_TIMES:
        raise ModelError(
            f"`until` = {end:g} with `step` = {step:g} asks for more than {MAX_TIMES:,} times. "
            "Use a longer `step`."
        )
    count = np.arange(max(1, math.ceil(end / step * (1 - ROUNDING))), dtype=float)
    exact = Fraction(repr(step))  # so that three steps of 0.1 make 0.3
    if max(exact.numerator * len(count), exact.denominator) < 2**53:
        return np.append(count * exact.numerator / exact.denominator, end)
    return np.append(count * step, end)


def _listed(times: ArrayLike, until: float | None, step: float | None) -> Floats:
    if step is not None:
        raise ModelError("Give `step` or `times`, not both.")
    try:
        given = np.array(times, dtype=float)
    except (TypeError, ValueError):
        given = np.empty(0)
    if given.ndim != 1 or not given.size or not np.isfinite(given).all():
        raise ModelError("`times` must be a list of finite numbers.")
    if given[0] < 0 or given[-1] <= 0 or (np.diff(given) <= 0).any():
        raise ModelError("`times` must increase, from zero or later to a time above zero.")
    if until is not None and given[-1] > positive("until", until):
        raise ModelError(f"`times` go on to {given[-1]:g}, past `until` = {until}.")
    return given


def output_names(model: Model, wanted: Iterable[object]) -> tuple[str, ...]:
    """Check a choice among the states, the named quantities and the parameters that events set."""
    known = [*model.names, *model.definitions, *(name for e in model.events for name in e.set)]
    choices, what = dict.fromkeys(known), "a state or a named quantity"
    return tuple(dict.fromkeys(one_of(name, choices, what) for name in listed(wanted)))


def starting_state(model: Model) -> tuple[list[float], list[str]]:
    """Give the initial values in the order of the states, and any notes on them."""
    initial = model.initial
    if missing := [name for name in model.names if name not in initial]:
        raise ModelError(
            f"There is no initial value for {', '.join(missing)}. Add a line such as "
            f"`{missing[0]} = 0` under [initial], or use model.with_initial({missing[0]}=0)."
        )
    for name, value in initial.items():
        if value != 0 and not SMALLEST_START < abs(float(value)) < 1 / SMALLEST_START:
            raise ModelError(f"The initial {name} must be 0, or between 1e-280 and 1e280 in size.")
    values = model.values | dict(zip(model.states, initial.values(), strict=True))
    notes = []
    for constraint in model.constraints:
        terms = [float(x.xreplace(values)) for x in constraint.expand().as_ordered_terms()]
        gap, size = math.fsum(terms), max(map(abs, terms))
        fault = f"The initial values give {constraint} = {gap:.3g}, where a constraint asks for 0."
        if abs(gap) > ROUNDED_START * size:
            raise ModelError(f"{fault} Change the initial values, or remove the constraint.")
        if abs(gap) > ROUNDING * size:
            notes.append(f"{fault} They were used as given.")
    return [float(value) for value in initial.values()], notes


def require_ordinary(model: Model, method: str) -> None:
    """Refuse a model that a fixed step cannot follow."""
    if model.events:
        raise ModelError(f"{method} cannot stop for the model's events. Use epilib.simulate.")
    if model.lags:
        raise ModelError(
            f"{method} cannot follow the delayed term {model.lags[0].term}. "
            "Use epilib.simulate or epilib.simulate_delay."
        )
