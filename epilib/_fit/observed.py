"""What a model predicts for each observed value."""

import re
from collections.abc import Mapping

import numpy as np
import sympy as sp

from epilib._fit.data import Data
from epilib._model.errors import ModelError
from epilib._model.model import Model
from epilib._model.names import not_among
from epilib._model.printer import as_input
from epilib._solvers.problem import ROUNDING, output_names, starting_state
from epilib._solvers.simulate import integrate
from epilib._solvers.trajectory import Floats
from epilib._structure.flows import flows
from epilib._structure.jumps import jumps, open_terms

_CHOOSE = "To say what flows in, write the model as `flows`."


def with_unknowns(model: Model, values: Mapping[str, float]) -> Model:
    """Set parameters, and the initial values of states."""
    starts = {name: value for name, value in values.items() if name in model.names}
    model = model.with_parameters(**{n: v for n, v in values.items() if n not in starts})
    return model.with_initial(**starts) if starts else model


class Observed:
    """The series of the data, with a model that can give each of them.

    ``new(I)`` is the inflow of ``I`` since the row before. It is read off a running total, which
    is added to the model.
    """

    def __init__(self, model: Model, data: Data) -> None:
        self.t, self.series, self.notes = data.t, dict(data.series), list(data.notes)
        self.doubts: list[str] = []
        self._totals: dict[str, str] = {}
        self.model = model
        starting_state(model)  # refuses a model that cannot be run
        for name in self.series:
            if state := re.fullmatch(r"new\((.+)\)", name):
                self._count_inflow(name, state[1].strip())
            else:
                output_names(model, [name])
        gaps = np.diff(self.t)
        if self._totals and not (len(gaps) and gaps.all()):
            raise ModelError("New cases need two or more rows, each with a time of its own.")
        if self._totals and np.ptp(gaps) > ROUNDING * self.t[-1]:
            self.notes.append("The rows are unevenly spaced; each has the cases since the last.")
        self._before = np.append(max(self.t[0] - gaps[:1].sum(), 0), self.t[:-1])
        for name in self._totals if self.t[0] == 0 else ():
            self.series[name] = np.append(np.nan, self.series[name][1:])
            self.notes.append(f"The value of {name} at time 0 has no interval, and was left out.")
        self._times = np.union1d(self._before, self.t)
        values = np.concatenate(list(self.series.values()))
        self.given = ~np.isnan(values)
        self.values = values[self.given]

    def _count_inflow(self, name: str, state: str) -> None:
        model = self.model
        if state not in model.names:
            raise not_among(state, model.names, "a state, so it has no inflow")
        inflow = sp.Add(*(flow.rate for flow in flows(model) if flow.target == state))
        if inflow == 0:
            raise ModelError(f"No flow into {state} was found, so there is no {name}. {_CHOOSE}")
        own = [*model.names, *model.parameters, *model.definitions]
        total = self._totals[name] = f"new_{state}"
        while total in own:
            total = self._totals[name] = f"{total}_"
        self.model = model.replace(
            equations=f"{model.equations}\n{total}' = {as_input(inflow, own)}"
        ).with_initial(**{total: 0})
        note = f"{name} is the integral of {inflow} since the row before"
        if unsure := "; ".join(open_terms(model, jumps(model), state)):
            self.doubts.append(f"{note}, but the equations do not fix that: {unsure}. {_CHOOSE}")
        else:
            self.notes.append(f"{note}.")

    def place(self, k: int) -> str:
        """Name the series and the time of one of `self.values`."""
        column, row = divmod(int(np.flatnonzero(self.given)[k]), len(self.t))
        return f"{list(self.series)[column]} at t = {self.t[row]:g}"

    def levels(self) -> Floats:
        """Give the mean of its own series for each of `self.values`."""
        means = [np.nanmean(values) for values in self.series.values()]
        return np.repeat(means, len(self.t))[self.given]

    def curves(self, values: Mapping[str, float]) -> dict[str, Floats]:
        """Give each series as the model has it, at the times of the data."""
        run = integrate(with_unknowns(self.model, values), self._times)[0]
        now, before = (np.searchsorted(self._times, times) for times in (self.t, self._before))
        return {
            name: run[total][now] - run[total][before]
            if (total := self._totals.get(name))
            else run[name][now]
            for name in self.series
        }

    def means(self, values: Mapping[str, float]) -> Floats:
        """Give the prediction for each of `self.values`."""
        return np.concatenate(list(self.curves(values).values()))[self.given]
