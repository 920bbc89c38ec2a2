"""The marginal prices at which the search routes a stream or places a function.

A claim pays only for the load that its key does not already cover. The move's style then mixes the
true price with guidance: a block's stepped price with its linear price, the bound's tolls on
capacity, a discount for copies that may yet share the load, and a little noise. These prices only
propose a move. The ledger's true cost decides whether it is kept.
"""

import numpy as np

from idago.checking.rules import TOLERANCE
from idago.fast.guide import Guide
from idago.fast.layout import Graph, Trees, claims_of
from idago.fast.search.ledger import EFFORT, Ledger
from idago.fast.search.packer import add_pods, packed
from idago.fast.search.state import LINEAR, OVERDRAFT, SHARING, STEPPED, TOLL, Workshop
from idago.kernels.jit import kernel, tiny


@tiny
def discount(trees: Trees, ledger: Ledger, shop: Workshop, claim: int) -> float:
    """A factor on a claim's price, since the service's absent copies may come to share the cost."""
    key, absent = trees.claim_key[claim], 0
    if shop.style[SHARING] == 0 or trees.first_member[key + 1] - trees.first_member[key] == 1:
        return 1.0
    service = trees.service[trees.claim_copy[claim]]
    for member in claims_of(trees, key):
        other = trees.claim_copy[member]
        absent += ledger.plan.slot[other] < 0 and trees.service[other] == service
    return float(absent ** -shop.style[SHARING])


@tiny
def _price(
    graph: Graph, ledger: Ledger, guide: Guide, shop: Workshop, resource: int, extra: float
) -> tuple[float, float]:
    """What more load costs: by the unit, and in new blocks."""
    if extra <= 0:
        return 0.0, 0.0
    load, bill, style = ledger.load[resource] + extra, graph.bill[resource], shop.style
    cost = extra * (graph.price[resource] + style[TOLL] * guide.toll[resource])
    blocks = 0.0
    if bill >= 0:
        cost += extra * style[LINEAR] * guide.linear[resource]
        needed = np.ceil(load * graph.per_block[resource] - TOLERANCE)
        blocks = max(0.0, needed - ledger.blocks[bill])
        blocks *= style[STEPPED] * graph.block_price[bill]
    if load > graph.capacity[resource]:
        cost += style[OVERDRAFT]
    return cost * shop.noise[resource], blocks * shop.noise[resource]


@tiny
def arc_price(
    graph: Graph, ledger: Ledger, guide: Guide, shop: Workshop, arc: int, amount: float
) -> float:
    by_unit, blocks = _price(graph, ledger, guide, shop, arc, amount - ledger.covered[arc])
    return by_unit + blocks


@tiny
def pull_price(
    graph: Graph, trees: Trees, ledger: Ledger, guide: Guide, shop: Workshop, copy: int, arc: int
) -> float:
    """The price of a copy's stream on an arc, with a call's requests on the arc back.

    A standby only holds room, so it is let off the price by use.
    """
    amount = trees.amounts[trees.claim_row[trees.first_claim[copy]], arc]
    price = arc_price(graph, ledger, guide, shop, arc, amount)
    by_use = amount * graph.price[arc] * shop.noise[arc]
    if trees.request_row[copy] >= 0:
        back, requests = graph.back[arc], trees.amounts[trees.request_row[copy], arc]
        price += arc_price(graph, ledger, guide, shop, back, requests)
        by_use += requests * graph.price[back] * shop.noise[back]
    return float(max(0.0, price - by_use * trees.branches.standby[copy]))


@kernel
def slot_price(
    graph: Graph, trees: Trees, ledger: Ledger, guide: Guide, shop: Workshop, claim: int, slot: int
) -> float:
    amounts, total, fullest = trees.amounts[trees.claim_row[claim]], 0.0, 0.0
    crew = trees.claim_crew[claim]
    per_pod = trees.per_pod[crew] if crew >= 0 else 1
    for resource in range(graph.first_resource[slot], graph.first_resource[slot + 1]):
        extra, packing = amounts[resource] - ledger.covered[resource], graph.packing[resource]
        if extra > 0 and packing >= 0 and total < np.inf:
            add_pods(ledger.packer, packing, claim, trees.claim_key[claim], int(extra))
            load, effort = packed(ledger.packer, packing)
            add_pods(ledger.packer, packing, claim, trees.claim_key[claim], -int(extra))
            extra = load - ledger.load[resource]
            ledger.totals[EFFORT] += effort + 2
        elif packing < 0:
            extra *= per_pod
        cost, blocks = _price(graph, ledger, guide, shop, resource, extra)
        total, fullest = total + cost, max(fullest, blocks)
    if crew < 0:
        return total + fullest
    # Blend a member's stepped price, a whole pod or nothing, with its even share of a pod.
    opens, stepped = ledger.members[crew, slot] % per_pod == 0, shop.style[STEPPED]
    if total == np.inf:
        return np.inf if opens else 0.0
    return float((total + fullest) * (stepped * opens + (1 - stepped) / per_pod))
