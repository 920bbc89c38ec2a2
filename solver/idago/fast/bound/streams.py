"""Shortest paths for one copy's stream in the bound, over the arcs that `prices` has listed.

A steered stream is labelled by Bellman-Ford from all its senders at once. A direct stream follows
each sender's fixed tree of shortest paths. A relay becomes a sender where it beats the producer.
The pulls of one stream share an arc's price here, as do all relays' pulls of one piece of
information, though a plan shares it only on the way to one reader. That loosens the bound, but less
so for direct streams: see `is_shared_whole`.
"""

import numpy as np

from idago.fast.bound.state import COST, FAR, FLOOD, POD, SENDER, SHARE, UNPAID, WHOLE, Scratch
from idago.fast.layout import Graph
from idago.kernels.jit import Array, kernel, tiny
from idago.kernels.paths import arc_into, sweep

_WAITING, _QUEUED, _STACK = range(3)


@kernel
def carry(graph: Graph, scratch: Scratch, layer: int, direct: bool, dead_ends: bool) -> int:
    """Label each site with the stream's least value from any sender, and return the work.

    A direct stream enters dead ends only with `dead_ends`.
    """
    label, senders = scratch.label[layer], scratch.senders[SENDER]
    for site in range(len(label)):
        label[site] = senders[site]
    if not direct:
        cost = scratch.cost[layer, : scratch.arcs[layer]]
        return sweep(scratch.tail[layer], scratch.head[layer], cost, label)
    work = _prepare(scratch, layer)
    for site in range(len(label)):
        if senders[site] < FAR:
            work += _flood(graph, scratch, layer, site, -1, 0, dead_ends)[0]
    return work


@kernel
def feed_relays(graph: Graph, scratch: Scratch, row: int, direct: bool) -> int:
    """Make each relay a sender, where that is cheaper than the producer. Return the work."""
    layer, senders, pods = row + len(scratch.value), scratch.senders[SENDER], scratch.senders[POD]
    if not direct:
        # Relays in a row would gain nothing, since their pulls share every arc as it is.
        work = carry(graph, scratch, layer, False, False)
        for site in range(len(senders)):
            if scratch.label[layer, site] + pods[site] < senders[site]:
                senders[site] = scratch.label[layer, site] + pods[site]
                scratch.relay[row, site] = scratch.pod_slot[site]
        return work
    work, count = _prepare(scratch, layer), 0
    waiting, queued = scratch.queue[_WAITING], scratch.queue[_QUEUED]
    for site in range(len(senders)):
        queued[site], waiting[count] = senders[site] < FAR, site
        count += queued[site]
    while count:
        # Cheapest sender first, so that few senders improve later and have to flood again.
        best = 0
        for at in range(1, count):
            best = at if senders[waiting[at]] < senders[waiting[best]] else best
        site, count = waiting[best], count - 1
        waiting[best], queued[site] = waiting[count], False
        more, count = _flood(graph, scratch, layer, site, row, count, False)
        work += more + count
    return work


@tiny
def _prepare(scratch: Scratch, layer: int) -> int:
    for site in range(scratch.came.shape[1]):
        scratch.came[layer, site] = site
    return len(scratch.by_arc) + int(scratch.arcs[layer])


@tiny
def _flood(
    graph: Graph, scratch: Scratch, layer: int, sender: int, row: int, count: int, dead_ends: bool
) -> tuple[int, int]:
    """Follow a sender's shortest paths to readers or, given a `row`, to that copy's relays.

    The flood stops at a better sender, whose own paths go on from there in the same way. Return the
    work, and how many senders are queued.
    """
    senders, flood, stack = scratch.senders[SENDER], scratch.senders[FLOOD], scratch.queue[_STACK]
    flood[sender], stack[0], depth, work = senders[sender], sender, 1, 0
    unpaid = scratch.senders[UNPAID]
    unpaid[sender] = 0.0
    last_arc, label = graph.last_arc[sender], scratch.label[layer]
    while depth:
        depth -= 1
        site = stack[depth]
        end = graph.first_arc[site + 1] if dead_ends else graph.first_dead_end[site]
        for arc in graph.site_arcs[graph.first_arc[site] : end]:
            to, value = np.uint32(graph.head[arc]), flood[site] + scratch.by_arc[arc, COST]
            work += 4
            if value >= senders[to] or last_arc[to] != arc:
                continue
            flood[to], stack[depth] = value, to
            unpaid[to] = unpaid[site] + scratch.by_arc[arc, WHOLE]
            value += unpaid[to] * scratch.by_arc[arc, SHARE]
            depth += 1
            if row < 0 and value < label[to]:
                label[to], scratch.came[layer, to] = value, sender
            elif row >= 0 and value + scratch.senders[POD, to] < senders[to]:
                senders[to], scratch.came[layer, to] = value + scratch.senders[POD, to], sender
                scratch.relay[row, to] = scratch.pod_slot[to]
                count = _enqueue(scratch.queue, int(to), count)
    return work, count


@tiny
def _enqueue(queue: Array, site: int, count: int) -> int:
    if queue[_QUEUED, site]:
        return count
    queue[_QUEUED, site], queue[_WAITING, count] = True, site
    return count + 1


@tiny
def last_step(graph: Graph, scratch: Scratch, layer: int, sender: int, site: int) -> int:
    """Which of the listed arcs leads into a site, or -1. A steered stream's `sender` is -1."""
    tail, head = scratch.tail[layer], scratch.head[layer]
    if sender < 0:
        return arc_into(
            site, tail, head, scratch.cost[layer, : scratch.arcs[layer]], scratch.label[layer]
        )
    before = graph.tail[graph.last_arc[sender, site]]
    for arc in range(scratch.arcs[layer] if site != sender else 0):
        if head[arc] == site and tail[arc] == before:
            return arc
    return -1
