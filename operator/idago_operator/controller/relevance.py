"""Which changes are worth a pass at once. The rest are seen at the next."""

from collections.abc import Collection
from typing import Any

from idago_operator.api import names
from idago_operator.api.ids import ObjectId
from idago_operator.api.schemas import RESOURCES
from idago_operator.api.service import WORKLOAD_KINDS
from idago_operator.workloads import live

OWN_KINDS = {resource.kind for resource in RESOURCES}


def matters(at: ObjectId, old: Any, new: Any, referenced: Collection[ObjectId]) -> bool:
    """`old` and `new` are what the store keeps of the object."""
    either = new or old
    if at.kind == "Pod":
        return names.INSTANCE in either.labels or any(
            each.namespace == at.namespace for each in referenced
        )
    if at.kind in WORKLOAD_KINDS:
        ours = any(names.SERVICE in live.labels(b) or live.is_steered(b) for b in (old, new) if b)
        return ours or at in referenced
    if at.kind == "ScaledObject" and old and new and _readiness(old) != _readiness(new):
        return True
    if at.kind in ("Node", "Cluster") or not (old and new):
        return True
    return (old.get("spec"), live.labels(old)) != (
        new.get("spec"),
        live.labels(new),
    ) or live.is_ending(new)


def _readiness(body: Any) -> object:
    return live.condition(body, "Ready").get("status"), body["metadata"].get("annotations")


def is_outage(at: ObjectId, old: Any, new: Any) -> bool:
    """Whether a pod that an input may lead to has stopped being ready, or may have."""
    return at.kind == "Cluster" or bool(
        at.kind == "Pod"
        and old
        and old.ready
        and names.INSTANCE in old.labels
        and not (new and new.ready)
    )
