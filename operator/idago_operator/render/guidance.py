"""Draw a pool's pods together, against a scheduler that would spread them.

A plan pays for as few Nodes as its pods fit on, while the default scheduler prefers the emptiest
Node. So in a pool where the packing matters, pods get a preference for Nodes that run idago's pods.
"""

from idago import PoolId
from idago_operator.api import names
from idago_operator.api.base import Json
from idago_operator.api.pods import PREFERRED
from idago_operator.api.status.loads import Loads, add, fits, plus, pod_groups
from idago_operator.objects.affinity import with_term
from idago_operator.revision.shapes import HOSTNAME
from idago_operator.state.service import Topology

TIGHT = 0.7
"""A pool of Nodes that is fuller than this may have no Node left for a large pod."""


def guided_pools(topology: Topology) -> set[PoolId]:
    """The pools whose plan counts on how its pods are packed."""
    loads: Loads[PoolId] = {}
    for group in pod_groups(service.plan for service in topology.services if service.plan):
        add(loads, group.pool, group.pod, group.replicas)

    def is_guided(at: PoolId) -> bool:
        pool, state = topology.spec.pool.get(at), topology.pool(at)
        if pool is None or not pool.guide_scheduler:
            return False
        if pool.block:
            return pool.block.max > 1
        is_tight = not fits(loads[at], plus({}, state.capacity or {}, TIGHT))
        return pool.has_fixed_nodes and len(state.nodes) > 1 and is_tight

    return set(filter(is_guided, loads))


def drawn_together(pod_spec: Json) -> Json:
    """Add preferences only, so a pod that could be bound still can. One that spreads is left so."""
    affinity = pod_spec.get("affinity", {})
    if affinity.get("podAntiAffinity") or pod_spec.get("topologySpreadConstraints"):
        return pod_spec
    ours = {"matchExpressions": [{"key": names.INSTANCE, "operator": "Exists"}]}
    term = {"labelSelector": ours, "namespaceSelector": {}, "topologyKey": HOSTNAME}
    drawn = with_term(pod_spec, "podAffinity", PREFERRED, {"weight": 100, "podAffinityTerm": term})
    # Any constraint takes the place of the scheduler's default ones, and this one matches no pod.
    no_spreading = {"maxSkew": 1, "topologyKey": HOSTNAME, "whenUnsatisfiable": "ScheduleAnyway"}
    return drawn | {"topologySpreadConstraints": [no_spreading]}
