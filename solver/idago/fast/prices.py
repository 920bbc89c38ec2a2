"""The bound's main step: embed every tree at given prices.

A key's copies divide the price of each of its cells, so together they never pay more than the
largest claim costs. Capacities and latency limits are priced in place of being enforced. Each tree
then stands alone, and the sum of their cheapest embeddings, less what the priced limits are worth,
is a lower bound whatever the prices are.
"""

from typing import NamedTuple

import numpy as np

from idago.fast.cells import Cells
from idago.fast.jit import Array, entry, tiny
from idago.fast.layout import DELAY, INTAKE, WORK, Graph, Trees, largest_tree, slots_at
from idago.fast.paths import arc_into, sweep
from idago.fast.spots import Spots


class Prices(NamedTuple):
    unit: Array
    """By resource."""
    urgency: Array
    """By copy: the price of a unit of latency. A leaf's is its path's own; others sum theirs."""
    usage: Array
    """By resource: the load that the last round paid for."""
    tree_value: Array
    """By root."""
    found: Spots
    """The last round's embeddings..."""
    found_cell: Array
    """...and each of their arcs' position among its key's cells."""
    step_cost: float
    """A trifle on every arc, so that no shortest path runs in a free circle."""


class Scratch(NamedTuple):
    """All by a copy's position in its tree."""

    value: Array
    """By slot."""
    label: Array
    """By site."""
    arcs: Array
    """How many arcs its window has. The next four describe them."""
    tail: Array
    head: Array
    cost: Array
    position: Array


def new_scratch(graph: Graph, trees: Trees) -> Scratch:
    copies = largest_tree(trees)
    by_arc = copies, len(graph.tail) + 1
    return Scratch(
        value=np.zeros((copies, len(graph.slot_site))),
        label=np.zeros((copies, len(graph.first_arc) - 1)),
        arcs=np.zeros(copies, dtype=np.int64),
        tail=np.zeros(by_arc, dtype=np.uint32),
        head=np.zeros(by_arc, dtype=np.uint32),
        cost=np.zeros(by_arc),
        position=np.zeros(by_arc, dtype=np.int64),
    )


FAR = 1e200
"""In place of infinity, from which no difference can be taken."""


@tiny
def _price_tree(
    graph: Graph, trees: Trees, cells: Cells, prices: Prices, root: int, scratch: Scratch
) -> int:
    """Find the tree's cheapest embedding, leaves first. Return the work that it took."""
    work = 0
    for copy in range(root, trees.end[root]):
        value, allowed = scratch.value[copy - root], trees.allowed[copy]
        times, urgency = trees.slot_times[trees.rows[copy, WORK]], prices.urgency[copy]
        for slot in range(len(value)):
            value[slot] = urgency * times[slot] if allowed[slot] else FAR
    for copy in range(trees.end[root] - 1, root - 1, -1):
        value = scratch.value[copy - root]
        for claim in range(trees.first_claim[copy] + 1, trees.first_claim[copy + 1]):
            work += _charge_slots(graph, trees, cells, prices, claim, value)
        if copy == root:
            break
        row = copy - root
        label = scratch.label[row]
        for site in range(len(label)):
            label[site] = FAR
        for slot in range(len(value)):
            at = np.uint32(graph.slot_site[slot])
            label[at] = min(label[at], value[slot])
        count = scratch.arcs[row] = _charge_arcs(graph, trees, cells, prices, copy, scratch, row)
        work += sweep(scratch.tail[row], scratch.head[row], scratch.cost[row, :count], label)
        work += 3 * count + 2 * len(value)
        above = scratch.value[trees.parent[copy] - root]
        intake, urgency = trees.slot_times[trees.rows[copy, INTAKE]], prices.urgency[copy]
        for slot in range(len(above)):
            above[slot] += label[np.uint32(graph.slot_site[slot])] + urgency * intake[slot]
    _trace_back(graph, trees, cells, prices, root, scratch)
    return work


@tiny
def _charge_slots(
    graph: Graph, trees: Trees, cells: Cells, prices: Prices, claim: int, value: Array
) -> int:
    first, last = cells.first[trees.claim_key[claim]], cells.first[trees.claim_key[claim] + 1]
    amounts, shares = trees.amounts[trees.claim_row[claim]], cells.share[cells.first_share[claim] :]
    resources, surcharges = cells.resource[first:last], cells.surcharge[first:last]
    for at in range(len(resources)):
        resource = resources[at]
        price = (prices.unit[resource] + surcharges[at]) * amounts[resource]
        value[np.uint32(graph.resource_slot[resource])] += price * max(0.0, shares[at])
    return 3 * len(resources)


@tiny
def _charge_arcs(
    graph: Graph, trees: Trees, cells: Cells, prices: Prices, copy: int, scratch: Scratch, row: int
) -> int:
    """List the arcs in the copy's window with their costs, and return how many there are."""
    claim = trees.first_claim[copy]
    first, last = cells.first[trees.claim_key[claim]], cells.first[trees.claim_key[claim] + 1]
    amounts, shares = trees.amounts[trees.claim_row[claim]], cells.share[cells.first_share[claim] :]
    resources, surcharges = cells.resource[first:last], cells.surcharge[first:last]
    delay, urgency = trees.delays[trees.rows[copy, DELAY]], prices.urgency[copy]
    tail, head = scratch.tail[row], scratch.head[row]
    cost, position = scratch.cost[row], scratch.position[row]
    count = np.uint32(0)
    for at in range(len(resources)):
        arc = resources[at]
        price = (prices.unit[arc] + surcharges[at]) * amounts[arc]
        cost[count] = price * shares[at] + urgency * delay[arc] + prices.step_cost
        tail[count], head[count] = graph.tail[arc], graph.head[arc]
        position[count] = at
        count = np.uint32(count + (shares[at] >= 0))
    return int(count)


@tiny
def _trace_back(
    graph: Graph, trees: Trees, cells: Cells, prices: Prices, root: int, scratch: Scratch
) -> None:
    found = prices.found
    for copy in range(root, trees.end[root]):
        value, hops = scratch.value[copy - root], 0
        if copy == root:
            site = graph.slot_site[np.argmin(value)]
        else:
            site = graph.slot_site[found.slot[trees.parent[copy]]]
            row, first = copy - root, cells.first[trees.claim_key[trees.first_claim[copy]]]
            cost = scratch.cost[row, : scratch.arcs[row]]
            # A route too long to record leaves the bound true, and only slows its rise.
            while hops < found.route.shape[1]:
                arc = arc_into(site, scratch.tail[row], scratch.head[row], cost, scratch.label[row])
                if arc < 0:
                    break
                at, site = scratch.position[row, arc], np.int64(scratch.tail[row, arc])
                found.route[copy, hops] = cells.resource[first + at]
                prices.found_cell[copy, hops] = at
                hops += 1
        best = graph.site_slots[graph.first_slot[site]]
        for slot in slots_at(graph, site):
            best = slot if value[slot] < value[best] else best
        found.slot[copy], found.hops[copy] = best, hops
    prices.tree_value[root] = scratch.value[0, found.slot[root]]


@entry
def price_trees(
    graph: Graph, trees: Trees, cells: Cells, prices: Prices, roots: Array, scratch: Scratch
) -> int:
    work = 0
    for root in roots:
        work += _price_tree(graph, trees, cells, prices, root, scratch)
    return work
