"""Shortest paths from many sites at once.

The bound labels sites by Bellman-Ford sweeps, the search runs Dijkstra on the binary heap here, and
the windows of large networks use Bellman-Ford with a queue. All work in the caller's arrays.
"""

from collections.abc import Callable

import numpy as np

from idago.kernels.arrays import grouped
from idago.kernels.jit import Array, entry, kernel, tiny


@kernel
def sweep(tail: Array, head: Array, cost: Array, label: Array) -> int:
    """Bellman-Ford. Return how many arcs were looked at.

    It has no heap and no branch, so it beats Dijkstra when the arcs are roughly in order.
    For that it records no predecessors: `arc_into` finds the few that are needed.
    """
    looked, gain = 0, 1.0
    while gain > 0:
        gain = 0.0
        for arc in range(len(cost)):
            offer, old = label[tail[arc]] + cost[arc], label[head[arc]]
            label[head[arc]] = min(offer, old)
            gain = max(gain, old - offer)
        looked += len(cost)
    return looked


@tiny
def arc_into(site: int, tail: Array, head: Array, cost: Array, label: Array) -> int:
    """The last arc of a shortest path to the site, or -1 if that starts there."""
    for arc in range(len(cost)):
        if head[arc] == site and label[tail[arc]] + cost[arc] == label[site]:
            return arc
    return -1


@tiny
def push(keys: Array, items: Array, size: int, key: float, item: int) -> int:
    """Add to a binary heap, and return its new size."""
    at = size
    while at > 0 and keys[(at - 1) >> 1] > key:
        keys[at], items[at] = keys[(at - 1) >> 1], items[(at - 1) >> 1]
        at = (at - 1) >> 1
    keys[at], items[at] = key, item
    return size + 1


@tiny
def pop(keys: Array, items: Array, size: int) -> int:
    """Drop the heap's first entry, and return its new size."""
    size -= 1
    key, item = keys[size], items[size]
    at, child = 0, 1
    while child < size:
        child += child + 1 < size and keys[child + 1] < keys[child]
        if keys[child] >= key:
            break
        keys[at], items[at] = keys[child], items[child]
        at, child = child, 2 * child + 1
    keys[at], items[at] = key, item
    return size


@entry
def _spread(
    first: Array, arcs: Array, head: Array, delay: Array, times: Array, queue: Array
) -> None:
    """Lower `times` to the shortest, in place. `first` indexes `arcs` by their tails."""
    sites = len(times)
    queued = queue[sites:]
    for site in range(sites):
        queue[site], queued[site] = site, True
    at, waiting = 0, sites
    while waiting:
        site = queue[at]
        at, waiting, queued[site] = (at + 1) % sites, waiting - 1, False
        for arc in arcs[first[site] : first[site + 1]]:
            to = head[arc]
            if times[site] + delay[arc] < times[to] - 1e-12:
                times[to] = times[site] + delay[arc]
                if not queued[to]:
                    queue[(at + waiting) % sites], queued[to] = to, True
                    waiting += 1


def spreader(tail: Array, head: Array, sites: int) -> Callable[[Array, Array], Array]:
    """The compiled form of `windows.spreader`."""
    first, arcs = grouped(tail, sites)
    queue = np.zeros(2 * sites, dtype=np.int64)

    def spread(times: Array, delay: Array) -> Array:
        _spread(first, arcs, head, delay, times, queue)
        return times

    return spread
