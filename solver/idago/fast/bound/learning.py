"""After each round of the bound, correct the shares and the prices of time.

A claim's share of a charge grows by a factor when the round's embedding uses the resource, and the
charge's shares are then scaled to sum to 1 again. So a copy cannot go on riding free on copies that
are elsewhere. Each path to a latency limit has a price of time, its *urgency*, which takes a
subgradient step: up if the path is late, and down if it is early.
"""

import numpy as np

from idago.fast.bound.charges import UNDER_ONE, Charges, is_shared_whole
from idago.fast.bound.state import Prices
from idago.fast.embedding_arrays import transit
from idago.fast.layout import Graph, Trees, claims_of
from idago.kernels.jit import Array, entry, tiny


@entry
def learn_shares(
    graph: Graph,
    trees: Trees,
    charges: Charges,
    prices: Prices,
    roots: Array,
    step: float,
    touched: Array,
) -> int:
    """Total the load that was paid for, and move shares towards the copies that used a resource.

    `touched` receives the key and position of each charge in use. Return how many there are.
    """
    count = 0
    found = prices.found
    for root in roots:
        for copy in range(root, trees.end[root]):
            if trees.branches.spare[copy]:
                continue
            count = _use_route(graph, trees, charges, prices, copy, step, touched, count)
            for claim in range(trees.first_claim[copy] + 1, trees.first_claim[copy + 1]):
                slot = found.slot[copy]
                count = _use_slot(graph, trees, charges, prices, claim, slot, step, touched, count)
    for index in range(count):
        _normalise(trees, charges, touched[index, 0], touched[index, 1])
    return count


@tiny
def _use_route(
    graph: Graph,
    trees: Trees,
    charges: Charges,
    prices: Prices,
    copy: int,
    step: float,
    touched: Array,
    count: int,
) -> int:
    claim, calls = trees.first_claim[copy], trees.request_row[copy]
    last_share = -1.0  # The share of the pull's last arc, which a route lists first.
    for hop in range(prices.found.hops[copy]):
        arc, at = prices.found.route[copy, hop], prices.found_charge[copy, hop]
        if arc >= graph.arcs:
            pod, slot = trees.relay_pod[copy], arc - graph.arcs
            count = _use_slot(graph, trees, charges, prices, pod, slot, step, touched, count)
            claim, last_share = trees.feed[copy], -1.0
            continue
        if last_share >= 0 and is_shared_whole(graph, trees, claim, arc):
            share = last_share
            prices.usage[arc] += share * trees.amounts[trees.claim_row[claim], arc]
        else:
            share = float(charges.share[charges.first_share[claim] + at])
            count = _use(trees, charges, prices, claim, at, step, touched, count)
        if calls >= 0:
            prices.usage[graph.back[arc]] += share * trees.amounts[calls, arc]
        last_share = share if last_share < 0 else last_share
    return count


@tiny
def _use_slot(
    graph: Graph,
    trees: Trees,
    charges: Charges,
    prices: Prices,
    claim: int,
    slot: int,
    step: float,
    touched: Array,
    count: int,
) -> int:
    key = trees.claim_key[claim]
    resources = charges.resource[charges.first[key] : charges.first[key + 1]]
    at = _first_at_least(resources, graph.first_resource[slot])
    while at < len(resources) and resources[at] < graph.first_resource[slot + 1]:
        count = _use(trees, charges, prices, claim, at, step, touched, count)
        at += 1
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
    charges: Charges,
    prices: Prices,
    claim: int,
    at: int,
    step: float,
    touched: Array,
    count: int,
) -> int:
    key = trees.claim_key[claim]
    charge, mine = charges.first[key] + at, charges.first_share[claim] + at
    resource = charges.resource[charge]
    amount = trees.amounts[trees.claim_row[claim], resource]
    if amount == 0 or charges.share[mine] < 0:
        return count
    if charges.usage[charge] == 0:
        touched[count, 0], touched[count, 1] = key, at
        count += 1
    paid = amount * max(1e-9, charges.share[mine])
    charges.usage[charge] += paid
    prices.usage[resource] += paid
    largest = charges.largest[charge]
    # The floor lets a share that has faded come back in a few rounds.
    charges.share[mine] = (charges.share[mine] + 0.003 * step) * (1 + step * amount / largest)
    return count


@tiny
def _normalise(trees: Trees, charges: Charges, key: int, at: int) -> None:
    members = claims_of(trees, key)
    total = 0.0
    for claim in members:
        total += max(0.0, charges.share[charges.first_share[claim] + at])
    for claim in members:
        share = charges.share[charges.first_share[claim] + at]
        if share > 0:
            charges.share[charges.first_share[claim] + at] = max(1e-12, share / total * UNDER_ONE)


@entry
def learn_urgency(
    trees: Trees, prices: Prices, roots: Array, step: float, time: Array, worth: Array
) -> float:
    """Raise the price of time on late paths. Return what the limits are now worth.

    A path is priced against the last limit on it, and begins anew behind a stream that nobody
    waits for. `time` is scratch: by a copy's position in its tree, its time to that limit, the
    limit, and whether it waits for an input.
    """
    found, total = prices.found, 0.0
    for root in roots:
        time[0, 0], time[0, 1] = 0.0, np.inf
        for copy in range(root + 1, trees.end[root]):
            row, above = copy - root, trees.parent[copy] - root
            if trees.branches.spare[copy]:
                time[row, 1] = np.inf
                continue
            goes_on = trees.awaited[copy] and time[above, 1] < np.inf
            time[row, 0] = transit(trees, found, copy) + (time[above, 0] if goes_on else 0.0)
            time[row, 1], time[row, 2] = time[above, 1] if goes_on else trees.limit[copy], False
            if goes_on:
                time[above, 2], prices.urgency[trees.parent[copy]] = True, 0.0
        for copy in range(trees.end[root] - 1, root, -1):
            row, limit = copy - root, time[copy - root, 1]
            if not time[row, 2] and 0 < limit < np.inf:
                late = min(1.0, time[row, 0] / limit - 1)
                change = step * late * (worth[root] / limit + prices.urgency[copy])
                prices.urgency[copy] = max(0.0, prices.urgency[copy] + change)
                total += prices.urgency[copy] * limit
            if trees.awaited[copy] and time[trees.parent[copy] - root, 1] < np.inf:
                prices.urgency[trees.parent[copy]] += prices.urgency[copy]
    return total
