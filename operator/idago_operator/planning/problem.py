"""Resources in the solver's terms. Sizes are GiB, rates Mbit/s and times ms."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import replace

import idago
from idago import BANDWIDTH, Blocks, Network, PerUse, Placement, PoolId, Routing, Supply
from idago_operator.api import names
from idago_operator.api.plan import Input, ServicePlan
from idago_operator.api.service import Function, Stream
from idago_operator.api.topology import Link, Pool, TopologySpec
from idago_operator.api.units import to_planning_units
from idago_operator.planning.addresses import is_direct
from idago_operator.planning.relays import Lender, Lenders, find_lenders, information
from idago_operator.planning.request import PlanInput, PoolState, Request, Version
from idago_operator.planning.suitability import refused_pools, unsuitable_pools


def _resource_word(name: str) -> str:
    return "GPU" if name.endswith("/gpu") else "CPU" if name == "cpu" else name


VOCABULARY = idago.Vocabulary(time="ms", rate="Mbps", resource=_resource_word)


def to_network(topology: TopologySpec, states: Mapping[PoolId, PoolState]) -> Network:
    pools = []
    for at, pool in topology.pool.items():
        state = states.get(PoolId(*at), PoolState())
        if state.usable:
            factors = pool.burst_reserve, pool.latency_factor
            supplies = [_pool_supply(pool, state)]
            pools.append(
                idago.Pool(*at, supplies, *factors, state.sizes, block_room=state.block_room)
            )
    links = [
        idago.Link(*hop, _link_supply(link), link.latency, link.burst_reserve)
        for link in topology.links
        for hop in link.hops
    ]
    routing: Routing = "steered" if topology.routing == "Steered" else "shortest path"
    return Network(list(topology.site), pools, links, routing)


def _pool_supply(pool: Pool, state: PoolState) -> Supply:
    # Sorted, so that a plan does not depend on the order of keys, which the API server changes.
    if pool.block:
        size = to_planning_units(pool.block.size)
        return Blocks(dict(sorted(size.items())), pool.block.price, pool.block.max)
    capacity = state.capacity if pool.capacity is None else to_planning_units(pool.capacity)
    return PerUse(dict(sorted({**state.devices, **(capacity or {})}.items())), pool.prices or {})


def _link_supply(link: Link) -> Supply:
    if link.block:
        return Blocks({BANDWIDTH: link.block.size}, link.block.price, link.block.max)
    return PerUse({BANDWIDTH: link.bandwidth or 0}, {BANDWIDTH: link.price or 0})


def to_problem(plan_input: PlanInput) -> tuple[Network, list[idago.Service]]:
    """The current specs, in order, with no regard to what runs."""
    topology, asking = plan_input.topology, (r for r in plan_input.in_order() if not r.recommends)
    wanted = [(request, request.wanted) for request in asking if request.wanted]
    lenders = find_lenders(wanted)
    services = [to_service(request, version, plan_input, lenders) for request, version in wanted]
    return to_network(topology, plan_input.pools), services


def to_service(
    request: Request, version: Version, plan_input: PlanInput, lenders: Lenders | None = None
) -> idago.Service:
    """Information that has none of these `lenders` takes the service's own relays."""
    key, spec = request.key, version.spec
    lenders, own = lenders or {}, find_lenders([(request, version)])
    functions = [_function(request, version, function, plan_input) for function in spec.functions]
    streams = [
        idago.Stream(
            stream.source,
            stream.target,
            stream.bandwidth,
            burstiness=stream.burstiness,
            max_latency=stream.max_latency,
            request=stream.request,
            background=stream.background,
            max_transit=stream.max_transit,
            information=(piece := information(key, spec, stream)),
            relay=_relay(lenders.get(piece) or own.get(piece), version, stream, plan_input),
        )
        for stream in spec.streams
    ]
    unicast = spec.delivery == "Unicast" or (spec.is_deployed and not plan_input.topology.multicast)
    protected = spec.survive is not None and version.unprotected is None
    return idago.Service(str(key), functions, streams, spec.priority, unicast, protected)


def _relay(
    lender: Lender | None, version: Version, stream: Stream, plan_input: PlanInput
) -> idago.Relay | None:
    spec = version.spec
    if (
        not (lender and spec.is_deployed)
        or spec.delivery == "Unicast"
        or is_direct(version, stream)
    ):
        return None
    if not stream.can_be_relayed:
        return None
    shape = lender.shape
    refused = refused_pools(shape, plan_input) | lender.avoided_pools
    return idago.Relay(shape.requests, lender.relay.latency, refused, shape.node_needs)


def _function(
    request: Request, version: Version, function: Function, plan_input: PlanInput
) -> idago.Function:
    planned = idago.Function(
        function.name,
        site=function.site,
        demand=to_planning_units(function.demand or {}),
        burstiness=function.burstiness,
        latency=function.latency,
        sites=function.sites,
        pools=function.pools,
        singleton=version.runs_once(function.name) or function.workload_ref is not None,
    )
    if (shape := version.shapes.find(function.name)) is None:
        return planned
    # What admission adds to a pod does none of the function's work, so it changes no count.
    growth = {r: shape.requests[r] / own for r, own in shape.own.items() if r in shape.requests}
    demand = {r: amount * growth.get(r, 1) for r, amount in planned.demand.items()}
    if shape.shared_devices and not function.members_per_pod:
        demand = {**(demand or shape.requests), **Counter(shape.shared_devices)}
    # Whoever sets a steered workload's count, the plan must hold that many.
    follows = shape.is_autoscaled or not function.demand
    return replace(
        planned,
        demand=demand,
        pod=shape.requests,
        node_needs=shape.node_needs,
        crew=idago.Crew(names.written(function.name), n)
        if (n := function.members_per_pod)
        else None,
        least_replicas=(follows and shape.replicas) or 1,
        avoid=frozenset(unsuitable_pools(request, version, function.name, plan_input)),
    )


def to_placement(plan: ServicePlan) -> Placement:
    relays = {relay.name: relay for relay in plan.relays}

    def wire(given: Input) -> idago.Input:
        passed, left, name = [], dict(relays), given.relay
        while relay := left.pop(name or "", None):
            passed.append(idago.Stopover(len(relay.input.path) - 1, relay.pool))
            name = relay.input.relay
        standby = wire(given.ways[1]) if given.standby else None
        return idago.Input(*given.origin, tuple(given.path), tuple(reversed(passed)), standby)

    return [idago.Instance(*each.id, tuple(map(wire, each.inputs))) for each in plan.instances]
