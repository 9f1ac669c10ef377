"""The flow diagram of a model, drawn from its equations."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from itertools import combinations
from typing import TYPE_CHECKING

import numpy as np
import sympy as sp

from epilib._algebra.precise import Array
from epilib._model.errors import ModelError
from epilib._model.model import Model
from epilib._plot.flow_grid import arrange
from epilib._plot.flow_scene import Box, Ends, Scene, compose
from epilib._plot.labels import mathtext, rate_text
from epilib._plot.style import GREY, INK, colour
from epilib._structure.flows import flows

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.path import Path

_LABEL, _NAME = 11 / 72, 15 / 72  # font sizes, in inches
_WIDEST_LABEL = 1.45


def flow_diagram(
    model: Model,
    ax: Axes | None = None,
    positions: Mapping[str, Sequence[float]] | None = None,
    *,
    hide: Collection[str] = (),
) -> Axes:
    """Draw a model's compartments and the flows between them.

    A term that one equation loses and another gains is an arrow between the two. Any other term
    is an arrow from or to the outside. Each equation is the sum of the arrows into its box less
    the sum of those out of it. A rate too long for its arrow is listed under the diagram.

    Parameters
    ----------
    model : Model
        The model. Its named quantities appear in the labels.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default a new figure of a fitting size.
    positions : mapping, optional
        ``(column, row)`` for every compartment, with rows counted upwards and neighbours about
        1 apart. By default the layout is automatic.
    hide : collection of str, optional
        States to leave out, such as one that only keeps a running total.

    Returns
    -------
    matplotlib.axes.Axes
    """
    hidden = {hide} if isinstance(hide, str) else {str(name) for name in hide}
    _require_states(model, hidden, "hide")
    names = [name for name in model.names if name not in hidden]
    if not names:
        raise ModelError("hide leaves no compartment to draw")
    rates: dict[Ends, sp.Expr] = {}
    for flow in flows(model):
        source, target = (None if end in hidden else end for end in (flow.source, flow.target))
        if source or target:
            rates[source, target] = rates.get((source, target), sp.S.Zero) + flow.rate
    if positions is None:
        positions = arrange(names, [(a, b) for a, b in rates if a and b])
    cells = _cells(model, names, positions)

    labels: dict[Ends, Path] = {}
    key: list[Path] = []
    for ends in sorted(rates, key=lambda e: (names.index(e[0] or e[1] or ""), e[0] is not None)):
        text = rate_text(rates[ends], model)
        labels[ends] = _outline(text, _LABEL)
        if _size(labels[ends])[0] > _WIDEST_LABEL:
            mark = f"[{len(key) + 1}]"
            key.append(_outline(f"{mark}  {text}", _LABEL))
            labels[ends] = _outline(mark, _LABEL)
    titles = {name: _outline(mathtext(name), _NAME) for name in names}
    scene = _fit(cells, titles, {ends: _size(path) for ends, path in labels.items()})
    return _paint(ax, scene, titles, labels, key)


def _require_states(model: Model, names: Collection[str], argument: str) -> None:
    if unknown := sorted(set(names) - set(model.names)):
        raise ModelError(
            f"{argument} names {', '.join(unknown)}, but the states are {', '.join(model.names)}"
        )


def _cells(
    model: Model, names: list[str], positions: Mapping[str, Sequence[float]]
) -> dict[str, Array]:
    given = {str(name): place for name, place in positions.items()}
    _require_states(model, given, "positions")
    cells = {}
    for name in names:
        try:
            cells[name] = np.array(given[name], dtype=float).reshape(2)
        except (KeyError, TypeError, ValueError):
            cells[name] = np.full(2, np.nan)
        if not np.isfinite(cells[name]).all():
            raise ModelError(f"positions needs a pair of numbers (column, row) for {name}")
    gaps = {(a, b): np.abs(cells[a] - cells[b]).max() for a, b in combinations(names, 2)}
    for (a, b), gap in gaps.items():
        if gap == 0:
            raise ModelError(f"positions puts {a} and {b} in the same place")
    nearest = min(gaps.values(), default=1.0)
    unit = 1.0 if 0.5 <= nearest <= 1 else nearest
    return {name: cell / unit for name, cell in cells.items()}


def _outline(text: str, size: float) -> Path:
    """Return text as a shape, which scales with the diagram and so cannot outgrow its place."""
    from matplotlib.path import Path
    from matplotlib.textpath import TextPath

    shape = TextPath((0, 0), text, size=100)
    points, codes = np.asarray(shape.vertices) * size / 100, np.asarray(shape.codes)
    points[codes == Path.CLOSEPOLY] = points[0]
    return Path(points - (points.min(axis=0) + points.max(axis=0)) / 2, codes)


def _size(path: Path) -> Array:
    return np.asarray(np.ptp(np.asarray(path.vertices), axis=0))


def _fit(cells: dict[str, Array], titles: dict[str, Path], sizes: dict[Ends, Array]) -> Scene:
    """Spread the grid until nothing overlaps."""
    half = np.array([max(0.28, *(_size(t)[0] / 2 + 0.1 for t in titles.values())), 0.23])
    columns = np.unique([cell[0] for cell in cells.values()])
    at = {name: int(np.searchsorted(columns, cell[0])) for name, cell in cells.items()}
    gaps = np.diff(columns) * (2 * half[0] + 1)
    for (a, b), size in sizes.items():
        if a and b and cells[a][1] == cells[b][1]:  # a level arrow must be longer than its label
            span = slice(*sorted((at[a], at[b])))
            gaps[span] *= max(1, (2 * half[0] + size[0] + 0.3) / gaps[span].sum())
    centres = {name: np.array([gaps[: at[name]].sum(), 1.25 * cells[name][1]]) for name in cells}
    scenes = []
    for stretch in (1, 1.15, 1.3, 1.5, 1.8):
        nodes = {name: Box(centre * stretch, half) for name, centre in centres.items()}
        scenes.append(compose(nodes, sizes))
        if not scenes[-1].overlaps or len(sizes) > 60:
            break
    return min(scenes, key=lambda scene: scene.overlaps)


def _paint(
    ax: Axes | None,
    scene: Scene,
    titles: dict[str, Path],
    labels: dict[Ends, Path],
    key: list[Path],
) -> Axes:
    import matplotlib.pyplot as plt
    from matplotlib.colors import to_rgb
    from matplotlib.patches import FancyBboxPatch, PathPatch, Polygon
    from matplotlib.transforms import Affine2D

    boxes = [*scene.nodes.values(), *scene.labels.values()]
    corners = [box.centre + side * box.half for box in boxes for side in (-1, 1)]
    points = np.vstack([*corners, *scene.arrows.values()])
    low, high = points.min(axis=0), points.max(axis=0)
    texts = [(f"name:{name}", titles[name], box.centre) for name, box in scene.nodes.items()]
    texts += [(f"rate:{a}:{b}", labels[a, b], box.centre) for (a, b), box in scene.labels.items()]
    low[1] -= 0.1 * bool(key)
    for line in key:
        width, height = _size(line)
        low[1] -= height + 0.12
        high[0] = max(high[0], low[0] + width)
        texts.append(("key", line, low + np.array([width, height]) / 2))
    low, high = low - 0.1, high + 0.1
    if ax is None:
        width, height = (high - low) * min(1, 14 / (high - low).max())
        ax = plt.figure(figsize=(width, height), layout="none").add_axes((0, 0, 1, 1))

    for name, box in scene.nodes.items():
        (x, y), (width, height) = box.centre - box.half, 2 * box.half
        red, green, blue = (0.8 + 0.2 * part for part in to_rgb(colour(name)))
        frame = FancyBboxPatch((x, y), width, height, boxstyle="round,pad=0,rounding_size=0.07")
        frame.set(facecolor=(red, green, blue), edgecolor=colour(name), lw=1.8, gid=f"box:{name}")
        ax.add_patch(frame)
    for ends, path in scene.arrows.items():
        shade = GREY if None in ends else INK
        way = (path[-1] - path[-2]) / np.hypot(*(path[-1] - path[-2]))
        base, wing = path[-1] - 0.11 * way, 0.04 * np.array([-way[1], way[0]])
        shaft = np.vstack([path[np.hypot(*(path - path[-1]).T) > 0.11], base])
        ax.plot(*shaft.T, color=shade, lw=1.2, ls="-", gid=f"arrow:{ends[0]}:{ends[1]}")
        ax.add_patch(Polygon([path[-1], base + wing, base - wing], facecolor=shade, lw=0))
    for gid, shape, centre in texts:
        moved = shape.transformed(Affine2D().translate(*centre))
        ax.add_artist(PathPatch(moved, facecolor=INK, lw=0, gid=gid, snap=False))
    ax.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect="equal")
    ax.set_axis_off()
    return ax
