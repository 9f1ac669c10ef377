"""The three things that a sweep can compute, each for a block of members or for one.

Every job offers ``together``, a quick way for many members that may leave some out, and ``alone``,
the ordinary function for one member. Jobs are sent to other processes, so they must pickle.
"""

from collections.abc import Mapping, Sequence
from typing import Any, Protocol

import numpy as np
import sympy

from epilib._model.compiler import TIME, Program
from epilib._model.model import Model, lags_in, parts
from epilib._solvers.problem import ROUNDING, starting_state
from epilib._solvers.simulate import integrate
from epilib._solvers.stops import CORNERS, forcing_times
from epilib._solvers.trajectory import Floats, quantities
from epilib._sweep.ensemble import Ensemble

Members = Mapping[str, Floats]
Notes = tuple[str, ...]
_BLOCK_STATES, _LEAST_BLOCK = 10_000, 500  # a block fits the cache, yet its arrays are long


class Job(Protocol):
    """What a sweep computes. ``block`` is the most members to take together, or 0 for none."""

    model: Model
    block: int
    notes: Notes

    def together(self, block: Members) -> tuple[Any, Any]:
        """Give the places of the members that were done, and an array with a row for every one."""

    def alone(self, model: Model) -> tuple[Any, Notes]:
        """Give the result for one member, and its warnings."""


def each_alone(job: Job, block: Members) -> list[tuple[Any, Notes] | str]:
    """Give each member's result and warnings, or the reason why it has none."""
    outcomes: list[tuple[Any, Notes] | str] = []
    for values in np.array(list(block.values())).T.tolist():
        try:
            outcomes.append(
                job.alone(job.model.with_parameters(**dict(zip(block, values, strict=True))))
            )
        except Exception as error:  # whatever it is, it must not cost the other members
            outcomes.append(f"{type(error).__name__}: {error}")
    return outcomes


class Trajectories:
    """Solve each member, and keep the states and named quantities in ``names``."""

    def __init__(
        self, model: Model, varied: Sequence[str], times: Floats, rtol: float, names: Notes
    ) -> None:
        self.model, self.times, self.rtol, self.names = model, times, rtol, names
        self.notes = tuple(starting_state(model)[1])
        moving = set(map(sympy.Symbol, varied))
        start = {state: parts(model).initial[state.name] for state in model.states}
        gaps = [constraint.xreplace(start) for constraint in model.constraints]
        self.start = [*start.values(), *(gap for gap in gaps if gap.free_symbols & moving)]
        fixed = {s: value for s, value in model.values.items() if s not in moving}
        self.stops = forcing_times(model.rhs, fixed, float(times[-1]))
        # Corners and pulses whose times differ from member to member cannot share steps.
        own_times = any(
            (part.has(*moving) and part.has(TIME))
            or (isinstance(part, CORNERS) and part.has(*model.states))
            for part in model.rhs.atoms(sympy.Function, sympy.Pow, *CORNERS)
        )
        formulas = [*model.rhs, *self.start, *(model.definitions.get(name, 0) for name in names)]
        # Even a switch in the parameters needs their exact values: in floats, 0.3/0.1 is below 3.
        jumps = model.events or sympy.Tuple(*formulas).has(sympy.Rel, sympy.floor)
        block = max(_LEAST_BLOCK, _BLOCK_STATES // len(model.names))
        self.block = 0 if own_times or jumps or lags_in(formulas) else block

    def together(self, block: Members) -> tuple[Any, Any]:
        """Advance the members with shared steps."""
        model = self.model
        varied = {sympy.Symbol(name): values for name, values in block.items()}
        rows = quantities({str(k): x for k, x in enumerate(self.start)}, model, varied).values()
        start, gaps = np.split(np.array(list(rows)), [len(model.names)])
        start[:, (np.abs(gaps) > ROUNDING * start.max(axis=0)).any(axis=0)] = np.nan
        program = Program(model.rhs, model.states, list(model.values))
        parameters = [block.get(name, np.float64(x)) for name, x in model.parameters.items()]
        only_states = set(self.names) <= set(model.names)
        keep = list(map(model.names.index, self.names if only_states else model.names))
        run = Ensemble(program, parameters, start, self.times, self.stops, self.rtol, keep)
        if only_states:
            return run.alive, run.y.transpose(2, 0, 1)
        states = dict(zip(model.states, run.y.transpose(1, 0, 2), strict=True))
        formulas = {name: model.expression(name) for name in self.names}
        curves = quantities(formulas, model, {TIME: self.times[:, None]} | varied | states)
        return run.alive, np.transpose(list(curves.values()))

    def alone(self, model: Model) -> tuple[Any, Notes]:
        """Solve one member as `simulate` does."""
        run, _ = integrate(model, self.times, self.rtol)
        return np.transpose([run[name] for name in self.names]), run.warnings
