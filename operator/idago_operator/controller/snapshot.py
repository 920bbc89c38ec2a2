"""Everything that one pass knows, from fresh lists. No cache can go stale across a watch gap."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import TYPE_CHECKING

from idago_operator.api import names, pods, stored
from idago_operator.api.base import Json
from idago_operator.api.ids import Key, ObjectId
from idago_operator.api.service import WORKLOAD_KINDS
from idago_operator.api.validation import read_topology
from idago_operator.controller.nodes import Node
from idago_operator.planning.loads import Loads, add
from idago_operator.workloads import live
from idago_operator.workloads.objects import with_metadata
from idago_operator.workloads.ownership import own_entries

if TYPE_CHECKING:
    from idago_operator.controller.client import Client

OURS = f"{names.MANAGED_BY}={names.MANAGER}"


@dataclass(frozen=True)
class Snapshot:
    topologies: Mapping[str, Json]
    services: Mapping[Key, Json]
    workloads: Mapping[ObjectId, Json]
    """Other people's: those that a service refers to, and those that are still steered."""
    objects: Mapping[ObjectId, Json] = field(default_factory=dict)
    """Those with idago's label, and every HorizontalPodAutoscaler."""
    nodes: Sequence[Node] | None = None
    """None when planning from files."""
    others_load: Loads[str] = field(default_factory=dict)
    """By Node: what pods that idago does not place request."""
    unschedulable: Mapping[ObjectId, Json] = field(default_factory=dict)
    """By workload: the oldest PodScheduled condition among its pods that no Node will take."""
    now: datetime = field(default_factory=lambda: datetime.now(UTC))

    @property
    def is_live(self) -> bool:
        return self.nodes is not None

    @property
    def scaled_by_others(self) -> set[ObjectId]:
        """The workloads with an autoscaler that is not idago's."""
        found = (body for at, body in self.objects.items() if at.kind == "HorizontalPodAutoscaler")
        return {live.scaled_by(body) for body in found if not live.owner_uids(body)}


def take_snapshot(client: "Client", overlay: Snapshot | None = None) -> Snapshot:
    """The resources of `overlay` are seen as if they had been applied."""
    overlay = overlay or Snapshot({}, {}, {})
    topologies = {body["metadata"]["name"]: body for body in client.list("ClusterTopology")}
    services = {Key.of(b): b for b in client.list("ServiceDAG") if not live.is_ending(b)}
    for name, body in overlay.topologies.items():
        topologies[name] = _as_applied(body, topologies.get(name))
    for key, body in overlay.services.items():
        services[key] = _as_applied(body, services.get(key))
    workloads = _workloads(client, services, overlay.workloads)
    objects = {ObjectId.of(body): body for body in client.list("HorizontalPodAutoscaler")}
    for kind in "Deployment", "Service", "EndpointSlice":
        objects |= {ObjectId.of(b): _slim(b) for b in client.list(kind, labelSelector=OURS)}
    nodes = [Node.of(body) for body in client.list("Node")]
    # Reading every pod is worth it only for pools that take their capacity from Nodes.
    measured = any(_reads_nodes(body) for body in topologies.values())
    phases = "status.phase!=Succeeded,status.phase!=Failed" if measured else "spec.nodeName="
    others_load, unschedulable = _read_pods(client.list("Pod", fieldSelector=phases), workloads)
    return Snapshot(topologies, services, workloads, objects, nodes, others_load, unschedulable)


def _as_applied(body: Json, existing: Json | None) -> Json:
    if existing:
        return existing | {"spec": body.get("spec")}
    metadata = {name: x for name, x in body["metadata"].items() if name in ("name", "namespace")}
    return body | {"metadata": metadata}


def _workloads(
    client: "Client", services: Mapping[Key, Json], given: Mapping[ObjectId, Json]
) -> dict[ObjectId, Json]:
    steered = (w for kind in WORKLOAD_KINDS for w in client.list(kind, labelSelector=names.STEERED))
    workloads = {ObjectId.of(workload): workload for workload in steered} | dict(given)
    named = {
        at
        for key, body in services.items()
        for spec in (body.get("spec"), stored.applied_spec(body))
        for at in stored.references(spec, key.namespace)
    }
    return workloads | {at: found for at in named - set(workloads) if (found := client.get(at))}


def _slim(body: Json) -> Json:
    """Other managers' fields are a third of an object, and of no use here."""
    return with_metadata(body, managedFields=own_entries(body))


def _reads_nodes(topology: Json) -> bool:
    spec, _ = read_topology(topology.get("spec"))
    return spec is not None and any(pool.is_measured for pool in spec.pool.values())


def _read_pods(
    listed: Iterable[Json], workloads: Mapping[ObjectId, Json]
) -> tuple[Loads[str], dict[ObjectId, Json]]:
    steered = {at: workload for at, workload in workloads.items() if live.is_steered(workload)}
    others_load: Loads[str] = {}
    unschedulable: dict[ObjectId, Json] = {}
    for pod in listed:
        workload, node = _workload_of(pod, steered), pod["spec"].get("nodeName")
        scheduled = live.condition(pod, "PodScheduled")
        if workload is None and node:
            add(others_load, node, pods.requests(pod["spec"]))
        elif workload and scheduled.get("reason") == "Unschedulable" and not live.is_ending(pod):
            both = unschedulable.get(workload, scheduled), scheduled
            unschedulable[workload] = min(both, key=lambda c: c.get("lastTransitionTime") or "")
    return others_load, unschedulable


def _workload_of(pod: Json, steered: Mapping[ObjectId, Json]) -> ObjectId | None:
    namespace = pod["metadata"]["namespace"]
    if name := live.labels(pod).get(names.INSTANCE):
        return ObjectId("Deployment", namespace, name)
    nearby = (at for at in steered if at.namespace == namespace)
    return next((at for at in nearby if live.selects(steered[at], pod)), None)
