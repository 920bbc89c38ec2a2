"""The pools that a function's pods cannot, or had better not, go to."""

from collections import Counter
from collections.abc import Sequence

from idago import Amounts, PoolId, pack, size_of
from idago_operator.api import names
from idago_operator.api.status.resources import BackOff
from idago_operator.revision.revision import Revision
from idago_operator.revision.shapes import Shape
from idago_operator.state.pools import PoolState
from idago_operator.state.service import Service, Topology
from idago_operator.state.strategy import needs_a_stop


def avoided_pools(function: str, pod_digest: str, back_offs: Sequence[BackOff]) -> set[PoolId]:
    """The pools where this very pod did not start."""
    mine = (each for each in back_offs if each.function in (function, names.written(function)))
    return {PoolId(a.site, a.pool) for a in mine if a.pod_digest == pod_digest}


def refused_pools(shape: Shape, topology: Topology) -> set[PoolId]:
    """The pools where a pod's own selector, affinity or volumes would leave it Pending."""
    spec = topology.spec
    return {
        at
        for at in map(PoolId._make, spec.pool if shape.places or shape.volumes else ())
        if shape.refuses(dict(spec.known_labels(*at)), topology.pool(at).labels)
    }


def unsure_pools(
    service: Service, revision: Revision, function: str, topology: Topology
) -> set[PoolId]:
    """The pools whose Nodes have no room now for a function that must stop to get there."""
    if revision.must_leave or not needs_a_stop(revision.shapes.find(function)):
        return set()
    present = _present_pods(service, revision, function, topology)
    if present.keys() <= avoided_pools(function, revision.pod_digest(function), service.back_offs):
        return set()
    shape = revision.shapes[function]
    pods = {size_of(shape.requests): present.total()}
    return {
        at
        for at, state in topology.pools.items()
        if at not in present and pack(pods, _rooms(state, shape)) is None
    }


def _present_pods(
    service: Service, revision: Revision, function: str, topology: Topology
) -> Counter[PoolId]:
    """The function's bound pods: in its planned pool, or anywhere if it is yet to be steered."""
    instances = service.plan.instances if service.plan and service.applied else ()
    now = next((each for each in instances if each.function == function), None)
    if now and service.applied:
        workload = service.applied.workload_of(service.key, now)
        pools = topology.pools.keys() & [PoolId(now.site, now.pool or "")]
    elif ref := revision.written.function[names.written(function)].workload_ref:
        workload, pools = ref.id(service.key.namespace), set(topology.pools)
    else:
        return Counter()
    present: Counter[PoolId] = Counter()
    for at in pools:
        for node in topology.pools[at].nodes:
            present[at] += sum(n for (whose, _), n in node.ours.items() if whose == workload)
    return +present


def _rooms(state: PoolState, shape: Shape) -> list[Amounts]:
    suited = (node for node in state.nodes if shape.suits(node.name, state.labels[node.name]))
    return [node.free for node in suited if node.is_open]
