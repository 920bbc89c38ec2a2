"""What becomes of a placed service when one site's pools are gone.

The loss of a site takes its instances and relays, but not its links. Arrival times are computed
once with nothing lost. For each site, only the instances downstream of the loss are computed again,
in the DAG's order, with each input falling back on its standby. Protection fails where a
destination is then cut off or late, unless it depends on a function pinned at that site.
"""

import heapq
import math
from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

from idago.checking.rules import TOLERANCE, stream_delay
from idago.model.network import Network, PoolId
from idago.model.placement import Input, Instance, InstanceId, Placement
from idago.model.service import Service, Stream


class Effect(NamedTuple):
    """The effect of a site's loss on one input of a destination."""

    service: str
    lost: str
    stream: Stream
    arrival: float
    """Infinite if the input is cut off."""
    excused: bool
    """Whether the destination depends on a function that is pinned in the lost pools."""

    @property
    def fails(self) -> bool:
        limit = self.stream.max_latency
        return self.arrival == math.inf or (limit is not None and self.arrival > limit + TOLERANCE)


class Survival:
    def __init__(self, network: Network, service: Service, placement: Placement) -> None:
        self._network, self._service = network, service
        self._instances = sorted(placement, key=lambda instance: service.rank[instance.function])
        self._readers: dict[InstanceId, list[int]] = defaultdict(list)
        self._hit: dict[str, list[int]] = defaultdict(list)
        """By site: the instances that run there, or read through a relay there."""
        self._ready: dict[InstanceId, float] = {}
        for position, instance in enumerate(self._instances):
            self._ready[instance.id] = self._ready_at(instance, None, {})
            self._hit[instance.site] += [position] * (instance.pool is not None)
            for way in (way for wire in instance.inputs for way in wire.ways):
                self._readers[way.id].append(position)
                for relay in way.relays:
                    self._hit[way.path[relay.position]].append(position)

    def failures(self) -> Iterator[Effect]:
        """The effects that break protection: an input is cut off or late, and not excused."""
        for site in sorted(self._hit):
            yield from (effect for effect in self.without(site, excused=False) if effect.fails)

    def without(self, lost: str, *, excused: bool = True) -> Iterator[Effect]:
        """The effect of a site's loss on each destination input that it reaches."""
        service, waiting, done = self._service, sorted(self._hit.get(lost, ())), set()
        changed: dict[InstanceId, float] = {}
        while waiting:
            instance = self._instances[position := heapq.heappop(waiting)]
            is_excused = lost in service.vital_sites[instance.function]
            if position in done or (is_excused and not excused):
                continue
            done.add(position)
            is_gone = instance.site == lost and instance.pool is not None
            hurt = [wire for wire in instance.inputs if wire.id in changed or _passes(wire, lost)]
            if is_gone or hurt:
                changed[instance.id] = self._ready_at(instance, lost, changed)
                for reader in self._readers[instance.id]:
                    heapq.heappush(waiting, reader)
            if not service.outputs[instance.function]:
                for wire in instance.inputs if is_gone else hurt:
                    time = math.inf if is_gone else self._arrival(instance, wire, lost, changed)
                    stream = service.stream[wire.function, instance.function]
                    yield Effect(service.name, lost, stream, time, is_excused)

    def _ready_at(
        self, instance: Instance, lost: str | None, changed: dict[InstanceId, float]
    ) -> float:
        start, work = 0.0, self._service.function[instance.function].latency
        if instance.pool is not None:
            factor = self._network.pool[PoolId(instance.site, instance.pool)].latency_factor
            work = math.inf if instance.site == lost else work * factor
        for wire in instance.inputs:
            time = self._arrival(instance, wire, lost, changed)
            if (
                time == math.inf
                or not self._service.stream[wire.function, instance.function].background
            ):
                start = max(start, time)
        return start + work

    def _arrival(
        self, instance: Instance, wire: Input, lost: str | None, changed: dict[InstanceId, float]
    ) -> float:
        """When an input arrives by the first way that delivers, which need not be the fastest."""
        stream = self._service.stream[wire.function, instance.function]
        for way in (way for way in wire.ways if not _passes(way, lost)):
            if (ready := changed.get(way.id, self._ready[way.id])) < math.inf:
                return ready + transit_time(self._network, stream, way)
        return math.inf


def _passes(way: Input, site: str | None) -> bool:
    return any(way.path[relay.position] == site for relay in way.relays)


def transit_time(network: Network, stream: Stream, way: Input) -> float:
    """A stream's time on links and in relays. For a call, that is the round trip."""
    time = stream.relay.latency * len(way.relays) if stream.relay else 0.0
    for hop in pairwise(way.path):
        time += stream_delay(stream, hop, network.link[hop].latency)
        time += 0.0 if stream.request is None else network.link[hop[1], hop[0]].latency
    return time
