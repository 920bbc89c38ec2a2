"""Label each site with the least marginal cost of having a copy's stream there in time.

This is dynamic programming over a subtree, leaves first. A copy's value in a slot is the marginal
cost of its claims there, plus its children's labels at that site. `spreading` turns those values
into labels by site. A *twin* is a placed copy of the same stream into the same consumer's slot: a
copy may *ride* on a twin, by taking its slot and route, and then pays nothing for the route.
"""

import numpy as np

from idago.fast.embedding_arrays import EmbeddingArrays, transit
from idago.fast.guide import Guide
from idago.fast.layout import INTAKE, WORK, Graph, Trees, claims_of, slots_at
from idago.fast.search.checks import tied_slot
from idago.fast.search.embedding.margins import discount, slot_price
from idago.fast.search.embedding.spreading import spread
from idago.fast.search.ledger import EFFORT, Ledger, cover, uncover
from idago.fast.search.protection import bar_sites, is_twin, route_clashes
from idago.fast.search.state import FEW, HASTE, URGENCY, RunningArrays, Workshop, region
from idago.kernels.arrays import SLACK
from idago.kernels.jit import kernel, tiny


@kernel
def label_subtree(
    graph: Graph,
    trees: Trees,
    ledger: Ledger,
    guide: Guide,
    running: RunningArrays,
    shop: Workshop,
    top: int,
    base: int,
) -> None:
    """Label every site of the region, for each copy of the subtree, leaves first."""
    for copy in range(trees.end[top] - 1, top - 1, -1):
        row = copy - base
        urgency = shop.style[URGENCY] * guide.urgency[copy] + shop.style[HASTE]
        _open_slots(graph, trees, ledger, running, shop, copy, row, urgency)
        child = copy + 1
        while child < trees.end[copy]:
            _take_input(graph, trees, ledger, shop, child, child - base, row)
            child = trees.end[child]
        for claim in range(trees.first_claim[copy] + 1, trees.first_claim[copy + 1]):
            _charge_slots(graph, trees, ledger, guide, shop, claim, row)
        # Where the parent's site is known, no other site's label is needed.
        above = trees.parent[copy]
        known = ledger.plan.slot[above] if copy == top else trees.only_slot[above]
        goal = graph.slot_site[known] if above >= 0 and known >= 0 else -1
        spread(
            graph, trees, ledger, guide, shop, copy, row, urgency, goal if shop.inside[goal] else -1
        )
    ledger.totals[EFFORT] += (trees.end[top] - top) * (4 + shop.region[-1])


@tiny
def _open_slots(
    graph: Graph,
    trees: Trees,
    ledger: Ledger,
    running: RunningArrays,
    shop: Workshop,
    copy: int,
    row: int,
    urgency: float,
) -> None:
    """Set the copy's value in each slot to its price of time and of moving, or to infinity."""
    start = shop.starts[trees.aliases[copy]] if trees.aliases[copy] >= 0 else 0.0
    pin = tied_slot(trees, ledger.plan, copy)
    running, fee = running.plan.slot[copy], running.each_move[trees.service[copy]]
    work, allowed = trees.slot_times[trees.rows[copy, WORK]], trees.allowed[copy]
    value, ready = shop.value[row], shop.ready[row]
    in_branch = trees.branches.top[copy] >= 0
    if in_branch:
        bar_sites(graph, trees, ledger.plan, copy, region(shop), shop.shunned, shop.barred)
        ledger.totals[EFFORT] += shop.region[-1] / 2
    is_free = pin < 0 and trees.only_slot[copy] < 0
    # Only the first free copy shuns sites, so that its inputs may stay where they were.
    is_first = row == 0 or trees.only_slot[trees.parent[copy]] >= 0
    is_long_shot = len(trees.end) <= FEW and is_first and not in_branch
    shuns = is_free and (trees.tie[copy] >= 0 or is_long_shot)
    for site in region(shop):
        is_open = not (in_branch and trees.branches.unpinned[copy] and shop.barred[site])
        is_open &= not (shuns and shop.shunned[site])
        for slot in slots_at(graph, site):
            cost = urgency * work[slot] + (fee if running >= 0 and slot != running else 0.0)
            value[slot] = cost if is_open and allowed[slot] and (pin < 0 or slot == pin) else np.inf
            ready[slot] = work[slot] + start


@tiny
def _take_input(
    graph: Graph, trees: Trees, ledger: Ledger, shop: Workshop, child: int, below: int, row: int
) -> None:
    """Add a child's cost and arrival time to its parent's value and time in each slot."""
    work = trees.slot_times[trees.rows[trees.parent[child], WORK]]
    intake = trees.slot_times[trees.rows[child, INTAKE]]
    value, ready, has_twins = shop.value[row], shop.ready[row], may_ride(trees, child)
    for site in region(shop):
        for slot in slots_at(graph, site):
            if value[slot] < np.inf:
                cost, time = shop.label[below, site], shop.time[below, site] + intake[slot]
                twin = (
                    best_twin(graph, trees, ledger.plan, shop, child, below, slot, cost)
                    if has_twins
                    else -1
                )
                if twin >= 0:
                    origin = ledger.plan.slot[twin]
                    cost = _ride_cost(graph, trees, ledger.plan, shop, child, below, twin)
                    time = shop.ready[below, origin] + transit(trees, ledger.plan, twin)
                    time -= trees.slot_times[trees.rows[twin, WORK], origin]
                value[slot] += cost
                if time > trees.limit[child] + SLACK:
                    value[slot] = np.inf
                ready[slot] = max(ready[slot], work[slot] + (time if trees.awaited[child] else 0.0))


@tiny
def may_ride(trees: Trees, copy: int) -> bool:
    return bool(trees.private[copy] or trees.branches.way[copy] >= 0)


@tiny
def _ride_cost(
    graph: Graph,
    trees: Trees,
    plan: EmbeddingArrays,
    shop: Workshop,
    copy: int,
    row: int,
    twin: int,
) -> float:
    is_open = shop.inside[graph.slot_site[plan.slot[twin]]]
    if is_open and (
        trees.branches.top[copy] < 0 or not route_clashes(graph, trees, plan, copy, twin)
    ):
        return float(shop.value[row, plan.slot[twin]])
    return np.inf


@kernel
def best_twin(
    graph: Graph,
    trees: Trees,
    plan: EmbeddingArrays,
    shop: Workshop,
    copy: int,
    row: int,
    consumer: int,
    cost: float,
) -> int:
    """The placed copy to ride on into the slot `consumer`, or -1.

    A twin is taken if riding costs less than `cost`, and always in a protected service.
    """
    for member in claims_of(trees, trees.claim_key[trees.first_claim[copy]]):
        other = trees.claim_copy[member]
        if is_twin(trees, plan, copy, other, consumer) and (
            trees.branches.way[copy] >= 0
            or _ride_cost(graph, trees, plan, shop, copy, row, other) < cost
        ):
            return int(other)
    # A first choice that cannot fail is its own standby.
    rival = trees.branches.rival[copy]
    if trees.branches.standby[copy] and plan.slot[rival] >= 0:
        price = _ride_cost(graph, trees, plan, shop, copy, row, rival)
        return int(rival) if price < np.inf and price <= cost * (1 + 1e-9) else -1
    return -1


@tiny
def _charge_slots(
    graph: Graph, trees: Trees, ledger: Ledger, guide: Guide, shop: Workshop, claim: int, row: int
) -> None:
    value, share = shop.value[row], discount(trees, ledger, shop, claim)
    marks = cover(graph, trees, ledger, claim, -1)
    for site in region(shop):
        for slot in slots_at(graph, site):
            if value[slot] < np.inf:
                value[slot] += share * slot_price(graph, trees, ledger, guide, shop, claim, slot)
    uncover(ledger, marks)
