"""The random choices that make up a move: which services, subtrees, sites and prices.

A move begins at a *hub*, a random resource that one service uses, and adds other services from the
hub's site, since they compete for its capacity and share its blocks. It takes out their subtrees
that touch the site. These go back within a *region* of nearby sites, which keeps the move cheap,
and at a random *style* of prices, so that repeated moves try different plans.
"""

import numpy as np

from idago.fast.embedding_arrays import EmbeddingArrays
from idago.fast.layout import Graph, Trees, arcs_from, slots_at, span
from idago.fast.search.ledger import EFFORT
from idago.fast.search.protection import is_protected
from idago.fast.search.state import (
    DETOURS,
    HASTE,
    LINEAR,
    MOST_CHOSEN,
    OVERDRAFT,
    RELAYS,
    SHARING,
    STEPPED,
    TOLL,
    URGENCY,
    Search,
    Workshop,
    region,
)
from idago.kernels.jit import Array, below, kernel, tiny, uniform

# The chances that a move...
ONE_MORE = 0.4  # takes one more service,
NEIGHBOUR = 0.6  # finds it on another resource at the hub's site,
WHOLE = 0.06  # takes all of a service,
WHOLE_IF_HELD = 0.3  # or all of a running or protected service,
CUT_AT_SITE = 0.8  # takes only what passes the site and lies below it,
FULLY_STEPPED = 0.3  # prices blocks as they are billed,
RELAYING = 0.7  # uses relays, whose hoped-for savings would hide the best plans without,
DETOURING = 0.5  # and looks for some that lead off the shortest paths.
LARGE = 300
"""A service with more copies than this is moved only in small parts."""


@tiny
def _some_resource(graph: Graph, trees: Trees, search: Search, service: int) -> int:
    """A random resource that the service uses, or -1 if none is found."""
    plan, chance = search.ledger.plan, search.chance
    begin, end = span(trees, service)
    for _ in range(8):
        copy = begin + below(chance, end - begin)
        slot = plan.slot[copy]
        at = below(chance, plan.hops[copy] + 1)
        if at < plan.hops[copy]:
            if plan.route[copy, at] < graph.arcs:
                return int(plan.route[copy, at])
            slot = plan.route[copy, at] - graph.arcs
        first, last = graph.first_resource[slot], graph.first_resource[slot + 1]
        if first < last:
            return int(first + below(chance, last - first))
    return -1


@kernel
def _some_user(search: Search, resource: int, count: int) -> int:
    """A random movable service that uses the resource and is not chosen yet, or -1."""
    users, found, seen = search.ledger.users[resource], -1, 0
    for service in range(len(users)):
        if users[service] and search.movable[service]:
            fresh = True
            for other in search.chosen[:count]:
                fresh &= other != service
            seen += fresh
            if fresh and below(search.chance, seen) == 0:
                found = service
    search.ledger.totals[EFFORT] += len(users) / 50
    return found


@tiny
def _site_of(graph: Graph, resource: int) -> int:
    slot = graph.resource_slot[resource]
    return int(graph.slot_site[slot] if slot >= 0 else graph.tail[resource])


@tiny
def _some_resource_at(graph: Graph, chance: Array, hub: int) -> int:
    """An arc from the hub's site, or the first resource of a pool there."""
    site = _site_of(graph, hub)
    arcs, slots = arcs_from(graph, site), slots_at(graph, site)
    at = below(chance, len(arcs) + len(slots) - 1)  # The last slot is the endpoints'.
    if at < len(arcs):
        return int(arcs[at])
    if len(slots) == 1:
        return hub
    return int(min(graph.first_resource[slots[at - len(arcs)]], len(graph.price) - 1))


@kernel
def choose_services(graph: Graph, trees: Trees, search: Search, first: int) -> tuple[int, int]:
    """Fill `chosen` with services that meet at a site. Return their number and the hub."""
    chance, count = search.chance, 1
    search.chosen[0] = first
    hub = _some_resource(graph, trees, search, first)
    while hub >= 0 and count < MOST_CHOSEN and uniform(chance) < ONE_MORE:
        resource = _some_resource_at(graph, chance, hub) if uniform(chance) < NEIGHBOUR else hub
        service = _some_user(search, resource, count)
        if service >= 0:
            search.chosen[count] = service
            count += 1
    return count, hub


@tiny
def _touches(graph: Graph, plan: EmbeddingArrays, copy: int, site: int) -> bool:
    touches = graph.slot_site[plan.slot[copy]] == site
    for arc in plan.route[copy, : plan.hops[copy]]:
        touches |= graph.tail[arc] == site
    return bool(touches)


@kernel
def choose_subtrees(graph: Graph, trees: Trees, search: Search, count: int, hub: int) -> int:
    """Fill `tops` with the subtrees to take out, and return their number.

    A chosen service gives either all its trees or the subtrees that touch the hub's site.
    """
    plan, chance, tops = search.ledger.plan, search.chance, 0
    site = _site_of(graph, hub) if hub >= 0 else -1
    for service in search.chosen[:count]:
        first, end = span(trees, service)
        # A running service pays a fee for any move, and rival branches keep each other in place.
        is_held = search.running.any_change[service] > 0 or is_protected(trees, service)
        boldness = WHOLE_IF_HELD if is_held else WHOLE
        large = end - first > LARGE
        boldness = 0.5 if trees.echoing[service] and not large else boldness / (1 + 20 * large)
        whole = hub < 0 or uniform(chance) < boldness
        # How far above the copies at the site the cut is made.
        reach = 0 if uniform(chance) < CUT_AT_SITE else 1 + below(chance, 3)
        before = tops
        for copy in range(first, end):
            if tops > before and copy < trees.end[search.tops[tops - 1]]:
                continue
            if whole or _touches(graph, plan, copy, site):
                top = copy
                for _ in range(reach):
                    top = top if trees.parent[top] < 0 else trees.parent[top]
                while tops > before and search.tops[tops - 1] >= top:
                    tops -= 1
                search.tops[tops] = top
                tops += 1
        if large and not whole and uniform(chance) > boldness:
            tops = _thin_out(trees, search, before, tops)
    return tops


@tiny
def _thin_out(trees: Trees, search: Search, first: int, tops: int) -> int:
    """Keep only the subtrees of a few neighbouring `kin` groups: a fleet has hundreds at a hub."""
    if tops - first < 3:
        return tops
    chance, kept = search.chance, first
    centre = trees.kin[search.tops[first + below(chance, tops - first)]]
    width = 4.0 ** (1 + 3 * uniform(chance))
    for top in search.tops[first:tops]:
        if 0 <= trees.kin[top] - centre < width:
            search.tops[kept] = top
            kept += 1
    return kept


@tiny
def _include(shop: Workshop, site: int) -> None:
    if not shop.inside[site]:
        shop.inside[site], shop.region[shop.region[-1]] = True, site
        shop.region[-1] += 1


@tiny
def _include_embedding(
    graph: Graph, shop: Workshop, plan: EmbeddingArrays, first: int, end: int
) -> None:
    for copy in range(first, end):
        if plan.slot[copy] >= 0:
            _include(shop, graph.slot_site[plan.slot[copy]])
            for arc in plan.route[copy, : plan.hops[copy]]:
                _include(shop, graph.head[arc])


@kernel
def choose_region(
    graph: Graph, trees: Trees, search: Search, service: int, tops: int, spread: float
) -> None:
    """The sites that the service uses and that the bound suggests, and some around them.

    Each step outwards takes a neighbour with chance `spread`. At 1 or more, all sites are in.
    """
    shop = search.shop
    for site in region(shop):
        shop.inside[site] = False
    shop.region[-1] = 0
    if spread >= 1:
        for site in range(len(shop.inside)):
            _include(shop, site)
        return
    first, end = span(trees, service)
    if end - first <= LARGE:
        _include_embedding(graph, shop, search.saved, first, end)
        _include_embedding(graph, shop, search.guide.found, first, end)
        _include_embedding(graph, shop, search.ledger.plan, first, end)
    for top in search.tops[: tops if end - first > LARGE else 0]:
        _include_embedding(graph, shop, search.saved, top, trees.end[top])
        _include_embedding(graph, shop, search.guide.found, top, trees.end[top])
    done = 0
    for _ in range(2):
        reached = shop.region[-1]
        for site in shop.region[done:reached]:
            for arc in arcs_from(graph, site):
                if uniform(search.chance) < spread:
                    _include(shop, graph.head[arc])
        done, spread = reached, spread * spread


@kernel
def choose_style(search: Search) -> None:
    style, chance = search.shop.style, search.chance
    style[STEPPED] = 1.0 if uniform(chance) < FULLY_STEPPED else uniform(chance)
    style[LINEAR] = max(0.05, 1 - style[STEPPED])
    style[SHARING] = min(1.0, 2 * uniform(chance))
    style[TOLL] = max(0.0, 2 * uniform(chance) - 0.7)
    style[URGENCY] = max(0.0, 2 * uniform(chance) - 0.7)
    style[HASTE], style[OVERDRAFT] = 0.0, np.inf
    draw = uniform(chance)
    style[RELAYS], style[DETOURS] = draw < RELAYING, draw < DETOURING
    noise = search.shop.noise
    for _ in range(max(1, len(noise) // 50)):
        noise[below(chance, len(noise))] = 1 + 0.1 * (2 * uniform(chance) - 1)
