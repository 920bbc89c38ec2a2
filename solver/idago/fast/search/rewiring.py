"""Put a relay into the routes of placed copies, or take one out.

A relay has one input, so all copies that share a pull must change together. `splice` cuts a pull in
two at a new relay, `gather` leads the site's other pulls through that relay, and `drop_relays`
joins the pulls again where that costs no more. Each changes only services that are `rewirable`, and
checks that their deadlines still hold.
"""

import numpy as np

from idago.fast.embedding_arrays import EmbeddingArrays, copy_route, leg_end, position_of
from idago.fast.layout import DELAY, Graph, Trees, claims_of, crowd
from idago.fast.search.checks import spare_time
from idago.fast.search.ledger import COST, EFFORT, OVERLOADS, Ledger, book
from idago.fast.search.state import Workshop
from idago.kernels.arrays import SLACK
from idago.kernels.jit import Array, entry, kernel, tiny


@tiny
def _reader(graph: Graph, trees: Trees, plan: EmbeddingArrays, copy: int, at: int) -> int:
    """A number that identifies the reader, relay or consumer, that pulls the step at `at`."""
    for before in range(at - 1, -1, -1):
        if plan.route[copy, before] >= graph.arcs:
            return -1 - int(plan.route[copy, before])
    stream = trees.claim_key[trees.first_claim[copy]]
    return int(stream * len(graph.slot_site) + plan.slot[trees.parent[copy]])


@tiny
def _arrival(graph: Graph, plan: EmbeddingArrays, copy: int, site: int) -> int:
    """The position of an arc into the site that no relay follows, or -1."""
    for at in range(plan.hops[copy] - 1, -1, -1):
        step = plan.route[copy, at]
        is_open = at == 0 or plan.route[copy, at - 1] < graph.arcs
        if step < graph.arcs and graph.head[step] == site and is_open:
            return at
    return -1


@tiny
def _position_beside(
    graph: Graph, trees: Trees, plan: EmbeddingArrays, other: int, copy: int, at: int
) -> int:
    """Where `other` takes the copy's arc at position `at`, as part of the same pull, or -1."""
    there = plan.hops[other] - (plan.hops[copy] - at)
    if plan.slot[other] < 0 or there < 0 or plan.route[other, there] != plan.route[copy, at]:
        return -1
    same = _reader(graph, trees, plan, other, there) == _reader(graph, trees, plan, copy, at)
    return int(there) if same else -1


@kernel
def splice(graph: Graph, trees: Trees, ledger: Ledger, shop: Workshop, copy: int, slot: int) -> int:
    """Have a copy, and all that share its pull, pass a new relay. Return its position, or -1."""
    plan, step = ledger.plan, graph.arcs + slot
    at = _arrival(graph, plan, copy, graph.slot_site[slot])
    if at < 0:
        return -1
    count = 0
    for member in claims_of(trees, trees.claim_key[trees.relay_pod[copy]]):
        other = trees.claim_copy[member]
        if _position_beside(graph, trees, plan, other, copy, at) >= 0:
            late = trees.delays[trees.rows[other, DELAY], step] > spare_time(
                trees, plan, shop, other
            )
            full = plan.hops[other] == plan.route.shape[1]
            if late or full or not shop.rewirable[trees.service[other]]:
                return -1
            shop.kin[count] = other
            count += 1
    upstream = plan.hops[copy] - at
    for other in shop.kin[:count]:
        book(graph, trees, ledger, other, -1)
        _replace(plan, other, plan.hops[other] - upstream, 0, 1)
        plan.route[other, plan.hops[other] - upstream - 1] = step
        book(graph, trees, ledger, other, 1)
    shop.rewirable[-1] = True
    return at


@kernel
def gather(
    graph: Graph, trees: Trees, ledger: Ledger, shop: Workshop, copy: int, slot: int
) -> bool:
    """Lead the copies that reach a site from this copy's producer through one relay there.

    A copy that would be late keeps its route. All are tried at once, since a relay that pays only
    with many readers is never found one reader at a time.
    """
    plan, step = ledger.plan, graph.arcs + slot
    at = position_of(plan, copy, step)
    at = at if at >= 0 else splice(graph, trees, ledger, shop, copy, slot)
    if at < 0:
        return False
    upstream = plan.route[copy, at : plan.hops[copy]]
    for member in claims_of(trees, trees.claim_key[trees.relay_pod[copy]]):
        other = trees.claim_copy[member]
        joins = plan.slot[other] == plan.slot[copy] and shop.rewirable[trees.service[other]]
        there = _arrival(graph, plan, other, graph.slot_site[slot]) if joins else -1
        if there >= 0 and _can_follow(graph, plan, other, there, upstream):
            copy_route(plan, shop.spare, other)
            book(graph, trees, ledger, other, -1)
            for offset in range(len(upstream)):
                plan.route[other, there + offset] = upstream[offset]
            plan.hops[other] = there + len(upstream)
            if spare_time(trees, plan, shop, other) < -SLACK:
                copy_route(shop.spare, plan, other)
            book(graph, trees, ledger, other, 1)
            shop.rewirable[-1] = True
    return bool(shop.rewirable[-1])


@tiny
def _can_follow(graph: Graph, plan: EmbeddingArrays, copy: int, at: int, upstream: Array) -> bool:
    """Whether `upstream` fits into the copy's route from `at` on, and repeats no relay."""
    fits = at + len(upstream) <= plan.route.shape[1] and position_of(plan, copy, upstream[0]) < 0
    for step in upstream:
        fits &= step < graph.arcs or not 0 <= position_of(plan, copy, step) < at
    return bool(fits)


@tiny
def _replace(plan: EmbeddingArrays, copy: int, start: int, old: int, new: int) -> None:
    """Make a gap of `new` steps in place of `old` ones."""
    route, rest = plan.route[copy], plan.hops[copy] - start - old
    for count in range(rest):
        at = rest - 1 - count if new > old else count
        route[start + new + at] = route[start + old + at]
    plan.hops[copy] += new - old


@entry
def drop_relays(
    graph: Graph,
    trees: Trees,
    ledger: Ledger,
    shop: Workshop,
    routes: EmbeddingArrays,
    first: int,
    end: int,
    shared: bool,
) -> bool:
    """Drop the relays on these copies' `routes` that save nothing. Return whether any was dropped.

    Without `shared`, only relays that have one reader are tried.
    """
    dropped = False
    for copy in range(first, end):
        for at in range(routes.hops[copy] - 1 if trees.relay_pod[copy] >= 0 else -1, -1, -1):
            step = routes.route[copy, at]
            if step >= graph.arcs and routes.slot[copy] >= 0:
                count = _passers(graph, trees, ledger, shop, copy, step, shared)
                if count and (shop.kin[0] == copy or not shared):
                    dropped |= _bypass(graph, trees, ledger, shop, step, count)
    return dropped


@tiny
def _passers(
    graph: Graph, trees: Trees, ledger: Ledger, shop: Workshop, copy: int, step: int, shared: bool
) -> int:
    """List in `shop.kin` the copies that pass a relay. Return how many, or 0 if it must stay."""
    count, reader = 0, 0
    ledger.totals[EFFORT] += crowd(trees, trees.relay_pod[copy]) / 2
    for member in claims_of(trees, trees.claim_key[trees.relay_pod[copy]]):
        other = trees.claim_copy[member]
        there = position_of(ledger.plan, other, step)
        if there >= 0:
            theirs = _reader(graph, trees, ledger.plan, other, there)
            reader = reader if count else theirs
            if not (shop.rewirable[trees.service[other]] and (shared or theirs == reader)):
                return 0
            shop.kin[count] = other
            count += 1
    return count


@kernel
def _bypass(
    graph: Graph, trees: Trees, ledger: Ledger, shop: Workshop, step: int, count: int
) -> bool:
    """Take a relay out of the routes in `shop.kin`, unless that costs more or breaks a limit."""
    plan, totals = ledger.plan, ledger.totals
    cost, overloads, sound = totals[COST], totals[OVERLOADS], True
    for other in shop.kin[:count]:
        copy_route(plan, shop.spare, other)
        book(graph, trees, ledger, other, -1)
        sound &= _skip(graph, trees, plan, other, position_of(plan, other, step))
        book(graph, trees, ledger, other, 1)
    sound &= totals[COST] <= cost * (1 + 1e-11) and totals[OVERLOADS] <= overloads
    for other in shop.kin[:count]:
        # Shortest paths are compared in whole microseconds, so a bypass can be slightly slower.
        sound = sound and spare_time(trees, plan, shop, other) >= -SLACK
    for other in shop.kin[: 0 if sound else count]:
        book(graph, trees, ledger, other, -1)
        copy_route(shop.spare, plan, other)
        book(graph, trees, ledger, other, 1)
    shop.rewirable[-1] |= sound
    totals[EFFORT] += 4
    return sound


@tiny
def _skip(graph: Graph, trees: Trees, plan: EmbeddingArrays, copy: int, at: int) -> bool:
    """Join the two pulls at a relay's position. Return whether there is a way."""
    if not trees.direct[copy]:
        _replace(plan, copy, at, 1, 0)
        return True
    start, end = at, leg_end(plan, copy, at + 1, graph.arcs)
    while start and plan.route[copy, start - 1] < graph.arcs:
        start -= 1
    sender, reader = graph.tail[plan.route[copy, end - 1]], graph.head[plan.route[copy, start]]
    site, hops, delay = reader, 0, trees.delays[trees.rows[copy, DELAY]]
    while site != sender:
        if delay[graph.last_arc[sender, site]] == np.inf:
            return False
        site, hops = graph.tail[graph.last_arc[sender, site]], hops + 1
    if plan.hops[copy] + hops - (end - start) > plan.route.shape[1]:
        return False
    _replace(plan, copy, start, end - start, hops)
    for position in range(start, start + hops):
        plan.route[copy, position] = graph.last_arc[sender, reader]
        reader = graph.tail[plan.route[copy, position]]
    return True
