"""Steer a workload that something else deploys, and give it back.

What was added is recorded on the workload itself. So it can be taken out again with no
finalizer, even if the ServiceDAG was deleted while the operator was stopped.
"""

import json
from dataclasses import dataclass

from idago_operator.api import names
from idago_operator.api.base import Json
from idago_operator.api.topology import TopologySpec
from idago_operator.workloads import live
from idago_operator.workloads.affinity import additions, constrained, unconstrained


@dataclass(frozen=True)
class Course:
    """Where a workload is to run."""

    service: str
    site: str
    pool: str
    replicas: int | None
    """None leaves them to an autoscaler."""


def record(workload: Json) -> Json:
    """Its owner can edit the annotation, so one that makes no sense counts as absent."""
    try:
        found = json.loads(live.annotation(workload, names.STEERED) or "")
        sound = all(isinstance(found[field], list) for field in ("expressions", "tolerations"))
        return dict(found) if sound and isinstance(found.get("ownReplicas", 0), int) else {}
    except (ValueError, KeyError, TypeError, RecursionError):
        return {}


def own_pod_spec(workload: Json) -> Json:
    """The pod spec as its owner wrote it."""
    pod_spec: Json = workload["spec"]["template"]["spec"]
    return unconstrained(pod_spec, added) if (added := record(workload)) else pod_spec


def steer(workload: Json, course: Course, topology: TopologySpec) -> Json | None:
    """The merge patch that puts a workload on its course, if it is off."""
    own = own_pod_spec(workload)
    added = additions(own, topology, course.site, course.pool)
    noted = added | {"service": course.service, "site": course.site, "pool": course.pool}
    replicas = _own_replicas(workload)
    if course.replicas is not None:
        noted |= {"ownReplicas": replicas, "replicas": course.replicas}
        replicas = course.replicas
    elif workload["spec"].get("replicas"):
        replicas = workload["spec"]["replicas"]  # Handing over to an autoscaler must cause no dip.
    return _patch(workload, constrained(own, added), replicas, json.dumps(noted, sort_keys=True))


def release(workload: Json) -> Json | None:
    return _patch(workload, own_pod_spec(workload), _own_replicas(workload), None)


def _own_replicas(workload: Json) -> int:
    """What its owner last asked for. Any count but the one that idago set is theirs."""
    noted, now = record(workload), live.replicas(workload)
    return int(noted.get("ownReplicas", now) if noted.get("replicas") == now else now)


def _patch(workload: Json, pod_spec: Json, replicas: int, note: str | None) -> Json | None:
    before = _steered_fields(workload["spec"]["template"]["spec"])
    after = _steered_fields(pod_spec)
    label = "true" if note else None
    spec: Json = {} if replicas == live.replicas(workload) else {"replicas": replicas}
    if changes := _difference(before, after):
        spec["template"] = {"spec": changes}
    marks = live.labels(workload).get(names.STEERED), live.annotation(workload, names.STEERED)
    if not spec and marks == (label, note):
        return None
    return {
        "metadata": {"labels": {names.STEERED: label}, "annotations": {names.STEERED: note}},
        "spec": spec,
    }


def _steered_fields(pod_spec: Json) -> Json:
    return {field: pod_spec[field] for field in ("affinity", "tolerations") if pod_spec.get(field)}


def _difference(before: Json, after: Json) -> Json:
    """A JSON merge patch."""
    patch: Json = dict.fromkeys(before.keys() - after.keys())
    for field, value in after.items():
        if isinstance(value, dict) and isinstance(before.get(field), dict):
            if inner := _difference(before[field], value):
                patch[field] = inner
        elif value != before.get(field):
            patch[field] = value
    return patch
