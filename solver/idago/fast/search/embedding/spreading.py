"""Carry a copy's stream from its senders to every site of the region.

This is Dijkstra from many sources, on marginal cost plus priced time. A site keeps one label, the
cheapest that is in time, so a dearer but faster route can be missed. A steered stream may take any
arc. A direct stream can only follow its sender's shortest paths, so the heap then holds senders,
and a new relay on the way becomes a further sender, which makes a detour.
"""

import numpy as np

from idago.fast.guide import Guide
from idago.fast.layout import DELAY, Graph, Trees, arcs_from
from idago.fast.search.embedding.margins import discount, pull_price
from idago.fast.search.embedding.senders import new_relay, offer, offer_producers, offer_relays
from idago.fast.search.ledger import EFFORT, Ledger, cover, uncover
from idago.fast.search.state import DETOUR, DETOURS, LEFT, RELAYS, Workshop, region
from idago.kernels.arrays import SLACK
from idago.kernels.jit import kernel, tiny
from idago.kernels.paths import pop, push


@kernel
def spread(
    graph: Graph,
    trees: Trees,
    ledger: Ledger,
    guide: Guide,
    shop: Workshop,
    copy: int,
    row: int,
    urgency: float,
    goal: int,
) -> None:
    """Label the region's sites, and stop once the label of `goal` is final, unless that is -1."""
    label = shop.label[row]
    keys = shop.heap_keys
    sites = shop.heap_sites
    direct = trees.direct[copy]
    claim, is_root = trees.first_claim[copy], trees.parent[copy] < 0
    shared = trees.feed[copy] if shop.style[RELAYS] else claim
    weights = urgency, discount(trees, ledger, shop, shared)
    # A unicast pull is its reader's alone, and the reader is not known yet.
    shares = not (is_root or trees.private[copy])
    marks, size = cover(graph, trees, ledger, claim, -1) if shares else 0, 0
    offer_producers(graph, trees, shop, copy, row)
    if trees.relay_pod[copy] >= 0 and shop.style[RELAYS]:
        offer_relays(graph, trees, ledger, guide, shop, copy, row, weights)
    for site in region(shop):
        label[site], shop.time[row, site] = shop.offer[site, 0], shop.offer[site, 1]
        shop.via[row, site] = site if direct else -1
        if label[site] < np.inf and not is_root:
            size = push(keys, sites, size, label[site], site)
    while size:
        cost, site = keys[0], sites[0]
        size = pop(keys, sites, size)
        if goal >= 0 and cost >= label[goal]:
            break
        if direct and cost <= shop.offer[site, 0]:
            size = _flood(graph, trees, ledger, guide, shop, copy, row, weights, site, size)
        elif not direct and cost <= label[site]:
            size = _step(graph, trees, ledger, guide, shop, copy, row, weights, site, size)
    uncover(ledger, marks)


@tiny
def _step(
    graph: Graph,
    trees: Trees,
    ledger: Ledger,
    guide: Guide,
    shop: Workshop,
    copy: int,
    row: int,
    weights: tuple[float, float],
    site: int,
    size: int,
) -> int:
    """Relax the arcs out of a site, for a steered stream. Return the heap's new size."""
    label, time, latest = shop.label[row], shop.time[row], trees.latest[copy]
    delay = trees.delays[trees.rows[copy, DELAY]]
    due = shop.offer[site, LEFT] + trees.transit_limit[copy] + SLACK
    ledger.totals[EFFORT] += 2
    for arc in arcs_from(graph, site):
        to, arrival = graph.head[arc], time[site] + delay[arc]
        if shop.inside[to] and label[site] <= label[to] and arrival <= min(latest[to], due):
            price = pull_price(graph, trees, ledger, guide, shop, copy, arc)
            cost = label[site] + price * weights[1] + weights[0] * delay[arc]
            if cost < label[to]:
                label[to], time[to], shop.via[row, to] = cost, arrival, arc
                shop.offer[to, LEFT] = shop.offer[site, LEFT]
                size = push(shop.heap_keys, shop.heap_sites, size, cost, to)
    return size


@kernel
def _flood(
    graph: Graph,
    trees: Trees,
    ledger: Ledger,
    guide: Guide,
    shop: Workshop,
    copy: int,
    row: int,
    weights: tuple[float, float],
    sender: int,
    size: int,
) -> int:
    """Label the sites on a sender's shortest paths, up to any better sender.

    Return the heap's size.
    """
    delay, latest, flood = trees.delays[trees.rows[copy, DELAY]], trees.latest[copy], shop.flood
    detours = trees.relay_pod[copy] >= 0 and shop.style[DETOURS]
    flood[sender, 0], flood[sender, 1] = shop.offer[sender, 0], shop.offer[sender, 1]
    shop.stack[0], waiting, left = sender, 1, shop.offer[sender, LEFT]
    due = left + trees.transit_limit[copy] + SLACK
    while waiting:
        waiting -= 1
        site = shop.stack[waiting]
        ledger.totals[EFFORT] += 1.5
        for arc in arcs_from(graph, site):
            to, time = graph.head[arc], flood[site, 1] + delay[arc]
            if (
                graph.last_arc[sender, to] != arc
                or not shop.inside[to]
                or time > min(latest[to], due)
            ):
                continue
            price = pull_price(graph, trees, ledger, guide, shop, copy, arc)
            cost = flood[site, 0] + price * weights[1] + weights[0] * delay[arc]
            if cost >= shop.offer[to, 0]:
                continue
            flood[to, 0], flood[to, 1], shop.stack[waiting] = cost, time, to
            waiting += 1
            if cost < shop.label[row, to]:
                shop.label[row, to], shop.time[row, to], shop.via[row, to] = cost, time, sender
                pod, slot = (
                    new_relay(graph, trees, ledger, guide, shop, copy, to) if detours else (0.0, -1)
                )
                if slot >= 0 and time + delay[graph.arcs + slot] <= latest[to]:
                    wait = delay[graph.arcs + slot]
                    cost += pod * weights[1] + weights[0] * wait
                    if cost < shop.offer[to, 0]:
                        offer(shop, row, to, (cost, time + wait, left), slot, DETOUR)
                        size = push(shop.heap_keys, shop.heap_sites, size, cost, to)
    return size
