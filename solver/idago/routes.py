"""The fastest routes through a network, by SciPy."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from idago.arrays import Floats
from idago.catalogue import Catalogue


def distances(catalogue: Catalogue, delay: Floats, *, in_hops: bool = False) -> Floats:
    """From each site to each, over the arcs whose delay is finite."""
    return dijkstra(_adjacency(catalogue, delay), unweighted=in_hops)


def fastest_route(
    catalogue: Catalogue, start: int, end: int, delay: Floats
) -> tuple[int, ...] | None:
    """The arcs from one slot to another."""
    names = catalogue.network.sites
    source, site = catalogue.slot_site[start], catalogue.slot_site[end]
    before = dijkstra(_adjacency(catalogue, delay), indices=source, return_predecessors=True)[1]
    route: list[int] = []
    while site != source:
        if before[site] < 0:
            return None
        route.insert(0, catalogue.arc[names[before[site]], names[site]])
        site = before[site]
    return tuple(route)


def _adjacency(catalogue: Catalogue, delay: Floats) -> sparse.csr_array:
    usable, sites = np.isfinite(delay), len(catalogue.site)
    # The trifle keeps a link with no latency from being read as no link.
    entries = delay[usable] + 1e-12, (catalogue.tail[usable], catalogue.head[usable])
    return sparse.csr_array(entries, shape=(sites, sites))
