"""A figure with a slider, which works in a static page because its frames are precomputed."""

from __future__ import annotations

import base64
import io
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from epibook.notebook.explorer_html import Frame, Slider, markup, vertical_axis
from epilib._equilibria.equilibria import equilibria
from epilib._model.errors import ModelError
from epilib._model.model import Model
from epilib._plot.labels import mathtext
from epilib._plot.plots import chosen_states
from epilib._plot.style import line_styles
from epilib._r0.next_generation import next_generation
from epilib._solvers.simulate import simulate

_MOST_FRAMES = 200


class Explorer(Slider):
    """A slider figure. It shows as HTML, and as a still picture where there is no browser."""

    def __repr__(self) -> str:
        first, last = self.frames[0], self.frames[-1]
        return (
            f"Explorer of {', '.join(first.curves)} at {len(self.frames)} values of "
            f"{self.parameter}, from {first.value:g} to {last.value:g}"
        )

    def _repr_html_(self) -> str:
        return markup(self)

    def _repr_png_(self) -> str:
        """Draw the first, middle and last frames side by side, for print."""
        from matplotlib.figure import Figure

        last = len(self.frames) - 1
        frames = [self.frames[k] for k in sorted({0, last // 2, last})]
        figure = Figure(figsize=(7.5, 2.9), layout="constrained")
        axes = figure.subplots(1, len(frames), sharey=True, squeeze=False)[0]
        for ax, frame in zip(axes, frames, strict=True):
            for name, style in line_styles(frame.curves).items():
                ax.plot(frame.t, frame.curves[name], label=mathtext(name), **style)
                for _, state in frame.equilibria:
                    ax.axhline(state[name], color=style["color"], ls=":", lw=1.2)
            title = f"{mathtext(self.parameter)} = {frame.value:g}, {mathtext(self.r_label)}"
            ax.set_title(f"{title} = {frame.r0:.4g}", fontsize=10)
            ax.set_xlabel(self.xlabel)
        scale = vertical_axis(self)
        limits = [10**v if self.log else v for v in (scale.low, scale.high)]
        axes[0].set(yscale="log" if self.log else "linear", ylim=limits, ylabel=self.ylabel)
        axes[-1].legend()
        picture = io.BytesIO()
        figure.savefig(picture, format="png", dpi=110, metadata={"Software": None})
        return base64.b64encode(picture.getvalue()).decode("ascii")


def explorer(
    model: Model,
    parameter: str,
    values: Iterable[float],
    *,
    until: float | None = None,
    states: Sequence[str] | None = None,
    frames: Sequence[Mapping[str, Any]] | None = None,
    log: bool = False,
    ylim: tuple[float, float] | None = None,
    label: str = "",
    r_label: str = "R",
    xlabel: str = "Time (days)",
    ylabel: str = "Size of compartment",
) -> Explorer:
    """Make a figure in which a slider moves one parameter.

    The solution, the reproduction number and the stable equilibria are computed now, for each
    value. The page only shows one frame at a time, so it needs no kernel and no network.

    Parameters
    ----------
    model : Model
        The model, with its initial state. The slider starts nearest to its value of `parameter`.
    parameter : str
        The parameter that the slider moves.
    values : iterable of float
        The stops of the slider: from 2 to 200 numbers, increasing.
    until : float, optional
        The end of each solution. Needed unless `frames` is given.
    states : sequence of str, optional
        The compartments to draw; by default all.
    frames : sequence of mappings, optional
        Results computed elsewhere, one for each value. Each has ``"run"`` (a trajectory) and
        ``"r0"``, and may have ``"equilibrium"`` (state name to value) and ``"note"`` (text).
    log : bool, optional
        Use a logarithmic vertical axis, which stops some 30 decades below the highest value.
    ylim : pair of float, optional
        The limits of the vertical axis, which all frames share.
    label, r_label, xlabel, ylabel : str, optional
        What the parameter means, the name of the reproduction number (such as ``"R_vac"``) and
        the titles of the axes, all as plain text.

    Returns
    -------
    Explorer
        Shows itself when it is the last line of a notebook cell.
    """
    parameter = str(parameter)
    if parameter not in model.parameters:
        raise ModelError(f"{parameter} is not one of the parameters: {', '.join(model.parameters)}")
    try:
        stops = [float(f"{float(value):.12g}") for value in values]
    except (TypeError, ValueError):
        raise ModelError("values must be a list of numbers") from None
    if not (
        2 <= len(stops) <= _MOST_FRAMES and np.isfinite(stops).all() and min(np.diff(stops)) > 0
    ):
        raise ModelError(f"values must be from 2 to {_MOST_FRAMES} finite numbers, increasing")
    if ylim is not None and not (0 if log else -np.inf) < ylim[0] < ylim[1] < np.inf:
        raise ModelError("ylim must be (low, high), and above 0 on a logarithmic axis")
    names = chosen_states(model.names, states)
    if frames is not None and until is None:
        if len(frames) != len(stops):
            raise ModelError(f"there are {len(stops)} values but {len(frames)} frames")
        made = [_given(value, frame, names) for value, frame in zip(stops, frames, strict=True)]
    elif frames is None and until is not None:
        made = [_computed(model, parameter, value, until, names) for value in stops]
    else:
        raise ModelError("give either until, the end of each solution, or precomputed frames")
    if log and not any((curve > 0).any() for frame in made for curve in frame.curves.values()):
        raise ModelError("nothing is positive, so a logarithmic axis would be empty")
    shown = int(np.argmin(np.abs(np.array(stops) - float(model.parameters[parameter]))))
    return Explorer(parameter, tuple(made), shown, log, ylim, label, r_label, xlabel, ylabel)


def _computed(model: Model, parameter: str, value: float, until: float, names: list[str]) -> Frame:
    model = model.with_parameters(**{parameter: value})
    run = simulate(model, until=until, step=until / 1000)
    found = equilibria(model)
    stable = [point for point in found if point.stability == "stable"]
    notes = [] if stable else ["No equilibrium was found to be stable."]
    notes += [] if found.complete else ["There may be other equilibria."]
    points = tuple(
        (f"{point.stability.capitalize()} {point.kind} equilibrium", {n: point[n] for n in names})
        for point in stable or found.endemic or found
    )
    curves = {name: run[name] for name in names}
    r0 = next_generation(model).value
    return Frame(value, run.t, curves, r0, points, " ".join([*notes, *run.warnings]))


def _given(value: float, frame: Mapping[str, Any], names: list[str]) -> Frame:
    if not {"run", "r0"} <= set(frame) <= {"run", "r0", "equilibrium", "note"}:
        raise ModelError(
            f"the frame at {value:g} has the keys {', '.join(frame)}; it needs run and r0, "
            "and may have equilibrium and note"
        )
    run, point, r0 = frame["run"], frame.get("equilibrium"), float(frame["r0"])
    curves = {name: run[name] for name in chosen_states(run.names, names)}
    try:
        state = {} if point is None else {name: float(point[name]) for name in names}
    except KeyError as missing:
        raise ModelError(f"the equilibrium at {value:g} has no value for {missing}") from None
    if not np.isfinite(np.concatenate([*curves.values(), [r0, *state.values()]])).all():
        raise ModelError(f"the frame at {value:g} holds a number that is not finite")
    points = (("Equilibrium", state),) if state else ()
    return Frame(value, run.t, curves, r0, points, str(frame.get("note", "")))
