"""Where the boxes of a service's graph go."""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Mapping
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


def layered(letters: Mapping[N, int], edges: Iterable[tuple[N, N]]) -> Diagram[N]:
    """A DAG from left to right, each node as late as it can be. `letters` sizes the boxes."""
    graph: nx.DiGraph[N] = nx.DiGraph()
    graph.add_nodes_from(letters)
    graph.add_edges_from(edges)
    position = {node: index for index, node in enumerate(letters)}
    generations = nx.topological_generations(graph.reverse())
    layers = [sorted(layer, key=position.__getitem__) for layer in generations]
    rank: dict[N, float] = defaultdict(float)
    for layer in layers:
        layer.sort(key=lambda node: float(np.mean([rank[after] for after in graph[node]] or [0])))
        rank |= {node: index - (len(layer) - 1) / 2 for index, node in enumerate(layer)}
    height = max(map(len, layers)) * (BOX_HEIGHT + _ROW_GAP)
    boxes, x = {}, 2.0
    for layer in reversed(layers):
        width = max(letters[node] for node in layer) * _LETTER + 18
        for node in layer:
            y = (height - BOX_HEIGHT) / 2 + rank[node] * (BOX_HEIGHT + _ROW_GAP)
            boxes[node] = Box(x, y, width)
        x += width + _COLUMN_GAP
    return Diagram(x - _COLUMN_GAP + 2, height, boxes)
