"""Tests that prove that a service cannot be protected, even on an idle network.

`can_double` runs before every solve, and only counts the sites in each window. `weak_spot` is
slower and explains a rejection: it removes each site's pools in turn and recomputes the earliest
arrivals. Passing both does not prove that a protected plan exists.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from idago.forest.network_arrays import NetworkArrays
from idago.forest.trees import Copy
from idago.forest.windows import Reach, Window
from idago.kernels.arrays import SLACK


class WeakSpot(NamedTuple):
    """Without the site's pools, nothing serves the destination within its limits."""

    site: str
    destination: str


def is_too_large(copies: Sequence[Copy]) -> bool:
    """Whether a function that needs two sites was tied to one slot, to cap the trees' size."""
    return any(copy.alias and copy.function.name in copy.service.doubled for copy in copies)


def can_double(
    arrays: NetworkArrays, copies: Sequence[Copy], windows: Mapping[int, Window]
) -> bool:
    """A quick test: each function that needs two sites has two."""
    for copy in (copy for copy in copies if copy.branch and copy.function.site is None):
        sites = set(arrays.slot_site[windows[copy.index].slots].tolist())
        assert copy.branch and copy.branch.stream
        vital = copy.service.vital_sites[copy.branch.stream.target]
        if len(sites) == 1 and arrays.network.sites[sites.pop()] not in vital:
            return False
    return not is_too_large(copies)


def weak_spot(arrays: NetworkArrays, copies: Sequence[Copy]) -> WeakSpot | None:
    """Find a site whose loss leaves a destination cut off or late in every placement."""
    service, pools = copies[0].service, len(arrays.network.pools)
    windows = Reach(arrays).windows(copies)
    usable = np.any([window.slots[:pools] for window in windows.values()], axis=0)
    for number in np.unique(arrays.slot_site[:pools][usable]).tolist():
        site, times = arrays.network.sites[number], _without(arrays, number).earliest(copies)
        for root in (copy for copy in copies if copy.parent is None):
            if site in service.vital_sites[root.function.name]:
                continue
            there = arrays.site[root.function.site or ""]
            arrivals = ((times[each.index][1][there], each.limit) for each in root.children)
            if any(time == np.inf or time > limit + SLACK for time, limit in arrivals):
                return WeakSpot(site, root.function.name)
    return None


def _without(arrays: NetworkArrays, site: int) -> Reach:
    left = (arrays.slot_site != site) | (np.arange(len(arrays.slots)) >= len(arrays.network.pools))
    return Reach(arrays, lambda copy: (copy.allowed & left, copy.delay))
