"""The strongly connected parts of a matrix or a graph."""

from collections.abc import Hashable, Iterable, Mapping
from typing import TypeVar

import numpy as np
from sympy.utilities.iterables import strongly_connected_components

from epilib._algebra.precise import Array

V = TypeVar("V", bound=Hashable)


def blocks(pattern: Array) -> list[list[int]]:
    """Group the rows into irreducible blocks, each after the blocks on which it depends."""
    rows, columns = np.nonzero(pattern)
    edges = list(zip(rows.tolist(), columns.tolist(), strict=True))
    return [sorted(b) for b in strongly_connected_components((list(range(len(pattern))), edges))]


def reachable(start: Iterable[V], edges: Mapping[V, Iterable[V]]) -> set[V]:
    """Collect the start and all that can be reached from it."""
    found, queue = set(), list(start)
    while queue:
        if (vertex := queue.pop()) not in found:
            found.add(vertex)
            queue.extend(edges.get(vertex, ()))
    return found
