"""The pools that a function's pods cannot, or had better not, go to."""

from collections.abc import Sequence

from idago import PoolId
from idago.checking.packing import pack, size_of
from idago.model.network import Amounts
from idago_operator.api import names
from idago_operator.api.status import Avoided
from idago_operator.planning.request import PlanInput, PoolState, Request, Version
from idago_operator.planning.shapes import Shape


def unsuitable_pools(
    request: Request, version: Version, function: str, plan_input: PlanInput
) -> set[PoolId]:
    shape = version.shapes[function]
    pools = avoided_pools(function, version.pod_digest(function), request.avoided)
    pools |= refused_pools(shape, plan_input)
    if version.runs_once(function) and version == request.applied:
        pools |= _unsure_pools(request, function, shape, plan_input, pools)
    return pools


def avoided_pools(function: str, pod_digest: str, avoided: Sequence[Avoided]) -> set[PoolId]:
    """Where this very pod did not start."""
    mine = (each for each in avoided if each.function in (function, names.written(function)))
    return {PoolId(a.site, a.pool) for a in mine if a.pod_digest == pod_digest}


def refused_pools(shape: Shape, plan_input: PlanInput) -> set[PoolId]:
    """Where a pod's own selector, affinity or volumes would leave it Pending."""
    topology, states = plan_input.topology, plan_input.pools
    return {
        at
        for at in map(PoolId._make, topology.pool if shape.places or shape.volumes else ())
        if shape.refuses(dict(topology.known_labels(*at)), states.get(at, PoolState()).labels)
    }


def _unsure_pools(
    request: Request, function: str, shape: Shape, plan_input: PlanInput, unsuitable: set[PoolId]
) -> set[PoolId]:
    """It stops before it starts, so while it can stay, it goes only where Nodes have room now."""
    now = next(
        (
            i
            for i in (request.running.instances if request.running else ())
            if i.function == function
        ),
        None,
    )
    at = PoolId(now.site, now.pool or "") if now else None
    if (
        not (now and at and at in plan_input.pools and plan_input.pools[at].usable)
        or at in unsuitable
    ):
        return set()
    workload = request.applied and request.applied.workload_of(request.key, now)
    if not any(pods[0] == workload for node in plan_input.pools[at].nodes for pods in node.ours):
        return set()
    if any(
        r.priority > request.priority and r.wanted != r.applied and not r.recommends
        for r in plan_input.requests
    ):
        return set()  # To move is better than to be displaced.
    pods = {size_of(shape.requests): now.replicas or 1}
    return {
        other
        for other, state in plan_input.pools.items()
        if other != at and pack(pods, _rooms(state, shape)) is None
    }


def _rooms(state: PoolState, shape: Shape) -> list[Amounts]:
    suited = (node for node in state.nodes if shape.suits(node.name, state.labels[node.name]))
    return [node.free for node in suited if node.is_open]
