"""The Nodes of pools in the solver's terms, with the pods that are on them."""

import math
from collections import Counter
from collections.abc import Collection, Iterator
from dataclasses import replace

import idago
from idago import Machine, Network, PodId, PodSize, PoolId, size_of
from idago_operator.api.ids import ObjectId
from idago_operator.api.plan import ServicePlan
from idago_operator.planning.relays import Lenders
from idago_operator.planning.request import NodeState, PlanInput, Request, Version

Owners = dict[tuple[ObjectId, PodSize], PodId]
"""What the pods of a workload are to the solver. Those of another size will be replaced."""


def fixed_nodes(plan_input: PlanInput) -> dict[PoolId, list[NodeState]]:
    """Of the pools whose pods must fit them."""
    pools, states = plan_input.topology.pool, plan_input.pools.items()
    return {at: list(s.nodes) for at, s in states if s.nodes and pools[at].has_fixed_nodes}


def with_machines(
    network: Network, plan_input: PlanInput, owners: Owners, bystanders: Collection[ObjectId]
) -> Network:
    """`bystanders` are workloads that services name, but that no service in this solve places."""
    versions = [
        v for request in plan_input.requests for v in (request.wanted, request.applied) if v
    ]
    shapes = (shape for v in versions for shape in (*v.shapes.values(), *v.relay_shapes.values()))
    choosy = {shape.trait: shape for shape in shapes if shape.trait}

    def machine(at: PoolId, node: NodeState) -> Machine:
        running: Counter[PodId] = Counter()
        for pods in node.ours.keys() & owners.keys():
            running[owners[pods]] += node.ours[pods]
        labels = plan_input.pools[at].labels[node.name]
        traits = {
            name: math.inf for name, shape in choosy.items() if shape.suits(node.name, labels)
        }
        room = {**node.without(pods for pods in node.ours if pods[0] in bystanders), **traits}
        return Machine(node.name, room if node.is_open else {idago.PODS: 0}, dict(running))

    nodes = fixed_nodes(plan_input)
    pools = [
        replace(p, machines=[machine(p.id, n) for n in nodes.get(p.id, ())]) for p in network.pools
    ]
    return replace(network, pools=pools) if nodes else network


def pod_owners(
    request: Request, version: Version, service: idago.Service, lenders: Lenders
) -> Iterator[tuple[tuple[ObjectId, PodSize], PodId]]:
    key, plan = request.key, request.running or ServicePlan()
    for instance in plan.instances:
        is_own = instance.function in service.function and instance.shared_pod is None
        if is_own and (workload := version.workload_of(key, instance)):
            size = size_of(service.function[instance.function].pod or {})
            yield (workload, size), PodId(service.name, instance.function)
    for relay in plan.relays:
        for stream in service.streams:
            lender = lenders.get(stream.information)
            if (
                stream.relay
                and lender
                and lender.name_in(PoolId(relay.site, relay.pool)) == relay.name
            ):
                workload = ObjectId("Deployment", key.namespace, relay.name)
                yield (workload, size_of(stream.relay.pod)), PodId(stream.information)
