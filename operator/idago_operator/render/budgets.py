"""The disruption budget that keeps a drain from taking a first choice and its standby together."""

from collections.abc import Iterable
from datetime import datetime

from idago_operator.api import names, selectors
from idago_operator.api.base import Json
from idago_operator.api.ids import Key
from idago_operator.api.spec.protection import is_pinned
from idago_operator.api.spec.service import ServiceSpec
from idago_operator.api.spec.topology import TopologySpec
from idago_operator.api.status.resources import after
from idago_operator.state.service import Service
from idago_operator.state.snapshot import Snapshot

KIND = "PodDisruptionBudget"


def guarded(spec: ServiceSpec, deployments: Iterable[Json]) -> list[Json]:
    """The labels of the pods that can have a standby. A pinned pod would only hold a drain up."""
    pinned = {function.name for function in spec.functions if is_pinned(spec, function)}
    labels = (body["spec"]["template"]["metadata"]["labels"] for body in deployments)
    return [each for each in labels if each[names.FUNCTION] not in pinned]


def is_taken(key: Key, pods: Iterable[Json], snapshot: Snapshot) -> bool:
    """Whether someone else's budget covers any of the pods. Under two, none can ever be evicted."""
    theirs = [
        each.spec.get("selector")
        for at, each in snapshot.objects.items()
        if at.kind == KIND and at.namespace == key.namespace and not each.is_idagos
    ]
    return any(selectors.selects(selector, labels) for labels in pods for selector in theirs)


def lifted_at(service: Service, topology: TopologySpec, snapshot: Snapshot) -> datetime | None:
    """When a service that is unprotected, or short of a pod, stops holding drains up."""
    times = [service.status.unprotected_since]
    for at in service.objects if service.status.protection else ():
        live = snapshot.workloads.get(at)
        if live and live.ready_pods < live.replicas:
            times.append(live.refusal.get("lastTransitionTime"))
            times += [p.ready_since for p in snapshot.pods_of(at) if not (p.ready or p.ending)]
    since = min(filter(None, times), default=None)
    return after(since, topology.replanning.provisioning_timeout) if since else None


def budget(metadata: Json, key: Key, pods: Iterable[Json]) -> Json:
    """One budget covers all functions, since a pod of any function can break either way."""
    functions = sorted({labels[names.FUNCTION] for labels in pods})
    selector = {
        "matchLabels": {names.SERVICE: names.service_label(key.name)},
        "matchExpressions": [{"key": names.FUNCTION, "operator": "In", "values": functions}],
    }
    spec = {"selector": selector, "maxUnavailable": 1, "unhealthyPodEvictionPolicy": "AlwaysAllow"}
    return {"apiVersion": "policy/v1", "kind": KIND, "metadata": metadata, "spec": spec}
