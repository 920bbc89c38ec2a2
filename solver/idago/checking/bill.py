"""Total the loads, latencies and cost of placements whose structure has been checked.

`Bill.add` walks a service from its sources on, and records each claim in the account of the supply
that meets it. Of claims under one key only the largest counts, which is how streams and relays are
shared. `Bill.close` packs the pods, prices each account, and divides its cost among the services by
load.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Hashable, Mapping
from itertools import pairwise
from typing import Literal

from idago.checking.evaluation import Evaluation, Latency, Usage
from idago.checking.packing import size_of
from idago.checking.pods import Arrangements, Pods, pack_pods
from idago.checking.rules import instance_load, pods_load, replicas, stream_delay, stream_load
from idago.checking.survival import Effect, Survival, transit_time
from idago.model.network import (
    BANDWIDTH,
    COMPUTE,
    MEMORY,
    Amounts,
    Blocks,
    Link,
    Network,
    PodId,
    Pool,
    PoolId,
    Supply,
)
from idago.model.placement import Input, Instance, InstanceId, InvalidPlacementError, Placement
from idago.model.service import Function, Service, Stream

_Payer = tuple[str, Literal["compute", "network", "relay"]]
"""A service's name, and the part of its cost that a claim falls under."""


class _Account:
    """Claims on one supply. A resource's load is the sum, over keys, of the largest claim."""

    def __init__(self, owner: Pool | Link, supply: Supply) -> None:
        self.owner, self.supply = owner, supply
        self.claims: dict[tuple[str, Hashable], dict[_Payer, float]] = defaultdict(dict)
        self.flowing: dict[tuple[str, Hashable], dict[_Payer, float]] = defaultdict(dict)
        """The claims without those of standbys, which only hold room."""
        self.pods: dict[PodId, Pods] = {}
        self.hosted: dict[_Payer, float] = {}

    def usage(self, known: Arrangements) -> Usage:
        load, flowing = _load(self.claims), _load(self.flowing)
        if not (self.pods and isinstance(pool := self.owner, Pool)):
            held = {r: spare for r in load if (spare := load[r] - flowing.get(r, 0.0))}
            return Usage(self.owner, self.supply, load, held=held)
        block = pool.room_in(self.supply) if isinstance(self.supply, Blocks) else None
        packing = pack_pods(self.pods, pool.machines, block, known.get(pool.id, ()))
        return Usage(pool, self.supply, load, packing, crowded=packing is None)

    def shares(self) -> dict[_Payer, float]:
        """Each payer's share of a cost above 0: by load, or evenly if the pods request nothing."""
        weights: dict[_Payer, float] = defaultdict(float)
        billed = self.claims if isinstance(self.supply, Blocks) else self.flowing
        for (resource, _), claims in billed.items():
            if isinstance(self.supply, Blocks):
                worth = max(claims.values()) / self.supply.size[resource]
            else:
                worth = max(claims.values()) * self.supply.prices.get(resource, 0)
            for payer, amount in claims.items():
                weights[payer] += worth * amount / sum(claims.values())
        weights = weights or self.hosted
        total = sum(weights.values())
        return {payer: weight / total for payer, weight in weights.items()}


def _load(claims: Mapping[tuple[str, Hashable], Mapping[_Payer, float]]) -> dict[str, float]:
    load: dict[str, float] = defaultdict(float)
    for (resource, _), amounts in claims.items():
        load[resource] += max(amounts.values())
    return dict(load)


class Bill:
    def __init__(self, network: Network) -> None:
        self._network = network
        self._accounts: dict[Hashable, _Account] = {}
        self._latencies: list[Latency] = []
        self._failures: list[Effect] = []
        self._members: Counter[tuple[PodId, PoolId]] = Counter()

    def add(self, service: Service, placement: Placement) -> None:
        ready: dict[InstanceId, float] = {}
        for instance in sorted(placement, key=lambda instance: service.rank[instance.function]):
            function = service.function[instance.function]
            wires = {wire.function: wire for wire in instance.inputs}
            start = 0.0
            for stream in service.inputs[function.name]:
                wire = wires[stream.source]
                for way in wire.ways:
                    self._carry(service, stream, way, instance, is_standby=way is not wire)
                delay = transit_time(self._network, stream, wire)
                arrival = ready[wire.id] + (delay + self._handle(service, stream, wire, instance))
                start = start if stream.background else max(start, arrival)
                limits = stream.max_latency, stream.max_transit
                if limits != (None, None) or not service.outputs[function.name]:
                    longest = max(transit_time(self._network, stream, way) for way in wire.ways)
                    self._latencies.append(Latency(service.name, stream, arrival, longest))
            ready[instance.id] = start + self._host(service, function, instance)
        if service.protected:
            self._failures += Survival(self._network, service, placement).failures()

    def close(self, known: Arrangements) -> Evaluation:
        usage = [account.usage(known) for account in self._accounts.values()]
        parts: dict[str, dict[str, float]] = defaultdict(lambda: defaultdict(float))
        for account, used in zip(self._accounts.values(), usage, strict=True):
            if cost := used.cost:
                for (service, part), share in account.shares().items():
                    parts[part][service] += cost * share
        compute, network, relay = (dict(parts[part]) for part in ("compute", "network", "relay"))
        return Evaluation(usage, [*self._latencies], compute, network, relay, [*self._failures])

    def _host(self, service: Service, function: Function, instance: Instance) -> float:
        if instance.pool is None:
            return function.latency
        pool = self._network.pool[PoolId(instance.site, instance.pool)]
        payer: _Payer = service.name, "compute"
        owner = PodId(service.name, function.crew.name if function.crew else function.name)
        if function.crew and function.pod is not None:
            self._members[owner, pool.id] += 1
            count = math.ceil(self._members[owner, pool.id] / function.crew.per_pod)
            load: Mapping[str, float] = pods_load(function.pod, count, pool)
        else:
            count, load = replicas(function, pool.burst_reserve), instance_load(function, pool)
        self._claim(payer, pool, ("runs", owner), load)
        if function.pod is not None:
            pods = Pods(size_of(function.pod, function.node_needs), count)
            self._add_pods(payer, pool, owner, pods)
        return function.latency * pool.latency_factor

    def _carry(
        self, service: Service, stream: Stream, way: Input, to: Instance, *, is_standby: bool
    ) -> None:
        """Claim the links and relays of one way to an input.

        A standby's last leg only holds room. A leg that feeds a relay always carries traffic.
        """
        information = service.information(stream)
        for path, relay in way.legs:
            own = service.name, stream.source, to.id, is_standby
            reader, flows = (information, relay) if relay else own, bool(relay) or not is_standby
            key = ("pulls", reader) if service.is_private(stream) else ("shares", information)
            rates = [(key, hop, stream.rate) for hop in pairwise(path)]
            if stream.request is not None:
                rates += [(("asks", reader), hop, stream.request) for hop in pairwise(path[::-1])]
            for key, hop, rate in rates:
                link = self._network.link[hop]
                load = {BANDWIDTH: stream_load(stream, hop, rate, link.burst_reserve)}
                self._claim((service.name, "network"), link, key, load, flows=flows)
            if relay and stream.relay:
                pool, owner, pod = self._network.pool[relay], PodId(information), stream.relay.pod
                self._claim((service.name, "relay"), pool, ("runs", owner), pods_load(pod, 1, pool))
                size = size_of(pod, stream.relay.node_needs)
                self._add_pods((service.name, "relay"), pool, owner, Pods(size, 1))

    def _handle(self, service: Service, stream: Stream, wire: Input, to: Instance) -> float:
        """Claim what producing and consuming one input takes, and return the time for that."""
        key, delay = ("holds", service.information(stream)), 0.0
        ends = (wire.id, COMPUTE, stream.production), (to.id, MEMORY, stream.consumption)
        for (_, site, name), resource, rate in ends:
            if name is not None and (rate or stream.overrides):
                pool = self._network.pool[PoolId(site, name)]
                edge = (pool.id, site) if resource == COMPUTE else (site, pool.id)
                load = stream_load(stream, edge, rate, pool.burst_reserve)
                self._claim((service.name, "compute"), pool, key, {resource: load})
                delay += stream_delay(stream, edge)
        return delay

    def _claim(
        self, payer: _Payer, owner: Pool | Link, key: Hashable, load: Amounts, *, flows: bool = True
    ) -> None:
        for resource, amount in load.items():
            if amount:
                account = self._supplier(payer, owner, resource)
                for kind in (account.claims, account.flowing)[: 1 + flows]:
                    claims = kind[resource, key]
                    claims[payer] = max(claims.get(payer, 0.0), amount)

    def _supplier(self, payer: _Payer, owner: Pool | Link, resource: str) -> _Account:
        for index, supply in enumerate(owner.supplies):
            if (supply.size if isinstance(supply, Blocks) else supply.capacity).get(resource):
                return self._account(owner, index)
        raise InvalidPlacementError(f"{payer[0]}: {owner.id} has no {resource}")

    def _add_pods(self, payer: _Payer, pool: Pool, owner: PodId, pods: Pods) -> None:
        for index, supply in enumerate(pool.supplies):
            if isinstance(supply, Blocks) or (pool.machines and index == 0):
                account = self._account(pool, index)
                account.pods[owner], account.hosted[payer] = pods, 1

    def _account(self, owner: Pool | Link, index: int) -> _Account:
        handle = isinstance(owner, Pool), owner.id, index
        if handle not in self._accounts:
            self._accounts[handle] = _Account(owner, owner.supplies[index])
        return self._accounts[handle]
