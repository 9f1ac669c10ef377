"""Evaluate R0, the equilibria or the trajectory for many parameter sets."""

import math
import operator
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import BrokenExecutor, Executor, Future, as_completed
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from epilib._model.errors import ModelError, SolverError, warn
from epilib._model.model import Model
from epilib._model.names import one_of
from epilib._solvers.problem import output_names, output_times, tolerance
from epilib._solvers.progress import reporting
from epilib._solvers.simulate import RTOL
from epilib._solvers.trajectory import Floats, Trajectory, column
from epilib._sweep.jobs import Job, Members, Notes, Trajectories, each_alone
from epilib._typeset import shown

_FEW = 8  # members in one task, when they are taken one at a time


@dataclass(frozen=True, eq=False, repr=False)
class Sweep(shown.Shown):
    """The results for many parameter sets, called members.

    ``sweep[k]`` is the result for member ``k``: a float, `Equilibria` or a `Trajectory`. For
    trajectories, ``sweep["I"]`` has a row for each member and a column for each time.

    Attributes
    ----------
    what : str
        ``"r0"``, ``"equilibria"`` or ``"trajectory"``.
    parameters : dict of ndarray
        The values of each varied parameter.
    results : ndarray
        Indexed by member, and for trajectories then by time and by state. A failed member has NaN
        here, or None in place of its equilibria.
    failures : dict
        The reason for each failed member, by its number.
    warnings : dict
        The warnings of each member that has any, by its number.
    t : ndarray
        The times of the trajectories.
    names : tuple of str
        Their states, and any named quantities that were asked for.
    """

    what: str
    parameters: dict[str, Floats]
    results: NDArray[Any]
    failures: dict[int, str]
    warnings: dict[int, Notes]
    t: Floats = field(default_factory=lambda: np.empty(0))
    names: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.results)

    def __getitem__(self, key: Any) -> Any:
        if self.names and not isinstance(key, int | np.integer):
            return self.results[:, :, column(self.names, key)]
        k = range(len(self))[operator.index(key)]
        if k in self.failures:
            raise SolverError(f"Member {k} failed. {self.failures[k]}")
        if self.names:
            return Trajectory(self.t, self.results[k], self.names, self.warnings.get(k, ()))
        return self.results.item(k)

    def _troubles(self) -> list[str]:
        first_warnings = {k: notes[0] for k, notes in self.warnings.items()}
        return [
            f"{len(found)} of {len(self)} {verb}; first, member {min(found)}: {found[min(found)]}"
            for verb, found in (("failed", self.failures), ("have warnings", first_warnings))
            if found
        ]

    def _blocks(self) -> list[shown.Block]:
        title = f"Sweep of {self.what} over {', '.join(self.parameters)}: {len(self)} members."
        return [title, *self._troubles()]


def sweep(
    model: Model,
    parameters: Mapping[str, ArrayLike],
    what: str = "r0",
    *,
    until: float | None = None,
    step: float | None = None,
    times: ArrayLike | None = None,
    states: Iterable[str] | None = None,
    rtol: float = RTOL,
    executor: Executor | None = None,
    progress: bool = True,
) -> Sweep:
    """Evaluate R0, the equilibria or the trajectory for each of many parameter sets.

    Each member is as accurate as it would be alone, and one that fails does not affect the rest.

    Parameters
    ----------
    model : Model
        It supplies the parameters that do not vary, and the initial state.
    parameters : mapping
        For each varied parameter, a list with one value for each member, or one number for all.
    what : {"r0", "equilibria", "trajectory"}, optional
        What to compute.
    until, step, times, rtol : optional
        For trajectories, as in `simulate`.
    states : iterable of str, optional
        For trajectories, the states and named quantities to keep. The default is all the states.
    executor : concurrent.futures.Executor, optional
        Where to do the work, such as a process pool or Dask's ``client.get_executor()``. The
        results do not depend on it.
    progress : bool, optional
        Whether to report on standard error once the work has taken two seconds.

    Returns
    -------
    Sweep

    Raises
    ------
    ModelError
        If the arguments are wrong, or the method does not apply to the model.

    Warns
    -----
    ModelWarning
        Once, if any member failed or has a warning.

    Examples
    --------
    >>> sis = Model("I' = beta*(1 - I)*I - gamma*I", {"beta": 0.5, "gamma": 0.25})
    >>> sweep(sis, {"beta": [0.25, 0.5, 1]}).results
    array([1., 2., 4.])
    """
    table = _table(model, parameters)
    count = len(next(iter(table.values())))
    job: Job
    axes: dict[str, Any] = {}
    if what == "trajectory":
        grid = output_times(until, step, times)
        names = output_names(model, states or model.names)
        job = Trajectories(model, list(table), grid, tolerance(rtol), names)
        # Members lie side by side in memory, as the solver produces them.
        results: NDArray[Any] = np.empty((len(grid), len(names), count)).transpose(2, 0, 1)
        axes = {"t": grid, "names": names}
    elif what not in ("r0", "equilibria"):
        raise ModelError(f'`what` must be "r0", "equilibria" or "trajectory", not {what!r}.')
    elif any(setting is not None for setting in (until, step, times, states)):
        raise ModelError('`until`, `step`, `times` and `states` need what="trajectory".')
    else:
        from epilib._sweep.steady_jobs import AllEquilibria, ReproductionNumbers

        job = ReproductionNumbers(model, table) if what == "r0" else AllEquilibria(model)
        results = np.empty(count, dtype=float if what == "r0" else object)
    if executor is not None and not isinstance(executor, Executor):
        raise ModelError(
            "`executor` must be a concurrent.futures.Executor; for Dask, client.get_executor()."
        )

    with reporting("sweep", progress) as report:
        failures, notes = _compute(job, table, results, executor, report)
    results.flags.writeable = False
    found = Sweep(what, table, results, failures, notes, **axes)
    if failures or notes:
        warn(" ".join(found._troubles()))
    return found


def _table(model: Model, parameters: Mapping[str, ArrayLike]) -> dict[str, Floats]:
    if not isinstance(parameters, Mapping) or not parameters:
        raise ModelError('Give the values to sweep as a mapping, such as {"beta": [0.1, 0.2]}.')
    table = {}
    for key, values in parameters.items():
        name = one_of(key, model.parameters, "a parameter")
        try:
            if np.iscomplexobj(values):
                raise TypeError
            table[name] = np.array(values, dtype=float)
        except (TypeError, ValueError):
            raise ModelError(f"The values of {name} must be real numbers.") from None
        if table[name].ndim > 1 or not table[name].size:
            raise ModelError(f"{name} needs a flat list of values; flatten a grid with ravel().")
    lengths = {name: len(values) for name, values in table.items() if values.ndim}
    if len(set(lengths.values())) > 1:
        listed = ", ".join(f"{name} has {length}" for name, length in lengths.items())
        raise ModelError(f"Each parameter needs one value for each member, but {listed}.")
    count = max(lengths.values(), default=1)
    return {name: np.broadcast_to(values, count) for name, values in table.items()}


def _compute(
    job: Job,
    table: Members,
    results: NDArray[Any],
    executor: Executor | None,
    report: Callable[[str], None],
) -> tuple[dict[int, str], dict[int, Notes]]:
    """Fill ``results``: first in blocks, and then one at a time for the members left out."""
    failures: dict[int, str] = {}
    notes: dict[int, Notes] = {}
    done = np.zeros(len(results), dtype=bool)
    ready = np.flatnonzero(np.isfinite(list(table.values())).all(axis=0) & bool(job.block))
    blocks = _split(ready, job.block)
    for members, outcome in _map(type(job).together, job, table, blocks, executor):
        if not isinstance(outcome, Exception):
            places, rows = outcome
            has_gaps = members[-1] - members[0] >= len(members)  # without, a slice is far quicker
            results[members if has_gaps else slice(members[0], members[-1] + 1)] = rows
            done[members[places]] = True
            report(f"{done.sum():,} of {len(done):,} members")
    if job.notes:
        notes = dict.fromkeys(np.flatnonzero(done).tolist(), job.notes)
    blocks = _split(np.flatnonzero(~done), _FEW)
    for members, outcomes in _map(each_alone, job, table, blocks, executor):
        if isinstance(outcomes, Exception):
            outcomes = [f"The executor lost this member: {outcomes!r}"] * len(members)
        for k, outcome in zip(members.tolist(), outcomes, strict=True):
            if isinstance(outcome, str):
                results[k], failures[k] = None if results.dtype == object else np.nan, outcome
            else:
                results[k], notes[k] = outcome
        done[members] = True
        report(f"{done.sum():,} of {len(done):,} members")
    return dict(sorted(failures.items())), {k: notes[k] for k in sorted(notes) if notes[k]}


def _split(members: NDArray[Any], size: int) -> list[NDArray[Any]]:
    return np.array_split(members, math.ceil(len(members) / size)) if len(members) else []


def _map(
    function: Callable[..., Any],
    job: Job,
    table: Members,
    blocks: list[NDArray[Any]],
    executor: Executor | None,
) -> Iterator[tuple[NDArray[Any], Any]]:
    """Give each block with its outcome, or with the exception by which the executor lost it."""
    pending: dict[Future[Any], NDArray[Any]] = {}
    try:
        for members in blocks:
            block = {name: values[members] for name, values in table.items()}
            if executor is None:
                yield members, function(job, block)
                continue
            try:
                pending[executor.submit(function, job, block)] = members
            except BrokenExecutor as error:
                yield members, error
        for future in as_completed(pending):
            try:
                outcome = future.result()
            except Exception as error:
                outcome = error
            yield pending.pop(future), outcome
    finally:
        for future in pending:
            future.cancel()
