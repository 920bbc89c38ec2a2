"""The pools that a function's pods cannot, or had better not, go to."""

from collections import Counter
from collections.abc import Sequence

from idago import Amounts, PoolId, pack, size_of
from idago_operator.api import names
from idago_operator.api.status import Avoided
from idago_operator.planning.request import PlanInput, PoolState, Request, Version
from idago_operator.planning.shapes import Shape


def unsuitable_pools(
    request: Request, version: Version, function: str, plan_input: PlanInput
) -> set[PoolId]:
    return (
        avoided_pools(function, version.pod_digest(function), request.avoided)
        | refused_pools(version.shapes[function], plan_input)
        | unsure_pools(request, version, function, plan_input)
    )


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


def unsure_pools(
    request: Request, version: Version, function: str, plan_input: PlanInput
) -> set[PoolId]:
    """What stops before it starts goes only where Nodes have room now, unless it must leave."""
    if version.must_leave or not version.stops_first(function):
        return set()
    present = _present_pods(request, version, function, plan_input)
    if present.keys() <= avoided_pools(function, version.pod_digest(function), request.avoided):
        return set()
    shape = version.shapes[function]
    pods = {size_of(shape.requests): present.total()}
    return {
        at
        for at, state in plan_input.pools.items()
        if at not in present and pack(pods, _rooms(state, shape)) is None
    }


def _present_pods(
    request: Request, version: Version, function: str, plan_input: PlanInput
) -> Counter[PoolId]:
    """Those that are bound: in its planned pool, or anywhere for a workload yet to be steered."""
    instances = request.running.instances if request.running and request.applied else ()
    now = next((each for each in instances if each.function == function), None)
    if now and request.applied:
        workload = request.applied.workload_of(request.key, now)
        pools = plan_input.pools.keys() & [PoolId(now.site, now.pool or "")]
    elif ref := version.written.function[names.written(function)].workload_ref:
        workload, pools = ref.id(request.key.namespace), set(plan_input.pools)
    else:
        return Counter()
    present: Counter[PoolId] = Counter()
    for at in pools:
        for node in plan_input.pools[at].nodes:
            present[at] += sum(n for (whose, _), n in node.ours.items() if whose == workload)
    return +present


def _rooms(state: PoolState, shape: Shape) -> list[Amounts]:
    suited = (node for node in state.nodes if shape.suits(node.name, state.labels[node.name]))
    return [node.free for node in suited if node.is_open]
