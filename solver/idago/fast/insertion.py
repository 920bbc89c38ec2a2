"""Put absent services and subtrees into the plan."""

from idago.fast.checks import is_sound
from idago.fast.choices import choose_region, choose_style
from idago.fast.embed import embed
from idago.fast.jit import entry, shuffle, spliced, tiny, uniform
from idago.fast.layout import Graph, Trees, span
from idago.fast.ledger import OVERLOADS, put_as, take
from idago.fast.state import HASTE, OVERDRAFT, Search

# The chances that what a move took out...
EVERYWHERE = 0.1  # may go to any site,
HOMEWARD = 0.3  # goes back home,
AS_BOUND = 0.3  # or goes where the bound had it.


@entry
def insert(
    graph: Graph, trees: Trees, search: Search, service: int, attempts: int, overdraft: float
) -> bool:
    """Place an absent service in the room that is left, or with a finite overdraft, anywhere."""
    first, end = span(trees, service)
    choose_region(graph, trees, search, service, 1.0)
    tops = 0
    for copy in range(first, end):
        if trees.parent[copy] < 0:
            search.tops[tops] = copy
            tops += 1
    for _ in range(attempts):
        choose_style(search)
        search.shop.style[OVERDRAFT] = overdraft
        shuffle(search.chance, search.tops, tops)
        for top in search.tops[:tops]:
            if not _place(graph, trees, search, top, 7):
                take(graph, trees, search.ledger, first, end)
                break
        else:
            return True
    return False


@spliced
def _place(graph: Graph, trees: Trees, search: Search, top: int, tries: int) -> bool:
    """Embed a subtree, with more and more haste if it comes late."""
    pace, placed = search.pace[trees.service[top]], False
    for attempt in range(tries):
        haste = 0.1 * 5.0 ** (attempt - 1) * (1 + 4 * uniform(search.chance)) if attempt else 1e-6
        search.shop.style[HASTE] = pace * haste
        placed = embed(graph, trees, search.ledger, search.guide, search.homes, search.shop, top)
        if placed:
            break
    return placed


@spliced
def rebuild(graph: Graph, trees: Trees, search: Search, count: int, tops: int) -> bool:
    """Take the chosen subtrees out, and return whether all of them found a place again."""
    ledger, chance = search.ledger, search.chance
    for top in search.tops[:tops]:
        take(graph, trees, ledger, top, trees.end[top])
    shuffle(chance, search.tops, tops)
    shuffle(chance, search.chosen, count)
    choose_style(search)
    spread = 1.0 if uniform(chance) < EVERYWHERE else 0.8 * uniform(chance)
    for service in search.chosen[:count]:
        choose_region(graph, trees, search, service, spread)
        if not _copy_model(graph, trees, search, service):
            for top in search.tops[:tops]:
                if trees.service[top] == service and not _place(graph, trees, search, top, 2):
                    return False
    return True


@tiny
def _copy_model(graph: Graph, trees: Trees, search: Search, service: int) -> bool:
    """Now and then, put a service that is wholly out back home, or where the bound had it."""
    ledger = search.ledger
    first, end = span(trees, service)
    homeward = search.homes.any_change[service] > 0 and uniform(search.chance) < HOMEWARD
    if not homeward and uniform(search.chance) >= AS_BOUND:
        return False
    model = search.homes.spots if homeward else search.guide.found
    for copy in range(first, end):
        if ledger.spots.slot[copy] >= 0 or model.slot[copy] < 0:
            return False
    put_as(graph, trees, ledger, model, first, end)
    fits = ledger.totals[OVERLOADS] == 0
    if fits and (homeward or is_sound(graph, trees, ledger.spots, search.shop, first, end)):
        return True
    take(graph, trees, ledger, first, end)
    return False
