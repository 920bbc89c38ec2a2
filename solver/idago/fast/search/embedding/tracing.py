"""Follow a copy's labels back from its placed parent, and write its route.

The walk starts at the parent's site and goes upstream to the label's sender. It ends there if the
sender is the producer. At a detour's relay it goes on in the same way. At a relay on another copy's
route, it splices the relay in if that is new, and takes the rest of that copy's route.
"""

import numpy as np

from idago.fast.embedding_arrays import EmbeddingArrays, position_of
from idago.fast.layout import Graph, Trees
from idago.fast.search.embedding.labels import best_twin, may_ride
from idago.fast.search.embedding.senders import origin_like
from idago.fast.search.ledger import Ledger
from idago.fast.search.rewiring import splice
from idago.fast.search.state import DETOUR, PRODUCER, Workshop
from idago.kernels.jit import kernel, tiny


@kernel
def trace(graph: Graph, trees: Trees, ledger: Ledger, shop: Workshop, copy: int, row: int) -> int:
    """Write the copy's route, and return the slot where it begins, or -1 if there is no route."""
    plan, above = ledger.plan, trees.parent[copy]
    end = plan.slot[above] if above >= 0 else int(np.argmax(trees.allowed[copy]))
    site, plan.hops[copy] = graph.slot_site[end], 0
    if above >= 0 and may_ride(trees, copy):
        twin = best_twin(graph, trees, plan, shop, copy, row, end, shop.label[row, site])
        if twin >= 0:
            return int(plan.slot[twin]) if _ride(plan, copy, twin, 0) else -1
    if shop.label[row, site] == np.inf:
        return -1
    site = _leg(graph, trees, plan, shop, copy, row, site)
    while site >= 0 and shop.tapped[row, site] == DETOUR:
        passed = _add(plan, copy, graph.arcs + shop.sender[row, site])
        site = _leg(graph, trees, plan, shop, copy, row, site) if passed else -1
    if site < 0:
        return -1
    slot, other = shop.sender[row, site], shop.tapped[row, site]
    if other == PRODUCER:
        return int(slot)
    there = position_of(plan, other, graph.arcs + slot)
    if there < 0:
        there = splice(graph, trees, ledger, shop, other, slot)
    if there < 0 or not _ride(plan, copy, other, there):
        return -1
    return origin_like(graph, trees, ledger, shop, copy, row, other)


@tiny
def _leg(
    graph: Graph,
    trees: Trees,
    plan: EmbeddingArrays,
    shop: Workshop,
    copy: int,
    row: int,
    site: int,
) -> int:
    """Add the arcs by which the site's label came. Return its sender's site, or -1."""
    direct, sender = trees.direct[copy], shop.via[row, site]
    while site != sender if direct else shop.via[row, site] >= 0:
        arc = graph.last_arc[sender, site] if direct else shop.via[row, site]
        if not _add(plan, copy, arc):
            return -1
        site = graph.tail[arc]
    return site


@tiny
def _ride(plan: EmbeddingArrays, copy: int, other: int, start: int) -> bool:
    """Append the route of `other` from position `start` on. Return whether it fits."""
    fits = True
    for step in plan.route[other, start : plan.hops[other]]:
        fits &= _add(plan, copy, step)
    return fits


@tiny
def _add(plan: EmbeddingArrays, copy: int, step: int) -> bool:
    if plan.hops[copy] == plan.route.shape[1]:
        return False
    plan.route[copy, plan.hops[copy]] = step
    plan.hops[copy] += 1
    return True
