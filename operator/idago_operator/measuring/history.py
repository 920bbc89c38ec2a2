"""What one service's pods did over a window.

Prometheus has a series for each pod. A History sums these into one curve for each instance, on a
grid that is no finer than the scrapes.
"""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import cache, cached_property

from idago_operator.api.ids import Key, ObjectId
from idago_operator.api.spec.topology import TopologySpec
from idago_operator.measuring import curves
from idago_operator.measuring.curves import Curve
from idago_operator.measuring.instances import Directory, Unit
from idago_operator.measuring.prometheus import Grid, Prometheus, Series
from idago_operator.measuring.queries import Queries, filled
from idago_operator.revision.revision import Revision

STEPS = 2016
"""The most steps in a window. A week then has steps of five minutes."""
_PROBES = 12

ReadySince = Mapping[ObjectId, Sequence[str]]
"""By workload: since when each of its present pods has been ready."""


@dataclass(frozen=True)
class Source:
    """The server and the queries that figures come from, and the window's length in seconds."""

    server: Prometheus
    queries: Queries
    window: float

    def ask(self, query: str, grid: Grid, span: float, **values: str) -> list[Series]:
        """`span` is what a rate is taken over, in seconds."""
        text = filled(query, range=f"{math.ceil(span)}s", **values)
        return self.server.series(text, grid) if text.strip() else []


class History:
    """Each query is sent when first needed, and its answer is cached."""

    def __init__(
        self,
        source: Source,
        end: float,
        key: Key,
        revision: Revision,
        topology: TopologySpec,
        ready: ReadySince,
    ) -> None:
        self._source, self._end, self._functions = source, end, revision.written.function
        self._namespace, self._ready = key.namespace, ready
        self.directory = Directory(key, revision, topology)
        self.by_unit = cache(self._by_unit)

    @cached_property
    def grid(self) -> Grid:
        window = self._source.window
        return Grid.ending(self._end, window, math.ceil(max(window / STEPS, self._interval)))

    @cached_property
    def _interval(self) -> float:
        """Seconds between scrapes. A rate over fewer than two scrapes leaves some pods out."""
        window = self._source.window
        span, probes = min(1800.0, window / 2), Grid.ending(self._end, window, window / _PROBES)
        counts = [n for s in self._ask("scrapes", probes, span) for n in s.values if n > 0]
        return span / max(counts) if counts else min(60.0, window / 20)

    def _ask(self, name: str, grid: Grid, span: float) -> list[Series]:
        query = getattr(self._source.queries, name) if self.directory else ""
        selectors = {"pods": self.directory.pods, "workloads": self.directory.workloads}
        return self._source.ask(query, grid, span, namespace=self._namespace, **selectors)

    def _series(self, name: str) -> list[Series]:
        return self._ask(name, self.grid, max(self.grid.step, 2.5 * self._interval))

    def _by_unit(self, query: str) -> Mapping[Unit, Curve]:
        pods: dict[Unit, list[Series]] = defaultdict(list)
        for series in self._series(query):
            if unit := self.directory.of_pod(series.labels.get("pod", "")):
                pods[unit].append(series)
        return {unit: self._total(unit, some) for unit, some in pods.items()}

    def _total(self, unit: Unit, pods: Sequence[Series]) -> Curve:
        ref = self._functions[unit.function].workload_ref
        at = ObjectId(ref.kind if ref else "Deployment", self._namespace, unit.workload)
        total = curves.of_pods(pods, self.grid, names_return=at.kind == "StatefulSet")
        # Only the cluster can tell a pod that has ended from a pod that is no longer scraped.
        since = [datetime.fromisoformat(time).timestamp() for time in self._ready.get(at, ())]
        return curves.with_all_pods(total, pods, self.grid, since)

    def of(self, query: str, function: str) -> list[Curve]:
        """One curve for each instance that the function has had."""
        return [curve for unit, curve in self.by_unit(query).items() if unit.function == function]

    @cached_property
    def flows(self) -> Mapping[tuple[str, str], Curve]:
        """Bytes a second, by the names of the sending and the receiving workload."""
        return {
            (s.labels.get("from", ""), s.labels.get("to", "")): curves.of_series(s, self.grid)
            for s in self._series("flows")
        }
