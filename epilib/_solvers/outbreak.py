"""The peak and the final size of an outbreak, found by following it to its end."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import sympy as sp

from epilib._algebra.symbolic import zeros
from epilib._model.compiler import TIME
from epilib._model.errors import ModelError
from epilib._model.model import Model
from epilib._model.numeric import jacobian
from epilib._r0.disease_free_state import filled_by_infection
from epilib._solvers.adaptive import Integrator
from epilib._solvers.dynamics import Dynamics
from epilib._solvers.trajectory import Floats
from epilib._structure.system import System
from epilib._typeset.shown import Block, FrozenMapping, Shown, Table
from epilib._typeset.text import number

_OVER = 1e-6  # the infection has ended below this share of its peak
_SETTLED = 1e-7  # a state has settled when it moves by less than this share of the largest
_WAIT, _WAIT_IF_CHANGING = 1.5, 8  # it must stay so for this many times as long, lest it return
_FIRST_SPAN = 100  # stays in the infected compartment that is left soonest
_LONGER = 3  # each run than the last
_MOST_RUNS = 14
_TIMES = 2001
_RTOL, _MOST_EVALUATIONS = 1e-9, 50_000  # in each run


@dataclass(frozen=True, repr=False)
class Outbreak(Shown):
    """The course of an infection that must end, from the model's starting state.

    Attributes
    ----------
    peak, peak_time : mapping of str to float
        The highest value of each infected compartment, and when it is reached.
    final : mapping of str to float
        Each state when all has settled. Where the uninfected go on moving, as by vaccination or
        deaths, it is their state at `end`.
    end : float
        About when the infected fall below a millionth of their peak.
    """

    peak: Mapping[str, float]
    peak_time: Mapping[str, float]
    final: Mapping[str, float]
    end: float

    def _blocks(self) -> list[Block]:
        peaks = [(sp.Symbol(name), top, self.peak_time[name]) for name, top in self.peak.items()]
        final = [(sp.Symbol(name), value) for name, value in self.final.items()]
        return [
            Table(("State", "Peak", "At time"), peaks),
            f"The infection is over by about t = {number(self.end, 3)}. The final state is:",
            Table(("State", "Final value"), final),
        ]


def outbreak(system: System) -> Outbreak:
    """Simulate for longer and longer until the infection is over, and then find each peak."""
    model, infected = system.model, [state.name for state in system.infected]
    if not any(model.initial.get(name) for name in infected):
        raise ModelError("[initial] has no one infected")
    after, gains = filled_by_infection(system), system.gains
    healthy = sp.Tuple(*system.rates.values()).xreplace(zeros(after))
    settles = all(rate == 0 for rate in healthy) and not any(e.every for e in model.events)
    # Those in hospital infect no one, but the outcome is not known until they leave. A move at a
    # rate that the healthy have too, such as ageing, is no stage of the disease.
    moves = [gain for state in after for gain in gains.of[state]]
    moves = [gain for gain in moves if not gain.coefficient.free_symbols & healthy.free_symbols]
    stages = {s for gain in moves for s in gain.carriers & after if gains.losses(s, gain)}
    passing = [k for k, s in enumerate(model.states) if s in system.infected or s in stages]

    exits = [t for s in system.infected for t in gains.terms[s] if t.part == s]
    fastest = max((abs(float(gains.value(t.coefficient))) for t in exits), default=1)
    last_date = max([0, *_dates(system)])
    wait = _WAIT_IF_CHANGING if system.changing else _WAIT
    for count in range(_MOST_RUNS):
        span = (_FIRST_SPAN / (fastest or 1) + _WAIT * last_date) * _LONGER**count
        run = _run(model, np.linspace(0, span, _TIMES))
        y = run.y[:, : len(model.names)]
        present = np.abs(y[:, passing]).sum(axis=1)
        highest = max(present.max(), run.peak[passing].max())
        end = np.flatnonzero(present >= _OVER * highest).max(initial=1)
        moved = np.abs(y[-1] - y[int(_TIMES / _WAIT)]).max()
        if present[-1]:
            is_returning = present[-1] > present[int(_TIMES / _WAIT)]
        else:  # the solver follows a trough below the smallest float
            rates = run.rates.precise(run.t, run.state)
            is_returning = sum(rates[k] for k in passing) > 0
        is_settling = settles and moved > _SETTLED * y.max()
        if end < _TIMES / wait and not (is_returning or is_settling):
            break
    else:
        raise ModelError(f"the infection had not ended by t = {number(span, 3)}")

    # A whole wave can fall between evenly spaced times, but not between the solver's own steps.
    def last_present(states: Floats) -> int:
        present = np.abs(states[:, passing]).sum(axis=1)
        return int(np.flatnonzero(present >= _OVER * present.max())[-1])

    columns, steps = list(map(model.names.index, infected)), np.unique(run.steps)
    stepped = _run(model, steps).y
    heights = stepped[:, columns]
    is_top = heights >= heights.max(axis=0) * (1 - _SETTLED)  # of equal peaks, the first counts
    marks = np.clip([*is_top.argmax(axis=0), last_present(stepped)], 1, len(steps) - 2)
    around = np.linspace(steps[marks - 1], steps[marks + 1], _TIMES)
    close = _run(model, np.union1d(around, steps[marks]))
    curves, last = close.y[:, columns], last_present(close.y)
    final = y[-1] if settles else close.y[last, : len(model.names)]
    final[passing] = 0
    return Outbreak(
        _by_name(infected, curves.max(axis=0)),
        _by_name(infected, close.times[curves.argmax(axis=0)]),
        _by_name(model.names, final),
        float(close.times[last]),
    )


def _dates(system: System) -> list[float]:
    """List the dates of events, and those in formulas such as ``t < 365`` or ``tanh(t - 365)``."""
    events = system.model.events
    formulas = sp.Tuple(*system.rates.values(), *(x for e in events for x in e.formulas()))
    gaps = [*formulas.atoms(sp.Add), *(test.lhs - test.rhs for test in formulas.atoms(sp.Rel))]
    slopes = zip(gaps, jacobian(gaps, [TIME]), strict=True)
    dates = [-gap.xreplace({TIME: 0}) / x for gap, x in slopes if x != 0 and not x.has(TIME)]
    values = map(system.at({}), [*dates, *(date for event in events for date in event.at)])
    return [float(value) for value in values if math.isfinite(value)]


def _run(model: Model, times: Floats) -> Integrator:
    return Integrator(Dynamics(model, float(times[-1]), _MOST_EVALUATIONS, {}), times, _RTOL)


def _by_name(names: Sequence[str], values: Floats) -> Mapping[str, float]:
    return FrozenMapping(dict(zip(names, values.tolist(), strict=True)))
