"""Label each site with the least marginal cost of having a copy's stream there in time."""

import numpy as np

from idago.fast.checks import tied_slot
from idago.fast.jit import kernel, tiny
from idago.fast.layout import DELAY, INTAKE, WORK, Graph, Trees, arcs_from, claims_of, slots_at
from idago.fast.ledger import EFFORT, Ledger, cover, uncover
from idago.fast.paths import pop, push
from idago.fast.spots import Spots, transit
from idago.fast.state import (
    HASTE,
    LINEAR,
    OVERDRAFT,
    SHARING,
    STEPPED,
    TOLL,
    URGENCY,
    Guide,
    Homes,
    Workshop,
    region,
)
from idago.rules import TOLERANCE


@kernel
def label_subtree(
    graph: Graph,
    trees: Trees,
    ledger: Ledger,
    guide: Guide,
    homes: Homes,
    shop: Workshop,
    top: int,
    base: int,
) -> None:
    """Label every site of the region, for each copy of the subtree, leaves first."""
    for copy in range(trees.end[top] - 1, top - 1, -1):
        row = copy - base
        urgency = shop.style[URGENCY] * guide.urgency[copy] + shop.style[HASTE]
        _open_slots(graph, trees, ledger, homes, shop, copy, row, urgency)
        child = copy + 1
        while child < trees.end[copy]:
            _take_input(graph, trees, ledger, shop, child, child - base, row)
            child = trees.end[child]
        for claim in range(trees.first_claim[copy] + 1, trees.first_claim[copy + 1]):
            _charge_slots(graph, trees, ledger, guide, shop, claim, row)
        _spread(graph, trees, ledger, guide, shop, copy, row, urgency, top)
    ledger.totals[EFFORT] += (trees.end[top] - top) * (4 + shop.region[-1])


@tiny
def _open_slots(
    graph: Graph,
    trees: Trees,
    ledger: Ledger,
    homes: Homes,
    shop: Workshop,
    copy: int,
    row: int,
    urgency: float,
) -> None:
    pin = tied_slot(trees, ledger.spots, copy)
    home, fee = homes.spots.slot[copy], homes.each_move[trees.service[copy]]
    work, allowed = trees.slot_times[trees.rows[copy, WORK]], trees.allowed[copy]
    value, ready = shop.value[row], shop.ready[row]
    for site in region(shop):
        for slot in slots_at(graph, site):
            cost = urgency * work[slot] + (fee if home >= 0 and slot != home else 0.0)
            value[slot] = cost if allowed[slot] and (pin < 0 or slot == pin) else np.inf
            ready[slot] = work[slot]


@tiny
def _take_input(
    graph: Graph, trees: Trees, ledger: Ledger, shop: Workshop, child: int, below: int, row: int
) -> None:
    work = trees.slot_times[trees.rows[trees.parent[child], WORK]]
    intake = trees.slot_times[trees.rows[child, INTAKE]]
    value, ready, unicast = shop.value[row], shop.ready[row], trees.unicast[trees.service[child]]
    for site in region(shop):
        for slot in slots_at(graph, site):
            if value[slot] < np.inf:
                cost, time = shop.label[below, site], shop.time[below, site] + intake[slot]
                twin = _twin(trees, ledger.spots, shop, child, below, slot, cost) if unicast else -1
                if twin >= 0:
                    origin = ledger.spots.slot[twin]
                    cost = shop.value[below, origin]
                    time = shop.ready[below, origin] + transit(trees, ledger.spots, twin)
                    time -= trees.slot_times[trees.rows[twin, WORK], origin]
                value[slot] += cost
                ready[slot] = max(ready[slot], time + work[slot])


@kernel
def _twin(
    trees: Trees, spots: Spots, shop: Workshop, copy: int, row: int, consumer: int, cost: float
) -> int:
    """A placed copy of a unicast stream into the same slot, if to ride on it costs less."""
    key = trees.claim_key[trees.first_claim[copy]]
    for member in claims_of(trees, key):
        other = trees.claim_copy[member]
        placed = spots.slot[other] >= 0 and spots.slot[trees.parent[other]] == consumer
        if placed and shop.value[row, spots.slot[other]] < cost:
            return int(other)
    return -1


@tiny
def _discount(trees: Trees, ledger: Ledger, shop: Workshop, claim: int) -> float:
    """Copies of the same service that are still absent may come to share the cost."""
    key, absent = trees.claim_key[claim], 0
    if shop.style[SHARING] == 0 or trees.first_member[key + 1] - trees.first_member[key] == 1:
        return 1.0
    service = trees.service[trees.claim_copy[claim]]
    for member in claims_of(trees, key):
        other = trees.claim_copy[member]
        absent += ledger.spots.slot[other] < 0 and trees.service[other] == service
    return float(absent ** -shop.style[SHARING])


@tiny
def _price(
    graph: Graph, ledger: Ledger, guide: Guide, shop: Workshop, resource: int, amount: float
) -> tuple[float, float]:
    """What more load costs: by the unit, and in new blocks."""
    extra = amount - ledger.covered[resource]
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
def _charge_slots(
    graph: Graph, trees: Trees, ledger: Ledger, guide: Guide, shop: Workshop, claim: int, row: int
) -> None:
    amounts, value = trees.amounts[trees.claim_row[claim]], shop.value[row]
    marks, discount = cover(graph, trees, ledger, claim, -1), _discount(trees, ledger, shop, claim)
    for site in region(shop):
        for slot in slots_at(graph, site):
            if value[slot] < np.inf:
                total, fullest = 0.0, 0.0
                for resource in range(graph.first_resource[slot], graph.first_resource[slot + 1]):
                    cost, blocks = _price(graph, ledger, guide, shop, resource, amounts[resource])
                    total, fullest = total + cost, max(fullest, blocks)
                value[slot] += (total + fullest) * discount
    uncover(ledger, marks)


@tiny
def _spread(
    graph: Graph,
    trees: Trees,
    ledger: Ledger,
    guide: Guide,
    shop: Workshop,
    copy: int,
    row: int,
    urgency: float,
    top: int,
) -> None:
    """Dijkstra from every slot. A label from which the deadline cannot be met is never made."""
    label, time, via, latest = shop.label[row], shop.time[row], shop.via[row], trees.latest[copy]
    value, ready, keys, sites = shop.value[row], shop.ready[row], shop.heap_keys, shop.heap_sites
    size = 0
    for site in region(shop):
        label[site] = np.inf
        for slot in slots_at(graph, site):
            if value[slot] < label[site] and ready[slot] <= latest[site]:
                label[site], time[site], via[site] = value[slot], ready[slot], -1 - slot
        if label[site] < np.inf:
            size = push(keys, sites, size, label[site], site)
    above, claim = trees.parent[copy], trees.first_claim[copy]
    if above < 0:
        return
    # Where the parent's site is known, no other site's label is needed.
    known = ledger.spots.slot[above] if copy == top else trees.only_slot[above]
    goal = graph.slot_site[known] if known >= 0 else -1
    amounts, delay = trees.amounts[trees.claim_row[claim]], trees.delays[trees.rows[copy, DELAY]]
    marks, discount = cover(graph, trees, ledger, claim, -1), _discount(trees, ledger, shop, claim)
    while size:
        cost, site = keys[0], sites[0]
        size = pop(keys, sites, size)
        if site == goal:
            break
        if cost > label[site]:
            continue
        ledger.totals[EFFORT] += 2
        for arc in arcs_from(graph, site):
            to, arrival = graph.head[arc], time[site] + delay[arc]
            if shop.inside[to] and cost <= label[to] and arrival <= latest[to]:
                by_unit, blocks = _price(graph, ledger, guide, shop, arc, amounts[arc])
                offer = cost + (by_unit + blocks) * discount + urgency * delay[arc]
                if offer < label[to]:
                    label[to], time[to], via[to] = offer, arrival, arc
                    size = push(keys, sites, size, offer, to)
    uncover(ledger, marks)


@tiny
def trace(graph: Graph, trees: Trees, ledger: Ledger, shop: Workshop, copy: int, row: int) -> int:
    """Write the copy's route back from its placed parent, and return its slot, or -1."""
    spots, above = ledger.spots, trees.parent[copy]
    end = spots.slot[above] if above >= 0 else int(np.argmax(trees.allowed[copy]))
    site, spots.hops[copy] = graph.slot_site[end], 0
    if above >= 0 and trees.unicast[trees.service[copy]]:
        twin = _twin(trees, spots, shop, copy, row, end, shop.label[row, site])
        if twin >= 0:
            spots.hops[copy] = spots.hops[twin]
            for at in range(spots.hops[twin]):
                spots.route[copy, at] = spots.route[twin, at]
            return int(spots.slot[twin])
    if shop.label[row, site] == np.inf:
        return -1
    while shop.via[row, site] >= 0:
        if spots.hops[copy] == spots.route.shape[1]:
            return -1
        spots.route[copy, spots.hops[copy]] = shop.via[row, site]
        spots.hops[copy] += 1
        site = graph.tail[shop.via[row, site]]
    return int(-1 - shop.via[row, site])
