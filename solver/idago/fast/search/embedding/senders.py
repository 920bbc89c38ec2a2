"""Where a copy's stream can set out from: the sources of the search's Dijkstra.

Each site keeps the *offer* of its cheapest sender, with a cost and a time. A sender is the copy's
own function in a slot there, a relay that a placed copy of the same information passes, or a new
relay spliced into such a copy's route. The route up to a relay is already paid for, so the copy
pays only for the rate that it adds.
"""

import numpy as np

from idago.fast.embedding_arrays import EmbeddingArrays, same_route
from idago.fast.guide import Guide
from idago.fast.layout import DELAY, Graph, Trees, claims_of, crowd, is_source, slots_at
from idago.fast.search.embedding.margins import arc_price, slot_price
from idago.fast.search.ledger import EFFORT, Ledger
from idago.fast.search.state import LEFT, PRODUCER, SPLICES, Workshop, region
from idago.kernels.jit import kernel, tiny


@tiny
def offer(
    shop: Workshop, row: int, site: int, terms: tuple[float, float, float], slot: int, tapped: int
) -> None:
    shop.offer[site, 0], shop.offer[site, 1], shop.offer[site, LEFT] = terms
    shop.sender[row, site], shop.tapped[row, site] = slot, tapped


@tiny
def offer_producers(graph: Graph, trees: Trees, shop: Workshop, copy: int, row: int) -> None:
    value, ready, latest = shop.value[row], shop.ready[row], trees.latest[copy]
    for site in region(shop):
        shop.offer[site, 0] = np.inf
        for slot in slots_at(graph, site):
            shop.relaying[slot] = False
            if value[slot] < shop.offer[site, 0] and ready[slot] <= latest[site]:
                offer(shop, row, site, (value[slot], ready[slot], ready[slot]), slot, PRODUCER)


@tiny
def origin_like(
    graph: Graph, trees: Trees, ledger: Ledger, shop: Workshop, copy: int, row: int, other: int
) -> int:
    """The slot that the copy must take to share the relays of the placed copy `other`."""
    best = ledger.plan.slot[other]
    if is_source(trees, copy):
        for slot in slots_at(graph, graph.slot_site[best]):
            best = slot if shop.value[row, slot] < shop.value[row, best] else best
    return int(best)


@kernel
def new_relay(
    graph: Graph, trees: Trees, ledger: Ledger, guide: Guide, shop: Workshop, copy: int, site: int
) -> tuple[float, int]:
    """The price and slot of the cheapest new relay at a site, or infinity and -1."""
    least, best = np.inf, -1
    if trees.branches.top[copy] >= 0 and shop.barred[site]:
        return least, best
    for slot in slots_at(graph, site):
        free = not shop.relaying[slot]
        if free and trees.delays[trees.rows[copy, DELAY], graph.arcs + slot] < np.inf:
            price = slot_price(graph, trees, ledger, guide, shop, trees.relay_pod[copy], slot)
            if price < least:
                least, best = price, slot
    ledger.totals[EFFORT] += 2
    return least, best


@kernel
def offer_relays(
    graph: Graph,
    trees: Trees,
    ledger: Ledger,
    guide: Guide,
    shop: Workshop,
    copy: int,
    row: int,
    weights: tuple[float, float],
) -> None:
    """Offer the relays that placed copies of the same information pass, or could pass.

    `weights` are the price of time and the discount on prices.
    """
    plan, kin = ledger.plan, claims_of(trees, trees.claim_key[trees.relay_pod[copy]])
    for member in kin:
        other = trees.claim_copy[member]
        for step in plan.route[other, : plan.hops[other] if plan.slot[other] >= 0 else 0]:
            if step >= graph.arcs:
                shop.relaying[step - graph.arcs] = True
    last = -1
    ledger.totals[EFFORT] += 2 * crowd(trees, trees.relay_pod[copy])
    for member in kin:
        other = trees.claim_copy[member]
        if plan.slot[other] < 0 or (last >= 0 and _is_alike(trees, plan, other, last)):
            continue
        last = other
        if plan.hops[other] and shop.inside[graph.slot_site[plan.slot[other]]]:
            _follow(graph, trees, ledger, guide, shop, copy, row, other, weights)


@tiny
def _is_alike(trees: Trees, plan: EmbeddingArrays, copy: int, other: int) -> bool:
    """Whether two placed copies make the same pull, so that following one of them is enough."""
    alike = plan.slot[copy] == plan.slot[other] and trees.service[copy] == trees.service[other]
    alike &= trees.claim_row[trees.feed[copy]] == trees.claim_row[trees.feed[other]]
    return bool(alike and same_route(plan, copy, plan, other))


@tiny
def _follow(
    graph: Graph,
    trees: Trees,
    ledger: Ledger,
    guide: Guide,
    shop: Workshop,
    copy: int,
    row: int,
    other: int,
    weights: tuple[float, float],
) -> None:
    """Walk the route of `other` from its producer, and offer each present or possible relay."""
    (urgency, discount), plan, service = weights, ledger.plan, trees.service[other]
    origin = origin_like(graph, trees, ledger, shop, copy, row, other)
    cost, time = shop.value[row, origin], shop.ready[row, origin]
    left = time
    mine = trees.amounts[trees.claim_row[trees.feed[copy]]]
    delay = trees.delays[trees.rows[copy, DELAY]]
    theirs = trees.amounts[trees.claim_row[trees.feed[other]]]
    unicast = trees.private[copy] and trees.private[other]
    splices = unicast and shop.style[SPLICES] and shop.rewirable[service]
    for at in range(plan.hops[other] - 1, -1, -1):
        step = plan.route[other, at]
        site, time = graph.head[step], time + delay[step]
        is_barred = step >= graph.arcs and trees.branches.top[copy] >= 0 and shop.barred[site]
        if cost == np.inf or time > trees.latest[copy, site] or is_barred:
            return
        cost += urgency * delay[step]
        ledger.totals[EFFORT] += 1
        if step < graph.arcs:
            extra = mine[step] - theirs[step] * unicast
            cost += discount * arc_price(graph, ledger, guide, shop, step, extra)
        if not shop.inside[site] or cost >= shop.offer[site, 0]:
            continue
        if step >= graph.arcs:
            offer(shop, row, site, (cost, time, left), step - graph.arcs, other)
        elif splices and (at == 0 or plan.route[other, at - 1] < graph.arcs):
            price, slot = new_relay(graph, trees, ledger, guide, shop, copy, site)
            if slot >= 0:
                ready = time + delay[graph.arcs + slot]
                total = cost + discount * price + urgency * (ready - time)
                if total < shop.offer[site, 0] and ready <= trees.latest[copy, site]:
                    offer(shop, row, site, (total, ready, left), slot, other)
