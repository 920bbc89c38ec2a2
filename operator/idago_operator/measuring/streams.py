"""Measure the rate of one copy of each stream.

Prometheus counts bytes by pod or by pair of workloads, and not by stream. Counts by pair are tried
first. Failing that, the bytes at one end are used, if that end has no other stream in the same
direction. The total is then divided by the number of copies that the consumers pull.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from idago_operator.api import names
from idago_operator.api.spec.service import Stream
from idago_operator.measuring import curves
from idago_operator.measuring.curves import Curve, Reading
from idago_operator.measuring.history import History
from idago_operator.measuring.instances import Unit
from idago_operator.revision.revision import Revision

_MBIT = 8 / 1e6


class Flow(NamedTuple):
    """A stream's payload, or a call's requests."""

    stream: Stream
    is_request: bool = False

    @property
    def sender(self) -> str:
        return self.stream.target if self.is_request else self.stream.source

    @property
    def receiver(self) -> str:
        return self.stream.source if self.is_request else self.stream.target


class Traffic:
    def __init__(self, history: History, revision: Revision, *, multicast: bool) -> None:
        self._history, self._revision, self._multicast = history, revision, multicast
        self._spec = spec = revision.written
        self.flows = [Flow(stream) for stream in spec.streams]
        self.flows += [Flow(s, is_request=True) for s in spec.streams if s.request is not None]
        written_out = revision.spec
        self._copies = Counter(
            (names.written(s.source), names.written(s.target)) for s in written_out.streams
        )
        self._members = Counter(names.written(f.name) for f in written_out.functions)

    def read(self, flow: Flow) -> Reading:
        """Use the first metric that gives a figure. If none does, say what each lacks."""
        tried = []
        for reading in self._readings(flow):
            if reading.known is not None:
                return reading._replace(known=reading.known * _MBIT)
            tried.append(reading)
        notes = dict.fromkeys(attempt.note for attempt in tried)
        coverage = max((attempt.coverage for attempt in tried), default=0.0)
        return Reading(coverage, "; ".join(notes) or "neither end has pods")

    def _readings(self, flow: Flow) -> Iterator[Reading]:
        if between := self._between_pairs(flow):
            yield self._reading(between, self._pulls(flow.stream, between), "flows between pairs")
        ends = [("received", flow.receiver), ("sent", flow.sender)]
        for query, function in reversed(ends) if flow.is_request else ends:
            if self._has_pods(function):
                yield self._at_one_end(flow, query, function)

    def _at_one_end(self, flow: Flow, query: str, function: str) -> Reading:
        side = "receiver" if query == "received" else "sender"
        if (count := sum(getattr(f, side) == function for f in self.flows)) > 1:
            verb = "receives" if query == "received" else "sends"
            return Reading(0, f"{function} {verb} {count} streams that cannot be told apart")
        if (self._revision.pod_specs.find(function) or {}).get("hostNetwork"):
            return Reading(0, f"{function} is on the host's network, whose bytes are not its own")
        found, stream = self._history.of(query, function), flow.stream
        source = f"the bytes {query} by {function}"
        if function == stream.target:
            return self._reading(found, self._pulls(stream, found), source)
        readers = self._history.of("cpu", stream.target) if self._has_pods(stream.target) else None
        if readers == []:
            return Reading(0, f"it is not known how many copies {function} serves")
        pulls = self._pulls(stream, readers or [])
        if not flow.is_request and self._may_share(stream):
            if np.mean(np.asarray(pulls) > 1) > 0.5:
                return Reading(0, f"the readers of {function} may share copies")
            pulls = np.where(np.asarray(pulls) > 1, 0.0, pulls)
        return self._reading(found, pulls, source)

    def _reading(self, found: Sequence[Curve], pulls: Curve | float, source: str) -> Reading:
        return curves.read(curves.shared_out(found, pulls), self._history.grid, source)

    def _pulls(self, stream: Stream, consumers: Sequence[Curve]) -> Curve | float:
        """How many copies of the stream these consumer instances take, at each moment."""
        copies = self._copies[stream.source, stream.target]
        if not consumers or self._spec.function[stream.target].members_per_pod:
            return float(copies)
        return curves.how_many(consumers) * copies / max(1, self._members[stream.target])

    def _between_pairs(self, flow: Flow) -> list[Curve]:
        """One curve for each instance of the consumer."""
        stream, directory = flow.stream, self._history.directory
        if not self._has_pods(stream.target):
            return []
        feed = self._spec.function[stream.source].feed
        may_relay = self._spec.relay_for(stream) is not None

        def produces(workload: str) -> bool:
            if unit := directory.of_workload(workload):
                return unit.function == stream.source
            return may_relay and directory.is_relay_of(stream.source, feed, workload)

        by_consumer: dict[Unit, list[Curve]] = defaultdict(list)
        for ends, curve in self._history.flows.items():
            producer, consumer = ends[::-1] if flow.is_request else ends
            unit = directory.of_workload(consumer)
            if unit and unit.function == stream.target and produces(producer):
                by_consumer[unit].append(curve)
        summed = (curves.shared_out(some, self._runs(unit)) for unit, some in by_consumer.items())
        return [curve for curve in summed if curve is not None]

    def _runs(self, unit: Unit) -> Curve | float:
        """1 while the unit has pods. A producer's sidecar still reports a reader that is gone."""
        if not self._history.of("cpu", unit.function):
            return 1.0
        cpu = self._history.by_unit("cpu").get(unit)
        return 0.0 if cpu is None else curves.how_many([cpu])

    def _may_share(self, stream: Stream) -> bool:
        can = self._multicast or self._spec.relay_for(stream) is not None
        return can and self._spec.delivery != "Unicast"

    def _has_pods(self, name: str) -> bool:
        return self._spec.function[name].has_pods
