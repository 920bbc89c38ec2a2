"""HorizontalPodAutoscalers and KEDA's ScaledObjects, with the plan's range."""

import re
from collections.abc import Mapping
from typing import Any

from idago_operator.api import names
from idago_operator.api.base import Json
from idago_operator.api.ids import InstanceKey, ObjectId
from idago_operator.api.spec.service import Autoscaling
from idago_operator.api.status.plan import Instance
from idago_operator.objects.workloads import HPA, SCALED_OBJECT

_LONGEST_NAME = 54
"""KEDA puts keda-hpa- before a ScaledObject's name."""
_CPU_TARGET = {
    "type": "Resource",
    "resource": {"name": "cpu", "target": {"type": "Utilization", "averageUtilization": 80}},
}


def autoscaler(
    metadata: Json, workload: ObjectId, key: InstanceKey, instance: Instance, settings: Autoscaling
) -> Json:
    target = {"apiVersion": "apps/v1", "kind": workload.kind, "name": workload.name}
    spec: Json = {"scaleTargetRef": target}
    least, most = instance.min_replicas, instance.max_replicas
    behavior = {"behavior": settings.behavior} if settings.behavior else {}
    if not settings.triggers:
        spec |= {"minReplicas": least, "maxReplicas": most}
        spec |= {"metrics": settings.metrics or [_CPU_TARGET]} | behavior
        return {"apiVersion": "autoscaling/v2", "kind": HPA, "metadata": metadata, "spec": spec}
    place = {"SITE": instance.site, "POOL": instance.pool or "", "MEMBER": instance.member or ""}
    spec |= {"minReplicaCount": least, "maxReplicaCount": most}
    spec["triggers"] = _for_instance(settings.triggers, {"WORKLOAD": workload.name} | place)
    if behavior:
        spec["advanced"] = {"horizontalPodAutoscalerConfig": behavior}
    words = key.service, str(key), key.site
    name = names.object_name(*words, key=instance.pool, longest=_LONGEST_NAME)
    head = {"apiVersion": "keda.sh/v1alpha1", "kind": SCALED_OBJECT}
    return head | {"metadata": metadata | {"name": name}, "spec": spec}


def _for_instance(value: Any, values: Mapping[str, str]) -> Any:
    """Fill in $(IDAGO_...), without which each instance would scale for the load of all."""
    if isinstance(value, dict):
        return {name: _for_instance(item, values) for name, item in value.items()}
    if isinstance(value, list):
        return [_for_instance(item, values) for item in value]
    if isinstance(value, str):
        return re.sub(r"\$\(IDAGO_(\w+)\)", lambda match: values.get(match[1], match[0]), value)
    return value
