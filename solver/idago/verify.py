"""Price a plan and check it, from the model alone. The search shares none of this arithmetic."""

from collections import defaultdict
from collections.abc import Collection, Hashable, Mapping, Sequence
from itertools import pairwise

from idago.evaluation import Evaluation, Latency, Usage
from idago.network import BANDWIDTH, COMPUTE, MEMORY, Blocks, Link, Network, Pool, PoolId, Supply
from idago.placement import Input, Instance, InstanceId, Placement
from idago.rules import fits_a_node, instance_load, stream_delay, stream_load
from idago.service import Function, Service, Stream


class InvalidPlacementError(ValueError):
    """A placement does not realise its service: an input is missing, say, or a site forbidden."""


def evaluate(
    network: Network, services: Sequence[Service], placements: Mapping[str, Placement]
) -> Evaluation:
    """Price the services that have a placement. Exceeded limits are reported, not raised."""
    ledger = _Ledger(network)
    latencies = []
    for service in services:
        if service.name in placements:
            _check_instances(network, service, placements[service.name])
            latencies += ledger.add(service, placements[service.name])
    return ledger.close(latencies)


def _check_instances(network: Network, service: Service, placement: Placement) -> None:
    def require(holds: bool, fault: str) -> None:
        if not holds:
            raise InvalidPlacementError(f"{service.name}: {fault}")

    ids = {instance.id for instance in placement}
    require(len(ids) == len(placement), "an instance is listed twice")
    require({name for name, _, _ in ids} == set(service.function), "its functions differ")
    for instance in placement:
        name = instance.function
        require(_may_run(network, service, instance), f"{name} may not run at {instance.site}")
        if service.function[name].singleton:
            require(sum(other[0] == name for other in ids) == 1, f"{name} runs twice")
        wires = {wire.function: wire for wire in instance.inputs}
        require(set(wires) == {s.source for s in service.inputs[name]}, f"{name} has other inputs")
        for stream in service.inputs[name]:
            wire = wires[stream.source]
            links = network.link if stream.links is None else stream.links
            joined = wire.path[:1] == (wire.site,) and wire.path[-1] == instance.site
            routed = all(hop in links and hop in network.link for hop in pairwise(wire.path))
            require(wire.id in ids and joined and routed, f"{stream} has no route")


def _may_run(network: Network, service: Service, instance: Instance) -> bool:
    function, site = service.function[instance.function], instance.site
    if function.site not in (None, site) or not _lists(function.sites, site):
        return False
    if instance.pool is None:
        return not service.takes_pool(function.name)
    pool = network.pool.get(PoolId(site, instance.pool))
    if pool is None or pool.id in function.avoid or not service.takes_pool(function.name):
        return False
    return _lists(function.pools, pool.name) and fits_a_node(function.pod or {}, pool)


def _lists(allowed: Collection[str] | None, name: str) -> bool:
    return allowed is None or name in allowed


class _Ledger:
    """Claims on resources. A resource's load is the sum, over keys, of the largest claim."""

    def __init__(self, network: Network) -> None:
        self._network = network
        self._supplies: dict[Hashable, tuple[Pool | Link, Supply]] = {}
        self._claims: dict[tuple[Hashable, str, Hashable], dict[str, float]] = defaultdict(dict)

    def add(self, service: Service, placement: Placement) -> list[Latency]:
        rank = {name: index for index, name in enumerate(service.order)}
        ready: dict[InstanceId, float] = {}
        latencies = []
        for instance in sorted(placement, key=lambda instance: rank[instance.function]):
            function = service.function[instance.function]
            wires = {wire.function: wire for wire in instance.inputs}
            start = 0.0
            for stream in service.inputs[function.name]:
                wire = wires[stream.source]
                arrival = ready[wire.id] + self._carry(service, stream, wire, instance)
                start = max(start, arrival)
                if not service.outputs[function.name]:
                    latencies.append(Latency(service.name, stream, arrival))
            ready[instance.id] = start + self._host(service, function, instance)
        return latencies

    def _host(self, service: Service, function: Function, instance: Instance) -> float:
        if instance.pool is None:
            return function.latency
        pool = self._network.pool[PoolId(instance.site, instance.pool)]
        for resource, amount in instance_load(function, pool).items():
            self._claim(service, pool, resource, ("runs", service.name, function.name), amount)
        return function.latency * pool.latency_factor

    def _carry(self, service: Service, stream: Stream, wire: Input, to: Instance) -> float:
        """Claim what one stream takes between two instances, and return the time it needs."""
        information = service.information(stream)
        on_links = (service.name, stream.source, to.id) if service.unicast else information
        delay = 0.0
        for hop in pairwise(wire.path):
            link = self._network.link[hop]
            load = stream_load(stream, hop, stream.rate, link.burst_reserve)
            self._claim(service, link, BANDWIDTH, on_links, load)
            delay += stream_delay(stream, hop, link.latency)
        ends = (wire.id, COMPUTE, stream.production), (to.id, MEMORY, stream.consumption)
        for (_, site, name), resource, rate in ends:
            if name is not None:
                pool = self._network.pool[PoolId(site, name)]
                edge = (pool.id, site) if resource == COMPUTE else (site, pool.id)
                load = stream_load(stream, edge, rate, pool.burst_reserve)
                self._claim(service, pool, resource, ("holds", information), load)
                delay += stream_delay(stream, edge)
        return delay

    def _claim(
        self, service: Service, owner: Pool | Link, resource: str, key: Hashable, amount: float
    ) -> None:
        if not amount:
            return
        for index, supply in enumerate(owner.supplies):
            if (supply.size if isinstance(supply, Blocks) else supply.capacity).get(resource):
                handle = isinstance(owner, Pool), owner.id, index
                self._supplies[handle] = owner, supply
                claims = self._claims[handle, resource, key]
                claims[service.name] = max(claims.get(service.name, 0.0), amount)
                return
        raise InvalidPlacementError(f"{service.name}: {owner.id} has no {resource}")

    def close(self, latencies: Sequence[Latency]) -> Evaluation:
        loads: dict[Hashable, dict[str, float]] = defaultdict(lambda: defaultdict(float))
        weights: dict[Hashable, dict[str, float]] = defaultdict(lambda: defaultdict(float))
        for (handle, resource, _), claims in self._claims.items():
            supply = self._supplies[handle][1]
            load = max(claims.values())
            loads[handle][resource] += load
            if isinstance(supply, Blocks):
                worth = load / supply.size[resource]
            else:
                worth = load * supply.prices.get(resource, 0)
            for service, amount in claims.items():
                weights[handle][service] += worth * amount / sum(claims.values())

        usage = []
        compute: dict[str, float] = defaultdict(float)
        network: dict[str, float] = defaultdict(float)
        for handle, (owner, supply) in self._supplies.items():
            usage.append(Usage(owner, supply, dict(loads[handle])))
            if cost := usage[-1].cost:
                shares, total = weights[handle], sum(weights[handle].values())
                by_service = compute if isinstance(owner, Pool) else network
                for service, weight in shares.items():
                    by_service[service] += cost * weight / total
        return Evaluation(usage, latencies, dict(compute), dict(network))
