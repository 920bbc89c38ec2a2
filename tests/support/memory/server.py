"""The API server, with a client for tests and one for the operator."""

import copy
import itertools
from collections import defaultdict
from datetime import UTC, datetime

from hack.client import RefusedError, plural
from hack.control_plane import Write
from idago_operator.api.ids import ObjectId
from idago_operator.api.status.resources import timestamp
from idago_operator.errors import ApiError
from idago_operator.kube.kinds import KINDS

KIND_OF = {kind.plural: name for name, kind in KINDS.items()} | {
    plural(name): name for name in ("Namespace", "ResourceQuota", "PriorityClass")
}


class Server:
    """A stored object is never changed, but replaced, so readers need no copies."""

    def __init__(self):
        self.now = datetime(2027, 1, 1, tzinfo=UTC)
        self.version, self._uids = 1, itertools.count()
        self.objects = defaultdict(dict)
        """By kind, and then by id."""
        self.watchers = []

    @property
    def time(self):
        return timestamp(self.now)

    def get(self, at):
        return self.objects[at.kind].get(at)

    def all(self, kind):
        return list(self.objects[kind].values())

    def put(self, body):
        """Create or replace an object. Nothing happens if that would change nothing."""
        at = ObjectId.of(body)
        if (old := self.get(at)) == body:
            return old
        self.version += 1
        stamps = {"uid": f"uid-{next(self._uids)}", "creationTimestamp": self.time, "generation": 1}
        if old:
            stamps = {field: old["metadata"][field] for field in stamps}
            stamps["generation"] += old.get("spec") != body.get("spec")
        body = merged(body, {"metadata": stamps | {"resourceVersion": str(self.version)}})
        self.objects[at.kind][at] = body
        self._tell("MODIFIED" if old else "ADDED", body)
        return body

    def patch(self, at, change):
        return self.put(merged(self.get(at), change))

    def apply(self, body):
        """Server-side apply, for an object whose spec has one manager."""
        old = self.get(ObjectId.of(body)) or {"metadata": {}}
        kept = {field: old[field] for field in old.keys() & {"status"}}
        return self.put(body | kept | {"metadata": old["metadata"] | body["metadata"]})

    def delete(self, at, options):
        """A bound pod lingers for its kubelet, and a foreground deletion for the collector."""
        body = self.get(at)
        is_bound = "nodeName" in body.get("spec", {}) and options.get("gracePeriodSeconds") != 0
        if is_bound or options.get("propagationPolicy") == "Foreground":
            since = body["metadata"].get("deletionTimestamp", self.time)
            finalizers = [] if is_bound else ["foregroundDeletion"]
            return self.patch(
                at, {"metadata": {"deletionTimestamp": since, "finalizers": finalizers}}
            )
        self.version += 1
        del self.objects[at.kind][at]
        self._tell("DELETED", merged(body, {"metadata": {"resourceVersion": str(self.version)}}))
        return {}

    def _tell(self, event, body):
        for watcher in self.watchers:
            watcher(event, body)


def merged(body, change):
    """A JSON merge patch."""
    if not isinstance(change, dict):
        return change
    body = body if isinstance(body, dict) else {}
    new = {field: merged(body.get(field), value) for field, value in change.items()}
    return {field: value for field, value in (body | new).items() if value is not None}


def has_labels(body, selector):
    wanted = dict(part.split("=") for part in selector.split(",") if part)
    return wanted.items() <= body["metadata"].get("labels", {}).items()


class AdminClient:
    """As `hack.client.Client`."""

    def __init__(self, server):
        self._server = server

    def list(self, resource, namespace=None, **query):
        listed = sorted(self._server.objects[KIND_OF[resource]].items())
        selector = query.get("labelSelector", "")
        return [
            b for at, b in listed if namespace in (None, at.namespace) and has_labels(b, selector)
        ]

    def get(self, resource, namespace, name):
        return self._server.get(ObjectId(KIND_OF[resource], namespace or "", name))

    def apply(self, body):
        return self._server.apply(copy.deepcopy(body))

    def call(self, method, where, body):
        assert (method, where) == ("POST", "/api/v1/nodes"), "this needs the real control plane"
        return self._server.put(body | {"kind": "Node"})

    def patch(self, resource, namespace, name, change):
        at = ObjectId(KIND_OF[resource], namespace or "", name.removesuffix("/status"))
        return self._server.patch(at, change)

    def delete(self, resource, namespace=None, name=None, **options):
        if name and not self.get(resource, namespace, name):
            raise RefusedError(404, "not found")
        for body in self.list(resource, namespace):
            if name in (None, body["metadata"]["name"]):
                self._server.delete(ObjectId.of(body), options)


class OperatorClient:
    """As `idago_operator.kube.client.Client`."""

    def __init__(self, server):
        self._server, self.writes = server, []

    def pages(self, kind, *, versions_only=False, **selectors):
        items = [
            b for b in self._server.all(kind) if has_labels(b, selectors.get("labelSelector", ""))
        ]
        yield {"metadata": {"resourceVersion": str(self._server.version)}, "items": items}

    def get(self, at):
        return self._server.get(at)

    def create(self, body, *, dry_run=False):
        return body if dry_run else self._server.put(body)

    def apply(self, body):
        self._checked("patch", ObjectId.of(body), body)
        entry = self._entry("Apply") | {"fieldsV1": _fields(body)}
        return self._server.apply(merged(body, {"metadata": {"managedFields": [entry]}}))

    def patch(self, at, change):
        if isinstance(change, list):  # The only JSON Patch is the one that gives up idago's fields.
            return self._server.patch(at, {"metadata": {"managedFields": None}})
        old = self._server.get(self._checked("patch", at, change))["metadata"].get(
            "managedFields", []
        )
        # A field that a patch sets is no longer the apply's.
        lost = {"fieldsV1": {"f:spec": {f"f:{field}": None for field in change["spec"]}}}
        entries = [merged(each, lost) for each in old if each["operation"] == "Apply"]
        owners = {"metadata": {"managedFields": [*entries, self._entry("Update")]}}
        return self._server.put(merged(merged(self._server.get(at), change), owners))

    def set_status(self, body, status):
        at = self._checked("patch", ObjectId.of(body), {"metadata": {}})
        return self._server.put(self._server.get(at) | {"status": status})

    def delete(self, at, options):
        return self._server.delete(self._checked("delete", at, {"metadata": {}}), options)

    def _checked(self, verb, at, body):
        live, version = self._server.get(at), body["metadata"].get("resourceVersion")
        if live and version not in (None, live["metadata"]["resourceVersion"]):
            raise ApiError(409, "the object has been modified")
        if live is None and "kind" not in body:
            raise ApiError(404, "not found")
        self.writes.append(Write(verb, plural(at.kind), at.namespace or None, at.name))
        return at

    def _entry(self, operation):
        return {"manager": "idago", "operation": operation, "time": self._server.time}


def _fields(body):
    """Each field of the spec is owned whole."""
    fields = {f"f:{field}": {} for field in body}
    return fields | (
        {"f:spec": {f"f:{name}": {} for name in body["spec"]}} if "spec" in body else {}
    )
