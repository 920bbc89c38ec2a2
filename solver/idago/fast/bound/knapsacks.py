"""What the bound can prove about the room that whole blocks waste.

Part of each block's price is spread evenly over its capacity. The rest is recovered through
surcharges on the keys that use it. For the bound to hold, the most that the bill's owner could
earn by packing surcharged keys into blocks, above that rest of the price, is taken off again.
That is a knapsack for each bill.
"""

import numpy as np

from idago.checking.rules import TOLERANCE
from idago.fast.bound.charges import Charges
from idago.fast.layout import Graph, Trees, claims_of
from idago.kernels.jit import Array, entry, kernel, tiny
from idago.kernels.structs import Struct

GRID = 50
"""Steps to a block. Sizes are rounded down to it, which only adds to what is taken off."""
ITEMS = 48
"""The most surcharged keys on one resource."""
BLOCKS = 24
"""The most blocks that surcharged keys may fill. A larger bill wastes too small a share to
matter."""
MOMENTUM = 0.95
"""A packing jumps from round to round, so prices follow the drift of many rounds."""


class Knapsacks(Struct):
    items: Array
    """By resource: how many surcharged keys it has."""
    key: Array
    """By resource and item."""
    position: Array
    """The item's position among its key's charges."""
    largest: Array
    """The most that the item can load the resource."""
    packed: Array
    """The load with which the item was last packed."""
    drift: Array
    """The item's momentum: a decaying sum of the load used less the load packed."""
    rest: Array
    """By bill: the part of a block's price that is not spread."""
    blocks: Array
    """By bill: how many blocks the last packing took."""
    earned: Array
    """Scratch, by a bill's resource, i and s: the most that the first i items bring in s steps."""


def new_knapsacks(graph: Graph) -> Knapsacks:
    resources, bills = len(graph.price), len(graph.block_price)
    widest = int((graph.last_billed - graph.first_billed).max(initial=0))
    return Knapsacks(
        items=np.zeros(resources, dtype=np.int64),
        key=np.zeros((resources, ITEMS), dtype=np.int64),
        position=np.zeros((resources, ITEMS), dtype=np.int64),
        largest=np.zeros((resources, ITEMS)),
        packed=np.zeros((resources, ITEMS)),
        drift=np.zeros((resources, ITEMS)),
        rest=np.zeros(bills),
        blocks=np.zeros(bills, dtype=np.int64),
        earned=np.zeros((widest, ITEMS + 1, BLOCKS * GRID + 1)),
    )


@entry
def pack(graph: Graph, trees: Trees, charges: Charges, sacks: Knapsacks) -> tuple[float, int]:
    """Solve each bill's knapsack. Return the total to take off the bound, and the work done."""
    total, work = 0.0, 0
    for bill in range(len(sacks.rest)):
        first, last = graph.first_billed[bill], graph.last_billed[bill]
        steps = 0
        for resource in range(first, last):
            steps = max(steps, _total_steps(graph, sacks, resource))
        most = -(-steps // GRID)
        for resource in range(first, last):
            _fill(graph, trees, charges, sacks, resource, most * GRID)
            work += sacks.items[resource] * (most * GRID // 4 + 40)
        best, sacks.blocks[bill] = 0.0, 0
        for blocks in range(1, most + 1):
            profit = -sacks.rest[bill] * blocks
            for resource in range(first, last):
                profit += sacks.earned[resource - first, sacks.items[resource], blocks * GRID]
            if profit > best:
                best, sacks.blocks[bill] = profit, blocks
        total += best
        for resource in range(first, last):
            _unpack(graph, trees, charges, sacks, resource)
    return total, work


@tiny
def _steps(graph: Graph, resource: int, amount: float) -> int:
    return int(amount * graph.per_block[resource] * GRID + 1e-9)


@tiny
def _total_steps(graph: Graph, sacks: Knapsacks, resource: int) -> int:
    steps = 0
    for load in sacks.largest[resource, : sacks.items[resource]]:
        steps += max(1, _steps(graph, resource, load))
    return steps


@tiny
def _paid(trees: Trees, charges: Charges, key: int, at: int, load: float) -> float:
    """The most that the key's copies pay for while the key's load is `load`."""
    paid, resource = 0.0, charges.resource[charges.first[key] + at]
    for claim in claims_of(trees, key):
        amount = trees.amounts[trees.claim_row[claim], resource]
        if amount <= load:
            paid += amount * max(0.0, charges.share[charges.first_share[claim] + at])
    return paid


@tiny
def _next_load(trees: Trees, key: int, resource: int, above: float) -> float:
    """The key's smallest claim over `above`, or infinity. A key's load is always one claim's."""
    least = np.inf
    for claim in claims_of(trees, key):
        amount = trees.amounts[trees.claim_row[claim], resource]
        if above < amount < least:
            least = amount
    return least


@kernel
def _fill(
    graph: Graph, trees: Trees, charges: Charges, sacks: Knapsacks, resource: int, steps: int
) -> None:
    """Fill one resource's table of `earned`, by dynamic programming over its items."""
    earned = sacks.earned[resource - graph.first_billed[graph.bill[resource]]]
    for size in range(steps + 1):
        earned[0, size] = 0.0
    for item in range(sacks.items[resource]):
        key, at = sacks.key[resource, item], sacks.position[resource, item]
        surcharge = charges.surcharge[charges.first[key] + at]
        before, after = earned[item, : steps + 1], earned[item + 1, : steps + 1]
        for size in range(len(after)):
            after[size] = before[size]
        load = _next_load(trees, key, resource, 0.0)
        while load < np.inf:
            profit = surcharge * _paid(trees, charges, key, at, load)
            _improve(after[_steps(graph, resource, load) :], before, profit)
            load = _next_load(trees, key, resource, load)


@kernel
def _improve(best: Array, without: Array, profit: float) -> None:
    for size in range(len(best)):
        offer = without[size] + profit
        best[size] = offer if offer > best[size] else best[size]


@kernel
def _unpack(graph: Graph, trees: Trees, charges: Charges, sacks: Knapsacks, resource: int) -> None:
    """Trace the best packing back, and record each item's load in it."""
    bill = graph.bill[resource]
    earned, blocks = sacks.earned[resource - graph.first_billed[bill]], sacks.blocks[bill]
    room = blocks * GRID
    for item in range(sacks.items[resource] - 1, -1, -1):
        key, at = sacks.key[resource, item], sacks.position[resource, item]
        best, taken, sacks.packed[resource, item] = earned[item, room], 0, 0.0
        load = _next_load(trees, key, resource, 0.0)
        while blocks and load < np.inf and _steps(graph, resource, load) <= room:
            steps, paid = _steps(graph, resource, load), _paid(trees, charges, key, at, load)
            profit = earned[item, room - steps] + charges.surcharge[charges.first[key] + at] * paid
            if profit > best:
                best, taken, sacks.packed[resource, item] = profit, steps, paid
            load = _next_load(trees, key, resource, load)
        room -= taken


@entry
def learn_surcharges(
    graph: Graph, trees: Trees, charges: Charges, sacks: Knapsacks, touched: Array, step: float
) -> None:
    """Raise the surcharge of keys that were used more than packed, and lower that of the rest."""
    for index in range(len(touched)):
        key, at = touched[index, 0], touched[index, 1]
        charge = charges.first[key] + at
        resource = charges.resource[charge]
        if graph.bill[resource] >= 0 and charges.surcharge[charge] == 0:
            _enlist(graph, trees, charges, sacks, key, at)
    for resource in range(len(sacks.items)):
        kept = 0
        for item in range(sacks.items[resource]):
            key, at = sacks.key[resource, item], sacks.position[resource, item]
            charge, load = charges.first[key] + at, sacks.largest[resource, item]
            # A thin stream may have to pay for a whole block, which is many times its share.
            price = graph.block_price[graph.bill[resource]]
            scale = price * max(1 / load, graph.per_block[resource])
            excess = (charges.usage[charge] - sacks.packed[resource, item]) / load
            drift = MOMENTUM * sacks.drift[resource, item] + excess
            charges.surcharge[charge] = max(0.0, charges.surcharge[charge] + step * scale * drift)
            if charges.surcharge[charge] > 0:
                sacks.key[resource, kept], sacks.position[resource, kept] = key, at
                sacks.largest[resource, kept], sacks.drift[resource, kept] = load, drift
                kept += 1
        sacks.items[resource] = kept


@tiny
def _enlist(
    graph: Graph, trees: Trees, charges: Charges, sacks: Knapsacks, key: int, at: int
) -> None:
    resource = charges.resource[charges.first[key] + at]
    load = charges.largest[charges.first[key] + at]
    item = sacks.items[resource]
    steps = _total_steps(graph, sacks, resource) + max(1, _steps(graph, resource, load))
    # A load within the tolerance takes no block, so it cannot be made to pay for one.
    billed = _next_load(trees, key, resource, 0.0) * graph.per_block[resource] > TOLERANCE
    if billed and item < ITEMS and steps <= BLOCKS * GRID:
        sacks.key[resource, item], sacks.position[resource, item] = key, at
        sacks.largest[resource, item], sacks.packed[resource, item] = load, 0.0
        sacks.drift[resource, item] = 0.0
        sacks.items[resource] += 1
