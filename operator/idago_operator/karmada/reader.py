"""Reads one member of a Karmada hub, and keeps what it last saw when that fails."""

import socket
import threading
from collections.abc import Callable, Collection
from concurrent.futures import Future
from contextlib import suppress
from typing import TYPE_CHECKING, Any

from idago_operator.api import names
from idago_operator.api.base import Json, with_metadata
from idago_operator.api.ids import ObjectId
from idago_operator.errors import ApiError
from idago_operator.kube.cache import Cache, OnChange
from idago_operator.kube.kinds import KINDS, Kind
from idago_operator.kube.workers import Workers
from idago_operator.objects.base import Object, ingress_of
from idago_operator.objects.nodes import Node
from idago_operator.objects.pods import Pod

if TYPE_CHECKING:
    from idago_operator.kube.client import Client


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
        self.cache = Cache(self.client, self._notice, watched, _kinds(name), self._recheck)
        self._workers, self._lock = Workers(width=1), threading.Lock()
        self._waiting: Future[None] | None = None
        self.failure: str | None = None
        self.addresses: dict[str, list[str]] = {}
        """The addresses of its load balancers that give a host name."""

    def has_read(self, kinds: Collection[str]) -> bool:
        return all(map(self.cache.knows, kinds))

    def of_kind(self, kind: str) -> dict[ObjectId, Any]:
        return self.cache.of_kind(kind) if self.cache.knows(kind) else {}

    def check(self) -> "Future[None]":
        """Refresh in the background. A check that has begun may miss the latest, so one follows."""
        with self._lock:
            if self._waiting is None:
                self._waiting = self._workers.submit("", self._check)
            return self._waiting

    def _recheck(self) -> None:
        if not self.failure:
            self.check()

    def _check(self) -> None:
        with self._lock:
            self._waiting = None
        before = self.failure, self.addresses
        try:
            self.cache.refresh()
            for kind in list(self._wanted):
                self.cache.of_kind(kind)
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
            # As if it were new, so that any change starts a pass.
            self._on_change(at, None if new and at.kind in _AWAITED else old, new)
        if at.kind == "Service" and new and set(host_names(new)) - self.addresses.keys():
            self.check()


def host_names(service: Object) -> list[str]:
    return [each["hostname"] for each in ingress_of(service) if "ip" not in each]


def _kinds(cluster: str) -> dict[str, Kind]:
    def here(kind: Kind, localise: Callable[[str, Any], Any]) -> Kind:
        return kind._replace(keep=lambda body: localise(cluster, kind.keep(body)))

    local = {name: here(KINDS[name], localise) for name, localise in _LOCAL.items()}
    # Karmada drops idago's labels from the slices that it brings from another cluster.
    slices = KINDS["EndpointSlice"]._replace(keep=_slice, selectors=())
    return KINDS | local | {"EndpointSlice": slices}


def _slice(body: Json) -> Object | None:
    is_ours = names.is_generated(Object(body).labels.get(names.SERVICE_NAME, ""))
    return Object(with_metadata(body, managedFields=[])) if is_ours else None


def _node(cluster: str, node: Node) -> Node:
    labels = {**node.labels, names.CLUSTER: cluster}
    return node._replace(name=names.in_cluster(cluster, node.name), labels=labels)


def _pod(cluster: str, pod: Pod) -> Pod:
    return pod._replace(node=pod.node and names.in_cluster(cluster, pod.node))


def _claim(cluster: str, claim: Object) -> Object:
    body = with_metadata(claim.body, labels={**claim.labels, names.CLUSTER: cluster})
    spec = _qualified(cluster, claim.spec, "volumeName", "storageClassName")
    return Object(body | {"spec": spec})


def _devices(cluster: str, offer: Object) -> Object:
    spec = _qualified(cluster, offer.spec, "nodeName")
    devices = [_qualified(cluster, each, "nodeName") for each in spec.get("devices") or ()]
    pool = _qualified(cluster, spec["pool"], "name")
    return Object(offer.body | {"spec": spec | {"pool": pool, "devices": devices}})


def _qualified(cluster: str, part: Json, *fields: str) -> Json:
    return part | {name: names.in_cluster(cluster, part[name]) for name in fields if name in part}


_LOCAL: dict[str, Callable[[str, Any], Any]] = {
    "Node": _node,
    "Pod": _pod,
    "PersistentVolumeClaim": _claim,
    "ResourceSlice": _devices,
}
"""How each kind that names things of its own cluster is told from the other members'."""
