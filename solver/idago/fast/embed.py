"""Embed a subtree into the current plan at the least marginal cost, within its deadline."""

import numpy as np

from idago.fast.checks import in_time, set_due, tied_slot
from idago.fast.jit import kernel
from idago.fast.labels import label_subtree, trace
from idago.fast.layout import Graph, Trees
from idago.fast.ledger import OVERLOADS, Ledger, put, take
from idago.fast.state import OVERDRAFT, Guide, Homes, Workshop


@kernel
def embed(
    graph: Graph, trees: Trees, ledger: Ledger, guide: Guide, homes: Homes, shop: Workshop, top: int
) -> bool:
    """Place the absent subtree of `top`, whose parent is placed. On failure it is absent again.

    One search places all its copies as if each were alone. They are then put in, root first,
    and where one no longer fits, or has left its tie, the rest below it is searched again.
    """
    spots, overloads = ledger.spots, ledger.totals[OVERLOADS]
    above = trees.parent[top]
    if above >= 0:
        set_due(trees, spots, shop, above)
    copy, searched = top, -1
    stale = True
    while copy < trees.end[top]:
        if stale:
            label_subtree(graph, trees, ledger, guide, homes, shop, copy, top)
            searched = copy
        slot = trace(graph, trees, ledger, shop, copy, copy - top)
        tied = tied_slot(trees, spots, copy)
        stale = slot < 0 or (tied >= 0 and slot != tied)
        if not stale:
            put(graph, trees, ledger, copy, slot)
            full = ledger.totals[OVERLOADS] > overloads and shop.style[OVERDRAFT] == np.inf
            stale = full or not in_time(trees, spots, shop, copy)
        if not stale:
            copy += 1
        elif searched == copy:
            take(graph, trees, ledger, top, trees.end[top])
            return False
        else:
            take(graph, trees, ledger, copy, copy + 1)
    return True
