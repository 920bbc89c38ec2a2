"""Everything that one pass or command knows of the cluster."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime, timedelta
from functools import cached_property

from idago import PodSize, PoolId, size_of
from idago_operator.api import names, selectors, stored
from idago_operator.api.base import Json
from idago_operator.api.ids import Key, ObjectId
from idago_operator.api.service import WORKLOAD_KINDS
from idago_operator.api.topology import TopologySpec
from idago_operator.cluster.devices import Devices
from idago_operator.cluster.nodes import Node
from idago_operator.cluster.platform import Platform
from idago_operator.cluster.trials import Asked, Trials
from idago_operator.planning.loads import Loads, add, plus
from idago_operator.workloads import autoscalers, live, steering
from idago_operator.workloads.delivery import Delivery, Direct
from idago_operator.workloads.failover import Failover
from idago_operator.workloads.pods import Pod
from idago_operator.workloads.target import Target
from idago_operator.workloads.wanted import Running, Surroundings, targets

_STORAGE = "PersistentVolumeClaim", "PersistentVolume", "StorageClass"
_ON_DEMAND = {"ConfigMap": "groups", "PodDisruptionBudget": "survive"}
"""Kinds that are read only once some ServiceDAG has the field."""
_DEVICES = "ResourceSlice", "ResourceClaim", "ResourceClaimTemplate"


@dataclass(frozen=True)
class Snapshot:
    topologies: Mapping[str, Json]
    services: Mapping[Key, Json]
    workloads: Mapping[ObjectId, Json]
    """Other people's: those that a service refers to, and those that are still steered."""
    objects: Mapping[ObjectId, Json] = field(default_factory=dict)
    """Those with idago's label, and every autoscaler and disruption budget."""
    nodes: Sequence[Node] | None = None
    """None when planning from files."""
    pods: Mapping[ObjectId, Sequence[Pod]] = field(default_factory=dict)
    """Of idago's workloads and of those that it is to steer."""
    other_pods: Sequence[Pod] = ()
    supplies: Mapping[ObjectId, Json] = field(default_factory=dict)
    """The objects behind volumes and devices, as far as any pod could need them."""
    admitted: Mapping[str, Json] = field(default_factory=dict)
    """What admission makes of each template, by `trial_key`."""
    refused: Mapping[str, str] = field(default_factory=dict)
    """Or why it refuses the template."""
    has_keda: bool = True
    delivery: Delivery = field(default_factory=Direct)
    now: datetime = field(default_factory=lambda: datetime.now(UTC))

    @property
    def is_live(self) -> bool:
        return self.nodes is not None

    @cached_property
    def everything(self) -> Mapping[ObjectId, Json]:
        return {**self.objects, **self.workloads}

    @cached_property
    def by_template(self) -> Mapping[tuple[str, str | None], Sequence[ObjectId]]:
        """idago's Deployments, by their namespace and the hash of their written template."""
        found: dict[tuple[str, str | None], list[ObjectId]] = defaultdict(list)
        for at, body in self.objects.items():
            if at.kind == "Deployment":
                found[at.namespace, live.annotation(body, names.TEMPLATE_DIGEST)].append(at)
        return dict(found)

    @cached_property
    def devices(self) -> Devices:
        return Devices(self.supplies)

    @cached_property
    def unschedulable(self) -> Mapping[ObjectId, Json]:
        """By workload: the oldest PodScheduled condition among its pods that no Node will take."""
        stuck = {
            at: [p.unschedulable for p in some if p.unschedulable] for at, some in self.pods.items()
        }
        return {at: min(some, key=_since) for at, some in stuck.items() if some}

    @cached_property
    def ready_since(self) -> Mapping[ObjectId, Sequence[str]]:
        return {
            at: [pod.ready_since for pod in some if pod.ready and pod.ready_since]
            for at, some in self.pods.items()
        }

    @cached_property
    def on_nodes(self) -> Mapping[str, Counter[tuple[ObjectId, PodSize]]]:
        """By Node: idago's pods that are there to stay, by workload and size."""
        found: dict[str, Counter[tuple[ObjectId, PodSize]]] = defaultdict(Counter)
        for at, some in self.pods.items():
            for pod in some:
                if pod.node and not pod.ending:
                    found[pod.node][at, pod.size] += 1
        return dict(found)

    @cached_property
    def others_load(self) -> Loads[str]:
        """By Node: what pods that idago does not place take."""
        return _loads(self.other_pods)

    @cached_property
    def daemons_load(self) -> Loads[str]:
        return _loads(pod for pod in self.other_pods if pod.is_daemon)

    def targets(
        self, services: Sequence[Running], topology: TopologySpec, guided: Collection[PoolId]
    ) -> Sequence[Target]:
        patience = timedelta(seconds=topology.replanning.fail_back_after)
        failover = Failover(self.everything, self.pods, self.scaled_by_others, self.now, patience)
        scaling = self.scaled_by_others, self.has_keda
        surroundings = Surroundings(topology, self.everything, *scaling, guided, failover)
        return self.delivery.carry(
            targets(services, surroundings), topology, self.everything, self.pods
        )

    @cached_property
    def scaled_by_others(self) -> set[ObjectId]:
        """The workloads with an autoscaler that is not idago's."""
        found = (body for at, body in self.objects.items() if at.kind in autoscalers.KINDS)
        return {autoscalers.workload_of(body) for body in found if not autoscalers.is_ours(body)}


def _loads(some: Iterable[Pod]) -> Loads[str]:
    loads: Loads[str] = {}
    for pod in some:
        if pod.node:
            add(loads, pod.node, dict(pod.size) | dict.fromkeys(pod.exclusive, 1))
    return loads


def _since(condition: Json) -> str:
    return str(condition.get("lastTransitionTime") or "")


def take_snapshot(platform: Platform, trials: Trials, overlay: Snapshot | None = None) -> Snapshot:
    """The resources of `overlay` are seen as if they had been applied."""
    overlay = overlay or Snapshot({}, {}, {})
    topologies = {at.name: body for at, body in platform.of_kind("ClusterTopology").items()}
    services = {
        Key.of(b): b for b in platform.of_kind("ServiceDAG").values() if not live.is_ending(b)
    }
    for name, body in overlay.topologies.items():
        topologies[name] = _as_applied(body, topologies.get(name))
    for key, body in overlay.services.items():
        services[key] = _as_applied(body, services.get(key))
    workloads, objects = _workloads(platform, services, overlay.workloads)
    for kind in *autoscalers.KINDS, "Service", "EndpointSlice", *platform.carriers:
        objects |= platform.of_kind(kind)
    for kind, needed_by in _ON_DEMAND.items():
        if platform.knows(kind) or any(stored.sets(body, needed_by) for body in services.values()):
            objects |= platform.of_kind(kind)
    asked = list(_templates(services, workloads))
    snapshot = Snapshot(
        topologies,
        services,
        workloads,
        objects,
        supplies=_supplies(platform, asked, workloads),
        admitted=trials.pods(asked),
        refused=dict(trials.refusals),
        has_keda=not platform.lacks("ScaledObject"),
    )
    offered = snapshot.devices.by_node()
    nodes = [
        node.offering(offered.get(node.name, {}))
        for _, node in sorted(platform.of_kind("Node").items())
    ]
    ours, others = _sort_pods(platform.of_kind("Pod").values(), snapshot)
    snapshot = replace(snapshot, nodes=nodes, pods=ours, other_pods=others)
    return replace(snapshot, delivery=platform.delivery(), now=datetime.now(UTC))


def _as_applied(body: Json, existing: Json | None) -> Json:
    if existing:
        return existing | {"spec": body.get("spec")}
    metadata = {name: x for name, x in body["metadata"].items() if name in ("name", "namespace")}
    return body | {"metadata": metadata}


def _workloads(
    platform: Platform, services: Mapping[Key, Json], given: Mapping[ObjectId, Json]
) -> tuple[dict[ObjectId, Json], dict[ObjectId, Json]]:
    """Other people's that matter, and idago's own."""
    listed = {at: body for kind in WORKLOAD_KINDS for at, body in platform.of_kind(kind).items()}
    named = {
        at for key, body in services.items() for at in stored.all_references(body, key.namespace)
    }
    theirs = {at: body for at, body in listed.items() if at in named or live.is_steered(body)}
    ours = {at: body for at, body in listed.items() if live.has_our_label(body)}
    return theirs | dict(given), ours


def _templates(services: Mapping[Key, Json], workloads: Mapping[ObjectId, Json]) -> Iterator[Asked]:
    for key, body in services.items():
        version = key, body["metadata"].get("uid"), body["metadata"].get("generation")
        for spec in body.get("spec"), stored.applied_spec(body):
            yield from (Asked(key.namespace, each, version) for each in stored.templates(spec))
    for at, workload in workloads.items():
        yield Asked(at.namespace, steering.own_template(workload), at)


def _supplies(
    platform: Platform, asked: Sequence[Asked], workloads: Mapping[ObjectId, Json]
) -> dict[ObjectId, Json]:
    """Most clusters need none of these, so they are read only once some pod could."""
    supplies = platform.of_kind("DeviceClass")
    kinds = list(_DEVICES) if supplies else []
    volumes = (str(each.template["spec"].get("volumes")) for each in asked)
    has_claims = any("persistentVolumeClaim" in text or "ephemeral" in text for text in volumes)
    if has_claims or any(body["spec"].get("volumeClaimTemplates") for body in workloads.values()):
        kinds += _STORAGE
    return supplies | {at: body for kind in kinds for at, body in platform.of_kind(kind).items()}


def _sort_pods(
    listed: Iterable[Pod], snapshot: Snapshot
) -> tuple[dict[ObjectId, list[Pod]], list[Pod]]:
    nearby: dict[str, list[ObjectId]] = defaultdict(list)
    for at in snapshot.workloads:
        nearby[at.namespace].append(at)
    ours: dict[ObjectId, list[Pod]] = {}
    others: list[Pod] = []
    counted: set[tuple[str, str]] = set()
    for found in listed:
        name = found.labels.get(names.INSTANCE)
        selecting = (
            at
            for at in nearby[found.namespace]
            if found.workload in (at, None)  # Another's pods may match its selector too.
            if selectors.selects(snapshot.workloads[at]["spec"].get("selector"), found.labels)
        )
        workload = ObjectId("Deployment", found.namespace, name) if name else next(selecting, None)
        pod = _with_devices(found, snapshot.devices, None if workload else counted)
        (ours.setdefault(workload, []) if workload else others).append(pod)
    return ours, others


def _with_devices(pod: Pod, devices: Devices, counted: set[tuple[str, str]] | None) -> Pod:
    """A claim that others' pods share counts for the first of them."""
    if not pod.device_claims:
        return pod
    wanted = devices.wanted(pod.namespace, pod.device_claims)
    requests, shared = plus(dict(pod.size), wanted.own), (pod.namespace, str(pod.device_claims))
    if counted is not None and shared not in counted and pod.node:
        counted.add(shared)
        requests = plus(requests, wanted.shared)
    return pod._replace(size=size_of(requests))
