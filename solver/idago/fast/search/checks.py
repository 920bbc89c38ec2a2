"""Check the deadlines, routes and ties of placed copies. The ledger checks capacities.

Deadlines are passed from the root down: a copy's `due` is its parent's, or its own limit if that is
earlier, less the time that the copy and its stream take. An alias has no subtree of its own, so in
services with aliases, start times are also passed from the sources up.
"""

import numpy as np

from idago.fast.embedding_arrays import EmbeddingArrays, transit
from idago.fast.layout import DELAY, Graph, Trees
from idago.fast.search.state import Workshop
from idago.kernels.arrays import SLACK
from idago.kernels.jit import kernel, tiny


@kernel
def is_sound(
    graph: Graph, trees: Trees, plan: EmbeddingArrays, shop: Workshop, first: int, end: int
) -> bool:
    """Whether placed trees have joined routes and allowed slots, and keep ties and deadlines."""
    set_starts(trees, plan, shop, trees.service[first])
    for copy in range(first, end):
        slot, above = plan.slot[copy], trees.parent[copy]
        hops = plan.hops[copy]
        if above >= 0:
            goal = graph.slot_site[plan.slot[above]]
            if graph.slot_site[slot] != (graph.tail[plan.route[copy, hops - 1]] if hops else goal):
                return False
        tied = trees.tie[copy] < 0 or plan.slot[trees.tie[copy]] == slot
        if not (trees.allowed[copy, slot] and tied and in_time(trees, plan, shop, copy)):
            return False
    return True


@kernel
def spare_time(trees: Trees, plan: EmbeddingArrays, shop: Workshop, top: int) -> float:
    """How much later a placed copy's stream could be, given the placed part of its subtree."""
    set_due(trees, plan, shop, top)
    spare = min(shop.due[top], _spare_transit(trees, plan, top))
    for copy in range(top + 1, trees.end[top]):
        if plan.slot[copy] >= 0:
            in_time(trees, plan, shop, copy)
            spare = min(spare, shop.due[copy])
    return float(spare)


@tiny
def set_due(trees: Trees, plan: EmbeddingArrays, shop: Workshop, copy: int) -> None:
    """Record when a placed copy must start, from the path above it."""
    spent, due, at = 0.0, np.inf, copy
    while trees.parent[at] >= 0:
        spent += transit(trees, plan, at)
        due = min(due, trees.limit[at] - spent)
        if not trees.awaited[at]:
            break
        at = trees.parent[at]
    shop.due[copy] = due


@tiny
def in_time(trees: Trees, plan: EmbeddingArrays, shop: Workshop, copy: int) -> bool:
    """Set a placed copy's `due` from its parent's, and return whether the copy meets its limits."""
    if trees.parent[copy] < 0:
        shop.due[copy] = np.inf
        return True
    arrival = min(
        shop.due[trees.parent[copy]] if trees.awaited[copy] else np.inf, trees.limit[copy]
    )
    shop.due[copy] = arrival - transit(trees, plan, copy)
    start = shop.starts[trees.aliases[copy]] if trees.aliases[copy] >= 0 else 0.0
    return bool(min(shop.due[copy] - start, _spare_transit(trees, plan, copy)) >= -SLACK)


@tiny
def _spare_transit(trees: Trees, plan: EmbeddingArrays, copy: int) -> float:
    spare = trees.transit_limit[copy]
    for step in plan.route[copy, : plan.hops[copy] if spare < np.inf else 0]:
        spare -= trees.delays[trees.rows[copy, DELAY], step]
    return float(spare)


@kernel
def set_starts(trees: Trees, plan: EmbeddingArrays, shop: Workshop, service: int) -> None:
    """Record when each copy has the last of its placed inputs. Only aliases need these times."""
    first, end = trees.first_copy[service], trees.first_copy[service + 1]
    if not trees.echoing[service]:
        return
    for copy in range(first, end):
        shop.starts[copy] = 0.0
    for copy in trees.producers_first[first:end]:
        above, model = trees.parent[copy], trees.aliases[copy]
        if above >= 0 and plan.slot[copy] >= 0 and trees.awaited[copy]:
            arrival = shop.starts[model if model >= 0 else copy] + transit(trees, plan, copy)
            shop.starts[above] = max(shop.starts[above], arrival)


@tiny
def tied_slot(trees: Trees, plan: EmbeddingArrays, copy: int) -> int:
    if trees.tie[copy] >= 0:
        for other in range(trees.tie[copy], trees.first_copy[trees.service[copy] + 1]):
            if trees.tie[other] == trees.tie[copy] and plan.slot[other] >= 0:
                return int(plan.slot[other])
    return -1
