"""Reads one member of a Karmada hub, and keeps what it last saw when that fails."""

import socket
import threading
from collections.abc import Callable, Collection
from concurrent.futures import Future
from contextlib import suppress
from typing import TYPE_CHECKING, Any

from idago_operator.api import names
from idago_operator.api.base import Json
from idago_operator.api.ids import ObjectId
from idago_operator.cluster.kinds import KINDS, Kind
from idago_operator.cluster.lanes import Lanes
from idago_operator.cluster.nodes import Node
from idago_operator.cluster.store import OnChange, Store
from idago_operator.errors import ApiError
from idago_operator.workloads import live
from idago_operator.workloads.objects import SERVICE_NAME, with_metadata, with_spec
from idago_operator.workloads.pods import Pod

if TYPE_CHECKING:
    from idago_operator.cluster.client import Client


_AWAITED = "Service", "EndpointSlice", "ConfigMap"


class MemberReader:
    def __init__(
        self,
        name: str,
        client: "Client",
        wanted: Collection[str],
        on_change: OnChange | None,
        watched: Callable[[str], bool],
    ) -> None:
        """`wanted` has the kinds to read, and may grow."""
        self.name, self.client = name, client.of_member(name)
        self._wanted, self._on_change = wanted, on_change
        self.store = Store(self.client, self._notice, watched, _kinds(name), self._doubt)
        self._lanes, self._lock = Lanes(width=1), threading.Lock()
        self._waiting: Future[None] | None = None
        self.failure: str | None = None
        self.addresses: dict[str, list[str]] = {}
        """Of its load balancers that give a name in place of one."""

    def has_read(self, kinds: Collection[str]) -> bool:
        return all(map(self.store.knows, kinds))

    def of_kind(self, kind: str) -> dict[ObjectId, Any]:
        return self.store.of_kind(kind) if self.store.knows(kind) else {}

    def check(self) -> "Future[None]":
        """In the background. One that has begun may miss the latest, so another follows it."""
        with self._lock:
            if self._waiting is None:
                self._waiting = self._lanes.submit("", self._check)
            return self._waiting

    def _doubt(self) -> None:
        if not self.failure:
            self.check()

    def _check(self) -> None:
        with self._lock:
            self._waiting = None
        before = self.failure, self.addresses
        try:
            self.store.refresh()
            for kind in list(self._wanted):
                self.store.of_kind(kind)
            self.failure, self.addresses = None, self._looked_up()
        except ApiError as error:
            self.failure = self.failure if self.failure and error.passing else str(error)
        if (self.failure, self.addresses) != before and self._on_change:
            self._on_change(ObjectId("Cluster", "", self.name), before, self.failure)

    def _looked_up(self) -> dict[str, list[str]]:
        """A slice takes addresses only. A name that fails keeps those it had."""
        found = {}
        for name in (n for body in self.of_kind("Service").values() for n in host_names(body)):
            found[name] = self.addresses.get(name, [])
            with suppress(OSError, UnicodeError):
                found[name] = sorted({str(each[4][0]) for each in socket.getaddrinfo(name, None)})
        return found

    def _notice(self, at: ObjectId, old: Any, new: Any) -> None:
        if self._on_change:
            # As if it were new, so that any change rings the bell.
            self._on_change(at, None if new and at.kind in _AWAITED else old, new)
        if at.kind == "Service" and new and set(host_names(new)) - self.addresses.keys():
            self.check()


def host_names(service: Json) -> list[str]:
    return [each["hostname"] for each in live.ingress(service) if "ip" not in each]


def _kinds(cluster: str) -> dict[str, Kind]:
    def here(kind: str, localise: Callable[[str, Any], Any]) -> Kind:
        keep = KINDS[kind].keep
        return KINDS[kind]._replace(keep=lambda body: localise(cluster, keep(body)))

    # Karmada drops idago's labels from the slices that it brings from another cluster.
    slices = KINDS["EndpointSlice"]._replace(keep=_slice, selectors=())
    return (
        KINDS | {kind: here(kind, how) for kind, how in _LOCAL.items()} | {"EndpointSlice": slices}
    )


def _slice(body: Json) -> Json | None:
    is_ours = names.is_generated(live.labels(body).get(SERVICE_NAME, ""))
    return with_metadata(body, managedFields=[]) if is_ours else None


def _node(cluster: str, node: Node) -> Node:
    labels = {**node.labels, names.CLUSTER: cluster}
    return node._replace(name=names.in_cluster(cluster, node.name), labels=labels)


def _pod(cluster: str, pod: Pod) -> Pod:
    return pod._replace(node=pod.node and names.in_cluster(cluster, pod.node))


def _claim(cluster: str, body: Json) -> Json:
    labelled = with_metadata(body, labels={**live.labels(body), names.CLUSTER: cluster})
    return with_spec(
        labelled, **_qualified(cluster, body["spec"], "volumeName", "storageClassName")
    )


def _devices(cluster: str, body: Json) -> Json:
    spec = _qualified(cluster, body["spec"], "nodeName")
    devices = [_qualified(cluster, each, "nodeName") for each in spec.get("devices") or ()]
    return body | {
        "spec": spec | {"pool": _qualified(cluster, spec["pool"], "name"), "devices": devices}
    }


def _qualified(cluster: str, part: Json, *fields: str) -> Json:
    return part | {
        field: names.in_cluster(cluster, part[field]) for field in fields if field in part
    }


_LOCAL: dict[str, Callable[[str, Any], Any]] = {
    "Node": _node,
    "Pod": _pod,
    "PersistentVolumeClaim": _claim,
    "ResourceSlice": _devices,
}
"""How each kind that names things of its own cluster is told from the other members'."""
