"""A Karmada hub and its members, shown as one cluster."""

from collections.abc import Callable, Collection, Iterable
from functools import partial
from typing import TYPE_CHECKING, Any

from idago_operator.api import names, pods
from idago_operator.api.base import Json
from idago_operator.api.ids import ObjectId
from idago_operator.cluster.kinds import Membership
from idago_operator.cluster.lanes import Lanes
from idago_operator.cluster.member import MemberReader
from idago_operator.cluster.nodes import Node
from idago_operator.cluster.store import OnChange, Store
from idago_operator.cluster.sweeper import Sweeper
from idago_operator.errors import ApiError
from idago_operator.workloads import live
from idago_operator.workloads.karmada import policies, streams
from idago_operator.workloads.karmada.members import Member, as_running
from idago_operator.workloads.karmada.propagation import Propagation
from idago_operator.workloads.objects import with_metadata

if TYPE_CHECKING:
    from idago_operator.cluster.client import Client

_ALWAYS = "Node", "Pod", "Deployment", "Service", "EndpointSlice"
_RULES = "HorizontalPodAutoscaler", "ScaledObject", "PodDisruptionBudget"
"""Other people's matter too, and those are in the members."""
_COPIED = "Deployment", "Service", "EndpointSlice", "ConfigMap", *_RULES
_OWN_NAMES = "Node", "Pod", "PersistentVolume", "StorageClass", "ResourceSlice"
_SAME_NAMES = "PersistentVolumeClaim", "DeviceClass", "ResourceClaim", "ResourceClaimTemplate"
"""A pod names these, wherever it runs. But for a claim, the first member speaks for all."""


class Karmada:
    carriers: Collection[str] = policies.KIND, streams.MULTI

    def __init__(
        self,
        client: "Client",
        hub: Store,
        on_change: OnChange | None,
        watched: Callable[[str], bool],
    ) -> None:
        self._hub, self._lanes, self._sweeper = hub, Lanes(), Sweeper(client, hub)
        self._wanted = list(_ALWAYS)
        self._reader = partial(
            MemberReader, client=client, wanted=self._wanted, on_change=on_change, watched=watched
        )
        self._readers: dict[str, tuple[Membership, MemberReader]] = {}
        self._members: tuple[object, dict[str, Member]] = None, {}

    @property
    def changes(self) -> object:
        readers = (reader for _, reader in self._readers.values())
        return self._hub.changes, [(r.store.changes, r.failure, r.addresses) for r in readers]

    def of_kind(self, kind: str) -> dict[ObjectId, Any]:
        if kind in (*_COPIED, *_OWN_NAMES, *_SAME_NAMES):
            self._read(kind)
        if kind in _COPIED:
            return self._copied(kind)
        if kind in (*_OWN_NAMES, *_SAME_NAMES):
            return self._merged(kind)
        return {} if kind == "StatefulSet" else self._hub.of_kind(kind)

    def knows(self, kind: str) -> bool:
        return self._hub.knows(kind)

    def lacks(self, kind: str) -> bool:
        return kind in self._hub.missing

    def blind_spots(self) -> list[str]:
        members = self._member_states().items()
        return [f"cluster {name} {each.trouble}" for name, each in members if each.trouble]

    def refresh(self) -> bool:
        before = self.changes
        self._hub.refresh()
        self._check(reader for membership, reader in self._readers.values() if membership.is_ready)
        return self.changes != before

    def admit(self, pod: Json) -> Json:
        """It may go to any member, so it is planned as the largest that any would make."""
        trials = [
            self._lanes.submit(name, partial(reader.client.create, pod, dry_run=True))
            for name, (membership, reader) in self._readers.items()
            if membership.is_ready and not reader.failure
        ]
        admitted, refusal = [], ApiError(0, "no member answers")
        for trial in trials:
            try:
                admitted.append(trial.result())
            except ApiError as error:
                refusal = error
        if not admitted:
            raise refusal
        return max(admitted, key=lambda each: sum(pods.requests(each["spec"]).values()))

    def delivery(self) -> Propagation:
        return Propagation(self._member_states())

    def sweep(self) -> None:
        self._sweeper.sweep(self._member_states())

    def _read(self, kind: str) -> None:
        """Take up the members that have joined, left or come back, and the kind if it is new."""
        if kind not in self._wanted:
            self._wanted.append(kind)
        known, readers, due = dict(self._readers), {}, []
        for at, membership in sorted(self._hub.of_kind("Cluster").items()):
            was, reader = known.get(at.name, (None, None))
            if was and reader and was.uid == membership.uid:
                del known[at.name]
            else:
                reader = self._reader(at.name)
            readers[at.name] = membership, reader
            is_back = was is None or not was.is_ready
            if membership.is_ready and (
                is_back or not (reader.has_read(self._wanted) or reader.failure)
            ):
                due.append(reader)
        for _, reader in known.values():
            reader.store.close()
        self._readers = readers
        self._check(due)

    def _check(self, readers: Iterable[MemberReader]) -> None:
        """One that has failed holds up no pass again until it answers."""
        for has_failed, check in [(reader.failure, reader.check()) for reader in readers]:
            if not has_failed:
                check.result()

    def _member_states(self) -> dict[str, Member]:
        version = self.changes, [membership for membership, _ in self._readers.values()]
        if self._members[0] != version:
            self._members = version, {name: _state(*pair) for name, pair in self._readers.items()}
        return self._members[1]

    def _copied(self, kind: str) -> dict[ObjectId, Json]:
        members = self._member_states()
        theirs = {
            at: body
            for _, reader in (self._readers.values() if kind in _RULES else ())
            for at, body in reader.of_kind(kind).items()
            if not live.has_our_label(body)
        }
        return theirs | {
            at: as_running(body, members.get(live.cluster_of(body)))
            if live.cluster_of(body)
            else body
            for at, body in self._hub.of_kind(kind).items()
        }

    def _merged(self, kind: str) -> dict[ObjectId, Any]:
        merged: dict[ObjectId, Any] = {}
        for name, member in self._member_states().items():
            for at, kept in self._readers[name][1].of_kind(kind).items():
                if kind == "Node":
                    kept = _within(member, kept)
                elif kind == "Pod" and member.trouble:
                    kept = kept._replace(ready=False)
                elif kind == "PersistentVolumeClaim" and at in merged:
                    both = {names.CLUSTER: f"{live.cluster_of(merged[at])} and {name}"}
                    merged[at] = with_metadata(kept, labels=both)
                own = at._replace(name=names.in_cluster(name, at.name))
                merged.setdefault(own if kind in _OWN_NAMES else at, kept)
        return merged


def _state(membership: Membership, reader: MemberReader) -> Member:
    was_read, trouble = reader.has_read(_ALWAYS), None
    if not membership.is_ready:
        trouble = "is not Ready"
    elif reader.failure or not was_read:
        trouble = f"cannot be read: {reader.failure or 'no answer yet'}"
    copies = {
        at: body
        for kind in _COPIED
        for at, body in reader.of_kind(kind).items()
        if kind == "EndpointSlice" or live.has_our_label(body)
    }
    taints = [taint for taint in membership.taints if taint["effect"] != "PreferNoSchedule"]
    return Member(membership.is_ready, trouble, was_read, taints, copies, reader.addresses)


def _within(member: Member, node: Node) -> Node:
    """A Node shares its cluster's fate, and its taints."""
    node = node._replace(taints=[*node.taints, *member.taints])
    return node if member.is_ready else node._replace(available=False, ready=False)
