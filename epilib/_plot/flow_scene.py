"""Routing the arrows of a flow diagram and placing their labels. Lengths are in inches."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from epilib._algebra.precise import Array

Ends = tuple[str | None, str | None]

_STUB = 0.4  # the length of an arrow to or from the outside
_ALONG = np.linspace(0, 1, 81)[:, None]
# The directions, in degrees and best first, of an arrow to or from the outside.
_OUT = (270, 90, 0, 315, 225, 45, 135, 180, 292, 248, 68, 112)
_IN = (180, 90, 135, 270, 45, 225, 315, 0, 112, 68, 248, 292)


@dataclass(frozen=True)
class Box:
    """An upright rectangle."""

    centre: Array
    half: Array

    def covers(self, points: Array, margin: float = 0.0) -> Array:
        """Say which of the points lie within `margin` of the box."""
        return np.asarray((np.abs(points - self.centre) < self.half + margin).all(axis=1))

    def meets(self, other: "Box", margin: float = 0.0) -> bool:
        """Say whether the two boxes are closer than `margin`."""
        return bool((np.abs(self.centre - other.centre) < self.half + other.half + margin).all())


@dataclass
class Scene:
    """Compartments, arrows and labels, with a count of the overlaps that were unavoidable."""

    nodes: dict[str, Box]
    arrows: dict[Ends, Array] = field(default_factory=dict)
    labels: dict[Ends, Box] = field(default_factory=dict)
    overlaps: int = 0


def compose(nodes: dict[str, Box], sizes: Mapping[Ends, Array]) -> Scene:
    """Route an arrow for each key of `sizes`, with a label of that width and height."""
    scene = Scene(nodes)
    inner = [(a, b) for a, b in sizes if a is not None and b is not None]
    inner.sort(key=lambda e: round(math.dist(nodes[e[0]].centre, nodes[e[1]].centre), 6))
    for a, b in inner:
        routes = list(_routes(nodes[a], nodes[b], paired=(b, a) in sizes))
        costs = [cost + _arrow_cost(scene, path, (a, b)) for cost, path in routes]
        scene.arrows[a, b] = routes[int(np.argmin(np.round(costs, 6)))][1]
    # Later rounds let each label and outside arrow move, now that its neighbours are known.
    order: list[Ends] = [*inner, *(ends for ends in sizes if None in ends)]
    for _ in range(3):
        scene.overlaps = sum(_place(scene, ends, sizes[ends]) for ends in order)
        if not scene.overlaps:
            break
    return scene


def _routes(a: Box, b: Box, paired: bool) -> Iterator[tuple[float, Array]]:
    """Yield a straight arrow and ever wider arcs, each with the cost of its bend."""
    chord = b.centre - a.centre
    left = np.array([-chord[1], chord[0]]) / np.hypot(*chord)
    shift = (0.09 if paired else 0) * left
    for bend in (0, 0.35, -0.35, 0.6, -0.6, 0.9, -0.9, 1.3, -1.3):
        path = a.centre + shift + _ALONG * chord + 4 * _ALONG * (1 - _ALONG) * bend * left
        outside = ~a.covers(path, 0.03) & ~b.covers(path, 0.03)
        yield 3 * abs(bend), path[outside] if outside.sum() > 2 else path


def _arrow_cost(scene: Scene, path: Array, ends: Ends) -> float:
    """Charge 100 for each box or label that the arrow hits, and a little for nearing an arrow."""
    boxes = [box for name, box in scene.nodes.items() if name not in ends]
    cost = 100.0 * sum(box.covers(path, 0.07).any() for box in boxes)
    cost += 100.0 * sum(box.covers(path, 0.03).any() for box in scene.labels.values())
    low, high = path.min(axis=0), path.max(axis=0)
    around = Box((low + high) / 2, (high - low) / 2)
    for other in scene.arrows.values():
        near = other[around.covers(other, 0.12)]
        if len(near):
            close = np.linalg.norm(path[:, None] - near, axis=2).min(axis=1) < 0.12
            cost += close.any() * (8 if None in ends else 1) + 12 * close.mean()
    return float(cost)


def _label_cost(scene: Scene, label: Box, points: Array) -> float:
    """Charge 100 for each overlap, and a little for a label that could be read as another's."""
    boxes = [*scene.nodes.values(), *scene.labels.values()]
    near = [box for box in boxes if label.meets(box, 0.14)]
    hits = sum(label.meets(box, 0.04) for box in near) + label.covers(points, 0.035).any()
    return float(100 * hits + 0.7 * len(near) + 2 * label.covers(points, 0.14).any())


def _beside(point: Array, direction: Array, size: Array) -> Box:
    """Return the box of this size that just clears `point` on the side given by a unit vector."""
    return Box(point + direction * (np.abs(direction) @ size / 2 + 0.065), size / 2)


def _spots(path: Array, size: Array) -> Iterator[tuple[float, Box]]:
    for share in (0.5, 0.4, 0.6, 0.3, 0.7, 0.2, 0.8):
        k = min(int(share * len(path)), len(path) - 2)
        dx, dy = (path[k + 1] - path[k]) / math.dist(path[k + 1], path[k])
        above = np.array([-dy, dx]) * (1 if dx > 1e-9 or (dx > -1e-9 and dy < 0) else -1)
        yield 3 * abs(share - 0.5), _beside(path[k], above, size)
        yield 3 * abs(share - 0.5) + 0.2, _beside(path[k], -above, size)


def _stubs(node: Box, size: Array, inward: bool) -> Iterator[tuple[float, Array, Sequence[Box]]]:
    for rank, degrees in enumerate(_IN if inward else _OUT):
        way = np.array([math.cos(math.radians(degrees)), math.sin(math.radians(degrees))])
        edge = 1 / np.max(np.abs(way) / (node.half + 0.03))
        path = node.centre + way * (edge + _STUB * _ALONG[::5])
        # The label sits at the far end, or failing that beside the arrow.
        axis = np.array([np.sign(way[0]), 0] if abs(way[1]) < 0.1 else [0, np.sign(way[1])])
        slid = path[-1] + np.array([np.sign(way[0].round(6)) * axis[1] ** 2 * size[0] / 3, 0])
        across = np.array([-way[1], way[0]])
        spots = [_beside(slid, axis, size), *(_beside(path[10], s * across, size) for s in (1, -1))]
        yield 0.3 * rank, path[::-1] if inward else path, spots


def _place(scene: Scene, ends: Ends, size: Array) -> bool:
    """Place one flow's label, and its arrow if it is an outside one; say whether it clashes."""
    scene.labels.pop(ends, None)
    path = scene.arrows.pop(ends, None)
    others = np.concatenate([np.empty((0, 2)), *scene.arrows.values()])
    options = []
    if None in ends:
        node = scene.nodes[str(ends[0] or ends[1])]
        for cost, stub, spots in _stubs(node, size, inward=ends[0] is None):
            cost += _arrow_cost(scene, stub, ends)
            options += [(cost + 0.5 * (k > 0), stub, spot) for k, spot in enumerate(spots)]
    elif path is not None:
        base = 100 * (_arrow_cost(scene, path, ends) // 100)
        options = [(base + cost, path, spot) for cost, spot in _spots(path, size)]
    costs = [
        cost + _label_cost(scene, spot, others) + 100 * spot.covers(arrow, 0.02).any()
        for cost, arrow, spot in options
    ]
    best = int(np.argmin(np.round(costs, 6)))
    _, scene.arrows[ends], scene.labels[ends] = options[best]
    return bool(costs[best] >= 100)
