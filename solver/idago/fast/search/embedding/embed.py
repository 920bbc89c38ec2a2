"""Embed a subtree into the current plan at the least marginal cost, within its deadline.

All copies of the subtree are labelled at once, leaves first, as if none affected another's cost or
room. They are then traced and booked one by one, root first. Where a copy no longer fits, is late
or has left its tie, its subtree is labelled again against the plan as it now is. So is the subtree
of a standby, and of a copy that could share a relay with one just placed.
"""

import numpy as np

from idago.fast.guide import Guide
from idago.fast.layout import Graph, Trees, claims_of
from idago.fast.search.checks import in_time, set_due, set_starts, tied_slot
from idago.fast.search.embedding.labels import label_subtree
from idago.fast.search.embedding.tracing import trace
from idago.fast.search.ledger import EFFORT, OVERLOADS, Ledger, put, take
from idago.fast.search.state import OVERDRAFT, RunningArrays, Workshop
from idago.kernels.jit import kernel, tiny


@kernel
def embed(
    graph: Graph,
    trees: Trees,
    ledger: Ledger,
    guide: Guide,
    running: RunningArrays,
    shop: Workshop,
    top: int,
) -> bool:
    """Place the absent subtree of `top`, whose parent is placed. On failure it stays absent."""
    plan, overloads = ledger.plan, ledger.totals[OVERLOADS]
    above = trees.parent[top]
    if above >= 0:
        set_due(trees, plan, shop, above)
    copy, searched = top, -1
    stale = True
    while copy < trees.end[top]:
        if trees.echoing[trees.service[top]] and (copy == top or trees.aliases[copy] >= top):
            set_starts(trees, plan, shop, trees.service[top])
            ledger.totals[EFFORT] += (
                trees.first_copy[trees.service[top] + 1] - trees.first_copy[trees.service[top]]
            ) / 4
        if stale or trees.branches.standby[copy] or _follows_kin(trees, copy, top):
            label_subtree(graph, trees, ledger, guide, running, shop, copy, top)
            searched = copy
        slot = trace(graph, trees, ledger, shop, copy, copy - top)
        tied = tied_slot(trees, plan, copy)
        stale = slot < 0 or (tied >= 0 and slot != tied)
        if not stale:
            put(graph, trees, ledger, copy, slot)
            full = ledger.totals[OVERLOADS] > overloads and shop.style[OVERDRAFT] == np.inf
            stale = full or not in_time(trees, plan, shop, copy)
        if not stale:
            copy += 1
        elif searched == copy:
            take(graph, trees, ledger, top, trees.end[top])
            return False
        else:
            take(graph, trees, ledger, copy, copy + 1)
    return True


@tiny
def _follows_kin(trees: Trees, copy: int, top: int) -> bool:
    """Whether a copy from `top` up to this one carries the same information through relays."""
    if trees.relay_pod[copy] >= 0:
        for member in claims_of(trees, trees.claim_key[trees.relay_pod[copy]]):
            if top <= trees.claim_copy[member] < copy:
                return True
    return False
