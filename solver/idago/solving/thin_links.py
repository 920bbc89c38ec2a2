"""Name the link that keeps a service from running even on an idle network.

A stream may have no route with enough capacity at all. Or it may have one that it cannot use: every
shortest path between its possible ends is too thin, or the only link into its consumer's site
cannot also hold the standby.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import product

import numpy as np

from idago.forest.demands import Demands
from idago.forest.network_arrays import NetworkArrays
from idago.forest.routes import distances_from, fastest_route
from idago.forest.trees import Copy
from idago.forest.windows import Window
from idago.kernels.arrays import SLACK, Floats, Mask

MOST_PAIRS = 200
"""The most pairs of slots for a stream's two ends whose shortest paths are all checked."""


class ThinLinks:
    def __init__(self, arrays: NetworkArrays, demands: Demands, unit: str) -> None:
        self._arrays, self._demands, self._unit = arrays, demands, unit

    def cut_off(self, copy: Copy, senders: Mask) -> str | None:
        """Why no route from these slots can carry the copy's stream, or None if one can."""
        assert copy.stream and copy.parent
        arrays, readers = self._arrays, copy.parent.allowed
        ways = distances_from(arrays, self._delay(copy), arrays.slot_site[senders])
        if np.isfinite(ways[arrays.slot_site[readers]]).any():
            return None
        latency = np.array([link.latency for link in arrays.network.links])
        route = fastest_route(arrays, copy, int(senders.argmax()), int(readers.argmax()), latency)
        what = f"{copy.stream.rate:g}{self._unit}" if copy.requests is None else "the call"
        fault = f"{copy.stream}: no route between their sites can carry {what}"
        return "; ".join(filter(None, [fault, self._first_lack(copy, route or ())]))

    def in_the_way(self, copies: Sequence[Copy], windows: Mapping[int, Window]) -> str | None:
        """Name a thin link that the windows miss, as they ignore fixed routes and standbys."""
        for copy in {each.ends: each for each in copies if each.parent}.values():
            assert copy.parent
            senders, readers = windows[copy.index].slots, windows[copy.parent.index].slots
            if copy.direct and not copy.relay and (lack := self._on_all(copy, senders, readers)):
                return f"{copy.stream}: its shortest path is too thin; {lack}"
            if copy.standby and not copy.relay and (lack := self._for_two(copy, senders)):
                return f"{copy.stream}: {lack} for it and its standby"
        return None

    def _on_all(self, copy: Copy, senders: Mask, readers: Mask) -> str | None:
        if senders.sum() * readers.sum() > MOST_PAIRS:
            return None
        pairs = product(np.flatnonzero(senders).tolist(), np.flatnonzero(readers).tolist())
        routes = (self._arrays.shortest_route(*pair) for pair in pairs)
        lacks = [self._first_lack(copy, route) for route in routes if route is not None]
        return lacks[0] if lacks and all(lacks) else None

    def _for_two(self, copy: Copy, senders: Mask) -> str | None:
        assert copy.parent
        arrays, site = self._arrays, self._arrays.site[copy.parent.function.site or ""]
        ways_in = np.flatnonzero((arrays.head == site) & np.isfinite(copy.delay)).tolist()
        excused = (arrays.site[at] for at in copy.service.vital_sites[copy.parent.function.name])
        if len(ways_in) != 1 or {site, *excused} & set(arrays.slot_site[senders].tolist()):
            return None
        return self._lack(ways_in[0], 2 * copy.transfer.amounts[ways_in[0]])

    def _first_lack(self, copy: Copy, route: Sequence[int]) -> str | None:
        arrays = self._arrays
        for arc in route:
            if lack := self._lack(arc, copy.transfer.amounts[arc]):
                return lack
            if copy.requests is None:
                continue
            if (back := int(arrays.back[arc])) < 0:
                return f"{self._name(arc)} is one-way"
            if lack := self._lack(back, copy.requests[arc]):
                return f"{lack} for its requests"
        return None

    def _lack(self, arc: int, needed: float) -> str | None:
        capacity, unit = self._arrays.capacity[arc], self._unit
        if needed <= capacity * (1 + SLACK):
            return None
        return f"{self._name(arc)} has {capacity:.6g}{unit} of the {needed:g}{unit} needed"

    def _name(self, arc: int) -> str:
        link = self._arrays.network.links[arc]
        return f"link {link.source} -> {link.target}"

    def _delay(self, copy: Copy) -> Floats:
        """The stream's delay by arc with no transit limit, so that slow is not taken for thin."""
        assert copy.stream
        return self._demands.transfer(replace(copy.stream, max_transit=None))[1]
