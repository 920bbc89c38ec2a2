"""The arrays that the bound keeps between rounds, and its scratch space within a round."""

import numpy as np

from idago.fast.embedding_arrays import EmbeddingArrays
from idago.fast.layout import Graph, Trees, largest_tree
from idago.kernels.jit import Array
from idago.kernels.structs import Struct


class Prices(Struct):
    unit: Array
    """By resource: this round's price of a unit of load."""
    urgency: Array
    """By copy: the price of a unit of latency. A leaf has its path's price, and any other copy the
    sum over the paths through it."""
    usage: Array
    """By resource: the load that the last round paid for."""
    tree_value: Array
    """By root: the value of the tree's cheapest embedding."""
    found: EmbeddingArrays
    """The last round's embeddings."""
    found_charge: Array
    """By step of `found`'s routes: the arc's position among its key's charges."""
    step_cost: float
    """A tiny cost on every arc, so that no shortest path contains a cycle of zero cost."""


class Scratch(Struct):
    """Rows are by a copy's position in its tree.

    From `label` on, the arrays have a second half of rows, for the route that feeds a relay.
    """

    value: Array
    """By slot: the least value of the copy's subtree, with the copy in that slot."""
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
    """By site: the least value of having the copy's stream there."""
    came: Array
    """By site: where the sender of a direct stream's label is."""
    arcs: Array
    """How many arcs the copy's window has. The next four arrays describe those arcs."""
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
"""Stands in for infinity, since infinity less infinity is not a number."""
SENDER, POD, FLOOD, UNPAID = range(4)
"""Rows of `senders`: the value of a site's best sender, of a relay's pod there, and of the present
sender's stream there, and the sum of the `WHOLE` prices on that stream's way."""
COST, WHOLE, SHARE = range(3)
"""Columns of `by_arc`: what the arc costs the copy; the price that the copy shares only with copies
for the same reader; and its share of such prices, if the arc is the last to that reader."""
