"""Check every resource of a snapshot, and sort the services by their topology.

A ServiceDAG has up to two specs: the current one, and in its status the one that runs. Each is
checked against the topology that it names, so an edit that is invalid leaves the running spec
whole.
"""

import json
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any

from idago import PoolId
from idago_operator.api.errors import FieldError, unknown
from idago_operator.api.ids import Key, ObjectId
from idago_operator.api.spec import unchecked
from idago_operator.api.spec.topology import TopologySpec
from idago_operator.api.spec.validation import read_topology
from idago_operator.api.status.loads import Loads, add
from idago_operator.api.status.measured import with_figures
from idago_operator.api.status.plan import ServicePlan
from idago_operator.objects.members import cluster_errors
from idago_operator.objects.resources import ServiceResource, TopologyResource
from idago_operator.revision.checks import read_revision, refused_edits
from idago_operator.revision.following import followed
from idago_operator.revision.revision import Revision
from idago_operator.state.pod_source import SnapshotPods, steerers
from idago_operator.state.pools import read_pools
from idago_operator.state.restore import Restorer, owner_labels
from idago_operator.state.service import Service, Topology
from idago_operator.state.snapshot import Snapshot


def read_topologies(snapshot: Snapshot) -> dict[str, Topology]:
    """By name. A topology that a service names in vain is there too, with no resource."""
    topologies = {name: _topology(each, snapshot) for name, each in snapshot.topologies.items()}
    reader = _ServiceReader(snapshot, topologies)
    services: dict[str, list[Service]] = {name: [] for name in topologies}
    for _, resource in sorted(snapshot.services.items()):
        name, service = reader.read(resource)
        services.setdefault(name, []).append(service)
    return {
        name: replace(topologies.get(name) or Topology(name), services=some)
        for name, some in services.items()
    }


def _topology(resource: TopologyResource, snapshot: Snapshot) -> Topology:
    spec, errors = _checked(json.dumps(resource.body.get("spec")))
    if spec and not errors and snapshot.is_live:
        errors = list(cluster_errors(spec, snapshot.members))
    if spec is None or errors:
        return Topology(resource.id.name, resource, errors=errors)
    pools, findings = read_pools(spec, resource.status.nodes, snapshot)
    return Topology(resource.id.name, resource, spec, pools=pools, findings=findings)


@lru_cache(64)
def _checked(text: str) -> tuple[TopologySpec | None, list[FieldError]]:
    return read_topology(json.loads(text))


class _ServiceReader:
    def __init__(self, snapshot: Snapshot, topologies: Mapping[str, Topology]) -> None:
        self._snapshot, self._topologies = snapshot, topologies
        self._steerers = steerers(snapshot)
        self._owned: dict[tuple[str, str], list[ObjectId]] = defaultdict(list)
        self._orphans: dict[tuple[str, str], list[ObjectId]] = defaultdict(list)
        for at, each in snapshot.objects.items():
            for uid in each.service_uids:
                self._owned[at.namespace, uid].append(at)
            if each.is_orphan:
                self._orphans[at.namespace, each.instance.service].append(at)

    def read(self, resource: ServiceResource) -> tuple[str, Service]:
        """Return the name of the service's topology too."""
        key, status, running = resource.key, resource.status, resource.applied_spec
        spec: Any = resource.body.get("spec")
        declared, errors = self._revision(resource, spec)
        desired = declared
        if values := list(followed(status.measured, declared)):
            desired, errors = self._revision(resource, spec := with_figures(spec, values))
        applied = desired if running == spec else None
        if running and running != spec:
            applied = self._revision(resource, running)[0]
        if desired and applied and (errors := refused_edits(desired, applied)):
            desired = None

        # With no valid spec to go by, the service stays on the topology where it runs.
        name = unchecked.topology_name(running if running and not desired else spec)
        topology = self._topologies.get(name) or Topology(name)
        objects = self._objects(resource, desired)
        if running:
            priority = _permitted(int(running.get("priority", 0)), key, topology)
            plan: ServicePlan | None = status.plan()
        else:
            priority, plan = desired.written.priority if desired else 0, None
            if desired and self._snapshot.is_live and not status.displaced:
                plan = Restorer(key, desired, topology.network, objects, self._snapshot).plan()
        if applied and applied.written.topology != name:
            applied = None
        draining = self._draining(resource, objects)
        return name, Service(
            resource, priority, desired, declared, errors, applied, plan, objects, draining
        )

    def _revision(
        self, resource: ServiceResource, spec: Any
    ) -> tuple[Revision | None, list[FieldError]]:
        topology = self._topologies.get(name := unchecked.topology_name(spec))
        # An edit that leaves the groups alone is not to blame for what has become of their sites.
        running = resource.applied_spec
        runs = running is not None and unchecked.field(spec, "groups") == running.get("groups")
        source = SnapshotPods(self._snapshot, self._steerers, resource.key)
        valid = topology.spec if topology and topology.is_valid else None
        revision, errors = read_revision(spec, resource.key.namespace, valid, source, runs=runs)
        return revision, errors if topology else [*errors, _no_such_topology(name, self._snapshot)]

    def _objects(self, resource: ServiceResource, desired: Revision | None) -> list[ObjectId]:
        """The objects that the service owns, and the orphans that are plainly its own."""
        namespace = resource.key.namespace
        labels = owner_labels(resource.key, desired) if self._orphans else ()
        orphans = (at for label in labels for at in self._orphans[namespace, label])
        return [*self._owned[namespace, resource.uid], *orphans]

    def _draining(self, resource: ServiceResource, objects: Sequence[ObjectId]) -> Loads[PoolId]:
        status, name = resource.status, resource.key.name
        planned = {each.name for each in status.relays}
        planned |= {each.workload_name(name) for each in status.instances}
        loads: Loads[PoolId] = {}
        for at in objects:
            if at.kind == "Deployment" and at.name not in planned:
                old = self._snapshot.workloads[at]
                add(loads, old.instance.place, old.load)
        return loads


def _no_such_topology(name: str, snapshot: Snapshot) -> FieldError:
    message = unknown("ClusterTopology", name, snapshot.topologies)
    if not snapshot.topologies:
        cure = "create it" if snapshot.is_live else "give its file too, or use --cluster"
        message = f"unknown ClusterTopology {name!r}; {cure}"
    return FieldError(("spec", "topology"), message, "TopologyNotFound")


def _permitted(priority: int, key: Key, topology: Topology) -> int:
    """A running service loses a priority that the topology no longer grants its namespace."""
    tenant = topology.spec.tenant(key.namespace) if topology.is_valid else None
    if tenant is None:
        return min(priority, 0)
    return priority if tenant.max_priority is None else min(priority, tenant.max_priority)
