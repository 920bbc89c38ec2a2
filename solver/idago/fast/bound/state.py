"""What the bound keeps between its rounds, and works with during one."""

import numpy as np

from idago.fast.embedding_arrays import EmbeddingArrays
from idago.fast.layout import Graph, Trees, largest_tree
from idago.kernels.jit import Array
from idago.kernels.structs import Struct


class Prices(Struct):
    unit: Array
    """By resource."""
    urgency: Array
    """By copy: the price of a unit of latency. A leaf's is its path's own; others sum theirs."""
    usage: Array
    """By resource: the load that the last round paid for."""
    tree_value: Array
    """By root."""
    found: EmbeddingArrays
    """The last round's embeddings..."""
    found_charge: Array
    """...and each of their arcs' position among its key's charges."""
    step_cost: float
    """A trifle on every arc, so that no shortest path runs in a free circle."""


class Scratch(Struct):
    """By a copy's position in its tree. From `label` on, a second half is for the way to relays."""

    value: Array
    """By slot."""
    relay: Array
    """By site: the slot of the relay that is its best sender, or -1."""
    senders: Array
    """For the present copy, by site: `SENDER`, `POD`, `FLOOD` and `UNPAID`."""
    pod_slot: Array
    pod_value: Array
    """By slot."""
    by_arc: Array
    """For the present copy: `COST`, `WHOLE` and `SHARE`."""
    queue: Array
    label: Array
    """By site."""
    came: Array
    """By site: where the sender of a direct stream's label is."""
    arcs: Array
    """How many arcs its window has. The next four describe them."""
    tail: Array
    head: Array
    cost: Array
    position: Array


def new_scratch(graph: Graph, trees: Trees) -> Scratch:
    copies = largest_tree(trees)
    sites, slots = len(graph.first_arc) - 1, len(graph.slot_site)
    by_arc = 2 * copies, graph.arcs + 1
    return Scratch(
        value=np.zeros((copies, slots)),
        relay=np.zeros((copies, sites), dtype=np.int64),
        senders=np.zeros((4, sites)),
        pod_slot=np.zeros(sites, dtype=np.int64),
        pod_value=np.zeros(slots),
        by_arc=np.zeros((graph.arcs + 1, 3)),
        queue=np.zeros((3, sites), dtype=np.int64),
        label=np.zeros((2 * copies, sites)),
        came=np.zeros((2 * copies, sites), dtype=np.int64),
        arcs=np.zeros(2 * copies, dtype=np.int64),
        tail=np.zeros(by_arc, dtype=np.uint32),
        head=np.zeros(by_arc, dtype=np.uint32),
        cost=np.zeros(by_arc),
        position=np.zeros(by_arc, dtype=np.int64),
    )


FAR = 1e200
"""In place of infinity, from which no difference can be taken."""
SENDER, POD, FLOOD, UNPAID = range(4)
"""The value of a site's best sender, of a relay's pod there, and of the present sender's stream,
and the `WHOLE` prices on that stream's way."""
COST, WHOLE, SHARE = range(3)
"""What an arc costs the copy; a price that it shares only with copies for the same reader; and its
share of such prices, if the arc is the last to that reader."""
