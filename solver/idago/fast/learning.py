"""After each round of the bound, correct the shares and the prices of time."""

import numpy as np

from idago.fast.cells import UNDER_ONE, Cells
from idago.fast.jit import Array, entry, tiny
from idago.fast.layout import Graph, Trees, claims_of, largest_claim
from idago.fast.prices import Prices
from idago.fast.spots import transit


@entry
def learn_shares(
    graph: Graph,
    trees: Trees,
    cells: Cells,
    prices: Prices,
    roots: Array,
    step: float,
    touched: Array,
) -> int:
    """Total what was paid for, and move each share towards the copies that used it.

    `touched` receives the key and position of each cell in use. Return how many there are.
    """
    count = 0
    found = prices.found
    for root in roots:
        for copy in range(root, trees.end[root]):
            claim = trees.first_claim[copy]
            for at in prices.found_cell[copy, : found.hops[copy]]:
                count = _use(trees, cells, prices, claim, at, step, touched, count)
            slot = found.slot[copy]
            for claim in range(trees.first_claim[copy] + 1, trees.first_claim[copy + 1]):
                key = trees.claim_key[claim]
                resources = cells.resource[cells.first[key] : cells.first[key + 1]]
                at = _first_at_least(resources, graph.first_resource[slot])
                while at < len(resources) and resources[at] < graph.first_resource[slot + 1]:
                    count = _use(trees, cells, prices, claim, at, step, touched, count)
                    at += 1
    for index in range(count):
        _normalise(trees, cells, touched[index, 0], touched[index, 1])
    return count


@tiny
def _first_at_least(values: Array, wanted: int) -> int:
    low, high = 0, len(values)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if values[middle] < wanted else (low, middle)
    return low


@tiny
def _use(
    trees: Trees,
    cells: Cells,
    prices: Prices,
    claim: int,
    at: int,
    step: float,
    touched: Array,
    count: int,
) -> int:
    key = trees.claim_key[claim]
    cell, mine = cells.first[key] + at, cells.first_share[claim] + at
    resource = cells.resource[cell]
    amount = trees.amounts[trees.claim_row[claim], resource]
    if amount == 0 or cells.share[mine] < 0:
        return count
    if cells.usage[cell] == 0:
        touched[count, 0], touched[count, 1] = key, at
        count += 1
    paid = amount * max(1e-9, cells.share[mine])
    cells.usage[cell] += paid
    prices.usage[resource] += paid
    largest = largest_claim(trees, key, resource)
    # The floor lets a share that has faded come back in a few rounds.
    cells.share[mine] = (cells.share[mine] + 0.003 * step) * (1 + step * amount / largest)
    return count


@tiny
def _normalise(trees: Trees, cells: Cells, key: int, at: int) -> None:
    members = claims_of(trees, key)
    total = 0.0
    for claim in members:
        total += max(0.0, cells.share[cells.first_share[claim] + at])
    for claim in members:
        share = cells.share[cells.first_share[claim] + at]
        if share > 0:
            cells.share[cells.first_share[claim] + at] = max(1e-12, share / total * UNDER_ONE)


@entry
def learn_urgency(
    trees: Trees, prices: Prices, roots: Array, step: float, time: Array, worth: Array
) -> float:
    """Raise the price of time on late paths. Return what the limits are now worth.

    `time` is scratch: by a copy's position in its tree, its time to the root and the limit there.
    """
    found, total = prices.found, 0.0
    for root in roots:
        time[0, 0], time[0, 1] = 0.0, np.inf
        for copy in range(root + 1, trees.end[root]):
            above = trees.parent[copy]
            time[copy - root, 0] = time[above - root, 0] + transit(trees, found, copy)
            limit = time[copy - root, 1] = min(time[above - root, 1], trees.limit[copy])
            if trees.end[copy] > copy + 1:
                prices.urgency[copy] = 0.0
            elif 0 < limit < np.inf:
                late = min(1.0, time[copy - root, 0] / limit - 1)
                change = step * late * (worth[root] / limit + prices.urgency[copy])
                prices.urgency[copy] = max(0.0, prices.urgency[copy] + change)
                total += prices.urgency[copy] * limit
        for copy in range(trees.end[root] - 1, root, -1):
            if trees.parent[copy] != root:
                prices.urgency[trees.parent[copy]] += prices.urgency[copy]
    return total
