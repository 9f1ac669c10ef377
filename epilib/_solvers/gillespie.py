"""Exact stochastic runs, by Gillespie's direct method, with many runs advanced together."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from epilib._model.compiler import TIME
from epilib._model.errors import ModelError, SolverError, warn
from epilib._model.model import Model
from epilib._model.numeric import compile_function
from epilib._model.settings import positive, whole
from epilib._solvers.problem import output_times, starting_state
from epilib._solvers.progress import reporting
from epilib._solvers.trajectory import Floats, column
from epilib._structure.jumps import Jump, jumps, open_choices
from epilib._typeset.drawable import Drawable
from epilib._typeset.shown import Block, Shown, Table

_TOGETHER = 4096  # runs; more would not fit the processor's cache
_MOST_VALUES = 500_000_000  # 4 GB of results
_LARGEST_COUNT = 2**53  # past this a float cannot go up by one
#: A negative rate that would give fewer jumps than this in a whole run is a rounded zero.
_ROUNDED_ZERO = 1e-9
_REPORT_EVERY = 1000  # jumps


@dataclass(frozen=True, eq=False, repr=False)
class StochasticRuns(Shown, Drawable):
    """The result of `gillespie`.

    ``runs["I"]`` has a row for each run and a column for each time, and
    ``plot(ax=None, states=None)`` draws the first 50 runs.

    Attributes
    ----------
    t : ndarray
        The times. Read-only.
    y : ndarray of int
        The counts, by run, time and state. Read-only.
    names : tuple of str
        The states.
    flows : tuple of str
        The flows whose jumps were drawn, as ``S -> I: beta*S*I/N``.
    seed : int
        The seed, which repeats these runs.
    warnings : tuple of str
        What was assumed.
    """

    t: Floats
    y: NDArray[np.int64]
    names: tuple[str, ...]
    flows: tuple[str, ...]
    seed: int
    warnings: tuple[str, ...]

    def __getitem__(self, state: object) -> NDArray[np.int64]:
        return self.y[:, :, column(self.names, state)]

    def __len__(self) -> int:
        return len(self.y)

    def _blocks(self) -> list[Block]:
        title = f"{len(self):,} stochastic runs with the seed {self.seed}, at t = {self.t[-1]:g}"
        ends = zip(self.names, self.y[:, -1].T, strict=True)
        rows = [[name, x.min(), np.median(x), x.mean(), x.max()] for name, x in ends]
        table = Table(["State", "Lowest", "Median", "Mean", "Highest"], rows)
        return [title, table, f"Flows: {'; '.join(self.flows)}", *self.warnings]


def gillespie(
    model: Model,
    until: float | None = None,
    runs: int = 1,
    *,
    seed: int | None = None,
    step: float | None = None,
    times: ArrayLike | None = None,
    max_jumps: int = 5_000_000,
    progress: bool = True,
) -> StochasticRuns:
    """Run the Markov chain in which each flow moves one individual at a time, at its rate.

    Parameters
    ----------
    model : Model
        Its initial values must be counts, and its rates must depend on the present states alone.
    until : float, optional
        The last time. Needed unless `times` is given.
    runs : int
        How many runs to make.
    seed : int, optional
        The same seed and settings give the same runs. Without one, a new seed is drawn.
    step : float, optional
        The time between outputs, which has no effect on the jumps.
    times : array_like, optional
        The output times, in place of `step`.
    max_jumps : int
        The most jumps in one run.
    progress : bool
        Report on standard error if the work lasts over two seconds.

    Returns
    -------
    StochasticRuns

    Raises
    ------
    ModelError
        If the states are not counts, or the model has a delay, an event or ``t`` in a rate.
    SolverError
        If a rate is negative or undefined, or a flow leaves an empty compartment.

    Examples
    --------
    >>> decay = Model(flows="I ->: gamma*I", parameters={"gamma": 1}, initial={"I": 20})
    >>> gillespie(decay, until=100, runs=3, seed=1)["I"][:, -1].tolist()
    [0, 0, 0]
    """
    t, runs = output_times(until, step, times), whole("runs", runs)
    seed = int(np.random.default_rng().integers(2**32)) if seed is None else whole("seed", seed, 0)
    if runs * len(t) * len(model.names) > _MOST_VALUES:
        raise ModelError(
            f"{runs:,} runs at {len(t):,} times would give over {_MOST_VALUES:,} values. "
            "Use a longer `step`."
        )
    if model.lags or model.events or model.rhs.has(TIME):
        has = "a delay" if model.lags else "events" if model.events else "the time t in a rate"
        raise ModelError(
            f"Exact stochastic runs need rates that depend on the present states alone, and this "
            f"model has {has}."
        )
    start, notes = starting_state(model)
    for name, value in model.initial.items():
        if not (value.is_integer and 0 <= value < _LARGEST_COUNT):
            raise ModelError(
                f"Stochastic runs move whole individuals, but the initial {name} is "
                f"{float(value):.15g}. Write the model in counts, not proportions or densities."
            )
    kinds = jumps(model)
    if doubts := list(open_choices(model, kinds)):
        notes.append(
            f"The equations do not fix the flows, and other flows give other runs: "
            f"{'; '.join(doubts)}. These were used: {'; '.join(map(str, kinds))}. "
            "To choose, write the model as `flows`."
        )
    if sum(start) == 1 and len(start) > 1:
        notes.append(
            "The states add up to 1, and were taken as one individual, not as proportions."
        )
    chain = _Chain(model, kinds, t, positive("max_jumps", max_jumps))
    y = np.empty((runs, len(t), len(start)), dtype=np.int64)
    random = np.random.default_rng(seed)
    with reporting("gillespie", progress) as report, np.errstate(all="ignore"):
        try:
            for first in range(0, runs, _TOGETHER):
                for done in chain.fill(y[first : first + _TOGETHER], start, random):
                    report(f"{first + done:,} of {runs:,} runs")
        except SolverError as error:  # a flow that was misread is often the cause
            raise SolverError(" ".join([str(error), *notes])) from None
    for note in notes:
        warn(note)
    t.flags.writeable = y.flags.writeable = False
    return StochasticRuns(t, y, model.names, tuple(map(str, kinds)), seed, tuple(notes))


class _Chain:
    """The jumps of a model, compiled for arrays with a column for each run."""

    def __init__(self, model: Model, kinds: list[Jump], times: Floats, max_jumps: float) -> None:
        if not kinds:
            raise ModelError("The model has no flows, so nothing can happen.")
        self.names, self.kinds, self.times, self.max_jumps = model.names, kinds, times, max_jumps
        self.rates = compile_function([model.states], [jump.rate for jump in kinds], model.values)
        self.changes = np.array([[j.change.get(n, 0) for j in kinds] for n in self.names], float)

    def fill(
        self, y: NDArray[np.int64], start: list[float], random: np.random.Generator
    ) -> Iterator[int]:
        """Make one jump in every unfinished run at a time, and write the counts into `y`.

        Yields, now and then, how many runs have finished.
        """
        times, run = self.times, np.arange(len(y))
        x = np.outer(start, np.ones(len(y)))
        now, row = np.zeros(len(y)), np.zeros(len(y), dtype=int)  # the next row of y to write
        for count in range(int(self.max_jumps) + 1):
            sums = self._cumulative_rates(x)
            now += random.standard_exponential(len(run)) / sums[-1]
            if not now.max() <= times[-1]:
                going = now <= times[-1]
                for k in np.flatnonzero(~going):
                    y[run[k], row[k] :] = x[:, k]
                run, now, row, x, sums = (a.compress(going, -1) for a in (run, now, row, x, sums))
                yield len(y) - len(run)
                if not len(run):
                    return
            due = (times.take(row) < now).nonzero()[0]
            while len(due):
                y[run[due], row[due]] = x[:, due].T
                row[due] += 1
                due = due[times[row[due]] < now[due]]
            choice = (sums[:-1] <= random.random(len(run)) * sums[-1]).sum(axis=0)
            x += self.changes.take(choice, axis=1)
            if x.min() < 0:
                jump = self.kinds[choice[x.min(axis=0).argmin()]]
                raise SolverError(
                    f"The flow `{jump}` took an individual from an empty compartment. Its rate "
                    f"must be zero when {jump.flow.source} is."
                )
            if not count % _REPORT_EVERY:
                yield len(y) - len(run)
        raise SolverError(
            f"A run had made {self.max_jumps:,.0f} jumps by t = {now.min():.3g}. Use a smaller "
            "population or a shorter time, or raise `max_jumps`."
        )

    def _cumulative_rates(self, x: Floats) -> Floats:
        sums = np.empty((len(self.kinds), x.shape[1]))
        for k, rate in enumerate(self.rates(x)):
            sums[k] = rate
        if not (sums.min() >= 0 and sums.max() < np.inf):
            self._zero_or_refuse(sums, x)
        for k in range(1, len(sums)):
            sums[k] += sums[k - 1]
        sums[-1] += 0.0  # a total of -0.0 would put the next jump in the past
        return sums

    def _zero_or_refuse(self, rates: Floats, x: Floats) -> None:
        """Set to zero what is zero but for rounding, or is 0/0 out of an empty compartment."""
        is_empty = (self.changes.T < 0) @ (x == 0)
        rates[np.isnan(rates) & is_empty] = 0
        rates[(rates < 0) & (rates * self.times[-1] > -_ROUNDED_ZERO)] = 0
        for kind, run in np.argwhere(~np.isfinite(rates) | (rates < 0))[:1]:
            state = ", ".join(f"{n} = {v:.0f}" for n, v in zip(self.names, x[:, run], strict=True))
            raise SolverError(
                f"The rate of `{self.kinds[kind]}` is {rates[kind, run]:.3g} at {state}. A rate "
                "of jumps must be finite and not negative."
            )
