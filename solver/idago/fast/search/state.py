"""The arrays that one search keeps between moves, and its scratch space within a move."""

import numpy as np

from idago.fast.embedding_arrays import EmbeddingArrays
from idago.fast.guide import Guide
from idago.fast.layout import Graph, Trees, largest_tree
from idago.fast.search.ledger import Ledger
from idago.kernels.jit import Array, spliced
from idago.kernels.structs import Struct


class RunningArrays(Struct):
    """Where the services run now, and the fees of `Running` for moving them."""

    plan: EmbeddingArrays
    any_change: Array
    """By service."""
    each_move: Array


class Workshop(Struct):
    """One search's settings for the present move, and its scratch."""

    style: Array
    noise: Array
    """By resource: a factor on its price."""
    region: Array
    """The sites that the move may use. The last entry is their number."""
    inside: Array
    due: Array
    """By placed copy: when it must have its last input."""
    value: Array
    """By a copy's position in the subtree, and slot: the cost of its subtree with it there."""
    ready: Array
    label: Array
    """By position and site: the least cost of having the copy's stream there."""
    time: Array
    via: Array
    """The arc by which the label came, or -1. For a direct stream, its sender's site."""
    sender: Array
    """The slot of the site's best sender..."""
    tapped: Array
    """...and the copy whose route feeds that relay, or else `PRODUCER` or `DETOUR`."""
    offer: Array
    """By site, as are the next two: the best sender's cost, when it is ready, and `LEFT`."""
    flood: Array
    """The cost and time at which the present sender's stream is there."""
    stack: Array
    relaying: Array
    """By slot: a relay of the present information runs there."""
    barred: Array
    """By site: the present copy's branch may not use its pools."""
    shunned: Array
    """By site: whether the present subtree avoids it, as a first branch does for its rival."""
    kin: Array
    """The copies that are being rewired. `spare` has their earlier routes."""
    spare: EmbeddingArrays
    rewirable: Array
    """By service: whether the move may change its routes. The last entry is set once the move has
    changed any."""
    heap_keys: Array
    heap_sites: Array
    starts: Array
    """By copy: when it has its last input, in services with aliases."""


PRODUCER, DETOUR = -1, -2
LEFT = 2
"""The column of `offer` that says when the stream left its producer."""
STEPPED, SHARING, TOLL, URGENCY, HASTE, OVERDRAFT, LINEAR, RELAYS, SPLICES, DETOURS = range(10)
"""A style. STEPPED and LINEAR weigh the two prices of blocks. SHARING is the power of the number
of absent copies by which a price is divided. TOLL and URGENCY weigh the guide's prices, and HASTE
is a price of time on top. OVERDRAFT is the price of going over a capacity: usually infinite.
RELAYS allows relays, SPLICES new ones on the routes of placed copies, and DETOURS off them."""


class Search(Struct):
    ledger: Ledger
    shop: Workshop
    guide: Guide
    running: RunningArrays
    chance: Array
    pace: Array
    """By service: its cost for each unit of latency allowed, as a scale for the price of time."""
    movable: Array
    """By service."""
    chosen: Array
    """The services of the present move."""
    tops: Array
    """The top copy of each subtree of the present move."""
    saved: EmbeddingArrays
    best: EmbeddingArrays
    changed: Array
    """By service: whether its placement may differ from that in `best`."""
    scores: Array


BEST, BEST_COST, FEES = range(3)
"""The scores: the best plan's cost with its fees, its cost alone, and the present plan's fees."""
FEW = 200
"""Up to this many copies, the search has effort to spare for moves that shun random sites."""
MOST_CHOSEN = 8


def new_workshop(graph: Graph, trees: Trees, spare: EmbeddingArrays) -> Workshop:
    sites, largest = len(graph.first_arc) - 1, largest_tree(trees)
    by_slot, by_site = (largest, len(graph.slot_site)), (largest, sites)
    heap = (sites if trees.direct.any() else 1) * sites + graph.arcs + 1
    return Workshop(
        style=np.zeros(10),
        noise=np.ones(max(1, len(graph.price))),
        region=np.zeros(sites + 1, dtype=np.int64),
        inside=np.zeros(sites, dtype=bool),
        due=np.zeros(len(trees.parent)),
        value=np.zeros(by_slot),
        ready=np.zeros(by_slot),
        label=np.zeros(by_site),
        time=np.zeros(by_site),
        via=np.zeros(by_site, dtype=np.int64),
        sender=np.zeros(by_site, dtype=np.int64),
        tapped=np.zeros(by_site, dtype=np.int64),
        offer=np.zeros((sites, 3)),
        flood=np.zeros((sites, 2)),
        stack=np.zeros(sites, dtype=np.int64),
        relaying=np.zeros(len(graph.slot_site), dtype=bool),
        barred=np.zeros(sites, dtype=bool),
        shunned=np.zeros(sites, dtype=bool),
        kin=np.zeros(len(trees.parent), dtype=np.int64),
        spare=spare,
        rewirable=np.zeros(len(trees.first_copy), dtype=bool),
        heap_keys=np.zeros(heap),
        heap_sites=np.zeros(heap, dtype=np.int64),
        starts=np.zeros(len(trees.parent)),
    )


@spliced
def region(shop: Workshop) -> Array:
    return shop.region[: shop.region[-1]]
