"""The solver's result as the records that go into a status or a plan file."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import idago
from idago import BANDWIDTH, Evaluation, Network, PoolId
from idago.placement import Placement
from idago.result import gap
from idago.rules import instance_load, replicas
from idago_operator.api import names
from idago_operator.api.ids import Key
from idago_operator.api.plan import (
    Input,
    Instance,
    Latency,
    LinkUsage,
    PoolUsage,
    Relay,
    ServicePlan,
    Totals,
)
from idago_operator.planning.addresses import input_address, input_service
from idago_operator.planning.footprint import Pinned
from idago_operator.planning.relays import PlacedRelay, Reader, Relays
from idago_operator.planning.request import Situation, Version
from idago_operator.planning.sharing import Sharing


def _tidy(value: float) -> float:
    """Without the noise of floating point, which would read badly and cause writes."""
    return float(f"{value:.10g}")


def finite(value: float) -> float | None:
    return _tidy(value) if math.isfinite(value) else None


def to_records(
    situation: Situation,
    versions: Mapping[Key, Version],
    network: Network,
    services: Sequence[idago.Service],
    result: idago.Result,
) -> tuple[Totals, dict[Key, ServicePlan]]:
    """Add the relays and price the whole. A service with no version counts in the totals alone."""
    placements, whole = result.placements, result.evaluation
    if any(used.owner.reserved for used in whole.usage):
        whole = idago.evaluate(network, services, placements)
    relays = Relays(situation.topology, network, whole.usage, _running_relays(situation))
    sharing = Sharing(network, whole.usage, relays)
    sharing.realise((key, version, placements[str(key)]) for key, version in versions.items())
    if relays.placed:
        whole = _with_relays(network, services, placements, relays.placed)

    by_name = {service.name: service for service in services}
    relays_of, relay_costs = _by_user(relays.placed, whole)
    latencies, extras = _latencies(whole), sharing.extra_copies()
    plans = {}
    for key in versions:
        name = str(key)
        costs = whole.compute_costs.get(name, 0), whole.network_costs.get(name, 0), relay_costs[key]
        instances = (_instance(network, key, by_name[name], i, sharing) for i in placements[name])
        plans[key] = ServicePlan(
            **_costs(*costs, digits=6),
            instances=list(instances),
            latencies=latencies[name],
            relays=relays_of[key],
            extra_copies=extras[key],
        )
    return _totals(whole, sum(relay_costs.values()), result), plans


def _running_relays(situation: Situation) -> set[tuple[str, str]]:
    plans = [(r.key.namespace, r.running) for r in situation.requests if r.running]
    return {(namespace, relay.name) for namespace, plan in plans for relay in plan.relays}


def _by_user(
    relays: Sequence[PlacedRelay], whole: Evaluation
) -> tuple[dict[Key, list[Relay]], dict[Key, float]]:
    """The relays that each service reads through, and its even share of their cost."""
    records: dict[Key, list[Relay]] = defaultdict(list)
    costs: dict[Key, float] = defaultdict(float)
    for index, relay in enumerate(relays):
        users = dict.fromkeys(reader.key for reader in relay.readers)
        for key in users:
            records[key].append(_relay(relay))
            costs[key] += whole.compute_costs.get(f"relay {index}", 0) / len(users)
    return records, costs


def _latencies(whole: Evaluation) -> dict[str, list[Latency]]:
    latencies: dict[str, list[Latency]] = defaultdict(list)
    for at in whole.latencies:
        ends: dict[str, Any] = {"source": at.stream.source, "target": at.stream.target}
        record = Latency(**ends, latency_ms=_tidy(at.value), limit_ms=at.stream.max_latency)
        latencies[at.service].append(record)
    return latencies


def _with_relays(
    network: Network,
    services: Sequence[idago.Service],
    placements: Mapping[str, Placement],
    relays: Sequence[PlacedRelay],
) -> Evaluation:
    everything, places = list(services), dict(placements)
    for index, relay in enumerate(relays):
        pinned = Pinned(f"relay {index}")
        pinned.hold_pool(relay.pool, relay.load)
        if service := pinned.service():
            everything.append(service)
            places[service.name] = pinned.placement
    return idago.evaluate(network, everything, places)


def _costs(compute: float, network: float, relay: float, *, digits: int) -> dict[str, Any]:
    parts = {"compute_cost": compute, "network_cost": network, "relay_cost": relay}
    return {name: round(x, digits) for name, x in ({"cost": sum(parts.values())} | parts).items()}


def _instance(
    network: Network, key: Key, service: idago.Service, instance: idago.Instance, sharing: Sharing
) -> Instance:
    function = service.function[instance.function]
    sizes: dict[str, Any] = {}
    if instance.pool is not None:
        pool = network.pool[PoolId(instance.site, instance.pool)]
        sizes["load"] = {r: _tidy(x) for r, x in sorted(instance_load(function, pool).items())}
        if function.pod is not None:
            reserves = {"replicas": pool.burst_reserve, "min_replicas": 0, "max_replicas": 1}
            sizes |= {field: replicas(function, reserve) for field, reserve in reserves.items()}
    inputs = []
    for wire in instance.inputs:
        reader = sharing.readers[key, instance.id, wire.function]
        through = input_service(key, reader.version, instance.id, wire.function)
        inputs.append(_input(reader, wire.path, reader.upstream, through))
    return Instance(
        function=function.name, site=instance.site, pool=instance.pool, inputs=inputs, **sizes
    )


def _relay(relay: PlacedRelay) -> Relay:
    model = relay.model
    return Relay(
        name=relay.name,
        site=relay.pool.site,
        pool=relay.pool.name,
        load={resource: _tidy(amount) for resource, amount in relay.load.items()},
        service=model.key.name,
        target=model.stream.target,
        input=_input(model, relay.path, relay.upstream, names.relay_input_name(relay.name)),
    )


def _input(reader: Reader, path: Sequence[str], relay: PlacedRelay | None, through: str) -> Input:
    return Input(
        source=reader.wire.function,
        site=reader.wire.site,
        pool=reader.wire.pool,
        path=list(path),
        bandwidth=reader.stream.bandwidth,
        burstiness=reader.stream.burstiness,
        relay=relay.name if relay else None,
        address=input_address(reader.version, reader.stream, through, reader.key.namespace),
    )


def _totals(whole: Evaluation, relay_cost: float, result: idago.Result) -> Totals:
    pools, links = [], []
    for used in sorted(whole.usage, key=lambda used: used.owner.id):
        shared: dict[str, Any] = {
            "fullness": round(used.fullness, 4),
            "blocks": used.blocks,
            "cost": round(used.cost, 6),
        }
        if isinstance(owner := used.owner, idago.Pool):
            load = {resource: _tidy(amount) for resource, amount in sorted(used.load.items())}
            pools.append(PoolUsage(site=owner.site, pool=owner.name, load=load, **shared))
        else:
            rate = _tidy(used.load[BANDWIDTH])
            links.append(LinkUsage(source=owner.source, target=owner.target, load=rate, **shared))
    compute = max(0.0, sum(whole.compute_costs.values()) - relay_cost)
    return Totals(
        **_costs(compute, sum(whole.network_costs.values()), relay_cost, digits=9),
        lower_bound=round(result.lower_bound, 9),
        gap=finite(round(max(0.0, gap(result.cost, result.lower_bound)), 6)),
        pools=pools,
        links=links,
    )
