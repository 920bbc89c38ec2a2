"""Whether placed copies are in time, joined up and true to their ties."""

import numpy as np

from idago.arrays import SLACK
from idago.fast.jit import kernel, tiny
from idago.fast.layout import Graph, Trees
from idago.fast.spots import Spots, transit
from idago.fast.state import Workshop


@kernel
def is_sound(
    graph: Graph, trees: Trees, spots: Spots, shop: Workshop, first: int, end: int
) -> bool:
    """Whether placed trees are joined up, in time, and true to their ties."""
    for copy in range(first, end):
        slot, above = spots.slot[copy], trees.parent[copy]
        hops = spots.hops[copy]
        if above >= 0:
            goal = graph.slot_site[spots.slot[above]]
            if graph.slot_site[slot] != (graph.tail[spots.route[copy, hops - 1]] if hops else goal):
                return False
        tied = trees.tie[copy] < 0 or spots.slot[trees.tie[copy]] == slot
        if not (trees.allowed[copy, slot] and tied and in_time(trees, spots, shop, copy)):
            return False
    return True


@tiny
def set_due(trees: Trees, spots: Spots, shop: Workshop, copy: int) -> None:
    """Record when a placed copy must start, from the path above it."""
    spent, due, at = 0.0, np.inf, copy
    while trees.parent[at] >= 0:
        spent += transit(trees, spots, at)
        due = min(due, trees.limit[at] - spent)
        at = trees.parent[at]
    shop.due[copy] = due


@tiny
def in_time(trees: Trees, spots: Spots, shop: Workshop, copy: int) -> bool:
    if trees.parent[copy] < 0:
        shop.due[copy] = np.inf
        return True
    arrival = min(shop.due[trees.parent[copy]], trees.limit[copy])
    shop.due[copy] = arrival - transit(trees, spots, copy)
    start = _start(trees, spots, shop, trees.echoes[copy]) if trees.echoes[copy] >= 0 else 0.0
    return bool(start <= shop.due[copy] + SLACK)


@kernel
def _start(trees: Trees, spots: Spots, shop: Workshop, top: int) -> float:
    """When a placed copy has its last input. An echo's model is whole by the time it is placed."""
    root = top
    while trees.parent[root] >= 0:
        root = trees.parent[root]
    starts = shop.starts
    for copy in range(root, trees.end[top]):
        starts[copy - root] = 0.0
    # In this order an echo comes after its model, and a copy after its children.
    for leaf in range(root, trees.end[top]):
        if trees.echoes[leaf] >= 0:
            starts[leaf - root] = starts[trees.echoes[leaf] - root]
        copy = leaf
        while copy != root and trees.end[copy] == leaf + 1:
            above = trees.parent[copy]
            arrival = starts[copy - root] + transit(trees, spots, copy)
            starts[above - root] = max(starts[above - root], arrival)
            copy = above
    return float(starts[top - root])


@tiny
def tied_slot(trees: Trees, spots: Spots, copy: int) -> int:
    if trees.tie[copy] >= 0:
        for other in range(trees.tie[copy], trees.first_copy[trees.service[copy] + 1]):
            if trees.tie[other] == trees.tie[copy] and spots.slot[other] >= 0:
                return int(spots.slot[other])
    return -1
