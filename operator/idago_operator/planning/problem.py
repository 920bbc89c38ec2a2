"""Resources in the solver's terms. Sizes are GiB, rates Mbit/s and times ms."""

from collections.abc import Collection, Hashable, Mapping, Sequence

import idago
from idago import BANDWIDTH, Blocks, Network, PerUse, PoolId
from idago.network import Supply
from idago.placement import Placement
from idago_operator.api import pods
from idago_operator.api.base import Json
from idago_operator.api.ids import Key
from idago_operator.api.plan import ServicePlan
from idago_operator.api.service import Function, ServiceSpec, Stream
from idago_operator.api.status import Avoided
from idago_operator.api.topology import Link, Pool, TopologySpec
from idago_operator.api.units import to_planning_units
from idago_operator.planning.request import PoolState, Request, Situation, Version


def _resource_word(name: str) -> str:
    return "GPU" if name.endswith("/gpu") else "CPU" if name == "cpu" else name


VOCABULARY = idago.Vocabulary(time="ms", rate="Mbps", resource=_resource_word)


def to_network(topology: TopologySpec, states: Mapping[PoolId, PoolState]) -> Network:
    pools = []
    for at, pool in topology.pool.items():
        state = states.get(PoolId(*at), PoolState())
        if state.usable:
            factors = pool.burst_reserve, pool.latency_factor
            pools.append(idago.Pool(*at, [_pool_supply(pool, state)], *factors, state.sizes))
    links = [
        idago.Link(*hop, _link_supply(link), link.latency, link.burst_reserve)
        for link in topology.links
        for hop in link.hops
    ]
    return Network(list(topology.site), pools, links)


def _pool_supply(pool: Pool, state: PoolState) -> Supply:
    # Sorted, so that a plan does not depend on the order of keys, which the API server changes.
    if pool.block:
        size = to_planning_units(pool.block.size)
        return Blocks(dict(sorted(size.items())), pool.block.price, pool.block.max)
    capacity = state.capacity if pool.capacity is None else to_planning_units(pool.capacity)
    return PerUse(dict(sorted((capacity or {}).items())), pool.prices or {})


def _link_supply(link: Link) -> Supply:
    if link.block:
        return Blocks({BANDWIDTH: link.block.size}, link.block.price, link.block.max)
    return PerUse({BANDWIDTH: link.bandwidth or 0}, {BANDWIDTH: link.price or 0})


def to_problem(situation: Situation) -> tuple[Network, list[idago.Service]]:
    """The current specs, in order, with no regard to what runs."""
    topology, asking = situation.topology, (r for r in situation.in_order() if not r.recommends)
    services = [to_service(r, r.wanted, topology) for r in asking if r.wanted]
    return to_network(topology, situation.pools), services


def to_service(request: Request, version: Version, topology: TopologySpec) -> idago.Service:
    key, spec = request.key, version.spec
    functions = []
    for function in spec.functions:
        pod_spec = version.pod_specs.get(function.name)
        avoid = avoided_pools(version, function.name, request.avoided)
        functions.append(_function(function, pod_spec, avoid | refused_pools(pod_spec, topology)))
    streams = [
        idago.Stream(
            stream.source,
            stream.target,
            stream.bandwidth,
            burstiness=stream.burstiness,
            max_latency=stream.max_latency,
            information=information(key, spec, stream),
        )
        for stream in spec.streams
    ]
    return idago.Service(str(key), functions, streams, spec.priority, spec.delivery == "Unicast")


def _function(
    function: Function, pod_spec: Json | None, avoid: Collection[PoolId]
) -> idago.Function:
    return idago.Function(
        function.name,
        site=function.site,
        demand=to_planning_units(function.demand or {}),
        pod=None if pod_spec is None else pods.requests(pod_spec),
        burstiness=function.burstiness,
        latency=function.latency,
        sites=function.sites,
        pools=function.pools,
        avoid=frozenset(avoid),
        singleton=function.singleton or function.workload_ref is not None,
    )


def avoided_pools(version: Version, function: str, avoided: Sequence[Avoided]) -> set[PoolId]:
    """Where this very pod stayed unschedulable."""
    mine = (each for each in avoided if each.function == function)
    return {PoolId(a.site, a.pool) for a in mine if a.pod_digest == version.pod_digest(function)}


def refused_pools(pod_spec: Json | None, topology: TopologySpec) -> set[PoolId]:
    """Where a pod's own selector or affinity would leave it Pending."""
    if not pod_spec or not (pod_spec.get("nodeSelector") or pods.required_terms(pod_spec)):
        return set()
    return {PoolId(*at) for at in topology.pool if pods.refuses(pod_spec, topology.labels(*at))}


def information(key: Key, spec: ServiceSpec, stream: Stream) -> Hashable:
    producer = spec.function[stream.source]
    if producer.feed:
        return key.namespace, "feed", producer.feed, producer.site, stream.carries
    return key.namespace, "service", key.name, producer.name, stream.carries


def to_placement(plan: ServicePlan) -> Placement:
    return [
        idago.Instance(
            instance.function,
            instance.site,
            instance.pool,
            tuple(idago.Input(i.source, i.site, i.pool, tuple(i.path)) for i in instance.inputs),
        )
        for instance in plan.instances
    ]
