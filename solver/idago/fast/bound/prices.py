"""The bound's main step: embed every tree at given prices.

A key's copies divide the price of each of its charges, so together they never pay more than the
largest claim costs. Capacities and latency limits are priced in place of being enforced. Each tree
then stands alone, and the sum of their cheapest embeddings, less what the priced limits are worth,
is a lower bound whatever the prices are. Standbys are left out here, and to `standbys`.
"""

import numpy as np

from idago.fast.bound.charges import Charges, is_shared_whole
from idago.fast.bound.state import COST, FAR, POD, SENDER, SHARE, WHOLE, Prices, Scratch
from idago.fast.bound.streams import carry, feed_relays, last_step
from idago.fast.layout import DELAY, INTAKE, WORK, Graph, Trees, slots_at
from idago.kernels.jit import Array, entry, tiny


@tiny
def _price_tree(
    graph: Graph, trees: Trees, charges: Charges, prices: Prices, root: int, scratch: Scratch
) -> int:
    """Find the tree's cheapest embedding, leaves first. Return the work that it took."""
    work = 0
    for copy in range(root, trees.end[root]):
        value, allowed = scratch.value[copy - root], trees.allowed[copy]
        times, urgency = trees.slot_times[trees.rows[copy, WORK]], prices.urgency[copy]
        for slot in range(len(value)):
            value[slot] = urgency * times[slot] if allowed[slot] else FAR
    for copy in range(trees.end[root] - 1, root - 1, -1):
        if trees.branches.spare[copy]:
            continue
        value = scratch.value[copy - root]
        for claim in range(trees.first_claim[copy] + 1, trees.first_claim[copy + 1]):
            work += _charge_slots(graph, trees, charges, prices, claim, value)
        if copy == root:
            break
        work += _price_stream(graph, trees, charges, prices, copy, scratch, copy - root)
        label = scratch.label[copy - root]
        above = scratch.value[trees.parent[copy] - root]
        intake, urgency = trees.slot_times[trees.rows[copy, INTAKE]], prices.urgency[copy]
        for slot in range(len(above)):
            above[slot] += label[np.uint32(graph.slot_site[slot])] + urgency * intake[slot]
    _trace_back(graph, trees, charges, prices, root, scratch)
    return work


@tiny
def _price_stream(
    graph: Graph,
    trees: Trees,
    charges: Charges,
    prices: Prices,
    copy: int,
    scratch: Scratch,
    row: int,
) -> int:
    """Label each site with the least value of having the copy's stream there."""
    value, senders, work = scratch.value[row], scratch.senders[SENDER], 0
    for site in range(len(senders)):
        senders[site], scratch.relay[row, site] = FAR, -1
    for slot in range(len(value)):
        at = np.uint32(graph.slot_site[slot])
        senders[at] = min(senders[at], value[slot])
    if trees.relay_pod[copy] >= 0:
        fed = row + len(scratch.value)
        work += _price_relays(graph, trees, charges, prices, copy, scratch)
        work += _charge_arcs(graph, trees, charges, prices, trees.feed[copy], scratch, fed)
        work += feed_relays(graph, scratch, row, trees.direct[copy])
    claim = trees.first_claim[copy]
    work += _charge_arcs(graph, trees, charges, prices, claim, scratch, row)
    is_to_pinned = trees.only_slot[trees.parent[copy]] >= 0
    work += carry(graph, scratch, row, trees.direct[copy], is_to_pinned)
    return work + 2 * len(value)


@tiny
def _first(trees: Trees, charges: Charges, claim: int) -> int:
    return int(charges.first[trees.claim_key[claim]])


@tiny
def _price_relays(
    graph: Graph, trees: Trees, charges: Charges, prices: Prices, copy: int, scratch: Scratch
) -> int:
    """Find the value and the slot of the cheapest relay pod at each site."""
    value = scratch.pod_value
    pods = scratch.senders[POD]
    delay = trees.delays[trees.rows[copy, DELAY]]
    for slot in range(len(value)):
        wait = delay[graph.arcs + slot]
        value[slot] = prices.urgency[copy] * wait + prices.step_cost if wait < np.inf else FAR
    work = _charge_slots(graph, trees, charges, prices, trees.relay_pod[copy], value)
    for site in range(len(pods)):
        pods[site] = FAR
    for slot in range(len(value)):
        if value[slot] < pods[graph.slot_site[slot]]:
            pods[graph.slot_site[slot]], scratch.pod_slot[graph.slot_site[slot]] = value[slot], slot
    return work + 4 * len(value)


@tiny
def _charge_slots(
    graph: Graph, trees: Trees, charges: Charges, prices: Prices, claim: int, value: Array
) -> int:
    first, last = charges.first[trees.claim_key[claim]], charges.first[trees.claim_key[claim] + 1]
    amounts = trees.amounts[trees.claim_row[claim]]
    shares = charges.share[charges.first_share[claim] :]
    resources, surcharges = charges.resource[first:last], charges.surcharge[first:last]
    for at in range(len(resources)):
        resource = resources[at]
        price = (prices.unit[resource] + surcharges[at]) * amounts[resource]
        value[np.uint32(graph.resource_slot[resource])] += price * max(0.0, shares[at])
    return 3 * len(resources)


@tiny
def _charge_arcs(
    graph: Graph,
    trees: Trees,
    charges: Charges,
    prices: Prices,
    claim: int,
    scratch: Scratch,
    row: int,
) -> int:
    """List the arcs in the claim's window with their costs. Return the work."""
    copy = trees.claim_copy[claim]
    first, last = charges.first[trees.claim_key[claim]], charges.first[trees.claim_key[claim] + 1]
    amounts = trees.amounts[trees.claim_row[claim]]
    shares = charges.share[charges.first_share[claim] :]
    resources, surcharges = charges.resource[first:last], charges.surcharge[first:last]
    delay, urgency = trees.delays[trees.rows[copy, DELAY]], prices.urgency[copy]
    tail, head = scratch.tail[row], scratch.head[row]
    cost, position = scratch.cost[row], scratch.position[row]
    count, calls = np.uint32(0), trees.request_row[copy]
    direct, by_arc = trees.direct[copy], scratch.by_arc
    for arc in range(graph.arcs if direct else 0):
        by_arc[arc, COST] = FAR
    for at in range(len(resources)):
        arc = resources[at]
        price = (prices.unit[arc] + surcharges[at]) * amounts[arc]
        if calls >= 0:
            price += prices.unit[graph.back[arc]] * trees.amounts[calls, arc]
        whole = price if direct and is_shared_whole(graph, trees, claim, arc) else 0.0
        cost[count] = (price - whole) * shares[at] + urgency * delay[arc] + prices.step_cost
        if direct and shares[at] >= 0:
            by_arc[arc, COST] = cost[count]
            by_arc[arc, WHOLE] = whole
            by_arc[arc, SHARE] = shares[at]
        tail[count], head[count] = graph.tail[arc], graph.head[arc]
        position[count] = at
        count = np.uint32(count + (shares[at] >= 0))
    scratch.arcs[row] = count
    return 3 * int(count)


@tiny
def _trace_back(
    graph: Graph, trees: Trees, charges: Charges, prices: Prices, root: int, scratch: Scratch
) -> None:
    """Read the tree's cheapest embedding from the labels, root first."""
    found = prices.found
    for copy in range(root, trees.end[root]):
        if trees.branches.spare[copy]:
            continue
        value, found.hops[copy] = scratch.value[copy - root], 0
        if copy == root:
            site = graph.slot_site[np.argmin(value)]
        else:
            site = _trace_stream(graph, trees, charges, prices, copy, scratch, copy - root)
        best = graph.site_slots[graph.first_slot[site]]
        for slot in slots_at(graph, site):
            best = slot if value[slot] < value[best] else best
        found.slot[copy] = best
    prices.tree_value[root] = scratch.value[0, found.slot[root]]


@tiny
def _trace_stream(
    graph: Graph,
    trees: Trees,
    charges: Charges,
    prices: Prices,
    copy: int,
    scratch: Scratch,
    row: int,
) -> int:
    """Record the copy's route back from its parent, and return the site where the route begins."""
    found, direct = prices.found, trees.direct[copy]
    site = graph.slot_site[found.slot[trees.parent[copy]]]
    claim = trees.first_claim[copy]
    layer = row
    sender, hops = scratch.came[row, site] if direct else -1, 0
    # A route too long to record leaves the bound true, and only slows its rise.
    while hops < found.route.shape[1]:
        arc = last_step(graph, scratch, layer, sender, site)
        if arc >= 0:
            at, site = scratch.position[layer, arc], np.int64(scratch.tail[layer, arc])
            found.route[copy, hops] = charges.resource[_first(trees, charges, claim) + at]
            prices.found_charge[copy, hops] = at
        elif scratch.relay[row, site] >= 0 and (direct or layer == row):
            found.route[copy, hops] = graph.arcs + scratch.relay[row, site]
            claim, layer = trees.feed[copy], row + len(scratch.value)
            sender = scratch.came[layer, site] if direct else -1
        else:
            break
        hops += 1
    found.hops[copy] = hops
    return int(site)


@entry
def price_trees(
    graph: Graph, trees: Trees, charges: Charges, prices: Prices, roots: Array, scratch: Scratch
) -> int:
    work = 0
    for root in roots:
        work += _price_tree(graph, trees, charges, prices, root, scratch)
    return work
