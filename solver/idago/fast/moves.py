"""The annealing search: take some trees out, put them back another way, keep it or undo it."""

import numpy as np

from idago.fast.choices import choose_services, choose_subtrees
from idago.fast.insertion import rebuild
from idago.fast.jit import Array, below, entry, kernel, tiny, uniform
from idago.fast.layout import Graph, Trees, span
from idago.fast.ledger import COST, EFFORT, SLACKNESS, put_as, take
from idago.fast.spots import copy_spots
from idago.fast.state import BEST, BEST_COST, FEES, Search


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
    ledger, scores, chance = search.ledger, search.scores, search.chance
    totals = ledger.totals
    end = totals[EFFORT] + effort
    while totals[EFFORT] < end:
        totals[EFFORT] += 30
        count, hub = choose_services(graph, trees, search, services[below(chance, len(services))])
        fees = _fees(trees, search, count)
        before = totals[COST] - smoothing * totals[SLACKNESS] + fees
        heat = temperature
        for service in search.chosen[:count]:
            # Chance alone must not carry a service away from home.
            if search.homes.any_change[service] > 0:
                heat = min(heat, search.homes.any_change[service] / 20)
            first, last = span(trees, service)
            copy_spots(ledger.spots, search.saved, first, last)
        ceiling = before - heat * np.log(1 - uniform(chance)) + 1e-12 * abs(before)
        tops = choose_subtrees(graph, trees, search, count, hub)
        done = rebuild(graph, trees, search, count, tops)
        new_fees = _fees(trees, search, count) if done else 0.0
        if done and totals[COST] - smoothing * totals[SLACKNESS] + new_fees <= ceiling:
            scores[FEES] += new_fees - fees
            for service in search.chosen[:count]:
                search.changed[service] = True
            _keep_if_best(trees, search)
        else:
            _undo(graph, trees, search, tops)


@tiny
def _keep_if_best(trees: Trees, search: Search) -> None:
    score = search.ledger.totals[COST] + search.scores[FEES]
    if score < search.scores[BEST] * (1 - 1e-10):
        search.scores[BEST], search.scores[BEST_COST] = score, search.ledger.totals[COST]
        for service in range(len(search.changed)):
            if search.changed[service]:
                first, end = span(trees, service)
                copy_spots(search.ledger.spots, search.best, first, end)
                search.changed[service] = False


@tiny
def _undo(graph: Graph, trees: Trees, search: Search, tops: int) -> None:
    for top in search.tops[:tops]:
        take(graph, trees, search.ledger, top, trees.end[top])
    for top in search.tops[:tops]:
        put_as(graph, trees, search.ledger, search.saved, top, trees.end[top])


@kernel
def _fees(trees: Trees, search: Search, count: int) -> float:
    """`Home.penalty` for the chosen services."""
    total = 0.0
    spots, home = search.ledger.spots, search.homes.spots
    for service in search.chosen[:count]:
        if search.homes.each_move[service] == 0:
            continue
        changed = False
        for copy in range(trees.first_copy[service], trees.first_copy[service + 1]):
            if home.slot[copy] >= 0:
                moved = spots.slot[copy] != home.slot[copy]
                total += search.homes.each_move[service] * moved
                changed |= moved or spots.hops[copy] != home.hops[copy]
                for at in range(min(spots.hops[copy], home.hops[copy])):
                    changed |= spots.route[copy, at] != home.route[copy, at]
        total += search.homes.any_change[service] * changed
    return total
