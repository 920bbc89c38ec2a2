"""Whether a topology needs a solve.

The topology's status holds a hash of all that its plan was made from. While the present inputs give
the same hash, nothing is solved, even after a restart. So whatever could change a plan must be in
the hash, and whatever changes often without mattering must not.
"""

from collections.abc import Sequence
from functools import lru_cache

from idago import PoolId
from idago_operator.api import names
from idago_operator.api.status.plan import FORMAT_VERSION
from idago_operator.api.status.resources import ServiceStatus
from idago_operator.api.units import to_planning_units
from idago_operator.revision.revision import Revision
from idago_operator.state.service import Service, Topology


def is_current(topology: Topology) -> bool:
    resource, status = topology.resource, topology.status
    is_seen = resource and resource.generation == status.observed_generation
    if not is_seen or any(service.is_edited for service in topology.services):
        return False
    return status.inputs_digest == inputs_digest(topology, [s.status for s in topology.services])


def inputs_digest(topology: Topology, planned: Sequence[ServiceStatus]) -> str:
    """`planned` has the services' statuses, with the plans that were made from these inputs."""
    # Room that others give up matters only while some service waits for it.
    is_awaited = any(map(_awaits_room, topology.services, planned))
    shapes = (shape for s in topology.services if s.desired for shape in s.desired.shapes.values())
    is_choosy = any(shape.places or shape.volumes for shape in shapes)
    pools = [
        (
            (at, pool.usable, pool.is_closed, _room(topology, at), pool.sizes, pool.block_room),
            is_choosy and pool.labels,
            is_awaited and [node.room for node in pool.nodes if node.is_open],
        )
        for at, pool in topology.pools.items()
    ]
    draining = is_awaited and [sorted(service.draining.items()) for service in topology.services]
    # The operator may be killed between recording a service's plan and recording this hash.
    plans = [
        (s.cost, s.frozen, [(i.id, i.replicas) for i in s.instances], _text(s.applied_spec))
        for s in planned
    ]
    spec = topology.resource and topology.resource.spec
    services = [_inputs(service) for service in topology.services]
    return names.digest([FORMAT_VERSION, spec, services, pools, draining, plans])


def _awaits_room(service: Service, status: ServiceStatus) -> bool:
    if service.recommends:
        return not (status.recommendation if status.applied_spec else status.instances)
    best = service.desired or service.applied
    is_exposed = status.protection and status.protection.obstacle
    is_short = status.frozen or status.unserved or is_exposed
    return best is not None and bool(is_short or status.applied_spec != best.text)


def _inputs(service: Service) -> object:
    desired = service.desired
    return (
        (service.resource.uid, service.resource.generation, desired and _text(desired.text)),
        [str(error) for error in service.errors],
        [(each.function, each.site, each.pool, each.pod_digest) for each in service.back_offs],
        desired and [_pods(desired, name) for name in desired.shapes],
        desired and [(shape.requests, shape.node_needs) for shape in desired.relay_shapes.values()],
    )


def _pods(revision: Revision, name: str) -> object:
    """What the cluster, and not the spec, says of a function's pods."""
    shape, function = revision.shapes[name], revision.written.function[name]
    count = (shape.is_autoscaled or not function.demand) and shape.replicas
    steered = function.workload_ref and revision.pod_specs[name]
    return shape.requests, shape.node_needs, shape.volumes, shape.one_writer, count, steered


def _room(topology: Topology, at: PoolId) -> object:
    """What a pool's Nodes have beyond its declared capacity changes nothing."""
    declared, measured = topology.spec.pool[at].capacity, topology.pools[at].capacity or {}
    if declared is None:
        return measured
    least = [min(x, measured.get(name, 0)) for name, x in to_planning_units(declared).items()]
    return least, topology.pools[at].devices


_text = lru_cache(4096)(names.digest)
