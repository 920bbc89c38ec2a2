"""Check that placements realise their services, and have them billed.

A placement must have every function, in a place where it may run, and a route for every input. A
relay must have one input, across all services. A fault of that kind raises `InvalidPlacementError`.
Capacities and latency limits are left to `Bill`, which reports them.
"""

from collections import Counter
from collections.abc import Collection, Hashable, Mapping, Sequence
from itertools import pairwise
from typing import Self

from idago.checking.bill import Bill
from idago.checking.evaluation import Evaluation
from idago.checking.pods import Arrangements
from idago.checking.rules import fits_a_node
from idago.model.network import Network, PoolId
from idago.model.placement import Input, Instance, InvalidPlacementError, Leg, Placement
from idago.model.service import Service, Stream


def evaluate(
    network: Network,
    services: Sequence[Service],
    placements: Mapping[str, Placement],
    arrangements: Arrangements | None = None,
) -> Evaluation:
    """Price the services that have a placement. Exceeded limits are reported, not raised.

    Pods are packed afresh. `arrangements`, such as an earlier evaluation's, are used instead where
    they are valid and tighter.
    """
    return Verifier(network).add(services, placements).evaluate(arrangements)


class Verifier:
    """`evaluate` in steps, for a plan that grows."""

    def __init__(self, network: Network) -> None:
        self._network, self._bill = network, Bill(network)
        self._ways: dict[Hashable, Hashable] = {}

    def add(self, services: Sequence[Service], placements: Mapping[str, Placement]) -> Self:
        for service in services:
            if service.name in placements:
                _check_instances(self._network, service, placements[service.name])
                _check_relays(self._network, service, placements[service.name], self._ways)
                self._bill.add(service, placements[service.name])
        return self

    def evaluate(self, arrangements: Arrangements | None = None) -> Evaluation:
        return self._bill.close(arrangements or {})


def _require(service: Service, holds: bool, fault: str) -> None:
    if not holds:
        raise InvalidPlacementError(f"{service.name}: {fault}")


def _check_instances(network: Network, service: Service, placement: Placement) -> None:
    ids = {instance.id for instance in placement}
    _require(service, len(ids) == len(placement), "an instance is listed twice")
    _require(service, {name for name, _, _ in ids} == set(service.function), "its functions differ")
    counts = Counter(name for name, _, _ in ids)
    for instance in placement:
        name, allowed = instance.function, _may_run(network, service, instance)
        _require(service, allowed, f"{name} may not run at {instance.site}")
        if service.function[name].singleton:
            _require(service, counts[name] == 1, f"{name} runs twice")
        wires = {wire.function: wire for wire in instance.inputs}
        _require(service, len(wires) == len(instance.inputs), f"{name} has an input twice")
        producers = {stream.source for stream in service.inputs[name]}
        _require(service, set(wires) == producers, f"{name} has other inputs")
        for stream in service.inputs[name]:
            for way in wires[stream.source].ways:
                routed = way.id in ids and way.function == stream.source and _joins(way, instance)
                routed = routed and all(_is_route(network, stream, leg) for leg in way.legs)
                _require(service, routed, f"{stream} has no route")


def _joins(wire: Input, consumer: Instance) -> bool:
    cuts = [0, *(relay.position for relay in wire.relays), len(wire.path) - 1]
    return cuts == sorted(cuts) and (wire.path[0], wire.path[-1]) == (wire.site, consumer.site)


def _is_route(network: Network, stream: Stream, leg: Leg) -> bool:
    if stream.request is not None and not all(h in network.link for h in pairwise(leg.path[::-1])):
        return False
    if network.routing == "shortest path" and stream.links is None:
        return leg.path == network.shortest_paths.between(leg.path[0], leg.path[-1])
    links = network.link if stream.links is None else stream.links
    return all(hop in links and hop in network.link for hop in pairwise(leg.path))


def _check_relays(
    network: Network, service: Service, placement: Placement, ways: dict[Hashable, Hashable]
) -> None:
    """A relay has one input, so all streams that pass it must agree on the way there."""
    for instance in placement:
        for wire in (way for each in instance.inputs for way in each.ways if way.relays):
            stream = service.stream[wire.function, instance.function]
            way: Hashable = wire.id if service.inputs[wire.function] else wire.site
            for leg in wire.legs[:-1]:
                at, way = leg.relay, (way, leg)
                _require(service, _may_relay(network, stream, at), f"{stream} has no relay at {at}")
                agreed = ways.setdefault((service.information(stream), at), way) == way
                _require(service, agreed, f"the relay of {stream} at {at} has two inputs")


def _may_relay(network: Network, stream: Stream, at: PoolId | None) -> bool:
    if stream.relay is None or at is None or at not in network.pool or at in stream.relay.avoid:
        return False
    return fits_a_node(stream.relay.pod, network.pool[at])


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
