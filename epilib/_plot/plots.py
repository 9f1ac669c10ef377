"""The drawings behind each result's ``.plot()``."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import singledispatch
from typing import TYPE_CHECKING, Any

import numpy as np

from epilib._bifurcation.bifurcation import Bifurcation
from epilib._fit.fit import Fit
from epilib._model.errors import ModelError
from epilib._model.names import listed, one_of
from epilib._plot.labels import mathtext
from epilib._plot.style import GREY, INK, colour, line_styles
from epilib._r0.sensitivity import Sensitivity
from epilib._solvers.gillespie import StochasticRuns
from epilib._solvers.problem import output_times
from epilib._solvers.simulate import integrate
from epilib._solvers.trajectory import Trajectory

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LONGEST_LEGEND = 16
_MOST_RUNS = 50
_MARKS = {
    "threshold": ("o", "threshold"),
    "fold": ("s", "fold"),
    "hopf": ("D", "Hopf point"),
    "branch": ("^", "branches cross"),
}


def chosen_states(names: Sequence[str], states: Iterable[object] | None) -> list[str]:
    """Return the states that were asked for, or all of them, refusing any that is unknown."""
    if states is None:
        return list(names)
    if not (chosen := listed(states)):
        raise ModelError("states is empty, so there is nothing to draw")
    return [one_of(name, names, "a state") for name in chosen]


def _axes(ax: Axes | None, size: tuple[float, float] | None = None) -> Axes:
    import matplotlib.pyplot as plt

    return plt.subplots(figsize=size, layout="constrained")[1] if ax is None else ax


@singledispatch
def draw(result: object, ax: Axes | None = None, **options: Any) -> Axes:
    """Draw a result, in the way that is registered below for its class."""
    raise TypeError(f"there is no plot for {type(result).__name__}")


@draw.register(Trajectory)
def _trajectory(
    run: Trajectory,
    ax: Axes | None = None,
    states: Iterable[object] | None = None,
    log: bool = False,
    **line: Any,
) -> Axes:
    """Draw states against time. Other options, such as ``label``, go to matplotlib's ``plot``."""
    from matplotlib.cbook import normalize_kwargs
    from matplotlib.lines import Line2D

    names = chosen_states(run.names if states is None else [*run.names, *run.quantities], states)
    ax = _axes(ax)
    for name, style in line_styles(names).items():
        style["label"] = mathtext(name)
        ax.plot(run.t, run[name], **style | normalize_kwargs(line, Line2D))
    if log:
        ax.set_yscale("log", nonpositive="mask")
    ax.set(xlabel="Time", ylabel=mathtext(names[0]) if len(names) == 1 else "Size of compartment")
    ax.margins(x=0)
    if len(names) <= _LONGEST_LEGEND and (len(names) > 1 or "label" in line):
        ax.legend(ncols=1 + len(names) // 7)
    return ax


@draw.register(StochasticRuns)
def _runs(
    runs: StochasticRuns, ax: Axes | None = None, states: Iterable[object] | None = None
) -> Axes:
    """Draw the first runs as thin lines."""
    ax = _axes(ax)
    for name, style in line_styles(chosen_states(runs.names, states)).items():
        style |= {"lw": 0.8, "alpha": 0.5}
        lines = ax.plot(runs.t, runs[name][:_MOST_RUNS].T, **style)
        lines[0].set_label(mathtext(name))
    ax.set(xlabel="Time", ylabel="Individuals")
    ax.margins(x=0)
    ax.legend()
    return ax


@draw.register(Fit)
def _fit(found: Fit, ax: Axes | None = None) -> Axes:
    """Draw the data as points and the model as lines; new cases are drawn interval by interval."""
    ax = _axes(ax)
    run = integrate(found.model, output_times(found.t[-1]))[0]
    for name, style in line_styles(found.data).items():
        is_curve = name in run.names or name in run.quantities
        curve = (run.t, run[name]) if is_curve else (found.t, found.fitted[name])
        ax.plot(*curve, label=mathtext(name) if is_curve else name, **style)
        ax.plot(found.t, found.data[name], "o", color=style["color"], ms=4)
    ax.set(xlabel="Time", ylabel="Data (points) and fit (lines)")
    ax.legend()
    return ax


@draw.register(Bifurcation)
def _bifurcation(
    diagram: Bifurcation,
    ax: Axes | None = None,
    state: object = None,
    against: str = "parameter",
) -> Axes:
    """Draw one state at each equilibrium: solid where it is stable, dashed where it is not."""
    from matplotlib.lines import Line2D

    if against not in ("parameter", "r0"):
        raise ModelError(f"against must be 'parameter' or 'r0', not {against!r}")
    if not diagram.branches:
        raise ModelError(f"there is no equilibrium to draw in this range of {diagram.parameter}")
    name = chosen_states(list(diagram.branches[0].states), [state or _telling_state(diagram)])[0]
    ax = _axes(ax)
    for branch in diagram.branches:
        shade = GREY if branch.kind == "disease-free" else colour(name)
        dashes = "-" if branch.stable else "--"
        ax.plot(getattr(branch, against), branch.states[name], color=shade, ls=dashes)
    handles = [
        Line2D([], [], color=INK, ls=dashes, label=text)
        for stable, dashes, text in ((True, "-", "stable"), (False, "--", "unstable"))
        if any(branch.stable == stable for branch in diagram.branches)
    ]
    for kind, (marker, text) in _MARKS.items():
        if points := [point for point in diagram.points if point.kind == kind]:
            x, y = [getattr(p, against) for p in points], [p.state[name] for p in points]
            handles += ax.plot(x, y, marker, color=INK, mfc="white", ms=6, label=text, zorder=3)
    ax.set_xlabel("Reproduction number" if against == "r0" else mathtext(diagram.parameter))
    ax.set_ylabel(f"{mathtext(name)} at equilibrium")
    ax.legend(handles=handles)
    return ax


def _telling_state(diagram: Bifurcation) -> str:
    """Choose a state that is zero without the disease, and by preference one whose name has I."""
    free = [branch for branch in diagram.branches if branch.kind == "disease-free"]
    return min(
        diagram.branches[0].states,
        key=lambda name: (any(np.any(b.states[name]) for b in free), name[0] not in "Ii"),
    )


@draw.register(Sensitivity)
def _sensitivity(indices: Sensitivity, ax: Axes | None = None) -> Axes:
    """Draw the indices as bars, the largest in size on top."""
    names = sorted(indices, key=lambda name: -round(abs(indices[name]), 9))
    values = [indices[name] for name in names]
    ax = _axes(ax, (7, 1 + 0.26 * len(names)))
    shades = [colour("I" if value > 0 else "S") for value in values]
    bars = ax.barh(range(len(names)), values, color=shades, height=0.65)
    texts = [f"{value:+.3g}".replace("-", "\N{MINUS SIGN}") if value else "0" for value in values]
    ax.bar_label(bars, texts, padding=3, fontsize=9)
    ax.axvline(0, color=GREY, lw=0.8)
    ax.set_yticks(range(len(names)), [mathtext(name) for name in names])
    reach = 1.25 * (max(map(abs, values), default=0) or 1)
    ax.set(xlim=(-reach, reach), ylim=(len(names) - 0.4, -0.6))
    ax.set_xlabel("Change in the reproduction number (%) for a rise of 1% in the parameter")
    ax.grid(False, axis="y")
    return ax
