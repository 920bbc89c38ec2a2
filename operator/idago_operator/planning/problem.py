"""Services and Nodes in the solver's terms. Sizes are GiB, rates Mbit/s and times ms."""

import math
from collections import Counter
from collections.abc import Collection, Iterator
from dataclasses import replace

import idago
from idago import Machine, Network, Placement, PodId, PodSize, PoolId, size_of
from idago_operator.api import names
from idago_operator.api.ids import ObjectId
from idago_operator.api.spec.service import Function, Stream
from idago_operator.api.status.plan import Input, ServicePlan
from idago_operator.api.units import to_planning_units
from idago_operator.planning.relays import Providers, RelayProvider, find_providers, information
from idago_operator.planning.suitability import avoided_pools, refused_pools, unsure_pools
from idago_operator.revision.addresses import is_direct
from idago_operator.revision.revision import Revision
from idago_operator.state.pools import NodeState
from idago_operator.state.service import Service, Topology


def _resource_word(name: str) -> str:
    return "GPU" if name.endswith("/gpu") else "CPU" if name == "cpu" else name


VOCABULARY = idago.Vocabulary(time="ms", rate="Mbps", resource=_resource_word)


def to_problem(topology: Topology) -> tuple[Network, list[idago.Service]]:
    """The current specs, in order, with no regard to what runs."""
    asking = (r for r in topology.in_order() if not r.recommends)
    wanted = [(service, service.desired) for service in asking if service.desired]
    providers = find_providers(wanted)
    return topology.network, [to_service(*each, topology, providers) for each in wanted]


def to_service(
    service: Service, revision: Revision, topology: Topology, providers: Providers | None = None
) -> idago.Service:
    """A stream whose information has none of these `providers` takes the service's own relay."""
    key, spec = service.key, revision.spec
    providers, own = providers or {}, find_providers([(service, revision)])
    functions = [_function(service, revision, function, topology) for function in spec.functions]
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
            relay=_relay(providers.get(piece) or own.get(piece), revision, stream, topology),
        )
        for stream in spec.streams
    ]
    unicast = spec.delivery == "Unicast" or (spec.is_deployed and not topology.spec.multicast)
    protected = spec.survive is not None and revision.unprotected is None
    return idago.Service(str(key), functions, streams, spec.priority, unicast, protected)


def _relay(
    provider: RelayProvider | None, revision: Revision, stream: Stream, topology: Topology
) -> idago.Relay | None:
    if not (provider and revision.spec.is_deployed and stream.can_be_relayed):
        return None
    if revision.spec.delivery == "Unicast" or is_direct(revision, stream):
        return None
    shape = provider.shape
    refused = refused_pools(shape, topology) | provider.avoided_pools
    return idago.Relay(shape.requests, provider.relay.latency, refused, shape.node_needs)


def _function(
    service: Service, revision: Revision, function: Function, topology: Topology
) -> idago.Function:
    planned = idago.Function(
        function.name,
        site=function.site,
        demand=to_planning_units(function.demand or {}),
        burstiness=function.burstiness,
        latency=function.latency,
        sites=function.sites,
        pools=function.pools,
        singleton=revision.runs_once(function.name) or function.workload_ref is not None,
    )
    if (shape := revision.shapes.find(function.name)) is None:
        return planned
    # What admission adds to a pod does none of the function's work, so it changes no count.
    growth = {r: shape.requests[r] / own for r, own in shape.own.items() if r in shape.requests}
    demand = {r: amount * growth.get(r, 1) for r, amount in planned.demand.items()}
    if shape.shared_devices and not function.members_per_pod:
        demand = {**(demand or shape.requests), **Counter(shape.shared_devices)}
    # Whoever sets a steered workload's count, the plan must hold that many.
    follows = shape.is_autoscaled or not function.demand
    name, per_pod = function.name, function.members_per_pod
    avoid = avoided_pools(name, revision.pod_digest(name), service.back_offs)
    avoid |= refused_pools(shape, topology) | unsure_pools(service, revision, name, topology)
    return replace(
        planned,
        demand=demand,
        pod=shape.requests,
        node_needs=shape.node_needs,
        crew=idago.Crew(names.written(name), per_pod) if per_pod else None,
        least_replicas=(follows and shape.replicas) or 1,
        avoid=frozenset(avoid),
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


PodOwners = dict[tuple[ObjectId, PodSize], PodId]
"""What the pods of a workload are to the solver. Pods of another size will be replaced."""


def fixed_nodes(topology: Topology) -> dict[PoolId, list[NodeState]]:
    """The Nodes of the pools that cannot grow, which pods must therefore fit."""
    pools, states = topology.spec.pool, topology.pools.items()
    return {at: list(s.nodes) for at, s in states if s.nodes and pools[at].has_fixed_nodes}


def with_machines(
    topology: Topology, owners: PodOwners, bystanders: Collection[ObjectId]
) -> Network:
    """The network with its pools' Nodes. `bystanders` are workloads that no service places."""
    revisions = [v for each in topology.services for v in (each.desired, each.applied) if v]
    shapes = (shape for v in revisions for shape in (*v.shapes.values(), *v.relay_shapes.values()))
    choosy = {shape.trait: shape for shape in shapes if shape.trait}

    def machine(at: PoolId, node: NodeState) -> Machine:
        running: Counter[PodId] = Counter()
        for pods in node.ours.keys() & owners.keys():
            running[owners[pods]] += node.ours[pods]
        labels = topology.pools[at].labels[node.name]
        traits = {name: math.inf for name, s in choosy.items() if s.suits(node.name, labels)}
        room = {**node.without(pods for pods in node.ours if pods[0] in bystanders), **traits}
        return Machine(node.name, room if node.is_open else {idago.PODS: 0}, dict(running))

    network, nodes = topology.network, fixed_nodes(topology)
    pools = [
        replace(p, machines=[machine(p.id, n) for n in nodes.get(p.id, ())]) for p in network.pools
    ]
    return replace(network, pools=pools) if nodes else network


def pod_owners(
    service: Service, revision: Revision, model: idago.Service, providers: Providers
) -> Iterator[tuple[tuple[ObjectId, PodSize], PodId]]:
    key, plan = service.key, service.plan or ServicePlan()
    for instance in plan.instances:
        is_own = instance.function in model.function and instance.shared_pod is None
        if is_own and (workload := revision.workload_of(key, instance)):
            size = size_of(model.function[instance.function].pod or {})
            yield (workload, size), PodId(model.name, instance.function)
    for relay in plan.relays:
        at = PoolId(relay.site, relay.pool)
        for stream in model.streams:
            provider = providers.get(stream.information)
            if stream.relay and provider and provider.name_in(at) == relay.name:
                workload = ObjectId("Deployment", key.namespace, relay.name)
                yield (workload, size_of(stream.relay.pod)), PodId(stream.information)
