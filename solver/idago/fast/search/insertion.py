"""Put absent services and subtrees into the plan.

`insert` places a whole service for admission, and `rebuild` takes out and replaces the subtrees of
a move. Embedding minimises cost, so a subtree that finds no place in time is tried again at a
higher price of time. Since a greedy choice for one subtree can block the next, some tries *shun*
random sites. Now and then a service is simply put where it runs, or where the bound had it.
"""

import numpy as np

from idago.fast.layout import Graph, Trees, span
from idago.fast.search.checks import is_sound
from idago.fast.search.choices import LARGE, choose_region, choose_style
from idago.fast.search.embedding.embed import embed
from idago.fast.search.ledger import OVERLOADS, put_as, take
from idago.fast.search.protection import is_protected
from idago.fast.search.state import DETOURS, FEW, HASTE, OVERDRAFT, RELAYS, SPLICES, Search, region
from idago.kernels.jit import entry, kernel, shuffle, tiny, uniform

# The chances that what a move took out...
EVERYWHERE = 0.1  # may go to any site,
AS_RUNNING = 0.3  # goes back to where it runs,
AS_BOUND = 0.3  # or goes where the bound had it.
SHUNNING = 0.3
"""The chance that a first branch, a tied copy or a small problem shuns sites on its first try."""


@entry
def insert(
    graph: Graph, trees: Trees, search: Search, service: int, attempts: int, overdraft: float
) -> bool:
    """Place an absent service in the room that is left, or with a finite overdraft, anywhere."""
    first, end = span(trees, service)
    choose_region(graph, trees, search, service, 0, 1.0)
    tops = _list_roots(trees, search, service)
    for attempt in range(attempts):
        choose_style(search)
        search.shop.style[OVERDRAFT] = overdraft
        search.shop.style[RELAYS], search.shop.style[DETOURS] = True, attempt % 2 == 0
        _shun_for_branches(trees, search, service)
        # An alias needs the slot and start of the copy that it echoes, so keep the trees in order.
        shuffle(search.chance, search.tops, 0 if trees.echoing[service] else tops)
        for top in search.tops[:tops]:
            if not _place(graph, trees, search, top, 7):
                take(graph, trees, search.ledger, first, end)
                break
        else:
            # Packing is a heuristic, so taking pods out of a pool can overload it.
            fits = overdraft < np.inf or search.ledger.totals[OVERLOADS] == 0
            if fits and is_sound(graph, trees, search.ledger.plan, search.shop, first, end):
                return True
            take(graph, trees, search.ledger, first, end)
    return False


@tiny
def _list_roots(trees: Trees, search: Search, service: int) -> int:
    tops = 0
    for copy in range(trees.first_copy[service], trees.first_copy[service + 1]):
        if trees.parent[copy] < 0:
            search.tops[tops] = copy
            tops += 1
    return tops


@kernel
def _place(graph: Graph, trees: Trees, search: Search, top: int, tries: int) -> bool:
    """Embed a subtree, raising the price of time after each try that fails."""
    pace, placed = search.pace[trees.service[top]], False
    for attempt in range(tries):
        haste = 0.1 * 5.0 ** (attempt - 1) * (1 + 4 * uniform(search.chance)) if attempt else 1e-6
        search.shop.style[HASTE] = pace * haste
        # A spliced relay delays other streams and may be why the last try failed.
        search.shop.style[SPLICES] = attempt == 0 or uniform(search.chance) < 0.5
        if is_protected(trees, trees.service[top]):
            if attempt:
                _shun_some(search, True)
        elif len(trees.end) <= FEW or _has_ties(trees, top):
            first, end = span(trees, trees.service[top])
            _shun_some(search, end - first <= LARGE and uniform(search.chance) < SHUNNING)
        placed = embed(graph, trees, search.ledger, search.guide, search.running, search.shop, top)
        if placed:
            break
    return placed


@tiny
def _shun_for_branches(trees: Trees, search: Search, service: int) -> None:
    """Shun the same sites in all of a protected service's trees, so that they can share pods."""
    if is_protected(trees, service):
        _shun_some(search, uniform(search.chance) < SHUNNING)


@tiny
def _has_ties(trees: Trees, top: int) -> bool:
    tied = False
    for tie in trees.tie[top : trees.end[top]]:
        tied |= tie >= 0
    return tied


@tiny
def _shun_some(search: Search, shuns: bool) -> None:
    """Mark a random share of the region's sites as shunned, or none without `shuns`.

    The best place for a first branch or tree may leave no way for its rival or for the other trees.
    The first tree may also avoid a block that would pay once the other trees shared it.
    """
    share = 0.6 * uniform(search.chance) if shuns else 0.0
    for site in region(search.shop):
        search.shop.shunned[site] = uniform(search.chance) < share


@kernel
def rebuild(graph: Graph, trees: Trees, search: Search, count: int, tops: int) -> bool:
    """Take the chosen subtrees out, and return whether all of them found a place again."""
    ledger, chance = search.ledger, search.chance
    for top in search.tops[:tops]:
        take(graph, trees, ledger, top, trees.end[top])
    shuffle(chance, search.tops, 0 if trees.echoing[search.chosen[0]] else tops)
    shuffle(chance, search.chosen, count)
    choose_style(search)
    spread = 1.0 if uniform(chance) < EVERYWHERE else 0.8 * uniform(chance)
    for service in search.chosen[:count]:
        choose_region(graph, trees, search, service, tops, spread)
        _shun_for_branches(trees, search, service)
        if not _copy_model(graph, trees, search, service):
            for top in search.tops[:tops]:
                if trees.service[top] == service and not _place(graph, trees, search, top, 2):
                    return False
    return True


@tiny
def _copy_model(graph: Graph, trees: Trees, search: Search, service: int) -> bool:
    """Now and then, put an absent service where it runs, or where the bound had it."""
    ledger = search.ledger
    first, end = span(trees, service)
    as_running = search.running.any_change[service] > 0 and uniform(search.chance) < AS_RUNNING
    if not as_running and uniform(search.chance) >= AS_BOUND:
        return False
    model = search.running.plan if as_running else search.guide.found
    for copy in range(first, end):
        if ledger.plan.slot[copy] >= 0 or model.slot[copy] < 0:
            return False
    put_as(graph, trees, ledger, model, first, end)
    fits = ledger.totals[OVERLOADS] == 0
    if fits and (as_running or is_sound(graph, trees, ledger.plan, search.shop, first, end)):
        return True
    take(graph, trees, ledger, first, end)
    return False
