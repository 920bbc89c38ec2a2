"""The shortest paths that packets take when nothing steers them.

The verifier and the engines must agree on one path for each pair of sites, so latencies are rounded
to whole ticks and ties are broken by a fixed rule. Each sender has one Dijkstra search, which is
resumed when a farther site is asked for.
"""

import heapq
import threading
from collections import defaultdict
from collections.abc import Mapping

Path = tuple[str, ...]
_SEARCHING = threading.Lock()


def ticks(latency: float) -> int:
    """Latencies are compared in thousandths of their unit: microseconds, if that is ms."""
    return round(1000 * latency)


class ShortestPaths:
    """Paths by least latency, then fewest hops, then the sites' names from the sender on."""

    def __init__(self, latencies: Mapping[tuple[str, str], float]) -> None:
        self._onward: dict[str, list[tuple[str, int]]] = defaultdict(list)
        for (source, target), latency in latencies.items():
            self._onward[source].append((target, ticks(latency)))
        self._searches: dict[str, tuple[dict[str, Path], list[tuple[int, int, Path]]]] = {}

    def between(self, start: str, end: str) -> Path | None:
        """The path's sites, both ends included, or None if there is no path."""
        with _SEARCHING:
            if start not in self._searches:
                self._searches[start] = {}, [(0, 0, (start,))]
            paths, queue = self._searches[start]
            while queue and end not in paths:
                delay, hops, path = heapq.heappop(queue)
                if paths.setdefault(path[-1], path) is path:
                    for site, step in self._onward[path[-1]]:
                        if site not in paths:
                            heapq.heappush(queue, (delay + step, hops + 1, (*path, site)))
            return paths.get(end)
