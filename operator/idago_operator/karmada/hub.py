"""A Karmada hub and its members, read as if they were one cluster.

The hub has idago's objects, but no Nodes and no pods, and it shows a dead member's Deployments as
ready. So each member is read through the hub's proxy. Its Nodes and pods get their cluster's name,
and each object on the hub gets the status of its copy.
"""

from collections.abc import Callable, Collection, Iterable
from functools import partial
from typing import TYPE_CHECKING, Any

from idago_operator.api import names, pods
from idago_operator.api.base import Json, with_metadata, with_spec
from idago_operator.api.ids import ObjectId
from idago_operator.errors import ApiError
from idago_operator.karmada import policies
from idago_operator.karmada.reader import MemberReader
from idago_operator.karmada.streams import MULTI
from idago_operator.karmada.sweeper import Sweeper
from idago_operator.kube.cache import Cache, OnChange
from idago_operator.kube.kinds import Membership
from idago_operator.kube.platform import Platform
from idago_operator.kube.workers import Workers
from idago_operator.objects.base import Object
from idago_operator.objects.members import MemberCluster
from idago_operator.objects.nodes import Node
from idago_operator.objects.workloads import Workload

if TYPE_CHECKING:
    from idago_operator.kube.client import Client

_ALWAYS = "Node", "Pod", "Deployment", "Service", "EndpointSlice"
_RULES = "HorizontalPodAutoscaler", "ScaledObject", "PodDisruptionBudget"
"""Of these kinds, other people's objects matter too, and those are in the members."""
_COPIED = "Deployment", "Service", "EndpointSlice", "ConfigMap", *_RULES
_OWN_NAMES = "Node", "Pod", "PersistentVolume", "StorageClass", "ResourceSlice"
_SAME_NAMES = "PersistentVolumeClaim", "DeviceClass", "ResourceClaim", "ResourceClaimTemplate"
"""These keep their names, which pods use in any member. The first member's object is taken."""


class Hub(Platform):
    carriers: Collection[str] = policies.KIND, MULTI

    def __init__(
        self,
        client: "Client",
        hub: Cache,
        on_change: OnChange | None,
        watched: Callable[[str], bool],
    ) -> None:
        super().__init__(client, hub)
        self._workers, self._sweeper = Workers(), Sweeper(client, hub)
        self._wanted = list(_ALWAYS)
        self._reader = partial(
            MemberReader, client=client, wanted=self._wanted, on_change=on_change, watched=watched
        )
        self._readers: dict[str, tuple[Membership, MemberReader]] = {}
        self._remembered: tuple[object, dict[str, MemberCluster]] = None, {}

    @property
    def _changes(self) -> object:
        readers = (reader for _, reader in self._readers.values())
        return self._cache.changes, [(r.cache.changes, r.failure, r.addresses) for r in readers]

    def of_kind(self, kind: str) -> dict[ObjectId, Any]:
        if kind in (*_COPIED, *_OWN_NAMES, *_SAME_NAMES):
            self._read(kind)
        if kind in _COPIED:
            return self._copied(kind)
        if kind in (*_OWN_NAMES, *_SAME_NAMES):
            return self._merged(kind)
        return {} if kind == "StatefulSet" else self._cache.of_kind(kind)

    def refresh(self) -> bool:
        before = self._changes
        self._cache.refresh()
        self._check(reader for membership, reader in self._readers.values() if membership.is_ready)
        return self._changes != before

    def admit(self, pod: Json) -> Json:
        """A pod may go to any member, so it is planned as the largest that any would make."""
        runs = [
            self._workers.submit(name, partial(reader.client.create, pod, dry_run=True))
            for name, (membership, reader) in self._readers.items()
            if membership.is_ready and not reader.failure
        ]
        admitted, refusal = [], ApiError(0, "no member answers")
        for run in runs:
            try:
                admitted.append(run.result())
            except ApiError as error:
                refusal = error
        if not admitted:
            raise refusal
        return max(admitted, key=lambda each: sum(pods.requests(each["spec"]).values()))

    def sweep(self) -> None:
        self._sweeper.sweep(self.members())

    def _read(self, kind: str) -> None:
        """Take up the members that have joined, left or come back, and the kind if it is new."""
        if kind not in self._wanted:
            self._wanted.append(kind)
        known, readers, due = dict(self._readers), {}, []
        for at, membership in sorted(self._cache.of_kind("Cluster").items()):
            was, reader = known.get(at.name, (None, None))
            if was and reader and was.uid == membership.uid:
                del known[at.name]
            else:
                reader = self._reader(at.name)
            readers[at.name] = membership, reader
            is_back = was is None or not was.is_ready
            is_behind = not (reader.has_read(self._wanted) or reader.failure)
            if membership.is_ready and (is_back or is_behind):
                due.append(reader)
        for _, reader in known.values():
            reader.cache.close()
        self._readers = readers
        self._check(due)

    def _check(self, readers: Iterable[MemberReader]) -> None:
        """A member that has failed holds up no pass again until it answers."""
        for has_failed, check in [(reader.failure, reader.check()) for reader in readers]:
            if not has_failed:
                check.result()

    def members(self) -> dict[str, MemberCluster]:
        version = self._changes, [membership for membership, _ in self._readers.values()]
        if self._remembered[0] != version:
            states = {name: _state(*pair) for name, pair in self._readers.items()}
            self._remembered = version, states
        return self._remembered[1]

    def _copied(self, kind: str) -> dict[ObjectId, Object]:
        members = self.members()
        theirs = {
            at: each
            for _, reader in (self._readers.values() if kind in _RULES else ())
            for at, each in reader.of_kind(kind).items()
            if not each.has_our_label
        }
        return theirs | {
            at: _as_running(each, members.get(each.cluster)) if each.cluster else each
            for at, each in self._cache.of_kind(kind).items()
        }

    def _merged(self, kind: str) -> dict[ObjectId, Any]:
        merged: dict[ObjectId, Any] = {}
        for name, member in self.members().items():
            for at, kept in self._readers[name][1].of_kind(kind).items():
                if kind == "Node":
                    kept = _within(member, kept)
                elif kind == "Pod" and member.trouble:
                    kept = kept._replace(ready=False)
                elif kind == "PersistentVolumeClaim" and at in merged:
                    both = {names.CLUSTER: f"{merged[at].cluster} and {name}"}
                    merged[at] = Object(with_metadata(kept.body, labels=both))
                own = at._replace(name=names.in_cluster(name, at.name))
                merged.setdefault(own if kind in _OWN_NAMES else at, kept)
        return merged


def _state(membership: Membership, reader: MemberReader) -> MemberCluster:
    was_read, trouble = reader.has_read(_ALWAYS), None
    if not membership.is_ready:
        trouble = "is not Ready"
    elif reader.failure or not was_read:
        trouble = f"cannot be read: {reader.failure or 'no answer yet'}"
    copies = {
        at: each
        for kind in _COPIED
        for at, each in reader.of_kind(kind).items()
        if kind == "EndpointSlice" or each.has_our_label
    }
    taints = [taint for taint in membership.taints if taint["effect"] != "PreferNoSchedule"]
    return MemberCluster(membership.is_ready, trouble, was_read, taints, copies, reader.addresses)


def _within(member: MemberCluster, node: Node) -> Node:
    """A Node shares its cluster's fate, and its taints."""
    node = node._replace(taints=[*node.taints, *member.taints])
    return node if member.is_ready else node._replace(available=False, ready=False)


def _as_running(original: Object, member: MemberCluster | None) -> Object:
    """An object on the hub, with the status of its copy."""
    copy = member.copies.get(original.id) if member else None
    body = original.body | {"status": dict(copy.raw_status) if copy else {}}
    if not isinstance(original, Workload):
        return type(original)(body)
    if copy and policies.RETAIN in original.labels and original.replicas:
        body = with_spec(body, replicas=copy.spec.get("replicas", 1))
    if member and member.trouble:
        body["status"]["readyReplicas"] = 0
    has_taken_effect = _has_taken_effect(original, Workload(body).replicas, member)
    body["status"]["observedGeneration"] = original.metadata["generation"] * has_taken_effect
    return Workload(body)


def _has_taken_effect(original: Workload, replicas: int, member: MemberCluster | None) -> bool:
    if member is None or member.trouble:
        return member is None  # A cluster that has left the hub runs nothing for it.
    if isinstance(copy := member.copy_of(original), Workload):
        return copy.is_observed and copy.replicas == replicas
    # Karmada removes a Deployment with no replicas. Until it sees that, a copy may yet come.
    is_gone = original.id not in member.copies and not replicas
    return is_gone and (original.is_observed or not policies.claimant(original))
