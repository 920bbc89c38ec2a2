"""Reads a cluster into a Snapshot. `karmada.hub` overrides this to show many clusters as one."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import UTC, datetime
from typing import TYPE_CHECKING, Any, TypeVar

from idago import size_of
from idago_operator.api import names, selectors
from idago_operator.api.base import Json
from idago_operator.api.ids import ObjectId
from idago_operator.api.spec import unchecked
from idago_operator.api.spec.service import WORKLOAD_KINDS
from idago_operator.api.status.loads import plus
from idago_operator.kube.cache import Cache
from idago_operator.kube.dry_runs import DryRuns, Template
from idago_operator.objects import steering
from idago_operator.objects.base import Object
from idago_operator.objects.devices import Devices
from idago_operator.objects.members import Members
from idago_operator.objects.nodes import Node
from idago_operator.objects.pods import Pod
from idago_operator.objects.resources import ServiceResource, TopologyResource
from idago_operator.objects.workloads import AUTOSCALER_KINDS, SCALED_OBJECT, Workload
from idago_operator.state.snapshot import Snapshot

if TYPE_CHECKING:
    from idago_operator.kube.client import Client

_STORAGE = "PersistentVolumeClaim", "PersistentVolume", "StorageClass"
_DEVICES = "ResourceSlice", "ResourceClaim", "ResourceClaimTemplate"
_ON_DEMAND = {"ConfigMap": "groups", "PodDisruptionBudget": "survive"}
"""Kinds that are read only once some ServiceDAG has the field."""


class Platform:
    carriers: Collection[str] = ()
    """The kinds of object that it takes to bring idago's objects to their sites."""

    def __init__(self, client: "Client", cache: Cache) -> None:
        self._client, self._cache = client, cache
        self._dry_runs = DryRuns(self.admit)

    def of_kind(self, kind: str) -> dict[ObjectId, Any]:
        return self._cache.of_kind(kind)

    def refresh(self) -> bool:
        """Check the cache against the servers. Return whether anything differed."""
        return self._cache.refresh()

    def admit(self, pod: Json) -> Json:
        """Return what admission would make of a pod."""
        return self._client.create(pod, dry_run=True)

    def members(self) -> Members:
        return None

    def blind_spots(self) -> list[str]:
        members = (self.members() or {}).items()
        return [f"cluster {name} {member.trouble}" for name, member in members if member.trouble]

    def sweep(self) -> None:
        """Remove what the carriers have left behind. For the leader, after each refresh."""

    def snapshot(
        self, files: Snapshot | None = None, now: Callable[[], datetime] = lambda: datetime.now(UTC)
    ) -> Snapshot:
        """The resources and workloads of `files` are seen as if they had been applied."""
        topologies = {at.name: each for at, each in self.of_kind("ClusterTopology").items()}
        services = {s.key: s for s in self.of_kind("ServiceDAG").values() if not s.is_ending}
        if files:
            given = files.topologies.items()
            topologies |= {name: _as_applied(t, topologies.get(name)) for name, t in given}
            services |= {k: _as_applied(s, services.get(k)) for k, s in files.services.items()}

        listed = {at: each for kind in WORKLOAD_KINDS for at, each in self.of_kind(kind).items()}
        named = {at for each in services.values() for at in each.references}
        foreign = {at: each for at, each in listed.items() if at in named or each.is_steered}
        foreign |= files.foreign if files else {}
        objects = {at: each for at, each in listed.items() if each.has_our_label} | foreign
        for kind in self._kinds(services.values()):
            objects |= self.of_kind(kind)

        templates = list(_templates(services.values(), foreign.values()))
        supplies = self._supplies(templates, foreign.values())
        admitted, devices = self._dry_runs.pods(templates), Devices(supplies)
        ours, others = _sort_pods(self.of_kind("Pod").values(), foreign, devices)
        return Snapshot(
            topologies,
            services,
            foreign,
            objects,
            nodes=self.nodes(devices),
            pods=ours,
            other_pods=others,
            supplies=supplies,
            admitted=admitted,
            refused=dict(self._dry_runs.refusals),
            has_keda=SCALED_OBJECT not in self._cache.missing,
            members=self.members(),
            now=now(),
        )

    def nodes(self, devices: Devices) -> list[Node]:
        offered, nodes = devices.by_node(), sorted(self.of_kind("Node").items())
        return [node.offering(offered.get(node.name, {})) for _, node in nodes]

    def _kinds(self, services: Collection[ServiceResource]) -> Iterator[str]:
        yield from (*AUTOSCALER_KINDS, "Service", "EndpointSlice", *self.carriers)
        for kind, name in _ON_DEMAND.items():
            specs = (spec for each in services for spec in each.specs)
            if self._cache.knows(kind) or any(unchecked.field(spec, name) for spec in specs):
                yield kind

    def _supplies(
        self, templates: Sequence[Template], foreign: Iterable[Workload]
    ) -> dict[ObjectId, Object]:
        """Most clusters need no volumes or devices, so they are read only once some pod could."""
        supplies = self.of_kind("DeviceClass")
        kinds = list(_DEVICES) if supplies else []
        volumes = (str(each.body["spec"].get("volumes")) for each in templates)
        has_claims = any("persistentVolumeClaim" in text or "ephemeral" in text for text in volumes)
        if has_claims or any(each.spec.get("volumeClaimTemplates") for each in foreign):
            kinds += _STORAGE
        return supplies | {at: each for kind in kinds for at, each in self.of_kind(kind).items()}


_Resource = TypeVar("_Resource", ServiceResource, TopologyResource)


def _as_applied(given: _Resource, live: _Resource | None) -> _Resource:
    if live:
        return replace(live, body=live.body | {"spec": given.body.get("spec")})
    metadata = {name: x for name, x in given.metadata.items() if name in ("name", "namespace")}
    return replace(given, body=given.body | {"metadata": metadata})


def _templates(
    services: Iterable[ServiceResource], foreign: Iterable[Workload]
) -> Iterator[Template]:
    for each in services:
        bodies = (body for spec in each.specs for body in unchecked.templates(spec))
        asker = each.key, each.uid, each.generation
        yield from (Template(each.id.namespace, body, asker) for body in bodies)
    yield from (Template(w.id.namespace, steering.own_template(w), w.id) for w in foreign)


def _sort_pods(
    listed: Iterable[Pod], foreign: Mapping[ObjectId, Workload], devices: Devices
) -> tuple[dict[ObjectId, list[Pod]], list[Pod]]:
    """Return the pods that idago places, by workload, and all others."""
    nearby: dict[str, list[ObjectId]] = defaultdict(list)
    for at in foreign:
        nearby[at.namespace].append(at)
    ours: dict[ObjectId, list[Pod]] = {}
    others: list[Pod] = []
    counted: set[tuple[str, str]] = set()
    for found in listed:
        name = found.labels.get(names.INSTANCE)
        selecting = (
            at
            for at in nearby[found.namespace]
            if found.workload in (at, None)  # Another workload's pods may match its selector too.
            if selectors.selects(foreign[at].spec.get("selector"), found.labels)
        )
        workload = ObjectId("Deployment", found.namespace, name) if name else next(selecting, None)
        pod = _with_devices(found, devices, None if workload else counted)
        (ours.setdefault(workload, []) if workload else others).append(pod)
    return ours, others


def _with_devices(pod: Pod, devices: Devices, counted: set[tuple[str, str]] | None) -> Pod:
    """A claim that several of other people's pods share counts for the first of them."""
    if not pod.device_claims:
        return pod
    claimed = devices.claimed(pod.namespace, pod.device_claims)
    requests, shared = plus(dict(pod.size), claimed.own), (pod.namespace, str(pod.device_claims))
    if counted is not None and shared not in counted and pod.node:
        counted.add(shared)
        requests = plus(requests, claimed.shared)
    return pod._replace(size=size_of(requests))
