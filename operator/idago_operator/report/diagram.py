"""Lay out a service's graph in columns.

Each node goes in the last column that its edges allow, near the nodes that it feeds. An edge that
crosses a column gets an empty slot there.
"""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Mapping, Sequence
from itertools import pairwise
from typing import Generic, NamedTuple, TypeVar

import networkx as nx
import numpy as np

N = TypeVar("N", bound=Hashable)

BOX_HEIGHT = 40
_COLUMN_GAP, _ROW_GAP, _LETTER = 62, 16, 6.8


class Box(NamedTuple):
    x: float
    y: float
    width: float


class Diagram(NamedTuple, Generic[N]):
    width: float
    height: float
    boxes: Mapping[N, Box]
    lines: Mapping[tuple[N, N], Sequence[Box]]
    """By edge: the boxes at both ends, and between them a slot in each column crossed."""


def layered(letters: Mapping[N, int], edges: Iterable[tuple[N, N]]) -> Diagram[N]:
    """Lay out a DAG from left to right. `letters` has the length of each node's label."""
    graph: nx.DiGraph[N] = nx.DiGraph()
    graph.add_nodes_from(letters)
    graph.add_edges_from(edges)
    generations = nx.topological_generations(graph.reverse())
    depth = {node: n for n, layer in enumerate(generations) for node in layer}
    # A line that ran behind a box would seem to come out of it.
    lines: dict[tuple[N, N], list[Hashable]] = {
        (a, b): [a, *(object() for _ in range(depth[a] - depth[b] - 1)), b] for a, b in graph.edges
    }
    spaced: nx.DiGraph[Hashable] = nx.DiGraph()
    spaced.add_nodes_from(letters)
    spaced.add_edges_from(step for line in lines.values() for step in pairwise(line))
    width, height, boxes = _columns(spaced, dict[Hashable, int](letters.items()))
    return Diagram(
        width,
        height,
        {node: boxes[node] for node in letters},
        {edge: [boxes[node] for node in line] for edge, line in lines.items()},
    )


def _columns(
    graph: "nx.DiGraph[Hashable]", letters: Mapping[Hashable, int]
) -> tuple[float, float, dict[Hashable, Box]]:
    position = {node: index for index, node in enumerate(graph)}
    generations = nx.topological_generations(graph.reverse())
    layers = [sorted(layer, key=position.__getitem__) for layer in generations]
    rank: dict[Hashable, float] = defaultdict(float)
    for layer in layers:
        layer.sort(key=lambda node: float(np.mean([rank[after] for after in graph[node]] or [0])))
        rank |= {node: index - (len(layer) - 1) / 2 for index, node in enumerate(layer)}
    height = max(map(len, layers)) * (BOX_HEIGHT + _ROW_GAP)
    boxes, x = {}, 2.0
    for layer in reversed(layers):
        width = max(letters.get(node, 0) for node in layer) * _LETTER + 18
        for node in layer:
            y = (height - BOX_HEIGHT) / 2 + rank[node] * (BOX_HEIGHT + _ROW_GAP)
            boxes[node] = Box(x, y, width)
        x += width + _COLUMN_GAP
    return x - _COLUMN_GAP + 2, height, boxes
