"""The annealing search: take some trees out, put them back another way, keep it or undo it.

A move is a ruin-and-recreate step on a few services. Before it is made, the Metropolis rule draws a
*ceiling* on the score: the cost, plus fees for moving running services, less a bonus for nearly
empty blocks. The move is kept if the plan is valid and under the ceiling, and otherwise undone from
a saved copy. `add_relays` uses the same steps to try relays one at a time.
"""

import numpy as np

from idago.fast.embedding_arrays import copy_embedding, copy_route, same_route
from idago.fast.layout import DELAY, Graph, Trees, claims_of, slots_at, span
from idago.fast.search.checks import is_sound
from idago.fast.search.choices import choose_services, choose_subtrees
from idago.fast.search.insertion import rebuild
from idago.fast.search.ledger import COST, EFFORT, OVERLOADS, SLACKNESS, book, put_as, take
from idago.fast.search.rewiring import drop_relays, gather
from idago.fast.search.state import BEST, BEST_COST, FEES, Search
from idago.kernels.jit import Array, below, entry, kernel, tiny, uniform


@entry
def anneal(
    graph: Graph,
    trees: Trees,
    search: Search,
    services: Array,
    effort: float,
    temperature: float,
    smoothing: float,
) -> None:
    """Make moves that begin at `services`, until this much more effort is spent."""
    totals, chance = search.ledger.totals, search.chance
    end = totals[EFFORT] + effort
    while totals[EFFORT] < end:
        count, hub = choose_services(graph, trees, search, services[below(chance, len(services))])
        fees = _begin(trees, search, count)
        before = totals[COST] - smoothing * totals[SLACKNESS] + fees
        heat = temperature
        for service in search.chosen[:count]:
            # Chance alone must not move a running service.
            if search.running.any_change[service] > 0:
                heat = min(heat, search.running.any_change[service] / 20)
        ceiling = before - heat * np.log(1 - uniform(chance)) + 1e-12 * abs(before)
        tops = choose_subtrees(graph, trees, search, count, hub)
        done = rebuild(graph, trees, search, count, tops)
        _end(graph, trees, search, (count, tops), fees, ceiling if done else -np.inf, smoothing)


@entry
def add_relays(graph: Graph, trees: Trees, search: Search, service: int) -> None:
    """Try a relay in each pool that a service's streams pass, and keep those that save."""
    plan, tried = search.ledger.plan, search.shop.relaying
    search.chosen[0] = service
    for leader in range(trees.first_copy[service], trees.first_copy[service + 1]):
        if not _leads_its_kin(trees, leader):
            continue
        for slot in range(len(tried)):
            tried[slot] = trees.delays[trees.rows[leader, DELAY], graph.arcs + slot] == np.inf
        for member in claims_of(trees, trees.claim_key[trees.relay_pod[leader]]):
            copy, at = trees.claim_copy[member], 0
            while trees.service[copy] == service and at < plan.hops[copy]:
                for slot in slots_at(graph, graph.head[plan.route[copy, at]]):
                    if not tried[slot]:
                        tried[slot] = True
                        _try_relay(graph, trees, search, copy, slot)
                at += 1


@tiny
def _leads_its_kin(trees: Trees, copy: int) -> bool:
    """Whether the copy is its service's first of some information that relays could save on."""
    if trees.feed[copy] == trees.first_claim[copy]:
        return False
    for member in claims_of(trees, trees.claim_key[trees.relay_pod[copy]]):
        if trees.service[trees.claim_copy[member]] == trees.service[copy]:
            return bool(trees.claim_copy[member] == copy)
    return False


@tiny
def _try_relay(graph: Graph, trees: Trees, search: Search, copy: int, slot: int) -> None:
    fees = _begin(trees, search, 1)
    ceiling = (search.ledger.totals[COST] + fees) * (1 - 1e-10)
    done = gather(graph, trees, search.ledger, search.shop, copy, slot)
    _end(graph, trees, search, (1, 0), fees, ceiling if done else -np.inf, 0.0)


@kernel
def _begin(trees: Trees, search: Search, count: int) -> float:
    """Remember where the chosen services are, and return their fees."""
    search.ledger.totals[EFFORT] += 30
    for service in search.chosen[:count]:
        first, last = span(trees, service)
        copy_embedding(search.ledger.plan, search.saved, first, last)
        search.shop.rewirable[service] = True
        search.ledger.totals[EFFORT] += max(0, last - first - 100) / 3
    search.shop.rewirable[-1] = False
    return _fees(trees, search, count)


@kernel
def _end(
    graph: Graph,
    trees: Trees,
    search: Search,
    moved: tuple[int, int],
    fees: float,
    ceiling: float,
    smoothing: float,
) -> None:
    """Keep a move if it is valid and under the ceiling, or else undo it.

    `moved` is the number of its services and of its subtrees.
    """
    (count, tops), totals = moved, search.ledger.totals
    done = ceiling > -np.inf and _tidy(graph, trees, search, count, tops)
    new_fees = _fees(trees, search, count) if done else 0.0
    if done and totals[COST] - smoothing * totals[SLACKNESS] + new_fees <= ceiling:
        search.scores[FEES] += new_fees - fees
        for service in search.chosen[:count]:
            search.changed[service] = True
        _keep_if_best(trees, search)
    else:
        _undo(graph, trees, search, count, tops)
    for service in search.chosen[:count]:
        search.shop.rewirable[service] = False


@tiny
def _tidy(graph: Graph, trees: Trees, search: Search, count: int, tops: int) -> bool:
    """Drop the relays that the move has left idle, and return whether the plan is valid."""
    ledger, shop = search.ledger, search.shop
    for top in search.tops[:tops]:
        drop_relays(graph, trees, ledger, shop, search.saved, top, trees.end[top], False)
    sound = ledger.totals[OVERLOADS] == 0
    for service in search.chosen[:count]:
        if sound and trees.echoing[service]:
            # What has moved may feed an alias elsewhere.
            first, end = span(trees, service)
            sound = is_sound(graph, trees, ledger.plan, shop, first, end)
    return bool(sound)


@tiny
def _keep_if_best(trees: Trees, search: Search) -> None:
    score = search.ledger.totals[COST] + search.scores[FEES]
    if score < search.scores[BEST] * (1 - 1e-10):
        search.scores[BEST], search.scores[BEST_COST] = score, search.ledger.totals[COST]
        for service in range(len(search.changed)):
            if search.changed[service]:
                first, end = span(trees, service)
                copy_embedding(search.ledger.plan, search.best, first, end)
                search.changed[service] = False


@tiny
def _undo(graph: Graph, trees: Trees, search: Search, count: int, tops: int) -> None:
    ledger, saved = search.ledger, search.saved
    for top in search.tops[:tops]:
        take(graph, trees, ledger, top, trees.end[top])
    for service in search.chosen[: count if search.shop.rewirable[-1] else 0]:
        for copy in range(trees.first_copy[service], trees.first_copy[service + 1]):
            if ledger.plan.slot[copy] >= 0 and not same_route(ledger.plan, copy, saved, copy):
                book(graph, trees, ledger, copy, -1)
                copy_route(saved, ledger.plan, copy)
                book(graph, trees, ledger, copy, 1)
    for top in search.tops[:tops]:
        put_as(graph, trees, ledger, saved, top, trees.end[top])


@kernel
def _fees(trees: Trees, search: Search, count: int) -> float:
    """`Running.penalty` for the chosen services."""
    total = 0.0
    plan, running = search.ledger.plan, search.running.plan
    for service in search.chosen[:count]:
        if search.running.each_move[service] == 0:
            continue
        changed = False
        for copy in range(trees.first_copy[service], trees.first_copy[service + 1]):
            if running.slot[copy] >= 0:
                moved = plan.slot[copy] != running.slot[copy]
                total += search.running.each_move[service] * moved
                changed |= moved or not same_route(plan, copy, running, copy)
        total += search.running.any_change[service] * changed
    return total
