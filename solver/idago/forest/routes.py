"""The fastest routes through a network, by SciPy."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from idago.forest.network_arrays import NetworkArrays
from idago.forest.trees import Copy
from idago.kernels.arrays import Floats, Ints


def distances(arrays: NetworkArrays, delay: Floats, *, in_hops: bool = False) -> Floats:
    """The matrix of least delays between sites, over the arcs whose delay is finite."""
    return dijkstra(_adjacency(arrays, delay), unweighted=in_hops)


def distances_from(arrays: NetworkArrays, delay: Floats, sites: Ints) -> Floats:
    """The least delay to each site from the nearest of `sites`."""
    return dijkstra(_adjacency(arrays, delay), indices=np.unique(sites), min_only=True)


def fastest_route(
    arrays: NetworkArrays, copy: Copy, start: int, end: int, delay: Floats
) -> tuple[int, ...] | None:
    """The arcs from one slot to another. `delay` counts only if the copy's stream is steered."""
    if copy.direct:
        return arrays.shortest_route(start, end)
    names = arrays.network.sites
    source, site = arrays.slot_site[start], arrays.slot_site[end]
    before = dijkstra(_adjacency(arrays, delay), indices=source, return_predecessors=True)[1]
    route: list[int] = []
    while site != source:
        if before[site] < 0:
            return None
        route.insert(0, arrays.arc[names[before[site]], names[site]])
        site = before[site]
    return tuple(route)


def _adjacency(arrays: NetworkArrays, delay: Floats) -> sparse.csr_array:
    usable, sites = np.isfinite(delay), len(arrays.site)
    # The tiny addition keeps a link with no latency from being read as no link.
    entries = delay[usable] + 1e-12, (arrays.tail[usable], arrays.head[usable])
    return sparse.csr_array(entries, shape=(sites, sites))
