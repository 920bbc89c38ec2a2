"""What one search keeps between its moves, and works with during one."""

from typing import NamedTuple

import numpy as np

from idago.fast.jit import Array, spliced
from idago.fast.layout import Graph, Trees, largest_tree
from idago.fast.ledger import Ledger
from idago.fast.spots import Spots


class Guide(NamedTuple):
    """What the bound has learnt."""

    linear: Array
    """By resource: its price with blocks taken as divisible."""
    toll: Array
    """By resource: the price of its capacity."""
    urgency: Array
    """By copy: the price of its time."""
    found: Spots


class Homes(NamedTuple):
    spots: Spots
    any_change: Array
    """By service."""
    each_move: Array


class Workshop(NamedTuple):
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
    """By a copy's position in the subtree, and slot."""
    ready: Array
    label: Array
    """By position and site."""
    time: Array
    via: Array
    """The arc by which the label came, or -1 less the slot where it began."""
    heap_keys: Array
    heap_sites: Array
    starts: Array
    """By a copy's position in its tree."""


STEPPED, SHARING, TOLL, URGENCY, HASTE, OVERDRAFT, LINEAR = range(7)
"""A style. STEPPED and LINEAR weigh the two prices of blocks. SHARING is the power of the number
of absent copies by which a price is divided. TOLL and URGENCY weigh the guide's prices, and HASTE
is a price of time on top. OVERDRAFT is the price of going over a capacity: usually infinite."""


class Search(NamedTuple):
    ledger: Ledger
    shop: Workshop
    guide: Guide
    homes: Homes
    chance: Array
    pace: Array
    """By service: its cost for each unit of latency allowed, as a scale for the price of time."""
    movable: Array
    """By service."""
    chosen: Array
    """The services of the present move."""
    tops: Array
    """Its subtrees."""
    saved: Spots
    best: Spots
    changed: Array
    """By service: it differs from `best`."""
    scores: Array


BEST, BEST_COST, FEES = range(3)
"""The scores: the best plan's cost with its fees, its cost alone, and the present plan's fees."""
MOST_CHOSEN = 8


def new_workshop(graph: Graph, trees: Trees) -> Workshop:
    sites, largest = len(graph.first_arc) - 1, largest_tree(trees)
    by_slot, by_site = (largest, len(graph.slot_site)), (largest, sites)
    heap = sites + len(graph.tail) + 1
    return Workshop(
        style=np.zeros(7),
        noise=np.ones(max(1, len(graph.price))),
        region=np.zeros(sites + 1, dtype=np.int64),
        inside=np.zeros(sites, dtype=bool),
        due=np.zeros(len(trees.parent)),
        value=np.zeros(by_slot),
        ready=np.zeros(by_slot),
        label=np.zeros(by_site),
        time=np.zeros(by_site),
        via=np.zeros(by_site, dtype=np.int64),
        heap_keys=np.zeros(heap),
        heap_sites=np.zeros(heap, dtype=np.int64),
        starts=np.zeros(largest),
    )


@spliced
def region(shop: Workshop) -> Array:
    return shop.region[: shop.region[-1]]
