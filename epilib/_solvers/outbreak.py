"""The peak and the final size of an outbreak, found by following it to its end."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import sympy as sp

from epilib._algebra.precise import Array
from epilib._algebra.symbolic import zeros
from epilib._model.errors import ModelError
from epilib._r0.disease_free_state import filled_by_infection
from epilib._solvers.simulate import solve
from epilib._solvers.trajectory import Trajectory
from epilib._structure.system import System
from epilib._typeset.shown import Block, FrozenMapping, Shown, Table
from epilib._typeset.text import number

_OVER = 1e-9  # the infection has ended below this share of its peak, and a state has settled
_LONGER = 8  # it must stay so for this many times as long, in case it returns
_MOST_RUNS = 9
_TIMES = 1001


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
        About when the infected fall below a billionth of their peak.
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
    after = filled_by_infection(system)
    settles = all(rate.xreplace(zeros(after)) == 0 for rate in system.rates.values())
    # Those in hospital infect no one, but the outcome is not known until they leave.
    stages = {s.name for to in after for gain in system.gains.of[to] for s in gain.carriers & after}
    passing = [name for name in model.names if name in infected or name in stages]

    def last_present(run: Trajectory) -> int:
        present = np.abs([run[name] for name in passing]).sum(axis=0)
        return int(np.flatnonzero(present >= _OVER * present.max())[-1])

    span = _first_span(system)
    for _ in range(_MOST_RUNS):
        run, _ = solve(model, np.linspace(0, span, _TIMES))
        last = last_present(run)
        moved = np.abs(run.y[-1] - run.y[_TIMES // 2]).max()
        if last < _TIMES // _LONGER and not (settles and moved > _OVER * run.y.max()):
            break
        span *= _LONGER
    else:
        raise ModelError(f"the infection had not ended by t = {number(run.t[-1], 3)}")
    course, _ = solve(model, np.linspace(0, run.t[last + 1], _TIMES))
    end = last_present(course)
    close, _ = solve(model, _around(course.t, [int(course[n].argmax()) for n in infected]))
    final = run.y[-1] if settles else course.y[end]
    return Outbreak(
        FrozenMapping({name: float(close[name].max()) for name in infected}),
        FrozenMapping({name: float(close.t[close[name].argmax()]) for name in infected}),
        FrozenMapping(
            {n: 0.0 if n in passing else float(x) for n, x in zip(model.names, final, strict=True)}
        ),
        float(course.t[end]),
    )


def _first_span(system: System) -> float:
    """Guess a time that holds the outbreak, from the rates at which the infected move on."""
    gains = system.gains
    exits = [
        -float(gains.value(term.coefficient))
        for state in system.infected
        for term in gains.terms[state]
        if term.part == state
    ]
    return 1000 / (max(map(abs, exits), default=0) or 1)


def _around(times: Array, places: Sequence[int]) -> Array:
    """Give closely spaced times on both sides of each place."""
    ends = [(times[max(k - 1, 0)], times[min(k + 1, len(times) - 1)]) for k in places]
    return np.unique([np.linspace(low, high, _TIMES) for low, high in ends])
