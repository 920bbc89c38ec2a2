"""HorizontalPodAutoscalers and KEDA's ScaledObjects, with the plan's range."""

import re
from collections import defaultdict
from collections.abc import Mapping
from typing import Any

from idago_operator.api import names
from idago_operator.api.base import Json
from idago_operator.api.ids import ObjectId
from idago_operator.api.plan import Instance
from idago_operator.api.service import Autoscaling
from idago_operator.workloads import live

HPA, SCALED_OBJECT = KINDS = "HorizontalPodAutoscaler", "ScaledObject"
PAUSED = "autoscaling.keda.sh/paused"

_PAUSED_AT = f"{PAUSED}-replicas"
_LONGEST_NAME = 54
"""KEDA puts keda-hpa- before it."""
_CPU_TARGET = {
    "type": "Resource",
    "resource": {"name": "cpu", "target": {"type": "Utilization", "averageUtilization": 80}},
}


def autoscaler(
    metadata: Json, workload: ObjectId, instance: Instance, settings: Autoscaling
) -> Json:
    target = {"apiVersion": "apps/v1", "kind": workload.kind, "name": workload.name}
    behavior = {"behavior": settings.behavior} if settings.behavior else {}
    if not settings.triggers:
        spec = {
            "scaleTargetRef": target,
            "minReplicas": instance.min_replicas,
            "maxReplicas": instance.max_replicas,
            "metrics": settings.metrics or [_CPU_TARGET],
        } | behavior
        return {"apiVersion": "autoscaling/v2", "kind": HPA, "metadata": metadata, "spec": spec}
    values = {
        "WORKLOAD": workload.name,
        "SITE": instance.site,
        "POOL": instance.pool or "",
        "MEMBER": instance.member or "",
    }
    spec = {
        "scaleTargetRef": target,
        "minReplicaCount": instance.min_replicas,
        "maxReplicaCount": instance.max_replicas,
        "triggers": _for_instance(settings.triggers, values),
    } | ({"advanced": {"horizontalPodAutoscalerConfig": behavior}} if behavior else {})
    words = live.labels({"metadata": metadata})[names.SERVICE], instance.unit, instance.site
    name = names.object_name(*words, key=instance.pool, longest=_LONGEST_NAME)
    head = {"apiVersion": "keda.sh/v1alpha1", "kind": SCALED_OBJECT}
    return head | {"metadata": metadata | {"name": name}, "spec": spec}


def _for_instance(value: Any, values: Mapping[str, str]) -> Any:
    """Without its own name in a trigger, each instance would scale for the load of all."""
    if isinstance(value, dict):
        return {name: _for_instance(item, values) for name, item in value.items()}
    if isinstance(value, list):
        return [_for_instance(item, values) for item in value]
    if isinstance(value, str):
        return re.sub(r"\$\(IDAGO_(\w+)\)", lambda match: values.get(match[1], match[0]), value)
    return value


def workload_of(body: Json) -> ObjectId:
    target = body["spec"]["scaleTargetRef"]
    return ObjectId(
        target.get("kind") or "Deployment", body["metadata"]["namespace"], target["name"]
    )


def by_workload(objects: Mapping[ObjectId, Json]) -> dict[ObjectId, list[ObjectId]]:
    found: dict[ObjectId, list[ObjectId]] = defaultdict(list)
    for at, body in objects.items():
        if at.kind in KINDS:
            found[workload_of(body)].append(at)
    return found


def is_ours(body: Json) -> bool:
    return live.is_idagos(body) or is_kedas(body)


def is_kedas(body: Json) -> bool:
    """KEDA made it for a ScaledObject of idago's, whose labels it copies."""
    owners = body["metadata"].get("ownerReferences", [])
    is_made = any(o["kind"] == SCALED_OBJECT and names.is_generated(o["name"]) for o in owners)
    return is_made and names.SERVICE in live.labels(body)


def is_paused(body: Json) -> bool:
    return live.annotation(body, PAUSED) == "true" or bool(live.annotation(body, _PAUSED_AT))


def starts_pods(body: Json) -> bool:
    """An HPA leaves a workload that has no pods alone, and KEDA does not unless it is paused."""
    held = live.annotation(body, PAUSED) == "true" or live.annotation(body, _PAUSED_AT) == "0"
    return body["kind"] == SCALED_OBJECT and not held
