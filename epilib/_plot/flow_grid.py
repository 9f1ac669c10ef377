"""Placing compartments on a grid, so that arrows are short, run rightwards and seldom cross."""

import math
import random
from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import combinations

from sympy.utilities.iterables import connected_components

GridPoint = tuple[int, int]
Link = tuple[str, str]

_COLUMNS = 5
_LARGEST_SEARCHED = 12


def arrange(names: Sequence[str], links: Sequence[Link]) -> dict[str, GridPoint]:
    """Return a (column, row) for each name. Unconnected groups are stacked, the first on top."""
    placed: dict[str, GridPoint] = {}
    top = 0
    groups = [sorted(g, key=names.index) for g in connected_components((names, links))]
    alone = [group[0] for group in groups if len(group) == 1]
    for group in [group for group in groups if len(group) > 1] + ([alone] if alone else []):
        cells = _search(group, [link for link in links if link[0] in group])
        left = min(x for x, _ in cells.values())
        rows = sorted({y for _, y in cells.values()})
        flip = cells[group[0]][1] - rows[0] < rows[-1] - cells[group[0]][1]
        for name, (x, y) in cells.items():
            placed[name] = (x - left, top - (y - rows[0] if flip else rows[-1] - y))
        top -= rows[-1] - rows[0] + 1
    return placed


def _returns(names: Sequence[str], links: Sequence[Link]) -> set[Link]:
    """Return the links that close a cycle, such as the loss of immunity."""
    seen: set[str] = set()
    back: set[Link] = set()

    def visit(path: list[str]) -> None:
        seen.add(path[-1])
        for a, b in links:
            if a == path[-1] and b in path:
                back.add((a, b))
            elif a == path[-1] and b not in seen:
                visit([*path, b])

    for name in names:
        if name not in seen:
            visit([name])
    return back


def _side(a: GridPoint, b: GridPoint, c: GridPoint) -> int:
    return (b[0] - a[0]) * (c[1] - a[1]) - (b[1] - a[1]) * (c[0] - a[0])


@lru_cache(maxsize=4096)
def _grazes(dx: int, dy: int, px: int, py: int) -> bool:
    """Say whether the arrow from the origin to (dx, dy) would touch a box at (px, py)."""
    square = dx * dx + dy * dy
    return 0 < px * dx + py * dy < square and (dx * py - dy * px) ** 2 < 0.15 * square


def _cost(cells: dict[str, GridPoint], pairs: Sequence[tuple[str, str, bool]]) -> float:
    total = 0.0
    segments = []
    for a, b, returning in pairs:
        (x, y), (u, v) = cells[a], cells[b]
        dx, dy = u - x, v - y
        total += math.hypot(dx, dy) * (0.5 if returning else 1) + (0.2 if dx and dy else 0)
        if not returning:
            total += 2.5 if dx < 0 else 0.7 if dx == 0 else 0
        if dx * dx + dy * dy > 2:
            total += 5 * sum(_grazes(dx, dy, p - x, q - y) for p, q in cells.values())
        segments.append((cells[a], cells[b]))
    for (p, q), (r, s) in combinations(segments, 2):
        if _side(p, q, r) * _side(p, q, s) < 0 and _side(r, s, p) * _side(r, s, q) < 0:
            total += 4
    rows = [y for _, y in cells.values()]
    return total + 0.4 * (max(rows) - min(rows))


def _tables(names: list[str]) -> Iterator[dict[str, GridPoint]]:
    """Yield the names in order across rows and down columns, which suits a model in groups."""
    for width in range(2, 9):
        height = math.ceil(len(names) / width)
        yield {name: (k % width, k // width) for k, name in enumerate(names)}
        yield {name: (k // height, k % height) for k, name in enumerate(names)}


def _search(names: list[str], links: list[Link]) -> dict[str, GridPoint]:
    """Anneal from a winding row, with a fixed seed so that a model always has the same picture."""
    columns = max(_COLUMNS, math.isqrt(len(names)))
    start = {}
    for k, name in enumerate(names):
        row, column = divmod(k, columns)
        start[name] = (columns - 1 - column if row % 2 else column, row + 1)
    if not links:
        return start
    back = _returns(names, links)
    pairs = [(a, b, (a, b) in back) for a, b in links if (a, b) not in back or (b, a) not in links]
    if len(names) > _LARGEST_SEARCHED:
        return min([start, *_tables(names)], key=lambda cells: _cost(cells, pairs))
    best, lowest = start, _cost(start, pairs)
    rng = random.Random(0)
    steps = 6 * len(names) * len(pairs)
    for _ in range(8):
        cells, cost = start, _cost(start, pairs)
        for step in range(steps):
            name = names[int(rng.random() * len(names))]
            cell = (int(rng.random() * columns), int(rng.random() * (3 + len(names) // 9)))
            trial = {n: cells[name] if c == cell else c for n, c in cells.items()} | {name: cell}
            new = _cost(trial, pairs)
            if new - cost < -1.2 * (1 - step / steps) * math.log(1 - rng.random()):
                cells, cost = trial, new
                if cost < lowest - 1e-9:
                    best, lowest = cells, cost
    return best
